"""Loads as near to their aims as rules and budget allow.

Bounds narrow step by step. The way down to any imbalance is the beginning of the way to every lower one, so asking
for less never leaves a cluster fuller.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from repsc.contract.request import DEFAULT_IMBALANCE
from repsc.search.feasibility.repair import Repairer, Solution
from repsc.search.kernels.problem import SearchProblem
from repsc.search.kernels.repair import repair
from repsc.search.kernels.state import misfit
from repsc.search.model.load_bounds import UNBOUNDED

# The steps are the powers of one of these, down to the finest. A little more under a floor is not worth moves.
_PEAK_RATIO = 0.8
_FLOOR_RATIO = 0.5
_FINEST = 1e-3
_BUDGET_PRECISION = 0.01
_SWAPPING_WORK = 2e6
# A step that more than this share of the clusters cannot reach is too fine for the demands.
_MOST_STUCK = 0.25
# A step's bounds are multiples of this, so that no rounding error tells the ways apart and breaks a tie differently.
_GRAIN = 2**34


class Evenness(NamedTuple):
    asked: SearchProblem  # with the aims as its bounds
    whole: np.ndarray  # (k, resources): the load of which an imbalance is a share
    imbalance: float

    def at(self, imbalance: float, loosest: SearchProblem) -> SearchProblem:
        """That problem, with the bounds of this imbalance where they are narrower than its own."""
        lower, upper = self.asked.lower, self.asked.upper
        if imbalance > self.imbalance:
            margin = (imbalance - self.imbalance) * self.whole
            lower, upper = _rounded(lower - margin), _rounded(upper + margin)
        return loosest._replace(lower=np.maximum(lower, loosest.lower), upper=np.minimum(upper, loosest.upper))

    def distances(self, aimed: SearchProblem, labels: np.ndarray) -> np.ndarray:
        """Per cluster, by what imbalance it lies beyond the bounds."""
        return (misfit(aimed, aimed.loads(labels)) / np.maximum(self.whole, 1)).max(axis=1, initial=0)

    def steps(self, ratio: float) -> Iterator[float]:
        for power in count():
            if ratio**power <= max(self.imbalance, _FINEST):
                break
            yield ratio**power
        yield self.imbalance


def _rounded(bounds: np.ndarray) -> np.ndarray:
    return np.rint(bounds.clip(0, UNBOUNDED) / _GRAIN).astype(np.int64) * _GRAIN


def towards_loads(solution: Solution, evenness: Evenness, repairer: Repairer) -> Solution:
    """The bounds of the problem that comes back hold what was reached: by each cluster, or else by the furthest."""
    problem, labels = solution
    aimed = evenness.at(0, problem)
    if _fits(aimed, labels):
        return Solution(aimed, labels)
    usual = evenness.at(DEFAULT_IMBALANCE, problem)  # tried at once, before any step
    if len(problem.budgets.most):
        labels = _lowest_peak(solution, evenness, repairer)
    labels = _greedy(usual, labels, usual, repairer)
    if not _fits(usual, labels) and repairer.may_swap(problem, labels):
        repaired = repairer.repaired(Solution(usual, labels))
        # What cannot be met is shared out, by moves that may take their target a little out of its aim.
        labels = _greedy(problem, labels, usual, repairer) if repaired is None else repaired
    if not repairer.may_swap(problem, labels):
        return holding_loads(aimed, _greedy(problem, labels, aimed, repairer))
    # The peak comes first, and is free to take any cluster below its floor.
    without_floors = evenness._replace(asked=aimed._replace(lower=problem.lower))
    return _nearest(_nearest(Solution(problem, labels), without_floors, repairer), evenness, repairer, floors=True)


def _lowest_peak(solution: Solution, evenness: Evenness, repairer: Repairer) -> np.ndarray:
    """Bisects for the lowest upper bounds that a budget in a resource reaches.

    Aimed any lower, large units would take the fullest clusters far down, and leave no budget for the next.
    """
    problem, labels = solution
    peaks = evenness._replace(asked=evenness.asked._replace(lower=problem.lower))
    low = trial = max(evenness.imbalance, DEFAULT_IMBALANCE)
    high = evenness.imbalance + peaks.distances(peaks.at(0, problem), labels).max()
    best = labels
    while high - low > _BUDGET_PRECISION * high:
        step = peaks.at(trial, problem)
        state = repairer.state(step, _greedy(step, labels, step, repairer))
        # Swaps find the units that fit a budget exactly.
        if repair(step, state, repairer.repair_penalties(), _SWAPPING_WORK * repairer.swaps).valid:
            high, best = trial, state.labels
        else:
            low = trial
        trial = (low + high) / 2
    return best


def _fits(aimed: SearchProblem, labels: np.ndarray) -> bool:
    return not misfit(aimed, aimed.loads(labels)).any()


def _greedy(bounds: SearchProblem, labels: np.ndarray, aimed: SearchProblem, repairer: Repairer) -> np.ndarray:
    if _fits(aimed, labels):
        return labels
    return repairer.greedy(bounds, labels, aimed, np.ones(bounds.unit_count, bool), load=1e6, violation=0.0)


def holding_loads(aimed: SearchProblem, labels: np.ndarray) -> Solution:
    """With the bounds widened to the loads of these labels."""
    loads = aimed.loads(labels)
    return Solution(aimed._replace(lower=np.minimum(aimed.lower, loads), upper=np.maximum(aimed.upper, loads)), labels)


def _nearest(solution: Solution, evenness: Evenness, repairer: Repairer, *, floors: bool = False) -> Solution:
    """Narrows the upper bounds, or else the floors. A cluster that cannot follow keeps the load that it has."""
    loosest, labels = solution
    if floors:
        evenness = evenness._replace(asked=evenness.asked._replace(upper=loosest.upper))
    aimed = evenness.at(0, loosest)
    largest = np.zeros_like(aimed.upper)
    np.maximum.at(largest, labels, aimed.demand)
    stuck, distances = np.zeros(aimed.k, bool), evenness.distances(aimed, labels)
    for imbalance in evenness.steps(_FLOOR_RATIO if floors else _PEAK_RATIO):
        furthest = evenness.imbalance + distances[~stuck].max(initial=0)
        if imbalance >= furthest:
            continue
        step = evenness.at(imbalance, loosest)
        stuck |= (largest > step.upper).any(axis=1)  # no step can be blamed for what one unit overfills
        before = holding_loads(evenness.at(furthest, loosest), labels)
        trial = _tightened(before, step, np.where(stuck, 0, evenness.distances(step, labels)), repairer)
        failed = (evenness.distances(step, trial) > 0) & ~stuck
        if failed.sum() > max(_MOST_STUCK * aimed.k, 1):
            return before
        labels = trial
        stuck = stuck | failed
        distances = evenness.distances(aimed, trial)
    return holding_loads(aimed, labels)


def _tightened(solution: Solution, step: SearchProblem, distances: np.ndarray, repairer: Repairer) -> np.ndarray:
    """Brings in the clusters beyond the step, the furthest first. Until its turn, each keeps the bounds that it had."""
    before = solution.problem

    def tightened(now: Solution, batch: np.ndarray) -> Solution:
        met = misfit(step, step.loads(now.labels)).max(axis=1, keepdims=True) == 0
        met[batch] = True
        lower, upper = np.where(met, step.lower, before.lower), np.where(met, step.upper, before.upper)
        return Solution(step._replace(lower=lower, upper=upper), now.labels)

    labels = _greedy(step, solution.labels, step, repairer)
    beyond = np.flatnonzero((distances > 0) & misfit(step, step.loads(labels)).any(axis=1))
    if len(beyond) > 1 and repairer.may_swap(before, labels):
        all_at_once = repairer.repaired(tightened(Solution(before, labels), beyond))
        if all_at_once is not None:
            return all_at_once
    worst_first = beyond[np.argsort(-distances[beyond], kind="stable")]
    return repairer.tighten(Solution(before, labels), worst_first, tightened).labels
