"""Hands a graph file to the reader of its format."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

from repsc.errors import RepscError, RepscWarning, quote
from repsc.graphs.graph import Graph
from repsc.io.builder import GraphBuilder, counted
from repsc.io.graphs.edge_table import read_edge_table
from repsc.io.graphs.group_table import read_group_table
from repsc.io.graphs.json_graph import is_node_link, read_graph_object, read_node_link
from repsc.io.graphs.json_text import parse_json, read_edge_run
from repsc.io.graphs.matrices import read_if_matrix, read_matrix_market, read_npz
from repsc.io.graphs.metis import read_hmetis, read_if_metis, read_metis
from repsc.io.graphs.network_files import read_gexf, read_gml, read_graphml, read_pajek
from repsc.io.graphs.traffic import TOOLS, lines_as_list, read_if_traffic
from repsc.io.hints import WORKBOOKS, Hints, parse_hints
from repsc.io.limits import DEFAULT_LIMITS, Limits
from repsc.io.opening import OpenedFile, open_file
from repsc.io.tables.ids import in_known_forms
from repsc.io.tables.sample import Sample, sample_table
from repsc.io.tables.table import find_table
from repsc.io.tables.workbooks import ranked_sheets

_EMPTY = "The file names no nodes: it is empty, or has only a header or comments."
# Each pattern begins with a fixed byte, which is found fast.
_MINUS_SIGNS = re.compile(rb"-(?<![\w-]-)[0-9.,]"), re.compile("\N{MINUS SIGN}".encode())
_READERS = {
    "gexf": read_gexf,
    "graphml": read_graphml,
    "mtx": read_matrix_market,
    "gml": read_gml,
    "pajek": read_pajek,
    "metis": read_metis,
    "hmetis": read_hmetis,
}


class GraphFile(NamedTuple):
    graph: Graph
    format: str
    warnings: list[RepscWarning]


def read_graph(
    content: bytes, *, limits: Limits = DEFAULT_LIMITS, known_nodes: Collection[str] | None = None, **hints: Any
) -> GraphFile:
    """The graph in a file of any of the formats. `hints` are the fields of `Hints`.

    `known_nodes` are those of G, when the file is R: a table of groups is searched for the column that has them.
    Raises RepscError, and nothing else, whatever the bytes are.
    """
    given = parse_hints(hints)
    file = open_file(content, given, limits)
    found, builder = _read_file(file, given, limits, known_nodes or ())
    if not builder.nodes:
        raise RepscError(_EMPTY)
    if given.kind == "groups" and len(builder.sources) and not builder.groups:
        raise RepscError(f"kind is groups, but this {found} file holds edges; leave kind out, or send a table.")
    if known_nodes:
        builder.nodes = in_known_forms(builder.nodes, known_nodes)
    graph, warnings = builder.finish(limits)
    return GraphFile(graph, found, file.warnings + warnings)


def read_if_signed(file: OpenedFile, hints: Hints, limits: Limits) -> tuple[Graph, Graph, list[RepscWarning]] | None:
    """If it is an edge list with negative weights: the graph of its other rows, and the graph of those."""
    if not (file.is_workbook or any(minus.search(file.content) for minus in _MINUS_SIGNS)):
        return None
    try:
        _, builder = _read_file(file, hints, limits, (), signed=True)
    except RepscError:
        return None  # `read_graph` says what is wrong
    if builder.weights is None or not (negative := builder.weights < 0).any():
        return None
    nodes, sources, targets, weights = builder.nodes, builder.sources, builder.targets, builder.weights
    graph, warnings = GraphBuilder(nodes, sources[~negative], targets[~negative], weights[~negative]).finish(limits)
    rivals, more = GraphBuilder(nodes, sources[negative], targets[negative], -weights[negative]).finish(limits)
    detail = f"Read {counted(int(negative.sum()), 'row')} with a negative weight as rivals, to be kept apart."
    warnings = [*file.warnings, *builder.warnings, RepscWarning("negative-weights", detail), *warnings, *more]
    return graph, rivals, warnings


def warm_up() -> None:
    """Loads all that reading uses: the kernels, and chardet's models."""
    warm_up_kernels()
    open_file(b"a,b\n")


