"""Compiles or loads every kernel, so that no job waits for the compiler.

The search takes most of the time, and shares no kernel with the rest. So at the first kernel that is missing, a second
process starts on the rest: `python -m repsc.warm`.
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

from repsc import formats, spectral
from repsc.compiling.cache import before_compiling
from repsc.compiling.folders import folders_for
from repsc.graphs.graph import Graph
from repsc.graphs.names import mapping_json
from repsc.metrics import measure_placement
from repsc.native import core_count, thread_limit
from repsc.options import parse_options
from repsc.problem import Problem
from repsc.refine import warm as search
from repsc.refine.multilevel import warm as partitioner
from repsc.rules.waves import schedule
from repsc.solve import solve

# The compiler makes millions of objects that live long, and by default they are searched again and again.
_GARBAGE_THRESHOLD = 100_000


def warm_up() -> None:
    """Starts no thread, so that a fork afterwards is safe."""
    with ExitStack() as stack, thread_limit(1):
        once = cache(lambda: _take_turn(stack))
        stack.callback(before_compiling.reset, before_compiling.set(once))
        search.warm_up()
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
        command = [sys.executable, "-P", "-m", "repsc.warm"]
        second = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL))
        stack.callback(second.kill)


def _warm_up_the_rest() -> None:
    partitioner.warm_up()
    spectral.warm_up()
    _warm_up_plans()
    formats.warm_up()


def _warm_up_plans() -> None:
    """Two clusters that exchange their nodes, full or nearly so, reach every kernel of the waves."""
    graph = _ring()
    clusters = [{"name": name, "capacity": {"count": graph.node_count // 2}} for name in (0, 1)]
    previous = {node: index % 2 for index, node in enumerate(graph.nodes)}
    options = parse_options({"clusters": clusters, "previous": previous, "traffic": [["a", "59", 1]]})
    problem = Problem.build(graph, graph, options)
    measure_placement(problem, problem.rules.previous)
    for spare in (0, 2):
        schedule(replace(problem.rules, capacity=problem.rules.capacity + spare), 1 - problem.rules.previous)


def _ring() -> Graph:
    ring = np.arange(60)
    return Graph.build([str(node) for node in ring], ring, np.roll(ring, 1), groups={"a": ring[:20]})


def _exit_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    gc.set_threshold(_GARBAGE_THRESHOLD)
    with thread_limit(1):
        _warm_up_the_rest()
