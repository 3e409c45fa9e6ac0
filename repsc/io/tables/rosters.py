"""The one test for a roster: a table with a row for each person, which says more of them than an edge could."""

import re
from itertools import pairwise, takewhile
from typing import NamedTuple

from repsc.errors import RepscError
from repsc.io.hints import Hints
from repsc.io.lexicon import fold
from repsc.io.tables import column_names
from repsc.io.tables.cells import Dialect, Row
from repsc.io.tables.column_names import name_columns
from repsc.io.tables.numerals import is_number
from repsc.io.tables.sample import Sample, distinct_share, is_numeric
from repsc.io.tables.table import LONGEST_TITLE, Table, find_table
from repsc.io.tables.titles import is_about, is_about_others, spaced_words, tie_of

_COLUMNS_JUDGED = 100
_FEWEST_UNTITLED = 6
_LARGEST_UNTITLED = 1 << 19  # bytes
_LIST = re.compile("[,;|\n]")


class RosterColumns(NamedTuple):
    ties: list[int]  # those that name other people
    others: list[int]  # all but the names and numbers of the rows' own people
    is_pair: bool  # whether each row names just one other, next to its own name, and so is an edge too


def table_of_people(sample: Sample, hints: Hints, *, is_declared: bool) -> Table:
    """The table as it would be laid out if it were a roster. The user may have declared that it is one."""
    if sample.dialect.delimiter == " " and not hints.delimiter:
        sample = _with_whole_names(sample, is_declared)
    rows = sample.rows
    if not rows:
        raise RepscError("The file has no rows: it is empty, or has only comments.")
    if hints.header is not False and (index := _titled_row(rows)) is not None:
        return Table(sample, rows[:index], rows[index], rows[index + 1 :])
    table = find_table(sample, hints.model_copy(update={"kind": "groups", "header": hints.header is not False}))
    if hints.header is None and table.header_row and _header_is_data(table):
        return Table(sample, table.titles, None, [table.header_row, *table.body])
    return table


def _with_whole_names(sample: Sample, is_declared: bool) -> Sample:
    """Spaces seldom separate a roster's cells, since names have them."""
    lines = [line for line in sample.text[: 1 << 15].splitlines()[:40] if line.strip()]
    for delimiter in "\t;,":
        if all(delimiter.encode() in line for line in lines):  # most rows have only a name
            return Sample.of(sample.text, Dialect(delimiter))
    if not sample.rows:
        return sample
    first, *rest = (row.cells for row in sample.rows)
    words = [word for cells in rest for word in cells]
    is_titled = len(first) == 1 or is_about(" ".join(first), "name")
    has_titles = any(is_about(word, "gender") or is_about_others(word) for word in first[1:_COLUMNS_JUDGED])
    # Edges repeat their ends, so that there are fewer of them than rows.
    are_names = len(set(words)) > len(rest) and distinct_share([cells[-1] for cells in rest]) > 0.5
    are_names = are_names and all(cells[0][0].isupper() and not is_number(cells[-1]) for cells in rest if cells[0])
    is_chain = 2 * len({cells[0] for cells in rest} & {cells[-1] for cells in rest}) > len(rest)
    is_numbered = is_numeric([cells[0] for cells in rest]) and len(set(map(len, rest))) == 1
    if has_titles or is_numbered or not (is_declared or len(first) == 1 or (are_names and not is_chain)):
        return sample
    is_enough = is_declared or is_titled or len(rest) >= _FEWEST_UNTITLED
    return Sample.of(sample.text, Dialect("\t")) if is_enough else sample


def _titled_row(rows: list[Row]) -> int | None:
    """The first row with a title for names and another that is known, or a row just below that has more of those."""
    found, most = None, 1
    for index, (row, below) in enumerate(pairwise(rows[:LONGEST_TITLE])):
        # "Pupil 1" above "Pupil 2" is no title.
        pairs = ((cell, below.cell(column)) for column, cell in enumerate(row.cells[:_COLUMNS_JUDGED]))
        titles = [cell for cell, under in pairs if spaced_words(cell) != spaced_words(under)]
        has_names = any(is_about(title, "name") for title in titles)
        if has_names and (known := sum(map(_is_title, titles))) > most:
            found, most = index, known
        elif found is not None and len(row.cells) > 1:
            break
    return found


def _is_title(title: str) -> bool:
    return any(is_about(title, topic) for topic in ("name", "gender", "measure", "id")) or is_about_others(title)


def _header_is_data(table: Table) -> bool:
    """Whether what was taken for the header is like the rows below it."""
    cells = [cell for cell in table.header[:_COLUMNS_JUDGED] if cell]
    worded = [cell for cell in cells if not any(map(str.isdigit, cell))]
    if any(is_about(title, "gender") or is_about(title, "name") for title in worded):
        return False
    if len(table.used_columns()) == 1:
        return any((" " in cell) == (" " in cells[0]) for cell in table.sampled(table.used_columns()[0]))
    below = {cell for row in table.body if row.cells != table.header for cell in row.cells}
    return 2 * sum(cell in below or is_number(cell) for cell in cells) >= len(cells)


def signs_of_people(table: Table) -> int:
    """How many there are in the titles: of names, of gender and of other people."""
    titles = table.header[:_COLUMNS_JUDGED]
    is_named = bool(name_columns(titles)) or any(is_about(title, "name") for title in titles)
    return is_named + _has_gender(table) + any(map(is_about_others, titles))


