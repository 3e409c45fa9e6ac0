"""Named attributes of edges and nodes, which give the weight, the nodes' names and their groups."""

import re
import sys
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import Any

from repsc.errors import RepscError, RepscWarning, quote, quote_some
from repsc.io.builder import GraphBuilder, counted
from repsc.io.hints import Hints
from repsc.io.tables import column_names, numerals

LABELS = ("name", "label", "Name", "Label")
Attributes = Mapping[str, Mapping[str, str]]  # by name, each node's value by its id

_DRAWING = re.compile("[xyzrgb]|[fv][xy]|[ib]c|size|shape|value|selected|pid|label", re.IGNORECASE)


def weight_attribute(names: list[str], numeric: Collection[str], hints: Hints) -> tuple[str | None, list[RepscWarning]]:
    """Among the names of the edges' attributes, the weight's."""
    wanted = hints.column_list
    if wanted:
        if len(wanted) not in (2, 3) or (wanted[2:] and wanted[2] not in names):
            raise RepscError(
                f"columns is {quote(hints.columns)}. Give source,target for no weights, or add one of the edges' "
                f"attributes: {quote_some(names, 12) or 'they have none'}."
            )
        return wanted[2] if wanted[2:] else None, []
    candidates = [name for name in names if name in numeric or column_names.is_sure_weight(name)]
    found = [candidates[index] for index in column_names.weight_columns(candidates)]
    remedy = "To choose the weight, set columns to source,target and its name."
    if len(found) > 1:
        raise RepscError(f"Any of the edges' attributes {quote_some(found)} could be the weight. {remedy}")
    ignored = [name for name in names if name not in found]
    detail = f"Ignored the edges' attributes {quote_some(ignored)}. {remedy}"
    warnings = [RepscWarning("ignored-columns", detail)] if ignored else []
    return found[0] if found else None, warnings


