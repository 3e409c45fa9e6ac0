"""Finds which kind of whole problem a file holds, hands it to its reader, and writes what a job keeps of it."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError, model_validator

from repsc.contract.conversion import Conversion, NotAProblemError
from repsc.contract.request import LONGEST_TITLE
from repsc.contract.result import Model
from repsc.errors import RepscError, RepscWarning, TooLargeError, quote
from repsc.graphs.graph import Graph, graph_document
from repsc.io.graphs.json_text import parse_json
from repsc.io.hints import WORKBOOKS, Hints, parse_hints
from repsc.io.limits import DEFAULT_LIMITS, Limits
from repsc.io.opening import OpenedFile, open_file
from repsc.io.read import read_if_signed
from repsc.kubernetes import read_cluster
from repsc.kubernetes.builder import ClusterConversion
from repsc.kubernetes.source import Dump
from repsc.rosters.model import Roster
from repsc.rosters.read import RosterConversion, read_roster, reread_roster
from repsc.rosters.sheet import not_a_roster

MOST_SOURCE_BYTES = 64 * 2**20
_LONGEST_NAME = 120  # of a file, in a title
_SOURCE_ALONE = re.compile(rb'\s*\{\s*"source"\s*:\s*\{')


class Source(Model):
    """A request's `source`. It stands for the file, and is stored with the job."""

    hints: Hints
    warnings: list[RepscWarning]
    roster: Roster | None = None
    dump: Dump | None = None

    @model_validator(mode="after")
    def _check(self) -> "Source":
        if (self.roster is None) == (self.dump is None):
            raise ValueError("it should have either roster or dump")
        if self.roster:
            self.roster.check()
        return self

    @classmethod
    def parse(cls, fields: object) -> "Source":
        try:
            return cls.model_validate(fields, by_alias=False, by_name=True)
        except ValidationError as error:
            fault = error.errors()[0]
        place = quote(".".join(["source", *map(str, fault["loc"])]), 160)
        cause = fault["msg"].removeprefix("Value error, ")
        raise RepscError(f"{place} is wrong: {cause}. Send source as POST /requests wrote it, or leave it out.")

    def pack(self) -> bytes:
        if len(packed := self.model_dump_json(exclude_defaults=True).encode()) > MOST_SOURCE_BYTES:
            raise TooLargeError(f"source has {len(packed):,} bytes, and the limit is {MOST_SOURCE_BYTES:,}.")
        return packed


def with_source(conversion: Conversion, hints: Hints) -> dict[str, Any]:
    """The request, with the `title` and `source` of a roster or a dump."""
    source = Source.model_construct(hints=hints, warnings=conversion.warnings)
    if isinstance(conversion, RosterConversion):
        source.roster = conversion.roster
        name = "A roster"
        asked = [source.roster.units, "amended" if source.roster.previous else ""]
    elif isinstance(conversion, ClusterConversion):
        source.dump = dump = Dump.of(conversion)
        name = "A dump"
        load = "" if conversion.builder.is_plain_drain else f"{conversion.builder.load} load"
        asked = [f"drain {', '.join(dump.drain)}" if dump.drain else "", load]
    else:
        return conversion.request
    title = f"{(hints.filename or name)[-_LONGEST_NAME:]}: {', '.join(filter(None, asked))}"
    request = conversion.request | {"title": title[:LONGEST_TITLE]}
    with suppress(TooLargeError):  # the job runs as well without
        request["source"] = json.loads(source.pack())
    return request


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
    `columns`. `{"source": ...}` is read as the file that the source stands for.
    """
    given = parse_hints(hints)
    for_rosters = {"role": roles or None, "size": size}
    for_clusters = {"drain": drain, "traffic": traffic, "zone_cost": zone_cost, "delete_local_data": delete_local_data}
    goals = for_clusters | {"load": load, "failover": failover}
    if isinstance(content, bytes) and _SOURCE_ALONE.match(content) and not isinstance(k, str):
        _refuse({"role": roles or None}, "the sheet itself")
        source = Source.parse(parse_json(content, limits)["source"])
        if source.roster:
            return reread_roster(source.roster, source.warnings, k=k, size=size)
        if source.dump:
            return source.dump.convert(goals, limits)
    file = content if isinstance(content, OpenedFile) else open_file(content, given, limits)
    if file.is_kubectl_output:
        _refuse(for_rosters, "a roster, and this file is kubectl's output")
        return read_cluster(file.content, limits=limits, **goals)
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
