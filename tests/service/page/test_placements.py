import json
import shutil
from collections import Counter
from pathlib import Path

import pytest
from playwright.sync_api import expect

from repsc.generators.examples import EXAMPLES
from repsc.generators.services import running_services
from tests.service.page.test_jobs import shown_id, submitted
from tests.service.page.views import assert_no_gaps, panel, tile
from tests.support import Service

FIXTURES = Path(__file__).parents[2] / "fixtures"
REASONS = {
    "rule": "to keep a hard rule",
    "crowding": "to part a crowded group",
    "collision": "to leave a rival",
    "load": "to even or pack the load",
    "spread": "to spread a set",
    "traffic": "to keep traffic local",
    "room": "to make room for another",
}
SWAP = {
    "graph": {"nodes": ["a", "b", "new"]},
    "clusters": [{"name": name, "capacity": {"count": 1}} for name in ("m1", "m2", "m3")],
    "previous": {"a": "m1", "b": "m2"},
    "pinned": {"a": "m2", "b": "m1"},
}


def titles(page):
    return page.locator("#result h2:visible").all_inner_texts()


def test_a_placement_leads_with_load_crowding_and_the_plan_by_wave(service, shown):
    page, result = shown(EXAMPLES["load-balancing"].build())
    assert titles(page)[:4] == ["Load before and after", "What the plan buys", "Crowded groups", "Plan"]
    expect(tile(page, "Peak load").locator(".value")).to_have_text(f"{result['metrics']['peak_load']:.0%}")
    expect(panel(page, "What the plan buys")).to_contain_text(
        f"from {result['baselines']['previous']['peak_load']:.0%}"
    )
    new = result["clusters"][-1]
    expect(panel(page, "Load before and after").locator("tbody tr").last).to_contain_text(f"0 → {new['size']}")
    crowded = panel(page, "Crowded groups").get_by_text("not crowded")
    expect(crowded).to_have_count(result["baselines"]["previous"]["crowded"])
    expect(page.locator(".node.moved")).to_have_count(len(result["moves"]))
    expect(page.locator(".wave")).to_have_count(result["moves"][-1]["wave"])
    for wave, section in enumerate(page.locator(".wave").all(), 1):
        if section.get_attribute("open") is None:
            section.locator("summary").click()
        reasons = [REASONS[move["reason"]] for move in result["moves"] if move["wave"] == wave]
        expect(section.locator("tbody td:last-child")).to_have_text(reasons)
        cells = [move[key] for move in result["moves"] if move["wave"] == wave for key in ("node", "from", "to")]
        expect(section.locator("tbody .name")).to_have_text(cells)
    gain = panel(page, "What the plan buys")
    counts = Counter(move["reason"] for move in result["moves"]).most_common()
    expect(gain.locator("tbody tr")).to_have_text([f"{REASONS[reason]}{count}" for reason, count in counts])
    before, after = result["baselines"]["previous"]["cut_fraction"], result["metrics"]["cut_fraction"]
    moves = len(result["moves"])
    expect(gain).to_contain_text(f"With {moves} moves, the plan takes the cut from {before:.1%} to {after:.1%}")
    expect(gain).to_contain_text(f"{100 * (before - after) / moves:.2g} points off the cut for each move")
    with page.expect_download() as saved:
        page.get_by_role("button", name="Download the plan").click()
    assert saved.value.path().read_bytes() == service.client.get(f"/jobs/{page.url.partition('#')[2]}/moves").content
    splits = [result["metrics"], *(result["baselines"][name] for name in ("previous", "spectral", "random"))]
    expect(panel(page, "Compared with a random split").locator("tbody tr").first.locator("td")).to_have_text(
        [f"{split['cut_fraction']:.1%}" for split in splits]
    )


def test_moves_and_zones_are_priced_in_the_form(service, visit):
    page = visit(service)
    example = service.client.get("/examples/load-balancing").json()
    fields = {"Cost across zones": "3", "Least gain per move": "0.5", "Arrivals per wave": "2", "Most moves": "30"}
    for label, value in fields.items():
        page.get_by_label(label).fill(value)
    page.get_by_label("Only necessary moves").check()
    options = {"traffic_costs": {"zone": 3}, "min_gain": 0.5, "max_arrivals": 2, "max_moves": 30, "mend_only": True}
    assert submitted(page) == example | options
    expect(tile(page, "Across zones")).to_be_visible()
    result = service.job(shown_id(page))["result"]
    before, after = (scores["crossings"]["zone"] for scores in (result["baselines"]["previous"], result["metrics"]))
    expect(tile(page, "Across zones").locator("dd")).to_have_text([f"{after:.1%}", f"{before:.1%} before"])

    page.get_by_label("Rebalancing").check()
    expect(page.get_by_label("Most moves")).to_have_value("20")
    page.get_by_label("Most moves").fill("")
    assert not {"max_moves", *options} & submitted(page).keys()
    page.get_by_label("Planted").check()
    for label in [*fields, "Only necessary moves"]:
        expect(page.get_by_label(label)).to_be_hidden()


