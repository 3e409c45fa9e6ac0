"""A rule with a weight may be broken, at that cost."""

import numpy as np
import pytest

import repsc
from repsc.errors import RepscError
from repsc.generators.services import running_services
from tests.builders import problem_of, some
from tests.constraints.plain import broken_fields, penalty_of, placements, random_fleet, without_preferences


def fleet(count, room=8):
    return [{"name": f"m{i}", "capacity": {"count": room}, "labels": {"zone": f"z{i % 3}"}} for i in range(count)]


def weighted(rng, request, weights):
    def some_weighted(entries):
        return [entry | {"weight": float(rng.choice(weights))} if rng.random() < 0.7 else entry for entry in entries]

    return request | {field: some_weighted(request[field]) for field in ("allowed", "limits", "near")}


@pytest.mark.parametrize("seed", range(30))
def test_the_penalty_is_that_of_plain_counting(seed):
    rng = np.random.default_rng(seed)
    request = weighted(rng, random_fleet(rng, 12, 5, chance=0.9), [0, 0.5, 3, 1e6]) | {"best_effort": True}
    request["limits"] += request["limits"][:1]
    problem = problem_of(request)
    for labels in rng.integers(-1, 5, (5, 12)).astype(np.int32):
        assert problem.measure(labels).get("penalty", 0) == pytest.approx(penalty_of(request, labels.tolist()))


@pytest.mark.parametrize("seed", range(12))
def test_cut_and_penalty_together_are_the_least_possible(seed):
    rng = np.random.default_rng(seed)
    rules = random_fleet(rng, 7, 3, chance=1)
    edges = [[*some(rng, 7, 2), int(rng.integers(2, 6))] for _ in range(9)]
    request = {
        field: [each | {"weight": int(rng.integers(1, 5))} for each in rules[field]]
        for field in ("allowed", "limits", "near")
    }
    request["graph"] = {"nodes": list(range(7)), "edges": list({frozenset(edge[:2]): edge for edge in edges}.values())}
    request["clusters"] = [{"name": i, "capacity": {"count": 3}, "labels": {"zone": f"z{i % 2}"}} for i in range(3)]

    def cost(labels):
        return sum(w for u, v, w in request["graph"]["edges"] if labels[u] != labels[v]) + penalty_of(request, labels)

    least = min(cost(each) for each in placements(request) if not broken_fields(without_preferences(request), each))
    metrics = repsc.plan(request).metrics
    assert metrics.cut + metrics.penalty == least


@pytest.mark.parametrize(("weight", "cluster", "penalty"), [(0, "m0", 0), (4, "m0", 4), (9, "m1", 0), (1e30, "m1", 0)])
def test_a_preference_is_met_where_it_outweighs_the_cut_and_the_move(weight, cluster, penalty):
    request = {"graph": {"edges": [["web", "db", 5], ["a", "b", 6]]}, "clusters": fleet(3), "pinned": {"db": "m0"}}
    request["previous"] = {"web": "m0", "db": "m0", "a": "m2", "b": "m2"}
    plan = repsc.plan(request | {"allowed": [{"nodes": ["web"], "clusters": ["m1"], "weight": weight}]})
    assert (plan.assignments["web"], plan.metrics.penalty, plan.violations) == (cluster, penalty, [])
    assert [move.reason for move in plan.moves] == ["preference"] * (cluster == "m1")


@pytest.mark.parametrize("weight", [0.001, 1, 1e9])
def test_without_a_graph_any_weight_is_worth_its_move(weight):
    previous = dict.fromkeys("abcd", "m0") | {str(node): "m3" for node in range(6)}
    limit = {"nodes": list("abcd"), "per": "zone", "max": 1, "weight": weight}
    plan = repsc.plan({"graph": {}, "clusters": fleet(6), "previous": previous, "limits": [limit]})
    assert (len(plan.moves), plan.metrics.penalty) == (2, weight)


@pytest.mark.parametrize("weights", [(1, 2), (1e6, 2e6), (1e3, 1e30), (1, 1e9)])
def test_of_two_that_conflict_the_heavier_is_met(weights):
    allowed = [{"nodes": ["a"], "clusters": [f"m{i}"], "weight": weight} for i, weight in enumerate(weights)]
    request = {"graph": {"nodes": list("abcde")}, "clusters": fleet(3), "allowed": allowed}
    for previous in ({}, {"previous": dict.fromkeys("abcde", "m0")}):
        assert repsc.plan(request | previous).assignments["a"] == "m1"


def test_one_preferred_cluster_is_found_among_many():
    previous = {f"p{i}": f"m{i}" for i in range(400)}
    allowed = [{"nodes": [f"p{i}"], "clusters": [f"m{399 - i}"], "weight": 2 if i % 2 else 1e6} for i in range(20)]
    plan = repsc.plan({"graph": {}, "clusters": fleet(400), "previous": previous, "allowed": allowed})
    assert (len(plan.moves), plan.metrics.penalty) == (20, 0)


def test_a_strong_preference_comes_before_even_load_and_a_light_one_after():
    previous = {f"p{i}": "m0" for i in range(6)}
    request = {"graph": {}, "clusters": fleet(2), "previous": previous, "load": "even"}
    for weight, moves in ((1, 3), (100, 0)):
        allowed = [{"nodes": list(previous), "clusters": ["m0"], "weight": weight}]
        assert len(repsc.plan(request | {"allowed": allowed}).moves) == moves


def test_the_size_of_a_strong_weight_changes_no_other_move():
    request = running_services(9).request(effort="fast")
    node, cluster = next(iter(request["previous"].items()))
    hard, strong, huge = (
        repsc.plan(request | {"allowed": [{"nodes": [node], "clusters": [cluster]} | weight]})
        for weight in ({}, {"weight": 1e3}, {"weight": 1e40})
    )
    assert (huge.metrics.penalty, huge.moves) == (0, strong.moves)
    assert len(strong.moves) == pytest.approx(len(hard.moves), rel=0.1)


def test_what_cannot_be_met_is_no_error_and_no_violation():
    request = {"graph": {"nodes": list("abc")}, "clusters": fleet(2), "best_effort": True}
    request["near"] = [{"nodes": ["a"], "any_of": ["a"], "weight": 2}]
    request["limits"] = [{"nodes": list("abc"), "max": 0, "weight": 1e9}]
    request["allowed"] = [{"nodes": ["b"], "clusters": [], "weight": 5}]
    for plan in (repsc.plan(request), repsc.plan(request | {"best_effort": False})):
        assert (plan.metrics.penalty, plan.violations, plan.unplaced) == (3e9 + 7, [], [])


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"weight": -1}, r'allowed\[1\]\["weight"\] is -1: it should be greater than or equal to 0'),
        ({"weight": "heavy"}, "it should be a valid number"),
        ({"weight": 1, "nodes": ["z"]}, r'allowed\[1\].nodes names "z"'),
        ({"weight": 1, "clusters": ["m9"]}, r'allowed\[1\].clusters names "m9"'),
    ],
)
def test_a_bad_entry_is_named(entry, message):
    good = {"nodes": ["a"], "clusters": ["m0"]}
    with pytest.raises(RepscError, match=message):
        repsc.plan({"graph": {"nodes": ["a"]}, "clusters": fleet(2), "allowed": [good, good | entry]})
