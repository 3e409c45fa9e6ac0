"""A graph as a reader found it, and the warnings about what its canonical form leaves out."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from repsc.errors import RepscWarning, quote
from repsc.graphs.graph import Graph
from repsc.io.limits import Limits


def joined(pieces: list[np.ndarray], dtype: type = np.int32) -> np.ndarray:
    """The pieces as one array. The list is emptied, so that they are not held twice."""
    whole: np.ndarray = np.concatenate([np.empty(0, dtype), *pieces], dtype=dtype, casting="unsafe")
    pieces.clear()
    return whole


def numbered(first: int, count: int) -> list[str]:
    """Numbers as names. They are in canonical order, so from 0 a node's name is its index."""
    return list(map(str, range(first, first + count)))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


@dataclass
class GraphBuilder:
    nodes: list[str]
    sources: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    targets: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    weights: np.ndarray | None = None
    groups: Mapping[str, ArrayLike] = field(default_factory=dict)
    warnings: list[RepscWarning] = field(default_factory=list)
    is_matrix: bool = False  # then an edge that stands on both sides of the diagonal is no repeat

    def finish(self, limits: Limits) -> tuple[Graph, list[RepscWarning]]:
        memberships = sum(np.size(members) for members in self.groups.values())
        limits.check_nodes(len(self.nodes))
        limits.check_groups(len(self.groups))
        limits.check_edges(len(self.sources) + memberships)
        graph = Graph.build(self.nodes, self.sources, self.targets, self.weights, self.groups)
        warnings = self.warnings + self._edge_warnings(graph)
        if repeats := memberships - len(graph.groups.items):
            detail = f"Dropped {counted(repeats, 'repeated group membership')}."
            warnings.append(RepscWarning("repeated-members", detail))
        return graph, warnings

    def _edge_warnings(self, graph: Graph) -> list[RepscWarning]:
        loops = self.sources == self.targets
        zeros = np.zeros_like(loops) if self.weights is None else (self.weights == 0) & ~loops
        warnings = []
        if count := int(loops.sum()):
            detail = f"Dropped {counted(count, 'self-loop')}; the first is {self._ends(loops)}."
            warnings.append(RepscWarning("self-loops", detail))
        if count := int(zeros.sum()):
            detail = f"Dropped {counted(count, 'edge')} of weight 0; the first is {self._ends(zeros)}."
            warnings.append(RepscWarning("zero-weights", detail))
        kept = ~(loops | zeros)
        repeats = int(kept.sum()) - graph.edge_count
        if repeats and not (self.is_matrix and self._is_mirrored(kept, graph)):
            detail = (
                f"Merged {counted(repeats, 'repeat')} of edges already given: weights in the same direction add up, "
                "and of the two directions the heavier counts."
            )
            warnings.append(RepscWarning("merged-edges", detail))
        return warnings

    def _is_mirrored(self, kept: np.ndarray, graph: Graph) -> bool:
        """Whether each edge was given once each way, with one weight: then either side weighs what the graph does."""
        weights = np.ones(len(kept)) if self.weights is None else self.weights
        upward = self.sources < self.targets
        sides = [weights.sum(where=kept & side) for side in (upward, ~upward)]
        return kept.sum() == 2 * graph.edge_count and np.allclose(sides, graph.weights.sum(), rtol=1e-10, atol=0)

    def _ends(self, rows: np.ndarray) -> str:
        first = rows.argmax()
        return quote([self.nodes[self.sources[first]], self.nodes[self.targets[first]]])
