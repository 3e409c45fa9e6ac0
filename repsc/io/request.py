"""The body of a job request: two graphs and the options."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from repsc.contract.options import parse_options
from repsc.contract.request import LONGEST_TITLE, Options
from repsc.errors import RepscError, RepscWarning, quote
from repsc.graphs.graph import Graph
from repsc.io.graphs.json_graph import read_graph_object, unlisted_nodes
from repsc.io.graphs.json_text import parse_json
from repsc.io.limits import DEFAULT_LIMITS, Limits
from repsc.io.opening import kubectl_format
from repsc.io.text import to_utf8

_EXAMPLE = '{"edges": [["a", "b"]]}'


@dataclass(frozen=True)
class GraphReference:
    """A graph that was sent earlier."""

    id: str


@dataclass(frozen=True)
class Request:
    graph: Graph | GraphReference
    representation: Graph | GraphReference
    options: Options
    closed: bool  # graph.nodes was written, so it is the whole list
    warnings: list[RepscWarning]
    title: str | None
    source: Any  # unread, as only the service has a use for it

    def check_closed(self, graph_nodes: Sequence[str], representation_nodes: Sequence[str]) -> None:
        """Refuses nodes of R that a written graph.nodes leaves out. Call it once references are resolved."""
        if self.closed:
            listed = set(graph_nodes)
            if unlisted := [node for node in representation_nodes if node not in listed]:
                raise unlisted_nodes("representation", unlisted)


def read_request(body: bytes, limits: Limits = DEFAULT_LIMITS) -> Request:
    """Raises RepscError with the field and the value."""
    limits.check_bytes(len(body))
    if kubectl_format(body):  # before anything can quote it, as a dump may hold secrets
        raise RepscError("This is kubectl's output; send it to POST /requests, and the request that comes back here.")
    text, warnings = to_utf8(body)
    fields = parse_json(text, limits)
    if not isinstance(fields, dict):
        raise RepscError(f'The request is {quote(fields)}: it should be like {{"graph": {_EXAMPLE}, "k": 2}}.')
    written, rivals = fields.pop("graph", None), fields.pop("representation", None)
    if written is None:
        raise RepscError(f'graph is missing. Give it as {_EXAMPLE}, or as {{"id": "..."}} for an uploaded file.')
    title, source = checked_title(fields.pop("title", None)), fields.pop("source", None)
    options = parse_options(fields)
    closed = isinstance(written, dict) and written.get("nodes") is not None
    graph = _read_graph(written, "graph", limits, warnings, closed=closed)
    representation = _read_graph({} if rivals is None else rivals, "representation", limits, warnings, closed=False)
    return Request(graph, representation, options, closed, warnings, title, source)


def checked_title(title: object) -> str | None:
    if title is None or (isinstance(title, str) and len(title) <= LONGEST_TITLE):
        return title
    raise RepscError(f"title is {quote(title)}: it should be a string of up to {LONGEST_TITLE} characters.")


def _read_graph(
    value: object, field: str, limits: Limits, warnings: list[RepscWarning], *, closed: bool
) -> Graph | GraphReference:
    if not isinstance(value, dict):
        raise RepscError(f'{field} is {quote(value)}: it should be an object like {_EXAMPLE} or {{"id": "..."}}.')
    given = {key: item for key, item in value.items() if item is not None}
    if "id" in given:
        if others := [key for key in given if key != "id"]:
            raise RepscError(
                f"{field} has both id and {quote(others[0])}: an id stands alone, for a whole uploaded graph."
            )
        if not isinstance(given["id"], str):
            raise RepscError(f"{field}.id is {quote(given['id'])}: it should be the string that the upload returned.")
        return GraphReference(given["id"])
    graph, found = read_graph_object(given, f"{field}.", limits, closed=closed).finish(limits)
    warnings.extend(RepscWarning(warning.code, f"{field}: {warning.detail}") for warning in found)
    return graph
