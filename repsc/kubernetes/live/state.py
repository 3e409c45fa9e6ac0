"""The cluster as it stands. Of each object a small record is kept."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from repsc.kubernetes.dump.schema import thousandths
from repsc.kubernetes.dump.snapshot import Pod, Snapshot, snapshot_of
from repsc.kubernetes.live.api import DEPLOYMENTS, LISTED_RESOURCES, PODS, Api, Object, tolerating

# What a move writes on its pods, so that any run can clear it. A label could change a pod's identity in a network.
REPLACES = "repsc/replaces"  # on a replacement until its ReplicaSet may have it: the old pod's name
FORMER_COST = "repsc/former-deletion-cost"  # on an old pod while it is the next to go: its own cost, or ""
HASH = "pod-template-hash"
ROLLOUT = "the Deployment is paused or in a rollout"
PAGE_SIZE = 500
_NODE_LABELS = "topology.kubernetes.io/"  # since Kubernetes 1.35, a pod gets these from the Node that it is bound to

Traits = frozenset[tuple[tuple[str, str], object]]  # each aspect and part of a pod, with its value


def path_of(pod: Object) -> str:
    return PODS.path(pod["metadata"]["namespace"], pod["metadata"]["name"])


def controller_of(item: Object) -> Object:
    """The reference to it, or an empty one."""
    return next((owner for owner in item["metadata"].get("ownerReferences", ()) if owner.get("controller")), {})


def is_terminating(item: Object) -> bool:
    return "deletionTimestamp" in item["metadata"]


def is_unadopted(pod: Object) -> bool:
    """Whether it is a replacement that nothing has taken over."""
    return REPLACES in annotations_of(pod) and not controller_of(pod)


def is_leftover(pod: Object) -> bool:
    return (is_unadopted(pod) or FORMER_COST in annotations_of(pod)) and not is_terminating(pod)


def annotations_of(pod: Object) -> dict[str, str]:
    return pod["metadata"].get("annotations", {})


def is_same(item: Object | None, uid: str) -> bool:
    return item is not None and item["metadata"]["uid"] == uid


def condition(pod: Object, kind: str) -> Object:
    """An empty one if the pod has none of the kind."""
    return next((each for each in pod["status"].get("conditions", ()) if each["type"] == kind), {})


def is_active(pod: Object) -> bool:
    return not is_terminating(pod) and pod["status"].get("phase") not in ("Succeeded", "Failed")


def is_serving(pod: Object) -> bool:
    return is_active(pod) and condition(pod, "Ready").get("status") == "True"


def traits_of(pod: Object) -> Traits:
    """What a copy has to share with its pod. Not the values of variables, where a mesh puts the pod's name."""
    spec = pod["spec"]
    labels = pod["metadata"].get("labels", {}).items()
    found: dict[tuple[str, str], object] = {("labels", key): text for key, text in labels if _NODE_LABELS not in key}
    found.pop(("labels", HASH), None)
    for key in ("nodeSelector", "tolerations", "priority", "securityContext"):
        found["settings", key] = json.dumps(spec.get(key))
    found["settings", "nodeAffinity"] = json.dumps(spec.get("affinity", {}).get("nodeAffinity"))
    containers = [*spec.get("initContainers", ()), *spec["containers"]]
    for each in containers:
        variables = sorted(variable["name"] for variable in each.get("env", ()))
        found["containers", each["name"]] = json.dumps([each.get("image"), each.get("securityContext"), variables])
    for each in (spec, *containers):
        for bound in ("requests", "limits"):
            for resource, size in each.get("resources", {}).get(bound, {}).items():
                found["resources", f"{each.get('name', 'pod')}: {bound}.{resource}"] = thousandths(size)
    return frozenset(found.items())


class Deployment(NamedTuple):
    uid: str
    generation: int  # rises with each change of its spec: a rollout, a scale, a new strategy
    replicas: int
    min_ready_seconds: int
    obstacle: str | None  # to copying its pods
    template: Traits
    volumes: set[str]  # the names of those in its template
    names_its_node: bool


@dataclass
class ClusterState:
    snapshot: Snapshot = field(default_factory=Snapshot)
    deployments: dict[tuple[str, str], Deployment] = field(default_factory=dict)  # by namespace and name
    uids: dict[str, str] = field(default_factory=dict)  # of the pods
    traits: dict[str, Traits] = field(default_factory=dict)  # of the pods
    leftovers: dict[str, Object] = field(default_factory=dict)  # the pods that bear a run's annotations

    def deployment_of(self, pod: Pod) -> Deployment | None:
        workload = pod.workload
        return self.deployments.get(workload[:2]) if workload and workload.kind == "Deployment" else None


def read_state(api: Api) -> ClusterState:
    """If a page expires, all is read anew without pages, as client-go does."""
    with tolerating(410):
        return _read_state(api, PAGE_SIZE)
    return _read_state(api, 0)


def _read_state(api: Api, page_size: int) -> ClusterState:
    state = ClusterState()
    shared: dict[Traits, Traits] = {}

    def objects() -> Iterator[tuple[str, Object]]:
        for resource in LISTED_RESOURCES:
            for item in api.list(resource, limit=page_size):
                namespace = item["metadata"].get("namespace")
                name = item["metadata"]["name"]
                if resource is DEPLOYMENTS:
                    state.deployments[namespace, name] = _deployment_record(item)
                elif resource is PODS:
                    pod = f"{namespace}/{name}"
                    state.uids[pod] = item["metadata"]["uid"]
                    state.traits[pod] = shared.setdefault(traits := traits_of(item), traits)
                    if is_leftover(item):
                        state.leftovers[pod] = item
                yield resource.kind, item

    state.snapshot = snapshot_of(objects())
    for pod in state.snapshot.pods.values():
        deployment = state.deployment_of(pod)
        if deployment and deployment.obstacle != ROLLOUT:  # a volume that admission has added holds none of its data
            pod.local_data = tuple(volume for volume in pod.local_data if volume.name in deployment.volumes)
    return state


def _deployment_record(item: Object) -> Deployment:
    metadata = item["metadata"]
    spec = item["spec"]
    status = item["status"]
    surge = spec["strategy"].get("rollingUpdate", {}).get("maxSurge", 0)
    is_behind = status.get("observedGeneration", 0) < metadata["generation"]
    has_old_pods = status.get("updatedReplicas", 0) < status.get("replicas", 0)
    obstacle = None
    if is_behind or has_old_pods or spec.get("paused") or is_terminating(item):
        obstacle = ROLLOUT
    elif spec["strategy"]["type"] == "Recreate":
        obstacle = "a Deployment with the strategy Recreate must not run a pod twice"
    elif int(str(surge).removesuffix("%")) <= 0:
        obstacle = "a Deployment with maxSurge 0 allows no extra pod"
    template = spec["template"]
    return Deployment(
        metadata["uid"],
        metadata["generation"],
        spec["replicas"],
        spec.get("minReadySeconds", 0),
        obstacle,
        traits_of(template),
        {volume["name"] for volume in template["spec"].get("volumes", ())},
        "nodeName" in template["spec"],
    )
