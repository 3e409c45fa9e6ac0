"""The routes that read a whole problem, or tell a result in its terms. Their docstrings go into OpenAPI."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Request, Response

from repsc.contract.conversion import Conversion
from repsc.contract.result import Result
from repsc.convert import Source, read_problem, with_source
from repsc.errors import RepscError, quote
from repsc.io.hints import Hints, parse_hints
from repsc.kubernetes.builder import ClusterConversion
from repsc.kubernetes.report.findings import Findings, findings_of
from repsc.kubernetes.source import PARAMETERS
from repsc.rosters.model import Roster
from repsc.rosters.read import RosterConversion
from repsc.rosters.report import Classes, as_present, report_on
from repsc.rosters.workbook import WORKBOOK_MEDIA_TYPE, Layout, classes_workbook
from repsc_service.api import forks, models
from repsc_service.api.access import Owner
from repsc_service.api.backend import BackendOf
from repsc_service.api.bodies import JSON
from repsc_service.api.intake import limits_of, specification_of, uploaded
from repsc_service.api.models import ClassesQuery, FindingsQuery, ProblemQuery, SheetQuery
from repsc_service.api.openapi import BINARY, FILE_BODY, problems
from repsc_service.api.routes.jobs import JobId, Succeeded, find_succeeded, source_of, stored_result
from repsc_worker.failures import Failure
from repsc_worker.store.database import Database
from repsc_worker.store.jobs import Job

router = APIRouter(tags=["Requests"], responses=problems(401, 403, 408, 413, 415, 422, 503))

_VALUES_AN_EDGE = 4  # of a request in JSON, which here becomes Python objects
# Generators of clients drop an answer whose only type they do not know.
_WORKBOOK = {"description": "A workbook.", "content": {WORKBOOK_MEDIA_TYPE: BINARY, "application/octet-stream": BINARY}}
_CLASSES: dict[str, Any] = {"response_model": Classes, "responses": problems(404, 409)}
_SHEET: dict[str, Any] = {"response_class": Response, "responses": problems(404, 409) | {200: _WORKBOOK}}
_FINDINGS: dict[str, Any] = {"response_model": Findings, "responses": problems(404, 409)}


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
    `kubectl get nodes,pods,pdb,pv,pvc -A -o json` prints. A job's `{"source": ...}` is read as its file was.

    Nothing is stored or logged of it. Check `warnings`, and send `request` to `POST /jobs`. A file that holds only a
    graph is refused as `not-a-problem`.
    """
    document = await backend.compute_on_file(request, partial(_converted, owner=owner, query=query))
    return Response(document, media_type=JSON)


@router.get("/jobs/{job_id}/classes", summary="Get a roster's classes, with counts and means", **_CLASSES)
async def get_classes(job: Succeeded, backend: BackendOf) -> Response:
    """For a job whose `source` is a roster."""
    return Response(await backend.compute(partial(_classes, job=job), small=False), media_type=JSON)


@router.get("/jobs/{job_id}/sheet", summary="Download the class lists", **_SHEET)
async def get_sheet(job: Succeeded, backend: BackendOf) -> Response:
    """For a job whose `source` is a roster. The workbook has only each class's names."""
    return _workbook_response(await backend.compute(partial(_workbook, job=job), small=False), job.id)


@router.get("/jobs/{job_id}/findings", summary="Get a plan for Kubernetes in its operator's words", **_FINDINGS)
async def get_findings(job: Succeeded, backend: BackendOf) -> Response:
    """For a job whose `source` is kubectl's output."""
    return Response(await backend.compute(partial(_findings, job=job), small=False), media_type=JSON)


@router.post("/jobs/{job_id}/classes", summary="Get the classes from the roster", openapi_extra=FILE_BODY, **_CLASSES)
async def report_classes(
    job_id: JobId, request: Request, backend: BackendOf, owner: Owner, query: Annotated[ClassesQuery, Query()]
) -> Response:
    """Send the roster again, with the parameters that `POST /requests` had, or a changed `{"source": ...}`."""
    job = await find_succeeded(backend, owner, job_id)
    task = partial(_classes, job=job, query=query, present=query.present)
    return Response(await backend.compute_on_file(request, task), media_type=JSON)


