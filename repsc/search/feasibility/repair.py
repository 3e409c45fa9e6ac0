"""The ways to repair a placement that all steps of the solver share: greedy moves, repair, and tightening bounds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from repsc.jit.threads import cached_property
from repsc.search.kernels.greedy import Aims, best_first, in_order
from repsc.search.kernels.metropolis import Buckets, Extras, metropolis
from repsc.search.kernels.moves import Penalties
from repsc.search.kernels.problem import SearchProblem
from repsc.search.kernels.repair import repair
from repsc.search.kernels.state import MOVES, State, seed_from

# The work of a repair that moves each unit once, per unit. A short repair gets more, up to a most.
ONE_MOVE = 3000
_REPAIR_PER_UNIT = 2e4
_MOST_REPAIR = 1e8
# Tightening one bound gets this much repair, and all bounds of a kind together so much per unit.
_WORK_PER_BOUND = 1e6
_TIGHTENING_PER_UNIT = 3e5
# In repair, cut and excess weigh this much of a node's overload: enough to choose between ways to repair.
TIE_BREAK = 0.05
# In nodes of overload: one attempt is loath to move a node, and one is not.
MOVE_PENALTIES = 0.3, 0.02
# A greedy move looks at so many clusters with room, beyond those that attract it; a packing move at more.
_SPARE_CLUSTERS = 32
_PACKING_CLUSTERS = 512
# Far above anything else in a greedy pass: a misplaced unit is repaired first.
_MISPLACEMENT = 1e9
_UNDO_TEMPERATURES = 0.2, 0.15, 0.1, 0.01  # in moves


class Solution(NamedTuple):
    problem: SearchProblem
    labels: np.ndarray  # they keep every rule of the problem


class Repairer:
    """`effort` scales the work, and 1 is normal. Without `swaps` it makes only single moves into free room."""

    def __init__(self, problem: SearchProblem, effort: float, rng: np.random.Generator) -> None:
        self._problem = problem
        self.effort = effort
        self.rng = rng
        self.swaps = True

    @property
    def short_work(self) -> float:
        units = self._problem.unit_count
        return self.effort * min(_REPAIR_PER_UNIT * units, _MOST_REPAIR) + ONE_MOVE * units

    @cached_property
    def _degrees(self) -> tuple[float, float]:
        """The mean and the largest."""
        degrees = self._problem.degrees()
        return float(degrees.mean()) or 1.0, float(degrees.max()) or 1.0

    def may_swap(self, problem: SearchProblem, labels: np.ndarray) -> bool:
        """Whether more than single moves is allowed, and the budget has room for any."""
        return self.swaps and problem.moves_left(labels) > 0

    def repair_penalties(self, move: float = MOVE_PENALTIES[0]) -> Penalties:
        """Cut and excess only choose between ways to repair, and so do the violations that are tolerated."""
        mean, _ = self._degrees
        penalties = Penalties(TIE_BREAK / mean, TIE_BREAK / 4, violation=TIE_BREAK / 4)
        if len(self._problem.budgets.most):
            return penalties._replace(move=move, costs=self._problem.per_move(TIE_BREAK * move))
        return penalties._replace(costs=self._problem.per_move(move))

    def _greedy_penalties(self, violation: float) -> Penalties:
        mean, largest = self._degrees
        cut = 0.5 / largest
        node = cut * mean
        costs = self._problem.per_move(node / 100)
        return Penalties(cut, node / 4, costs=costs, violation=violation, misplacement=_MISPLACEMENT)

    def state(self, problem: SearchProblem, labels: np.ndarray) -> State:
        return State.of(problem, labels, seed_from(self.rng))

    def greedy(
        self,
        problem: SearchProblem,
        labels: np.ndarray,
        aim: SearchProblem,
        units: np.ndarray,
        *,
        load: float,
        violation: float,
    ) -> np.ndarray:
        """Moves the units where the boolean `units` holds, towards the load bounds of `aim` and fewer violations.

        The cheapest moves are made if the budgets allow them all, and otherwise those that make the most of a budget.
        """
        aims = aims_at(aim)._replace(load=load, repairing=True)
        short = (np.maximum(aim.lower - problem.loads(labels), 0) * aims.scale).max(initial=0)
        if short > 0:
            per_resource = 0.01 + short + 10 * short**2  # as the kernel prices a distance
            aims = aims._replace(shortage=load * problem.demand.shape[1] * per_resource)
        chosen = np.flatnonzero(units).astype(np.int32)

        def moved(problem: SearchProblem, aims: Aims) -> np.ndarray:
            state = self.state(problem, labels)
            best_first(problem, state, self._greedy_penalties(violation), aims, chosen, int(10 * self.short_work))
            return state.labels

        if np.ptp(problem.move_costs):
            cheapest = moved(problem.without_budgets(), aims._replace(expense=problem.move_costs))
            if problem.moves_left(cheapest) >= 0:
                return cheapest
        return moved(problem, aims)

    def insert(self, problem: SearchProblem, state: State, units: np.ndarray) -> int:
        """Puts the misplaced ones of the units, in their order, where they fit most tightly. Returns the work."""
        # The more units, the fewer clusters each can afford to look at.
        spare = np.clip(self.short_work / (50 * max(len(units), 1)), _SPARE_CLUSTERS, _PACKING_CLUSTERS)
        aims = aims_at(problem)._replace(tight_fit=1.0, repairing=True, spare=int(spare))
        return in_order(problem, state, self._greedy_penalties(1.0), aims, units.astype(np.int32))

    def tighten(
        self, solution: Solution, bounds: np.ndarray, tightened: Callable[[Solution, np.ndarray], Solution | None]
    ) -> Solution:
        """Adds as many of the bounds as a repair can meet, earlier ones first.

        `tightened` gives the problem with some more bounds and the labels to start from, or None if that is hopeless.
        A batch doubles after a success and shrinks after a failure, so a few hard bounds cost the others little.
        """
        work = self.effort * min(_TIGHTENING_PER_UNIT * self._problem.unit_count, 3 * _MOST_REPAIR)
        work += 2 * self.short_work
        position, size, start = 0, len(bounds), solution.labels
        while self.swaps and position < len(bounds) and work > 0:
            batch = bounds[position : position + size]
            trial, valid = tightened(solution, batch), False
            work -= 10 * self._problem.size
            if trial is not None:
                state = self.state(*trial)
                misplaced = largest_first(trial.problem, trial.problem.misplaced(trial.labels))
                work -= self.insert(trial.problem, state, misplaced)
                budget = min(_WORK_PER_BOUND * len(batch), self.short_work)
                valid, spent = repair(trial.problem, state, self.repair_penalties(), budget)
                work -= spent
                solution = Solution(trial.problem, state.labels) if valid else solution
            position += len(batch) if valid or len(batch) == 1 else 0
            size = 2 * len(batch) if valid else max(len(batch) // 4, 1)
        if solution.labels is start or not solution.problem.has_previous:
            return solution
        state = self.state(*solution)
        undo_moves(solution.problem, state, self.short_work / 8)
        return solution._replace(labels=state.labels)

    def repaired(self, solution: Solution, *, undoing: bool = True) -> np.ndarray | None:
        """Labels that keep the problem's rules, if a repair finds any. With `undoing`, needless moves then go back."""
        state = self.state(*solution)
        work = max(self.short_work, self.effort * _MOST_REPAIR / 3)
        if not repair(solution.problem, state, self.repair_penalties(), work).valid:
            return None
        if undoing and solution.problem.has_previous:
            undo_moves(solution.problem, state, self.short_work / 8)
        return state.labels


