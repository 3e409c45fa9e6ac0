"""Whatever a request mixes, each plan is safe, and sending each result back comes to an end.

For more cases than these: python -m tests.migration.test_loop FIRST_SEED LAST_SEED
"""

import sys
from collections import Counter

import numpy as np
import pytest

import repsc
from repsc.constraints.rules import NOWHERE
from repsc.contract.request import Options
from repsc.errors import NoPlacementError
from tests.constraints.plain import broken_fields, penalty_of, previous_of, waves_are_safe, without_preferences
from tests.migration.planted import planted_request

SEEDS = [*range(120), 1354]  # in the last, the price of a move changes between rounds
MOST_ROUNDS = 60


def rounds_until_rest(request):
    seen = []
    while (plan := repsc.plan(request)).waves():
        labels = [plan.assignments.get(str(node), NOWHERE) for node in request["graph"]["nodes"]]
        assert_keeps_the_rules(without_preferences(request), labels)
        assert_waves_are_safe(without_preferences(request), plan, labels)
        assert_does_no_harm(request, plan, labels)
        assert (plan.metrics.penalty or 0) == pytest.approx(penalty_of(request, labels))
        assert labels not in seen and len(seen) < MOST_ROUNDS
        seen.append(labels)
        request = request | {"previous": plan.assignments}
    assert request.get("best_effort") or not broken_fields(without_preferences(request), previous_of(request))
    return len(seen)


def assert_keeps_the_rules(request, labels):
    before = previous_of(request)
    if not request.get("best_effort"):
        assert NOWHERE not in labels and not broken_fields(request, labels)
        return
    assert all(label != NOWHERE for label, old in zip(labels, before, strict=True) if old != NOWHERE)
    may_give_way = {"near"} if NOWHERE in before else set()
    assert broken_fields(request, labels) <= broken_fields(request, before) | may_give_way


def assert_waves_are_safe(request, plan, labels):
    wave, stop_first = np.zeros(len(labels), int), np.zeros(len(labels), bool)
    for change in [*plan.moves, *plan.placed]:
        wave[int(change.node)], stop_first[int(change.node)] = change.wave, change.stop_first
    assert waves_are_safe(request, labels, wave, stop_first)


def assert_does_no_harm(request, plan, labels):
    before = previous_of(request)
    if NOWHERE in before or broken_fields(without_preferences(request), before):
        return
    assert request.get("live_moves") is False or not any(move.stop_first for move in plan.moves)
    if request.get("rivals", True) and request.get("spread") != 0:
        assert all(labels[u] != labels[v] or before[u] == before[v] for u, v, *_ in request["representation"]["edges"])
    was = plan.baselines["previous"]
    has_needs = was.crowded or was.collision_weight or was.penalty
    if "failover" in request:
        fragile = repsc.plan(request | {"max_moves": 0}).fragile
        assert not plan.fragile or fragile
        has_needs = has_needs or fragile
    if request.get("load", "bounded") == "bounded" and not has_needs:
        for cluster in plan.clusters:
            for resource in cluster.capacity.keys() - {"count"}:
                bound = max(0.8, cluster.level[resource] + 0.1) * cluster.capacity[resource]
                assert cluster.load[resource] <= max(bound, cluster.previous_load[resource]) + 1e-6
    if {move.reason for move in plan.moves} == {"load"} and request.get("load") == "even" and request.get("mend_only"):
        assert plan.metrics.peak_load <= plan.baselines["previous"].peak_load + 1e-9


def outcome_of(seed):
    """The number of rounds, or None where the planted placement may well be out of the waves' reach."""
    request = planted_request(seed)
    try:
        return rounds_until_rest(request)
    except NoPlacementError as error:
        assert "no way to it" in str(error) and (request.get("live_moves") or "max_arrivals" in request)
        return None


@pytest.mark.parametrize("seed", SEEDS)
def test_each_plan_is_safe_and_the_loop_ends(seed):
    outcome_of(seed)


def test_the_cases_use_every_field():
    fields = {"graph", "representation", *Options.model_fields} - {"sizes"}  # natural sizes do not go with `previous`
    assert set().union(*map(planted_request, SEEDS)) == fields


if __name__ == "__main__":
    print(sorted(Counter(str(outcome_of(seed)) for seed in range(*map(int, sys.argv[1:]))).items()))
