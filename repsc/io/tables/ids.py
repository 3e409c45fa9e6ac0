"""Node ids from millions of cells: numbered, freed of what a spreadsheet added, and checked for slips."""

import re
import secrets
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import islice

import numpy as np

from repsc.errors import RepscWarning, TooLargeError, quote, quote_some
from repsc.io.tables.cells import strings
from repsc.jit.decorators import kernel, prefetch

_AHEAD = 12
_MIX = np.uint64(0x9E3779B97F4A7C15)
_HASHED = np.uint64(1 << 63)
_FIELD = (1 << 31) - 1
_INVISIBLE = "\u00a0\u2007\u200b\u200e\u200f\u202f\u3000\ufeff"
# These patterns run over all names at once, each name standing between zero bytes.
_DECORATED = re.compile(rf'\0[{_INVISIBLE}]|[{_INVISIBLE}]\0|\0="')
_WHOLE_DECIMAL = re.compile(r"\0-?[0-9]+[.,](?:0+|[0-9]{6,}e\+[0-9][0-9])\0")
_NUMERAL = re.compile(r"-?(?:0|[1-9][0-9]*)(?:[.,]0{1,2}|\.0{4,}|\.[0-9]{6,}e\+[0-9][0-9])?")
_NOT_A_NUMBER = re.compile(r"\0(?!-?[0-9]+\0)([^\0]+)")
_SUSPECT = re.compile(r'\0([#%"\'][^\0]*|[(\[][^)\]\0]*|[0-9][.,][0-9]+[eE]\+[0-9]+)(?=\0)')


class Interner:
    """An open-addressed table. A name of up to 7 bytes is its own key, so most look-ups touch one cache line."""

    def __init__(self) -> None:
        self.count = 0
        self._slots = np.zeros(2, np.uint64)  # pairs of key and number
        self._text = np.empty(0, np.uint8)
        self._starts = np.zeros(1, np.int32)
        # Unknown to whoever wrote the file, so names cannot be made to collide. The numbers do not depend on it.
        self._seed = np.uint64(secrets.randbits(64))

    def add(self, text: np.ndarray, starts: np.ndarray, picks: np.ndarray) -> np.ndarray:
        """The number of each picked cell's name, in order of first appearance."""
        self._reserve(self.count + len(picks), int(self._starts[self.count]) + len(text))
        keys = _keys(text, starts, picks, self._seed)
        numbers, self.count = _look_up(text, starts, picks, keys, self._slots, self._text, self._starts, self.count)
        return numbers

    def sorted_names(self) -> tuple[list[str], np.ndarray]:
        """The names and each number's place among them.

        They come nearly in the graph's canonical order, which spares it a long sort under the interpreter lock.
        """
        starts = self._starts[: self.count + 1]
        lengths = np.diff(starts)
        order = np.argsort(lengths, kind="stable").astype(np.int32)
        for run in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
            if len(run) > 1 and lengths[run[0]]:
                names = np.lib.stride_tricks.sliding_window_view(self._text, lengths[run[0]])[starts[run]]
                run[:] = run[np.argsort(names.view(f"S{names.shape[1]}").ravel())]
        place = np.empty(self.count, np.int32)
        place[order] = np.arange(self.count, dtype=np.int32)
        return strings(self._text, starts, order), place

    def _reserve(self, names: int, size: int) -> None:
        if size >= 2**31:
            raise TooLargeError("The names of the nodes take more than 2 GiB; use shorter ones.")
        if 3 * names > len(self._slots):
            self._slots = _rehashed(self._slots, 1 << (3 * names).bit_length())
        self._text = _grown(self._text, size)
        self._starts = _grown(self._starts, names + 1)


def _grown(array: np.ndarray, length: int) -> np.ndarray:
    if length <= len(array):
        return array
    larger = np.empty(2 * length, array.dtype)
    larger[: len(array)] = array
    return larger


