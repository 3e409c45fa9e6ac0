"""Which pods must not be evicted: for what they are, for their budgets, or as they keep their Node."""

import math
import re
from collections import Counter
from collections.abc import Iterator

from repsc.errors import quote
from repsc.kubernetes.builder import Reason, RequestBuilder, because, inexpressible
from repsc.kubernetes.dump import schema
from repsc.kubernetes.dump.schema import DO_NOT_DISRUPT, PREFER_NO_EVICTION, SAFE_TO_EVICT, SCALE_DOWN_DISABLED
from repsc.kubernetes.dump.selectors import OPERATORS, selector_of
from repsc.kubernetes.dump.snapshot import Pod
from repsc.kubernetes.filters.node_rules import volumes_on_one_node
from repsc.kubernetes.names import node_names

# These replace an evicted pod by one that the scheduler places.
_REPLACING = ("Deployment", "ReplicaSet", "ReplicationController", "StatefulSet", "Job")
# Profiles of kube-scheduler, by the names that managed clusters and the manual give them. They differ only in scoring.
_PROFILE = re.compile(r"^$|^gke\.io/|(default|kube|no-scoring)-scheduler|bin-?pack|(most|least)-?allocated")
_ROLES = {f"node-role.kubernetes.io/{role}" for role in ("control-plane", "controlplane", "master", "etcd")}
_COMPONENTS = ("etcd", "kube-apiserver", "kube-controller-manager", "kube-scheduler")
_CONTROL_PLANE = "is part of the control plane"


def pin_as_told(builder: RequestBuilder) -> None:
    for pod in builder.pods:
        clause = builder.options.pin.get(pod.id)
        if clause is not None and not pod.ends_on_its_node:
            is_silent = not clause or pod in builder.displaced
            builder.pin([pod], Reason("", "it is not among the pods to move") if is_silent else because(clause))


def pin_immovable(builder: RequestBuilder) -> None:
    for pod in builder.pods:
        reason = _immovable(builder, pod) if pod.node else None
        if pod in builder.displaced and pod.workload is None:
            reason = because("there is no controller to start a replacement")
        reason = reason or _unplaceable(pod)
        if reason:
            builder.pin([pod], reason)


def _immovable(builder: RequestBuilder, pod: Pod) -> Reason | None:
    if pod.ends_on_its_node:
        return Reason("", "it belongs to its Node")
    if pod.workload is None:
        return because("there is no controller to start a replacement")
    if pod.protection:
        return because(f"the annotation {pod.protection} forbids eviction")
    if pod.workload.kind not in _REPLACING and not pod.is_safe_to_evict:
        return because(f"the controller {quote(pod.workload.kind)} is not known to start replacements")
    if pod.local_data and not (pod.is_safe_to_evict or builder.options.delete_local_data):
        remedy = f"--delete-local-data or the annotation {SAFE_TO_EVICT}=true gives it up"
        return because(f"data in {pod.local_data[0].source} would not follow ({remedy})")
    if builder.node_of(pod) & builder.emptied:
        return None  # the pods below move only if their Node is emptied
    if (pod.namespace == "kube-system" or pod.is_critical) and pod.namespace not in builder.options.namespaces:
        return because("only a drain or `repsc rebalance --namespace` moves a critical pod or one of kube-system")
    if pod.workload.kind == "Job" and not pod.is_safe_to_evict:
        return because("a Job's pod that is evicted loses its work")
    if pod.is_disrupted:
        return because("the condition DisruptionTarget announces an eviction already")
    if pod.prefers_no_eviction:
        return because(f"the annotation {PREFER_NO_EVICTION} asks for it")
    if pod.is_resize_infeasible:
        return because("a resize is infeasible, and a replacement might ask for that size and stay pending")
    return None


def _unplaceable(pod: Pod) -> Reason | None:
    if pod.is_gated:
        return because("scheduling gates are still set")
    if not _PROFILE.search(pod.scheduler):
        return inexpressible(f"the rules of the scheduler {quote(pod.scheduler)}")
    if pod.claims_devices:
        return inexpressible("resource claims")
    if unknown := {each.operator for each in pod.affinity.node_affinity.requirements()} - OPERATORS:
        return inexpressible(f"node affinity with the operator {quote(min(unknown))}")
    return None


