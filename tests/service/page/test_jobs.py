from playwright.sync_api import expect

from benchmarks.generators import planted_rivals

PAIRS = {"graph": {"edges": [["a", "b"], ["c", "d"]]}, "k": 2}


def status(page):
    return page.locator("#job-header .badge")


def shown_id(page):
    return page.url.partition("#")[2]


def choose(page, box, name, text):
    page.locator(f'input[aria-label^="{box}"]').set_input_files(
        {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
    )


def open_files(page):
    expect(page.get_by_label("Load balancing")).to_be_checked()
    page.get_by_label("Your files").check()


def test_an_example_is_run_and_downloaded_by_keyboard_alone(service, visit):
    page = visit(service)
    expect(page.get_by_label("Load balancing")).to_be_checked()
    page.keyboard.press("Tab")
    for key in ["Tab", "Tab", "Tab", "ArrowDown", "ArrowDown"]:
        page.keyboard.press(key)
    expect(page.get_by_label("Fair groups")).to_be_checked()
    expect(page.get_by_label("Clusters (k)")).to_have_value("4")
    for key in ["Tab", "3", "Tab", "ArrowRight", "Tab", "Tab", "Enter"]:
        page.keyboard.press(key)
    expect(status(page)).to_have_text("succeeded")
    summary = service.job(shown_id(page))["summary"]
    assert (summary["nodes"], summary["k"], summary["spread"]) == (120, 3, 0.55)
    with page.expect_download() as download:
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
    assert download.value.path().read_bytes() == service.client.get(f"/jobs/{shown_id(page)}/assignments").content


def test_files_are_dropped_or_chosen_and_clustered(service, visit):
    page = visit(service)
    open_files(page)
    dropped = page.evaluate_handle(
        """() => {
            const transfer = new DataTransfer();
            transfer.items.add(new File(["source,target\\na,b\\nc,d\\n"], "friends.csv"));
            return transfer;
        }"""
    )
    page.locator(".drop").first.dispatch_event("drop", {"dataTransfer": dropped})
    expect(page.get_by_role("group", name="Your file")).to_contain_text("4 nodes, 2 edges")
    rivals = page.get_by_role("group", name="Representation graph")
    choose(page, "Representation", "teams.csv", "node,team\na,red\nc,red\nb,blue\nd,blue\n")
    rivals.get_by_text("How to read it").click()
    rivals.get_by_label("It lists").select_option("groups")
    expect(rivals).to_contain_text("2 groups")
    choose(page, "Representation", "pupils.csv", "Name,Gender,Town\na,F,Ely\nc,F,Ely\nb,M,Rye\nd,M,Rye\n")
    expect(rivals.get_by_label("It lists")).to_have_value("")
    expect(rivals).to_contain_text("4 groups")
    page.get_by_label("Clusters (k)").fill("2")
    page.get_by_role("button", name="Cluster").click()
    expect(page.locator(".heat td")).to_have_text(["1"] * 8)
    expect(page.locator(".tile .value").first).to_have_text("0.0%")


def submitted(page, button="Cluster"):
    with page.expect_request(lambda request: request.url.endswith("/jobs") and request.method == "POST") as sent:
        page.get_by_role("button", name=button).click()
    request = sent.value.post_data_json
    assert request.pop("title")
    return request


def test_only_the_options_that_apply_are_offered_and_only_those_set_are_sent(service, visit):
    page = visit(service)
    example = service.client.get("/examples/load-balancing").json()
    expect(page.get_by_label("Best effort")).to_be_visible()
    assert submitted(page) == example
    page.get_by_role("combobox", name="Load").select_option("packed")
    page.get_by_label("Best effort").check()
    assert submitted(page) == example | {"load": "packed", "best_effort": True}
    page.get_by_label("Planted").check()
    expect(page.get_by_label("Best effort")).to_be_hidden()
    expect(page.get_by_role("combobox", name="Load")).to_be_hidden()
    assert submitted(page) == service.client.get("/examples/planted").json()


def test_refusals_are_shown_where_they_can_be_mended(service, visit):
    page = visit(service)
    open_files(page)
    page.get_by_role("button", name="Cluster").click()
    expect(page.locator("#form-error")).to_contain_text("Choose a file")
    choose(page, "Your file", "bad.csv", "source,target,weight\na,b,1\nb,c,heavy\n")
    expect(page.get_by_role("group", name="Your file")).to_contain_text("heavy")
    choose(page, "Your file", "good.csv", "source,target\na,b\n")
    page.get_by_role("button", name="Cluster").click()
    expect(page.locator("#form-error")).to_contain_text("only 2 nodes")


def test_a_failed_job_and_a_missing_one_say_why(service, visit):
    path = {"edges": [["a", "b"], ["b", "c"], ["c", "d"]]}
    job = service.wait(service.submit({"graph": path, "representation": path, "k": 3, "rank": "exact"}))
    page = visit(service, f"/#{job['id']}")
    expect(page.locator("#job-error")).to_have_text(job["error"]["detail"])
    page.once("dialog", lambda question: question.accept())
    page.get_by_role("button", name="Delete").click()
    expect(page.locator("#welcome")).to_be_visible()
    page.go_back()
    expect(page.locator("#job-error")).to_have_text(service.job(job["id"])["detail"])


def test_a_running_job_shows_its_stage_and_is_cancelled(service, visit):
    page = visit(service)
    job_id = service.submit(planted_rivals(40_000, 40, degree=6, neighbours=10).request(effort="best"))
    page.goto(f"{service.url}/#{job_id}")
    expect(page.locator("#stage")).to_contain_text("Stage:")
    page.get_by_role("button", name="Cancel").click()
    expect(status(page)).to_have_text("cancelled")
    assert service.job(job_id)["status"] == "cancelled"


def test_earlier_jobs_are_browsed_with_a_key(start_service, visit):
    service = start_service(workers=0, api_keys="sesame")
    service.client.headers["Authorization"] = "Bearer sesame"
    oldest, *_ = [service.submit(PAIRS | {"seed": seed}) for seed in range(23)]
    page = visit(service)
    for key, reason in [("wrong", "needs a key"), ("sesame", "does not know this key")]:
        expect(page.get_by_role("dialog")).to_contain_text(reason)
        page.get_by_label("Key", exact=True).fill(key)
        page.keyboard.press("Enter")
    expect(page.locator("#jobs a")).to_have_count(20)
    page.get_by_role("button", name="Show older").click()
    expect(page.locator("#jobs a")).to_have_count(23)
    page.locator("#jobs a").last.click()
    expect(page.locator("#stage")).to_have_text("Waiting for a worker")
    assert shown_id(page) == oldest

    service.stop()
    expect(page.locator("#job-error")).to_contain_text("does not answer")
    service.start()
    expect(page.locator("#job-error")).to_be_hidden()


def test_the_graph_may_decide_the_sizes_and_their_number(service, visit):
    page = visit(service)
    page.get_by_label("Planted").check()
    example = service.client.get("/examples/planted").json()
    page.get_by_text("More options").click()
    page.get_by_role("combobox", name="Sizes").select_option("natural")
    assert submitted(page) == example | {"sizes": "natural"}
    page.get_by_role("combobox", name="Sizes").select_option("auto")
    assert submitted(page) == example | {"k": "auto"}
    expect(page.get_by_role("heading", name=f"in {example['k']} clusters")).to_be_visible()
