"""A job's title and source."""

import io
import json

import openpyxl
import pytest

from repsc.generators.kubernetes import kubernetes_dump
from repsc.generators.students import class_roster
from tests.rosters.sheets import as_csv
from tests.service.api.schemas import assert_fits
from tests.service.cases import WAIT, problem

PAIRS = {"graph": {"edges": [["a", "b"], ["c", "d"]]}, "k": 2}


def converted(service, content, **query):
    reply = service.client.post("/requests", content=content, params=query)
    assert reply.status_code == 200, reply.text
    return reply.json()["request"]


def ended(service, request):
    return service.client.post("/jobs", json=request | {"effort": "fast"}, headers=WAIT).json()


def test_a_rerun_keeps_the_title_and_the_source_and_outlives_its_origin(service):
    request = converted(service, as_csv(class_roster(12)), k=2, filename="year.csv")
    first = ended(service, request)
    bare = ended(service, request | {"title": None, "source": None})
    assert first["result"]["assignments"] == bare["result"]["assignments"]
    assert (first["summary"]["title"], bare["summary"]["title"]) == ("year.csv: classes", None)
    again, renamed = (
        service.client.post(f"/jobs/{first['id']}/rerun", json=changes, headers=WAIT).json()
        for changes in ({"k": 3}, {"title": "Plan B"})
    )
    assert (again["summary"]["title"], renamed["summary"]["title"]) == ("year.csv: classes", "Plan B")
    service.client.delete(f"/jobs/{first['id']}")
    assert service.client.get(f"/jobs/{again['id']}/source").json() == request["source"]
    (sheet,) = openpyxl.load_workbook(io.BytesIO(service.client.get(f"/jobs/{again['id']}/sheet").content))
    titles, *rows = sheet.values
    assert titles == ("Class 1", "Class 2", "Class 3")
    assert {name: place for row in rows for place, name in enumerate(row)} == again["result"]["assignments"]
    options = service.client.get(f"/jobs/{again['id']}/options").json()
    assert_fits(options, "JobOptions")
    assert options["options"]["k"] == 3 and options["counts"] == {
        name: len(request[name]) for name in ("apart", "near")
    }
    problem(service.client.get(f"/jobs/{again['id']}/findings"), 409, "no-result")
    problem(service.client.get(f"/jobs/{bare['id']}/classes"), 409, "no-result")


def test_a_repeat_may_differ_in_its_title(service):
    key = {"Idempotency-Key": "titles"}
    assert service.submit(PAIRS, **key) == service.submit(PAIRS | {"title": "Pairs"}, **key)


def test_a_source_takes_room_in_the_store_until_its_job_is_deleted(start_service):
    service = start_service(workers=0)
    job_id = service.submit(converted(service, kubernetes_dump()))
    assert service.embedded("KEYS", "repsc:blob:*source*")
    service.client.delete(f"/jobs/{job_id}")
    assert not service.embedded("KEYS", "repsc:blob:*source*")
    assert service.embedded("HGET", "repsc:state", "stored_bytes") == b"0"


@pytest.mark.parametrize("query", [{}, {"load": "packed"}, {"drain": "node-2", "failover": "zone"}])
def test_a_dumps_source_gives_the_dumps_requests_and_has_only_what_scheduling_reads(service, query):
    dump = json.loads(kubernetes_dump())
    for item in dump["items"]:
        item["metadata"].setdefault("labels", {})["customer"] = "Hidden Ltd"
        item["metadata"].setdefault("annotations", {})["note"] = "Hidden note"
        if item["kind"] == "Pod":
            item["spec"]["containers"][0] |= {"image": "hidden/image", "env": [{"name": "A", "value": "Hidden"}]}
            item["spec"].setdefault("volumes", []).append({"name": "hidden", "secret": {"secretName": "hidden"}})
    source = json.dumps({"source": converted(service, json.dumps(dump))["source"]})
    assert "hidden" not in source.lower()
    assert converted(service, source, **query) == converted(service, json.dumps(dump), **query)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda request: request.update(title="x" * 201), "up to 200 characters"),
        (lambda request: request.update(title=7), "title is 7"),
        (lambda request: request.update(source="year.csv"), '"source" is wrong'),
        (lambda request: request["source"].pop("roster"), "either roster or dump"),
        (lambda request: request["source"]["roster"].update(apart=[["Nobody"]]), '"Nobody"'),
        (lambda request: request["source"]["roster"].update(together=[[]]), "empty set"),
        (lambda request: request["source"]["roster"].update(team_size=0), "source.roster.team_size"),
        (
            lambda request: request["source"]["roster"]["numbers"].update(Age={request["near"][0]["nodes"][0]: 1e308}),
            "1e100",
        ),
    ],
    ids=range(8),
)
def test_a_bad_title_or_source_is_refused(service, spoil, words):
    request = converted(service, as_csv(class_roster(12)), k=2)
    spoil(request)
    reply = service.client.post("/jobs", json=request)
    assert reply.status_code == 422 and words in reply.json()["detail"]


def test_the_source_of_another_problem_gives_no_report(service):
    for content, route in ((kubernetes_dump(), "findings"), (as_csv(class_roster(12)), "classes")):
        job = ended(service, PAIRS | {"source": converted(service, content)["source"]})
        problem(service.client.get(f"/jobs/{job['id']}/{route}"), 422, "invalid-input")
