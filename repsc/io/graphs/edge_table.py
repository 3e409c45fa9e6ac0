"""Tables with a row per edge: which columns hold the ends and the weight, and which tables hold no edges."""

import re

import numpy as np

from repsc.errors import RepscError, RepscWarning, quote
from repsc.io.builder import GraphBuilder, joined
from repsc.io.hints import Hints
from repsc.io.lexicon import fold
from repsc.io.limits import Limits
from repsc.io.tables import column_names
from repsc.io.tables.ids import Interner, finished_names
from repsc.io.tables.numerals import Weights, is_number
from repsc.io.tables.rosters import as_roster, table_of_people
from repsc.io.tables.sample import Sample, distinct_share, is_numeric, is_row_count
from repsc.io.tables.table import Table, doubtful_first_row

_KONECT = re.compile(rb"% ?(sym|asym|bip) +\w+")
_TIMESTAMP = re.compile(r"1[0-9]{9}([0-9]{3})?")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})([ T].*)?|\d\d?:\d\d(:\d\d)?")
_FRACTION = re.compile(r"-?[0-9]*[.,][0-9]*[1-9][0-9]*")
_MOST_COLUMNS = 2000
_REMEDY = "Set columns to source,target or source,target,weight, by name or by number from 1."
_WEIGHT_REMEDY = (
    " To read another column or none, set columns. Negative weights mark rivals only in a file that is given alone to "
    "repsc cluster or POST /requests."
)
_FEWEST_ROWS = 6  # for repeated values alone to show an attribute
_FEWEST_LABELLED = 12  # and where no title says so
_OWN_ROWS = 0.7  # the share of distinct names in a table with a row per node, which allows for namesakes
_FIRST_COLUMNS = 5


def read_edge_table(table: Table, hints: Hints, limits: Limits, *, signed: bool = False) -> GraphBuilder:
    if not hints.columns:
        _refuse_roster(table.sample, hints)
    builder = _read_edges(table, hints, limits, signed)
    if not hints.columns and _labels_nodes(table, builder):
        raise _table_of_groups(table)
    if hints.header is None and not table.header and _begins_with_sizes(table, builder):
        first, *rest = table.body
        # Then it cannot be an edge: it is the only row without a weight, or names a node beyond the count.
        if int(first.cells[-1]) > int(first.cells[0]) or len(first.cells) != len(rest[0].cells):
            return _read_edges(Table(table.sample, [*table.titles, first], None, rest), hints, limits, signed)
        builder.warnings.append(doubtful_first_row(first, "a count of the nodes and edges"))
    return builder


def _read_edges(table: Table, hints: Hints, limits: Limits, signed: bool) -> GraphBuilder:
    columns = _choose_edge_columns(table, hints)
    interner = Interner()
    weights = Weights(hints.decimal, table.sample.dialect.delimiter, _WEIGHT_REMEDY, signed=signed)
    sources: list[np.ndarray] = []
    targets: list[np.ndarray] = []
    count = 0
    for cells in table.pieces(may_trail=_may_trail(table, columns, hints)):
        count += len(cells.lines)
        limits.check_edges(count)
        for found, column, role in zip((sources, targets), columns, ("source", "target"), strict=False):
            found.append(interner.add(cells.text, cells.starts, table.require(cells, column, role)))
        limits.check_nodes(interner.count)
        if columns[2:]:
            weights.add(cells, cells.column(columns[2]))
    names, place, name_warnings = finished_names(interner)
    values, weight_warnings = weights.finish()
    warnings = table.warnings + name_warnings + weight_warnings
    return GraphBuilder(names, place[joined(sources)], place[joined(targets)], values, warnings=warnings)


def _begins_with_sizes(table: Table, builder: GraphBuilder) -> bool:
    """Many collections begin with the number of nodes and the number of rows that follow."""
    cells = table.body[0].cells
    if len(table.body) < 3 or not re.fullmatch(r"([0-9]{1,12})( \1)? [0-9]{1,12}", " ".join(cells)):
        return False
    if int(cells[-1]) != len(builder.sources) - 1:
        return False
    others = (builder.nodes[node] for node in np.union1d(builder.sources[1:], builder.targets[1:]))
    return all(re.fullmatch("[0-9]{1,12}", name) and int(name) <= int(cells[0]) for name in others)