@kernel
def _scrambled(value: np.uint64) -> np.uint64:
    """One to one, so distinct short names keep distinct keys."""
    value = (value ^ (value >> np.uint64(32))) * _MIX
    return value ^ (value >> np.uint64(29))


@kernel
def _keys(text: np.ndarray, starts: np.ndarray, picks: np.ndarray, seed: np.uint64) -> np.ndarray:
    keys = np.empty(len(picks), np.uint64)
    for index, pick in enumerate(picks):
        state = seed
        word = np.uint64(0)
        for taken, position in enumerate(range(starts[pick], starts[pick + 1]), 1):
            word = word << np.uint64(8) | np.uint64(text[position])
            if taken % 8 == 0:
                state = _scrambled(_scrambled(state ^ word))
                word = np.uint64(0)
        keys[index] = _scrambled(_scrambled(state ^ word))
    return keys


@kernel
def _look_up(
    text: np.ndarray,
    starts: np.ndarray,
    picks: np.ndarray,
    keys: np.ndarray,
    slots: np.ndarray,
    known_text: np.ndarray,
    known_starts: np.ndarray,
    count: int,
) -> tuple[np.ndarray, int]:
    """A slot's second word is 0 if it is free.

    Otherwise it holds, from the top, whether the key is a hash, where the name's text lies, and its number plus 1.
    """
    numbers = np.empty(len(picks), np.int32)
    mask = len(slots) - 2
    last = len(picks) - 1
    for index, pick in enumerate(picks):
        prefetch(slots, np.int64(keys[min(index + 2 * _AHEAD, last)]) & mask)
        first = starts[pick]
        length = starts[pick + 1] - starts[pick]
        mark = _HASHED if length > 7 else np.uint64(0)
        slot = np.int64(keys[index]) & mask
        if mark:
            coming = np.int64(slots[(np.int64(keys[min(index + _AHEAD, last)]) & mask) + 1])
            prefetch(known_text, coming >> 32 & _FIELD)
            prefetch(known_starts, coming & _FIELD)
        while slots[slot + 1]:
            if slots[slot] == keys[index] and slots[slot + 1] & _HASHED == mark:
                if not mark:
                    break
                known = np.int64(slots[slot + 1]) >> 32 & _FIELD
                same = 0
                if known_starts[np.int64(slots[slot + 1]) & _FIELD] - known == length:
                    while same < length and known_text[known + same] == text[first + same]:
                        same += 1
                if same == length:
                    break
            slot = (slot + 2) & mask
        if not slots[slot + 1]:
            known = np.int64(known_starts[count])
            count += 1
            for offset in range(length):
                known_text[known + offset] = text[first + offset]
            known_starts[count] = known + length
            slots[slot] = keys[index]
            slots[slot + 1] = mark | np.uint64(known << 32 | count)
        numbers[index] = (np.int64(slots[slot + 1]) & _FIELD) - 1
    return numbers, count


@kernel
def _rehashed(slots: np.ndarray, length: int) -> np.ndarray:
    larger = np.zeros(length, np.uint64)
    mask = length - 2
    for old in range(0, len(slots), 2):
        if slots[old + 1]:
            slot = np.int64(slots[old]) & mask
            while larger[slot + 1]:
                slot = (slot + 2) & mask
            larger[slot] = slots[old]
            larger[slot + 1] = slots[old + 1]
    return larger


def finished_names(interner: Interner) -> tuple[list[str], np.ndarray, list[RepscWarning]]:
    """The distinct names, and the place among them of each of the interner's numbers."""
    names, place = interner.sorted_names()
    listed = "\0".join(["", *names, ""])
    is_decorated = ('="' in listed or not listed.isascii()) and _DECORATED.search(listed)
    cleaned = [undecorated(name) for name in names] if is_decorated else names
    warnings = []
    if ("." in listed or "," in listed) and (example := _WHOLE_DECIMAL.search(listed)) and _are_whole(cleaned):
        cleaned = [_as_integer(name) for name in cleaned]
        written = example[0].strip("\0")
        detail = f"All ids are whole numbers, so {quote(written)} was read as {_as_integer(written)}, and others alike."
        warnings.append(RepscWarning("decimal-ids", detail))
    if not listed.isascii() and _usual_form(listed) != listed:
        cleaned = _in_one_form(cleaned)
    if cleaned is not names:
        index: dict[str, int] = {}
        place = places(cleaned, index)[place]
        names = list(index)
        listed = "\0".join(["", *names, ""])
    return names, place, warnings + _suspects(names, listed) + _look_alikes(names, listed)


