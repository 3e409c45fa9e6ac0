"""What a teacher reads: how the sheet was understood, and the classes as figures and as text."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from repsc.contract.fields import ClusterName
from repsc.contract.result import Model, Result
from repsc.errors import RepscError, RepscWarning, quote, quote_some
from repsc.io.tables.titles import is_about
from repsc.rosters import values
from repsc.rosters.model import Role, Roster

READING_CODE = "column-roles"

_MEANINGS: dict[Role, str] = {
    "name": "who each row is about",
    "class": "a fixed {unit}, for those who have one",
    "previous": "the present {units}, which as few as possible leave",
    "alike": "the same for everyone in a {unit}",
    "apart": "never in the same {unit}",
    "together": "always in the same {unit}",
    "choice": "choices, of which everyone is to get at least one",
    "group": "each value is shared evenly among the {units}",
    "number": "each {unit} gets its share of low and high numbers",
    "ignore": "left out",
}
_UNCLEAR = "left out, as it is not clear whether the people in it are wanted or to be avoided"
_UNCLEAR_SECTION = "left out, as it is not clear whether sections are to be mixed or kept to themselves"
_DOUBTED = ", as far as the cells name people; see the rules to check"
_MOST_CLASSES_SIDE_BY_SIDE = 12
_MOST_PEOPLE_LISTED = 1000
_LABEL_WIDTH = 36


class RosterClass(Model):
    name: str
    """Its number from 1, or the cluster's name if it has one."""
    cluster: ClusterName
    """How `assignments` calls it."""
    people: list[str]
    alike: dict[str, str]
    """For each column with the role `alike`, the value that they share."""
    counts: dict[str, dict[str, int]]
    """For each column of groups, how many have each value."""
    means: dict[str, float | None]
    """For each column of numbers; null if no one in the class has one."""
    deviations: dict[str, float | None]
    """The standard deviations, likewise."""


class PersonAlone(Model):
    name: str
    chose: list[str]
    """Empty if none of the names that they wrote is on the sheet."""


class ClassChange(Model):
    name: str
    before: str | None
    """Null for someone who had no class."""
    after: str


class Classes(Model):
    """A job's result in the terms of its roster."""

    reading: list[str]
    """Sentences on how the sheet and each of its columns were understood."""
    rules_to_check: list[str]
    """Sentences on the cells of `apart` and `together` that were left out, or have two readings."""
    classes: list[RosterClass]
    changes: list[ClassChange] | None
    """Those who are not in their class of the role `previous`. Null if the sheet gives no one such a class."""
    choices: int
    """How many choices were made."""
    choices_kept: int
    """How many of them are of someone in the same class."""
    alone: list[PersonAlone]
    """Those who chose, and are with none of their choices."""
    unplaced: list[str]
    """Those for whom the rules leave no class."""
    shortfalls: list[str]
    """Sentences on the rules that are broken, and the groups that are less even than whole numbers allow."""


def reading_lines(roster: Roster) -> list[str]:
    """A line for the sheet, if it has a name, one for each use that columns are put to, and one for rows left out."""
    titles = defaultdict(list)
    for role, meaning in _MEANINGS.items():
        for column in (column for column in roster.columns if column.role == role):
            unclear = _UNCLEAR_SECTION if is_about(column.title, "section") else _UNCLEAR
            doubted = _DOUBTED if column.title in roster.doubts else ""
            titles[unclear if column.is_unclear else meaning + doubted].append(column.title)
    lines = [] if roster.sheet is None else [f"The people are those on the sheet {quote(roster.sheet)}."]
    for meaning, found in titles.items():
        lines.append(f"{quote_some(found, 30)}: {meaning.format(unit=roster.unit, units=roster.units)}.")
    if roster.left_out:
        lines.append(f"Taken for headings or totals, and not for people: {quote_some(roster.left_out, 30)}.")
    return lines


def reading_warnings(roster: Roster) -> list[RepscWarning]:
    """A choice or a rule that is lost is worth a warning of its own."""
    remedy = f"To correct a column, set role to COLUMN=ROLE ({', '.join(_MEANINGS)})."
    warnings = [RepscWarning(READING_CODE, " ".join([*reading_lines(roster), remedy]))]
    for column in (column for column in roster.columns if column.is_unclear):
        is_typable = len(column.title) <= 30 and not set(column.title) & set('"$`\\!')
        name = column.title if is_typable else f"column {column.number}"
        question = "If it names people on the sheet, say what for: give it the role choice, apart or together"
        example = quote(f"{name}=apart")
        if is_about(column.title, "section"):
            question = f"Should a {roster.unit} have one section, or mix them? Give it the role alike or group"
            example = quote(f"{name}=alike")
        detail = f"Left out the column {quote(column.title)}. {question} (as with --role {example})."
        warnings.append(RepscWarning("ignored-columns", detail))
    return warnings


