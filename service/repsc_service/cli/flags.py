"""The flags of the commands that plan, apart from their runs so that --help loads no engine and no client library.

Those for the fields of a request are derived from its model.
"""

import argparse
import math
from contextlib import suppress
from typing import Any

from pydantic import BaseModel

from repsc.contract.request import Options

FILES = ("graph", "representation", "groups", "traffic")
DEFAULT_ZONE_COST = 3.0
HINTS = {
    "format": "table, matrix, xlsx, mtx, metis, hmetis, graphml, gexf, gml, pajek, node-link, npz, json and others",
    "kind": "edges, or groups for a table of nodes and their groups",
    "columns": "source, target and perhaps weight (or node and groups), by name or number",
    "header": "true or false: whether the first row names the columns",
    "skip": "how many lines stand above the table",
    "delimiter": "a character, or comma, semicolon, tab, pipe or space",
    "decimal": "the decimal mark: . or ,",
    "encoding": "the text encoding, such as cp1251",
    "sheet": "the workbook's sheet, by name or number",
    "label": "the node attribute to use in place of the id",
}
_PROBLEM = "a roster, kubectl's output in JSON or YAML, or a request in JSON; - is standard input"
_SPELLINGS = {"traffic_costs": "--traffic-cost"}
_FAILOVERS: dict[str, dict[str, str] | None] = {"none": None, "cluster": {}, "node": {}}


def field_flags(model: type[BaseModel]) -> dict[str, dict[str, Any]]:
    """The arguments of `add_argument` for each field that is a scalar, or maps names to numbers."""
    flags = {}
    for name, field in model.model_json_schema()["properties"].items():
        forms = [form for form in field.get("anyOf", [field]) if form.get("type") != "null"]
        if parsing := _parsing(forms):
            flags[name] = parsing | {"help": _help(field, parsing)}
    return flags


def _parsing(forms: list[dict[str, Any]]) -> dict[str, Any] | None:
    """The model checks the value, so the flag only gives it its type."""
    match forms:
        case [{"type": "boolean"}]:
            return {"action": argparse.BooleanOptionalAction}
        case [{"type": "integer"}]:
            return {"type": int, "metavar": "N"}
        case [{"type": "number"}]:
            return {"type": float, "metavar": "X"}
        case [{"type": "string", "enum": choices}]:
            return {"metavar": "|".join(choices)}
        case [{"type": "object", "additionalProperties": {"type": "number"}}]:
            return {"type": _named_number, "action": "append", "metavar": "NAME=X"}
    types = {form.get("type") for form in forms}
    if types == {"string"}:
        return {"metavar": "TEXT"}
    if types == {"string", "integer"}:
        return {"type": _integer_or_text}
    return None


def _help(field: dict[str, Any], parsing: dict[str, Any]) -> str:
    text = field.get("description", "").replace("`", "")
    if field.get("default") is not None and field.get("type") != "boolean":
        text += f" Default: {field['default']}."
    if parsing.get("action") == "append":
        text += " May be repeated."
    return text.replace("%", "%%")  # argparse formats it


def _integer_or_text(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _named_number(text: str) -> tuple[str, float]:
    name, _, cost = text.rpartition("=")
    with suppress(ValueError):
        if name:
            return name, float(cost)
    raise argparse.ArgumentTypeError(f"{text!r} should be a name, = and a number")


_FIELD_FLAGS = field_flags(Options)
# The fields whose flags add to the request's own entries, and those whose flags replace its value.
PRICES = tuple(name for name, settings in _FIELD_FLAGS.items() if settings.get("action") == "append")
OPTIONS = tuple(name for name in _FIELD_FLAGS if name not in PRICES)


def flag_changes(arguments: argparse.Namespace, request: dict[str, Any]) -> dict[str, Any]:
    """The fields that the planning flags replace in this request."""
    flags = {name: getattr(arguments, name, None) for name in OPTIONS}
    changes = {name: value for name, value in flags.items() if value is not None}
    for name in PRICES:
        if prices := getattr(arguments, name):
            stated = request.get(name)
            changes[name] = (stated if isinstance(stated, dict) else {}) | dict(prices)
    if arguments.failover:
        changes["failover"] = _FAILOVERS.get(arguments.failover, {"per": arguments.failover})
    return changes


def add_cluster_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("graph", metavar="FILE", help=f"the similarity graph, {_PROBLEM}")
    add("--representation", metavar="FILE", help="R: each node is spread with its neighbours, unless they are rivals")
    add("--groups", metavar="FILE", help="a table of nodes and their groups: each group is spread")
    add("-q", "--quiet", action="store_true", help="report only warnings and errors")
    group = parser.add_argument_group("what to write", "By default, each node's cluster as CSV.")
    add = group.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="the whole result as JSON")
    add("--moves", action="store_true", help="the moves by wave, as CSV")
    group.add_argument("--classes", metavar="FILE.xlsx", help="also save a roster's sheet with each person's class")
    _add_count_flags(parser)
    _add_planning_flags(parser)
    _add_service_flags(parser)
    _add_hints(parser, FILES[1:])


