"""Cells that keep people apart or together: each is applied, or listed in the report."""

import random

import pytest

from repsc.rosters.report import report_on, summary_lines
from tests.rosters.sheets import as_csv, convert, result_of, roles_of

PUPILS = ["Ada Kim", "Maya Hall", "Evie Anderson", "Sam Lee", "Sam Roy", "Will Ito", "Łukasz Müller", "Ben Fox"]
PUPILS += ["Cai Xu", "Dev Rao", "Fay Orr", "Gus Berg"]


def with_cells(title, *cells, **more):
    """The cells are those of the last pupils, from the end."""
    column = [*[""] * (len(PUPILS) - len(cells)), *reversed(cells)]
    rows = [[name, "FM"[i % 2], cell] for i, (name, cell) in enumerate(zip(PUPILS, column, strict=True))]
    return convert(as_csv([["Name", "Gender", title], *rows]), **more).roster


def others(rules):
    return {person for rule in rules for person in rule} - {"Gus Berg"}


def to_check(roster):
    return " ".join(report_on(roster, result_of(dict.fromkeys(roster.people, 0))).rules_to_check)


@pytest.mark.parametrize(
    ("cell", "meant"),
    [
        ("Not with Maya Hall", [1]),
        ("not with maya", [1]),
        ("Evie Anderson (bullying)", [2]),
        ("Evie Anderson (fights, and worse), Maya H.", [1, 2]),
        ("Evie Anderson - too chatty", [2]),
        ("Avoid Evie", [2]),
        ("No: Ben Fox or Maya Hall!", [1, 7]),
        ("must not be in the same class as Ben Fox", [7]),
        ("Ben Fox but above all Will", [5, 7]),
        ("Lukasz", [6]),
        ("Lukasz Mueller", [6]),
        ("No one.", []),
        ("none", []),
    ],
)
def test_a_name_among_other_words_is_kept_apart(cell, meant):
    roster = with_cells("Keep apart from", cell)
    assert others(roster.apart) == {PUPILS[place] for place in meant} and to_check(roster) == ""


@pytest.mark.parametrize(
    ("title", "cell", "meant", "listed"),
    [
        ("Keep apart from", "Not with the twins", [], "Not with the twins"),
        ("Keep apart from", "No boys", [], "No boys"),
        ("Keep apart from", "Maya Hal", [], 'Did you mean "Maya Hall"?'),
        ("Keep apart from", "Ben Fox (also Joe Bloggs)", [7], "Joe Bloggs"),
        ("Keep apart from", "Ben Fox; must be with Maya Hall", [7], "Maya Hall"),
        ("Keep apart from", "Sam", [3, 4], "all of them"),
        ("Keep apart from", "Gus", [], "own name"),
        ("Keep with", "Ben Fox (twin), not Maya Hall or Evie", [7], "Evie"),
        ("Keep with", "Sam", [], "Write which"),
    ],
)
def test_what_is_not_applied_as_written_is_in_the_report(title, cell, meant, listed):
    roster = with_cells(title, cell)
    assert others(roster.apart + roster.together) == {PUPILS[place] for place in meant}
    assert listed in to_check(roster) and listed in summary_lines(roster, result_of({"Ada Kim": 0}))[-1]
    assert "see the rules to check" in " ".join(report_on(roster, result_of({"Ada Kim": 0})).reading)


@pytest.mark.parametrize("cell", ["not Maya Hall", "anyone but Maya Hall", "Maya Hall (never again)"])
def test_a_name_that_is_refused_is_no_choice(cell):
    assert with_cells("Friend", cell, "Ben Fox (neighbour)", "Cai Xu").choices == {
        "Dev Rao": ["Cai Xu"],
        "Fay Orr": ["Ben Fox"],
        "Gus Berg": [],
    }


@pytest.mark.parametrize("cell", ["Maya Hal", "Mayya", "Joe Bloggs", "Not Joe"])
def test_a_name_that_matches_no_one_is_no_label(cell):
    roster = with_cells("Keep apart", cell, cell)
    assert roster.apart == [] and to_check(roster).count(cell + '"') >= 2


def test_labels_and_names_may_share_a_column():
    roster = with_cells("Keep apart", "A", "a; Ada Kim", "Group 2", "group 2", "B")
    assert roster.apart == [["Ada Kim", "Fay Orr"], ["Cai Xu", "Dev Rao"], ["Fay Orr", "Gus Berg"]]
    assert '"Ben Fox" has "B"' in to_check(roster)


@pytest.mark.parametrize(
    ("k", "apart", "words"),
    [(3, [["1", "3"], ["1", "5"], ["3", "5"]], "as both"), (2, [["3", "5"]], "as the first")],
)
def test_a_number_that_may_be_a_code_or_a_person_is_both_where_both_can_hold(k, apart, words):
    rows = [[number, "FM"[number % 2], int(number in (3, 5)) + 2 * (number == 8)] for number in range(1, 13)]
    roster = convert(as_csv([["Name", "Gender", "Keep apart"], *rows]), k=k).roster
    assert roster.apart == sorted([*apart, ["2", "8"]]) and words in to_check(roster)


def test_a_rule_in_a_row_without_a_name_is_listed():
    conversion = convert("Name,Gender,Not with\nAda,F,Ben\n,,Cai\nBen,M,\nCai,M,\nDev,M,\n")
    assert 'Line 3 has "Cai"' in to_check(conversion.roster) and roles_of(conversion)[2] == "apart"


def test_no_cell_of_a_rule_is_passed_over_in_silence():
    rng = random.Random(0)
    words = ["not", "with", "Maya", "Hall", "Sam", "(", ")", ",", "Joe", "and", "the", "x", "7", "-", "please", "Gus"]
    for _ in range(150):
        cell = " ".join([*rng.choices(words, k=rng.randint(0, 4)), rng.choice(["Maya", "Joe", "twins", "Sam Le"])])
        roster = with_cells(rng.choice(["Keep apart from", "Keep with"]), cell)
        assert roster.apart or roster.together or to_check(roster), cell
