"""Workbooks with several sheets, merged cells and headers of two rows."""

import pytest

from repsc.errors import RepscError
from repsc.generators.students import class_roster
from tests.io.reading import workbook, written
from tests.io.tables.workbook_files import ods, ods_cell
from tests.rosters.sheets import as_csv, convert, roles_of, said

YEAR = class_roster(12)
NAMES = [row[0] for row in YEAR[1:]]
TIES = [[name, "FM"[i % 2], *(NAMES[i - step] for step in (1, 2, 3, 4))] for i, name in enumerate(NAMES)]


def merged(rows, *ranges):
    book = workbook(Year=rows)
    for cells in ranges:
        book.active.merge_cells(cells)
    return written(book.save)


@pytest.mark.parametrize("step", [1, -1])
def test_the_sheet_that_lists_the_people_is_read_and_named(step):
    sheets = [
        ("classes", [["Nom", "latin", "capacité"], ["A", 1, 8], ["B", None, 8], ["C", 1, 8]]),
        ("Parents", [["Name", "Phone"], *([f"Parent {i}", f"555 01{i:02}"] for i in range(24))]),
        ("liste", [["Elèves à affecter", "Genre", "avec1", "avec2", "sans1", "sans2"], *TIES]),
        ("Read me", [["Fill in the list"]]),
    ]
    conversion = convert(written(workbook(**dict(sheets[::step])).save))
    assert conversion.roster.people == NAMES and 'the sheet "liste"' in said(conversion, "column-roles")
    assert roles_of(conversion)[2:] == ["choice", "choice", "apart", "apart"]


def test_a_merged_cell_counts_in_every_row():
    rows = [["Name", "Old class"], *([name, f"4{'AB'[i // 6]}"] for i, name in enumerate(NAMES))]
    covered = "<table:covered-table-cell/>"
    open_rows = [
        [name, covered if i % 6 else ods_cell(old, more=' table:number-rows-spanned="6"')]
        for i, (name, old) in enumerate(rows[1:])
    ]
    for content in (merged([["Year 5"], *rows], "A1:B1", "B3:B8", "B9:B14"), ods([rows[0], *open_rows])):
        assert convert(content).request == convert(as_csv(rows)).request


def test_a_name_that_is_merged_over_its_choices_is_one_person():
    rows = [["Name", "Gender", "Friend"], *([*row[:2], friend] for row in TIES for friend in row[2:5])]
    ranges = [f"{column}{top}:{column}{top + 2}" for column in "AB" for top in range(2, 38, 3)]
    assert convert(merged(rows, *ranges)).roster.choices == {row[0]: row[2:5] for row in TIES}


@pytest.mark.parametrize(
    ("top", "ranges"),
    [
        ([["Name", "Gender", "Friends", "", "Not with", ""]], ["C1:D1", "E1:F1"]),
        ([["Name", "Gender", "With", "", "Without"], ["", "", *"1212"]], ["A1:A2", "B1:B2", "C1:D1", "E1:F1"]),
        ([["Name", "Gender", "Friends", "", "Not with"], ["", "", *["1st choice", "2nd choice"] * 2]], []),
        ([["", "", "Friends", "", "Not with"], ["Name", "Gender", *["Choice 1", "Choice 2"] * 2]], ["C1:D1", "E1:F1"]),
        ([["", "", "Friends", "", "Not with"], ["Name", "Gender", *["Choice 1", "Choice 2"] * 2]], []),
    ],
)
def test_a_title_over_several_columns_is_the_title_of_each(top, ranges):
    conversion = convert(merged([*top, *TIES], *ranges))
    assert roles_of(conversion) == ["name", "group", "choice", "choice", "apart", "apart"]
    assert conversion.roster.people == NAMES


def test_a_choice_under_a_heading_that_is_not_known_is_no_choice():
    top = [["", "", "Friends", "", "Qwxz"], ["Name", "Gender", *["Choice 1", "Choice 2"] * 2]]
    assert roles_of(convert(as_csv([*top, *TIES])))[2:] == ["choice", "choice", "ignore", "ignore"]


def test_a_name_under_one_merged_title_is_joined():
    rows = [["Name", "", "Gender"], *([*name.split(), "FM"[i % 2]] for i, name in enumerate(NAMES))]
    assert convert(merged(rows, "A1:B1")).roster.people == NAMES


