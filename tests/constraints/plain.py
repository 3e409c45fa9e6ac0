"""Small requests with every kind of rule, and the rules written out plainly. Nodes and clusters count from 0."""

import itertools
from collections import Counter

import numpy as np

from repsc.constraints.rules import NOWHERE
from tests.builders import problem_of, random_rules, some


def random_fleet(rng, n, k, chance=0.4):
    request = {"graph": {"nodes": list(range(n))}} | random_rules(rng, n, k)
    request["representation"] = {"groups": {f"g{i}": some(rng, n, rng.integers(1, n)) for i in range(rng.integers(3))}}
    for index, cluster in enumerate(request["clusters"]):
        cluster |= {"labels": {"zone": f"z{index % 2}"}, "closed": bool(rng.random() < chance / 4)}

    def entries(make):
        chosen = range(rng.integers(1, 4) if rng.random() < chance else 0)
        return [{"nodes": some(rng, n, rng.integers(1, n + 1))} | make() for _ in chosen]

    def per():
        return {"per": "zone"} if rng.random() < 0.5 else {}

    def where():
        return {"clusters": some(rng, k, k - 1)} if rng.random() < 0.7 else {"labels": {"zone": ["z0"]}}

    def bounds():
        both = {"max": int(rng.integers(1, n)), "max_skew": int(rng.integers(3))}
        chosen = {name: both[name] for name in (["max"], ["max_skew"], both)[rng.integers(3)]}
        return chosen | {"count_copies": bool(both["max_skew"])}

    return request | {
        "allowed": entries(where),
        "limits": entries(lambda: per() | bounds()),
        "near": entries(lambda: per() | {"any_of": some(rng, n, rng.integers(1, 4))}),
        "disruptions": entries(lambda: {"max": int(rng.integers(1, 3))}),
    }


def rules_of(request):
    """Without the refusals."""
    return problem_of(request | {"best_effort": True}).rules


def previous_of(request):
    return [request.get("previous", {}).get(str(node), NOWHERE) for node in request["graph"]["nodes"]]


def placements(request):
    return itertools.product(range(len(request["clusters"])), repeat=len(request["graph"]["nodes"]))


def place(request, entry, cluster):
    return request["clusters"][cluster]["labels"][entry["per"]] if "per" in entry else cluster


def is_allowed(request, node, cluster):
    labels = request["clusters"][cluster].get("labels", {})
    return all(
        cluster in entry.get("clusters", [cluster])
        and all(labels[label] in values for label, values in entry.get("labels", {}).items())
        for entry in request.get("allowed", [])
        if node in entry["nodes"]
    )


def bounded(request, stays):
    """For (node, cluster) pairs: each thing with an upper bound, as its name, amount and bound."""
    found, counted = {}, set()
    for node, cluster in stays:
        needs = {"count": 1} | request.get("demands", {}).get(str(node), {})
        rooms = request["clusters"][cluster].get("capacity", {})
        touched = [
            (("capacity", cluster, name), needs.get(name, 0), room) for name, room in rooms.items() if room is not None
        ]
        touched += [(("apart", i, cluster), 1, 1) for i, nodes in enumerate(request.get("apart", [])) if node in nodes]
        for index, entry in enumerate(request.get("limits", [])):
            if node in entry["nodes"] and "max" in entry:
                name = "limits", index, place(request, entry, cluster)
                is_copy = (name, node) in counted and not entry.get("count_copies")
                counted.add((name, node))
                touched.append((name, not is_copy, entry["max"]))
        for name, amount, bound in touched:
            found[name] = found.get(name, (0,))[0] + amount, bound + 1e-9
    return found


def broken_fields(request, labels):
    where, before = {node: label for node, label in enumerate(labels) if label != NOWHERE}, previous_of(request)
    found = {name[0] for name, (amount, bound) in bounded(request, where.items()).items() if amount > bound}
    for node, cluster in where.items():
        found |= {"allowed"} if not is_allowed(request, node, cluster) else set()
        found |= {"closed"} if request["clusters"][cluster].get("closed") and before[node] != cluster else set()
        found |= {"pinned"} if request.get("pinned", {}).get(str(node), cluster) != cluster else set()
        for entry in (entry for entry in request.get("near", []) if node in entry["nodes"]):
            found |= set() if has_partner(request, entry, node, cluster, where.items()) else {"near"}
    if any(len({where[node] for node in nodes if node in where}) > 1 for nodes in request.get("together", [])):
        found.add("together")
    for entry in (entry for entry in request.get("limits", []) if "max_skew" in entry):
        if np.ptp([*skew_counts(request, entry, where.items()).values()] or [0]) > entry["max_skew"]:
            found.add("limits")
    if moves_between(before, labels) > request.get("max_moves", len(labels)):
        found.add("max_moves")
    if any(demand_moved(request, labels, name) > most + 1e-9 for name, most in request.get("max_moved", {}).items()):
        found.add("max_moved")
    return found


