"""The columns that name other people: choices, and who is kept apart or together. No cell of a rule is lost unsaid."""

from collections import defaultdict
from collections.abc import Iterator

from repsc.errors import RepscWarning, quote, quote_some
from repsc.io.tables.titles import Tie, contradicts, may_number_places
from repsc.rosters import values
from repsc.rosters.names import Directory, Mention, may_be_nobody
from repsc.rosters.people import People

_MOST_WARNINGS = 50
_MOST_MEANT = 3  # by one name, of whom all are kept away from its writer


class Ties:
    def __init__(self, people: People, directory: Directory, classes: int | None) -> None:
        self._people, self._directory = people, directory
        self._classes = classes or len(people.ids)
        self._warnings: list[RepscWarning] = []
        self.doubts: dict[str, list[str]] = {}

    def choices(self, columns: list[int]) -> dict[str, list[str]]:
        chosen: dict[int, list[int]] = defaultdict(list)
        for column in columns:
            for person, mention, is_turned in self._mentions(column, "choice"):
                if mention.people or not may_be_nobody(mention.text):
                    chosen[person] += self._meant(person, column, mention, is_turned, "choice")
        return {self._people.ids[person]: self._ids(chosen[person]) for person in sorted(chosen)}

    def rules(self, columns: list[int], tie: Tie) -> list[list[str]]:
        """Each person with each whom they name, and all who share a label."""
        found = [members for column in columns for members in self._rules(column, tie)]
        return [list(members) for members in sorted({tuple(sorted(self._ids(rows))) for rows in found})]

    def warnings(self) -> list[RepscWarning]:
        more = len(self._warnings) - _MOST_WARNINGS
        rest = [RepscWarning("unknown-name", f"{more:,} more names match no one person.")] if more > 0 else []
        return self._warnings[:_MOST_WARNINGS] + rest

    def _rules(self, column: int, tie: Tie) -> Iterator[list[int]]:
        sheet = self._people.sheet
        are_ticks = values.are_ticks(sheet.columns[column])
        alike = defaultdict(list)
        for person, mention, is_turned in self._mentions(column, tie):
            alike["" if are_ticks else values.plain(mention.text)].append((person, mention, is_turned))
        for written in alike.values():
            rows = list(dict.fromkeys(person for person, _, _ in written))
            is_label, is_name = self._readings(column, written[0][1], rows, tie) if len(rows) > 1 else (False, True)
            if is_label:
                yield rows
            for person, mention, is_turned in written if is_name else ():
                yield from ([person, other] for other in self._meant(person, column, mention, is_turned, tie))
        for _, row in self._people.left_out:
            if any(mention.people for mention in self._directory.mentions(row.cells[column])):
                start = f"Line {row.line:,} has {quote(row.cells[column])} under {quote(sheet.titles[column], 40)}"
                self._note(column, tie, "skipped-lines", f"{start}, which was left out because the row is no person's.")

    def _readings(self, column: int, mention: Mention, rows: list[int], tie: Tie) -> tuple[bool, bool]:
        """Whether what several rows have is a label that they share, and whether it is someone's name or number."""
        title = self._people.sheet.titles[column]
        start = f"{quote_some(self._ids(rows), 10)} have {quote(mention.text)} under {quote(title, 40)}"
        if not mention.people:
            is_label = self._directory.may_be_label(mention.text)
            if is_label and mention.text.isalpha() and len(mention.text) > 2:
                detail = f"{start}, which is no one's name. It was read as a label, so they are kept {tie}."
                self._note(column, tie, "unknown-name", detail)
            return is_label, not is_label
        if not mention.text.isdecimal() or mention.before:
            return False, True
        if may_number_places(title):
            return True, False
        # Kept apart from each other and from a third, they take a class each. If they cannot, codes are the small ones.
        can_both_hold = tie == "together" or len(rows) < self._classes
        is_code = int(mention.text[:9]) <= len(set(values.filled(self._people.sheet.columns[column])))
        is_label = can_both_hold or (is_code and len(rows) == self._classes)
        is_name = can_both_hold or not is_label
        taken = "both" if can_both_hold else "the first" if is_label else "the second"
        both = f"a code that they share or the number of {quote_some(self._ids(mention.people))}"
        self._note(column, tie, "ambiguous-name", f"{start}, which may be {both}. It was read as {taken}.")
        return is_label, is_name

    def _mentions(self, column: int, tie: Tie) -> Iterator[tuple[int, Mention, bool]]:
        """With each, whether the cell's words turn the title round, as in "not Sam or Ada" among friends."""
        for person, cell in enumerate(self._people.sheet.columns[column]):
            is_turned = False
            for mention in self._directory.mentions(cell):
                if mention.before or mention.after:
                    is_turned = contradicts(mention.before, mention.after, tie)
                yield person, mention, is_turned

    def _meant(self, person: int, column: int, mention: Mention, is_turned: bool, tie: Tie) -> list[int]:
        others = [other for other in mention.people if other != person]
        if len(others) == 1 and not is_turned:
            return others
        sheet, ids = self._people.sheet, self._people.ids
        start = f"Line {sheet.rows[person].line:,}: {quote(ids[person])} has {quote(mention.text)}"
        start += f" under {quote(sheet.titles[column], 40)}"
        if tie == "apart" and not is_turned and 1 < len(others) <= _MOST_MEANT:
            detail = f"{start}, which could be any of {quote_some(self._ids(others))}, and was read as all of them."
            self._note(column, tie, "ambiguous-name", detail)
            return others
        if others and is_turned:
            code, reason = "ambiguous-name", "the words beside it may mean the opposite. Write only the name."
        elif others:
            code, reason = "ambiguous-name", f"it could be any of {quote_some(self._ids(others))}. Write which."
        elif mention.people:
            code, reason = "own-name", "it is their own name."
        else:
            likeliest = self._directory.likeliest(mention.text, person)
            question = "" if likeliest is None else f" Did you mean {quote(ids[likeliest])}?"
            code, reason = "unknown-name", f"no one on the sheet has that name.{question}"
        self._note(column, tie, code, f"{start}, which was left out because {reason}")
        return []

    def _note(self, column: int, tie: Tie, code: str, detail: str) -> None:
        self._warnings.append(RepscWarning(code, detail))
        if tie != "choice":
            self.doubts.setdefault(self._people.sheet.titles[column], []).append(detail)

    def _ids(self, people: list[int]) -> list[str]:
        return [self._people.ids[person] for person in dict.fromkeys(people)]
