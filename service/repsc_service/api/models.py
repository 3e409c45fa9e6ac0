"""The shapes on the wire that only the API needs. With those of repsc.contract, they make the OpenAPI document.

Bodies do not pass through these models: requests are read by repsc.io and results are sent as stored, both for
speed. Tests hold the real answers against them.
"""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from repsc.contract.request import JobRequest, Load, Options
from repsc.contract.result import Model, Notice
from repsc.io.hints import Format, Hints
from repsc.rosters.model import RosterColumn


class Changes(Options):
    """Options that differ from those of the first job."""

    title: str | None = Field(default=None, description="In place of the first job's.")

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> dict[str, Any]:
        """Each may be null, and what is left out is kept and so has no default."""
        schema = handler.resolve_ref_schema(handler(core_schema))
        for name, field in schema["properties"].items():
            form = {key: value for key, value in field.items() if key not in ("default", "description", "title")}
            forms = [each for each in form.get("anyOf", [form]) if each != {"type": "null"}]
            schema["properties"][name] = {"anyOf": [*forms, {"type": "null"}], "description": field["description"]}
        return schema


class UploadQuery(Hints):
    graph: str | None = None
    """When the file is R: the `id` of an uploaded G. A table of groups then takes the column that has G's nodes."""


class Overview(Model):
    """The data of the page's pictures. Its fields follow the page, and may change between releases."""

    model_config = ConfigDict(extra="allow")


class JobOptions(Model):
    """What a job was asked, beside its graphs."""

    options: dict[str, Any]
    """As they were given, but for those that list nodes."""
    counts: dict[str, int]
    """How many entries each of the others has."""


class Example(Model):
    name: str
    description: str


class ExampleList(Model):
    examples: list[Example]


class Health(Model):
    status: Literal["alive"]


class Readiness(Model):
    status: Literal["ready"]
    workers: int
    """How many are alive."""
    store: Literal["ok", "full"]
    """A full store takes no new jobs, but the service stays ready so that clients can read and delete theirs."""


def _as_for_graphs(hint: str) -> object:
    return Field(description=Hints.model_fields[hint].description)


class SheetQuery(Model):
    model_config = ConfigDict(extra="forbid")

    role: list[str] | None = None
    """Corrects a roster's column, as `COLUMN=ROLE`, and may be repeated. COLUMN is its title or its number from 1, and
    ROLE is `name`, `choice`, `group`, `number`, `apart`, `together`, `alike`, `class`, `previous` or `ignore`."""
    k: Annotated[int, Field(ge=1)] | None = None
    """For a roster: the number of classes. The role `alike` needs this or `size`. Other files ignore it."""
    size: Annotated[int, Field(ge=1)] | None = None
    """For a roster: asks for teams of about so many people. The request then says how many teams there are."""
    filename: Annotated[str | None, _as_for_graphs("filename")] = None
    format: Annotated[Format | None, _as_for_graphs("format")] = None
    header: Annotated[bool | None, _as_for_graphs("header")] = None
    skip: Annotated[Annotated[int, Field(ge=0, le=10_000)] | None, _as_for_graphs("skip")] = None
    delimiter: Annotated[str | None, _as_for_graphs("delimiter")] = None
    encoding: Annotated[str | None, _as_for_graphs("encoding")] = None
    sheet: Annotated[str | None, _as_for_graphs("sheet")] = None


class ClassesQuery(SheetQuery):
    present: bool | None = None
    """Report on the roster's present classes in place of the job's, to see what a change by hand does."""


class ProblemQuery(SheetQuery):
    columns: Annotated[str | None, _as_for_graphs("columns")] = None
    decimal: Annotated[Literal[".", ","] | None, _as_for_graphs("decimal")] = None
    traffic: str | None = None
    """For kubectl's output: the `id` that `POST /graphs` gave to a file of calls between workloads."""
    drain: list[str] | None = None
    """For kubectl's output: a Node whose removal is to be planned. It may be repeated."""
    load: Load | None = None
    """For kubectl's output: the request's `load`, which is `even` unless given. Set it here and not afterwards, since
    under `packed` a DaemonSet's pods must not hold their Node. Leave it out for a drain, which then moves no other
    pods."""
    failover: str | None = None
    """For kubectl's output: `node`, `zone` or a label, for whose loss room is kept, or `none`. It is `node` under
    `packed`."""
    zone_cost: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None
    """For kubectl's output: what a call between two zones costs, on top of the 1 for leaving its Node."""
    delete_local_data: bool | None = None
    """For kubectl's output: whether pods with a `hostPath` or an `emptyDir` on disk may move, without that data."""


class FindingsQuery(ProblemQuery):
    max_moves: Annotated[int, Field(ge=0)] | None = None
    """Not needed, as the job's own is used."""


class Conversion(Model):
    """The request that a file stands for."""

    kind: Literal["roster", "kubernetes", "request"]
    """What the file is."""
    request: JobRequest
    """A body for `POST /jobs`. A roster's lacks `k`, the number of classes, unless `k` or `size` was given or
    the sheet has present classes."""
    warnings: list[Notice]
    columns: list[RosterColumn] | None = None
    """A roster's columns."""
    sheet: str | None = None
    """The workbook's sheet on which a roster was found."""
