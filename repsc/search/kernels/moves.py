"""What a move or a swap changes, and how it is made.

Unit u goes from cluster a to b. In a swap, unit v goes from b to a; otherwise v is ALONE. The
searches differ only in what they propose and accept.
"""

from typing import Any, NamedTuple

import numpy as np

from repsc.jit.decorators import inlined, signed, tight_kernel, unsigned
from repsc.objectives.order import Score
from repsc.search.kernels.budgets import demand_moved, overdraft
from repsc.search.kernels.links import Links, amount_of, amounts_in, column_of, direction, distance, length_of
from repsc.search.kernels.problem import COPIES, KIND, SIZE, SPREAD, TABLE, SearchProblem, permitted
from repsc.search.kernels.rule_rows import rule_change, tally_move
from repsc.search.kernels.state import (
    BREACH,
    COSTS,
    CUT,
    DEFICIT,
    EXCESS,
    MOVES,
    OUTSIDE,
    VIOLATION,
    State,
    beyond,
    deviations_in,
    middle,
)
from repsc.search.kernels.traffic import row_cut_change

ALONE = -1
# A penalty that no gain can pay.
FORBIDDEN = 1e150
_NO_ROW = unsigned(2**32 - 1)


class Penalties(NamedTuple):
    cut: float = 0.0
    excess: float = 0.0
    deficit: float = 0.0  # of a member below a fair share
    surcharge: float = 0.0  # added to the penalty of excess while it is above the target
    target: float = 0.0
    window: float = 0.0  # of a member outside State.windows
    costs: float = 0.0  # times SearchProblem.costs
    move: float = 0.0  # of what a usual move spends of the budgets, on top of that
    overdraft: float = FORBIDDEN  # of a move beyond a budget
    overload: float = FORBIDDEN  # of load out of bounds
    breach: float = FORBIDDEN  # of a counting rule, times Tallies.penalty
    violation: float = 0.0  # of a counting rule, as far as that is tolerated
    misplacement: float = 1e30  # what a unit gains by leaving a cluster that it may not be in. None ever enters one


class Change(NamedTuple):
    cost: float  # all but the overload
    rule_cost: float  # the part of it that is for rules
    cut: float
    excess: float
    deficit: float
    moves: float
    costs: float
    outside: float
    overdrawn: bool  # whether a budget is passed afterwards
    work: int  # about how many table entries it took to find out


@inlined
def outside_of(amount: float, low: float, high: float) -> float:
    return max(amount - high, 0) + max(low - amount, 0)


@inlined
def overload_change(problem: SearchProblem, state: State, u: int, v: int, a: int, b: int, give_up: float) -> float:
    """The change in load out of bounds, weighted by load_penalty. It stops adding once it passes `give_up`."""
    change = 0.0
    for resource in range(problem.demand.shape[1]):
        amount = problem.demand[u, resource] - (0 if v == ALONE else problem.demand[v, resource])
        for cluster, added in ((b, amount), (a, -amount)):
            load = state.loads[cluster, resource]
            low = problem.lower[cluster, resource]
            high = problem.upper[cluster, resource]
            change += state.load_penalty[cluster, resource] * (
                outside_of(load + added, low, high) - outside_of(load, low, high)
            )
        if change > give_up:
            break
    return change


@inlined
def _window_change(problem: SearchProblem, state: State, row: int, cluster: int, deviation: int, added: int) -> float:
    count = (deviation + middle(problem, row, cluster)) >> 1
    low = state.windows[row, 0]
    high = state.windows[row, 1]
    return state.window_penalty[row] * (outside_of(count + added, low, high) - outside_of(count, low, high))


@inlined
def lone_change(problem: SearchProblem, state: State, u: int, a: int, b: int) -> tuple[float, float, float, int]:
    """What one unit's move adds to the cut of the edges, to the costs and to the spending, and the work."""
    offset, tiers = problem.gain_offsets[u], problem.tiers
    cut, work = 0.0, 0
    for tier in range(len(tiers.costs)):
        p, q = column_of(tiers, tier, a), column_of(tiers, tier, b)
        if offset >= 0:
            left, joined = state.gain_table[unsigned(offset + p)], state.gain_table[unsigned(offset + q)]
            work += 2
        else:
            left, joined = amounts_in(problem.edges, u, state.labels, tiers, tier, p, q)
            work += 2 + length_of(problem.edges, u) // 3
        cut += tiers.costs[tier] * (left - joined)
    return cut, float(_difference(problem.costs, u, a, b)), float(_difference(problem.budgets.spending, u, b, a)), work


@inlined
def _difference(table: Links, u: int, a: int, b: int) -> Any:
    """The unit's entry for cluster b, less that for cluster a."""
    difference = 0
    for position in range(table.starts[u], table.starts[u + 1]):
        difference += table.amounts[position] * direction(signed(table.items[position]), a, b)
    return difference