def as_roster(table: Table) -> RosterColumns | None:
    """None for any other table, and for one that could as well be a list of edges and has no sign of people."""
    ends = column_names.named_ends(table.header) or ()
    parts = name_columns(table.header[:_COLUMNS_JUDGED]) or ()
    if not table.body or (0 in ends and not parts):
        return None
    columns = [column for column in table.used_columns()[:_COLUMNS_JUDGED] if _says_something(table, column)]
    own = parts[0] if parts else _own_column(table, columns)
    if own is None or (not parts and (own in ends or _is_matrix(table, own))):
        return None
    others = [column for column in columns if column not in (own, *parts) and not _is_id(table.name(column))]
    ties = _tie_columns(table, parts or (own,), others)
    unweighted = [column for column in others if not column_names.is_sure_weight(table.name(column))]
    is_pair = len(ties) == 1 and ties == unweighted[:1] and _has_one_id_a_row(table, ties[0])
    found = RosterColumns(ties, others, is_pair)
    return found if parts or _is_about_people(table, own, found, ends) else None


def _is_about_people(table: Table, own: int, columns: RosterColumns, ends: tuple[int, ...]) -> bool:
    ties, others, is_pair = columns
    are_numbered = is_numeric(table.sampled(own))
    # Test 1 and Test 2 are titled like the ends of an edge too, but not in the words for one.
    has_ends = not ties and any(column_names.is_column_word(table.name(end).rstrip("0123AB_ ")) for end in ends)
    if _has_gender(table) or any(tie_of(table.name(column)) == "apart" for column in ties):
        return not (has_ends and are_numbered)
    if has_ends or (is_pair and len(others) <= 2):
        return False
    if any(is_about_others(table.name(column)) for column in ties):
        return True
    if is_about(table.name(own), "name"):
        if ties or not 0 < len(others) <= 2 or not _has_one_id_a_row(table, others[0]):
            return True
        second = table.sampled(others[0])  # the other end of an edge, unless it describes the first
        return not are_numbered if is_numeric(second) else distinct_share(second) <= 0.5 or "@" in second[0]
    if is_pair or are_numbered or len(table.body) < _FEWEST_UNTITLED or len(table.sample.text) > _LARGEST_UNTITLED:
        return False
    has_labels = any(distinct_share(table.sampled(column)) <= 1 / 3 for column in others)
    has_attributes = has_labels and len(others) > 1 and not column_names.weight_columns(table.header)
    if not table.header:
        return table.width == 1 or any(column > own + 1 for column in ties)
    return table.width == 1 or bool(ties) or has_attributes


def _says_something(table: Table, column: int) -> bool:
    """Unlike the index or the time that a program puts in front of each row."""
    title, cells = table.name(column), table.sampled(column)
    if column or not table.header or not cells or _is_id(title):
        return bool(cells)
    is_time = is_about(title, "contact") and "@" not in cells[0]
    return not is_time and not (column_names.is_index(title) and is_numeric(cells))


def _own_column(table: Table, columns: list[int]) -> int | None:
    """The one that tells the rows apart, but for some namesakes. Names come before numbers."""
    named = [column for column in columns if is_about(table.name(column), "name")]
    ids = [column for column in columns if _is_id(table.name(column))]
    leading = takewhile(lambda column: not is_about_others(table.name(column)), columns)
    untitled = [column for column in leading if column not in ids][: None if signs_of_people(table) else 1]
    untitled = [column for column in untitled if not is_numeric(table.sampled(column))]
    for column in [*named, *ids] if named else [*untitled, *ids, *([0] if _has_gender(table) else columns[:1])]:
        cells = table.sampled(column)
        is_distinct = distinct_share(cells) >= (0.5 if column in named and _has_gender(table) else 0.7)
        if is_distinct and len(cells) >= 0.6 * len(table.body) and not is_about_others(table.name(column)):
            return column
    return None


def _tie_columns(table: Table, own: tuple[int, ...], others: list[int]) -> list[int]:
    """Those whose title or cells say that they name other rows. Numbers may do so by chance, and need the title."""
    names = {_words(" ".join(map(row.cell, own))) for row in table.body} | set(map(_words, table.sampled(own[0])))
    share = 0.5 if table.sample.is_whole else 0.05  # the first rows of a long table name few of each other

    def names_others(cells: list[str]) -> bool:
        named = {_words(name) for cell in cells for name in _LIST.split(cell) if not is_number(name)}
        return len(named & names) >= max(1, share * len(named)) and cells != table.sampled(own[0])

    return [column for column in others if is_about_others(table.name(column)) or names_others(table.sampled(column))]


def _has_one_id_a_row(table: Table, column: int) -> bool:
    cells = table.sampled(column)
    return len(cells) == len(table.body) and not any(map(_LIST.search, cells))


def _is_matrix(table: Table, own: int) -> bool:
    names = set(map(_words, table.sampled(own)))
    labels = [re.sub(r"^[XV](?=\d)", "", title) for title in table.header[1:_COLUMNS_JUDGED]]  # as R writes them
    return 2 * sum(_words(label) in names for label in labels) >= max(len(labels), 1)


def _is_id(title: str) -> bool:
    return is_about(title, "id") and not is_about_others(title)


def _has_gender(table: Table) -> bool:
    return any(is_about(title, "gender") for title in table.header[:_COLUMNS_JUDGED])


def _words(name: str) -> frozenset[str]:
    return frozenset(re.findall(r"\w+", fold(name[:200])))
