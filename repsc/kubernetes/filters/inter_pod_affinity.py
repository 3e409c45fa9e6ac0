"""Required pod affinity and anti-affinity, and host ports, which keep pods apart in the same way."""

from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import product
from typing import NamedTuple

from repsc.kubernetes.builder import Limit, Near, RequestBuilder, inexpressible
from repsc.kubernetes.dump.nodes import NodeState
from repsc.kubernetes.dump.schema import AffinityTerm
from repsc.kubernetes.dump.selectors import Selector, matches, selector_of
from repsc.kubernetes.dump.snapshot import ANY_ADDRESS, Pod
from repsc.kubernetes.names import bare, owner_names

UNKNOWN_NAMESPACES = inexpressible("a namespaceSelector unless the dump lists the namespaces (kubectl get ns)")
_NAME = "kubernetes.io/metadata.name"  # a label that every namespace has
# Two workloads that avoid each other but not themselves need a rule for each pair. These bounds keep that linear.
_MOST_ENTRIES_PER_POD = 32
_MOST_ENTRIES = 20_000


class ResolvedTerm(NamedTuple):
    """With the namespace and the labels of its pod filled in, so that equal terms select the same pods."""

    key: str
    selector: Selector | None  # none matches nothing
    namespaces: tuple[str, ...]
    namespace_selector: Selector | None

    @classmethod
    def of(cls, pod: Pod, written: AffinityTerm) -> "ResolvedTerm":
        pods = written.label_selector
        spaces = written.namespace_selector
        return cls(
            written.topology_key,
            selector_of(pods, pod.labels, written.match_label_keys, written.mismatch_label_keys) if pods else None,
            tuple(sorted(set(written.namespaces))) or (() if spaces else (pod.namespace,)),
            selector_of(spaces) if spaces else None,
        )


def selected(builder: RequestBuilder, term: ResolvedTerm) -> tuple[list[Pod], bool]:
    """The pods that it may select, and whether it is certain that it selects them all."""
    if term.selector is None:
        return [], True
    if term.namespace_selector == ():
        return builder.select(None, term.selector), True
    names = set(term.namespaces)
    doubtful = set()
    if term.namespace_selector is not None:
        builder.work.spend(len(builder.namespaces()))
        needs_labels = any(requirement.key != _NAME for requirement in term.namespace_selector)
        for name in builder.namespaces():
            known = builder.snapshot.namespaces.get(name)
            labels = known.metadata.labels if known else {}
            if known is None and needs_labels:
                doubtful.add(name)
            elif matches(term.namespace_selector, labels | {_NAME: name}):
                names.add(name)
    pods = [pod for name in sorted(names | doubtful) for pod in builder.select(name, term.selector)]
    return pods, all(pod.namespace in names for pod in pods)


def join_by_affinity(builder: RequestBuilder) -> None:
    owners: dict[tuple[ResolvedTerm, ...], list[Pod]] = defaultdict(list)
    for pod in builder.pods:
        terms = tuple(ResolvedTerm.of(pod, written) for written in pod.affinity.pod_affinity.required)
        if terms:
            owners[terms].append(pod)
    for terms, pods in owners.items():
        selections = [selected(builder, term) for term in terms]
        if not all(is_certain for _, is_certain in selections):
            builder.pin(pods, UNKNOWN_NAMESPACES)
            continue
        # The scheduler counts only the pods that match all of the terms.
        common = set.intersection(*(set(found) for found, _ in selections))
        partners = [pod for pod in selections[0][0] if pod in common and not pod.is_terminating]
        # The first of its kind may start anywhere, but a copy of it has to join it.
        lone = [pod for pod in pods if pod.node and common == {pod}]
        dependents = [pod for pod in pods if not pod.is_terminating and common != {pod}]
        for key in dict.fromkeys(term.key for term in terms):
            name = f"the pod affinity of {owner_names(pods)} (by {bare(key)})"
            builder.restrict(pods, builder.nodes.having(key), f"ruled out by {name}")
            if lone and _can_stay_inside(builder, lone[0], key):
                builder.restrict(lone, builder.nodes.widened(builder.nodes_of(lone), key), f"ruled out by {name}")
            elif lone:
                builder.must_stop_first.update(lone)
            # The scheduler may start a pending partner anywhere, so no move relies on one.
            _join(builder, _running(dependents), _running(partners), key, name)
            _join(builder, [pod for pod in dependents if not pod.node], partners, key, name)


def _running(pods: list[Pod]) -> list[Pod]:
    return [pod for pod in pods if pod.node]


def _join(builder: RequestBuilder, pods: list[Pod], partners: list[Pod], key: str, name: str) -> None:
    is_partner = set(partners)
    with_partner = builder.nodes.widened(builder.nodes_of(partners), key)
    if mutual := [pod for pod in pods if pod in is_partner]:
        if not builder.nodes_of(partners):
            builder.pin(mutual, inexpressible("affinity among pods of which none runs yet"))
        # Two that left together would satisfy each other, but the first of them could not start.
        builder.restrict(mutual, with_partner, f"ruled out by {name}")
    if not builder.movable(partners):
        builder.restrict(pods, with_partner, f"ruled out by {name}")
        if all(partner.is_node_bound for partner in partners):
            return
    # Kubernetes lets a pod stay whose partner has gone, which a rule of the request would not.
    domain = {pod: builder.nodes.domain(pod.node, key) for pod in _running([*pods, *partners])}
    present = Counter(domain[pod] for pod in _running(partners) if _can_stay_inside(builder, pod, key))
    settled = filter(builder.is_settled, pods)
    unmet = {pod for pod in settled if domain[pod] is None or present[domain[pod]] <= (pod in is_partner)}
    builder.pin([pod for pod in pods if pod in unmet], inexpressible("an affinity unmet where the pod runs"))
    builder.near.append(Near([pod for pod in pods if pod not in unmet], partners, key, name))


