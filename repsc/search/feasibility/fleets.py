"""Which clusters to keep, judged by their room alone.

A linear program chooses how often to fill each kind of cluster in each pattern, and new patterns are added while they
pay (the column generation of Gilmore and Gomory, 1961). Whole numbers of clusters are then sought around its answer.
"""

from itertools import product

import numpy as np
import scipy.sparse as sp

from repsc.search.feasibility.repair import Solution
from repsc.search.kernels.domains import Domains

_CLASSES = 8  # of `allowed`, the largest, whose volume a fleet must have where they may be
_SHAPES = 48  # of demand. Where there are more, so many stand for the rest
_SMALL = 1 / 20  # of a usual cluster. Units below that fill any gap, and count only by their volume
_AMPLE = 100  # times the number of units: the room for them in a cluster
_ROUNDS = 25  # of new patterns, over all margins
# A round fills so many of the best kinds, so many times in all, with values that are so noisy.
_FILLED_KINDS = 24
_TRIALS = 120
_NOISE = 0.25
_UNCOVERED = 1e3  # the price of a unit that no pattern holds, where the most expensive cluster costs 1
# For the kinds that the program is least sure of, each of these changes to its answer is tried.
_DOUBTFUL_KINDS = 6
_CHANGES = range(-2, 2)


