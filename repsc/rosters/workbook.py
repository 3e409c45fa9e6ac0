"""The classes as a workbook: the user's own with a column added, and a sheet of names to hand out."""

import io
import re
from contextlib import suppress
from copy import copy
from typing import Any, NamedTuple

from repsc.contract.result import Result
from repsc.io.opening import OpenedFile, read_member
from repsc.io.tables.cells import Row, scan
from repsc.io.tables.ids import undecorated
from repsc.rosters import values
from repsc.rosters.model import Roster
from repsc.rosters.report import Classes, heading, report_on
from repsc.rosters.roles import RESULT_TITLES
from repsc.rosters.sheet import Rows

WORKBOOK_MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_NOT_IN_A_TITLE = re.compile(r"[\\/*?:\[\]]")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})([.,][0-9]+)?")
_RANGE = re.compile(rb"""<(?:\w+:)?(?:mergeCell|hyperlink)\s[^<>]*?ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})""")
_MOST_CELLS_KEPT = 1_000_000  # with their formats, which costs an object each
_NARROWEST = 8
_WIDEST = 40


class Layout(NamedTuple):
    """Where a roster stands in its file."""

    file: OpenedFile
    table: Rows
    people: dict[int, str]  # by line. A form's earlier answers are about the same person as the last


def classes_workbook(roster: Roster, result: Result, layout: Layout | None = None) -> bytes:
    """Without a `layout` it has only the class lists."""
    import openpyxl  # slow to import, and seldom needed

    report = report_on(roster, result)
    book = openpyxl.Workbook()
    book.remove(book.active)
    if layout:
        book = _own_workbook(roster, layout) or _with_values(book, roster, layout.table)
        _add_column(book[roster.sheet] if roster.sheet in book else book.worksheets[0], roster, report, layout)
    _add_lists(book, roster, report)
    book.save(content := io.BytesIO())
    return content.getvalue()


def _own_workbook(roster: Roster, layout: Layout) -> Any:
    """None unless it is an xlsx file that openpyxl can hold."""
    import openpyxl
    from openpyxl.worksheet.cell_range import CellRange

    archive = layout.file.archive
    if layout.file.format != "xlsx" or not archive:
        return None
    with suppress(Exception):  # calamine reads files that openpyxl fails on, in all manner of ways
        cells = 0
        for part in (read_member(archive, member) for member in archive.infolist()):
            sizes = (CellRange(found.decode()).size for found in _RANGE.findall(part))
            cells += part.count(b" r=") + sum(size["rows"] * size["columns"] for size in sizes)
        if cells > _MOST_CELLS_KEPT:
            return None
        book = openpyxl.load_workbook(io.BytesIO(layout.file.content), rich_text=True)
        # openpyxl drops the saved results of formulas, without which the roster could not be read again.
        saved = openpyxl.load_workbook(io.BytesIO(layout.file.content), data_only=True)[roster.sheet]
        used = [column.number for column in roster.columns if column.role != "ignore"]
        for number, row in enumerate(_rows(layout.table, roster.sheet), 1):
            for cell in (book[roster.sheet].cell(number, column) for column in used if row.line in layout.people):
                if cell.data_type == "f" and (value := saved[cell.coordinate].value) is not None:
                    _put(cell, value)
        return book
    return None


def _with_values(book: Any, roster: Roster, table: Rows) -> Any:
    """Every sheet's cells, the roster's first. Only what is sure to be a number stops being text."""
    for title in sorted(table.texts, key=lambda title: title != roster.sheet):
        sheet = book.create_sheet(_NOT_IN_A_TITLE.sub(" ", title or "Roster"))
        rows = _rows(table, title)
        numeric = {column.number - 1 for column in roster.columns if column.role == "number"}
        for column in range(max((len(row.cells) for row in rows), default=0)):
            cells = [undecorated(row.cell(column)) for row in rows]
            for number, (cell, value) in enumerate(zip(cells, values.numbers(cells), strict=True), 1):
                is_number = (title != roster.sheet or column in numeric) and _PLAIN_NUMBER.fullmatch(cell)
                if cell:
                    _put(sheet.cell(number, column + 1), value if is_number else cell)
            _fit(sheet.cell(1, column + 1), cells)
    return book


