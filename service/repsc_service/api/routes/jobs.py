"""The job routes, and a job's way to the client. The routes' docstrings go into the OpenAPI document."""

import asyncio
import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Annotated, Any

import numpy as np
import orjson
from fastapi import APIRouter, Depends, Header, Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from repsc.contract import job as contract
from repsc.contract.request import JobRequest
from repsc.io.assignments import assignments_csv
from repsc.results.plan import moves_csv
from repsc_service.api import forks, intake, models
from repsc_service.api.access import Owner
from repsc_service.api.backend import Backend, BackendOf
from repsc_service.api.bodies import JSON, json_response
from repsc_service.api.errors import known_failure
from repsc_service.api.openapi import SUBMITTED, csv_of, json_body, problems
from repsc_worker.failures import Failure, not_found
from repsc_worker.settings import CENTURY
from repsc_worker.store import blobs, jobs
from repsc_worker.store.blobs import Blob
from repsc_worker.store.database import Database
from repsc_worker.store.jobs import Job

router = APIRouter(prefix="/jobs", tags=["Jobs"], responses=problems(401, 403, 422, 503))
log = logging.getLogger(__name__)

_MOST_WAIT_SECONDS = 60
_POLL_SECONDS = 2
_SHORT = ("clusters", "max_moved", "traffic_costs")  # options that name no node
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)"?\s*(?:[,;]|$)', re.IGNORECASE)

JobId = Annotated[str, Path(description="The job's `id`.")]


async def _wait(
    prefer: Annotated[
        list[str] | None,
        Header(description="`wait=N` holds the answer until the job ends or N seconds pass, 60 at most."),
    ] = None,
) -> float:
    """RFC 7240 has a preference ignored that is not understood."""
    found = _WAIT.search(",".join(prefer or ()))
    return min(float(found[1]), _MOST_WAIT_SECONDS) if found else 0


async def _caller(
    request: Request,
    owner: Owner,
    idempotency_key: Annotated[
        str | None,
        Header(max_length=255, description="Sent again with the same request, it returns the first job, while kept."),
    ] = None,
    ttl_seconds: Annotated[
        float | None,
        Query(ge=1, le=CENTURY, description="How long to keep the job after it ends, up to `REPSC_JOB_TTL_SECONDS`."),
    ] = None,
) -> intake.Caller:
    return intake.Caller(owner, request.state.request_id, idempotency_key, ttl_seconds)


async def _find(backend: Backend, owner: str, job_id: str, wait: float = 0) -> Job:
    """The job once it has ended, or as it stands after `wait` seconds."""
    clock = asyncio.get_running_loop().time
    deadline = clock() + wait
    with backend.waiters.subscribe(job_id) as ended:  # before the first look, so that no ending falls in between
        while job := await backend.ask(jobs.get, owner, job_id):
            if job.has_ended or clock() >= deadline or backend.waiters.closed:
                return job
            with suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), min(deadline - clock(), _POLL_SECONDS))
            ended.clear()
    raise not_found("job", job_id)


async def find_succeeded(backend: BackendOf, owner: Owner, job_id: JobId) -> Job:
    job = await _find(backend, owner, job_id)
    if job.status != "succeeded":
        remedy = "see the job itself" if job.has_ended else "wait until it has succeeded"
        raise Failure("no-result", f"The job's status is {job.status}, so it has no result; {remedy}.")
    return job


Succeeded = Annotated[Job, Depends(find_succeeded)]
Wait = Annotated[float, Depends(_wait)]
Caller = Annotated[intake.Caller, Depends(_caller)]


@router.post("", summary="Submit a job", status_code=202, responses=SUBMITTED, openapi_extra=json_body(JobRequest))
async def submit_job(request: Request, backend: BackendOf, caller: Caller, wait: Wait) -> Response:
    """Clusters the similarity graph G so that little of it is cut and the representation graph R is spread out.

    Once accepted, the job is on disk and reaches exactly one final state. The body is read as JSON whatever its
    `Content-Type`, and may be compressed with gzip.
    """
    return await _accept(request, backend, partial(intake.submit_request, caller=caller), wait)


@router.post(
    "/{job_id}/rerun",
    summary="Run a job again with other options",
    status_code=202,
    responses=SUBMITTED | problems(404),
    openapi_extra=json_body(models.Changes, required=False),
)
async def rerun_job(job_id: JobId, request: Request, backend: BackendOf, caller: Caller, wait: Wait) -> Response:
    """Makes a new job on the graphs of this one, whatever its status, without sending them again.

    The body holds the options that change. `null` resets one; `k` replaces `clusters`, and the reverse.
    """
    return await _accept(request, backend, partial(intake.submit_rerun, caller=caller, job_id=job_id), wait)


