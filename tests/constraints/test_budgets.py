"""`max_moved`, and how any budget is spent."""

import numpy as np
import pytest

import repsc
from repsc.errors import InfeasibleError, RepscError
from tests.constraints.plain import broken_fields, demand_moved, placements


def shards(sizes, hosts, capacity, count, **fields):
    return {
        "graph": {"nodes": list(range(len(sizes)))},
        "demands": {str(node): {"disk": float(size)} for node, size in enumerate(sizes)},
        "previous": {str(node): int(host) for node, host in enumerate(hosts)},
        "clusters": [{"name": name, "capacity": {"disk": float(capacity)}} for name in range(count)],
    } | fields


def labels_of(plan):
    return [plan.assignments[str(node)] for node in range(len(plan.assignments))]


@pytest.mark.parametrize("seed", range(4))
def test_bytes_are_taken_off_the_fullest_hosts(seed):
    rng = np.random.default_rng(seed)
    sizes, hosts = rng.lognormal(0, 1.3, 500), rng.integers(6, size=500)
    budget = float(0.06 * sizes.sum())
    request = shards(sizes, hosts, sizes.sum() / 4, 8, load="even", max_moved={"disk": budget})
    plan = repsc.plan(request)
    before = np.bincount(hosts, sizes)
    lowest = min(line for line in np.linspace(0, before.max(), 5000) if np.maximum(before - line, 0).sum() <= budget)
    assert plan.metrics.moved["disk"] == pytest.approx(demand_moved(request, labels_of(plan), "disk"))
    assert plan.metrics.moved["disk"] <= budget
    assert max(cluster.load["disk"] for cluster in plan.clusters) <= 1.01 * lowest
    assert len(plan.moves) < 60


def test_a_budget_in_one_resource_buys_most_of_another():
    demands = {str(node): {"calls": 10, "disk": 1 if node < 3 else 3} for node in range(8)}
    clusters = [{"name": name, "capacity": {"calls": 100, "disk": None}} for name in range(2)]
    request = {"graph": {}, "demands": demands, "clusters": clusters, "previous": dict.fromkeys(demands, 0)}
    plan = repsc.plan(request | {"load": "even", "max_moved": {"disk": 3}})
    assert (sorted(move.node for move in plan.moves), plan.metrics.moved) == (list("012"), {"calls": 30, "disk": 3})


def test_traffic_is_bought_by_the_byte():
    request = shards([1, 10, 1, 1, 1, 1], [1, 0, 0, 0, 0, 0], 100, 2, pinned={"0": 1}, max_moved={"disk": 10})
    request["graph"]["edges"] = [[0, 1, 5], *([0, node, 3] for node in range(2, 6))]
    assert repsc.plan(request).metrics.cut == 5


def test_fractions_that_add_up_to_the_budget_fit_it():
    request = shards([0.1] * 6, [0] * 6, 0.6, 2, load="even", imbalance=0, max_moved={"disk": 0.3})
    assert len(repsc.plan(request).moves) == 3


@pytest.mark.parametrize("seed", range(25))
def test_an_overload_is_repaired_whenever_the_budget_allows(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 12, 7)
    request = shards(sizes, rng.integers(2, size=7), max(int(sizes.sum()) // 2 - 1, 12), 3, together=[[0, 1]])
    costs = [demand_moved(request, each, "disk") for each in placements(request) if not broken_fields(request, each)]
    least = min(costs, default=0)
    if costs:
        tight = request | {"max_moved": {"disk": least}}
        assert not broken_fields(tight, labels_of(repsc.plan(tight)))
    if least or not costs:
        with pytest.raises(InfeasibleError):
            repsc.plan(request | {"max_moved": {"disk": max(least - 0.5, 0)}})


def test_many_overloads_share_a_tight_budget():
    sizes = np.tile([30, 12, 6, 6, 2, 2, 1, 1], 40)
    request = shards(sizes, np.arange(320) // 8, 57, 44, max_moved={"disk": 4 * 40})
    assert not broken_fields(request, labels_of(repsc.plan(request)))


@pytest.mark.parametrize(("max_moves", "large_moves"), [(2, True), (30, False)])
def test_move_costs_choose_only_between_ways_that_do_as_much(max_moves, large_moves):
    request = shards([20, *[1] * 20], [0] * 21, 50, 2, load="even", max_moves=max_moves, move_costs={"0": 500})
    plan = repsc.plan(request)
    assert max(cluster.load["disk"] for cluster in plan.clusters) <= 22.5
    assert any(move.node == "0" for move in plan.moves) == large_moves


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"max_moved": {"dsik": 1}}, 'max_moved names "dsik", which no node demands; did you mean "disk"'),
        ({"max_moved": {"count": 1}}, "use max_moves"),
        ({"max_moved": {"disk": -1}}, "greater than or equal to 0"),
        ({"max_moved": 5}, "max_moved is 5"),
        ({"max_moved": {"disk": 1}, "previous": None}, "no previous"),
        ({"max_moved": {"disk": 1}, "pinned": {"0": 1}}, "need at least 4 to move; raise max_moved"),
    ],
)
def test_a_bad_budget_is_refused(fields, message):
    with pytest.raises(RepscError, match=message):
        repsc.plan(shards([4, 1], [0, 0], 9, 2) | fields)
