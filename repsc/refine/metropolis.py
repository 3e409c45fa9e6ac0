"""Random moves and swaps at one temperature."""

from typing import NamedTuple

import numpy as np

from repsc.native import inlined, tight_kernel
from repsc.placement.rules import NOWHERE
from repsc.refine.level import GATHER, KIND, Level, Links
from repsc.refine.moves import ALONE, Prices, commit, evaluate, least_row_cost, lone_change, strain_change
from repsc.refine.state import State, below, draw, length_of

# Quantiles of the exponential distribution: a look-up is several times cheaper than a logarithm.
_LUCK = -np.log((np.arange(2048) + 0.5) / 2048)


class Roster(NamedTuple):
    """The units by cluster as they were at the last sweep. Being a little stale does no harm."""

    starts: np.ndarray
    units: np.ndarray

    @classmethod
    def blank(cls, level: Level) -> "Roster":
        return cls(np.zeros(level.k + 2, np.int64), np.zeros(level.unit_count, np.int32))


@inlined
def _call_roll(roster: Roster, labels: np.ndarray) -> None:
    starts = roster.starts
    for cluster in range(len(starts)):
        starts[cluster] = 0
    for cluster in labels:
        starts[cluster + 2] += 1
    for cluster in range(2, len(starts)):
        starts[cluster] += starts[cluster - 1]
    for unit in range(len(labels)):
        roster.units[starts[labels[unit] + 1]] = unit
        starts[labels[unit] + 1] += 1


@inlined
def _any_of(links: Links, row: int, state: State) -> int:
    """A random item of a row, or NOWHERE if it has none."""
    start, length = links.starts[row], length_of(links, row)
    return links.items[start + below(state, length)] if length else NOWHERE


@inlined
def _destination(level: Level, state: State, u: int, dice: int) -> int:
    """Mostly a cluster that pulls at the unit: a neighbour's, a fellow's in a group of G, or its previous one."""
    found = NOWHERE
    if dice < 2:
        found = _any_of(level.homes, u, state)
    elif dice < 4:
        row = _any_of(level.memberships, u, state)
        if row != NOWHERE and level.rows[row, KIND] == GATHER:
            found = state.labels[_any_of(level.members, row, state)]
    if found == NOWHERE and dice < 14:
        neighbour = _any_of(level.edges, u, state)
        if neighbour != NOWHERE:
            found = state.labels[neighbour]
    if found == NOWHERE or found == state.labels[u]:
        found = below(state, level.k - 1)
        found += found >= state.labels[u]
    return found


@inlined
def _partner(level: Level, state: State, roster: Roster, u: int, b: int, fellow: bool) -> int:
    """A unit of cluster b to swap with: one that shares a row with u, or any."""
    row = _any_of(level.memberships, u, state) if fellow else NOWHERE
    if row != NOWHERE:
        start, length = level.members.starts[row], length_of(level.members, row)
        position = below(state, length)
        for _ in range(min(length, 2 * level.k, 32)):
            if state.labels[level.members.items[start + position]] == b:
                return level.members.items[start + position]
            position = position + 1 if position + 1 < length else 0
    start, length = roster.starts[b], roster.starts[b + 1] - roster.starts[b]
    return roster.units[start + below(state, length)] if length else ALONE


@tight_kernel
def stir(
    level: Level,
    state: State,
    roster: Roster,
    prices: Prices,
    temperature: float,
    budget: int,
    valid: bool,
    swap_rate: int,
) -> float:
    """Spends `budget` work, and returns how much more often than the rest the optional swaps paid for theirs.

    `valid` says that no load is out of bounds or may get there, so a misfit shows early. A move that its
    sets hold back is tried as a swap `swap_rate` times in 64.
    """
    swap_work, swaps, accepted = 1, 0, 1
    n, give_up = len(state.labels), 0.0 if valid else np.inf
    u, work, until_roll = below(state, n), 0, 0
    while work < budget:
        if until_roll == 0:
            _call_roll(roster, state.labels)
            until_roll = 4 * n + level.k
        u, work, until_roll = u + 1 if u + 1 < n else 0, work + 6, until_roll - 1
        if level.pinned[u] != NOWHERE:
            continue
        dice = draw(state)
        allowance = temperature * _LUCK[dice >> 21]
        a, b, v = np.int64(state.labels[u]), _destination(level, state, u, dice & 15), ALONE
        cut, moves, spent = lone_change(level, state, u, a, b)
        own_cost = prices.cut * cut + prices.move * moves
        work += spent + length_of(level.memberships, u)
        hopeless = own_cost + least_row_cost(level, state, prices, u, a, b) > allowance
        crowded, optional_since = False, -1
        for swap in (False, True):
            if swap:
                # Only a move that was held back by the rules, not by its own cost, is worth a partner.
                if not crowded and (own_cost > allowance or (dice >> 4) & 63 >= swap_rate):
                    break
                optional_since = -1 if crowded else work
                v = _partner(level, state, roster, u, b, not crowded or (dice >> 10) & 3 == 0)
                work += 8
                if v == ALONE or state.labels[v] != b or level.pinned[v] != NOWHERE:
                    break
            elif hopeless:
                continue
            strain = prices.strain * strain_change(level, state, u, v, a, b, give_up)
            work += 2 + (level.demand.shape[1] >> (valid and strain > 0))
            crowded = strain > allowance
            if crowded and valid:
                continue
            change = evaluate(level, state, prices, u, v, a, b)
            work += change.work
            if change.cost + strain < allowance:
                work += commit(level, state, change, u, v, a, b)
                felt = change.cut != 0 or change.excess != 0
                swaps, accepted = swaps + (felt and optional_since >= 0), accepted + felt
                break
        if optional_since >= 0:
            swap_work += work - optional_since
    return swaps / swap_work / (accepted / work)
