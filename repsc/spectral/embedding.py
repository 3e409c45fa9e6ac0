"""The K lowest eigenvectors of the constrained Laplacian, by the solver that suits it, in bounded work."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from repsc.errors import RepscWarning
from repsc.graphs.graph import Graph
from repsc.spectral.budget import LARGE, Budget
from repsc.spectral.eigen.blocks import for_each_panel
from repsc.spectral.eigen.solvers import Eigenpairs, Tolerance, block_width, chebyshev, dense, lobpcg, random_block
from repsc.spectral.laplacian import Laplacian, MultigridPreconditioner, suits_multigrid

_DENSE_DIMENSION = 128  # up to here a dense solve is the fastest
_RESCUE_ENTRIES = 3000**2  # and up to here it can take over when iteration fails
_STIFF = 400  # the largest eigenvalue over the scale of the lowest, from which preconditioning pays
_ROUGH_ANGLE = 0.05  # between a vector and its eigenvector: k-means then gives nearly the same clusters
_OUTLINE_ANGLE = 0.25  # here it misplaces some nodes at the borders, which the search's first sweep puts right
_FILTER_TRIAL = 30  # products: a local graph with clear clusters needs no more, and so no multigrid
_MULTIGRID_ITERATIONS = 40  # twice what a mesh needs
_LOBPCG_COST = 25  # of an iteration's dense work, per entry of the block, in rows of a panel fetched


@dataclass(frozen=True, eq=False)
class Embedding:
    eigenvalues: np.ndarray
    points: np.ndarray  # a row per node: the paper's H or T
    warnings: list[RepscWarning]


def trivial_embedding(graph: Graph, k: int, budget: Budget) -> Embedding | None:
    """Where eigenvectors could not change the clusters."""
    n = graph.node_count
    if k == 1 or not graph.degrees.any():
        return Embedding(np.zeros(k), np.zeros((n, 1)), [])
    if k == n > budget.dimensions(n):  # each node is a cluster, and the eigenvalues would be only for show
        return Embedding(np.zeros(0), np.zeros((n, 1)), [])
    return None


def lowest_eigenvectors(
    operator: Laplacian, k: int, budget: Budget, rng: np.random.Generator, report: Callable[[float], None]
) -> Embedding:
    count = budget.eigenvectors(len(operator.mass), k)
    # A tenth of the promised error, as the estimate of it rests on an estimated gap.
    tolerance = Tolerance(max(1e-9 * operator.low_diagonal, 1e-14 * operator.upper), 1e-5, lowest=0)
    if not budget.precise:
        tolerance = Tolerance(1e-6, angle=_OUTLINE_ANGLE if budget.cuts_short(len(operator.mass)) else _ROUGH_ANGLE)
    pairs = _solve(operator, count, tolerance, budget, rng, report)
    values = pairs.values[:count].copy()
    values[values < np.finfo(pairs.vectors.dtype).eps * operator.upper * 4] = 0
    warnings = _warnings(pairs, count, k, tolerance) if budget.precise else []
    return Embedding(values * operator.unit, pairs.vectors[:, :count], warnings)


def _solve(
    operator: Laplacian,
    count: int,
    tolerance: Tolerance,
    budget: Budget,
    rng: np.random.Generator,
    report: Callable[[float], None],
) -> Eigenpairs:
    n, width = len(operator.mass), block_width(count)
    if operator.dimension <= max(_DENSE_DIMENSION, 4 * width):
        return dense(operator, count + 1, rng)
    steps = budget.steps(operator.cost, width)
    rescuable = budget.precise and n * operator.dimension <= _RESCUE_ENTRIES
    if rescuable:  # then iterate no longer than the dense solve would take
        steps = min(steps, 50 + n * operator.dimension**2 // (operator.cost * width))
    if operator.upper > _STIFF * operator.low_diagonal:
        block = random_block(operator, width, np.float64, rng)
        iterations = steps // (3 + _LOBPCG_COST * n * width // operator.cost) + 1  # the work of so many products
        pairs = lobpcg(operator, operator.precondition, block, count, tolerance, iterations, report)
    elif budget.precise and suits_multigrid(operator, width, steps):
        # Filters come first, as they are cheap, and last, as they do not mind what the constraint is.
        block = random_block(operator, width, np.float32, rng)
        pairs = chebyshev(operator, block, count, tolerance, min(steps, _FILTER_TRIAL), lambda _: None)
        if pairs.done(tolerance) < count:
            block = pairs.vectors.astype(np.float64)
            for_each_panel(block, operator.project)
            precondition = MultigridPreconditioner(operator, rng)
            pairs = lobpcg(operator, precondition, block, count, tolerance, _MULTIGRID_ITERATIONS, report)
        if pairs.done(tolerance) < count:
            pairs = chebyshev(operator, pairs.vectors, count, tolerance, steps, report)
    else:
        block = random_block(operator, width, np.float32, rng)
        bulk = operator.bulk if n >= LARGE else None
        pairs = chebyshev(operator, block, count, tolerance, steps, report, bulk)
    return dense(operator, count + 1, rng) if rescuable and pairs.done(tolerance) < count else pairs


def _warnings(pairs: Eigenpairs, count: int, k: int, tolerance: Tolerance) -> list[RepscWarning]:
    warnings = []
    if count < k:
        detail = f"{k:,} eigenvectors of {len(pairs.vectors):,} nodes are too many; the clusters come from {count:,}."
        warnings.append(RepscWarning("fewer-dimensions", detail))
    if (done := pairs.done(tolerance)) < count:
        detail = (
            f"The eigensolver reached its limit of work with {done} of {count} eigenvalues converged, so the "
            'others are upper bounds and the clusters approximate. Effort "best" allows it more.'
        )
        warnings.append(RepscWarning("not-converged", detail))
    elif count < len(pairs.values) and np.diff(pairs.values)[count - 1] <= tolerance.errors(pairs.values)[count]:
        detail = (
            f"Eigenvalues {count} and {count + 1} are equal, so G does not single out {count} eigenvectors "
            "and another seed may give other clusters."
        )
        warnings.append(RepscWarning("repeated-eigenvalue", detail))
    return warnings
