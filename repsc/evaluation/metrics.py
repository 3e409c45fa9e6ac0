"""How good a clustering is: its cut in G and its spread of R.

A node labelled NOWHERE is in no cluster: its edges are not counted, and it takes no part in traffic.
"""

from typing import NamedTuple

import numpy as np

from repsc.graphs.graph import Graph
from repsc.graphs.places import NOWHERE, sizes_of
from repsc.graphs.rows import Rows
from repsc.graphs.sets import Sets
from repsc.graphs.traffic import Traffic, routed
from repsc.jit.decorators import kernel, prefetch
from repsc.jit.threads import parallel_map, spans

_SETS_PER_TASK = 1 << 16
_AHEAD = 16  # edges, by which the labels of their ends are fetched early


class SetSpread(NamedTuple):
    """Per set."""

    balance: np.ndarray  # NaN if no member is placed
    excess: np.ndarray  # members above a fair share
    pairs: np.ndarray  # pairs of members that share a cluster
    violation: np.ndarray  # of the representation constraint
    proportion: np.ndarray  # the least r or 1/r, where r is its share of a cluster over its share of all nodes


def spread_of(sets: Sets, labels: np.ndarray, shares: np.ndarray) -> SetSpread:
    sizes, (starts, items) = sizes_of(labels, len(shares)), sets.members
    pieces = [starts[first : last + 1] for first, last in spans(len(sets), _SETS_PER_TASK)] or [starts]
    found = parallel_map(lambda piece: _spread(piece, items, labels, sizes, shares), pieces)
    return SetSpread(*map(np.concatenate, zip(*found, strict=True)))


def per_node(sets: Sets, per_set: np.ndarray) -> np.ndarray:
    """For each node the lowest value of its own neighbourhood and its groups; NaN if it has none."""
    return _lowest(*sets.members, sets.centres, per_set, sets.node_count)


