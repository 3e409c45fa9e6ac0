"""What a roster says, once it is read. It is plain data, and all that a report needs beside the result."""

from typing import Any, Literal

from pydantic import PositiveInt

from repsc.contract.result import Model
from repsc.errors import quote_some

Role = Literal["name", "choice", "group", "number", "apart", "together", "alike", "class", "previous", "ignore"]


class RosterColumn(Model):
    number: int
    """Its place, from 1."""
    title: str
    role: Role
    """What it was taken for. Nothing of a column with the role `ignore` is in the request."""
    is_unclear: bool = False
    """Whether it was left out because its title does not say what it is for."""


class Roster(Model):
    """People are in the order of their rows, and columns go by their titles. No cell of an ignored column is here."""

    sheet: str | None
    """Its name, in a workbook."""
    columns: list[RosterColumn]
    people: list[str]
    left_out: list[str]
    """What stands under the names and was taken for a heading or a total."""
    choices: dict[str, list[str]]
    """Of all who wrote any. The list is empty if none of them is on the sheet."""
    groups: dict[str, dict[str, list[str]]]
    numbers: dict[str, dict[str, float]]
    apart: list[list[str]]
    together: list[list[str]]
    doubts: dict[str, list[str]]
    """For a column of rules, sentences on its cells that were left out or have two readings."""
    alike: dict[str, dict[str, str]]
    """Each person's value, unless their cell is empty."""
    fixed: dict[str, PositiveInt]
    """Classes, from 1."""
    previous: dict[str, PositiveInt]
    """Present classes, from 1."""
    team_size: PositiveInt | None
    """With one, the classes are called teams."""

    def check(self) -> None:
        """Raises ValueError unless it could have been read from a sheet."""
        columns: list[Any] = [*self.numbers.values(), *self.alike.values(), self.fixed, self.previous, self.choices]
        sets = [*self.apart, *self.together, *(members for of in self.groups.values() for members in of.values())]
        if strangers := set().union(*columns, *sets, *self.choices.values()) - set(self.people):
            raise ValueError(f"it speaks of {quote_some(sorted(strangers))}, who are not among its people")
        if not self.people or len(set(self.people)) < len(self.people) or not all(sets):
            raise ValueError("it should have people, each of them once, and no empty set of them")
        if not all(abs(number) <= 1e100 for of in self.numbers.values() for number in of.values()):
            raise ValueError("one of its numbers lies beyond 1e100")

    @property
    def unit(self) -> str:
        return "class" if self.team_size is None else "team"

    @property
    def units(self) -> str:
        return "classes" if self.team_size is None else "teams"
