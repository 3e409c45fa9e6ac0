"""Dense work on a block: a tall array with one vector a column, in float32 or float64.

Inner products are weighted by a mass per row and summed in float64, over fixed spans of rows.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.linalg  # SciPy brings a BLAS of its own, which must be loaded to be found
from threadpoolctl import ThreadpoolController

from repsc.jit.decorators import kernel
from repsc.jit.threads import fork_safe_lock, parallel_map, spans
from repsc.spectral.eigen.panel import WIDTH, new_panel

_lock = fork_safe_lock()
_limit = ExitStack()
_users = 0
_CACHED_ROWS = 2048
_PIECE_ENTRIES = 1 << 19


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The setting belongs to the process, so it lasts until the last thread has left the block."""
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


def new_block(rows: int, width: int, dtype: np.dtype) -> np.ndarray:
    return new_panel(rows, dtype) if width == WIDTH else np.empty((rows, width), dtype)


def for_each_panel(block: np.ndarray, change: Callable[[np.ndarray], None], first_column: int = 0) -> None:
    """Has `change` rewrite the block sixteen columns at a time, from the panel that holds `first_column`."""
    if block.shape[1] == WIDTH and block.flags.c_contiguous:
        change(block)
        return

    def through_copy(start: int) -> None:
        columns = block[:, start : start + WIDTH]
        panel = new_panel(len(block), block.dtype)
        used = columns.shape[1]
        panel[:, :used], panel[:, used:] = columns, 0
        change(panel)
        columns[:] = panel[:, :used]

    starts = range(first_column - first_column % WIDTH, block.shape[1], WIDTH)
    # Tall panels share out their own rows, and one at a time holds less memory.
    if _CACHED_ROWS <= len(block) <= _PIECE_ENTRIES // 4:
        parallel_map(through_copy, starts)
    else:
        for start in starts:
            through_copy(start)


def gram(mass: np.ndarray, *blocks: np.ndarray) -> np.ndarray:
    """BᵀMB, where B is the blocks side by side."""
    ends = np.cumsum([block.shape[1] for block in blocks]).tolist()

    def of_piece(piece: list[slice]) -> np.ndarray:
        total = np.zeros((ends[-1], ends[-1]))
        buffer = np.empty((min(len(mass), _CACHED_ROWS), ends[-1]))
        for rows in piece:
            scaled = buffer[: rows.stop - rows.start]
            for block, end in zip(blocks, ends, strict=True):
                _weigh(block[rows], mass[rows], scaled, end - block.shape[1])
            total += scaled.T @ scaled
        return total

    return np.sum(parallel_map(of_piece, _pieces(len(mass), ends[-1])), axis=0)


def combine(block: np.ndarray, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """block @ coefficients, in the block's precision. `out` may be the block itself."""
    result = new_block(len(block), coefficients.shape[1], block.dtype) if out is None else out
    coefficients = np.ascontiguousarray(coefficients, block.dtype)

    def of_piece(piece: list[slice]) -> None:
        for rows in piece:
            result[rows] = block[rows] @ coefficients

    parallel_map(of_piece, _pieces(len(block), max(block.shape[1], 1)))
    return result


def whitening(products: np.ndarray) -> tuple[np.ndarray, float]:
    """Coefficients that make vectors with these inner products orthonormal, and how much they magnify errors."""
    lengths = np.sqrt(products.diagonal())
    lengths[lengths == 0] = 1
    cosines = products / np.outer(lengths, lengths)
    np.fill_diagonal(cosines, 1 + 1e-14 * len(cosines))  # so that dependent vectors still factorise
    inverse, _ = scipy.linalg.lapack.dtrtri(np.linalg.cholesky(cosines).T)
    return inverse / lengths[:, None], float(np.abs(inverse).max())


@dataclass(eq=False)
class Projector:
    """Onto a subspace. This one's is the whole space."""

    dimension: int
    cost: int = 0  # in rows of a panel fetched

    def project(self, panel: np.ndarray) -> None:
        """Moves the panel into the subspace."""


class Deflation(Projector):
    """Takes out of a panel its part along some vectors, which are orthonormal under `mass`."""

    def __init__(self, vectors: np.ndarray, mass: np.ndarray) -> None:
        self.dimension = len(mass) - vectors.shape[1]
        self.cost = len(mass) * (12 + vectors.shape[1] // 2)
        self._pieces = _pieces(len(mass), (WIDTH + vectors.shape[1]) // 8)
        self._in_precision = cache(
            lambda dtype: (np.asarray(vectors, dtype, "C"), np.asarray(vectors * mass[:, None], dtype, "C"))
        )

    def project(self, panel: np.ndarray) -> None:
        vectors, weighted = self._in_precision(panel.dtype)

        def measure(piece: list[slice]) -> np.ndarray:
            return np.array([weighted[rows].T @ panel[rows] for rows in piece], np.float64).sum(axis=0)

        def subtract(piece: list[slice]) -> None:
            for rows in piece:
                panel[rows] -= np.dot(vectors[rows], parts)

        parts = np.sum(parallel_map(measure, self._pieces), axis=0).astype(panel.dtype)
        parallel_map(subtract, self._pieces)


def _pieces(rows: int, width: int) -> list[list[slice]]:
    """A list per thread's task, of runs of rows that fit in the processor's cache."""
    runs = [slice(*span) for span in spans(rows, _CACHED_ROWS)]
    # A wide block gets few tasks, as each has a square of partial sums.
    per_task = max(_PIECE_ENTRIES // (width * _CACHED_ROWS), width // 64, 1)
    return [runs[start:stop] for start, stop in spans(len(runs), per_task)]


@kernel
def _weigh(block: np.ndarray, mass: np.ndarray, out: np.ndarray, offset: int) -> None:
    for row in range(len(block)):
        root = np.sqrt(mass[row])
        for column in range(block.shape[1]):
            out[row, np.uint64(offset + column)] = root * block[row, column]
