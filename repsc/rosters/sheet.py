"""From a file to a roster's table: its rows of text, and its columns, each under a title of its own."""

import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from repsc.contract.conversion import NotAProblemError
from repsc.errors import RepscError, RepscWarning, TooLargeError, quote, quote_some
from repsc.io.builder import numbered
from repsc.io.hints import Hints
from repsc.io.limits import Limits
from repsc.io.opening import OpenedFile
from repsc.io.tables.cells import Dialect, Row
from repsc.io.tables.ids import undecorated
from repsc.io.tables.rosters import as_roster, signs_of_people, table_of_people
from repsc.io.tables.sample import sample_table
from repsc.io.tables.table import Table
from repsc.io.tables.titles import is_about, is_about_others, is_category, only_ranks
from repsc.io.tables.workbooks import SheetText, ranked_sheets
from repsc.jit.threads import cached_property

_MOST_COLUMNS = 500


class Rows(NamedTuple):
    header: Row
    rows: list[Row]  # each as wide as the header
    warnings: list[RepscWarning]
    above: list[str]  # the cells of the line just above the header, if there is one
    sheet: str | None  # its name, in a workbook
    filled_down: frozenset[tuple[int, int]]  # the line and column of cells merged with the one above
    texts: dict[str | None, bytes]  # of every sheet
    dialect: Dialect


def not_a_roster() -> NotAProblemError:
    return NotAProblemError(
        "The file is neither kubectl's output nor a roster, which has a header and a row for each person. "
        "If it is a graph, send it to POST /graphs or `repsc cluster`. If it is a roster, say which column has the "
        "names by setting role to COLUMN=name."
    )


def without_names(titles: list[str]) -> str:
    return f"None of {quote_some(titles, 12)} has a different name in each row; set role to COLUMN=name."


def read_rows(file: OpenedFile, hints: Hints, limits: Limits, *, is_declared: bool) -> Rows:
    """The table of people, without its titles, blank rows and footers. Columns without a header go by their numbers.

    Unless it is declared to be a roster, its first rows must show that it is one, or NotAProblemError is raised.
    """
    try:
        sheets = ranked_sheets(file, hints.model_copy(update={"kind": "groups"}), limits) if file.is_workbook else []
        sheet, table = _likeliest(sheets, is_declared) if sheets else (None, _table(file.content, hints, is_declared))
    except RepscError as error:
        if is_declared or isinstance(error, TooLargeError):
            raise
        raise NotAProblemError(str(error)) from error
    filled_down = frozenset((line, column) for line, column in sheet.summary.filled_down) if sheet else frozenset()
    has_merged_names = any(is_about(table.name(column), "name") for _, column in filled_down)
    if not (is_declared or has_merged_names or as_roster(table)):
        has_gender = any(is_about(title, "gender") for title in table.header[:_MOST_COLUMNS])
        raise NotAProblemError(without_names(table.header)) if has_gender else not_a_roster()
    if table.header and not table.body[0].cells[0]:  # a header's second row, which may reach further than its first
        table.width = max(table.width, len(table.body[0].cells))
    if table.width > _MOST_COLUMNS:
        raise RepscError(f"The table has {table.width:,} columns, and a roster has {_MOST_COLUMNS} at most.")
    rows: list[Row] = []
    for cells in table.pieces():
        limits.check_nodes(len(rows) + len(cells.lines))
        limits.check_values((len(rows) + len(cells.lines)) * table.width)
        rows += [_fitted(row, table.width) for row in cells.as_rows()]
    header = Row(table.header_row.line, table.header) if table.header_row else Row(0, numbered(1, table.width))
    warnings = (sheet.warnings if sheet else file.warnings) + table.warnings
    if not header.line and hints.header is None:
        detail = f"Read line {rows[0].line:,} as a person. If it holds the columns' titles, set header to true."
        warnings.append(RepscWarning("guessed-header", detail))
    above = table.titles[-1].cells if table.titles else []
    texts = {each.summary.title or None: each.text for each in sheets} or {None: table.sample.text}
    title = (sheet.summary.title or None) if sheet else None
    return Rows(_fitted(header, table.width), rows, warnings, above, title, filled_down, texts, table.sample.dialect)


def _table(text: bytes, hints: Hints, is_declared: bool) -> Table:
    table = table_of_people(sample_table(text, hints), hints, is_declared=is_declared)
    if not table.body:
        raise RepscError("The file has no rows: it has only a header.")
    return table


