import pytest
from playwright.sync_api import expect, sync_playwright

from tests.programs import require_program
from tests.service.page.views import panel

QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
# The first three start two more renderers for each window, which cost more than most tests. This list replaces
# Playwright's own, from which the others are.
UNUSED_FEATURES = [
    *("WebUIOmniboxPopup", "WebUIOmniboxAimPopup", "SpareRendererForSitePerProcess"),
    *("HttpsUpgrades", "MediaRouter", "OptimizationHints", "PaintHolding", "Translate"),
]


@pytest.fixture(scope="module")
def browser():
    path = require_program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        flags = [*QUIET_BROWSER, f"--disable-features={','.join(UNUSED_FEATURES)}"]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def visit(browser):
    """Opens a service's page. Any script error, policy violation or request to another site fails the test."""
    pages, faults = [], []

    def open_page(service, path="/", **device):
        page = browser.new_page(**device)
        pages.append(page)
        own = (service.url, f"blob:{service.url}")
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        # The browser also logs each refusal by the API, which the page handles.
        page.on("console", lambda line: "Failed to load resource" in line.text or faults.append(line.text))
        page.goto(service.url + path)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults


@pytest.fixture
def shown(service, visit):
    """Solves a request, and gives the page that shows it and the result."""

    def show(request, **device):
        job = service.wait(service.submit(request))
        page = visit(service, f"/#{job['id']}", **device)
        expect(panel(page, "Clusters").locator("svg")).to_be_visible()
        return page, job["result"]

    return show
