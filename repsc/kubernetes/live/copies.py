"""A pod's copy, and what would keep it from being admitted, scheduled or adopted as the pod's equal."""

import json
import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import partial
from typing import NamedTuple

from pydantic import TypeAdapter

from repsc.errors import quote
from repsc.kubernetes.dump.schema import LabelSelector
from repsc.kubernetes.dump.selectors import Selector, matches, selector_of
from repsc.kubernetes.dump.snapshot import Pod, Snapshot, group_workloads
from repsc.kubernetes.filters.inter_pod_affinity import ResolvedTerm
from repsc.kubernetes.live.api import ADOPTERS, JOBS, PODS, REPLICATION_CONTROLLERS, Api, Object, RefusedError, Resource
from repsc.kubernetes.live.state import HASH, REPLACES, ROLLOUT, ClusterState, Traits, traits_of

GATE = "repsc/placement"

_FREE_TEXT = ("annotations", "value", "command", "args")  # `value` is of variables and of probes' headers
_SHORTEST_SECRET = 4
_LONGEST_MESSAGE = 400
_SUFFIX_LETTERS = "bcdfghjklmnpqrstvwxz2456789"  # as in Kubernetes' own names
_LONGEST_PREFIX = 58
_TRIALS_AT_ONCE = 8
_SELECTOR = TypeAdapter(LabelSelector)


def copy_for(old_name: str, replica_set: Object) -> Object:
    """The pod that the ReplicaSet would make, but that it cannot yet see and the scheduler cannot yet place.

    It is made from the template, since admission has already changed the running pod and will change this one.
    """
    template = deepcopy(replica_set["spec"]["template"])
    metadata = template["metadata"]
    spec = template["spec"]
    _resolve_hash(spec, metadata["labels"].pop(HASH))
    spec["schedulingGates"] = [*spec.get("schedulingGates", ()), {"name": GATE}]
    prefix = f"{replica_set['metadata']['name']}-"
    return {
        "metadata": {
            # A name of our own choosing makes it safe to send the request twice.
            "name": prefix[:_LONGEST_PREFIX] + "".join(random.choices(_SUFFIX_LETTERS, k=5)),
            "generateName": prefix,
            "namespace": replica_set["metadata"]["namespace"],
            "labels": metadata["labels"],
            "annotations": metadata.get("annotations", {}) | {REPLACES: old_name},
            "finalizers": metadata.get("finalizers", []),
        },
        "spec": spec,
    }


def expiry_for(copy: Object, replica_set: Object, seconds: int) -> Object:
    """A Job that runs nothing. As the copy's owner, it takes the copy along when its time is up, even after a kill.

    It has the copy's own template, so that it passes the policies that the workload passes.
    """
    template = {"metadata": {"labels": copy["metadata"]["labels"]}, "spec": copy["spec"] | {"restartPolicy": "Never"}}
    return {
        "metadata": {"name": copy["metadata"]["name"], "ownerReferences": [reference_to(replica_set, "ReplicaSet")]},
        "spec": {
            "parallelism": 0,
            "activeDeadlineSeconds": seconds,
            "ttlSecondsAfterFinished": 0,
            "template": template,
        },
    }


def reference_to(owner: Object, kind: str) -> Object:
    version = "batch/v1" if kind == "Job" else "apps/v1"
    return {"apiVersion": version, "kind": kind, "name": owner["metadata"]["name"], "uid": owner["metadata"]["uid"]}


def _resolve_hash(spec: Object, value: str) -> None:
    """The server fills in matchLabelKeys once, from labels. Without the hash, a term would bind later revisions too."""
    for term in _affinity_terms(spec):
        for keys, operator in (("matchLabelKeys", "In"), ("mismatchLabelKeys", "NotIn")):
            if HASH in term.get(keys, ()):
                term[keys].remove(HASH)
                requirements = term["labelSelector"].setdefault("matchExpressions", [])
                requirements.append({"key": HASH, "operator": operator, "values": [value]})


def _affinity_terms(spec: Object) -> Iterator[Object]:
    for kind in ("podAffinity", "podAntiAffinity"):
        rules = spec.get("affinity", {}).get(kind, {})
        yield from rules.get("requiredDuringSchedulingIgnoredDuringExecution", ())
        for weighted in rules.get("preferredDuringSchedulingIgnoredDuringExecution", ()):
            yield weighted["podAffinityTerm"]


def difference(own: Traits, copy: Traits) -> str | None:
    """A clause on one in which they differ."""
    for aspect, part in sorted(key for key, _ in own ^ copy):
        return f"the copy would differ from its pod in its {aspect} ({quote(part)})"
    return None


class Obstacle(NamedTuple):
    clause: str  # follows "as"
    bars_eviction: bool = False  # since a successor would fare no better


def copy_obstacles(state: ClusterState, api: Api | None, covers: Callable[[Pod], bool]) -> dict[str, Obstacle | None]:
    """For each bound pod with a controller. With `api`, the server is asked what it would make of each copy."""
    found: dict[str, Obstacle | None] = {}
    candidates = defaultdict(list)
    for pods in group_workloads(list(state.snapshot.pods.values())).values():
        clause = _of_workload(pods, state) or _of_spec(pods[0], state.snapshot)
        deployment = state.deployment_of(pods[0])
        obstacle = Obstacle(clause) if clause else None
        if deployment and deployment.names_its_node:
            obstacle = Obstacle("the template has a nodeName", bars_eviction=True)
        found |= {pod.id: obstacle for pod in pods if pod.node}
        if not obstacle and covers(pods[0]):
            candidates[pods[0].namespace].append(pods)
    with ThreadPoolExecutor(_TRIALS_AT_ONCE) as pool:
        for namespace, workloads in candidates.items():
            foresee = _Trial(api, namespace).copy_of if api else partial(_likely_copy, state)
            for pods, copy in zip(workloads, pool.map(foresee, workloads), strict=True):
                for pod in pods:
                    if isinstance(copy, Obstacle):
                        found[pod.id] = copy
                    elif clause := difference(state.traits[pod.id], copy):
                        found[pod.id] = Obstacle(clause)
    return found


