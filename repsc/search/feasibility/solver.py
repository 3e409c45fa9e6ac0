"""Settles the hard rules, and then in their order the aims that come before balance, excess and cut.

The result is a valid placement, and a problem whose bounds hold what it has reached.
"""

from functools import partial

import numpy as np

from repsc.constraints.rules import NOWHERE, TOLERANCE
from repsc.contract.request import DEFAULT_IMBALANCE
from repsc.objectives.order import rank_of
from repsc.search.feasibility.best_effort import best_effort
from repsc.search.feasibility.even_load import Evenness, holding_loads, towards_loads
from repsc.search.feasibility.failover import Step, keeping_room, with_room
from repsc.search.feasibility.hard_rules import HardRules
from repsc.search.feasibility.packing import packed
from repsc.search.feasibility.repair import Repairer, Solution, undo_moves
from repsc.search.kernels.problem import SearchProblem
from repsc.search.kernels.rule_rows import ANY_VIOLATION
from repsc.search.model.build import Model
from repsc.search.model.relabelling import relabelled


def towards_rows(solution: Solution, asked: SearchProblem, repairer: Repairer) -> Solution:
    """Lessens the violations that the problem tolerates, but for those with a price. Hard rules' rows go first."""
    problem, labels = solution
    rules = problem.rules
    is_ranked = rules.weights > 0

    def holding(labels: np.ndarray, met: np.ndarray | list[int]) -> Solution:
        violations = rules.violations(labels)
        violations[met] = 0
        return Solution(problem.tolerating(violations), labels)

    def violated(held: Solution) -> np.ndarray:
        return is_ranked & (held.problem.rules.tolerated > 0)

    if not violated(solution).any():
        return solution
    if violated(held := holding(labels, [])).any():
        # A preference may give way to a heavier one. The loads only choose among the moves that repair a row.
        trading = problem.tolerating(np.where(rules.goals & ~rules.ceilings, ANY_VIOLATION, rules.tolerated))
        labels = repairer.greedy(trading, labels, asked, rules.units_of(violated(held)), load=1.0, violation=1e6)
        held = holding(labels, [])
    left = np.flatnonzero(violated(held) & ~held.problem.rules.broken_maxima)
    if not len(left) or problem.moves_left(labels) <= 0:
        return held
    left = left[np.argsort(-problem.rules.weights[left], kind="stable")]
    return holding(repairer.tighten(held, left, lambda now, batch: holding(now.labels, batch)).labels, [])


