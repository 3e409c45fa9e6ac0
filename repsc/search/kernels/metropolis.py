"""Random moves and swaps at one temperature."""

from typing import NamedTuple

import numpy as np

from repsc.constraints.rules import NOWHERE
from repsc.jit.decorators import inlined, signed, tight_kernel, unsigned
from repsc.search.kernels.compound_moves import Trail, compound_move
from repsc.search.kernels.domains import in_domain
from repsc.search.kernels.links import length_of
from repsc.search.kernels.moves import ALONE, Penalties, commit, evaluate, least_row_cost, lone_change, overload_change
from repsc.search.kernels.problem import SearchProblem
from repsc.search.kernels.proposals import any_of, below, destination, draw
from repsc.search.kernels.state import State, look_ahead

# Quantiles of the exponential distribution: a look-up is several times cheaper than a logarithm.
_EXPONENTIAL = -np.log((np.arange(2048) + 0.5) / 2048)
# What became of a move.
_TAKEN, _TOO_COSTLY, _BLOCKED = range(3)


class Extras(NamedTuple):
    """Of the moves that are too costly alone, the shares that get each kind of further try."""

    swaps: float
    compound_moves: float


class Buckets(NamedTuple):
    """The units by cluster as they were a few sweeps ago. Being a little stale does no harm."""

    starts: np.ndarray
    units: np.ndarray
    until_refill: np.ndarray  # one count of proposals, kept from call to call
    trail: Trail

    @classmethod
    def blank(cls, problem: SearchProblem) -> "Buckets":
        starts, units = np.zeros(problem.k + 2, np.int64), np.zeros(problem.unit_count, np.int32)
        return cls(starts, units, np.zeros(1, np.int64), Trail.blank())


@inlined
def _fill_buckets(buckets: Buckets, labels: np.ndarray) -> None:
    starts = buckets.starts
    for cluster in range(len(starts)):
        starts[cluster] = 0
    for cluster in labels:
        starts[cluster + 2] += 1
    for cluster in range(2, len(starts)):
        starts[cluster] += starts[cluster - 1]
    for unit in range(len(labels)):
        buckets.units[starts[labels[unit] + 1]] = unit
        starts[labels[unit] + 1] += 1


@inlined
def _partner(problem: SearchProblem, state: State, buckets: Buckets, u: int, b: int, fellow: bool) -> int:
    """A unit of cluster b to swap with: one that shares a row with u, or any."""
    row = any_of(problem.memberships, u, state) if fellow else NOWHERE
    if row != NOWHERE:
        start, length = problem.members.starts[row], length_of(problem.members, row)
        position = below(state, length)
        for _ in range(min(length, 2 * problem.k, 32)):
            if state.labels[problem.members.items[start + position]] == b:
                return problem.members.items[start + position]
            position = position + 1 if position + 1 < length else 0
    start = buckets.starts[b]
    length = buckets.starts[b + 1] - buckets.starts[b]
    return buckets.units[start + below(state, length)] if length else ALONE


@inlined
def _attempt(
    problem: SearchProblem,
    state: State,
    penalties: Penalties,
    u: int,
    v: int,
    a: int,
    b: int,
    allowance: float,
    valid: bool,
) -> tuple[int, int]:
    """Makes the move if it costs less than the allowance. Returns the verdict and the work."""
    overload = penalties.overload * overload_change(problem, state, u, v, a, b, 0.0 if valid else np.inf)
    work = 2 + problem.demand.shape[1]
    blocked = overload > allowance
    if blocked and valid:
        return _BLOCKED, work // 2
    change = evaluate(problem, state, penalties, u, v, a, b)
    if change.cost + overload >= allowance:
        return _BLOCKED if blocked else _TOO_COSTLY, work + change.work
    work += change.work + commit(problem, state, change, u, v, a, b)
    return _TAKEN, work


@tight_kernel
def metropolis(
    problem: SearchProblem,
    state: State,
    buckets: Buckets,
    penalties: Penalties,
    temperature: float,
    budget: int,
    valid: bool,
    extras: Extras,
) -> None:
    """Spends `budget` work.

    `valid` says that no load is out of bounds or may get there, so a misfit shows early. A move that a
    full cluster blocks is always tried as a swap.
    """
    until_refill = buckets.until_refill[0]
    position = below(state, len(problem.movable))
    work = 0
    while work < budget and len(problem.movable):
        if until_refill == 0:
            _fill_buckets(buckets, state.labels)
            until_refill = 4 * len(state.labels) + problem.k
        until_refill -= 1
        position = position + 1 if position + 1 < len(problem.movable) else 0
        work += 6
        u = signed(problem.movable[unsigned(position)])
        if problem.pinned[u] != NOWHERE:
            continue
        look_ahead(problem, state, u)
        bits = draw(state)  # Each choice below takes other bits of it.
        allowance = temperature * _EXPONENTIAL[bits >> 21]
        a = signed(state.labels[u])
        b = destination(problem, state, u, bits & 15)
        if a == b or not in_domain(problem.domains, u, b):
            continue
        cut, costs, spending, spent = lone_change(problem, state, u, a, b)
        work += spent + length_of(problem.memberships, u)
        own_cost = penalties.cut * cut + penalties.costs * costs + penalties.move * spending
        verdict = _TOO_COSTLY
        least_cost = own_cost + least_row_cost(problem, state, penalties, u, a, b)
        if least_cost > allowance and not valid:
            least_cost += penalties.overload * min(overload_change(problem, state, u, ALONE, a, b, np.inf), 0.0)
        if least_cost <= allowance:
            verdict, spent = _attempt(problem, state, penalties, u, ALONE, a, b, allowance, valid)
            work += spent
        lot = ((bits >> 4) & 63) / 64
        if verdict == _TOO_COSTLY and 1 - lot <= extras.compound_moves:
            work += compound_move(problem, state, penalties, buckets.trail, u, b, allowance)
            continue
        past_a_set = verdict == _TOO_COSTLY and own_cost <= allowance and lot < extras.swaps
        if past_a_set or verdict == _BLOCKED:
            v = _partner(problem, state, buckets, u, b, past_a_set or (bits >> 10) & 3 == 0)
            work += 8
            if v != ALONE and state.labels[v] == b and problem.pinned[v] == NOWHERE:
                work += _attempt(problem, state, penalties, u, v, a, b, allowance, valid)[1]
    buckets.until_refill[0] = until_refill
