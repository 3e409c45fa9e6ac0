"""A first fit of the pods that need a Node, which shows how much freedom the request has to leave the search."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from operator import and_, or_
from typing import NamedTuple

import numpy as np

from repsc.kubernetes.builder import Limit, Near, RequestBuilder
from repsc.kubernetes.dump.nodes import NodeSet, node_set
from repsc.kubernetes.dump.schema import ONE_POD
from repsc.kubernetes.dump.snapshot import Pod
from repsc.kubernetes.names import bare


class FilterResult(NamedTuple):
    others: str  # what the Nodes are that do not pass; it follows their number
    passing: NodeSet
    remedy: str = ""


class SimulatedCluster:
    """Pods on Nodes, and which Nodes the scheduler's filters leave for one more of them."""

    def __init__(self, builder: RequestBuilder, hosts: Mapping[Pod, str] | None = None) -> None:
        """Without `hosts`, the pods are where they run."""
        hosts = {pod: pod.node for pod in builder.pods if pod.node} if hosts is None else hosts
        self._builder = builder
        self._nodes = builder.nodes
        self.hosts: dict[Pod, str] = {}
        self._used: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(self._nodes.names)))
        self._counts: dict[int, Counter[str | None]] = defaultdict(Counter)  # by the identity of a rule
        self._counted_in: dict[Pod, list[Limit | Near]] = defaultdict(list)
        self._bound_by: dict[Pod, list[Limit | Near]] = defaultdict(list)
        rules: list[Limit | Near] = [*builder.limits, *builder.near]
        for rule in rules:
            for pod in rule.pods:
                self._bound_by[pod].append(rule)
            for pod in rule.any_of if isinstance(rule, Near) else rule.pods:
                self._counted_in[pod].append(rule)
        for pod, host in hosts.items():
            self.put(pod, host)

    def put(self, pod: Pod, host: str) -> None:
        self.hosts[pod] = host
        self._count(pod, host, 1)

    def remove(self, pod: Pod) -> None:
        if host := self.hosts.pop(pod, ""):
            self._count(pod, host, -1)

    def counts(self, rule: Limit | Near) -> Counter[str | None]:
        """The rule's pods, or partners, in each domain that has any."""
        return +self._counts[id(rule)]

    def fewest(self, rule: Limit) -> int:
        """In any domain of a spread."""
        counts = self.counts(rule)
        is_any_empty = len(counts) < self._nodes.count_domains(rule.domains, rule.key or "")
        return 0 if is_any_empty else min(counts.values(), default=0)

    def options(self, pod: Pod) -> NodeSet:
        return passing([*self.rules(pod), *self.room(pod)])

    def fixed_rules(self, pod: Pod) -> Iterator[FilterResult]:
        """The filters that no move of another pod would change."""
        nodes = self._nodes
        yield FilterResult("being drained", nodes.all & ~self._builder.drained)
        for state, members in nodes.state.items():
            yield FilterResult(state.value, ~members)
        for others, left in self._builder.feasible(pod).steps:
            yield FilterResult(others, left)
        for resource, size in pod.demand:
            yield FilterResult(f"with too little {bare(resource)} even if empty", nodes.holding(resource, size))

    def rules(self, pod: Pod) -> Iterator[FilterResult]:
        """Those that more free room would not change."""
        yield from self.fixed_rules(pod)
        for rule in self._bound_by.get(pod, ()):
            remedy = rule.remedy if isinstance(rule, Limit) else ""
            yield FilterResult(f"ruled out by {rule.name}", self._admitting(rule), remedy)

    def room(self, pod: Pod) -> Iterator[FilterResult]:
        for resource, size in (*pod.demand, ("pods", ONE_POD)):
            others = "at the limit of pods" if resource == "pods" else f"with too little {bare(resource)} free"
            yield FilterResult(others, node_set(self._used[resource] + size <= self._nodes.capacities(resource)))

    def dependents(self, pod: Pod) -> Iterator[FilterResult]:
        """A plan does not take the last partner from a pod with an affinity, though Kubernetes would."""
        if pod not in self.hosts:
            return
        for rule in self._counted_in.get(pod, ()):
            domain = self._nodes.domain(self.hosts[pod], rule.key)
            if isinstance(rule, Near) and domain is not None and self.counts(rule)[domain] == 1:
                hosts = (self.hosts[other] for other in rule.pods if other in self.hosts and other is not pod)
                inside = self._nodes.domains(rule.key)[domain]
                if inside & self._nodes.of(hosts):
                    yield FilterResult(f"ruled out by {rule.name}", inside)

    def _admitting(self, rule: Limit | Near) -> NodeSet:
        counts = self.counts(rule)
        domains = self._nodes.bit if rule.key is None else self._nodes.domains(rule.key)
        if isinstance(rule, Near):
            return reduce(or_, (domains[name] for name in counts if name is not None), 0)
        most = rule.value + (self.fewest(rule) if rule.bound == "max_skew" else 0)
        full = [domains[name] for name in counts if name is not None and counts[name] >= most]
        return ~reduce(or_, full, 0)

    def _count(self, pod: Pod, host: str, sign: int) -> None:
        place = self._nodes.bit[host].bit_length() - 1
        for resource, size in (*pod.demand, ("pods", ONE_POD)):
            self._used[resource][place] += sign * size
        for rule in self._counted_in.get(pod, ()):
            if isinstance(rule, Near) or not rule.domains or rule.domains & self._nodes.bit[host]:
                self._counts[id(rule)][self._nodes.domain(host, rule.key)] += sign


def passing(filters: Iterable[FilterResult]) -> NodeSet:
    return reduce(and_, (each.passing for each in filters))


def refusals(filters: list[FilterResult], nodes: NodeSet) -> str:
    """As the scheduler tells it: each Node is counted under the first filter that it fails."""
    causes: Counter[str] = Counter()
    remedies: dict[str, None] = {}
    for each in filters:
        if failing := (nodes & ~each.passing).bit_count():
            causes[each.others] += failing
            remedies[each.remedy] = None
        nodes &= each.passing
    counts = ", ".join(f"{count:,} {others}" for others, count in causes.items())
    return "; ".join([counts, *filter(None, remedies)])


def first_fit(builder: RequestBuilder) -> None:
    """Finds the pods that must stop first, and whether a drain needs others to make way."""
    unscheduled = _in_order(builder, [pod for pod in builder.movable(builder.pods) if not builder.is_settled(pod)])
    if not any(map(builder.origin, unscheduled)):
        builder.moves_only_evicted = builder.is_plain_drain
        return
    simulated = SimulatedCluster(builder)
    crowded_out = []
    for pod in unscheduled:
        while_running = simulated.options(pod)
        simulated.remove(pod)
        options = while_running or simulated.options(pod)
        if options and not while_running:
            builder.must_stop_first.add(pod)
        if options:
            simulated.put(pod, builder.nodes.names[options.bit_length() - 1])
            continue
        if passing(simulated.rules(pod)):
            crowded_out.append(pod)
        if pod.node:
            simulated.put(pod, pod.node)
    builder.moves_only_evicted = builder.is_plain_drain and not any(map(builder.origin, crowded_out))


def _in_order(builder: RequestBuilder, pods: list[Pod]) -> list[Pod]:
    """Those that had a Node go first, partners before the pods that need them, and large pods before small ones."""
    dependents = {pod for rule in builder.near for pod in rule.pods}
    return sorted(pods, key=lambda pod: (not builder.origin(pod), pod in dependents, [-size for _, size in pod.demand]))