@router.post("/jobs/{job_id}/sheet", summary="Add the classes to the roster", openapi_extra=FILE_BODY, **_SHEET)
async def add_classes_to_sheet(
    job_id: JobId, request: Request, backend: BackendOf, owner: Owner, query: Annotated[SheetQuery, Query()]
) -> Response:
    """Send the roster again, with the parameters that `POST /requests` had.

    The workbook is the one that was sent, with a column `New class` and a last sheet that has only each class's names.
    Text stays text: 007 keeps its zeros, and no text becomes a formula.
    """
    job = await find_succeeded(backend, owner, job_id)
    return _workbook_response(await backend.compute_on_file(request, partial(_workbook, job=job, query=query)), job.id)


@router.post("/jobs/{job_id}/findings", summary="Get the findings from the dump", openapi_extra=FILE_BODY, **_FINDINGS)
async def report_findings(
    job_id: JobId, request: Request, backend: BackendOf, owner: Owner, query: Annotated[FindingsQuery, Query()]
) -> Response:
    """For a job without a `source`: send kubectl's output again, with the parameters that `POST /requests` had."""
    job = await find_succeeded(backend, owner, job_id)
    return Response(await backend.compute_on_file(request, partial(_findings, job=job, query=query)), media_type=JSON)


def _workbook_response(book: bytes, job_id: str) -> Response:
    disposition = {"Content-Disposition": f'attachment; filename="classes-{job_id}.xlsx"'}
    return Response(book, headers=disposition, media_type=WORKBOOK_MEDIA_TYPE)


def _read(database: Database, owner: str, content: bytes, query: SheetQuery) -> Conversion:
    limits = limits_of(database.settings)
    limits = replace(limits, max_edges=min(limits.max_edges, limits.max_values // _VALUES_AN_EDGE))
    given = query.model_dump(include={"k", "size", "traffic", *PARAMETERS, *Hints.model_fields}, exclude_none=True)
    if "traffic" in given:
        given["traffic"] = uploaded(database, owner, "traffic", given["traffic"]).load()
    return read_problem(content, roles=query.role or (), limits=limits, **given)


def _converted(database: Database, owner: str, content: bytes, query: ProblemQuery) -> bytes:
    found = _read(database, owner, content, query)
    request = with_source(found, parse_hints(query.model_dump(include=set(Hints.model_fields))))
    answer: dict[str, object] = {"kind": found.kind, "request": request, "warnings": found.warnings}
    if isinstance(found, RosterConversion):
        answer |= found.roster.model_dump(include={"columns", "sheet"})
    try:
        return orjson.dumps(answer)
    except orjson.JSONEncodeError as error:
        raise RepscError(f"The request cannot be written as JSON: {quote(str(error))}. Correct that value.") from None


def _source(database: Database, job: Job) -> Source:
    return Source.parse(orjson.loads(forks.read_blob(database, source_of(job))))


def _roster(database: Database, job: Job, content: bytes, query: SheetQuery | None) -> tuple[Roster, Layout | None]:
    """From the job, unless there is a file and its `query`."""
    if query is None:
        if not (roster := _source(database, job).roster):
            raise Failure("no-result", "The job was made from kubectl's output and has no classes; see its findings.")
        return roster, None
    if not isinstance(found := _read(database, job.owner, content, query), RosterConversion):
        raise RepscError("The body is no roster; send the sheet that the job was made from.")
    return found.roster, found.layout


def _classes(
    database: Database, job: Job, content: bytes = b"", query: SheetQuery | None = None, present: bool | None = None
) -> bytes:
    roster, _ = _roster(database, job, content, query)
    result = Result.model_validate(stored_result(database, job))
    return orjson.dumps(report_on(roster, as_present(roster, result) if present else result).model_dump())


def _workbook(database: Database, job: Job, content: bytes = b"", query: SheetQuery | None = None) -> bytes:
    roster, layout = _roster(database, job, content, query)
    return classes_workbook(roster, Result.model_validate(stored_result(database, job)), layout)


def _findings(database: Database, job: Job, content: bytes = b"", query: FindingsQuery | None = None) -> bytes:
    if query is not None:
        conversion = _read(database, job.owner, content, query)
    elif dump := _source(database, job).dump:
        conversion = dump.convert(dump.model_dump(include=PARAMETERS), limits_of(database.settings))
    else:
        raise Failure("no-result", "The job was made from a roster and has no findings; see its classes.")
    result = Result.model_validate(stored_result(database, job))
    if not isinstance(conversion, ClusterConversion) or not _is_plan_for(conversion, result):
        raise RepscError("The job was not made from this file and these parameters; send what POST /requests had.")
    budget = {"max_moves": specification_of(database, job).options.max_moves}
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
