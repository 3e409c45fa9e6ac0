"""The constraint C(I − 11ᵀ/N)h = 0, factorised.

With W the row space of C, or of its best approximation at some rank, h is feasible when h − mean(h)
is orthogonal to W. The paper's Y spans the feasible vectors and U the rest, so YYᵀ = I − UUᵀ.
"""

from dataclasses import dataclass

import numpy as np

from repsc.graphs.rows import Rows
from repsc.spectral.constraint.row_space import DensePart, Part, SparsePart

# W counts as holding the constant vector when the sine of the angle between them is below this.
CONSTANT_SINE = 1e-6

# What a stored basis begins with.
_CLASS_FORM = 0
_VECTOR_FORM = 1


@dataclass(frozen=True, eq=False)
class ClassBasis:
    """W piece by piece, over classes: the nodes of a class lie in exactly the same sets.

    A class in no part lies wholly in W, so disjoint groups take nothing but `class_of`.
    """

    class_of: np.ndarray  # int32 per node
    parts: list[Part]
    rank: int  # of the constraint: the dimension of W, less one if it holds the constant vector
    span: int  # the dimension of W
    exact: bool  # whether W is all of C's row space

    def arrays(self) -> list[np.ndarray]:
        header = np.array([_CLASS_FORM, self.rank, self.span, self.exact], np.int64)
        return [header, self.class_of, *(array for part in self.parts for array in _part_arrays(part))]


@dataclass(frozen=True, eq=False)
class VectorBasis:
    """U itself, for a few singular vectors of a C that is too large to factorise."""

    vectors: np.ndarray  # float32, nodes × rank, centred and orthonormal
    span: int  # the dimension of W
    exact: bool  # whether W is all of C's row space
    converged: bool

    @property
    def rank(self) -> int:
        return self.vectors.shape[1]

    def arrays(self) -> list[np.ndarray]:
        return [np.array([_VECTOR_FORM, self.span, self.exact, self.converged], np.int64), self.vectors]


Basis = ClassBasis | VectorBasis


def basis_of(arrays: list[np.ndarray]) -> Basis:
    """The inverse of `arrays()`."""
    header, first, *rest = arrays
    if header[0] == _VECTOR_FORM:
        _, span, exact, converged = header.tolist()
        return VectorBasis(first, span, bool(exact), bool(converged))
    _, rank, span, exact = header.tolist()
    return ClassBasis(first, [_part_of(*rest[at : at + 3]) for at in range(0, len(rest), 3)], rank, span, bool(exact))


def _part_arrays(part: Part) -> tuple[np.ndarray, ...]:
    if isinstance(part, SparsePart):
        return part.classes, *part.rows
    return part.classes, part.vectors, np.array([part.complement])


def _part_of(classes: np.ndarray, second: np.ndarray, third: np.ndarray) -> Part:
    if classes.ndim == 1:
        return SparsePart(classes, Rows(second, third))
    return DensePart(classes, second, bool(third[0]))
