"""A cluster as its dump shows it, with each pod cut down to a small record of what the scheduler reads."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter, ValidationError

from repsc.errors import RepscError, TooLargeError, quote
from repsc.kubernetes.dump import schema
from repsc.kubernetes.dump.documents import COMMAND

MAX_NODES = 20_000  # four times what Kubernetes supports; a set of Nodes is a bit for each

_Object = TypeVar("_Object")
_adapter: Callable[[type], TypeAdapter] = cache(TypeAdapter)
ANY_ADDRESS = "0.0.0.0"
_CRITICAL = 2_000_000_000  # the priority of system-cluster-critical


class Workload(NamedTuple):
    namespace: str
    name: str
    kind: str


@dataclass(eq=False, slots=True)
class Pod:
    id: str  # namespace/name
    namespace: str
    labels: dict[str, str]
    node: str  # empty while it is pending
    workload: Workload | None
    demand: tuple[tuple[str, int], ...]
    priority: int
    node_selector: dict[str, str]
    affinity: schema.Affinity
    tolerations: tuple[schema.Toleration, ...]
    spread: tuple[schema.SpreadConstraint, ...]  # the hard constraints
    soft_spread: tuple[schema.SpreadConstraint, ...]
    ports: tuple[schema.Port, ...]
    volumes: tuple[schema.Volume, ...]
    scheduler: str
    system: str  # the operating system, where the pod states it
    is_static: bool
    is_terminating: bool
    has_started: bool
    is_ready: bool
    is_gated: bool
    is_disrupted: bool  # about to be preempted or evicted
    is_resize_infeasible: bool
    claims_devices: bool
    local_data: tuple[schema.Volume, ...]  # its own volumes on its Node's disk, unless an annotation gives them up
    protection: str  # the annotation that forbids its eviction
    prefers_no_eviction: bool
    is_safe_to_evict: bool  # by annotation
    stated_cost: int  # of disrupting it, by annotation

    @property
    def is_node_bound(self) -> bool:
        """Whether it comes and goes with its Node."""
        return self.is_static or (self.workload is not None and self.workload.kind == "DaemonSet")

    @property
    def ends_on_its_node(self) -> bool:
        """Whether it needs no other Node, even if its own is emptied."""
        return self.is_node_bound or self.is_terminating

    @property
    def is_critical(self) -> bool:
        return self.priority >= _CRITICAL

    @property
    def is_stateful(self) -> bool:
        return self.workload is not None and self.workload.kind == "StatefulSet"


@dataclass
class Snapshot:
    nodes: dict[str, schema.NodeObject] = field(default_factory=dict)
    pods: dict[str, Pod] = field(default_factory=dict)  # without the finished ones
    budgets: dict[str, schema.BudgetObject] = field(default_factory=dict)
    volumes: dict[str, schema.StorageObject] = field(default_factory=dict)
    claims: dict[str, schema.StorageObject] = field(default_factory=dict)
    namespaces: dict[str, schema.ApiObject] = field(default_factory=dict)


def snapshot_of(items: Iterable[tuple[str, dict[str, Any]]]) -> Snapshot:
    """From each object's kind and its fields as the API gives them. Of two with one name, the later one counts."""
    found = Snapshot()
    tables: dict[str, tuple[Any, dict[str, Any], bool]] = {
        "Node": (schema.NodeObject, found.nodes, False),
        "PodDisruptionBudget": (schema.BudgetObject, found.budgets, True),
        "PersistentVolume": (schema.StorageObject, found.volumes, False),
        "PersistentVolumeClaim": (schema.StorageObject, found.claims, True),
        "Namespace": (schema.ApiObject, found.namespaces, False),
    }
    shared: dict[Any, Any] = {}
    for number, (kind, item) in enumerate(items, 1):
        if kind == "Pod":
            pod = _validate(schema.PodObject, item, kind, number)
            found.pods.pop(_id(pod.metadata), None)
            if pod.status.phase not in ("Succeeded", "Failed"):
                found.pods[_id(pod.metadata)] = _record(pod, shared)
        elif kind in tables:
            model, table, is_namespaced = tables[kind]
            value = _validate(model, item, kind, number)
            table[_id(value.metadata) if is_namespaced else value.metadata.name] = value
    if missing := [name for name, table in (("Nodes", found.nodes), ("unfinished Pods", found.pods)) if not table]:
        raise RepscError(f"The dump has no {' and no '.join(missing)}, and a plan needs both kinds. Use: {COMMAND}")
    if len(found.nodes) > MAX_NODES:
        raise TooLargeError(f"The dump has {len(found.nodes):,} Nodes, and the limit is {MAX_NODES:,}; plan a pool.")
    return found