def _choose_edge_columns(table: Table, hints: Hints) -> list[int]:
    """The source, the target and perhaps the weight."""
    if table.width > _MOST_COLUMNS:
        raise RepscError(f"The table has {table.width:,} columns: too many for edges, and not those of a matrix.")
    if hints.columns:
        if len(hints.column_list) not in (2, 3):
            raise RepscError(f"columns is {quote(hints.columns)}, but an edge has two or three. {_REMEDY}")
        return table.resolve(hints.column_list)
    _refuse_oblong_matrix(table)
    ends = column_names.named_ends(table.header)
    if ends and not (len(table.used_columns()) > 3 and _are_dates(table.sampled(ends[0]))):
        _refuse_repeated_titles(table, ends)
        named = _named_weight(table, ends)
        columns = [*ends, *(named or _only_other_numbers(table, ends))]
        is_guess = columns[2:] != named
    else:
        columns = _by_content(table)
        if _joins_node_to_attribute(table, *columns[:2]):
            raise _table_of_groups(table)
        is_guess = bool(table.header) or len(table.used_columns()) > 2
    if is_guess:
        roles = "source, target and weight" if columns[2:] else "source and target"
        detail = f"Read the columns {table.describe(columns)} as {roles}. If that is wrong, set columns."
        table.warnings.append(RepscWarning("guessed-columns", detail))
    table.note_ignored(columns)
    return columns


def _may_trail(table: Table, columns: list[int], hints: Hints) -> bool:
    """Whether a row's surplus cells are further fields, such as tags, and not the halves of a name or of a weight."""
    wider = [row.cells for row in table.body if len(row.cells) > table.width]
    delimiter = table.sample.dialect.delimiter
    if columns[2:] and delimiter == ",":
        after_weight = [cells[columns[2] + 1] for cells in wider]
        if not wider or any(map(str.isdecimal, after_weight)):
            return False
    if hints.columns:
        return True
    is_usual = len(wider) >= max(2, len(table.body) / 10)
    return is_usual and (delimiter == "\t" or _has_numbered_ends(table, *columns[:2]))


def _has_numbered_ends(table: Table, source: int, target: int) -> bool:
    return is_numeric(table.sampled(source) + table.sampled(target), 1)


def _refuse_oblong_matrix(table: Table) -> None:
    """Names down the side, under a blank corner, and marks of 0 and 1 where the ids should be."""
    marks = {cell for row in table.body for cell in row.cells[1:] if cell}
    if table.header and not table.header[0] and table.body[1:] and marks <= {"0", "1"}:
        raise _unclear(table, "it looks like a matrix whose rows and columns have different labels")


def _refuse_repeated_titles(table: Table, ends: tuple[int, int]) -> None:
    names = [fold(name) for name in table.header]
    for end in ends:
        same_title = [column for column, name in enumerate(names) if name == names[end]]
        if any(table.sampled(column) != table.sampled(end) for column in same_title):
            raise RepscError(f"The header has {quote(table.name(end))} more than once. {_REMEDY}")


def _named_weight(table: Table, ends: tuple[int, ...] = ()) -> list[int]:
    """A column called weight, whatever it holds, or one of numbers that is called a count, a score or the like."""
    names = []
    for column, name in enumerate(table.header):
        may_weigh = column_names.is_sure_weight(name) or is_numeric(table.sampled(column), 0.5)
        names.append(name if may_weigh and column not in ends else "")
    found = column_names.weight_columns(names)
    if len(found) > 1:
        raise RepscError(f"Any of the columns {table.describe(found)} could be the weight. {_REMEDY}")
    return found


