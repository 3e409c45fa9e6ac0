"""A roster as a request: a friend for everyone, even classes, and then as many choices as possible.

The sections of the role `alike` and the fixed classes settle which classes are open to whom.
"""

import math
from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import accumulate, islice, pairwise
from statistics import fmean
from typing import Any

from repsc.errors import InfeasibleError, RepscError, RepscWarning, TooLargeError, quote, quote_some
from repsc.rosters.model import Roster

CONFLICT_CODES = ("blank-groups", "forbidden-choice", "small-section")  # of the warnings of `request_for`

_MOST_FOR_BEST_EFFORT = 1000  # classes last a year, which is worth some seconds more
# The share of the variance that may stay within bands, for one column of numbers, for two and for more. Finer bands
# cost choices, so a roster without any has finer ones.
_RESIDUES = (0.07, 0.09, 0.12)
_FEW_VALUES = 6
_FEW_PEOPLE = 60  # below this classes are small, and one person moves a mean further
_MOST_CUTS = 8

_MOST_COMPARISONS = 5_000_000  # of a person with an empty cell and a section

Values = tuple[str, ...]  # one for each column with the role alike, and empty where the cell is


@dataclass
class Section:
    """People with the same values. Without the role `alike`, everyone is in one."""

    name: str
    people: list[str]
    classes: list[int] = field(default_factory=list)  # from 1

    @property
    def sizes(self) -> tuple[int, int]:
        """Of its smallest and its largest class."""
        return len(self.people) // len(self.classes), -(-len(self.people) // len(self.classes))


def request_for(roster: Roster, k: int | None) -> tuple[dict[str, Any], list[RepscWarning]]:
    """Without `k` or a team size it lacks the number of classes. The warnings name the choices that rules overrule."""
    components = _find_components(roster)
    bound = _fixed_components(roster, components)
    sections, warnings = _find_sections(roster, components)
    _refuse_contradictions(roster, bound, sections)
    sizes: dict[str, Any] = {"imbalance": 0}
    if k or roster.team_size:
        sizes = {"k": _share_out_classes(roster, sections, k), **_size_rules(sections)}
        if 2 * len(roster.fixed) <= len(roster.people):  # otherwise the user has decided the sizes too
            _refuse_overfull(roster, bound, sections)
        warnings += _size_warnings(roster, sections)
    elif len(sections) > 1:
        raise RepscError("With the role alike, give the number of classes as k, or the size of a team as size.")
    section_of = {person: place for place, section in enumerate(sections) for person in section.people}
    choices, forbidden = _allowed_choices(roster, section_of)
    together, dropped = _allowed_together(roster, section_of)
    # Each direction adds one, so the cut counts the choices that are lost.
    weights = Counter((min(one, other), max(one, other)) for one, chosen in choices.items() for other in chosen)
    rules = {
        "near": [{"nodes": [one], "any_of": sorted(chosen)} for one, chosen in sorted(choices.items()) if chosen],
        "apart": roster.apart,
        "together": together,
        "pinned": {person: number - 1 for person, number in roster.fixed.items()},
        "previous": {person: number - 1 for person, number in roster.previous.items()},
        "mend_only": bool(roster.previous),
    }
    edges = [[*pair, weight] for pair, weight in sorted(weights.items())]
    request = {
        "graph": {"nodes": roster.people, "edges": edges},
        "representation": {"groups": _sets_to_spread(roster)},
        **{name: rule for name, rule in rules.items() if rule},
        **({"live_moves": False} if roster.previous else {}),  # two people can simply trade places
        "best_effort": True,
        **sizes,
        "spread": 1,
        "effort": "best" if weights and len(roster.people) <= _MOST_FOR_BEST_EFFORT else "normal",
    }
    return request, warnings + forbidden + dropped


