"""Workers and the API on the Redis that people deploy: replicated, limited in memory, and behind an ACL."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.failover import ReplicatedRedis
from tests.programs import require_program
from tests.service.cases import SMALL, WAIT, held_job, problem
from tests.support import Service, eventually

PASSWORD = "0pen-sesame"
ORDINARY = ["reset", "on", f">{PASSWORD}", "~repsc:*", "~rq:*", "+@all", "-@dangerous", "-@admin"]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    require_program("redis-server")
    with ReplicatedRedis(tmp_path_factory.mktemp("pair")) as running:
        set_user(running, "allchannels")
        yield running


@pytest.fixture(scope="module")
def hosted(pair, tmp_path_factory):
    url = pair.url.replace("://", f"://app:{PASSWORD}@")
    with Service(tmp_path_factory.mktemp("hosted"), redis_url=url, max_attempts=1, shutdown_seconds=0.2) as running:
        yield running
        assert "Traceback" not in running.log() and PASSWORD not in running.log()


@pytest.fixture(autouse=True)
def no_process_ends(hosted):
    yield
    assert "starting it again" not in hosted.log()


def set_user(pair, *changes):
    for server in (pair.primary, pair.replica):
        server.client.execute_command("ACL", "SETUSER", "app", *ORDINARY, *changes)


def refusal_of_readiness(service, words, code="unavailable"):
    detail = eventually(lambda: words in (reply := service.client.get("/readyz")).text and problem(reply, 503, code))
    assert PASSWORD not in detail


def test_after_each_failover_all_leave_the_demoted_server_and_the_running_job_goes_on(pair, hosted):
    for is_busy in (False, True):
        job_id, horse = held_job(hosted) if is_busy else (None, None)
        pair.fail_over()
        if is_busy:
            horse.resume()
            assert (hosted.wait(job_id)["status"], hosted.job(job_id)["attempts"]) == ("succeeded", 1)
        assert hosted.client.post("/jobs", json=SMALL, headers=WAIT).json()["status"] == "succeeded"
        eventually(lambda: not any(client["user"] == "app" for client in pair.replica.client.client_list()))
        eventually(lambda: pair.primary.client.pubsub_channels() == [b"repsc:0:ended"])


def test_rq_suspend_holds_queued_jobs_until_rq_resume(pair, hosted):
    def rq(command):
        subprocess.run([sys.executable, "-m", "rq.cli", command, "--url", pair.url], check=True, timeout=60)

    rq("suspend")
    try:
        eventually(lambda: "Worker suspended" in hosted.log())
        held = hosted.client.post("/jobs", json=SMALL, headers={"Prefer": "wait=3"}).json()
        assert (held["status"], held["attempts"]) == ("queued", 0)
    finally:
        rq("resume")
    assert hosted.wait(held["id"])["status"] == "succeeded"


def test_without_channels_jobs_are_waited_for_cancelled_and_deleted(pair, hosted):
    set_user(pair)
    job_id, _ = held_job(hosted)
    assert hosted.client.delete(f"/jobs/{hosted.submit(SMALL)}").status_code == 204
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(hosted.wait, job_id)
        assert hosted.client.post(f"/jobs/{job_id}/cancel").json()["status"] == "cancelled"
    assert waiting.result()["status"] == "cancelled" and hosted.solve(SMALL)
    assert not pair.primary.client.pubsub_channels()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["resetpass", ">another"], "password"),
        (["-zadd"], "permission to run ZADD"),
        (["-@scripting"], "permission to run EVALSHA"),
        (["resetkeys", "~repsc:*"], "rq:queue:repsc"),
    ],
)
def test_a_denial_is_named_and_costs_the_running_job_nothing(pair, hosted, changes, words):
    job_id, horse = held_job(hosted)
    set_user(pair, *changes)
    try:
        pair.primary.client.client_kill_filter(user="app")
        horse.resume()
        refusal_of_readiness(hosted, words)
        assert words in problem(hosted.client.post("/jobs", json=SMALL), 503, "unavailable")
        eventually(lambda: words in hosted.log())
    finally:
        set_user(pair)
    assert hosted.wait(job_id)["status"] == "succeeded"


def test_past_maxmemory_the_queue_is_worked_off_and_readiness_says_why(pair, hosted):
    job_id, horse = held_job(hosted)
    accepted = [job_id, *(hosted.submit(SMALL | {"seed": seed}) for seed in range(3))]
    pair.primary.client.config_set("maxmemory", 1)
    try:
        horse.resume()
        refusal_of_readiness(hosted, "maxmemory", "storage-full")
        assert "ttl_seconds" in problem(hosted.client.post("/jobs", json=SMALL), 503, "storage-full")
        assert all(hosted.wait(each)["result"]["assignments"] for each in accepted)
        assert {hosted.client.delete(f"/jobs/{each}").status_code for each in accepted} == {204}
    finally:
        pair.primary.client.config_set("maxmemory", 0)
    assert hosted.solve(SMALL)


def test_the_worker_passes_over_what_is_damaged(pair, hosted):
    redis, (blocker, _) = pair.primary.client, held_job(hosted)
    gone, mistyped, incomplete, unreadable, without_entry, sound = (hosted.submit(SMALL) for _ in range(6))
    redis.delete(f"repsc:job:{gone}")
    redis.set(f"repsc:job:{mistyped}", "x")
    redis.hdel(f"repsc:job:{incomplete}", "request_id")
    request = f"repsc:blob:job:{unreadable}:request"
    redis.hset(request, "0", b"x" * redis.hstrlen(request, "0"))
    redis.set(f"rq:job:{without_entry}", "x")
    redis.lpush("rq:queue:repsc", b"\xff", b"", "nobody")
    hosted.client.delete(f"/jobs/{blocker}")
    assert [hosted.wait(each)["status"] for each in (without_entry, sound)] == ["succeeded"] * 2
    assert {hosted.job(each)["error"]["type"] for each in (incomplete, unreadable)} == {
        "urn:repsc:problem:damaged-record"
    }
    assert [job["id"] for job in hosted.client.get("/jobs").json()["jobs"][:4]] == [
        sound,
        without_entry,
        unreadable,
        incomplete,
    ]
    redis.set("rq:queue:repsc", "x")
    eventually(lambda: not redis.exists("rq:queue:repsc"))
    assert hosted.solve(SMALL)


def test_a_shutdown_that_stops_redis_first_is_no_lost_attempt(pair, hosted):
    job_id, _ = held_job(hosted)
    pair.primary.stop()
    assert hosted.terminate_all_at_once() == 0
    pair.primary.command += ["--user", "app", *ORDINARY[1:]]
    pair.primary.start()
    hosted.start()
    assert (hosted.wait(job_id)["status"], hosted.job(job_id)["attempts"]) == ("succeeded", 2)
    assert pair.primary.client.hget(f"repsc:job:{job_id}", "losses") is None
