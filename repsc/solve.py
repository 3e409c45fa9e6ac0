"""The way through the engine: basis, embedding, labels, refinement, metrics."""

from typing import Any

import numpy as np

from repsc import spectral
from repsc.errors import Notice
from repsc.graph import Graph
from repsc.metrics import measure
from repsc.native import parallel_map, thread_limit
from repsc.options import parse_options
from repsc.placement.audit import breaches
from repsc.placement.rules import NOWHERE
from repsc.problem import Problem
from repsc.progress import Listener, Progress
from repsc.result import Result
from repsc.spectral.cache import BasisCache


def solve(problem: Problem, *, cache: BasisCache | None = None, listener: Listener | None = None) -> Result:
    """Raises RepscError where the request has no answer."""
    progress = Progress(listener)
    start = spectral.cluster(
        problem.graph,
        problem.representation,
        problem.sets,
        problem.options,
        size_bounds=problem.size_bounds,
        cache=cache,
        progress=progress,
    )
    labels, notices = start.labels, [*problem.notices, *start.notices]
    diagnostics: dict[str, Any] = {
        "algorithm": start.algorithm,
        "refined": problem.options.refined,
        "start": "spectral",
        "constraint": start.constraint,
        "rank": start.rank,
        "cache": start.cache,
        "eigenvalues": start.eigenvalues,
        "seconds": progress.seconds,
    }
    with progress.stage("metrics"):
        baselines = _measure_all(problem, labels, start.labels)
    return Result(problem, labels, baselines.pop("result"), baselines, diagnostics, notices)


def warm_up() -> None:
    """Compiles or loads every kernel, on one thread so that a fork afterwards is safe."""
    ring = np.arange(12)
    graph = Graph.build([str(node) for node in ring], ring, np.roll(ring, 1), groups={"a": ring[:4]})
    with thread_limit(1):
        spectral.warm_up()
        solve(Problem.build(graph, graph, parse_options({"k": 2}))).node_balance


def _measure_all(problem: Problem, labels: np.ndarray, unrefined: np.ndarray) -> dict[str, dict[str, float]]:
    rules = problem.rules
    splits = {"result": labels, "random": np.random.default_rng(0).permutation(len(labels)) % rules.cluster_count}
    if unrefined is not labels:
        splits["spectral"] = unrefined
    if problem.options.previous is not None:
        # Nodes without a previous cluster count where the result puts them.
        splits["previous"] = np.where(rules.previous == NOWHERE, labels, rules.previous)
    found = parallel_map(
        lambda split: measure(problem.graph, problem.sets, split, rules.cluster_count, rules.shares), splits.values()
    )
    return {"spectral": found[0]} | dict(zip(splits, found, strict=True))
