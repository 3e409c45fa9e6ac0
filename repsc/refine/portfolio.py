"""Shares the work between starts: a short trial of each, then the rest for those that did well."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from repsc.native import parallel_map
from repsc.refine.coarsen import has_local_structure
from repsc.refine.names import with_familiar_names
from repsc.refine.runs import Outcome, Runner, best_of
from repsc.refine.state import seed_from

# Two lanes, however many threads there are, so that the answer does not depend on the machine.
LANES = 2
# A level beyond this size affords one run a lane.
LARGE = 3_000_000
_TRIAL = 0.1  # of a lane's work
_COARSENING_WORK = 30  # per unit of Level.size

Run = Callable[[float, int], Outcome]  # takes the work and a seed


class FlatStart(NamedTuple):
    name: str
    labels: np.ndarray
    hot: float
    soft: bool = True


class Portfolio:
    """`work` is per lane, and `valid` is the valid placement nearest to `previous`, or to the spectral one."""

    def __init__(self, runner: Runner, spectral: np.ndarray, valid: Outcome, work: float, rng: np.random.Generator):
        self._runner, self._valid, self._work, self._rng = runner, valid, work, rng
        self._spectral = with_familiar_names(runner.level, spectral)
        self._tethered = runner.goal.limits_moves(runner.level)
        self._flat: list[tuple[FlatStart, Outcome]] = []
        self._layered: list[Outcome] = []

    def trials(self) -> list[Outcome]:
        runner, starts = self._runner, self._flat_starts()
        if runner.level.size > LARGE:
            return self._side_by_side(self._large_runs(), 1.0)
        from_previous = [self._valid] if len(runner.level.homes.items) else []
        layered = [partial(runner.multilevel, parents) for parents in (from_previous, from_previous * self._tethered)]
        outcomes = self._side_by_side([*layered, *(partial(runner.flat, *start) for start in starts)], _TRIAL)
        self._layered, self._flat = outcomes[:2], list(zip(starts, outcomes[2:], strict=True))
        self._runner = replace(runner, excess_price=best_of(outcomes).excess_price)
        return outcomes

    def finals(self) -> list[Outcome]:
        """Long runs of the kind that won the trials, then a last short one from their best."""
        if not self._flat:
            return []
        runner, critical = self._runner, self._runner.heat.critical
        (start, flat), layered = min(self._flat, key=lambda trial: trial[1].rank), best_of(self._layered)
        lanes: list[Run] = [partial(runner.flat, *start), self._breed]
        # Flat runs gain more from length than multilevel ones do, so they get the benefit of the doubt.
        if _clearly_better(layered, flat, 0.04):
            lanes[0] = self._breed
        elif _clearly_better(flat, layered, 0.005):
            lanes[1] = partial(runner.flat, flat.start, flat.labels, 0.8 * critical, start.soft or not flat.valid)
        finals = sorted(self._side_by_side(lanes, 1 - 3 * _TRIAL), key=lambda outcome: outcome.rank)
        best = best_of([flat, layered, *finals])
        polish = partial(runner.flat, best.start, best.labels, 0.3 * critical, not best.valid)
        return finals + self._side_by_side([partial(runner.multilevel, finals), polish], _TRIAL)

    def _flat_starts(self) -> list[FlatStart]:
        """One that keeps the shape of what it is given, and one that melts it."""
        heat, valid = self._runner.heat, self._valid
        if len(self._runner.level.homes.items):
            keeping = FlatStart(valid.start, valid.labels, 1.3 * heat.critical, soft=False)
        else:
            keeping = FlatStart("spectral", self._spectral, 1.3 * heat.critical)
        if self._tethered:
            return [keeping, FlatStart(valid.start, valid.labels, heat.molten)]
        return [keeping, FlatStart("random", self._spectral, heat.molten)]

    def _large_runs(self) -> list[Run]:
        runner, valid, cool = self._runner, self._valid, 0.4 * self._runner.heat.critical
        runs: list[Run] = [partial(runner.flat, valid.start, valid.labels, cool, False)]
        if self._tethered:
            return runs
        if has_local_structure(runner.level):
            runs.append(partial(runner.multilevel, []))
        elif valid.start != "spectral":
            runs.append(partial(runner.flat, "spectral", self._spectral, cool, True))
        return runs

    def _breed(self, work: float, seed: int) -> Outcome:
        """Multilevel runs in a row: fresh ones, then the best so far combined with one of the others."""
        rng, herd = np.random.default_rng(seed), list(self._layered)
        overhead = _COARSENING_WORK * self._runner.level.size + 1e6
        count = int(np.clip(work / (8 * overhead), 1, 8))
        for generation in range(count):
            herd.sort(key=lambda outcome: outcome.rank)
            fresh = generation < count // 3 and not self._tethered
            parents = [] if fresh else [herd[0], herd[rng.integers(1, len(herd))]]
            herd.append(
                self._runner.multilevel(parents, max(work / count - overhead, work / count / 2), seed_from(rng))
            )
        return best_of(herd)

    def _side_by_side(self, runs: list[Run], share: float) -> list[Outcome]:
        plans = [partial(run, share * self._work, seed_from(self._rng)) for run in runs]
        return parallel_map(lambda plan: plan(), plans)


def _clearly_better(first: Outcome, second: Outcome, margin: float) -> bool:
    return (not first.valid, first.score._replace(cost=first.score.cost * (1 + margin))) < second.rank
