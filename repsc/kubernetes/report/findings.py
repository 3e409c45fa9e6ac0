"""A plan for a Kubernetes cluster in its operator's words, for the page and the command alike."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from repsc.contract.result import Result
from repsc.contract.summary import MOST_LISTED
from repsc.errors import quote
from repsc.graphs.graph import in_canonical_order
from repsc.kubernetes.builder import ClusterConversion, Limit, Near, RequestBuilder
from repsc.kubernetes.dump.nodes import NodeState
from repsc.kubernetes.dump.snapshot import Pod, group_workloads
from repsc.kubernetes.first_fit import FilterResult, SimulatedCluster, passing, refusals
from repsc.kubernetes.names import MOST_NAMED, bare, capitalised, counted, node_names, owner_names, pod_names, reworded

_MOST_EXPLAINED = 100  # in one section
_NOT_BY_EVICTION = (
    "Evicting these pods does not carry the plan out, as the scheduler chooses where each replacement goes. "
    "`repsc rebalance` moves pods to their planned Nodes."
)
_REASONS = {
    "rule": "for a drain, a taint or a scheduling rule",
    "crowding": "to part replicas that share a Node",
    "collision": "to leave a rival",
    "load": "for the Nodes' load",
    "failover": "to keep room for a failure",
    "preference": "for a preference",
    "spread": "to spread replicas",
    "traffic": "to keep traffic local",
    "room": "to make room for another",
}
_REPLACED_WARNINGS = ("nodes-unplaced", "rules-broken", "crowded-groups", "moves-stop-first")
_LOAD_WARNINGS = ("imbalance-unmet", "load-uneven")
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"')
_FULLEST = 3
_NEARLY_ALL = 0.9  # of a budget of moves: the last few may be of no use without further ones


@dataclass(frozen=True)
class Section:
    heading: str
    count: int
    """How many pods, Nodes or workloads it is about. One item may speak of several."""
    items: list[str]


class Explanations:
    """What a plan leaves undone, each with the rule of Kubernetes' that stands in the way."""

    def __init__(self, builder: RequestBuilder, result: Result, max_moves: int | None) -> None:
        self._builder = builder
        self._nodes = builder.nodes
        self._result = result
        self.is_out_of_moves = max_moves is not None and len(result.moves) >= max_moves
        planned = {pod: result.assignments.get(pod.id, "") for pod in builder.movable(builder.pods)}
        hosts = {pod: str(planned.get(pod, pod.node)) for pod in builder.pods}
        self._simulated = SimulatedCluster(builder, {pod: host for pod, host in hosts.items() if host})
        self.hosts = self._simulated.hosts
        self.stuck = [pod for pod in builder.pods if pod.node and hosts[pod] == pod.node and self._should_leave(pod)]
        self.unplaced = [pod for pod in builder.pods if not hosts[pod] and self._should_start(pod)]

    def _should_leave(self, pod: Pod) -> bool:
        is_emptied = self._builder.node_of(pod) & self._builder.emptied and not pod.ends_on_its_node
        return bool(is_emptied) or not self._builder.is_settled(pod)

    def _should_start(self, pod: Pod) -> bool:
        reason = self._builder.pinned.get(pod)
        return reason is None or (bool(reason.code) and pod in self._builder.displaced)

    def of_pods(self, heading: str, pods: list[Pod]) -> Section:
        """Replicas that need the same have the same cause."""
        alike: dict[object, list[Pod]] = defaultdict(list)
        for pod in pods:
            needs = pod.demand, self._builder.feasible(pod), self._builder.pinned.get(pod)
            alike[pod.workload or pod, needs].append(pod)
        first = list(alike.values())[:_MOST_EXPLAINED]
        return Section(heading, len(pods), [f"{pod_names(each)}: {self._cause(each[0])}." for each in first])

    def of_crowding(self, workloads: list[list[Pod]]) -> Section:
        items = []
        for pods in workloads[:_MOST_EXPLAINED]:
            counts = Counter(self.hosts[pod] for pod in pods if pod in self.hosts)
            host, count = counts.most_common(1)[0]
            no_better = self._nodes.of(name for name in counts if counts[name] + 1 >= count)
            crowd = [pod for pod in pods if self.hosts.get(pod) == host]
            cause = self._cause_for_any(crowd, FilterResult("that would be as crowded", ~no_better))
            items.append(f"{owner_names(pods)} has {count:,} of {len(pods):,} pods on {node_names([host])}: {cause}.")
        return Section("workloads still crowded on one Node", len(workloads), items)

    def of_rules(self) -> Section:
        broken = [*self._overfull_nodes(), *self._broken_limits(), *self._unmet_affinities()]
        return Section("still broken", len(broken), broken[:_MOST_EXPLAINED])

    def _overfull_nodes(self) -> Iterator[str]:
        for cluster in self._result.clusters:
            for resource, room in cluster.capacity.items():
                if cluster.load[resource] > room * (1 + 1e-9):
                    what = "pods" if resource == "count" else bare(resource)
                    amounts = f"{cluster.load[resource]:.14g} against {room:.14g}"
                    yield f"The pods of {node_names([str(cluster.name)])} need more {what} than it has: {amounts}."

    def _broken_limits(self) -> Iterator[str]:
        for rule in self._builder.limits:
            counts = self._simulated.counts(rule)
            counts.pop(None, None)
            for domain, most in counts.most_common(1):
                fewest = self._simulated.fewest(rule) if rule.domains else 0
                if most - fewest > rule.value:
                    against = f" and {fewest:,} in another domain" if rule.domains else ""
                    inside = [pod for pod, its_domain in self._domains(rule).items() if its_domain == domain]
                    cause = self._cause_for_any(inside).replace(rule.name, "this rule")
                    yield f"{capitalised(rule.name)} has {most:,} pods in {quote(domain)}{against}: {cause}."

    def _domains(self, rule: Limit | Near) -> dict[Pod, str | None]:
        return {pod: self._nodes.domain(self.hosts[pod], rule.key) for pod in rule.pods if pod in self.hosts}

    def _unmet_affinities(self) -> Iterator[str]:
        for rule in self._builder.near:
            counts = self._simulated.counts(rule)
            partners = set(rule.any_of)
            domains = self._domains(rule)
            if alone := [pod for pod, domain in domains.items() if counts[domain] <= (pod in partners)]:
                yield f"{capitalised(rule.name)} is unmet for {pod_names(alone)}, which would stay pending."

    def _cause_for_any(self, pods: list[Pod], *more: FilterResult) -> str:
        return self._cause((self._builder.movable(pods) or pods)[0], *more)

    def _cause(self, pod: Pod, *more: FilterResult) -> str:
        """Why the plan gives it no Node, or no other."""
        if reason := self._builder.pinned.get(pod):
            return reason.clause
        if self._builder.stays_during_drain(pod):
            return "a drain moves no other pods"
        simulated = self._simulated
        host = simulated.hosts.get(pod)
        others = self._nodes.all & ~self._nodes.bit[host] if host else self._nodes.all
        while_running = simulated.options(pod)
        dependents = list(simulated.dependents(pod))
        simulated.remove(pod)
        filters = [*simulated.rules(pod), *dependents, *more, *simulated.room(pod)]
        if host:
            simulated.put(pod, host)
        if not others:
            return "there is no other Node"
        options = passing(filters) & others
        if not options:
            return f"no {'other Node' if host else 'Node'} takes such a pod ({refusals(filters, others)})"
        best = options & while_running or options
        taker = f"{node_names(self._nodes.named(best)[:1])} would take such a pod"
        if host and self.is_out_of_moves:
            return f"{taker}, but --max-moves is used up"
        if not options & while_running:
            return f"{taker} only once it has stopped, which --no-live-moves allows"
        return f"{taker} once these moves are made, so plan again then"


