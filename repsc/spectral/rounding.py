"""From points to k clusters whose sizes lie within bounds."""

import numpy as np

from repsc.native import kernel, parallel_map
from repsc.spectral.budget import Budget
from repsc.spectral.kmeans import kmeans, recentred, row_spans, sample, scores

_BALANCING_ROUNDS = 12


def round_points(
    points: np.ndarray, k: int, bounds: tuple[int, int], later: int, budget: Budget, rng: np.random.Generator
) -> tuple[np.ndarray, bool]:
    """Labels, and whether each point got its nearest centre. `later` nodes will fill up the smallest clusters."""
    if len(points) <= k:
        return np.arange(len(points), dtype=np.int32), True
    size, work = budget.rounding(k)
    chosen, weights = sample(points, size, rng)
    centres = kmeans(chosen, weights, k, work, rng)
    labels, margins = _nearest(points, centres, np.zeros(k))
    sizes, (lowest, highest) = np.bincount(labels, minlength=k), bounds
    if sizes.max() <= highest and np.maximum(lowest - sizes, 0).sum() <= later:
        return labels, True
    prices = np.zeros(k)
    if highest < len(points):
        rounds = int(np.clip(work / (len(chosen) * k * (points.shape[1] + 16)), 2, _BALANCING_ROUNDS))
        centres, prices = _balanced(chosen, weights, centres, highest, rounds)
        _, margins = _nearest(points, centres, prices)
    return _within_bounds(points, centres, prices, np.argsort(-margins, kind="stable"), bounds, later), False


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


def _nearest(points: np.ndarray, centres: np.ndarray, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's cheapest cluster, and by how much it beats the next."""
    labels, margins = np.empty(len(points), np.int32), np.empty(len(points))

    def of_span(span: tuple[int, int]) -> None:
        rows = slice(*span)
        _best_two(scores(points[rows], centres), prices, labels[rows], margins[rows])

    parallel_map(of_span, row_spans(len(points), len(centres)))
    return labels, margins


def _balanced(
    points: np.ndarray, weights: np.ndarray, centres: np.ndarray, highest: int, rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    """k-means in which a cluster that is too large raises its price until its least attached points leave."""
    k = len(centres)
    prices, room = np.zeros(k), (highest + weights.sum() / k) / 2
    for _ in range(rounds):
        labels, margins = _nearest(points, centres, prices)
        order = np.argsort(-margins, kind="stable")
        prices += _price_rises(order, labels, margins, weights, np.full(k, room))
        centres = recentred(points, weights, labels.astype(np.int64), centres)
    return centres, prices


def _within_bounds(
    points: np.ndarray, centres: np.ndarray, prices: np.ndarray, order: np.ndarray, bounds: tuple[int, int], later: int
) -> np.ndarray:
    """The points choose in turn among the clusters that still have room."""
    labels, sizes = np.empty(len(points), np.int32), np.zeros(len(centres), np.int64)
    spare = len(points) + later - bounds[0] * len(centres)
    for start, stop in row_spans(len(points), len(centres)):
        turns = order[start:stop]
        spare = _choose(scores(points[turns], centres), prices, turns, labels, sizes, *bounds, spare)
    return labels


@kernel
def _best_two(costs: np.ndarray, prices: np.ndarray, labels: np.ndarray, margins: np.ndarray) -> None:
    for point in range(len(costs)):
        label, best, second = 0, np.inf, np.inf
        for cluster in range(len(prices)):
            cost = costs[point, cluster] + prices[cluster]
            second = min(second, max(best, cost))
            if cost < best:
                label, best = cluster, cost
        labels[point], margins[point] = label, second - best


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
    costs: np.ndarray,
    prices: np.ndarray,
    turns: np.ndarray,
    labels: np.ndarray,
    sizes: np.ndarray,
    lowest: int,
    highest: int,
    spare: int,
) -> int:
    """`spare` counts the nodes to come that no cluster needs to reach its lowest size."""
    for turn in range(len(turns)):
        label, best, limit = 0, np.inf, highest if spare > 0 else lowest
        for cluster in range(len(prices)):
            if sizes[cluster] < limit and costs[turn, cluster] + prices[cluster] < best:
                label, best = cluster, costs[turn, cluster] + prices[cluster]
        spare -= sizes[label] >= lowest
        labels[turns[turn]] = label
        sizes[label] += 1
    return spare
