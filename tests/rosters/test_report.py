import io

import numpy as np
import openpyxl
import pytest

from repsc.errors import RepscError
from repsc.generators.students import class_roster
from repsc.rosters.model import Roster
from repsc.rosters.report import report_on, summary_lines
from repsc.rosters.workbook import classes_workbook
from tests.rosters.sheets import as_csv, convert, downloaded, result_of, solved

SHEET = (
    "ID,Name,Gender,Score,Friend,Apart from,Notes\n"
    '007,Ada,F,10,Zoë,,=1+1\n008,Zoë,F,"20,5",Cai,Ada,bell\a\n009,Cai,M,30,Mr Smith,,\n010,=Dev,M,,Cai,,\n'
    "011,Eva,F,50,Ada,,\n"
)
RESULT = result_of({"Ada": 0, "Zoë": 0, "Cai": 1, "=Dev": 1})


def test_the_summary_names_whatever_falls_short():
    assert summary_lines(convert(SHEET).roster, RESULT) == [
        "5 people in 2 classes",
        "Class 1: Ada; Zoë",
        "Class 2: =Dev; Cai",
        "Class             1     2",
        "(its cluster)     0     1",
        "People            2     2",
        "Gender: F         2     0",
        "Gender: M         0     2",
        "Score: mean    15.2  30.0",
        "Score: SD       5.2   0.0",
        'To be kept apart, but sharing a class: "Ada", "Zoë".',
        '"Gender" is not even: a class has 0 to 2 of "F", 0 to 2 of "M".',
        "A friend for everyone comes first. More choices for each, or fewer columns, leave more room.",
        "In no class, as the rules leave none for them: Eva",
        "2 of 4 choices are kept.",
        "Without any of their choices: Zoë; Cai",
    ]


def test_many_classes_are_summarised_by_their_extremes():
    roster = convert(as_csv(class_roster(40))).roster
    where = {person: place % 13 for place, person in enumerate(roster.people)}
    lines = summary_lines(roster, result_of(where))
    assert [line.split()[-2:] for line in lines[15:17]] == [["least", "most"], ["3", "4"]]


def test_the_roster_as_json_is_enough_for_the_report_and_holds_no_ignored_cell():
    roster = convert(SHEET).roster
    text = roster.model_dump_json()
    assert report_on(Roster.model_validate_json(text), RESULT) == report_on(roster, RESULT)
    assert "bell" not in text and "007" not in text
    assert openpyxl.load_workbook(io.BytesIO(classes_workbook(roster, RESULT))).sheetnames == ["Classes"]


def test_the_result_of_another_sheet_is_refused():
    with pytest.raises(RepscError, match='"Zoë", who are not on this sheet'):
        report_on(convert(SHEET.replace("Zoë", "Zed")).roster, RESULT)


def test_the_workbook_keeps_text_as_text():
    book = openpyxl.load_workbook(io.BytesIO(downloaded(convert(SHEET), RESULT)))
    rows = list(book["Roster"].values)
    assert rows[0][-1] == "New class" and [row[-1] for row in rows[1:]] == ["1", "1", "2", "2", "Not placed"]
    assert rows[1:3] == [
        ("007", "Ada", "F", 10, "Zoë", None, "=1+1", "1"),
        ("008", "Zoë", "F", 20.5, "Cai", "Ada", "bell\ufffd", "1"),
    ]
    assert list(book["Classes"].values) == [
        ("Class 1", "Class 2", "Not placed"),
        ("Ada", "=Dev", "Eva"),
        ("Zoë", "Cai", None),
    ]
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)


def test_the_downloaded_sheet_reads_as_the_same_roster():
    first = convert(as_csv(class_roster(24)))
    result = result_of({person: place % 2 for place, person in enumerate(first.roster.people)})
    again = convert(downloaded(first, result)).request
    assert again == first.request | {"k": 2, "previous": result.assignments, "mend_only": True, "live_moves": False}


@pytest.mark.parametrize(("size", "k"), [(60, 2), (90, 4), (125, 5)])
def test_a_year_gets_even_classes_and_everyone_a_friend(size, k):
    header, *rows = class_roster(size, seed=size)
    where = solved(convert(as_csv([header, *rows]), k=k)).assignments
    classes = [[row for row in rows if where[row[0]] == each] for each in range(k)]
    assert all(any(where[friend] == where[row[0]] for friend in row[5:8]) for row in rows)
    assert all(where[row[8]] != where[row[0]] for row in rows if row[8])
    assert np.ptp([len(members) for members in classes]) <= 1
    for column, value in {(column, row[column]) for row in rows for column in (1, 2, 4) if row[column]}:
        assert np.ptp([sum(row[column] == value for row in members) for members in classes]) <= 1, value
    means = [np.mean([int(row[3]) for row in members]) for members in classes]
    assert np.ptp(means) <= 0.25 * np.std([int(row[3]) for row in rows])
