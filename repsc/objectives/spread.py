"""`spread` and `min_balance`: each set of R has about its fair share in every cluster."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from repsc.errors import RepscWarning
from repsc.evaluation.metrics import best_balance, spread_metrics, spread_of
from repsc.evaluation.moves import Moves
from repsc.graphs.places import NOWHERE, Tally
from repsc.objectives.objective import Objective, Terms

if TYPE_CHECKING:
    from repsc.problem import Problem

MAX_UNMET = 100
_ROUNDING = 1e-9


class Spread(Objective):
    aim = "excess"
    reason = "spread"

    def add_terms(self, problem: "Problem", terms: Terms) -> None:
        sets = problem.sought_sets.members
        terms.sets = sets.followed_by(terms.sets) if terms.sets.length else sets
        terms.spread = problem.options.sought_spread if terms.sets.length else 0.0
        terms.min_balance = problem.options.min_balance or 0.0

    def needs(self, problem: "Problem", moves: Moves, rank: np.ndarray) -> np.ndarray:
        """The moves without which there would be more excess, more collisions in groups, or a set of lower balance."""
        sets, shares = problem.sought_sets.members, problem.rules.shares
        spreads, balances = bool(problem.options.sought_spread), bool(problem.options.min_balance)
        tally = Tally.of(sets, moves.labels[sets.items])
        move, row = moves.within(sets)
        source = moves.source[move]
        target = moves.target[move]
        sizes = sets.sizes()[row]
        # Without the node itself; and then beyond the fair share.
        in_source = tally.at(row, source)
        in_target = tally.at(row, target) - 1
        left = in_source - sizes * shares[source]
        joined = in_target - sizes * shares[target]
        less_excess = moves.total(move, left > -_ROUNDING) > moves.total(move, joined > -_ROUNDING)
        fairer = left > joined + _ROUNDING
        is_group = row >= len(problem.sought_sets.centres)
        fewer_collisions = moves.total(move, (in_source - in_target) * is_group) > 0
        least = tally.least(np.full(sets.length, len(shares)))[row]
        more_balance = (least > 0) & ((in_source == tally.most(sets.length)[row]) | (in_target < least))
        more_even = moves.total(move, more_balance & (in_source > in_target) & (fairer | balances)) > 0
        more_even |= fewer_collisions & (moves.total(move, fairer) > 0)
        return (less_excess & spreads) | (more_even & (spreads or balances))

    def metrics(self, problem: "Problem", labels: np.ndarray) -> dict[str, Any]:
        return spread_metrics(problem.sets, labels, problem.rules.shares_under(labels))

    def report(self, problem: "Problem", labels: np.ndarray) -> dict[str, Any]:
        missed, balance = self._missed(problem, labels)
        return {"unmet": [_unmet(problem, labels, index, balance[index]) for index in missed[:MAX_UNMET].tolist()]}

    def warnings(self, problem: "Problem", labels: np.ndarray) -> Iterator[RepscWarning]:
        missed, _ = self._missed(problem, labels)
        if len(missed):
            yield RepscWarning("min-balance-unmet", self._why_unmet(problem, len(missed)))

    def _missed(self, problem: "Problem", labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sets below `min_balance`, worst first, and the balance of every set."""
        if not (least := problem.options.min_balance):
            return np.empty(0, np.int64), np.empty(0)
        found = spread_of(problem.sets, labels, problem.rules.shares_under(labels))
        balance = found.balance
        if problem.options.has_natural_sizes:
            balance, least = found.proportion, least * (1 - _ROUNDING)
        missed = np.flatnonzero(balance < least)
        return missed[np.lexsort((-found.excess[missed], balance[missed]))], balance

    def _why_unmet(self, problem: "Problem", count: int) -> str:
        k = problem.rules.cluster_count
        sizes = problem.sets.members.sizes()
        # Where the clusters' sizes are free, counting rules out only a set that must miss one of them.
        allowed = (sizes >= k).astype(float) if problem.options.has_natural_sizes else best_balance(sizes, k)
        missed = f"{count:,} of {len(allowed):,} sets miss min_balance {problem.terms.min_balance}"
        hopeless = np.count_nonzero(allowed < problem.terms.min_balance)
        if not hopeless:
            return f'{missed}, though counting does not rule it out; try effort "best". unmet lists the worst.'
        most = math.floor(allowed.min() * 1e4) / 1e4
        return (
            f"{missed}. Counting alone rules it out for {hopeless:,}, whose members cannot be shared so evenly among "
            f"{k} clusters: the most that whole numbers allow is {most:g}. unmet lists the worst."
        )


def _unmet(problem: "Problem", labels: np.ndarray, index: int, balance: float) -> dict[str, Any]:
    members = labels[problem.sets.members.row(index)]
    clusters, counts = np.unique(members[members != NOWHERE], return_counts=True)
    names = [str(problem.cluster_names[cluster]) for cluster in clusters]
    return problem.sets.describe(index, problem.nodes) | {
        "size": len(members),
        "balance": float(balance),
        "counts": dict(zip(names, counts.tolist(), strict=True)),
    }
