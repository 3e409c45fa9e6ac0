"""From the bytes of a request to a stored graph or a queued job. All of it runs off the event loop."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, fields, replace

import orjson

from repsc import problem
from repsc.constraints.ambiguities import refuse_ambiguous
from repsc.contract.options import parse_options
from repsc.contract.request import Options
from repsc.convert import Source
from repsc.errors import RepscError, RepscWarning, quote
from repsc.graphs.graph import Graph
from repsc.io import Limits, read_graph
from repsc.io.graphs.json_text import parse_json
from repsc.io.request import GraphReference, checked_title, read_request
from repsc.io.stored import graph_id, nodes_length, pack_graph, unpack_graph, unpack_nodes
from repsc.io.text import to_utf8
from repsc_service.api import forks
from repsc_service.api.bodies import unpacked
from repsc_service.api.models import UploadQuery
from repsc_worker.failures import Failure, not_found
from repsc_worker.settings import Settings
from repsc_worker.specification import Shape, Specification, refuse_too_costly
from repsc_worker.store import graphs, jobs
from repsc_worker.store.blobs import Blob
from repsc_worker.store.database import Database
from repsc_worker.store.jobs import Job, Role

_HEADER_BYTES = 64  # of a packed graph
# Room reserved for a result: an assignment and a balance per node, a row per move, and the rest.
_RESULT_BYTES_A_NODE = 32
_RESULT_BYTES_A_MOVE = 100
_RESULT_BYTES = 8192


@dataclass(frozen=True)
class Caller:
    owner: str
    request_id: str
    idempotency_key: str | None
    ttl_seconds: float | None = None  # no part of the problem, so a repeat may differ in it

    @property
    def idempotency(self) -> str | None:
        return hashlib.sha256(self.idempotency_key.encode()).hexdigest() if self.idempotency_key else None


@dataclass(frozen=True)
class Input:
    id: str
    shape: Shape
    nodes: Sequence[str]
    load: Callable[[], Graph]
    packed: bytes | None = None  # unless it is stored already


@dataclass(frozen=True)
class Description:
    """What a job says of itself. It is no part of the problem, so a repeat may differ in it."""

    title: str | None
    kind: str | None = None
    source: bytes | None = None

    @classmethod
    def of(cls, title: str | None, fields: object) -> "Description":
        if fields is None:
            return cls(title)
        source = Source.parse(fields)
        return cls(title, "roster" if source.roster else "kubernetes", source.pack())


def _resolve(database: Database, owner: str, role: str, graph_id: str, graph: Graph | GraphReference) -> Input:
    if isinstance(graph, Graph):
        return Input(graph_id, Shape.of(graph), graph.nodes, lambda: graph, pack_graph(graph))
    return uploaded(database, owner, f"{role}.id", graph_id)


def uploaded(database: Database, owner: str, field: str, graph_id: str) -> Input:
    """`field` is where the request gave the id."""
    if not (upload := graphs.get(database, owner, graph_id)):
        raise Failure(
            "unknown-graph",
            f"{field} is {quote(graph_id)}, but no such graph is stored; it may have expired. "
            "Send the file to POST /graphs, and use the id that comes back.",
        )
    shape = Shape(**{count.name: upload.document[count.name] for count in fields(Shape)})
    return _stored(database, graph_id, shape, upload.blob)


def _stored(database: Database, graph_id: str, shape: Shape, blob: Blob) -> Input:
    header = forks.read_blob(database, blob, _HEADER_BYTES)
    nodes = unpack_nodes(forks.read_blob(database, blob, nodes_length(header)))
    return Input(graph_id, shape, nodes, lambda: unpack_graph(forks.read_blob(database, blob)))


def limits_of(settings: Settings) -> Limits:
    shared = settings.model_dump(include={field.name for field in fields(Limits)})
    return Limits(max_bytes=settings.max_body_bytes, **shared)


def store_graph(database: Database, owner: str, content: bytes, query: UploadQuery) -> bytes:
    known = None if query.graph is None else uploaded(database, owner, "graph", query.graph).nodes
    hints = query.model_dump(exclude={"graph"})
    found = read_graph(content, limits=limits_of(database.settings), known_nodes=known, **hints)
    summary = {
        "id": graph_id(found.graph),
        "format": found.format,
        **asdict(Shape.of(found.graph)),
        "warnings": [asdict(warning) for warning in found.warnings],
    }
    return orjson.dumps(graphs.put(database, owner, summary, pack_graph(found.graph)).document)


def submit_request(database: Database, caller: Caller, body: bytes) -> Job:
    limits = limits_of(database.settings)
    text = unpacked(body, limits)
    request = read_request(text, replace(limits, max_bytes=len(text)))  # its length is checked, packed and unpacked
    written = request.graph, request.representation
    ids = [graph.id if isinstance(graph, GraphReference) else graph_id(graph) for graph in written]
    fingerprint = _fingerprint(caller, ids, request.options)
    if earlier := jobs.get_earlier(database, caller.owner, caller.idempotency):
        return _checked(earlier, caller, fingerprint)
    graph = _resolve(database, caller.owner, "graph", ids[0], request.graph)
    representation = _resolve(database, caller.owner, "representation", ids[1], request.representation)
    if request.closed:
        request.check_closed(graph.nodes, representation.nodes)
    refuse_ambiguous(request.options, [graph.nodes, representation.nodes])
    specification = _specification(request.options, graph, representation, request.warnings, closed=request.closed)
    description = Description.of(request.title, request.source)
    return _submit(database, caller, fingerprint, (graph, representation), specification, description)


def submit_rerun(database: Database, caller: Caller, job_id: str, body: bytes) -> Job:
    limits = limits_of(database.settings)
    text, _ = to_utf8(unpacked(body, limits))
    changes = parse_json(text.strip() or b"{}", limits)
    origin = _digest([job_id, changes]) if caller.idempotency else ""
    earlier = jobs.get_earlier(database, caller.owner, caller.idempotency)
    if earlier and earlier.fields.get("fingerprint", "").partition(" ")[2] == origin:
        return earlier
    if not (job := jobs.get(database, caller.owner, job_id)):
        raise not_found("job", job_id)
    first = specification_of(database, job)
    options = _changed(first.options, changes)
    ids = [job.fields["graph_id"], job.fields["representation_id"]]
    fingerprint = _fingerprint(caller, ids, options, origin)
    if earlier:
        return _checked(earlier, caller, fingerprint)
    graph = _stored(database, ids[0], first.graph, job.blob("graph"))
    representation = _stored(database, ids[1], first.representation, job.blob("representation"))
    refuse_ambiguous(options, [graph.nodes, representation.nodes], stated=changes)
    specification = _specification(options, graph, representation, first.warnings, closed=first.closed)
    summary = job.document()["summary"]
    source = forks.read_blob(database, job.blob("source")) if "source" in job.fields else None
    description = Description(checked_title(changes.get("title", summary["title"])), summary.get("source"), source)
    return _submit(database, caller, fingerprint, (graph, representation), specification, description)


def specification_of(database: Database, job: Job) -> Specification:
    return Specification.unpack(forks.read_blob(database, job.blob("request")))


def _changed(options: Options, changes: object) -> Options:
    if not isinstance(changes, dict):
        raise RepscError(f'The body is {quote(changes)}: it should be an object of options, like {{"spread": 0.8}}.')
    for role in ("graph", "representation", "source"):
        if role in changes:
            raise RepscError(f"{role} cannot change in a rerun; send a new request to POST /jobs.")
    replaced = {"k", "clusters"} if changes.get("k") or changes.get("clusters") else set()
    merged = options.model_dump(exclude_unset=True, exclude=replaced) | changes
    merged.pop("title", None)
    resettable = Options.model_fields.keys()
    return parse_options({name: value for name, value in merged.items() if value is not None or name not in resettable})


def _submit(
    database: Database,
    caller: Caller,
    fingerprint: str,
    both: tuple[Input, Input],
    specification: Specification,
    description: Description,
) -> Job:
    refuse_too_costly(specification, database.settings)
    given: dict[Role, Input] = {"graph": both[0], "representation": both[1]}
    inputs: dict[Role, bytes] = {role: each.packed for role, each in given.items() if each.packed}
    if description.source:
        inputs["source"] = description.source
    new = jobs.NewJob(
        owner=caller.owner,
        request_id=caller.request_id,
        idempotency=caller.idempotency,
        fingerprint=fingerprint,
        graph_ids={role: each.id for role, each in given.items()},
        inputs=inputs | {"request": specification.pack()},
        summary={"title": description.title, "source": description.kind} | specification.summary(),
        reserved_bytes=_result_bytes(specification.options, specification.node_count),
        ttl_seconds=caller.ttl_seconds,
    )
    return _checked(jobs.submit(database, new), caller, fingerprint)


def _specification(
    options: Options, graph: Input, representation: Input, warnings: list[RepscWarning], *, closed: bool
) -> Specification:
    """Options without a list or an object name no node, so a million names need not be decoded for them."""
    if options.cluster_count > graph.shape.nodes or any(isinstance(value, list | dict) for _, value in options):
        whole = representation.load() if options.traffic else None
        count = problem.check(options, graph.nodes, representation.nodes, whole, closed=closed)
    else:
        ours, theirs = graph.nodes, representation.nodes
        count = len(ours) + (len(set(theirs).difference(ours)) if theirs and ours != theirs else 0)
    return Specification(options, graph.shape, representation.shape, count, warnings, closed)


def _result_bytes(options: Options, nodes: int) -> int:
    rows = 0  # of moves and placements
    if options.previous is not None:
        running = min(len(options.previous), nodes)
        rows = nodes - running + (running if options.max_moves is None else min(running, options.max_moves))
    return _RESULT_BYTES + _RESULT_BYTES_A_NODE * nodes + _RESULT_BYTES_A_MOVE * rows


def _fingerprint(caller: Caller, graph_ids: list[str], options: Options, origin: str = "") -> str:
    """A digest of the problem and not of its spelling, so that a client may write its JSON anew for a retry.

    That of a rerun goes on, after a space, with a digest of its origin: the first job's id and the changes. By that a
    repeat is known even when the first job, and so the problem, is gone.
    """
    if not caller.idempotency:
        return ""
    return f"{_digest([graph_ids, options.model_dump(exclude_unset=True)])} {origin}".strip()


def _checked(job: Job, caller: Caller, fingerprint: str) -> Job:
    if job.fields.get("fingerprint", "").partition(" ")[0] != fingerprint.partition(" ")[0]:
        raise Failure(
            "idempotency-key-reused",
            f"Idempotency-Key is {quote(caller.idempotency_key)}, which made the job {job.id} from another request; "
            "use a new key for a new request.",
        )
    return job


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()
