"""`repsc cluster` and `repsc convert`: from the command's files and flags to a request, and to its result."""

import argparse
import json
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

from repsc.contract.conversion import Conversion, NotAProblemError
from repsc.contract.options import parse_options
from repsc.contract.summary import summary
from repsc.convert import with_source
from repsc.errors import RepscError
from repsc.graphs.graph import Graph, graph_document, union
from repsc.io import read_graph
from repsc.io.graphs.traffic import traffic_rows
from repsc.io.hints import parse_hints
from repsc.kubernetes.builder import ClusterConversion
from repsc.kubernetes.report.findings import report_on
from repsc.results.plan import moves_csv
from repsc.rosters.read import RosterConversion
from repsc.rosters.report import summary_lines
from repsc.rosters.workbook import classes_workbook
from repsc_service.cli.engines import Answer, Engine, engine_for
from repsc_service.cli.files import File, blamed_on, open_files, read_as_graph, read_as_problem
from repsc_service.cli.flags import flag_changes
from repsc_service.cli.report import Reporter, reporting, write, write_json

_NO_OPTIONS = ("graph", "representation", "title", "source")


@reporting
def print_request(arguments: argparse.Namespace, reporter: Reporter) -> None:
    """The request that the first file stands for, which may still lack k."""
    files = open_files(arguments)
    traffic = read_as_graph(files["traffic"], reporter) if "traffic" in files else None
    conversion = read_as_problem(files["graph"], arguments, traffic, reporter)
    request = with_source(conversion, parse_hints(files["graph"].hints)) | _changes(arguments, conversion, traffic)
    options = {name: value for name, value in request.items() if name not in _NO_OPTIONS}
    parse_options(options if {"k", "clusters"} & options.keys() else options | {"k": 1})
    write(json.dumps(request, indent=2, ensure_ascii=False).encode() + b"\n")


@reporting
def run_job(arguments: argparse.Namespace, reporter: Reporter) -> None:
    files = open_files(arguments)
    engine = engine_for(arguments, reporter)
    conversion, body = _job_body(files, arguments, engine, reporter)
    del files  # a dump can be larger than all that the search needs
    outcome = engine.solve(body)
    if arguments.json:
        write_json(outcome.result)
    else:
        write(moves_csv(outcome.result) if arguments.moves else outcome.table())
    _report(conversion, outcome, reporter)
    if arguments.classes and isinstance(conversion, RosterConversion):
        Path(arguments.classes).write_bytes(classes_workbook(conversion.roster, outcome.plan, conversion.layout))


def _report(conversion: Conversion | None, outcome: Answer, reporter: Reporter) -> None:
    """The engine's warnings speak of nodes and clusters, so a summary in the user's own words replaces what it can."""
    warnings = [warning.detail for warning in outcome.plan.warnings]
    if isinstance(conversion, RosterConversion):
        lines = summary_lines(conversion.roster, outcome.plan)
        warnings = warnings if reporter.quiet else []
    elif isinstance(conversion, ClusterConversion):
        warnings, lines = report_on(conversion, outcome.plan)
    else:
        lines = list(summary(outcome.plan))
    reporter.warn(*warnings)
    reporter.tell(*lines)


def _job_body(
    files: dict[str, File], arguments: argparse.Namespace, engine: Engine, reporter: Reporter
) -> tuple[Conversion | None, bytes]:
    """The whole problem that the first file holds, unless it is a graph, and the job's body."""
    first = files["graph"]
    r_files = [files[role] for role in ("representation", "groups") if role in files]
    traffic = read_as_graph(files["traffic"], reporter) if "traffic" in files else None
    try:
        # Beside a second graph a table is a graph too, and saying so keeps it from being taken for a roster.
        told = first._replace(hints={"kind": "edges"} | first.hints) if r_files else first
        conversion = read_as_problem(told, arguments, traffic, reporter)
    except NotAProblemError:
        conversion = None
    changes = _changes(arguments, conversion, traffic)
    request = conversion.request if conversion else {"graph": _reference(first, engine, reporter)}
    _check_flags(arguments, conversion, request | changes, first)
    if r_files:
        changes["representation"] = _representation(r_files, request["graph"], first, engine, reporter)
    if conversion and conversion.kind == "request" and not changes:
        return conversion, first.open().content
    request = request | changes
    return conversion and replace(conversion, request=request), json.dumps(request).encode()


def _changes(arguments: argparse.Namespace, conversion: Conversion | None, traffic: Graph | None) -> dict[str, Any]:
    changes = flag_changes(arguments, conversion.request if conversion else {})
    if isinstance(conversion, ClusterConversion):  # it has taken in the traffic and the failover, in its own terms
        changes.pop("failover", None)
    elif traffic is not None:
        changes["traffic"] = traffic_rows(traffic)
    return changes


def _check_flags(
    arguments: argparse.Namespace, conversion: Conversion | None, request: dict[str, Any], file: File
) -> None:
    kind = conversion.kind if conversion else "graph"
    is_graph = kind == "graph" or (kind == "request" and file.open().is_table)
    if is_graph and "k" not in request:
        raise RepscError(f"{file.path} is a graph and not a whole request, so give the number of clusters with -k.")
    if kind == "roster" and "k" not in request:
        remedy = "give the number of classes with -k, or the size of a team with --size"
        raise RepscError(f"{file.path} is a roster, so {remedy}.")
    if kind in ("roster", "kubernetes") and (arguments.groups or arguments.representation):
        raise RepscError(f"{file.path} holds its own groups; leave --groups and --representation out.")
    if arguments.classes and kind != "roster":
        raise RepscError(f"--classes saves a roster's sheet, and {file.path} is no roster; leave it out.")
    if arguments.classes and not arguments.classes.lower().endswith(".xlsx"):
        raise RepscError(f"--classes saves a workbook; give {arguments.classes} a name that ends in .xlsx.")
    if arguments.classes and Path(arguments.classes).resolve() == Path(file.path).resolve():
        raise RepscError(f"--classes would write over {file.path}; give it another name.")
    if arguments.moves and request.get("previous") is None:
        raise RepscError(f"--moves lists the changes to a running placement, and {file.path} has no previous.")


def _representation(files: list[File], graph: Any, first: File, engine: Engine, reporter: Reporter) -> dict[str, Any]:
    for file in files:
        if file.open().is_kubectl_output:  # before its secrets are uploaded
            raise RepscError(f"{file.path} is kubectl's output, which is a whole problem; give it as the first file.")
    has_groups = any(file.hints.get("kind") == "groups" for file in files)
    uploaded = graph.get("id") if isinstance(graph, dict) else None
    if len(files) == 1 and (uploaded or not has_groups):
        return _reference(files[0], engine, reporter, beside=uploaded if has_groups else None)
    known = []
    if has_groups:
        known = _nodes_of(first if uploaded else File("graph", json.dumps(graph).encode(), {}))
    # A request has room for one representation, so two files are joined here.
    return graph_document(reduce(union, (read_as_graph(file, reporter, known) for file in files)))


def _reference(file: File, engine: Engine, reporter: Reporter, beside: str | None = None) -> dict[str, str]:
    reporter.progress(f"reading {file.path}")
    with blamed_on(file):
        graph_id, warnings = engine.add_graph(file.content, file.hints, beside)
    for warning in warnings:
        reporter.warn(f"{file.path}: {warning}")
    return {"id": graph_id}


def _nodes_of(file: File) -> list[str]:
    try:
        return list(read_graph(file.content, **file.hints).graph.nodes)
    except RepscError:
        return []  # whatever is wrong with G is reported where the job is read
