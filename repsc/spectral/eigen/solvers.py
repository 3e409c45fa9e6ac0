"""The eigensolvers, with the operator, the stopping rule and the Rayleigh-Ritz step that they share.

`chebyshev` is subspace iteration with filters (Zhou, Saad, Tiago and Chelikowsky, 2006). Each round multiplies a block
by a polynomial of the operator that stays within ±1 over the unwanted part of the spectrum and grows fast below it. A
round is nearly all sparse products, and a block finds every copy of a repeated eigenvalue.

A filter needs a degree near the square root of the largest eigenvalue over the wanted ones. For an unnormalised
Laplacian with hubs or very uneven weights that is out of reach, while dividing residuals by the degrees removes the
cause. On a large mesh, multigrid does. Those cases go to `lobpcg`: locally optimal block preconditioned conjugate
gradients (Knyazev, 2001), in float64. SciPy's version cannot stay inside a subspace.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.linalg
from numpy.typing import DTypeLike

from repsc.spectral.eigen.blocks import Deflation, combine, for_each_panel, gram, new_block, whitening
from repsc.spectral.eigen.panel import WIDTH, new_panel

_LOG_GAIN = np.log(1e6)  # any more, and in float32 the fastest-growing vector drowns the others
_FIRST_DEGREE = 5  # enough for the Ritz values to show where the unwanted eigenvalues begin
_CLEAR_GROWTH = 0.8  # per degree, of an eigenvalue that stands clear of the bulk by a third of its radius
_SINGLE_NOISE = float(np.finfo(np.float32).eps)


class Operator(Protocol):
    """A matrix, symmetric under the inner product weighted by `mass`, confined to a subspace."""

    mass: np.ndarray
    dimension: int  # of the subspace
    lower: float  # no eigenvalue lies below
    upper: float  # nor above
    first_cutoff: float  # between the two: a guess at where the unwanted eigenvalues begin
    cost: int  # of one update, in rows of a panel fetched

    def project(self, panel: np.ndarray) -> None:
        """Moves the panel into the subspace."""

    def update(self, out: np.ndarray, panel: np.ndarray, factor: float, shift: float, keep: float) -> None:
        """out = factor·(matrix − shift·I)·panel + keep·out, projected."""


@dataclass(frozen=True)
class Tolerance:
    """An eigenpair is done when its value is within these errors, or its vector within this angle."""

    absolute: float
    relative: float = 0.0
    angle: float = 0.0
    lowest: float = -np.inf  # no eigenvalue lies below, so a value within its error of this is right

    def errors(self, values: np.ndarray) -> np.ndarray:
        return self.absolute + self.relative * np.abs(values)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """The residuals that suffice. A residual r means an error below r, or about r²/gap, and an angle of r/gap.

        The gap is to the part of the spectrum outside the block, for which its last value stands in.
        """
        errors = self.errors(values)
        gaps = values[-1] - values
        enough = np.maximum.reduce([errors, np.sqrt(errors * gaps), self.angle * gaps])
        return np.where(values - self.lowest <= errors, np.inf, enough)


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    values: np.ndarray  # ascending
    vectors: np.ndarray  # a block, orthonormal under the mass
    residuals: np.ndarray

    def done(self, tolerance: Tolerance) -> int:
        """How many of the leading pairs meet the tolerance."""
        return int(np.logical_and.accumulate(self.residuals <= tolerance.residuals(self.values)).sum())


def block_width(count: int) -> int:
    """Whole panels, with spare vectors: they open a gap between the wanted eigenvalues and the rest."""
    return -(-(count + max(4, count // 8)) // WIDTH) * WIDTH


def random_block(operator: Operator, width: int, dtype: DTypeLike, rng: np.random.Generator) -> np.ndarray:
    """A start in the subspace. Its first vector is the constant, which is at or near the first eigenvector."""
    block = new_block(len(operator.mass), width, np.dtype(dtype))
    rng.random(dtype=block.dtype, out=block)
    block -= 0.5
    block *= (operator.mass**-0.5).astype(dtype)[:, None]
    block[:, 0] = 1
    for_each_panel(block, operator.project)
    return block


def image(operator: Operator, block: np.ndarray) -> np.ndarray:
    result = new_block(len(block), block.shape[1], block.dtype)
    if block.shape[1] == WIDTH:
        operator.update(result, block, 1.0, 0.0, 0.0)
    else:
        result[:] = block
        for_each_panel(result, lambda panel: np.copyto(panel, image(operator, panel)))
    return result


def orthonormalise(operator: Operator, block: np.ndarray) -> None:
    """In place, and to a few digits. Where vectors were dependent, magnified rounding errors supply new ones."""
    for _ in range(4):
        coefficients, magnification = whitening(gram(operator.mass, block))
        combine(block, coefficients, out=block)
        if magnification > 10:
            for_each_panel(block, operator.project)
        if magnification < 1e5:
            return


def rayleigh_ritz(operator: Operator, block: np.ndarray) -> Eigenpairs:
    """The best eigenpairs within the span of a block, which is overwritten by them."""
    orthonormalise(operator, block)
    width = block.shape[1]
    products = gram(operator.mass, block, image(operator, block))
    # Symmetric to the last digit, or the residuals below would be the square root of float32's rounding error.
    projected = (products[:width, width:] + products[width:, :width]) / 2
    values, rotation = scipy.linalg.eigh(projected, products[:width, :width], check_finite=False)
    squares = (rotation * (products[width:, width:] @ rotation)).sum(axis=0) - values**2
    return Eigenpairs(values, combine(block, rotation, out=block), np.sqrt(np.abs(squares)))


def dense(operator: Operator, count: int, rng: np.random.Generator) -> Eigenpairs:
    """The lowest eigenpairs without iteration, from a basis of the whole subspace."""
    basis = random_block(operator, operator.dimension, np.float64, rng)
    orthonormalise(operator, basis)
    weighted = basis.T * operator.mass
    # The driver for a subset can fail on many equal eigenvalues; divide and conquer does not.
    values, rotation = scipy.linalg.eigh(weighted @ image(operator, basis), weighted @ basis, check_finite=False)
    return Eigenpairs(values[:count], combine(basis, rotation[:, :count]), np.zeros_like(values[:count]))


@dataclass(frozen=True)
class _Filter:
    """Damps the eigenvalues from `cutoff` to `upper`, and keeps clear of the first `locked` vectors."""

    cutoff: float
    upper: float
    degree: int
    locked: int = 0


def chebyshev(
    operator: Operator,
    block: np.ndarray,
    count: int,
    tolerance: Tolerance,
    steps: int,
    report: Callable[[float], None],
    bulk: tuple[float, float] | None = None,
) -> Eigenpairs:
    """Improves a block until its lowest `count` pairs are done, or it has been multiplied `steps` times.

    `bulk` is a guess at where nearly all eigenvalues lie, for a random block. A wrong one costs some steps.
    """
    plan = _first_filter(operator, bulk, tolerance, steps)
    taken = longest = 0
    while True:
        _apply(plan, operator, block)
        pairs = rayleigh_ritz(operator, block)
        taken += plan.degree + 1
        if block.dtype == np.float32 and _needs_double(operator, pairs, count, tolerance):
            block = block.astype(np.float64)
            for_each_panel(block, operator.project)
            pairs = rayleigh_ritz(operator, block)
        if pairs.done(tolerance) >= count or taken + 1 >= steps:
            return pairs
        report(taken / steps)
        # It never shrinks with the degree, or short filters would raise the cutoff and so call for shorter ones.
        longest = min(max(2 * plan.degree + 2, longest * 5 // 4), steps - taken - 1)
        first_round = taken == plan.degree + 1
        cutoff = _cutoff(operator, pairs, count, longest, first_round)
        if bulk and first_round:
            cutoff = max(cutoff, bulk[0])
        plan = _next_filter(operator, pairs, count, tolerance, cutoff, longest)


def _first_filter(operator: Operator, bulk: tuple[float, float] | None, tolerance: Tolerance, steps: int) -> _Filter:
    if not bulk:
        growth = _growth(operator.lower, operator.first_cutoff, operator.upper)
        return _Filter(operator.first_cutoff, operator.upper, int(np.clip(_LOG_GAIN / growth, 1, _FIRST_DEGREE)))
    # Long enough to finish clear eigenvalues in one round. Any above the bulk grow too, until the next round.
    head_start = np.log(len(operator.mass)) / 2  # of the bulk over a single eigenvector, in a random vector
    needed = (head_start - np.log((tolerance.angle or np.sqrt(tolerance.relative)) / 2)) / _CLEAR_GROWTH
    safe = (head_start + _LOG_GAIN) / _growth(operator.lower, *bulk)
    return _Filter(*bulk, max(int(min(needed, safe, steps / 2)), 1))


def _growth(value: np.ndarray | float, cutoff: float, upper: float) -> np.ndarray:
    """The logarithm of the factor by which each degree of a filter raises an eigenvector."""
    return np.arccosh(1 + np.maximum(2 * (cutoff - value) / (upper - cutoff), 1e-12))


def _cutoff(operator: Operator, pairs: Eigenpairs, count: int, degree: int, first_round: bool) -> float:
    """Where the unwanted part of the spectrum seems to begin."""
    # After one round a vector is still a blend of many, whose eigenvalues reach about a residual below its own.
    values = pairs.values - pairs.residuals if first_round else pairs.values
    # With one eigenvalue all through the block there is no gap, so leave room for the filter to grow.
    room = (operator.upper - values[count - 1]) * (2.5 / (degree + 3)) ** 2
    cutoff = max(values[-1], max(values[count - 1], operator.lower) + room)
    return float(min(cutoff, operator.upper - 1e-7 * (operator.upper - operator.lower)))


def _next_filter(
    operator: Operator, pairs: Eigenpairs, count: int, tolerance: Tolerance, cutoff: float, longest: int
) -> _Filter:
    values, upper, done = pairs.values, operator.upper, pairs.done(tolerance)
    shortfall = np.maximum(pairs.residuals / tolerance.residuals(values), 1)[:count]
    needed = min(np.max(np.log(2 * shortfall[done:]) / _growth(values[done:count], cutoff, upper)) + 1, longest)

    def safe_degree(first: int) -> float:
        return float(_LOG_GAIN / _growth(max(values[first] - pairs.residuals[first], operator.lower), cutoff, upper))

    # Finished vectors far below the others would force short filters; taking them out costs about a product.
    locked = done if min(needed, safe_degree(done)) > 2 * safe_degree(0) else 0
    return _Filter(cutoff, upper, max(int(min(needed, safe_degree(locked))), 1), locked)


def _apply(plan: _Filter, operator: Operator, block: np.ndarray) -> None:
    finished = block[:, : plan.locked].astype(np.float64, order="C")
    deflation = Deflation(finished, operator.mass) if plan.locked else None
    centre, radius = (plan.upper + plan.cutoff) / 2, (plan.upper - plan.cutoff) / 2

    def filter_panel(panel: np.ndarray) -> None:
        """The three-term recurrence, each term written over the last but one."""
        previous, current = new_panel(len(panel), panel.dtype), panel
        for step in range(plan.degree):
            operator.update(previous, current, (2.0 if step else 1.0) / radius, centre, -1.0 if step else 0.0)
            previous, current = current, previous
            if deflation:
                deflation.project(current)
        if current is not panel:
            panel[:] = current

    for_each_panel(block, filter_panel, plan.locked)
    block[:, : plan.locked] = finished


def _needs_double(operator: Operator, pairs: Eigenpairs, count: int, tolerance: Tolerance) -> bool:
    """Whether float32's rounding errors hide what is left to do, or could spoil the values found."""
    noise = _SINGLE_NOISE * (operator.upper - operator.lower)
    done = pairs.done(tolerance)
    if done < count:
        return bool(pairs.residuals[done] < 8 * noise)
    return not tolerance.angle and bool((tolerance.errors(pairs.values[1:count]) < noise).any())


