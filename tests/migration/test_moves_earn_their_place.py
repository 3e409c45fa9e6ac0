"""The price of a move, interchangeable nodes and reasons, as a plan's reader sees them."""

from collections import Counter

import numpy as np
import pytest

from repsc.errors import InfeasibleError, NoPlacementError, RepscError
from repsc.evaluation.moves import Moves
from repsc.migration.reasons import NO_REASON, reasons_for
from repsc.migration.tidying import InterchangeableUnits
from repsc.search.model.build import model_of
from tests.builders import machines, problem_of, ring, solved
from tests.constraints.plain import broken_fields
from tests.search.fleets import fleet_with_traffic, services, unrefused, with_prices


def moves_of(request, **changes):
    return solved(request, **changes).document()["moves"]


def test_a_higher_price_buys_fewer_moves_and_less_traffic():
    results = [solved(services(0), min_gain=gain) for gain in (0, 1, 1000)]
    counts = [len(result.document()["moves"]) for result in results]
    cuts = [result.metrics["cut"] for result in results]
    assert counts[0] > counts[1] > counts[2] and cuts[0] < cuts[1] < cuts[2]


def test_the_scale_of_the_weights_changes_no_move():
    request = services(1)
    scaled = [[first, second, 1024 * weight] for first, second, weight in request["traffic"]]
    assert moves_of(request) == moves_of(request, traffic=scaled) != []


@pytest.mark.parametrize("seed", range(3))
def test_a_small_drift_moves_few(seed):
    request, rng = services(seed), np.random.default_rng(seed)
    settled = solved(request).assignments()
    drifted = [[first, second, weight * rng.uniform(0.95, 1.05)] for first, second, weight in request["traffic"]]
    assert len(moves_of(request, previous=settled, traffic=drifted)) <= len(settled) / 10


@pytest.mark.parametrize("seed", range(3))
def test_repairing_moves_just_what_is_above_a_ceiling_or_drained(seed):
    request = services(seed)
    stacked = request["representation"]["groups"]["s0"]
    request["previous"] |= dict.fromkeys(stacked, "m1")
    request["clusters"][1]["capacity"]["count"] += len(stacked)
    request["allowed"] = [{"nodes": request["graph"]["nodes"], "clusters": [f"m{index}" for index in range(1, 10)]}]
    result = solved(request, mend_only=True)
    reasons = Counter(move["reason"] for move in result.document()["moves"])
    assert result.metrics["crowded"] == 0 and set(reasons) == {"rule", "crowding"}
    assert reasons["rule"] == list(request["previous"].values()).count("m0")


@pytest.mark.parametrize("costly", [range(3), range(3, 6)])
@pytest.mark.parametrize("options", [{}, {"mend_only": True}, {"min_gain": 0}])
def test_the_cheaper_nodes_repair_a_fault(costly, options):
    request = {
        "graph": {"nodes": list(range(6))},
        "clusters": machines(3, 8),
        "previous": dict.fromkeys("012345", "m0"),
    }
    moves = moves_of(request | options, move_costs={str(node): 10 for node in costly})
    assert {move["node"]: move["reason"] for move in moves} == {str(n): "rule" for n in range(6) if n not in costly}


@pytest.mark.parametrize("options", [{"min_gain": 0}, {"min_gain": 0, "live_moves": True}, {"load": "even"}])
def test_replicas_never_merely_change_places(options):
    request = services(2)
    zone = {cluster["name"]: cluster["labels"]["zone"] for cluster in request["clusters"]}
    moves = [(move["node"].partition("-")[0], move["from"], move["to"]) for move in moves_of(request | options)]
    crossing = [(name, zone[source], zone[target]) for name, source, target in moves if zone[source] != zone[target]]
    for listed in (moves, crossing):
        assert listed and not {(name, source) for name, source, _ in listed} & {(name, to) for name, _, to in listed}


@pytest.mark.parametrize("seed", range(30))
def test_matching_interchangeable_nodes_changes_no_metric_and_no_rule(seed):
    rng = np.random.default_rng(seed)
    request = fleet_with_traffic(rng, 8, 3, chance=0.2) | {"previous": {str(n): int(rng.integers(3)) for n in range(8)}}
    request |= {"graph": {"nodes": list(range(8)), "edges": [[5, 6], [6, 7], [5, 7], [0, 3], [0, 4]]}, "demands": {}}
    request["representation"]["edges"] = [[1, 2]] * (seed % 2)
    request["clusters"] = [cluster | {"closed": False} for cluster in request["clusters"]]
    model = model_of(problem := unrefused(request))
    labels = rng.integers(3, size=model.problem.unit_count)
    before, after = model.node_labels(labels), model.node_labels(InterchangeableUnits(model).matched(labels))
    now, then = problem.measure(after), problem.measure(before)
    moved, most = now.pop("moved", {}), then.pop("moved", {})
    assert now == pytest.approx(then) and all(moved[resource] <= most[resource] for resource in most)
    assert broken_fields(request, after) <= broken_fields(request, before)
    assert len(problem.rules.moved(after)) <= len(problem.rules.moved(before))