def report_on(roster: Roster, result: Result) -> Classes:
    where = result.assignments
    if strangers := sorted(set(where) - set(roster.people)):
        raise RepscError(
            f"The job has {quote_some(strangers)}, who are not on this sheet. Send the file that the job was made "
            "from, with the same roles."
        )
    members = defaultdict(list)
    for person in roster.people:
        members[where.get(person)].append(person)
    classes = list(_classes(roster, where, {each.name: members[each.name] for each in result.clusters}))
    kept = {
        person: sum(where.get(other) == where[person] for other in chosen)
        for person, chosen in roster.choices.items()
        if person in where
    }
    before = {person: str(number) for person, number in roster.previous.items()}
    changes = [
        ClassChange(name=person, before=before.get(person), after=each.name)
        for each in classes
        for person in each.people
        if before and before.get(person) != each.name
    ]
    return Classes(
        reading=reading_lines(roster),
        rules_to_check=[doubt for doubts in roster.doubts.values() for doubt in doubts],
        classes=classes,
        changes=changes if before else None,
        choices=sum(map(len, roster.choices.values())),
        choices_kept=sum(kept.values()),
        alone=[PersonAlone(name=one, chose=roster.choices[one]) for one, count in kept.items() if not count],
        unplaced=members[None],
        shortfalls=[*_broken_rules(roster, where), *_unevenness(roster, classes)],
    )


def as_present(roster: Roster, result: Result) -> Result:
    """With the roster's present classes in place of the result's own, to see what a change by hand does."""
    names = dict(enumerate((each.name for each in result.clusters), 1))
    assignments = {person: names[number] for person, number in roster.previous.items() if number in names}
    return result.model_copy(update={"assignments": assignments})


def summary_lines(roster: Roster, result: Result) -> list[str]:
    """The report for a terminal, which follows the lines of `reading_lines`."""
    report = report_on(roster, result)
    lines = [f"{len(roster.people):,} people in {len(report.classes):,} {roster.units}"]
    if len(roster.people) <= _MOST_PEOPLE_LISTED:
        lines += [
            f"{heading(roster, each)}: {'; '.join(sorted(each.people, key=values.plain))}" for each in report.classes
        ]
    if len(report.classes) > _MOST_CLASSES_SIDE_BY_SIDE:
        lines.append(f"{roster.unit.title()} 1 is cluster 0, and so on.")
    lines += _table(roster, report.classes) + report.shortfalls
    if report.unplaced:
        lines.append(f"In no {roster.unit}, as the rules leave none for them: {', '.join(report.unplaced)}")
    if report.choices:
        lines.append(f"{report.choices_kept:,} of {report.choices:,} choices are kept.")
    if report.alone:
        lines.append(f"Without any of their choices: {'; '.join(alone.name for alone in report.alone)}")
    elif report.choices and not report.unplaced:
        lines.append("Everyone who chose is with at least one of their choices.")
    if report.changes is not None:
        moved = sum(change.before is not None for change in report.changes)
        lines.append(f"{moved:,} of {len(roster.previous):,} change {roster.unit}.")
        lines += [f"  {each.name}: from {each.before or 'none'} to {each.after}" for each in report.changes]
    if report.rules_to_check:
        lines += ["Rules to check:", *(f"  {doubt}" for doubt in report.rules_to_check)]
    return lines


def heading(roster: Roster, of: RosterClass) -> str:
    shared = f" ({', '.join(of.alike.values())})" if of.alike else ""
    return f"{roster.unit.title()} {of.name}{shared}"