def lobpcg(
    operator: Operator,
    precondition: Callable[[np.ndarray], None],
    block: np.ndarray,
    count: int,
    tolerance: Tolerance,
    iterations: int,
    report: Callable[[float], None],
) -> Eigenpairs:
    """Improves a block until its lowest `count` pairs are done, or the iterations are spent."""
    width, pairs = block.shape[1], rayleigh_ritz(operator, block)
    vectors = pairs.vectors
    values = pairs.values
    motion = np.empty((len(block), 0))
    for taken in range(iterations):
        images = image(operator, vectors)
        residuals = images - vectors * values
        pairs = Eigenpairs(values, vectors, np.sqrt(gram(operator.mass, residuals).diagonal()))
        if pairs.done(tolerance) >= count:
            break
        report(taken / iterations)
        for_each_panel(residuals, precondition)
        directions = np.hstack([residuals, motion])
        del residuals, motion  # each block is 128 MB at a million nodes
        directions = _new_directions(operator, vectors, directions)
        # The lowest Ritz pairs over the vectors and the directions together.
        size = width + directions.shape[1]
        products = gram(operator.mass, vectors, directions, images, image(operator, directions))
        values, rotation = scipy.linalg.eigh(products[:size, size:], products[:size, :size], check_finite=False)
        values, rotation = values[:width], rotation[:, :width]
        motion = combine(directions, rotation[width:])
        del directions, images
        vectors = combine(vectors, rotation[:width])
        vectors += motion
    return pairs


def _new_directions(operator: Operator, vectors: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what the candidates add to the vectors."""
    width = vectors.shape[1]
    products = gram(operator.mass, vectors, candidates)
    overlap = products[:width, width:]
    lengths = np.sqrt(products.diagonal()[width:]) + 1e-150
    squares, axes = np.linalg.eigh((products[width:, width:] - overlap.T @ overlap) / np.outer(lengths, lengths))
    kept = squares > 1e-11  # the rest is rounding error
    coefficients = axes[:, kept] / np.sqrt(squares[kept]) / lengths[:, None]
    directions = combine(candidates, coefficients)
    directions -= combine(vectors, overlap @ coefficients)
    for_each_panel(directions, operator.project)
    return directions
