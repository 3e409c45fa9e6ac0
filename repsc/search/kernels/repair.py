"""Makes a placement valid, by moves and swaps out of the clusters that break a rule.

Where nothing helps, the broken rules are made costlier until something does (Morris's breakout method),
so the search leaves local minima without a temperature and does not touch what is in order.
"""

from typing import NamedTuple

import numpy as np

from repsc.constraints.rules import NOWHERE
from repsc.jit.decorators import inlined, signed, tight_kernel
from repsc.search.kernels.moves import ALONE, Penalties, commit, evaluate, overload_change
from repsc.search.kernels.problem import SearchProblem, permitted
from repsc.search.kernels.proposals import any_choice, any_of, below, by_rule, destination
from repsc.search.kernels.rule_rows import TOLERATED, takes_part
from repsc.search.kernels.state import BREACH, State

_SUSPECTS = 64
_TRIALS = 1024
# Enough to outweigh any overload, so that a misplaced unit leaves at once and the rest is repaired after it.
_MISPLACEMENT = 1e6
_RISE = 1.3
_RISES_PER_EASING = 16
_EASE = 0.98
_HIGHEST_PENALTY = 1e12


class _Worklist(NamedTuple):
    """Each cluster's units as a ring, and the clusters that may break a rule."""

    following: np.ndarray  # per unit, then per cluster for the ring's head
    preceding: np.ndarray
    doubtful: np.ndarray  # a set of clusters in no order
    is_doubtful: np.ndarray
    suspects: np.ndarray
    base_penalty: np.ndarray


class Repair(NamedTuple):
    valid: bool  # whether every rule of the problem holds in the end, and its budgets
    work: int


def repair(problem: SearchProblem, state: State, penalties: Penalties, budget: float) -> Repair:
    """Penalties are in nodes of mean demand out of bounds; that of a breach is set here."""
    work = 0
    if not state.keeps_rules(problem):
        ring = np.arange(problem.unit_count + problem.k)
        base = state.load_penalty[0].copy()
        suspects = np.zeros(_SUSPECTS, np.int64)
        worklist = _Worklist(ring, ring.copy(), np.arange(problem.k), np.ones(problem.k, bool), suspects, base)
        work = _repair(
            problem, state, worklist, penalties._replace(breach=1.0, misplacement=_MISPLACEMENT), int(budget)
        )
        state.load_penalty[:], state.tallies.penalty[:] = base, 1
    return Repair(state.is_valid(problem), work)


@inlined
def _file_under(worklist: _Worklist, entry: int, after: int) -> None:
    following, preceding = worklist.following, worklist.preceding
    following[preceding[entry]], preceding[following[entry]] = following[entry], preceding[entry]
    following[entry], preceding[entry] = following[after], after
    preceding[following[after]] = entry
    following[after] = entry


@inlined
def _is_suspect(problem: SearchProblem, state: State, u: int, a: int, rise: float) -> bool:
    """Whether the unit has a part in an overload or a breach. Its breaches grow costlier by `rise`."""
    found = False
    for resource in range(problem.demand.shape[1]):
        found |= problem.demand[u, resource] > 0 and state.loads[a, resource] > problem.upper[a, resource]
    if state.totals[BREACH]:
        rules, tallies = problem.rules, state.tallies
        found |= not permitted(problem, u, a)
        for position in range(rules.memberships.starts[u], rules.memberships.starts[u + 1]):
            row = signed(rules.memberships.items[position])
            if tallies.violations[row] > rules.rows[row, TOLERATED] and takes_part(
                rules, tallies, state.labels, row, a
            ):
                tallies.penalty[row] = min(tallies.penalty[row] * rise, _HIGHEST_PENALTY)
                found = True
    return found and problem.pinned[u] == NOWHERE


@inlined
def _gather_suspects(problem: SearchProblem, state: State, worklist: _Worklist, a: int, rise: float) -> tuple[int, int]:
    """How many were found, and the work. The next search of a large cluster goes on from here."""
    head = len(state.labels) + a
    u, count, work = worklist.following[head], 0, 1
    while u != head:
        worklist.suspects[count] = u
        count, work = count + _is_suspect(problem, state, u, a, rise), work + 2
        if count == _SUSPECTS:
            _file_under(worklist, head, u)
            break
        u = worklist.following[u]
    return count, work


@inlined
def _raise_penalties(problem: SearchProblem, state: State, a: int, rise: float) -> bool:
    """Makes the cluster's broken bounds costlier by `rise`, and says whether a lower one is among them."""
    short = False
    for resource in range(problem.demand.shape[1]):
        load = state.loads[a, resource]
        short |= load < problem.lower[a, resource]
        if not problem.lower[a, resource] <= load <= problem.upper[a, resource]:
            state.load_penalty[a, resource] *= rise
    return short


