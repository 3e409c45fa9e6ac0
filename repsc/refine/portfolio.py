"""Shares the work between starts: a short run from each, then the rest for those that did well."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from repsc.native import parallel_map
from repsc.refine.coarsen import has_local_structure
from repsc.refine.names import with_familiar_names
from repsc.refine.runs import Outcome, Runner
from repsc.refine.state import seed_from

# Two lanes, however many threads there are, so that the answer does not depend on the machine.
LANES = 2
_TRIAL = 0.1  # of a lane's work
_LARGE = 3_000_000  # a level of this size affords one run a lane
_COARSENING_WORK = 30  # per unit of Level.size

Run = Callable[[float, int], Outcome]
LOG = []


def explore(
    runner: Runner, spectral: np.ndarray, valid: Outcome, work: float, rng: np.random.Generator
) -> list[Outcome]:
    """Every run's outcome. `work` is per lane, and `valid` is the placement nearest to `previous`."""
    level = runner.level
    if level.size > _LARGE:
        return _side_by_side(_large_starts(runner, spectral, valid), work, rng)
    starts = _starts(runner, spectral, valid)
    trials = _side_by_side([partial(start, runner) for start in starts], _TRIAL * work, rng)
    flat, layered = trials[0::2], trials[1::2]
    best_flat, best_layered = _best(flat), _best(layered)
    runner = replace(runner, excess_price=_best(trials).excess_price)
    winner = partial(starts[2 * [outcome is best_flat for outcome in flat].index(True)], runner)
    breed = partial(_breed, runner, layered)
    # Flat runs gain more from length than layered ones do, so they get the benefit of the doubt.
    if _clearly_better(best_layered, best_flat, 0.04):
        lanes = [breed, breed]
    elif _clearly_better(best_flat, best_layered, 0.005):
        lanes = [winner, partial(runner.flat, best_flat.start, best_flat.labels, 0.7 * runner.heat.critical)]
    else:
        lanes = [winner, breed]
    finals = sorted(_side_by_side(lanes, (1 - 3 * _TRIAL) * work, rng), key=lambda outcome: outcome.rank)
    best = _best([*trials, *finals])
    polish = partial(runner.flat, best.start, best.labels, 0.3 * runner.heat.critical, soft=not best.valid)
    last = _side_by_side([partial(runner.multilevel, finals), polish], _TRIAL * work, rng)
    LOG[:] = [*trials, *finals, *last]
    return [*trials, *finals, *last]


def _starts(runner: Runner, spectral: np.ndarray, valid: Outcome) -> list[Callable[[Runner, float, int], Outcome]]:
    """Flat and multilevel runs in turn."""
    heat, spectral = runner.heat, with_familiar_names(runner.level, spectral)

    def flat(start: str, labels: np.ndarray, hot: float, soft: bool = True) -> Callable[[Runner, float, int], Outcome]:
        return lambda runner, work, seed: runner.flat(start, labels, hot, work, seed, soft=soft)

    def layered(*parents: Outcome) -> Callable[[Runner, float, int], Outcome]:
        return lambda runner, work, seed: runner.multilevel(list(parents), work, seed)

    kept = flat(valid.start, valid.labels, 1.3 * heat.critical, soft=False)
    if runner.goal.limits_moves(runner.level):
        return [kept, layered(valid), flat(valid.start, valid.labels, heat.molten), layered(valid)]
    molten = flat("random", spectral, heat.molten)
    if len(runner.level.homes.items):
        return [kept, layered(valid), molten, layered()]
    return [flat("spectral", spectral, 1.3 * heat.critical), layered(), molten, layered()]


def _large_starts(runner: Runner, spectral: np.ndarray, valid: Outcome) -> list[Run]:
    cool = 0.4 * runner.heat.critical
    runs: list[Run] = [partial(runner.flat, valid.start, valid.labels, cool, soft=valid.start != "previous")]
    if runner.goal.limits_moves(runner.level):
        return runs
    if has_local_structure(runner.level):
        return [*runs, partial(runner.multilevel, [])]
    if valid.start == "previous":
        return [*runs, partial(runner.flat, "spectral", with_familiar_names(runner.level, spectral), cool)]
    return runs


def _breed(runner: Runner, founders: list[Outcome], work: float, seed: int) -> Outcome:
    """Multilevel runs in a row: fresh ones, then the best so far combined with each of the others."""
    rng, herd, overhead = np.random.default_rng(seed), list(founders), _COARSENING_WORK * runner.level.size
    count = int(np.clip(work / (8 * overhead), 1, 8))
    for generation in range(count):
        herd.sort(key=lambda outcome: outcome.rank)
        fresh = generation < count // 3 and not runner.goal.limits_moves(runner.level)
        parents = [] if fresh else [herd[0], herd[rng.integers(1, len(herd))]]
        herd.append(runner.multilevel(parents, max(work / count - overhead, work / count / 2), seed_from(rng)))
    return _best(herd)


def _side_by_side(runs: list[Run], work: float, rng: np.random.Generator) -> list[Outcome]:
    return parallel_map(lambda plan: plan[0](work, plan[1]), [(run, seed_from(rng)) for run in runs])


def _best(outcomes: list[Outcome]) -> Outcome:
    return min(outcomes, key=lambda outcome: outcome.rank)


def _clearly_better(first: Outcome, second: Outcome, margin: float) -> bool:
    return (not first.valid, first.score._replace(cost=first.score.cost * (1 + margin))) < second.rank
