"""Topology spread constraints that say DoNotSchedule."""

from collections import defaultdict
from functools import reduce
from operator import or_
from typing import NamedTuple

from repsc.kubernetes.builder import Limit, RequestBuilder, inexpressible
from repsc.kubernetes.dump.nodes import CORDON, NodeSet, first_toleration
from repsc.kubernetes.dump.schema import SpreadConstraint
from repsc.kubernetes.dump.selectors import Selector, matches, selector_of
from repsc.kubernetes.dump.snapshot import Pod
from repsc.kubernetes.filters.node_rules import affine_nodes
from repsc.kubernetes.names import bare, node_names, owner_names


class _Spread(NamedTuple):
    namespace: str
    selector: Selector
    key: str
    eligible: NodeSet  # pods elsewhere are not counted, and domains elsewhere do not exist
    max_skew: int
    min_domains: int


def limit_skew(builder: RequestBuilder) -> None:
    """Comes after the other rules, since the bound depends on where the pods may finally go."""
    owners: dict[_Spread, list[Pod]] = defaultdict(list)
    for pod in builder.pods:
        if not pod.spread or pod.is_terminating:
            continue
        keyed = builder.nodes.all
        for written in pod.spread:
            keyed &= builder.nodes.having(written.topology_key)
        builder.restrict([pod], keyed, "without the topology key of its topology spread")
        for written in pod.spread:
            # The scheduler counts no pods for a selector that is missing or empty.
            labels = written.label_selector
            selector = selector_of(labels, pod.labels, written.match_label_keys) if labels else ()
            if selector:
                eligible = keyed & _included(builder, pod, written)
                bounds = written.max_skew, written.min_domains
                owners[_Spread(pod.namespace, selector, written.topology_key, eligible, *bounds)].append(pod)
    members = {spread: _members(builder, spread, pods) for spread, pods in owners.items()}
    builder.limits += [_limit(builder, spread, pods, owners[spread]) for spread, pods in members.items()]


def _name(spread: _Spread, owners: list[Pod]) -> str:
    return f"the topology spread of {owner_names(owners)} (maxSkew {spread.max_skew} by {bare(spread.key)})"


def _included(builder: RequestBuilder, pod: Pod, written: SpreadConstraint) -> NodeSet:
    nodes = builder.nodes
    affine = nodes.all if written.node_affinity_policy == "Ignore" else affine_nodes(nodes, pod)
    if written.node_taints_policy != "Honor":
        return affine
    tainted = nodes.repelling(pod.tolerations, "NoSchedule") | nodes.repelling(pod.tolerations, "NoExecute")
    cordoned = 0 if first_toleration(pod.tolerations, CORDON) else builder.drained
    return affine & ~tainted & ~cordoned


def _members(builder: RequestBuilder, spread: _Spread, owners: list[Pod]) -> list[Pod]:
    """The pods that count. Each keeps to its side of the eligible Nodes, so that no move changes who counts."""
    uncounted = [pod for pod in owners if not matches(spread.selector, pod.labels)]
    selected = [pod for pod in builder.select(spread.namespace, spread.selector) if not pod.is_terminating]
    if selected:
        builder.pin(uncounted, inexpressible("a spread constraint whose selector leaves out its own pod"))
    if len(uncounted) == len(owners):
        return []
    possible = {pod: builder.node_of(pod) if builder.is_settled(pod) else builder.targets(pod) for pod in selected}
    outside = {pod for pod in selected if not possible[pod] & spread.eligible}
    running_outside = [pod for pod in owners if pod in outside and builder.is_settled(pod)]
    builder.pin(running_outside, inexpressible("a spread constraint of a pod that runs outside its domains"))
    others = f"ruled out by {_name(spread, owners)}"
    builder.restrict(outside, ~spread.eligible, others)
    members = [pod for pod in selected if pod not in outside]
    builder.restrict(members, spread.eligible, others)
    return members


def _limit(builder: RequestBuilder, spread: _Spread, pods: list[Pod], owners: list[Pod]) -> Limit:
    """Skew is measured from zero while there are too few domains, or one that none of the pods can enter."""
    nodes = builder.nodes
    entered = reduce(or_, map(builder.targets, builder.movable(pods)), 0) & ~nodes.closed
    reachable = entered | builder.nodes_of(filter(builder.is_settled, pods))
    empty = spread.eligible & ~nodes.widened(reachable & spread.eligible, spread.key)
    is_too_few = nodes.count_domains(spread.eligible, spread.key) < spread.min_domains
    remedy = ""
    if is_too_few:
        remedy = f"there are fewer domains than its minDomains of {spread.min_domains}"
    elif closed := empty & (nodes.closed | builder.drained):
        remedy = (
            f"the scheduler counts {node_names(nodes.named(closed))} as an empty domain, so a replacement stays "
            "pending until that is deleted or the constraint has nodeTaintsPolicy: Honor"
        )
    bound = "max" if is_too_few or empty else "max_skew"
    return Limit(pods, spread.key, bound, spread.max_skew, _name(spread, owners), spread.eligible, remedy)
