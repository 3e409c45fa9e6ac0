"""Chooses what the search starts from: the spectral clusters, or a partition that minds only the cut."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from repsc.evaluation.baselines import RandomBaseline
from repsc.evaluation.metrics import cut_metrics, spread_of
from repsc.search.effort import LARGE, TINY, Effort
from repsc.search.kernels.links import Links
from repsc.search.kernels.problem import SearchProblem
from repsc.search.kernels.state import overload
from repsc.search.model.build import Model
from repsc.search.model.pairing import with_traffic_as_edges
from repsc.search.partition.boundary import looseness
from repsc.search.partition.coarsening import has_local_structure
from repsc.search.partition.partitioner import partition
from repsc.search.partition.state import Bounds, WeightedGraph

# Node weights add up to at most this many bits, so that floats hold their sums exactly.
_WEIGHT_BITS = 40
# Sizes may stray by this multiple of a random split's relative excess. That adds little to what chance gives.
_SIZE_SLACK = 0.5
# Where this share of the weight is cut, hardly any node lies far from the cut.
_ALL_NEAR_THE_CUT = 0.15
# Clusters are settled if less than this share of a sample of nodes would gain by a move.
_SETTLED = 0.08
_SAMPLE = 20_000


class Start(NamedTuple):
    name: str
    labels: np.ndarray  # per unit
    cut: float  # as a share of all weight, once it spreads
    cells: tuple[np.ndarray, ...] = ()  # maps to the coarse graphs that it was found on
    may_be_right: bool = False  # whether a polish could be all that it needs
    least_cut: float | None = None  # of the partition if one was made, in the problem's weights
    least_cut_excess: float | None = None  # of that partition
    unsettled: float = 1.0  # about the share of the graph that lies near the cut, and so needs searching


def best_start(model: Model, spectral: Start, baseline: RandomBaseline, effort: Effort, seed: int) -> Start:
    """The one that should cut less once it meets the target. What it says of the goal does not depend on `previous`."""
    request, problem = model.request, model.problem
    rules = request.rules
    # Only then does the partitioner see the whole problem, but for the sets.
    is_plain = problem.is_plain and not (rules.has_capacities or request.terms.node_costs)
    if problem.unit_count <= TINY or request.is_mostly_fixed:
        return spectral
    if not problem.demand.size or (problem.has_previous and not is_plain):
        return spectral
    trusted = spectral._replace(may_be_right=is_plain and not problem.has_previous)
    # How much of the way from the least cut's excess to a random split's is asked for.
    urgency = min(2 * request.terms.spread, 1)
    members = max(len(request.terms.sets.items), 1)
    edges = with_traffic_as_edges(problem).edges
    if not len(edges.items):
        return spectral
    if urgency == 1 and looks_planted(edges, spectral, problem.k):
        return trusted
    # Merging finds little in a treelike graph, so the partitioner is of use there only where annealing takes too long.
    if urgency == 1 and is_plain and problem.size <= LARGE and not has_local_structure(edges):
        return trusted

    def forecast(labels: np.ndarray) -> tuple[float, float]:
        """The excess, and the share of all weight that is cut once the target is met."""
        by_node = model.node_labels(labels)
        excess = spread_of(replace(request.sought_sets, members=request.terms.sets), by_node, rules.shares).excess.sum()
        cut = cut_metrics(request.graph, by_node, rules.cluster_count, request.terms.traffic)["cut_fraction"]
        # Moving a share of the members costs at most about the same share of the weight.
        return excess, cut + urgency * max(excess - baseline.excess, 0) / members

    weights, bounds = _loads(problem, rules.cluster_count)
    if is_plain:
        bounds = _narrowed(bounds, weights.sum() / bounds.k, _SIZE_SLACK * baseline.excess / members, urgency)
    found = partition(WeightedGraph(edges, weights), bounds, spectral.cells, seed, effort)
    if found.imbalance and overload(problem, problem.loads(found.labels)):  # lumpy units can leave a block empty
        return spectral
    excess, cut = forecast(found.labels)
    _, spectral_cut = forecast(spectral.labels)
    start = trusted
    if cut < spectral_cut or (is_plain and not urgency):
        start = trusted._replace(name="multilevel", labels=found.labels)
    if not is_plain:
        return start
    unsettled = 1.0 if problem.has_previous or request.terms.rivals[0].length else min(cut / _ALL_NEAR_THE_CUT, 1)
    return start._replace(cut=min(cut, spectral.cut), least_cut=found.cut, least_cut_excess=excess, unsettled=unsettled)


def looks_planted(edges: Links, spectral: Start, k: int) -> bool:
    """Whether the clusters are settled, and have no short boundary that could be crooked, as on a mesh."""
    if spectral.cut <= 2 * _ALL_NEAR_THE_CUT and has_local_structure(edges):
        return False
    sample = min(len(spectral.labels), _SAMPLE)
    return bool((looseness(edges, spectral.labels.astype(np.uint32), k, 0, sample) > 0).mean() < _SETTLED)


def _loads(problem: SearchProblem, k: int) -> tuple[np.ndarray, Bounds]:
    """The units' demands of the tightest resource, and the bounds of a mean cluster."""
    totals = problem.demand.sum(axis=0)
    upper = np.minimum(problem.upper[:k], totals).mean(axis=0)
    tightest = np.argmax(totals / np.maximum(upper, 1))
    shift = max(int(totals[tightest]).bit_length() - _WEIGHT_BITS, 0)
    weights = np.maximum(problem.demand[:, tightest] >> shift, 1)
    return weights, Bounds(k, int(problem.lower[:k, tightest].mean()) >> shift, int(upper[tightest]) >> shift)


def _narrowed(bounds: Bounds, even: float, slack: float, urgency: float) -> Bounds:
    """A cluster that is too large holds too many of every set. So as `urgency` goes to 1, sizes keep to the `slack`."""
    lower = bounds.lower + math.floor(urgency * max(even * (1 - slack) - bounds.lower, 0))
    upper = bounds.upper - math.floor(urgency * max(bounds.upper - even * (1 + slack), 0))
    return Bounds(bounds.k, lower, upper)
