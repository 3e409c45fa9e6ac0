"""Graphs as JSON values: our own object of nodes, edges and groups, and node-link JSON.

NetworkX, d3 and Cytoscape write the latter. A bare list of its links is read too.
"""

import difflib
from collections import Counter
from itertools import accumulate, chain
from typing import Any

import numpy as np

from repsc.errors import RepscError, RepscWarning, quote, quote_some
from repsc.io.builder import GraphBuilder, numbered
from repsc.io.graphs import attributes
from repsc.io.graphs.json_text import EdgeRun
from repsc.io.hints import Hints
from repsc.io.limits import Limits
from repsc.io.tables import column_names
from repsc.io.tables.ids import places

_KEYS = ("nodes", "edges", "groups")
_ROW_FORM = "[source, target] or [source, target, weight]"

_ID_KEYS = ("id", "key", "name", "label")

Records = list[dict[str, Any]]


def read_graph_object(value: dict[str, Any], path: str, limits: Limits, *, closed: bool = False) -> GraphBuilder:
    """`path` is put before field names in errors. With `closed`, `nodes` must list every id that is used."""
    for key in value:
        if key not in _KEYS:
            close = difflib.get_close_matches(key[:80], _KEYS, 1)
            remedy = f"did you mean {close[0]}?" if close else f"use {', '.join(_KEYS)}."
            raise RepscError(f"Unknown field {quote(path + key)}; {remedy}")
    listed = _node_ids(_typed(value, "nodes", list, path, "a list of ids"), f"{path}nodes")
    rows = _typed(value, "edges", list, path, f"a list of rows, each {_ROW_FORM}")
    groups = _typed(value, "groups", dict, path, "an object that gives each group's list of ids")
    limits.check_edges(len(rows))
    index = {name: place for place, name in enumerate(dict.fromkeys(listed))}
    distinct = len(index)
    sources, targets, weights = _read_edges(rows, index, f"{path}edges")
    members = _read_groups(groups, index, f"{path}groups")
    builder = GraphBuilder(list(index), sources, targets, weights, members)
    if closed and len(index) > distinct:
        raise unlisted_nodes(path.rstrip("."), builder.nodes[distinct:])
    if len(listed) > distinct:
        builder.warnings += attributes.node_list_warnings(listed, [])
    return builder


def unlisted_nodes(user: str, names: list[str]) -> RepscError:
    return RepscError(
        f"{user} names {quote_some(names)}, which graph.nodes does not list. "
        "Correct the id or add it there, or leave graph.nodes out."
    )


def node_id(value: object, field: str) -> str:
    if type(value) not in (str, int):
        raise RepscError(f"{field} is {quote(value)}: a node id is a string or an integer.")
    return str(value)


def _node_ids(values: object, field: str) -> list[str]:
    if not isinstance(values, list):
        raise RepscError(f"{field} is {quote(values)}: it should be a list of ids.")
    if not set(map(type, values)) <= {str, int}:
        for position, value in enumerate(values):
            node_id(value, f"{field}[{position}]")
    return list(map(str, values))


def _read_groups(groups: dict[str, Any], index: dict[str, int], field: str) -> dict[str, np.ndarray]:
    """All members at once, as a request may have many small groups."""
    lists = groups.values()
    if not (set(map(type, lists)) <= {list} and set(map(type, chain.from_iterable(lists))) <= {str, int}):
        for name, ids in groups.items():
            _node_ids(ids, f"{field}[{quote(name)}]")
    members = places(map(str, chain.from_iterable(lists)), index)
    stops = accumulate(map(len, lists))
    return {name: members[stop - len(ids) : stop] for (name, ids), stop in zip(groups.items(), stops, strict=True)}