def pod_record(item: dict[str, Any]) -> Pod:
    """Of one pod as the API gives it."""
    return _record(_validate(schema.PodObject, item, "Pod", 1), {})


def _id(metadata: schema.Metadata) -> str:
    return f"{metadata.namespace}/{metadata.name}"


def _record(pod: schema.PodObject, shared: dict[Any, Any]) -> Pod:
    def once(value: _Object) -> _Object:
        return shared.setdefault((type(value), value), value) if value else value

    metadata = pod.metadata
    spec = pod.spec
    notes = metadata.annotations
    workload = _workload(metadata)
    conditions = {each.type: each.status for each in pod.status.conditions}
    return Pod(
        id=_id(metadata),
        namespace=once(metadata.namespace),
        labels=once(metadata.labels),
        node=once(spec.node_name),
        workload=once(workload),
        demand=once(tuple(demand(pod).items())),
        priority=spec.priority,
        node_selector=once(spec.node_selector),
        affinity=once(spec.affinity),
        tolerations=once(spec.tolerations),
        spread=once(tuple(c for c in spec.topology_spread_constraints if c.when_unsatisfiable != "ScheduleAnyway")),
        soft_spread=once(
            tuple(c for c in spec.topology_spread_constraints if c.when_unsatisfiable == "ScheduleAnyway")
        ),
        ports=once(tuple(host_ports(pod))),
        volumes=once(spec.volumes),
        scheduler=once(spec.scheduler_name),
        system=once(spec.os.name),
        is_static=notes.mirror is not None or (workload is not None and workload.kind == "Node"),
        is_terminating=bool(metadata.deletion_timestamp),
        has_started=pod.status.phase != "Pending",
        is_ready=pod.status.phase == "Running" and conditions.get("Ready", "True") == "True",
        is_gated=bool(spec.scheduling_gates),
        is_disrupted=conditions.get("DisruptionTarget") == "True",
        is_resize_infeasible=is_resize_infeasible(pod),
        claims_devices=bool(spec.resource_claims),
        local_data=once(_local_data(spec.volumes, notes)),
        protection=_protection(notes),
        prefers_no_eviction=notes.prefer_no_eviction is not None,
        is_safe_to_evict=notes.safe_to_evict == "true",
        stated_cost=_stated_cost(notes),
    )


def _local_data(volumes: tuple[schema.Volume, ...], notes: schema.Annotations) -> tuple[schema.Volume, ...]:
    """A dump has no templates, but Istio lists the volumes that it has added."""
    injected = re.findall(r'"volumes":\[([^][]*)', notes.injected or "")
    given_up = re.findall(r"[\w-]+", ",".join([notes.safe_volumes or "", *injected]))
    return tuple(volume for volume in volumes if volume.name and volume.name not in given_up)


def _protection(notes: schema.Annotations) -> str:
    """Karpenter's may give a duration, and a dump does not tell whether that has passed."""
    if notes.do_not_disrupt not in (None, "false"):
        return schema.DO_NOT_DISRUPT
    if notes.do_not_evict == "true":
        return schema.DO_NOT_EVICT
    return schema.SAFE_TO_EVICT if notes.safe_to_evict not in (None, "true") else ""


def _stated_cost(notes: schema.Annotations) -> int:
    text = notes.disruption_cost or notes.deletion_cost or ""
    return int(text) if re.fullmatch(r"[+-]?[0-9]{1,10}", text) else 0


def _workload(metadata: schema.Metadata) -> Workload | None:
    owner = next((owner for owner in metadata.owner_references if owner.controller), None)
    if not owner:
        return None
    # A Deployment names each of its ReplicaSets after itself and the hash of the pods' template.
    for label in ("pod-template-hash", "rollouts-pod-template-hash"):
        suffix = f"-{metadata.labels.get(label)}"
        if owner.kind == "ReplicaSet" and owner.name.endswith(suffix):
            return Workload(metadata.namespace, owner.name.removesuffix(suffix), "Deployment")
    return Workload(metadata.namespace, owner.name, owner.kind)


def _validate(model: type[_Object], item: dict[str, Any], kind: str, number: int) -> _Object:
    adapter = _adapter(model)
    with suppress(ValidationError):
        return adapter.validate_python(item)
    try:
        return adapter.validate_python(_without_nulls(item))
    except ValidationError as error:
        fault = error.errors(include_url=False, include_input=False)[0]
    metadata = item.get("metadata")
    name = metadata.get("name") if isinstance(metadata, dict) else None
    which = f"The {kind} {quote(name)}" if isinstance(name, str) else f"Item {number:,} of the dump, a {kind},"
    path = quote("".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in fault["loc"])[1:], 160)
    if fault["type"] == "missing":
        raise RepscError(f"{which} lacks {path}. Send kubectl's output as it is.")
    expected = {"dataclass_type": "it should be an object", "tuple_type": "it should be a list"}.get(fault["type"])
    expected = expected or fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    raise RepscError(f"{which} has a bad {path}: {expected}.")


