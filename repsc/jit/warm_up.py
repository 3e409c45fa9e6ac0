"""Compiles or loads every kernel, so that no job waits for the compiler.

The search takes most of the time, and shares no kernel with the rest. So at the first kernel that is missing, a second
process starts on the rest: `python -m repsc.jit.warm_up`.
"""

import gc
import os
import subprocess
import sys
import threading
from contextlib import ExitStack
from dataclasses import replace
from functools import cache

import numpy as np
import scipy.sparse as sp

from repsc.contract.options import parse_options
from repsc.contract.progress import Progress
from repsc.contract.request import Options
from repsc.evaluation.baselines import RandomBaseline, excess_by_chance
from repsc.graphs.graph import Graph
from repsc.graphs.names import mapping_json
from repsc.graphs.rows import Rows
from repsc.graphs.sets import Sets
from repsc.io.read import warm_up_kernels as warm_up_readers
from repsc.jit.cache import before_compiling
from repsc.jit.folders import folders_for
from repsc.jit.threads import core_count, thread_limit
from repsc.migration.waves import schedule
from repsc.problem import Problem
from repsc.refine import refine
from repsc.search.effort import EFFORTS
from repsc.search.kernels.links import Links
from repsc.search.model.build import model_of
from repsc.search.normalized_cut import Annealer, Level
from repsc.search.partition.boundary import looseness
from repsc.search.partition.coarsening import two_step_overlap
from repsc.search.partition.partitioner import partition
from repsc.search.partition.state import Bounds, WeightedGraph
from repsc.solve import solve
from repsc.spectral.algorithms import cluster
from repsc.spectral.budget import ROUGH, Budget
from repsc.spectral.constraint.factorise import exact_basis
from repsc.spectral.constraint.projector import projector
from repsc.spectral.constraint.reduction import Reduction
from repsc.spectral.eigen.aggregation import aggregate, is_local
from repsc.spectral.eigen.blocks import gram
from repsc.spectral.eigen.panel import WIDTH
from repsc.spectral.eigen.product import SparseProduct, Tiles
from repsc.spectral.rounding import Target, bisection_order, round_points

# The compiler makes millions of objects that live long, and by default they are searched again and again.
_GARBAGE_THRESHOLD = 100_000


def warm_up() -> None:
    """Starts no thread, so that a fork afterwards is safe."""
    with ExitStack() as stack, thread_limit(1):
        once = cache(lambda: _take_turn(stack))
        stack.callback(before_compiling.reset, before_compiling.set(once))
        _warm_up_search()
        _warm_up_the_rest()
        graph = _ring()
        options = parse_options({"k": 2, "effort": "fast", "min_balance": 0.5, "apart": [[0, 1]]})
        mapping_json(graph.nodes, [0, 1], solve(Problem.build(graph, graph, options)).labels)


def _take_turn(stack: ExitStack) -> None:
    """Other workers wait, and then load: each that joined in would have to compile the same helpers again."""
    folders = folders_for(__package__)
    stack.enter_context(folders.turn("warm-up"))
    stack.callback(gc.set_threshold, *gc.get_threshold())
    gc.set_threshold(_GARBAGE_THRESHOLD)
    if core_count() > 1 and folders.writable():
        # Its failure is no loss: we then compile its part too, and meet the same fault aloud.
        command = [sys.executable, "-P", "-m", "repsc.jit.warm_up"]
        second = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL))
        stack.callback(second.kill)


def _warm_up_the_rest() -> None:
    _warm_up_partitioner()
    _warm_up_spectral()
    _warm_up_plans()
    _warm_up_natural_sizes()
    warm_up_readers()


