"""The steps from a dump to a request."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from repsc.errors import RepscError, quote, quote_some, suggestion
from repsc.io.limits import DEFAULT_LIMITS, Limits
from repsc.kubernetes.builder import ClusterConversion, ClusterOptions, RequestBuilder
from repsc.kubernetes.dump.documents import objects
from repsc.kubernetes.dump.nodes import Nodes, NodeSet, is_fenced
from repsc.kubernetes.dump.selectors import WorkLimit
from repsc.kubernetes.dump.snapshot import Pod, Snapshot, snapshot_of
from repsc.kubernetes.filters import default_evictor, inter_pod_affinity, node_rules, pod_topology_spread, preferences
from repsc.kubernetes.first_fit import first_fit
from repsc.kubernetes.names import pod_names
from repsc.kubernetes.report import warnings
from repsc.kubernetes.request import drop_idle_rules, write_request

# Those that pin come first, so that the rules between pods know who can move.
_STEPS = (
    default_evictor.pin_as_told,
    default_evictor.pin_immovable,
    default_evictor.respect_budgets,
    node_rules.follow_volumes,
    warnings.warn_of_down_nodes,
    warnings.warn_of_closed_nodes,
    default_evictor.find_nodes_to_keep,
    default_evictor.anchor_kept_nodes,
    node_rules.filter_nodes,
    lambda builder: builder.options.more_filters(builder),
    inter_pod_affinity.separate_by_host_ports,
    inter_pod_affinity.separate_by_anti_affinity,
    inter_pod_affinity.join_by_affinity,
    pod_topology_spread.limit_skew,
    preferences.prefer_nodes,
    preferences.prefer_company,
    preferences.prefer_distance,
    preferences.prefer_spread,
    preferences.prefer_several_zones,
    drop_idle_rules,
    first_fit,
    warnings.warn_of_pinned_pods,
    warnings.warn_of_blocked_drains,
    warnings.warn_of_unschedulable_pods,
    warnings.warn_of_stopping_first,
    warnings.warn_of_missing_requests,
)


def read_cluster(content: bytes | Snapshot, *, limits: Limits = DEFAULT_LIMITS, **options: Any) -> ClusterConversion:
    """`options` are the fields of `ClusterOptions`."""
    snapshot = content if isinstance(content, Snapshot) else snapshot_of(objects(content, limits))
    conversion = convert_snapshot(snapshot, ClusterOptions(**options), limits)
    namespaces = conversion.builder.namespaces()
    if len(namespaces) == 1:
        conversion.builder.warn(
            "one-namespace",
            f"All pods of the dump are in the namespace {quote(namespaces[0])}. If it was made without -A, the Nodes "
            "are fuller than the plan takes them to be.",
        )
    return conversion


def convert_snapshot(snapshot: Snapshot, options: ClusterOptions, limits: Limits = DEFAULT_LIMITS) -> ClusterConversion:
    work = WorkLimit(limits.max_edges)
    nodes = Nodes(snapshot.nodes, work)
    builder = RequestBuilder(snapshot, nodes, _drained(nodes, options.drain), options, work)
    _add_pods(builder)
    for step in _STEPS:
        step(builder)
    return ClusterConversion("kubernetes", write_request(builder), builder.warnings, builder)


def _add_pods(builder: RequestBuilder) -> None:
    orphans = []
    for _, pod in sorted(builder.snapshot.pods.items()):
        if pod.node and pod.node not in builder.nodes.bit:
            orphans.append(pod)
        elif builder.is_on_down_node(pod):
            _add_failed_pod(builder, pod)
        elif pod.node or not pod.is_terminating:
            builder.add(pod)
    if orphans:
        builder.warn("nodes-missing", f"Pods on Nodes that are not listed are left out: {pod_names(orphans)}.")


def _drained(nodes: Nodes, names: Sequence[str]) -> NodeSet:
    names = [name.removeprefix("node/") for name in names]
    for name in names:
        if name not in nodes.bit:
            remedy = suggestion(name, nodes.names) or f"its Nodes are {quote_some(nodes.names)}."
            raise RepscError(f"The cluster has no Node {quote(name)} to drain; {remedy}")
    drained = nodes.of(names)
    if drained == nodes.all:
        raise RepscError("Every Node of the cluster is to be drained; leave one for the pods to go to.")
    return drained


def _add_failed_pod(builder: RequestBuilder, pod: Pod) -> None:
    """As a pending replacement, and as a terminating pod, whose anti-affinity binds until it is deleted."""
    if not pod.is_node_bound and (pod.is_stateful or not pod.is_terminating):  # any other is replaced already
        replacement = replace(pod, node="", is_terminating=False, is_ready=False)
        builder.add(replacement)
        builder.displaced[replacement] = pod.node
    if not pod.is_stateful and not is_fenced(builder.snapshot.nodes[pod.node]):
        builder.add(replace(pod, is_terminating=True, is_ready=False))