@dataclass(frozen=True)
class Figure:
    label: str
    before: str
    after: str


@dataclass(frozen=True)
class Findings:
    """A job's result in the terms of its Kubernetes cluster."""

    headlines: list[str]
    """The size of the plan, and whether each drain succeeds."""
    figures: list[Figure]
    notes: list[str]
    """Why pods move, the fullest Nodes, and those that could go."""
    sections: list[Section]
    """What is left undone and why, and what the moves cost."""
    warnings: list[str]
    """In place of the result's own, which call a pod a node."""
    advice: str
    """How to carry the plan out. Empty without moves."""
    falls_short: bool
    """Whether a pod cannot leave its Node or fits nowhere, or a rule stays broken."""


def findings_of(conversion: ClusterConversion, result: Result) -> Findings:
    findings = _FindingsBuilder(conversion, result)
    return Findings(
        list(findings.headlines()),
        list(findings.figures()),
        list(findings.notes()),
        [section for section in findings.sections() if section.count],
        list(findings.warnings()),
        _NOT_BY_EVICTION if result.moves else "",
        bool(findings.explanations.stuck or findings.explanations.unplaced or findings.broken.count),
    )


class _FindingsBuilder:
    def __init__(self, conversion: ClusterConversion, result: Result) -> None:
        self.request = conversion.request
        self.builder = conversion.builder
        self.nodes = conversion.builder.nodes
        self.result = result
        self.moves = {move.node: move for move in result.moves}
        self.explanations = Explanations(self.builder, result, self.request.get("max_moves"))
        self.broken = self.explanations.of_rules()
        self.pods = [pod for pod in self.builder.present(self.builder.pods) if not self.builder.is_on_down_node(pod)]
        self.before = {pod: pod.node for pod in self.pods if pod.node}
        self.after = self.explanations.hosts
        self.workloads = group_workloads(self.pods)
        self.has_zones = len(self.nodes.domains(self.nodes.zone)) > 1

    def headlines(self) -> Iterator[str]:
        size = f"{counted(len(self.pods), 'pod', 'pods')} on {counted(len(self.nodes.names), 'Node', 'Nodes')}"
        if down := self.nodes.state[NodeState.DOWN].bit_count():
            size += f" ({down:,} down)"
        pinned = sum(pod in self.builder.pinned for pod in self.pods)
        waves = len({move.wave for move in self.result.moves})
        moving = f"{len(self.moves):,} to move" + (f" in {counted(waves, 'wave', 'waves')}" if waves else "")
        placed = f"; room for {len(self.result.placed):,} without a Node" if self.result.placed else ""
        yield f"{size}: {pinned:,} pinned, {moving}{placed}"
        left = [*self.explanations.stuck, *self.explanations.unplaced]
        leaving = Counter(self.builder.origin(pod) for pod, host in self.after.items() if host != pod.node)
        for name in self.nodes.named(self.builder.drained):
            staying = [pod for pod in left if self.builder.origin(pod) == name]
            verdict = "cannot be drained" if staying else "can be drained"
            if self.nodes.bit[name] & self.nodes.state[NodeState.DOWN]:
                verdict = "is down"
            yield f"{node_names([name])} {verdict}: {self.drain_outcome(leaving[name], staying)}"

    def drain_outcome(self, leaving: int, staying: list[Pod]) -> str:
        """Only a pod that is free to go can lack room."""
        held = [self.builder.pinned[pod].clause for pod in staying if pod in self.builder.pinned]
        parts = []
        if held:
            more = ", among other reasons" if len(set(held)) > 1 else ""
            parts.append(f"{counted(len(held), 'pod is', 'pods are')} held back, as {held[0]}{more}")
        free = len(staying) - len(held)
        if free and self.explanations.is_out_of_moves:
            parts.append(f"--max-moves is used up with {counted(free, 'pod', 'pods')} still to move")
        elif leaving or free or not held:
            parts.append(_room_elsewhere(leaving, free, "other " if held else ""))
        return "; ".join(parts)

    def figures(self) -> Iterator[Figure]:
        placements = self.before, self.after
        if waiting := len(self.pods) - len(self.before):
            yield Figure("pods without a Node", f"{waiting:,}", f"{waiting - len(self.result.placed):,}")
        if len(self.nodes.names) > 1:
            yield Figure("workloads on a single Node", *(f"{len(self.confined(each)):,}" for each in placements))
        if self.has_zones:
            counts = (len(self.confined(each, self.nodes.zone)) for each in placements)
            yield Figure("workloads in a single zone", *(f"{count:,}" for count in counts))
        scores = self.result.baselines["previous"], self.result.metrics
        if self.request.get("traffic"):
            yield Figure("traffic kept local", *(f"{1 - score.cut_fraction:.0%}" for score in scores))
        if all(self.nodes.zone in score.crossings for score in scores):
            yield Figure("traffic between zones", *(f"{score.crossings[self.nodes.zone]:.0%}" for score in scores))
        yield Figure("Nodes in use", *(f"{len(self.in_use(each)):,}" for each in placements))

    def notes(self) -> Iterator[str]:
        reasons = Counter(move.reason for move in self.result.moves if move.reason)
        if reasons:
            yield "moves: " + ", ".join(f"{count:,} {_REASONS.get(why, why)}" for why, count in reasons.most_common())
        if (most := self.request.get("max_moves")) and len(self.moves) >= _NEARLY_ALL * most:
            yield f"The plan is held to {counted(most, 'move', 'moves')}. Plan again after them, or raise --max-moves."
        yield f"fullest before: {self.fullest(is_before=True)}"
        yield f"fullest after:  {self.fullest(is_before=False)}"
        if self.builder.load == "packed":
            yield from self.removal()
        if self.builder.displaced and self.moves and not self.builder.drained:
            yield "To plan only for the pods of a Node that is down, and move no others, drain it (--drain NODE)."

    def sections(self) -> Iterator[Section]:
        yield self.explanations.of_pods("pods that cannot leave their Node", self.explanations.stuck)
        yield self.explanations.of_pods("pods that fit nowhere", self.explanations.unplaced)
        yield self.broken
        yield self.explanations.of_crowding(self.of_concern(self.crowded()))
        if self.has_zones:
            in_one_zone = self.confined(self.after, self.nodes.zone)
            yield _of_workloads("workloads in a single zone", self.of_concern(in_one_zone))
        outages = [pods for pods in self.workloads.values() if self.is_down_meanwhile(pods)]
        yield _of_workloads("down while their only ready pod moves", outages)
        if self.builder.load == "packed":
            kept = self.builder.kept
            needed = [f"{node_names([name])} {kept[name]}." for name in self.idle() if name in kept]
            yield Section("idle, but needed", len(needed), needed)

    def warnings(self) -> Iterator[str]:
        if stuck := self.explanations.stuck:
            yield f"{counted(len(stuck), 'pod', 'pods')} should leave a Node and cannot: {owner_names(stuck)}."
        if unplaced := self.explanations.unplaced:
            yield f"The plan finds no Node for {counted(len(unplaced), 'pod', 'pods')}: {owner_names(unplaced)}."
        if broken := self.broken.count:
            yield f"The plan leaves {counted(broken, 'scheduling rule', 'scheduling rules')} broken."
        # The conversion has warned of those that it foresaw.
        stopping = [pod for pod in self.pods if self.stops_first(pod) and pod not in self.builder.must_stop_first]
        if stopping:
            yield f"These pods have to stop before their replacements can start: {pod_names(stopping)}."
        omitted = (*_REPLACED_WARNINGS, *_LOAD_WARNINGS) if self.builder.is_plain_drain else _REPLACED_WARNINGS
        yield from (reworded(each.detail) for each in self.result.warnings if each.code not in omitted)

    def confined(self, hosts: Mapping[Pod, str], key: str | None = None) -> list[str]:
        """Workloads with several replicas running, all in one domain."""
        found = []
        for name, pods in self.workloads.items():
            used = [self.nodes.domain(hosts[pod], key) for pod in pods if pod in hosts]
            if len(used) > 1 and len(set(used)) == 1 and used[0] is not None:
                found.append(name)
        return found

    def crowded(self) -> list[str]:
        """The workloads on a single Node, and those that the result's warning names."""
        details = " ".join(warning.detail for warning in self.result.warnings if warning.code == "crowded-groups")
        named = [name for name in _QUOTED.findall(details) if name in self.workloads]
        return list(dict.fromkeys([*named, *self.confined(self.after)])) if len(self.nodes.names) > 1 else []

    def of_concern(self, names: list[str]) -> list[list[Pod]]:
        """The report of a drain keeps to the workloads that it moves."""
        workloads = [self.workloads[name] for name in names]
        if not self.builder.is_plain_drain:
            return workloads
        return [pods for pods in workloads if any(self.after.get(pod) != pod.node for pod in pods)]

    def is_down_meanwhile(self, pods: list[Pod]) -> bool:
        ready = [pod for pod in pods if pod.is_ready]
        if len(ready) != 1 or ready[0].id not in self.moves:
            return False
        return self.stops_first(ready[0]) or ready[0].id not in self.builder.options.copied

    def stops_first(self, pod: Pod) -> bool:
        return pod.id in self.moves and (self.moves[pod.id].stop_first or pod in self.builder.must_stop_first)

    def in_use(self, hosts: Mapping[Pod, str]) -> set[str]:
        """The Nodes with more than their own pods."""
        return {host for pod, host in hosts.items() if not pod.ends_on_its_node}

    def idle(self) -> list[str]:
        gone = self.nodes.state[NodeState.DOWN] | self.nodes.state[NodeState.LEAVING]
        remaining = set(self.nodes.named(self.nodes.all & ~gone))
        return in_canonical_order(list(remaining - self.in_use(self.after)))

    def removal(self) -> Iterator[str]:
        spares = [str(cluster.name) for cluster in self.result.clusters if cluster.spare]
        if any(pod.workload and pod not in self.after for pod in self.builder.displaced):
            yield "no Node could go while pods of one that is down have no place"
        elif free := [name for name in self.idle() if name not in self.builder.kept and name not in spares]:
            yield f"Nodes that could go ({len(free):,}): {', '.join(free)}"
            needs = "growth or a rollout" if self.result.fragile == [] else "growth, a rollout or a failed Node"
            yield f"Without them all, there may be no room for {needs}."
        else:
            yield "no Node could go"
        if spares:
            yield f"kept empty, as room for a failure ({len(spares):,}): {', '.join(spares)}"

    def fullest(self, *, is_before: bool) -> str:
        """Each by the resource that it has least of to spare."""
        peaks = []
        for cluster in self.result.clusters:
            load = cluster.previous_load if is_before else cluster.load
            shares = [(load[resource] / room, resource) for resource, room in cluster.capacity.items() if room]
            share, resource = max(shares, default=(0, ""))
            if share:
                peaks.append((share, f"{cluster.name} {share:.0%} {'pods' if resource == 'count' else resource}"))
        peaks.sort(key=lambda peak: -peak[0])
        return ", ".join(text for _, text in peaks[:_FULLEST]) or "none runs a pod"


