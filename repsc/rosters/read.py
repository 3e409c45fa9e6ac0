"""Reads a table with a row per person into a roster and its request."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from repsc.contract.conversion import Conversion
from repsc.errors import InfeasibleError, RepscError, RepscWarning, quote, quote_some
from repsc.io.hints import Hints
from repsc.io.limits import Limits
from repsc.io.opening import OpenedFile
from repsc.io.tables.titles import is_about
from repsc.rosters import values
from repsc.rosters.model import Roster, RosterColumn
from repsc.rosters.names import Directory
from repsc.rosters.people import People, find_people
from repsc.rosters.report import reading_warnings
from repsc.rosters.request import CONFLICT_CODES, request_for
from repsc.rosters.roles import given_roles, guess_column
from repsc.rosters.sheet import Sheet, read_rows
from repsc.rosters.ties import Ties
from repsc.rosters.workbook import Layout


@dataclass(frozen=True)
class RosterConversion(Conversion):
    roster: Roster
    layout: Layout | None  # unless it was read from a source


def read_roster(
    file: OpenedFile, roles: Sequence[str], hints: Hints, limits: Limits, *, k: int | None, size: int | None
) -> RosterConversion:
    """With a `size` or any of `roles` the table is a roster. Otherwise any other table raises NotAProblemError."""
    if k is not None and size is not None:
        raise RepscError("Give either the number of classes as k, or the size of a team as size.")
    table = read_rows(file, hints, limits, is_declared=bool(roles) or size is not None)
    for name, value in (("k", k), ("size", size)):
        if value is not None and value < 1:
            raise RepscError(f"{name} is {value}: it should be 1 or more.")
    sheet = Sheet.of(table)
    given = given_roles(roles, sheet.titles)
    people = find_people(sheet, given)
    directory = Directory(people.names)
    given |= dict.fromkeys(people.name_columns, "name")
    has_teams = "new team" in map(values.plain, sheet.titles)
    columns = [
        RosterColumn(number=number, title=title, role=given[number - 1])
        if number - 1 in given
        else guess_column(number, title, cells, directory, for_teams=has_teams or size is not None)
        for number, (title, cells) in enumerate(zip(sheet.titles, people.sheet.columns, strict=True), 1)
    ]
    having = defaultdict(list)
    for index, column in enumerate(columns):
        having[column.role].append(index)
    previous = _class_numbers(people, having["previous"])
    if k is None and size is None:
        k = max(previous.values(), default=None)
    if k and has_teams:
        size = max(round(len(people.ids) / k), 1)
    ties = Ties(people, directory, classes=k or (size and len(people.ids) // size))
    warnings = table.warnings + people.warnings
    roster = Roster(
        sheet=table.sheet,
        columns=columns,
        people=people.ids,
        left_out=[name for name, _ in people.left_out if name],
        groups={sheet.titles[column]: _groups(people, column) for column in having["group"]},
        numbers={sheet.titles[column]: _numbers(people, column, warnings) for column in having["number"]},
        apart=ties.rules(having["apart"], "apart"),
        together=ties.rules(having["together"], "together"),
        choices=ties.choices(having["choice"]),
        doubts=ties.doubts,
        alike={sheet.titles[column]: _alike(people, column) for column in having["alike"]},
        fixed=_class_numbers(people, having["class"]),
        previous=previous,
        team_size=size,
    )
    request, conflicts = request_for(roster, k)
    warnings = reading_warnings(roster) + warnings + ties.warnings() + conflicts
    return RosterConversion("roster", request, warnings, roster, Layout(file, table, people.by_line))


def reread_roster(roster: Roster, warnings: list[RepscWarning], *, k: int | None, size: int | None) -> RosterConversion:
    """For one that was read before, with these `warnings`, and may have been changed since."""
    roster = roster.model_copy(update={"team_size": size or roster.team_size})
    request, conflicts = request_for(roster, k if k or size else max(roster.previous.values(), default=None))
    kept = [warning for warning in warnings if warning.code not in CONFLICT_CODES]
    return RosterConversion("roster", request, kept + conflicts, roster, None)


def _alike(people: People, column: int) -> dict[str, str]:
    """A cell is one value, even with a comma in it, and is called by its first spelling."""
    spellings: dict[str, str] = {}
    return {
        person: spellings.setdefault(values.plain(cell), " ".join(cell.split()))
        for person, cell in zip(people.ids, people.sheet.columns[column], strict=True)
        if not values.is_missing(cell)
    }


def _groups(people: People, column: int) -> dict[str, list[str]]:
    found = values.groups(people.sheet.columns[column], abbreviated=is_about(people.sheet.titles[column], "gender"))
    return {value: [people.ids[row] for row in rows] for value, rows in found.items()}


def _numbers(people: People, column: int, warnings: list[RepscWarning]) -> dict[str, float]:
    title, cells = people.sheet.titles[column], people.sheet.columns[column]
    read = values.numbers(cells)
    found = {person: number for person, number in zip(people.ids, read, strict=True) if number is not None}
    if odd := [row for row, cell in enumerate(cells) if read[row] is None and not values.is_missing(cell)]:
        first = f"line {people.sheet.rows[odd[0]].line:,} has {quote(cells[odd[0]])}"
        if not found:
            raise RepscError(f"The column {quote(title)} has no numbers: {first}. Give it the role group or ignore.")
        who = quote_some([people.ids[row] for row in odd])
        detail = f"{quote(title)} is no number for {who}, and counts as blank: {first}."
        warnings.append(RepscWarning("not-a-number", detail))
    return found


def _class_numbers(people: People, columns: list[int]) -> dict[str, int]:
    found: dict[str, int] = {}
    for column in columns:
        for person, (line, cells) in zip(people.ids, people.sheet.rows, strict=True):
            if values.is_missing(cell := cells[column]):
                continue
            start = f"Line {line:,}: {quote(person)} has {quote(cell)} under {quote(people.sheet.titles[column])}"
            if not (number := values.class_number(cell)):
                raise RepscError(f"{start}. Write the class as its number from 1, or leave the cell empty.")
            if found.setdefault(person, number) != number:
                raise InfeasibleError(f"{start}, and {found[person]} in another column. Keep one of them.")
    return found