def test_load_is_shown_by_pool_with_its_level(shown):
    tiers = {"hot": [f"h{number}" for number in range(8)], "cold": ["c0", "c1"]}
    nodes = [node for members in tiers.values() for node in members]
    page, _ = shown(
        {
            "graph": {"nodes": nodes},
            "clusters": [
                {"name": f"{tier}{number}", "capacity": {"disk": 10}, "labels": {"tier": tier}}
                for number in (1, 2)
                for tier in tiers
            ],
            "demands": {node: {"disk": 1} for node in nodes},
            "allowed": [{"nodes": members, "clusters": [f"{tier}1", f"{tier}2"]} for tier, members in tiers.items()],
            "previous": {node: f"{tier}1" for tier, members in tiers.items() for node in members},
            "load": "even",
        }
    )
    expect(page.locator(".pools tbody td:last-child")).to_have_text(
        ["0%\u201380% → 40% target 40%", "0%\u201320% → 10% target 10%"]
    )
    expect(page.locator(".loads tbody th")).to_have_text(["hot1", "hot2", "cold1", "cold2"])
    expect(page.locator(".level-mark")).to_have_count(4)


def test_moves_that_stop_first_and_nodes_to_start_are_marked(shown):
    page, result = shown(SWAP)
    stopping = page.locator(".steps tr", has_text="stop first").locator("th .name")
    expect(stopping).to_have_text([move["node"] for move in result["moves"] if move["stop_first"]])
    expect(stopping).not_to_have_count(0)
    expect(page.locator(".steps tr", has_text="start").locator(".name")).to_have_text(["new", "m3"])


def test_violations_and_unplaced_nodes_come_first_and_stay_text(shown):
    running, waiting = ["<b>a</b>", "<b>b</b>"], ["__proto__", "<img src=x>"]
    machines = {"<i>1</i>": "<u>west</u>", "2": "east", "3": "<u>west</u>"}
    page, result = shown(
        {
            "graph": {"edges": [[running[0], waiting[0]], waiting, running]},
            "representation": {"groups": {"<b>all</b>": running + waiting, "<b>pair</b>": running}},
            "clusters": [
                {"name": name, "capacity": {"<i>cpu</i>": 1}, "labels": {"<b>zone": zone}}
                for name, zone in machines.items()
            ],
            "demands": {node: {"<i>cpu</i>": 1 + (node in waiting)} for node in running + waiting},
            "previous": dict.fromkeys(running, "<i>1</i>"),
            "max_moves": 0,
            "best_effort": True,
        }
    )
    assert titles(page)[:2] == ["Rules still broken", "Unplaced nodes"]
    expect(panel(page, "Rules still broken").locator("td")).to_have_text([result["violations"][0]["detail"]])
    expect(panel(page, "Unplaced nodes").locator("td")).to_have_text(list(result["unplaced_reasons"].values()))
    expect(tile(page, "Peak load")).to_contain_text("200%")
    expect(page.locator("#pictures .label")).to_have_text(["<i>1</i>", "unplaced"])
    expect(page.locator(".node")).to_have_count(4)
    expect(page.locator(".bands th")).to_have_text(["<b>zone", "<u>west</u>", "east"])
    expect(page.locator(".heat thead .name")).to_have_text(["<i>1</i>", "3", "2"])
    assert "Balance" not in titles(page)
    expect(page.locator("#job").locator("img, b, i, u")).to_have_count(0)
    assert_no_gaps(page)


def test_a_result_in_which_nothing_fits_is_shown(shown):
    request = {"graph": {"nodes": ["a"]}, "clusters": [{"name": "m", "capacity": {"cpu": 0}}], "best_effort": True}
    page, _ = shown(request | {"demands": {"a": {"cpu": 1}}})
    assert titles(page)[0] == "Unplaced nodes"
    assert_no_gaps(page)


