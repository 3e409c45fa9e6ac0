"""Calls into the Lua script, which alone knows the keys and changes them, and the reading of its replies."""

import hashlib
from collections.abc import Callable
from datetime import UTC, datetime
from importlib.resources import files
from typing import Any, TypeVar

import orjson
from redis.exceptions import ResponseError

from repsc_worker.failures import Failure, damaged, refusal
from repsc_worker.settings import Settings
from repsc_worker.store.connection import connect, is_demoted

# Of every stored record. Before 4 a request has no `closed`, before 3 there are no checksums, and before 2 no `ttl`.
FORMAT = 5
CHUNK_BYTES = 2**20
QUEUE = "repsc"
_LIMITS = {"max_stored_bytes", "max_cache_bytes", "max_queued_jobs", "reserved_share", "max_attempts"}

# In order of dependence. Together they are one script.
_PARTS = "permissions keys metrics room blobs cache queue states damage recount graphs jobs attempts upkeep"
_SOURCE = "\n".join(
    [
        "#!lua flags=allow-oom",  # a full Redis refuses new blobs; leases, ends and deletions must still go through
        "local action, request, actions = ARGV[1], cjson.decode(ARGV[2]), {}",
        *(files("repsc_worker.store").joinpath(f"lua/{part}.lua").read_text("utf-8") for part in _PARTS.split()),
        "return actions[action](request)",
    ]
)

Value = TypeVar("Value")


class Database:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.redis = connect(settings)
        self.failovers = 0  # how often the connections were found to lead to a replica
        self.sweep_fault = ""  # the last, so that one that lasts is logged once
        self._script = self.redis.register_script(_SOURCE)
        # Channels are common to all databases of a server, so this one names its own.
        self.ended_channel = f"repsc:{self.redis.get_connection_kwargs().get('db', 0)}:ended"
        self._rules = {
            "format": FORMAT,
            "queue": QUEUE,
            "ended_channel": self.ended_channel,
            "chunk_bytes": CHUNK_BYTES,
            "damaged_job": orjson.dumps(damaged("The job's record or result").document()).decode(),
            "job_ttl": round(settings.job_ttl_seconds * 1000),
            "graph_ttl": round(settings.graph_ttl_seconds * 1000),
            "lease": round(settings.lease_seconds * 1000),
            **settings.model_dump(include=_LIMITS),
        }

    def call(self, action: str, *data: bytes, **arguments: object) -> Any:
        """Runs one action atomically. Every action may be repeated, as a reply can be lost."""
        given = {name: value for name, value in arguments.items() if value is not None}
        request = orjson.dumps({"rules": self._rules, **given})
        return self.on_primary(lambda: self._script(args=[action, request, *data]))

    def add_record(self, action: str, **arguments: object) -> dict[str, str]:
        """Runs an action that needs room, and returns the record or raises the reason why there is none."""
        reason, *record = self.call(action, all_owners=all_owners(self.settings), **arguments)
        if not record:
            raise refusal(reason, self.settings)
        return read_record(record[0])

    def on_primary(self, write: Callable[[], Value]) -> Value:
        """A demoted server keeps its connections open. Only new ones find out where the address leads now."""
        try:
            return write()
        except ResponseError as error:
            if not is_demoted(error):
                raise
        self.redis.connection_pool.disconnect(inuse_connections=False)
        self.failovers += 1
        return write()


def read_hash(reply: list[bytes]) -> dict[str, str]:
    texts = [item.decode(errors="replace") for item in reply]
    return dict(zip(texts[::2], texts[1::2], strict=True))


def read_record(reply: list[bytes]) -> dict[str, str]:
    fields = read_hash(reply)
    check_format(fields)
    return fields


def check_format(fields: dict[str, str]) -> None:
    if int(fields["format"]) > FORMAT:
        detail = f"The record has format {fields['format']}, and this release reads up to {FORMAT}; upgrade repsc."
        raise Failure("newer-format", detail)


def json_object(text: str) -> dict[str, Any]:
    """The script has checked the text, but its parser lets some things pass that are not JSON, such as NaN."""
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        return {}


def timestamp(milliseconds: str) -> str:
    moment = datetime.fromtimestamp(int(milliseconds) / 1000, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def owner_of(key: bytes) -> str:
    """A digest of the API key, never the key."""
    return hashlib.sha256(b"repsc key\0" + key).hexdigest()[:32]


def all_owners(settings: Settings) -> list[str]:
    """Those for whom a share of the queue and the store is kept."""
    return sorted({owner_of(key.get_secret_value().encode()) for key in settings.api_keys})
