"""What is dropped, what the form shows and what it sends."""

import json
import re

from playwright.sync_api import expect

from repsc.generators.kubernetes import kubernetes_calls, kubernetes_dump
from repsc.generators.students import class_roster
from tests.rosters.sheets import as_csv
from tests.service.page.test_jobs import choose, open_files, status, submitted
from tests.service.page.test_kubernetes import small_dump
from tests.service.page.test_own_files import drop_anywhere
from tests.service.page.test_placements import SWAP
from tests.service.page.views import panel

EDGES = "friends.csv", "source,target\na,b\nc,d\n"
GROUPS = "teams.csv", "Name,Gender,Town\na,F,Ely\nc,F,Ely\nb,M,Rye\nd,M,Rye\n"


def box(page, name="Your file"):
    return page.get_by_role("group", name=name)


def job_count(service):
    return len(service.client.get("/jobs?limit=200").json()["jobs"])


def without_source(request):
    return {name: value for name, value in request.items() if name not in ("source", "title")}


def test_a_drain_is_the_same_whether_or_not_load_was_touched(service, visit):
    page = visit(service)
    drop_anywhere(page, "cluster.json", kubernetes_dump().decode())
    load = page.get_by_role("combobox", name="Load")
    page.get_by_label("Nodes to drain").fill("node-3")
    load.focus()
    expect(load.locator(":checked")).to_have_text("Only what the drain needs")
    untouched = submitted(page, "Make a plan")
    load.select_option("even")
    assert len(submitted(page, "Make a plan")["pinned"]) < len(untouched["pinned"])
    load.select_option("any")
    assert without_source(submitted(page, "Make a plan")) == without_source(untouched)


def test_another_file_brings_its_own_options(service, visit):
    page = visit(service)
    drop_anywhere(page, "cluster.json", small_dump())
    page.get_by_label("Nodes to drain").fill("n1")
    page.get_by_label("Most moves").fill("1")
    drop_anywhere(page, "cluster.json", small_dump())
    assert submitted(page, "Make a plan")["source"]["dump"]["drain"] == ["n1"]
    choose(page, "Your file", "swap.json", json.dumps(SWAP | {"max_moves": 7}))
    expect(box(page)).to_contain_text("swap.json, in place of cluster.json")
    expect(page.get_by_label("Most moves")).to_have_value("7")
    assert submitted(page) == SWAP | {"max_moves": 7}


def test_the_kubernetes_example_is_packed_as_its_file_is(service, visit):
    page = visit(service)
    page.get_by_label("Kubernetes").check()
    expect(page.get_by_label("Nodes to drain")).to_be_visible()
    page.get_by_role("combobox", name="Load").select_option("packed")
    expect(page.get_by_label("Keep room to lose")).to_have_value("node")
    page.get_by_label("Keep room to lose").select_option("none")
    page.get_by_label("Give up local data").check()
    traffic = service.client.post("/graphs", content=kubernetes_calls()).json()["id"]
    query = {"load": "packed", "failover": "none", "delete_local_data": True, "traffic": traffic}
    of_file = service.client.post("/requests", content=kubernetes_dump(), params=query).json()["request"]
    assert without_source(submitted(page, "Make a plan")) == without_source(of_file)
    expect(panel(page, "Summary")).to_contain_text("Nodes that could go")


def test_a_second_file_becomes_r_and_replaces_none_unasked(service, visit):
    page = visit(service)
    drop_anywhere(page, *EDGES)
    drop_anywhere(page, *GROUPS)
    expect(box(page, "Representation graph")).to_contain_text("4 groups")
    expect(box(page)).to_contain_text("friends.csv")
    questions = []
    page.on("dialog", lambda dialog: (questions.append(dialog.message), dialog.dismiss()))
    with page.expect_event("dialog"):
        drop_anywhere(page, "more.csv", "source,target\na,c\n")
    assert questions == ["Replace teams.csv with more.csv?"]
    assert submitted(page)["representation"]
    expect(page.locator(".job-title")).to_have_text("friends.csv with teams.csv")


def test_two_files_at_once_find_their_places_in_either_order(service, visit):
    page = visit(service)
    drop_anywhere(page, *GROUPS, EDGES)
    expect(box(page)).to_contain_text("4 nodes, 2 edges")
    expect(box(page, "Representation graph")).to_contain_text("4 groups")
    page = visit(service)
    drop_anywhere(page, "calls.csv", "source,target\nweb,db\n", ("cluster.json", small_dump()), EDGES)
    expect(box(page, "Traffic")).to_contain_text("calls among 2 workloads")
    expect(page.locator("#files")).to_contain_text("no use for more files here: friends.csv")
    assert submitted(page, "Make a plan")["traffic"] == [["shop/db", "shop/web", 1]]


