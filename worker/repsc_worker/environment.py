"""The environment's variables as they stand. Nothing here loads a library, so a health check can afford it."""

import os
import re

PREFIX = "REPSC_"
DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8000


def variable(setting: str) -> str:
    """Empty if the user has not set it."""
    value = os.environ.get(PREFIX + setting.upper(), "")
    return "" if is_injected(value) else value


def is_injected(value: object) -> bool:
    """Whether it is the address that Kubernetes, or a link in Docker, puts into REPSC_PORT for a service named repsc.

    Both set further variables with it, which tell it from a user's mistake.
    """
    if not (address := re.fullmatch(r"(tcp|udp|sctp)://.+:(\d+)", str(value))):
        return False
    protocol, port = address.groups()
    return any(PREFIX + name in os.environ for name in ("SERVICE_HOST", f"PORT_{port}_{protocol.upper()}"))
