"""Generated requests for the benchmarks of the search."""

from typing import Any

import numpy as np

Request = dict[str, Any]

_FILL = 0.8
_PER_MACHINE = 22
_ZONES = 3
_COPIES = 4


def fleet_with_rules(processes: int, seed: int = 0) -> Request:
    """Services with heavy-tailed traffic, to be placed from nothing. Some are kept apart, or spread over zones."""
    rng = np.random.default_rng(seed)
    ends = np.cumsum(rng.choice([1, 2, 3, 3, 4, 6], processes))
    members = np.split(np.arange(processes), ends[ends < processes])
    services = {f"s{number}": [f"p{node}" for node in nodes] for number, nodes in enumerate(members)}
    needs = np.ceil(rng.lognormal(2, 0.6, (len(services), 2)))
    demands = {
        node: {"cpu": cpu, "memory": memory}
        for nodes, (cpu, memory) in zip(services.values(), needs.tolist(), strict=True)
        for node in nodes
    }
    machines = processes // _PER_MACHINE
    room = {name: sum(each[name] for each in demands.values()) / machines / _FILL for name in ("cpu", "memory")}
    callers = np.repeat(np.arange(1, len(services)), 2)
    calls = zip(callers, rng.integers(np.maximum(callers - 20, 0), callers), rng.pareto(1.5, len(callers)), strict=True)
    replicated = [nodes for nodes in services.values() if len(nodes) > 1]
    return {
        "graph": {"nodes": list(demands)},
        "representation": {"groups": services},
        "clusters": [
            {"name": f"m{m}", "capacity": room, "labels": {"zone": f"z{m % _ZONES}"}} for m in range(machines)
        ],
        "demands": demands,
        "traffic": [[f"s{caller}", f"s{callee}", float(weight) + 0.1] for caller, callee, weight in calls],
        "apart": replicated[::4],
        "limits": [{"nodes": nodes, "per": "zone", "max_skew": 1} for nodes in replicated[1::3]],
    }


def applications(processes: int, seed: int = 0) -> Request:
    """Applications of 40 processes that talk only among themselves, on machines that hold a little less."""
    rng = np.random.default_rng(seed)
    callers = np.repeat(np.arange(processes), 2)
    callees = callers // 40 * 40 + rng.integers(40, size=len(callers))
    edges = np.column_stack([callers, callees, np.ceil(10 * rng.pareto(2, len(callers)))]).astype(int)
    machines = [{"name": f"m{number}", "capacity": {"count": 32}} for number in range(processes // 27)]
    return {"graph": {"nodes": list(range(processes)), "edges": edges.tolist()}, "clusters": machines}


def replicated_applications(processes: int, seed: int = 0) -> Request:
    """Four copies of `applications`, on a fleet for all of them. A process's copies are rivals, and need alike."""
    each = processes // _COPIES
    edges = np.array(applications(each, seed)["graph"]["edges"])
    needs = np.random.default_rng(seed).integers(1, 10, each).tolist()
    machines = processes // _PER_MACHINE
    room = _COPIES * sum(needs) / machines / _FILL
    copies = [edges + np.array([first, first, 0]) for first in range(0, _COPIES * each, each)]
    return {
        "graph": {"nodes": list(range(_COPIES * each)), "edges": np.vstack(copies).tolist()},
        "representation": {"groups": {str(node): list(range(node, _COPIES * each, each)) for node in range(each)}},
        "clusters": [{"name": f"m{number}", "capacity": {"cpu": room}} for number in range(machines)],
        "demands": {str(node): {"cpu": need} for node, need in enumerate(needs * _COPIES)},
    }


def hidden_balance(nodes: int, k: int, seed: int = 0) -> Request:
    """R's neighbourhoods overlap, and a hidden split meets `min_balance`. G knows nothing of that split."""
    rng = np.random.default_rng(seed)
    hidden = rng.permutation(nodes).reshape(k, -1)
    pairs = [
        np.column_stack([one, rng.permutation(other)]) for index, one in enumerate(hidden) for other in hidden[:index]
    ]
    rivals = np.vstack([*pairs, rng.integers(nodes, size=(nodes, 2))])
    closed = np.eye(nodes, dtype=bool)
    closed[rivals[:, 0], rivals[:, 1]] = closed[rivals[:, 1], rivals[:, 0]] = True
    counts = closed[:, hidden].sum(axis=2)
    return {
        "graph": {"nodes": list(range(nodes)), "edges": rng.integers(nodes, size=(5 * nodes // 2, 2)).tolist()},
        "representation": {"edges": rivals.tolist()},
        "k": k,
        "min_balance": float((counts.min(axis=1) / counts.max(axis=1)).min()),
    }