def test_a_graph_becomes_the_traffic_of_a_dump_that_comes_after_it(service, visit):
    page = visit(service)
    drop_anywhere(page, "calls.csv", "source,target\nweb,db\n")
    drop_anywhere(page, "cluster.json", small_dump())
    expect(box(page, "Traffic")).to_contain_text("calls among 2 workloads")
    assert submitted(page, "Make a plan")["traffic"] == [["shop/db", "shop/web", 1]]


def test_corrected_roles_outlast_the_sheet_and_messages_use_the_pages_words(service, visit):
    rows = [[*row, ["Section", "Mon", "Tue"][i and 1 + i % 2]] for i, row in enumerate(class_roster(12))]
    page = visit(service)
    drop_anywhere(page, "year.csv", as_csv(rows).decode())
    expect(box(page)).to_contain_text("Choose “Same for all” or “Even counts” for it.")
    expect(box(page)).not_to_contain_text("--role")
    box(page).get_by_label("Old class").select_option("ignore")
    expect(page.locator(".roles > div", has_text="Old class").locator(".hint")).to_contain_text("Not used")
    drop_anywhere(page, "year.csv", as_csv([[row[-1], *row[:-1]] for row in rows[:-1]]).decode())
    expect(box(page)).to_contain_text("A list of 11 people")
    expect(box(page).get_by_label("Old class")).to_have_value("ignore")
    assert list(submitted(page, "Make classes")["source"]["roster"]["groups"]) == ["Gender"]


def test_a_roster_may_have_a_format_and_enter_in_a_hint_makes_no_job(service, visit):
    page = visit(service)
    drop_anywhere(page, "year.csv", as_csv(class_roster(12)).decode())
    jobs = job_count(service)
    expect(box(page)).to_contain_text("A list of 12 people")
    box(page).get_by_text("How to read it").click()
    box(page).get_by_label("Format").fill("table")
    with page.expect_response(re.compile("/requests.*format=table")):
        page.keyboard.press("Enter")
    expect(box(page)).to_contain_text("A list of 12 people")
    page.get_by_role("button", name="Make classes").dblclick(delay=150)
    expect(page.locator("#job-header h1")).to_contain_text("12 people")
    expect(page.get_by_role("button", name="Amend")).to_be_visible()
    assert job_count(service) == jobs + 1


def test_a_large_edge_list_may_have_negative_weights(service, visit, tmp_path):
    name = "n" * 200
    path = tmp_path / "signed.csv"
    path.write_text("source,target,weight\na,b,-1\n" + f"{name}1,{name}2,1\n" * 21_000)
    assert path.stat().st_size > 2**23
    page = visit(service)
    open_files(page)
    page.locator('input[aria-label="Your file"]').set_input_files(path)
    expect(box(page)).to_contain_text("Read 1 row with a negative weight as rivals")


def test_an_error_is_in_view_and_goes_with_its_cause(service, visit):
    page = visit(service, viewport={"width": 1280, "height": 400})
    drop_anywhere(page, *EDGES)
    page.get_by_label("Clusters (k)").fill("9")
    page.keyboard.press("Enter")
    expect(page.locator("#form-error")).to_contain_text("only 4 nodes")
    expect(page.locator("#form-error")).to_be_in_viewport()
    page.get_by_label("Clusters (k)").fill("2")
    expect(page.locator("#form-error")).to_be_hidden()


def test_a_wrong_key_is_cleared_and_the_right_one_has_the_file_sent_again(start_service, visit):
    service = start_service(api_keys="sesame")
    page = visit(service)
    page.get_by_role("button", name="Close").click()
    drop_anywhere(page, *EDGES)
    for key, reason in [("wrong", "needs a key"), ("sesame", "does not know this key")]:
        expect(page.get_by_role("dialog")).to_contain_text(reason)
        expect(page.get_by_label("Key", exact=True)).to_have_value("")
        page.get_by_label("Key", exact=True).fill(key)
        page.keyboard.press("Enter")
    expect(box(page)).to_contain_text("4 nodes, 2 edges")
    page.get_by_role("button", name="Cluster").click()
    expect(status(page)).to_have_text("succeeded")