async def _accept(request: Request, backend: Backend, submit: Callable[..., Job], wait: float) -> Response:
    async with backend.bodies.read(request) as body:
        job = await backend.compute(partial(submit, body=body), small=len(body) < forks.SMALL_BYTES)
    del body  # it may be large, and the wait long
    log.info("Job accepted", extra={"job_id": job.id})
    headers = {"Location": f"/jobs/{job.id}"}
    try:
        if wait:
            job = await _find(backend, job.owner, job.id, wait)
        return await _job_response(backend, job, 200 if wait and job.has_ended else 202, headers)
    except Exception as error:
        if not known_failure(error):
            raise
    # Whatever went wrong since, the job was accepted, and the client must learn its id.
    return _record_response(job, 202, headers)


@router.get("", summary="List jobs", response_model=contract.JobPage)
async def list_jobs(
    backend: BackendOf,
    owner: Owner,
    status: Annotated[contract.Status | None, Query(description="Only the jobs that have this status.")] = None,
    limit: Annotated[int, Query(ge=1, le=200, description="The most jobs on the page.")] = 50,
    cursor: Annotated[str | None, Query(pattern="^[0-9]{1,18}$", description="A page's `next_cursor`.")] = None,
) -> Response:
    """The caller's jobs, newest first, without their results."""
    found, next_cursor = await backend.ask(jobs.page, owner, status, limit, cursor)
    return json_response({"jobs": [job.document() for job in found], "next_cursor": next_cursor})


@router.get("/{job_id}", summary="Get a job", response_model=contract.Job, responses=problems(404))
async def get_job(
    job_id: JobId,
    backend: BackendOf,
    owner: Owner,
    wait: Wait,
    assignments: Annotated[bool, Query(description="`false` leaves `assignments` out of the result.")] = True,
) -> Response:
    """Its status and progress and, once it has ended, its result or its error."""
    job = await _find(backend, owner, job_id, wait)
    return await _job_response(backend, job, assignments=assignments)


@router.get(
    "/{job_id}/assignments",
    summary="Download the assignments as CSV",
    response_class=Response,
    responses=problems(404, 409) | csv_of("The assignments.", "node,cluster,balance\na,0,1.0\nb,0,\n"),
)
async def get_assignments(job: Succeeded, backend: BackendOf) -> Response:
    """A row per node: `node`, `cluster` and `balance`, which is blank for a node that R does not constrain.

    An unplaced node has no cluster. Text that a spreadsheet would run as a formula has an apostrophe in front.
    """
    return await _csv_response(backend, job, "assignments", _assignments_table)


@router.get(
    "/{job_id}/moves",
    summary="Download the plan as CSV",
    response_class=Response,
    responses=problems(404, 409) | csv_of("The plan.", "wave,node,from,to,stop_first,reason\n1,a,m1,m2,false,load\n"),
)
async def get_moves(job: Succeeded, backend: BackendOf) -> Response:
    """A row for each of the result's `moves` and `placed`, by wave. `from` is blank for a node that had no cluster.

    A job without `previous` has only the header. Text that a spreadsheet would run has an apostrophe in front.
    """
    return await _csv_response(backend, job, "moves", _moves_table)


@router.get(
    "/{job_id}/overview",
    summary="Get what the page draws",
    response_model=models.Overview,
    responses=problems(404, 409),
)
async def get_overview(job: Succeeded, backend: BackendOf) -> Response:
    """A picture of the result that stays small however large the graph is."""
    return await _stored_response(backend, [job.blob("overview")])


@router.get("/{job_id}/options", summary="Get its options", response_model=models.JobOptions, responses=problems(404))
async def get_options(job_id: JobId, backend: BackendOf, owner: Owner) -> Response:
    """Whatever its status. A rerun starts from these."""
    job = await _find(backend, owner, job_id)
    return Response(await backend.compute(partial(_options, job=job), small=True), media_type=JSON)


@router.get("/{job_id}/source", summary="Get its source", response_model=dict[str, Any], responses=problems(404, 409))
async def get_source(job_id: JobId, backend: BackendOf, owner: Owner) -> Response:
    """Send it to `POST /requests` as `{"source": ...}` to ask something else of the same roster or cluster."""
    return await _stored_response(backend, [source_of(await _find(backend, owner, job_id))])


