"""The entries of a request's lists."""

from typing import Annotated

from pydantic import Field, Strict, model_validator

from repsc.contract.fields import WHOLE, Amount, ClusterName, Count, Model, NodeId, one_message

Flow = Annotated[
    tuple[NodeId, NodeId, Amount], Strict(False), one_message('two names and a weight from 0, like ["web", "db", 5]')
]

Weight = Annotated[
    Amount | None,
    Field(
        description="Makes the entry a preference. Each node that breaks it, or step of skew, costs so much in the "
        "units of G's weights."
    ),
]


class Cluster(Model):
    """A named cluster, such as a machine."""

    name: ClusterName
    """How assignments, pins and `previous` refer to it."""
    capacity: dict[str, Amount | None] | None = None
    """The most it holds of each resource; `count` limits its nodes. `null` is no limit. A resource that nodes demand
    and any cluster limits must be stated by all."""
    labels: dict[str, str] | None = None
    """Text values such as `{"zone": "a"}`, for `allowed` and for the `per` of `limits` and `near`."""
    closed: bool | None = None
    """Whether it takes no node that is not there in `previous`."""
    price: Amount | None = None
    """What it costs while it holds a node or is spare. `load: packed` seeks the least total. Give all or none."""

    @property
    def limited(self) -> dict[str, float]:
        """The capacity, without the resources that have no limit."""
        return {resource: room for resource, room in (self.capacity or {}).items() if room is not None}


class AllowedEntry(Model):
    """Where some nodes may be. Every entry that names a node applies."""

    nodes: list[NodeId]
    """The nodes that it restricts."""
    labels: dict[str, list[str]] | None = None
    """For each label, the values of which a cluster must have one."""
    clusters: list[ClusterName] | None = None
    """The clusters, by name. With `labels`, a cluster must pass both."""
    weight: Weight = None

    @model_validator(mode="after")
    def _check_choice(self) -> "AllowedEntry":
        if self.labels is None and self.clusters is None:
            raise ValueError("it should have labels or clusters, to say where the nodes may be")
        return self


class LimitEntry(Model):
    """A bound on how many of some nodes lie in one place."""

    nodes: list[NodeId]
    """The nodes that it counts."""
    per: str | None = None
    """The label whose values are the places, such as `zone`. Left out, each cluster stands alone."""
    max: Count | None = None
    """At most so many in one place."""
    count_copies: bool = False
    """Whether a node that moves within one place counts twice against `max` while it does, as in Kubernetes."""
    max_skew: Count | None = None
    """The most by which the fullest place may pass the emptiest, among places where one of the nodes is allowed."""
    skew_on_arrival: bool = True
    """Under `live_moves`, whether a moving node counts twice in `max_skew`. If not, only each wave's end counts."""
    weight: Weight = None

    @model_validator(mode="after")
    def _check_choice(self) -> "LimitEntry":
        if self.max is None and self.max_skew is None:
            raise ValueError("it should have max or max_skew")
        return self


class NearEntry(Model):
    """A dependency, or a pupil's friends."""

    nodes: list[NodeId]
    """The nodes that each need one of `any_of` beside them."""
    any_of: list[NodeId]
    """The nodes that will do. A node does not count for itself."""
    per: str | None = None
    """The label whose value they must share, such as `zone`. Left out, they share a cluster."""
    weight: Weight = None


class DisruptionEntry(Model):
    """A bound on how many of some nodes move at a time."""

    nodes: list[NodeId]
    """The nodes that it counts."""
    max: Annotated[int, Field(ge=1, le=2**31 - 1), WHOLE]
    """At most so many of them move in one wave. To let none move, pin them."""


class Failover(Model):
    """What may be lost at one time."""

    per: str | None = None
    """The label whose clusters fail together, such as `zone`. Left out, any one cluster may fail."""
