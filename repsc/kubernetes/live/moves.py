"""Moving one pod: by a copy that is ready first or, in a drain, by eviction. And clearing what a move has left."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from repsc.kubernetes.builder import ClusterOptions
from repsc.kubernetes.convert import convert_snapshot
from repsc.kubernetes.dump.schema import PodAffinity
from repsc.kubernetes.dump.snapshot import Pod, Snapshot, Workload, pod_record, snapshot_of
from repsc.kubernetes.first_fit import SimulatedCluster
from repsc.kubernetes.live import state
from repsc.kubernetes.live.api import DEPLOYMENTS, JOBS, NODES, PODS, REPLICA_SETS, Api, Object, RefusedError, Resource
from repsc.kubernetes.live.copies import GATE, copy_for, difference, expiry_for, reference_to, without_secrets
from repsc.kubernetes.live.state import FORMER_COST, HASH, REPLACES, ClusterState, is_active, is_same, is_serving

_COST = "controller.kubernetes.io/pod-deletion-cost"
_LOWEST_COST = str(-(2**31))
_FIRST_PAUSE = 0.05  # seconds between two polls
_LONGEST_PAUSE = 2.0
_QUOTA_SECONDS = 3  # for a quota to notice that a pod has gone
_ADOPTION_SECONDS = 30
_EXPIRY_MARGIN = 45  # seconds beyond the timeout, after which a copy that no run looks after goes
_EXPIRY_RENEWAL = 15


class Step(NamedTuple):
    pod: Pod
    uid: str
    target: str
    wave: int
    method: Literal["copy", "evict"]

    @property
    def path(self) -> str:
        return PODS.path(*self.pod.id.split("/"))

    def read_pod(self, api: Api) -> Object:
        """Provided that it is still there to be moved."""
        pod = api.get(self.path)
        if not (pod and is_same(pod, self.uid) and is_active(pod)):
            raise SkippedError("the pod has gone since the plan was made")
        if protection := pod_record(pod).protection:
            raise SkippedError(f"the annotation {protection} now forbids its move")
        return pod


class SkippedError(Exception):
    """The cluster is no longer as the plan found it, or the run was stopped."""


class FailedError(Exception):
    """The move was tried, and did not work."""


class NeverReadyError(FailedError):
    """The fault may lie with the target as well as with the workload."""


@dataclass
class Poller:
    timeout: float  # seconds for a replacement to get ready
    steady: float  # and for it to stay so
    stop: threading.Event = field(default_factory=threading.Event)

    def poll(self, seconds: float, *, stoppable: bool = True) -> Iterator[None]:
        """Yields at once, then ever more slowly, and once more when the time is up."""
        deadline = time.monotonic() + seconds
        pause = _FIRST_PAUSE
        while True:
            if stoppable and self.stop.is_set():
                raise SkippedError("the run was stopped")
            left = deadline - time.monotonic()
            yield
            if left <= 0:
                return
            sleep = self.stop.wait if stoppable else time.sleep
            sleep(min(pause, left))
            pause = min(1.5 * pause, _LONGEST_PAUSE)

    def await_end(self, api: Api, path: str) -> None:
        """A pod that was deleted holds its room until it has ended. One that outstays its time is left to itself."""
        pod = api.get(path)
        if not (pod and state.is_terminating(pod)):
            return
        for _ in self.poll(pod["metadata"].get("deletionGracePeriodSeconds", 0) + self.timeout, stoppable=False):
            if self.stop.is_set() or not is_same(api.get(path), pod["metadata"]["uid"]):
                return


@dataclass
class Arrivals:
    """What the copies under way must know of each other."""

    node_locks: dict[str, threading.Lock] = field(default_factory=lambda: defaultdict(threading.Lock))
    extra_pods: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # by namespace


class CopyMove:
    """Moves a Deployment's pod: a copy gets ready on the target, and the ReplicaSet adopts it and drops the old pod.

    Until `_hand_over` the old pod is untouched, and whatever goes wrong only affects the copy.
    """

    def __init__(self, api: Api, poller: Poller, arrivals: Arrivals, step: Step, cluster: ClusterState) -> None:
        deployment = cluster.deployment_of(step.pod)
        assert deployment and step.pod.workload
        self._api = api
        self._poller = poller
        self._arrivals = arrivals
        self._step = step
        self._snapshot = cluster.snapshot
        self._deployment = deployment
        self._namespace, _, self._old_name = step.pod.id.partition("/")
        self._deployment_path = DEPLOYMENTS.path(self._namespace, step.pod.workload.name)
        self._renewed = math.inf  # when the copy's expiry was last set
        self._fate = ""  # of a copy that could not be taken away

    def run(self) -> str:
        old = self._old_pod()
        self._replica_set = self._owner_of(old)
        manifest = copy_for(self._old_name, self._replica_set)
        self._name = manifest["metadata"]["name"]
        self._path = state.path_of(manifest)
        try:
            self._replace(old, manifest)
        except RefusedError as refusal:
            raise FailedError(f"the API server refused: {without_secrets(refusal.message, manifest, old)}") from None
        except (SkippedError, FailedError) as reason:
            raise type(reason)(f"{reason}{self._fate}") from None
        return f"replaced by {self._name}"

    def _replace(self, old: Object, manifest: Object) -> None:
        extra_pods = self._arrivals.extra_pods[self._namespace]
        with ExitStack() as afterwards:
            lifetime = math.ceil(self._poller.timeout + _EXPIRY_MARGIN)
            expiry = self._create(JOBS, expiry_for(manifest, self._replica_set, lifetime))
            self._born = self._renewed = time.monotonic()
            manifest["metadata"]["ownerReferences"] = [reference_to(expiry, "Job")]
            afterwards.callback(extra_pods.discard, self._name)
            afterwards.callback(self._clear, manifest)
            admitted = self._create(PODS, manifest)
            extra_pods.add(self._name)
            self._check_equal(old, admitted)
            with self._arrivals.node_locks[self._step.target]:  # so that two copies never count on the same room
                deadline = time.monotonic() + self._poller.timeout
                self._schedule(admitted)
            self._await_readiness(deadline)
            afterwards.callback(self._clear, old)
            self._hand_over(admitted)

    def _poll(self, seconds: float) -> Iterator[None]:
        """Puts the copy's expiry off for as long as the move goes on."""
        for _ in self._poller.poll(seconds):
            if time.monotonic() - self._renewed > _EXPIRY_RENEWAL:
                self._renewed = time.monotonic()
                lifetime = math.ceil(self._renewed - self._born + self._poller.timeout + _EXPIRY_MARGIN)
                self._api.patch(JOBS.path(self._namespace, self._name), {"spec": {"activeDeadlineSeconds": lifetime}})
            yield

    def _create(self, resource: Resource, manifest: Object) -> Object:
        """A quota that is full of this run's other copies has room again when they are done."""
        while True:
            is_alone = not self._arrivals.extra_pods[self._namespace]
            for _ in self._poll(_QUOTA_SECONDS):
                try:
                    return self._api.create(resource.path(self._namespace), manifest)
                except RefusedError as refusal:
                    if refusal.reason == "AlreadyExists":  # the answer to an earlier attempt was lost
                        return self._api.patch(resource.path(self._namespace, self._name), {})
                    if refusal.reason != "Conflict" and "exceeded quota" not in refusal.message:
                        raise
                    last = refusal
            if is_alone and not self._arrivals.extra_pods[self._namespace]:
                raise last

    def _check_equal(self, old: Object, admitted: Object) -> None:
        if clause := difference(state.traits_of(old), state.traits_of(admitted)):
            raise SkippedError(clause)

    def _schedule(self, admitted: Object) -> None:
        """The scheduler tries a nominated Node first, but is free to choose another."""
        target = self._step.target
        # The nomination holds the room against pods that the copy could preempt, so it comes before the check.
        self._api.patch(f"{self._path}/status", {"status": {"nominatedNodeName": target}})
        if obstacle := _obstacle_on(self._api, target, admitted, self._snapshot):
            raise FailedError(f"{target} no longer takes this pod ({obstacle})")
        self._api.patch(self._path, {"spec": {"schedulingGates": [{"name": GATE, "$patch": "delete"}]}})
        for _ in self._poll(self._poller.timeout):
            copy = self._copy()
            node = copy["spec"].get("nodeName")
            if node == target:
                return
            if node:
                raise FailedError(f"the scheduler refused {target}, and chose {node}")
            verdict = state.condition(copy, "PodScheduled")
            if verdict.get("reason") == "Unschedulable":
                raise FailedError(f"the scheduler refused {target}: {verdict.get('message', '')}")
        raise NeverReadyError(f"the replacement was not scheduled within {self._poller.timeout:g} s")

    def _await_readiness(self, deadline: float) -> None:
        """Without a probe a pod is ready as soon as its process runs, so it also has to last."""
        target = self._step.target
        for _ in self._poll(deadline - time.monotonic()):
            self._old_pod()
            if is_serving(ready := self._copy()):
                break
        else:
            waited = f"within {self._poller.timeout:g} s"
            raise NeverReadyError(f"the replacement was not ready on {target} {waited}{_kubelet_reasons(ready)}")
        for _ in self._poll(max(self._poller.steady, self._deployment.min_ready_seconds)):
            self._old_pod()
            if _health(copy := self._copy()) != _health(ready):
                raise NeverReadyError(f"the replacement did not stay ready on {target}{_kubelet_reasons(copy)}")

    def _hand_over(self, admitted: Object) -> None:
        before = self._replicas()
        old = self._old_pod()
        if len(before) != self._deployment.replicas or not all(map(is_serving, before.values())):
            raise SkippedError("another pod of its Deployment is not ready")
        self._check_equal(old, admitted)
        # Of a ReplicaSet's ready pods, the one with the lowest cost is the next to go.
        costs = {FORMER_COST: state.annotations_of(old).get(_COST, ""), _COST: _LOWEST_COST}
        self._api.patch(self._step.path, {"metadata": {"uid": self._step.uid, "annotations": costs}})
        self._offer()
        for _ in self._poller.poll(_ADOPTION_SECONDS, stoppable=False):
            after = self._replicas()
            if self._name not in after:
                self._copy()  # not adopted yet; this raises if it is gone
            elif self._old_name not in after:
                return
            elif dropped := before.keys() - after.keys():
                raise FailedError(f"its ReplicaSet dropped {min(dropped)} in its place, and keeps {self._name}")
            else:
                self._check_deployment()
        raise FailedError(f"its ReplicaSet did not act within {_ADOPTION_SECONDS} s, and is left with {self._name}")

    def _offer(self) -> None:
        while state.is_unadopted(copy := self._copy()):
            if not is_serving(copy):
                raise NeverReadyError(f"the replacement did not stay ready on {self._step.target}")
            if _give(self._api, copy, self._replica_set):
                return

    def _clear(self, pod: Object) -> None:
        if clear_leftover(self._api, self._poller, pod):
            self._fate = f"; {self._name} was kept, as its workload is short of ready pods"

    def _copy(self) -> Object:
        copy = self._api.get(self._path)
        if copy and is_active(copy):
            return copy
        self._check_deployment()
        raise FailedError(f"the replacement ended or was deleted{_kubelet_reasons(copy) if copy else ''}")

    def _old_pod(self) -> Object:
        """Provided that its move is still wanted."""
        self._check_deployment()
        return self._step.read_pod(self._api)

    def _check_deployment(self) -> None:
        found = self._api.get(self._deployment_path)
        planned = self._deployment.uid, self._deployment.generation
        if not found or (found["metadata"]["uid"], found["metadata"]["generation"]) != planned:
            raise SkippedError("its Deployment has changed since the plan was made")

    def _owner_of(self, old: Object) -> Object:
        name = state.controller_of(old).get("name")
        found = name and self._api.get(REPLICA_SETS.path(self._namespace, name))
        if not found or state.controller_of(found).get("uid") != self._deployment.uid:
            raise SkippedError("the pod no longer belongs to its Deployment")
        return found

    def _replicas(self) -> dict[str, Object]:
        """The pods that the ReplicaSet counts, by name."""
        labels = self._replica_set["spec"]["selector"]["matchLabels"]
        selector = ",".join(f"{key}={value}" for key, value in labels.items())
        pods = self._api.list(PODS, self._namespace, labelSelector=selector)
        owned = (pod for pod in pods if state.controller_of(pod).get("uid") == self._replica_set["metadata"]["uid"])
        return {pod["metadata"]["name"]: pod for pod in owned if is_active(pod)}


