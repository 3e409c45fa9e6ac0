"""`rivals`: the ends of an edge of R contend for something, and should not share a cluster."""

from typing import TYPE_CHECKING, Any

import numpy as np

from repsc.constraints.lookup import Lookup
from repsc.contract.request import Options
from repsc.evaluation.moves import Moves, covering
from repsc.graphs.places import NOWHERE, taken
from repsc.graphs.rows import Rows
from repsc.objectives.objective import Objective, Terms
from repsc.objectives.order import FROM_SPREAD

if TYPE_CHECKING:
    from repsc.problem import Problem

# Against the heaviest edge: the least weight that the search tells apart, and the same where it trades them for cut.
_LIGHTEST = 1e-6
_LIGHTEST_TRADED = 1 / 16


class Rivals(Objective):
    reason = "collision"

    @staticmethod
    def applies(options: Options) -> bool:
        return options.has_rivals

    def __init__(self, options: Options, lookup: Lookup) -> None:
        self._spread = options.spread if options.refined else 0.0
        self.aim = "crowding" if self._spread >= FROM_SPREAD else "excess"

    def add_terms(self, problem: "Problem", terms: Terms) -> None:
        if not (self._spread and problem.representation.edge_count):
            return
        pairs = _pairs(problem)
        weights = problem.representation.weights / problem.representation.weights.max()
        barred = np.ones(pairs.length, bool)
        if self.aim == "excess":
            # A pair is a set with an excess of 1 where it collides, and a heavier pair is listed more often.
            copies = np.rint(weights / max(weights.min(), _LIGHTEST_TRADED)).clip(1).astype(np.int64)
            terms.sets = taken(pairs, np.repeat(np.arange(pairs.length), copies))
            barred = _parted(pairs, problem.rules.previous)
        terms.rivals = pairs.select(barred), weights[barred].clip(_LIGHTEST)

    def needs(self, problem: "Problem", moves: Moves, rank: np.ndarray) -> np.ndarray:
        """One move for each pair that collided and ends apart."""
        pairs = _pairs(problem)
        move, pair = moves.within(pairs)
        ended = _collided(pairs, problem.rules.previous) & _parted(pairs, moves.labels) & bool(self._spread)
        return moves.total(move, covering(pair, np.ones((len(move), 1)), ended[pair, None], rank[move])) > 0

    def metrics(self, problem: "Problem", labels: np.ndarray) -> dict[str, Any]:
        if not problem.representation.edge_count:
            return {}
        return {"collision_weight": float(problem.representation.weights[_collided(_pairs(problem), labels)].sum())}


def _pairs(problem: "Problem") -> Rows:
    edges = problem.representation.edges
    return Rows(2 * np.arange(len(edges.items) + 1), np.column_stack([edges.owners(), edges.items]).ravel())


def _collided(pairs: Rows, labels: np.ndarray) -> np.ndarray:
    one, other = labels[pairs.items].reshape(-1, 2).T
    return (one == other) & (one != NOWHERE)


def _parted(pairs: Rows, labels: np.ndarray) -> np.ndarray:
    one, other = labels[pairs.items].reshape(-1, 2).T
    return (one != other) & (np.minimum(one, other) != NOWHERE)
