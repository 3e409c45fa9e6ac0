"""The routes that read a whole problem, or tell a result in its terms. Their docstrings go into OpenAPI."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Request, Response

from repsc.contract.conversion import Conversion
from repsc.contract.result import Result
from repsc.convert import read_problem
from repsc.errors import RepscError, quote
from repsc.kubernetes.builder import ClusterConversion
from repsc.kubernetes.report.findings import Findings, findings_of
from repsc.rosters.read import RosterConversion
from repsc.rosters.report import Classes, report_on
from repsc.rosters.workbook import WORKBOOK_MEDIA_TYPE, classes_workbook
from repsc_service.api import models
from repsc_service.api.access import Owner
from repsc_service.api.backend import BackendOf
from repsc_service.api.bodies import JSON
from repsc_service.api.intake import limits_of, uploaded
from repsc_service.api.models import FindingsQuery, ProblemQuery, SheetQuery
from repsc_service.api.openapi import FILE_BODY, problems
from repsc_service.api.routes.jobs import JobId, find_succeeded, stored_result
from repsc_worker.store.database import Database
from repsc_worker.store.jobs import Job

router = APIRouter(tags=["Requests"], responses=problems(401, 403, 408, 413, 415, 422, 503))

_VALUES_AN_EDGE = 4  # of a request in JSON, which here becomes Python objects
# Generators of clients drop an answer whose only type they do not know.
_WORKBOOK = {
    media_type: {"schema": {"type": "string", "format": "binary"}}
    for media_type in (WORKBOOK_MEDIA_TYPE, "application/octet-stream")
}


@router.post(
    "/requests",
    summary="Turn a roster or kubectl's output into a request",
    response_model=models.Conversion,
    openapi_extra=FILE_BODY,
)
async def convert_file(
    request: Request, backend: BackendOf, owner: Owner, query: Annotated[ProblemQuery, Query()]
) -> Response:
    """The body is the file itself, perhaps gzipped: a sheet with a row per person, or what
    `kubectl get nodes,pods,pdb,pv,pvc -A -o json` prints.

    Nothing is stored or logged of it. Check `warnings`, and send `request` to `POST /jobs`. A file that holds only a
    graph is refused as `not-a-problem`.
    """
    document = await backend.compute_on_file(request, partial(_converted, owner=owner, query=query))
    return Response(document, media_type=JSON)


@router.post(
    "/jobs/{job_id}/classes",
    summary="Get a roster's classes, with counts and means",
    response_model=Classes,
    responses=problems(404, 409),
    openapi_extra=FILE_BODY,
)
async def report_classes(
    job_id: JobId, request: Request, backend: BackendOf, owner: Owner, query: Annotated[SheetQuery, Query()]
) -> Response:
    """The service keeps no sheet, so send the roster again, with the parameters that `POST /requests` had."""
    job = await find_succeeded(backend, owner, job_id)
    document = await backend.compute_on_file(request, partial(_classes, job=job, query=query))
    return Response(document, media_type=JSON)


@router.post(
    "/jobs/{job_id}/sheet",
    summary="Download a roster with its classes added",
    response_class=Response,
    responses=problems(404, 409) | {200: {"description": "A workbook.", "content": _WORKBOOK}},
    openapi_extra=FILE_BODY,
)
async def add_classes_to_sheet(
    job_id: JobId, request: Request, backend: BackendOf, owner: Owner, query: Annotated[SheetQuery, Query()]
) -> Response:
    """Send the roster again, with the parameters that `POST /requests` had.

    The workbook is the one that was sent, with a column `New class` and a last sheet that has only each class's names.
    Text stays text: 007 keeps its zeros, and no text becomes a formula.
    """
    job = await find_succeeded(backend, owner, job_id)
    book = await backend.compute_on_file(request, partial(_workbook, job=job, query=query))
    disposition = {"Content-Disposition": f'attachment; filename="classes-{job.id}.xlsx"'}
    return Response(book, headers=disposition, media_type=WORKBOOK_MEDIA_TYPE)


@router.post(
    "/jobs/{job_id}/findings",
    summary="Get a plan for Kubernetes in its operator's words",
    response_model=Findings,
    responses=problems(404, 409),
    openapi_extra=FILE_BODY,
)
async def report_findings(
    job_id: JobId, request: Request, backend: BackendOf, owner: Owner, query: Annotated[FindingsQuery, Query()]
) -> Response:
    """The service keeps no dump, so send kubectl's output again, with the parameters that `POST /requests` had."""
    job = await find_succeeded(backend, owner, job_id)
    document = await backend.compute_on_file(request, partial(_findings, owner=owner, job=job, query=query))
    return Response(document, media_type=JSON)


