"""A team size, and the roles alike and class."""

import random
from collections import Counter, defaultdict

import pytest

from repsc.errors import RepscError
from repsc.rosters.report import report_on, summary_lines
from tests.rosters.sheets import as_csv, convert, result_of, said, solved

ROLES = "Lab=alike", "Team=class", "Keep with=together", "Not with=apart", "Friend=choice", "Gender=group"
TITLES = ["Name", "Lab", "Gender", "Team", "Keep with", "Not with", "Friend"]


def course(cells=(), **sections):
    """People are called Mon0, Mon1 and so on. `cells` holds (person, column, value)."""
    rows = {
        f"{lab}{i}": dict.fromkeys(TITLES, "") | {"Name": f"{lab}{i}", "Lab": lab, "Gender": "FM"[i % 2]}
        for lab, count in sections.items()
        for i in range(count)
    }
    for person, title, value in cells:
        rows[person][title] = value
    return as_csv([TITLES, *(row.values() for row in rows.values())])


def sizes_by_section(result):
    found = defaultdict(Counter)
    for person, team in result.assignments.items():
        found[person[:3]][team] += 1
    assert sum(map(len, found.values())) == len(result.clusters), "a team mixes sections"
    return {section: sorted(teams.values()) for section, teams in found.items()}


@pytest.mark.parametrize(
    ("people", "size", "teams"), [(12, 4, 3), (13, 4, 3), (10, 4, 3), (14, 4, 4), (5, 2, 2), (3, 5, 1), (3, 1, 3)]
)
def test_there_are_as_many_teams_as_keep_closest_to_the_size(people, size, teams):
    assert convert(course(Mon=people), size=size).request["k"] == teams


def test_teams_differ_by_one_within_each_section():
    conversion = convert(
        course([("Tue0", "Team", "Team 1"), ("Mon3", "Team", 7)], Mon=13, Tue=11, Fri=6), *ROLES, size=4
    )
    result = solved(conversion)
    assert sizes_by_section(result) == {"Mon": [4, 4, 5], "Tue": [3, 4, 4], "Fri": [3, 3]}
    assert (result.assignments["Tue0"], result.assignments["Mon3"]) == (0, 6)
    lines = summary_lines(conversion.roster, result)
    assert lines[0] == "30 people in 8 teams" and lines[1].startswith("Team 1 (Tue): Tue0; ")
    assert report_on(conversion.roster, result).shortfalls == []


def test_a_number_of_classes_is_shared_among_the_sections():
    assert sizes_by_section(solved(convert(course(Mon=20, Tue=8), *ROLES, k=3))) == {"Mon": [10, 10], "Tue": [8]}


def test_choices_yield_to_sections_and_an_empty_cell_follows_a_friend():
    cells = [("Mon0", "Friend", "Tue0"), ("Mon1", "Keep with", "Tue1"), ("Mon4", "Lab", ""), ("Mon4", "Friend", "Tue2")]
    conversion = convert(course(cells, Mon=5, Tue=3, Fri=1), *ROLES, size=4)
    assert conversion.request["near"] == [{"nodes": ["Mon4"], "any_of": ["Tue2"]}]
    assert "together" not in conversion.request and "Mon4" in conversion.request["allowed"][1]["nodes"]
    assert '"Mon0" chose' in said(conversion, "forbidden-choice") and '"Mon4" as "Tue"' in said(
        conversion, "blank-groups"
    )
    assert '"Fri0"' in said(conversion, "small-section")


def test_an_empty_cell_follows_those_fixed_in_the_same_team():
    cells = [("Mon0", "Lab", ""), ("Mon0", "Friend", "Mon1"), *fixed(2, "Mon0", "Tue0")]
    tuesday = convert(course(cells, Mon=5, Tue=3), *ROLES, size=4).request["allowed"][0]
    assert tuesday == {"nodes": ["Mon0", "Tue0", "Tue1", "Tue2"], "clusters": [1]}


def fixed(team, *people):
    return [(person, "Team", team) for person in people]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([*fixed(1, "Mon0", "Mon1"), ("Mon0", "Not with", "Mon1")], '"Mon0", "Mon1" are to be kept apart'),
        (
            [*fixed(1, "Mon0", "Mon1"), ("Mon2", "Keep with", "Mon0"), ("Mon2", "Not with", "Mon1")],
            '"Mon1", "Mon2" are',
        ),
        ([*fixed(1, "Mon0"), *fixed(2, "Mon1"), ("Mon2", "Keep with", "Mon0; Mon1")], r'"Mon1" \(team 2\).* together'),
        (fixed(1, "Mon0", "Tue0"), '"Mon0", "Tue0" differ under "Lab"'),
        (fixed(1, *(f"Mon{i}" for i in range(5))), '"Mon4" .* too many'),
        (fixed(5, "Mon0"), '"Mon0" cannot be in team 5, as there are only 4'),
        ([(f"Mon{i}", "Team", i + 1) for i in range(3)], '"Mon2" are fixed in 3 different teams'),
        (fixed("4B", "Mon0"), 'Line 2: "Mon0" has "4B"'),
        (fixed(0, "Mon0"), "number from 1"),
    ],
)
def test_fixed_members_who_contradict_a_rule_are_named(cells, message):
    with pytest.raises(RepscError, match=message):
        convert(course(cells, Mon=8, Tue=8), *ROLES, size=4)


@pytest.mark.parametrize(
    ("count", "message"),
    [({}, "as k, or"), ({"k": 2, "size": 4}, "either"), ({"size": 0}, "1 or more"), ({"k": 1}, "takes 2 classes")],
)
def test_a_count_that_cannot_be_used_is_refused(count, message):
    with pytest.raises(RepscError, match=message):
        convert(course(Mon=4, Tue=4), *ROLES, **count)


def test_only_teams_of_one_section_are_compared():
    roster = convert(course(Mon=8, Tue=2), *ROLES, size=4).roster
    where = {f"Mon{i}": i % 2 for i in range(8)} | {"Tue0": 2, "Tue1": 2}
    assert report_on(roster, result_of(where)).shortfalls == [
        '"Gender" is not even: a team of "Mon" has 0 to 4 of "F", 0 to 4 of "M".'
    ]


@pytest.mark.parametrize("seed", range(4))
def test_any_sections_get_teams_that_differ_by_one(seed):
    rng = random.Random(seed)
    sections = {lab: rng.randint(3, 25) for lab in ("Mon", "Tue", "Fri")}
    found = sizes_by_section(solved(convert(course(**sections), *ROLES, size=rng.randint(3, 6))))
    assert {lab: sum(sizes) for lab, sizes in found.items()} == sections
    assert all(sizes[-1] - sizes[0] <= 1 for sizes in found.values())