def _likeliest(sheets: list[SheetText], is_declared: bool) -> tuple[SheetText, Table]:
    """The one that lists the people, beside lists of classes, staff or parents. A sign counts as thrice the rows."""
    found, faults = [], []
    for sheet in sheets:
        try:
            found.append((sheet, _table(sheet.text, sheet.hints, is_declared)))
        except RepscError as fault:
            faults.append(fault)
    if not found:
        raise faults[0]

    def rating(candidate: tuple[SheetText, Table]) -> tuple[bool, int]:
        sheet, table = candidate
        people = max((len(set(table.sampled(column))) for column in table.used_columns()[:3]), default=0)
        return sheet.summary.is_visible, people * 3 ** signs_of_people(table)

    return max(found, key=rating)


def _fitted(row: Row, width: int) -> Row:
    return Row(row.line, [unicodedata.normalize("NFC", undecorated(row.cell(column))) for column in range(width)])


@dataclass(frozen=True)
class Sheet:
    headings: list[str]  # as they are written
    rows: list[Row]

    @classmethod
    def of(cls, table: Rows) -> "Sheet":
        rows = [row for row in table.rows if not table.header.line or not _repeats(table.header, row)]
        if not table.header.line:
            return cls([""] * len(table.header.cells), rows)
        headings = _under(table.above, table.header.cells)
        if rows and _continues_header(table, rows[0]):
            headings = _joined(headings, rows[0].cells)
            rows = rows[1:]
        headings = [" ".join(heading.split()) for heading in headings]
        return cls(headings, _one_row_a_name(headings, rows, table.filled_down))

    @cached_property
    def titles(self) -> list[str]:
        """Columns with no heading, or with that of another, are told apart by their number."""
        counts = Counter(heading.casefold() for heading in self.headings)
        titles = []
        for number, heading in enumerate(self.headings, 1):
            if not heading:
                titles.append(f"Column {number}")
            else:
                titles.append(heading if counts[heading.casefold()] == 1 else f"{heading} (column {number})")
        return titles

    @cached_property
    def columns(self) -> list[list[str]]:
        return [[row.cells[column] for row in self.rows] for column in range(len(self.headings))]


def _repeats(header: Row, row: Row) -> bool:
    """Whether it heads a second table like the first. One with another order of columns would be misread."""
    titles = [cell.casefold() for cell in header.cells]
    again = {column: cell.casefold() for column, cell in enumerate(row.cells) if cell and cell.casefold() in titles}
    if len(again) < max(len(set(titles) - {""}) / 2, 1) or all(map(str.isdecimal, again.values())):
        return False
    if row.cells[0] and any(titles[column] != title for column, title in again.items()):
        raise RepscError(
            f"Line {row.line:,}, {quote(row.cells)}, heads a second table whose columns are in another order. "
            "Make one table of the two."
        )
    return bool(row.cells[0])


def _under(above: list[str], header: list[str]) -> list[str]:
    """With "Not with" above it, "1st choice" is no choice. What stands above the first column heads the whole sheet.

    Other words above a title, such as a date, count only where it needs them to be told from its like.
    """
    headings = header[:1]
    over = ""
    for column, title in enumerate(header[1:], 1):
        written = above[column] if column < len(above) else ""
        if written and written != above[0]:
            over = written
        elif not only_ranks(title) or not title:
            over = ""
        is_said_above = over and over != title and only_ranks(title) and not is_about(over, "name")
        is_tie = is_about_others(over) or (is_about_others(title) and header.count(title) > 1)
        headings.append(f"{over}: {title}".rstrip(": ") if is_said_above and is_tie else title or written)
    return headings


def _continues_header(table: Rows, row: Row) -> bool:
    """A header of two rows has titles that are merged over both, or nothing under its first title."""
    is_merged = any((row.line, column) in table.filled_down for column in range(len(row.cells)))
    lower = [cell for cell in row.cells if cell]
    return is_merged or (not row.cells[0] and all(map(only_ranks, lower)) and "" in table.header.cells[1:])


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Under "Name", "First" and "Last" need no more. Under "Friends", "1" and "2" do."""
    headings = []
    over = ""
    for top, bottom in zip(upper, lower, strict=True):
        over = top or over
        if not bottom or bottom == top:
            headings.append(top)
        else:
            needs_both = is_about_others(over) or is_about_others(bottom) or bottom.isdecimal()
            headings.append(f"{over}: {bottom}" if needs_both else bottom)
    return headings


def _one_row_a_name(headings: list[str], rows: list[Row], filled_down: frozenset[tuple[int, int]]) -> list[Row]:
    """A name that is merged over several rows is one person, with all that those rows say."""
    names = [column for column, title in enumerate(headings) if is_about(title, "name") and not is_category(title)]
    if not filled_down or not names:
        return rows
    found: list[Row] = []
    for row in rows:
        if not found or not all((row.line, column) in filled_down for column in names):
            found.append(row)
            continue
        pairs = zip(found[-1].cells, row.cells, strict=True)
        found[-1] = Row(found[-1].line, ["; ".join(dict.fromkeys(filter(None, pair))) for pair in pairs])
    return found
