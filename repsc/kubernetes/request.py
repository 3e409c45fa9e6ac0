"""Writes what the filters have found as a request, with the traffic and the costs of moves."""

from collections import Counter, defaultdict
from statistics import median_low
from typing import Any

import numpy as np

from repsc.errors import RepscError, quote, quote_some
from repsc.graphs.graph import Graph
from repsc.io.graphs.traffic import traffic_rows
from repsc.kubernetes.builder import Limit, RequestBuilder
from repsc.kubernetes.dump.nodes import NO_LABEL, NodeSet, NodeState, capacity_of
from repsc.kubernetes.dump.schema import ONE_POD, amount
from repsc.kubernetes.dump.snapshot import Pod, Workload, group_workloads
from repsc.kubernetes.names import MOST_NAMED, counted

_POOL = "repsc/pool"  # a label of ours: Nodes with one value of it are open to the same pods
_MOST_LISTED = 64  # a larger set of Nodes is written as its pools
_OUTAGE = 10  # the workload, or the cluster, is down meanwhile
_DATA = 3  # data is lost, or has to follow
_PREFERENCE = 2
_APP_LABELS = ("app.kubernetes.io/name", "app")
_HIGHEST_COST = 1e9
_STRENGTH = 10  # of the lightest preference, against the heaviest cut; flags may yet add to that
_USUAL_MOVES = 100  # or a tenth of the pods, if that is more


def drop_idle_rules(builder: RequestBuilder) -> None:
    """Keeps each rule once, and only those that a move could break or repair."""
    for limits in (builder.limits, builder.soft_limits):
        needed: dict[object, Limit] = {}
        for rule in limits:
            pods = sorted(builder.present(rule.pods), key=lambda pod: pod.id)
            if len(pods) + _counts_copies(builder, rule) > rule.value and builder.movable(pods):
                needed.setdefault((tuple(pods), rule.key, rule.bound, rule.value), rule._replace(pods=pods))
        limits[:] = needed.values()
    for near in (builder.near, builder.soft_near):
        rules = [rule._replace(pods=builder.present(rule.pods), any_of=builder.present(rule.any_of)) for rule in near]
        near[:] = [rule for rule in rules if rule.pods and rule.any_of and builder.movable([*rule.pods, *rule.any_of])]


def write_request(builder: RequestBuilder) -> dict[str, Any]:
    traffic = builder.options.traffic
    traffic_costs = _zone_prices(builder, builder.options.zone_cost, traffic)
    failover = _failover(builder)
    limits = builder.limits + builder.soft_limits
    near = builder.near + builder.soft_near
    named = {pod for rule in limits for pod in rule.pods} | {pod for rule in near for pod in (*rule.pods, *rule.any_of)}
    overhead_pods = _node_overhead(builder, has_failover=failover is not None) - named
    pods = [pod for pod in builder.present(builder.pods) if pod not in overhead_pods]
    if not pods:
        raise RepscError("The cluster has no pod to plan: none runs on its Nodes, or each belongs to its Node.")
    groups = group_workloads(pods)
    distinct_demands = {pod.demand for pod in pods}
    demands = {demand: {name: amount(size) for name, size in demand} for demand in distinct_demands}
    resources = {name for demand in demands for name, _ in demand}
    allowed, pools = _allowed_entries(builder, pods, has_failover=failover is not None)
    budgets = [(builder.movable(covered), most) for covered, most in builder.disruptions]
    near_rules: list[dict[str, Any]] = [
        _entry(rule.pods, rule.weight) | {"any_of": _ids(rule.any_of), **_per(builder, rule.key)} for rule in near
    ]
    limit_rules = [_limit_entry(builder, rule) for rule in limits]
    keys = {rule["per"] for rule in (*limit_rules, *near_rules, failover or {}) if "per" in rule} | traffic_costs.keys()
    calls = _match_traffic(builder, traffic, groups, pods) if traffic is not None else []
    _make_strong([*allowed, *limit_rules, *near_rules], len(pods), calls, traffic_costs)
    optional = {
        "traffic": calls,
        "traffic_costs": traffic_costs,
        "demands": {pod.id: demands[pod.demand] for pod in pods if pod.demand},
        "pinned": {pod.id: pod.node for pod in pods if pod in builder.pinned or builder.stays_during_drain(pod)},
        "move_costs": _move_costs(builder),
        "priorities": {pod.id: pod.priority for pod in pods if pod.priority and not pod.node},
        "allowed": allowed,
        "apart": [rule["nodes"] for rule in limit_rules if _is_apart(rule)],
        "limits": [rule for rule in limit_rules if not _is_apart(rule)],
        "near": near_rules,
        "disruptions": [{"nodes": _ids(covered), "max": most} for covered, most in budgets if len(covered) > most],
        "mend_only": bool(builder.drained),
        "max_moves": _most_moves(builder),
    }
    return {
        "graph": {"nodes": _ids(pods)},
        "representation": {"groups": {name: _ids(members) for name, members in groups.items()}},
        "clusters": _clusters(builder, resources, overhead_pods, keys, pools),
        "previous": {pod.id: pod.node for pod in pods if pod.node},
        **{field: value for field, value in optional.items() if value},
        **({} if failover is None else {"failover": failover}),
        # Even load sends the pods of a drain to the emptiest Nodes, and moves no others while those are pinned.
        "load": "even" if builder.moves_only_evicted else builder.load,
        "live_moves": not builder.must_stop_first,
        "best_effort": True,
    }


