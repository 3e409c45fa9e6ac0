"""Tables with a column of nodes and one or more columns of their groups."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from repsc.errors import RepscError, RepscWarning, quote, quote_some
from repsc.io.builder import GraphBuilder, counted, joined, numbered
from repsc.io.graphs.attributes import group_prefixes
from repsc.io.hints import Hints
from repsc.io.lexicon import fold
from repsc.io.limits import Limits
from repsc.io.tables import column_names
from repsc.io.tables.cells import Cells, scan
from repsc.io.tables.ids import Interner, finished_names, undecorated
from repsc.io.tables.sample import distinct_share, is_numeric, is_row_count
from repsc.io.tables.table import Table

_SPELLINGS = ("{0} {1}", "{1} {0}", "{1}, {0}", "{1},{0}", "{1}{0}")  # of a first and a last name
_MOST_COLUMNS = 1000
_NEARLY_UNIQUE = 0.75  # the share of distinct ids, which allows for namesakes
_MISSING = ("NA", "N/A", "#N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "-", "?")


class _NodeColumn(NamedTuple):
    """One column of ids, or those of the first and last names with the way to join them, or none."""

    columns: tuple[int, ...]
    spelling: str = _SPELLINGS[0]
    first: int = 0  # without a column, the rows are numbered from this

    def name(self, cells: list[str]) -> str:
        return self.spelling.format(*cells) if len(cells) == 2 and all(cells) else "".join(cells)

    def sampled(self, table: Table) -> set[str]:
        return {self.name(list(map(row.cell, self.columns))) for row in table.body} - {""}


def _by_position(table: Table, known_nodes: Collection[str]) -> tuple[Table, _NodeColumn] | None:
    """Beside a graph whose nodes are only numbered, a row for each of them and no column of ids is a list of labels."""
    columns = [table.sampled(column) for column in table.used_columns()[:_MOST_COLUMNS]]
    known = set(known_nodes)
    has_ids = any(distinct_share(cells) > 0.5 and 2 * len(known & set(cells)) > len(cells) for cells in columns)
    first = 0 if "0" in known else 1
    if has_ids or column_names.node_column(table.header[:-1]) is not None or not known:
        return None
    if known != set(numbered(first, len(known))):
        return None
    sample = table.sample
    above = sum(len(cells.lines) for cells in scan(sample.text, sample.dialect)) - len(known)
    if above not in (0, 1):
        return None
    table = Table(sample, [], sample.rows[0] if above else None, sample.rows[above:])
    detail = f"No column names the nodes, so the rows were read as the nodes {first} to {first + len(known) - 1:,}."
    table.warnings.append(RepscWarning("numbered-nodes", f"{detail} If that is wrong, set columns."))
    return table, _NodeColumn((), first=first)


def _choose_group_columns(table: Table, hints: Hints, known_nodes: Collection[str]) -> tuple[_NodeColumn, list[int]]:
    used = table.used_columns()
    if hints.columns:
        first, *rest = hints.column_list
        is_title = fold(first) in map(fold, table.header)  # First+Last joins two columns, unless one is called so
        parts = [first] if is_title else [part.strip() for part in first.split("+", 1)]
        columns = table.resolve(parts + rest)
        node = _NodeColumn(tuple(columns[: len(parts)]))
        groups = columns[len(parts) :]
    elif 2 <= len(used) <= _MOST_COLUMNS:
        node, groups = _guessed(table, used, known_nodes)
    else:
        node = _NodeColumn((0,))
        groups = used[1:]
    if not 1 <= len(groups) < _MOST_COLUMNS:
        row = table.first_row
        raise RepscError(
            f"A table of groups needs a column of nodes and 1 to {_MOST_COLUMNS - 1} of groups, and this has "
            f"{counted(len(groups) + 1, 'column')}: line {row.line:,} is {quote(row.cells)}. Set columns or delimiter."
        )
    return node, groups


def _guessed(table: Table, columns: list[int], known_nodes: Collection[str]) -> tuple[_NodeColumn, list[int]]:
    named = column_names.node_column(table.header)
    parts = column_names.name_columns(table.header) or ()
    by_header = _first_candidate(table, columns) if named is None else named
    node = _NodeColumn((_most_distinct(table, columns, by_header, is_named=named is not None),))
    if parts and node.columns[0] in parts:
        node = node if node.columns == (by_header,) and _is_unique(table, by_header) else _NodeColumn(parts)
    elif parts and 2 * len(node.sampled(table)) <= len(_NodeColumn(parts).sampled(table)):
        node = _NodeColumn(parts)
    if known_nodes:
        node = _most_shared(table, columns, node, parts, set(known_nodes))
    others = [column for column in columns if column not in node.columns]
    groups = [column for column in others if column not in parts and not _is_aside(table, column)] or others[-1:]
    is_plain = node.columns == (named,) or (node.columns == (by_header,) and not table.header and len(columns) == 2)
    is_half_a_name = len(node.columns) == 1 and node.columns[0] in parts and not known_nodes
    if not is_plain or is_half_a_name:
        ids = " with ".join(table.describe([column]) for column in node.columns)
        remedy = f", as in {quote('+'.join(map(table.name, parts)) + ',…')} for whole names" if is_half_a_name else ""
        detail = f"Read column {ids} as the nodes and {table.describe(groups)} as their groups."
        table.warnings.append(RepscWarning("guessed-columns", f"{detail} If that is wrong, set columns{remedy}."))
    table.note_ignored([*node.columns, *groups])
    return node, groups


def _first_candidate(table: Table, columns: list[int]) -> int:
    """The first column that is not one of groups, nor row numbers in front of ids."""
    candidates = [column for column in columns if not column_names.is_group(table.name(column))] or columns
    first, *rest = candidates
    is_index = table.header and column_names.is_index(table.name(first)) and len(columns) > 2 and rest
    are_numbers = all(cell.isdecimal() for cell in table.sampled(first))
    return rest[0] if is_index and are_numbers and _is_unique(table, rest[0]) else first


def _most_distinct(table: Table, columns: list[int], by_header: int, *, is_named: bool) -> int:
    """The header's choice, unless its values sort the rows while another column's tell them apart.

    A node may also have a row for each of its groups, so the other column needs some claim besides its values.
    """
    count = len(set(table.sampled(by_header)))
    has_group_column = any(map(column_names.is_group, table.header))
    is_repeated = bool(table.header) and table.sample.is_whole and 2 * count <= len(table.body)
    is_doubted = is_repeated or column_names.is_trait(table.name(by_header))
    for column in columns:
        cells = table.sampled(column)
        title = table.name(column)
        if len(cells) < len(table.body) or distinct_share(cells) < _NEARLY_UNIQUE or len(set(cells)) < count:
            continue
        is_titled = column_names.node_column([title]) is not None
        if len(set(cells)) == count:
            has_claim = is_titled and column < by_header and column_names.may_describe(table.name(by_header), title)
        elif is_titled:
            has_claim = not is_row_count(cells) or column < by_header
        else:
            is_other = column_names.is_column_word(title) or column_names.is_edge_attribute(title) or is_numeric(cells)
            has_claim = not (is_other or has_group_column) and (column < by_header if is_named else is_doubted)
        if has_claim:
            return column
    return by_header


def _most_shared(
    table: Table, columns: list[int], likeliest: _NodeColumn, parts: tuple[int, ...], known: set[str]
) -> _NodeColumn:
    """The ids that G knows best. Numbers of rows, years or scores are among G's by chance, so numbers need more."""
    ids = likeliest.sampled(table)
    if ids <= known:
        return likeliest
    candidates = [likeliest, *(_NodeColumn((column,)) for column in columns)]
    candidates += [_NodeColumn(parts, spelling) for spelling in _SPELLINGS] if parts else []

    def shared(candidate: _NodeColumn) -> int:
        found = candidate.sampled(table)
        if candidate != likeliest and is_numeric(list(found)):
            is_by_chance = 2 * len(found) < len(ids) or (ids & known and is_numeric(list(ids)))
            return 0 if is_by_chance else len(found & known)
        return len(found & known)

    return max(candidates, key=shared)