def _read_conversion(database: Database, owner: str, content: bytes, query: ProblemQuery) -> Conversion:
    traffic = None if query.traffic is None else uploaded(database, owner, "traffic", query.traffic).load()
    for_clusters = query.model_dump(
        include={"drain", "load", "failover", "zone_cost", "delete_local_data"}, exclude_none=True
    )
    return _read(database, content, query, traffic=traffic, **for_clusters)


def _converted(database: Database, owner: str, content: bytes, query: ProblemQuery) -> bytes:
    found = _read_conversion(database, owner, content, query)
    answer: dict[str, object] = {"kind": found.kind, "request": found.request, "warnings": found.warnings}
    if isinstance(found, RosterConversion):
        answer |= found.roster.model_dump(include={"columns", "sheet"})
    try:
        return orjson.dumps(answer)
    except orjson.JSONEncodeError as error:
        raise RepscError(f"The request cannot be written as JSON: {quote(str(error))}. Correct that value.") from None


def _read(database: Database, content: bytes, query: SheetQuery, **more: Any) -> Conversion:
    limits = limits_of(database.settings)
    limits = replace(limits, max_edges=min(limits.max_edges, limits.max_values // _VALUES_AN_EDGE))
    for_sheets = query.model_dump(include=set(SheetQuery.model_fields) - {"role"})
    return read_problem(content, roles=query.role or (), limits=limits, **for_sheets, **more)


def _roster_and_result(
    database: Database, job: Job, content: bytes, query: SheetQuery
) -> tuple[RosterConversion, Result]:
    if not isinstance(found := _read(database, content, query), RosterConversion):
        raise RepscError("The body is no roster; send the sheet that the job was made from.")
    return found, Result.model_validate(stored_result(database, job))


def _classes(database: Database, job: Job, content: bytes, query: SheetQuery) -> bytes:
    found, result = _roster_and_result(database, job, content, query)
    return orjson.dumps(report_on(found.roster, result).model_dump())


def _workbook(database: Database, job: Job, content: bytes, query: SheetQuery) -> bytes:
    found, result = _roster_and_result(database, job, content, query)
    return classes_workbook(found.roster, result, found.layout)


def _findings(database: Database, owner: str, job: Job, content: bytes, query: FindingsQuery) -> bytes:
    conversion = _read_conversion(database, owner, content, query)
    result = Result.model_validate(stored_result(database, job))
    if not isinstance(conversion, ClusterConversion) or not _is_plan_for(conversion, result):
        raise RepscError("The job was not made from this file and these parameters; send what POST /requests had.")
    budget = query.model_dump(include={"max_moves"}, exclude_none=True)
    return orjson.dumps(findings_of(replace(conversion, request=conversion.request | budget), result))


def _is_plan_for(conversion: ClusterConversion, result: Result) -> bool:
    request = conversion.request
    placed = {each.node for each in result.placed}
    before = {pod: host for pod, host in result.assignments.items() if pod not in placed}
    before |= {move.node: move.origin for move in result.moves}
    offered = {cluster.name: cluster.capacity for cluster in result.clusters}
    return (
        "previous" in result.baselines
        and before == request["previous"]
        and {*result.assignments, *result.unplaced} == set(request["graph"]["nodes"])
        and offered.keys() == {cluster["name"] for cluster in request["clusters"]}
        and any(offered.values())
    )
