import itertools
import re

import numpy as np
import pytest

from benchmarks.generators import load_balancing
from repsc.errors import InfeasibleError, NoPlacementError
from repsc.evaluation.audit import breaches
from repsc.solve import solve
from tests.builders import keeps_rules, machines, moves_in, problem_of, random_graphs, random_rules, ring, solved


def sized(*cpus):
    return [{"name": f"m{index}", "capacity": {"cpu": cpu}} for index, cpu in enumerate(cpus)]


def needing(*cpus):
    demands = {str(node): {"cpu": cpu} for node, cpu in enumerate(cpus)}
    return {"graph": {"nodes": list(demands)}, "demands": demands}


def valid_placements(request, n):
    return [p for p in itertools.product(range(len(request["clusters"])), repeat=n) if keeps_rules(request, p)]


@pytest.mark.parametrize("seed", range(120))
def test_tiny_rule_sets_are_solved_exactly_when_they_can_be(seed):
    rng = np.random.default_rng(seed)
    n, k = int(rng.integers(4, 8)), int(rng.integers(2, 4))
    request = random_graphs(rng, n) | random_rules(rng, n, k) | {"effort": "fast"}
    if valid_placements(request, n):
        assert keeps_rules(request, solved(request).labels)
    else:
        with pytest.raises(InfeasibleError):
            solved(request)


@pytest.mark.parametrize("seed", range(25))
def test_larger_rule_sets_end_in_a_valid_placement_or_a_refusal(seed):
    rng = np.random.default_rng(seed)
    n, k = int(rng.integers(30, 90)), int(rng.integers(3, 12))
    request = random_graphs(rng, n, 0.1) | random_rules(rng, n, k) | {"effort": "fast"}
    try:
        assert keeps_rules(request, solved(request).labels)
    except (InfeasibleError, NoPlacementError) as refusal:
        assert re.search(r"\d", str(refusal))


@pytest.mark.parametrize("seed", range(40))
def test_a_broken_previous_is_repaired_with_the_fewest_moves(seed):
    rng, n, placements = np.random.default_rng(seed), 7, []
    while not placements:
        request = {"graph": {"nodes": list(range(n))}, "effort": "fast"} | random_rules(rng, n, 3)
        request["previous"] = {str(node): int(rng.integers(3)) for node in range(n)}
        placements = valid_placements(request, n) if "capacity" in request["clusters"][0] else []
    assert moves_in(request, solved(request).labels) == min(moves_in(request, p) for p in placements)


