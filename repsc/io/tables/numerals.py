"""Numbers as people and programs write them, each read to the nearest double, and a file's nodes and weights."""

import re
import unicodedata

import numpy as np
import orjson

from repsc.errors import RepscError, RepscWarning, quote
from repsc.io.builder import counted, joined
from repsc.io.tables.cells import Cells, Row, gather
from repsc.jit.decorators import kernel

# What a numeral shows of its decimal mark. 1.234 and 1,234 could also be a thousand and more.
NO_MARK, POINT, COMMA, POINT_OR_THOUSANDS, COMMA_OR_THOUSANDS, BLANK, NOT_PLAIN = range(7)

_PLUS, _COMMA, _MINUS, _POINT, _ZERO, _NINE, _E, _UPPER_E = b"+,-.09eE"
_POWERS = np.array([float(10**exponent) for exponent in range(23)])
_PLAIN = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([.,' \u2019])(?:[0-9]{2,3}\2)*[0-9]{3})(?:(?!\2)([.,])([0-9]*))?")
_TRUTHS = {"true": 1.0, "false": 0.0}
_CERTAIN = {".": POINT, ",": COMMA}
_DOUBTFUL = {".": POINT_OR_THOUSANDS, ",": COMMA_OR_THOUSANDS}


def read_numeral(cell: str) -> tuple[float, int] | None:
    """The value and the style of a cell, or None if it is no number."""
    if len(cell) > 400:
        return None
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").strip()
    if _PLAIN.fullmatch(text):
        styles = _DOUBTFUL if _MAY_BE_THOUSANDS.fullmatch(text) else _CERTAIN
        style = next((styles[mark] for mark in ".," if mark in text), NO_MARK)
        return float(text.replace(",", ".")), style
    if grouped := _GROUPED.fullmatch(text):
        whole, separator, mark, fraction = grouped.groups()
        style = _CERTAIN.get(mark) or {",": POINT, ".": COMMA}.get(separator, NO_MARK)
        return float(f"{whole.replace(separator, '')}.{fraction or 0}"), style
    if text.endswith("%") and _PLAIN.fullmatch(share := text[:-1].rstrip()) and "e" not in share.lower():
        return float(share.replace(",", ".") + "e-2"), NO_MARK
    if text.lower() in _TRUTHS:
        return _TRUTHS[text.lower()], NO_MARK
    return None if text else (np.nan, BLANK)


def is_number(cell: str) -> bool:
    return bool(cell) and read_numeral(cell) is not None


def read_plain_numerals(text: np.ndarray, starts: np.ndarray, picks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`read_numeral` for many cells, as far as they are plain. The others are NaN, with the style NOT_PLAIN."""
    values, styles = _read(text, starts, picks)
    long = np.flatnonzero(np.isnan(values) & (styles < BLANK))
    if len(long):
        listed = gather(text, starts, picks[long]).tobytes()[:-1].replace(b",", b".").replace(b"\0", b",")
        try:
            values[long] = orjson.loads(b"[" + listed + b"]")  # several times as fast as float()
        except orjson.JSONDecodeError:
            values[long] = list(map(float, listed.split(b",")))
    return values, styles


@kernel
def _read(text: np.ndarray, starts: np.ndarray, picks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values = np.empty(len(picks))
    styles = np.empty(len(picks), np.uint8)
    for index, pick in enumerate(picks):
        values[index], styles[index] = _read_one(text, starts[pick], starts[pick + 1])
    return values, styles


@kernel
def _read_one(text: np.ndarray, at: int, end: int) -> tuple[float, int]:
    """One product or quotient of two exact doubles is correctly rounded. Numerals that need more give NaN."""
    if at == end:
        return np.nan, BLANK
    sign = -1.0 if text[at] == _MINUS else 1.0
    at += text[at] == _MINUS or text[at] == _PLUS
    first, mark, mantissa = at, -1, 0
    while at < end:
        if _ZERO <= text[at] <= _NINE:
            mantissa = min(10 * mantissa + (text[at] - _ZERO), 2**53)
        elif mark < 0 and (text[at] == _POINT or text[at] == _COMMA):
            mark = at
        else:
            break
        at += 1
    if at - first == (mark >= 0):
        return np.nan, NOT_PLAIN
    style, exponent = NO_MARK, 0
    if mark >= 0:
        style = POINT if text[mark] == _POINT else COMMA
        exponent = mark + 1 - at
        if at == end and exponent == -3 and 1 <= mark - first <= 3 and text[first] != _ZERO:
            style = POINT_OR_THOUSANDS if style == POINT else COMMA_OR_THOUSANDS
    if at < end:
        valid, written = _read_exponent(text, at, end)
        if not valid:
            return np.nan, NOT_PLAIN
        exponent += written
    if mantissa == 2**53 or abs(exponent) > 22:
        return np.nan, style
    return sign * (mantissa / _POWERS[-exponent] if exponent < 0 else mantissa * _POWERS[exponent]), style


@kernel
def _read_exponent(text: np.ndarray, at: int, end: int) -> tuple[bool, int]:
    if (text[at] != _E and text[at] != _UPPER_E) or at + 1 == end:
        return False, 0
    sign = -1 if text[at + 1] == _MINUS else 1
    at += 2 if text[at + 1] == _MINUS or text[at + 1] == _PLUS else 1
    exponent = 0
    for position in range(at, end):
        if not _ZERO <= text[position] <= _NINE:
            return False, 0
        exponent = min(10 * exponent + (text[position] - _ZERO), 2**40)
    return at < end, sign * exponent


def read_counts(row: Row) -> list[int] | None:
    """The numbers on a line that declares sizes, if it has nothing else."""
    return list(map(int, row.cells)) if all(re.fullmatch("[0-9]{1,30}", cell) for cell in row.cells) else None


def read_indices(cells: Cells, picks: np.ndarray, count: int) -> np.ndarray:
    """Cells that number `count` nodes from 1, as positions from 0."""
    values, _ = read_plain_numerals(cells.text, cells.starts, picks)
    if not (valid := (values >= 1) & (values <= count) & (values == np.floor(values))).all():
        line, cell = cells.locate(picks[valid.argmin()])
        raise RepscError(f"Line {line:,} has the node {quote(cell)}: it should be a whole number from 1 to {count:,}.")
    return values.astype(np.int32) - 1


class Weights:
    def __init__(
        self, decimal: str | None = ".", delimiter: str = " ", remedy: str = "", *, signed: bool = False
    ) -> None:
        self._least = -np.inf if signed else 0
        self._decimal, self._delimiter, self._remedy = decimal, delimiter, remedy
        self._values: list[np.ndarray] = []
        self._styles: list[np.ndarray] = []
        self._first: dict[int, tuple[int, str]] = {}  # for each style, the line and text of its first cell

    def add(self, cells: Cells, picks: np.ndarray) -> None:
        values, styles = read_plain_numerals(cells.text, cells.starts, picks)
        unusual = np.flatnonzero(styles == NOT_PLAIN)
        for index, cell in zip(unusual, cells.strings(picks[unusual]), strict=True):
            if not (numeral := read_numeral(cell)):
                break
            values[index], styles[index] = numeral
        unreadable = (styles == NOT_PLAIN) | np.isinf(values)
        # Negative weights may be meant, and then the other fault is the one to repair.
        if (bad := unreadable if unreadable.any() else values < self._least).any():
            line, cell = cells.locate(picks[bad.argmax()])
            fault = f"Line {line:,} has the weight {quote(cell)}"
            raise RepscError(f"{fault}: it should be a finite number, 0 or more.{self._remedy}")
        for style in set(np.flatnonzero(np.bincount(styles)).tolist()) - self._first.keys():
            index = (styles == style).argmax()
            # The blank cell belongs to no row. It is picked only for a column, which has one pick a row.
            self._first[style] = cells.locate(picks[index]) if picks[index] else (int(cells.lines[index]), "")
        self._values.append(values)
        self._styles.append(styles)

    def add_nonzero(self, cells: Cells, picks: np.ndarray) -> np.ndarray:
        """For the cells of a matrix, where a zero or a blank is no edge. Returns which of them were kept."""
        self.add(cells, picks)
        kept = self._values[-1] > 0
        self._values[-1], self._styles[-1] = self._values[-1][kept], self._styles[-1][kept]
        return kept

    def finish(self) -> tuple[np.ndarray | None, list[RepscWarning]]:
        if not self._values:
            return None, []
        values, styles = joined(self._values, np.float64), joined(self._styles, np.uint8)
        warnings = []
        for mark, style in _DOUBTFUL.items():
            if style in self._first and self._separates_thousands(mark):
                values[styles == style] = np.rint(values[styles == style] * 1000)
                line, cell = self._first[style]
                detail = f"Read {quote(cell)} on line {line:,} as {cell.replace(mark, '')}, and others alike."
                remedy = f"If that is wrong, set decimal to {mark!r}."
                warnings.append(RepscWarning("thousands-separator", f"{detail} {remedy}"))
        if (blank := styles == BLANK).any():
            values[blank] = 1
            detail = f"Gave weight 1 to {counted(int(blank.sum()), 'row')} without a weight"
            warnings.append(RepscWarning("missing-weights", f"{detail}; the first is line {self._first[BLANK][0]:,}."))
        return values, warnings

    def _separates_thousands(self, mark: str) -> bool:
        other = "," if mark == "." else "."
        if self._decimal == mark or _CERTAIN[mark] in self._first:
            return False
        if self._decimal == other or _CERTAIN[other] in self._first:
            return True
        # Semicolons between the cells are the habit of countries that write a decimal comma.
        if mark == ("," if self._delimiter == ";" else ".") and _DOUBTFUL[other] not in self._first:
            return False
        line, cell = self._first[_DOUBTFUL[mark]]
        raise RepscError(
            f"Line {line:,} has the weight {quote(cell)}, which could be {cell.replace(mark, '')} or a number with "
            "three decimals. Set decimal to '.' or ',', whichever marks decimals in this file."
        )
