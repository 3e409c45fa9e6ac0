"""The work follows what may change, and the answer does not depend on the threads that share it."""

import math

import numpy as np
import pytest

import repsc
from benchmarks.generators import load_balancing, mesh
from repsc.generators.sparse import planted
from repsc.jit.threads import parallel_map, side_by_side, thread_count, thread_limit
from repsc.search.anneal import annealer
from repsc.search.feasibility.repair import Repairer
from repsc.solve import solve
from tests.builders import machines, ring, some


def running(rng, n=400, k=40):
    """Each machine has room for two more."""
    edges = {tuple(sorted(some(rng, n, 2))): int(rng.integers(1, 50)) for _ in range(4 * n)}
    return {
        "graph": {"nodes": list(range(n)), "edges": [[*pair, weight] for pair, weight in edges.items()]},
        "clusters": machines(*[n // k + 2] * k),
        "previous": {str(node): f"m{node % k}" for node in range(n)},
    }


@pytest.mark.parametrize("k", [8, 200])
@pytest.mark.parametrize("holding", ["max_moves", "pinned"])
def test_a_newcomer_gets_its_best_machine_without_a_spectral_step(k, holding):
    request = running(np.random.default_rng(k), k=k)
    del request["previous"]["7"]
    plan = repsc.plan(request | {holding: 0 if holding == "max_moves" else request["previous"]})
    towards = dict.fromkeys(plan.assignments.values(), 0)
    for u, v, weight in request["graph"]["edges"]:
        if 7 in (u, v):
            towards[request["previous"][str(u + v - 7)]] += weight
    assert not plan.moves and towards[plan.assignments["7"]] == max(towards.values())
    assert plan.baselines.keys() == {"previous", "random"}
    assert (plan.diagnostics.algorithm, plan.diagnostics.eigenvalues, plan.diagnostics.cache) == ("none", [], "none")
    assert plan.diagnostics.seconds.keys() == {"refining", "metrics"}


def test_newcomers_that_belong_together_find_a_machine_for_both():
    request = running(np.random.default_rng(0))
    request["graph"]["nodes"] += ["a", "b"]
    request["graph"]["edges"] += [["a", "b", 100], ["a", 0, 3], ["b", 1, 5]]
    assignments = repsc.plan(request | {"max_moves": 0}).assignments
    assert assignments["a"] == assignments["b"] == "m1"


def test_a_named_algorithm_runs_even_where_nothing_can_move():
    plan = repsc.plan(running(np.random.default_rng(0), 60, 3) | {"max_moves": 0, "algorithm": "nsc"})
    assert plan.diagnostics.algorithm == "nsc" and "spectral" in plan.baselines


def test_a_few_free_nodes_among_pinned_ones_join_their_neighbours():
    pinned = {str(node): node // 50 for node in range(100) if node not in (20, 70)}
    plan = repsc.plan({"graph": ring(100), "k": 2, "pinned": pinned})
    assert (plan.metrics.cut, plan.diagnostics.start) == (2, "pinned")


def test_distinct_priorities_are_kept_in_a_few_passes(monkeypatch):
    passes, insert = [], Repairer.insert
    monkeypatch.setattr(Repairer, "insert", lambda *given: passes.append(1) or insert(*given))
    priorities = dict(zip(map(str, range(600)), np.random.default_rng(0).permutation(600).tolist(), strict=True))
    request = {"graph": {"nodes": list(priorities)}, "clusters": machines(*[40] * 10), "priorities": priorities}
    plan = repsc.plan(request | {"best_effort": True})
    assert [priorities[node] for node in plan.unplaced] == list(range(199, -1, -1))
    assert len(passes) < 60


def test_a_low_first_penalty_of_excess_cuts_less_among_many_clusters(monkeypatch):
    problem = planted(10_000).problem(k=100, effort="fast")
    found = solve(problem).metrics
    monkeypatch.setattr(annealer, "_FIRST_EXCESS_PENALTY", math.inf)
    frozen = solve(problem)
    assert found["cut"] < 0.98 * frozen.metrics["cut"] and found["excess"] < frozen.baselines["random"]["excess"]


def test_nested_work_gets_the_threads_that_are_left():
    with thread_limit(8):
        assert parallel_map(lambda _: thread_count(), range(2)) == [4, 4]
        assert parallel_map(lambda _: thread_count(), range(20)) == [1] * 20
        assert side_by_side(thread_count, thread_count) == (8, 4)


@pytest.mark.parametrize("effort", ["fast", "normal"])
@pytest.mark.parametrize("instance", [mesh(4000), load_balancing(200, 10, previous=True)], ids=["mesh", "fleet"])
def test_more_threads_than_cores_give_the_same_answer(instance, effort):
    found = []
    for threads in (1, 16):
        with thread_limit(threads):
            found.append(solve(instance.problem(effort=effort)).labels)
    assert np.array_equal(*found)
