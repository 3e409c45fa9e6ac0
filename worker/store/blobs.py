"""Values of any size, in chunks, so that no single command holds up Redis.

A value is first written as a draft, which expires by itself. The action that needs it then adopts it, atomically
with its record, so a crash in between leaves nothing behind.
"""

import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

from redis.exceptions import OutOfMemoryError

from worker.failures import Failure
from worker.store.database import FORMAT, Database

CHUNK_BYTES = 2**20
_CHUNKS_A_TRIP = 4
_DRAFT_SECONDS = 300


@dataclass(frozen=True)
class Blob:
    """A stored value, or the draft of one."""

    key: str
    size: int

    @property
    def chunk_count(self) -> int:
        return -(-self.size // CHUNK_BYTES)


class BlobLostError(Failure):
    def __init__(self) -> None:
        super().__init__("unavailable", "A stored value went away while it was in use; send the request again.")


def write_drafts(database: Database, values: Sequence[bytes]) -> list[Blob]:
    drafts = [Blob(f"repsc:draft:{uuid.uuid4().hex}", len(value)) for value in values]
    try:
        _write(database, drafts, values)
    except OutOfMemoryError:  # Redis has a limit of its own, below ours
        database.call("clear_cache")
        try:
            _write(database, drafts, values)
        except OutOfMemoryError:
            database.redis.unlink(*(draft.key for draft in drafts))
            raise
    return drafts


def _write(database: Database, drafts: Sequence[Blob], values: Sequence[bytes]) -> None:
    """Small values share one round trip, and so one write to disk."""
    with database.redis.pipeline() as trip:
        for draft, value in zip(drafts, values, strict=True):
            trip.hset(draft.key, mapping={"format": FORMAT, "size": draft.size, "chunks": draft.chunk_count})
            trip.expire(draft.key, _DRAFT_SECONDS)
            for index in range(draft.chunk_count):
                if index and index % _CHUNKS_A_TRIP == 0:
                    trip.execute()
                trip.hset(draft.key, str(index), memoryview(value)[index * CHUNK_BYTES : (index + 1) * CHUNK_BYTES])
                trip.expire(draft.key, _DRAFT_SECONDS)
        trip.execute()


def read_chunks(database: Database, blob: Blob) -> Iterator[bytes]:
    for first in range(0, blob.chunk_count, _CHUNKS_A_TRIP):
        fields = [str(index) for index in range(first, min(first + _CHUNKS_A_TRIP, blob.chunk_count))]
        for chunk in cast(list[bytes | None], database.redis.hmget(blob.key, fields)):
            if chunk is None:
                raise BlobLostError
            yield chunk


def read(database: Database, blob: Blob, length: int | None = None) -> bytes:
    """The value, or its first `length` bytes."""
    wanted = blob if length is None else Blob(blob.key, min(length, blob.size))
    return b"".join(read_chunks(database, wanted))[: wanted.size]
