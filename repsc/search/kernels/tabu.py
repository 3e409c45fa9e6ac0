"""Tabu search with strategic oscillation (Glover, 1989), for problems so small that a step weighs every swap.

Every bound is soft. Its penalty rises while it is broken and falls while it holds, so the search oscillates around
the edge of the feasible region, where the best tight placements lie. Chains of moves through full clusters and beyond
the move budget arise on the way. Valid placements are rare there, so each step looks for one among all its neighbours.
"""

from typing import NamedTuple

import numpy as np

from repsc.jit.decorators import inlined, signed, tight_kernel
from repsc.objectives.order import Score
from repsc.search.kernels.moves import (
    ALONE,
    Change,
    Penalties,
    add_change,
    commit,
    evaluate,
    is_overdrawn,
    outside_of,
    overload_change,
    running_score,
)
from repsc.search.kernels.problem import SearchProblem
from repsc.search.kernels.proposals import below
from repsc.search.kernels.rule_rows import TOLERATED
from repsc.search.kernels.state import BREACH, CUT, DEFICIT, EXCESS, State
from repsc.search.kernels.windows import refit

# Per step. Penalties settle where a bound is broken about one step in three. Those of the sets are remembered longer.
_RISE = 1.2
_FALL = 0.9
_SET_FALL = 0.97
# A unit may not return to a cluster for between so many steps and twice as many. Fewer let the search cycle.
_TENURE = 3
# After so many steps this share of the units moves at random. Frequent small restarts beat rare large ones.
_PATIENCE = 100
_KICKED = 0.2
_ROUNDING = 1e-3  # of the cut, whose weights are whole numbers


class Oscillation(NamedTuple):
    """The ranges in which penalties rise and fall."""

    bound_penalties: tuple[float, float]  # for loads and counts, per node out of place
    total_penalties: tuple[float, float]  # for excess and the move budget, which are single totals and easily met
    window_penalty: float  # the least
    balance: float  # the min_balance that the windows follow

    @classmethod
    def of(cls, problem: SearchProblem, node_weight: float, balance: float) -> "Oscillation":
        # Below this range, loads and counts hardly ever all hold at once; above it, the search forgets the cut.
        bounds = 1.5 * node_weight, max(10 * node_weight, 2 * float(problem.degrees().max()))
        return cls(bounds, (0.02 * node_weight, 1e3 * node_weight), 0.05 * node_weight * (balance > 0), balance)


class Memory(NamedTuple):
    best: np.ndarray  # the labels of the best valid placement so far
    tabu_until: np.ndarray  # (units, k)
    least_cost: np.ndarray  # (units, k): a unit's move, without what it may add in rows that a swap could take back
    weights: np.ndarray  # (units, units)
    nodes_per_load: np.ndarray  # per resource
    counts: np.ndarray  # scratch, per cluster
    totals: np.ndarray  # scratch

    @classmethod
    def of(cls, problem: SearchProblem, state: State) -> "Memory":
        shape = problem.unit_count, problem.k
        return cls(
            best=state.labels.copy(),
            tabu_until=np.zeros(shape, np.int64),
            least_cost=np.zeros(shape),
            weights=problem.edges.matrix(problem.unit_count).toarray().astype(float),
            nodes_per_load=state.load_penalty[0].copy(),
            counts=np.zeros(problem.k, np.int64),
            totals=state.totals.copy(),
        )


@inlined
def _adjusted(penalty: float, broken: bool, limits: tuple[float, float]) -> float:
    return min(max(penalty * (_RISE if broken else _FALL), limits[0]), limits[1])


@inlined
def _adjust_bounds(problem: SearchProblem, state: State, oscillation: Oscillation, memory: Memory) -> float:
    """Returns what the overload costs at its new penalties."""
    overload, tallies = 0.0, state.tallies
    for cluster in range(problem.k):
        for resource in range(problem.demand.shape[1]):
            load, penalty = state.loads[cluster, resource], state.load_penalty[cluster, resource]
            outside = outside_of(load, problem.lower[cluster, resource], problem.upper[cluster, resource])
            unit = memory.nodes_per_load[resource]
            penalty = unit * _adjusted(penalty / unit, outside > 0, oscillation.bound_penalties)
            state.load_penalty[cluster, resource] = penalty
            overload += penalty * outside
    for row in range(len(tallies.penalty)):
        broken = tallies.violations[row] > problem.rules.rows[row, TOLERATED]
        tallies.penalty[row] = _adjusted(tallies.penalty[row], broken, oscillation.bound_penalties)
    return overload


