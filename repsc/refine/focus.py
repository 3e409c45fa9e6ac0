"""The few units of a large running cluster that a small round should look at, so that its cost follows its budget."""

import numpy as np
import scipy.sparse as sp

from repsc.refine.effort import Effort
from repsc.refine.goal import Goal
from repsc.refine.kernels.level import Level
from repsc.refine.pairing import paired
from repsc.refine.runs import Outcome
from repsc.rules.rules import NOWHERE

# From this size, a round is small if single moves change at most this share of the units.
_LEAST_SIZE = 200_000
_MOST_CHANGED = 0.05
# The focus has so many promising units per move, for at least so many moves.
_CANDIDATES_PER_MOVE = 3
_FEWEST_MOVES = 100


def is_worth_a_focus(level: Level, goal: Goal, nearest: Outcome, effort: Effort) -> bool:
    """Whether the level is large and little is wrong with it, or little may move. `best` looks further anyway."""
    if not level.has_homes or level.size < _LEAST_SIZE or not (effort.least_gain or goal.limits_moves):
        return False
    changed = int((nearest.labels != level.home_labels()).sum())
    short_of_target = nearest.score.overshoot > 0 and level.moves(nearest.labels) < goal.max_moves
    return changed <= _MOST_CHANGED * level.unit_count and not short_of_target


def focused(level: Level, labels: np.ndarray, rng: np.random.Generator) -> Level:
    """Pins all but the units that have moved, those that would gain most if there were room, and some in their way."""
    n, free = level.unit_count, labels != level.home_labels()
    edges = paired(level, labels).edges
    towards = sp.csr_array((edges.amounts, (edges.owners(), labels[edges.items])), (n, level.k)).tocoo()
    inside, own = np.zeros(n), towards.col == labels[towards.row]
    inside[towards.row[own]] = towards.data[own]
    away = np.flatnonzero(~own & (level.pinned[towards.row] == NOWHERE))
    count = _CANDIDATES_PER_MOVE * max(int(free.sum()), _FEWEST_MOVES)
    best = away[np.argsort(inside[towards.row[away]] - towards.data[away], kind="stable")[:count]]
    free[towards.row[best]] = True
    residents = np.flatnonzero(np.isin(labels, towards.col[best]))
    free[rng.permutation(residents)[:count]] = True
    free &= level.pinned == NOWHERE
    return level.pinning(~free, labels)._replace(movable=np.flatnonzero(free).astype(np.int32))
