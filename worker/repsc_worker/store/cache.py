"""The cache of constraint bases: shared by all workers, bounded in bytes, and computed once per key."""

import hashlib
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from redis.exceptions import RedisError

from repsc_worker.failures import Failure
from repsc_worker.store import blobs
from repsc_worker.store.blobs import Blob
from repsc_worker.store.connection import cause_of, is_outage
from repsc_worker.store.database import FORMAT, Database

_POLL_SECONDS = 0.03

log = logging.getLogger(__name__)


class RedisBasisCache:
    """The `BasisCache` for one running job. Without Redis it computes, and the job goes on."""

    def __init__(self, database: Database, owner: str, job_id: str) -> None:
        self._database = database
        self._owner = owner
        self._job_id = job_id

    def get_or_compute(self, key: str, compute: Callable[[], bytes]) -> tuple[bytes, bool]:
        # Entries are the owner's own, or a hit would tell one client about another's graphs.
        name = f"{self._owner}:{hashlib.sha256(f'{FORMAT}:{key}'.encode()).hexdigest()}"
        with _outage_ignored():
            if (cached := self._get_or_take_turn(name)) is not None:
                return cached, True
        value = None
        try:
            value = compute()
        finally:
            self._end_turn(name, value)
        return value, False

    def _get_or_take_turn(self, name: str) -> bytes | None:
        while True:
            answer, *place = self._database.call("look_up", name=name, id=self._job_id)
            if answer == b"compute":
                return None
            if answer == b"wait":
                time.sleep(_POLL_SECONDS)
                continue
            try:
                return blobs.read(self._database, Blob(place[0].decode(), place[1]))
            except Failure:
                log.warning("Dropped a damaged entry of the cache")
                self._database.call("evict", name=name)

    def _end_turn(self, name: str, value: bytes | None) -> None:
        staged = None
        if value is not None and len(value) < self._database.settings.max_cache_bytes:
            with _outage_ignored():
                (staged,) = blobs.stage(self._database, [value])
        with _outage_ignored():
            self._database.call("put_in_cache", name=name, id=self._job_id, staged=staged)


@contextmanager
def _outage_ignored() -> Iterator[None]:
    try:
        yield
    except RedisError as error:
        if not is_outage(error):
            raise
        log.warning("The cache is out of reach", extra={"cause": cause_of(error)})
