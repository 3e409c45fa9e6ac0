"""Projection onto the feasible vectors, orthogonal under a mass per node.

With the degrees as the mass this is all that NRepSC needs: its Q = √(YᵀDY) is never formed.
"""

from typing import Protocol

import numpy as np

from repsc.rows import Rows
from repsc.spectral.basis import Basis, ClassBasis, Part, VectorBasis
from repsc.spectral.blocks import Deflation, combine, gram, whitening
from repsc.spectral.lanes import WIDTH
from repsc.spectral.product import SparseProduct


class Projector(Protocol):
    dimension: int  # of the feasible space
    cost: int  # in rows of a panel fetched

    def project(self, panel: np.ndarray) -> None: ...


def projector(basis: Basis | None, mass: np.ndarray) -> Projector:
    if basis is None or not basis.rank:
        return _Unconstrained(len(mass))
    if isinstance(basis, VectorBasis):
        barred = basis.vectors / mass[:, None]
        for _ in range(2):
            combine(barred, whitening(gram(mass, barred))[0], out=barred)
        return Deflation(barred, mass)
    return _ClassProjector(basis, mass)


class _Unconstrained:
    def __init__(self, dimension: int) -> None:
        self.dimension, self.cost = dimension, 0

    def project(self, panel: np.ndarray) -> None:
        """Every vector is feasible."""


class _ClassProjector:
    """Sums a panel over each class, finds the barred part of the sums, and spreads that back over the nodes.

    The sums are coordinates along the vectors 1/mass on a class, 0 elsewhere, scaled to unit length.
    """

    def __init__(self, basis: ClassBasis, mass: np.ndarray) -> None:
        sizes, roots = np.bincount(basis.class_of), np.sqrt(np.bincount(basis.class_of, 1 / mass))
        class_per_node = Rows(np.arange(len(mass) + 1), basis.class_of)
        self._sum = SparseProduct(class_per_node.transposed(len(sizes)), scale=1 / roots)
        self._spread = SparseProduct(class_per_node, scale=1 / (mass * roots[basis.class_of]))
        self._parts = [_stretched(part, roots / np.sqrt(sizes)) for part in basis.parts]
        # The barred space is W with the constant vector added, less its one direction that has a mean.
        added = np.zeros((len(sizes), 0))
        if basis.rank == basis.span:
            added = _unit(self._outside_w(_unit(self._outside_w(roots[:, None]))))
        mean = (sizes / roots)[:, None]
        removed = _unit(mean - self._outside_w(mean) + added @ (added.T @ mean))
        self._corrections = np.hstack([added, removed])
        self.dimension = len(mass) - basis.rank
        dense_entries = sum(part.vectors.size + 20_000 for part in self._parts)
        self.cost = self._sum.cost + self._spread.cost + 2 * WIDTH * len(sizes) + dense_entries

    def project(self, panel: np.ndarray) -> None:
        sums = self._sum.times(panel)
        precise = sums.astype(np.float64)
        along = self._corrections.T @ precise
        along[-1] *= -1
        sums[:] = precise - self._outside_w(precise) + self._corrections @ along
        self._spread.update(panel, sums, factor=-1.0, keep=1.0)

    def _outside_w(self, coordinates: np.ndarray) -> np.ndarray:
        outside = np.zeros_like(coordinates)
        for classes, vectors, complement in self._parts:
            within = coordinates[classes]
            along = vectors @ (vectors.mT @ within)
            outside[classes] = along if complement else within - along
        return outside


def _stretched(part: Part, stretch: np.ndarray) -> Part:
    """The part in coordinates that are stretched by so much per class, and orthonormal again."""
    factors = stretch[part.classes, None] ** (-1 if part.complement else 1)
    if not part.vectors.size or factors.min() == factors.max():
        return part
    vectors = part.vectors * factors
    if len(vectors) == 1 and factors.max() < 1e3 * factors.min():
        # Well conditioned, so Cholesky is as good as Householder, and several times as fast.
        vectors = combine(vectors[0], whitening(gram(np.ones(vectors.shape[1]), vectors[0]))[0])[None]
    else:
        vectors = np.linalg.qr(vectors)[0]
    return Part(part.classes, vectors, part.complement)


def _unit(column: np.ndarray) -> np.ndarray:
    return column / np.linalg.norm(column)
