"""The constraint C(I − 11ᵀ/N)h = 0, factorised.

With W the row space of C, or of its best approximation at some rank, h is feasible when h − mean(h)
is orthogonal to W. The paper's Y spans the feasible vectors and U the rest, so YYᵀ = I − UUᵀ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Part(NamedTuple):
    """Connected pieces of C that have one shape. Coordinates are √(class size) times the value on a class."""

    classes: np.ndarray  # pieces × classes of each
    vectors: np.ndarray  # pieces × classes × vectors, orthonormal
    complement: bool  # whether the vectors span what W leaves out of a piece (Y), or W itself (U)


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
        header = np.array([self.rank, self.span, self.exact, *(part.complement for part in self.parts)], np.int64)
        return [header, self.class_of, *(array for part in self.parts for array in (part.classes, part.vectors))]

    @classmethod
    def of_arrays(cls, arrays: list[np.ndarray]) -> "ClassBasis":
        header, class_of, *rest = arrays
        rank, span, exact, *complements = header.tolist()
        parts = [Part(*fields) for fields in zip(rest[::2], rest[1::2], map(bool, complements), strict=True)]
        return cls(class_of, parts, rank, span, bool(exact))


@dataclass(frozen=True, eq=False)
class VectorBasis:
    """U itself, for a few singular vectors of a C that is too large to factorise."""

    vectors: np.ndarray  # nodes × rank, centred and orthonormal
    span: int  # the dimension of W
    exact: bool  # whether W is all of C's row space
    converged: bool

    @property
    def rank(self) -> int:
        return self.vectors.shape[1]

    def arrays(self) -> list[np.ndarray]:
        return [np.array([self.span, self.exact, self.converged], np.int64), self.vectors]

    @classmethod
    def of_arrays(cls, arrays: list[np.ndarray]) -> "VectorBasis":
        span, exact, converged = arrays[0].tolist()
        return cls(arrays[1], span, bool(exact), bool(converged))


Basis = ClassBasis | VectorBasis

# W counts as holding the constant vector when the sine of the angle between them is below this.
CONSTANT_SINE = 1e-6


def basis_of(arrays: list[np.ndarray]) -> Basis:
    return ClassBasis.of_arrays(arrays) if arrays[1].ndim == 1 else VectorBasis.of_arrays(arrays)