def test_linked_replicas_and_those_with_an_entry_each_are_interchangeable_too():
    request = {
        "graph": {"edges": [[0, 1, 3], [0, 4], [1, 4]], "nodes": list(range(6))},
        "k": 2,
        "near": [{"nodes": [node], "any_of": [4, 5]} for node in (2, 3)],
        "previous": {str(node): node % 2 for node in range(6)},
    }
    assert (
        InterchangeableUnits(model_of(problem_of(request))).matched(np.array([1, 0, 1, 0, 0, 1])).tolist() == [0, 1] * 3
    )


@pytest.mark.parametrize("seed", range(12))
def test_what_a_move_saves_is_what_taking_it_back_loses(seed):
    rng = np.random.default_rng(seed)
    request = with_prices(rng, fleet_with_traffic(rng, 24, 4))
    problem = unrefused(request | {"previous": {str(node): int(rng.integers(4)) for node in range(24)}})

    def priced_cut(labels):
        found = problem.measure(labels)
        return found["cut"] * (
            1 + request["traffic_costs"]["zone"] * found["crossings"]["zone"] / found["cut_fraction"]
        )

    moves = Moves.of(problem.rules, labels := rng.integers(4, size=24))
    undone = [np.where(np.arange(24) == node, problem.rules.previous, labels) for node in moves.nodes]
    saved = sum(objective.gains(problem, moves) for objective in problem.objectives)
    assert saved == pytest.approx([priced_cut(each) - priced_cut(labels) for each in undone])


@pytest.mark.parametrize("seed", range(40))
def test_every_reason_is_true(seed):
    rng = np.random.default_rng(seed)
    request = with_prices(rng, fleet_with_traffic(rng, 12, 3, chance=0.25))
    request |= {"previous": {str(node): int(rng.integers(3)) for node in range(11)}, "best_effort": True}
    request |= [{}, {"mend_only": True}, {"live_moves": True}, {"min_gain": 0}][seed % 4]
    result = solved(request)
    previous, before = result.problem.rules.previous, result.baselines["previous"]
    for move in result.document()["moves"]:
        undone = result.problem.measure(np.where(np.arange(12) == int(move["node"]), previous, result.labels))
        match move["reason"]:
            case "rule":
                assert broken_fields(request, previous)
            case "crowding":
                assert before["crowded"]
            case "traffic":
                assert undone["cut"] > result.metrics["cut"] or undone["crossings"] != result.metrics["crossings"]
            case other:
                assert other in ("load", "room") or (other == "spread" and not request.get("mend_only"))


def test_a_fault_accounts_only_for_the_moves_that_it_takes():
    edges = [[f"a{index}", f"b{index}", 5] for index in range(4)]
    previous = {
        f"{side}{index}": cluster_before for index in range(4) for side, cluster_before in (("a", "m0"), ("b", "m1"))
    }
    request = {"graph": {"edges": edges}, "clusters": machines(3, 9), "previous": previous}
    moves = moves_of(request, pinned={f"b{index}": "m1" for index in range(4)})
    assert Counter(move["reason"] for move in moves) == {"rule": 1, "traffic": 3}


def test_a_node_makes_way_for_another():
    request = {
        "graph": {"nodes": list("abx"), "edges": [["a", "b"]]},
        "clusters": machines(2, 1, 1),
        "previous": {"a": "m0", "x": "m0", "b": "m1"},
        "live_moves": False,
    }
    assert {move["node"]: move["reason"] for move in moves_of(request)} == {"x": "room", "b": "traffic"}


def test_the_audit_finds_a_move_that_changes_nothing():
    request = {"graph": {"nodes": list("abc")}, "clusters": machines(3, 3), "previous": dict.fromkeys("abc", "m0")}
    assert [
        node for node, why in reasons_for(problem_of(request), np.array([0, 1, 0])).items() if why == NO_REASON
    ] == [1]


def test_the_previous_baseline_counts_only_what_runs():
    result = solved({"graph": ring(6), "clusters": machines(3, 3), "previous": {"0": "m0", "1": "m0"}})
    assert (
        result.baselines["previous"]["peak_load"] == pytest.approx(2 / 3) and result.baselines["previous"]["cut"] == 0
    )


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"min_gain": -1}, "min_gain"),
        ({"move_costs": {"0": -2}}, "move_costs"),
        ({"move_costs": {"seven": 2}}, '"seven"'),
        ({"mend_only": True}, "previous"),
        ({"traffic_costs": {"zone": -1}}, "traffic_costs"),
        ({"traffic_costs": {"rack": 1}}, '"rack"'),
    ],
)
def test_a_bad_price_is_named(fields, named):
    with pytest.raises(RepscError, match=named) as caught:
        problem_of({"graph": ring(6), "k": 2} | fields)
    assert not isinstance(caught.value, InfeasibleError | NoPlacementError)
