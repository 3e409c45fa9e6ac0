"""Random numbers, and the clusters that are worth trying for a unit."""

import numpy as np

from repsc.constraints.rules import NOWHERE
from repsc.jit.decorators import inlined, signed
from repsc.search.kernels.links import Links, length_of
from repsc.search.kernels.problem import GATHER, KIND, TRAFFIC, SearchProblem
from repsc.search.kernels.rule_rows import MAP
from repsc.search.kernels.state import State

# Of the sixteen values of four bits, those below each of these choose a destination that way. The rest choose any.
_BY_COST, _BY_ANY_ROW, _BY_CALLS, _BY_EDGES = 2, 4, 9, 14


@inlined
def draw(state: State) -> int:
    """32 random bits: the upper half of Knuth's 64-bit congruential generator."""
    state.random[0] = state.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return signed(state.random[0] >> np.uint64(32))


@inlined
def below(state: State, bound: int) -> int:
    """A random integer in 0..bound-1."""
    return signed((np.uint64(draw(state)) * np.uint64(bound)) >> np.uint64(32))


@inlined
def any_of(links: Links, row: int, state: State) -> int:
    """A random item of a row, or NOWHERE if it has none."""
    start, length = links.starts[row], length_of(links, row)
    return signed(links.items[start + below(state, length)]) if length else NOWHERE


@inlined
def any_choice(problem: SearchProblem, state: State, u: int) -> int:
    """A random cluster of the unit's domain. It is the unit's own only where the domain is restricted."""
    if problem.domains.unrestricted:
        found = below(state, problem.k - 1)
        return found + (found >= state.labels[u])
    choices, kind = problem.domains.choices, problem.domains.class_of[u]
    count = choices.starts[kind + 1] - choices.starts[kind]
    return signed(choices.items[choices.starts[kind] + below(state, count)] if count else state.labels[u])


@inlined
def _fellow(problem: SearchProblem, state: State, u: int, row: int) -> int:
    """A unit that attracts u through one of its rows, or NOWHERE."""
    if row == NOWHERE or problem.rows[row, KIND] < GATHER:
        return NOWHERE
    return any_of(
        problem.members, any_of(problem.calls, row, state) if problem.rows[row, KIND] == TRAFFIC else row, state
    )


@inlined
def by_rule(problem: SearchProblem, state: State, row: int) -> int:
    """A cluster in which a member might keep a counting rule: one that the rule prefers, or else another member's."""
    rules = problem.rules
    found = any_of(rules.preferred, rules.rows[row, MAP], state)
    return signed(state.labels[any_of(rules.members, row, state)]) if found == NOWHERE else found


@inlined
def destination(problem: SearchProblem, state: State, u: int, bits: int) -> int:
    """By four random bits, mostly a cluster that attracts the unit: a neighbour's, a fellow's or a cheap one."""
    if problem.rules.has_preferences and bits % 4 == 1:
        row = any_of(problem.rules.memberships, u, state)
        if row != NOWHERE and state.tallies.violations[row]:
            return by_rule(problem, state, row)
    mine = problem.memberships
    has_calls = len(problem.calls.items) > 0 and length_of(mine, u) > 0
    found = other = NOWHERE
    if bits < _BY_COST:
        found = any_of(problem.costs, u, state)
    elif bits < _BY_ANY_ROW:
        other = _fellow(problem, state, u, any_of(mine, u, state))
    elif has_calls and bits < (_BY_CALLS if length_of(problem.edges, u) else _BY_EDGES):
        last_row = signed(mine.items[mine.starts[u + 1] - 1])  # ends of traffic come last
        other = _fellow(problem, state, u, last_row)
    if found == NOWHERE and other == NOWHERE and bits < _BY_EDGES:
        other = any_of(problem.edges, u, state)
    if other != NOWHERE:
        found = signed(state.labels[other])
    return any_choice(problem, state, u) if found == NOWHERE or found == state.labels[u] else found
