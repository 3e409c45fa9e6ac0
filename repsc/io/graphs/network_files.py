"""GraphML, GEXF, GML and Pajek files.

GraphML is read as a stream of XML: no tree is built, and no entity is expanded. The others become records of nodes and
links. NetworkX reads GML and GEXF, once they are measured and put in the form that it reads without loss. Both are
given to it as directed multigraphs, so that each edge stays as it was written and the usual rules apply. Its reader of
Pajek is not used: it merges namesakes, takes *Edgeslist for weighted edges and reads a faulty weight as 1.
"""

import re
from array import array
from collections import Counter
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import TreeBuilder
from xml.parsers.expat import ErrorString

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from repsc.errors import RepscError, RepscWarning, quote, quote_some
from repsc.io.builder import GraphBuilder
from repsc.io.graphs import attributes
from repsc.io.graphs.attributes import read_weight
from repsc.io.graphs.json_graph import Records, read_numbered_records, read_records
from repsc.io.hints import Hints
from repsc.io.limits import Limits
from repsc.io.opening import damage_refused
from repsc.io.tables.cells import Dialect, Row, scan
from repsc.io.tables.numerals import is_number

_STEP = 1 << 20
_NUMERIC_TYPES = ("int", "long", "float", "double")
_GML_TOKEN = re.compile(r'"[^"]*+"|#[^\n]*+|(\w++)\s*+\[|[^\s"\]]++|\]')
_BARE_EXPONENT = re.compile(r"([+-]?[0-9]+)([eE][+-]?[0-9]+)")
_GEXF_NAMESPACE = "{http://www.gexf.net/1.2draft}"
# What is kept of each element. The rest is about drawing and time, or would have NetworkX refuse or merge edges.
_GEXF_FIELDS = {
    "attributes": ("class",),
    "attribute": ("id", "title"),
    "node": ("id", "label"),
    "edge": ("source", "target", "weight"),
    "attvalue": ("for", "value"),
    **dict.fromkeys(["gexf", "graph", "default", "nodes", "edges", "attvalues"], ()),
}
_GEXF_REQUIRED = {"node": ("id",), "edge": ("source", "target"), "attvalue": ("value",), "attribute": ("id",)}
_GEXF_NUMBERS = ("integer", "long", "float", "double")
_VALUES_PER_ELEMENT = 3

_SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman")
_IGNORED = ("*vector", "*permutation", "*cluster", "*hierarchy", "*description")
_OF_A_PROJECT = ("*network", "*partition", *_IGNORED)


class XmlReader:
    """The parser's target: it calls a subclass's start, data and end."""

    def __init__(self, text: bytes) -> None:
        self._body = text.lstrip()  # XML allows nothing before its declaration
        self._lines_above = text.count(b"\n", 0, len(text) - len(self._body))
        self._parser: Any = DefusedXMLParser(target=self, encoding="utf-8")

    def parse(self) -> None:
        try:
            for start in range(0, len(self._body), _STEP):
                self._parser.feed(self._body[start : start + _STEP])
            self._parser.close()
        except DefusedXmlException:
            raise RepscError("The XML declares entities, which are refused; write their values out.") from None
        except ParseError as error:
            line = error.position[0] + self._lines_above
            raise RepscError(f"The XML is not valid on line {line:,}: {ErrorString(error.code)}.") from None

    def fault(self, what: str) -> RepscError:
        return RepscError(f"Line {self._parser.parser.CurrentLineNumber + self._lines_above:,} {what}.")


def read_graphml(text: bytes, hints: Hints, limits: Limits) -> GraphBuilder:
    reader = _Reader(text, hints, limits)
    reader.parse()
    return reader.builder()


@dataclass
class _Key:
    name: str
    is_numeric: bool
    default: str = ""


