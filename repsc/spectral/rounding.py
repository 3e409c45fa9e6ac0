"""From points to k clusters whose sizes lie within bounds."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from repsc.graphs.places import taken
from repsc.graphs.rows import Rows
from repsc.jit.decorators import kernel
from repsc.spectral.budget import Budget
from repsc.spectral.constraint.basis import Basis, ClassBasis
from repsc.spectral.embedding import Embedding
from repsc.spectral.kmeans import kmeans, nearest, offsets, recentre, row_spans, sample

_SAMPLE = 128  # points of a part that decide its axis
_POWER_STEPS = 4
_BALANCING_ROUNDS = 12  # at most: prices need only come near, as the last pass enforces the bounds


def bisection_order(points: np.ndarray, sizes: np.ndarray, k: int) -> np.ndarray:
    """The points in such an order that cutting it into k runs of equal total size gives compact clusters."""
    points = np.ascontiguousarray(points, np.float32)
    keys, firsts = np.arange(len(points)), np.array([0, k])  # each part is the clusters from one first to the next
    while len(firsts) <= k:
        order = keys & 0xFFFFFFFF
        cuts = np.searchsorted(np.append(0, np.cumsum(sizes[order])), -(-firsts * sizes.sum() // k))
        _place_on_axes(points, order, cuts, keys)
        for start, stop in pairwise(cuts.tolist()):
            keys[start:stop].sort()
        firsts = np.union1d(firsts, (firsts[:-1] + firsts[1:]) // 2)
    return keys & 0xFFFFFFFF


@kernel
def _place_on_axes(points: np.ndarray, order: np.ndarray, cuts: np.ndarray, keys: np.ndarray) -> None:
    """A key holds a point's place along its part's axis above its index, so keys are distinct and sort one way."""
    axis, places = np.empty(points.shape[1]), np.empty(len(order))
    for part in range(len(cuts) - 1):
        start, stop = cuts[part], cuts[part + 1]
        if start < stop:
            _principal_axis(points, order[start : stop : (stop - start) // _SAMPLE + 1], axis)
        lowest, highest = np.inf, -np.inf
        for at in range(start, stop):
            place = 0.0
            for column in range(len(axis)):
                place += points[order[at], column] * axis[column]
            places[at] = place
            lowest = min(lowest, place)
            highest = max(highest, place)
        for at in range(start, stop):
            along = (places[at] - lowest) / (highest - lowest + 1e-300)
            keys[at] = np.int64(along * 2**30) << 32 | order[at]


@kernel
def _principal_axis(points: np.ndarray, sample: np.ndarray, axis: np.ndarray) -> None:
    centred = np.empty((len(axis), len(sample)))
    along = np.zeros(len(sample))
    for column in range(len(axis)):
        mean = 0.0
        for at in range(len(sample)):
            centred[column, at] = points[sample[at], column]
            mean += centred[column, at] / len(sample)
        for at in range(len(sample)):
            centred[column, at] -= mean
        axis[column] = centred[column, 0]
    for _ in range(_POWER_STEPS):
        length = 1e-300
        for column in range(len(axis)):
            length += abs(axis[column])
        along[:] = 0
        for column in range(len(axis)):
            for at in range(len(sample)):
                along[at] += centred[column, at] * (axis[column] / length)
        for column in range(len(axis)):
            total = 0.0
            for at in range(len(sample)):
                total += centred[column, at] * along[at]
            axis[column] = total


class Target(NamedTuple):
    """The number of clusters, and the fewest and the most nodes in each."""

    k: int
    lowest: int
    highest: int

    @classmethod
    def within(cls, n: int, k: int, bounds: tuple[int, int]) -> "Target":
        """The bounds, widened until k clusters that are not empty can meet them."""
        return cls(k, int(np.clip(bounds[0], 1, n // k)), int(np.clip(bounds[1], -(-n // k), n)))


class Rounded(NamedTuple):
    labels: np.ndarray  # per node
    unbounded: np.ndarray | None = None  # what k-means alone gave, where the bounds on the sizes changed that


def set_aside(marked: np.ndarray, basis: Basis | None, rng: np.random.Generator) -> np.ndarray:
    """The marked nodes. Those of the same sets follow one another, so that dealing them out spreads those sets."""
    nodes = rng.permutation(np.flatnonzero(marked))
    return nodes[np.argsort(basis.class_of[nodes], kind="stable")] if isinstance(basis, ClassBasis) else nodes


def round_embedding(
    embedding: Embedding, unit_rows: bool, last: np.ndarray, target: Target, budget: Budget, rng: np.random.Generator
) -> Rounded:
    """A label per node. The nodes `last` stay out of k-means, and fill up the smallest clusters."""
    k, n = target.k, len(embedding.points)
    labels, kept = np.zeros(n, np.int32), np.ones(n, bool)
    if k == 1:
        return Rounded(labels)
    kept[last] = False
    points = _prepared(embedding.points[kept] if len(last) else embedding.points, unit_rows)
    placed, unbounded = round_points(points, Rows.singletons(len(points)), target, len(last), budget, rng)
    labels[kept] = placed
    labels[last] = deal(len(last), np.bincount(placed, minlength=k))
    if unbounded is None:
        return Rounded(labels)
    free = labels.copy()
    free[kept] = unbounded
    return Rounded(labels, free)


def at_unit_length(points: np.ndarray) -> np.ndarray:
    return points / np.maximum(np.sqrt(np.einsum("ij,ij->i", points, points)), 1e-18)[:, None]


def _prepared(points: np.ndarray, unit_rows: bool) -> np.ndarray:
    """Centred, so that small differences survive in the distances."""
    if not len(points):
        return points
    if unit_rows:
        points = at_unit_length(points)
    return points - (np.einsum("ij->j", points, dtype=np.float64) / len(points)).astype(points.dtype)


def round_cells(
    embedding: Embedding, cell_of: np.ndarray, target: Target, budget: Budget, rng: np.random.Generator
) -> Rounded:
    """A label per node, from a point per cell. A cell is split only where a cluster fills up."""
    members = Rows(np.arange(len(cell_of) + 1), cell_of).transposed(len(embedding.points))
    return round_points(_prepared(embedding.points, unit_rows=True), members, target, 0, budget, rng)


def round_points(
    points: np.ndarray, members: Rows, target: Target, later: int, budget: Budget, rng: np.random.Generator
) -> Rounded:
    """`members` are the nodes at each point, and `later` more will fill up the smallest clusters."""
    (k, lowest, highest) = target
    n = len(members.items)
    counts = members.sizes()
    labels = np.empty(n, np.int32)
    if n <= k:
        return Rounded(np.arange(n, dtype=np.int32))
    if not budget.affords_kmeans(len(points), k):
        labels[taken(members, bisection_order(points, counts, k)).items] = np.arange(n) * k // n
        return Rounded(labels)
    size, work = budget.rounding(k)
    chosen, weights = sample(points, counts, size, rng)
    centres = kmeans(chosen, weights, k, work, rng)
    found, margins = nearest(points, centres)
    sizes = np.bincount(found, counts, k)
    labels[members.items] = np.repeat(found, counts)
    if sizes.max() <= highest and np.maximum(lowest - sizes, 0).sum() <= later:
        return Rounded(labels)
    unbounded = labels.copy()
    prices = np.zeros(k)
    if highest < n:
        rounds = int(np.clip(work / (len(chosen) * k * (points.shape[1] + 16)), 2, _BALANCING_ROUNDS))
        prices = _balance(chosen, weights, centres, highest, rounds)
        _, margins = nearest(points, centres, prices)
    # The points choose in turn among the clusters that still have room, the most decided first.
    order = np.argsort(-margins, kind="stable")
    filled = np.zeros(k, np.int64)
    spare, costs = n + later - lowest * k, offsets(centres) + prices
    for start, stop in row_spans(len(points), k):
        turns = order[start:stop]
        spare = _choose(points[turns] @ centres.T, costs, turns, *members, labels, filled, lowest, highest, spare)
    return Rounded(labels, unbounded)


def deal(count: int, sizes: np.ndarray) -> np.ndarray:
    """Labels for `count` more nodes, each to a cluster that is smallest when its turn comes."""
    level = int(sizes.min())
    step = 1 << count.bit_length()
    while step := step // 2:  # the highest level that the nodes can fill all clusters to
        level += step * int(np.maximum(level + step - sizes, 0).sum() <= count)
    places = np.maximum(level + 1 - sizes, 0)
    clusters = np.repeat(np.arange(len(sizes), dtype=np.int32), places)
    heights = np.arange(len(clusters)) - np.repeat(np.cumsum(places) - places - sizes, places)
    return clusters[np.argsort(heights, kind="stable")[:count]]


def _balance(points: np.ndarray, weights: np.ndarray, centres: np.ndarray, highest: int, rounds: int) -> np.ndarray:
    """Moves the centres on, while a cluster that is too large raises its price until its loosest points leave."""
    k = len(centres)
    prices = np.zeros(k)
    room = (highest + weights.sum() / k) / 2
    for _ in range(rounds):
        labels, margins = nearest(points, centres, prices)
        order = np.argsort(-margins, kind="stable")
        prices += _price_rises(order, labels, margins, weights, np.full(k, room))
        recentre(points, weights, labels, centres)
    return prices


@kernel
def _price_rises(
    order: np.ndarray, labels: np.ndarray, margins: np.ndarray, weights: np.ndarray, room: np.ndarray
) -> np.ndarray:
    """Per cluster, the margin of the first point that does not fit."""
    rises = np.zeros(len(room))
    for point in order:
        if room[labels[point]] >= 0 > room[labels[point]] - weights[point]:
            rises[labels[point]] = margins[point]
        room[labels[point]] -= weights[point]
    return rises


@kernel
def _choose(
    products: np.ndarray,
    costs: np.ndarray,
    turns: np.ndarray,
    starts: np.ndarray,
    nodes: np.ndarray,
    labels: np.ndarray,
    sizes: np.ndarray,
    lowest: int,
    highest: int,
    spare: int,
) -> int:
    """`spare` counts the nodes to come that no cluster needs to reach its lowest size."""
    for turn in range(len(turns)):
        for node in nodes[starts[turns[turn]] : starts[turns[turn] + 1]]:
            label = 0
            best = np.inf
            limit = highest if spare > 0 else lowest
            for cluster in range(len(costs)):
                if sizes[cluster] < limit and costs[cluster] - products[turn, cluster] < best:
                    label = cluster
                    best = costs[cluster] - products[turn, cluster]
            spare -= sizes[label] >= lowest
            labels[node] = label
            sizes[label] += 1
    return spare