class FeasibilitySolver:
    def __init__(self, model: Model, effort: float, seed: int) -> None:
        rules, problem = model.request.rules, model.problem
        self.rules, self.model = rules, model
        self._terms = model.request.terms
        self._packs = self._terms.cluster_costs is not None
        self.only_needed = False  # whether a unit moves only if the hard rules need it
        self.repairer = Repairer(problem, effort, np.random.default_rng(seed))
        self._has_previous = problem.has_previous
        previous = problem.previous_labels()
        # Today's placement, with the new units unplaced, or else at label k, which no rule counts.
        self.previous = np.where(
            previous == NOWHERE, problem.k if problem.unplaced == NOWHERE else problem.unplaced, previous
        )
        crowding = problem.rules.violations(self.previous) if self._has_previous else ANY_VIOLATION
        self.hard = problem._replace(lower=np.zeros_like(problem.lower), upper=model.capacity).tolerating(
            np.where(problem.rules.goals, crowding, problem.rules.tolerated)
        )

    def first(self, start: np.ndarray) -> Solution:
        """Each unit begins at its pin, else where it is today, else as `start` has it. Raises if none is found."""
        problem = self.model.problem
        labels = np.where(self.previous < self.rules.cluster_count, self.previous, relabelled(problem, start))
        labels = np.where(problem.pinned == NOWHERE, labels, problem.pinned)
        stepwise = self.model.evens_loads and self._terms.imbalance < DEFAULT_IMBALANCE
        if not (self._has_previous or stepwise or self._plainly_impossible()):
            ideal = problem.tolerating(np.zeros(1))
            rules = HardRules(self.model, self.repairer)
            found = rules.repaired(ideal, labels, self.repairer.short_work)
            if found is not None and not self._terms.backups:
                solution = Solution(ideal, found)
                return packed(solution, self.model, self.repairer) if self._packs else solution
            labels = labels if found is None else found
        return self._from(self.hard, labels, self.previous, persist=not self.rules.best_effort)

    def resumed(self, labels: np.ndarray, fixed: np.ndarray, *, swaps: bool) -> Solution:
        """From labels that are nowhere worse than today's, with some units fixed.

        Without `swaps` it only moves units into free room, and leaves broken what that cannot repair.
        """
        self.repairer.swaps = swaps
        # With units fixed there may well be no way, and the caller has others to try.
        return self._from(
            self.hard.pinning(fixed & (self.hard.pinned == NOWHERE), labels), labels, labels, persist=False
        )

    def _from(self, hard: SearchProblem, labels: np.ndarray, fallback: np.ndarray, *, persist: bool) -> Solution:
        repairer = self.repairer
        solution = self._within_hard_rules(hard, labels, persist) if repairer.swaps else None
        if solution is None:
            solution = best_effort(hard, fallback, self.model.priorities, repairer)
        if self.only_needed:
            solution = self._without_optional_moves(solution)
        asked = self.model.asked_of(solution.labels)
        evenness = Evenness(asked, self.model.whole, self._terms.imbalance)
        preferred = evenness.at(DEFAULT_IMBALANCE, self.hard) if self.rules.has_capacities else asked
        towards_bounds = self._towards_loads if self._terms.moves_for_load else self._within_bounds
        steps: list[tuple[str, Step]] = [
            ("crowding", partial(towards_rows, asked=preferred, repairer=repairer)),
            (self._terms.load_aim, partial(towards_bounds, evenness=evenness)),
        ]
        if self._packs:
            steps.append(("load", partial(packed, model=self.model, repairer=repairer)))
        solution = with_room(solution, self.model, repairer)
        for _, step in sorted(steps, key=lambda each: rank_of(each[0])):
            solution = keeping_room(step, solution, self.model, repairer)
        return solution if self._has_previous else solution._replace(problem=self._loosened(solution.problem))

    def _towards_loads(self, solution: Solution, evenness: Evenness) -> Solution:
        model, (problem, labels) = self.model, solution
        if not (self._has_previous and self._terms.seeks_loads):
            return towards_loads(solution, evenness, self.repairer)
        aimed = evenness.at(0, problem)
        if model.evens_loads:
            solution = Solution(self._below_the_peak(problem, labels), labels)
        reached, labels = towards_loads(solution, evenness, self.repairer)
        before, after = (model.furthest_above(aimed, loads) for loads in (model.previous_loads, aimed.loads(labels)))
        if after >= before:
            # The search must not take another cluster as far out as the furthest, or it would end worse than it began.
            return holding_loads(aimed, labels)
        return Solution(reached._replace(upper=np.maximum(reached.upper, aimed.upper)), labels)

    def _below_the_peak(self, problem: SearchProblem, labels: np.ndarray) -> SearchProblem:
        """With no room beyond the highest utilisation that any resource has in any cluster."""
        loads, offered = problem.loads(labels), self.model.offered
        limited = np.isfinite(offered) & (offered > 0)
        peak = (loads[limited] / offered[limited]).max(initial=0)
        upper = problem.upper.copy()
        upper[limited] = np.minimum(upper[limited], peak * offered[limited] * (1 + TOLERANCE))
        return problem._replace(upper=upper.clip(loads, problem.upper))

    def _within_bounds(self, solution: Solution, evenness: Evenness) -> Solution:
        """Only the units that move anyway, or are new, go elsewhere. Each cluster then keeps the load that it has."""
        problem, labels = solution
        aimed = evenness.at(0, problem)
        stays = self._stays(labels)
        reachable = aimed._replace(upper=np.maximum(aimed.upper, problem.loads(labels, among=stays)))
        pinned = Solution(problem.pinning(stays, labels), labels)
        return holding_loads(aimed, towards_loads(pinned, evenness._replace(asked=reachable), self.repairer).labels)

    def _without_optional_moves(self, solution: Solution) -> Solution:
        """With as few moves as keep its rules, and every other unit pinned."""
        state = self.repairer.state(*solution)
        undo_moves(solution.problem, state, self.repairer.short_work / 8)
        return Solution(solution.problem.pinning(self._stays(state.labels), state.labels), state.labels)

    def _stays(self, labels: np.ndarray) -> np.ndarray:
        return (labels == self.previous) & (labels < self.rules.cluster_count)

    def _within_hard_rules(self, hard: SearchProblem, labels: np.ndarray, persist: bool) -> Solution | None:
        """None leaves it to best effort."""
        if self._plainly_impossible():
            return None
        rules, asked = HardRules(self.model, self.repairer), self.model.problem
        if not self.rules.has_capacities:
            # Repairing rules and sizes at once takes fewer moves than one after the other.
            sized = hard._replace(lower=asked.lower, upper=asked.upper)
            if (found := rules.repaired(sized, labels, self.repairer.short_work)) is not None:
                return Solution(hard, found)
        solution = rules.kept(hard, labels, persist=persist)
        if solution is None and not self.rules.best_effort:
            raise rules.failure()
        return solution

    def _plainly_impossible(self) -> bool:
        """Without best effort, such a request has been refused already."""
        return self.rules.best_effort and any(proof for rule in self.rules.hard for proof in rule.refusals(self.rules))

    def _loosened(self, problem: SearchProblem) -> SearchProblem:
        """Without `previous`, which rows and clusters fall short is free, so a run from any start can be valid."""
        rules = problem.rules
        tolerated = rules.tolerated.copy()
        for kind in (rules.ceilings, self.model.soft_rows & ~rules.ceilings & (rules.weights > 0)):
            tolerated[kind] = ANY_VIOLATION * tolerated[kind].any()
        if not self.rules.has_capacities:
            lower = problem.lower.copy()
            upper = problem.upper.copy()
            real = slice(self.rules.cluster_count)
            lower[real] = lower[real].min(axis=0)
            upper[real] = upper[real].max(axis=0)
            problem = problem._replace(lower=lower, upper=upper)
        return problem.tolerating(tolerated)