def _most_moves(builder: RequestBuilder) -> int | None:
    """Every move is a restart, so a run takes only so many at once. A drain has to finish."""
    running = [pod for pod in builder.pods if pod.node]
    most = max(_USUAL_MOVES, len(running) // 10)
    return most if len(builder.movable(running)) > most and not builder.drained else None


def _failover(builder: RequestBuilder) -> dict[str, str] | None:
    asked = builder.options.failover or ("node" if builder.load == "packed" else "none")
    if asked in ("none", "node", "cluster"):
        return None if asked == "none" else {}
    key = builder.nodes.zone if asked == "zone" else asked
    if not builder.nodes.having(key):
        raise RepscError(f"No Node has the label {quote(key)}; give none, node, zone or a label as the failover.")
    return {"per": key}


def _make_strong(entries: list[dict[str, Any]], pods: int, calls: list[list[Any]], prices: dict[str, float]) -> None:
    """A preference that outweighs any cut comes before load and crowding too, so no optional move breaks it."""
    most_cut = sum(weight for _, _, weight in calls) * (1 + sum(prices.values()))
    for entry in entries:
        if "weight" in entry:
            entry["weight"] *= _STRENGTH * max(most_cut, pods)


def _entry(pods: list[Pod], weight: int) -> dict[str, Any]:
    return {"nodes": _ids(pods)} | ({"weight": weight} if weight else {})


def _ids(pods: list[Pod]) -> list[str]:
    return [pod.id for pod in pods]


def _per(builder: RequestBuilder, key: str | None) -> dict[str, str]:
    return {} if key is None or builder.nodes.is_per_node(key) else {"per": key}


def _counts_copies(builder: RequestBuilder, rule: Limit) -> bool:
    """The scheduler sees the old pod while it places the new one, so one that moves within its zone is there twice."""
    return bool(_per(builder, rule.key)) and not rule.weight


def _limit_entry(builder: RequestBuilder, rule: Limit) -> dict[str, Any]:
    entry = _entry(rule.pods, rule.weight) | {**_per(builder, rule.key), rule.bound: rule.value}
    return entry | {"count_copies": True} if "max" in entry and _counts_copies(builder, rule) else entry


def _is_apart(rule: dict[str, Any]) -> bool:
    return rule.keys() == {"nodes", "max"} and rule["max"] == 1


def _node_overhead(builder: RequestBuilder, *, has_failover: bool) -> set[Pod]:
    """Pods that vanish with a Node that may go. Pinned, they would keep it in use, so they come off its capacity."""
    nodes = builder.nodes
    going = builder.emptied | nodes.state[NodeState.DOWN]
    if builder.load == "packed" or has_failover:
        going |= nodes.all & ~nodes.of(builder.kept)
    return {pod for pod in builder.pinned if pod.ends_on_its_node and builder.node_of(pod) & going}


def _clusters(
    builder: RequestBuilder, resources: set[str], overhead_pods: set[Pod], keys: set[str], pools: list[str]
) -> list[dict[str, Any]]:
    taken: dict[str, Counter[str]] = defaultdict(Counter)
    for pod in overhead_pods:
        taken[pod.node].update(dict(pod.demand, pods=ONE_POD))
    builder.work.spend(len(builder.nodes.names) * (len(resources) + len(keys)))
    if resources:  # capacities for which no pod asks at all would look like a misspelling
        resources = resources | {"cpu", "memory"}
    limits_pods = any("pods" in capacity_of(node) for node in builder.nodes.objects.values())
    clusters = []
    for place, (name, node) in enumerate(builder.nodes.objects.items()):
        room = capacity_of(node)
        free = Counter(room) - taken[name]  # 0 of a resource that the Node lacks
        capacity: dict[str, float | None] = {resource: amount(free[resource]) for resource in sorted(resources)}
        if "pods" in room:
            capacity["count"] = amount(free["pods"])
        elif limits_pods:
            capacity["count"] = None
        elif not resources:
            capacity["count"] = len(builder.pods)  # `load` needs some capacity
        own = node.metadata.labels
        labels = {key: own.get(key, f"{NO_LABEL}{name})") for key in sorted(keys)}
        if builder.nodes.zone in own:
            labels[builder.nodes.zone] = own[builder.nodes.zone]
        if pools:
            labels[_POOL] = pools[place]
        is_closed = bool(builder.nodes.bit[name] & (builder.nodes.closed | builder.drained))
        optional = {"labels": labels, "closed": is_closed}
        clusters.append({"name": name, "capacity": capacity} | {key: value for key, value in optional.items() if value})
    return clusters


def _allowed_entries(
    builder: RequestBuilder, pods: list[Pod], *, has_failover: bool
) -> tuple[list[dict[str, Any]], list[str]]:
    """Where each pod may be, in a size that does not grow with pods times Nodes; and each Node's pool, if used."""
    nodes = builder.nodes
    # Skew is measured over the places where its pods are allowed, so even a pinned one has to say where that is.
    skewed = {pod for rule in builder.limits if rule.bound == "max_skew" for pod in rule.pods}
    placed = set(builder.replaceable() if has_failover else builder.movable(pods))
    sharing: dict[tuple[NodeSet, int], list[Pod]] = defaultdict(list)
    for pod in pods:
        allowed = builder.allowed(pod)
        if allowed != nodes.all and (pod in placed or pod in skewed):
            sharing[allowed, 0].append(pod)
    sharing |= builder.preferred
    broad = [allowed for allowed, _ in sharing if allowed.bit_count() > _MOST_LISTED]
    builder.work.spend(len(broad) * len(nodes.names))
    pool = np.zeros(len(nodes.names), np.int64)
    for allowed in broad:
        pool *= 2
        pool[nodes.places(allowed)] += 1
        pool = np.unique(pool, return_inverse=True)[1]
    names = np.array([str(number) for number in range(pool.max() + 1)], object)
    entries: list[dict[str, Any]] = []
    for (allowed, weight), members in sharing.items():
        entry = _entry(builder.present(members), weight)
        if allowed.bit_count() > _MOST_LISTED:
            pools = np.unique(pool[nodes.places(allowed)])
            entries.append(entry | {"labels": {_POOL: names[pools].tolist()}})
        else:
            entries.append(entry | {"clusters": nodes.named(allowed)})
    return entries, names[pool].tolist() if broad else []


def _move_costs(builder: RequestBuilder) -> dict[str, float]:
    """What makes one pod more expensive to move than another. The factors multiply."""
    movable = [pod for pod in builder.movable(builder.pods) if pod.node]
    ready = Counter(pod.workload for pod in builder.pods if pod.is_ready and not pod.is_terminating)
    usual_priority = max(median_low([pod.priority for pod in movable] or [0]), 0)
    doubled = _doubled(builder, [pod for pod in movable if pod.is_ready], ready)
    priced = [pod for pod in movable if pod not in doubled]
    costs = {pod.id: _cost(pod, ready[pod.workload] - pod.is_ready, usual_priority) for pod in priced}
    return {name: cost for name, cost in costs.items() if cost != 1}


def _doubled(builder: RequestBuilder, pods: list[Pod], replicas: Counter[Workload | None]) -> set[Pod]:
    """Replicas beyond the first on a Node, where each could have its own. Parting them is worth any restart."""
    firsts = {(pod.workload, pod.node): pod for pod in reversed(pods)}
    others = [pod for pod in pods if firsts[pod.workload, pod.node] is not pod]
    open_nodes = ~builder.nodes.closed
    return {pod for pod in others if replicas[pod.workload] <= (builder.allowed(pod) & open_nodes).bit_count()}


def _cost(pod: Pod, other_replicas: int, usual_priority: int) -> float:
    cost = 1.0
    if not other_replicas:
        cost *= _OUTAGE
    if pod.is_critical:
        cost *= _OUTAGE
    elif pod.priority > usual_priority:
        cost *= _PREFERENCE
    if pod.is_stateful or pod.local_data or any(volume.claim for volume in pod.volumes):
        cost *= _DATA
    if pod.stated_cost:
        cost *= _PREFERENCE if pod.stated_cost > 0 else 1 / _PREFERENCE
    return cost


def _match_traffic(
    builder: RequestBuilder, traffic: Graph, groups: dict[str, list[Pod]], pods: list[Pod]
) -> list[list[Any]]:
    """The rows of `traffic` between groups and pods. A name that fits none, or several, is reported."""
    spellings = _spellings(groups, pods)
    meanings = {name: spellings.get(_plain(name), []) for name in traffic.nodes}
    rows = traffic_rows(traffic)
    kept = [[*meanings[a], *meanings[b], weight] for a, b, weight in rows if len(meanings[a]) == len(meanings[b]) == 1]
    if unknown := [name for name, found in meanings.items() if not found]:
        example = f" Names look like {quote_some(list(groups)[:1])}, with or without the namespace." if groups else ""
        builder.warn(
            "traffic-unmatched",
            f"{counted(len(unknown), 'name', 'names')} of {len(meanings):,} in the traffic matched no workload or pod: "
            f"{quote_some(unknown, MOST_NAMED)}. That traffic is left out.{example}",
        )
    if ambiguous := [name for name, found in meanings.items() if len(found) > 1]:
        builder.warn(
            "traffic-ambiguous",
            f"{counted(len(ambiguous), 'name', 'names')} in the traffic matched several workloads: "
            f"{quote_some(ambiguous, MOST_NAMED)}. That traffic is left out; write one of "
            f"{quote_some(meanings[ambiguous[0]])} for the first.",
        )
    return [row for row in kept if row[0] != row[1]]


def _plain(name: str) -> str:
    """Without the port and the cluster's domain, as in web.shop.svc.cluster.local:80."""
    host = name.strip().lower().partition(":")[0]
    return host.partition(".svc.")[0].removesuffix(".svc")


def _spellings(groups: dict[str, list[Pod]], pods: list[Pod]) -> dict[str, list[str]]:
    """What each spelling may mean. Workloads' names come first, then pods' names, then the workloads' app labels."""
    by_name, by_pod, by_label = [defaultdict[str, list[str]](list) for _ in range(3)]

    def enter(table: dict[str, list[str]], namespace: str, name: str, meaning: str) -> None:
        for spelling in (name, f"{namespace}/{name}", f"{name}.{namespace}"):
            table[spelling.lower()].append(meaning)

    for group, (first, *_) in groups.items():
        assert first.workload
        enter(by_name, first.namespace, first.workload.name, group)
        enter(by_name, first.namespace, f"{first.workload.kind}/{first.workload.name}", group)
        for app in {first.labels[key] for key in _APP_LABELS if key in first.labels}:
            enter(by_label, first.namespace, app, group)
    for pod in pods:
        enter(by_pod, pod.namespace, pod.id.partition("/")[2], pod.id)
    return by_label | by_pod | by_name


def _zone_prices(builder: RequestBuilder, cost: float | None, traffic: Graph | None) -> dict[str, float]:
    """The request's `traffic_costs`."""
    if cost is None:
        return {}
    if not 0 <= cost <= _HIGHEST_COST:
        raise RepscError(f"The zone cost is {quote(cost)}: it should be a number from 0 to {_HIGHEST_COST:,.0f}.")
    if traffic is None:
        raise RepscError("A zone cost prices the calls between zones, so give the traffic too.")
    if len(builder.nodes.domains(builder.nodes.zone)) < 2:
        builder.warn("zones-unused", f"The zone cost has no effect: no two Nodes differ in {builder.nodes.zone}.")
        return {}
    return {builder.nodes.zone: cost}