def demand_moved(request, labels, resource):
    moved = [node for node, old in enumerate(previous_of(request)) if old not in (NOWHERE, labels[node])]
    return sum(request["demands"][str(node)][resource] for node in moved)


def without_preferences(request):
    fields = request.keys() & {"allowed", "limits", "near"}
    return request | {field: [entry for entry in request[field] if "weight" not in entry] for field in fields}


def penalty_of(request, labels):
    hard, stays = without_preferences(request), [pair for pair in enumerate(labels) if pair[1] != NOWHERE]
    total = 0
    for field in ("allowed", "limits", "near"):
        for entry in (entry for entry in request.get(field, []) if "weight" in entry):
            own = [(node, cluster) for node, cluster in stays if node in entry["nodes"]]
            if field == "allowed":
                broken = sum(not is_allowed(request | {"allowed": [entry]}, *pair) for pair in own)
            elif field == "near":
                broken = sum(not has_partner(request, entry, *pair, stays) for pair in own)
            else:
                held = Counter(place(request, entry, cluster) for _, cluster in own)
                broken = sum(max(count - entry.get("max", count), 0) for count in held.values())
                skew = np.ptp([*skew_counts(hard, entry, stays).values()] or [0])
                broken += max(skew - entry.get("max_skew", skew), 0)
            total += entry["weight"] * broken
    return total


def can_restart(request, arrivals, stays):
    """For (node, cluster) pairs: whether the rules that `failover` keeps let these start beside those."""
    rules = without_preferences(request) | {"limits": []}
    is_open = all(is_allowed(rules, *pair) and not request["clusters"][pair[1]].get("closed") for pair in arrivals)
    return is_open and can_arrive(rules, stays, arrivals)


def moves_between(before, labels):
    return sum(old not in (NOWHERE, new) for old, new in zip(before, labels, strict=True))


def can_arrive(request, stays, arrivals, stopped=()):
    """Where copies do not count, a node that `stopped` in a place keeps its turn there."""
    before, during = bounded(request, stays), bounded(request, [*stays, *arrivals])
    held, targets = Counter({name: amount for name, (amount, _) in before.items()}), dict(arrivals)
    for index, entry in enumerate(request.get("limits", [])):
        for node, source in stopped:
            at = place(request, entry, source)
            if node in entry["nodes"] and not entry.get("count_copies") and at == place(request, entry, targets[node]):
                held["limits", index, at] += 1
    return all(amount <= bound or amount == held[name] for name, (amount, bound) in during.items())


def skew_counts(request, entry, stays):
    """For (node, cluster) pairs: how many of the entry's nodes each place that counts holds."""
    held = Counter(place(request, entry, cluster) for node, cluster in stays if node in entry["nodes"])
    clusters = [c for c in range(len(request["clusters"])) if any(is_allowed(request, n, c) for n in entry["nodes"])]
    return {(at := place(request, entry, cluster)): held[at] for cluster in clusters}


def has_partner(request, entry, node, cluster, stays):
    offered = {place(request, entry, there) for other, there in stays if other != node and other in entry["any_of"]}
    return place(request, entry, cluster) in offered


def kept_spreads_and_needs(request, where):
    kept = set()
    for index, entry in enumerate(request.get("limits", [])):
        if np.ptp([*skew_counts(request, entry, where.items()).values()] or [0]) <= entry.get("max_skew", -1):
            kept.add(("limits", index))
    for index, entry in enumerate(request.get("near", [])):
        needy = where.keys() & entry["nodes"]
        kept |= {("near", index, n) for n in needy if has_partner(request, entry, n, where[n], where.items())}
    return kept


def wave_is_paced(request, arriving, running, stopping):
    for nodes in request["representation"]["groups"].values():
        if len((running - stopping).intersection(nodes)) > max(len(nodes) // 2, 1):
            return False
    for entry in request.get("disruptions", []):
        if len(moving := running.intersection(entry["nodes"])) > entry["max"] and not moving <= stopping:
            return False
    return max(Counter(arriving.values()).values(), default=0) <= request.get("max_arrivals", len(arriving))


def waves_are_safe(request, labels, wave, stop_first):
    now = {node: cluster for node, cluster in enumerate(previous_of(request)) if cluster != NOWHERE}
    kept, stopping = kept_spreads_and_needs(request, now), set(np.flatnonzero(stop_first).tolist())
    if request.get("live_moves") and stopping:
        return False
    for number in range(1, max(wave) + 1):
        arriving = {node: labels[node] for node in np.flatnonzero(wave == number).tolist()}
        stays = {node: cluster for node, cluster in now.items() if not (node in arriving and node in stopping)}
        if not can_arrive(request, stays.items(), arriving.items(), now.items() - stays.items()):
            return False
        if not wave_is_paced(request, arriving, arriving.keys() & now.keys(), stopping):
            return False
        now |= arriving
        if request.get("live_moves") and not kept <= kept_spreads_and_needs(request, now):
            return False
    return now == {node: label for node, label in enumerate(labels) if label != NOWHERE}