def _obstacle_on(api: Api, name: str, copy: Object, cluster: Snapshot) -> str | None:
    """Why the Node cannot take the copy, as admitted, now. The scheduler would make way by preempting others."""
    node = next(api.list(NODES, fieldSelector=f"metadata.name={name}"), None)
    if node is None:
        return "gone"
    pods = [*api.list(PODS, fieldSelector=f"spec.nodeName={name}"), copy]
    snapshot = snapshot_of([("Node", node), *(("Pod", pod) for pod in pods)])
    pod = snapshot.pods["{namespace}/{name}".format_map(copy["metadata"])]
    # One Node tells nothing about these.
    pod.is_gated, pod.spread, pod.volumes = False, (), ()
    pod.affinity = replace(pod.affinity, pod_affinity=PodAffinity())
    builder = convert_snapshot(replace(snapshot, namespaces=cluster.namespaces), ClusterOptions()).builder
    simulated = SimulatedCluster(builder)
    filters = [*simulated.rules(pod), *simulated.room(pod)]
    return next((each.others for each in filters if not each.passing & builder.nodes.all), None)


def _give(api: Api, copy: Object, replica_set: Object) -> bool:
    """Whether it worked. With the hash the copy is the ReplicaSet's: taking it away after that could cost a replica."""
    expiries = [{"uid": job["uid"], "$patch": "delete"} for job in _expiries(copy)]
    changes = {
        "labels": {HASH: replica_set["spec"]["template"]["metadata"]["labels"][HASH]},
        "annotations": {REPLACES: None},
        "ownerReferences": [*expiries, reference_to(replica_set, "ReplicaSet")],
    }
    return api.patch_if_unchanged(state.path_of(copy), copy, {"metadata": changes})