def test_thousands_of_machines_and_moves_make_a_short_page(shown):
    nodes = [f"p{number}" for number in range(2000)]
    page, result = shown(
        {
            "graph": {"nodes": nodes},
            "clusters": [{"name": f"m{number}", "capacity": {"count": 2}} for number in range(2001)],
            "previous": {node: f"m{number}" for number, node in enumerate(nodes)},
            "pinned": {node: f"m{number + 1}" for number, node in enumerate(nodes)},
            "effort": "fast",
        }
    )
    assert len(result["moves"]) == 2000
    expect(panel(page, "Load before and after").locator(".profile")).to_have_count(2)
    expect(panel(page, "Plan")).to_contain_text("Show more (1,800 left)")
    expect(page.locator("#pictures .label")).to_have_count(40)
    assert page.locator("#result tr").count() < 500
    page.get_by_role("button", name="Show more").click()
    expect(page.locator(".steps tbody tr")).to_have_count(400)
    page.get_by_label("Find a process or a machine").fill("P1999")
    expect(page.locator(".steps .name")).to_have_text(["p1999", "m1999", "m2000"])
    page.get_by_label("Find a process or a machine").fill("m19")
    expect(page.locator(".steps tbody th").first).to_have_text("p18")


def stored_jobs(version):
    answers = json.loads((FIXTURES / f"format-{version}/expected.json").read_text())["answers"].values()
    return [answer for answer in answers if isinstance(answer, dict) and answer.get("result")]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_results_that_a_release_stored_open(visit, tmp_path, version):
    shutil.copytree(FIXTURES / f"format-{version}/data", tmp_path / "repsc-data")
    jobs = stored_jobs(version)
    assert jobs
    with Service(tmp_path, workers=0) as service:
        for job in jobs:
            page = visit(service, f"/#{job['id']}")
            expect(page.locator(".node")).to_have_count(len(job["result"]["assignments"]))
            moving = page.locator(".steps tbody tr", has_not_text="start").locator("th .name")
            expect(moving).to_have_text([move["node"] for move in job["result"]["moves"]])
            if version < 3:
                expect(page.locator(".reasons, .pools, .level-mark")).to_have_count(0)
            expect(page.get_by_role("button", name="Run again")).to_be_visible()
            expect(page.locator("#job-error")).to_be_hidden()
            assert_no_gaps(page)
            page.close()


def test_a_placement_with_only_the_fields_of_format_1_opens(service, visit):
    """The stored folder holds no job with `previous`, so one of today is cut down to that format's fields."""
    job = service.wait(service.submit(running_services(3).request(effort="fast", max_moves=5)))
    old = stored_jobs(1)[0]["result"]

    def only(entry, keys):
        return {key: entry[key] for key in keys}

    result = only(job["result"], old)
    result["metrics"] = only(result["metrics"], old["metrics"])
    result["baselines"] = {name: only(metrics, old["metrics"]) for name, metrics in result["baselines"].items()}
    result["clusters"] = [only(cluster, ["name", "size", "load", "capacity"]) for cluster in result["clusters"]]
    result["moves"] = [only(move, ["node", "from", "to"]) for move in result["moves"]]
    overview = only(service.client.get(f"/jobs/{job['id']}/overview").json(), ["graph", "sets", "balance"])
    page = visit(service)
    page.route(f"**/jobs/{job['id']}?*", lambda route: route.fulfill(json=job | {"result": result}))
    page.route("**/overview", lambda route: route.fulfill(json=overview))
    page.goto(f"{service.url}/#{job['id']}")
    expect(panel(page, "Plan").locator("tbody th")).to_have_text([move["node"] for move in result["moves"]])
    assert titles(page)[:2] == ["Load against capacity", "Plan"]
    expect(page.locator(".node")).to_have_count(48)
    assert_no_gaps(page)


@pytest.mark.parametrize("running", [False, True])
def test_rivals_lead_with_their_collisions(shown, running):
    request = EXAMPLES["rivals"].build()
    if running:
        request["previous"] = {
            node: f"machine-{index // 20 + 1}" for index, node in enumerate(request["graph"]["nodes"])
        }
    page, result = shown(request)
    other = result["baselines"]["previous" if running else "random"]["collisions"]
    expect(page.locator("#result .tile").first).to_have_text(
        f"Collisions0{other} {'before' if running else 'at random'}"
    )
    assert other > 10
