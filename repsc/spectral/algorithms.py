"""URepSC and NRepSC step by step, with their baselines.

Algorithms, lines and equations are numbered as in S. Gupta and A. Dukkipati, "On consistency of constrained spectral
clustering under representation-aware stochastic block model".

    A, D, L   N × N         G's adjacency matrix, its degrees, and L = D − A (equation 1)
    C         sets × N      a row of ones for each set of R; for an R of edges, the paper's matrix R
    Y         N × (N − r)   an orthonormal basis of the null space of C(I − 11ᵀ/N), whose rank is r
    H, T      N × K         a point for each node

Clusters keep the representation constraint (9) if their H or T lies in the span of Y (10 and 14). Relaxed, that gives

    URepSC, algorithm 3:   min trace(HᵀLH)   where HᵀH = I  and C(I − 11ᵀ/N)H = 0      (12)
    NRepSC, algorithm 4:   min trace(TᵀLT)   where TᵀDT = I and C(I − 11ᵀ/N)T = 0      (15)

As printed, both take N³ time and N² memory (section 3.4). Here no matrix of that size is formed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from repsc.contract.progress import Progress
from repsc.contract.request import MOST_AUTO_CLUSTERS, Options
from repsc.errors import RepscWarning
from repsc.evaluation.baselines import excess_by_chance
from repsc.evaluation.metrics import block_fit, spread_of
from repsc.graphs.graph import Graph
from repsc.graphs.sets import Sets
from repsc.spectral.budget import PRECISE, Budget
from repsc.spectral.coarse import Coarse
from repsc.spectral.constraint.basis import Basis
from repsc.spectral.constraint.cache import BasisCache
from repsc.spectral.constraint.rank import Constraint, constrain, fair_constraint
from repsc.spectral.constraint.reduction import components
from repsc.spectral.eigen.blocks import single_threaded_blas
from repsc.spectral.embedding import Embedding, lowest_eigenvectors, trivial_embedding
from repsc.spectral.laplacian import Form, Laplacian
from repsc.spectral.rounding import Rounded, Target, at_unit_length, round_cells, round_embedding, set_aside


class Algorithm(NamedTuple):
    constraint: Literal["sets", "groups", "none"]  # what the rows of C are
    form: Form  # of the Laplacian
    unit_rows: bool = False  # whether points are scaled to length 1, as in line 4 of algorithm 2


ALGORITHMS = {
    "usc": Algorithm("none", "unnormalised"),  # algorithm 1
    "nsc": Algorithm("none", "normalised", unit_rows=True),  # algorithm 2
    "urepsc": Algorithm("sets", "unnormalised"),  # algorithm 3
    "nrepsc": Algorithm("sets", "normalised"),  # algorithm 4
    # The baselines of section 5: algorithms 3 and 4 for an R of disjoint cliques (the appendix on the constraint).
    "ufairsc": Algorithm("groups", "unnormalised"),
    "nfairsc": Algorithm("groups", "normalised"),
    # Not in the paper: algorithm 4 for graphs with hubs and small pieces, which also keeps to bounds on the sizes.
    "auto": Algorithm("sets", "regularised", unit_rows=True),
}

# For `k: "auto"`. A gap stands out if it is so many times the mean of the next few. Among the eigenvalues of a random
# graph the first gaps are the widest, and reach about five times.
_STANDS_OUT = 6
_NEXT_GAPS = 10
_UNFAIR = 0.15  # the share of one cluster's members by which the excess may pass that of chance
_MOST_TRIES = 16  # of k-means, to find fair clusters
_EIGENVALUES = MOST_AUTO_CLUSTERS + 6


@dataclass(frozen=True, eq=False)
class Spectral:
    labels: np.ndarray  # int32 per node; none of the first min(k, N) clusters is empty
    algorithm: str
    eigenvalues: list[float]
    constraint: str  # "exact", "approximate" or "none"
    rank: int
    cache: str  # "hit", "miss" or "none"
    warnings: list[RepscWarning]
    cells: tuple[np.ndarray, ...] = ()  # Coarse.maps, if G was coarsened
    unbounded: np.ndarray | None = None  # the labels that k-means alone gave, where the size bounds changed them
    points: np.ndarray | None = None  # per node, its row as k-means had it, if that was asked for


def cluster(
    graph: Graph,
    representation: Graph,
    sets: Sets,
    options: Options,
    *,
    size_bounds: tuple[int, int],
    cache: BasisCache | None,
    progress: Progress,
    with_points: bool = False,
) -> Spectral:
    """Clusters G under R's constraint. Only `auto` keeps to `size_bounds`. Raises RankError."""
    algorithm = ALGORITHMS[options.algorithm]
    budget = Budget.of(options)
    n = graph.node_count
    k = min(options.cluster_count, n)
    run = _Run(algorithm, graph, budget, np.random.default_rng(options.seed % 2**64), progress)
    target = Target.within(n, k, size_bounds) if options.algorithm == "auto" else Target(k, 1, n)
    with single_threaded_blas():
        if k > 1 and options.rank == "auto" and budget.cuts_short(n):
            with progress.stage("basis"):
                coarse = Coarse.of(graph, k)
            if coarse:
                return _cluster_cells(run, coarse, sets, target, with_points)
        with progress.stage("basis"):
            constraint = _null_space(representation, sets, options, k, cache)
        with progress.stage("embedding"):
            embedding = run.embed(constraint.basis, k)
        with progress.stage("rounding"):
            labels, unbounded = run.k_means(constraint.basis, embedding, target)
            if options.has_natural_sizes and options.algorithm == "auto":
                # Rows at length 1 tend to even sizes, and rows as they are to one giant. The graph says which fits.
                as_they_are = algorithm._replace(unit_rows=False)
                other = run._replace(algorithm=as_they_are).k_means(constraint.basis, embedding, target).labels
                if block_fit(graph, other, k) > block_fit(graph, labels, k):
                    labels, algorithm = other, as_they_are
    unmet = unmet_assumptions(graph, algorithm.form) if budget.precise else []
    warnings = [*constraint.warnings, *unmet, *embedding.warnings]
    if budget.precise and unbounded is not None:
        detail = f"k-means found fewer than {k:,} clusters, so single nodes were moved to fill the others."
        warnings.append(RepscWarning("clusters-filled", detail))
    name = "nrepsc" if options.algorithm == "auto" else options.algorithm
    eigenvalues = embedding.eigenvalues.tolist()
    found = Spectral(labels, name, eigenvalues, constraint.kind, constraint.rank, constraint.cache, warnings)
    if with_points:
        found = replace(found, points=at_unit_length(embedding.points) if algorithm.unit_rows else embedding.points)
    return replace(found, unbounded=unbounded)


