"""Refinement from end to end: a valid start, a calibrated goal, the search, and no churn."""

from collections.abc import Callable
from dataclasses import replace
from threading import Lock
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from repsc.errors import Notice
from repsc.placement.rules import NOWHERE
from repsc.problem import Problem
from repsc.refine.anneal import settle
from repsc.refine.build import finest_level
from repsc.refine.calibration import calibrated, spread_to_beat
from repsc.refine.goal import Goal
from repsc.refine.level import Level, Links
from repsc.refine.names import with_familiar_names
from repsc.refine.packing import Packer
from repsc.refine.portfolio import LANES, explore
from repsc.refine.runs import Outcome, Runner
from repsc.refine.state import State, seed_from, strain
from repsc.refine.temperatures import Temperatures

_EFFORT = {"fast": 0.15, "normal": 1.0, "best": 6.0}
# Up to this size, a result is searched again as its own `previous` until it stays.
_SMALL = 40_000
# A search's placement replaces today's if it gains this share of the weight at stake, or this many move prices a move.
_WORTH_A_RESHUFFLE = 0.025
_WORTH_A_MOVE = 25


class Refined(NamedTuple):
    labels: np.ndarray
    start: str
    notices: list[Notice]


def refine(problem: Problem, spectral: np.ndarray, report: Callable[[float], None]) -> Refined:
    """Labels that keep every hard rule, or InfeasibleError or NoPlacementError. `report` hears the share done."""
    rules, effort = problem.rules, _EFFORT[problem.options.effort]
    if rules.cluster_count == 1:
        return Refined(np.zeros_like(spectral), "spectral", [])
    asked = level = finest_level(problem)
    start = np.zeros(level.unit_count, np.int32)
    start[rules.bundle_of] = spectral
    packer = Packer(rules, effort, _generator(problem, 0))
    if not rules.has_capacities:
        level = packer.attainable(level, start)
    first = packer.first_valid(level, start)
    if rules.max_moves == 0 and (rules.previous != NOWHERE).all():
        labels, origin = first, "previous"
    else:
        search = _Search(problem, level, start, effort * _work(problem, level), report)
        labels, origin = search.run(first)
    notices = []
    if not rules.has_capacities and strain(asked, State.of(asked, labels)) > 0:
        detail = f"The demands or the hard rules leave some clusters outside imbalance {problem.options.imbalance}."
        notices.append(Notice("imbalance-unmet", detail))
    return Refined(labels[rules.bundle_of].astype(np.int32), origin, notices)


class _Search:
    def __init__(
        self, problem: Problem, level: Level, spectral: np.ndarray, work: float, report: Callable[[float], None]
    ) -> None:
        self._problem, self._level, self._spectral, self._work, self._report = problem, level, spectral, work, report
        self._done, self._lock = 0.0, Lock()
        random_excess, random_balance = spread_to_beat(problem)
        goal = Goal.least_cut(problem, level, random_excess)
        self._runner = Runner(level, goal, Temperatures.of(level), goal.parity, self._tick)
        if len(problem.sets):
            self._runner = replace(
                self._runner, goal=calibrated(goal, problem.options.spread, random_balance, self._excess_under)
            )

    def run(self, first: np.ndarray) -> tuple[np.ndarray, str]:
        best = self._improve(self._level, first)
        if (
            (self._problem.rules.previous != NOWHERE).any()
            and self._level.size <= _SMALL
            and not self._runner.goal.limits_moves(self._level)
        ):
            best = self._until_settled(best, first)
        return best.labels, best.start

    def _until_settled(self, best: Outcome, first: np.ndarray) -> Outcome:
        """Does what the next request would do with this result as `previous`, until that changes nothing."""
        level, today = (
            self._level,
            first
            if self._problem.rules.moved(first[self._problem.rules.bundle_of]).size == 0
            and (self._problem.rules.previous != NOWHERE).all()
            else None,
        )
        for _ in range(4):
            if today is not None and np.array_equal(best.labels, today):
                break
            today = best.labels
            homes = sp.csr_array((level.sizes, (np.arange(level.unit_count), today)), shape=(level.unit_count, level.k))
            again = self._improve(level._replace(homes=Links.of(homes)), today)
            if not np.array_equal(again.labels, today):
                state = State.of(level, with_familiar_names(level, again.labels))
                settle(level, state, self._runner.goal, self._work)
                best = best._replace(labels=state.labels)
        return best

    def _improve(self, level: Level, first: np.ndarray) -> Outcome:
        runner, has_previous = replace(self._runner, level=level), bool(len(level.homes.items))
        state = State.of(level, first)
        if has_previous:
            settle(level, state, runner.goal, self._work / 4)
        nearest = runner.judge("previous" if has_previous else "spectral", state, True, runner.excess_price)
        start = nearest._replace(labels=first)
        outcomes = explore(runner, self._spectral, start, self._work, _generator(self._problem, 1))
        if has_previous:
            outcomes = [outcome for outcome in outcomes if self._worth_the_churn(outcome, nearest)]
        return min([nearest, *outcomes], key=lambda outcome: outcome.rank)

    def _worth_the_churn(self, outcome: Outcome, nearest: Outcome) -> bool:
        """Annealing always finds a little more. Without a threshold, no placement would ever stay."""
        goal, cost = self._runner.goal, nearest.score.cost
        moved = self._level.sizes[outcome.labels != nearest.labels].sum()
        at_stake = max(min(cost, goal.weight - cost), 0.02 * goal.weight)
        threshold = min(_WORTH_A_RESHUFFLE * at_stake, _WORTH_A_MOVE * goal.move_price * moved)
        overshoot = outcome.score.overshoot
        if 0 < overshoot < nearest.score.overshoot <= overshoot + _WORTH_A_RESHUFFLE * outcome.excess:
            overshoot = nearest.score.overshoot
        return outcome.score._replace(overshoot=overshoot, cost=outcome.score.cost + threshold) < nearest.score

    def _excess_under(self, goal: Goal) -> float:
        """What a short search reaches. It ignores `previous`, so that the goal is the same in every round."""
        level = self._level.without_homes()
        runner = replace(self._runner, level=level, goal=goal, excess_price=(2 if goal.spreads else 1) * goal.parity)
        work, seed = 0.12 * self._work, seed_from(_generator(self._problem, 2))
        if goal.spreads:
            return runner.flat(
                "spectral", with_familiar_names(level, self._spectral), runner.heat.critical, work, seed
            ).excess
        return runner.multilevel([], work, seed).excess

    def _tick(self, work: float) -> None:
        with self._lock:
            self._done += work
            self._report(self._done / (LANES * self._work))


def _work(problem: Problem, level: Level) -> float:
    """Per lane, at normal effort. One unit takes about five nanoseconds."""
    work = min(1.6e5 * level.size**0.65, 5.5e8)
    if problem.rules.has_capacities:
        # With many clusters, each unit has many more places to try.
        return work * float(np.clip((level.unit_count * level.k / 2e5) ** 0.3, 1, 5))
    return work if level.size < 3e6 else 8.0 * level.size


def _generator(problem: Problem, stream: int) -> np.random.Generator:
    return np.random.default_rng([problem.options.seed % 2**64, stream])
