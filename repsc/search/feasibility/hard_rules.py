"""The first placement that keeps the hard rules, as near to `previous` as can be found."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from repsc.constraints.counts import AT_MOST
from repsc.constraints.rules import BEST_EFFORT_HINT, NOWHERE, fewest_moves
from repsc.errors import InfeasibleError, NoPlacementError, RepscError
from repsc.evaluation.audit import breaches
from repsc.jit.threads import parallel_map
from repsc.search.effort import LARGE
from repsc.search.feasibility.repair import MOVE_PENALTIES, Repairer, Solution, undo_moves
from repsc.search.kernels.problem import NO_BUDGET, SearchProblem
from repsc.search.kernels.repair import repair
from repsc.search.kernels.rule_rows import ANY_VIOLATION, BOUND, MAP, TERM, TOLERATED, UNCOUNTED
from repsc.search.kernels.state import BREACH, MOVES, State, misfit, overload, seed_from
from repsc.search.model.build import Model
from repsc.search.model.counting import HARD_WEIGHT
from repsc.search.model.relabelling import cluster_kinds

_MOST_UNITS = 64
_MOST_STEPS = 300_000
_STEPS_PER_CHECK = 20
_RETRIES = 4
# A long repair is the last word before a refusal.
_LONG_PER_UNIT = 5e6
_MOST_LONG = 2e9
# From so many units, greedy moves go before the repair, which weighs far more moves for each that it makes.
_GREEDY_FROM = 2000
# In a greedy pass on the hard rules: overload comes first, and crowding alone is no reason to move.
HARD_PENALTIES = {"load": 1e6, "violation": 0.1}


class Backtracker:
    """Seeks the placement with the fewest moves within the upper bounds, the pins, the domains and the counting rules.

    Maxima prune on the way, and the other rules are checked once every unit has a cluster.
    """

    def __init__(self, problem: SearchProblem) -> None:
        self.best: np.ndarray | None = None
        self.complete = False  # whether every placement was ruled in or out
        if problem.unit_count > _MOST_UNITS:
            return
        self._problem = problem
        self._most_moves = problem.budget
        self._steps = 0
        self._demand, self._room = problem.demand.tolist(), problem.upper.tolist()
        previous, n = problem.previous.matrix(problem.k).toarray(), problem.unit_count
        self._moves = (previous.sum(axis=1, keepdims=True) - previous).tolist()
        self._budgets_left = problem.budgets.most.copy()
        self._demand_moved = np.zeros((n, problem.k, len(self._budgets_left)), np.int64)
        leaves = problem.previous.items[:, None] != np.arange(problem.k)
        np.add.at(self._demand_moved, problem.previous.owners(), leaves[..., None] * problem.budgets.demand[:, None])
        permitted = np.column_stack([~problem.misplaced(np.full(n, cluster)) for cluster in range(problem.k)])
        self._domains = [
            sorted(np.flatnonzero(permitted[u]).tolist(), key=self._moves[u].__getitem__) for u in range(n)
        ]
        claimed = previous.any(axis=0) | np.isin(np.arange(problem.k), problem.pinned)
        self._kinds = np.where(claimed, -1 - np.arange(problem.k), cluster_kinds(problem)).tolist()
        rows = problem.rules.rows
        amounts = problem.rules.memberships.matrix(len(problem.rules.rows)).toarray()
        maxima = (rows[:, TERM] == AT_MOST) & (rows[:, TOLERATED] == 0)
        self._maxima = [
            [(row, int(mine[row])) for row in np.flatnonzero(maxima & (mine > 0)).tolist()] for mine in amounts
        ]
        self._rows, self._place_of = rows.tolist(), problem.rules.place_of.tolist()
        self._totals: Counter[tuple[int, int]] = Counter()
        self._labels, self._sizes = np.zeros(n, np.int32), [0] * problem.k
        # The hardest units first, so that dead ends show early.
        bulk = (problem.demand / np.maximum(problem.demand.sum(axis=0), 1)).sum(axis=1)
        self._order = np.lexsort(([-len(mine) for mine in self._maxima], -bulk, permitted.sum(axis=1))).tolist()
        self._place(0, 0)
        self.complete = self._steps <= _MOST_STEPS

    def _place(self, depth: int, moves: int) -> None:
        if depth == len(self._order):
            self._steps += _STEPS_PER_CHECK
            if not self._problem.rules.broken(self._labels).any():
                self.best, self._most_moves = self._labels.copy(), moves - 1
            return
        unit = self._order[depth]
        for cluster in self._choices(unit):
            if moves + self._moves[unit][cluster] > self._most_moves or self._steps > _MOST_STEPS:
                return
            if self._add(unit, cluster, 1):
                self._place(depth + 1, moves + self._moves[unit][cluster])
            self._add(unit, cluster, -1)

    def _add(self, unit: int, cluster: int, sign: int) -> bool:
        """Adds the unit to the cluster or takes it away, and says whether the cluster's bounds and maxima then hold."""
        room = [left - sign * need for left, need in zip(self._room[cluster], self._demand[unit], strict=True)]
        self._room[cluster] = room
        self._labels[unit] = cluster
        self._budgets_left -= sign * self._demand_moved[unit][cluster]
        fits = min(room, default=0) >= 0 and min(self._budgets_left, default=0) >= 0
        self._sizes[cluster] += sign
        for row, amount in self._maxima[unit]:
            place = self._place_of[self._rows[row][MAP]][cluster]
            self._totals[row, place] += sign * amount
            fits &= place == UNCOUNTED or self._totals[row, place] <= self._rows[row][BOUND]
        return fits

    def _choices(self, unit: int) -> Iterator[int]:
        """Fewest moves first, and only one of several empty clusters that nothing tells apart."""
        self._steps += len(self._domains[unit])
        empty_kinds = set()
        for cluster in self._domains[unit]:
            if self._sizes[cluster] or self._kinds[cluster] not in empty_kinds:
                empty_kinds.add(None if self._sizes[cluster] else self._kinds[cluster])
                yield cluster


