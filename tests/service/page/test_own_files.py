import io
import json
import re

import openpyxl
from playwright.sync_api import expect

from repsc.generators.students import class_roster
from tests.rosters.sheets import as_csv
from tests.service.page.test_jobs import choose, open_files, shown_id, submitted


def drop_anywhere(page, name, text, *more):
    """`more` has further files, each as its name and its text."""
    page.evaluate(
        """(files) => {
            const dataTransfer = new DataTransfer();
            for (const [name, text] of files) dataTransfer.items.add(new File([text], name));
            document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
        }""",
        [[name, text], *map(list, more)],
    )


def test_a_teacher_drops_one_sheet_and_takes_it_back_with_classes(service, visit):
    header, *rows = class_roster(30)
    rows = [[f"{i:03}", *row] for i, row in enumerate([*rows, ["<b>=Zoë", "F", "4A", "99", "", rows[0][0] + "z"]])]
    page = visit(service)
    drop_anywhere(page, "year 5.csv", as_csv([["ID", *header], *rows]).decode())
    box = page.get_by_role("group", name="Your file")
    expect(box).to_contain_text(f'Did you mean "{rows[0][1]}"?')
    expect(box.get_by_label("Reading")).to_have_value("number")
    expect(page.get_by_label("Spread", exact=True)).to_be_hidden()
    box.get_by_label("Old class").select_option("ignore")
    page.get_by_label("Number of classes").fill("3")
    assert "4A" not in json.dumps(submitted(page, "Make classes"))

    expect(page.locator("#classes > :first-child")).to_contain_text('"ID", "Old class": left out.')
    expect(page.get_by_role("region", name="Friends")).to_contain_text(
        "1 person is with none of the friends they chose"
    )
    expect(page.get_by_role("region", name="Friends").locator("li")).to_contain_text("<b>=Zoë")
    page.reload()
    expect(page.locator("#job-header h1")).to_have_text("31 people in 3 classes")
    where = service.job(shown_id(page))["result"]["assignments"]
    first = [row for row in rows if where[row[1]] == 0]
    card = page.get_by_role("region", name="Class 1")
    expect(card.locator("li")).to_have_count(len(first))
    assert {name.removesuffix("no friend") for name in card.locator("li").all_text_contents()} == {r[1] for r in first}
    expect(card).to_contain_text(f"F {sum(row[2] == 'F' for row in first)}")
    mean = float(re.search(r"average ([\d.]+)", card.inner_text())[1])
    assert abs(mean - sum(int(row[4]) for row in first) / len(first)) < 0.051
    assert not re.search(r"\b(G|R|excess|cut|nodes?|clusters?)\b", page.locator("#job").inner_text())

    with page.expect_download() as download:
        page.locator("#job-actions input").set_input_files(
            {"name": "year 5.csv", "mimeType": "text/csv", "buffer": as_csv([["ID", *header], *rows])}
        )
    assert download.value.suggested_filename == "year 5 with classes.xlsx"
    sheet = openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes()))["Roster"]
    assert [(*row[:2], row[-1]) for row in sheet.values][1:] == [(*row[:2], str(where[row[1]] + 1)) for row in rows]


def test_amended_lists_show_their_changes_and_print_the_rules_to_check(service, visit):
    rows = [[*row[:2], "", place % 2 + 1] for place, row in enumerate(class_roster(13)[1:])]
    rows[0][2], rows[12][3] = "<i>Joe Bloggs", ""
    page = visit(service)
    drop_anywhere(page, "year.csv", as_csv([["Name", "Gender", "Not with", "New class"], *rows]).decode())
    expect(page.get_by_role("group", name="Your file").get_by_label("New class")).to_have_value("previous")
    assert submitted(page, "Make classes")["k"] == 2
    expect(page.get_by_role("region", name="No one changes class")).to_contain_text(f"{rows[12][0]} joins class")
    page.emulate_media(media="print")
    expect(page.get_by_role("region", name="Rules to check")).to_contain_text("<i>Joe Bloggs", use_inner_text=True)
    expect(page.get_by_role("region", name="No one changes class")).to_be_hidden()


def test_course_staff_get_teams_within_sections(service, visit):
    names = [row[0] for row in class_roster(16)[1:]]
    rows = [[name, "FM"[i % 2], ["Mon", "Tue"][i // 8], "", names[i - 2] * (i % 2)] for i, name in enumerate(names)]
    rows[0][3] = "4"
    page = visit(service)
    drop_anywhere(page, "course.csv", as_csv([["Name", "Gender", "Section", "Team", "Qwxz"], *rows]).decode())
    box = page.get_by_role("group", name="Your file")
    box.get_by_label("Section").select_option("alike")
    page.get_by_label("Or teams of about").fill("8")
    box.get_by_label("Team").select_option("class")
    expect(box.locator(".notice.bad")).to_contain_text(f'"{names[0]}" cannot be in team 4')
    page.get_by_label("Or teams of about").fill("4")
    expect(page.get_by_label("Number of teams")).to_have_value("4")
    expect(box).to_contain_text('"Qwxz". If it names people on the sheet, say what for: choose “Friends”, “Keep apart”')
    box.get_by_label("Qwxz").select_option("together")
    expect(box).not_to_contain_text("Left out")
    assert submitted(page, "Make teams")["together"]

    expect(page.locator("#job-header h1")).to_have_text("16 people in 4 teams")
    expect(page.locator("#classes > :first-child")).to_contain_text('"Section": the same for everyone in a team.')
    card = page.get_by_role("region", name="Team 4")
    expect(card).to_contain_text("Mon")
    members = set(card.locator("li").all_text_contents())
    assert len(members) == 4 and names[0] in members <= set(names[:8])
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the sheet with teams").click()
    assert openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes()))["Teams"]["D1"].value == "Team 4 (Mon)"


def test_a_wrong_role_is_explained_and_can_be_taken_back(service, visit):
    page = visit(service)
    open_files(page)
    choose(page, "Your file", "year.csv", as_csv(class_roster(12)).decode())
    box = page.get_by_role("group", name="Your file")
    box.get_by_label("Gender").select_option("number")
    expect(box).to_contain_text("has no numbers")
    box.get_by_label("Gender").select_option("group")
    expect(box).to_contain_text("A list of 12 people")
    choose(page, "Your file", "edges.csv", "source,target\na,b\n")
    expect(box).to_contain_text("2 nodes")
    expect(box.get_by_label("Gender")).to_be_hidden()
    expect(page.get_by_label("Clusters (k)")).to_be_visible()
