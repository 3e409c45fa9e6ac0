"""A program that writes a workbook's sheets, or a Parquet file, as CSV, within a cap on its memory.

calamine allocates a sheet's whole rectangle and a copy of each shared string per cell, and aborts its process when it
cannot. A few bytes can ask for terabytes that way, so it gets a process of its own. To start quickly, this file imports
nothing from the project.

The workbook comes on standard input and a `Task` as JSON in the first argument. The output is lines of JSON: the
sheets' titles, then for each sheet the fields of a `Summary`, followed by its text.
"""

import datetime
import io
import json
import resource
import sys
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple
from xml.etree import ElementTree

_MOST_SHEETS_COMPARED = 20
_HEAD_ROWS = 40
_HEAD_COLUMNS = 50
_HEAD_CHARACTERS = 100
_ROW_END = b"," * 10 + b"\n"  # room for remarks beside the table, in columns without a name
_OPEN_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"

Range = tuple[tuple[int, int], tuple[int, int]]  # the row and column of the first cell and of the last, from 0


class Task(NamedTuple):
    sheet: str | None
    max_values: int
    max_bytes: int
    max_memory: int
    max_seconds: int
    kind: str
    spreads_titles: bool  # whether a title that is merged over several columns stands above each


class Summary(NamedTuple):
    title: str
    is_visible: bool
    head: list[list[str]]  # the filled cells of the first rows that have any
    filled_down: list[tuple[int, int]]  # the line and column of each cell that is merged with the one above
    values: int  # these two count the sheets so far; past its limit, the text is left out and the output ends
    total_bytes: int
    size: int


class _Sheet(NamedTuple):
    title: str
    is_visible: bool
    rows: Iterator[list[Any]]
    merged: list[Range]


def main(task: Task) -> None:
    for kind, most in (
        (resource.RLIMIT_AS, task.max_memory),
        (resource.RLIMIT_CPU, task.max_seconds),
        (resource.RLIMIT_CORE, 0),
    ):
        with suppress(ValueError):  # a lower limit is in force
            resource.setrlimit(kind, (most, most))
    read = _parquet if task.kind == "parquet" else _workbook
    values = total_bytes = 0
    for title, is_visible, rows, merged in read(sys.stdin.buffer.read(), task):
        text = io.BytesIO()
        head = list[list[str]]()
        line = 1
        filled_down = list[tuple[int, int]]()
        for row, columns in _unmerged(rows, merged, task.spreads_titles):
            written = ",".join(map(_field, row)).encode() + _ROW_END if row else b"\n"
            filled_down += [(line, column) for column in columns]
            line += len(written.splitlines())
            values += len(row)
            total_bytes += text.write(written)
            if values > task.max_values or total_bytes > task.max_bytes:
                return _write(Summary(title, True, [], [], values, total_bytes, 0))
            if row and len(head) < _HEAD_ROWS:
                head.append([_shown(cell)[:_HEAD_CHARACTERS] for cell in row[:_HEAD_COLUMNS] if cell != ""])
        _write(Summary(title, is_visible, head, filled_down, values, total_bytes, text.tell()), text.getvalue())


def _workbook(content: bytes, task: Task) -> Iterator[_Sheet]:
    import python_calamine as calamine

    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    open_ranges = _open_document_ranges(content) if task.kind == "ods" else {}
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
    _write([sheet.name for sheet in sheets])
    for sheet in _wanted(sheets, task.sheet):
        cells = book.get_sheet_by_name(sheet.name)
        merged = cells.merged_cell_ranges or open_ranges.get(sheet.name, [])
        yield _Sheet(sheet.name, sheet.visible == calamine.SheetVisibleEnum.Visible, _rows(cells), merged)


def _parquet(content: bytes, _task: Task) -> Iterator[_Sheet]:
    from arro3.io import read_parquet

    batches = read_parquet(io.BytesIO(content))
    # In CSV, pandas leaves the title of its index blank.
    header = ["" if name.startswith("__index_level_") else name for name in batches.schema.names]
    columns = ([column.to_pylist() for column in batch.columns] for batch in batches)
    rows = ([_parquet_value(value) for value in row] for batch in columns for row in zip(*batch, strict=True))
    _write([""])
    yield _Sheet("", True, chain([header], rows), [])


