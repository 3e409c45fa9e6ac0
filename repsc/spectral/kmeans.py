"""k-means on a sample of the points.

Scikit-learn's takes a second to import, hangs in a process forked after it ran, and adds up in an order
that depends on the thread count.
"""

import numpy as np

from repsc.native import kernel, parallel_map, spans

_ITERATIONS = 100
_SETTLED = 1e-4  # a gain below this share of the cost ends the iteration
_SCORES_AT_ONCE = 1 << 17


def sample(points: np.ndarray, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """About `size` points and their weights. Outliers get more chance, as they may be clusters of their own."""
    if len(points) <= size:
        return points.astype(np.float64, order="C"), np.ones(len(points))
    squares = np.einsum("ij,ij->i", points, points).astype(np.float64)
    chances = np.minimum(size / 2 * (1 / len(points) + squares / (squares.sum() or 1)), 1)
    chosen = rng.random(len(points)) < chances
    return points[chosen].astype(np.float64, order="C"), 1 / chances[chosen]


def kmeans(points: np.ndarray, weights: np.ndarray, k: int, work: float, rng: np.random.Generator) -> np.ndarray:
    """The centres of the best of up to ten runs, which together take about `work` multiplications."""
    passes = work / (len(points) * k * (points.shape[1] + 16))
    runs, trials = int(np.clip(passes // 30, 1, 10)), 2 + int(np.log(k)) if passes > 30 else 1
    iterations = int(np.clip(passes / runs, 3, _ITERATIONS))
    columns = np.ascontiguousarray(points.T)

    def run(draws: np.ndarray) -> tuple[float, np.ndarray]:
        return _lloyd(points, weights, points[_seeds(columns, weights, draws)], iterations)

    draws = list(rng.random((runs, k, trials)))
    results = parallel_map(run, draws) if len(points) * k > 20_000 else [run(each) for each in draws]
    return min(results, key=lambda result: result[0])[1]


def scores(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Points × centres: half the squared distance, less a constant per point."""
    return points @ -centres.T + 0.5 * np.square(centres).sum(axis=1)


def row_spans(point_count: int, k: int) -> list[tuple[int, int]]:
    """Pieces of the points whose scores fit in the processor's cache."""
    return spans(point_count, max(_SCORES_AT_ONCE // k, 64))


def recentred(points: np.ndarray, weights: np.ndarray, labels: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The mean of each cluster. An empty one keeps its centre."""
    totals = np.bincount(labels, weights, len(centres))[:, None]
    return np.divide(_sums(points, weights, labels, len(centres)), totals, out=centres.copy(), where=totals > 0)


def _lloyd(points: np.ndarray, weights: np.ndarray, centres: np.ndarray, iterations: int) -> tuple[float, np.ndarray]:
    total, cost = float(weights @ np.square(points).sum(axis=1)), np.inf
    for _ in range(iterations):
        pieces = row_spans(len(points), len(centres))
        labels = np.concatenate([scores(points[start:stop], centres).argmin(axis=1) for start, stop in pieces])
        centres = recentred(points, weights, labels, centres)
        last, cost = cost, total - np.bincount(labels, weights, len(centres)) @ np.square(centres).sum(axis=1)
        if last - cost <= _SETTLED * abs(cost):
            break
    return cost, centres


@kernel
def _sums(points: np.ndarray, weights: np.ndarray, labels: np.ndarray, k: int) -> np.ndarray:
    sums = np.zeros((k, points.shape[1]))
    for point in range(len(points)):
        for axis in range(points.shape[1]):
            sums[labels[point], axis] += weights[point] * points[point, axis]
    return sums


@kernel
def _seeds(columns: np.ndarray, weights: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Greedy k-means++: each seed is the best of a few points, drawn by their squared distance from the others."""
    count = len(weights)
    seeds, ladder = np.zeros(len(draws), np.int64), np.empty(count)
    nearest, best, tried = np.ones(count), np.empty(count), np.empty(count)
    for seed in range(len(draws)):
        total, lowest = 0.0, np.inf
        for point in range(count):
            total += weights[point] * nearest[point]
            ladder[point] = total
        for draw in draws[seed, : draws.shape[1] if seed else 1]:
            candidate = 0
            while candidate < count - 1 and ladder[candidate] <= draw * total:
                candidate += 1
            _squared_distances(columns, candidate, tried)
            cost = 0.0
            for point in range(count if seed else 0):
                tried[point] = min(tried[point], nearest[point])
                cost += weights[point] * tried[point]
            if cost < lowest:
                lowest, seeds[seed], best, tried = cost, candidate, tried, best
        nearest, best = best, nearest
    return seeds


@kernel
def _squared_distances(columns: np.ndarray, origin: int, out: np.ndarray) -> None:
    for point in range(len(out)):
        out[point] = 0
    for axis in range(len(columns)):
        centre = columns[axis, origin]
        for point in range(len(out)):
            out[point] += (columns[axis, point] - centre) ** 2
