"""The fields of Kubernetes' objects that bear on scheduling. Everything else in a dump is dropped here."""

import math
import re
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Annotated, Any, dataclass_transform

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, with_config
from pydantic.alias_generators import to_camel

from repsc.errors import quote

_SCALES: dict[str, Fraction | int] = {
    **{suffix: Fraction(1000) ** power for power, suffix in enumerate(["n", "u", "m", "", *"kMGTPE"], -3)},
    **{f"{letter}i": 1024**power for power, letter in enumerate("KMGTPE", 1)},
}
_QUANTITY = re.compile(r"\+?(\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:[eE]([+-]?\d{1,3})|([KMGTPE]i|[numkMGTPE]|))", re.ASCII)
ONE_POD = 1000  # of the resource `pods`, in thousandths
_LARGEST = 1000 * (2**63 - 1)
SAFE_TO_EVICT = "cluster-autoscaler.kubernetes.io/safe-to-evict"
SCALE_DOWN_DISABLED = "cluster-autoscaler.kubernetes.io/scale-down-disabled"
DO_NOT_DISRUPT = "karpenter.sh/do-not-disrupt"
DO_NOT_EVICT = "karpenter.sh/do-not-evict"  # its name before Karpenter 0.32
PREFER_NO_EVICTION = "descheduler.alpha.kubernetes.io/prefer-no-eviction"

_REQUIRED = Field(validation_alias="requiredDuringSchedulingIgnoredDuringExecution")
_PREFERRED = Field(validation_alias="preferredDuringSchedulingIgnoredDuringExecution")


def thousandths(quantity: object) -> int:
    """A quantity such as 250m or 1.5Gi, in thousandths so that sums are exact. It is rounded up and capped."""
    if isinstance(quantity, bool) or not isinstance(quantity, str | int | float):
        raise ValueError("it should be a quantity like 250m, 2 or 1.5Gi")
    return _parse(str(quantity))


def amount(thousandths: int) -> int | float:
    """In the unit that a quantity without a suffix has: cores, bytes or devices."""
    return thousandths / 1000 if thousandths % 1000 else thousandths // 1000


@lru_cache(4096)
def _parse(text: str) -> int:
    found = _QUANTITY.fullmatch(text.strip())
    if not found:
        raise ValueError(f"{quote(text, 30)} should be a quantity from 0, like 250m, 2 or 1.5Gi")
    number, exponent, suffix = found.groups()
    scale = Fraction(10) ** int(exponent) if exponent else _SCALES[suffix]
    return min(math.ceil(Fraction(number) * scale * 1000), _LARGEST)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
