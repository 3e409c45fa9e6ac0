"""Large sparse problems, made in time and memory proportional to their edges.

Nodes are numbered at random, so that no algorithm profits from an order that real data would lack.
"""

from dataclasses import replace

import numpy as np

from repsc.errors import RepscError
from repsc.generators.instance import Instance, Seed, groups_by_label
from repsc.graphs.graph import Graph
from repsc.io.builder import numbered

# The chance that an edge is drawn within its first node's group, and within its cluster.
_GROUP_PULL = 0.7
_CLUSTER_PULL = 0.55


def planted(n: int, k: int = 10, *, groups: int = 10, degree: float = 20, seed: Seed = 0) -> Instance:
    """Clusters hidden under stronger groups: the least cut follows the groups, the least fair cut the clusters."""
    cells = k * groups
    if n < cells:
        raise RepscError(f"n is {n}, but {k} clusters crossed with {groups} groups need at least {cells} nodes.")
    rng = np.random.default_rng(seed)
    node_at = rng.permutation(n).astype(np.int32)
    place = np.argsort(node_at).astype(np.int32)
    labels, group_of = place % k, place // k % groups

    count = round(n * degree / 2)
    sources = rng.integers(n, size=count, dtype=np.int32)
    cell = _pulled(group_of[sources], groups, _GROUP_PULL, rng) * k + _pulled(labels[sources], k, _CLUSTER_PULL, rng)
    cell_sizes = (n - 1 - cell) // cells + 1
    graph = unweighted(n, sources, node_at[cell + cells * (rng.random(count) * cell_sizes).astype(np.int32)])
    return Instance(graph, grouped(graph, group_of, groups), {"k": k}, labels)


def _pulled(own: np.ndarray, choices: int, pull: float, rng: np.random.Generator) -> np.ndarray:
    """Each value kept with chance `pull`, and otherwise drawn anew."""
    return np.where(rng.random(len(own), np.float32) < pull, own, rng.integers(choices, size=len(own), dtype=np.int32))


def unweighted(n: int, sources: np.ndarray, targets: np.ndarray) -> Graph:
    graph = Graph.build(numbered(0, n), sources, targets)
    return replace(graph, weights=np.ones(graph.edge_count))


def grouped(graph: Graph, group_of: np.ndarray, groups: int) -> Graph:
    return Graph.build(graph.nodes, groups=groups_by_label(group_of, [f"group-{group}" for group in range(groups)]))
