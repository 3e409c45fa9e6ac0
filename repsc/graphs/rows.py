"""Lists of lists of indices, packed as kernels take them."""

from collections.abc import Collection, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from repsc.jit.decorators import kernel


class Rows(NamedTuple):
    """Row i is items[starts[i]:starts[i + 1]]. One pair of types, so that each kernel compiles once."""

    starts: np.ndarray  # int64
    items: np.ndarray  # int32

    @classmethod
    def of(cls, rows: Sequence[Collection[int]]) -> "Rows":
        starts = starts_of(np.fromiter(map(len, rows), np.int64, len(rows)))
        return cls(starts, np.fromiter(chain.from_iterable(rows), np.int32, starts[-1]))

    @classmethod
    def of_matrix(cls, matrix: sp.csr_array) -> "Rows":
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False))

    @classmethod
    def singletons(cls, count: int) -> "Rows":
        """Row i holds i."""
        return cls(np.arange(count + 1), np.arange(count, dtype=np.int32))

    @property
    def length(self) -> int:
        return len(self.starts) - 1

    def sizes(self) -> np.ndarray:
        return np.diff(self.starts)

    def row(self, index: int) -> np.ndarray:
        return self.items[self.starts[index] : self.starts[index + 1]]

    def owners(self) -> np.ndarray:
        """The row of each item."""
        return np.repeat(np.arange(self.length, dtype=np.int32), self.sizes())

    def select(self, keep: np.ndarray) -> "Rows":
        """The rows where the boolean `keep` holds."""
        sizes = self.sizes()
        return Rows(starts_of(sizes[keep]), self.items[np.repeat(keep, sizes)])

    def followed_by(self, other: "Rows") -> "Rows":
        starts = np.concatenate([self.starts, other.starts[1:] + self.starts[-1]])
        return Rows(starts, np.concatenate([self.items, other.items]))

    def transposed(self, width: int) -> "Rows":
        """For each of `width` items, the rows that hold it, in order."""
        starts = starts_of(np.bincount(self.items, minlength=width))
        return Rows(starts, _transposed_items(self.starts, self.items, starts))

    def matrix(self, width: int, values: np.ndarray | None = None) -> sp.csr_array:
        values = np.ones(len(self.items)) if values is None else values
        # SciPy would widen the items to match 64-bit starts, which doubles their memory.
        starts = self.starts.astype(np.int32) if len(self.items) < 2**31 else self.starts
        return sp.csr_array((values, self.items, starts), shape=(self.length, width))


def starts_of(sizes: np.ndarray) -> np.ndarray:
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


@kernel
def _transposed_items(starts: np.ndarray, items: np.ndarray, new_starts: np.ndarray) -> np.ndarray:
    cursor = new_starts.copy()
    found = np.empty(len(items), np.int32)
    for row in range(len(starts) - 1):
        for position in range(starts[row], starts[row + 1]):
            found[cursor[items[position]]] = row
            cursor[items[position]] += 1
    return found
