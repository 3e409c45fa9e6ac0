"""Jobs as a browser sees them that has never had their files."""

import io
import json

import openpyxl
from playwright.sync_api import expect

from repsc.generators.examples import EXAMPLES
from repsc.generators.students import class_roster
from tests.rosters.sheets import as_csv
from tests.service.page.test_jobs import PAIRS, shown_id, status
from tests.service.page.test_kubernetes import small_dump
from tests.service.page.views import PHONE, panel

# Two circles of friends, in their classes.
NAMES = ["Ann Ash", "Ben Bay", "Cy Cole", "Di Dale", "Ed Elm", "Flo Fay", "Gus Gill", "Hal Hart"]
CIRCLES = as_csv(
    [
        ["Name", "Gender", "Friend", "New class"],
        *([name, "FM"[i % 2], NAMES[i ^ 1], i // 4 + 1] for i, name in enumerate(NAMES)),
    ]
)


def job_of(service, content, **query):
    request = service.client.post("/requests", content=content, params=query).json()["request"]
    return service.wait(service.submit(request | {"effort": "fast"}))


def chips(page):
    return page.get_by_role("list", name="Options").locator("li")


def run(page, button):
    """Presses a button that makes a job, and waits until that is shown."""
    before = page.url
    page.get_by_role("button", name=button, exact=True).click()
    expect(page).not_to_have_url(before)
    expect(page.get_by_role("button", name="Run again")).to_be_enabled()
    expect(page.locator("#job")).not_to_have_attribute("aria-busy", "true")


def test_class_lists_have_their_warnings_and_print_only_names(service, visit):
    rows = class_roster(12)
    rows[1][5] = "Nemo Nobody"
    job = job_of(service, as_csv(rows), k=2, filename="<b>year.csv")
    page = visit(service, f"/#{job['id']}", **PHONE)
    expect(page).to_have_title("<b>year.csv: classes · 12 people in 2 classes · repsc")
    expect(page.locator("#job-header")).to_be_in_viewport()
    expect(panel(page, "To check in your sheet")).to_contain_text("Nemo Nobody")
    expect(page.locator("#jobs a").first).to_contain_text("<b>year.csv: classes")
    assert page.evaluate("[sessionStorage.length, document.documentElement.scrollWidth]") == [0, 360]
    first = {name for name, cluster in job["result"]["assignments"].items() if cluster == 0}
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the classes").click()
    sheet = openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes())).active
    assert {row[0] for row in sheet.values} == {"Class 1", *first}
    page.emulate_media(media="print")
    assert set(filter(None, panel(page, "Class 1").inner_text().splitlines())) == {"Class 1", "6 people", *first}
    page.emulate_media(media="screen")

    page.get_by_role("button", name="Run again").click()
    expect(page.get_by_label("Number of classes")).to_have_value("2")
    page.get_by_label("Number of classes").fill("3")
    run(page, "Make classes")
    expect(page.locator("#job-header h1")).to_have_text("12 people in 3 classes")


def test_a_drain_that_a_budget_holds_back_is_no_success_and_another_node_can_be_tried(service, visit):
    dump = json.loads(small_dump())
    dump["items"][3]["metadata"]["labels"] = {"held": "yes"}
    budget = {"selector": {"matchLabels": {"held": "yes"}}, "maxUnavailable": 0}
    metadata = {"name": "web", "namespace": "shop"}
    dump["items"].append(
        {"apiVersion": "policy/v1", "kind": "PodDisruptionBudget", "metadata": metadata, "spec": budget}
    )
    job = job_of(service, json.dumps(dump) + " " * 2**21, drain="n0", filename="prod.json")
    page = visit(service, f"/#{job['id']}")
    expect(status(page)).to_have_text("falls short")
    expect(panel(page, "Summary")).to_contain_text("cannot be drained: 1 pod is held back, as the PodDisruptionBudget")
    expect(panel(page, "Found in the dump")).to_contain_text("allows no eviction")
    expect(page.locator(".job-title")).to_have_text("prod.json: drain n0")
    expect(chips(page).first).to_have_text("Drain: n0")
    expect(page.locator("#jobs .good")).to_have_count(0)

    page.get_by_role("button", name="Run again").click()
    page.get_by_label("Nodes to drain").fill("n1")
    run(page, "Make a plan")
    expect(status(page)).to_have_text("succeeded")
    expect(panel(page, "Summary")).to_contain_text('Node "n1" can be drained')


