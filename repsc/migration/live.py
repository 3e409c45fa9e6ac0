"""Turns a placement into the best one found that safe waves reach.

`live_moves` sets how safe they are. A plan is less safe than that only where the hard rules leave no other way.
"""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from itertools import count, islice
from operator import attrgetter

import numpy as np

from repsc.constraints.counts import SKEW
from repsc.constraints.rules import BEST_EFFORT_HINT, NOWHERE
from repsc.constraints.together import Together
from repsc.errors import InfeasibleError, NoPlacementError
from repsc.evaluation.audit import faults, wave_faults
from repsc.evaluation.moves import covering
from repsc.migration.waves import Safety, safe_part, schedule
from repsc.objectives.order import Score
from repsc.search.feasibility.hard_rules import no_worse_than
from repsc.search.feasibility.repair import Solution
from repsc.search.feasibility.solver import FeasibilitySolver
from repsc.search.kernels.domains import Domains
from repsc.search.kernels.problem import SearchProblem
from repsc.search.kernels.rule_rows import TERM
from repsc.search.model.load_bounds import UNBOUNDED

_RETRIES = 4  # searches that follow the first
_PASSES = 4  # of single moves, after each
# A retry is not worth its time for fewer stuck moves than this share, if they repair nothing.
_NEGLIGIBLE = 0.03
_MOST_REDIRECTED = 256
_MOST_REPAIRS = 20  # of loads, while stuck moves are dropped