def _size_rules(sections: list[Section]) -> dict[str, Any]:
    """Keeps each section to its own classes, and those within one person of each other."""
    if len(sections) == 1:
        return {"imbalance": 0}
    allowed = [{"nodes": each.people, "clusters": [number - 1 for number in each.classes]} for each in sections]
    mean = sum(len(each.people) for each in sections) / sum(len(each.classes) for each in sections)
    sizes = [size for each in sections for size in each.sizes]
    if max(sizes) - min(sizes) <= 1:
        return {"allowed": allowed, "imbalance": 0}
    imbalance = math.ceil(1000 * max(abs(size / mean - 1) for size in sizes) + 1e-6) / 1000
    limits = [{"nodes": each.people, "max_skew": 1} for each in sections if len(each.classes) > 1]
    return {"allowed": allowed, "imbalance": imbalance} | ({"limits": limits} if limits else {})


def _sets_to_spread(roster: Roster) -> dict[str, list[str]]:
    sets = {f"{title}={value}": people for title, groups in roster.groups.items() for value, people in groups.items()}
    residue = _RESIDUES[min(len(roster.numbers), len(_RESIDUES)) - 1] / (1 if roster.choices else 3)
    for title, numbers in roster.numbers.items():
        sets |= {f"{title}: {band}": people for band, people in bands(numbers, residue).items()}
        sets[f"{title}: none"] = [person for person in roster.people if person not in numbers]
    return {name: people for name, people in sets.items() if 1 < len(people) < len(roster.people)}


def _rules_apart(roster: Roster) -> dict[str, set[int]]:
    rules_of: dict[str, set[int]] = {person: set() for person in roster.people}
    for rule, people in enumerate(roster.apart):
        for person in people:
            rules_of[person].add(rule)
    return rules_of


def _allowed_together(roster: Roster, section_of: dict[str, int]) -> tuple[list[list[str]], list[RepscWarning]]:
    """Without the sets that would join two sections or, directly or through others, two who are to be kept apart."""
    if not roster.together or not (roster.apart or roster.alike):
        return roster.together, []
    from scipy.cluster.hierarchy import DisjointSet  # slow to import, and seldom needed

    joined = DisjointSet(roster.people)
    rules_of = _rules_apart(roster)
    allowed, warnings = [], []
    for people in roster.together:
        roots = {joined[person] for person in people}
        rules = [rule for root in roots for rule in rules_of[root]]
        if len(set(rules)) < len(rules):
            reason = "that would join two who are to be kept apart"
        elif len({section_of[person] for person in people}) > 1:
            reason = f"they differ under {quote_some(list(roster.alike))}"
        else:
            for person in people:
                joined.merge(people[0], person)
            rules_of[joined[people[0]]] = set(rules)
            allowed.append(people)
            continue
        warnings.append(RepscWarning("forbidden-choice", f"{quote_some(people)} are not kept together, as {reason}."))
    return allowed, warnings


def _allowed_choices(roster: Roster, section_of: dict[str, int]) -> tuple[dict[str, list[str]], list[RepscWarning]]:
    rules_of = _rules_apart(roster)
    allowed: dict[str, list[str]] = {person: [] for person in roster.choices}
    warnings, across = [], []
    for person, chosen in roster.choices.items():
        for other in chosen:
            if not rules_of[person].isdisjoint(rules_of[other]):
                detail = f"{quote(person)} chose {quote(other)}, but the two are to be kept apart, which comes first."
                warnings.append(RepscWarning("forbidden-choice", detail))
            elif section_of[person] != section_of[other]:
                across.append(person)
            else:
                allowed[person].append(other)
    if across:
        who = quote_some(list(dict.fromkeys(across)), 10)
        detail = f"{who} chose someone who differs under {quote_some(list(roster.alike))}, which comes first."
        warnings.append(RepscWarning("forbidden-choice", detail))
    return allowed, warnings


