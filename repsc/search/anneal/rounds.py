"""The search for one goal: a cold run if the start may be right, then rounds of ever longer runs while they gain."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle

import numpy as np
import scipy.sparse as sp

from repsc.constraints.rules import NOWHERE
from repsc.jit.threads import parallel_map
from repsc.search.anneal.annealer import sweep_work
from repsc.search.anneal.runs import Origin, Runner, RunResult, best_of
from repsc.search.effort import LARGE, TINY, Effort
from repsc.search.feasibility.repair import aims_at
from repsc.search.kernels.greedy import best_first
from repsc.search.kernels.problem import SearchProblem
from repsc.search.kernels.state import State, seed_from
from repsc.search.model.pairing import with_traffic_as_edges
from repsc.search.model.relabelling import relabelled
from repsc.search.partition.boundary import band
from repsc.search.partition.start import Start

# Spectral clusters that are right need only lose the errors of their rounding, in the fewest sweeps over the band.
# A partition has yet to trade members for its target, and unless it is large gets as many as this work pays for.
_FEWEST_POLISH_SWEEPS = 2
_MOST_POLISH_SWEEPS = 80
_TRADING_WORK = 6e6
# Spectral clusters are right if less than this share of the units moves.
_CONFIRMED = 0.02
# The search ends if spreading adds at most this share to the least cut. On a large problem longer runs seldom pay.
_REGRET = 0.05
_REGRET_WHEN_LARGE = 0.15
_HUB = 10  # times the mean degree
# From this size, a round is small if single moves change at most this share of the units.
_LEAST_SIZE = 200_000
_MOST_CHANGED = 0.05
# The focus has so many promising units per move, for at least so many moves.
_CANDIDATES_PER_MOVE = 3
_FEWEST_MOVES = 100
Run = Callable[[RunResult, float, int], RunResult]  # takes the best so far, the work and a seed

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
_MOST_FAIR_SCALE = 1.2  # of that bound, where it only has to complete the fair counts that annealing has nearly met


def polished(runner: Runner, name: str, valid: np.ndarray, seed: int) -> RunResult:
    """Within the rules, and on the band around the boundary."""
    problem = runner.problem._replace(movable=band(runner.problem, valid))
    hot = runner.temperatures.critical if name == "multilevel" else runner.temperatures.frozen
    work = _FEWEST_POLISH_SWEEPS * sweep_work(problem)
    if name == "multilevel" and problem.size <= LARGE:
        work = float(np.clip(_TRADING_WORK, work, _MOST_POLISH_SWEEPS * sweep_work(problem)))
    origin = Origin(name, valid, runner.goal.least_penalty)
    return replace(runner, problem=problem).flat(origin, work, seed, hot=hot, soft=False)


def is_final(runner: Runner, start: Start, found: RunResult, effort: Effort) -> bool:
    if not found.valid or found.score.excess or found.score.balance or not effort.least_gain:
        return False
    if start.least_cut is None:
        return bool((found.labels != start.labels).mean() < _CONFIRMED)
    large = runner.problem.size > LARGE
    degrees = runner.problem.edges.lengths()
    if not large and (found.cut > runner.goal.weight / 2 or degrees.max() > _HUB * degrees.mean()):
        return False  # every node lies near the boundary, and a warm run finds what the partitioner cannot
    # No search cuts much less than the partition does, so what spreading added is the most that one could gain.
    return bool(found.cut <= (1 + (_REGRET_WHEN_LARGE if large else _REGRET)) * start.least_cut)


def is_worth_a_focus(problem: SearchProblem, nearest: RunResult, effort: Effort) -> bool:
    """Whether the problem is large and little is wrong with it, or little may move. `best` looks further anyway."""
    if not problem.has_previous or problem.size < _LEAST_SIZE or not (effort.least_gain or problem.has_budget):
        return False
    if len(problem.movable) < problem.unit_count:  # it has its focus
        return False
    changed = int((nearest.labels != problem.previous_labels()).sum())
    short_of_target = nearest.score.excess > 0 and problem.moves_left(nearest.labels) > 0
    return changed <= _MOST_CHANGED * problem.unit_count and not short_of_target


def focused(problem: SearchProblem, labels: np.ndarray, rng: np.random.Generator) -> SearchProblem:
    """Pins all but the units that have moved, those that would gain most if there were room, and some in their way."""
    n, free = problem.unit_count, labels != problem.previous_labels()
    edges = with_traffic_as_edges(problem, labels).edges
    towards = sp.csr_array((edges.amounts, (edges.owners(), labels[edges.items])), (n, problem.k)).tocoo()
    inside = np.zeros(n)
    own = towards.col == labels[towards.row]
    inside[towards.row[own]] = towards.data[own]
    away = np.flatnonzero(~own & (problem.pinned[towards.row] == NOWHERE))
    count = _CANDIDATES_PER_MOVE * max(int(free.sum()), _FEWEST_MOVES)
    best = away[np.argsort(inside[towards.row[away]] - towards.data[away], kind="stable")[:count]]
    free[towards.row[best]] = True
    residents = np.flatnonzero(np.isin(labels, towards.col[best]))
    free[rng.permutation(residents)[:count]] = True
    free &= problem.pinned == NOWHERE
    return problem.pinning(~free, labels)._replace(movable=np.flatnonzero(free).astype(np.int32))


@dataclass(frozen=True)
class Search:
    runner: Runner
    start: Start
    effort: Effort
    rng: np.random.Generator

    def run(self, valid: np.ndarray) -> RunResult:
        """The best placement found, starting from one that keeps the rules."""
        problem = self.runner.problem
        if (problem.pinned != NOWHERE).all():
            return self._nearest(valid)
        if self.start.may_be_right:
            best = polished(self.runner, self.start.name, valid, seed_from(self.rng))
            if is_final(self.runner, self.start, best, self.effort):
                return best
            best = best_of([best, self._nearest(valid)])
        else:
            best = self._nearest(valid)
        if not best.can_improve:
            return best
        if is_worth_a_focus(problem, best, self.effort):
            return self._around_the_moves(best)
        if problem.unit_count > TINY:
            best = self._in_rounds(best)
        if problem.unit_count <= _TABU_UNITS and problem.size <= _TABU_SIZE:
            tabu = partial(self.runner.tabu, idle=self.effort.scale * _TABU_IDLE * problem.unit_count**4)
            scale = (
                min(self.effort.scale, _MOST_FAIR_SCALE) if self.runner.goal.seeks_fair_counts else self.effort.scale
            )
            best = best_of([best, *self._side_by_side([tabu], best, scale * _TABU_WORK)])
        return best

    def best_moves_first(self, problem: SearchProblem, state: State) -> None:
        """Single moves that improve the score, in the order that a budget needs."""
        aims = aims_at(problem)._replace(spare=0)
        penalties = self.runner.goal.final_penalties()
        work = int(self.effort.bound(problem) + 100 * problem.size)
        best_first(problem, state, penalties, aims, problem.movable, work)

    def _nearest(self, valid: np.ndarray) -> RunResult:
        """The valid placement, and from `previous` the single moves that pay."""
        problem, goal = self.runner.problem, self.runner.goal
        state = State.of(problem, valid, seed_from(self.rng))
        if problem.has_budget and not goal.min_balance:
            self.best_moves_first(problem, state)
        if problem.has_previous:
            goal.settle(problem, state, self.effort.bound(problem) / 4)
        return self.runner.judge("previous" if problem.has_previous else self.start.name, state, goal.parity)

    def _around_the_moves(self, best: RunResult) -> RunResult:
        runner = replace(self.runner, problem=focused(self.runner.problem, best.labels, self.rng))
        runs = [partial(runner.flat, hot=runner.temperatures.critical, soft=soft) for soft in (False, True)]
        work = min(self.effort.scale * _FOCUS_SWEEPS * sweep_work(runner.problem), self.effort.bound(runner.problem))
        return best_of([best, *self._side_by_side(runs, best, work)])

    def _in_rounds(self, start: RunResult) -> RunResult:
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
            if idle == self.effort.patience or not best.can_improve:
                break
        # If moves were added for no more than luck gains, no cluster would come to rest.
        more_moves = self.runner.problem.moves(best.labels) > self.runner.problem.moves(start.labels)
        return start if more_moves and not self._gains(best, start, self.effort.least_reshuffle) else best

    def _lengths(self) -> list[float]:
        """The work of each round's runs. Together they stay within the bound."""
        problem = self.runner.problem
        bound = self.effort.bound(problem) * self.start.unsettled
        lengths = [bound * (_GROWTH - 1) / _GROWTH**power for power in range(_MOST_ROUNDS, 0, -1)]
        lengths = [work for work in lengths if work >= _FEWEST_SWEEPS * sweep_work(problem) + 1e6]
        return lengths if len(lengths) > 1 else [bound]

    def _kinds(self) -> list[Run]:
        """The likeliest first."""
        runner, temperatures, goal = self.runner, self.runner.temperatures, self.runner.goal
        strict = partial(runner.flat, hot=_WARM * temperatures.critical, soft=False)
        warm = partial(runner.flat, hot=_WARM * temperatures.critical, soft=True)

        def melted(best: RunResult, work: float, seed: int) -> RunResult:
            start = best if runner.problem.has_previous else best._replace(start="random")
            if runner.problem.is_plain and not runner.problem.has_previous:  # tight communities would outlast the heat
                start = start._replace(labels=np.random.default_rng(seed).permutation(start.labels))
            return runner.flat(start, work, seed, hot=temperatures.disordered, soft=True)

        def from_the_start(best: RunResult, work: float, seed: int) -> RunResult:
            labels = relabelled(runner.problem, self.start.labels)
            return warm(best._replace(start=self.start.name, labels=labels), work, seed)

        if goal.move_price >= goal.weight:  # no soft bound could hold against such a price
            return [strict]
        if runner.problem.has_budget:
            return [strict, warm, melted]
        if runner.problem.has_previous and runner.problem.is_plain:
            return [warm, from_the_start, strict, melted]
        return [warm, strict, melted]

    def _gains(self, new: RunResult, old: RunResult, share: float) -> bool:
        """Whether it is better by this share of the excess, or of what is cut or kept, whichever is less."""
        at_stake = min(old.score.cost, abs(self.runner.goal.weight - old.cut))
        score = new.score._replace(cost=new.score.cost + share * at_stake)
        if 0 < score.excess < old.score.excess <= score.excess + share * new.excess:
            score = score._replace(excess=old.score.excess)
        return (not new.valid, score) < old.rank

    def _side_by_side(self, runs: Sequence[Run], best: RunResult, work: float) -> list[RunResult]:
        """The runs in turn, and again until each parallel run is taken."""
        count = max(len(runs), 2) * self.effort.parallel_runs // 2
        plans = [partial(runs[index % len(runs)], best, work, seed_from(self.rng)) for index in range(count)]
        return parallel_map(operator.call, plans)
