"""Requests that mix every field around a placement that keeps their hard rules. Nodes and clusters count from 0."""

import numpy as np

from tests.builders import random_graphs, some
from tests.constraints.plain import has_partner, skew_counts


def planted_request(seed):
    rng = np.random.default_rng(seed)
    n, k = int(rng.integers(7, 26)), int(rng.integers(2, 8))
    planted = rng.integers(k, size=n).tolist()
    request = random_graphs(rng, n, rng.choice([0, 2 / n, 0.3]))
    request["clusters"] = [{"name": index, "labels": {"zone": f"z{index % 3}"}} for index in range(k)]
    for part in (_resources, _rules, _counts, _start, _goals):
        request |= part(rng, request, planted)
    return request | _costs(rng, request, planted) if seed % 2 else request


def _sometimes(rng, chance, **fields):
    return {name: value for name, value in fields.items() if rng.random() < chance}


def _one_of(rng, *values):
    return values[rng.integers(len(values))]


def _per(rng):
    return _sometimes(rng, 0.6, per="zone")


def _resources(rng, request, planted):
    if rng.random() < 0.15:
        return {}
    needs = {"cpu": rng.choice([0.1, 0.5, 1, 4], len(planted)), "memory": rng.choice([0, 1, 2, 16], len(planted))}
    demands = {str(node): {name: float(each[node]) for name, each in needs.items()} for node in range(len(planted))}
    if rng.random() < 0.15:
        return {"demands": demands}
    slack, alike = _one_of(rng, 1, 1.1, 1.5, 2, 30), rng.random() < 0.6
    for name, amounts in (needs | _sometimes(rng, 0.4, count=np.ones(len(planted)))).items():
        loads = np.bincount(planted, amounts, len(request["clusters"]))
        for cluster, load in zip(request["clusters"], loads, strict=True):
            room = round(slack * (loads.max() if alike else load), 3)
            is_endless = name == "memory" and rng.random() < 0.05
            cluster.setdefault("capacity", {})[name] = None if is_endless else room
    return {"demands": demands} | _sometimes(rng, 0.75, load=_one_of(rng, "any", "even", "even", "packed", "bounded"))


def _rules(rng, request, planted):
    n, k = len(planted), len(request["clusters"])
    one_each = list({planted[node]: node for node in some(rng, n, 4)}.values())
    mates = [node for node in range(n) if planted[node] == planted[0]][:2]
    confined = some(rng, n, rng.integers(1, n))
    return _sometimes(
        rng,
        0.3,
        pinned={str(node): planted[node] for node in some(rng, n, 2)},
        apart=[one_each],
        together=[mates],
        allowed=[{"nodes": confined, "clusters": sorted({*some(rng, k, 1), *(planted[node] for node in confined)})}],
        disruptions=[{"nodes": some(rng, n, 5), "max": int(rng.integers(1, 3))}],
        max_arrivals=int(rng.integers(1, 4)),
    )


def _counts(rng, request, planted):
    n, stays = len(planted), list(enumerate(planted))
    limits = [{"nodes": some(rng, n, rng.integers(2, 8))} | _per(rng) for _ in range(2)]
    most, skewed = (list(skew_counts(request, entry, stays).values()) for entry in limits)
    limits[0] |= {"max": max(most)} | _sometimes(rng, 0.4, count_copies=True)
    limits[1] |= {"max_skew": max(skewed) - min(skewed)} | _sometimes(rng, 0.3, skew_on_arrival=False)
    near = []
    for _ in range(3):
        entry = {"any_of": some(rng, n, 3)} | _per(rng)
        needy = [node for node in some(rng, n, 4) if has_partner(request, entry, node, planted[node], stays)]
        near.append(entry | {"nodes": needy})
    return _sometimes(rng, 0.35, limits=limits, near=near)


def _start(rng, request, planted):
    """The planted placement, or one with nodes that have strayed, are new, or have lost their cluster."""
    k, disorder = len(request["clusters"]), _one_of(rng, 0, 0, 0.2, 1)
    previous = {str(node): cluster for node, cluster in enumerate(planted)}
    closed = some(rng, k, int(rng.random() < 0.2))
    for index in closed:
        request["clusters"][index]["closed"] = True
    for node, cluster in enumerate(planted):
        if rng.random() < disorder and cluster not in closed:
            previous[str(node)] = int(rng.integers(k))
            if rng.random() < 0.15:
                del previous[str(node)]
    best_effort = _sometimes(rng, 0.4, best_effort=True)
    needed = 0 if best_effort else sum(planted[int(node)] != cluster for node, cluster in previous.items())
    budget = _sometimes(rng, 0.5, max_moves=needed + int(rng.integers(1, 4)))
    return {"previous": previous} | best_effort | budget | _sometimes(rng, 0.4, live_moves=bool(rng.integers(2)))


def _goals(rng, request, planted):
    n = len(planted)
    ends = [*request["representation"]["groups"], *range(4)]
    traffic = [[_one_of(rng, *ends), _one_of(rng, *ends), float(rng.pareto(1) + 0.1)] for _ in range(5)]
    usual = _sometimes(rng, 0.7, traffic=traffic) | _sometimes(rng, 0.9, effort="fast")
    return usual | _sometimes(
        rng,
        0.15,
        k=len(request["clusters"]),
        algorithm=_one_of(rng, "auto", "usc", "nsc"),
        rank="auto",
        refine=True,
        spread=_one_of(rng, 0, 0.2, 0.8, 1),
        min_balance=0.5,
        rivals=False,
        imbalance=_one_of(rng, 0, 0.02, 0.3),
        seed=int(rng.integers(100)),
        traffic_costs={"zone": 3},
        min_gain=_one_of(rng, 0, 0.5),
        move_costs={str(node): _one_of(rng, 0, 0.5, 10) for node in some(rng, n, 5)},
        mend_only=True,
        priorities={str(node): node % 3 for node in range(n)},
    )


def _costs(rng, request, planted):
    n, k = len(planted), len(request["clusters"])
    preferences = {
        "allowed": {"clusters": some(rng, k, rng.integers(1, k))},
        "limits": _per(rng) | _one_of(rng, {"max": 1}, {"max_skew": 1}, {"max": 2, "max_skew": 0}),
        "near": _per(rng) | {"any_of": some(rng, n, 2)},
    }
    costs = {}
    for field, entry in _sometimes(rng, 0.45, **preferences).items():
        weighted = entry | {"nodes": some(rng, n, rng.integers(1, 8)), "weight": _one_of(rng, 0, 0.3, 2, 9, 1e4, 1e9)}
        costs[field] = [weighted, *request.get(field, [])]
    if "demands" in request:
        strayed = [node for node, cluster in request["previous"].items() if planted[int(node)] != cluster]
        needed = {name: sum(request["demands"][node][name] for node in strayed) for name in ("cpu", "memory")}
        most = {name: amount + _one_of(rng, 0, 1, 4, 20) for name, amount in _sometimes(rng, 0.7, **needed).items()}
        costs |= _sometimes(rng, 0.5, max_moved=most)
    if "capacity" in request["clusters"][0]:
        costs |= _sometimes(rng, 0.5, failover=_per(rng))
        if rng.random() < 0.3:
            priced = [cluster | {"price": _one_of(rng, 0, 1, 1.5, 4)} for cluster in request["clusters"]]
            costs |= {"clusters": priced, "load": "packed"}
    return costs