@pytest.mark.parametrize("seed", range(10))
def test_a_result_sent_back_does_not_move(seed):
    instance = load_balancing(40, 5, previous=seed % 2 == 0, seed=seed)
    options = {"effort": "fast", "spread": [0.5, 0, 1, 0.3, 0.8][seed // 2]}
    options["min_gain"] = 0.25  # the default price falls once the heavy links are local
    first = solve(instance.problem(**options))
    assert solve(instance.problem(**options, previous=first.assignments())).document()["moves"] == []


def test_a_move_budget_is_spent_on_gains():
    instance = load_balancing(200, 8, previous=True)
    result = solve(instance.problem(max_moves=15, spread=0, effort="fast"))
    assert 0 < len(result.document()["moves"]) <= 15
    assert result.metrics["cut"] < result.baselines["previous"]["cut"]


def test_clusters_keep_their_names():
    triangles = [[3 * t + i, 3 * t + j] for t in range(4) for i, j in ((0, 1), (1, 2), (0, 2))]
    previous = {str(node): f"m{3 - node // 3}" for node in range(12)} | {"0": "m2", "3": "m3"}
    request = {"graph": {"edges": triangles}, "clusters": machines(3, 3, 3, 3), "previous": previous}
    result = solved(request, live_moves=False)
    moves = {move["node"]: (move["from"], move["to"]) for move in result.document()["moves"]}
    assert moves == {"0": ("m2", "m3"), "3": ("m3", "m2")}


def test_arrivals_and_departures_are_no_moves():
    previous = {str(node): f"m{node // 4}" for node in range(12)} | {"gone": "m0"}
    document = solved({"graph": ring(14), "clusters": machines(7, 7), "previous": previous, "max_moves": 0}).document()
    assert document["moves"] == [] and [cluster["size"] for cluster in document["clusters"]] == [7, 7]


def test_full_machines_are_packed_from_nothing():
    instance = load_balancing(400, 20, resources=12, fill=0.88)
    result = solve(instance.problem(effort="fast"))
    assert (result.problem.rules.loads(result.labels) <= result.problem.rules.capacity * (1 + 1e-12)).all()


def test_decimal_demands_that_exactly_fill_a_machine_fit():
    clusters = solved(needing(*[0.1] * 10) | {"clusters": sized(0.3, 0.7)}).document()["clusters"]
    assert [cluster["load"] for cluster in clusters] == [{"cpu": 0.3}, {"cpu": 0.7}]


def test_one_byte_too_many_does_not_fit():
    with pytest.raises(InfeasibleError):
        problem_of(needing(2**36, 2**36 + 1) | {"clusters": sized(2**37)})


def test_clusters_with_capacities_may_outnumber_the_nodes():
    result = solved({"graph": ring(3), "clusters": machines(3, 3, 3, 3, 3)})
    assert result.metrics["cut"] == 0


def test_without_capacities_demands_are_evened_out():
    document = solved(needing(4, 4, *[1] * 16) | {"graph": ring(18), "k": 4}).document()
    assert [cluster["load"]["cpu"] for cluster in document["clusters"]] == [6] * 4


def test_one_huge_demand_leaves_the_other_clusters_even():
    document = solved(needing(100, *[1] * 30) | {"graph": ring(31), "k": 4}).document()
    assert sorted(cluster["load"]["cpu"] for cluster in document["clusters"]) == [10, 10, 10, 100]


def test_hard_rules_outrank_even_sizes_with_a_warning():
    result = solved({"graph": ring(12), "k": 3, "together": [list(range(8))]})
    assert sorted(np.bincount(result.labels)) == [2, 2, 8]
    assert "imbalance-unmet" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"clusters": machines(2, 3)}, 'need 6 of "count", but the clusters hold 5'),
        (needing(6, 6, 6) | {"clusters": sized(10, 10)}, 'each need 6 or more of "cpu"'),
        (needing(11, 1) | {"clusters": sized(10, 10)}, 'hold "0" with 11 of "cpu"'),
        (needing(6, 6) | {"clusters": sized(10, 10), "together": [[0, 1]]}, 'together, with 12 of "cpu"'),
        (needing(6, 6) | {"clusters": sized(10, 10), "pinned": {"0": "m1", "1": "m1"}}, 'pinned to "m1"'),
        ({"k": 2, "apart": [[0, 1, 2]]}, "apart keeps 3 nodes"),
        ({"k": 2, "apart": [[0, 2]], "together": [[0, 1], [1, 2]]}, '"0", "2" must be both apart and together'),
        ({"k": 2, "apart": [[0, 1]], "pinned": {"0": 1, "1": 1}}, "pinned holds both in cluster 1"),
        ({"k": 2, "together": [[0, 1]], "pinned": {"0": 0, "1": 1}}, "pinned to both"),
        ({"clusters": machines(1, 5), "previous": dict.fromkeys("012", "m0"), "max_moves": 1}, "at least 2 must move"),
    ],
)
def test_plainly_impossible_rules_are_refused_before_any_search(rules, words):
    with pytest.raises(InfeasibleError, match=re.escape(words)):
        problem_of({"graph": ring(6)} | rules)


def test_a_failure_says_whether_it_is_proven():
    with pytest.raises(InfeasibleError, match=r"proves.*must be apart"):
        solved({"graph": ring(5), "k": 2, "apart": ring(5)["edges"]})
    with pytest.raises(NoPlacementError, match=r"not proven.*must be apart"):
        solved({"graph": ring(71), "k": 2, "apart": ring(71)["edges"], "effort": "fast"})


@pytest.mark.parametrize("seed", range(20))
def test_the_audit_agrees_with_a_plain_reading_of_the_rules(seed):
    rng, n, placements = np.random.default_rng(seed), 5, []
    while not placements:
        request = {"graph": ring(n)} | random_rules(rng, n, 3)
        placements = valid_placements(request, n)
    rules = problem_of(request).rules
    assert placements == [p for p in itertools.product(range(3), repeat=n) if not any(breaches(rules, np.array(p)))]