def _classes(roster: Roster, where: Mapping[str, Any], members: dict[Any, list[str]]) -> Iterator[RosterClass]:
    tallies = {
        title: {value: Counter(map(where.get, people)) for value, people in groups.items()}
        for title, groups in roster.groups.items()
    }
    for place, (cluster, people) in enumerate(members.items()):
        numbers = {title: [of[one] for one in people if one in of] for title, of in roster.numbers.items()}
        shared = {title: dict.fromkeys(filter(None, map(of.get, people))) for title, of in roster.alike.items()}
        yield RosterClass(
            name=str(place + 1 if cluster == place else cluster),  # people count from 1
            cluster=cluster,
            people=people,
            alike={title: " / ".join(found) for title, found in shared.items() if found},
            counts={title: {value: of[cluster] for value, of in tally.items()} for title, tally in tallies.items()},
            means={title: statistics.fmean(found) if found else None for title, found in numbers.items()},
            deviations={title: statistics.pstdev(found) if found else None for title, found in numbers.items()},
        )


def _broken_rules(roster: Roster, where: Mapping[str, Any]) -> Iterator[str]:
    for people in roster.apart:
        counts = Counter(where[person] for person in people if person in where)
        if sharing := [person for person in people if counts[where.get(person)] > 1]:
            yield f"To be kept apart, but sharing a {roster.unit}: {quote_some(sharing, 20)}."
    for title, of in roster.alike.items():
        pairs = {(where[person], value) for person, value in of.items() if person in where}
        if len(pairs) > len(dict(pairs)):
            yield f"{quote(title)} is not the same for everyone in a {roster.unit}."
    for people in roster.together:
        if len({where[person] for person in people if person in where}) > 1:
            yield f"To be kept together, but in different {roster.units}: {quote_some(people, 20)}."


def _unevenness(roster: Roster, classes: list[RosterClass]) -> list[str]:
    """Only classes of one section are compared, as no one can change sections."""
    sections = defaultdict(list)
    for each in classes:
        sections[", ".join(each.alike.values())].append(each)
    sizes, groups = [], []
    for section, compared in sections.items():
        one = f"a {roster.unit} of {quote(section)}" if section else f"a {roster.unit}"
        if span := _span([len(each.people) for each in compared]):
            sizes.append(f"The rules leave the sizes uneven: {one} has {span} people.")
        for title, members in roster.groups.items():
            spans = {value: _span([each.counts[title][value] for each in compared]) for value in members}
            if uneven := [f"{span} of {quote(value)}" for value, span in spans.items() if span]:
                groups.append(f"{quote(title)} is not even: {one} has {', '.join(uneven)}.")
    if groups and roster.choices:
        groups.append("A friend for everyone comes first. More choices for each, or fewer columns, leave more room.")
    return sizes + groups


def _span(counts: list[int]) -> str | None:
    return f"{min(counts)} to {max(counts)}" if max(counts) > min(counts) + 1 else None


def _table(roster: Roster, classes: list[RosterClass]) -> list[str]:
    """A column for each class or, where they are many, for the lowest and the highest figure."""
    first = classes[0]
    rows: list[tuple[str, list[Any], int]] = [("People", [len(each.people) for each in classes], 0)]
    for title, counts in first.counts.items():
        rows += [(_label(title, value), [each.counts[title][value] for each in classes], 0) for value in counts]
    for title in first.means:
        decimals = 1 if any(abs(each.means[title] or 0) >= 10 for each in classes) else 2
        rows.append((_label(title, "mean"), [each.means[title] for each in classes], decimals))
        rows.append((_label(title, "SD"), [each.deviations[title] for each in classes], decimals))
    cells = [
        [roster.unit.title(), *(each.name for each in classes)],
        ["(its cluster)", *(str(each.cluster) for each in classes)],
    ]
    if len(classes) > _MOST_CLASSES_SIDE_BY_SIDE:
        cells = [[f"In a {roster.unit}", "least", "most"]]
        rows = [(label, _extremes(figures), decimals) for label, figures, decimals in rows]
    for label, figures, decimals in rows:
        cells.append([label, *("-" if figure is None else f"{figure:.{decimals}f}" for figure in figures)])
    left = max(len(row[0]) for row in cells)
    width = max(len(cell) for row in cells for cell in row[1:]) + 2
    return [label.ljust(left) + "".join(cell.rjust(width) for cell in rest) for label, *rest in cells]


def _extremes(figures: list[float | None]) -> list[float | None]:
    known = [figure for figure in figures if figure is not None]
    return [min(known, default=None), max(known, default=None)]


def _label(title: str, value: str) -> str:
    return ": ".join(text if len(text) <= _LABEL_WIDTH else f"{text[: _LABEL_WIDTH - 1]}…" for text in (title, value))
