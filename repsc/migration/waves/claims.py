"""What each move takes and frees of the capacities, the maxima and the throttles.

A slot is a resource of a cluster, a row of `apart` or `limits` in one place, or a row of a throttle.
"""

from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from repsc.constraints.capacity import whole_amounts
from repsc.constraints.caps import Caps
from repsc.constraints.counts import AT_MOST
from repsc.constraints.rules import NOWHERE, TOLERANCE, Firmness, Rules
from repsc.graphs.places import pair_keys, taken

# The kinds of slot. A throttle's kind is its firmness, and a move holds it only during its wave.
# ROOM: a move holds its source and its target during its wave. ON_ARRIVAL: likewise, for skew.py.
# AFTER_WAVE: it need only hold once a wave is over, so moves that wait for each other there can go as one.
ROOM, ON_ARRIVAL, AFTER_WAVE = range(len(Firmness), len(Firmness) + 3)


class Claims(NamedTuple):
    """Entries in slots of one kind."""

    kind: int
    movers: np.ndarray  # positions among the nodes that arrive somewhere
    codes: np.ndarray  # equal for the entries of one slot
    takes: np.ndarray
    frees: np.ndarray
    room: np.ndarray  # of the entry's slot, before the first wave; negative where `previous` is beyond the bound

    @classmethod
    def signed(cls, kind: int, movers: np.ndarray, codes: np.ndarray, gains: np.ndarray, room: np.ndarray) -> "Claims":
        """Each entry frees its gain, or takes it if it is negative."""
        return cls(kind, movers, codes, np.maximum(-gains, 0), np.maximum(gains, 0), room)


def sums(keys: np.ndarray, amounts: np.ndarray, length: int) -> np.ndarray:
    totals = np.zeros(length, np.int64)
    np.add.at(totals, keys, amounts)
    return totals


def throttle_claims(rules: Rules, labels: np.ndarray, nodes: np.ndarray) -> Iterator[Claims]:
    position_of = np.full(len(labels), NOWHERE)
    position_of[nodes] = np.arange(len(nodes))
    for rule in rules.hard:
        for members, most, firmness in rule.throttles(rules, labels):
            movers = position_of[members.items]
            rows = members.owners()[movers != NOWHERE]
            ones = np.ones(len(rows), np.int64)
            yield Claims(firmness.value, movers[movers != NOWHERE], rows, ones, ones, most[rows])


def room_claims(rules: Rules, labels: np.ndarray, nodes: np.ndarray) -> list[Claims]:
    if (start := _STARTS.get(rules)) is None:
        start = _STARTS[rules] = _Start(rules)
    source, target = rules.previous[nodes], labels[nodes]
    return [*start.resource_claims(nodes, source, target), start.cap_claims(rules, nodes, source, target)]


class _Start:
    """The room in `previous`, which is the same for every placement that the search tries."""

    def __init__(self, rules: Rules) -> None:
        self._needs, scaled = whole_amounts(rules.demand)
        self._free = scaled(rules.capacity * (1 + 0.75 * TOLERANCE))  # between the search's tolerance and the audit's
        for free, needs in zip(self._free.T, self._needs.T, strict=True):
            free -= sums(rules.previous, needs, rules.cluster_count + 1)[:-1]
        counts = rules.counts
        capped = counts.term == AT_MOST
        self._caps = Caps(
            counts.members.select(capped), counts.topology[capped], counts.bound[capped], counts.on_arrival[capped] > 0
        )
        self._caps_of = self._caps.members.transposed(len(rules.nodes))
        self._held = self._caps.tally(rules, rules.previous)

    def resource_claims(self, nodes: np.ndarray, source: np.ndarray, target: np.ndarray) -> Iterator[Claims]:
        for column, free in enumerate(self._free.T):
            needs = self._needs[nodes, column]
            scarce = np.append(sums(target, needs, len(free)) > free, False)  # NOWHERE is the last
            arriving, leaving = (np.flatnonzero(scarce[end] & (needs > 0)) for end in (target, source))
            clusters = np.append(target[arriving], source[leaving])
            gains = np.append(-needs[arriving], needs[leaving])
            yield Claims.signed(ROOM, np.append(arriving, leaving), clusters, gains, free[clusters])

    def cap_claims(self, rules: Rules, nodes: np.ndarray, source: np.ndarray, target: np.ndarray) -> Claims:
        caps = taken(self._caps_of, nodes)
        movers, rows = caps.owners(), caps.items
        maps = self._caps.maps[rows]
        crosses = rules.places(maps, source[movers]) != rules.places(maps, target[movers])
        counted = crosses | self._caps.counts_copies[rows]
        movers, rows = movers[counted], rows[counted]
        running = source[movers] != NOWHERE
        rows = np.append(rows, rows[running])
        places = rules.topology[self._caps.maps[rows], np.append(target[movers], source[movers[running]])]
        gains = np.repeat([-1, 1], [len(movers), running.sum()])
        room = self._caps.most[rows] - self._held.at(rows, places)
        return Claims.signed(ROOM, np.append(movers, movers[running]), pair_keys(rows, places), gains, room)


_STARTS: WeakKeyDictionary[Rules, _Start] = WeakKeyDictionary()
