"""METIS and hMETIS files. Nodes are numbered from 1, and hyperedges become groups.

Both begin with a line of counts. METIS then lists each node's neighbours, and hMETIS each hyperedge's nodes and perhaps
the nodes' weights. They have no other mark, so only reading them tells them from each other and from edge lists.
"""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from repsc.errors import RepscError, RepscWarning, quote
from repsc.io.builder import GraphBuilder, counted, joined, numbered
from repsc.io.hints import Hints
from repsc.io.limits import Limits
from repsc.io.tables.cells import Dialect, Row, scan
from repsc.io.tables.numerals import Weights, read_counts, read_indices
from repsc.io.tables.sample import Sample

_Header = TypeVar("_Header")
_FORMAT_CODE = re.compile("[01]{1,3}")
_FEWEST_TO_RULE_OUT_CHANCE = 10
_SLIPS = 20  # neighbours too many or too few, for which lines are blamed and not the counts
_MOST_NODES_PER_MEMBER = 2  # beyond that, the second number is a large id and no count


class _MetisHeader(NamedTuple):
    line: int
    nodes: int
    edges: int
    lead: int  # the numbers before a node's neighbours: its size and its weights
    stride: int  # the numbers per neighbour: 2 with a weight


def _is_no_edge_list(sample: Sample, header: _MetisHeader) -> bool:
    """Its rows are wide or ragged, or they hold about as many neighbours as METIS would."""
    widths = Counter(len(row.cells) for row in sample.rows[1:])
    rows = widths.total()
    usual, count = widths.most_common(1)[0]
    is_ragged = not widths.keys() <= {2, 3} and count < 0.75 * rows
    is_counted = header.nodes == rows != header.edges and abs(sum(widths.elements()) - 2 * header.edges) <= _SLIPS
    return rows > 3 and (usual > 3 or is_ragged or (is_counted and rows >= _FEWEST_TO_RULE_OUT_CHANCE))


