"""Jet refinement (Gilbert, Madduri, Boman and Rajamanickam, 2024).

Many nodes move at once, some at a loss and all without regard to the bounds, and the balancer then repairs the loads.
That carries a hub across together with its leaves, which no sequence of balanced single moves does.
"""

from typing import NamedTuple

import numpy as np

from repsc.jit.decorators import inlined, kernel, signed, tight_kernel
from repsc.search.kernels.heap import Heap, clear, pop, push
from repsc.search.partition.state import (
    ACTIVE,
    CUT,
    NO_BLOCK,
    WORK,
    Bounds,
    Partition,
    WeightedGraph,
    activate,
    gather,
    imbalance,
    move,
    outside,
    rate,
)

_HEAP_WORK = 8
_NO_CANDIDATE = -(2**62)
_TIE_BITS = 20
# From bold to greedy: hubs need the first, and meshes the last.
_TOLERANCES = 0.75, 0.375, 0.0


@inlined
def _relief(partition: Partition, bounds: Bounds, weight: int, source: int, target: int) -> int:
    """How much weight a move brings within the bounds."""
    left, joined = partition.loads[source], partition.loads[target]
    before = outside(bounds, left) + outside(bounds, joined)
    return before - outside(bounds, left - weight) - outside(bounds, joined + weight)


@inlined
def _best_move(graph: WeightedGraph, partition: Partition, bounds: Bounds, node: int, lightest: int) -> tuple[int, int]:
    """The target and the gain of the best move that gives relief: to an adjacent block, or to the lightest."""
    count, source = gather(graph, partition, node), partition.labels[node]
    partition.adjacent[count] = lightest
    best, most, inside = NO_BLOCK, -1, partition.towards[source]
    for index in range(count + 1):
        block = partition.adjacent[index]
        better = block != source and partition.towards[block] > most
        if better and _relief(partition, bounds, graph.weights[node], source, block) > 0:
            best, most = block, partition.towards[block]
        partition.towards[block] = 0
    return best, most - inside


@inlined
def _lightest(partition: Partition) -> int:
    lightest = 0
    for block in range(len(partition.loads)):
        if partition.loads[block] < partition.loads[lightest]:
            lightest = block
    partition.totals[WORK] += len(partition.loads) // 4
    return lightest


@inlined
def _can_give(partition: Partition, bounds: Bounds, node: int, lightest: int) -> bool:
    load = partition.loads[partition.labels[node]]
    return load > bounds.upper or partition.loads[lightest] < bounds.lower < load


@inlined
def _drain(graph: WeightedGraph, partition: Partition, bounds: Bounds, heap: Heap, left: int) -> int:
    """Makes the heap's moves until `left`, the weight out of bounds, is 0. A key may be too high, and is checked."""
    edges, lightest = graph.edges, _lightest(partition)
    while left and heap.length[0]:
        key, node = heap.keys[0], pop(heap)
        partition.totals[WORK] += _HEAP_WORK
        if not _can_give(partition, bounds, node, lightest):
            continue
        target, gain = _best_move(graph, partition, bounds, node, lightest)
        if target == NO_BLOCK:
            continue
        weight, source = graph.weights[node], partition.labels[node]
        if gain / weight < key:
            push(heap, node, gain / weight)
            continue
        left -= _relief(partition, bounds, weight, source, target)
        move(graph, partition, node, target)
        if target == lightest:
            lightest = _lightest(partition)
        for position in range(edges.starts[node], edges.starts[node + 1]):
            other = signed(edges.items[position])
            if partition.labels[other] == source:
                # Rating a hub anew for each leaf that it loses would cost the square of its degree.
                if heap.places[other] < 0:
                    rate(graph, partition, other)
                    push(heap, other, partition.gain[other] / graph.weights[other])
                else:
                    push(
                        heap, other, heap.keys[heap.places[other]] + 2 * edges.amounts[position] / graph.weights[other]
                    )
    clear(heap)
    return left


@tight_kernel
def rebalance(graph: WeightedGraph, partition: Partition, bounds: Bounds, heap: Heap) -> int:
    """Returns the weight that is still out of bounds. Interior nodes move only where the active ones do not suffice."""
    left, n = imbalance(partition, bounds), len(partition.labels)
    while left:
        lightest = _lightest(partition)
        for index in range(partition.totals[ACTIVE]):
            node = partition.active[index]
            if _can_give(partition, bounds, node, lightest):
                rate(graph, partition, node)
                push(heap, node, partition.gain[node] / graph.weights[node])
        partition.totals[WORK] += partition.totals[ACTIVE] + _HEAP_WORK * heap.length[0]
        before, left = left, _drain(graph, partition, bounds, heap, left)
        if left == before:
            if partition.totals[ACTIVE] == n:
                break
            for node in range(n):
                activate(partition, node)
    return left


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
    graph: WeightedGraph, partition: Partition, bounds: Bounds, heap: Heap, patience: Patience, budget: int, seed: int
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