def add_convert_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("graph", metavar="FILE", help=_PROBLEM)
    parser.set_defaults(quiet=True)
    _add_count_flags(parser)
    _add_planning_flags(parser)
    _add_hints(parser, ("traffic",))


def add_rebalance_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-q", "--quiet", action="store_true", help="report only warnings and errors")
    add = parser.add_argument_group("which cluster", "It is found as kubectl finds it.").add_argument
    add("--kubeconfig", metavar="FILE", help="in place of KUBECONFIG, ~/.kube/config or the pod's service account")
    add("--context", metavar="NAME", help="in place of the kubeconfig's current one")
    purpose = "move only this namespace's pods; may be repeated (all)"
    add("-n", "--namespace", action="append", default=[], metavar="NAME", help=purpose)

    add = parser.add_argument_group("moving pods").add_argument
    add("--apply", action="store_true", help="carry the plan out; without this nothing changes")
    purpose = "how long a replacement may take to get ready (300)"
    add("--timeout", type=seconds, default=300, metavar="S", help=purpose)
    purpose = "how long it then has to stay ready, without a restart, before its pod goes (10)"
    add("--steady", type=seconds_or_zero, default=10, metavar="S", help=purpose)
    purpose = "what even load evens out: the pods' requests, or their use as the metrics API has it (requests)"
    add("--load-by", choices=("requests", "usage"), default="requests", help=purpose)
    add("--parallel", type=count, default=10, metavar="N", help="how many workloads move at once (10)")

    group = parser.add_argument_group("what to write")
    add = group.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="the whole result as JSON")
    add("--moves", action="store_true", help="the moves by wave, as CSV (the default)")
    _add_planning_flags(parser)
    _add_service_flags(parser)
    _add_hidden_hints(parser, "traffic")


def _add_count_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for a graph or a roster")
    add = group.add_mutually_exclusive_group().add_argument
    add("-k", type=_integer_or_text, help="the number of clusters, or auto to find it; or of a roster's classes")
    add("--size", type=int, metavar="N", help="in place of -k, split a roster into teams of about N")
    roles = "name, choice, group, number, apart, together, alike, class, previous or ignore"
    purpose = f"read a roster's column, by title or number, as {roles}; may be repeated"
    group.add_argument("--role", action="append", default=[], metavar="COLUMN=ROLE", help=purpose)


def _add_planning_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what to compute", "These replace the fields of a request.").add_argument
    for name, settings in _FIELD_FLAGS.items():
        if name != "k":  # not every command has it
            add(_SPELLINGS.get(name, "--" + name.replace("_", "-")), dest=name, **settings)
    purpose = "keep room for the loss of any one cluster (or node), or of all that share a label such as zone"
    add("--failover", metavar="none|cluster|LABEL", help=purpose)
    add("--traffic", metavar="FILE", help="a graph of the calls between workloads, groups or nodes")

    defaults = "Its defaults are even load, live moves and best effort."
    add = parser.add_argument_group("for Kubernetes", defaults).add_argument
    add("--drain", action="append", default=[], metavar="NODE", help="empty this Node; may be repeated")
    add("--delete-local-data", action="store_true", help="also move pods with hostPath or emptyDir, without that data")
    purpose = f"what a call between zones costs, on top of the 1 for leaving its Node ({DEFAULT_ZONE_COST:g})"
    add("--zone-cost", type=float, nargs="?", const=DEFAULT_ZONE_COST, metavar="X", help=f"{purpose}; needs --traffic")


def _add_service_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("through a service", "The API key is read from REPSC_API_KEY.").add_argument
    add("--url", help="the service's address; without it the work is done in this process")
    add("--retry-seconds", type=float, default=60, metavar="S", help="how long to bear an outage or overload (60)")


def _add_hidden_hints(parser: argparse.ArgumentParser, file: str) -> None:
    """--traffic-columns and the like."""
    for name in HINTS:
        parser.add_argument(f"--{file}-{name}", help=argparse.SUPPRESS)


def _add_hints(parser: argparse.ArgumentParser, other_files: tuple[str, ...]) -> None:
    group = parser.add_argument_group(
        "how to read FILE, where its content leaves doubt",
        f"For another file, put its flag in front: --{other_files[0]}-columns, --{other_files[-1]}-header and so on.",
    )
    for name, description in HINTS.items():
        group.add_argument(f"--{name}", dest=f"graph_{name}", metavar=name.upper(), help=description)
    for file in other_files:
        _add_hidden_hints(parser, file)


def count(text: str) -> int:
    if text.isdecimal() and int(text) > 0:
        return int(text)
    raise argparse.ArgumentTypeError(f"{text!r} should be a whole number from 1")


def seconds_or_zero(text: str) -> float:
    return 0 if text in ("0", "0.0") else seconds(text)


def seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} should be a number of seconds above 0")
