"""What the engine tells its user: errors with a stable code, and warnings."""

import json
from dataclasses import dataclass


class RepscError(ValueError):
    """A fault of the request. The message names the field or line, the value and the remedy."""

    code = "invalid-input"


class TooLargeError(RepscError):
    """The input passes a stated limit."""

    code = "too-large"


class RankError(RepscError):
    """The constraint cannot be imposed at the rank asked for."""

    code = "rank-unattainable"


class InfeasibleError(RepscError):
    """It is proven that the hard rules cannot all hold."""

    code = "rules-infeasible"


class NoPlacementError(RepscError):
    """The search found no placement within the hard rules, though one may exist."""

    code = "placement-not-found"


@dataclass(frozen=True)
class Notice:
    """A warning that travels with a graph or a result."""

    code: str
    detail: str


def quote(value: object, limit: int = 80) -> str:
    """A user's value as short, one-line JSON text that is safe in any message."""
    try:
        text = json.dumps(value, ensure_ascii=False, default=str)
    except (RecursionError, ValueError, TypeError):
        text = f"a {type(value).__name__}"
    text = text if len(text) <= limit else text[: limit - 1] + "…"
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def quote_some(values: list, most: int = 5) -> str:
    """The first few of a user's values, and how many more there are."""
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(quote(value) for value in values[:most]) + more