def _only_other_numbers(table: Table, ends: tuple[int, int]) -> list[int]:
    """The third of three columns is the weight by custom, unless its name or its cells say otherwise."""
    columns = [column for column in table.used_columns() if not column_names.is_index(table.name(column))]
    if len(columns) != 3 or columns[2] in ends:
        return []
    name = table.name(columns[2])
    cells = table.sampled(columns[2])
    is_aside = column_names.is_edge_attribute(name) or column_names.is_node_name(name) or _are_times(cells)
    return columns[2:] if is_numeric(cells, 0.5) and len(set(cells)) > 1 and not is_aside else []


def _by_content(table: Table) -> list[int]:
    columns = table.used_columns()
    if len(columns) < 2:
        row = table.first_row
        raise RepscError(
            f"Line {row.line:,}, {quote(row.cells)}, has one column, and an edge needs two. "
            "If the cells are separated in an unusual way, set delimiter."
        )
    if any(map(column_names.is_group, table.header)):
        raise _table_of_groups(table)
    if len(columns) == 2 and any(map(column_names.is_sure_weight, table.header)):
        raise RepscError(f"The header {quote(table.header)} has a weight but only one end of an edge. Add the other.")
    if konect := _KONECT.match(table.sample.text):
        if konect[1] == b"bip":
            raise RepscError(
                "The file is bipartite: its two columns number different nodes alike. To read the second as groups, "
                "set kind to groups and columns to 1,2."
            )
        return columns[:3]
    weight = _named_weight(table) if len(columns) > 2 else []
    columns = [column for column in columns if column not in weight]
    for is_aside in (column_names.is_index, column_names.is_edge_attribute) if table.header else ():
        kept = [column for column in columns if not is_aside(table.name(column))]
        columns = kept if len(kept) >= 2 else columns
    return _by_position(table, columns, weight)


def _by_position(table: Table, columns: list[int], weight: list[int]) -> list[int]:
    """The first two columns and the one of numbers after them, unless their cells speak against that."""
    source, target, *rest = columns
    cells = {column: table.sampled(column) for column in columns}
    # A third cell in only some rows is a weight, or else half of an id with a space in it.
    may_be_halves = table.sample.dialect.delimiter != "\t" and not _has_numbered_ends(table, source, target)
    is_optional = len(rest) == 1 and not table.header and len(cells[rest[0]]) < len(table.body)
    is_optional = is_optional and (may_be_halves or len(cells[rest[0]]) == 1 or any(map(is_number, cells[rest[0]])))
    numeric = [column for column in rest if is_optional or is_numeric(cells[column], 0.5)]
    texts = [cells[column] for column in rest if column not in numeric]
    sources, targets = cells[source], cells[target]
    if rest and (_are_times(sources) != _are_times(targets) or _are_dates(sources) != _are_dates(targets)):
        raise _refusal(table, "one of the first two holds times")
    if rest and _are_measures(sources) != _are_measures(targets):
        raise _refusal(table, "one of the first two holds fractions")
    if any(not set(text).isdisjoint(sources + targets) for text in texts):
        raise _refusal(table, "more than two hold the same ids")
    if texts and set(sources).isdisjoint(targets) and not (is_numeric(sources) and is_numeric(targets)):
        raise _refusal(table, "more than two could hold ids")
    is_ragged = len({len(row.cells) for row in table.body}) > 1
    if texts and is_ragged and may_be_halves and table.sample.dialect.delimiter == " ":
        raise _refusal(table, "the rows differ in length")
    if weight or not numeric:
        return [source, target, *weight]
    if len(numeric) > 1:
        raise _refusal(table, "more than three could be ids or weights")
    weights = cells[numeric[0]]
    if _are_times(weights):
        raise _refusal(table, "the third holds times")
    is_path = sources[1:] == targets[:-1]
    if len(sources) > 9 and is_row_count(sources) and not is_path and len(set(targets) & set(weights)) > 2:
        raise _refusal(table, "the first may number the rows")
    return [source, target, *numeric]


