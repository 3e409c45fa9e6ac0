"""Prices, preferences, budgets and failover, and finding things in a plan."""

import json
import re

from playwright.sync_api import expect

from tests.service.page.test_jobs import status, submitted
from tests.service.page.test_own_files import drop_anywhere
from tests.service.page.views import assert_no_gaps, panel, tile

GIB = 2**30


def fleet(machines, hosts, **options):
    """Each process fills half a machine."""
    return {
        "graph": {"nodes": list(hosts)},
        "clusters": [
            {"name": name, "capacity": {"memory": 12 * GIB}, "labels": {"zone": "ab"[place % 2]}, "price": 1.5}
            for place, name in enumerate(machines)
        ],
        "demands": {node: {"memory": 6 * GIB} for node in hosts},
        "previous": hosts,
        "load": "any",
    } | options


def test_a_packed_fleet_shows_its_price_its_spare_and_what_moves(shown):
    hosts = {"a": "m1", "b": "m2"}
    allowed = [{"nodes": ["a", "b"], "clusters": ["m1"], "weight": 100}]
    page, result = shown(fleet(["m1", "m2", "m3"], hosts, load="packed", failover={}, allowed=allowed))
    assert [move["reason"] for move in result["moves"]] == ["preference"]
    expect(tile(page, "Price").locator("dd")).to_have_text(["3", "3 before"])
    expect(tile(page, "Penalty").locator("dd")).to_have_text(["0", "100 before"])
    expect(tile(page, "Moved").locator("dd")).to_have_text(["6 GiB", "of memory"])
    expect(page.locator(".steps td").last).to_have_text("to meet a preference")
    (spare,) = [cluster["name"] for cluster in result["clusters"] if cluster.get("spare")]
    expect(page.locator(".loads th:has(.badge)")).to_have_text(f"{spare}spare")
    expect(page.locator(".loads .meter").first).to_have_attribute("title", re.compile("^12 GiB of 12 GiB"))
    expect(status(page)).to_have_text("succeeded")
    assert_no_gaps(page)


def test_a_move_for_failover_says_so(shown):
    request = fleet(["m1", "m2", "m3"], {"a": "m1", "b": "m2", "c": "m3"}, failover={})
    request["demands"]["a"] = {"memory": 12 * GIB}
    page, result = shown(request)
    assert result["fragile"] == []
    expect(page.locator(".steps td").last).to_have_text("to keep room for a failure")


def test_failover_and_a_budget_are_set_in_the_form_and_a_fragile_result_is_no_success(service, visit):
    request = fleet(["m1", "m2"], {"a": "m1", "b": "m1", "c": "m2"})
    page = visit(service)
    drop_anywhere(page, "fleet.json", json.dumps(request))
    failover = page.get_by_label("Keep room to lose")
    expect(failover.locator("option")).to_have_text(["nothing", "any one machine", "any one zone"])
    failover.select_option("node")
    assert submitted(page) == request | {"failover": {}}
    failover.select_option(label="any one zone")
    page.get_by_text("Most to move of a resource").click()
    page.get_by_label("memory, in GiB").fill("1.5")
    assert submitted(page) == request | {"failover": {"per": "zone"}, "max_moved": {"memory": 1.5 * GIB}}
    expect(panel(page, "No room for a failure").locator("tbody th")).to_have_text(["a", "b"])
    expect(status(page)).to_have_text("falls short")
    options = page.get_by_role("list", name="Options").locator("li")
    expect(options).to_contain_text(["Keep room to lose: any one zone", "Most memory to move: 1.5 GiB"])


def test_a_peak_is_compared_with_that_of_the_same_resource(shown):
    page, _ = shown(
        {
            "graph": {"nodes": ["web", "model"]},
            "clusters": [{"name": "m1", "capacity": {"cpu": 2, "gpu": 1}}],
            "demands": {"web": {"cpu": 1}, "model": {"gpu": 1}},
            "previous": {"web": "m1"},
        }
    )
    expect(tile(page, "Peak load").locator("dd")).to_have_text(["100%", "of gpu; 0% before"])


def test_a_search_finds_those_that_stay_and_long_names_keep_their_difference(shown):
    one, other = (f"ip-10-0-{number}-17.eu-west-1.compute.internal.example.org" for number in (1, 2))
    names = [f"payments-production/settlement-worker-7d9f8b6c5d-{end}" for end in ("x2k4p", "q8m1z")]
    request = fleet([one, other], dict.fromkeys(names, one), pinned={names[0]: one, names[1]: other})
    page, _ = shown(request | {"representation": {"groups": {"workers": names}}})
    expect(page.locator("#job-actions .primary")).to_have_text("Download the plan")
    page.get_by_label("Find a process or a machine").fill("10-0-1-")
    expect(page.locator(".steps tbody th")).to_have_text(names[::-1])
    expect(page.locator(".steps tbody tr").last).to_contain_text("stays")
    assert page.locator(".steps .name").evaluate_all("all => all.every(each => each.scrollWidth <= each.clientWidth)")
    for labels in (".heat thead .name", "#pictures .label"):
        expect(page.locator(labels)).to_contain_text(["0-1-17", "0-2-17"])


def test_a_request_without_previous_lists_where_things_go(shown):
    page, result = shown(fleet(["m1", "m2"], dict.fromkeys("abc"), previous=None))
    rows = panel(page, "Where things go").locator("tbody tr")
    places = sorted(result["assignments"].items(), key=lambda entry: entry[1])
    expect(rows).to_have_text([node + machine for node, machine in places])
    page.get_by_label("Find a process or a machine").fill("b")
    expect(rows).to_have_text([f"b{result['assignments']['b']}"])