def _expiries(pod: Object) -> list[Object]:
    owners = pod["metadata"].get("ownerReferences", ())
    return [owner for owner in owners if (owner["kind"], owner["name"]) == ("Job", pod["metadata"]["name"])]


def clear_leftover(api: Api, poller: Poller, leftover: Object) -> bool:
    """Gives an old pod its cost back, or takes a copy away that was not adopted. Returns whether a copy was kept."""
    path = state.path_of(leftover)
    fate = ""
    for _ in poller.poll(poller.timeout, stoppable=False):
        pod = api.get(path)
        if not (pod and state.is_leftover(pod)):
            for job in _expiries(leftover):
                api.delete(JOBS.path(leftover["metadata"]["namespace"], job["name"]), uid=job["uid"])
            poller.await_end(api, path)
            break
        if state.is_unadopted(pod):
            fate = _release(api, pod)
        else:
            api.patch_if_unchanged(path, pod, {"metadata": {"annotations": _restored(state.annotations_of(pod))}})
        if fate == "waits" and poller.stop.is_set():
            break
    return fate in ("given", "waits")


def _release(api: Api, copy: Object) -> Literal["deleted", "given", "waits"]:
    """A ready copy stays while its workload is short: a budget counts it, so another tool may have evicted a pod.

    Its ReplicaSet then gets it, and drops a pod that is not ready. If the lack is in another revision, it has to wait.
    """
    metadata = copy["metadata"]
    namespace = metadata["namespace"]
    replica_set = is_serving(copy) and api.get(REPLICA_SETS.path(namespace, metadata["generateName"][:-1]))
    name = replica_set and state.controller_of(replica_set).get("name")
    if replica_set and name and (deployment := api.get(DEPLOYMENTS.path(namespace, name))):
        serving = _serving(api, Workload(namespace, name, "Deployment")).values()
        if len(serving) < deployment["spec"]["replicas"]:
            own = [pod for pod in serving if is_same(replica_set, state.controller_of(pod)["uid"])]
            if len(own) >= replica_set["spec"]["replicas"]:
                return "waits"
            _give(api, copy, replica_set)
            return "given"
    api.delete(state.path_of(copy), resourceVersion=metadata["resourceVersion"])
    return "deleted"


