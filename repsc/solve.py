"""The way through the engine: basis, embedding, labels, refinement, metrics."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from repsc.client.encoding import AnyRequest, encoded
from repsc.client.plan import Plan
from repsc.constraints.ambiguities import refuse_ambiguous
from repsc.constraints.rules import NOWHERE
from repsc.contract.progress import Listener, Progress
from repsc.errors import RepscError, RepscWarning, quote
from repsc.evaluation.audit import faults, wave_faults
from repsc.evaluation.baselines import RandomBaseline, shuffled
from repsc.evaluation.metrics import cut_metrics
from repsc.graphs.graph import Graph
from repsc.graphs.sets import Sets
from repsc.io.request import GraphReference, read_request
from repsc.jit.threads import parallel_map, side_by_side
from repsc.migration.reasons import needless
from repsc.objectives.natural_sizes import natural_bounds
from repsc.problem import Problem
from repsc.refine import refine
from repsc.results.result import Result
from repsc.search.model.build import Model, model_of
from repsc.search.normalized_cut import NaturalSearch
from repsc.spectral.algorithms import Spectral, cluster, count_clusters
from repsc.spectral.budget import LARGE
from repsc.spectral.constraint.cache import BasisCache
from repsc.spectral.eigen.aggregation import is_local

# An even split is called forced if it cuts this many times what k-means alone does.
_FORCED = 2.5


def solve(
    problem: Problem, *, cache: BasisCache | None = None, listener: Listener | None = None, with_embedding: bool = False
) -> Result:
    """Raises RepscError where the request has no answer."""
    progress = Progress(listener)
    counted = None
    if problem.options.k == "auto":
        with progress.stage("basis"):
            sets = _constrained_by(problem)[1]
            counted = count_clusters(problem.graph, sets, problem.options, _fewest_clusters(problem), cache)
        problem = problem.with_cluster_count(counted.k, counted.warnings)
    is_spectral = with_embedding or not problem.is_mostly_fixed
    if is_spectral:
        start, (baseline, model) = _spectral_start(problem, cache, progress, with_embedding)
    else:
        start, (baseline, model) = _fixed_start(problem), _prepared(problem)
    labels, origin, warnings = start.labels, "spectral", [*problem.warnings, *start.warnings]
    if model:
        with progress.stage("refining"):
            if problem.terms.normalised and problem.rules.cluster_count > 1:
                labels, origin = NaturalSearch(model, labels, start.cells).run(progress.reach)
            else:
                labels, origin = refine(model, baseline, labels, progress.reach, start.cells)
    elif problem.options.algorithm != "auto":
        warnings += _degeneracy(labels, problem.rules.cluster_count)
    diagnostics = {
        "algorithm": start.algorithm,
        "refined": problem.options.refined,
        "start": origin,
        "constraint": start.constraint,
        "rank": start.rank,
        "cache": start.cache,
        "eigenvalues": (counted or start).eigenvalues,
        "seconds": progress.seconds,
    }
    with progress.stage("metrics"):
        for fault in faults(problem.rules, labels):
            raise RuntimeError(f"The search broke a hard rule: {fault}.")
        random = shuffled(labels) if problem.terms.normalised else baseline.split
        baselines = _measure_all(problem, labels, start.labels if is_spectral else None, random)
        warnings += _forced_sizes(problem, start.unbounded, baselines)
        result = Result(problem, labels, baselines.pop("result"), baselines, diagnostics, warnings, start.points)
        if problem.options.refined and len(nodes := needless(result.reasons)):
            raise RuntimeError(f"The search moved {problem.rules.name_nodes(nodes)} for no reason.")
        for fault in wave_faults(problem.rules, labels, *result.schedule) if result.schedule else ():
            raise RuntimeError(f"The order of the moves is not safe: {fault}.")
    return result


def _constrained_by(problem: Problem) -> tuple[Graph, Sets]:
    if problem.options.algorithm == "auto":
        return problem.sought, problem.sought_sets
    return problem.representation, problem.sets


def _spectral_start(
    problem: Problem, cache: BasisCache | None, progress: Progress, with_embedding: bool
) -> tuple[Spectral, tuple[RandomBaseline, Model | None]]:
    with progress.stage("basis"):
        # Both threads need these, so they are made first.
        representation, sets = _constrained_by(problem)
        degrees = problem.graph.degrees
    spectral_step = partial(
        cluster,
        problem.graph,
        representation,
        sets,
        problem.options,
        size_bounds=problem.size_bounds,
        cache=cache,
        progress=progress,
        with_points=with_embedding,
    )
    # On other graphs the spectral step keeps every core busy, and needs the memory.
    leaves_a_core_idle = len(degrees) >= LARGE and is_local(problem.graph)
    return side_by_side(spectral_step, partial(_prepared, problem), threaded=leaves_a_core_idle)


def _fixed_start(problem: Problem) -> Spectral:
    """In place of the spectral step: the few nodes that are free are dealt out."""
    rules = problem.rules
    labels = np.where(rules.held == NOWHERE, rules.previous, rules.held)
    labels[problem.free] = np.arange(np.count_nonzero(problem.free)) % rules.cluster_count
    return Spectral(labels, algorithm="none", eigenvalues=[], constraint="none", rank=0, cache="none", warnings=[])


def _prepared(problem: Problem) -> tuple[RandomBaseline, Model | None]:
    """All that later stages need besides the spectral clusters."""
    if not problem.options.refined:
        return RandomBaseline.of(problem), None
    return side_by_side(
        partial(RandomBaseline.of, problem), partial(model_of, problem), threaded=len(problem.nodes) >= LARGE
    )


def _fewest_clusters(problem: Problem) -> int:
    """That the pins and `apart` need."""
    longest = max((len(set(map(str, nodes))) for nodes in problem.options.apart or ()), default=0)
    return max(2, int(problem.rules.pinned.max()) + 1, longest)


def _forced_sizes(
    problem: Problem, unbounded: np.ndarray | None, baselines: dict[str, dict[str, float]]
) -> list[RepscWarning]:
    """Only where even sizes are merely the default, and no rule could be the cause of the cut."""
    options, rules = problem.options, problem.rules
    has_rules = options.pinned or options.apart or options.together or options.allowed or options.limits or options.near
    if unbounded is None or options.sizes or options.clusters or has_rules or options.obstacle_to_natural_sizes:
        return []
    sizes = rules.sizes(unbounded)
    if sizes.min() < natural_bounds(len(unbounded), len(sizes))[0] or sizes.max() < 1.2 * sizes.min():
        return []
    cut = min(baselines["result"]["cut"], baselines["spectral"]["cut"])
    natural = cut_metrics(problem.graph, unbounded, len(sizes))["cut"]
    if cut <= _FORCED * natural:
        return []
    detail = (
        f"Even sizes cut a weight of {cut:,.6g}, where clusters of {sizes.min():,} to {sizes.max():,} nodes would cut "
        f'about {natural:,.6g}. Set sizes to "natural" to let the graph decide them, or to "even" to keep them equal.'
    )
    return [RepscWarning("sizes-forced", detail)]


def _degeneracy(labels: np.ndarray, k: int) -> list[RepscWarning]:
    sizes = np.bincount(labels, minlength=k)
    even = len(labels) / k
    if sizes.min() >= even / 5 and sizes.max() <= 5 * even:
        return []
    detail = (
        f"The clusters hold from {sizes.min():,} to {sizes.max():,} nodes, as the paper's relaxation often gives on "
        'irregular graphs; algorithm "auto" keeps sizes even and spreads the sets.'
    )
    return [RepscWarning("degenerate-clusters", detail)]


def _measure_all(
    problem: Problem, labels: np.ndarray, unrefined: np.ndarray | None, random: np.ndarray
) -> dict[str, dict[str, float]]:
    splits = {"result": labels, "random": random}
    if unrefined is not None and unrefined is not labels:
        splits["spectral"] = unrefined
    if problem.options.previous is not None:
        splits["previous"] = problem.rules.previous
    if (unplaced := labels == NOWHERE).any():
        # The baselines leave out the same nodes, so that they stay comparable.
        splits = {name: np.where(unplaced, NOWHERE, split) for name, split in splits.items()}
    found = parallel_map(problem.measure, splits.values())
    return ({} if unrefined is None else {"spectral": found[0]}) | dict(zip(splits, found, strict=True))


def plan(request: AnyRequest, *, on_progress: Listener | None = None) -> Plan:
    """Answers the body of POST /jobs. `on_progress` is called with the stage and the fraction done.

    Raises RepscError where the request is refused or has no answer.
    """
    problem = read_job(encoded(request), uploads={})
    return Plan.model_validate(solve(problem, listener=on_progress).document())


def read_job(body: bytes, uploads: Mapping[str, Graph]) -> Problem:
    """`uploads` are the graphs that the request may name by id."""
    request = read_request(body)
    graph = _resolved(request.graph, uploads)
    representation = _resolved(request.representation, uploads)
    request.check_closed(graph.nodes, representation.nodes)
    refuse_ambiguous(request.options, [graph.nodes, representation.nodes])
    return Problem.build(graph, representation, request.options, request.warnings, closed=request.closed)


def _resolved(graph: Graph | GraphReference, uploads: Mapping[str, Graph]) -> Graph:
    if isinstance(graph, Graph):
        return graph
    if graph.id not in uploads:
        raise RepscError(
            f"The request refers to the uploaded graph {quote(graph.id)}; name its service with --url or repsc.Client."
        )
    return uploads[graph.id]
