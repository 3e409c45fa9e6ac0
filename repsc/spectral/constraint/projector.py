"""Projection onto the feasible vectors, orthogonal under a mass per node.

With the degrees as the mass this is all that NRepSC needs: its Q = √(YᵀDY) is never formed.
"""

from functools import partial, reduce

import numpy as np

from repsc.jit.decorators import kernel
from repsc.jit.threads import parallel_map, spans
from repsc.spectral.constraint.basis import Basis, ClassBasis, RowSpace, VectorBasis
from repsc.spectral.eigen.blocks import Deflation, Projector, combine, gram, whitening
from repsc.spectral.eigen.panel import WIDTH, add_scaled, load, store


def projector(basis: Basis | None, mass: np.ndarray) -> Projector:
    if basis is None or not basis.rank:
        return Projector(len(mass))
    if isinstance(basis, VectorBasis):
        barred = basis.vectors / mass[:, None]
        for _ in range(3):
            coefficients, magnification = whitening(gram(mass, barred))
            combine(barred, coefficients, out=barred)
            if magnification < 10:
                break
        return Deflation(barred, mass)
    return _ClassProjector(basis, mass)


class _ClassProjector(Projector):
    """Sums a panel over each class, finds the barred part of the sums, and spreads that back over the nodes.

    The sums are coordinates along the vectors 1/mass on a class, 0 elsewhere, scaled to unit length.
    """

    def __init__(self, basis: ClassBasis, mass: np.ndarray) -> None:
        sizes = np.bincount(basis.class_of)
        roots = np.sqrt(np.bincount(basis.class_of, 1 / mass))
        self._class_of, self._class_count = basis.class_of, len(sizes)
        self._gather = 1 / roots[basis.class_of]
        self._scatter = self._gather / mass
        self._w = RowSpace(basis.parts, sizes, roots / np.sqrt(sizes))
        self._pieces = spans(len(mass), max(1 << 17, 16 * len(sizes)))  # each has its own table of sums
        # The barred space is W with the constant vector added, less its one direction that has a mean.
        added = np.zeros((len(sizes), 0))
        if basis.rank == basis.span:
            added = _unit(self._w.outside(_unit(self._w.outside(roots[:, None]))))
        mean = (sizes / roots)[:, None]
        removed = _unit(self._w.project(mean.copy()) + added @ (added.T @ mean))
        self._corrections = np.hstack([added, removed]), np.hstack([added, -removed]).T
        self.dimension = len(mass) - basis.rank
        self.cost = 4 * len(mass) + 24 * len(sizes) + sum(part.cost + 10_000 for part in basis.parts)

    def project(self, panel: np.ndarray) -> None:
        sum_piece = partial(_class_sums, panel, self._class_of, self._gather, self._class_count)
        barred = reduce(np.add, parallel_map(lambda piece: sum_piece(*piece), self._pieces))
        correction = self._corrections[0] @ (self._corrections[1] @ barred)
        self._w.project(barred)
        barred += correction
        parallel_map(lambda piece: _take_away(panel, self._class_of, self._scatter, barred, *piece), self._pieces)


def _unit(column: np.ndarray) -> np.ndarray:
    return column / np.linalg.norm(column)


@kernel
def _class_sums(
    panel: np.ndarray, class_of: np.ndarray, shares: np.ndarray, count: int, first: int, last: int
) -> np.ndarray:
    sums = np.zeros((count, WIDTH))
    for node in range(np.uint64(first), np.uint64(last)):
        store(sums, class_of[node], add_scaled(load(sums, class_of[node]), shares[node], load(panel, node)))
    return sums


@kernel
def _take_away(
    panel: np.ndarray, class_of: np.ndarray, shares: np.ndarray, amounts: np.ndarray, first: int, last: int
) -> None:
    for node in range(np.uint64(first), np.uint64(last)):
        store(panel, node, add_scaled(load(panel, node), -shares[node], load(amounts, class_of[node])))
