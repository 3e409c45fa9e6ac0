"""One run of the search, from a start to a polished placement, on one level or through several."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from repsc.placement.rules import NOWHERE
from repsc.refine.anneal import Annealer
from repsc.refine.coarsen import merge_map
from repsc.refine.goal import Goal, Score
from repsc.refine.level import Level
from repsc.refine.moves import Prices
from repsc.refine.names import with_familiar_names
from repsc.refine.repair import repair
from repsc.refine.state import EXCESS, MOVES, State, seed_from
from repsc.refine.temperatures import Temperatures

R = dict(tail=0.12, cw=0.6, warm=0.3, big=16, ml=10, vhot=0.5, shrink=2.5)


class Outcome(NamedTuple):
    start: str  # what the run, or its first ancestor, began from
    labels: np.ndarray
    valid: bool
    score: Score
    excess: float
    excess_price: float

    @property
    def rank(self) -> tuple[bool, Score]:
        return not self.valid, self.score


def best_of(outcomes: list[Outcome]) -> Outcome:
    return min(outcomes, key=lambda outcome: outcome.rank)


@dataclass(frozen=True)
class Runner:
    level: Level
    goal: Goal
    heat: Temperatures
    excess_price: float  # a first guess
    tick: Callable[[float], None]

    def flat(self, start: str, labels: np.ndarray, hot: float, soft: bool, work: float, seed: int) -> Outcome:
        """Anneals single units from `hot`. Without `soft` the labels must be valid, and every step stays so."""
        annealer = Annealer(self.goal, self.excess_price, self.tick)
        state = State.of(self.level, labels, seed)
        age = 0.0 if hot >= self.heat.critical else 0.4
        last = annealer.cool(self.level, state, self.heat, hot, work * (1 - R["tail"]), age, soft)
        return self._finish(start, annealer, state, last, work, mend=soft)

    def multilevel(self, parents: list[Outcome], work: float, seed: int) -> Outcome:
        """Anneals communities, then ever smaller parts of them.

        With parents it starts from the first, and merges only units that all of them keep together, so
        that each parent's choices stay within reach of single moves.
        """
        rng = np.random.default_rng(seed)
        levels, maps, labels = self._hierarchy(parents, rng)
        fresh = labels is None
        if labels is None:
            labels = np.where(
                levels[-1].pinned == NOWHERE, rng.permutation(levels[-1].unit_count) % self.level.k, levels[-1].pinned
            )
        coarse = np.sqrt([level.size for level in levels[1:]])
        shares = [1 - R["cw"], *(R["cw"] * coarse / coarse.sum())] if maps else [1.0]
        annealer = Annealer(self.goal, self.excess_price, self.tick)
        while levels:
            level = levels.pop()
            heat, state = Temperatures.of(level) if levels else self.heat, State.of(level, labels, seed_from(rng))
            top = len(levels) == len(shares) - 1
            hot = heat.molten if top and fresh else heat.critical * (R["vhot"] if top else R["warm"])
            share = work * (1 - R["tail"]) * shares[len(levels)]
            last = annealer.cool(level, state, heat, hot, share, 0.0 if top and fresh else 0.4, soft=True)
            labels = state.labels[maps.pop()] if maps else state.labels
        return self._finish(parents[0].start if parents else "multilevel", annealer, state, last, work, mend=True)

    def judge(self, start: str, state: State, valid: bool, excess_price: float) -> Outcome:
        score = self.goal.score(self.level, state)
        return Outcome(start, state.labels, valid, score, state.totals[EXCESS], excess_price)

    def _hierarchy(
        self, parents: list[Outcome], rng: np.random.Generator
    ) -> tuple[list[Level], list[np.ndarray], np.ndarray | None]:
        """The levels from fine to coarse, the maps between them, and the first parent on the coarsest."""
        k, levels, maps = self.level.k, [self.level], []
        side = np.zeros(self.level.unit_count, np.int64)
        for parent in reversed(parents):
            side = side * k + parent.labels
        largest = max(int(self.level.sizes.sum()) // (k * R["big"]), 2 + 2 * (self.level.unit_count > 8 * k))
        room = max(2 * self.level.size, 1 << 23)
        while levels[-1].unit_count > R["ml"] * min(k, 1 + k // 4) and room > levels[-1].size:
            unit_of = merge_map(levels[-1], side, largest, R["shrink"], rng)
            if unit_of.max() > 0.9 * len(unit_of) or unit_of.max() < k:
                break
            maps.append(unit_of)
            levels.append(levels[-1].contracted(unit_of))
            room -= levels[-1].size
            side, fine = np.zeros(levels[-1].unit_count, np.int64), side
            side[unit_of] = fine
        return levels, maps, side % k if parents else None

    def _finish(self, start: str, annealer: Annealer, state: State, last: float, work: float, *, mend: bool) -> Outcome:
        level, goal, valid = self.level, self.goal, True
        if mend:
            if len(level.homes.items) and not np.array_equal(
                renamed := with_familiar_names(level, state.labels), state.labels
            ):
                state = State.of(level, renamed, int(state.random[0]))
            # Cut and excess only break ties between ways to mend.
            tie = 0.05 / max(self.heat.node_weight, annealer.excess.value)
            prices = Prices(
                tie, tie * annealer.excess.value * goal.spreads, clash=1.0, max_moves=goal.max_moves, overdraft=1.0
            )
            valid = repair(level, state, prices, work + 300 * level.unit_count)
        if valid:
            annealer.quench(level, state, 2 * last, self.heat.frozen / 2, work * R["tail"])
            annealer.land(level, state, work / 10)
        return self.judge(start, state, valid and state.totals[MOVES] <= goal.max_moves, annealer.excess.value)