def _can_stay_inside(builder: RequestBuilder, pod: Pod, key: str) -> bool:
    """Whether the pod, which runs, may end in the domain where it is."""
    if builder.is_settled(pod):
        return True
    return bool(builder.targets(pod) & ~builder.nodes.closed & builder.nodes.widened(builder.node_of(pod), key))


def separate_by_anti_affinity(builder: RequestBuilder) -> None:
    """It binds both ways: a pod avoids those that it selects, and they avoid it."""
    owners: dict[ResolvedTerm, dict[Pod, None]] = defaultdict(dict)
    for pod in builder.present(builder.pods):
        for written in pod.affinity.pod_anti_affinity.required:
            owners[ResolvedTerm.of(pod, written)][pod] = None
    for term, pods in owners.items():
        if builder.nodes.having(term.key):
            others, is_certain = selected(builder, term)
            name = f"the anti-affinity of {owner_names(pods)} (by {bare(term.key)})"
            if not is_certain:
                builder.pin(pods, UNKNOWN_NAMESPACES)
                _keep_away(builder, others, list(pods), term.key, name)
            else:
                _separate(builder, list(pods), others, term.key, name)


def _separate(builder: RequestBuilder, owners: list[Pod], others: list[Pod], key: str | None, name: str) -> None:
    """No owner shares a domain with another pod from `others`."""
    if key is not None:
        _pin_keyless_neighbours(builder, list(dict.fromkeys([*owners, *others])), key)
    fixed_owners = _fixed(builder, owners, key)
    fixed_others = _fixed(builder, others, key)
    _keep_away(builder, others, fixed_owners, key, name)
    _keep_away(builder, owners, fixed_others, key, name)
    owners = [pod for pod in owners if pod not in fixed_owners]
    others = [pod for pod in others if pod not in fixed_others]
    shared = set(owners).intersection(others)
    both = [pod for pod in owners if pod in shared]
    only_owners = [[pod] for pod in owners if pod not in shared] or [[]]
    only_others = [[pod] for pod in others if pod not in shared] or [[]]
    rule_size = len(both) + 2
    entries = len(only_owners) * len(only_others) * rule_size
    most_entries = min(_MOST_ENTRIES_PER_POD * (len(owners) + len(others)), _MOST_ENTRIES)
    if entries > max(rule_size, most_entries):
        builder.pin(owners, inexpressible("anti-affinity between two large sets of pods"))
        _keep_away(builder, others, owners, key, name)
    elif owners and others:
        builder.work.spend(entries)
        for owner, other in product(only_owners, only_others):
            builder.limits.append(Limit([*both, *owner, *other], key, "max", 1, name))


def _fixed(builder: RequestBuilder, pods: list[Pod], key: str | None) -> set[Pod]:
    """A pod that belongs to its Node, or is pinned outside every domain, needs no rule: its rivals just stay away."""
    inside = builder.nodes.all if key is None else builder.nodes.having(key)
    pinned = [pod for pod in pods if pod in builder.pinned]
    return {
        pod for pod in pinned if pod.is_node_bound or builder.is_on_down_node(pod) or not builder.node_of(pod) & inside
    }


def _keep_away(builder: RequestBuilder, pods: list[Pod], rivals: Collection[Pod], key: str | None, name: str) -> None:
    occupied = builder.nodes_of(rivals)
    down = builder.nodes.state[NodeState.DOWN]
    until_deleted = " until the old pod on a Node that is down is deleted"
    for taken, until in ((occupied & ~down, ""), (occupied & down, until_deleted)):
        if taken:
            builder.restrict(pods, ~builder.nodes.widened(taken, key), f"ruled out by {name}{until}")


def _pin_keyless_neighbours(builder: RequestBuilder, pods: list[Pod], key: str) -> None:
    """Kubernetes sets no bound on a Node that lacks the key, whereas a request makes it a domain of its own."""
    keyless = builder.nodes.all & ~builder.nodes.having(key)
    outside = [pod for pod in pods if builder.node_of(pod) & keyless]
    counts = Counter(pod.node for pod in outside)
    reason = inexpressible("anti-affinity on a Node that lacks its topology key")
    builder.pin([pod for pod in outside if counts[pod.node] > 1], reason)


def separate_by_host_ports(builder: RequestBuilder) -> None:
    users: dict[tuple[str, int], dict[str, dict[Pod, None]]] = defaultdict(lambda: defaultdict(dict))
    for pod in builder.pods:
        for port in pod.ports:
            users[port.protocol, port.host_port][port.host_ip][pod] = None
    for (_, number), by_address in users.items():
        for pods in by_address.values():
            rivals = list(pods | by_address.get(ANY_ADDRESS, {}))
            builder.work.spend(len(rivals))
            _separate(builder, rivals, rivals, None, f"the host port {number} of {owner_names(rivals)}")
