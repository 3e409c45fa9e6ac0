"""What each column is for: as the user says, or else as its cells and its title suggest."""

import re
from collections.abc import Sequence
from typing import get_args

from repsc.errors import RepscError, quote, quote_some
from repsc.io.tables.sample import is_row_count
from repsc.io.tables.titles import is_about, is_about_others, is_category, is_of_the_past, may_number_places, tie_of
from repsc.rosters import values
from repsc.rosters.model import Role, RosterColumn
from repsc.rosters.names import Directory, Mention, is_nobody

ROLES: tuple[Role, ...] = get_args(Role)
RESULT_TITLES = ("new class", "new team")  # of the column that repsc adds

_ROLES_BY_TITLE: dict[str, Role] = {
    **dict.fromkeys(RESULT_TITLES, "previous"),
    **dict.fromkeys(("fixed class", "fixed team"), "class"),
}
_ROWS_JUDGED = 300
_FEW_VALUES = 6
_LABEL_WORDS = 3  # of a value that stands once
_ANSWER_WORDS = 12  # of one that a form offered
_LONG_NUMBER = re.compile(r"\+?[0-9][0-9 -]{6,}|0[0-9]{2,}")


def given_roles(roles: Sequence[str], titles: list[str]) -> dict[int, Role]:
    """Each is COLUMN=ROLE, with the column's title or its number from 1. "column 3" is always the third."""
    columns = {str(column + 1): column for column in range(len(titles))}
    columns |= {values.plain(title): column for column, title in enumerate(titles)}
    columns |= {f"column {column + 1}": column for column in range(len(titles))}
    given: dict[int, Role] = {}
    for text in roles:
        title, equals, word = map(values.plain, text.rpartition("="))
        role = next((role for role in ROLES if word in (role, f"{role}s", f"{role}es")), None)
        if not equals or not role:
            raise RepscError(f"role is {quote(text)}: write COLUMN=ROLE, where ROLE is one of {', '.join(ROLES)}.")
        if title not in columns:
            raise RepscError(
                f"role is {quote(text)}, but the sheet has no such column; use one of {quote_some(titles, 12)}, "
                f"or a number from 1 to {len(titles)}."
            )
        given[columns[title]] = role
    return given


def guess_column(number: int, title: str, cells: list[str], directory: Directory, *, for_teams: bool) -> RosterColumn:
    """For a column that does not hold the rows' own names. Cell i is about the directory's person i."""
    role = _ROLES_BY_TITLE.get(values.plain(title)) or _guess_role(title, cells, directory)
    if role == "group" and is_about(title, "section") and not is_of_the_past(title):
        role = "alike" if for_teams else None  # a team has to meet, whereas classes may be meant to mix sections
    return RosterColumn(number=number, title=title, role=role or "ignore", is_unclear=role is None)


def _guess_role(title: str, cells: list[str], directory: Directory) -> Role | None:
    """None if the user has to say."""
    given = values.filled(cells)
    if not given or values.are_times(given):
        return "ignore"
    tie = tie_of(title)
    are_ticks = values.are_ticks(given)
    # Where most people have something that is no name, the title's "not" or "away" means something else.
    is_sparse = 2 * sum(not is_nobody(cell) for cell in given) <= len(cells)
    if tie in ("apart", "together") and is_sparse and not are_ticks:
        return tie
    if values.plain(title) == "team" and is_sparse:
        numbers = [values.class_number(cell) or len(cells) for cell in given]
        if 2 * max(numbers) <= len(cells):
            return "class"
    judged = [(row, cell) for row, cell in enumerate(cells) if not values.is_missing(cell)][:_ROWS_JUDGED]
    found = [(row, mention) for row, cell in judged for mention in directory.mentions(cell)]
    is_own = values.mostly([row in mention.people for row, mention in found], 0.5)  # a second name or number
    may_name_others = not (is_own or are_ticks or is_about(title, "gender"))
    if may_name_others and _names_others(title, found, len(cells), directory):
        return tie or ("ignore" if is_about(title, "remark") else None)
    role: Role
    if is_about(title, "contact") or values.are_emails(given):
        role = "ignore"
    elif values.are_numbers(given) and not are_ticks:
        role = _role_of_numbers(title, cells)
    else:
        role = _role_of_labels(title, cells)
    is_tie = may_name_others and is_about_others(title) and not is_about(title, "remark")
    is_rule = tie in ("apart", "together") and not all(map(is_nobody, given))
    return None if role == "ignore" and (is_tie or is_rule) else role


def _names_others(title: str, mentions: list[tuple[int, Mention]], people: int, directory: Directory) -> bool:
    """`mentions` holds each with its row."""
    names_another = {mention.text: bool(set(mention.people) - {row}) for row, mention in mentions}
    matched = list(names_another.values())
    is_titled = is_about_others(title)
    if values.mostly([text.strip("[]#").isdecimal() for text in names_another]):
        # A score, an age or a time slot is often also somebody's number, unless those are long.
        if not is_titled or may_number_places(title):
            return all(len(text) > 3 for text in names_another) and values.mostly(matched)
        # A few options that are chosen again and again are projects or subjects.
        is_varied = len(names_another) >= 0.3 * min(len(mentions), people)
        return is_varied and values.mostly(matched, 0.3)
    if is_titled:
        return values.mostly(matched, 0.3)
    # A teacher or a house may share a pupil's last name.
    is_varied = len(names_another) >= min(0.3 * len(mentions), 2 * _FEW_VALUES)
    are_whole = values.mostly([directory.in_full(text) for text in names_another]) and not is_category(title)
    return (is_varied or are_whole) and values.mostly(matched, 0.6)


def _role_of_numbers(title: str, cells: list[str]) -> Role:
    given = values.filled(cells)
    found = {number for number in values.numbers(given) if number is not None}
    if is_about(title, "measure") and not is_about(title, "id"):
        return "number" if len(found) > 1 else "ignore"
    if len(found) <= 2 < len(given) or is_category(title) or tie_of(title):
        return _role_of_labels(title, cells)
    is_id = is_about(title, "id") or is_row_count(given) or values.mostly([*map(_LONG_NUMBER.fullmatch, given)], 0.5)
    return "ignore" if is_id or len(found) < 2 else "number"


def _role_of_labels(title: str, cells: list[str]) -> Role:
    groups = values.groups(cells)
    shared = [value for value, rows in groups.items() if 1 < len(rows) < len(cells)]
    if not shared or is_about(title, "remark"):
        return "ignore"
    rare = [value for value, rows in groups.items() if len(rows) == 1]
    is_few = len(groups) <= max(_FEW_VALUES, sum(map(len, groups.values())) / 3, min(2 * _FEW_VALUES, len(cells) / 4))
    is_prose = values.mostly([len(value.split()) > _LABEL_WORDS for value in rare], 0.5) and len(rare) > len(shared)
    if not is_few or is_prose or any(len(value.split()) > _ANSWER_WORDS for value in shared):
        return "ignore"
    return "together" if tie_of(title) == "together" else "group"
