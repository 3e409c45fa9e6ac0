"""The door to the Lua code, which alone knows the keys and changes them."""

from importlib.resources import files
from typing import Any

import orjson

from worker.failures import Failure
from worker.settings import Settings
from worker.store.connection import connect

FORMAT = 1  # of every stored record
QUEUE = "repsc"

# In order of dependence. Together they are one script.
_PARTS = ("keys", "metrics", "blobs", "cache", "graphs", "jobs", "attempts", "upkeep")
_SOURCE = "\n".join(
    [
        "#!lua flags=allow-oom",  # a full Redis refuses the drafts; leases, ends and deletions must still go through
        "local action, request, actions = ARGV[1], cjson.decode(ARGV[2]), {}",
        *(files("worker.store").joinpath(f"lua/{part}.lua").read_text("utf-8") for part in _PARTS),
        "return actions[action](request)",
    ]
)


class Database:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.redis = connect(settings)
        self._script = self.redis.register_script(_SOURCE)
        # Channels are common to all databases of a server, so this one names its own.
        self.ended_channel = f"repsc:{self.redis.get_connection_kwargs().get('db', 0)}:ended"
        self._rules = {
            "format": FORMAT,
            "queue": QUEUE,
            "ended_channel": self.ended_channel,
            "job_ttl": round(settings.job_ttl_seconds * 1000),
            "graph_ttl": round(settings.graph_ttl_seconds * 1000),
            "lease": round(settings.lease_seconds * 1000),
            "max_stored_bytes": settings.max_stored_bytes,
            "max_cache_bytes": settings.max_cache_bytes,
            "max_queued_jobs": settings.max_queued_jobs,
            "max_attempts": settings.max_attempts,
        }

    def call(self, action: str, **arguments: object) -> Any:
        """Runs one action atomically. Every action may be repeated, as a reply can be lost."""
        given = {name: value for name, value in arguments.items() if value is not None}
        return self._script(args=[action, orjson.dumps({"rules": self._rules, **given})])


def read_hash(reply: list[bytes]) -> dict[str, str]:
    return {name.decode(): value.decode() for name, value in zip(reply[::2], reply[1::2], strict=True)}


def read_record(reply: list[bytes]) -> dict[str, str]:
    fields = read_hash(reply)
    check_format(fields)
    return fields


def check_format(fields: dict[str, str]) -> None:
    if int(fields["format"]) > FORMAT:
        detail = f"The record has format {fields['format']}, and this release reads up to {FORMAT}; upgrade repsc."
        raise Failure("newer-format", detail)
