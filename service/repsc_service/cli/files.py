"""The files on the command line, and what they hold. A whole problem is always read here, never by a service."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from repsc.contract.conversion import Conversion, NotAProblemError
from repsc.convert import read_problem
from repsc.errors import RepscError
from repsc.graphs.graph import Graph
from repsc.io import read_graph
from repsc.io.hints import parse_hints
from repsc.io.limits import DEFAULT_LIMITS, Limits
from repsc.io.opening import OpenedFile, open_file
from repsc.rosters.read import RosterConversion
from repsc.rosters.report import READING_CODE, reading_lines
from repsc_service.cli.flags import FILES, HINTS
from repsc_service.cli.report import Reporter


class File(NamedTuple):
    path: str
    content: bytes
    hints: dict[str, Any]

    def open(self) -> OpenedFile:
        with blamed_on(self):
            return open_file(self.content, parse_hints(self.hints), _limits(self.content))


def open_files(arguments: argparse.Namespace) -> dict[str, File]:
    """By the name of their flag."""
    piped = [role for role in FILES if getattr(arguments, role, None) == "-"]
    if len(piped) > 1:
        raise RepscError(f"Standard input can be read only once; give --{piped[1]} a file.")
    return {role: file for role in FILES if (file := _open(arguments, role))}


def _open(arguments: argparse.Namespace, role: str) -> File | None:
    path = getattr(arguments, role, None)
    flags = {name: getattr(arguments, f"{role}_{name}", None) for name in HINTS}
    hints = {name: value for name, value in flags.items() if value is not None}
    if path is None:
        if hints:
            raise RepscError(f"--{role}-{next(iter(hints))} says how to read the file of --{role}, but none is given.")
        return None
    if role == "groups":
        hints.setdefault("kind", "groups")
    if path == "-":
        return File("standard input", sys.stdin.buffer.read(), hints)
    return File(path, Path(path).read_bytes(), hints | {"filename": Path(path).name})


@contextmanager
def blamed_on(file: File) -> Iterator[None]:
    try:
        yield
    except RepscError as error:
        kind = NotAProblemError if isinstance(error, NotAProblemError) else RepscError
        raise kind(f"{file.path}: {error}") from None


def read_as_graph(file: File, reporter: Reporter, known_nodes: Sequence[str] = ()) -> Graph:
    reporter.progress(f"reading {file.path}")
    with blamed_on(file):
        found = read_graph(file.content, known_nodes=known_nodes, **file.hints)
    for warning in found.warnings:
        reporter.warn(f"{file.path}: {warning.detail}")
    return found.graph


def read_as_problem(file: File, arguments: argparse.Namespace, traffic: Graph | None, reporter: Reporter) -> Conversion:
    """Raises NotAProblemError for a graph. Only kubectl's output takes in `traffic` here."""
    reporter.progress(f"reading {file.path}")
    opened = file.open()
    with blamed_on(file):
        conversion = read_problem(
            opened,
            roles=arguments.role,
            k=arguments.k,
            size=arguments.size,
            traffic=traffic if opened.is_kubectl_output else None,
            drain=arguments.drain,
            load=arguments.load,
            failover=arguments.failover,
            zone_cost=arguments.zone_cost,
            delete_local_data=arguments.delete_local_data,
            limits=_limits(opened.content),
            **file.hints,
        )
    for warning in conversion.warnings:
        if warning.code == READING_CODE and isinstance(conversion, RosterConversion) and not reporter.quiet:
            reporter.tell(*reading_lines(conversion.roster), "To correct a column, add --role COLUMN=ROLE.")
        else:
            reporter.warn(warning.detail)
    return conversion


def _limits(content: bytes) -> Limits:
    """A file that is in memory already is not refused for its size: the request made from it meets the limits."""
    sizes = ("max_bytes", "max_edges", "max_values")
    return replace(DEFAULT_LIMITS, **{name: max(getattr(DEFAULT_LIMITS, name), len(content)) for name in sizes})