def bands(numbers: Mapping[str, float], residue: float) -> dict[str, list[str]]:
    """A column of numbers as sets to spread. `residue` is the share of the variance that may stay within the bands.

    The sets are tails, such as the lowest 6 and the lowest 24, and not the bands between them: a class may be one off
    in each set, and over bands those ones would add up. Every set costs choices, so there are as few as will do.
    """
    ranked = sorted(numbers, key=lambda person: (numbers[person], person))
    values = [numbers[person] for person in ranked]
    sets = {}
    if len(set(values)) <= _FEW_VALUES:
        steps = [rank for rank in range(1, len(values)) if values[rank - 1] < values[rank]]
        spans = pairwise([0, *steps, len(values)]) if steps else ()
        sets = {f"{values[start]:.15g}": ranked[start:stop] for start, stop in spans}
        cuts = steps[1:-1]
    else:
        cuts = _cuts(values, residue if len(values) >= _FEW_PEOPLE else residue / 2)
    for cut in cuts:
        rest = len(ranked) - cut
        sets |= {f"lowest {cut}": ranked[:cut]} if cut <= rest else {f"highest {rest}": ranked[cut:]}
    return sets


def _tail_sizes(count: int) -> list[int]:
    """Sizes that share out evenly among most numbers of classes. They ignore k, which may be given only later."""
    if count < 24:
        step = 2
    elif count < _FEW_PEOPLE:
        step = 6
    elif count <= 480:
        step = 12
    else:
        step = 60 * (1 + count // 2400)
    return [size for size in {4, 6, 12, 24, *range(step, count, step)} if 2 * size <= count]


def _cuts(values: list[float], residue: float) -> list[int]:
    """The fewest ranks at which to cut the sorted values so that little variance stays within the bands.

    This is k-means in one dimension, by dynamic programming over the ranks that are allowed.
    """
    count, mean = len(values), fmean(values)
    sums = [0.0, *accumulate(value - mean for value in values)]
    total = sum((value - mean) ** 2 for value in values)
    ranks = sorted({rank for size in _tail_sizes(count) for rank in (size, count - size)} | {count})

    def explained(start: int, stop: int) -> float:
        return (sums[stop] - sums[start]) ** 2 / (stop - start)

    # For the values below each rank: the most variance that lies between bands, and the cuts that give it.
    best = {rank: (explained(0, rank), list[int]()) for rank in ranks}

    def with_another_cut(stop: int) -> tuple[float, list[int]]:
        options = [best[stop]]
        for cut in ranks[: ranks.index(stop)]:
            variance, cuts = best[cut]
            options.append((variance + explained(cut, stop), [*cuts, cut]))
        return max(options, key=lambda option: round(option[0] / (total or 1), 9))

    for _ in range(_MOST_CUTS):
        best = {stop: with_another_cut(stop) for stop in ranks}
        variance, cuts = best[count]
        if variance >= (1 - residue) * total and len(cuts) > 2:
            break
    return cuts


def _find_sections(roster: Roster, components: dict[str, list[str]]) -> tuple[list[Section], list[RepscWarning]]:
    """`components` has those with whom each person must share a class."""
    own = {person: tuple(column.get(person, "") for column in roster.alike.values()) for person in roster.people}
    settled = {person: values for person, values in own.items() if all(values)}
    sizes = Counter(settled.values())
    warnings = []
    if (len(own) - len(settled)) * len(set(own.values())) > _MOST_COMPARISONS:
        raise TooLargeError(f"Too many cells are empty under {quote_some(list(roster.alike))}; fill them in.")
    of_component = {components[person][0]: values for person, values in settled.items()}
    for person in roster.people:
        if person not in settled:
            bound = of_component.get(components[person][0])
            settled[person] = _likeliest(roster, person, own[person], bound, settled, sizes)
            of_component.setdefault(components[person][0], settled[person])
            sizes[settled[person]] += 1
    members = defaultdict(list)
    for person in roster.people:
        members[settled[person]].append(person)
    sections = [Section(", ".join(filter(None, values)), people) for values, people in members.items()]
    for section in sections:
        if blank := [person for person in section.people if own[person] != settled[person]]:
            detail = f"Counted {quote_some(blank, 20)} as {quote(section.name)}, since their cell is empty under"
            warnings.append(RepscWarning("blank-groups", f"{detail} {quote_some(list(roster.alike))}."))
    return sections, warnings


def _likeliest(
    roster: Roster, person: str, own: Values, bound: Values | None, settled: dict[str, Values], sizes: Counter[Values]
) -> Values:
    """For someone with an empty cell: with those they must be with, else with friends, else where teams are short."""
    fitting = [values for values in sizes if all(mine in ("", its) for mine, its in zip(own, values, strict=True))]
    chosen = Counter(map(settled.get, roster.choices.get(person, ())))

    def preference(values: Values) -> tuple[int, ...]:
        return values == bound, chosen[values], sizes[values] % (roster.team_size or 1), -sizes[values]

    return max(fitting, key=preference, default=own)


def _share_out_classes(roster: Roster, sections: list[Section], k: int | None) -> int:
    """Gives each section its classes, with those that its fixed members are in, and returns how many there are."""
    for section in sections:
        section.classes = sorted({roster.fixed[person] for person in section.people if person in roster.fixed})
    if roster.team_size and not k:
        counts = [_team_count(roster, section, roster.team_size) for section in sections]
    else:
        counts = _apportioned(roster, sections, k or 0)
    total = sum(counts)
    if beyond := [person for person, number in roster.fixed.items() if number > total]:
        raise InfeasibleError(
            f"{quote_some(beyond, 20)} cannot be in {roster.unit} {max(roster.fixed.values())}, as there are only "
            f"{total:,} {roster.units}. Number them from 1, or ask for more {roster.units}."
        )
    free = dict.fromkeys(sorted(set(range(1, total + 1)) - set(roster.fixed.values())))
    present = [Counter(roster.previous.get(one, 0) for one in each.people).most_common() for each in sections]
    # A section keeps the classes that it has today, before any takes others.
    for wanted in ([[number for number, _ in each] for each in present], [free] * len(sections)):
        for section, count, numbers in zip(sections, counts, wanted, strict=True):
            for number in list(islice(filter(free.__contains__, numbers), count - len(section.classes))):
                del free[number]
                insort(section.classes, number)
    return total


def _team_count(roster: Roster, section: Section, size: int) -> int:
    """The number whose teams stay closest to the size. No one is left to be a team alone if that can be helped."""
    people = len(section.people)
    counts = [count for count in {max(people // size, 1), -(-people // size)} if count >= len(section.classes)]
    if not counts:
        fixed = [person for person in section.people if person in roster.fixed]
        of_section = f"of {quote(section.name)} " if section.name else ""
        raise InfeasibleError(
            f"{quote_some(fixed, 20)} are fixed in {len(section.classes)} different teams, but the {people:,} people "
            f"{of_section}make only {-(-people // size):,} of size {size}. "
            "Free some of them, or ask for smaller teams."
        )

    def distance_from_size(count: int) -> tuple[float, ...]:
        least = people // count
        most = -(-people // count)
        return least == 1, max(size - least, most - size), abs(people / count - size), count

    return min(counts, key=distance_from_size)


def _apportioned(roster: Roster, sections: list[Section], k: int) -> list[int]:
    """Sections keep as many as they have today. Each further class goes to the section whose classes are largest."""
    if k > len(roster.people):
        raise RepscError(f"k is {k:,}, but the sheet has only {len(roster.people):,} people; ask for fewer classes.")
    if len(sections) == 1:
        return [k]
    counts = [max(len(section.classes), 1) for section in sections]
    if sum(counts) > k:
        is_fixed = sum(counts) > len(sections)
        fixed = f", with the fixed classes of {quote_some(list(roster.fixed), 20)}," if is_fixed else ""
        raise InfeasibleError(
            f"{quote_some([section.name for section in sections], 12)} may not share a class, which{fixed} takes "
            f"{sum(counts):,} classes and not {k:,}. "
            f"Ask for more, or change the role of {quote_some(list(roster.alike))}."
        )
    present = [{roster.previous[one] for one in each.people if one in roster.previous} for each in sections]
    if sum(kept := list(map(max, counts, map(len, present)))) <= k:
        counts = kept
    for _ in range(k - sum(counts)):
        class_sizes = [len(section.people) / count for section, count in zip(sections, counts, strict=True)]
        counts[class_sizes.index(max(class_sizes))] += 1
    return counts


def _size_warnings(roster: Roster, sections: list[Section]) -> Iterator[RepscWarning]:
    """On sections that are too small for a team of about the size."""
    least = max((roster.team_size or 0) - 1, min(roster.team_size or 0, 2))
    for section in sections:
        if section.sizes[0] < least and section.name:
            detail = f"{quote(section.name)} has only {quote_some(section.people, 12)}, which leaves a team of"
            remedy = "To avoid that, move someone into or out of it."
            yield RepscWarning("small-section", f"{detail} {section.sizes[0]}. {remedy}")


def _find_components(roster: Roster) -> dict[str, list[str]]:
    """For each person, all with whom they must share a class, directly or through others, and they themselves."""
    if not roster.fixed and not roster.together:
        return {person: [person] for person in roster.people}
    from scipy.cluster.hierarchy import DisjointSet  # slow to import, and seldom needed

    same_class = defaultdict(list)
    for person, number in roster.fixed.items():
        same_class[number].append(person)
    joined = DisjointSet(roster.people)
    for first, *rest in [*same_class.values(), *roster.together]:
        for other in rest:
            joined.merge(first, other)
    members = defaultdict(list)
    for person in roster.people:
        members[joined[person]].append(person)
    return {person: members[joined[person]] for person in roster.people}


def _fixed_components(roster: Roster, components: dict[str, list[str]]) -> dict[int, list[str]]:
    """Everyone who is bound to each class. Raises InfeasibleError if someone is bound to two."""
    class_of_component: dict[str, int] = {}  # by its first member
    for person, number in roster.fixed.items():
        if class_of_component.setdefault(components[person][0], number) != number:
            raise InfeasibleError(
                f"{_listed(roster, components[person])} are to be kept together, but are fixed in different "
                f"{roster.units}. Change one of those cells."
            )
    return {number: components[person] for person, number in roster.fixed.items()}


def _refuse_contradictions(roster: Roster, bound: dict[int, list[str]], sections: list[Section]) -> None:
    class_of = {person: number for number, people in bound.items() for person in people}
    for people in roster.apart:
        sharing = defaultdict(list)
        for person in filter(class_of.__contains__, people):
            sharing[class_of[person]].append(person)
        for number, found in sharing.items():
            if len(found) > 1:
                raise _contradiction(roster, number, found, "are to be kept apart", bound)
    section_of = {person: section.name for section in sections for person in section.people}
    for number, people in bound.items():
        if len(names := sorted({section_of[person] for person in people})) > 1:
            why = f"differ under {quote_some(list(roster.alike))} ({quote_some(names)})"
            raise _contradiction(roster, number, people, why, bound)


def _refuse_overfull(roster: Roster, bound: dict[int, list[str]], sections: list[Section]) -> None:
    for section in sections:
        least, most = section.sizes
        large = [number for number in section.classes if len(bound.get(number, ())) > least]
        too_large = [number for number in large if len(bound[number]) > most]
        allowed = len(section.people) % len(section.classes)
        if too_large or len(large) > allowed:
            people = [person for number in too_large or large for person in bound[number]]
            room = f"{least}" if least == most else f"{least}, and {allowed} of them for {most}"
            raise InfeasibleError(
                f"{_listed(roster, people)} are too many for their {roster.unit}: the {roster.units} have room for "
                f"{room}. Free some of them, or ask for larger {roster.units}."
            )


def _contradiction(
    roster: Roster, number: int, people: list[str], why: str, bound: dict[int, list[str]]
) -> InfeasibleError:
    through = ""
    if not all(person in roster.fixed for person in people):
        through = f", through who is kept together among {_listed(roster, bound[number])}"
    return InfeasibleError(
        f"{quote_some(people, 20)} {why}, but are fixed in {roster.unit} {number}{through}. Change one of those cells."
    )


def _listed(roster: Roster, people: list[str]) -> str:
    named = [quote(one) + (f" ({roster.unit} {roster.fixed[one]})" if one in roster.fixed else "") for one in people]
    return ", ".join(named[:40]) + (f" and {len(named) - 40:,} more" if len(named) > 40 else "")
