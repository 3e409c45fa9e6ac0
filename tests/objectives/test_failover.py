"""The loss of any one cluster or zone can be borne, and the way that proves it."""

import numpy as np
import pytest

import repsc
from repsc.constraints.rules import NOWHERE
from repsc.errors import RepscError
from tests.builders import problem_of, some, virtual_machines
from tests.constraints.plain import can_restart, place


def hosts(count, **capacity):
    return [{"name": i, "capacity": capacity, "labels": {"zone": "abc"[i % 3]}} for i in range(count)]


def running(sizes_by_host, capacity, **fields):
    sizes = [(host, size) for host, sizes in enumerate(sizes_by_host) for size in sizes]
    return {
        "graph": {"nodes": list(range(len(sizes)))},
        "demands": {str(node): {"ram": size} for node, (_, size) in enumerate(sizes)},
        "previous": {str(node): host for node, (host, _) in enumerate(sizes)},
        "clusters": hosts(len(sizes_by_host), ram=capacity),
        "failover": {},
    } | fields


def split(request, labels, lost):
    """The nodes in the lost place, and where the others are."""
    is_lost = [place(request, request["failover"], cluster) == lost for cluster in labels]
    return np.flatnonzero(is_lost).tolist(), [pair for pair in enumerate(labels) if not is_lost[pair[0]]]


def has_a_way(request, labels, lost):
    nodes, stays = split(request, labels, lost)
    others = [c for c in range(len(request["clusters"])) if place(request, request["failover"], c) != lost]

    def extends(arrivals):
        if not can_restart(request, arrivals, stays):
            return False
        return len(arrivals) == len(nodes) or any(extends([*arrivals, (nodes[len(arrivals)], c)]) for c in others)

    return extends([])


def assert_proven(request, plan):
    """Every place that is not called fragile has a way, which uses only the clusters that stay."""
    labels = [plan.assignments[str(node)] for node in request["graph"]["nodes"]]
    backup = problem_of(request).terms.backups(np.array(labels)).cluster.tolist()
    kept = [each.name for each in plan.clusters if each.size or each.spare or request.get("load") != "packed"]
    for lost in {place(request, request["failover"], cluster) for cluster in labels} - set(plan.fragile):
        nodes, stays = split(request, labels, lost)
        assert all(backup[node] in kept and place(request, request["failover"], backup[node]) != lost for node in nodes)
        assert can_restart(request, [(node, backup[node]) for node in nodes], stays)


@pytest.mark.parametrize("seed", range(40))
def test_fragile_is_what_trying_every_way_finds(seed):
    rng = np.random.default_rng(seed)
    n, k = 13, 6
    labels = rng.permutation(np.arange(n) % k).tolist()
    request = {
        "graph": {"nodes": list(range(n))},
        "demands": {str(node): {"cpu": int(rng.integers(4)), "ram": int(rng.integers(1, 5))} for node in range(n)},
        "clusters": hosts(k, cpu=int(rng.integers(6, 9)), ram=int(rng.integers(8, 11))),
        "previous": {str(node): cluster for node, cluster in enumerate(labels)},
        "apart": [some(rng, n, 3) for _ in range(3)],
        "allowed": [{"nodes": some(rng, n, 3), "clusters": some(rng, k, 4)}],
        "failover": {"per": "zone"} if seed % 2 else {},
        "max_moves": 0,
        "best_effort": True,
    }
    request["clusters"][0]["closed"] = seed % 5 == 0
    plan = repsc.plan(request)
    places = {place(request, request["failover"], cluster) for cluster in labels}
    assert set(plan.fragile) == {lost for lost in places if not has_a_way(request, labels, lost)}
    assert bool(plan.fragile) == any(warning.code == "failover-unmet" for warning in plan.warnings)
    assert_proven(request, plan)


def test_one_move_makes_room_for_a_large_node():
    request = running([[12, 4], [12, 4], [4, 4, 4], [4, 4, 4], [4, 4, 4]], 20, load="any")
    scored = repsc.plan(request | {"max_moves": 0})
    assert scored.fragile == [0, 1] and "no room was found for" in scored.warnings[0].detail
    for fields in ({}, {"mend_only": True}, {"live_moves": True}, {"load": "bounded"}):
        plan = repsc.plan(request | fields)
        assert (plan.fragile, [move.reason for move in plan.moves]) == ([], ["failover"])
        assert not repsc.plan(request | fields | {"previous": plan.assignments}).moves


