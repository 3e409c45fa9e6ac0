"""Takes each unit's best single move until none gains."""

import numpy as np

from repsc.constraints.rules import NOWHERE
from repsc.jit.decorators import inlined, signed, tight_kernel
from repsc.search.kernels.links import length_of
from repsc.search.kernels.moves import (
    ALONE,
    Penalties,
    commit,
    evaluate,
    least_row_cost,
    lone_change,
    overload_change,
    rules_can_gain,
)
from repsc.search.kernels.problem import COPIES, KIND, SPREAD, SearchProblem
from repsc.search.kernels.proposals import destination
from repsc.search.kernels.state import DEFICIT, EXCESS, State, deviations_in, look_ahead

# Weights are whole numbers, so anything this small is rounding.
_LEAST_GAIN = 1e-4
_MOST_CANDIDATES = 128


def descend(problem: SearchProblem, state: State, penalties: Penalties, budget: float) -> None:
    """Stops at a local optimum, or after the pass in which `budget` work is spent. No load leaves its bounds."""
    _descend(problem, state, penalties, int(budget), np.full(problem.k, -1, np.int64))


@inlined
def _candidate(problem: SearchProblem, state: State, u: int, index: int) -> int:
    """Every cluster, or of very many: those with a discount for the unit, a few others, and its neighbours'."""
    if problem.k <= _MOST_CANDIDATES:
        return index
    if index < min(length_of(problem.costs, u), _MOST_CANDIDATES // 8):
        return problem.costs.items[problem.costs.starts[u] + index]
    back = _MOST_CANDIDATES - index
    if back <= length_of(problem.edges, u):
        return state.labels[problem.edges.items[problem.edges.starts[u + 1] - back]]
    return destination(problem, state, u, index & 15) if index < _MOST_CANDIDATES // 8 else NOWHERE


@inlined
def _most_to_gain(problem: SearchProblem, state: State, penalties: Penalties, u: int, a: int) -> float:
    """A bound on what the unit's rows can gain by any move. For most units it rules out every move."""
    if rules_can_gain(problem, state, penalties, u):
        return np.inf
    per_excess = penalties.excess + penalties.surcharge * (state.totals[EXCESS] > penalties.target)
    per_deficit = penalties.deficit * (state.totals[DEFICIT] > 0)
    gain = 0.0
    for position in range(problem.memberships.starts[u], problem.memberships.starts[u + 1]):
        row = problem.memberships.items[position]
        if problem.rows[row, KIND] != SPREAD:
            return np.inf
        members = problem.rows[row, COPIES] * problem.memberships.amounts[position]
        gain += members * (per_deficit + per_excess * (deviations_in(problem, state, row, a, a)[0] > 1))
    return gain


@tight_kernel
def _descend(problem: SearchProblem, state: State, penalties: Penalties, budget: int, tried: np.ndarray) -> None:
    work, visit, moved = 0, 0, True
    while moved and work <= budget:
        moved = False
        for position in range(len(problem.movable)):
            u = signed(problem.movable[position])
            if problem.pinned[u] != NOWHERE:
                continue
            a = signed(state.labels[u])
            visit = visit + 1
            tried[a] = visit
            look_ahead(problem, state, u)
            best = a
            best_cost = -_LEAST_GAIN
            gain_bound = _most_to_gain(problem, state, penalties, u, a)
            work += length_of(problem.memberships, u)
            for index in range(min(problem.k, _MOST_CANDIDATES)):
                b = _candidate(problem, state, u, index)
                if b == NOWHERE or tried[b] == visit:
                    continue
                tried[b] = visit
                cut, costs, spending, spent = lone_change(problem, state, u, a, b)
                work += spent - 1
                room = best_cost - penalties.cut * cut - penalties.costs * costs - penalties.move * spending
                if -gain_bound >= room:
                    continue
                work += length_of(problem.memberships, u)
                if least_row_cost(problem, state, penalties, u, a, b) >= room:
                    continue
                change = evaluate(problem, state, penalties, u, ALONE, a, b)
                work += change.work
                if change.cost < best_cost and overload_change(problem, state, u, ALONE, a, b, np.inf) <= 0:
                    best, best_cost, best_change = b, change.cost, change
            if best != a:
                work += commit(problem, state, best_change, u, ALONE, a, best)
                moved = True