def _of_workload(pods: list[Pod], state: ClusterState) -> str | None:
    deployment = state.deployment_of(pods[0])
    if pods[0].is_stateful:
        return "a StatefulSet's pod must not run twice"
    if deployment is None or any(HASH not in pod.labels for pod in pods):
        return "only a Deployment is known to take a copy over"
    if deployment.obstacle or len({pod.labels[HASH] for pod in pods}) > 1:
        return deployment.obstacle or ROLLOUT
    if len(pods) != deployment.replicas or not all(pod.node and pod.is_ready for pod in pods):
        # Its ReplicaSet would drop an unready pod in place of the one that moves.
        return "the Deployment is scaling or has a pod that is not ready"
    return None


def _of_spec(pod: Pod, snapshot: Snapshot) -> str | None:
    for volume in pod.volumes:
        if claim := snapshot.claims.get(f"{pod.namespace}/{volume.claim}"):
            modes = set(claim.spec.access_modes)
            if "ReadWriteMany" not in modes and modes != {"ReadOnlyMany"}:
                return "only one Node at a time can mount the volume"
    unhashed = {key: value for key, value in pod.labels.items() if key != HASH}
    for term in pod.affinity.pod_anti_affinity.required:
        selector = ResolvedTerm.of(pod, term).selector or ()
        if matches(selector, unhashed) and not matches(selector, pod.labels):
            return "an anti-affinity to other revisions (mismatchLabelKeys) would repel the copy"
    return None


def _likely_copy(state: ClusterState, pods: list[Pod]) -> Traits:
    """What all replicas have is taken to come from admission, but for the resources that the template states."""
    deployment = state.deployment_of(pods[0])
    assert deployment
    common = frozenset.intersection(*(state.traits[pod.id] for pod in pods))
    stated = {key: value for key, value in deployment.template if key[0] == "resources"}
    return frozenset((dict(common) | stated).items())


class _Trial:
    """Dry runs in one namespace, which pass its webhooks, policies and quotas and store nothing."""

    def __init__(self, api: Api, namespace: str) -> None:
        self._api = api
        self._namespace = namespace
        self._replica_sets: dict[str, Object] = {}  # those of Deployments, which take no pod without the hash
        self._rivals: dict[str, Selector] = {}
        for resource in ADOPTERS:
            for each in api.list(resource, namespace):
                name, selector = each["metadata"]["name"], each["spec"]["selector"]
                if HASH in selector.get("matchLabels", ()):
                    self._replica_sets[name] = each
                else:
                    written = {"matchLabels": selector} if resource is REPLICATION_CONTROLLERS else selector
                    self._rivals[f"{resource.kind} {quote(name)}"] = selector_of(_SELECTOR.validate_python(written))

    def copy_of(self, pods: list[Pod]) -> Traits | Obstacle:
        assert pods[0].workload
        replica_set = self._replica_sets.get(f"{pods[0].workload.name}-{pods[0].labels[HASH]}")
        if not replica_set:
            return Obstacle(ROLLOUT)
        copy = copy_for("", replica_set)
        try:
            expiry = self._admitted(JOBS, expiry_for(copy, replica_set, 1))
            copy["metadata"]["ownerReferences"] = [reference_to(expiry, "Job")]
            admitted = self._admitted(PODS, copy)
        except RefusedError as refusal:
            message = without_secrets(refusal.message.replace(f' "{copy["metadata"]["name"]}"', ""), copy)
            return Obstacle(f"the API server would refuse the copy ({message})", bars_eviction=refusal.status >= 500)
        if len(admitted["spec"].get("schedulingGates", ())) != 1:
            return Obstacle("the copy would have other scheduling gates than the one that repsc sets")
        for rival, selector in self._rivals.items():
            if matches(selector, admitted["metadata"].get("labels", {})):
                return Obstacle(f"the {rival} would take the copy for one of its own pods")
        return traits_of(admitted)

    def _admitted(self, resource: Resource, body: Object) -> Object:
        return self._api.create(f"{resource.path(self._namespace)}?dryRun=All", body)


def without_secrets(message: str, *pods: Object) -> str:
    """Its first line, less the pods' settings: an admission policy may quote the pod that it refuses."""
    lines = {line for text in _settings(list(pods)) for line in text.splitlines() if len(line) >= _SHORTEST_SECRET}
    escaped = {json.dumps(line)[1:-1] for line in lines}
    for text in sorted(lines | escaped, key=len, reverse=True):
        message = message.replace(text, "…")
    return message.partition("\n")[0][:_LONGEST_MESSAGE]


def _settings(part: object, is_free_text: bool = False) -> Iterator[str]:
    if isinstance(part, dict):
        for key, inner in part.items():
            yield from _settings(inner, is_free_text or key in _FREE_TEXT)
    elif isinstance(part, list):
        for inner in part:
            yield from _settings(inner, is_free_text)
    elif isinstance(part, str) and is_free_text:
        yield part
