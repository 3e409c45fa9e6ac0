"""Single moves, the most valuable first, for when there is a budget to spend or not everything can be repaired.

No move adds to a load beyond the problem's bounds or to a breach, so the result is nowhere worse than the start.
"""

from typing import NamedTuple

import numpy as np

from repsc.constraints.rules import NOWHERE
from repsc.jit.decorators import inlined, signed, tight_kernel
from repsc.search.kernels.heap import Heap, pop, push
from repsc.search.kernels.links import length_of
from repsc.search.kernels.moves import ALONE, Penalties, commit, evaluate, outside_of, overdraws
from repsc.search.kernels.problem import SearchProblem, permitted
from repsc.search.kernels.proposals import any_of, below, by_rule, destination
from repsc.search.kernels.rule_rows import arrives_above, takes_part
from repsc.search.kernels.state import State

_MOST_ATTRACTORS = 32
# Load that merely shifts from one full cluster to another must fall by this much to be worth a move.
_SHIFT_MARGIN = 1.25
# Gains in repairing within about 13% of each other count as equal, and the cut decides between them.
_STEPS_PER_E = 8
_LEAST_GAIN = 1e-4


class Aims(NamedTuple):
    """What a greedy pass is after. In repairing, the penalties of cut, excess and moves must add up to less than 1."""

    lower: np.ndarray  # (k, resources): the loads to move towards
    upper: np.ndarray
    scale: np.ndarray  # (k, resources): what makes a load's distance from them a share
    load: float  # the penalty of that distance
    shortage: float  # a bound on what any move can gain at a lower bound
    tight_fit: float  # the penalty of the room that a move leaves in its target
    repairing: bool  # whether a move must lessen a violation or a distance, and not just the cut
    spare: int  # how many clusters with room to try, beyond those that attract the unit
    expense: np.ndarray  # per unit, that of each of its nodes' moves. What gains most for it goes first


@inlined
def _distance(aims: Aims, cluster: int, resource: int, load: int) -> float:
    """Convex, so that the fullest cluster is relieved first, with a step, so that clusters get finished."""
    outside = outside_of(load, aims.lower[cluster, resource], aims.upper[cluster, resource])
    share = outside * aims.scale[cluster, resource]
    return aims.load * (0.01 + share + 10 * share * share) if share else 0.0


@inlined
def _load_change(problem: SearchProblem, state: State, aims: Aims, u: int, cluster: int, sign: int) -> float:
    """The cost of the unit's arrival or departure, infinite if it takes a load further out of the problem's bounds."""
    change = 0.0
    for resource in range(problem.demand.shape[1]):
        load = state.loads[cluster, resource]
        low, high = problem.lower[cluster, resource], problem.upper[cluster, resource]
        after = load + sign * problem.demand[u, resource]
        if after != load and (after > high if sign > 0 else after < low):
            return np.inf
        step = _distance(aims, cluster, resource, after) - _distance(aims, cluster, resource, load)
        change += step * (_SHIFT_MARGIN if step > 0 else 1.0)
    return change


@inlined
def _room_left(problem: SearchProblem, state: State, aims: Aims, u: int, b: int) -> float:
    room = 0.0
    for resource in range(problem.demand.shape[1]):
        left = problem.upper[b, resource] - state.loads[b, resource] - problem.demand[u, resource]
        room += min(left * aims.scale[b, resource], 1.0)
    return room / max(problem.demand.shape[1], 1)


@inlined
def _priority(aims: Aims, repaired: float, spent: float, gain: float) -> float:
    if not aims.repairing:
        return gain / spent
    return gain / (1 + abs(gain)) + 4 * np.floor(_STEPS_PER_E * np.log(repaired / spent))


@inlined
def _attractor(problem: SearchProblem, state: State, u: int, index: int) -> int:
    """The clusters of the unit's neighbours, then draws among its previous one, its fellows' and its rules'."""
    if index < min(length_of(problem.edges, u), _MOST_ATTRACTORS):
        return signed(state.labels[problem.edges.items[problem.edges.starts[u] + index]])
    row = any_of(problem.rules.memberships, u, state) if index % 4 == 3 else NOWHERE
    if row != NOWHERE:
        return by_rule(problem, state, row)
    return destination(problem, state, u, (5 * index) % 14)


