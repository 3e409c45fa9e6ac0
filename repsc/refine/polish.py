"""A cold run on a start that may be right already, and the test of whether that leaves anything to find."""

from dataclasses import replace

import numpy as np

from repsc.refine.anneal import sweep_work
from repsc.refine.effort import LARGE, Effort
from repsc.refine.multilevel.band import band
from repsc.refine.multilevel.start import Start
from repsc.refine.runs import Origin, Outcome, Runner

# Spectral clusters that are right need only lose the errors of their rounding, in the fewest sweeps over the band.
# A partition has yet to trade members for its target, and unless it is large gets as many as this work pays for.
_FEWEST_SWEEPS = 2
_MOST_SWEEPS = 80
_TRADING_WORK = 6e6
# Spectral clusters are right if less than this share of the units moves.
_CONFIRMED = 0.02
# The search ends if spreading adds at most this share to the least cut. On a large level longer runs seldom pay.
_REGRET = 0.05
_REGRET_WHEN_LARGE = 0.15
_HUB = 10  # times the mean degree


def polished(runner: Runner, name: str, valid: np.ndarray, seed: int) -> Outcome:
    """Within the rules, and on the band around the boundary."""
    level = runner.level._replace(movable=band(runner.level, valid))
    hot = runner.heat.critical if name == "multilevel" else runner.heat.frozen
    work = _FEWEST_SWEEPS * sweep_work(level)
    if name == "multilevel" and level.size <= LARGE:
        work = float(np.clip(_TRADING_WORK, work, _MOST_SWEEPS * sweep_work(level)))
    origin = Origin(name, valid, runner.goal.least_penalty)
    return replace(runner, level=level).flat(origin, work, seed, hot=hot, soft=False)


def is_final(runner: Runner, start: Start, found: Outcome, effort: Effort) -> bool:
    if not found.valid or found.score.overshoot or found.score.misses or not effort.least_gain:
        return False
    if start.least_cut is None:
        return bool((found.labels != start.labels).mean() < _CONFIRMED)
    large = runner.level.size > LARGE
    degrees = runner.level.edges.lengths()
    if not large and (found.cut > runner.goal.weight / 2 or degrees.max() > _HUB * degrees.mean()):
        return False  # every node lies near the boundary, and a warm run finds what the partitioner cannot
    # No search cuts much less than the partition does, so what spreading added is the most that one could gain.
    return bool(found.cut <= (1 + (_REGRET_WHEN_LARGE if large else _REGRET)) * start.least_cut)