def _restored(annotations: dict[str, str]) -> dict[str, str | None]:
    if annotations.get(_COST) != _LOWEST_COST:  # another tool has written it since
        return {FORMER_COST: None}
    return {FORMER_COST: None, _COST: annotations[FORMER_COST] or None}


def _container_statuses(pod: Object) -> list[Object]:
    return [*pod["status"].get("initContainerStatuses", ()), *pod["status"].get("containerStatuses", ())]


def _health(pod: Object) -> tuple[bool, str | None, int]:
    """It changes with a failure, even one that is over before the next poll."""
    restarts = sum(each.get("restartCount", 0) for each in _container_statuses(pod))
    return is_serving(pod), state.condition(pod, "Ready").get("lastTransitionTime"), restarts


def _kubelet_reasons(pod: Object) -> str:
    """The kubelet's reasons, such as ImagePullBackOff. Its messages could quote a secret."""
    waiting = [each["state"].get("waiting", {}).get("reason") for each in _container_statuses(pod)]
    reasons = {pod["status"].get("reason"), *waiting} - {None}
    return f" ({', '.join(sorted(reasons))})" if reasons else ""


def evict(api: Api, poller: Poller, step: Step) -> str:
    """Returns when the scheduler has made up for the pod, so that its workload is never short of two."""
    old = step.read_pod(api)
    workload = step.pod.workload
    assert workload
    before = _serving(api, workload)
    _ask_within_budget(api, poller, step.path, old)
    poller.await_end(api, step.path)
    if step.uid not in before or workload.kind == "Job":
        return "evicted"
    try:
        for _ in poller.poll(poller.timeout):
            after = _serving(api, workload)
            if len(after) >= len(before):
                nodes = sorted({pod["spec"]["nodeName"] for uid, pod in after.items() if uid not in before})
                return f"evicted, and ready again on {', '.join(nodes)}"
    except SkippedError:
        return "evicted; the run was stopped before its successor was ready"
    raise FailedError(f"it was evicted, but no successor was ready within {poller.timeout:g} s")


def _ask_within_budget(api: Api, poller: Poller, path: str, pod: Object) -> None:
    metadata = {key: pod["metadata"][key] for key in ("namespace", "name")}
    options = {"preconditions": {"uid": pod["metadata"]["uid"]}}
    eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": metadata, "deleteOptions": options}
    for _ in poller.poll(poller.timeout):
        try:
            api.create(f"{path}/eviction", eviction)
            return
        except RefusedError as refusal:
            if refusal.status in (404, 409) and not is_same(api.get(path), pod["metadata"]["uid"]):
                return
            if refusal.status not in (409, 429):
                raise FailedError(f"the API server refused: {without_secrets(refusal.message, pod)}") from None
    raise FailedError(f"its PodDisruptionBudget allowed no eviction within {poller.timeout:g} s")


def _serving(api: Api, workload: Workload) -> dict[str, Object]:
    """Its ready pods, by uid."""
    ready = filter(is_serving, api.list(PODS, workload.namespace))
    return {pod["metadata"]["uid"]: pod for pod in ready if pod_record(pod).workload == workload}
