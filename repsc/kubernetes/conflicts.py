"""Pods that must not meet: by required anti-affinity, or because they want the same host port."""

from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import product

from repsc.kubernetes.demands import ANY_ADDRESS
from repsc.kubernetes.draft import Draft, Limit, inexpressible
from repsc.kubernetes.snapshot import Pod
from repsc.kubernetes.states import State
from repsc.kubernetes.terms import UNKNOWN_NAMESPACES, Term, selected
from repsc.kubernetes.wording import bare, owner_names

# Two workloads that avoid each other but not themselves need a rule for each pair. These bounds keep that linear.
_MOST_ENTRIES_PER_POD = 32
_MOST_ENTRIES = 20_000


def separate_by_anti_affinity(draft: Draft) -> None:
    """It binds both ways: a pod avoids those that it selects, and they avoid it."""
    owners: dict[Term, dict[Pod, None]] = defaultdict(dict)
    for pod in draft.pods:
        if pod.node or pod not in draft.held:
            for written in pod.affinity.pod_anti_affinity.required:
                owners[Term.of(pod, written)][pod] = None
    for term, pods in owners.items():
        if draft.nodes.having(term.key):
            others, is_certain = selected(draft, term)
            name = f"the anti-affinity of {owner_names(pods)} (by {bare(term.key)})"
            if not is_certain:
                draft.hold(pods, UNKNOWN_NAMESPACES)
                _keep_away(draft, others, list(pods), term.key, name)
            else:
                _separate(draft, list(pods), others, term.key, name)


def separate_by_host_ports(draft: Draft) -> None:
    users: dict[tuple[str, int], dict[str, dict[Pod, None]]] = defaultdict(lambda: defaultdict(dict))
    for pod in draft.pods:
        for port in pod.ports:
            users[port.protocol, port.host_port][port.host_ip][pod] = None
    for (_, number), by_address in users.items():
        for pods in by_address.values():
            rivals = list(pods | by_address.get(ANY_ADDRESS, {}))
            draft.work.spend(len(rivals))
            _separate(draft, rivals, rivals, None, f"the host port {number} of {owner_names(rivals)}")


def _separate(draft: Draft, owners: list[Pod], others: list[Pod], key: str | None, name: str) -> None:
    """No owner shares a domain with another pod from `others`."""
    if key is not None:
        _hold_keyless_neighbours(draft, list(dict.fromkeys([*owners, *others])), key)
    fixed_owners, fixed_others = _fixtures(draft, owners, key), _fixtures(draft, others, key)
    _keep_away(draft, others, fixed_owners, key, name)
    _keep_away(draft, owners, fixed_others, key, name)
    owners = [pod for pod in owners if pod not in fixed_owners]
    others = [pod for pod in others if pod not in fixed_others]
    shared = set(owners).intersection(others)
    both = [pod for pod in owners if pod in shared]
    sides = [[[pod] for pod in side if pod not in shared] or [[]] for side in (owners, others)]
    entries = len(sides[0]) * len(sides[1]) * (len(both) + 2)
    if entries > max(len(both) + 2, min(_MOST_ENTRIES_PER_POD * (len(owners) + len(others)), _MOST_ENTRIES)):
        draft.hold(owners, inexpressible("anti-affinity between two large sets of pods"))
        _keep_away(draft, others, owners, key, name)
    elif owners and others:
        draft.work.spend(entries)
        draft.limits += [Limit([*both, *owner, *other], key, "max", 1, name) for owner, other in product(*sides)]


def _fixtures(draft: Draft, pods: list[Pod], key: str | None) -> set[Pod]:
    """A pod that belongs to its Node, or is pinned outside every domain, needs no rule: its rivals just stay away."""
    inside = draft.nodes.all if key is None else draft.nodes.having(key)
    held = [pod for pod in pods if pod in draft.held]
    return {pod for pod in held if pod.is_resident or draft.is_remnant(pod) or not draft.home(pod) & inside}


def _keep_away(draft: Draft, pods: list[Pod], rivals: Collection[Pod], key: str | None, name: str) -> None:
    homes, down = draft.homes(rivals), draft.nodes.state[State.DOWN]
    for taken, until in ((homes & ~down, ""), (homes & down, " until the old pod on a Node that is down is deleted")):
        if taken:
            draft.restrict(pods, ~draft.nodes.widened(taken, key), f"ruled out by {name}{until}")


def _hold_keyless_neighbours(draft: Draft, pods: list[Pod], key: str) -> None:
    """Kubernetes sets no bound on a Node that lacks the key, whereas a request makes it a domain of its own."""
    keyless = draft.nodes.all & ~draft.nodes.having(key)
    outside = [pod for pod in pods if draft.home(pod) & keyless]
    counts = Counter(pod.node for pod in outside)
    reason = inexpressible("anti-affinity on a Node that lacks its topology key")
    draft.hold([pod for pod in outside if counts[pod.node] > 1], reason)