def _without_nulls(value: Any, depth: int = 16) -> Any:
    """To Kubernetes a null field is an absent one, and a null label an empty one. `schema` reaches no deeper."""
    if depth and isinstance(value, list):
        return [_without_nulls(item, depth - 1) for item in value]
    if not depth or not isinstance(value, dict):
        return value
    cleaned = {}
    for key, item in value.items():
        if key in ("labels", "matchLabels", "nodeSelector") and isinstance(item, dict):
            cleaned[key] = {label: "" if text is None else text for label, text in item.items()}
        elif item is not None:
            cleaned[key] = _without_nulls(item, depth - 1)
    return cleaned


def group_workloads(pods: list[Pod]) -> dict[str, list[Pod]]:
    """Each is named namespace/name, or namespace/kind/name where another workload or a pod has that name."""
    members: dict[Workload, list[Pod]] = defaultdict(list)
    for pod in pods:
        if pod.workload and pod.workload.kind != "Node" and not pod.is_terminating:
            members[pod.workload].append(pod)
    uses = Counter(f"{workload.namespace}/{workload.name}" for workload in members)
    owners = {pod.id: pod.workload for pod in pods if not pod.is_terminating}
    owners |= {pod.id: None for pod in pods if pod.is_terminating}
    groups = {}
    for workload, replicas in sorted(members.items(), key=lambda entry: entry[0]):
        name = f"{workload.namespace}/{workload.name}"
        is_taken = uses[name] > 1 or owners.get(name, workload) != workload
        groups[f"{workload.namespace}/{workload.kind.lower()}/{workload.name}" if is_taken else name] = replicas
    return groups


def demand(pod: schema.PodObject) -> dict[str, int]:
    """The larger of what the pod needs while it starts and while it runs, plus its overhead. In thousandths."""
    spec = pod.spec
    is_infeasible = is_resize_infeasible(pod)
    granted = {
        status.name: Counter(status.allocated_resources) | Counter(status.resources.requests)
        for status in (*pod.status.container_statuses, *pod.status.init_container_statuses)
        if status.allocated_resources or status.resources.requests
    }

    def reserved(asked: dict[str, int], given: Counter[str] | None) -> Counter[str]:
        """During a resize the Node holds the larger of old and new, unless it has refused the new."""
        if not given:
            return Counter(asked)
        return given if is_infeasible else Counter(asked) | given

    def requests(container: schema.Container) -> Counter[str]:
        # A limit stands in for a missing request.
        return reserved(container.resources.limits | container.resources.requests, granted.get(container.name))

    running: Counter[str] = Counter()
    starting: Counter[str] = Counter()
    for container in spec.init_containers:
        if _is_sidecar(container):
            running.update(requests(container))
        else:
            starting |= running + requests(container)  # beside the sidecars that started before it
    for container in spec.containers:
        running.update(requests(container))
    total = running | starting
    unrequested = {name: limit for name, limit in spec.resources.limits.items() if name not in total}
    for name, whole in (unrequested | spec.resources.requests).items():
        if name in ("cpu", "memory") or name.startswith("hugepages-"):
            given = max(pod.status.allocated_resources.get(name, 0), pod.status.resources.requests.get(name, 0))
            without_overhead = +Counter({name: given - spec.overhead.get(name, 0)})
            total[name] = reserved({name: whole}, without_overhead)[name]
    total.update(spec.overhead)
    return {name: total[name] for name in sorted(total) if total[name] and name not in ("pods", "count")}


def is_resize_infeasible(pod: schema.PodObject) -> bool:
    reasons = [condition.reason for condition in pod.status.conditions if condition.type == "PodResizePending"]
    return "Infeasible" in (*reasons, pod.status.resize)


def host_ports(pod: schema.PodObject) -> Iterator[schema.Port]:
    """Those that the pod holds for as long as it runs."""
    for container in (*pod.spec.containers, *filter(_is_sidecar, pod.spec.init_containers)):
        for port in container.ports:
            number = port.host_port or (port.container_port if pod.spec.host_network else 0)
            if number > 0:
                yield schema.Port(
                    host_port=number, host_ip=port.host_ip or ANY_ADDRESS, protocol=port.protocol or "TCP"
                )


def _is_sidecar(container: schema.Container) -> bool:
    return container.restart_policy == "Always"
