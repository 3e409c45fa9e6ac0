"""The result of a job, from any release.

A field that an earlier release lacks is None, or empty if it is a list or a dict. A later release's fields are ignored.
"""

from collections.abc import Callable
from operator import not_
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, SkipValidation
from pydantic.dataclasses import dataclass
from pydantic.json_schema import SkipJsonSchema

from repsc.contract.fields import ClusterName

Reason = Literal["rule", "failover", "crowding", "collision", "preference", "load", "spread", "traffic", "room"]
Absent = SkipJsonSchema[None]  # on the wire the field is left out, and never null
Later = SkipJsonSchema[str]  # a word that a later release has added

_CONFIG = ConfigDict(use_attribute_docstrings=True, populate_by_name=True)


def _optional(empty: Callable[[], Any] = lambda: None) -> Any:
    """A field that may be absent. It has no default, which a generated client would pass off as the answer."""
    return Field(default_factory=empty)  # unlike a default, a factory is left out of the schema


class Model(BaseModel):
    model_config = _CONFIG


# Generated clients name their class after this one.
class Notice(Model):
    """A warning."""

    code: str
    """Stable, for programs to test."""
    detail: str


class Metrics(Model):
    """How well a split spreads R, and how much of G it cuts."""

    balance_mean: float
    """A set's balance is its fewest members in a cluster over its most. This is the mean of each node's lowest."""
    balance_min: float
    """The lowest balance of any node."""
    balance_ceiling: float
    """The highest mean that whole numbers allow. A set smaller than k always has balance 0."""
    proportional_balance: float | Absent = _optional()
    """With r as a set's share of a cluster over its share of all nodes: the least r or 1/r of any set and cluster."""
    excess: float
    """The part of all set members that lie above their cluster's fair share."""
    crowded: int | Absent = _optional()
    """The groups of R that are above their ceiling in some cluster."""
    peak_load: float | Absent = _optional()
    """The highest utilisation of any resource in any cluster; 0 without capacities. Only best effort can pass 1."""
    clusters_used: int | Absent = _optional()
    """The clusters that are not empty."""
    collisions: int
    """Edges of R, and pairs within its groups, that lie inside one cluster."""
    collision_weight: float | Absent = _optional()
    """Only where R has rivals: the weight of its edges inside clusters."""
    constraint_violation: float
    """The largest gap between a set's share of a cluster and its share of all nodes."""
    cut: float
    """The weight of G between clusters."""
    cut_fraction: float
    """`cut` as a part of all weight."""
    crossings: dict[str, float] = _optional(dict)
    """For each label in `traffic_costs`, the part of all weight that crosses between its values."""
    ratio_cut: float
    """The sum over clusters of the weight that leaves one, divided by its size."""
    normalized_cut: float
    """The same, divided by its volume."""
    modularity: float | Absent = _optional()
    """Newman's, of G."""
    penalty: float | Absent = _optional()
    """Where a rule has a `weight`: what the unmet preferences cost in all."""
    moved: dict[str, float] = _optional(dict)
    """With `previous`: per resource, what the nodes that move demand in all."""
    price: float | Absent = _optional()
    """Where clusters have a price: the sum over those that hold a node or are spare."""


class ClusterSummary(Model):
    """One cluster of a result."""

    name: ClusterName
    size: int
    """Its number of nodes."""
    load: dict[str, float]
    """The sum of its nodes' demands, per resource."""
    capacity: dict[str, float] = _optional(dict)
    """As in the request, for the resources that have a limit."""
    labels: dict[str, str] = _optional(dict)
    """As in the request, where any were given."""
    closed: bool = _optional(bool)
    """Only there for a cluster that takes no new nodes."""
    price: float | Absent = _optional()
    """As in the request."""
    spare: bool = _optional(bool)
    """Only there for an empty cluster that `load: packed` keeps for `failover`. The other empty ones can go."""
    pool: int | Absent = _optional()
    """With capacities: its pool, from 0. The clusters of a pool can trade work, and are evened among themselves."""
    level: dict[str, float] = _optional(dict)
    """With capacities: per resource, its utilisation if load were as even as `allowed`, `closed` and `pinned` let."""
    previous_size: int | Absent = _optional()
    """Its size under `previous`, where that was given."""
    previous_load: dict[str, float] = _optional(dict)
    """Its load under `previous`, where that was given."""


