"""The random models of Gupta and Dukkipati. They are dense: memory grows with N²."""

from collections.abc import Sequence

import numpy as np

from repsc.errors import RepscError
from repsc.generators.instance import Instance, Seed
from repsc.graphs.graph import Graph
from repsc.io.builder import numbered


def regular_rsbm(n: int, k: int, d: int, *, seed: int = 0) -> Instance:
    """The paper's first experiment: an R-SBM on a d-regular R, which the planted clusters spread exactly."""
    rng = np.random.default_rng(seed)
    representation, labels = regular_representation(n, k, d, seed=rng)
    return Instance(rsbm(representation, labels, seed=rng), representation, {"k": k}, labels)


def sbm_rsbm(n: int, k: int, *, groups: int = 5, seed: int = 0) -> Instance:
    """The paper's second experiment: an R-SBM on an R drawn from an SBM whose blocks cross the planted clusters."""
    rng = np.random.default_rng(seed)
    place = rng.permutation(n)
    labels = (place % k).astype(np.int32)
    representation = sbm_representation(place // k % groups, seed=rng)
    return Instance(rsbm(representation, labels, seed=rng), representation, {"k": k}, labels)


def rsbm(
    representation: Graph,
    labels: np.ndarray,
    *,
    p: float = 0.4,
    q: float = 0.3,
    r: float = 0.2,
    s: float = 0.1,
    seed: Seed = 0,
) -> Graph:
    """A G in which neighbours in R are linked with chance p within a cluster and q across, others with r and s."""
    if not 1 >= p >= q >= r >= s >= 0:
        raise RepscError(f"The R-SBM needs 1 >= p >= q >= r >= s >= 0, but they are {p}, {q}, {r} and {s}.")
    n = representation.node_count
    members = representation.groups.matrix(n)
    related = (representation.edges.matrix(n) + members.T @ members).toarray() > 0
    same = np.equal.outer(labels, labels)
    chances = np.where(related, np.where(same, p, q), np.where(same, r, s))
    return _draw(representation.nodes, chances, seed)


def regular_representation(n: int, k: int, d: int, *, seed: Seed = 0) -> tuple[Graph, np.ndarray]:
    """An R of rank at most n/k and equal clusters, each holding d/k of every node's neighbourhood, itself included."""
    size, share = n // k, d // k
    if n % k or d % k or not k <= d <= n:
        raise RepscError(f"n and d must be multiples of k with k <= d <= n, but n is {n}, d is {d} and k is {k}.")
    if share % 2 == 0 and size % 2:
        raise RepscError(f"No graph on n/k = {size} nodes gives each d/k - 1 = {share - 1} neighbours; change n or d.")
    # Each cluster has one node at each seat of a round table, and nodes are related by the distance of their seats.
    reach = np.arange((share + 1) // 2)
    related = np.zeros(size, bool)
    related[reach] = related[-reach] = True
    related[size // 2] |= share % 2 == 0
    labels, seats = np.divmod(np.random.default_rng(seed).permutation(n).astype(np.int32), size)
    sources, targets = np.triu(related[np.subtract.outer(seats, seats)], 1).nonzero()
    return Graph.build(numbered(0, n), sources, targets), labels


def sbm_representation(blocks: np.ndarray, *, inside: float = 0.8, outside: float = 0.2, seed: Seed = 0) -> Graph:
    """An R that links nodes of one block with chance `inside`, and others with chance `outside`."""
    return _draw(numbered(0, len(blocks)), np.where(np.equal.outer(blocks, blocks), inside, outside), seed)


def _draw(nodes: Sequence[str], chances: np.ndarray, seed: Seed) -> Graph:
    drawn = np.random.default_rng(seed).random(chances.shape, np.float32) < chances
    sources, targets = np.triu(drawn, 1).nonzero()
    return Graph.build(nodes, sources, targets)