def read_metis(text: bytes, _hints: Hints, limits: Limits) -> GraphBuilder:
    form = "METIS counts the nodes and edges and may add a format code such as 011"
    header = _read_header(text, _metis_header, form)
    limits.check_nodes(header.nodes)
    limits.check_edges(header.edges)
    ordinals: list[np.ndarray] = []  # of the lines that are not blank
    lines: list[np.ndarray] = []
    degrees: list[np.ndarray] = []
    neighbours: list[np.ndarray] = []
    weights = Weights()
    count = 0
    for cells in scan(text, Dialect(" ", keep_blank_rows=True), below=header.line):
        listed = cells.widths() - header.lead
        filled = cells.widths() > 0
        expected = f"{counted(header.lead, 'number')} for the node, then {header.stride} for each neighbour"
        cells.check_widths(~filled | ((listed >= 0) & (listed % header.stride == 0)), expected)
        picks, _, columns = cells.flat()
        picks = picks[(columns >= header.lead) & ((columns - header.lead) % header.stride == 0)]
        neighbours.append(read_indices(cells, picks, header.nodes))
        if header.stride == 2:
            weights.add(cells, picks + 1)
        ordinals.append(count + np.flatnonzero(filled))
        lines.append(cells.lines[filled])
        degrees.append(listed[filled] // header.stride)
        count += len(cells.lines)
        if sum(map(len, neighbours)) > 2 * header.edges + _SLIPS or sum(map(len, ordinals)) > header.nodes:
            raise _metis_miscount(header, "has more")
    owners = _owners(joined(ordinals, np.int64), header)
    sources = np.repeat(owners, joined(degrees))
    targets = joined(neighbours)
    _check_mutual(sources, targets, owners, joined(lines, np.int64), header)
    values, warnings = weights.finish()
    if header.lead:
        warnings.append(RepscWarning("ignored-columns", "Ignored the nodes' sizes and weights; a job takes demands."))
    return GraphBuilder(numbered(1, header.nodes), sources, targets, values, warnings=warnings, is_matrix=True)


def _metis_header(row: Row) -> _MetisHeader | None:
    counts = read_counts(row) if 2 <= len(row.cells) <= 4 else None
    code = row.cells[2] if len(row.cells) > 2 else "0"
    if not counts or not _FORMAT_CODE.fullmatch(code) or max(counts[3:], default=0) > 10_000:
        return None
    has_size, has_weights, has_edge_weights = map(int, code.zfill(3))
    lead = has_size + has_weights * max([1, *counts[3:]])
    return _MetisHeader(row.line, counts[0], counts[1], lead, 1 + has_edge_weights)


def _owners(ordinals: np.ndarray, header: _MetisHeader) -> np.ndarray:
    """A blank line is a node without neighbours, unless every node has a line that is not blank."""
    if len(ordinals) == header.nodes:
        return np.arange(header.nodes, dtype=np.int32)
    if ordinals.max(initial=-1) >= header.nodes:
        raise _metis_miscount(header, f"has lines for {ordinals.max() + 1:,} nodes, blank ones included")
    return ordinals.astype(np.int32)


def _check_mutual(
    sources: np.ndarray, targets: np.ndarray, owners: np.ndarray, lines: np.ndarray, header: _MetisHeader
) -> None:
    """`owners` are the nodes whose `lines` are not blank."""
    forth, back = (np.sort(a.astype(np.int64) * header.nodes + b) for a, b in ((sources, targets), (targets, sources)))
    surplus = len(sources) - 2 * header.edges
    if abs(surplus) <= _SLIPS and (differs := forth != back).any():
        first = differs.argmax()
        node, other = divmod(int(min(forth[first], back[first])), header.nodes)
        node, other = (node, other) if forth[first] < back[first] else (other, node)
        own, others = ("".join(f" on line {line:,}" for line in lines[owners == each]) for each in (node, other))
        raise RepscError(
            f"Node {node + 1} lists {other + 1}{own}, which does not list it{others}; METIS has each edge at both ends."
        )
    if surplus:
        raise _metis_miscount(header, f"lists {len(sources):,} neighbours where there should be twice as many as edges")


def _metis_miscount(header: _MetisHeader, found: str) -> RepscError:
    return RepscError(
        f"Line {header.line:,} declares {header.nodes:,} nodes and {header.edges:,} edges, but the METIS file {found}."
    )


class _HmetisHeader(NamedTuple):
    line: int
    hyperedges: int
    nodes: int
    has_edge_weights: bool
    has_node_weights: bool

    @property
    def rows(self) -> int:
        return self.hyperedges + self.has_node_weights * self.nodes


def _may_be_edge_list(sample: Sample) -> bool:
    """For a file that reads as hMETIS: whether its first line could be an edge that fits the rest by chance."""
    first, *rest = sample.rows
    widths = {len(row.cells) for row in rest}
    if not widths <= {2, 3} or len(first.cells) not in widths:
        return False
    hyperedges, nodes = map(int, first.cells[:2])
    return hyperedges < _FEWEST_TO_RULE_OUT_CHANCE or (hyperedges <= nodes and len(widths) == 1)


def read_hmetis(text: bytes, _hints: Hints, limits: Limits) -> GraphBuilder:
    form = "hMETIS counts the hyperedges and nodes and may add the format code 1, 10 or 11"
    header = _read_header(text, _hmetis_header, form)
    limits.check_groups(header.hyperedges)
    limits.check_nodes(header.nodes)
    members: list[np.ndarray] = []
    sizes: list[np.ndarray] = []
    weights = Weights()
    count = 0
    lead = int(header.has_edge_weights)
    for cells in scan(text, Dialect(" "), below=header.line):
        stop = min(max(header.hyperedges - count, 0), len(cells.lines))
        count += len(cells.lines)
        if count > header.rows:
            raise _hmetis_miscount(header, "more")
        edges = cells.between(0, stop)
        nodes = cells.between(stop, len(cells.lines))
        edges.check_widths(edges.widths() > lead, "a weight and then the hyperedge's nodes")
        nodes.check_widths(nodes.widths() == 1, "the weight of one node")
        picks, _, columns = edges.flat()
        members.append(read_indices(edges, picks[columns >= lead], header.nodes))
        sizes.append(edges.widths() - lead)
        weights.add(cells, np.concatenate([picks[columns < lead], nodes.column(0)]))
        limits.check_edges(sum(map(len, members)))
    if count < header.rows:
        raise _hmetis_miscount(header, f"{count:,}")
    weights.finish()  # unused, but a file in which they are no numbers is of some other kind
    hyperedges = np.split(joined(members), np.cumsum(joined(sizes))[:-1])
    groups = dict(zip(numbered(1, header.hyperedges), hyperedges, strict=False))
    warnings = []
    if header.has_edge_weights:
        warnings.append(RepscWarning("ignored-columns", "Ignored the hyperedges' weights; every group counts alike."))
    if header.has_node_weights:
        warnings.append(RepscWarning("ignored-columns", "Ignored the nodes' weights; a job takes demands."))
    return GraphBuilder(numbered(1, header.nodes), groups=groups, warnings=warnings)


def _hmetis_header(row: Row) -> _HmetisHeader | None:
    counts = read_counts(row) if 2 <= len(row.cells) <= 3 else None
    if not counts or (code := sum(counts[2:])) not in (0, 1, 10, 11):
        return None
    return _HmetisHeader(row.line, counts[0], counts[1], code % 10 == 1, code >= 10)


def _hmetis_miscount(header: _HmetisHeader, found: str) -> RepscError:
    weighted = f" and {counted(header.nodes, 'node weight')}" if header.has_node_weights else ""
    return RepscError(
        f"Line {header.line:,} declares {counted(header.hyperedges, 'hyperedge')}{weighted}, a line each, "
        f"but the hMETIS file has {found} below it."
    )


def read_if_metis(
    sample: Sample, text: bytes, hints: Hints, limits: Limits
) -> tuple[tuple[str, GraphBuilder] | None, list[RepscWarning]]:
    """The format and the graph; or None for a table, with a warning if it reads as hMETIS too."""
    if hints.format or hints.columns or hints.header is not None:
        return None, []
    name = (hints.filename or "").lower()
    if any(suffix in f"{name}." for suffix in (".hgr.", ".hmetis.")):
        return ("hmetis", read_hmetis(text, hints, limits)), []
    refusal = None
    is_spaced = sample.dialect.delimiter in " \t"
    header = is_spaced and hints.kind == "edges" and _metis_header(sample.rows[0])
    # An edge list can begin the same way, so only reading it all can tell.
    if header and header.edges and header.nodes >= len(sample.rows) - 1 > 0:
        try:
            return ("metis", read_metis(text, hints, limits)), []
        except RepscError as error:
            refusal = type(error)(f"{error} If it is no METIS file, set format.")
    if refusal and name.endswith(".metis"):
        raise refusal
    hypergraph = _hypergraph(sample, text, hints, limits) if is_spaced else None
    if hypergraph and not (refusal and _lists_neighbours(hypergraph)):
        if not _may_be_edge_list(sample):
            return ("hmetis", hypergraph), []
        first = sample.rows[0]
        detail = f"Read line {first.line:,}, {quote(first.cells)}, as data. If it counts hyperedges and nodes"
        return None, [RepscWarning("guessed-header", f"{detail}, set format to hmetis.")]
    if refusal and header and _is_no_edge_list(sample, header):
        raise refusal
    return None, []


def _hypergraph(sample: Sample, text: bytes, hints: Hints, limits: Limits) -> GraphBuilder | None:
    header = _hmetis_header(sample.rows[0])
    below = len(sample.rows) - 1
    if not header or below < 2 or header.nodes > len(text):
        return None
    if header.rows == below or (header.rows > below and not sample.is_whole):
        with suppress(RepscError):
            builder = read_hmetis(text, hints, limits)
            members = sum(map(np.size, builder.groups.values()))
            return builder if header.nodes <= _MOST_NODES_PER_MEMBER * members else None
    return None


def _lists_neighbours(hypergraph: GraphBuilder) -> bool:
    """Whether it is rather a faulty METIS file: no line has its own number, and most name lines that name them."""
    lines = list(hypergraph.groups.values())
    owners = np.repeat(np.arange(len(lines)), list(map(np.size, lines)))
    members = np.concatenate(lines).astype(np.int64)
    is_mutual = np.isin(owners << 32 | members, members << 32 | owners)
    return bool((owners != members).all() and is_mutual.mean() > 0.5)


def _read_header(text: bytes, parse: Callable[[Row], _Header | None], form: str) -> _Header:
    if not (rows := Sample.of(text, Dialect(" ")).rows):
        raise RepscError("The file has no lines; it should begin with one of counts.")
    if not (header := parse(rows[0])):
        raise RepscError(f"Line {rows[0].line:,} is {quote(' '.join(rows[0].cells))}, where {form}.")
    return header