def _of_workloads(heading: str, workloads: list[list[Pod]]) -> Section:
    return Section(heading, len(workloads), [owner_names([pods[0] for pods in workloads], MOST_NAMED)])


def _room_elsewhere(leaving: int, staying: int, other: str) -> str:
    total = leaving + staying
    if not total:
        return "it has no pods to move"
    pods = f"its only {other}pod" if total == 1 else f"its {total:,} {other}pods"
    if not leaving:
        return f"no room elsewhere for {pods}"
    return f"room elsewhere for {leaving:,} of {pods}" if staying else f"room elsewhere for {pods}"


def report_on(conversion: ClusterConversion, result: Result, *, is_advice: bool = True) -> tuple[list[str], list[str]]:
    """The warnings, and the rest as lines of text. `is_advice` is false for the command that carries the plan out."""
    findings = findings_of(conversion, result)
    figures = [Figure("", "before", "after"), *findings.figures]
    table = [f"{figure.label:<28}{figure.before:>8}{figure.after:>8}" for figure in figures]
    lines = [*findings.headlines, *table, *findings.notes]
    for section in findings.sections:
        lines.append(f"{section.heading} ({section.count:,}):")
        lines += [f"  {item}" for item in section.items[:MOST_LISTED]]
        if len(section.items) > MOST_LISTED:
            lines.append("  and more")
    if is_advice and findings.advice:
        lines.append(findings.advice)
    return findings.warnings, lines
