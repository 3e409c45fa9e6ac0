"""The data folders of all stored formats still open."""

import csv
import json
import shutil
from datetime import datetime
from pathlib import Path

import pytest

from repsc_worker.settings import DAY
from repsc_worker.store.database import FORMAT
from tests.service.api.schemas import assert_fits
from tests.service.cases import WAIT, problem
from tests.support import Service

FIXTURES = Path(__file__).parents[1] / "fixtures"


def holds(found, expected):
    """A later release may add fields, and nothing else."""
    if isinstance(expected, dict):
        return all(name in found and holds(found[name], value) for name, value in expected.items())
    return found == expected


def holds_table(found, expected):
    """And it may add columns, after the last."""
    width = len(next(csv.reader(expected.splitlines())))
    return [row[:width] for row in csv.reader(found.splitlines())] == list(csv.reader(expected.splitlines()))


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_folder_serves_its_results_and_runs_its_queue(version, tmp_path):
    shutil.copytree(FIXTURES / f"format-{version}/data", tmp_path / "repsc-data")
    expected = json.loads((FIXTURES / f"format-{version}/expected.json").read_text())
    with Service(tmp_path) as service:
        for path, answer in expected["answers"].items():
            reply = service.client.get(path)
            assert holds_table(reply.text, answer) if isinstance(answer, str) else holds(reply.json(), answer), path
        for path in expected.get("reports", ()):
            assert service.client.get(path).raise_for_status().json(), path
        for job in service.client.get("/jobs?status=succeeded").json()["jobs"]:
            assert_fits(stored := service.job(job["id"]), "Job")
            plan = service.client.get(f"/jobs/{job['id']}/moves").text.splitlines()
            assert len(plan) == 1 + len(stored["result"]["moves"]) + len(stored["result"].get("placed", []))
        queued = expected["queued"]
        assert service.submit(queued["request"], **{"Idempotency-Key": queued["key"]}) == queued["id"]
        assert service.wait(queued["id"])["result"]["assignments"]["a"] == "m2"
        listed = service.client.get("/jobs").json()["jobs"]
        stored = [answer for answer in expected["answers"].values() if isinstance(answer, dict) and "status" in answer]
        assert [(job["id"], job["status"]) for job in listed] == [
            (queued["id"], "succeeded"),
            *((job["id"], job["status"]) for job in reversed(stored)),
        ]
        kept = datetime.fromisoformat(listed[0]["expires_at"]) - datetime.fromisoformat(listed[0]["finished_at"])
        assert kept.total_seconds() == queued.get("ttl_seconds", 7 * DAY)
        rerun = service.client.post(f"/jobs/{listed[-1]['id']}/rerun", json={"k": 3}, headers=WAIT)
        assert rerun.json()["status"] == "succeeded"
        assert_all_room_comes_back(service, [path for path in expected["answers"] if path.startswith("/graphs")])


def test_a_job_that_would_be_refused_today_runs_as_it_was_accepted_and_can_be_run_again(tmp_path):
    """Release 0.3.0 queued it: its capacities and `previous` are ambiguous, and one of its nodes has departed."""
    shutil.copytree(FIXTURES / "format-3-ambiguous/data", tmp_path / "repsc-data")
    queued = json.loads((FIXTURES / "format-3-ambiguous/expected.json").read_text())
    request, rerun = queued["request"], f"/jobs/{queued['id']}/rerun"
    with Service(tmp_path) as service:
        assert service.wait(queued["id"])["result"]["assignments"].keys() == set("abcd")
        assert service.submit(request, **{"Idempotency-Key": queued["key"]}) == queued["id"]
        again = service.client.post(rerun, json={"seed": 1}, headers=WAIT).json()
        assert again["result"]["assignments"].keys() == set("abcd")
        problem(service.client.post("/jobs", json=request), 422, "invalid-input")
        problem(service.client.post(rerun, json={"clusters": request["clusters"]}), 422, "invalid-input")


def assert_all_room_comes_back(service, graphs):
    assert service.embedded("HGET", "repsc:usage", "everyone") == service.embedded(
        "HGET", "repsc:state", "stored_bytes"
    )
    for path in [*graphs, *(f"/jobs/{job['id']}" for job in service.client.get("/jobs").json()["jobs"])]:
        assert service.client.delete(path).status_code == 204
    assert service.embedded("HGET", "repsc:state", "stored_bytes") == b"0"
    assert not service.embedded("KEYS", "repsc:blob:[gj]*")