@inlined
def in_trouble(problem: SearchProblem, state: State, u: int) -> bool:
    """Whether the unit is misplaced, or in a counting rule that is violated."""
    if not (state.totals[BREACH] or state.totals[VIOLATION] or problem.rules.has_preferences):
        return False
    mine = problem.rules.memberships
    for position in range(mine.starts[u], mine.starts[u + 1]):
        if state.tallies.violations[mine.items[position]]:
            return True
    return not permitted(problem, u, state.labels[u])


@inlined
def rules_can_gain(problem: SearchProblem, state: State, penalties: Penalties, u: int) -> bool:
    return (penalties.window > 0 and state.totals[OUTSIDE] > 1e-6) or in_trouble(problem, state, u)


@inlined
def least_row_cost(problem: SearchProblem, state: State, penalties: Penalties, u: int, a: int, b: int) -> float:
    """A lower bound on what a lone move costs in the unit's rows, at a quarter of the penalty of `evaluate`."""
    if rules_can_gain(problem, state, penalties, u):
        return -np.inf
    over = under = 0
    for position in range(problem.memberships.starts[u], problem.memberships.starts[u + 1]):
        row = problem.memberships.items[position]
        offset = problem.rows[row, TABLE]
        members = problem.rows[row, COPIES] * problem.memberships.amounts[position]
        if problem.rows[row, KIND] != SPREAD:
            return -np.inf
        if offset < 0:
            over -= members * (state.totals[EXCESS] > 0)
            under -= members * (state.totals[DEFICIT] > 0)
            continue
        deviation_a, deviation_b = state.deviations[unsigned(offset + a)], state.deviations[unsigned(offset + b)]
        over += members * (signed(deviation_b >= 0) - signed(deviation_a > 1))
        under += members * (signed(deviation_a <= 0) - signed(deviation_b < -1))
    relief = min(over, 0) * (state.totals[EXCESS] > penalties.target)
    return penalties.excess * over + penalties.deficit * under + penalties.surcharge * relief


@inlined
def evaluate(problem: SearchProblem, state: State, penalties: Penalties, u: int, v: int, a: int, b: int) -> Change:
    if not permitted(problem, u, b) or (v != ALONE and not permitted(problem, v, a)):
        return Change(np.inf, np.inf, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, False, 2)
    cut, costs, spending, work = lone_change(problem, state, u, a, b)
    moves = _difference(problem.previous, u, b, a)
    mine = problem.memberships
    i, i_stop = signed(mine.starts[u]), signed(mine.starts[u + 1])
    j, j_stop = 0, 0
    if v != ALONE:
        other_cut, other_costs, other_spending, other_work = lone_change(problem, state, v, b, a)
        cut += other_cut + 2 * distance(problem.tiers, a, b) * amount_of(problem.edges, u, v)
        spending += other_spending
        moves += _difference(problem.previous, v, a, b)
        costs += other_costs
        work += other_work + 2
        j, j_stop = signed(mine.starts[v]), signed(mine.starts[v + 1])
    work += 3 + 3 * (i_stop - i + j_stop - j)
    excess, deficit, outside = 0, 0, 0.0
    while i < i_stop or j < j_stop:
        # Both lists are sorted, so a row that holds both units is met once, with the net flow from a to b.
        row_u = mine.items[unsigned(i)] if i < i_stop else _NO_ROW
        row_v = mine.items[unsigned(j)] if j < j_stop else _NO_ROW
        row, flow = min(row_u, row_v), 0
        if row_u == row:
            flow = mine.amounts[unsigned(i)]
            i = i + 1
        if row_v == row:
            flow, j = flow - mine.amounts[unsigned(j)], j + 1
        if flow == 0:
            continue
        if problem.rows[row, KIND] != SPREAD:
            lost, row_work = row_cut_change(problem, state.deviations, state.labels, signed(row), flow, u, v, a, b)
            cut += lost
            work += row_work
            continue
        old_a, old_b = deviations_in(problem, state, row, a, b)
        new_a, new_b = old_a - 2 * flow, old_b + 2 * flow
        copies = problem.rows[row, COPIES]
        excess += copies * (beyond(new_a) + beyond(new_b) - beyond(old_a) - beyond(old_b))
        deficit += copies * (beyond(-new_a) + beyond(-new_b) - beyond(-old_a) - beyond(-old_b))
        if penalties.window:
            outside += _window_change(problem, state, row, a, old_a, -flow)
            outside += _window_change(problem, state, row, b, old_b, flow)
        if problem.rows[row, TABLE] < 0:
            work += problem.rows[row, SIZE] // 3
    breach, violation, price, rule_work = rule_change(problem.rules, state.tallies, state.labels, u, v, a, b)
    cut += price
    cost = penalties.cut * cut + penalties.excess * excess + penalties.deficit * deficit
    cost += penalties.window * outside + penalties.costs * costs + penalties.move * spending
    now, used = state.totals[EXCESS], state.totals[MOVES]
    cost += penalties.surcharge * (max(now + excess, penalties.target) - max(now, penalties.target))
    beyond_budgets, overdrawn = overdraft(problem.budgets, state.moved, u, v, a, b)
    beyond_budgets += max(used + moves, problem.budget) - max(used, problem.budget)
    overdrawn |= used + moves > problem.budget
    cost += penalties.overdraft * beyond_budgets
    rule_cost = penalties.breach * breach + penalties.violation * violation
    if state.totals[BREACH]:
        rule_cost -= penalties.misplacement * (not permitted(problem, u, a))
        rule_cost -= penalties.misplacement * (v != ALONE and not permitted(problem, v, b))
    work += rule_work
    counted = float(excess), float(deficit), float(moves)
    return Change(cost + rule_cost, rule_cost, cut, *counted, costs, outside, overdrawn, work)


