"""The least cut into balanced blocks: coarsen the graph, partition the coarsest level, and refine on the way back."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from repsc.jit.decorators import kernel, signed
from repsc.jit.threads import parallel_map
from repsc.search.effort import LARGE, Effort
from repsc.search.kernels.heap import Heap, clear, pop, push
from repsc.search.kernels.state import seed_from
from repsc.search.partition.coarsening import hierarchy
from repsc.search.partition.jet import Patience, jet
from repsc.search.partition.state import CUT, NO_BLOCK, WORK, Bounds, Partition, WeightedGraph

# The coarsest levels decide the shape of the cut and cost little, so many candidates start there. Together, those on
# a level have at most this share of the finest graph's size.
_MOST_CANDIDATES = 16
_CANDIDATES_SHARE = 0.3
# Refinement may take so many passes over the graph, and on a small one this much work.
_PASSES = 60
_LEAST_WORK = 2e7
# Runs of losing moves on a mesh are about eight iterations long. On a large graph, waiting for them is most of the job.
_PATIENT = Patience(iterations=8, progress=0.001)
_HASTY = Patience(iterations=3, progress=0.003)


@kernel
def grow(graph: WeightedGraph, k: int, heap: Heap, seeds: np.ndarray, caution: float) -> np.ndarray:
    """Fills one block after another, from the first free node in `seeds`, which lists them all.

    A block takes the node with the most weight towards it, less `caution` times that towards free nodes. At 0 it
    heads for the dense core, and at 1 it keeps its own cut low and leaves the core to the last block.
    """
    edges, n = graph.edges, len(graph.weights)
    labels, free_degree = np.full(n, NO_BLOCK, np.int32), np.zeros(n)
    for node in range(n):
        for position in range(edges.starts[node], edges.starts[node + 1]):
            free_degree[node] += edges.amounts[position]
    towards = np.zeros(n)
    towards_whom = np.full(n, NO_BLOCK)
    remaining = graph.weights.sum()
    next_seed = 0
    for block in range(k):
        goal = remaining - remaining / (k - block)
        while remaining > goal:
            while labels[seeds[next_seed]] != NO_BLOCK:
                next_seed += 1
            node = pop(heap) if heap.length[0] else seeds[next_seed]
            labels[node] = block
            remaining -= graph.weights[node]
            for position in range(edges.starts[node], edges.starts[node + 1]):
                other = signed(edges.items[position])
                if labels[other] == NO_BLOCK:
                    towards[other] = towards[other] * (towards_whom[other] == block) + edges.amounts[position]
                    towards_whom[other] = block
                    free_degree[other] -= edges.amounts[position]
                    push(heap, other, (towards[other] - caution * free_degree[other]) / graph.weights[other])
        clear(heap)
    return labels


class Candidate(NamedTuple):
    imbalance: int  # the weight out of bounds
    cut: int
    labels: np.ndarray
    work: int


def partition(
    graph: WeightedGraph, bounds: Bounds, cells: Sequence[np.ndarray], seed: int, effort: Effort
) -> Candidate:
    """The best of one cycle in each parallel run. `cells` are maps to the first coarse levels, if any are known."""
    is_hasty = graph.size > LARGE and effort.least_gain > 0
    # Parallel runs on a large graph would only wait for each other's memory.
    rngs = np.random.default_rng(seed).spawn(1 if is_hasty else effort.parallel_runs)
    return _ranked(parallel_map(partial(_cycle, graph, bounds, cells, _HASTY if is_hasty else _PATIENT), rngs))[0]


def _cycle(
    finest: WeightedGraph, bounds: Bounds, cells: Sequence[np.ndarray], patience: Patience, rng: np.random.Generator
) -> Candidate:
    def candidates_on(graph: WeightedGraph) -> int:
        return int(np.clip(_CANDIDATES_SHARE * finest.size / graph.size, 1, _MOST_CANDIDATES))

    graphs, maps = hierarchy(finest, bounds.k, cells, rng)
    starts = [_grown(graphs[-1], bounds.k, rng) for _ in range(candidates_on(graphs[-1]))]
    work_left = max(_PASSES * finest.size, _LEAST_WORK)
    while True:
        # An iteration gains more on a coarse level, so those get more than their size's share.
        claims = np.sqrt([graph.size for graph in graphs])
        work = int(work_left * claims[-1] / claims.sum() / len(starts))
        graph = graphs.pop()
        loose = _loosened(bounds, graph) if graphs else bounds
        seeded = [(labels, seed_from(rng)) for labels in starts]
        found = parallel_map(partial(_refined, graph, loose, patience, work), seeded)
        work_left -= sum(candidate.work for candidate in found)
        if not graphs:
            return _ranked(found)[0]
        coarse_of = maps.pop()
        starts = [candidate.labels[coarse_of] for candidate in _ranked(found)[: candidates_on(graphs[-1])]]


def _refined(
    graph: WeightedGraph, bounds: Bounds, patience: Patience, work: int, start: tuple[np.ndarray, int]
) -> Candidate:
    labels, seed = start
    state = Partition.of(graph, labels, bounds.k)
    imbalance = jet(graph, state, bounds, Heap.blank(len(labels)), patience, work, seed)
    return Candidate(imbalance, int(state.totals[CUT]), state.labels, state.totals[WORK])


def _grown(graph: WeightedGraph, k: int, rng: np.random.Generator) -> np.ndarray:
    n = len(graph.weights)
    return grow(graph, k, Heap.blank(n), rng.permutation(n).astype(np.int32), rng.random())


def _loosened(bounds: Bounds, coarse: WeightedGraph) -> Bounds:
    """Coarse nodes cannot meet tight bounds, and trying would cost cut. The finer levels make up for it."""
    total = int(coarse.weights.sum())
    even = total // bounds.k
    grain = total // len(coarse.weights) + 1
    return Bounds(bounds.k, min(bounds.lower, even - grain), max(bounds.upper, even + grain))


def _ranked(candidates: list[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: (candidate.imbalance, candidate.cut))
