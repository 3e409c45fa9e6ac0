"""Workbooks and Parquet files: measured, converted to CSV as their cells are shown, and ranked by sheet."""

import copy
import io
import json
import re
import subprocess
import sys
import zipfile
from functools import partial
from typing import NamedTuple

from repsc.errors import RepscError, RepscWarning, TooLargeError, quote, quote_some
from repsc.io.hints import Hints
from repsc.io.limits import Limits
from repsc.io.opening import STEP, OpenedFile, damage_refused, read_member
from repsc.io.tables import column_names, sheets_as_csv
from repsc.io.tables.sheets_as_csv import Summary, Task
from repsc.io.tables.titles import is_about_others

_ZEROS = re.compile(rb"0{2,30}")
_ATTRIBUTE = re.compile(rb"""(?<![\w:.-])([\w:.-]++)\s*+=\s*+["']([^"']*+)""")
_NUMBER_FORMAT = re.compile(rb"<(?:\w+:)?numFmt\s[^<>]*+>")
_CELL_STYLES = re.compile(rb"<(?:\w+:)?cellXfs\b")
_CELL_STYLE = re.compile(rb"<(?:\w+:)?xf\b[^<>]*+>")
_MAY_DIFFER = re.compile(rb"""t=["']e["']|v>-?[0-9]{16,}+<""")
_EXCEL_CELL = re.compile(
    rb"(<(?:\w+:)?c)((?:\s[^<>]*+)?)>(\s*+(?:<(?:\w+:)?f\b[^<>]*+>(?:[^<]*+</(?:\w+:)?f>)?\s*+)?<(?:\w+:)?v>)([^<]++)"
)
_EXCEL_TYPE = re.compile(rb"""\st=["']\w*["']""")
_WHOLE = re.compile(rb"(-?[0-9]{1,400})(\.0*)?")
_OPEN_CELL = re.compile(rb"(<table:table-cell\s[^<>]*+)>(?=\s*+<text:p>(0[0-9]++|#[^<]++|Err:[0-9]++)</text:p>)")
_OPEN_VALUE = re.compile(rb'\s(?:office|calcext):(?:value-type|value|string-value)="[^"]*+"')
_BINARY_ZEROS = {
    "xls": re.compile(rb"\x1e\x04.\0..[\x02-\x1e]\0\0(0{2,30}+)(?![.,#%E])", re.DOTALL),
    "xlsb": re.compile(rb"[\x02-\x1e]\0\0\0((?:0\0){2,30}+)(?![.,#%E]\0)"),
}
_TAGS_PER_CELL = 6
_THREE_DECIMALS = re.compile(rb"(?<![^,\n])[0-9]{1,3}\.[0-9]{3},")
_BASE_MEMORY = 1 << 28
_BYTES_PER_PLACE = 32  # calamine's cost for each place in a sheet's rectangle, filled or not
_BYTES_PER_CELL = 128  # and for a filled cell while the sheet is read, without its text
_MOST_SWELLING = 32  # from a byte of the file to memory
_MOST_SECONDS = 600
_OUT_OF_MEMORY = re.compile(r"memory allocation|MemoryError|capacity overflow|limit exceeded")


def _with_cells_as_shown(content: bytes, archive: zipfile.ZipFile, kind: str) -> bytes:
    """Turns 007, #N/A and very long whole numbers into text, or calamine would give 7, a blank and a rounded number."""
    parts = {member.filename: member for member in archive.infolist()}
    changed = {}
    if kind == "xlsx":
        styles = next((member for name, member in parts.items() if name.lower().endswith("xl/styles.xml")), None)
        digits = _padded_styles(read_member(archive, styles)) if styles else {}
        for name in (name for name in parts if re.search(r"(?i)worksheets[/\\][^/\\]+\.xml$", name)):
            sheet = read_member(archive, parts[name])
            if digits or _MAY_DIFFER.search(sheet):
                changed[name] = _EXCEL_CELL.sub(partial(_excel_cell, digits), sheet)
    elif kind == "ods" and "content.xml" in parts:
        changed["content.xml"] = _OPEN_CELL.sub(_open_cell, read_member(archive, parts["content.xml"]))
    if not changed:
        return content
    with zipfile.ZipFile(rewritten := io.BytesIO(), "w") as target:
        for name, member in parts.items():
            target.writestr(name, changed.pop(name) if name in changed else read_member(archive, member))
    return rewritten.getvalue()