@inlined
def overdraws(problem: SearchProblem, state: State, u: int) -> bool:
    """Whether the unit has not moved, and no budget would let it."""
    a = signed(state.labels[u])
    if amount_of(problem.previous, u, a) != problem.sizes[u]:
        return False
    return state.totals[MOVES] >= problem.budget or overdraft(problem.budgets, state.moved, u, ALONE, a, -1)[0] > 0


@inlined
def is_overdrawn(problem: SearchProblem, state: State) -> bool:
    passed = state.totals[MOVES] > problem.budget
    for resource in range(len(state.moved)):
        passed |= state.moved[resource] > problem.budgets.most[resource]
    return passed


@inlined
def add_change(totals: np.ndarray, change: Change) -> None:
    """The totals of the rules are left to `shift`."""
    totals[CUT] += change.cut
    totals[EXCESS] += change.excess
    totals[DEFICIT] += change.deficit
    totals[MOVES] += change.moves
    totals[COSTS] += change.costs
    totals[OUTSIDE] += change.outside


@inlined
def commit(problem: SearchProblem, state: State, change: Change, u: int, v: int, a: int, b: int) -> int:
    """Makes the move that `change` describes, and returns the work."""
    add_change(state.totals, change)
    work = 0
    for turn in range(1 + (v != ALONE)):
        unit, source, target = (signed(v), signed(b), signed(a)) if turn else (signed(u), signed(a), signed(b))
        work += shift(problem, state, unit, source, target)
    return work


@inlined
def shift(problem: SearchProblem, state: State, unit: int, source: int, target: int) -> int:
    """Moves one unit in the labels, the tables and the totals of the rules. Returns the work."""
    breach, violation, work = tally_move(problem.rules, state.tallies, state.labels, unit, source, target)
    state.totals[BREACH] += breach - (not permitted(problem, unit, source))
    state.totals[VIOLATION] += violation
    state.labels[unit] = target
    for resource in range(problem.demand.shape[1]):
        state.loads[source, resource] -= problem.demand[unit, resource]
        state.loads[target, resource] += problem.demand[unit, resource]
    for resource in range(len(state.moved)):
        state.moved[resource] += demand_moved(problem.budgets, unit, source, target, resource)
    for tier in range(len(problem.tiers.costs)):
        work += _shift_tables(problem, state, unit, tier, source, target)
    return work + 4


@inlined
def _shift_tables(problem: SearchProblem, state: State, unit: int, tier: int, source: int, target: int) -> int:
    """Shows the unit's move in one tier of the tables of its neighbours and its rows. Returns the work."""
    p, q = column_of(problem.tiers, tier, source), column_of(problem.tiers, tier, target)
    if p == q:
        return 0
    edges, mine = problem.edges, problem.memberships
    for position in range(edges.starts[unit], edges.starts[unit + 1]):
        offset = problem.gain_offsets[edges.items[position]]
        if offset >= 0:
            state.gain_table[unsigned(offset + p)] -= edges.amounts[position]
            state.gain_table[unsigned(offset + q)] += edges.amounts[position]
    for position in range(mine.starts[unit], mine.starts[unit + 1]):
        offset = problem.rows[mine.items[position], TABLE]
        if offset >= 0 and (tier == 0 or problem.rows[mine.items[position], KIND] != SPREAD):
            state.deviations[unsigned(offset + p)] -= 2 * mine.amounts[position]
            state.deviations[unsigned(offset + q)] += 2 * mine.amounts[position]
    return length_of(edges, unit) + length_of(mine, unit)


@tight_kernel
def running_score(totals: np.ndarray, penalties: Penalties, misses: int) -> Score:
    """The aims that a state's totals show. The others are 0: a search takes them as settled, and keeps their bounds."""
    cost = totals[CUT] + penalties.excess * totals[EXCESS] + penalties.deficit * totals[DEFICIT]
    return Score(
        rules=0.0,
        unplaced=0.0,
        failover=0.0,
        sizes=0.0,
        crowding=totals[VIOLATION],
        load=0.0,
        balance=float(misses),
        excess=max(totals[EXCESS] - penalties.target, 0.0),
        cost=cost + penalties.costs * totals[COSTS],
    )
