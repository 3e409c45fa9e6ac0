import pytest

from tests.service.cases import SMALL, WAIT, problem
from tests.support import Service, free_port, run_repsc

KEYS = "first-0123456789abcdef", "second-0123456789abcdef"
FIRST, SECOND = ({"Authorization": f"Bearer {key}"} for key in KEYS)


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("keyed"), api_keys=",".join(KEYS), workers=0, log_level="debug") as running:
        yield running


def data_routes(service):
    paths = service.client.get("/openapi.json").json()["paths"]
    return [
        (verb, path) for path in paths if path.startswith(("/jobs", "/graphs", "/requests")) for verb in paths[path]
    ]


@pytest.mark.parametrize("header", [None, "Bearer", f"Bearer {KEYS[0][:-1]}", f"Basic {KEYS[0]}", b"Bearer \xe9"])
def test_every_data_route_needs_a_key(keyed, header):
    routes = data_routes(keyed)
    assert len(routes) == 21
    for verb, path in routes:
        reply = keyed.client.request(verb, path, headers={"Authorization": header} if header else {})
        assert problem(reply, 401, "unauthorized") and reply.headers["www-authenticate"] == "Bearer"


def test_health_examples_and_the_page_need_none(keyed):
    for path in ("/healthz", "/metrics", "/examples", "/", "/docs", "/openapi.json"):
        assert keyed.client.get(path, headers={"Host": "repsc.example"}).status_code == 200, path
    assert "No worker" in problem(keyed.client.get("/readyz"), 503, "unavailable")


def test_a_key_sees_only_its_own_jobs_and_graphs_and_is_never_written_down(keyed):
    graph_id = keyed.client.post("/graphs", json=SMALL["graph"], headers=FIRST).json()["id"]
    request, repeat = {"graph": {"id": graph_id}, "k": 2}, {"Idempotency-Key": "shared"}
    job_id = keyed.submit(request, **FIRST, **repeat)
    for verb, path in data_routes(keyed):
        if "{" in path:
            reply = keyed.client.request(verb, path.format(job_id=job_id, graph_id=graph_id), headers=SECOND)
            problem(reply, 404, "not-found")
    problem(keyed.client.post("/jobs", json=request, headers=SECOND), 422, "unknown-graph")
    own_id = keyed.submit(SMALL, **SECOND, **repeat)
    listed = [[job["id"] for job in keyed.client.get("/jobs", headers=key).json()["jobs"]] for key in (FIRST, SECOND)]
    assert listed == [[job_id], [own_id]]
    written = [path.read_bytes() for path in keyed.folder.rglob("*") if path.is_file()]
    assert not any(key.encode() in content for key in KEYS for content in written)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example", "Sec-Fetch-Site": "same-origin"},
        {"Host": "localhost.example"},
    ],
)
def test_without_keys_a_foreign_page_is_refused(service, headers):
    form = headers | {"Sec-Fetch-Dest": "document"}
    problem(service.client.post("/jobs", json=SMALL, headers=form), 403, "foreign-request")
    problem(service.client.get("/jobs", headers=headers), 403, "foreign-request")


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1", "[::1]:8000", "repsc.localhost"])
def test_its_own_page_is_not(service, host):
    headers = WAIT | {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
    assert service.client.post("/jobs", json=SMALL, headers=headers).status_code == 200


def test_a_link_from_another_site_opens_the_page_but_no_frame_shows_it(service):
    reply = service.client.get("/", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"})
    assert (reply.status_code, reply.headers["x-frame-options"]) == (200, "DENY")


@pytest.mark.parametrize("role", ["serve", "api"])
def test_without_keys_it_does_not_listen_beyond_loopback_unasked(tmp_path, role):
    refused = run_repsc(role, "--host", "0.0.0.0", "--port", free_port(), folder=tmp_path)
    assert refused.returncode == 1 and "REPSC_API_KEYS" in refused.stderr and "--allow-open-access" in refused.stderr