def respect_budgets(builder: RequestBuilder) -> None:
    """As the Eviction API applies them: each bounds a wave, and one that allows nothing pins."""
    covered: Counter[Pod] = Counter()
    for name, budget in sorted(builder.snapshot.budgets.items()):
        if budget.spec.selector is None:
            continue
        selector = selector_of(budget.spec.selector)
        if not selector and budget.api_version == "policy/v1beta1":
            continue  # only since policy/v1 does an empty selector match every pod
        pods = [pod for pod in builder.select(budget.metadata.namespace, selector) if not pod.is_terminating]
        guarded = [pod for pod in pods if pod.node and pod.has_started]
        allowance, lets_unready_go = _allowance(budget, pods)
        builder.disruptions.append((guarded, max(allowance, 1)))
        if not _forbids_all(budget):
            copied = {
                pod for pod in guarded if pod.id in builder.options.copied and builder.node_of(pod) & builder.drained
            }
            guarded = [pod for pod in guarded if pod not in copied]
        covered.update(guarded)
        if allowance <= 0:
            clause = f"the PodDisruptionBudget {quote(name)} allows no eviction"
            builder.pin([pod for pod in guarded if pod.is_ready or not lets_unready_go], because(clause))
    twice = [pod for pod, count in covered.items() if count > 1]
    builder.pin(twice, because("Kubernetes evicts no pod that has two PodDisruptionBudgets"))


def _forbids_all(budget: schema.BudgetObject) -> bool:
    """By design, and not for want of a healthy pod. Even a move without an eviction is then unwelcome."""
    return budget.spec.max_unavailable in ("0", "0%") or budget.spec.min_available == "100%"


def _allowance(budget: schema.BudgetObject, pods: list[Pod]) -> tuple[int, bool]:
    """How many pods may be evicted, and whether an unready one may be regardless.

    By the controller's own figures. Those that a budget lacks, as in a manifest, are worked out from its pods.
    """
    spec = budget.spec
    status = budget.status
    healthy = sum(pod.is_ready for pod in pods) if status.current_healthy is None else status.current_healthy
    if status.desired_healthy is not None:
        desired = status.desired_healthy
    elif spec.max_unavailable is not None:
        desired = len(pods) - _number(spec.max_unavailable, len(pods))
    else:
        desired = _number(spec.min_available or "0", len(pods))
    allowance = healthy - desired if status.disruptions_allowed is None else status.disruptions_allowed
    is_stale = status.observed_generation is not None and status.observed_generation < budget.metadata.generation
    policy = spec.unhealthy_pod_eviction_policy
    lets_unready_go = policy == "AlwaysAllow" or (policy == "IfHealthyBudget" and healthy >= desired > 0)
    return 0 if is_stale else allowance, lets_unready_go


def _number(share: str, whole: int) -> int:
    """Percentages round up."""
    return math.ceil(int(share[:-1]) * whole / 100) if share.endswith("%") else int(share)


def find_nodes_to_keep(builder: RequestBuilder) -> None:
    """Those that must not be removed, by the rules of the cluster autoscaler and Karpenter and for what they hold."""
    for name, clause in _reasons_to_keep(builder):
        builder.kept.setdefault(name, clause)
    for name in builder.nodes.named(builder.drained):
        if name in builder.kept:
            builder.warn("node-needed", f"{node_names([name])} {builder.kept[name]}, so do not remove it once drained.")


def _reasons_to_keep(builder: RequestBuilder) -> Iterator[tuple[str, str]]:
    for name, node in builder.snapshot.nodes.items():
        labels = node.metadata.labels
        notes = node.metadata.annotations
        if _ROLES.intersection(labels) or _ROLES.intersection(taint.key for taint in node.spec.taints):
            yield name, _CONTROL_PLANE
        elif notes.scale_down_disabled == "true":
            yield name, f"is annotated {SCALE_DOWN_DISABLED}"
        elif "true" in (notes.do_not_disrupt, notes.do_not_consolidate):
            yield name, "is annotated so that Karpenter leaves it alone"
        elif labels.get("type") == "virtual-kubelet":
            yield name, "is virtual"
    for pod in builder.pods:
        if pod.node and pod.is_static and pod.id.partition("/")[2].startswith(_COMPONENTS):
            yield pod.node, _CONTROL_PLANE
        elif pod.node and pod.is_node_bound and pod.protection == DO_NOT_DISRUPT:
            yield pod.node, f"runs the pod {quote(pod.id)}, which is annotated {DO_NOT_DISRUPT}"
    for name, volume in volumes_on_one_node(builder):
        yield name, f"holds the PersistentVolume {quote(volume)}"


def anchor_kept_nodes(builder: RequestBuilder) -> None:
    """Under packing, a Node that stays anyway must count as in use, or it is emptied in place of one that can go."""
    if builder.load != "packed":
        return
    movable = [pod for pod in builder.movable(builder.pods) if builder.node_of(pod) & ~builder.emptied]
    in_use = {pod.node for pod in builder.pinned}
    anchors = {pod.node: pod for pod in movable if pod.node in builder.kept and pod.node not in in_use}
    builder.pin(anchors.values(), Reason("", "its Node stays anyway"))
