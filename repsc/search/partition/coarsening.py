"""Merges tightly linked nodes level by level, so that one move can carry a whole community."""

from collections.abc import Sequence

import numpy as np

from repsc.jit.decorators import kernel, prefetch, signed
from repsc.search.kernels.links import Links
from repsc.search.partition.state import WeightedGraph

# The sample of two_step_overlap: how many nodes, how many neighbours of each, and the degree of a hub.
_SAMPLED_NODES = 256
_SAMPLED_NEIGHBOURS = 32
_HUB_DEGREE = 1024
# How many nodes ahead a walk in no order asks for its memory.
_LOOK_AHEAD = 8
# A coarse node weighs at most a block over a number from this range. No one grain suits every graph, so each cycle
# draws its own. Finer grains cut through communities, which refinement seldom repairs.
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


@kernel
def propagate(edges: Links, sizes: np.ndarray, order: np.ndarray, largest: int, fewest: int) -> np.ndarray:
    """Label propagation under a size limit: each node joins the cluster that attracts it most for its size."""
    n = len(sizes)
    leader = np.arange(n).astype(np.uint32)
    size = sizes.copy()
    alive = n
    pull = np.zeros(n, np.int32)
    touched = np.empty(n + 1, np.uint32)
    for _ in range(2):  # in the second round, early nodes see the clusters that formed after them
        for node in order:
            count, own = 0, leader[node]
            for position in range(edges.starts[node], edges.starts[node + 1]):
                cluster = leader[edges.items[position]]
                touched[count] = cluster
                count += pull[cluster] == 0
                pull[cluster] += edges.amounts[position]
            size[own] -= sizes[node]
            best, best_rating = own, 0.0
            for index in range(count):
                cluster = touched[index]
                # The pull over the fourth root of the size, raised to the fourth power to spare the roots.
                rating = float(pull[cluster]) ** 4 / size[cluster]
                pull[cluster] = 0
                if rating > best_rating and size[cluster] + sizes[node] <= largest:
                    best, best_rating = cluster, rating
            if size[own] == 0 and best != own:
                if alive <= fewest:
                    best = own
                else:
                    alive -= 1
            leader[node] = best
            size[best] += sizes[node]
    return leader


@kernel
def merge_two_hop(edges: Links, sizes: np.ndarray, leader: np.ndarray, largest: int, most: int) -> None:
    """Merges up to `most` lone nodes at a time that favour the same full cluster, or have no edges.

    Without it the leaves of a hub, and small pieces of the graph, would keep every level large.
    """
    n = len(sizes)
    size = np.zeros(n, np.int64)
    for node in range(n):
        size[leader[node]] += sizes[node]
    host = np.full(n + 1, -1, np.int32)
    guests = np.zeros(n + 1, np.int32)
    for node in range(n):
        if size[leader[node]] > sizes[node]:
            continue
        favourite, heaviest = n, 0
        for position in range(edges.starts[node], edges.starts[node + 1]):
            if edges.amounts[position] > heaviest:
                favourite, heaviest = leader[edges.items[position]], edges.amounts[position]
        other = host[favourite]
        fits = other >= 0 and size[leader[other]] + sizes[node] <= largest
        if fits and guests[favourite] < most:
            leader[node] = leader[other]
            size[leader[other]] += sizes[node]
            guests[favourite] += 1
        else:
            host[favourite], guests[favourite] = node, 1


@kernel
def two_step_overlap(edges: Links) -> float:
    """The share of walks of one or two steps from a node that end where another did, on a sample that avoids hubs."""
    n = len(edges.starts) - 1
    reached_from, walks, repeats = np.full(n, -1, np.int32), 0, 0
    for node in range(0, n, -(-n // _SAMPLED_NODES)):
        first = np.int64(edges.starts[node])
        for step in range(first - 1, min(edges.starts[node + 1], first + _SAMPLED_NEIGHBOURS)):
            via = node if step < first else edges.items[step]
            if via != node and edges.starts[via + 1] - edges.starts[via] >= _HUB_DEGREE:
                continue
            for end in edges.items[edges.starts[via] : edges.starts[via + 1]]:
                walks += end != node
                repeats += end != node and reached_from[end] == node
                reached_from[end] = node
    return repeats / max(walks, 1)


@kernel
def contract(edges: Links, coarse_of: np.ndarray, count: int) -> Links:
    """The edges between the coarse nodes, with parallel ones added up. Rows are not sorted."""
    n = len(coarse_of)
    ends = np.zeros(count + 1, np.uint32)
    for node in range(n):
        ends[coarse_of[node] + 1] += 1
    ends, members = np.cumsum(ends), np.empty(n, np.uint32)
    for node in range(n):
        members[ends[coarse_of[node]]] = node
        ends[coarse_of[node]] += 1
    starts = np.zeros(count + 1, np.uint32)
    items = np.empty(len(edges.items) + 1, np.uint32)
    amounts = np.empty(len(edges.items), np.int32)
    totals, member, length = np.zeros(count, np.int32), 0, 0
    for coarse in range(count):
        # With a total already there, the node's edges to itself are never listed.
        totals[coarse] = 1
        while member < ends[coarse]:
            prefetch(edges.starts, signed(members[min(member + 2 * _LOOK_AHEAD, n - 1)]))
            ahead = signed(edges.starts[members[min(member + _LOOK_AHEAD, n - 1)]])
            prefetch(edges.items, ahead)
            prefetch(edges.amounts, ahead)
            node, member = members[member], member + 1
            for position in range(edges.starts[node], edges.starts[node + 1]):
                other = np.uint32(coarse_of[edges.items[position]])
                items[length] = other
                length += totals[other] == 0
                totals[other] += edges.amounts[position]
        for position in range(starts[coarse], length):
            amounts[position], totals[items[position]] = totals[items[position]], 0
        totals[coarse], starts[coarse + 1] = 0, length
    return Links(starts, items[:length], amounts[:length])


def hierarchy(
    finest: WeightedGraph, k: int, cells: Sequence[np.ndarray], rng: np.random.Generator
) -> tuple[list[WeightedGraph], list[np.ndarray]]:
    """The graphs from fine to coarse, and the maps between them, which begin with `cells`."""
    heaviest = int(finest.weights.sum() / (k * rng.uniform(*_NODES_PER_BLOCK)))
    graphs = [finest]
    maps: list[np.ndarray] = []
    room = max(2 * finest.size, _FREE_SIZE)
    while room > graphs[-1].size:
        coarse_of = cells[len(maps)] if len(maps) < len(cells) else clustered(graphs[-1], heaviest, rng)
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


def clustered(graph: WeightedGraph, heaviest: int, rng: np.random.Generator) -> np.ndarray:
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
