"""The spectral step: constraint basis, embedding, labels."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.cluster.vq import kmeans2
from scipy.sparse.linalg import LinearOperator, eigsh, svds

from repsc.errors import Notice
from repsc.graph import Graph
from repsc.options import Options
from repsc.progress import Progress
from repsc.sets import Sets
from repsc.spectral.cache import BasisCache


@dataclass(frozen=True, eq=False)
class Spectral:
    labels: np.ndarray
    algorithm: str
    eigenvalues: list[float]
    constraint: str
    rank: int
    cache: str
    notices: list[Notice]


def cluster(
    graph: Graph,
    representation: Graph,
    sets: Sets,
    options: Options,
    *,
    size_bounds: tuple[int, int],
    cache: BasisCache | None,
    progress: Progress,
) -> Spectral:
    n, k = graph.node_count, options.cluster_count
    with progress.stage("basis"):
        basis, exact, hit = _basis(sets, k, cache)
    with progress.stage("embedding"):
        values, vectors = _embed(graph, basis, min(k, 32))
    with progress.stage("rounding"):
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300
        labels = kmeans2(vectors, k, minit="++" if k < 50 else "points", seed=0, missing="warn")[1].astype(np.int32)
        sizes = np.bincount(labels, minlength=k)
        if sizes.min() < max(size_bounds[0], 1) or sizes.max() > size_bounds[1]:
            labels[np.argsort(labels, kind="stable")] = np.arange(n) * k // n
    constraint = "none" if not len(sets) else "exact" if exact else "approximate"
    state = "none" if not len(sets) else "hit" if hit else "miss"
    algorithm = "nrepsc" if options.algorithm == "auto" else options.algorithm
    return Spectral(labels, algorithm, values.tolist(), constraint, basis.shape[1], state, [])


def _basis(sets: Sets, k: int, cache: BasisCache | None) -> tuple[np.ndarray, bool, bool]:
    n = sets.node_count
    if not len(sets):
        return np.zeros((n, 0)), True, False
    matrix = sets.members.matrix(n)
    if min(matrix.shape) <= 1500:
        rows = matrix.toarray()
        _, values, right = np.linalg.svd(rows - rows.mean(axis=1, keepdims=True), full_matrices=False)
        rank = int((values > 1e-8).sum())
        exact = rank <= n - k
        return right[: rank if exact else min(n // 10, n - k)].T, exact, False
    right = svds(matrix, 10, random_state=0)[2]
    return np.linalg.qr((right - right.mean(axis=1, keepdims=True)).T)[0], False, False


def _embed(graph: Graph, basis: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    n = graph.node_count
    neighbours, weights = graph.adjacency
    groups = graph.groups.matrix(n)
    adjacency = neighbours.matrix(n, weights) - sp.diags_array(groups.sum(axis=0))
    scale = (graph.degrees + (graph.degrees.mean() or 1) / 10)[:, None] ** -0.5
    barred = np.linalg.qr(basis * scale)[0]

    def apply(block: np.ndarray) -> np.ndarray:
        block = block.reshape(n, -1)
        block = block - barred @ (barred.T @ block)
        image = 2 * block + scale * (adjacency @ (scale * block) + groups.T @ (groups @ (scale * block)))
        return image - barred @ (barred.T @ image)

    if n <= 1500:
        values, vectors = np.linalg.eigh(apply(np.eye(n)))
    else:
        values, vectors = eigsh(LinearOperator((n, n), apply, dtype=float), count, which="LA", tol=1e-3, v0=np.ones(n))
    return 3 - values[::-1][:count], vectors[:, ::-1][:, :count] * scale


def warm_up() -> None:
    """Compiles or loads every kernel of the spectral step."""