class ClusterCount(NamedTuple):
    k: int
    eigenvalues: list[float]
    warnings: list[RepscWarning]


def count_clusters(graph: Graph, sets: Sets, options: Options, fewest: int, cache: BasisCache | None) -> ClusterCount:
    """K for `k: "auto"`, from `fewest` up.

    Whatever the algorithm, it goes by the regularised eigenvalues: the others' gaps follow small pieces and trees.
    """
    budget = replace(Budget.of(options), least_dimensions=_EIGENVALUES)
    n = graph.node_count
    run = _Run(ALGORITHMS["auto"], graph, budget, np.random.default_rng(options.seed % 2**64), Progress())
    is_constrained = ALGORITHMS[options.algorithm].constraint != "none" and len(sets) > 0
    set_sizes = sets.members.sizes()

    def is_fair(k: int) -> bool:
        """A feasible vector may still part a set from the others, if it does so in opposite ways in two clusters."""
        if not is_constrained:
            return True
        lowest = replace(embedding, points=embedding.points[:, :k])
        labels = run.k_means(y.basis, lowest, Target(k, 1, n)).labels
        sizes = np.bincount(labels, minlength=k)
        by_chance = excess_by_chance(set_sizes, np.ones(len(sets)))(sizes)
        spread = spread_of(sets, labels, sizes / n)
        # One split cluster among many hides in the total, but large sets are all but missing from its halves.
        proportions = spread.proportion[set_sizes * sizes.min() / n >= 8]
        if len(proportions) and np.median(proportions) < 0.25:
            return False
        return bool(spread.excess.sum() <= by_chance + _UNFAIR * set_sizes.sum() / k)

    with single_threaded_blas():
        room = min(_EIGENVALUES, n // 2) if options.rank == "auto" else fewest
        y = constrain(sets, options.rank, room, budget, cache) if is_constrained else Constraint()
        embedding = run.embed(y.basis, min(_EIGENVALUES, n - y.rank))
        k, stands_out = eigengap(embedding.eigenvalues, fewest, min(MOST_AUTO_CLUSTERS, n // 2), is_fair)
    detail = (
        f"No gap among the lowest eigenvalues stands out and gives fair clusters, so k = {k} is a guess from the "
        "widest; read the eigenvalues in diagnostics, or give k."
    )
    return ClusterCount(k, embedding.eigenvalues.tolist(), [] if stands_out else [RepscWarning("no-eigengap", detail)])


def eigengap(values: np.ndarray, fewest: int, most: int, is_fair: Callable[[int], bool]) -> tuple[int, bool]:
    """How many eigenvalues lie before the chosen gap, and whether that stands out.

    The last gap that stands out parts structure from noise, and K is the most up to there that gives fair clusters.
    The widest gap would miss a small cluster beside large ones, so it is only the fallback.
    """
    gaps = np.diff(values, prepend=values[:1])  # the one after k eigenvalues is at k
    is_open = gaps > 1e-6  # a repeated eigenvalue counts once
    # From an eigenvalue of 1 on, a vector cuts no less than a random one.
    counts = [k for k in range(fewest, min(most + 1, len(gaps) - 1)) if is_open[k] and values[k - 1] < 1 - 1e-6]
    for last in reversed(counts):
        following = gaps[last + 1 :][is_open[last + 1 :]][:_NEXT_GAPS]
        wide = _STANDS_OUT * following.sum() / max(len(following), 1)
        if gaps[last] >= wide:
            for k in filter(is_fair, [k for k in reversed(counts) if k <= last][:_MOST_TRIES]):
                return k, bool(gaps[k] >= wide)
            break
    return max(counts, key=gaps.__getitem__, default=fewest), False


def _null_space(representation: Graph, sets: Sets, options: Options, k: int, cache: BasisCache | None) -> Constraint:
    """Line 2 of algorithms 3 and 4: Y.

    Y depends on R alone, so it comes from the cache if an earlier job had this R, whatever its G, K or seed. It is
    held as Y or as its complement U, N × r, whichever is smaller: the next step needs only YYᵀ = I − UUᵀ.

    K eigenvectors exist only if r ≤ N − K. Otherwise C gives way to its best approximation at a lower rank, which is
    "URepSC (approx.)" and "NRepSC (approx.)" of section 5.
    """
    algorithm = ALGORITHMS[options.algorithm]
    if algorithm.constraint == "none":
        return Constraint()  # Y = I
    if algorithm.constraint == "groups":
        return fair_constraint(representation, sets, options.rank, k, Budget.of(options), cache, _protected_groups)
    return constrain(sets, options.rank, k, Budget.of(options), cache)


class _Run(NamedTuple):
    """An algorithm on a graph, once Y is known."""

    algorithm: Algorithm
    graph: Graph
    budget: Budget
    rng: np.random.Generator
    progress: Progress

    def embed(self, y: Basis | None, k: int) -> Embedding:
        """Lines 3 and 4 of algorithm 3, and 3 to 5 of algorithm 4: H or T, and the K eigenvalues.

        URepSC takes the K lowest eigenvectors Z of YᵀLY (13) and sets H = YZ. So the columns of H are the lowest
        solutions of Lh = λh within the span of Y, and iterating with h → YYᵀLh finds them without Z.

        NRepSC takes the K lowest eigenvectors V of Q⁻¹YᵀLYQ⁻¹, where Q = √(YᵀDY), and sets T = YQ⁻¹V. So the columns of
        T are the lowest solutions of Lt = λDt within the span of Y. The iteration is then t → YQ⁻²YᵀD·D⁻¹Lt, whose
        first factor is the projection onto that span which is orthogonal under D. It replaces line 4's square root.
        """
        if trivial := trivial_embedding(self.graph, k, self.budget):
            return trivial
        laplacian = Laplacian(self.graph, y, self.algorithm.form)  # L and the projection, on 16 vectors at a time
        return lowest_eigenvectors(laplacian, k, self.budget, self.rng, self.progress.reach)

    def k_means(self, y: Basis | None, embedding: Embedding, target: Target) -> Rounded:
        """Line 5 of algorithm 3, and 6 of algorithm 4: a label per node, from k-means on the rows of H or T.

        The paper assumes that no node is isolated, or Q has no inverse (section 3.3). Such nodes are placed last.
        """
        isolated = self.graph.degrees == 0
        last = set_aside(isolated & (self.algorithm.form != "unnormalised" or isolated.all()), y, self.rng)
        return round_embedding(embedding, self.algorithm.unit_rows, last, target, self.budget, self.rng)


def _cluster_cells(run: _Run, coarse: Coarse, sets: Sets, target: Target, with_points: bool) -> Spectral:
    """Algorithm 4 on a coarse graph, for `auto` where the eigenvectors of G itself would cost more than the search."""
    with run.progress.stage("basis"):
        y = coarse.constraint(sets, target.k)
    with run.progress.stage("embedding"):
        embedding = run._replace(algorithm=ALGORITHMS["nrepsc"], graph=coarse.graph).embed(y.basis, target.k)
    with run.progress.stage("rounding"):
        labels, unbounded = round_cells(embedding, coarse.cell_of, target, run.budget, run.rng)
    detail = f"The spectral step merged G's nodes into {coarse.graph.node_count:,} cells, and gives their eigenvalues."
    warnings = [RepscWarning("coarse-graph", detail)]
    found = Spectral(labels, "nrepsc", embedding.eigenvalues.tolist(), y.kind, y.rank, y.cache, warnings)
    points = at_unit_length(embedding.points)[coarse.cell_of] if with_points else None
    return replace(found, cells=coarse.maps, unbounded=unbounded, points=points)


def _protected_groups(edges: Graph, count: int) -> np.ndarray:
    """Section 5 gives FairSC its groups by algorithm 2 on R. They are cached per R, so they owe nothing to the job."""
    run = _Run(ALGORITHMS["nsc"], edges, Budget(PRECISE), np.random.default_rng(0), Progress())
    return run.k_means(None, run.embed(None, count), Target(count, 1, edges.node_count)).labels


def unmet_assumptions(graph: Graph, form: Form) -> list[RepscWarning]:
    n, warnings = graph.node_count, []
    isolated = n - np.count_nonzero(graph.degrees)
    if isolated == n:
        return [RepscWarning("no-edges", "G has no edges, so the nodes were dealt out evenly.")]
    if isolated:
        fate = (
            "each is an eigenvector, and tends to take a cluster for itself"
            if form == "unnormalised"
            else "they cannot be normalised, and were dealt to the smallest clusters"
        )
        warnings.append(RepscWarning("isolated-nodes", f"G has no edge at {isolated:,} of its {n:,} nodes; {fate}."))
    if (pieces := components(n, groups=graph.groups, edges=graph.edges).max() + 1 - isolated) > 1:
        detail = f"G falls into {pieces:,} pieces with no edge between them, which the clusters tend to follow."
        warnings.append(RepscWarning("disconnected-graph", detail))
    return warnings