def is_weight(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value <= sys.float_info.max


def read_weight(value: Any) -> float | None:
    """From a number or its text. Programs write these formats, so 1.234 is never a thousand, and 1,234 is unclear."""
    if isinstance(value, str):
        numeral = numerals.read_numeral(value)
        value = numeral[0] if numeral and numeral[1] != numerals.COMMA_OR_THOUSANDS else None
    return float(value) if is_weight(value) else None


def require_weight(value: Any, field: str) -> float:
    if (weight := read_weight(value)) is None:
        raise RepscError(f"{field} is {quote(value)}: it should be a finite number, 0 or more.")
    return weight


def labelled(ids: list[str], attributes: Attributes, hints: Hints) -> tuple[list[str], list[RepscWarning]]:
    """The nodes' names: their ids, or the attribute that the user chose."""
    if hints.label is None:
        for name in LABELS:
            labels = attributes.get(name, {})
            if len(set(labels.values())) == len(ids) > 0 and any(labels.get(node) != node for node in ids):
                detail = f"The nodes go by their ids, such as {quote(ids[0])}. For {quote(labels.get(ids[0]))} instead"
                return ids, [RepscWarning("unused-labels", f"{detail}, set label to {name}.")]
        return ids, []
    if hints.label == "id" and "id" not in attributes:
        return ids, []
    labels = attributes.get(hints.label, {})
    owners: dict[str, str] = {}
    for node in ids:
        if not labels.get(node):
            raise RepscError(f"label is {quote(hints.label)}, but node {quote(node)} has no such attribute.")
        if owners.setdefault(labels[node], node) != node:
            both = quote_some([owners[labels[node]], node])
            raise RepscError(
                f"The nodes {both} have the same {quote(hints.label)}, {quote(labels[node])}; unset label."
            )
    return list(owners), []


def is_wanted(name: str, hints: Hints) -> bool:
    """Whether a node's attribute may become its name or its group."""
    return hints.kind == "groups" or (name in LABELS if hints.label is None else name == hints.label)


def node_list_warnings(declared: list[str], names: list[str]) -> list[RepscWarning]:
    """What is amiss between the nodes that a file lists and all that it names."""
    listed = set(declared)
    warnings = []
    if repeats := len(declared) - len(listed):
        repeated = quote_some([name for name, count in Counter(declared).items() if count > 1])
        detail = f"Dropped {counted(repeats, 'repeat')} from the list of nodes: {repeated}."
        warnings.append(RepscWarning("repeated-nodes", detail))
    if listed and (added := [name for name in names if name not in listed]):
        warnings.append(RepscWarning("unlisted-nodes", f"Added nodes that only edges name: {quote_some(added)}."))
    return warnings


def missing_weight_warnings(count: int) -> list[RepscWarning]:
    detail = f"Gave weight 1 to {counted(count, 'edge')} without a weight."
    return [RepscWarning("missing-weights", detail)] if count else []


def group_prefixes(titles: list[str], columns: list[int]) -> list[str]:
    """With several attributes a group is called attribute=value. Numbers stand in where names could collide."""
    if len(titles) == 1:
        return [""]
    names = [title.lower() for title in titles]
    if not all(names) or len(set(names)) < len(names) or any("=" in name for name in names):
        names = [str(column + 1) for column in columns]
    return [f"{name}=" for name in names]


def attribute_groups(
    ids: list[str], names: list[str], attributes: Attributes, hints: Hints, warnings: list[RepscWarning]
) -> GraphBuilder:
    """The nodes, called by `names`, in the groups that a table of their attributes would give. Edges are left out."""
    chosen = _given_attributes(attributes, hints) if hints.columns else _grouping_attributes(attributes, hints)
    groups: dict[str, list[int]] = defaultdict(list)
    place = {node: position for position, node in enumerate(ids)}
    for prefix, title in zip(group_prefixes(chosen, list(range(1, len(chosen) + 1))), chosen, strict=True):
        for node, value in attributes[title].items():
            groups[prefix + value].append(place[node])
    if not hints.columns:
        others = [title for title in attributes if title not in chosen and title != hints.label]
        detail = f"Read the nodes' {quote_some(chosen, 8)} as groups"
        if others:
            detail += f", and not {quote_some(others)}"
        warnings.append(RepscWarning("guessed-columns", f"{detail}. To choose, set columns to the attributes' names."))
    if blanks := len(ids) * len(chosen) - sum(map(len, groups.values())):
        detail = f"Found {counted(blanks, 'missing value')}: the node is kept, in no group there."
        warnings.append(RepscWarning("blank-groups", detail))
    return GraphBuilder(names, groups=dict(groups), warnings=warnings)


def _given_attributes(attributes: Attributes, hints: Hints) -> list[str]:
    """As for a table, the list may begin with the node."""
    titles = {title.casefold(): title for title in attributes} | {title: title for title in attributes}
    first, *rest = hints.column_list
    wanted = rest if rest and first.casefold() in ("id", "node", (hints.label or "id").casefold()) else [first, *rest]
    for name in wanted:
        if name not in titles and name.casefold() not in titles:
            known = quote_some(list(attributes), 12) or "they have none"
            raise RepscError(f"columns has {quote(name)}; use the nodes' attributes: {known}.")
    return list(dict.fromkeys(titles.get(name) or titles[name.casefold()] for name in wanted))


def _grouping_attributes(attributes: Attributes, hints: Hints) -> list[str]:
    """Those that sort the nodes, unlike names, notes, measures and what a drawing needs."""

    def sorts(title: str) -> bool:
        values = set(attributes[title].values())
        is_aside = _DRAWING.fullmatch(title) or title == hints.label or column_names.is_description(title)
        is_measure = any(value.lstrip("-").replace(".", "", 1).isdigit() and "." in value for value in values)
        repeats = len(values) < len(attributes[title])
        return repeats and not (is_aside or is_measure or column_names.is_name(title))

    if not (chosen := list(filter(sorts, attributes))):
        found = f"set columns to some of {quote_some(list(attributes), 12)}" if attributes else "send a table"
        raise RepscError(
            f"kind is groups, but the file holds edges and no attribute sorts its nodes. Leave kind out, or {found}."
        )
    return chosen