def _read_edges(rows: list, index: dict[str, int], field: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    run = rows[0] if rows and isinstance(rows[0], EdgeRun) else None
    rest = rows[1:] if run else rows
    for position, row in enumerate(rest, len(run.sources) if run else 0):
        if not isinstance(row, list) or len(row) not in (2, 3):
            raise RepscError(f"{field}[{position}] is {quote(row)}: an edge is {_ROW_FORM}.")
        if type(row[0]) not in (str, int) or type(row[1]) not in (str, int):
            _node_ids(row[:2], f"{field}[{position}]")
        if len(row) == 3 and not attributes.is_weight(row[2]):
            fault = f"{field}[{position}] has the weight {quote(row[2])}, in {quote(row)}"
            raise RepscError(f"{fault}: it should be a finite number, 0 or more.")
    sources, targets = (places([str(row[end]) for row in rest], index) for end in (0, 1))
    weights = np.array([row[2] if len(row) == 3 else 1 for row in rest], np.float64)
    if not run:
        return sources, targets, weights
    place = places(run.names, index)
    return (
        np.concatenate([place[run.sources], sources]),
        np.concatenate([place[run.targets], targets]),
        np.concatenate([run.weights, weights]) if rest else run.weights,
    )


def _typed(value: dict[str, Any], key: str, kind: type, path: str, expected: str) -> Any:
    if value.get(key) is None:
        return kind()
    if not isinstance(value[key], kind):
        raise RepscError(f"{path}{key} is {quote(value[key])}: it should be {expected}.")
    return value[key]


def is_node_link(value: dict[str, Any]) -> bool:
    lists = (value.get(key) for key in ("nodes", "edges"))
    has_objects = any(isinstance(items, list) and items and isinstance(items[0], dict) for items in lists)
    return has_objects or not value.keys().isdisjoint(("links", "directed", "multigraph", "elements"))


def read_node_link(value: dict[str, Any], hints: Hints, limits: Limits) -> GraphBuilder:
    holder = value["elements"] if isinstance(value.get("elements"), dict) else value
    field = "links" if "links" in holder else "edges"
    if field not in holder or (field == "links" and holder.get("edges")):
        raise RepscError(f"Node-link JSON has either links or edges, and this has the keys {quote(list(holder))}.")
    nodes = _objects(holder, "nodes")
    links = _objects(holder, field)
    # NetworkX 1, which wrote positions, also wrote the graph's attributes as a list.
    return read_records(nodes, links, hints, limits, field=field, wrote_positions=isinstance(value.get("graph"), list))


def read_numbered_records(nodes: Records, links: Records, hints: Hints, limits: Limits) -> GraphBuilder:
    """Where ids only number the nodes, their labels name them, provided that each has its own."""
    ids = [node["id"] for node in nodes]
    labels = _attributes(nodes, ids, hints)
    name = next((name for name in attributes.LABELS if name in labels), None)
    if hints.label is not None or not name:
        return read_records(nodes, links, hints, limits)
    counts = Counter(labels[name].get(node) for node in ids)
    if None not in counts and len(counts) == len(ids):
        return read_records(nodes, links, hints.model_copy(update={"label": name}), limits)
    builder = read_records(nodes, links, hints, limits)
    shared = [label for label, count in counts.items() if label is not None and count > 1]
    reason = f"more than one is called {quote_some(shared)}" if shared else f"some have no {name}"
    code = "namesakes" if shared else "unused-labels"
    builder.warnings.append(RepscWarning(code, f"The nodes go by their numbers, as {reason}."))
    return builder


def read_records(
    nodes: Records, links: Records, hints: Hints, limits: Limits, *, field: str = "edges", wrote_positions: bool = False
) -> GraphBuilder:
    """Other formats come here too, with an `id` of text for each node and a `source` and a `target` for each link."""
    limits.check_nodes(len(nodes))
    limits.check_edges(len(links))
    id_key = next((key for key in _ID_KEYS if nodes and key in nodes[0]), None)
    if id_key is None:
        declared = numbered(0, len(nodes))
    else:
        declared = [node_id(node.get(id_key), f"nodes[{position}].{id_key}") for position, node in enumerate(nodes)]
    links = [] if hints.kind == "groups" else links
    end_keys = _end_keys(links, field, hints)
    ends = [_end(link, key, id_key, f"{field}[{row}]") for key in end_keys for row, link in enumerate(links)]
    by_position = _are_positions(ends, declared, id_key != "id" or wrote_positions)
    index = {name: place for place, name in enumerate(dict.fromkeys(declared))}
    found = places((declared[end] for end in ends) if by_position else map(str, ends), index)
    node_attributes = _attributes(nodes, declared, hints)
    names, warnings = attributes.labelled(list(index), node_attributes, hints)
    warnings += attributes.node_list_warnings(declared, list(index))
    if hints.kind == "groups":
        node_attributes.pop(id_key or "", None)
        return attributes.attribute_groups(list(index), names, node_attributes, hints, warnings)
    weights, weight_warnings = _weights(links, end_keys, field, hints)
    if by_position and any(declared[end] != str(end) for end in ends):
        detail = "Read the ends of the links as positions in the list of nodes."
        warnings.append(RepscWarning("links-by-position", detail))
    return GraphBuilder(names, found[: len(links)], found[len(links) :], weights, warnings=weight_warnings + warnings)


def _objects(holder: dict[str, Any], field: str) -> Records:
    items = holder.get(field, [])
    if not isinstance(items, list):
        raise RepscError(f"{field} is {quote(items)}: it should be a list of objects.")
    for position, item in enumerate(items if field != "nodes" else ()):  # a node may be its bare id
        if not isinstance(item, dict):
            raise RepscError(f"{field}[{position}] is {quote(item)}: it should be an object with source and target.")
    return [_flattened(item) if isinstance(item, dict) else {"id": item} for item in items]


def _flattened(item: dict[str, Any]) -> dict[str, Any]:
    for key in ("data", "attributes"):
        if isinstance(item.get(key), dict):
            return item[key] | {name: value for name, value in item.items() if name != key}
    return item


def _end_keys(links: Records, field: str, hints: Hints) -> list[str]:
    if len(hints.column_list) >= 2 or not links:
        return hints.column_list[:2]
    keys = list(links[0])
    if not (ends := column_names.named_ends(keys)):
        raise RepscError(f"{field}[0] is {quote(links[0])}: it should have source and target, or else set columns.")
    return [keys[end] for end in ends]


def _end(link: dict[str, Any], key: str, id_key: str | None, field: str) -> Any:
    if key not in link:
        raise RepscError(f"{field} is {quote(link)}: it has no {quote(key)}.")
    if isinstance(link[key], dict):  # d3 puts the nodes themselves into the links
        return node_id(link[key].get(id_key), f"{field}.{key}.{id_key or 'id'}")
    return link[key] if type(link[key]) in (str, int) else node_id(link[key], f"{field}.{key}")


def _are_positions(ends: list[Any], declared: list[str], is_custom: bool) -> bool:
    if not all(type(end) is int and 0 <= end < len(declared) for end in ends):
        return False
    used = set(map(str, ends))
    unknown = used.difference(declared)
    if is_custom or 2 * len(unknown) > len(used):
        return True
    if unknown:
        raise RepscError(
            f"The links name {min(unknown)}, which is no node's id, so they may hold ids or positions. "
            "List that node, or write the ids in the links."
        )
    return False


def _weights(
    links: Records, end_keys: list[str], field: str, hints: Hints
) -> tuple[np.ndarray | None, list[RepscWarning]]:
    examples = {key: value for link in links for key, value in link.items() if value is not None}
    names = [key for key in examples if key not in end_keys][:1000]
    numeric = {key for key in names if attributes.is_weight(examples[key])}
    key, warnings = attributes.weight_attribute(names, numeric, hints)
    if key is None:
        return None, warnings
    written = [link.get(key) for link in links]
    weights = np.ones(len(links))
    for row, value in enumerate(written):
        if value is not None:
            weights[row] = attributes.require_weight(value, f"{field}[{row}].{key}")
    return weights, warnings + attributes.missing_weight_warnings(written.count(None))


def _attributes(nodes: Records, declared: list[str], hints: Hints) -> dict[str, dict[str, str]]:
    """Those that may be wanted, each with the nodes' values as text."""
    found: dict[str, dict[str, str]] = {}
    for name, node in zip(declared, nodes, strict=True):
        for key, value in node.items():
            is_given = isinstance(value, str | int | float) and value == value and value != ""  # NaN is not itself
            if is_given and attributes.is_wanted(key, hints):
                text = str(value).lower() if isinstance(value, bool) else str(value)
                found.setdefault(key, {})[name] = text.removesuffix(".0") if isinstance(value, float) else text
    return found
