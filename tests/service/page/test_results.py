import pytest
from playwright.sync_api import expect

from benchmarks.generators import load_balancing
from repsc.generators.examples import EXAMPLES
from repsc.generators.sparse import planted
from tests.service.page.views import PHONE, panel


def test_the_heat_map_counts_a_set_and_finds_its_members(shown):
    request = EXAMPLES["fair-groups"].build()
    page, result = shown(request)
    clusters = [result["assignments"][node] for node in request["representation"]["groups"]["programme=arts"]]
    row = page.get_by_role("row", name="programme=arts")
    expect(row.locator("td")).to_have_text([str(clusters.count(cluster)) for cluster in range(4)])
    row.focus()
    expect(page.locator(".node.marked")).to_have_count(len(clusters))
    bins = panel(page, "Balance").get_by_role("img").get_attribute("aria-label").split(": ")[1]
    assert sum(map(int, bins.split(", "))) == 120


def test_a_large_graph_is_drawn_cluster_by_cluster(shown):
    page, _ = shown(planted(3000, 5).request(effort="fast"))
    expect(page.locator(".disc")).to_have_count(5)
    expect(page.locator(".edge.cut")).to_have_count(10)
    expect(page.locator(".node")).to_have_count(0)


def test_one_node_and_no_representation_still_make_a_picture(shown):
    page, _ = shown({"graph": {"nodes": ["only"]}, "k": 1})
    expect(page.locator(".node")).to_be_visible()
    expect(panel(page, "Sets against clusters")).to_have_count(0)
    assert "NaN" not in page.locator("#job").inner_html()
    expect(page.locator(".tile dt")).to_have_text(["Cut", "Sizes"])
    expect(page.locator("#headline").get_by_role("region", name="Compared with a random")).not_to_contain_text("Mean")


def test_names_are_shown_as_text(shown):
    names = ["<img src=x onerror=alert(1)>", "</svg><script>alert(2)</script>", "__proto__", "&amp;"]
    request = {
        "graph": {"edges": [names[:2], names[2:]]},
        "representation": {"groups": {"<b>all</b>": names}},
        "clusters": [
            {"name": "<i>x</i>", "capacity": {"constructor": 4}},
            {"name": "<u>y</u>", "capacity": {"constructor": None}},
        ],
        "demands": {name: {"constructor": 1} for name in names},
        "previous": dict.fromkeys(names, "<i>x</i>"),
        "pinned": {names[0]: "<u>y</u>"},
    }
    page, _ = shown(request)
    expect(panel(page, "Plan")).to_contain_text(names[0])
    expect(panel(page, "Sets against clusters")).to_contain_text("<b>all</b>")
    assert {title.split(" in ")[0] for title in page.locator(".node title").all_text_contents()} == set(names)
    expect(page.locator("#job").locator("img, script, b, i, u")).to_have_count(0)
    assert "NaN" not in page.locator("#job").inner_html()


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_a_result_fits_a_phone(shown, scheme):
    request = load_balancing(200, 20, resources=6, previous=True).request(effort="fast")
    page, _ = shown(request, color_scheme=scheme, **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    red = page.evaluate("getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]")
    assert (int(red) < 128) == (scheme == "dark")


@pytest.mark.parametrize(("option", "values"), [("spread", [0, 0.25, 0.5, 0.75, 1]), ("rank", [1, 2, 3, 4, 7])])
def test_one_click_runs_several_values_to_choose_from(service, shown, option, values):
    page, _ = shown(EXAMPLES["fair-groups"].build() | {"effort": "fast"})
    page.get_by_role("button", name=f"Vary {option}").click()
    expect(page.locator("#sweep td a, #sweep th a")).to_have_text([f"{option} {value}" for value in values])
    expect(page.locator("#sweep svg a").first).to_be_visible()
    for point in page.locator("#sweep svg a").all():
        label = point.locator("text").text_content()
        point.locator("circle").click()
        expect(page.locator("#sweep th a[aria-current]")).to_have_text(f"{option} {label}")
    link = page.get_by_role("link", name=f"{option} {values[1]}", exact=True)
    link.click()
    expect(link).to_have_attribute("aria-current", "true")
    chosen = service.job(page.url.partition("#")[2])
    assert chosen["summary"][option] == values[1]
    expect(page.locator(".tile .value").first).to_have_text(f"{chosen['result']['metrics']['cut_fraction']:.1%}")