def aims_at(problem: SearchProblem) -> Aims:
    """The problem's own load bounds, at no penalty. A distance from them counts as a share of the upper one."""
    total = problem.demand.sum(axis=0, dtype=float)
    bound = np.where(problem.upper < total, np.maximum(problem.upper, total / problem.k / 100), total / problem.k)
    entries = problem.budgets.spending
    spending = np.bincount(entries.owners(), entries.amounts, problem.unit_count)
    nodes = np.bincount(entries.owners(), problem.previous.amounts, problem.unit_count)
    expense = np.divide(spending, nodes, out=np.ones(problem.unit_count), where=nodes > 0)
    return Aims(problem.lower, problem.upper, 1 / np.maximum(bound, 1), 0.0, 0.0, 0.0, False, _SPARE_CLUSTERS, expense)


def bulk(problem: SearchProblem) -> np.ndarray:
    """Per unit, its demands added up by `scarcity`."""
    return (problem.demand * scarcity(problem)).sum(axis=1)


def worth(problem: SearchProblem) -> np.ndarray:
    """Per cluster, its room added up by `scarcity`."""
    return (np.minimum(problem.upper, problem.demand.sum(axis=0)) * scarcity(problem)).sum(axis=1)


def scarcity(problem: SearchProblem) -> np.ndarray:
    """Per resource, what a unit of it is worth: its share of all room, times the share of that room in demand."""
    total = problem.demand.sum(axis=0, dtype=float)
    clusters = problem.upper if problem.unplaced < 0 else problem.upper[: problem.unplaced]
    return total / np.maximum(np.minimum(clusters, total).sum(axis=0), 1) ** 2


def largest_first(problem: SearchProblem, units: np.ndarray) -> np.ndarray:
    """The units where the boolean `units` holds: those with the fewest choices first, and among them the largest."""
    chosen = np.flatnonzero(units)
    choices = np.where(problem.pinned[chosen] < 0, problem.domains.choices.sizes()[problem.domains.class_of[chosen]], 0)
    return chosen[np.lexsort((-(problem.demand[chosen] * scarcity(problem)).sum(axis=1), choices))]


def undo_moves(problem: SearchProblem, state: State, work: float) -> None:
    """Anneals on the number of moves alone. Nodes that have moved wander freely, which opens ways back."""
    penalties = Penalties(costs=problem.per_move(1.0), violation=1e3)
    buckets = Buckets.blank(problem)
    moved = np.flatnonzero(state.labels != problem.previous_labels()).astype(np.int32)
    away = problem.with_budget(state.totals[MOVES])._replace(movable=moved)
    step_work = int(work / len(_UNDO_TEMPERATURES))
    for temperature in _UNDO_TEMPERATURES:
        metropolis(away, state, buckets, penalties, temperature, step_work, True, Extras(0.0, 0.0))