# There may be a million of these two, and with slots each takes a fraction of a model's memory.
@dataclass(frozen=True, slots=True, config=_CONFIG)
class Move:
    """A node that leaves its `previous` cluster."""

    node: str
    origin: Annotated[ClusterName, Field(alias="from")]
    to: ClusterName
    wave: int | Absent = _optional()
    """From 1. Start all of a wave on their targets, stop them on their sources, and then take the next wave."""
    stop_first: bool = _optional(bool)
    """Whether it must leave its source as its wave begins, to make room."""
    start_order: int = Field(default_factory=int, exclude_if=not_)
    """Left out, it is 0. A node starts once those of its wave with a lower one have, as it must be `near` them."""
    reason: Reason | Later | Absent = _optional()
    """Why it moves. `rule`: it broke a hard one. `failover`: to leave room for a failure. `crowding`: its group was
    above a ceiling. `collision`: it leaves a rival. `preference`: a rule with a weight. `load`: to even or pack the
    load. `spread`: less excess. `traffic`: less cut. `room`: it makes way for another."""


@dataclass(frozen=True, slots=True, config=_CONFIG)
class Placement:
    """A node that has no `previous` cluster."""

    node: str
    to: ClusterName
    wave: int
    """The wave in which it can start."""
    start_order: int = Field(default_factory=int, exclude_if=not_)
    """As for a move."""

    origin: ClassVar[None] = None
    stop_first: ClassVar[bool] = False


class Violation(Model):
    """A rule that best effort left broken."""

    rule: str
    """The request's field, or `capacity`."""
    detail: str


class UnmetSet(Model):
    """A set whose balance is below `min_balance`."""

    kind: Literal["neighbourhood", "group"] | Later
    name: str
    """The node at the centre of the neighbourhood, or the name of the group."""
    size: int
    balance: float
    """With natural sizes, its proportional balance."""
    counts: dict[str, int]
    """Its members in each cluster that has any."""


class Diagnostics(Model):
    """How the result was reached."""

    model_config = ConfigDict(extra="allow")

    algorithm: str
    """The spectral algorithm that ran, or `none` where so few nodes could move that `auto` had no use for one."""
    refined: bool
    start: str
    """The starting point from which the result came."""
    constraint: Literal["exact", "approximate", "none"] | Later
    rank: int
    """The rank of the constraint as imposed."""
    cache: Literal["hit", "miss", "none"] | Later
    """Whether the basis of the constraint was cached. The result is the same either way."""
    eigenvalues: list[float]
    """The smallest of the constrained problem. Where k is `auto`, those by whose gaps it was chosen."""
    seconds: dict[str, float]
    """Per stage."""


class Result(Model):
    """The clusters, and how good they are."""

    assignments: SkipValidation[dict[str, ClusterName]] = _optional(dict)
    """Each node's cluster: 0 to k-1, or the names given. It lacks the `unplaced`, and is left out on request."""
    clusters: list[ClusterSummary]
    metrics: Metrics
    baselines: dict[str, Metrics]
    """The metrics of `spectral`, the unrefined result; `random`, an even split or one of the result's natural sizes;
    and `previous`, where given. There is no `spectral` where no spectral algorithm ran."""
    moves: list[Move]
    """In the order in which to make them."""
    placed: list[Placement] = _optional(list)
    """Where `previous` was given, the nodes that are new or whose cluster is gone."""
    violations: list[Violation] = _optional(list)
    """Under `best_effort`, the first 1,000 things that are still broken."""
    unplaced: list[str] = _optional(list)
    """Under `best_effort`, the new nodes that fit nowhere, highest priority first."""
    unplaced_reasons: dict[str, str] = _optional(dict)
    """A sentence for each of the first 100 of those."""
    fragile: list[ClusterName] | Absent = _optional()
    """With `failover`, the clusters or values of its label whose nodes were not shown to fit elsewhere."""
    unmet: list[UnmetSet]
    """The worst of the sets that miss `min_balance`."""
    warnings: list[Notice]
    diagnostics: Diagnostics