def places(names: Iterable[str], index: dict[str, int]) -> np.ndarray:
    """Where each name stands in `index`, which takes in those that are new."""
    return np.array([index.setdefault(name, len(index)) for name in names], np.int32)


def undecorated(name: str) -> str:
    """Without invisible padding, or the ="007" that keeps Excel from dropping zeros."""
    if len(name) > 3 and name.startswith('="') and name.endswith('"'):
        return name[2:-1]
    is_padded = name.strip(_INVISIBLE) != name
    return (is_padded and name.strip(_INVISIBLE + " ")) or name


def _usual_form(name: str) -> str:
    """Composed, and without the spaces, apostrophes and dashes that word processors put in."""
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ").replace("\u2019", "'").replace("\u2013", "-")


def _in_one_form(names: list[str]) -> list[str]:
    """Two forms of a name look the same, so they are one name. A name that has only one keeps it."""
    usual = list(map(_usual_form, names))
    forms = Counter(usual)
    return [form if forms[form] > 1 else name for name, form in zip(names, usual, strict=True)]


def in_known_forms(names: list[str], known: Collection[str]) -> list[str]:
    """Each name in the form that it has among the `known` ones, which another program may have saved."""
    taken = set(known)
    if not (strange := set(names) - taken):
        return names
    free = {_usual_form(name): name for name in sorted(taken - set(names))}
    return [free.pop(_usual_form(name), name) if name in strange else name for name in names]


def _are_whole(names: list[str]) -> bool:
    """A column that passed through floating point, as pandas and numpy.savetxt leave it."""
    if not all(map(_NUMERAL.fullmatch, names)):
        return False
    values = (float(name.replace(",", ".")) for name in names if not name.lstrip("-").isdigit())
    return all(value.is_integer() and abs(value) < 2**53 for value in values)


def _as_integer(name: str) -> str:
    return name if name.lstrip("-").isdigit() else str(int(float(name.replace(",", "."))))


def _suspects(names: list[str], listed: str) -> list[RepscWarning]:
    found = _SUSPECT.findall(listed) if any(char in listed for char in "#%\"'([+") else []
    if "\n" in listed or "\r" in listed:
        found += [name for name in names if "\n" in name or "\r" in name]
    words = [] if listed.replace("\0", "").isdecimal() else list(islice(_NOT_A_NUMBER.finditer(listed), 4))
    if len(words) < min(4, len(names) / 8):
        found += [word[1] for word in words if word[1] not in found]
    detail = "Kept as written some ids that look like a comment, stray punctuation, a rounded number or a missing one"
    return [RepscWarning("unusual-ids", f"{detail}: {quote_some(found, 3)}.")] if found else []


def _look_alikes(names: list[str], listed: str) -> list[RepscWarning]:
    folded = unicodedata.normalize("NFKC", listed).lower()
    for padding in ("\0 ", " \0", ".0\0", ".\0"):
        folded = folded.replace(padding, "\0")
    keys = folded.split("\0")[1:-1] if folded != listed else []
    if len(set(keys)) == len(keys):
        return []
    first: dict[str, str] = {}
    pairs = [[first[key], name] for key, name in zip(keys, names, strict=True) if first.setdefault(key, name) != name]
    detail = f"Read ids that differ only in case, spacing or spelling as different ones: {quote_some(pairs)}."
    return [RepscWarning("similar-ids", f"{detail} If they are the same, spell them alike.")]
