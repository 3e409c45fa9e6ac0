"""JSON text as Python values, but for long lists of edges, which go straight into arrays.

The standard parser does the rest, because it keeps integers of any length exact, shows repeated
keys, and lets NaN through to the place where its field can be named.
"""

import json
import re
import secrets
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import orjson

from repsc.errors import RepscError, quote
from repsc.io.builder import joined
from repsc.io.limits import Limits
from repsc.io.tables.cells import WINDOW
from repsc.io.tables.ids import Interner
from repsc.io.tables.numerals import BLANK, read_plain_numerals
from repsc.io.text import line_at
from repsc.jit.decorators import kernel

_TAB, _LF, _CR, _SPACE, _QUOTE, _BACKSLASH, _OPEN_LIST, _CLOSE_LIST, _COMMA = b'\t\n\r "\\[],'
_PLUS, _MINUS, _POINT, _ZERO, _NINE, _E, _UPPER_E = b"+-.09eE"
_LONGEST_INTEGER = 100
SHORTEST_FOR_ARRAYS = 1 << 14
_EDGE_LIST = re.compile(rb'"edges"(?<!\\"edges")\s*:\s*(\[)\s*\[')
_MOST_EDGE_LISTS = 4
_SURROGATE = re.compile(rb"\\u[dD][89a-fA-F]")
_UP_TO_LONE_SURROGATE = re.compile(rb"(?:[^\\]++|\\[^u]|\\u(?!d[89a-f])|\\ud[89ab]..\\ud[c-f])*+(\\u....)", re.I)
_OPEN_OBJECT, _CLOSE_OBJECT = b"{}"


@dataclass(frozen=True, eq=False)
class EdgeRun:
    """The first rows of a list of edges. It stands in that list in their place."""

    names: list[str]  # one name can stand twice, where it was escaped in two ways
    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray

    def __str__(self) -> str:
        return f"{len(self.sources):,} edges"


def read_edge_run(text: bytes, offset: int, limits: Limits, window: int = WINDOW) -> tuple[EdgeRun, int] | None:
    """The rows of the array that opens at `offset`, and where they end.

    It stops before the first row that is not plainly right. The general parser, which reads
    whatever is left, is the one that names faults.
    """
    interner = Interner()
    sources: list[np.ndarray] = []
    targets: list[np.ndarray] = []
    weights: list[np.ndarray] = []
    while True:
        data = np.frombuffer(text, np.uint8)[offset : offset + window]  # always read-only: one signature
        out = np.empty(len(data), np.uint8)
        starts = np.empty(len(data) + 4, np.int32)
        used, count = _read_rows(data, _COMMA if sources else _OPEN_LIST, out, starts)
        if not count:
            break
        picks = np.arange(0, 3 * count, 3, dtype=np.int32)
        sources.append(interner.add(out, starts, picks))
        targets.append(interner.add(out, starts, picks + 1))
        values, styles = read_plain_numerals(out, starts, picks + 2)
        if np.isinf(values).any():
            return None
        weights.append(np.where(styles == BLANK, 1, values))
        limits.check_nodes(interner.count)
        limits.check_edges(sum(map(len, sources)))
        offset += used
    if not sources:
        return None
    escaped, place = interner.sorted_names()
    try:
        names = orjson.loads('["' + '","'.join(escaped) + '"]')
    except orjson.JSONDecodeError:
        return None
    return EdgeRun(names, place[joined(sources)], place[joined(targets)], joined(weights, np.float64)), offset


@kernel
def _read_rows(data: np.ndarray, lead: int, out: np.ndarray, starts: np.ndarray) -> tuple[int, int]:
    """Three cells a row: two ids, still escaped, and a weight or a blank. Returns the bytes used and the rows."""
    used = count = size = 0
    starts[0] = 0
    while True:
        at = _past(data, used, lead)
        for field in range(3):
            first = stop = after = _past(data, at, _COMMA if field else _OPEN_LIST)
            if first < 0:
                after = at if field == 2 else -1
            elif field < 2 and data[first] == _QUOTE:
                first += 1
                stop = _string_end(data, first)
                after = stop + 1 if stop >= 0 else -1
            else:
                stop = after = _integer_end(data, first) if field < 2 else _weight_end(data, first)
            if after < 0:
                return used, count
            for position in range(first, stop):
                out[size] = data[position]
                size += 1
            starts[3 * count + field + 1], at = size, after
        at = _past_space(data, at)
        if at == len(data) or data[at] != _CLOSE_LIST:
            return used, count
        used, count, lead = at + 1, count + 1, _COMMA


@kernel
def _past_space(data: np.ndarray, at: int) -> int:
    while at < len(data) and (data[at] == _SPACE or data[at] == _LF or data[at] == _CR or data[at] == _TAB):
        at += 1
    return at


@kernel
def _past(data: np.ndarray, at: int, mark: int) -> int:
    """Where the token after `mark` begins; -1 if the mark or that token is not there."""
    if at < 0:
        return -1
    at = _past_space(data, at)
    if at == len(data) or data[at] != mark:
        return -1
    at = _past_space(data, at + 1)
    return at if at < len(data) else -1