def _is_aside(table: Table, column: int) -> bool:
    """Notes, row numbers and second names describe one node each."""
    name = table.name(column)
    if not table.header or column_names.is_group(name):
        return False
    may_be_ids = not name or column_names.is_node_name(name)
    return column_names.is_description(name) or (may_be_ids and _is_unique(table, column))


def _is_unique(table: Table, column: int) -> bool:
    cells = table.sampled(column)
    return len(set(cells)) == len(cells)


class _Attribute:
    """One column's groups, gathered piece by piece."""

    def __init__(self) -> None:
        self.values = Interner()
        self.labels: list[np.ndarray] = []
        self.members: list[np.ndarray] = []

    def groups(self, place: np.ndarray) -> tuple[dict[str, np.ndarray], list[RepscWarning]]:
        names, label_place, warnings = finished_names(self.values)
        labels = label_place[joined(self.labels)]
        members = place[joined(self.members)][np.argsort(labels, kind="stable")]
        ends = np.cumsum(np.bincount(labels, minlength=len(names))).tolist()
        groups = {name: members[start:stop] for name, start, stop in zip(names, [0, *ends], ends, strict=False)}
        if missing := [name for name in _MISSING if name in groups]:
            detail = f"Read {quote_some(missing)} as a group. For a node without one, leave the cell blank."
            warnings.append(RepscWarning("unusual-ids", detail))
        return groups, warnings