@inlined
def _sets_a_record(
    problem: SearchProblem, state: State, goal: Penalties, change: Change, misses: int, record: Score, after: np.ndarray
) -> bool:
    """For a move that leaves no overload. `after` is scratch."""
    totals = state.totals
    if totals[BREACH] or change.rule_cost > 0 or change.overdrawn or change.outside > 0:
        return False
    for index in range(len(totals)):
        after[index] = totals[index]
    add_change(after, change)
    after[CUT] += _ROUNDING
    return running_score(after, goal, misses) < record


@tight_kernel
def tabu_search(
    problem: SearchProblem,
    state: State,
    goal: Penalties,
    oscillation: Oscillation,
    memory: Memory,
    budget: int,
    idle: int,
) -> int:
    """Starts from a valid state, and leaves the best valid placement that it met in the memory. Returns the work.

    It ends once `budget` work is spent, or `idle` work and as much again as it took to find the best.
    """
    totals = state.totals
    labels = state.labels
    limits = oscillation.total_penalties
    step = work = found_at = misses = 0
    record = running_score(totals, goal, misses)  # replaced in the first step
    excess = deficit = 0.0  # of the record
    spreading = overdraft = limits[0]
    while work < min(budget, 2 * found_at + idle):
        step += 1
        overload = _adjust_bounds(problem, state, oscillation, memory)
        work += 2 * problem.k * problem.demand.shape[1] + len(state.tallies.penalty) + 10
        if oscillation.balance:
            misses = refit(problem, state, oscillation.balance, _RISE, _SET_FALL, memory.counts)
            work += len(problem.members.items)
        overdrawn = is_overdrawn(problem, state)
        now = running_score(totals, goal, misses)
        if step == 1 or (now < record and not (overload or overdrawn or totals[BREACH])):
            record, found_at = now, work
            excess = max(totals[EXCESS], goal.target)
            deficit = totals[DEFICIT]
            for u in range(len(labels)):
                memory.best[u] = labels[u]
        uneven = totals[EXCESS] > excess or (goal.deficit > spreading and totals[DEFICIT] > deficit)
        spreading = _adjusted(spreading, uneven, limits)
        overdraft = _adjusted(overdraft, overdrawn, limits)
        penalties = Penalties(
            cut=1.0,
            excess=goal.excess,
            deficit=min(goal.deficit, spreading),
            surcharge=spreading,
            target=goal.target,
            window=oscillation.window_penalty,
            costs=goal.costs,
            move=0.0,
            overdraft=overdraft,
            overload=1.0,
            breach=1.0,
            violation=goal.violation,
            misplacement=goal.misplacement,
        )
        kicked = step % _PATIENCE > _PATIENCE - 1 - int(_KICKED * len(labels))
        best_cost = np.inf
        best_u = ALONE
        best_v = ALONE
        best_b = 0
        # Each unit's moves come before its swaps with earlier units, which are screened by what the moves cost.
        for u in range(len(labels)):
            a = signed(labels[u])
            for index in range(problem.k + u * (not kicked)):
                v = ALONE if index < problem.k else index - problem.k
                b = index if v == ALONE else signed(labels[v])
                if a == b:
                    continue
                work += 1
                least = -np.inf
                if v != ALONE:
                    least = memory.least_cost[u, b] + memory.least_cost[v, a] + 2 * memory.weights[u, v]
                if least - overload >= best_cost and now.cost + least >= record.cost:
                    continue
                shifted = overload_change(problem, state, u, v, a, b, np.inf)
                work += problem.demand.shape[1]
                fits = overload + shifted <= 1e-9 * overload and misses <= record.balance
                tabu = memory.tabu_until[u, b] > step or (v != ALONE and memory.tabu_until[v, a] > step)
                promising = fits and now.cost + least < record.cost
                if v != ALONE and (tabu or least + shifted >= best_cost) and not promising:
                    continue
                change = evaluate(problem, state, penalties, u, v, a, b)
                work += change.work
                cost = change.cost + shifted
                if kicked and cost < np.inf:
                    cost = below(state, 1 << 30)
                if v == ALONE:
                    own = change.cut + goal.costs * change.costs
                    memory.least_cost[u, b] = np.inf if change.cost == np.inf else min(own, change.cost)
                is_possible = fits and change.cost < np.inf
                if is_possible and _sets_a_record(problem, state, goal, change, misses, record, memory.totals):
                    cost, tabu = change.cut - 1e30, False
                if cost < best_cost and not tabu:
                    best_cost = cost
                    best_u = u
                    best_v = v
                    best_b = b
                    best_change = change
        if best_u != ALONE:
            a = signed(labels[best_u])
            work += commit(problem, state, best_change, best_u, best_v, a, best_b)
            memory.tabu_until[best_u, a] = step + _TENURE + below(state, _TENURE + 1)
            if best_v != ALONE:
                memory.tabu_until[best_v, best_b] = step + _TENURE + below(state, _TENURE + 1)
    return work