def _parquet_value(value: object) -> object:
    if isinstance(value, list):
        return "; ".join(_shown(_parquet_value(item)) for item in value)
    if isinstance(value, bytes):
        return value.decode()
    return "" if value is None or value != value else value


def _write(message: object, text: bytes = b"") -> None:
    sys.stdout.buffer.writelines([json.dumps(message).encode(), b"\n", text])
    sys.stdout.buffer.flush()


def _wanted(sheets: list[Any], name: str | None) -> list[Any]:
    if name is None:
        return sheets[:_MOST_SHEETS_COMPARED]
    by_name = [sheet for sheet in sheets if sheet.name.casefold() == name.casefold()]
    return by_name[:1] or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == name]


def _rows(sheet: Any) -> Iterator[list[Any]]:
    """From A1 on, each as far as its last filled cell."""
    if sheet.start is None:
        return
    margin = [""] * sheet.start[1]
    for row in sheet.iter_rows():
        if row.count("") == len(row):
            yield []
            continue
        while row[-1] == "":
            row.pop()
        yield margin + row


def _unmerged(
    rows: Iterator[list[Any]], ranges: list[Range], spreads_titles: bool
) -> Iterator[tuple[list[Any], list[int]]]:
    """Each row with the values of the merged cells that reach down into it, and their columns. Empty rows stay so."""
    beginning = defaultdict(list)
    for (top, left), (bottom, right) in ranges:
        beginning[top].append((left, right, bottom))
    above: dict[int, tuple[Any, int]] = {}  # by column: a value, and the last row that it covers
    for number, row in enumerate(rows):
        is_header = spreads_titles and len(row) - row.count("") > 1
        spreads_titles = spreads_titles and not is_header
        above = {column: cell for column, cell in above.items() if cell[1] >= number}
        columns = list(above) if row else []
        for column in columns:
            _put(row, column, above[column][0])
        for left, right, bottom in beginning.get(number, ()):
            if left < len(row) and row[left] != "":
                above[left] = row[left], bottom
                for column in range(left + 1, min(right, left + _HEAD_COLUMNS) + 1) if is_header else ():
                    _put(row, column, row[left])
        yield row, columns


def _put(row: list[Any], column: int, value: object) -> None:
    row.extend([""] * (column + 1 - len(row)))
    row[column] = value


def _open_document_ranges(content: bytes) -> dict[str, list[Range]]:
    """Each sheet's merged cells, which calamine gives only for Excel's formats."""
    xml = zipfile.ZipFile(io.BytesIO(content)).read("content.xml")
    if b"-spanned=" not in xml:
        return {}

    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_OPEN_TABLE}number-{what}", 1))

    ranges = defaultdict(list)
    for table in ElementTree.fromstring(xml).iter(f"{_OPEN_TABLE}table"):
        top = 0
        for row in table.iter(f"{_OPEN_TABLE}table-row"):
            left = 0
            for cell in row:
                last = top + count(cell, "rows-spanned") - 1, left + count(cell, "columns-spanned") - 1
                if last != (top, left):
                    ranges[table.get(f"{_OPEN_TABLE}name", "")].append(((top, left), last))
                left += count(cell, "columns-repeated")
            top += count(row, "rows-repeated")
    return ranges


def _shown(value: object) -> str:
    """What the user sees in a cell, but with every digit of a fraction."""
    if isinstance(value, str):
        return value.replace("\0", "").strip()
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)


def _field(value: object) -> str:
    """Only fractions go without quotes, which tells their decimal point from one typed as text."""
    text = _shown(value)
    is_fraction = isinstance(value, float) and not text.lstrip("-").isdigit()
    return text if is_fraction or not text else '"' + text.replace('"', '""') + '"'


if __name__ == "__main__":
    main(Task(*json.loads(sys.argv[1])))
