"""Every field of a request but its two graphs, validated once for all ways in."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic_core import ErrorDetails

from repsc.errors import RepscError, quote


def _one_message(expected: str) -> WrapValidator:
    """Replaces the complaint of each branch of a union by one sentence."""

    def validate(value: object, handler: ValidatorFunctionWrapHandler) -> object:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"it should be {expected}") from None

    return WrapValidator(validate)


# Some JSON writers spell every number with a point.
_WHOLE = BeforeValidator(lambda value: int(value) if isinstance(value, float) and value.is_integer() else value)

Algorithm = Literal["auto", "urepsc", "nrepsc", "usc", "nsc", "ufairsc", "nfairsc"]
Effort = Literal["fast", "normal", "best"]
Int64 = Annotated[int, Field(ge=-(2**63), le=2**63 - 1)]
NodeId = Annotated[str | int, _one_message("a string or an integer")]
ClusterName = Annotated[str | Int64, _one_message("a string or a 64-bit integer")]
Rank = Annotated[
    Literal["auto", "exact"] | Annotated[int, Field(ge=1, le=2**31)],
    _one_message('"auto", "exact" or an integer from 1'),
    _WHOLE,
]
Amount = Annotated[float, Field(ge=0, le=1e100)]
Share = Annotated[float, Field(ge=0, le=1)]

_STRICT = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True)


class Cluster(BaseModel):
    """A named cluster, such as a machine."""

    model_config = _STRICT

    name: ClusterName
    """How assignments, pins and `previous` refer to it."""
    capacity: dict[str, Amount] | None = None
    """The most it holds of each resource; `count` limits its nodes. A resource left out is not limited."""


class Options(BaseModel):
    """What to compute from G and R."""

    model_config = _STRICT

    k: Annotated[int, Field(ge=1, le=2**31), _WHOLE] | None = None
    """The number of clusters, 1 to N. Give this or `clusters`."""
    clusters: Annotated[list[Cluster], Field(min_length=1)] | None = None
    """Named clusters, with or without capacities."""
    algorithm: Algorithm = "auto"
    """`auto` is NRepSC made safe for real graphs, then refined. The others are the paper's and its baselines."""
    rank: Rank = "auto"
    """`exact`, the rank at which to approximate the constraint, or `auto`: exact where possible and affordable."""
    refine: bool | None = None
    """Whether a search improves the spectral result. By default, for `auto` and wherever another field needs it."""
    spread: Share = 0.5
    """0: only the cut counts. 1: spreading first, then the cut. 0.5 spreads at least as well as a random split."""
    min_balance: Share | None = None
    """The balance to reach for every node if a way is found. Misses are listed in `unmet`."""
    imbalance: Annotated[float, Field(ge=0, le=1e9)] = 0.05
    """Without capacities, how far a refined cluster's size (or load, with `demands`) may lie from the mean."""
    effort: Effort = "normal"
    """How much work the search does."""
    seed: Annotated[Int64, _WHOLE] = 0
    """The same problem and seed give the same assignments."""
    demands: dict[str, dict[str, Amount]] | None = None
    """What each node needs of each resource. A missing entry is 0."""
    pinned: dict[str, ClusterName] | None = None
    """Nodes that must lie in a given cluster."""
    apart: list[list[NodeId]] | None = None
    """Lists of nodes of which no two may share a cluster."""
    together: list[list[NodeId]] | None = None
    """Lists of nodes that must share a cluster."""
    previous: dict[str, ClusterName] | None = None
    """Today's placement. Departed nodes are ignored; new nodes and those of departed clusters are placed freely."""
    max_moves: Annotated[int, Field(ge=0, le=2**63 - 1), _WHOLE] | None = None
    """At most so many nodes leave their `previous` cluster. 0 scores today's placement."""

    @model_validator(mode="after")
    def _check_combinations(self) -> "Options":
        if self.k is None and self.clusters is None:
            raise ValueError("Give k, the number of clusters, or clusters, a list of them")
        if self.k is not None and self.clusters is not None and self.k != len(self.clusters):
            raise ValueError(f"k is {self.k} but clusters lists {len(self.clusters)}; give only one of them")
        if self.max_moves is not None and self.previous is None:
            raise ValueError(f"max_moves is {self.max_moves} but there is no previous to count moves from; give it")
        if self.refine is False and (needy := self._fields_that_need_search()):
            raise ValueError(f"refine is false, but only refinement can honour {', '.join(needy)}; leave refine out")
        return self

    def _fields_that_need_search(self) -> list[str]:
        given = {
            "clusters' capacities": any(cluster.capacity for cluster in self.clusters or ()),
            "min_balance": self.min_balance,
            "pinned": self.pinned,
            "apart": self.apart,
            "together": self.together,
            "max_moves": self.max_moves is not None,
        }
        return [name for name, value in given.items() if value]

    @property
    def cluster_count(self) -> int:
        return self.k or len(self.clusters or ())

    @property
    def refined(self) -> bool:
        if self.refine is not None:
            return self.refine
        steered = self.demands or self.previous or {"spread", "imbalance"} & self.model_fields_set
        return self.algorithm == "auto" or bool(steered or self._fields_that_need_search())


def parse_options(fields: Mapping[str, Any]) -> Options:
    """Raises RepscError with the field and the value. To store options, dump them with exclude_unset."""
    try:
        return Options.model_validate(dict(fields))
    except ValidationError as error:
        raise RepscError(" ".join(_sentence(fault) for fault in error.errors(include_url=False)[:3])) from None


def _sentence(fault: ErrorDetails) -> str:
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if not fault["loc"]:
        return f"{message}."
    first, *rest = fault["loc"]
    field = quote(first).strip('"') + "".join(f"[{quote(step)}]" for step in rest)
    if fault["type"] == "extra_forbidden":
        known = [*Cluster.model_fields] if rest else ["graph", "representation", *Options.model_fields]
        close = difflib.get_close_matches(str(fault["loc"][-1])[:80], known, 1)
        return f"Unknown field {field}; " + (f"did you mean {close[0]}?" if close else f"use {', '.join(known)}.")
    if fault["type"] == "missing":
        return f"{field} is missing."
    if fault["type"] == "model_type":
        message = 'it should be an object like {"name": "m1"}'
    return f"{field} is {quote(fault['input'])}: {message[0].lower()}{message[1:]}."