class Fleets:
    """Without any one of the `zones`, which has an entry per cluster, a fleet must still have the volume."""

    def __init__(self, solution: Solution, prices: np.ndarray, zones: np.ndarray | None) -> None:
        problem, labels = solution
        k = len(prices)
        placed = labels != problem.unplaced
        is_open = problem.domains.allowed.sum(axis=0) > 0
        # A unit that demands nothing still needs a cluster, so a last resource counts units, with ample room.
        demand = np.column_stack([problem.demand, np.ones(len(labels))])[placed]
        room = np.where(is_open[:, None], problem.upper, problem.loads(labels))[:k]
        room = np.column_stack([room, np.full(k, _AMPLE * len(demand))])
        needed = np.maximum(demand.sum(axis=0), 1)
        demand, room = demand / needed, room / needed
        volumes = _volumes(problem.domains, problem.domains.class_of[placed], demand, room)
        if zones is not None:
            volumes += [row * (zones != zone) for row in room.T[demand.any(axis=0)] for zone in np.unique(zones)]
        is_pinned = np.isin(np.arange(k), problem.pinned)
        traits = np.column_stack([prices, is_pinned, *volumes])
        _, firsts, kind, self._most = np.unique(traits, True, True, True, axis=0)
        self._kind = kind.ravel()
        self._prices = prices[firsts]
        self._fewest = self._most * is_pinned[firsts]
        # Each row has, per kind, a cluster's share of something that a fleet must have all of.
        self._shares = np.array(volumes)[:, firsts]
        self._room = room[firsts]
        is_large = (demand >= _SMALL * np.median(room, axis=0)).sum(axis=1) > 0
        is_large[demand.sum(axis=1).argmax()] = True
        self._shapes, self._counts = _shapes(demand[is_large])
        self._patterns = np.zeros((len(firsts), len(self._shapes)))
        self._pattern_kinds = np.arange(len(firsts))
        self._rng = np.random.default_rng(0)
        # Within a kind, the clusters that hold most are kept.
        order = np.lexsort((-np.bincount(labels, problem.sizes, problem.k)[:k], self._kind))
        self._turn = np.argsort(order) - (np.cumsum(self._most) - self._most)[self._kind]
        self._values: list[np.ndarray] = []

    def cheapest(self, margin: float) -> np.ndarray | None:
        """Per cluster, whether it is in the cheapest fleet found that has this share of room to spare."""
        while True:
            relaxed = self._relaxed(margin)
            if relaxed is None:
                return None
            counts, values, regrets = relaxed
            self._values.append(values)
            if len(self._values) > _ROUNDS or not self._add_patterns(values, regrets):
                break
        return self._turn < self._rounded(counts, regrets, margin)[self._kind]

    def _relaxed(self, margin: float) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """How many of each kind; what a unit of each shape is worth; and per kind, what its best pattern would lose."""
        from scipy.optimize import linprog  # slow to import, and most jobs never need it

        of_kind = sp.csr_array(sp.eye_array(len(self._prices)))[self._pattern_kinds].T
        shapes = len(self._shapes)
        offers = sp.vstack([sp.csr_array(self._patterns.T), sp.csr_array(self._shares) @ of_kind, of_kind, -of_kind])
        needs = [self._counts * (1 + margin), np.full(len(self._shares), 1 + margin), self._fewest, -self._most]
        found = linprog(
            np.append(self._prices[self._pattern_kinds], np.full(shapes, _UNCOVERED)),
            -sp.hstack([offers, sp.eye_array(offers.shape[0], shapes)]),
            -np.concatenate(needs) * (1 - 1e-9),
            method="highs-ds",
        )
        if not found.success:
            return None
        regrets = np.full(len(self._prices), np.inf)
        np.minimum.at(regrets, self._pattern_kinds, found.lower.marginals[:-shapes])
        return of_kind @ found.x[:-shapes], -found.ineqlin.marginals[:shapes], regrets

    def _best_values(self, values: np.ndarray) -> np.ndarray:
        """Per kind, of its patterns."""
        best = np.zeros(len(self._prices))
        np.maximum.at(best, self._pattern_kinds, self._patterns @ values)
        return best

    def _add_patterns(self, values: np.ndarray, regrets: np.ndarray) -> bool:
        """Whether any pays."""
        to_beat = self._best_values(values) + regrets
        kinds = np.argsort(-self._room.min(axis=1) / np.maximum(to_beat, 1e-9), kind="stable")[:_FILLED_KINDS]
        noisy = values * np.exp(_NOISE * self._rng.standard_normal((len(kinds), _TRIALS // len(kinds), len(values))))
        trials = _filled(self._room[kinds, None], self._shapes, self._counts, noisy)
        patterns = trials[np.arange(len(kinds)), (trials @ values).argmax(axis=1)]
        pays = patterns @ values > to_beat[kinds] * 1.001
        self._patterns = np.vstack([self._patterns, patterns[pays]])
        self._pattern_kinds = np.append(self._pattern_kinds, kinds[pays])
        return bool(pays.any())

    def _rounded(self, counts: np.ndarray, regrets: np.ndarray, margin: float) -> np.ndarray:
        """Under any values of the shapes, a fleet's best patterns must be worth what the units are."""
        worth = [self._best_values(each) / (each @ self._counts) for each in self._values if each @ self._counts > 0]
        shares = np.vstack([self._shares, *worth])
        counts, is_whole = np.ceil(counts - 1e-6), np.isclose(counts, np.rint(counts))
        doubtful = np.lexsort((regrets, is_whole))[:_DOUBTFUL_KINDS]
        changes = np.array(list(product(_CHANGES, repeat=len(doubtful))))
        tried = counts[doubtful] + changes
        changes = changes[((tried >= self._fewest[doubtful]) & (tried <= self._most[doubtful])).all(axis=1)]
        spare = (shares @ counts + changes @ shares[:, doubtful].T).min(axis=1) - 1 - margin
        prices = changes @ self._prices[doubtful]
        counts[doubtful] += changes[np.lexsort((-spare.round(9), prices.round(9), np.maximum(-spare.round(6), 0)))[0]]
        return counts


def _volumes(domains: Domains, class_of: np.ndarray, demand: np.ndarray, room: np.ndarray) -> list[np.ndarray]:
    """Per cluster, its share of what all units need of a resource; and then of what those of one class do."""
    classes = np.argsort(-np.bincount(class_of), kind="stable")[:_CLASSES]
    parts = [(demand, room)]
    for kind in classes[classes > 0]:
        parts.append((demand[class_of == kind], room * domains.allowed[kind, : len(room), None]))
    return [
        offered / need
        for demands, offers in parts
        for offered, need in zip(offers.T, demands.sum(axis=0), strict=True)
        if need
    ]


def _shapes(demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct demands and how many units have each; or a sample over all sizes, with the same totals."""
    shapes, counts = np.unique(demand, axis=0, return_counts=True)
    if len(shapes) <= _SHAPES:
        return shapes, counts
    sample = demand[
        np.argsort(demand.sum(axis=1), kind="stable")[(2 * np.arange(_SHAPES) + 1) * len(demand) // (2 * _SHAPES)]
    ]
    scaled = sample * demand.mean(axis=0) / np.maximum(sample.mean(axis=0), 1e-300)
    return np.minimum(scaled, demand.max(axis=0)), np.full(_SHAPES, len(demand) / _SHAPES)


def _filled(room: np.ndarray, shapes: np.ndarray, counts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A pattern for each row of values, by the shape that is worth most for the room that is left (Toyoda, 1975)."""
    patterns = np.zeros(values.shape)
    while True:
        left = np.maximum(room - patterns @ shapes, 1e-30)
        taken = shapes / left[..., None, :]
        fitting = np.minimum(np.floor(1 / taken.max(axis=-1) + 1e-9), np.ceil(counts) - patterns)
        appeal = (fitting > 0) * (values + 1e-12) / taken.sum(axis=-1)
        if not appeal.any():
            return patterns
        patterns += np.ceil(fitting / 3) * (np.arange(len(shapes)) == appeal.argmax(axis=-1)[..., None])
