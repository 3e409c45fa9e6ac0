"""What a generator returns, and the ways to run it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from repsc.contract.options import parse_options
from repsc.graphs.graph import Graph, graph_document
from repsc.problem import Problem

Seed = int | np.random.Generator


@dataclass(frozen=True, eq=False)
class Instance:
    """G and R over the same nodes, with the request fields that belong to them."""

    graph: Graph
    representation: Graph
    options: dict[str, Any]
    labels: np.ndarray | None = None  # per node of `graph.nodes`: its planted cluster, or a valid placement

    def problem(self, **options: Any) -> Problem:
        """Ready for `solve`. The keywords add to the instance's options, or replace them."""
        return Problem.build(self.graph, self.representation, parse_options(self.options | options))

    def request(self, **options: Any) -> dict[str, Any]:
        """The body of a POST /jobs."""
        graph, representation = graph_document(self.graph), graph_document(self.representation, list_nodes=False)
        return {"graph": graph, "representation": representation} | self.options | options


def groups_by_label(labels: np.ndarray, names: Sequence[str]) -> dict[str, np.ndarray]:
    """The positions that hold each label, under that label's name. Labels that nobody holds are left out."""
    ends = np.cumsum(np.bincount(labels, minlength=len(names)))
    members = np.split(np.argsort(labels, kind="stable"), ends[:-1])
    return {name: row for name, row in zip(names, members, strict=True) if len(row)}