class HardRules:
    def __init__(self, model: Model, repairer: Repairer) -> None:
        self._rules, self._model, self._repairer = model.request.rules, model, repairer
        self._closest, self._proven = np.empty(0, np.int32), False

    def kept(self, problem: SearchProblem, labels: np.ndarray, *, persist: bool) -> Solution | None:
        """Goals' rows hold as far as the problem asks, unless hard rules force more. `persist` adds a long try."""
        for each in filter(None, (problem, without_goals(problem))):
            found = self.repaired(each, labels, self._repairer.short_work)
            if found is not None and not each.moves(found):
                return Solution(each, found)
            backtracker = Backtracker(each if found is None else each.with_budget(each.moves(found) - 1))
            self._proven = backtracker.complete
            if backtracker.best is not None:
                found = backtracker.best
            if found is not None:
                return Solution(each, found)
        if persist and not self._proven:
            work = min(_LONG_PER_UNIT * problem.unit_count, _MOST_LONG + 100 * problem.size)
            found = self.repaired(each, labels, self._repairer.effort * work)
        return None if found is None else Solution(each, found)

    def repaired(self, problem: SearchProblem, labels: np.ndarray, work: float) -> np.ndarray | None:
        """Labels that keep the problem's rules and the budget, from attempts side by side."""
        has_previous = problem.has_previous
        is_kept = _keeps_rules(problem, labels)
        if not is_kept and (has_previous or problem.is_plain) and problem.unit_count >= _GREEDY_FROM:
            labels = self._after_greedy_moves(problem, labels)
            is_kept = _keeps_rules(problem, labels)
        if is_kept and problem.moves_left(labels) >= 0:
            return labels.astype(np.uint32)
        penalties = MOVE_PENALTIES if has_previous else (0.0,) * (1 if problem.size > LARGE else 2)
        tries = [(penalty, seed_from(self._repairer.rng)) for penalty in penalties]
        results = parallel_map(lambda plan: self._attempt(problem, labels, work, *plan), tries)
        broken, state = min(
            results, key=lambda r: (r[0], r[1].totals[MOVES], r[1].totals[BREACH] + overload(problem, r[1].loads))
        )
        self._closest = state.labels
        return None if broken or not state.keeps_budgets(problem) else state.labels

    def failure(self) -> RepscError:
        obstacles = "; ".join(islice(breaches(self._rules, self._model.node_labels(self._closest)), 3))
        if self._proven:
            return InfeasibleError(
                f"No placement keeps all the rules, as trying every one proves. In the closest, {obstacles}. "
                f"Relax a rule or add capacity. {BEST_EFFORT_HINT}"
            )
        return NoPlacementError(
            f"No placement was found that keeps all the rules, though it is not proven that none exists. In the "
            f'closest, {obstacles}. Relax a rule, add capacity or try effort "best". {BEST_EFFORT_HINT}'
        )

    def _after_greedy_moves(self, problem: SearchProblem, labels: np.ndarray) -> np.ndarray:
        """New nodes go first, since their moves are free."""
        for units in (problem.previous_labels() == NOWHERE, np.ones(problem.unit_count, bool)):
            if units.any() and not _keeps_rules(problem, labels):
                # Here a goal's row that the problem does not tolerate is as hard as any rule.
                weights = np.where(problem.rules.broken(labels), HARD_WEIGHT, problem.rules.weights > 0)
                ranked = problem._replace(rules=problem.rules._replace(weights=weights))
                labels = self._repairer.greedy(no_worse_than(ranked, labels), labels, problem, units, **HARD_PENALTIES)
        return labels

    def _attempt(
        self, problem: SearchProblem, labels: np.ndarray, work: float, move: float, seed: int
    ) -> tuple[bool, State]:
        """Whether it ends broken, and its state. Each retry must take fewer moves."""
        penalties = self._repairer.repair_penalties(move)
        best = State.of(problem, labels, seed)
        if not repair(problem.with_budget(NO_BUDGET), best, penalties, work).valid:
            return True, best
        least = max(fewest_moves(self._rules)[0], problem.moves(labels)) if best.totals[MOVES] else 0
        for again in range(1, _RETRIES + 1):
            if best.totals[MOVES] > min(least, problem.budget):
                undo_moves(problem, best, min(work, self._repairer.short_work) / 8)
            if best.totals[MOVES] <= least:
                break
            state = State.of(problem, labels, seed + again)
            fewer = problem.with_budget(best.totals[MOVES] - 1)
            best = state if repair(fewer, state, penalties, work / 8).valid else best
        return False, best


def no_worse_than(problem: SearchProblem, labels: np.ndarray) -> SearchProblem:
    """The problem, tolerating the violations that these labels have."""
    return problem.tolerating(np.maximum(problem.rules.tolerated, problem.rules.violations(labels)))


def without_goals(problem: SearchProblem) -> SearchProblem | None:
    """None where no goal's row binds."""
    tolerated = problem.rules.tolerated
    binding = problem.rules.goals & (tolerated < ANY_VIOLATION)
    return problem.tolerating(np.where(binding, ANY_VIOLATION, tolerated)) if binding.any() else None


def _keeps_rules(problem: SearchProblem, labels: np.ndarray) -> bool:
    """As State.keeps_rules, without a pass over the edges."""
    if problem.rules.broken(labels).any() or problem.misplaced(labels).any():
        return False
    return not misfit(problem, problem.loads(labels)).any()
