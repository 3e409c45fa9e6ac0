"""Finds which kind of whole problem a file holds, and hands it to its reader."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from repsc.contract.conversion import Conversion, NotAProblemError
from repsc.errors import RepscError, TooLargeError
from repsc.graphs.graph import Graph, graph_document
from repsc.io.graphs.json_text import parse_json
from repsc.io.hints import WORKBOOKS, parse_hints
from repsc.io.limits import DEFAULT_LIMITS, Limits
from repsc.io.opening import OpenedFile, open_file
from repsc.io.read import read_if_signed
from repsc.kubernetes import read_cluster
from repsc.rosters.read import read_roster
from repsc.rosters.sheet import not_a_roster


def read_problem(
    content: bytes | OpenedFile,
    *,
    roles: Sequence[str] = (),
    k: int | str | None = None,
    size: int | None = None,
    traffic: Graph | None = None,
    drain: Sequence[str] = (),
    load: str | None = None,
    failover: str | None = None,
    zone_cost: float | None = None,
    delete_local_data: bool = False,
    limits: Limits = DEFAULT_LIMITS,
    **hints: Any,
) -> Conversion:
    """The request that a JSON request, a roster, kubectl's output or an edge list with negative weights stands for.

    `roles` corrects a roster's columns, each as COLUMN=ROLE, and it gets `k` classes or teams of about `size`. Other
    files ignore `k`. `traffic`, `drain`, `zone_cost` and `delete_local_data` go with kubectl's output, whose reading
    also depends on the `load` and `failover` that are wanted. `hints` are the fields of `Hints`. Raises
    NotAProblemError for a file to read with `read_graph` instead, as is any table that comes with the hints `kind` or
    `columns`.
    """
    given = parse_hints(hints)
    file = content if isinstance(content, OpenedFile) else open_file(content, given, limits)
    for_rosters = {"role": roles or None, "size": size}
    for_clusters = {"drain": drain, "traffic": traffic, "zone_cost": zone_cost, "delete_local_data": delete_local_data}
    if file.is_kubectl_output:
        _refuse(for_rosters, "a roster, and this file is kubectl's output")
        return read_cluster(file.content, load=load, failover=failover, limits=limits, **for_clusters)
    for_clusters |= {"drain": drain or None, "delete_local_data": delete_local_data or None}
    _refuse(for_clusters, "kubectl's output, which this file is not")
    if not file.is_table:
        _refuse(for_rosters, "a roster, and this file is no table")
        if (request := _as_request(file, limits)) is None:
            raise not_a_roster()
        return Conversion("request", request, file.warnings)
    is_called_a_graph = hints.get("kind") or given.columns or given.format not in (None, "csv", "table", *WORKBOOKS)
    try:
        if is_called_a_graph and not roles and size is None:
            raise not_a_roster()
        if isinstance(k, str):
            read_roster(file, roles, given, limits, k=None, size=size)  # raises for a graph, which may have "auto"
            raise RepscError(f"k is {k}, but a roster needs its number of classes; give that, or size.")
        return read_roster(file, roles, given, limits, k=k, size=size)
    except NotAProblemError:
        if hints.get("kind") or not (signed := read_if_signed(file, given, limits)):
            raise
    graph, rivals, warnings = signed
    request = {"graph": graph_document(graph), "representation": graph_document(rivals, list_nodes=False)}
    return Conversion("request", request | {"rivals": True}, warnings)


def _refuse(parameters: Mapping[str, object], goes_with: str) -> None:
    for name, value in parameters.items():
        if value is not None:
            raise RepscError(f"{name} goes with {goes_with}; leave {name} out.")


def _as_request(file: OpenedFile, limits: Limits) -> dict[str, Any] | None:
    """The file's fields, if it is a request. Node-link JSON has a `graph` too, but with `nodes` beside it."""
    if file.format != "json" or b'"graph"' not in file.content:
        return None
    try:
        fields = parse_json(file.content, limits)  # within the limits, but with its edges as arrays
    except TooLargeError:
        raise
    except RepscError as error:
        raise NotAProblemError(str(error)) from None
    is_request = isinstance(fields, dict) and "graph" in fields and "nodes" not in fields
    return json.loads(file.content) if is_request else None
