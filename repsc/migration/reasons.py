"""Why each node moves, proven by plain counting that shares nothing with the search.

A move gets the first reason that holds for it. One for which none holds is needless, and the audit refuses it.
"""

import math

import numpy as np

from repsc.constraints.rules import TOLERANCE, Rules
from repsc.evaluation.counts import repairs, tied
from repsc.evaluation.moves import Moves, covering
from repsc.graphs.places import NOWHERE, Tally
from repsc.objectives.order import rank_of
from repsc.problem import Problem

NO_REASON = ""


def reasons_for(problem: Problem, labels: np.ndarray) -> dict[int, str]:
    """For each node that moves, the first that holds."""
    moves = Moves.of(problem.rules, labels)
    if not len(moves.nodes):
        return {}
    rules, terms = problem.rules, problem.terms
    chosen = np.full(len(moves.nodes), NO_REASON, object)
    gains = {objective: objective.gains(problem, moves) for objective in problem.objectives}
    total_gain = np.sum(list(gains.values()), axis=0)

    def claim(reason: str, holds: np.ndarray) -> None:
        chosen[(chosen == NO_REASON) & holds] = reason

    def rank() -> np.ndarray:
        """A fault accounts only for as many moves as repair it: those that it shares, then those that gain least."""
        return np.where(chosen == NO_REASON, total_gain, -np.inf)

    may_gain = math.isfinite(terms.min_gain)
    counted = [each for each in problem.objectives if may_gain or rank_of(each.aim) < rank_of("balance")]
    price = np.broadcast_to(terms.move_costs, len(problem.nodes))[moves.nodes] * problem.mean_weight
    price = price * terms.min_gain * terms.price_factor if may_gain else math.inf
    claim("rule", _of_rules(rules, moves, rank()))
    for objective in counted:
        claim(objective.reason, objective.needs(problem, moves, rank()) | (gains[objective] > price))
    claim("room", _make_room(rules, moves, has_floors=terms.seeks_loads))
    # Moves that pay only together each gain less than the price.
    for objective in counted:
        claim(objective.reason, gains[objective] > 0)
    return dict(zip(moves.nodes.tolist(), chosen, strict=True))


def needless(reasons: dict[int, str]) -> np.ndarray:
    return np.array([node for node, reason in reasons.items() if reason == NO_REASON], np.int64)


def _of_rules(rules: Rules, moves: Moves, rank: np.ndarray) -> np.ndarray:
    nodes = moves.nodes
    misplaced = (rules.pinned[nodes] != NOWHERE) | ~rules.mask.allowed[rules.mask.class_of[nodes], moves.source]
    before = Tally.of(rules.bundles, rules.previous[rules.bundles.items]) if rules.together.length else None
    if before:
        misplaced |= np.bincount(before.row)[rules.bundle_of[nodes]] > 1
    found = misplaced | repairs(rules, rules.counts, moves, np.where(misplaced, -np.inf, rank))
    overload = rules.previous_loads - rules.capacity * (1 + TOLERANCE)
    return found | covering(moves.source, rules.demand[nodes], overload[moves.source], np.where(found, -np.inf, rank))


def _make_room(rules: Rules, moves: Moves, *, has_floors: bool) -> np.ndarray:
    """Another node arrives where it was, it takes the place of one that left, or a rule ties it to one that moves."""
    found = moves.receiving(rules)[moves.source]
    if has_floors:
        found |= np.isin(moves.target, moves.source)
    found |= tied(rules, rules.all_counts, moves)
    return found | (np.bincount(rules.bundle_of)[rules.bundle_of[moves.nodes]] > 1)