def test_a_small_budget_gets_there_round_by_round():
    request = running([[14], *[[2] * 6] * 5], 20, max_moves=1)
    for _ in range(3):
        plan = repsc.plan(request)
        assert [move.reason for move in plan.moves] == ["failover"]
        request["previous"] = plan.assignments
    assert not plan.fragile and not repsc.plan(request).moves


@pytest.mark.parametrize("fields", [{"load": "even"}, {"load": "any"}])
def test_no_later_aim_takes_the_room(fields):
    request = running([[12, 2], [2] * 7, [2] * 7, [2] * 4], 20, **fields)
    request["graph"]["edges"] = [[node, 19, 1] for node in (2, 9)]
    careless = repsc.plan(request | {"failover": None})
    assert repsc.plan(request | {"previous": careless.assignments, "max_moves": 0}).fragile
    plan = repsc.plan(request)
    assert plan.moves and not plan.fragile
    assert_proven(request, plan)


@pytest.mark.parametrize("seed", range(3))
def test_packing_keeps_the_fewest_spares(seed):
    demands = virtual_machines(np.random.default_rng(seed), 120)
    request = {"graph": {"nodes": list(range(120))}, "demands": demands, "load": "packed"}
    request["clusters"] = hosts(24, cpu=40, ram=160)
    used = repsc.plan(request).metrics.clusters_used
    for failover, most in (({}, used + 1), ({"per": "zone"}, np.ceil(1.5 * used))):
        plan = repsc.plan(request | {"failover": failover})
        kept = [cluster for cluster in plan.clusters if cluster.size or cluster.spare]
        assert not plan.fragile and used < len(kept) <= most
        assert not any(cluster.size for cluster in kept if cluster.spare)
        assert_proven(request | {"failover": failover}, plan)
        assert not repsc.plan(request | {"failover": failover, "previous": plan.assignments}).moves


def test_packing_moves_nothing_merely_to_make_a_spare():
    plan = repsc.plan(running([[3, 3], [3, 3], [3, 3], []], 10, load="packed"))
    assert not plan.moves and not plan.fragile and not any(cluster.spare for cluster in plan.clusters)


def test_a_spare_is_paid_for_and_is_the_cheapest_that_will_do():
    request = running([[5, 5], [], [], []], 10, load="packed", pinned={"0": 0, "1": 0})
    for cluster, (room, price) in zip(request["clusters"], [(10, 1), (40, 9), (10, 2), (4, 0.1)], strict=True):
        cluster |= {"capacity": {"ram": room}, "price": price}
    plan = repsc.plan(request)
    assert ([cluster.spare for cluster in plan.clusters], plan.metrics.price) == ([False, False, True, False], 3)


@pytest.mark.parametrize(
    ("fields", "fragile", "cause"),
    [
        ({"failover": {"per": "zone"}}, ["a", "b", "c"], 'Without zone "a", its nodes would need more than all'),
        ({"apart": [[0, 1, 2, 3]], "pinned": {"0": 0}}, [0, 1, 2, 3], 'would leave no cluster for "0"'),
    ],
)
def test_what_no_move_can_repair_sets_off_none(fields, fragile, cause):
    plan = repsc.plan(running([[8]] * 4, 10, **fields))
    assert (plan.fragile, plan.moves) == (fragile, [])
    assert cause in next(warning.detail for warning in plan.warnings if warning.code == "failover-unmet")


def test_a_node_that_is_left_out_needs_no_room():
    request = running([[2], [2]], 10, best_effort=True)
    request["graph"]["nodes"].append(2)
    request["demands"]["2"] = {"ram": 50}
    plan = repsc.plan(request)
    assert (plan.unplaced, plan.fragile) == (["2"], [])
    assert problem_of(request).terms.backups(np.array([0, 1, NOWHERE])).cluster.tolist() == [1, 0, NOWHERE]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"failover": True}, 'failover is true: it should be an object like {"per"'),
        ({"failover": {"per": "zones"}}, 'failover.per names the label "zones", which no cluster has; did you mean'),
        ({"failover": {"by": "zone"}}, "Unknown field"),
        ({"clusters": [{"name": 0}, {"name": 1}]}, "no cluster has a capacity"),
    ],
)
def test_a_bad_failover_is_refused(fields, message):
    with pytest.raises(RepscError, match=message):
        repsc.plan(running([[1], [1]], 5, **fields))
