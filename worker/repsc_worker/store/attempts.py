"""What a worker can do with a job. Once an attempt is not the current one, nothing that it writes counts."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import orjson
from redis.exceptions import RedisError

from repsc_worker.failures import Failure
from repsc_worker.settings import Settings
from repsc_worker.store.blobs import compressed, stage
from repsc_worker.store.database import Database, read_hash
from repsc_worker.store.jobs import Job, Role

log = logging.getLogger(__name__)


def hand_back(database: Database, job_id: str, worker: str) -> bool:
    """Queues the job again without counting that against it. False if it was no longer this worker's."""
    try:
        return bool(database.call("hand_back", id=job_id, worker=worker))
    except RedisError:
        folder = _notes_folder(database.settings)
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(exist_ok=True)
        (folder / f"{job_id}.part").write_text(worker)
        (folder / f"{job_id}.part").replace(folder / f"{job_id}.note")
    except OSError as error:
        log.warning("The job can be handed back neither to Redis nor to the data folder", extra={"cause": str(error)})
        return False
    return True


def deliver_notes(database: Database) -> None:
    with suppress(OSError):  # as when another process is quicker
        for note in _notes_folder(database.settings).glob("*.note"):
            database.call("hand_back", id=note.stem, worker=note.read_text(errors="replace"))
            note.unlink()


def _notes_folder(settings: Settings) -> Path:
    """A client of the embedded server runs inside the data folder."""
    return (settings.data_dir if settings.redis_url else Path()) / "handed-back"


@dataclass(frozen=True)
class PackedResult:
    """A result, ready to store."""

    values: dict[Role, bytes]
    metrics: dict[str, Any]
    seconds: dict[str, float]  # by stage
    cache: str


@dataclass(frozen=True)
class Attempt:
    database: Database
    job: Job
    jobs_on_machine: int  # at the start, this one included

    @classmethod
    def claim(cls, database: Database, job_id: str, worker: str, machine: str) -> "Attempt | None":
        """None if the job is no longer queued. `worker` names this claim, so that it can be repeated."""
        reply = database.call("claim", id=job_id, worker=worker, machine=machine)
        return cls(database, Job(read_hash(reply[0])), reply[1]) if reply else None

    def renew(self, stage: str, fraction: float) -> int:
        """Extends the lease. Returns the number of jobs running on this machine, or 0 if the attempt is over."""
        return self._call("renew", stage=stage, fraction=fraction)

    def succeed(self, result: PackedResult) -> bool:
        documents = list(map(compressed, result.values.values()))
        reply = b"blob-lost"
        while reply == b"blob-lost":  # staged blobs expire during a long outage
            staged_blobs = stage(self.database, documents, owed=True)
            reply = self._call(
                "succeed",
                staged_blobs=dict(zip(result.values, staged_blobs, strict=True)),
                metrics=orjson.dumps(result.metrics).decode(),
                seconds=result.seconds,
                cache=result.cache,
            )
        return reply == b"stored"

    def fail(self, failure: Failure) -> bool:
        return bool(self._call("fail", problem=orjson.dumps(failure.document()).decode()))

    def lose(self, cause: str) -> bool:
        """Queues the job again, or fails it if it has been lost too often."""
        return bool(self._call("lose", problem=lost_too_often(self.database.settings, cause)))

    def hand_back(self) -> bool:
        """Queues the job again without counting that against it."""
        return hand_back(self.database, self.job.id, self.job.fields["worker"])

    def _call(self, action: str, **arguments: object) -> Any:
        return self.database.call(action, id=self.job.id, attempt=self.job.attempts, **arguments)


def lost_too_often(settings: Settings, cause: str) -> str:
    detail = (
        f"The job lost its worker on {settings.max_attempts} attempts (REPSC_MAX_ATTEMPTS); on the last, {cause}. "
        "The usual reason is a machine that runs out of memory: give the workers more, or send a smaller problem."
    )
    return orjson.dumps(Failure("worker-lost", detail).document()).decode()
