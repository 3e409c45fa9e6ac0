"""The examples of the OpenAPI document. Tests send the bodies, and hold the answers against their schemas."""

from typing import Any

_EDGES = [["a", "b"], ["b", "c"], ["a", "c"], ["c", "d"], ["d", "e"], ["e", "f"], ["d", "f"]]
_PROBLEM = {"graph": {"edges": _EDGES}, "representation": {"groups": {"nic-0": ["a", "f"]}}}
_WEB = ["web-1", "web-2", "web-3", "web-4"]
_DB = ["db-1", "db-2"]

BODIES: dict[str, dict[str, Any]] = {
    "JobRequest": {
        "two-clusters": {"summary": "Two triangles, with a and f to be kept apart", "value": _PROBLEM | {"k": 2}},
        "machines": {
            "summary": "Machines with capacities, and a process that must stay where it is",
            "value": _PROBLEM
            | {
                "clusters": [{"name": "m1", "capacity": {"cpu": 4}}, {"name": "m2", "capacity": {"cpu": 4}}],
                "demands": {node: {"cpu": 1} for node in "abcdef"},
                "pinned": {"a": "m2"},
            },
        },
        "running-cluster": {
            "summary": "Two services on machines in two zones, evened out in live moves",
            "value": {
                "graph": {"nodes": _WEB + _DB},
                "representation": {"groups": {"web": _WEB, "db": _DB}},
                "traffic": [["web", "db", 5]],
                "clusters": [
                    {"name": "m1", "capacity": {"cpu": 6}, "labels": {"zone": "a", "disk": "ssd"}},
                    {"name": "m2", "capacity": {"cpu": 6}, "labels": {"zone": "b", "disk": "ssd"}},
                    {"name": "m3", "capacity": {"cpu": 6}, "labels": {"zone": "b", "disk": "hdd"}},
                ],
                "demands": {node: {"cpu": 1} for node in _WEB + _DB},
                "previous": dict.fromkeys(_WEB[:3] + _DB, "m1"),
                "load": "even",
                "allowed": [{"nodes": _DB, "labels": {"disk": ["ssd"]}}],
                "limits": [{"nodes": _DB, "per": "zone", "max": 1}],
                "near": [{"nodes": _WEB, "any_of": _DB, "per": "zone"}],
                "disruptions": [{"nodes": _WEB, "max": 1}],
                "live_moves": True,
            },
        },
        "best-effort": {
            "summary": "More work than there is room for, placed by priority",
            "value": {
                "graph": {"nodes": _WEB},
                "clusters": [
                    {"name": "m1", "capacity": {"cpu": 1}, "closed": True},
                    {"name": "m2", "capacity": {"cpu": 1}},
                ],
                "demands": {node: {"cpu": 1} for node in _WEB},
                "previous": {"web-1": "m1", "web-2": "m1"},
                "max_moves": 0,
                "best_effort": True,
                "priorities": {"web-4": 10},
            },
        },
        "paper": {
            "summary": "The paper's normalised algorithm, untouched",
            "value": _PROBLEM | {"k": 2, "algorithm": "nrepsc", "rank": "exact"},
        },
    },
    "Changes": {"more-spread": {"summary": "Spread more, at the price of a larger cut", "value": {"spread": 0.8}}},
}

_ID = "5f0c2b7e9a4d4c1f8e3b6a7d2c9e1f40"
_METRICS = {
    "balance_mean": 1.0,
    "balance_min": 1.0,
    "balance_ceiling": 1.0,
    "excess": 0.0,
    "crowded": 0,
    "peak_load": 0.0,
    "clusters_used": 2,
    "collisions": 0,
    "constraint_violation": 0.0,
    "cut": 1.0,
    "cut_fraction": 0.1429,
    "ratio_cut": 0.6667,
    "normalized_cut": 0.2857,
}
_LISTED_JOB = {
    "id": _ID,
    "status": "succeeded",
    "attempts": 1,
    "created_at": "2027-01-04T09:30:00.000Z",
    "started_at": "2027-01-04T09:30:00.004Z",
    "finished_at": "2027-01-04T09:30:00.080Z",
    "expires_at": "2027-01-11T09:30:00.080Z",
    "progress": {"stage": "done", "fraction": 1.0},
    "summary": {"k": 2, "algorithm": "auto", "spread": 0.5, "rank": "auto", "effort": "normal", "seed": 0}
    | {"nodes": 6, "edges": 7, "metrics": _METRICS},
    "error": None,
}
_RESULT = {
    "assignments": {"a": 0, "b": 0, "c": 0, "d": 1, "e": 1, "f": 1},
    "clusters": [{"name": 0, "size": 3, "load": {}}, {"name": 1, "size": 3, "load": {}}],
    "metrics": _METRICS,
    "baselines": {
        "spectral": _METRICS,
        "random": _METRICS | {"cut": 5.0, "cut_fraction": 0.7143, "ratio_cut": 3.3333, "normalized_cut": 1.4286},
    },
    "moves": [],
    "placed": [],
    "violations": [],
    "unplaced": [],
    "unplaced_reasons": {},
    "unmet": [],
    "warnings": [],
    "diagnostics": {"algorithm": "nrepsc", "refined": True, "start": "spectral", "constraint": "exact", "rank": 1}
    | {"cache": "miss", "eigenvalues": [0.0, 0.2047], "seconds": {"basis": 0.001, "embedding": 0.002}},
}
ANSWERS: dict[str, dict[str, Any]] = {
    "Job": _LISTED_JOB | {"result": _RESULT},
    "JobPage": {"jobs": [_LISTED_JOB], "next_cursor": None},
    "StoredGraph": {"id": "9b1d4e6f0a2c48d7b3e5f7a1c9d0e2b4", "format": "table", "nodes": 3, "edges": 2, "groups": 0}
    | {"memberships": 0, "warnings": [], "expires_at": "2027-01-11T09:30:00.000Z"},
    "ExampleList": {"examples": [{"name": "load-balancing", "description": "Place processes on machines."}]},
    "Health": {"status": "alive"},
    "Readiness": {"status": "ready", "workers": 2, "store": "ok"},
}

# status: (code, detail)
PROBLEMS = {
    401: ("unauthorized", "This service needs a key; send it as Authorization: Bearer KEY."),
    403: ("foreign-request", "A page of another site may not use this service; use its own page, at /."),
    404: ("not-found", f'There is no job "{_ID}"; it may have expired or been deleted.'),
    408: ("request-timeout", "The body paused for 60 s; send it again."),
    409: ("no-result", "The job's status is running, so it has no result; wait until it has succeeded."),
    413: ("too-large", "The input has at least 6,000,000 nodes, and the limit is 5,000,000."),
    415: ("unsupported-encoding", 'Content-Encoding is "br"; use gzip, or no compression.'),
    422: ("invalid-input", "k is 7, but there are only 6 nodes; use 1 to 6."),
    429: ("queue-full", "10,000 jobs are waiting (REPSC_MAX_QUEUED_JOBS); try again later, or add workers."),
    503: ("unavailable", "Redis does not answer; try again shortly."),
}
