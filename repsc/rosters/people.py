"""From rows to people: which columns name them, and which rows are about the same person."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from repsc.errors import RepscError, RepscWarning, TooLargeError, quote, quote_some
from repsc.io import lexicon
from repsc.io.builder import counted
from repsc.io.tables.cells import Row
from repsc.io.tables.column_names import columns_called, name_columns, words_of
from repsc.io.tables.numerals import is_number
from repsc.io.tables.titles import is_about, is_about_others, is_category
from repsc.rosters import values
from repsc.rosters.model import Role
from repsc.rosters.sheet import Sheet, without_names

_MOST_PEOPLE = 200_000
_MOST_WORDS_IN_A_NAME = 6
_PARTICLES = re.compile(r"((van|von|vom|zu|de[lnr]?|te[nr]?|d[aiou]s?|l[ae]|het|in|op|'t|v\.?d\.?)( |$))+")
# The share of a column's cells that differ. First names alone repeat, so a title that says "name" excuses more.
_DISTINCT = 0.85
_DISTINCT_IF_TITLED = 0.5


class Name(NamedTuple):
    whole: str
    first: str = ""  # where the sheet tells it from the last
    aliases: tuple[str, ...] = ()  # such as a student number or an e-mail address


def _guess_name_columns(sheet: Sheet, taken: Collection[int]) -> list[int]:
    """One column, or several for the parts of a name, or none. Names come before numbers."""
    free = [column for column in range(len(sheet.titles)) if column not in taken]
    complete = [column for column in free if values.mostly([bool(cell) for cell in sheet.columns[column]], 0.6)]
    if pair := _titled_pair(sheet, complete):
        return _with_other_parts(sheet, pair, free) if len(pair) == 2 else pair
    own = [column for column in complete if not is_about_others(sheet.titles[column])]
    keys = [column for column in _key_columns(sheet) if column in own]
    wordy = [column for column in own if column not in keys and _could_be_names(sheet, column)]
    titled = [column for column in own if is_about(sheet.titles[column], "name") and column not in keys]
    for column in sorted(titled, key=lambda column: column not in wordy):
        spanned = [other for other in free if sheet.headings[other] == sheet.headings[column]]
        if spanned[-1] - spanned[0] != len(spanned) - 1 or any(_overlap(sheet, column, other) for other in spanned[1:]):
            spanned = [column]
        share = values.distinct_share([name.whole for name in _names_of(sheet, spanned)])
        if share >= _DISTINCT_IF_TITLED or (keys and not is_category(sheet.titles[column])):
            return spanned
    for column in wordy:
        if any(_overlap(sheet, column, key) for key in keys):
            continue
        if column + 1 in wordy and _are_halves(sheet, column):
            return [column, column + 1]
        if values.distinct_share(sheet.columns[column]) >= _DISTINCT:
            return [column]
    first = [column for column in own[:1] if values.distinct_share(sheet.columns[column]) == 1]
    return (keys or [column for column in first if not values.are_times(sheet.columns[column])])[:1]


def _key_columns(sheet: Sheet) -> list[int]:
    """Student numbers and e-mail addresses, by which others may name a person too."""
    return [
        column
        for column, (title, cells) in enumerate(zip(sheet.titles, sheet.columns, strict=True))
        if not is_about_others(title)
        and (is_about(title, "id") or values.are_emails(cells))
        and values.distinct_share(cells) >= _DISTINCT_IF_TITLED
    ]


def _in_spoken_order(sheet: Sheet, columns: list[int]) -> list[int]:
    """A part under a title that is not known comes after the first name."""
    known = _name_parts(sheet, columns)
    return [*known[:1], *(column for column in columns if column not in known), *known[1:]]


def _names_of(sheet: Sheet, columns: list[int]) -> list[Name]:
    keys = [column for column in _key_columns(sheet) if column not in columns]
    has_first = name_columns([sheet.titles[column] for column in columns]) is not None
    names = []
    for _, cells in sheet.rows:
        # A dash stands for a part that someone's name does not have.
        parts = [cells[column] for column in columns if cells[column].strip("-–—")]
        whole = " ".join(word for part in parts for word in part.split())
        first = cells[columns[0]] if has_first else whole.partition(",")[2]
        names.append(Name(whole, first, tuple(cells[key] for key in keys)))
    return names


def _name_parts(sheet: Sheet, columns: list[int]) -> list[int]:
    """The columns of a name in the order in which it is spoken, or none unless their titles have a first and a last."""
    header = [sheet.titles[column] for column in columns]
    if not (pair := name_columns(header)):
        return []
    middle = columns_called(header, lexicon.MIDDLE_NAME)
    particle = columns_called(header, lexicon.NAME_PARTICLE)
    second_last = columns_called(header, lexicon.SECOND_LAST_NAME)
    return [columns[place] for place in (pair[0], *middle, *particle, pair[1], *second_last)]


def _titled_pair(sheet: Sheet, columns: list[int]) -> list[int]:
    if not (found := name_columns([sheet.titles[column] for column in columns])):
        return []
    first, last = (columns[place] for place in found)
    if _overlap(sheet, first, last):  # "First" beside "Name" is a first choice
        return []
    for whole, part in ((first, last), (last, first)):
        pairs = zip(sheet.columns[whole], sheet.columns[part], strict=True)
        if values.mostly([set(_words_of_cell(piece)) < set(_words_of_cell(name)) for name, piece in pairs if piece]):
            return [whole]
    return [first, last]


def _with_other_parts(sheet: Sheet, pair: list[int], free: list[int]) -> list[int]:
    """Middle names and the like go by their titles, and a "van der" beside the name by its cells."""
    others = [column for column in free if column not in pair and values.filled(sheet.columns[column])]
    parts = set(_name_parts(sheet, pair + others))
    for column in others:
        is_beside = min(pair) - 1 <= column <= max(pair) + 1
        cells = values.filled(sheet.columns[column])
        if is_beside and any("v" in cell for cell in cells) and all(map(_PARTICLES.fullmatch, cells)):
            parts.add(column)
    return _in_spoken_order(sheet, sorted(parts))


def _could_be_names(sheet: Sheet, column: int) -> bool:
    title, cells = sheet.titles[column], sheet.columns[column]
    if is_about(title, "contact") or is_about(title, "remark") or values.are_times(cells) or values.are_numbers(cells):
        return False
    are_short = values.mostly([len(cell.split()) <= _MOST_WORDS_IN_A_NAME for cell in values.filled(cells)])
    return are_short and values.distinct_share(cells) >= _DISTINCT_IF_TITLED


def _are_halves(sheet: Sheet, column: int) -> bool:
    """Two columns under unknown titles are a first and a last name if other cells join them."""
    joined = {frozenset(_words_of_cell(" ".join(row.cells[column : column + 2]))) for row in sheet.rows}
    others = {cell for row in sheet.rows for cell in row.cells[:column] + row.cells[column + 2 :] if " " in cell}
    parts = {frozenset(_words_of_cell(part)) for cell in others for part in re.split("[,;]", cell)}
    return 4 * sum(len(part) > 1 and part in joined for part in parts) >= len(joined)


def _overlap(sheet: Sheet, column: int, other: int) -> bool:
    known = set(map(values.plain, sheet.columns[other]))
    return values.mostly([values.plain(cell) in known for cell in values.filled(sheet.columns[column])], 0.6)


def _words_of_cell(cell: str) -> list[str]:
    return re.findall(r"\w+", values.plain(cell))


class People(NamedTuple):
    sheet: Sheet  # a row for each
    name_columns: list[int]
    names: list[Name]
    ids: list[str]
    by_line: dict[int, str]
    left_out: list[tuple[str, Row]]  # each with what it has for a name
    warnings: list[RepscWarning]


def find_people(sheet: Sheet, given: dict[int, Role]) -> People:
    named = sorted(column for column, role in given.items() if role == "name")
    name_columns = _in_spoken_order(sheet, named) if named else _guess_name_columns(sheet, taken=given)
    if not name_columns:
        raise RepscError(without_names(sheet.titles))
    names = _names_of(sheet, name_columns)
    rows_named: dict[str, list[int]] = defaultdict(list)
    others = _rows_of_no_one(sheet, name_columns, [name.whole for name in names])
    for row, name in enumerate(names):
        if row not in others:
            rows_named[name.whole.casefold()].append(row)
    rows_of = sorted(_rows_by_person(sheet, name_columns, rows_named))
    kept = [rows[-1] for rows in rows_of]
    if not kept:
        raise RepscError(f"No row has a name under {quote(sheet.titles[name_columns[0]])}; set role to COLUMN=name.")
    if len(kept) > _MOST_PEOPLE:
        raise TooLargeError(f"The roster has {len(kept):,} people, and the limit is {_MOST_PEOPLE:,}. Split it.")
    ids = _distinct([names[row].whole for row in kept])
    of_row = {row: person for person, rows in zip(ids, rows_of, strict=True) for row in rows}
    warnings = []
    for rows in rows_named.values():
        namesakes = list(dict.fromkeys(of_row[row] for row in rows))
        if len(namesakes) > 1:
            detail = f"Lines {_lines(sheet, rows)} have the same name, and were kept as different people"
            remedy = "Add an initial to tell them apart, or delete a row if they are one person."
            warnings.append(RepscWarning("namesakes", f"{detail}: {quote_some(namesakes)}. {remedy}"))
    for person, rows in zip(ids, rows_of, strict=True):
        if len(rows) > 1:
            detail = f"{quote(person)} is on lines {_lines(sheet, rows)}, and only the last of them counts."
            remedy = "If they are different people, add an initial to their names."
            warnings.append(RepscWarning("repeated-rows", f"{detail} {remedy}"))
    left_out = [(names[row].whole, sheet.rows[row]) for row in sorted(others)]
    if left_out:
        lines = quote_some([row.line for _, row in left_out], 10)
        detail = f"Left out {counted(len(left_out), 'row')} without a person's name, on line {lines}."
        warnings.append(RepscWarning("skipped-lines", detail))
    by_line = {sheet.rows[row].line: person for row, person in of_row.items()}
    # Others may tell namesakes apart by the numbers that they were given.
    own_names = [names[row]._replace(aliases=(*names[row].aliases, one)) for row, one in zip(kept, ids, strict=True)]
    own_rows = Sheet(sheet.headings, [sheet.rows[row] for row in kept])
    return People(own_rows, name_columns, own_names, ids, by_line, left_out, warnings)


def _rows_of_no_one(sheet: Sheet, name_columns: list[int], names: list[str]) -> set[int]:
    """Headings, totals and notes. Each takes two signs, as a late arrival may have nothing but a name."""
    columns = [cells for column, cells in enumerate(sheet.columns) if column not in name_columns]
    usual = [cells for cells in columns if values.mostly(cells, 0.6)]
    worded = [cells for cells in usual if values.mostly([not re.search(r"\d", cell) for cell in cells])]
    rows = range(len(names))
    full = {row for row in rows if usual and all(cells[row] for cells in usual)}
    misfits = {row for row in rows if worded and is_number(worded[0][row])}  # as "Boys, 12"
    bare = misfits | {row for row in rows if usual and not any(cells[row] for cells in worded or usual)}
    marks = list(map(_marks, names))
    counts = Counter(mark for found in marks for mark in found)
    chosen = {values.plain(cell) for cells in columns for cell in set(cells)}

    def is_no_one(row: int) -> bool:
        signs = sum(2 * counts[mark] < len(names) for mark in marks[row])
        signs += (row in bare) + (row in misfits) - (row in full)  # a full row speaks for a person
        return signs > 1 and (values.plain(names[row]) not in chosen or "only titles" in marks[row])

    return {row for row in rows if values.is_missing(names[row]) or is_no_one(row)}


def _marks(name: str) -> set[str]:
    """The ways in which it is unlike a name. Those that most rows share mean nothing."""
    name = name.partition(" (")[0]  # anyone may have a remark
    words = [word for word in words_of(name) if word.isalpha()]
    titles = [word in lexicon.HEADING or is_about(word, "name") or is_category(word) for word in words]
    marks = {
        "figures": re.search(r"[\d:]", name),
        "one word": len(words) < 2,
        "sentence": name[:1].isupper() and name.split()[-1].islower(),
        "title": any(titles),
        "only titles": titles and all(titles),
        "total": not lexicon.TOTAL.isdisjoint(words),
    }
    return {mark for mark, holds in marks.items() if holds}


def _rows_by_person(sheet: Sheet, name_columns: list[int], rows_named: dict[str, list[int]]) -> Iterator[list[int]]:
    """In doubt, rows with one name are two people, since a pupil too many is seen at once and a missing one is not."""
    is_form = any(map(values.are_time_stamps, sheet.columns))
    answer_ids = ("id", "#", "response id") if is_form else ()  # these number a form's answers, and not the people
    keys = [column for column in _key_columns(sheet) if values.plain(sheet.titles[column]) not in answer_ids]
    genders = [column for column, title in enumerate(sheet.titles) if is_about(title, "gender")]
    for name, rows in rows_named.items():
        has_keys = any(all(sheet.columns[key][row] for row in rows) for key in keys)
        if set(name_columns) <= set(keys):
            yield rows
        elif has_keys or (is_form and " " in name):
            telling = keys if has_keys else genders
            people = defaultdict(list)
            for row in rows:
                people[tuple(values.plain(sheet.columns[column][row]) for column in telling)].append(row)
            yield from people.values()
        else:
            yield from ([row] for row in rows)


def _distinct(names: list[str]) -> list[str]:
    """Namesakes are numbered in the order of their rows."""
    counts = Counter(name.casefold() for name in names)
    numbers: Counter[str] = Counter()
    ids = []
    for name in names:
        key = name.casefold()
        person = name
        while counts[key] > 1 and person.casefold() in counts:
            numbers[key] += 1
            person = f"{name} ({numbers[key]})"
        ids.append(person)
    return ids


def _lines(sheet: Sheet, rows: list[int]) -> str:
    return quote_some([sheet.rows[row].line for row in rows])
