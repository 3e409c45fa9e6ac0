"""The search for one goal: rounds of ever longer runs, for as long as they gain."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle

import numpy as np

from repsc.native import parallel_map
from repsc.refine.anneal import sweep_work
from repsc.refine.effort import TINY, Effort
from repsc.refine.feasibility.mender import aims_at
from repsc.refine.focus import focused, is_worth_a_focus
from repsc.refine.kernels.greedy import best_first
from repsc.refine.kernels.level import Level
from repsc.refine.kernels.state import State, seed_from
from repsc.refine.multilevel.start import Start
from repsc.refine.polish import is_final, polished
from repsc.refine.relabelling import relabelled
from repsc.refine.runs import Outcome, Runner, best_of

Run = Callable[[Outcome, float, int], Outcome]  # takes the best so far, the work and a seed

# Each round is so many times as long as the last, and the first has at least so many sweeps.
_GROWTH = 4
_FEWEST_SWEEPS = 24
_MOST_ROUNDS = 4
_FOCUS_SWEEPS = 200  # of the one round that looks only near the moves
# A run that keeps the shape of its start begins at this multiple of the critical temperature.
_WARM = 1.3
# A kind of run that is this far behind the best has no part in the next round.
_BEHIND = 0.03
# Up to so many units and this size, a step of tabu search can weigh every move and swap.
_TABU_UNITS = 128
_TABU_SIZE = 4000
# Its bound, and the work without a record after which it ends, over the fourth power of the units.
_TABU_WORK = 5e7
_TABU_IDLE = 25


@dataclass(frozen=True)
class Search:
    runner: Runner
    start: Start
    effort: Effort
    rng: np.random.Generator

    def run(self, valid: np.ndarray) -> Outcome:
        """The best placement found, starting from one that keeps the rules."""
        level = self.runner.level
        if self.start.may_be_right:
            best = polished(self.runner, self.start.name, valid, seed_from(self.rng))
            if is_final(self.runner, self.start, best, self.effort):
                return best
            best = best_of([best, self._nearest(valid)])
        else:
            best = self._nearest(valid)
        if not best.score.can_improve:
            return best
        if is_worth_a_focus(level, self.runner.goal, best, self.effort):
            return self._around_the_moves(best)
        if level.unit_count > TINY:
            best = self._in_rounds(best)
        if level.unit_count <= _TABU_UNITS and level.size <= _TABU_SIZE:
            tabu = partial(self.runner.tabu, idle=self.effort.scale * _TABU_IDLE * level.unit_count**4)
            best = best_of([best, *self._side_by_side([tabu], best, self.effort.scale * _TABU_WORK)])
        return best

    def best_moves_first(self, level: Level, state: State) -> None:
        """Single moves that improve the score, in the order that a budget needs."""
        aims, penalties = aims_at(level)._replace(spare=0), self.runner.goal.final_penalties()
        best_first(level, state, penalties, aims, level.movable, int(self.effort.bound(level) + 100 * level.size))

    def _nearest(self, valid: np.ndarray) -> Outcome:
        """The valid placement, and from `previous` the single moves that pay."""
        level, goal = self.runner.level, self.runner.goal
        state = State.of(level, valid, seed_from(self.rng))
        if goal.limits_moves and not goal.min_balance:
            self.best_moves_first(level, state)
        if level.has_homes:
            goal.settle(level, state, self.effort.bound(level) / 4)
        return self.runner.judge("previous" if level.has_homes else self.start.name, state, goal.parity)

    def _around_the_moves(self, best: Outcome) -> Outcome:
        runner = replace(self.runner, level=focused(self.runner.level, best.labels, self.rng))
        runs = [partial(runner.flat, hot=runner.heat.critical, soft=soft) for soft in (False, True)]
        work = min(self.effort.scale * _FOCUS_SWEEPS * sweep_work(runner.level), self.effort.bound(runner.level))
        return best_of([best, *self._side_by_side(runs, best, work)])

    def _in_rounds(self, start: Outcome) -> Outcome:
        """Every kind of run gets a short trial, and the two that do best go on."""
        lengths, best, idle = self._lengths(), start, 0
        runs = self._kinds()[: None if len(lengths) > 1 else 2]
        for work in lengths:
            found = self._side_by_side(runs, best, work)
            ranked = sorted(zip(cycle(runs), found, strict=False), key=lambda each: each[1].rank)
            (first, winner), (second, runner_up) = ranked[:2]
            runs = [first] if self._gains(winner, runner_up, _BEHIND) else [first, second]
            gains = self._gains(winner, best, self.effort.least_gain)
            best = best_of([best, winner])._replace(excess_penalty=winner.excess_penalty)
            # A round whose runs end far behind an earlier one was unlucky, and proves nothing.
            unlucky = best.labels is not start.labels and self._gains(best, runner_up, self.effort.least_gain)
            idle = 0 if gains or unlucky else idle + 1
            if idle == self.effort.patience or not best.score.can_improve:
                break
        return start if self._is_a_trifle(best, start) else best

    def _is_a_trifle(self, best: Outcome, start: Outcome) -> bool:
        """Whether it adds moves for no more than luck gains. If those were made, no cluster would come to rest."""
        level = self.runner.level
        more_moves = level.moves(best.labels) > level.moves(start.labels)
        return more_moves and not self._gains(best, start, self.effort.least_reshuffle)

    def _lengths(self) -> list[float]:
        """The work of each round's runs. Together they stay within the bound."""
        level = self.runner.level
        bound = self.effort.bound(level) * self.start.unsettled
        lengths = [bound * (_GROWTH - 1) / _GROWTH**power for power in range(_MOST_ROUNDS, 0, -1)]
        lengths = [work for work in lengths if work >= _FEWEST_SWEEPS * sweep_work(level) + 1e6]
        return lengths if len(lengths) > 1 else [bound]

    def _kinds(self) -> list[Run]:
        """The likeliest first."""
        runner, heat, goal = self.runner, self.runner.heat, self.runner.goal
        strict = partial(runner.flat, hot=_WARM * heat.critical, soft=False)
        warm = partial(runner.flat, hot=_WARM * heat.critical, soft=True)

        def melted(best: Outcome, work: float, seed: int) -> Outcome:
            start = best if runner.level.has_homes else best._replace(start="random")
            if runner.level.is_plain and not runner.level.has_homes:  # tight communities would outlast the heat
                start = start._replace(labels=np.random.default_rng(seed).permutation(start.labels))
            return runner.flat(start, work, seed, hot=heat.disordered, soft=True)

        def from_the_start(best: Outcome, work: float, seed: int) -> Outcome:
            labels = relabelled(runner.level, self.start.labels)
            return warm(best._replace(start=self.start.name, labels=labels), work, seed)

        if goal.move_penalty >= goal.weight:  # no soft bound could hold against such a price
            return [strict]
        if goal.limits_moves:
            return [strict, warm, melted]
        if runner.level.has_homes and runner.level.is_plain:
            return [warm, from_the_start, strict, melted]
        return [warm, strict, melted]

    def _gains(self, new: Outcome, old: Outcome, share: float) -> bool:
        """Whether it is better by this share of the excess, or of what is cut or kept, whichever is less."""
        at_stake = min(old.score.cost, abs(self.runner.goal.weight - old.cut))
        score = new.score._replace(cost=new.score.cost + share * at_stake)
        if 0 < score.overshoot < old.score.overshoot <= score.overshoot + share * new.excess:
            score = score._replace(overshoot=old.score.overshoot)
        return (not new.valid, score) < old.rank

    def _side_by_side(self, runs: Sequence[Run], best: Outcome, work: float) -> list[Outcome]:
        """The runs in turn, and again until every lane has one."""
        count = max(len(runs), 2) * self.effort.lanes // 2
        plans = [partial(runs[index % len(runs)], best, work, seed_from(self.rng)) for index in range(count)]
        return parallel_map(operator.call, plans)
