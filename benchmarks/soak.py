"""Many small jobs from concurrent clients, while processes of the service are killed at random.

    python -m benchmarks.soak [--jobs 2000]

The first quarter of the jobs runs undisturbed, as memory can only be seen to grow in a process that stays alive.
It exits with 1 if a job is lost, doubled, failed or wrong, or if deleting them all leaves a key behind.
"""

import argparse
import json
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

import httpx
import numpy as np
import psutil

from repsc.generators.paper import regular_rsbm
from tests.support import ENDED, Service, eventually, kill

PROBLEMS = 10
PATIENCE_SECONDS = 180  # after which a job counts as lost
ROLES = ("api", "worker", "valkey-server")
MIB = 2**20


class Trip(NamedTuple):
    """One job, as its client saw it."""

    problem: int
    job: dict[str, Any] | None  # None if it was lost
    seconds: float


class Clients:
    """They behave as a scheduler should: an idempotency key on each job, and a retry on 429, 503 and no answer."""

    def __init__(self, service: Service, count: int) -> None:
        self._service, self._count = service, count
        self._bodies = [
            json.dumps(regular_rsbm(200, 5, 20, seed=seed).request(algorithm="nrepsc")) for seed in range(PROBLEMS)
        ]

    def run(self, numbers: range) -> list[Trip]:
        with ThreadPoolExecutor(self._count) as pool:
            return list(pool.map(self._trip, numbers))

    def _trip(self, number: int) -> Trip:
        start, problem = time.monotonic(), number % PROBLEMS
        deadline, key = start + PATIENCE_SECONDS, {"Idempotency-Key": str(number)}
        job = self._ask("POST", "/jobs", deadline, content=self._bodies[problem], headers=key)
        while job and job["status"] not in ENDED:
            job = self._ask("GET", f"/jobs/{job['id']}", deadline, headers={"Prefer": "wait=10"})
        return Trip(problem, job, time.monotonic() - start)

    def _ask(self, method: str, path: str, deadline: float, **arguments: Any) -> dict[str, Any] | None:
        while time.monotonic() < deadline:
            try:
                reply = self._service.client.request(method, path, **arguments)
                if reply.status_code not in (429, 503):
                    return None if reply.status_code == 404 else reply.raise_for_status().json()
            except httpx.TransportError:
                pass
            time.sleep(0.2)
        return None


def kill_at_random(service: Service, mean_seconds: float, seed: int, done: threading.Event) -> Counter[str]:
    rng, kills = random.Random(seed), Counter[str]()
    while not done.wait(rng.uniform(0, 2 * mean_seconds)):
        processes = {role: service.children(role) for role in ROLES}
        with suppress(psutil.NoSuchProcess):
            processes["work horse"] = [horse for worker in processes["worker"] for horse in worker.children()]
        victim = rng.choice([*(role for role, found in processes.items() if found), "supervisor", "all at once"])
        kills[victim] += 1
        if victim in processes:
            kill([rng.choice(processes[victim])])
        else:
            kill(service.family() if victim == "all at once" else [service.process])
            service.process.wait()
            service.start()
    return kills


def resident_mib(service: Service) -> dict[str, float]:
    return {role: max(child.memory_info().rss for child in service.children(role)) / MIB for role in ROLES}


def all_ids(service: Service) -> list[str]:
    ids, cursor = [], {}
    while True:
        page = service.client.get("/jobs", params={"limit": 200} | cursor).json()
        ids += [job["id"] for job in page["jobs"]]
        if not page["next_cursor"]:
            return ids
        cursor = {"cursor": page["next_cursor"]}


def audit(service: Service, trips: list[Trip]) -> dict[str, int]:
    """What went wrong, counted. It deletes every job."""
    ended = [(trip.problem, trip.job) for trip in trips if trip.job]
    results = [(problem, job["result"]["assignments"]) for problem, job in ended if job["status"] == "succeeded"]
    first, stored = dict(reversed(results)), all_ids(service)
    faults = {
        "jobs lost": len(trips) - len(ended),
        "jobs failed": len(ended) - len(results),
        "jobs doubled": max(len(stored) - len(trips), 0),
        "results unlike the first of their problem": sum(found != first[problem] for problem, found in results),
        "jobs that changed after their end": sum(service.job(job["id"]) != job for _, job in ended),
    }
    for job_id in stored:
        service.client.delete(f"/jobs/{job_id}").raise_for_status()
    # Drafts that a kill cut short expire by themselves; the cache, the counters and the workers' entries stay.
    kinds = ("repsc:job*", "repsc:blob:job:*", "repsc:blob:graph:*", "repsc:idempotency:*", "rq:job:*", "rq:queue:*")
    return faults | {"keys left after deleting all": sum(len(service.embedded("KEYS", kind)) for kind in kinds)}


def latency(trips: list[Trip]) -> str:
    median, high, most = np.percentile([trip.seconds for trip in trips], [50, 99, 100])
    return f"median {median:.2f} s, 99th percentile {high:.2f} s, longest {most:.2f} s"


def soak(service: Service, arguments: argparse.Namespace) -> dict[str, int]:
    clients, calm_jobs = Clients(service, arguments.clients), arguments.jobs // 4
    eventually(lambda: service.client.get("/readyz").json().get("workers") == arguments.workers)
    calm = clients.run(range(calm_jobs // 5))
    before = resident_mib(service)
    calm += clients.run(range(len(calm), calm_jobs))
    growth = ", ".join(f"{role} {before[role]:.0f} to {now:.0f}" for role, now in resident_mib(service).items())
    print(f"{len(calm):,} jobs undisturbed: {latency(calm)}")
    print(f"resident MiB over the last {calm_jobs - calm_jobs // 5:,} of them: {growth}", flush=True)

    with ThreadPoolExecutor(1) as pool:
        done = threading.Event()
        killer = pool.submit(kill_at_random, service, arguments.seconds_between_kills, arguments.seed, done)
        try:
            stormy = clients.run(range(calm_jobs, arguments.jobs))
        finally:
            done.set()
    repeated = sum(trip.job["attempts"] > 1 for trip in stormy if trip.job)
    print(f"{len(stormy):,} jobs under kills: {latency(stormy)}; {repeated} needed more than one attempt")
    print("kills:", ", ".join(f"{victim} {count}" for victim, count in killer.result().most_common()) or "none")
    eventually(lambda: service.client.get("/readyz").is_success)
    return audit(service, calm + stormy)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    defaults = {"--jobs": 2000, "--clients": 8, "--workers": 2, "--seconds-between-kills": 5.0, "--seed": 0}
    for flag, default in defaults.items():
        parser.add_argument(flag, type=type(default), default=default, help=f"default: {default}")
    arguments = parser.parse_args()
    if arguments.jobs < 20:
        parser.error("--jobs should be 20 or more")
    with tempfile.TemporaryDirectory() as folder, Service(folder, workers=arguments.workers) as service:
        faults = soak(service, arguments)
    for name, count in faults.items():
        print(f"{name}: {count}")
    return int(any(faults.values()))


if __name__ == "__main__":
    sys.exit(main())
