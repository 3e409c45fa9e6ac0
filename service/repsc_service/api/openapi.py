"""The parts of the OpenAPI document that FastAPI cannot tell from the routes, with its examples."""

import json
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from repsc.contract.job import Job, Problem
from repsc.contract.request import JobRequest
from repsc_service.api import models
from repsc_service.api.errors import MEDIA_TYPE
from repsc_worker.failures import KINDS, Failure

# Tests send the example bodies, and hold the example answers against their schemas.
_EDGES = [["a", "b"], ["b", "c"], ["a", "c"], ["c", "d"], ["d", "e"], ["e", "f"], ["d", "f"]]
_PROBLEM = {"graph": {"edges": _EDGES}, "representation": {"groups": {"nic-0": ["a", "f"]}}}
_WEB = ["web-1", "web-2", "web-3", "web-4"]
_DB = ["db-1", "db-2"]

EXAMPLE_BODIES: dict[str, dict[str, Any]] = {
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
EXAMPLE_ANSWERS: dict[str, dict[str, Any]] = {
    "Job": _LISTED_JOB | {"result": _RESULT},
    "JobPage": {"jobs": [_LISTED_JOB], "next_cursor": None},
    "StoredGraph": {"id": "9b1d4e6f0a2c48d7b3e5f7a1c9d0e2b4", "format": "table", "nodes": 3, "edges": 2, "groups": 0}
    | {"memberships": 0, "warnings": [], "expires_at": "2027-01-11T09:30:00.000Z"},
    "ExampleList": {"examples": [{"name": "load-balancing", "description": "Place processes on machines."}]},
    "Health": {"status": "alive"},
    "Readiness": {"status": "ready", "workers": 2, "store": "ok"},
}

# status: (code, detail)
_EXAMPLE_PROBLEMS = {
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
Responses = dict[int | str, dict[str, Any]]

DESCRIPTION = """\
Splits the nodes of a graph into clusters that keep similar nodes (the similarity graph G) together and spread rivals
(the representation graph R) apart.

Send a request to `POST /jobs` and read its result from `GET /jobs/{job_id}`, or add `Prefer: wait=30` to get it in
one call. Large graphs go to `POST /graphs` once, as files.

Errors are `application/problem+json`. After a 429 or a 503, send the request again when `Retry-After` says.
"""
TAGS = [
    {"name": "Jobs", "description": "Submit, follow, cancel and repeat clusterings."},
    {"name": "Graphs", "description": "Files that are sent once and used by many jobs."},
    {"name": "Requests", "description": "Files that hold a whole problem: a roster, or kubectl's output."},
    {"name": "Examples", "description": "Requests that are ready to send."},
    {"name": "Operations", "description": "For load balancers and monitoring. These need no key."},
]
_SCHEMAS = "#/components/schemas/"


def problems(*statuses: int) -> Responses:
    return {status: _problem_response(status) for status in statuses}


def _problem_response(status: int) -> dict[str, Any]:
    code, detail = _EXAMPLE_PROBLEMS[status]
    titles = [title for each, title in KINDS.values() if each == status]
    content = {"schema": {"$ref": f"{_SCHEMAS}Problem"}, "example": Failure(code, detail).document()}
    response: dict[str, Any] = {
        "description": f"{titles[0]}." if status == 422 else ". ".join(titles) + ".",
        "content": {MEDIA_TYPE: content},
    }
    if status in (429, 503):
        response["headers"] = {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}
    return response


def location_of(thing: str) -> dict[str, Any]:
    return {"Location": {"description": f"The path of the {thing}.", "schema": {"type": "string"}}}


def csv_of(description: str, example: str) -> Responses:
    return {
        200: {"description": description, "content": {"text/csv": {"schema": {"type": "string"}, "example": example}}}
    }


def json_body(model: type[BaseModel], *, required: bool = True) -> dict[str, Any]:
    content = {"schema": {"$ref": _SCHEMAS + model.__name__}, "examples": EXAMPLE_BODIES[model.__name__]}
    return {"requestBody": {"required": required, "content": {"application/json": content}}}


SUBMITTED: Responses = problems(408, 413, 415, 429) | {
    200: {"model": Job, "description": "The job ended within the wait.", "headers": location_of("job")},
    202: {"model": Job, "description": "The job is accepted.", "headers": location_of("job")},
}
BINARY = {"schema": {"type": "string", "format": "binary"}}
FILE_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": BINARY}}}


def complete_document(app: FastAPI) -> None:
    """Adds the schemas of the bodies that FastAPI does not read itself, and the examples, which may hold null."""
    document = FastAPI.openapi(app)  # kept by the application, so these changes last
    unseen = [(model, "validation") for model in (JobRequest, models.Changes, Problem)]
    schemas = document["components"]["schemas"]
    _, definitions = models_json_schema(unseen, ref_template=_SCHEMAS + "{model}")  # type: ignore[arg-type]
    for schema in definitions["$defs"].values():
        _describe_defaults(schema)
        _list_tuple_lengths(schema)
    schemas |= definitions["$defs"]
    for name, sample in EXAMPLE_ANSWERS.items():
        schemas[name]["examples"] = [sample]
    for path in document["paths"].values():
        for operation in path.values():
            _tidy(operation)


def _describe_defaults(schema: dict[str, Any]) -> None:
    """Moves the defaults of a body's fields into their descriptions.

    Some generated clients send every declared default, which is not always the same as leaving the field out. Others
    take a field that has one for required.
    """
    for field in schema.get("properties", {}).values():
        default = field.pop("default", None)
        if default is not None:
            field["description"] = f"{field.get('description', '')} Default: `{json.dumps(default)}`.".lstrip()


def _list_tuple_lengths(part: object) -> None:
    """Gives a tuple whose last items are optional one form for each length, as generated clients require every item."""
    if isinstance(part, list):
        for each in part:
            _list_tuple_lengths(each)
    elif isinstance(part, dict):
        _list_tuple_lengths(list(part.values()))
        items = part.get("prefixItems", [])
        lengths = range(part.get("minItems", len(items)), len(items) + 1)
        if len(lengths) > 1:
            for keyword in ("type", "prefixItems", "minItems", "maxItems"):
                part.pop(keyword, None)
            part["anyOf"] = [{"type": "array", "prefixItems": items[:n], "minItems": n, "maxItems": n} for n in lengths]


def _tidy(operation: dict[str, Any]) -> None:
    if "security" in operation:
        operation["security"].append({})  # a service without keys needs none
    for parameter in operation.get("parameters", ()):
        if parameter["in"] == "header":
            parameter["name"] = parameter["name"].title()
        if parameter["name"] == "Prefer":
            parameter["schema"] = {"type": "string", "examples": ["wait=30"]}
        # A parameter is left out, never null.
        forms = [form for form in parameter["schema"].pop("anyOf", ()) if form != {"type": "null"}]
        parameter["schema"] |= forms[0] if forms else {}
