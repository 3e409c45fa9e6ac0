"""What the scheduler only prefers, as rules with a weight.

Each is written so that it holds where the pods run. So none gets worse, and one that is unmet sets off no move. A pod
that needs a Node anyway is also drawn to the Nodes and partners that it lacks.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import chain, groupby, product

from repsc.kubernetes.builder import FULL_WEIGHT, Limit, Near, RequestBuilder
from repsc.kubernetes.dump.schema import NodeSelector, PodAffinity
from repsc.kubernetes.dump.selectors import selector_of
from repsc.kubernetes.dump.snapshot import Pod, group_workloads
from repsc.kubernetes.filters.inter_pod_affinity import ResolvedTerm, selected

_MOST_PAIRS = 400  # of two sets of pods that avoid each other


def prefer_nodes(builder: RequestBuilder) -> None:
    nodes = builder.nodes
    for pod in builder.movable(builder.pods):
        builder.prefer([pod], ~nodes.repelling(pod.tolerations, "PreferNoSchedule"), FULL_WEIGHT)
        for each in pod.affinity.node_affinity.preferred:
            builder.prefer([pod], nodes.selected(NodeSelector((each.preference,))), each.weight)


def prefer_company(builder: RequestBuilder) -> None:
    for (term, weight), owners in _owners(builder, lambda pod: pod.affinity.pod_affinity).items():
        partners = _domains(builder, selected(builder, term)[0], term.key)
        present = Counter(partners.values())
        met = [
            pod for pod, domain in _domains(builder, owners, term.key).items() if present[domain] > (pod in partners)
        ]
        drawn = [pod for pod in builder.present(owners) if not builder.is_settled(pod)]
        builder.soft_near.append(Near(list(dict.fromkeys(met + drawn)), list(partners), term.key, "", weight))


def prefer_distance(builder: RequestBuilder) -> None:
    for (term, weight), pods in _owners(builder, lambda pod: pod.affinity.pod_anti_affinity).items():
        owners = _domains(builder, pods, term.key)
        avoided = _domains(builder, selected(builder, term)[0], term.key)
        both = {pod: domain for pod, domain in owners.items() if pod in avoided}
        _keep_spread(builder, both, term.key, weight)
        _keep_apart(builder, owners, {pod: avoided[pod] for pod in avoided if pod not in both}, term.key, weight)
        _keep_apart(builder, {pod: owners[pod] for pod in owners if pod not in both}, both, term.key, weight)


def prefer_spread(builder: RequestBuilder) -> None:
    spreads = {
        (pod.namespace, selector_of(each.label_selector, pod.labels, each.match_label_keys), each.topology_key): None
        for pod in builder.pods
        for each in pod.soft_spread
        if each.label_selector
    }
    for namespace, selector, key in spreads:
        members = _domains(builder, builder.select(namespace, selector) if selector else [], key)
        builder.prefer(members, builder.nodes.having(key), FULL_WEIGHT)
        _keep_spread(builder, members, key, FULL_WEIGHT)


def prefer_several_zones(builder: RequestBuilder) -> None:
    """The scheduler spreads replicas over zones unasked, so few workloads state this, and R spreads only over Nodes."""
    key = builder.nodes.zone
    for pods in group_workloads(builder.present(builder.pods)).values():
        zones = _domains(builder, pods, key)
        if len(set(zones.values())) > 1:
            builder.soft_limits.append(Limit(list(zones), key, "max", len(zones) - 1, "", weight=FULL_WEIGHT))


def _owners(builder: RequestBuilder, kind: Callable[[Pod], PodAffinity]) -> dict[tuple[ResolvedTerm, int], list[Pod]]:
    owners = defaultdict(list)
    for pod in builder.present(builder.pods):
        for each in kind(pod).preferred:
            owners[ResolvedTerm.of(pod, each.pod_affinity_term), each.weight].append(pod)
    return owners


def _domains(builder: RequestBuilder, pods: list[Pod], key: str) -> dict[Pod, str]:
    """Where each runs or last ran, if that is in a domain."""
    origins = {pod: builder.origin(pod) for pod in pods if not pod.is_terminating}
    return {pod: domain for pod, name in origins.items() if name and (domain := builder.nodes.domain(name, key))}


def _keep_spread(builder: RequestBuilder, domains: dict[Pod, str], key: str, weight: int) -> None:
    """The first pods of all domains stay apart, the second ones too, and so on. Layers of one size share a rule.

    By the theorem of Gale and Ryser, that admits just the counts that are at least as even as today's.
    """
    counts: Counter[str] = Counter()
    layers = defaultdict(list)
    for pod, domain in domains.items():
        counts[domain] += 1
        layers[counts[domain]].append(pod)
    for _, alike in groupby(layers.values(), len):
        merged = list(alike)
        builder.soft_limits.append(Limit([*chain(*merged)], key, "max", len(merged), "", weight=weight))


def _keep_apart(builder: RequestBuilder, owners: dict[Pod, str], others: dict[Pod, str], key: str, weight: int) -> None:
    """No owner comes to share a domain with one of the others."""
    if len(owners) * len(others) <= _MOST_PAIRS:
        pairs = [[one, other] for one, other in product(owners, others) if owners[one] != others[other]]
        builder.soft_limits += [Limit(pair, key, "max", 1, "", weight=weight) for pair in pairs]
        return
    # With too many pairs, the owners keep their domains and the others keep out of those.
    inside = builder.nodes.domains(key)
    free = ~builder.nodes.widened(builder.nodes_of(owners), key)
    for pod, domain in (owners | others).items():
        builder.prefer([pod], inside[domain] if pod in owners else inside[domain] | free, weight)