def _are_times(cells: list[str]) -> bool:
    return len(cells) > 2 and all(map(_TIMESTAMP.fullmatch, cells))


def _are_dates(cells: list[str]) -> bool:
    return bool(cells) and all(map(_DATE.fullmatch, cells))


def _are_measures(cells: list[str]) -> bool:
    return is_numeric(cells, 1) and any(map(_FRACTION.fullmatch, cells))


def _refusal(table: Table, reason: str) -> RepscError:
    """A table of attributes is refused as what it is."""
    columns = [column for column in table.used_columns() if not _numbers_rows(table, column)]
    # In a table of attributes one column has a value for each row, and a later one sorts them into a few.
    pairs = ((node, column) for node in columns[:_FIRST_COLUMNS] for column in columns if column > node)
    return _table_of_groups(table) if any(_is_attribute(table, *pair) for pair in pairs) else _unclear(table, reason)


def _unclear(table: Table, reason: str) -> RepscError:
    row = table.first_row
    return RepscError(
        f"It is not clear which columns to read, as {reason}: line {row.line:,} is {quote(row.cells)}. {_REMEDY}"
    )


class RosterError(RepscError):
    """Each row is a person with the people they chose."""

    code = "roster"


class TableOfGroupsError(RepscError):
    """Each row is a node with its attributes."""

    code = "table-of-groups"


def _table_of_groups(table: Table) -> TableOfGroupsError:
    row = table.first_row
    return TableOfGroupsError(
        f"Line {row.line:,}, {quote(row.cells)}, begins a table of nodes and their groups, not of edges. Send it with "
        "kind=groups (the command's --groups). If it does hold edges, set columns to their two ends."
    )


def _refuse_roster(sample: Sample, hints: Hints) -> None:
    """One that names no others is left to be refused as a table of groups."""
    try:
        table = table_of_people(sample, hints, is_declared=False)
    except RepscError:
        return
    if (found := as_roster(table)) and not found.is_pair and (found.ties or table.width == 1):
        named = f", who names others in {table.describe(found.ties)}" if found.ties else ""
        raise RosterError(
            f"The table is a roster, not a list of edges: each row is one person{named}. Send it to POST /requests, "
            "or give it alone to repsc cluster, and leave kind out. To read two of its columns as edges, set columns."
        )


def _labels_nodes(table: Table, builder: GraphBuilder) -> bool:
    """Whether each node stands once in the first column, with one of a few values in the second."""
    rows = len(builder.sources)
    is_pair = len(table.used_columns()) == 2 and not column_names.named_ends(table.header)
    if not is_pair or rows < _FEWEST_LABELLED or np.bincount(builder.sources).max() > 1:
        return False
    return 1 < len(np.unique(builder.targets)) <= min(rows / 3, 2 * rows**0.5)


def _joins_node_to_attribute(table: Table, source: int, target: int) -> bool:
    """As Name,Gender would. Such stars could be meant, so the header must say so too."""
    if set(column_names.name_columns(table.header) or ()) == {source, target}:
        return True
    is_said = column_names.is_trait(table.name(target)) and not column_names.is_trait(table.name(source))
    is_enough = len(table.body) >= _FEWEST_ROWS or column_names.is_name(table.name(source))
    return is_said and is_enough and _is_attribute(table, source, target)


def _is_attribute(table: Table, node: int, column: int) -> bool:
    nodes, values = table.sampled(node), table.sampled(column)
    if len(nodes) < len(table.body) or distinct_share(nodes) < _OWN_ROWS or not values:
        return False
    are_few_labels = len(set(values)) <= len(nodes) / 2 and not is_numeric(values)
    sorts = are_few_labels or column_names.is_trait(table.name(column))
    return sorts and (set(values).isdisjoint(nodes) or is_numeric(nodes))


def _numbers_rows(table: Table, column: int) -> bool:
    name = table.name(column)
    is_called_so = bool(table.header) and column_names.is_index(name)
    return not column_names.is_node_name(name) and (is_called_so or is_row_count(table.sampled(column)))