@inlined
def _take_best_move(
    problem: SearchProblem, state: State, penalties: Penalties, aims: Aims, u: int, least: float
) -> tuple[bool, float, int]:
    """Makes the unit's best move if its priority is at least `least`. Returns whether, the priority and the work."""
    a = signed(state.labels[u])
    leaving = _load_change(problem, state, aims, u, a, -1)
    kind, choices = problem.domains.class_of[u], problem.domains.choices
    count = choices.starts[kind + 1] - choices.starts[kind]
    has_draws = len(problem.calls.items) > 0 or aims.spare > 0 or problem.rules.has_preferences
    attractors = min(length_of(problem.edges, u), _MOST_ATTRACTORS) + 16 * has_draws
    best, best_cost, priority = a, -_LEAST_GAIN, -np.inf
    first = below(state, count)
    spare = aims.spare
    work = 4
    for index in range(attractors + count):
        if problem.pinned[u] != NOWHERE:
            b = signed(problem.pinned[u]) if index == 0 else NOWHERE
        elif index < attractors:
            b = _attractor(problem, state, u, index)
        else:
            b = signed(choices.items[choices.starts[kind] + (first + index) % count]) if spare else NOWHERE
        if b == NOWHERE:
            break
        arriving = _load_change(problem, state, aims, u, b, 1)
        work += 3
        if b == a or arriving + leaving == np.inf:
            continue
        change = evaluate(problem, state, penalties, u, ALONE, a, b)
        work += change.work
        if change.cost == np.inf:
            continue
        spare -= index >= attractors and arriving <= 0 and change.rule_cost <= 0
        repaired = -(change.rule_cost + leaving + arriving)
        gain = change.rule_cost - change.cost
        cost = aims.tight_fit * _room_left(problem, state, aims, u, b) - repaired - gain
        if cost >= best_cost or (aims.repairing and repaired <= 2):
            continue
        if not arrives_above(problem.rules, state.tallies, state.labels, u, a, b):
            best, best_cost, best_change = b, cost, change
            priority = _priority(aims, repaired, max(change.moves, 1.0) * aims.expense[u], gain)
    if best == a or priority < least:
        return False, priority, work
    return True, priority, work + commit(problem, state, best_change, u, ALONE, a, best)


@inlined
def _highest_priority(problem: SearchProblem, state: State, penalties: Penalties, aims: Aims, u: int) -> float:
    """A bound from the unit's own cluster alone, which spares most units the look at other clusters."""
    if not aims.repairing:
        return np.inf
    a, rules = signed(state.labels[u]), problem.rules
    relief = aims.shortage - _load_change(problem, state, aims, u, a, -1)
    relief += penalties.misplacement * (not permitted(problem, u, a))
    for position in range(rules.memberships.starts[u], rules.memberships.starts[u + 1]):
        row = signed(rules.memberships.items[position])
        if state.tallies.violations[row] and takes_part(rules, state.tallies, state.labels, row, a):
            relief += penalties.violation * rules.weights[row] * state.tallies.violations[row]
    return _priority(aims, relief, aims.expense[u], 1.0) if relief > 2 else -np.inf


@inlined
def _offer(queue: Heap, u: int, priority: float) -> None:
    if priority > -np.inf:
        push(queue, u, priority)


def best_first(
    problem: SearchProblem, state: State, penalties: Penalties, aims: Aims, units: np.ndarray, budget: int
) -> int:
    """Moves some of the units, by Minoux's lazy greedy method, until none gains. Returns the work."""
    return _passes(problem, state, penalties, aims, units, budget, Heap.blank(problem.unit_count), False)


def in_order(problem: SearchProblem, state: State, penalties: Penalties, aims: Aims, units: np.ndarray) -> int:
    """Gives each misplaced one of the units its best move in turn, again while any finds one. Returns the work."""
    return _passes(problem, state, penalties, aims, units, 2**62, Heap.blank(problem.unit_count), True)


@tight_kernel
def _passes(
    problem: SearchProblem,
    state: State,
    penalties: Penalties,
    aims: Aims,
    units: np.ndarray,
    budget: int,
    queue: Heap,
    in_turn: bool,
) -> int:
    work, moved = 0, True
    while moved and work < budget:
        moved = False
        work += 4 * len(units)
        for turn, unit in enumerate(units):
            if not in_turn:
                _offer(queue, signed(unit), _highest_priority(problem, state, penalties, aims, signed(unit)))
            elif not permitted(problem, signed(unit), signed(state.labels[unit])):
                _offer(queue, signed(unit), -float(turn))
        while queue.length[0] and work < budget:
            u = signed(pop(queue))
            rival = -np.inf
            if not in_turn:
                if overdraws(problem, state, u):
                    continue
                rival = queue.keys[0] if queue.length[0] else -np.inf
                bound = _highest_priority(problem, state, penalties, aims, u)
                work += 20
                if bound < rival or bound == -np.inf:
                    _offer(queue, u, bound)
                    continue
            taken, priority, spent = _take_best_move(problem, state, penalties, aims, u, rival)
            work += spent
            moved |= taken
            if not taken:
                _offer(queue, u, priority)
    return work
