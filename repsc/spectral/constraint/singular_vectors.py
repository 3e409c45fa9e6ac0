"""A basis from C's leading right singular vectors, by iteration, for a C too large to factorise."""

from dataclasses import replace

import numpy as np

from repsc.graphs.rows import Rows, starts_of
from repsc.graphs.sets import Sets
from repsc.spectral.constraint.basis import CONSTANT_SINE, VectorBasis
from repsc.spectral.eigen.blocks import Projector, combine, gram
from repsc.spectral.eigen.panel import WIDTH
from repsc.spectral.eigen.product import SparseProduct
from repsc.spectral.eigen.solvers import Eigenpairs, Tolerance, block_width, chebyshev, random_block

_ASKED_WORK = 10_000_000_000  # in rows of a panel fetched
_CHEAP_WORK = 20_000_000
_CHEAP_PANELS = 3
_FEWEST_STEPS = 7


class _NegatedGram(Projector):
    """−CᵀC, whose lowest eigenvectors are the wanted ones."""

    def __init__(self, sets: Sets) -> None:
        n = sets.node_count
        rows, columns = _both_ways(sets)
        self._forward, self._backward = SparseProduct(rows), SparseProduct(columns, diagonal=np.zeros(n))
        self.mass, self.dimension = np.ones(n), n
        self.lower = -float(rows.sizes().max() * columns.sizes().max())
        self.upper = 0.0
        self.mean_square = len(rows.items) / n
        # Without structure, the squared singular values reach about four times their mean (Marchenko and Pastur).
        self.first_cutoff = max(-4.5 * self.mean_square, self.lower / 2)
        self.cost = self._forward.cost + self._backward.cost

    def update(self, out: np.ndarray, panel: np.ndarray, factor: float, shift: float, keep: float) -> None:
        self._backward.update(out, self._forward.times(panel), -factor, -shift, keep, own=panel)


def asked_basis(sets: Sets, rank: int) -> VectorBasis:
    """From `rank` singular vectors, found as precisely as a long run allows."""
    operator, width = _NegatedGram(sets), block_width(rank)
    tolerance = Tolerance(absolute=1e-9 * operator.mean_square, relative=1e-6, angle=1e-5)
    pairs = _solve(operator, width, rank, tolerance, max(_ASKED_WORK * WIDTH // (width * operator.cost), 60))
    return _centred(pairs, rank, pairs.done(tolerance) >= rank)


def cheap_basis(sets: Sets, most: int) -> VectorBasis:
    """From the singular vectors that a short run finds. They stand out from the rest, so they carry R's structure."""
    operator = _NegatedGram(sets)
    width = WIDTH * int(np.clip(_CHEAP_WORK // (2 * _FEWEST_STEPS * operator.cost), 1, _CHEAP_PANELS))
    count = min(most, width - 4)
    tolerance = Tolerance(absolute=1e-6 * operator.mean_square, angle=0.05)
    steps = int(np.clip(_CHEAP_WORK * WIDTH // (width * operator.cost), _FEWEST_STEPS, 40))
    pairs = _solve(operator, width, count, tolerance, steps)
    usable = pairs.done(replace(tolerance, angle=0.3))  # a rough vector bars more of the structure than none
    distinct = int((pairs.values < 1.01 * pairs.values[-1]).sum())
    return _centred(pairs, max(min(usable, distinct, count), 1), True)


def _solve(operator: _NegatedGram, width: int, count: int, tolerance: Tolerance, steps: int) -> Eigenpairs:
    # The basis is cached per R, so it owes nothing to the job's seed.
    block = random_block(operator, width, np.float32, np.random.default_rng(0))
    return chebyshev(operator, block, count, tolerance, steps, lambda _: None)


def _centred(pairs: Eigenpairs, count: int, converged: bool) -> VectorBasis:
    nonzero = int((pairs.values < 1e-9 * pairs.values[0]).sum())
    vectors = pairs.vectors[:, : min(count, nonzero)].astype(np.float64, order="C")
    vectors -= vectors.mean(axis=0)
    squares, axes = np.linalg.eigh(gram(np.ones(len(vectors)), vectors))
    kept = squares > (10 * CONSTANT_SINE) ** 2  # the vectors are no better than float32
    basis = combine(vectors, axes[:, kept] / np.sqrt(squares[kept]))
    return VectorBasis(basis.astype(np.float32), vectors.shape[1], nonzero <= count, converged)


def _both_ways(sets: Sets) -> tuple[Rows, Rows]:
    """The rows of C and of its transpose."""
    if sets.group_names:
        return sets.members, sets.members.transposed(sets.node_count)
    # With an empty row for each node without a neighbourhood, C is symmetric.
    sizes = np.zeros(sets.node_count, np.int64)
    sizes[sets.centres] = sets.members.sizes()
    square = Rows(starts_of(sizes), sets.members.items)
    return square, square
