"""Jet refinement (Gilbert, Madduri, Boman and Rajamanickam, 2024).

Many nodes move at once, some at a loss and all without regard to the bounds, and the balancer then mends the loads.
That carries a hub across together with its leaves, which no sequence of balanced single moves does.
"""

from typing import NamedTuple

import numpy as np

from repsc.native import inlined, kernel
from repsc.refine.kernels.heap import Heap
from repsc.refine.multilevel.kernels.balancer import rebalance
from repsc.refine.multilevel.kernels.partition import (
    ACTIVE,
    CUT,
    NO_BLOCK,
    WORK,
    Bounds,
    Partition,
    WeightedGraph,
    move,
    rate,
)

_NO_CANDIDATE = -(2**62)
_TIE_BITS = 20
# From bold to greedy: hubs need the first, and meshes the last.
_TOLERANCES = 0.75, 0.375, 0.0


class Patience(NamedTuple):
    iterations: int  # in a row, each of which saves less than `progress`
    progress: float  # a share of the cut


@inlined
def _gain_in_turn(graph: WeightedGraph, partition: Partition, priority: np.ndarray, node: int) -> int:
    """The afterburner: what the node's move gains if all candidates of higher priority have made theirs."""
    edges = graph.edges
    source = partition.labels[node]
    target = partition.target[node]
    gain = 0
    for position in range(edges.starts[node], edges.starts[node + 1]):
        other = edges.items[position]
        block = partition.target[other] if priority[other] > priority[node] else partition.labels[other]
        gain += edges.amounts[position] * (np.int64(block == target) - np.int64(block == source))
    partition.totals[WORK] += 4 + edges.starts[node + 1] - edges.starts[node]
    return gain


@kernel
def jet(
    graph: WeightedGraph,
    partition: Partition,
    bounds: Bounds,
    heap: Heap,
    patience: Patience,
    budget: int,
    seed: int,
) -> int:
    """Leaves the best partition that it met, and returns that one's weight out of bounds.

    A node is a candidate if it would lose less than a tolerance times its weight towards its own block. Each
    tolerance is used until the `patience` runs out, or its part of the `budget` of work is spent.
    """
    n = len(partition.labels)
    active = partition.active
    totals = partition.totals
    priority, moved_in = np.full(n, _NO_CANDIDATE), np.full(n, -1, np.int32)
    candidates, chosen = np.empty(n, np.int32), np.empty(n, np.bool_)
    least_left = rebalance(graph, partition, bounds, heap)
    best = partition.labels.copy()
    least_cut = totals[CUT]
    iteration = 0
    random = np.uint64(seed)
    for stage, tolerance in enumerate(_TOLERANCES):
        fruitless = 0
        stop = totals[WORK] + max(budget - totals[WORK], 1) / (len(_TOLERANCES) - stage)
        while fruitless < patience.iterations and totals[WORK] < stop:
            count, iteration = 0, iteration + 1
            for node in active[: totals[ACTIVE]]:
                rate(graph, partition, node)
                bearable = -partition.gain[node] <= tolerance * partition.inside[node]
                if bearable and partition.target[node] != NO_BLOCK and moved_in[node] != iteration - 1:
                    random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                    tie = np.int64(random >> np.uint64(64 - _TIE_BITS))
                    priority[node] = (np.int64(partition.gain[node]) << _TIE_BITS) + tie
                    candidates[count], count = node, count + 1
            for index in range(count):
                chosen[index] = _gain_in_turn(graph, partition, priority, candidates[index]) >= 0
            for index in range(count):
                node = candidates[index]
                priority[node] = _NO_CANDIDATE
                if chosen[index]:
                    move(graph, partition, node, partition.target[node])
                    moved_in[node] = iteration
            totals[WORK] += 2 * totals[ACTIVE]
            left = rebalance(graph, partition, bounds, heap)
            has_gained = (left, totals[CUT]) < (least_left, int((1 - patience.progress) * least_cut))
            fruitless = 0 if has_gained else fruitless + 1
            if (left, totals[CUT]) <= (least_left, least_cut):
                least_left, least_cut = left, totals[CUT]
                for node in active[: totals[ACTIVE]]:
                    best[node] = partition.labels[node]
        for node in active[: totals[ACTIVE]]:
            if partition.labels[node] != best[node]:
                move(graph, partition, node, best[node])
    return least_left