@with_config(alias_generator=to_camel, coerce_numbers_to_str=True, extra="ignore")
class _Part:
    """A frozen dataclass, so that the replicas of a workload can share one copy, and one evaluation, of each rule."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)


class Labels(dict[str, str]):
    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


_Labels = Annotated[dict[str, str], AfterValidator(Labels)]
_NO_LABELS = Labels()
_Name = Annotated[str, Field(min_length=1, max_length=1024)]
_Count = Annotated[int, Field(ge=-(2**31), lt=2**31)]
Resources = dict[str, Annotated[int, PlainValidator(thousandths), PlainSerializer("{}m".format, str)]]


class Owner(_Part):
    kind: str = ""
    name: str = ""
    controller: bool = False


_Note = Annotated[str | None, PlainValidator(lambda value: None if value is None else str(value).lower())]


class Annotations(_Part):
    mirror: Annotated[_Note, Field(validation_alias="kubernetes.io/config.mirror")] = None
    safe_to_evict: Annotated[_Note, Field(validation_alias=SAFE_TO_EVICT)] = None
    safe_volumes: Annotated[_Note, Field(validation_alias=f"{SAFE_TO_EVICT}-local-volumes")] = None
    injected: Annotated[_Note, Field(validation_alias="sidecar.istio.io/status")] = None
    scale_down_disabled: Annotated[_Note, Field(validation_alias=SCALE_DOWN_DISABLED)] = None
    do_not_disrupt: Annotated[_Note, Field(validation_alias=DO_NOT_DISRUPT)] = None
    do_not_evict: Annotated[_Note, Field(validation_alias=DO_NOT_EVICT)] = None
    do_not_consolidate: Annotated[_Note, Field(validation_alias="karpenter.sh/do-not-consolidate")] = None
    prefer_no_eviction: Annotated[_Note, Field(validation_alias=PREFER_NO_EVICTION)] = None
    disruption_cost: Annotated[_Note, Field(validation_alias="karpenter.sh/disruption-cost")] = None
    deletion_cost: Annotated[_Note, Field(validation_alias="controller.kubernetes.io/pod-deletion-cost")] = None


class Metadata(_Part):
    name: _Name
    namespace: str = "default"
    labels: _Labels = _NO_LABELS
    annotations: Annotations = Annotations()
    owner_references: tuple[Owner, ...] = ()
    deletion_timestamp: str = ""
    generation: int = 0


class ApiObject(_Part):
    metadata: Metadata


class Requirement(_Part):
    key: str
    operator: str
    values: tuple[str, ...] = ()


class LabelSelector(_Part):
    match_labels: _Labels = _NO_LABELS
    match_expressions: tuple[Requirement, ...] = ()


class NodeSelectorTerm(_Part):
    match_expressions: tuple[Requirement, ...] = ()
    match_fields: tuple[Requirement, ...] = ()


class NodeSelector(_Part):
    node_selector_terms: tuple[NodeSelectorTerm, ...] = ()


_Weight = Annotated[int, Field(ge=1, le=100)]


class PreferredNodes(_Part):
    weight: _Weight = 1
    preference: NodeSelectorTerm = NodeSelectorTerm()


class NodeAffinity(_Part):
    required: Annotated[NodeSelector | None, _REQUIRED] = None
    preferred: Annotated[tuple[PreferredNodes, ...], _PREFERRED] = ()

    def requirements(self) -> list[Requirement]:
        terms = self.required.node_selector_terms if self.required else ()
        return [each for term in terms for each in (*term.match_expressions, *term.match_fields)]


class AffinityTerm(_Part):
    topology_key: _Name
    label_selector: LabelSelector | None = None
    namespaces: tuple[str, ...] = ()
    namespace_selector: LabelSelector | None = None
    match_label_keys: tuple[str, ...] = ()
    mismatch_label_keys: tuple[str, ...] = ()


class PreferredTerm(_Part):
    pod_affinity_term: AffinityTerm
    weight: _Weight = 1


class PodAffinity(_Part):
    required: Annotated[tuple[AffinityTerm, ...], _REQUIRED] = ()
    preferred: Annotated[tuple[PreferredTerm, ...], _PREFERRED] = ()


class Affinity(_Part):
    node_affinity: NodeAffinity = NodeAffinity()
    pod_affinity: PodAffinity = PodAffinity()
    pod_anti_affinity: PodAffinity = PodAffinity()


class SpreadConstraint(_Part):
    topology_key: _Name
    max_skew: Annotated[_Count, Field(ge=1)]
    when_unsatisfiable: str = "DoNotSchedule"
    label_selector: LabelSelector | None = None
    match_label_keys: tuple[str, ...] = ()
    min_domains: _Count = 1
    node_affinity_policy: str = "Honor"
    node_taints_policy: str = "Ignore"


class Taint(_Part):
    key: str = ""
    value: str = ""
    effect: str = ""


class Toleration(_Part):
    key: str = ""
    operator: str = "Equal"
    value: str = ""
    effect: str = ""
    toleration_seconds: int | None = None


class Port(_Part):
    container_port: _Count = 0
    host_port: _Count = 0
    host_ip: Annotated[str, Field(validation_alias="hostIP")] = ""
    protocol: str = "TCP"


class Requests(_Part):
    requests: Resources = field(default_factory=dict)
    limits: Resources = field(default_factory=dict)


class Container(_Part):
    name: str = ""
    resources: Requests = field(default_factory=Requests)
    restart_policy: str = ""
    ports: tuple[Port, ...] = ()


class ContainerStatus(_Part):
    name: str = ""
    resources: Requests = field(default_factory=Requests)
    allocated_resources: Resources = field(default_factory=dict)


class Condition(_Part):
    type: str = ""
    status: str = ""
    reason: str = ""


class Volume(_Part):
    source: str
    claim: str = ""
    name: str = ""  # of one that keeps data on its Node's disk


def _volume(fields: object) -> Volume:
    if not isinstance(fields, dict):
        raise ValueError("it should be an object")
    source = next((key for key in fields if key != "name"), "emptyDir")
    settings = fields[source] if isinstance(fields.get(source), dict) else {}
    claim = settings.get("claimName")
    is_on_disk = source == "hostPath" or (source == "emptyDir" and settings.get("medium") != "Memory")
    name = str(fields.get("name") or source) if is_on_disk else ""
    return Volume(source[:40], claim if isinstance(claim, str) else "", name)


class System(_Part):
    name: str = ""


class PodSpec(_Part):
    node_name: str = ""
    containers: tuple[Container, ...] = ()
    init_containers: tuple[Container, ...] = ()
    resources: Requests = field(default_factory=Requests)
    overhead: Resources = field(default_factory=dict)
    node_selector: _Labels = _NO_LABELS
    affinity: Affinity = Affinity()
    tolerations: tuple[Toleration, ...] = ()
    topology_spread_constraints: tuple[SpreadConstraint, ...] = ()
    volumes: tuple[Annotated[Volume, PlainValidator(_volume)], ...] = ()
    host_network: bool = False
    os: System = System()
    priority: _Count = 0
    scheduler_name: str = "default-scheduler"
    scheduling_gates: tuple[Any, ...] = ()
    resource_claims: tuple[Any, ...] = ()


class PodStatus(_Part):
    phase: str = ""
    resize: str = ""  # a condition since Kubernetes 1.33
    resources: Requests = field(default_factory=Requests)
    allocated_resources: Resources = field(default_factory=dict)
    conditions: tuple[Condition, ...] = ()
    container_statuses: tuple[ContainerStatus, ...] = ()
    init_container_statuses: tuple[ContainerStatus, ...] = ()


class PodObject(ApiObject):
    spec: PodSpec
    status: PodStatus = field(default_factory=PodStatus)


class NodeSpec(_Part):
    unschedulable: bool = False
    taints: tuple[Taint, ...] = ()


class NodeStatus(_Part):
    allocatable: Resources = field(default_factory=dict)
    capacity: Resources = field(default_factory=dict)
    conditions: tuple[Condition, ...] = ()


class NodeObject(ApiObject):
    spec: NodeSpec = NodeSpec()
    status: NodeStatus = field(default_factory=NodeStatus)


_Share = Annotated[str, Field(pattern=r"^[0-9]{1,9}%?$")]


class BudgetSpec(_Part):
    selector: LabelSelector | None = None
    min_available: _Share | None = None
    max_unavailable: _Share | None = None
    unhealthy_pod_eviction_policy: str = "IfHealthyBudget"


class BudgetStatus(_Part):
    disruptions_allowed: _Count | None = None
    current_healthy: _Count | None = None
    desired_healthy: _Count | None = None
    observed_generation: int | None = None


class BudgetObject(ApiObject):
    api_version: str = "policy/v1"
    spec: BudgetSpec = BudgetSpec()
    status: BudgetStatus = BudgetStatus()


class Reference(_Part):
    name: str = ""
    namespace: str = "default"


class VolumeAffinity(_Part):
    required: NodeSelector | None = None


_Present = Annotated[bool, PlainValidator(lambda _: True)]


class StorageSpec(_Part):
    """Of a PersistentVolume or a PersistentVolumeClaim."""

    access_modes: tuple[str, ...] = ()
    volume_name: str = ""
    claim_ref: Reference | None = None
    node_affinity: VolumeAffinity = VolumeAffinity()
    local: _Present = False
    host_path: _Present = False


class StorageStatus(_Part):
    phase: str = ""


class StorageObject(ApiObject):
    spec: StorageSpec = StorageSpec()
    status: StorageStatus = StorageStatus()
