"""A dump as a job keeps it: the snapshot and what was asked of it, from which the same request is made again."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

import orjson
from pydantic import Field, field_validator

from repsc.contract.request import Load
from repsc.contract.result import Model
from repsc.io import Limits, read_graph
from repsc.kubernetes.builder import ClusterConversion
from repsc.kubernetes.convert import read_cluster
from repsc.kubernetes.dump.schema import Labels
from repsc.kubernetes.dump.snapshot import Pod, Snapshot

PARAMETERS = {"drain", "load", "failover", "zone_cost", "delete_local_data"}
_BUILT_IN = re.compile(r"^type$|(^|\.)kubernetes\.io/")  # such as a Node's zone, role and architecture


class Replicas(Model):
    template: Pod
    hosts: dict[str, str]  # by pod

    @field_validator("template")
    @classmethod
    def _check(cls, pod: Pod) -> Pod:
        if not all(0 <= size < 2**100 for _, size in pod.demand):
            raise ValueError("a demand is out of range")
        return replace(pod, labels=Labels(pod.labels), node_selector=Labels(pod.node_selector))  # hashable


class Dump(Model):
    objects: Snapshot  # without the pods
    pods: list[Replicas]
    traffic: list[tuple[str, str, float]] = Field(default_factory=list)
    drain: list[str] = Field(default_factory=list)
    load: Load | None = None
    failover: str | None = None
    zone_cost: float | None = None
    delete_local_data: bool = False

    @classmethod
    def of(cls, conversion: ClusterConversion) -> "Dump":
        """Labels can name owners and customers, so only those are kept that bear on scheduling."""
        snapshot = conversion.builder.snapshot
        options = conversion.builder.options
        traffic = conversion.request.get("traffic", [])  # only the rows that name its workloads
        pods = snapshot.pods.values()
        rules = {(pod.node_selector, pod.affinity, pod.spread, pod.soft_spread) for pod in pods}
        selectors = [budget.spec.selector for budget in snapshot.budgets.values()]
        affinities = [volume.spec.node_affinity for volume in snapshot.volumes.values()]
        named = set(_words((*rules, *selectors, *affinities, options.failover)))

        def pruned(item: Any) -> Any:
            labels = item.metadata.labels
            kept = {key: labels[key] for key in labels if key in named or _BUILT_IN.search(key)}
            return replace(item, metadata=replace(item.metadata, labels=Labels(kept)))

        hosts: dict[tuple[Any, ...], dict[str, str]] = defaultdict(dict)
        for pod in pods:
            labels = Labels({key: value for key, value in pod.labels.items() if key in named})
            template = replace(pod, id="", node="", labels=labels)
            hosts[tuple(getattr(template, field.name) for field in fields(Pod))][pod.id] = pod.node
        tables = {kind: table for kind, table in vars(snapshot).items() if kind != "pods"}
        return cls(
            objects=Snapshot(**{kind: {name: pruned(of[name]) for name in of} for kind, of in tables.items()}),
            pods=[Replicas(template=Pod(*values), hosts=found) for values, found in hosts.items()],
            traffic=traffic,
            **{name: getattr(options, name) for name in PARAMETERS} | ({} if traffic else {"zone_cost": None}),
        )

    def convert(self, options: dict[str, Any], limits: Limits) -> ClusterConversion:
        """With other `options`, and the traffic that was kept unless they have their own."""
        if options.get("traffic") is None and self.traffic:
            options = options | {"traffic": read_graph(orjson.dumps({"edges": self.traffic}), limits=limits).graph}
        pods = (replace(each.template, id=pod, node=host) for each in self.pods for pod, host in each.hosts.items())
        return read_cluster(replace(self.objects, pods={pod.id: pod for pod in pods}), limits=limits, **options)


def _words(value: Any) -> Iterator[str]:
    """The keys of the labels that a rule reads are among its strings."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, tuple | dict) or is_dataclass(value):
        for part in value if isinstance(value, tuple | dict) else vars(value).values():
            yield from _words(part)