def read_group_table(table: Table, hints: Hints, limits: Limits, known_nodes: Collection[str]) -> GraphBuilder:
    if not hints.columns and (by_position := _by_position(table, known_nodes)):
        table, node_column = by_position
        columns = table.used_columns()
    else:
        node_column, columns = _choose_group_columns(table, hints, known_nodes)
    nodes = Interner()
    attributes = [_Attribute() for _ in columns]
    owners: list[np.ndarray] = []
    lines: list[np.ndarray] = []
    memberships = blanks = 0
    for cells in table.pieces():
        members = nodes.add(*_ids(table, cells, node_column, nodes.count))
        owners.append(members)
        lines.append(cells.lines.copy())
        limits.check_nodes(nodes.count)
        for column, attribute in zip(columns, attributes, strict=True):
            picks = cells.column(column)
            filled = cells.filled(picks)
            attribute.members.append(members[filled])
            attribute.labels.append(attribute.values.add(cells.text, cells.starts, picks[filled]))
            memberships += int(filled.sum())
            blanks += int((~filled).sum())
        limits.check_edges(memberships)
        limits.check_groups(sum(attribute.values.count for attribute in attributes))
    names, place, warnings = finished_names(nodes)
    warnings += _namesakes(table, names, place[joined(owners)], joined(lines, np.int64))
    groups = {}
    for prefix, attribute in zip(group_prefixes(list(map(table.name, columns)), columns), attributes, strict=True):
        found, more_warnings = attribute.groups(place)
        groups.update({prefix + name: members for name, members in found.items()})
        warnings += more_warnings
    if blanks:
        detail = f"Found {counted(blanks, 'blank cell')}: the node is kept, in no group there."
        warnings.append(RepscWarning("blank-groups", detail))
    return GraphBuilder(names, groups=groups, warnings=table.warnings + warnings)


def _ids(table: Table, cells: Cells, node: _NodeColumn, above: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's id, as the text, starts and picks of cells. So many nodes stand `above` these rows."""
    if not node.columns:
        return _as_cells(numbered(node.first + above, len(cells.lines)))
    if len(node.columns) == 1:
        return cells.text, cells.starts, table.require(cells, node.columns[0], "node")
    first, last = (cells.column(column) for column in node.columns)
    if (nameless := ~cells.filled(first) & ~cells.filled(last)).any():
        table.require(cells.between(int(nameless.argmax()), len(cells.lines)), node.columns[0], "node")
    parts = (map(undecorated, cells.strings(picks)) for picks in (first, last))
    return _as_cells([node.name(list(row)) for row in zip(*parts, strict=True)])


def _as_cells(names: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    ids = [name.encode() for name in names]
    starts = np.cumsum([0, *map(len, ids)], dtype=np.int32)
    return np.frombuffer(b"".join(ids), np.uint8).copy(), starts, np.arange(len(ids), dtype=np.int32)


def _namesakes(table: Table, names: list[str], owners: np.ndarray, lines: np.ndarray) -> list[RepscWarning]:
    """Rows with one id are one node. That goes without saying only where most nodes have a row per group."""
    repeated = np.flatnonzero(np.bincount(owners, minlength=len(names)) > 1)
    if not len(repeated) or (len(table.used_columns()) == 2 and 2 * len(repeated) > len(names)):
        return []
    first, second = lines[owners == repeated[0]][:2].tolist()
    others = [names[node] for node in repeated[1:].tolist()]
    detail = f"{quote(names[repeated[0]])} stands on lines {first:,} and {second:,} and was read as one node"
    if others:
        detail += f", and likewise {quote_some(others)}"
    return [RepscWarning("namesakes", f"{detail}. If they are not the same, give each its own id, in G too.")]