def _add_column(sheet: Any, roster: Roster, report: Classes, layout: Layout) -> None:
    """It replaces the one that an earlier run added."""
    from openpyxl.styles import Font

    rows = _rows(layout.table, roster.sheet)
    numbers = {row.line: number for number, row in enumerate(rows, 1)}
    top = numbers.get(layout.table.header.line)
    if top is None:  # the titles let the list be read again
        top = numbers[min(layout.people)]
        sheet.insert_rows(top)
        numbers = {line: number + 1 for line, number in numbers.items()}
        for each in roster.columns:
            _put(sheet.cell(top, each.number), "Name" if each.role == "name" else each.title)
    earlier = [each.number for each in roster.columns if values.plain(each.title) in RESULT_TITLES]
    column = earlier[0] if earlier else max(len(row.cells) for row in rows) + 1
    for merged in list(sheet.merged_cells.ranges):
        if merged.min_col <= column <= merged.max_col and merged.max_row >= top:
            sheet.unmerge_cells(merged.coord)
    class_of = {person: each.name for each in report.classes for person in each.people}
    written = {numbers[line]: class_of.get(person, values.NOT_PLACED) for line, person in layout.people.items()}
    for number, text in {top: f"New {roster.unit}", **written}.items():
        cell = sheet.cell(number, column)
        for style in () if earlier else ("font", "fill", "border", "alignment"):
            setattr(cell, style, copy(getattr(sheet.cell(number, column - 1), style)))
        _put(cell, text)
    _fit(sheet.cell(top, column), [values.NOT_PLACED])
    if layout.file.format != "xlsx":
        sheet.freeze_panes = sheet.cell(top + 1, 1)
        for cell in sheet[top]:
            cell.font = Font(bold=True)


def _add_lists(book: Any, roster: Roster, report: Classes) -> None:
    from openpyxl.styles import Font

    for sheet in book.worksheets:
        is_earlier = sheet.title.startswith(("Classes", "Teams")) and re.match("(Class|Team) 1", str(sheet["A1"].value))
        if is_earlier and sheet.title != roster.sheet:
            book.remove(sheet)
    lists = {heading(roster, each): each.people for each in report.classes}
    if report.unplaced:
        lists[values.NOT_PLACED] = report.unplaced
    sheet = book.create_sheet(roster.units.title())
    for column, (title, people) in enumerate(lists.items(), 1):
        for number, text in enumerate([title, *sorted(people, key=values.plain)], 1):
            _put(sheet.cell(number, column), text)
        sheet.cell(1, column).font = Font(bold=True)
        _fit(sheet.cell(1, column), [title, *people])
    sheet.freeze_panes = "A2"


def _rows(table: Rows, title: str | None) -> list[Row]:
    """With the blank ones, so that their places are the numbers of the sheet's rows. A cell may take several lines."""
    pieces = scan(table.texts[title], table.dialect._replace(keep_blank_rows=True))
    return [row for cells in pieces for row in cells.as_rows()]


def _put(cell: Any, value: object) -> None:
    cell.value = _NOT_IN_XML.sub("\ufffd", value) if isinstance(value, str) else value
    if isinstance(value, str):
        # Or else =1+1 would be a formula, and 007 would become 7 once its cell is edited.
        cell.data_type, cell.number_format = "s", "@"


def _fit(cell: Any, texts: list[str]) -> None:
    width = max(map(len, texts)) + 2
    cell.parent.column_dimensions[cell.column_letter].width = min(max(width, _NARROWEST), _WIDEST)