@inlined
def _ease(state: State, worklist: _Worklist) -> int:
    """Lets old rises fade, so that penalties stay finite and follow where the trouble is now."""
    for cluster in range(state.load_penalty.shape[0]):
        for resource in range(state.load_penalty.shape[1]):
            base = worklist.base_penalty[resource]
            state.load_penalty[cluster, resource] = base * (state.load_penalty[cluster, resource] / base) ** _EASE
    for row in range(len(state.tallies.penalty)):
        if state.tallies.penalty[row] != 1:
            state.tallies.penalty[row] **= _EASE
    return 2 * state.load_penalty.size + len(state.tallies.penalty) // 8


@inlined
def _propose(
    problem: SearchProblem, state: State, worklist: _Worklist, a: int, suspects: int, swap: bool
) -> tuple[int, int, int]:
    """Units u and v, and u's destination. Without suspects, cluster a is short and looks for an arrival."""
    other = below(state, len(state.labels))
    if suspects == 0:
        resident = worklist.following[len(state.labels) + a]
        if swap and resident < len(state.labels):
            _file_under(worklist, len(state.labels) + a, resident)
            return other, resident, a
        return other, ALONE, a
    u = worklist.suspects[below(state, suspects)]
    if swap:
        return u, other, signed(state.labels[other])
    kind = below(state, 32)
    if kind < 8:
        return u, ALONE, destination(problem, state, u, 2 * kind)
    row = any_of(problem.rules.memberships, u, state) if kind < 12 else NOWHERE
    if row != NOWHERE:
        return u, ALONE, by_rule(problem, state, row)
    return u, ALONE, any_choice(problem, state, u)


@inlined
def _improve(
    problem: SearchProblem, state: State, worklist: _Worklist, penalties: Penalties, a: int, suspects: int
) -> tuple[int, int]:
    """Makes the best of some random moves, or else swaps. Returns the other cluster, or NOWHERE, and the work."""
    n, work = len(state.labels), 0
    best_cost = -1e-9
    best_u = ALONE
    best_v = ALONE
    best_b = a
    singles = min(_TRIALS, 3 * (suspects * problem.k if suspects else n))
    for trial in range(singles + min(2 * _TRIALS, 3 * max(suspects, 2) * n)):
        # A move is cheaper than a swap, and where moves are free the first good ones will do.
        if best_u != ALONE and (trial == singles or trial % (256 if penalties.costs else 64) == 0):
            break
        u, v, b = _propose(problem, state, worklist, a, suspects, trial >= singles)
        source = signed(state.labels[u])
        work = work + 3 + problem.demand.shape[1]
        if b == source or problem.pinned[u] != NOWHERE or (v != ALONE and problem.pinned[v] != NOWHERE):
            continue
        change = evaluate(problem, state, penalties, u, v, source, b)
        cost = change.cost + overload_change(problem, state, u, v, source, b, np.inf)
        work += change.work
        if cost < best_cost:
            best_cost = cost
            best_u = u
            best_v = v
            best_b = b
            best_change = change
    if best_u == ALONE:
        return NOWHERE, work
    source = signed(state.labels[best_u])
    work += commit(problem, state, best_change, best_u, best_v, source, best_b)
    _file_under(worklist, best_u, n + best_b)
    if best_v != ALONE:
        _file_under(worklist, best_v, n + source)
    return best_b if source == a else source, work


@tight_kernel
def _repair(problem: SearchProblem, state: State, worklist: _Worklist, penalties: Penalties, budget: int) -> int:
    n = len(state.labels)
    pending = problem.k
    work, rises, moved = 0, 0, False
    for unit in range(n):
        _file_under(worklist, unit, n + signed(state.labels[unit]))
    while pending and work < budget:
        slot = below(state, pending)
        a = worklist.doubtful[slot]
        suspects, spent = _gather_suspects(problem, state, worklist, a, 1.0)
        work += spent
        if not (_raise_penalties(problem, state, a, 1.0) or suspects):
            pending -= 1
            worklist.doubtful[slot] = worklist.doubtful[pending]
            worklist.is_doubtful[a] = False
            # A rule that spans clusters can break in one that no move touched.
            if pending == 0 and moved and state.totals[BREACH]:
                pending, moved = problem.k, False
                for cluster in range(problem.k):
                    worklist.doubtful[cluster], worklist.is_doubtful[cluster] = cluster, True
            continue
        other, spent = _improve(problem, state, worklist, penalties, a, suspects)
        work, moved = work + spent, moved or other != NOWHERE
        if other == NOWHERE:
            _raise_penalties(problem, state, a, _RISE)
            _, gathering = _gather_suspects(problem, state, worklist, a, _RISE)
            work += gathering
            rises += 1
            if rises % _RISES_PER_EASING == 0:
                work += _ease(state, worklist)
        elif not worklist.is_doubtful[other]:
            worklist.doubtful[pending], worklist.is_doubtful[other] = other, True
            pending += 1
    return work
