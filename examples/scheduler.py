"""A scheduler's loop against a running service: place, change the workload, rebalance within a move budget.

    python examples/scheduler.py http://127.0.0.1:8000

It needs only the standard library. Set REPSC_API_KEY if the service asks for a key.
"""

import json
import os
import sys
import time
import uuid
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen

URL = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
MOVE_BUDGET = 4


def call(path: str, body: Any = None, **headers: str) -> Any:
    """Tries again while the service is away or busy, and gives up on any other refusal."""
    if key := os.environ.get("REPSC_API_KEY"):
        headers["Authorization"] = f"Bearer {key}"
    headers |= {"Content-Type": "application/json", "Prefer": "wait=30"}
    request = Request(URL + path, None if body is None else json.dumps(body).encode(), headers)
    for attempt in range(6):
        pause = 2.0**attempt
        try:
            with urlopen(request, timeout=60) as answer:
                return json.load(answer)
        except HTTPError as refusal:
            if refusal.code not in (429, 503):
                sys.exit(json.load(refusal)["detail"])
            pause = float(refusal.headers.get("Retry-After", pause))
        except (OSError, HTTPException):
            pass
        time.sleep(pause)
    sys.exit(f"{URL} stays out of reach.")


def place(request: dict[str, Any]) -> dict[str, Any]:
    # One key for all attempts: if an answer is lost on the way, the next attempt finds the same job.
    job = call("/jobs", request, **{"Idempotency-Key": uuid.uuid4().hex})
    while job["status"] in ("queued", "running"):
        job = call(f"/jobs/{job['id']}")
    if job["status"] != "succeeded":
        sys.exit(job["error"]["detail"] if job["error"] else "The job was cancelled.")
    return job["result"]


def workload(replicas: dict[str, int], calls: list[tuple[str, str]]) -> dict[str, Any]:
    """Each replica talks to one replica of the services that it calls, and rivals those of its own."""
    members = {service: [f"{service}-{index}" for index in range(count)] for service, count in replicas.items()}
    processes = [process for group in members.values() for process in group]
    traffic = [
        [process, members[callee][index % replicas[callee]], 10]
        for caller, callee in calls
        for index, process in enumerate(members[caller])
    ]
    return {
        "graph": {"nodes": processes, "edges": traffic},
        "representation": {"groups": members},
        "clusters": [{"name": f"m{index}", "capacity": {"cpu": cpu}} for index, cpu in enumerate([8, 8, 6, 6])],
        "demands": {process: {"cpu": 2 if process.startswith("db") else 0.75} for process in processes},
        "apart": [members["db"]],
        "pinned": {"db-0": "m0"},
    }


def report(title: str, result: dict[str, Any]) -> None:
    print(f"{title}: {len(result['moves'])} moves, {result['metrics']['cut_fraction']:.0%} of traffic between machines")
    for move in result["moves"]:
        print(f"  {move['node']}: {move['from']} -> {move['to']}")


def main() -> None:
    replicas = {"web": 6, "api": 6, "cache": 3, "db": 3}
    result = place(workload(replicas, [("web", "api"), ("api", "cache"), ("cache", "db")]))
    report("Placed", result)

    # A new service arrives, and the web tier's traffic shifts to it.
    changed = workload(replicas | {"search": 4}, [("web", "search"), ("api", "db"), ("search", "cache")])
    for number in range(1, 7):
        result = place(changed | {"previous": result["assignments"], "max_moves": MOVE_BUDGET})
        report(f"Round {number}", result)
        if number > 1 and not result["moves"]:
            print("Settled.")
            break


if __name__ == "__main__":
    main()