@router.post("/{job_id}/cancel", summary="Cancel a job", response_model=contract.Job, responses=problems(404))
async def cancel_job(job_id: JobId, backend: BackendOf, owner: Owner) -> Response:
    """Stops a job that is queued or running. One that has already ended stays as it is: see `status`."""
    if not (job := await backend.ask(jobs.cancel, owner, job_id)):
        raise not_found("job", job_id)
    return await _job_response(backend, job)


@router.delete("/{job_id}", summary="Delete a job", status_code=204, responses=problems(404))
async def delete_job(job_id: JobId, backend: BackendOf, owner: Owner) -> None:
    """Stops the job and forgets it, with its result and its idempotency key."""
    if not await backend.ask(jobs.delete, owner, job_id):
        raise not_found("job", job_id)


def source_of(job: Job) -> Blob:
    if "source" not in job.fields:
        raise Failure("no-result", "The job's request had no source; for a report, POST its file to that route.")
    return job.blob("source")


def _options(database: Database, job: Job) -> bytes:
    options = intake.specification_of(database, job).options
    counts = {name: len(value) for name, value in options if isinstance(value, list | dict) and name not in _SHORT}
    given = options.model_dump(exclude_unset=True, exclude=set(counts), mode="json")
    return orjson.dumps({"options": given, "counts": counts})


def _record_response(job: Job, status: int, headers: Mapping[str, str] | None) -> Response:
    return json_response(job.document() | {"result": None}, status, headers)


async def _job_response(
    backend: Backend, job: Job, status: int = 200, headers: Mapping[str, str] | None = None, *, assignments: bool = True
) -> Response:
    if job.status != "succeeded":
        return _record_response(job, status, headers)
    head = orjson.dumps(job.document()).removesuffix(b"}") + b',"result":{'
    middle: list[bytes | Blob] = [b'"assignments":', job.blob("assignments"), b","] if assignments else []
    try:
        return await _stored_response(backend, [head, *middle, job.blob("result"), b"}}"], status, headers)
    except Failure as failure:
        if failure.code != "damaged-record":
            raise
        job = await _find(backend, job.owner, job.id)
        if job.status == "succeeded":
            raise
        return _record_response(job, status, headers)  # which now says so


async def _stored_response(
    backend: Backend, parts: Sequence[bytes | Blob], status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    """JSON joined from literal and stored parts. Memory holds only a few chunks of it at a time."""

    def begun(database: Database) -> tuple[int, bytes, Iterator[bytes]]:
        opened = [blobs.opened(database, part) if isinstance(part, Blob) else (len(part), [part]) for part in parts]
        chunks = chain.from_iterable(pieces for _, pieces in opened)
        return sum(length for length, _ in opened), _at_least(blobs.CHUNK_BYTES, chunks), chunks

    # Read before the status is sent, so that a missing Redis or a damaged chunk still gets its own answer.
    length, start, chunks = await backend.ask(begun)
    if len(start) == length:
        return Response(start, status, headers, JSON)
    for part in parts:
        if isinstance(part, Blob):
            await backend.ask(blobs.verify, part)
    return StreamingResponse(chain([start], chunks), status, {**(headers or {}), "Content-Length": str(length)}, JSON)


def _at_least(length: int, chunks: Iterator[bytes]) -> bytes:
    taken = b""
    while len(taken) < length and (chunk := next(chunks, None)) is not None:
        taken += chunk
    return taken


async def _csv_response(backend: Backend, job: Job, name: str, write: Callable[..., bytes]) -> Response:
    table = await backend.compute(partial(write, job=job), small=True)
    disposition = f'attachment; filename="{name}-{job.id}.csv"'
    return Response(table, headers={"Content-Disposition": disposition}, media_type="text/csv")


def _assignments_table(database: Database, job: Job) -> bytes:
    result = stored_result(database, job)
    assigned = result["assignments"]
    balance = np.frombuffer(forks.read_blob(database, job.blob("balance")), "<f8")
    return assignments_csv(list(assigned), list(assigned.values()), balance, result.get("unplaced", ()))


def _moves_table(database: Database, job: Job) -> bytes:
    return moves_csv(orjson.loads(b"{%b}" % forks.read_blob(database, job.blob("result"))))


def stored_result(database: Database, job: Job) -> dict[str, Any]:
    assignments, rest = (forks.read_blob(database, job.blob(part)) for part in ("assignments", "result"))
    return orjson.loads(b'{"assignments":%b,%b}' % (assignments, rest))
