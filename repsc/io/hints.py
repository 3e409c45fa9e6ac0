"""What a user can say about a file, where its content does not settle it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from repsc.errors import RepscError, quote

Format = Literal[
    "csv", "table", "matrix", "xlsx", "xls", "xlsb", "ods", "parquet", "mtx", "metis", "hmetis", "graphml", "gexf",
    "gml", "pajek", "node-link", "npz", "json", "jaeger", "zipkin", "otlp", "kiali", "prometheus",
]  # fmt: skip
Kind = Literal["edges", "groups"]
WORKBOOKS = ("xlsx", "xls", "xlsb", "ods", "parquet")  # Parquet is read as a workbook with one sheet

_DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}


class Hints(BaseModel):
    """How to read a graph file. Whatever is left out is found from the content."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, use_attribute_docstrings=True)

    filename: str | None = None
    """The file's name. It only decides between readings that the content leaves open."""
    format: Format | None = None
    """The format. `table` has a row per edge or node, `matrix` is an adjacency matrix, and `csv` is either."""
    kind: Kind = "edges"
    """`groups` reads nodes and their groups: the columns of a table, or the attributes of a graph's nodes."""
    columns: str | None = None
    """Source, target and perhaps weight (or node and groups): names or numbers from 1, separated by commas."""
    header: bool | None = None
    """Whether the table's first row names its columns."""
    skip: Annotated[int, Field(ge=0, le=10_000)] | None = None
    """How many lines stand above the table."""
    delimiter: str | None = None
    """What separates the cells: one character, or `comma`, `semicolon`, `tab`, `pipe` or `space`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of the weights."""
    encoding: str | None = None
    """The text encoding, such as `cp1251` or `shift_jis`."""
    sheet: str | None = None
    """The workbook's sheet, by name or by number from 1."""
    label: str | None = None
    """The node attribute to use in place of the id, in GraphML, GEXF, GML, Pajek and node-link JSON."""

    @field_validator("format", mode="before")
    @classmethod
    def _resolve_format(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        return "csv" if value.lower() == "tsv" else value.lower()

    @field_validator("columns", mode="before")
    @classmethod
    def _join_columns(cls, value: object) -> object:
        return ",".join(map(str, value)) if isinstance(value, list | tuple) else value

    @field_validator("delimiter")
    @classmethod
    def _resolve_delimiter(cls, value: str | None) -> str | None:
        if value is None:
            return None
        value = _DELIMITER_NAMES.get(value.lower(), value)
        if len(value) != 1 or not value.isascii() or value in '"\r\n\0':
            raise ValueError("it should be one ASCII character, or comma, semicolon, tab, pipe or space")
        return value

    @property
    def column_list(self) -> list[str]:
        return [name.strip() for name in self.columns.split(",")] if self.columns else []


def parse_hints(fields: Mapping[str, Any]) -> Hints:
    try:
        return Hints.model_validate({name: value for name, value in fields.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        raise RepscError(f"{'.'.join(map(str, fault['loc']))} is {quote(fault['input'])}: {message}.") from None
