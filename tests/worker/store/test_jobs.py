import json
import random
import time

import pytest

from repsc_worker.failures import Failure
from repsc_worker.store import blobs, graphs, jobs
from repsc_worker.store.database import FORMAT
from tests.worker.store.steps import (
    OWNER,
    accounts,
    claim,
    end_lease,
    leftovers,
    outcome,
    queue,
    recount,
    refusal,
    reread,
    submit,
    sweep,
    usage,
)


def test_a_job_is_stored_and_queued_in_one_step(database):
    first, second = submit(database), submit(database)
    assert (first.status, first.attempts) == ("queued", 0)
    assert queue(database) == [first.id, second.id]
    assert json.loads(database.redis.hget(f"rq:job:{first.id}", "data"))[2] == [first.id]


def test_a_crash_before_that_step_leaves_only_staged_blobs_that_expire(database):
    blobs.stage(database, [b"graph", bytes(3 * blobs.CHUNK_BYTES)])
    assert [database.redis.ttl(key) > 0 for key in leftovers(database)] == [True, True]


@pytest.mark.parametrize("size", [0, 1, blobs.CHUNK_BYTES, 9 * blobs.CHUNK_BYTES + 1])
def test_values_come_back_whole_from_their_chunks(database, size):
    value = random.Random(size).randbytes(size)
    blob = graphs.put(database, OWNER, {"id": "g"}, value).blob
    assert blobs.read(database, blob) == value
    assert blobs.read_start(database, blob, 64) == value[:64]
    assert all(len(chunk) <= blobs.CHUNK_BYTES for chunk in blobs.read_chunks(database, blob))
    assert database.redis.ttl(blob.key) == -1


def test_only_one_worker_claims_a_job_and_it_may_ask_twice(database):
    job = submit(database)
    assert claim(database, job).job.attempts == 1
    assert claim(database, job, "w2") is None
    assert claim(database, job).job.attempts == 1


def test_a_stale_attempt_changes_nothing(database):
    job = submit(database)
    stale = claim(database, job)
    end_lease(database, job)
    sweep(database)
    current = claim(database, job, "w2")
    assert not stale.succeed(outcome(b"stale"))
    assert current.succeed(outcome(b"current"))
    done = reread(database, job)
    late = [stale.succeed(outcome(b"stale")), stale.fail(Failure("time-limit", "")), stale.lose(""), stale.hand_back()]
    assert not any(late) and stale.renew("basis", 0.1) == 0
    assert reread(database, job) == done and blobs.read(database, done.blob("result")) == b"current"
    assert not database.redis.keys("repsc:draft:*")


def test_the_first_of_cancel_and_completion_decides(database):
    early, late = submit(database), submit(database)
    attempts = claim(database, early), claim(database, late, "w2")
    assert jobs.cancel(database, OWNER, early.id).status == "cancelled"
    assert [attempt.succeed(outcome()) for attempt in attempts] == [False, True]
    assert jobs.cancel(database, OWNER, late.id).status == "succeeded"
    assert reread(database, early).status == "cancelled"


def test_a_lost_job_goes_to_the_front_until_it_has_been_lost_too_often(open_store):
    database = open_store(max_attempts=2)
    job, other = submit(database), submit(database)
    claim(database, job).lose("it was killed")
    assert queue(database) == [job.id, other.id]
    claim(database, job).lose("it was killed")
    error = reread(database, job).document()["error"]
    assert error["type"].endswith("worker-lost") and "2 attempts" in error["detail"] and "killed" in error["detail"]
    assert queue(database) == [other.id]


def test_handing_a_job_back_does_not_count_against_it(open_store):
    database = open_store(max_attempts=1)
    job = submit(database)
    for _ in range(3):
        assert claim(database, job).hand_back()
    assert claim(database, job).succeed(outcome())


def test_an_outage_does_not_end_a_lease(database):
    job = submit(database)
    attempt = claim(database, job)
    end_lease(database, job)
    sweep(database, seconds_since_last=10)
    sweep(database)
    assert attempt.succeed(outcome())


@pytest.mark.parametrize("taken", [True, False])
def test_a_queued_job_that_the_queue_has_lost_is_queued_again(database, taken):
    job = submit(database)
    if taken:
        database.redis.lpop("rq:queue:repsc")
    else:
        database.redis.delete("rq:queue:repsc", f"rq:job:{job.id}")
    sweep(database)
    assert queue(database) == []  # a worker may be about to claim it
    database.redis.hincrby(f"repsc:job:{job.id}", "missed_at", -5000)
    sweep(database)
    assert queue(database) == [job.id]
    assert claim(database, job).job.attempts == 1


def test_a_record_removed_by_hand_does_not_stop_the_sweep(database):
    removed, kept = submit(database), submit(database)
    for job in (removed, kept):
        claim(database, job, job.id)
        end_lease(database, job)
    database.redis.delete(f"repsc:job:{removed.id}")
    sweep(database)
    assert queue(database) == [kept.id]


def test_ended_jobs_and_unused_graphs_expire_but_no_job_loses_its_graph(open_store):
    database = open_store(job_ttl_seconds=0.001, graph_ttl_seconds=0.001)
    graphs.put(database, OWNER, {"id": "g"}, b"uploaded")
    job = submit(database, inputs={"representation": b"R", "request": b"{}"}, idempotency="key")
    time.sleep(0.01)
    sweep(database)
    assert graphs.get(database, OWNER, "g") is None
    assert blobs.read(database, reread(database, job).blob("graph")) == b"uploaded"
    claim(database, job).succeed(outcome())
    time.sleep(0.01)
    sweep(database)
    assert leftovers(database) == set() and usage(database) == 0