@kernel
def _string_end(data: np.ndarray, at: int) -> int:
    while at < len(data) and data[at] != _QUOTE:
        if data[at] < _SPACE or (data[at] == _BACKSLASH and at + 1 < len(data) and data[at + 1] < _SPACE):
            return -1
        at += 2 if data[at] == _BACKSLASH else 1
    return at if at < len(data) else -1


@kernel
def _digits_end(data: np.ndarray, first: int) -> int:
    at = first
    while at < len(data) and _ZERO <= data[at] <= _NINE:
        at += 1
    return at if at > first else -1


@kernel
def _integer_end(data: np.ndarray, first: int) -> int:
    """Only integers that Python would write the same way: not -0, nor 007."""
    digits = first + (data[first] == _MINUS)
    at = _digits_end(data, digits)
    return -1 if at < 0 or at - first > _LONGEST_INTEGER or (data[digits] == _ZERO and at > first + 1) else at


@kernel
def _weight_end(data: np.ndarray, first: int) -> int:
    at = -1 if data[first] == _MINUS else _integer_end(data, first)
    if 0 <= at < len(data) and data[at] == _POINT:
        at = _digits_end(data, at + 1)
    if 0 <= at < len(data) - 1 and (data[at] == _E or data[at] == _UPPER_E):
        at = _digits_end(data, at + (2 if data[at + 1] == _MINUS or data[at + 1] == _PLUS else 1))
    return at


class _Cut(NamedTuple):
    """Rows that were taken out of the text, and the string left in their place."""

    start: int
    stop: int
    token: str
    run: EdgeRun


def parse_json(text: bytes, limits: Limits) -> Any:
    """In a long text, a list under the key "edges" may begin with an EdgeRun in place of its first rows."""
    cuts, rest = _cut_edge_lists(text, limits)
    depth, values = _measure(np.frombuffer(rest, np.uint8))
    limits.check_nesting(depth)
    limits.check_values(values)
    runs = {cut.token: cut.run for cut in cuts}
    try:
        value = json.loads(rest.decode(), object_pairs_hook=lambda pairs: _object(pairs, runs))
    except json.JSONDecodeError as error:
        where = _where(text, cuts, len(error.doc[: error.pos].encode()))
        raise RepscError(f"The JSON is not valid {where}: {error.msg.removesuffix(' at').lower()}.") from None
    except RepscError:
        raise
    except ValueError:
        raise RepscError("The JSON has an integer of thousands of digits; write such an id as a string.") from None
    except RecursionError:
        raise RepscError(f"The JSON is nested {depth:,} levels deep, which is too deep to read.") from None
    if _SURROGATE.search(rest) and (lone := _UP_TO_LONE_SURROGATE.match(rest)):
        where = _where(text, cuts, lone.start(1))
        raise RepscError(f"The JSON has {lone[1].decode()} {where}, which is half a character; complete or remove it.")
    return value


def _cut_edge_lists(text: bytes, limits: Limits) -> tuple[list[_Cut], bytes]:
    """The cuts, and the text that is left."""
    cuts, pieces = [], []
    offset = copied = 0
    for _ in range(_MOST_EDGE_LISTS if len(text) >= SHORTEST_FOR_ARRAYS else 0):
        if not (key := _EDGE_LIST.search(text, offset)):
            break
        offset = key.end()
        if found := read_edge_run(text, key.start(1), limits):
            run, offset = found
            cuts.append(_Cut(key.end(1), offset, secrets.token_hex(16), run))
            pieces += [text[copied : key.end(1)], f'"{cuts[-1].token}"'.encode()]
            copied = offset
    return cuts, b"".join([*pieces, text[copied:]])


def _object(pairs: list[tuple[str, Any]], runs: dict[str, EdgeRun]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise RepscError(f"An object in the JSON has the key {quote(key)} more than once; give it once.")
    if runs and isinstance(rows := found.get("edges"), list) and rows and isinstance(rows[0], str):
        rows[0] = runs.get(rows[0], rows[0])
    return found


def _where(text: bytes, cuts: list[_Cut], offset: int) -> str:
    """A place in the text without its cuts, described in terms of the whole."""
    for cut in cuts:
        if offset > cut.start:
            offset += cut.stop - cut.start - len(cut.token) - 2
    line_start = max(text.rfind(b"\n", 0, offset), text.rfind(b"\r", 0, offset)) + 1
    column = len(text[line_start:offset].decode(errors="ignore")) + 1
    following = text[offset : offset + 30].decode(errors="ignore")
    return f"on line {line_at(text, offset):,}, column {column:,}, at {quote(following) if following else 'its end'}"


@kernel
def _measure(data: np.ndarray) -> tuple[int, int]:
    """How deep the text nests, and about how many values it has."""
    depth = deepest = values = at = 0
    while at < len(data):
        char = data[at]
        if char == _QUOTE:
            at += 1
            while at < len(data) and data[at] != _QUOTE:
                at += 2 if data[at] == _BACKSLASH else 1
        opens = (char == _OPEN_LIST) | (char == _OPEN_OBJECT)
        depth += opens - ((char == _CLOSE_LIST) | (char == _CLOSE_OBJECT))
        deepest = max(deepest, depth)
        values += opens | (char == _COMMA)
        at += 1
    return deepest, values
