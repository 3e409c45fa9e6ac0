"""Finds a file's format and hands it to its reader."""

from typing import Any, NamedTuple

import numpy as np

from repsc.errors import Notice
from repsc.formats.draft import Draft
from repsc.formats.hints import parse_hints
from repsc.formats.json_graph import places, read_graph_object
from repsc.formats.json_text import parse_json
from repsc.formats.limits import DEFAULT_LIMITS, Limits
from repsc.formats.text import to_utf8
from repsc.graph import Graph


class GraphFile(NamedTuple):
    graph: Graph
    format: str
    notices: list[Notice]


def read_graph(content: bytes, *, limits: Limits = DEFAULT_LIMITS, **hints: Any) -> GraphFile:
    """The graph in a file: our JSON, or CSV with a header."""
    given = parse_hints(hints)
    limits.check_bytes(len(content))
    text, _ = to_utf8(content, given.encoding)
    if text.lstrip().startswith(b"{"):
        graph, notices = read_graph_object(parse_json(text, limits), "", limits).finish(limits)
        return GraphFile(graph, "json", notices)
    rows = [line.split(",") for line in text.decode().splitlines()[1:]]
    index: dict[str, int] = {}
    first = places([row[0] for row in rows], index)
    if given.kind == "groups":
        groups: dict[str, list[int]] = {}
        for place, row in zip(first.tolist(), rows, strict=True):
            groups.setdefault(row[1], []).append(place)
        draft = Draft(list(index), groups=groups)
    else:
        second = places([row[1] for row in rows], index)
        draft = Draft(list(index), first, second, np.array([float(row[2]) if row[2:] else 1 for row in rows]))
    graph, notices = draft.finish(limits)
    return GraphFile(graph, "table", notices)


def warm_up() -> None:
    """Compiles or loads every kernel that reading uses."""
    read_graph(b"source,target,weight\na,b,1\n")
