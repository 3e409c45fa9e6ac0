"""Chooses the nodes that merge. A cluster is named by one node, its leader."""

import numpy as np

from repsc.native import kernel
from repsc.refine.kernels.links import Links

# The sample of two_step_overlap: how many nodes, how many neighbours of each, and the degree of a hub.
_SAMPLED_NODES = 256
_SAMPLED_NEIGHBOURS = 32
_HUB_DEGREE = 1024


@kernel
def propagate(edges: Links, sizes: np.ndarray, order: np.ndarray, largest: int, fewest: int) -> np.ndarray:
    """Label propagation under a size limit: each node joins the cluster that attracts it most for its size."""
    n = len(sizes)
    leader = np.arange(n).astype(np.uint32)
    size = sizes.copy()
    alive = n
    pull, touched = np.zeros(n, np.int32), np.empty(n + 1, np.uint32)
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
                rating, pull[cluster] = float(pull[cluster]) ** 4 / size[cluster], 0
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
    host, guests = np.full(n + 1, -1, np.int32), np.zeros(n + 1, np.int32)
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