def warm_up_kernels() -> None:
    """Decodes nothing, so that a worker, which reads no files, is spared the memory of chardet's models."""
    for kind, text in [("csv", b'source,target,weight\n"a",b,1e0\n'), ("json", b'{"edges": [["a", "b"]]}')]:
        _, builder = _read_file(OpenedFile(kind, text), Hints(), DEFAULT_LIMITS, ())
        builder.finish(DEFAULT_LIMITS)
    read_edge_run(b'[["a", 1, 1.5]]', 0, DEFAULT_LIMITS)


def _read_file(
    file: OpenedFile, hints: Hints, limits: Limits, known: Collection[str], signed: bool = False
) -> tuple[str, GraphBuilder]:
    """The format that the file turned out to have, and its graph."""
    _check_format(file, hints)
    if file.format == "npz" and file.archive:
        return "npz", read_npz(file.content, file.archive, limits)
    if file.is_workbook:
        sheet = ranked_sheets(file, hints, limits)[0]
        _, builder = _read_table(_sample(sheet.text, sheet.hints), sheet.hints, limits, known, signed)
        builder.warnings[:0] = sheet.warnings
        return file.format, builder
    wanted = hints.format or file.format
    if wanted in ("json", "node-link", *TOOLS):
        return _read_json(file.content, hints, limits)
    if wanted in _READERS:
        return wanted, _READERS[wanted](file.content, hints, limits)
    sample = _sample(file.content, hints)
    metis, doubts = read_if_metis(sample, file.content, hints, limits)
    found, builder = metis or _read_table(sample, hints, limits, known, signed)
    builder.warnings += doubts
    return found, builder


def _check_format(file: OpenedFile, hints: Hints) -> None:
    if file.is_kubectl_output:  # it may hold secrets, which another reader's error would quote
        raise RepscError(
            "The file is kubectl's output, which holds a whole problem and no graph. "
            "Send it to POST /requests, or give it alone to repsc cluster."
        )
    if file.is_workbook:
        fits = hints.format in (*WORKBOOKS, "csv", "table", "matrix")
    elif file.format == "npz":
        fits = hints.format == "npz"
    else:
        fits = hints.format not in (*WORKBOOKS, "npz")
    if hints.format and not fits:
        raise RepscError(f"format is {hints.format}, but the file is {file.format}; leave format out.")


def _read_json(text: bytes, hints: Hints, limits: Limits) -> tuple[str, GraphBuilder]:
    text = lines_as_list(text)
    is_list = re.match(rb"\s*\[", text)
    value = parse_json(b'{"edges":%b}' % text if is_list else text, limits)
    if not isinstance(value, dict):
        raise RepscError(f"The JSON is {quote(value)}: it should be an object with nodes, edges or groups.")
    if traffic := read_if_traffic(value["edges"] if is_list else value, hints, limits):
        return traffic
    if hints.format == "node-link" or is_node_link(value):
        return "node-link", read_node_link(value, hints, limits)
    if "graph" in value:
        raise RepscError("The JSON is a whole job request. As a graph file, send only what stands under graph.")
    return "json", read_graph_object(value, "", limits)


def _sample(text: bytes, hints: Hints) -> Sample:
    sample = sample_table(text, hints)
    if not sample.rows:
        raise RepscError(_EMPTY)
    return sample


def _read_table(
    sample: Sample, hints: Hints, limits: Limits, known: Collection[str], signed: bool
) -> tuple[str, GraphBuilder]:
    if hints.kind == "groups":
        return "table", read_group_table(find_table(sample, hints), hints, limits, known)
    may_be_matrix = hints.format == "matrix" or (hints.format != "table" and not hints.columns)
    if may_be_matrix and (matrix := read_if_matrix(sample, hints, limits)):
        return "matrix", matrix
    return "table", read_edge_table(find_table(sample, hints), hints, limits, signed=signed)
