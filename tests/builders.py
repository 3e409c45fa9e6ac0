"""Small problems for the engine's tests, and their measures written out plainly."""

import itertools
import math

import numpy as np
import orjson

from repsc.io import Limits
from repsc.io.request import read_request
from repsc.problem import Problem
from repsc.solve import solve


def problem_of(request):
    read = read_request(orjson.dumps(request), Limits())
    return Problem.build(read.graph, read.representation, read.options)


def solved(request, **changes):
    return solve(problem_of(request | changes))


def ring(n):
    return {"edges": [[node, (node + 1) % n] for node in range(n)]}


def machines(*counts):
    return [{"name": f"m{index}", "capacity": {"count": count}} for index, count in enumerate(counts)]


def virtual_machines(rng, count):
    """Demands of nodes that count from 0."""
    cores = (2 ** rng.binomial(3, 0.4, count)).tolist()
    return {str(node): {"cpu": cpu, "ram": cpu * 2 ** int(rng.integers(4))} for node, cpu in enumerate(cores)}


def some(rng, n, count):
    return rng.choice(n, min(count, n), replace=False).tolist()


def random_graphs(rng, n, density=0.3):
    """G and R with weights, small and large groups, overlaps and isolated nodes."""
    pairs = list(itertools.combinations(range(n), 2))
    graph = {
        "nodes": list(range(n)),
        "edges": [[u, v, int(rng.integers(1, 5))] for u, v in pairs if rng.random() < density],
        "groups": {f"file-{index}": some(rng, n, rng.integers(1, 20)) for index in range(rng.integers(3))},
    }
    representation = {
        "edges": [[u, v] for u, v in pairs if rng.random() < density / 3],
        "groups": {f"nic-{index}": some(rng, n, rng.integers(1, n + 1)) for index in range(rng.integers(4))},
    }
    return {"graph": graph, "representation": representation}


def random_rules(rng, n, k):
    """Any mix of the hard rules, possible or not."""
    rules = {"clusters": [{"name": index} for index in range(k)]}
    if rng.random() < 0.7:
        needs = rng.integers(0, 10, (n, 2))
        rules["demands"] = {str(node): {"cpu": cpu / 10, "ram": ram} for node, (cpu, ram) in enumerate(needs.tolist())}
        if rng.random() < 0.8:
            for cluster in rules["clusters"]:
                cpu, ram = np.ceil(needs.sum(axis=0) / k * rng.uniform(0.9, 1.6, 2)).tolist()
                cluster["capacity"] = {"cpu": cpu / 10, "ram": ram, "count": int(rng.integers(n // k + 1, n + 2))}
    if rng.random() < 0.4:
        rules["pinned"] = {str(node): int(rng.integers(k)) for node in some(rng, n, 2)}
    if rng.random() < 0.5:
        rules["apart"] = [some(rng, n, rng.integers(2, k + 1)) for _ in range(rng.integers(1, 5))]
    if rng.random() < 0.4:
        rules["together"] = [some(rng, n, 2) for _ in range(rng.integers(1, 3))]
    if rng.random() < 0.6:
        rules["previous"] = {str(node): int(rng.integers(k)) for node in range(n) if rng.random() < 0.9}
        if rng.random() < 0.5:
            rules["max_moves"] = int(rng.integers(n // 2 + 1))
    return rules


def moves_in(request, labels):
    return sum(labels[int(node)] != cluster for node, cluster in request.get("previous", {}).items())


def keeps_rules(request, labels):
    """For requests whose nodes and clusters are numbered from 0."""
    for index, cluster in enumerate(request["clusters"]):
        held = [request.get("demands", {}).get(str(node), {}) for node, label in enumerate(labels) if label == index]
        for resource, room in cluster.get("capacity", {}).items():
            load = len(held) if resource == "count" else sum(needs.get(resource, 0) for needs in held)
            if load > room + 1e-9:
                return False
    return (
        all(labels[int(node)] == cluster for node, cluster in request.get("pinned", {}).items())
        and all(len({labels[node] for node in nodes}) == len(nodes) for nodes in request.get("apart", []))
        and all(len({labels[node] for node in nodes}) == 1 for nodes in request.get("together", []))
        and moves_in(request, labels) <= request.get("max_moves", math.inf)
    )


def plain_weights(graph):
    weights = np.zeros((len(graph["nodes"]),) * 2)
    for u, v, weight in graph["edges"]:
        weights[u, v] = weights[v, u] = weight
    for members in graph["groups"].values():
        for u, v in itertools.permutations(members, 2):
            weights[u, v] += 1
    return weights


def plain_sets(representation):
    """Each set as its members and the nodes whose balance it bounds."""
    near = {}
    for u, v in representation["edges"]:
        near.setdefault(u, [u]).append(v)
        near.setdefault(v, [v]).append(u)
    groups = [members for members in representation["groups"].values() if len(members) > 1]
    return [(members, [centre]) for centre, members in near.items()] + [(members, members) for members in groups]
