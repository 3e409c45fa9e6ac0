"""The role previous, and the workbook that goes out and comes back."""

import io

import openpyxl
import pytest
from openpyxl.styles import PatternFill

from repsc.generators.students import class_roster
from repsc.rosters.report import report_on, summary_lines
from tests.io.reading import workbook, written
from tests.io.tables.test_workbooks import edited
from tests.io.tables.workbook_files import ods
from tests.rosters.sheets import as_csv, convert, downloaded, result_of, roles_of, said, solved

HEADER, *ROWS = class_roster(90)


@pytest.fixture(scope="module")
def first():
    conversion = convert(as_csv([HEADER, *ROWS]), k=4)
    result = solved(conversion)
    return downloaded(conversion, result), result.assignments


def opened(content):
    return openpyxl.load_workbook(io.BytesIO(content))


def amended(book):
    conversion = convert(written(book.save))
    result = solved(conversion)
    return conversion, result, report_on(conversion.roster, result)


def test_a_list_that_comes_back_as_it_was_stays_so(first):
    _, result, report = amended(opened(first[0]))
    assert result.assignments == first[1] and report.changes == []


@pytest.mark.parametrize("cells", [["M", "4A", 100, None, ROWS[0][0], ROWS[1][0]], []])
def test_a_late_arrival_changes_few_classes(first, cells):
    book = opened(first[0])
    book["Roster"].append(["Zed Young", *cells])
    conversion, result, report = amended(book)
    changed = {person for person, cluster in result.assignments.items() if first[1].get(person) != cluster}
    assert {change.name for change in report.changes} == changed and "Zed Young" in changed and len(changed) <= 3
    assert not report.alone and sorted(len(each.people) for each in report.classes) == [22, 23, 23, 23]
    assert f"  Zed Young: from none to {result.assignments['Zed Young'] + 1}" in summary_lines(
        conversion.roster, result
    )
    again = opened(downloaded(conversion, result))
    assert again.sheetnames == ["Roster", "Classes"] and next(again["Roster"].values) == (*HEADER, "New class")
    assert {row[0]: int(row[-1]) - 1 for row in list(again["Roster"].values)[1:]} == result.assignments


@pytest.mark.parametrize("row", range(4))
@pytest.mark.parametrize("step", [1, 2, 3])
def test_any_pupil_can_be_moved_to_any_class(first, row, step):
    book = opened(first[0])
    wanted = (first[1][ROWS[row][0]] + step) % 4
    book["Roster"]["K1"], book["Roster"][f"K{row + 2}"] = "Fixed class", wanted + 1
    _, result, report = amended(book)
    assert result.assignments[ROWS[row][0]] == wanted and not report.alone and len(report.changes) <= 8
    assert sorted(len(each.people) for each in report.classes) == [22, 22, 23, 23]


def test_classes_that_are_all_fixed_may_be_uneven():
    rows = [[row[0], row[1], 1 + (place > 7)] for place, row in enumerate(ROWS[:12])]
    conversion = convert(as_csv([["Name", "Gender", "Fixed class"], *rows]), k=2)
    report = report_on(conversion.roster, solved(conversion))
    assert [len(each.people) for each in report.classes] == [8, 4] and "4 to 8 people" in report.shortfalls[0]


@pytest.mark.parametrize("count", [{"size": 4}, {}])
def test_sections_keep_the_teams_that_they_have(count):
    rows = [[row[0], ["Mon", "Tue"][place // 8], 4 - place // 4] for place, row in enumerate(ROWS[:16])]
    conversion = convert(as_csv([["Name", "Lab section", "New team"], *rows]), **count)
    assert conversion.roster.unit == "team" and roles_of(conversion)[1] == "alike"
    assert report_on(conversion.roster, solved(conversion)).changes == []


def test_the_request_is_the_same_whenever_the_number_of_classes_is_given():
    sheet = as_csv([HEADER, *ROWS])
    assert convert(sheet).request | {"k": 5} == convert(sheet, k=5).request == convert(sheet, size=18).request


def test_a_few_team_numbers_are_fixed_and_a_section_is_not_spread_unasked():
    rows = [[row[0], "AB"[i % 2], "AB"[i // 12], {0: 2, 2: 2, 5: 1}.get(i, "")] for i, row in enumerate(ROWS[:24])]
    sheet = as_csv([["Name", "Section", "Old section", "Team"], *rows])
    assert roles_of(convert(sheet, size=4)) == ["name", "alike", "group", "class"]
    classes = convert(sheet, k=6)
    assert roles_of(classes)[1] == "ignore" and '--role "Section=alike"' in said(classes, "ignored-columns")


def test_the_workbook_stays_the_users_own():
    rows = [[*row[:2], "two\nlines" * (place == 1), 0.5] for place, row in enumerate(ROWS[:6])]
    book = workbook(
        Staff=[["Rooms", "=1+1"]],
        Year=[[], ["Hill School"], [], ["Name", "Gender", "Notes", "Attendance"], *rows[:3], [], *rows[3:], ["Total"]],
    )
    book["Year"].merge_cells("A2:F2")
    book["Year"]["D4"].fill = PatternFill("solid", fgColor="FFFF00")
    book["Year"]["D5"].number_format = "0%"
    where = {row[0]: place % 2 for place, row in enumerate(rows[:5])}
    back = opened(downloaded(convert(written(book.save)), result_of(where)))
    year = back["Year"]
    assert back.sheetnames == ["Staff", "Year", "Classes"] and back["Staff"]["B1"].value == "=1+1"
    assert (year["A2"].value, str(year.merged_cells), year["D5"].number_format) == ("Hill School", "A2:F2", "0%")
    assert year["E4"].fill.fgColor.rgb == "00FFFF00"
    assert [cell.value for cell in year["E"][3:]] == ["New class", *"121", None, *"21", "Not placed", None]


def test_a_name_that_a_formula_gives_can_be_read_again():
    book = workbook(Year=[["Name", "Gender"], [7, "F"], ["Ben", "M"]])
    content = edited(book, b'<c r="A2" t="n"><v>7</v>', b'<c r="A2" t="str"><f>"Ada"</f><v>Ada</v>')
    where = {"Ada": 0, "Ben": 1}
    assert convert(downloaded(convert(content), result_of(where))).request["previous"] == where


def test_of_a_vast_merged_range_only_the_values_are_kept():
    book = workbook(Year=[["Name", "Gender"], ["Ada", "F"], ["Ben", "M"]], Notes=[["x"]])
    book["Notes"].merged_cells.add("A1:XFD1048576")
    book["Year"]["A1"].fill = PatternFill("solid", fgColor="FFFF00")
    back = opened(downloaded(convert(written(book.save)), result_of({"Ada": 0, "Ben": 1})))
    assert back.sheetnames == ["Year", "Notes", "Classes"] and back["Year"]["C3"].value == "2"


@pytest.mark.parametrize("save", [as_csv, ods])
def test_other_files_keep_their_title_too(save):
    rows = [["Year 5"], ["Name", "Gender"], *(row[:2] for row in ROWS[:4])]
    sheet = opened(downloaded(convert(save(rows)), result_of({row[0]: 0 for row in ROWS[:4]}))).worksheets[0]
    assert list(sheet.values)[:3] == [("Year 5", None, None), ("Name", "Gender", "New class"), (*ROWS[0][:2], "1")]


def test_a_plain_list_comes_back_with_its_classes():
    where = {row[0]: place % 2 for place, row in enumerate(ROWS[:8])}
    assert convert(downloaded(convert("\n".join(where), size=4), result_of(where))).request["previous"] == where