class _Reader(XmlReader):
    def __init__(self, text: bytes, hints: Hints, limits: Limits) -> None:
        super().__init__(text)
        self._hints, self._limits = hints, limits
        self._open: list[tuple[str, dict[str, str]]] = []
        self._text: list[str] = []
        self._text_depth = 0  # that of the data or default element being read, or 0
        self._keys: dict[str, dict[str, _Key]] = {"node": {}, "edge": {}}
        self._weight_name: str | None = None
        self._default_weight = np.nan
        self._has_graph = False
        self._index: dict[str, int] = {}
        self._declared: list[str] = []
        self._attributes: dict[str, dict[str, str]] = {}
        self._ends, self._weights = array("i"), array("d")
        self._groups: dict[str, list[int]] = {}
        self._members: list[int] = []
        self._rows = self._values = 0
        self._warnings: list[RepscWarning] = []

    def start(self, tag: str, given: dict[str, str]) -> None:
        name = tag.rpartition("}")[2]
        self._open.append((name, given))
        self._limits.check_nesting(len(self._open))
        if len(self._open) == 1 and name != "graphml":
            raise RepscError(f"The file is XML of the kind {quote(name)}. Export the graph as GraphML or CSV.")
        if self._text_depth:
            return
        if name in ("data", "default"):
            self._text = []
            self._text_depth = len(self._open)
        elif name == "edge":
            self._count_row()
            self._ends.extend((self._node(given, "source"), self._node(given, "target")))
            self._weights.append(self._default_weight)
        elif name == "node":
            self._node(given, "id")
            self._declared.append(given["id"])
            self._limits.check_nodes(len(self._declared))
        elif name == "hyperedge":
            self._members = self._groups.setdefault(given.get("id", f"hyperedge {len(self._groups) + 1}"), [])
            self._limits.check_groups(len(self._groups))
        elif name == "endpoint":
            self._count_row()
            self._members.append(self._node(given, "node"))
        elif name == "key":
            self._declare_key(given)
        elif name == "graph" and len(self._open) == 2:
            self._begin_graph()

    def data(self, text: str) -> None:
        if self._text_depth:
            self._text.append(text)

    def end(self, _tag: str) -> None:
        is_value = len(self._open) == self._text_depth
        name, given = self._open.pop()
        if not is_value:
            return
        self._text_depth = 0
        value = "".join(self._text).strip()
        owner, owner_given = self._open[-1]
        if name == "default":
            for keys in self._keys.values():
                if key := keys.get(owner_given.get("id", "")):
                    key.default = value
        elif owner in self._keys and value:
            key_id = given.get("key", "")
            key_name = self._keys[owner][key_id].name if key_id in self._keys[owner] else None
            if owner == "edge" and key_name is None:
                raise self.fault(f"uses the key {quote(key_id)}, which is not declared for edges")
            if owner == "edge" and key_name == self._weight_name:
                self._weights[-1] = self._weight(value)
            elif owner == "node" and key_name and attributes.is_wanted(key_name, self._hints):
                self._values += self._hints.kind == "groups"
                self._limits.check_values(self._values)
                self._attributes.setdefault(key_name, {})[owner_given["id"]] = value

    def builder(self) -> GraphBuilder:
        ids = list(self._index)
        ends = np.array(self._ends, np.int32)
        weights = np.array(self._weights)
        missing = np.isnan(weights)
        weights[missing] = 1
        names, warnings = attributes.labelled(ids, self._attributes, self._hints)
        warnings += attributes.node_list_warnings(self._declared, ids)
        if self._hints.kind == "groups" and not self._groups:
            return attributes.attribute_groups(ids, names, self._with_defaults(ids), self._hints, warnings)
        warnings += self._warnings
        warnings += attributes.missing_weight_warnings(int(missing.sum()) if self._weight_name else 0)
        return GraphBuilder(names, ends[0::2], ends[1::2], weights, self._groups, warnings)

    def _with_defaults(self, ids: list[str]) -> dict[str, dict[str, str]]:
        defaults = {key.name: key.default for key in self._keys["node"].values() if key.default}
        self._limits.check_values(len(defaults) * len(ids))
        filled = {name: dict.fromkeys(ids, value) | self._attributes.get(name, {}) for name, value in defaults.items()}
        return self._attributes | filled

    def _declare_key(self, given: dict[str, str]) -> None:
        key_id = given.get("id", "")
        # yEd keeps the text that it draws on a node inside the node's graphics.
        name = "label" if given.get("yfiles.type") == "nodegraphics" else given.get("attr.name", key_id)
        for owner, keys in self._keys.items():
            if given.get("for", "all") in (owner, "all"):
                keys[key_id] = _Key(name, given.get("attr.type") in _NUMERIC_TYPES)

    def _begin_graph(self) -> None:
        if self._has_graph:
            raise self.fault("begins a second graph; send each in its own file")
        self._has_graph = True
        if self._hints.kind == "groups" and self._hints.columns:
            return  # they name attributes of the nodes
        keys = self._keys["edge"].values()
        names = list(dict.fromkeys(key.name for key in keys))[:1000]
        numeric = {key.name for key in keys if key.is_numeric}
        self._weight_name, self._warnings = attributes.weight_attribute(names, numeric, self._hints)
        for key in keys:
            if key.name == self._weight_name and key.default:
                self._default_weight = self._weight(key.default)

    def _node(self, given: dict[str, str], attribute: str) -> int:
        if attribute not in given or not self._has_graph:
            fault = f"without {attribute}" if self._has_graph else "outside any graph"
            raise self.fault(f"has <{self._open[-1][0]}> {fault}")
        place = self._index.setdefault(given[attribute], len(self._index))
        self._limits.check_nodes(len(self._index))
        return place

    def _weight(self, text: str) -> float:
        if (weight := attributes.read_weight(text)) is None:
            raise self.fault(f"has the weight {quote(text)}: it should be a finite number, 0 or more")
        return weight

    def _count_row(self) -> None:
        self._rows += 1
        self._limits.check_edges(self._rows)


