"""Merges tightly linked nodes level by level, so that one move can carry a whole community."""

from collections.abc import Sequence

import numpy as np

from repsc.refine.kernels.links import Links
from repsc.refine.multilevel.kernels.clustering import merge_two_hop, propagate, two_step_overlap
from repsc.refine.multilevel.kernels.contraction import contract
from repsc.refine.multilevel.kernels.partition import WeightedGraph

# A coarse node weighs at most a block over a number from this range. No one grain suits every graph, so each cycle
# draws its own. Finer grains cut through communities, which refinement seldom mends.
_NODES_PER_BLOCK = 4, 14
# A level keeps at least a quarter of the nodes, so that refinement sees every scale, and is not worth it near all.
_MOST_SHRINK = 4
_MOST_KEPT = 0.9
# Any hierarchy may be this large, and beyond it twice its finest level. Where merging hardly removes edges, the
# levels would otherwise fill the memory.
_FREE_SIZE = 1 << 23
# Merging shrinks a graph below this mean degree, or one in which this share of two-step walks end alike.
_NARROW_DEGREE = 6
_LEAST_OVERLAP = 0.03


def hierarchy(
    finest: WeightedGraph, k: int, cells: Sequence[np.ndarray], rng: np.random.Generator
) -> tuple[list[WeightedGraph], list[np.ndarray]]:
    """The graphs from fine to coarse, and the maps between them, which begin with `cells`."""
    heaviest = int(finest.weights.sum() / (k * rng.uniform(*_NODES_PER_BLOCK)))
    graphs = [finest]
    maps: list[np.ndarray] = []
    room = max(2 * finest.size, _FREE_SIZE)
    while room > graphs[-1].size:
        coarse_of = cells[len(maps)] if len(maps) < len(cells) else _clustered(graphs[-1], heaviest, rng)
        if not k < coarse_of.max() + 1 <= _MOST_KEPT * len(coarse_of):
            break
        maps.append(coarse_of)
        graphs.append(contracted(graphs[-1], coarse_of))
        room -= graphs[-1].size
    return graphs, maps


def contracted(graph: WeightedGraph, coarse_of: np.ndarray) -> WeightedGraph:
    weights = np.bincount(coarse_of, graph.weights).astype(np.int64)
    return WeightedGraph(contract(graph.edges, coarse_of, len(weights)), weights)


def has_local_structure(edges: Links) -> bool:
    """Whether merging would shrink the edges too. It does not where neighbourhoods are wide and treelike."""
    return len(edges.items) < _NARROW_DEGREE * (len(edges.starts) - 1) or two_step_overlap(edges) > _LEAST_OVERLAP


def _clustered(graph: WeightedGraph, heaviest: int, rng: np.random.Generator) -> np.ndarray:
    """Per node, its node on the next level."""
    n = len(graph.weights)
    # Low degrees first, give or take a factor of two, so that the fringe joins its hubs before they fill up.
    octave = np.log2(graph.edges.lengths() + 1, dtype=np.float32) + 2 * rng.random(n, np.float32)
    order = np.argsort((4 * octave).astype(np.uint8), kind="stable")
    leaders = propagate(*graph, order, heaviest, n // _MOST_SHRINK)
    if _numbered(leaders).max() >= n / 2:
        merge_two_hop(*graph, leaders, heaviest, _MOST_SHRINK)
    return _numbered(leaders)


def _numbered(leaders: np.ndarray) -> np.ndarray:
    used = np.zeros(len(leaders), bool)
    used[leaders] = True
    return (np.cumsum(used, dtype=np.int32) - 1)[leaders]
