"""Values of any size, in chunks, so that no single command holds up Redis.

A value is first staged under a key that expires by itself. The action that needs it then adopts it, atomically
with its record, so a crash in between leaves nothing behind. From format 3 on, each chunk has a checksum, and
from 5 on a job's documents are Zstandard frames. No earlier value begins as one does.
"""

import hashlib
import uuid
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import cast

import zstandard
from redis.exceptions import ResponseError

from repsc_worker.failures import blob_lost, damaged
from repsc_worker.store.connection import is_full
from repsc_worker.store.database import CHUNK_BYTES, FORMAT, Database

_CHUNKS_A_BATCH = 4
_STAGED_SECONDS = 300
_LEVEL = 1  # quicker than writing what it saves
_UNPACKED_AT_ONCE = 2**17  # of the stored bytes


@dataclass(frozen=True)
class Blob:
    """A stored value, or one that is staged."""

    key: str
    size: int

    @property
    def chunk_count(self) -> int:
        return -(-self.size // CHUNK_BYTES)


def compressed(document: bytes) -> bytes:
    return zstandard.compress(document, _LEVEL)


def stage(database: Database, values: Sequence[bytes], *, owed: bool = False) -> list[Blob]:
    """At Redis's maxmemory the cache gives way. If that is not enough, only values that are `owed` are written."""
    staged_blobs = [Blob(f"repsc:draft:{uuid.uuid4().hex}", len(value)) for value in values]
    for is_last_try in (False, True):
        try:
            database.on_primary(lambda: _write(database, staged_blobs, values))
            break
        except ResponseError as error:
            if not is_full(error):
                raise
            if not is_last_try:
                database.call("clear_cache")
            elif owed:
                _write_past_limit(database, staged_blobs, values)
            else:
                database.redis.unlink(*(staged.key for staged in staged_blobs))
                raise
    return staged_blobs


def _chunk(value: bytes, index: int) -> memoryview:
    return memoryview(value)[index * CHUNK_BYTES : (index + 1) * CHUNK_BYTES]


def _checksum(chunk: bytes | memoryview) -> bytes:
    return b"%d" % zlib.crc32(chunk)


def _write(database: Database, staged_blobs: Sequence[Blob], values: Sequence[bytes]) -> None:
    """Small values share one round trip, and so one write to disk."""
    with database.redis.pipeline() as pipeline:
        for staged, value in zip(staged_blobs, values, strict=True):
            pipeline.hset(staged.key, mapping={"format": FORMAT, "size": staged.size, "chunks": staged.chunk_count})
            pipeline.expire(staged.key, _STAGED_SECONDS)
            for index in range(staged.chunk_count):
                if index and index % _CHUNKS_A_BATCH == 0:
                    pipeline.execute()
                chunk = _chunk(value, index)
                pipeline.hset(staged.key, items=[str(index), chunk, f"crc:{index}", _checksum(chunk)])
                pipeline.expire(staged.key, _STAGED_SECONDS)
        pipeline.execute()


def _write_past_limit(database: Database, staged_blobs: Sequence[Blob], values: Sequence[bytes]) -> None:
    for staged, value in zip(staged_blobs, values, strict=True):
        for index in range(max(staged.chunk_count, 1)):
            place = {"staged": staged, "chunks": staged.chunk_count, "index": index}
            chunk = bytes(_chunk(value, index))
            database.call("write_chunk", chunk, _checksum(chunk), seconds=_STAGED_SECONDS, **place)


def read_chunks(database: Database, blob: Blob, length: int | None = None) -> Iterator[bytes]:
    """All chunks, or those that hold the first `length` bytes."""
    count = blob.chunk_count if length is None else min(blob.chunk_count, -(-length // CHUNK_BYTES))
    for first in range(0, count, _CHUNKS_A_BATCH):
        indices = range(first, min(first + _CHUNKS_A_BATCH, count))
        if not (chunks := _fetch(database, blob, indices)):
            state = database.call("inspect_blob", blob=blob)  # which also leaves a demoted server that lags behind
            if state == b"damaged":
                raise damaged("A stored graph, request or result")
            if not (chunks := _fetch(database, blob, indices)):
                raise blob_lost()
        yield from chunks


def _fetch(database: Database, blob: Blob, indices: range) -> list[bytes] | None:
    fields = [*map(str, indices), *(f"crc:{index}" for index in indices)]
    try:
        found = cast(list[bytes], database.redis.hmget(blob.key, fields))
    except ResponseError:  # the inspection meets the same refusal, unless the key is of the wrong type
        return None
    chunks = found[: len(indices)]
    checksums = found[len(indices) :]
    for index, chunk, checksum in zip(indices, chunks, checksums, strict=True):
        if chunk is None or len(chunk) != min(CHUNK_BYTES, blob.size - index * CHUNK_BYTES):
            return None
        if checksum not in (None, _checksum(chunk)):
            database.call("mark_damaged", blob=blob, index=index, sha1=hashlib.sha1(chunk).hexdigest())
            return None
    return chunks


def verify(database: Database, blob: Blob) -> None:
    """Raises as reading it would."""
    for _ in read_chunks(database, blob):
        pass


def opened(database: Database, blob: Blob) -> tuple[int, Iterator[bytes]]:
    """The length of the value as it was given, and its pieces."""
    chunks = read_chunks(database, blob)
    first = next(chunks, b"")
    chunks = chain([first], chunks)
    if not first.startswith(zstandard.FRAME_HEADER):
        return blob.size, chunks
    pieces = (chunk[at : at + _UNPACKED_AT_ONCE] for chunk in chunks for at in range(0, len(chunk), _UNPACKED_AT_ONCE))
    return zstandard.frame_content_size(first), map(zstandard.ZstdDecompressor().decompressobj().decompress, pieces)


def read(database: Database, blob: Blob) -> bytes:
    return b"".join(opened(database, blob)[1])


def read_start(database: Database, blob: Blob, length: int) -> bytes:
    """Of a graph, which is stored as it is."""
    return b"".join(read_chunks(database, blob, length))[:length]
