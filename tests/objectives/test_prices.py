"""Under packed load, the least total price."""

import itertools

import numpy as np
import pytest

import repsc
from repsc.errors import RepscError
from tests.builders import virtual_machines
from tests.constraints.plain import broken_fields


def priced(*kinds):
    """Each kind is how many there are, their cores, their memory and their price."""
    each = [kind[1:] for kind in kinds for _ in range(kind[0])]
    return [{"name": i, "capacity": {"cpu": c, "ram": m}, "price": price} for i, (c, m, price) in enumerate(each)]


def packing(demands, clusters, **fields):
    return {
        "graph": {"nodes": list(range(len(demands)))},
        "demands": demands,
        "clusters": clusters,
        "load": "packed",
    } | fields


@pytest.mark.parametrize("seed", range(10))
def test_a_small_fleet_is_the_cheapest_possible(seed):
    rng = np.random.default_rng(seed)
    kinds = [(1, int(rng.integers(6, 20)), int(rng.integers(30, 90)), int(rng.integers(1, 10))) for _ in range(4)]
    request = packing(virtual_machines(rng, 6), priced(*kinds, (1, 64, 400, 30)))

    def holds_them(names):
        return any(not broken_fields(request, labels) for labels in itertools.product(names, repeat=6))

    def price(names):
        return sum(request["clusters"][name]["price"] for name in names)

    fleets = (names for size in range(1, 6) for names in itertools.combinations(range(5), size))
    assert repsc.plan(request).metrics.price == price(next(filter(holds_them, sorted(fleets, key=price))))


@pytest.mark.parametrize("count", [100, 1000])
def test_a_fleet_of_several_kinds_costs_little_more_than_its_volume(count):
    """Each kind but the first costs 0.03 a core and 0.005 a GiB, so no fleet can cost less than the demands would."""
    demands = virtual_machines(np.random.default_rng(count), count)
    kinds = (
        (count // 20, 128, 512, 9),
        *((count // 4, c, m, 0.03 * c + 0.005 * m) for c, m in ((24, 48), (12, 96), (16, 64))),
    )
    plan = repsc.plan(packing(demands, priced(*kinds)))
    least = sum(0.03 * each["cpu"] + 0.005 * each["ram"] for each in demands.values())
    assert plan.metrics.price == pytest.approx(sum(cluster.price for cluster in plan.clusters if cluster.size))
    assert least <= plan.metrics.price <= 1.05 * least


def test_a_running_fleet_moves_to_cheaper_machines_and_then_rests():
    demands = {str(node): {"cpu": 2, "ram": 4} for node in range(8)}
    request = packing(demands, priced((1, 64, 128, 5), (3, 8, 16, 1)), previous=dict.fromkeys(demands, 0))
    plan = repsc.plan(request)
    assert (plan.baselines["previous"].price, plan.metrics.price) == (5, 2)
    assert {move.reason for move in plan.moves} == {"load"}
    assert not repsc.plan(request | {"previous": plan.assignments}).moves


def test_a_budget_empties_the_machine_that_saves_most():
    demands = {str(node): {"cpu": 1, "ram": 1} for node in range(7)}
    previous = dict(zip(demands, [0, 0, 1, 1, 2, 2, 2], strict=True))
    plan = repsc.plan(
        packing(demands, priced((1, 8, 8, 1), (1, 8, 8, 6), (1, 8, 8, 1)), previous=previous, max_moves=2)
    )
    assert {move.origin for move in plan.moves} == {1}


def test_where_every_machine_holds_all_the_cheapest_is_taken():
    plan = repsc.plan(packing({"0": {"cpu": 1, "ram": 1}, "1": {}}, priced((2, 8, 8, 3), (1, 4, 4, 2), (1, 9, 9, 4))))
    assert plan.assignments == {"0": 2, "1": 2}


def test_without_packed_load_prices_are_only_added_up():
    plan = repsc.plan(packing({"0": {"cpu": 1, "ram": 1}}, priced((2, 8, 8, 0.1)), load="any"))
    assert (plan.metrics.price, [warning.code for warning in plan.warnings]) == (0.1, ["price-unused"])


@pytest.mark.parametrize(("price", "message"), [(None, "Some clusters have a price, but not 1"), (-1, "price.*is -1")])
def test_a_bad_price_is_refused(price, message):
    with pytest.raises(RepscError, match=message):
        repsc.plan(packing({"0": {"cpu": 1, "ram": 1}}, priced((1, 8, 8, 1), (1, 8, 8, price))))
