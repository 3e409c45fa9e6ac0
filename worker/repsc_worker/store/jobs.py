"""A job's record, and what a client can do with it. Each is seen only by its owner."""

import math
import uuid
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, cast

import orjson

from repsc_worker.failures import Failure, damaged
from repsc_worker.store.blobs import Blob, compressed, stage
from repsc_worker.store.database import Database, json_object, read_hash, read_record, timestamp

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Role = Literal["graph", "representation", "request", "source", "assignments", "result", "balance", "overview"]


@dataclass(frozen=True)
class Job:
    """A snapshot of the record."""

    fields: dict[str, str]

    @property
    def id(self) -> str:
        return self.fields["id"]

    @property
    def owner(self) -> str:
        return self.fields["owner"]

    @property
    def status(self) -> Status:
        return cast(Status, self.fields["status"])

    @property
    def has_ended(self) -> bool:
        return self.status not in ("queued", "running")

    @property
    def attempts(self) -> int:
        return int(self.fields["attempts"])

    def blob(self, role: Role) -> Blob:
        if role not in self.fields:
            raise damaged("The job's record")
        return Blob(self.fields[role], int(self.fields[f"{role}_size"]))

    def document(self) -> dict[str, Any]:
        """The job as clients see it, but for its result."""
        times = ("created_at", "started_at", "finished_at", "expires_at")
        return {
            "id": self.id,
            "status": self.status,
            "attempts": self.attempts,
            **{name: timestamp(self.fields[name]) if name in self.fields else None for name in times},
            "progress": {"stage": self.fields["stage"], "fraction": round(float(self.fields["fraction"]), 3)},
            "summary": {"title": None} | json_object(self.fields["summary"]) | {"metrics": self._json("metrics")},
            "error": self._json("error"),
        }

    def _json(self, name: str) -> Any:
        return json_object(self.fields[name]) if name in self.fields else None


@dataclass(frozen=True)
class NewJob:
    owner: str
    request_id: str
    idempotency: str | None  # a digest of the client's key
    fingerprint: str  # a digest of the problem, to tell a repeat from another request under the same key
    graph_ids: dict[Role, str]
    inputs: dict[Role, bytes]  # the request, its source, and those graphs that are not stored yet
    summary: dict[str, Any]
    reserved_bytes: int  # room kept for the result
    ttl_seconds: float | None = None  # how long it is kept after its end, if less than the setting


def submit(database: Database, new: NewJob) -> Job:
    """The new job, queued and on disk; or the earlier one, if its idempotency key is taken."""
    values = [value if role in new.graph_ids else compressed(value) for role, value in new.inputs.items()]
    fields = vars(new) | {
        "id": uuid.uuid4().hex,
        "staged_blobs": dict(zip(new.inputs, stage(database, values), strict=True)),
        "summary": orjson.dumps(new.summary).decode(),
        "ttl": new.ttl_seconds and math.ceil(new.ttl_seconds * 1000),
    }
    del fields["inputs"], fields["ttl_seconds"]
    return Job(database.add_record("submit", **fields))


def get(database: Database, owner: str, job_id: str) -> Job | None:
    return _job(database.call("get_job", owner=owner, id=job_id))


def get_earlier(database: Database, owner: str, idempotency: str | None) -> Job | None:
    """To be looked for first, as a repeat must succeed even where a new job would be refused."""
    return _job(database.call("get_earlier_job", owner=owner, idempotency=idempotency)) if idempotency else None


def page(
    database: Database, owner: str, status: Status | None, limit: int, cursor: str | None
) -> tuple[list[Job], str | None]:
    """Jobs, newest first, and the cursor of the next page if there is one."""
    replies = database.call("list_jobs", owner=owner, status=status, limit=limit + 1, before=cursor)
    jobs = []
    for reply in replies[:limit]:
        with suppress(Failure):  # a record of a later release
            jobs.append(Job(read_record(reply)))
    return jobs, read_hash(replies[limit - 1])["position"] if len(replies) > limit else None


def cancel(database: Database, owner: str, job_id: str) -> Job | None:
    """The job afterwards. One that has ended stays as it is."""
    return _job(database.call("cancel_job", owner=owner, id=job_id))


def delete(database: Database, owner: str, job_id: str) -> bool:
    return bool(database.call("delete_job", owner=owner, id=job_id))


def settled(database: Database, job_ids: list[str]) -> list[str]:
    """Those that are neither queued nor running, whoever owns them."""
    return [job_id.decode() for job_id in database.call("settled_jobs", ids=job_ids)]


def _job(reply: list[bytes]) -> Job | None:
    return Job(read_record(reply)) if reply else None