def _lost_zeros(content: bytes, archive: zipfile.ZipFile | None, kind: str) -> list[RepscWarning]:
    """In the binary formats it can only be seen that some cell may have such a number format."""
    if archive and "xl/styles.bin" in archive.namelist():
        content = read_member(archive, archive.getinfo("xl/styles.bin"))
    if kind not in _BINARY_ZEROS or not (found := _BINARY_ZEROS[kind].search(content)):
        return []
    zeros = found[1].replace(b"\0", b"").decode()
    detail = f"The number format {zeros} is not applied in {kind} files, so {zeros[1:]}7 is read as 7."
    return [RepscWarning("lost-zeros", f"{detail} If ids have it, save the workbook as xlsx.")]


def _padded_styles(styles: bytes) -> dict[bytes, int]:
    """The digits that a whole number is padded to, by the number of the cell's style."""
    formats, *cell_styles = _CELL_STYLES.split(styles, 1)
    codes = {tag.get(b"numFmtId"): tag.get(b"formatCode", b"") for tag in _tags(_NUMBER_FORMAT, formats)}
    used = (codes.get(tag.get(b"numFmtId"), b"") for tag in _tags(_CELL_STYLE, b"".join(cell_styles)))
    return {b"%d" % number: len(code) for number, code in enumerate(used) if _ZEROS.fullmatch(code)}


def _tags(pattern: re.Pattern[bytes], xml: bytes) -> list[dict[bytes, bytes]]:
    return [dict(_ATTRIBUTE.findall(tag)) for tag in pattern.findall(xml)]


def _excel_cell(digits: dict[bytes, int], cell: re.Match[bytes]) -> bytes:
    opening, written, between, value = cell.groups()
    given = dict(_ATTRIBUTE.findall(written))
    kind = given.get(b"t", b"n")
    width = digits.get(given.get(b"s", b"0"), 0)
    whole = _WHOLE.fullmatch(value) if kind == b"n" else None
    if whole and (width or (len(value) > 15 and not whole[2])):
        value = b"%0*d" % (width, int(whole[1]))
    elif kind != b"e":
        return cell[0]
    return b'%b t="str"%b>%b%b' % (opening, _EXCEL_TYPE.sub(b"", written), between, value)


def _open_cell(cell: re.Match[bytes]) -> bytes:
    """A rounded fraction or a date may be shown as 007 too, and keeps its value."""
    tag, shown = cell.groups()
    value = dict(_ATTRIBUTE.findall(tag)).get(b"office:value", b"")
    is_text = shown.lstrip(b"0") == value.removesuffix(b".0").lstrip(b"0") if shown.isdigit() else b'"error"' in tag
    return _OPEN_VALUE.sub(b"", tag) + b' office:value-type="string">' if is_text else cell[0]


class SheetText(NamedTuple):
    summary: Summary
    text: bytes
    hints: Hints  # with which to read the text
    warnings: list[RepscWarning]


def ranked_sheets(file: OpenedFile, hints: Hints, limits: Limits) -> list[SheetText]:
    """The sheet that `hints` names, or else all, with the likeliest to hold the table first."""
    with damage_refused("workbook"):
        size = _measure(file.archive, limits) if file.archive else len(file.content)
        warnings = _lost_zeros(file.content, file.archive, file.format)
        shown = _with_cells_as_shown(file.content, file.archive, file.format) if file.archive else file.content
    titles, sheets = _convert(shown, size, file.format, hints, limits)
    if not titles:
        raise RepscError("The workbook has no sheet with cells.")
    if not sheets:
        raise RepscError(f"sheet is {quote(hints.sheet)}; use one of {quote_some(titles, 12)}, or a number from 1.")
    header = True if file.format == "parquet" and hints.header is None else hints.header
    found = []
    for summary, text in sorted(sheets, key=lambda sheet: _sheet_score(sheet[0], hints), reverse=True):
        decimal = "." if _THREE_DECIMALS.search(text) else hints.decimal  # a number's point never marks thousands
        as_csv = hints.model_copy(update={"delimiter": ",", "decimal": decimal, "header": header})
        others = [title for title in titles if title != summary.title]
        detail = f"Read the sheet {quote(summary.title)} and not {quote_some(others)}. To choose another, set sheet."
        left = [RepscWarning("ignored-sheets", detail)] if others and hints.sheet is None else []
        found.append(SheetText(summary, text, as_csv, warnings + left))
    return found