def best_balance(sizes: np.ndarray, k: int) -> np.ndarray:
    """The highest balance that whole numbers allow sets of these sizes."""
    return (sizes // k) / -(-sizes // k)


def spread_metrics(sets: Sets, labels: np.ndarray, shares: np.ndarray) -> dict[str, float]:
    labels = np.require(labels, np.int32, ["C", "W"])
    spread = spread_of(sets, labels, shares)
    sizes = sets.members.sizes()
    per_set = spread.balance, best_balance(sizes, len(shares))
    balance, ceiling = (_defined(per_node(sets, values), labels) for values in per_set)
    edges_inside = _neighbours_alike(*sets.members, sets.centres, labels) // 2
    return {
        "balance_mean": float(balance.mean()),
        "balance_min": float(balance.min()),
        "balance_ceiling": float(ceiling.mean()),
        "proportional_balance": float(spread.proportion.min(initial=1)),
        "excess": float(spread.excess.sum() / max(sizes.sum(), 1)),
        "collisions": int(edges_inside + spread.pairs[len(sets.centres) :].sum()),
        "constraint_violation": float(spread.violation.max(initial=0)),
    }


def _defined(balance: np.ndarray, labels: np.ndarray) -> np.ndarray:
    known = balance[~np.isnan(balance) & (labels != NOWHERE)]
    return known if len(known) else np.ones(1)


def _leaving_and_volume(graph: Graph, labels: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    return _cut(graph.edges, graph.varying_weights, graph.common_weight or 0.0, graph.groups, labels, k)


def block_fit(graph: Graph, labels: np.ndarray, k: int) -> float:
    """The log-likelihood per weight of a degree-corrected block model, with one density between all clusters."""
    leaving, volume = _leaving_and_volume(graph, np.require(labels, np.int32, ["C", "W"]), k)
    whole = volume.sum() or 1
    inside, by_chance = (volume - leaving) / whole, (volume / whole) ** 2
    found = np.append(inside, 1 - inside.sum())
    expected = np.append(by_chance, 1 - by_chance.sum())
    kept = (found > 0) & (expected > 0)
    return float(found[kept] @ np.log(found[kept] / expected[kept]))


def cut_metrics(graph: Graph, labels: np.ndarray, k: int, traffic: Traffic | None = None) -> dict[str, float]:
    labels = np.require(labels, np.int32, ["C", "W"])
    leaving, volume = _leaving_and_volume(graph, labels, k)
    whole = volume.sum() or 1
    modularity = ((volume - leaving) / whole - (volume / whole) ** 2).sum()
    if traffic and len(traffic.weight):
        routes = routed(traffic, labels, k)
        leaving, volume = leaving + routes.leaving, volume + routes.volume
    sizes = sizes_of(labels, k)
    return {
        "cut": float(leaving.sum() / 2),
        "cut_fraction": float(leaving.sum() / (volume.sum() or 1)),
        "ratio_cut": float((leaving[sizes > 0] / sizes[sizes > 0]).sum()),
        "normalized_cut": float((leaving[volume > 0] / volume[volume > 0]).sum()),
        "modularity": float(modularity),
    }


@kernel
def _count(members: np.ndarray, labels: np.ndarray, counts: np.ndarray, present: np.ndarray) -> int:
    """Adds the members to the zeroed counts, lists the clusters that they touch and says how many."""
    touched = 0
    for node in members:
        cluster = labels[node]
        if cluster == NOWHERE:
            continue
        present[touched] = cluster
        touched += counts[cluster] == 0
        counts[cluster] += 1
    return touched


@kernel
def _spread(
    starts: np.ndarray, items: np.ndarray, labels: np.ndarray, sizes: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    count = len(starts) - 1
    k = len(sizes)
    filled = 0
    placed = 0
    for size in sizes:
        filled, placed = filled + (size > 0), placed + size
    balance, violation, proportion = np.zeros(count), np.zeros(count), np.zeros(count)
    excess, pairs = np.zeros(count, np.int64), np.zeros(count, np.int64)
    counts, present = np.zeros(k, np.int64), np.zeros(k + 1, np.int64)
    for row in range(count):
        size = starts[row + 1] - starts[row]
        touched = _count(items[starts[row] : starts[row + 1]], labels, counts, present)
        overall = 0.0
        for cluster in present[:touched]:
            overall += counts[cluster]
        overall /= max(placed, 1)
        least = size if touched == k else 0
        most = 0
        thinnest = 0.0 if 0 < touched < filled else overall
        thickest = overall
        for cluster in present[:touched]:
            here, counts[cluster] = counts[cluster], 0
            least, most = min(least, here), max(most, here)
            density = here / sizes[cluster]
            thinnest, thickest = min(thinnest, density), max(thickest, density)
            excess[row] += max(0, here - int(np.ceil(size * shares[cluster] - 1e-9)))
            pairs[row] += here * (here - 1) // 2
        balance[row] = least / most
        violation[row] = max(thickest - overall, overall - thinnest)
        proportion[row] = min(thinnest / overall, overall / thickest) if touched else 1.0
    return balance, excess, pairs, violation, proportion


@kernel
def _lowest(starts: np.ndarray, items: np.ndarray, centres: np.ndarray, values: np.ndarray, n: int) -> np.ndarray:
    lowest = np.full(n, np.nan)
    for row in range(len(centres)):
        lowest[centres[row]] = values[row]
    for row in range(len(centres), len(values)):
        for node in items[starts[row] : starts[row + 1]]:
            if not lowest[node] <= values[row]:
                lowest[node] = values[row]
    return lowest


@kernel
def _neighbours_alike(starts: np.ndarray, items: np.ndarray, centres: np.ndarray, labels: np.ndarray) -> int:
    alike = 0
    for row in range(len(centres)):
        if labels[centres[row]] == NOWHERE:
            continue
        alike -= 1
        for position in range(starts[row], starts[row + 1]):
            alike += labels[items[position]] == labels[centres[row]]
    return alike


@kernel
def _cut(
    edges: Rows, weights: np.ndarray, common_weight: float, groups: Rows, labels: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """Per cluster, the weight that leaves it and its volume."""
    starts, items = edges
    leaving, volume = np.zeros(k), np.zeros(k)
    for node in range(len(labels)):
        own, degree, away = labels[node], 0.0, 0.0
        if own == NOWHERE:
            continue
        for position in range(starts[node], starts[node + 1]):
            prefetch(labels, items[min(position + _AHEAD, len(items) - 1)])
            other = labels[items[position]]
            weight = (common_weight or weights[position]) * (other != NOWHERE)
            crossing = weight * (other != own)
            degree, away = degree + weight, away + crossing
            volume[other] += weight
            leaving[other] += crossing
        volume[own] += degree
        leaving[own] += away
    counts, present = np.zeros(k, np.int64), np.zeros(k + 1, np.int64)
    for row in range(len(groups.starts) - 1):
        members = groups.items[groups.starts[row] : groups.starts[row + 1]]
        touched, size = _count(members, labels, counts, present), 0
        for cluster in present[:touched]:
            size += counts[cluster]
        for cluster in present[:touched]:
            here, counts[cluster] = counts[cluster], 0
            leaving[cluster] += here * (size - here)
            volume[cluster] += here * (size - 1)
    return leaving, volume
