"""C made smaller without loss: equal rows and equal columns once each, in connected pieces."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from repsc.graphs.rows import Rows, starts_of
from repsc.jit.decorators import kernel
from repsc.jit.threads import cached_property


def components(node_count: int, *, groups: Rows, edges: Rows | None = None) -> np.ndarray:
    """Per node, its component: 0, 1, … by lowest node. `edges` lists neighbours per node, one way or both."""
    parents = np.arange(node_count, dtype=np.int32)
    _join(parents, *groups, False)
    if edges is not None:
        _join(parents, *edges, True)
    _number(parents)
    return parents


@kernel
def _root(parents: np.ndarray, node: np.int64) -> np.int64:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _join(parents: np.ndarray, starts: np.ndarray, items: np.ndarray, with_row: bool) -> None:
    for row in range(len(starts) - 1):
        if starts[row] < starts[row + 1]:
            root = _root(parents, np.int64(row if with_row else items[starts[row]]))
            for position in range(starts[row], starts[row + 1]):
                if parents[items[position]] != root:
                    other = _root(parents, np.int64(items[position]))
                    parents[max(root, other)] = min(root, other)
                    root = min(root, other)


@kernel
def _number(parents: np.ndarray) -> None:
    """A parent comes before its child, so it has its number by the time the child asks."""
    count = 0
    for node in range(len(parents)):
        if parents[node] == node:
            parents[node] = count
            count += 1
        else:
            parents[node] = parents[parents[node]]


@dataclass(frozen=True, eq=False)
class Batch:
    """Pieces of one shape."""

    matrix: sp.csr_array  # zeros and ones: the pieces one below the other
    repeats: np.ndarray  # pieces × rows: how often each row stands in C
    classes: np.ndarray  # pieces × columns
    sizes: np.ndarray  # pieces × columns: the nodes of each class

    def piece(self, index: int) -> sp.csr_array:
        height = self.repeats.shape[1]
        return self.matrix[index * height : (index + 1) * height]

    def weighted(self) -> "Batch":
        """With √repeats on the rows and √sizes on the columns, which gives it the singular values of C."""
        rows = np.repeat(np.arange(self.repeats.size), np.diff(self.matrix.indptr))
        matrix = self.matrix.copy()
        matrix.data = np.sqrt(self.repeats.ravel()[rows] * self.sizes[rows // self.repeats.shape[1], matrix.indices])
        return Batch(matrix, self.repeats, self.classes, self.sizes)


class Reduction:
    """A class is the nodes that lie in exactly the same sets. Those in none form a piece without rows."""

    def __init__(self, members: Rows, node_count: int) -> None:
        self._members, self._node_count = members, node_count
        self._rows, _, self._repeats = _distinct(fingerprints(*members))
        self._class_nodes, self.class_of, self.class_sizes = _distinct(_column_fingerprints(*members, node_count))
        piece_of_node = components(node_count, groups=members)
        _, self._piece_of_class = np.unique(piece_of_node[self._class_nodes], return_inverse=True)
        self._piece_of_row = self._piece_of_class[self.class_of[members.items[members.starts[self._rows]]]]
        self.widths = np.bincount(self._piece_of_class)  # classes per piece
        self.heights = np.bincount(self._piece_of_row, minlength=len(self.widths))  # distinct rows per piece

    def ones(self) -> np.ndarray:
        """Per piece, at most so many of its entries are 1."""
        sets_per_class = np.bincount(self._members.items, minlength=self._node_count)[self._class_nodes]
        return np.bincount(self._piece_of_class, sets_per_class)

    def batches(self) -> Iterator[Batch]:
        """Every piece, gathered by shape."""
        shapes, shape_of_piece, counts = np.unique(
            self.heights * (self._node_count + 1) + self.widths, return_inverse=True, return_counts=True
        )
        rows, classes = (np.lexsort((at, shape_of_piece[at])) for at in (self._piece_of_row, self._piece_of_class))
        matrix = self._matrix[rows][:, classes]
        top = left = 0
        for shape, count in zip(shapes.tolist(), counts.tolist(), strict=True):
            height, width = divmod(shape, self._node_count + 1)
            bottom, right = top + count * height, left + count * width
            band = matrix[top:bottom]
            chosen = classes[left:right].reshape(count, width)
            stacked = sp.csr_array((band.data, (band.indices - left) % width, band.indptr), (count * height, width))
            repeats = self._repeats[rows[top:bottom]].reshape(count, height)
            yield Batch(stacked, repeats, chosen, self.class_sizes[chosen])
            top, left = bottom, right

    @cached_property
    def _matrix(self) -> sp.csr_array:
        """Distinct rows by classes."""
        items = self._members.items
        stands_for_class = self._class_nodes[self.class_of] == np.arange(self._node_count)
        kept = stands_for_class[items]
        sizes = np.add.reduceat(kept, self._members.starts[:-1], dtype=np.int64)
        return Rows(starts_of(sizes), self.class_of[items[kept]]).matrix(len(self.class_sizes))[self._rows]


def _distinct(prints: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each distinct value first stands, which of them each entry is, and their counts, by value."""
    order = np.argsort(prints)
    ordered = prints[order]
    changes = np.append(True, ordered[1:] != ordered[:-1])
    starts = np.flatnonzero(changes)
    which = np.empty(len(prints), np.int32)
    which[order] = np.cumsum(changes) - 1
    return np.minimum.reduceat(order, starts), which, np.diff(starts, append=len(prints))


@kernel
def _scrambled(index: np.int64) -> np.uint64:
    """The output function of SplitMix64."""
    bits = np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def fingerprints(starts: np.ndarray, items: np.ndarray) -> np.ndarray:
    """64 bits per row. Two different rows share them by a chance of 2⁻⁶⁴."""
    prints = np.zeros(len(starts) - 1, np.uint64)
    for row in range(len(prints)):
        for position in range(starts[row], starts[row + 1]):
            prints[row] += _scrambled(np.int64(items[position]))
    return prints


@kernel
def _column_fingerprints(starts: np.ndarray, items: np.ndarray, width: int) -> np.ndarray:
    prints = np.zeros(width, np.uint64)
    for row in range(len(starts) - 1):
        token = _scrambled(np.int64(row))
        for position in range(starts[row], starts[row + 1]):
            prints[items[position]] += token
    return prints
