"""A column's cells as numbers or as groups, and the kinds of cells that are neither."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from repsc.io.lexicon import fold
from repsc.io.tables import numerals, sample

NOT_PLACED = "Not placed"

_MISSING = {"", "-", "--", "–", "—", "/", ".", "?", "n/a", "#n/a", "na", "nan", "null", "k.a.", NOT_PLACED.lower()}
_CLASS_NUMBER = re.compile(r"(?:[^\W\d]{3,}\.? ?|#)?0*([1-9][0-9]{0,5})(?:\.0?)?")  # 5, or Team 5
_YES = frozenset(fold("yes y x true 1 ✓ ✔ ✔️ ☑ ✅ √ ja j wahr oui o vrai sí s sim verdadero tak да はい 是 ○").split())
_NO = frozenset(fold("no n false 0 ☐ nein falsch non faux falso não nee nej nie нет いいえ 否").split())
_MONTH_FIRST = r"[^\W\d]{3,9}\.? \d\d?,? \d{4}"
_TIME = re.compile(
    rf"(\w+,? )?(\d{{4}}[-/.年]\d\d?[-/.月]\d\d?|\d\d?[-/. ]+(\d\d?|[^\W\d]{{3,9}})[-/. ]+\d{{2,4}}|{_MONTH_FIRST})"
    r"(?![\d.]).{0,30}|\d\d?:\d\d(:\d\d)?( ?[ap]m)?",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"\d:\d\d")
_EMAIL = re.compile(r"[^@\s]{1,64}@[^@\s]+\.\w+")
_OUT_OF = re.compile(r"\s*/\s*\d+$")  # a quiz's 7 / 10
_UNIT = re.compile(r"(?<=\d) ?[^\W\d]{1,5}$")  # 142 cm, if no other cell has another
_THOUSANDS = {numerals.POINT_OR_THOUSANDS: numerals.POINT, numerals.COMMA_OR_THOUSANDS: numerals.COMMA}
_LARGEST = 1e100
_LONGEST_NUMBER = 100


def plain(cell: str) -> str:
    """The same whatever the case, accents and spacing."""
    return " ".join((cell.lower() if cell.isascii() else fold(cell)).split())


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if not is_missing(cell)]


def mostly(flags: Sequence[object], share: float = 0.8) -> bool:
    return bool(flags) and sum(map(bool, flags)) >= share * len(flags)


def distinct_share(cells: Sequence[str]) -> float:
    return sample.distinct_share([plain(cell) for cell in filled(cells)])


def are_times(cells: Sequence[str]) -> bool:
    return mostly([_TIME.fullmatch(cell) for cell in filled(cells)])


def are_time_stamps(cells: Sequence[str]) -> bool:
    return are_times(cells) and mostly([_CLOCK.search(cell) and len(cell) > 11 for cell in filled(cells)])


def are_emails(cells: Sequence[str]) -> bool:
    return mostly([_EMAIL.fullmatch(cell) for cell in filled(cells)], 0.5)


def are_ticks(cells: Sequence[str]) -> bool:
    return set(map(plain, filled(cells))) <= _YES | _NO


def are_numbers(cells: Sequence[str]) -> bool:
    return mostly([number is not None for number in numbers(filled(cells))], 0.7)


def class_number(cell: str) -> int | None:
    return int(match[1]) if (match := _CLASS_NUMBER.fullmatch(cell)) else None


def numbers(cells: Sequence[str]) -> list[float | None]:
    """None where there is no number. 1,200 is a thousand and more beside 950, and otherwise a little over one."""
    written = {cell: _OUT_OF.sub("", cell[:_LONGEST_NUMBER]) for cell in filled(list(set(cells)))}
    units = {match[0] for match in map(_UNIT.search, written.values()) if match}
    if len(units) == 1 and len(written) > 2:
        written = {cell: _UNIT.sub("", text) for cell, text in written.items()}
    read = {cell: numerals.read_numeral(text) for cell, text in written.items()}
    found = [numeral if numeral and abs(numeral[0]) < _LARGEST else None for numeral in map(read.get, cells)]
    styles = {style for _, style in filter(None, found)}
    has_hundreds = any(value >= 100 and style not in _THOUSANDS for value, style in filter(None, found))
    scale = {style: 1000 for style, certain in _THOUSANDS.items() if has_hundreds and certain not in styles}
    return [numeral and round(numeral[0] * scale.get(numeral[1], 1), 12) for numeral in found]


def groups(cells: Sequence[str], *, abbreviated: bool = False) -> dict[str, list[int]]:
    """The rows that have each value, under its commonest spelling. With `abbreviated`, F is the same as Female."""
    separator = _separator(cells)
    values = [(row, value) for row, cell in enumerate(cells) for value in filled(_split(cell, separator))]
    keys = {value: plain(value) for _, value in values}
    if are_ticks(list(keys)) and not abbreviated:
        keys = {value: "yes" if key in _YES else "no" for value, key in keys.items()}
    elif abbreviated:
        words = {key for key in keys.values() if len(key) > 1}
        initials = Counter(word[0] for word in words)
        whole = {word[0]: word for word in words if initials[word[0]] == 1}
        keys = {value: whole.get(key, key) for value, key in keys.items()}
    rows: dict[str, dict[int, str]] = defaultdict(dict)
    for row, value in values:
        rows[keys[value]][row] = value
    return {_commonest(list(rows[key].values())): list(rows[key]) for key in sorted(rows)}


def _separator(cells: Sequence[str]) -> str:
    """Forms join ticked boxes with semicolons or commas. A comma counts if a part also stands in another answer."""
    parts = Counter(part for cell in set(map(plain, cells)) for part in set(_split(cell, ",")))
    has_lists = any(count > 1 for count in parts.values()) and not are_numbers(cells)
    return "[;|\r\n,]" if has_lists and not any(";" in cell for cell in cells) else "[;|\r\n]"


def _split(cell: str, separator: str) -> list[str]:
    return [" ".join(part.split()) for part in re.split(separator, cell)]


def _commonest(spellings: list[str]) -> str:
    counts = Counter(spellings)
    return min(counts, key=lambda spelling: (-counts[spelling], spelling))