def _warm_up_plans() -> None:
    """Two clusters that exchange their nodes, full or nearly so, reach every kernel of the waves."""
    graph = _ring()
    clusters = [{"name": name, "capacity": {"count": graph.node_count // 2}} for name in (0, 1)]
    previous = {node: index % 2 for index, node in enumerate(graph.nodes)}
    options = parse_options({"clusters": clusters, "previous": previous, "traffic": [["a", "59", 1]], "failover": {}})
    problem = Problem.build(graph, graph, options)
    problem.measure(problem.rules.previous)
    for objective in problem.objectives:
        objective.report(problem, problem.rules.previous)
    for spare in (0, 2):
        schedule(replace(problem.rules, capacity=problem.rules.capacity + spare), 1 - problem.rules.previous)


def _warm_up_natural_sizes() -> None:
    graph = _ring()
    level = Level.of(model_of(Problem.build(graph, graph, Options(k=2, sizes="natural"))), np.ones(2))
    chance = excess_by_chance(np.ones(1), np.ones(1))
    Annealer(chance, 1.0, np.random.default_rng(0), 1).anneal(level, np.arange(graph.node_count) % 2, 0.0)


def _ring() -> Graph:
    ring = np.arange(60)
    return Graph.build([str(node) for node in ring], ring, np.roll(ring, 1), groups={"a": ring[:20]})


def _exit_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def _warm_up_search() -> None:
    """Repairs and improves a cluster that is overfull, crowded and short of room for its new nodes."""
    ring = np.arange(20)
    graph = Graph.build([str(node) for node in ring], ring, np.roll(ring, 1), groups={"a": ring[:4], "b": ring[4:7]})
    fields = {
        "clusters": [{"name": name, "capacity": {"count": 9}} for name in (0, 1)],
        "previous": dict.fromkeys(graph.nodes[:14], 0),
        "traffic": [["a", "b", 1]],
        "near": [{"nodes": [0], "any_of": [19]}],
        "min_balance": 0.5,
    }
    options = parse_options(fields | {"effort": "fast", "best_effort": True, "live_moves": True})
    problem = Problem.build(graph, graph, options)
    refine(model_of(problem), RandomBaseline.of(problem), (ring % 2).astype(np.int32), lambda done: None)


def _warm_up_partitioner() -> None:
    # One edge among lone nodes, which takes two-hop merging.
    n = 64
    edges = Links.of(sp.coo_array(([1, 1], ([0, 1], [1, 0])), shape=(n, n)))
    graph = WeightedGraph(edges, np.ones(n, np.int64))
    found = partition(graph, Bounds(2, n // 2, n // 2), (), 0, EFFORTS["fast"])
    looseness(edges, found.labels.astype(np.uint32), 2, 0, n)
    two_step_overlap(edges)


def _warm_up_spectral() -> None:
    nodes = [str(node) for node in range(8)]
    graph = Graph.build(nodes, [0, 0, 0, 0, 1, 5, 6], [1, 2, 3, 4, 2, 6, 7])
    representation = Graph.build(nodes, [0], [1])
    with thread_limit(1):
        sets = Sets.of(representation)
        cluster(graph, representation, sets, Options(k=2), size_bounds=(1, 8), cache=None, progress=Progress())
        # That took a dense solve and no size bounds, which leaves out float32, balancing and the ways of large graphs.
        panel = SparseProduct(graph.edges).times(np.zeros((len(nodes), WIDTH), np.float32))
        ones = np.ones(len(nodes))
        projector(exact_basis(Reduction(sets.members, len(nodes))), ones).project(panel)
        gram(ones, panel)
        Tiles.of(*graph.adjacency, ones).add(panel.copy(), panel, 1.0, (0, len(nodes)))
        graph.edges.transposed(len(nodes))
        is_local(graph)
        aggregate(*graph.adjacency)
        points, members = np.array([[0.0], [1.0], [2.0], [9.0]]), Rows.singletons(4)
        round_points(points, members, Target(2, 2, 2), 0, Budget(ROUGH), np.random.default_rng(0))
        bisection_order(points, members.sizes(), 2)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    gc.set_threshold(_GARBAGE_THRESHOLD)
    with thread_limit(1):
        _warm_up_the_rest()
