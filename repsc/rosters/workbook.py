"""The teacher's own sheet with a column for the class, as a workbook: unlike CSV, it keeps text as text."""

import io
import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from repsc.contract.result import Result
from repsc.rosters import values
from repsc.rosters.model import Roster
from repsc.rosters.report import heading, report_on

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})([.,][0-9]+)?")
_NARROWEST = 8
_WIDEST = 40

Value = str | float


def classes_workbook(roster: Roster, result: Result) -> bytes:
    """A second sheet lists each class's names alone, fit to be handed out."""
    import openpyxl  # slow to import, and seldom needed

    classes = report_on(roster, result).classes
    class_of = {person: each.name for each in classes for person in each.people}
    columns: list[Sequence[Value]] = []
    for column in roster.columns:
        cells = [entry.cells[column.number - 1] for entry in roster.entries]
        columns.append([column.title, *(_with_numbers(cells) if column.role == "number" else cells)])
    columns.append([f"New {roster.unit}", *(class_of.get(row.person or "", "") for row in roster.entries)])
    book = openpyxl.Workbook()
    book.remove(book.active)
    _fill(book.create_sheet("Roster"), columns)
    _fill(
        book.create_sheet(roster.units.title()),
        [[heading(roster, each), *sorted(each.people, key=values.plain)] for each in classes],
    )
    book.save(content := io.BytesIO())
    return content.getvalue()


def _with_numbers(cells: list[str]) -> list[Value]:
    return [
        number if number is not None and _PLAIN_NUMBER.fullmatch(cell) else cell
        for cell, number in zip(cells, values.numbers(cells), strict=True)
    ]


def _fill(sheet: Any, columns: Sequence[Sequence[Value]]) -> None:
    from openpyxl.styles import Font

    for row, cells in enumerate(zip_longest(*columns, fillvalue=""), 1):
        for column, value in enumerate(cells, 1):
            if isinstance(value, float):
                sheet.cell(row, column, value)
            elif value:
                cell = sheet.cell(row, column, _NOT_IN_XML.sub("\ufffd", value))
                # Or else =1+1 would be a formula, and 007 would become 7 once its cell is edited.
                cell.data_type, cell.number_format = "s", "@"
    for top, contents in zip(sheet[1], columns, strict=True):
        top.font = Font(bold=True)
        longest = max(len(str(value)) for value in contents)
        sheet.column_dimensions[top.column_letter].width = min(max(longest + 2, _NARROWEST), _WIDEST)
    sheet.freeze_panes = "A2"
