"""The reconciler, and the list of living workers."""

import logging
import socket

from redis.exceptions import RedisError

from worker.store.attempts import lost_too_often
from worker.store.connection import is_outage
from worker.store.database import Database

SWEEP_SECONDS = 1.0

log = logging.getLogger(__name__)


def sweep(database: Database) -> None:
    """Recovers the jobs of dead workers, and forgets what has expired. If it cannot, the next sweep will."""
    try:
        recovered = database.call("sweep", problem=lost_too_often(database.settings, "the worker stopped answering"))
    except RedisError as error:
        log.log(logging.DEBUG if is_outage(error) else logging.ERROR, "The sweep failed", extra={"cause": str(error)})
        return
    for job_id in recovered:
        log.warning("Took a job back from a lost worker", extra={"job_id": job_id.decode()})


def announce_worker(database: Database, name: str) -> None:
    """Counts the worker as living for the length of a lease."""
    database.call("announce_worker", worker=name)


def withdraw_worker(database: Database, name: str) -> None:
    database.call("withdraw_worker", worker=name)


def living_workers(database: Database) -> list[str]:
    return [name.decode() for name in database.call("list_workers")]


def worker_name_prefix() -> str:
    """How the names of this host's workers begin."""
    return f"{socket.gethostname()}/"
