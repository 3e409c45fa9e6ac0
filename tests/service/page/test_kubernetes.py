import json
import re

from playwright.sync_api import expect

from repsc.generators.examples import EXAMPLES
from repsc.generators.kubernetes import kubernetes_calls, kubernetes_dump
from tests.service.page.test_jobs import choose, shown_id, status, submitted
from tests.service.page.test_own_files import drop_anywhere
from tests.service.page.views import assert_no_gaps, panel

ENGINE_WORDS = re.compile(r"\b(nodes?(?![-./])|[Cc]lusters?(?!\.json)|[Gg]roups?|excess)\b|limits\[|--max-moves")


def assert_speaks_kubernetes(page):
    plan = panel(page, "Plan")
    expect(plan).to_contain_text("Evicting these pods does not carry the plan out")
    expect(plan.locator("code")).to_have_text(["repsc rebalance", "--apply"])
    expect(plan.locator("thead").first.locator("th")).to_have_text(["Pod", "From", "To", "Why"])
    expect(panel(page, "Nodes").locator("svg")).to_be_visible()
    titles = page.locator("#job [title]").evaluate_all("all => all.map(each => each.title)")
    text = " ".join([page.locator("#job").inner_text(), *page.locator("#job title").all_text_contents(), *titles])
    assert not ENGINE_WORDS.findall(text.replace("the running cluster", ""))
    assert_no_gaps(page)


def small_dump():
    ready = {"conditions": [{"type": "Ready", "status": "True"}], "allocatable": {"cpu": "4", "pods": "20"}}
    items = [{"kind": "Node", "metadata": {"name": f"n{i}"}, "status": ready} for i in range(3)]
    for i in range(6):
        app = ["web", "db"][i % 2]
        owner = {"kind": "StatefulSet", "name": app, "controller": True}
        containers = [{"name": app, "resources": {"requests": {"cpu": "500m"}}}]
        items.append(
            {
                "kind": "Pod",
                "metadata": {"name": f"{app}-{i}", "namespace": "shop", "ownerReferences": [owner]},
                "spec": {"nodeName": f"n{i % 3}", "containers": containers},
                "status": {"phase": "Running"},
            }
        )
    return json.dumps({"apiVersion": "v1", "kind": "List", "items": [{"apiVersion": "v1"} | item for item in items]})


def test_kubectls_output_is_planned_with_traffic_a_load_and_a_drain(service, visit):
    page = visit(service)
    drop_anywhere(page, "cluster.json", small_dump())
    box = page.get_by_role("group", name="Your file")
    expect(box).to_contain_text("3 Nodes, and 6 pods to plan")
    choose(page, "Traffic", "calls.csv", "source,target,weight\nweb,db,5\nweb,cache,2\n")
    expect(box).to_contain_text("cache")
    page.get_by_label("Nodes to drain").fill("n9")
    page.get_by_role("combobox", name="Load").focus()
    expect(box.locator(".notice.bad")).to_contain_text("n9")
    page.get_by_label("Nodes to drain").fill("n2")
    page.get_by_role("combobox", name="Load").select_option("packed")
    request = submitted(page, "Make a plan")
    assert request["load"] == "packed" and len(request["traffic"]) == 1 and "k" not in request
    expect(status(page)).to_have_text("succeeded")
    assert "n2" not in service.job(shown_id(page))["result"]["assignments"].values()
    expect(page.locator("#result")).to_be_visible()


def test_a_dump_with_a_dead_node_is_reported_in_its_operators_words(service, visit):
    dump = json.loads(kubernetes_dump())
    dead = dump["items"][1]
    dead["status"]["conditions"] = [{"type": "Ready", "status": "Unknown"}]
    page = visit(service)
    drop_anywhere(page, "cluster.json", json.dumps(dump))
    expect(page.get_by_label("Nodes to drain")).to_be_visible()
    expect(page.get_by_label("Cost across zones")).to_be_hidden()
    choose(page, "Traffic", "calls.csv", kubernetes_calls().decode())
    page.get_by_label("Cost across zones").fill("3")
    page.get_by_label("Most moves").fill("5")
    request = submitted(page, "Make a plan")
    assert request["traffic_costs"] == {"topology.kubernetes.io/zone": 3} and request["max_moves"] == 5
    expect(panel(page, "Summary")).to_be_visible()

    page.reload()
    result = service.job(shown_id(page))["result"]
    shares = [f"{max(each['crossings'].values()):.0%}" for each in (result["baselines"]["previous"], result["metrics"])]
    expect(page.get_by_role("row", name="Traffic between zones").locator("td")).to_have_text(shares)
    expect(panel(page, "Found in the dump")).to_contain_text(f'Node "{dead["metadata"]["name"]}" is down')
    expect(panel(page, "Pods that fit nowhere (1)")).to_contain_text("(Job)")
    assert_speaks_kubernetes(page)

    page.route("**/findings", lambda route: route.fulfill(status=422, json={"detail": "It has changed."}))
    page.reload()
    expect(page.locator("#job-error")).to_contain_text("cannot be shown: It has changed.")
    assert_speaks_kubernetes(page)


def test_a_plan_for_pods_is_known_without_its_dump_and_the_next_job_has_its_own_words(service, visit):
    pods = service.wait(service.submit(EXAMPLES["kubernetes"].build() | {"source": None}))
    names = ["job/a", "job/b"]
    other = {"graph": {"nodes": names}, "k": 2, "previous": dict.fromkeys(names, 0), "apart": [names]}
    other = service.wait(service.submit(other))
    page = visit(service, f"/#{pods['id']}")
    expect(page.locator("#headline")).to_contain_text("There is no report on this plan's dump.")
    assert_speaks_kubernetes(page)
    page.goto(f"{service.url}/#{other['id']}")
    expect(panel(page, "Plan").locator("thead th").first).to_have_text("Node")
    expect(page.locator("#job")).not_to_contain_text("Evicting")