def _measure(archive: zipfile.ZipFile, limits: Limits) -> int:
    """The unpacked size, once every part is seen to be as long as it declares and within the limits."""
    tags = 0
    for member in archive.infolist():
        left = member.file_size
        endless = copy.copy(member)
        endless.file_size += 1  # zipfile would stop at the declared size and hide a member that goes on
        with archive.open(endless) as stream:
            while piece := stream.read(STEP):
                left -= len(piece)
                if b"<!ENTITY" in piece.replace(b"\0", b""):
                    raise RepscError("The workbook's XML declares entities, which are refused; save it again.")
                tags += piece.count(b"<")
                limits.check_values(tags // _TAGS_PER_CELL)
        if left:  # other readers go on to its true end
            raise RepscError(f"The file is damaged: its part {quote(member.filename)} is not as long as it declares.")
    return sum(member.file_size for member in archive.infolist())


def _convert(
    content: bytes, size: int, kind: str, hints: Hints, limits: Limits
) -> tuple[list[str], list[tuple[Summary, bytes]]]:
    """The titles of all sheets, and the text of those that may be wanted."""
    filled = min(_MOST_SWELLING * size, _BYTES_PER_CELL * limits.max_values + limits.max_unpacked_bytes + size)
    memory = _BASE_MEMORY + _BYTES_PER_PLACE * limits.max_values + filled
    spreads_titles = hints.kind == "groups"  # an edge's end under two like titles would be in doubt
    task = Task(hints.sheet, limits.max_values, limits.max_unpacked_bytes, memory, _MOST_SECONDS, kind, spreads_titles)
    # -P keeps the program's own folder off its path.
    command = [sys.executable, "-P", sheets_as_csv.__file__, json.dumps(task)]
    done = subprocess.run(command, input=content, capture_output=True, check=False)
    if done.returncode:
        raise _failure(done.stderr.decode(errors="replace"), kind, limits)
    output = io.BytesIO(done.stdout)
    titles = json.loads(output.readline())
    sheets = []
    while line := output.readline():
        summary = Summary(*json.loads(line))
        limits.check_values(summary.values)
        limits.check_unpacked_bytes(summary.total_bytes)
        sheets.append((summary, output.read(summary.size)))
    return titles, sheets


def _failure(complaint: str, file_format: str, limits: Limits) -> RepscError:
    if file_format == "parquet":
        reason = quote(complaint.strip().rpartition("\n")[2], 120)
        return RepscError(f"The Parquet file cannot be read: {reason}. Check that it is whole, or save it as CSV.")
    if not complaint or _OUT_OF_MEMORY.search(complaint):
        return TooLargeError(
            f"A sheet of the workbook needs more room than the limit of {limits.max_values:,} values gives. "
            "Delete any stray cells far from the table, set sheet, or send the table as a CSV file."
        )
    kind, _, reason = complaint.strip().splitlines()[-1].partition(": ")
    if kind.endswith("PasswordError"):
        return RepscError("The workbook is encrypted. Save it without a password, or as CSV.")
    return RepscError(f"The workbook cannot be read: {quote(reason or kind, 120)}. Save it again as xlsx, or as CSV.")


def _sheet_score(sheet: Summary, hints: Hints) -> tuple[bool, ...]:
    """How much a sheet looks like the table that is wanted, beside templates, notes and lists of other things."""
    rows = [row for row in sheet.head if len(row) > 1]
    has_ends = any(map(column_names.named_ends, rows[:3]))
    has_nodes = any(column_names.node_column(row) is not None for row in rows[:3])
    has_choices = any(is_about_others(name) for row in rows[:3] for name in row)
    is_named = has_nodes and (has_choices or not has_ends) if hints.kind == "groups" else has_ends
    has_data = len(rows) > 1 and not all(map(column_names.is_column_word, rows[-1]))
    return bool(rows), has_data, sheet.is_visible, is_named, not has_nodes, len(rows) > 2