def test_a_job_is_kept_as_long_as_it_asks_but_no_longer_than_the_setting(open_store):
    database = open_store(job_ttl_seconds=100)
    for asked, kept in [(None, 100_000), (1.5, 1500), (500, 100_000)]:
        claim(database, job := submit(database, ttl_seconds=asked)).succeed(outcome())
        fields = reread(database, job).fields
        assert int(fields["expires_at"]) - int(fields["finished_at"]) == kept
    brief = submit(database, ttl_seconds=0.001)
    time.sleep(0.01)
    sweep(database)
    assert jobs.cancel(database, OWNER, brief.id).status == "cancelled"  # the time counts from its end
    time.sleep(0.01)
    sweep(database)
    assert reread(database, brief) is None and len(jobs.page(database, OWNER, None, 9, None)[0]) == 3


def test_a_job_renews_the_graph_that_it_names(open_store):
    before = graphs.put(open_store(graph_ttl_seconds=10), OWNER, {"id": "g"}, b"G").document["expires_at"]
    submit(database := open_store(graph_ttl_seconds=1000))
    assert graphs.get(database, OWNER, "g").document["expires_at"] > before


def test_a_job_on_a_graph_that_has_just_gone_is_refused(database):
    assert refusal(lambda: submit(database, inputs={"representation": b"R", "request": b"{}"})).code == "unknown-graph"
    assert leftovers(database) == set()


def test_a_full_queue_refuses_new_jobs_but_not_a_repeat(open_store):
    database = open_store(max_queued_jobs=1)
    job = submit(database, idempotency="key")
    assert refusal(lambda: submit(database)).code == "queue-full"
    assert submit(database, idempotency="key").id == job.id
    claim(database, job)
    assert submit(database).status == "queued"


def test_a_full_store_refuses_until_something_is_deleted(open_store):
    database = open_store(max_stored_bytes=10_000)
    graphs.put(database, OWNER, {"id": "large"}, bytes(9000))
    assert refusal(lambda: submit(database)).code == "storage-full"
    assert refusal(lambda: graphs.put(database, OWNER, {"id": "other"}, bytes(2000))).code == "storage-full"
    assert not database.redis.keys("repsc:draft:*")
    graphs.delete(database, OWNER, "large")
    assert claim(database, submit(database)).succeed(outcome(bytes(20_000)))  # once accepted, whatever its size


def test_a_record_of_a_later_release_is_not_misread(database):
    job = submit(database)
    database.redis.hset(f"repsc:job:{job.id}", "format", FORMAT + 1)
    assert refusal(lambda: reread(database, job)).code == "newer-format"
    other = submit(database)
    assert jobs.page(database, OWNER, None, 9, None) == ([other], None)


def test_jobs_are_counted_by_machine(database):
    first, second, third = (claim(database, submit(database), f"w{n}", name) for n, name in enumerate("aab"))
    assert [attempt.renew("basis", 0) for attempt in (first, second, third)] == [2, 2, 1]
    second.succeed(outcome())
    assert first.renew("basis", 0) == 1


@pytest.mark.parametrize("seed", range(3))
def test_in_any_order_of_events_a_final_state_is_final_and_deletion_leaves_nothing(database, seed):
    rng, known, attempts, final = random.Random(seed), [submit(database)], [], {}
    attempts.append(claim(database, known[0]))
    events = [
        lambda: known.append(submit(database, idempotency=rng.choice([None, "a", "b"]))),
        lambda: attempts.extend(filter(None, [claim(database, rng.choice(known[-3:]), str(rng.random()))])),
        lambda: rng.choice(attempts[-2:]).succeed(outcome(rng.randbytes(9))),
        lambda: rng.choice(attempts[-2:]).fail(Failure("time-limit", "slow")),
        lambda: rng.choice(attempts[-2:]).lose("killed"),
        lambda: rng.choice(attempts[-2:]).hand_back(),
        lambda: (end_lease(database, rng.choice(known[-3:])), sweep(database)),
        lambda: jobs.cancel(database, OWNER, rng.choice(known[-3:]).id),
        lambda: jobs.delete(database, OWNER, rng.choice(known[-3:]).id),
        lambda: graphs.put(database, OWNER, {"id": "g"}, b"G"),
        lambda: graphs.delete(database, OWNER, "g"),
    ]
    for event in rng.choices(events, [4, 8, 3, *[1] * 8], k=200):
        event()
        listed = jobs.page(database, OWNER, None, 200, None)[0]
        assert sorted(queue(database)) == sorted(job.id for job in listed if job.status == "queued")
        assert all(final.get(job.id, job) == job for job in listed)
        assert not usage(database, "miscounted")
        kept = accounts(database)
        recount(database)
        assert accounts(database) == kept
        final |= {job.id: job for job in listed if job.has_ended}
    assert {job.status for job in final.values()} >= {"succeeded", "cancelled"}
    for job in known:
        jobs.delete(database, OWNER, job.id)
    graphs.delete(database, OWNER, "g")
    assert leftovers(database) == set() and usage(database) == 0
