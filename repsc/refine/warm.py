"""Compiles or loads every kernel of the search, so that no job waits for the compiler."""

import numpy as np

from repsc.chance import Chance
from repsc.graphs.graph import Graph
from repsc.options import parse_options
from repsc.problem import Problem
from repsc.refine import model_of, refine


def warm_up() -> None:
    """Mends and improves a cluster that is overfull, crowded and short of room for its new nodes."""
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
    refine(model_of(problem), Chance.of(problem), (ring % 2).astype(np.int32), lambda done: None)