HEADER, *PUPILS = class_roster(24)
EVERYONE = [row[0] for row in PUPILS]


@pytest.mark.parametrize(
    "rows",
    [
        [HEADER, ["Class 3A (Mrs Gray)"], *PUPILS[:12], ["Class 3B (Mr Lund)"], *PUPILS[12:]],
        [HEADER, ["Mrs Gray"], *PUPILS[:12], [], ["Mr Lund"], *PUPILS[12:]],
        [HEADER, *PUPILS, ["Boys", 12], ["Girls", 12], ["Class average", "", "", 99.4], ["Highest", "", "", 120]],
        [HEADER, *PUPILS, [], ["Total pupils: 24"], ["Standard deviation", "", "", 11], ["Mädchen", 12]],
        [["Boy's name", *HEADER[1:]], *PUPILS[:12], [], ["Girls"], ["Girl's name", *HEADER[1:]], *PUPILS[12:]],
        [["Hill School", "", "", "Teacher: Mrs Gray", "Date:", "3 June"], HEADER, *PUPILS],
        [["Pupil details", "", "Test results", "", "", "Autumn"], HEADER, *PUPILS],
        [["Class list", "Year 5", "Pupils: 24"], [], HEADER, *PUPILS],
    ],
    ids=range(8),
)
def test_titles_headings_and_totals_change_nothing(rows):
    for content in (as_csv(rows), written(workbook(Year=rows).save)):
        assert convert(content).request == convert(as_csv([HEADER, *PUPILS])).request


@pytest.mark.parametrize(
    "row",
    [["Zed Young"], ["zed young"], ["Zed Young (new)"], ["Ann van der Berg"], ["Julia House", "F"], ["Cher", "X"]],
)
def test_someone_with_little_but_a_name_is_a_person(row):
    conversion = convert(as_csv([HEADER, *PUPILS, row, ["Boys", 12]]))
    assert conversion.roster.people == [*EVERYONE, row[0]] and '"Boys"' in said(conversion, "column-roles")


def test_those_who_gave_no_answer_or_an_unusual_one_are_people():
    rows = [
        [name, *([] if i % 5 == 0 else ["2a" if i > 1 else "3", "" if i < 3 else 90 + i])]
        for i, name in enumerate(EVERYONE)
    ]
    assert convert(as_csv([["Name", "Level", "Score"], *rows])).roster.people == EVERYONE


def test_a_title_in_the_upper_of_two_rows_counts():
    top = [["Name", "", "Gender", "Friends"], ["First name", "Last name", "", "1st choice", "2nd choice"]]
    roster = convert(as_csv([*top, *([*row[0].split(), *row[1:4]] for row in TIES)])).roster
    assert list(roster.groups) == ["Gender"] and roster.choices == {row[0]: row[2:4] for row in TIES}


def test_a_second_table_in_another_order_is_refused():
    with pytest.raises(RepscError, match=r"Line 14, .* another order"):
        convert(as_csv([HEADER, *PUPILS[:12], [*HEADER[:7], HEADER[8], HEADER[7]], *PUPILS[12:]]))


@pytest.mark.parametrize("top", [[], ["Name"], ["Student name"], ["Year 5", ""], ["Class 3A"]])
@pytest.mark.parametrize("names", [EVERYONE, [*EVERYONE, "Ann van der Berg"], sorted({n.split()[0] for n in EVERYONE})])
def test_a_plain_list_has_a_whole_name_on_each_line(top, names):
    for count in ({"size": 4}, {"k": 2}):
        assert convert("\n".join([*top, *names]), **count).roster.people == names


@pytest.mark.parametrize("header", ["ID,Name,Gender", "numEleve,nom,prenom"])
def test_many_namesakes_beside_an_id_are_all_there(header):
    rows = "".join(f"{i + 1},{['Fox', 'Ito', 'Roy'][i % 3]},{'FM'[i % 2]}\n" for i in range(30))
    assert len(convert(f"{header}\n{rows}").roster.people) == 30


def test_a_roster_may_be_called_a_table():
    assert convert(as_csv(YEAR), format="table").roster.people == NAMES
