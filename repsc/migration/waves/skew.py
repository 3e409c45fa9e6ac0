"""`max_skew` on the way, as slots.

Each place's count stays between a floor and a ceiling that lies `max_skew` above it. Where the placement needs
another floor than `previous`, as when a list grows, steps without a node shift both, by one at a time.
"""

from collections.abc import Iterator

import numpy as np

from repsc.constraints.counts import SKEW
from repsc.constraints.rules import Rules
from repsc.graphs.places import NOWHERE, Tally, pair_keys, split_keys, taken
from repsc.graphs.rows import Rows, starts_of
from repsc.migration.waves.claims import AFTER_WAVE, ON_ARRIVAL, Claims


def skew_claims(rules: Rules, labels: np.ndarray, nodes: np.ndarray, *, strict: bool) -> Iterator[Claims]:
    """The shifts are movers from len(nodes) on.

    Where it is `strict`, a node counts twice while it moves, as it does against a `max`, unless its row says not.
    Otherwise only the counts after a wave are guarded, and only in the rows that hold at one end of the plan at least.
    """
    counts = rules.counts
    if not (chosen := counts.term == SKEW).any():
        return
    members = counts.members.select(chosen)
    skew = counts.bound[chosen].astype(np.int64)
    rows = members.owners()
    maps = counts.topology[chosen]
    scopes = counts.scope[chosen]
    source, target = (rules.places(maps[rows], end[members.items]) for end in (rules.previous, labels))
    source, target = (np.where(counts.eligible[scopes[rows], end], end, NOWHERE) for end in (source, target))
    held = Tally.of(members, source)
    widths = counts.eligible.sum(axis=1)[scopes]
    before, after = (_extremes(tally, widths) for tally in (held, Tally.of(members, target)))
    floor, shifts = _floors(before, after, skew)

    # Under a skew of 0 no node could ever count twice.
    counts_twice = (skew > 0) & (counts.on_arrival[chosen] > 0) & strict
    guarded = strict | (np.ptp(before, axis=0) <= skew) | (np.ptp(after, axis=0) <= skew)
    moving = np.isin(members.items, nodes) & guarded[rows]
    leaving, arriving = (np.flatnonzero(moving & (end != NOWHERE)) for end in (source, target))
    entries = np.append(leaving, arriving)
    cells = pair_keys(rows[entries], np.append(source[leaving], target[arriving]))
    shifters, shifted, directions = _shifts(np.unique(cells), shifts)

    movers = np.append(np.searchsorted(nodes, members.items[entries]), len(nodes) + shifters)
    cells = np.append(cells, shifted)
    rises = np.append(np.repeat([-1, 1], [len(leaving), len(arriving)]), -directions)  # of a count above the floor
    changes_place = np.append(source[entries] != target[entries], np.ones(len(shifted), bool))
    row, place = split_keys(cells)
    height = held.at(row, place) - floor[row]
    for kind, mine in ((ON_ARRIVAL, counts_twice[row]), (AFTER_WAVE, ~counts_twice[row])):
        yield Claims.signed(kind, movers[mine], cells[mine], -rises[mine], (skew[row] - height)[mine])
        mine &= changes_place
        yield Claims.signed(kind, movers[mine], cells[mine], rises[mine], height[mine])


def _extremes(tally: Tally, widths: np.ndarray) -> np.ndarray:
    """(2, rows): the counts in the emptiest and in the fullest place."""
    return np.array([tally.least(widths), tally.most(len(widths))])


def _floors(before: np.ndarray, after: np.ndarray, skew: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per row, the first floor and how far it must shift. Slack is shared between the floor and the ceiling."""
    lowest, lowest_after = (np.clip(most - skew, 0, least) for least, most in (before, after))
    middle = (np.maximum(lowest, lowest_after) + np.minimum(before[0], after[0]) + 1) // 2
    first = np.clip(middle, lowest, before[0])
    # A row under repair fills its emptiest places, and the floor follows them so that nodes can move there too.
    is_repaired = np.ptp(before, axis=0) > skew
    last = np.clip(np.where(is_repaired, (lowest_after + after[0] + 1) // 2, first), lowest_after, after[0])
    # The ceiling must not sink through a place that no move touches.
    return first, np.maximum(last, np.minimum(first, after[1] - skew)) - first


def _shifts(cells: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each shift and each of its row's sorted cells: the shift's number, the cell, and 1 for up or -1."""
    sizes = np.bincount(split_keys(cells)[0], minlength=len(shifts))
    rows = np.repeat(np.arange(len(shifts)), np.abs(shifts) * (sizes > 0))
    touched = taken(Rows(starts_of(sizes), np.arange(len(cells))), rows)
    return touched.owners(), cells[touched.items], np.sign(shifts)[rows[touched.owners()]]