def test_jobs_are_told_apart_and_run_again_from_their_options(service, visit):
    request = EXAMPLES["fair-groups"].build() | {"algorithm": "nrepsc", "effort": "fast", "title": "Year 9"}
    service.wait(service.submit(request | {"rank": 2}))
    job = service.wait(service.submit(request | {"spread": 1, "seed": 5, "apart": [request["graph"]["nodes"][:2]]}))
    page = visit(service, f"/#{job['id']}")
    expect(page.locator("#jobs a").first).to_contain_text("nrepsc, refined · spread 1 · seed 5")
    expect(page.locator("#jobs a").nth(1)).to_contain_text("nrepsc, unrefined · rank 2")
    expect(chips(page)).to_contain_text(["Spread: 1", "Algorithm: nrepsc", "Effort: fast", "Seed: 5", "apart: 1 item"])
    page.get_by_role("button", name="Run again").click()
    page.get_by_label("Clusters (k)").fill("3")
    run(page, "Cluster")
    first, second = (service.client.get(f"/jobs/{each}/options").json() for each in (job["id"], shown_id(page)))
    assert second == first | {"options": first["options"] | {"k": 3}}
    expect(page.locator(".job-title")).to_have_text("Year 9")


def test_nothing_of_the_job_before_is_downloaded_while_the_next_loads(service, visit):
    first, second = (service.wait(service.submit(PAIRS | {"seed": seed}))["id"] for seed in (1, 2))
    page = visit(service, f"/#{first}")
    expect(page.get_by_role("button", name="Download CSV")).to_be_enabled()
    held = []
    page.route(f"**/jobs/{second}/overview", lambda route: held.append(route))
    with page.expect_request(f"**/jobs/{second}/overview"):
        page.locator("#jobs a").first.click()
    expect(page.get_by_role("button", name="Download CSV")).to_be_disabled()
    held[0].continue_()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert second in download.value.suggested_filename


def test_a_move_by_hand_shows_what_it_breaks_and_is_mended(service, visit):
    page = visit(service, f"/#{job_of(service, CIRCLES)['id']}")
    page.get_by_role("button", name="Amend").click()
    changes = panel(page, "Your changes")
    expect(page.get_by_role("button", name="Download")).to_have_count(0)
    page.get_by_label("Class of Ann Ash").select_option("2")
    expect(changes.locator(".notice.warning")).to_contain_text(
        ["Ann Ash is with none of their friends", "Ben Bay is with none", "The sizes are uneven: a class has 3 to 5"]
    )
    expect(panel(page, "Class 2")).to_contain_text("F 3")
    run(page, "Repair with few changes")
    result = service.job(shown_id(page))["result"]
    assert result["assignments"]["Ann Ash"] == result["assignments"]["Ben Bay"] == 1 and not result["violations"]
    expect(panel(page, "4 people change class")).to_contain_text("Ann Ash: from class 1 to 2.")


def test_a_newcomer_is_added_and_the_lists_are_kept_as_shown(service, visit):
    page = visit(service, f"/#{job_of(service, CIRCLES)['id']}")
    page.get_by_role("button", name="Amend").click()
    page.get_by_label("Class of Ann Ash").select_option("2")
    page.get_by_text("Add someone", exact=True).click()
    form = page.get_by_role("form", name="Add someone")
    form.get_by_label("Name").fill("ben bay")
    form.get_by_role("button").click()
    expect(panel(page, "Your changes")).to_contain_text("is on the list already")
    form.get_by_label("Name").fill("<i>Ivy")
    form.get_by_label("Gender").select_option("F")
    form.get_by_label("Friend 1").select_option("Cy Cole")
    form.get_by_role("button").click()
    expect(panel(page, "Your changes")).to_contain_text("<i>Ivy joins the class that suits best")
    run(page, "Keep as shown")

    page = visit(service, f"/#{shown_id(page)}")
    expect(status(page)).to_have_text("falls short")
    changed = panel(page, "1 person changes class").locator("li")
    expect(changed).to_have_text(["<i>Ivy joins class 1.", "Ann Ash: from class 1 to 2."])
    expect(panel(page, "Class 1")).to_contain_text("F 2")