@dataclass(eq=False)
class LiveMoves:
    solver: FeasibilitySolver
    descend: Callable[[Solution], np.ndarray]  # improves a placement by single moves
    search: Callable[[Solution], np.ndarray]  # and by any
    score: Callable[[np.ndarray], Score]
    tidy: Callable[[np.ndarray], np.ndarray]  # takes needless moves out of labels

    def __post_init__(self) -> None:
        self._found: list[np.ndarray] = []
        self._times_stuck = np.zeros(len(self.solver.previous), np.int64)
        self._safety, *self._fallbacks = Safety.offered(self.solver.rules.live_moves)
        self._may_stop: np.ndarray | None = None

    def best_from(self, labels: np.ndarray) -> np.ndarray:
        rules, wanted = self.solver.rules, self.tidy(labels)
        nodes = self.solver.model.node_labels(wanted)
        if not rules.live_moves and np.array_equal(safe_part(rules, nodes, self._safety), nodes):
            return wanted
        reached = self._approached(wanted)
        # Best effort with live moves leaves a node where it is, rather than send it where a scheduler would refuse it.
        if not self._found or (not rules.live_moves and self._least_shortfall() > self._shortfall(wanted)):
            if rules.live_moves is None:
                self._stop_only_for_the_rules(wanted)
            else:
                self._try_at(self._fallbacks[0], self._repaired(reached, wanted))
        if not self._found:
            raise self._failure(nodes)
        return min(self._found, key=self.score)

    def _try_at(self, safety: Safety, labels: np.ndarray) -> np.ndarray:
        """Approaches the labels anew. What it finds counts only if it leaves less broken than all found so far."""
        least = self._least_shortfall()
        kept, self._found = self._found, []
        self._safety = safety
        self._times_stuck = np.zeros_like(self._times_stuck)
        reached = self._approached(self.tidy(labels))
        self._found = [each for each in self._found if self._shortfall(each) < least] or kept
        return reached

    def _stop_only_for_the_rules(self, wanted: np.ndarray) -> None:
        """Plans just the moves that the hard rules need, as safely as it can, and then adds what can move live."""
        needed = copy(self)
        needed.solver = copy(self.solver)
        needed.solver.only_needed = True
        needed.descend = needed.search = attrgetter("labels")
        reached = self.solver.previous
        for safety in (self._safety, *self._fallbacks):
            reached = needed._try_at(safety, needed._repaired(reached, wanted))
            if needed._least_shortfall() <= self._shortfall(wanted):
                break
        least = needed._least_shortfall()
        if least >= self._least_shortfall():
            return
        best = min(needed._found, key=lambda each: (self._shortfall(each), self._stopping(each).sum()))
        self._found = [best]
        self._safety = needed._safety
        self._may_stop = self._stopping(best)
        self._times_stuck[:] = 0
        self._filled_in(best)
        self._found = [each for each in self._found if self._shortfall(each) <= least]

    def _stopping(self, labels: np.ndarray) -> np.ndarray:
        return schedule(self.solver.rules, self.solver.model.node_labels(labels)).stop_first

    def _least_shortfall(self) -> float:
        return min(map(self._shortfall, self._found), default=np.inf)

    def _approached(self, labels: np.ndarray) -> np.ndarray:
        """Drops the moves that are stuck, fills in with moves into free room, and searches again without the stuck."""
        solver = self.solver
        for retries_left in reversed(range(_RETRIES + 1)):
            best_before = self._best_score()
            reached = self._reached(labels)
            if np.array_equal(reached, labels):
                break
            dropped = (reached != labels).sum() / max(int((labels != solver.previous).sum()), 1)
            reached = self._evacuated(self._filled_in(reached))
            if self._found and dropped < _NEGLIGIBLE and self._settles_as_much(reached, labels):
                break
            gained_nothing = self._found and best_before == self._best_score()
            if not retries_left or (gained_nothing and not self._shortfall(reached)):
                break
            solution = self._another_way(reached)
            if solution is None:
                break
            labels = self.tidy(self.search(solution))
        return reached

    def _best_score(self) -> Score | None:
        return min(map(self.score, self._found), default=None)

    def _settles_as_much(self, labels: np.ndarray, other: np.ndarray) -> bool:
        return self.score(labels).before("balance") <= self.score(other).before("balance")

    def _evacuated(self, labels: np.ndarray) -> np.ndarray:
        """Sends the stuck units that may not stay where they can start now. No search follows, which could undo it."""
        for _ in range(_PASSES):
            stranded = self.solver.hard.misplaced(labels) & (self._times_stuck > 0)
            if not stranded.any():
                break
            solution = self._redirecting(labels).resumed(labels, ~stranded, swaps=False)
            before, labels = labels, self._reached(self.tidy(solution.labels))
            if np.array_equal(before, labels):
                break
        return labels

    def _another_way(self, labels: np.ndarray) -> Solution | None:
        """The stuck units stay if they can. Failing that they go where there is room now, and failing that anywhere."""
        redirected = self._redirecting(labels)
        none = np.zeros(len(labels), bool)
        rows = self.solver.hard.rules
        # A broken skew is repaired by moves from its fullest places, and those may all have been stuck.
        stuck = self._stuck(labels, 1) & ~rows.units_of(rows.broken(labels) & (rows.rows[:, TERM] == SKEW))
        for solver, fixed in ((redirected, stuck), (self.solver, stuck), (redirected, none), (self.solver, none)):
            with suppress(InfeasibleError, NoPlacementError):
                return solver.resumed(labels, fixed, swaps=True)
        return None

    def _redirecting(self, labels: np.ndarray) -> FeasibilitySolver:
        """A solver that lets each stuck unit leave only for a cluster that it could enter now, if there is one."""
        solver = copy(self.solver)
        hard, domains = solver.hard, solver.hard.domains
        waiting = (self._times_stuck > 0) & (labels == solver.previous) & (labels < solver.rules.cluster_count)
        units = np.flatnonzero(waiting)
        units = np.sort(units[np.argsort(~hard.misplaced(labels)[units], kind="stable")[:_MOST_REDIRECTED]])
        allowed = domains.allowed[domains.class_of[units]]
        is_previous = labels[units, None] == np.arange(hard.k)
        ways = allowed & ~is_previous & ~self._barred(labels, units)
        has_way = ways.any(axis=1)
        class_of = domains.class_of.copy()
        class_of[units[has_way]] = len(domains.allowed) + np.arange(has_way.sum())
        narrowed = np.vstack([domains.allowed, (ways | (allowed & is_previous))[has_way]])
        solver.hard = hard._replace(domains=Domains.of(class_of, narrowed, domains.also_allowed))
        return solver

    def _barred(self, labels: np.ndarray, units: np.ndarray) -> np.ndarray:
        """For each of the sorted units, the clusters in which it could not start while it still runs where it is."""
        rules, model = self.solver.rules, self.solver.model
        nodes = np.flatnonzero(np.isin(model.unit_of, units))
        rows = np.searchsorted(units, model.unit_of[nodes])
        barred = np.zeros((len(units), model.problem.k), bool)
        for rule in (rule for rule in rules.hard if not isinstance(rule, Together)):
            for _, by_node in rule.bars(rules, model.node_labels(labels), nodes):
                np.logical_or.at(barred[:, : rules.cluster_count], rows, by_node)
        return barred

    def _repaired(self, labels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The labels with just the moves that the solver adds, or else what was wanted at first."""
        with suppress(InfeasibleError, NoPlacementError):
            repaired = self.solver.resumed(labels, np.zeros(len(labels), bool), swaps=True).labels
            if self._shortfall(repaired) <= self._shortfall(wanted):
                return repaired
        return wanted

    def _shortfall(self, labels: np.ndarray) -> int:
        """What best effort leaves broken or out."""
        rules, nodes = self.solver.rules, self.solver.model.node_labels(labels)
        broken = sum(len(rule.broken(rules, nodes)) for rule in rules.hard)
        return broken + int(np.count_nonzero(nodes == NOWHERE))

    def _failure(self, nodes: np.ndarray) -> NoPlacementError:
        rules = self.solver.rules
        wave, stop_first = schedule(rules, nodes)
        obstacles = "; ".join(islice(wave_faults(rules, nodes, wave, stop_first & (not rules.live_moves)), 2))
        cause = (
            f"in which every move starts before it stops, as live_moves demands: {obstacles}. A moving node counts on "
            "its source and its target at once, so leave room for that, or drop live_moves."
            if rules.live_moves
            else f"in safe waves: {obstacles}. Nodes that wait for each other's room must move in one wave, so leave "
            "some room free, or let a wave take more."
        )
        return NoPlacementError(
            f"A placement keeps all the rules, but no way to it was found {cause} {BEST_EFFORT_HINT}"
        )

    def _stuck(self, labels: np.ndarray, times: int) -> np.ndarray:
        """The units that are where they are today, may stay there, and failed so many times to leave."""
        return (self._times_stuck >= times) & (labels == self.solver.previous) & ~self.solver.hard.misplaced(labels)

    def _filled_in(self, labels: np.ndarray) -> np.ndarray:
        for _ in range(_PASSES):
            solution = self.solver.resumed(labels, self._moving(labels) | self._stuck(labels, 2), swaps=False)
            wanted = self.tidy(self.descend(solution))
            before, labels = labels, self._reached(wanted)
            if np.array_equal(wanted, labels) or np.array_equal(wanted, before):
                break
        return labels

    def _reached(self, wanted: np.ndarray) -> np.ndarray:
        """What safe waves reach, less the moves that break a rule without the others. It is noted if it is valid."""
        solver, model = self.solver, self.solver.model
        bounds = self._bounds_of(wanted)
        labels = wanted
        for attempt in count():
            nodes = model.node_labels(labels)
            back = np.zeros(len(labels), bool)
            back[model.unit_of[safe_part(solver.rules, nodes, self._safety, self._may_stop) != nodes]] = True
            is_safe = not back.any()
            if is_safe:
                back = self._breaking(bounds, labels)
            back &= labels != solver.previous
            self._times_stuck += back
            if not back.any():
                back = self._overfilling(bounds, labels)
                # Each arrival that goes back may overfill another cluster in turn, so other moves are tried first.
                if back.any() and attempt < _MOST_REPAIRS and (other := self._relieved(bounds, labels)) is not None:
                    labels = self.tidy(other)
                    continue
            if not back.any():
                break
            labels = self.tidy(np.where(back, solver.previous, labels))
        if is_safe and not any(faults(solver.rules, nodes)):
            self._found.append(labels)
        return labels

    def _bounds_of(self, wanted: np.ndarray) -> SearchProblem:
        """What a part of these moves must keep to: no rule and no load may end worse than before or than wanted."""
        solver, model = self.solver, self.solver.model
        bounds = no_worse_than(no_worse_than(solver.hard, solver.previous), wanted)
        if solver.only_needed or not solver.rules.has_capacities:
            return bounds._replace(upper=np.full_like(bounds.upper, UNBOUNDED))
        upper = np.maximum.reduce([model.problem.upper, model.previous_loads, bounds.loads(wanted)])
        return bounds._replace(upper=upper)

    def _breaking(self, bounds: SearchProblem, labels: np.ndarray) -> np.ndarray:
        """The units that move in a broken row; or if none does, the new units of a hard one."""
        broken = bounds.rules.broken(labels)
        moving = bounds.rules.units_of(broken) & self._moving(labels)
        return moving if moving.any() else bounds.rules.units_of(broken & ~bounds.rules.goals)

    def _overfilling(self, bounds: SearchProblem, labels: np.ndarray) -> np.ndarray:
        """The arrivals that pass a bound of `load` only because others, which were to leave, now stay."""
        surplus = bounds.loads(labels, among=labels < bounds.k) - bounds.upper
        may_go_back = self._moving(labels)
        may_go_back &= ~bounds.misplaced(np.where(may_go_back, self.solver.previous, 0))
        units = np.flatnonzero(may_go_back)
        found = np.zeros(len(labels), bool)
        found[units] = covering(labels[units], bounds.demand[units], surplus[labels[units]], bounds.sizes[units])
        return found

    def _relieved(self, bounds: SearchProblem, labels: np.ndarray) -> np.ndarray | None:
        """Labels within the bounds, in which the stuck units stay."""
        fixed = ((self._times_stuck > 0) & (labels == self.solver.previous)) | bounds.misplaced(labels)
        in_use = bounds.domains.without(np.setdiff1d(np.arange(bounds.k), labels)).also_allowing(labels)
        narrowed = bounds.pinning(fixed, labels)._replace(domains=in_use)
        return self.solver.repairer.repaired(Solution(narrowed, labels), undoing=False)

    def _moving(self, labels: np.ndarray) -> np.ndarray:
        previous = self.solver.previous
        return (labels != previous) & (previous < self.solver.rules.cluster_count)