def read_gml(text: bytes, hints: Hints, limits: Limits) -> GraphBuilder:
    import networkx as nx  # slow to import, and seldom needed

    counts = Counter[str]()
    depth = tokens = 0

    def respelled(token: re.Match[str]) -> str:
        """Counts the tokens as they pass, and respells those that NetworkX would misread."""
        nonlocal depth, tokens
        written, opened = token[0], token[1]
        depth += written.count("[") * (written[0] not in '"#') - (written == "]")
        limits.check_nesting(depth)
        tokens += 1
        limits.check_values(tokens // 2)  # a key and its value
        if opened:
            _count(counts, opened, limits)
            return f"{written} directed 1 multigraph 1 " if (opened, depth) == ("graph", 1) else written
        if written[0] in '"#':  # a line break or a lone quote would derail its reading of lines
            return written.replace("\n", " ") + "\n" * written.count("\n") if written[0] == '"' else ""
        number = _BARE_EXPONENT.fullmatch(written)  # it would read 1e-05 as 1
        return f"{number[1]}.0{number[2]}" if number else written

    prepared = _GML_TOKEN.sub(respelled, re.sub(r"\r\n?", "\n", text.decode()))
    with damage_refused("GML file"):
        graph = nx.parse_gml(prepared.split("\n"), label=None)
    return read_numbered_records(*_records(graph), hints, limits)


def read_gexf(text: bytes, hints: Hints, limits: Limits) -> GraphBuilder:
    from networkx.readwrite.gexf import GEXFReader

    tree = _GexfTree(text, limits)
    tree.parse()
    graphs = tree.builder.close().findall(f"{_GEXF_NAMESPACE}graph")
    if len(graphs) != 1:
        raise RepscError(f"The GEXF file has {len(graphs)} graphs; it should have one.")
    with damage_refused("GEXF file"):
        graph = GEXFReader(version="1.2draft").make_graph(graphs[0])
    return read_records(*_records(graph), hints, limits)


class _GexfTree(XmlReader):
    """Builds what matters of any version's tree, in the namespace of one."""

    def __init__(self, text: bytes, limits: Limits) -> None:
        super().__init__(text)
        self.builder = TreeBuilder()
        self._limits = limits
        self._kept: list[str | None] = []
        self._counts = Counter[str]()

    def start(self, tag: str, given: dict[str, str]) -> None:
        name = tag.rpartition("}")[2]
        if not self._kept and name != "gexf":
            raise RepscError(f"format is gexf, but the file is XML of the kind {quote(name)}; leave format out.")
        self._kept.append(name if name in _GEXF_FIELDS and all(self._kept[-1:]) else None)
        self._limits.check_nesting(len(self._kept))
        if not self._kept[-1]:
            return
        _count(self._counts, name, self._limits)
        self._limits.check_values(_VALUES_PER_ELEMENT * self._counts.total())
        if missing := [field for field in _GEXF_REQUIRED.get(name, ()) if field not in given]:
            raise self.fault(f"has <{name}> without {missing[0]}")
        fields = {field: given[field] for field in _GEXF_FIELDS[name] if field in given}
        if name == "graph":
            fields["defaultedgetype"] = "directed"
        elif name == "attribute":
            kind = "double" if given.get("type") in _GEXF_NUMBERS else "string"
            title = given.get("title", given["id"])
            fields |= {"type": kind, "title": f"{title} (attribute)" if title in ("id", "source", "target") else title}
        elif name == "attvalue":
            fields.setdefault("for", given.get("id", ""))  # as version 1.0 has it
        self.builder.start(_GEXF_NAMESPACE + name, fields)

    def data(self, text: str) -> None:
        if self._kept[-1] == "default":
            self.builder.data(text)

    def end(self, _tag: str) -> None:
        if name := self._kept.pop():
            self.builder.end(_GEXF_NAMESPACE + name)


def _count(counts: Counter[str], element: str, limits: Limits) -> None:
    counts[element] += 1
    limits.check_nodes(counts["node"])
    limits.check_edges(counts["edge"])


def _records(graph: Any) -> tuple[Records, Records]:
    settings = {name: value for name, value in graph.graph.items() if isinstance(value, dict)}
    node_default = settings.get("node_default", {})
    edge_default = settings.get("edge_default", {})
    nodes = [node_default | fields | {"id": str(node)} for node, fields in graph.nodes(data=True)]
    edges = [{"source": str(u), "target": str(v)} | edge_default | fields for u, v, fields in graph.edges(data=True)]
    return nodes, edges


def read_pajek(text: bytes, hints: Hints, limits: Limits) -> GraphBuilder:
    """The partitions of a project file become attributes of the nodes."""
    network = _Network(limits)
    count = 0
    for cells in scan(text, Dialect(" ")):
        count += int(cells.widths().sum())
        limits.check_values(count)
        for row in cells.as_rows():
            if not row.cells[0].startswith("/*"):
                network.add(row)
    for name, values in network.partitions:
        if len(values) == len(network.nodes):
            for node, value in zip(network.nodes, values, strict=True):
                node[name] = value
    builder = read_numbered_records(network.nodes, network.edges, hints, limits)
    if network.others:
        detail = f"Read the project's first network and not {quote_some(network.others)}; send each in its own file."
        builder.warnings.append(RepscWarning("skipped-lines", detail))
    return builder


class _Network:
    def __init__(self, limits: Limits) -> None:
        self.nodes: Records = []
        self.edges: Records = []
        self.others: list[str] = []  # the names of a project's further networks
        self._limits = limits
        self._section, self._place = "", 0
        self.partitions: list[tuple[str, list[str]]] = []  # they may come before the network, or be of another
        self._is_skipping = False
        self._first_mode = 0  # in a two-mode network, the nodes that are a matrix's rows

    def add(self, row: Row) -> None:
        first, *rest = row.cells
        if first.startswith("*"):
            self._begin(row)
        elif self._is_skipping:
            return
        elif self._section == "*vertices":
            self._node(row, first).update(_vertex_fields(rest))
        elif self._section in ("*edges", "*arcs") and rest:
            has_weight = len(rest) > 1 and (len(rest) % 2 == 0 or is_number(rest[1]))  # options come in pairs
            self._link(row, first, rest[0], rest[1] if has_weight else None)
        elif self._section in ("*edgeslist", "*arcslist"):
            for other in rest:
                self._link(row, first, other, None)
        elif self._section == "*matrix" and len(row.cells) == len(self.nodes) - self._first_mode:
            self._place += 1
            for column, weight in enumerate(row.cells, self._first_mode + 1):
                if read_weight(weight) != 0:
                    self._link(row, str(self._place), str(column), weight)
        elif self._section == "*partition":
            self.partitions[-1][1].extend(row.cells)
        else:
            raise _fault(row, f"it does not fit under {self._section or 'no section'}")

    def _begin(self, row: Row) -> None:
        section = row.cells[0].lower()
        counts = row.cells[1:3]
        if section in _OF_A_PROJECT:
            return self._begin_part(section, " ".join(row.cells[1:]))
        if self._is_skipping or (section == "*vertices" and self._section == "*partition"):
            return
        if section == "*vertices" and self.nodes:
            raise _fault(row, "it begins a second network; send each in its own file")
        if section == "*vertices":
            if not counts or not all(re.fullmatch("[0-9]{1,30}", count) for count in counts):
                raise _fault(row, "it should count the nodes")
            self._limits.check_nodes(int(counts[0]))
            self.nodes = [{"id": str(number + 1)} for number in range(int(counts[0]))]
            self._first_mode = sum(map(int, counts[1:]))
        self._section, self._place = section, 0

    def _begin_part(self, section: str, name: str) -> None:
        is_another = section == "*network" and bool(self.nodes)
        self._section = section
        self._is_skipping = is_another or section in _IGNORED
        if is_another:
            self.others.append(name)
        if section == "*partition":
            self.partitions.append((name or "partition", []))

    def _node(self, row: Row, number: str) -> dict[str, Any]:
        if not re.fullmatch("[0-9]{1,30}", number) or not 1 <= int(number) <= len(self.nodes):
            raise _fault(row, f"the node {quote(number)} should be a number from 1 to {len(self.nodes):,}")
        return self.nodes[int(number) - 1]

    def _link(self, row: Row, source: str, target: str, weight: str | None) -> None:
        edge = {"source": self._node(row, source)["id"], "target": self._node(row, target)["id"]}
        if weight is not None:
            edge["weight"] = read_weight(weight)
            if edge["weight"] is None:
                raise _fault(row, f"the weight {quote(weight)} should be a finite number, 0 or more")
        self.edges.append(edge)
        self._limits.check_edges(len(self.edges))


def _vertex_fields(cells: list[str]) -> dict[str, str]:
    """A label, then perhaps coordinates and a shape, then pairs of a name and a value."""
    start = 1
    while start < len(cells) and (is_number(cells[start]) or cells[start].lower() in _SHAPES):
        start += 1
    pairs = zip(cells[start::2], cells[start + 1 :: 2], strict=False)
    return {name: value for name, value in pairs if name != "id"} | ({"label": cells[0]} if cells else {})


def _fault(row: Row, what: str) -> RepscError:
    return RepscError(f"Line {row.line:,} of the Pajek file is {quote(' '.join(row.cells))}: {what}.")
