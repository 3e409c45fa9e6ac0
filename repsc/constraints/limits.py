"""`limits`: how many nodes of a list one place may hold, outright (`max`) or beyond the emptiest (`max_skew`)."""

from collections.abc import Iterator, Sequence

import numpy as np

from repsc.constraints.allowed import reach
from repsc.constraints.caps import Caps
from repsc.constraints.counts import AT_MOST, HARD, SKEW, Counts, weights_of
from repsc.constraints.lookup import Lookup
from repsc.constraints.rules import Bar, Rule, Rules
from repsc.constraints.timeline import Timeline
from repsc.contract.entries import LimitEntry
from repsc.errors import quote
from repsc.graphs.places import Tally, fewest_to_shed

_NONE = 2**31 - 1


class Limits(Rule):
    """An entry's `max` is broken as 2 * row, and its `max_skew` as 2 * row + 1."""

    field = "limits"

    def __init__(self, entries: Sequence[LimitEntry], lookup: Lookup) -> None:
        maps = lookup.maps("limits[{}].per", [entry.per for entry in entries])
        members = lookup.rows("limits", [entry.nodes for entry in entries], ".nodes")
        self._weights = weights_of(entries)
        self._stated_most = np.array([_NONE if entry.max is None else entry.max for entry in entries])
        self._stated_skew = np.array([_NONE if entry.max_skew is None else entry.max_skew for entry in entries])
        # Only `counts` sees the bounds of a preference.
        most = np.where(self._weights == HARD, self._stated_most, _NONE)
        self._skew = np.where(self._weights == HARD, self._stated_skew, _NONE)
        self._caps = Caps(members, maps, most, np.array([entry.count_copies for entry in entries]))
        self._on_arrival = np.array([entry.skew_on_arrival for entry in entries])
        self._reached: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def counts(self, rules: Rules) -> Iterator[Counts]:
        """Without the bounds that a list is too short to break."""
        members, maps, _, counts_copies = self._caps
        most, skew, weights = self._stated_most, self._stated_skew, self._weights
        scope, eligible, widths = self._reach(rules)
        peaks = members.sizes() * np.where(maps, 2, 1)  # a node that moves within a zone is there twice
        caps = Counts.of(AT_MOST, members, maps, most, on_arrival=counts_copies & (maps > 0), weight=weights)
        yield caps.where(most < np.where(counts_copies, peaks, members.sizes()))
        peaks = np.where(self._on_arrival & bool(rules.live_moves), peaks, members.sizes())
        skews = Counts.of(SKEW, members, maps, skew, on_arrival=self._on_arrival, weight=weights, scope=scope)
        yield skews._replace(eligible=eligible).where((skew < peaks) & (widths > 1))

    def refusals(self, rules: Rules) -> Iterator[str]:
        sizes = self._caps.members.sizes()
        _, _, widths = self._reach(rules)
        caps = self._tightened(rules)
        for row in np.flatnonzero(sizes > self._caps.most * widths)[:1]:
            yield (
                f"{self._subject(rules, row)} has max {self._caps.most[row]}, which leaves room for "
                f"{self._caps.most[row] * widths[row]} of its {sizes[row]} nodes; raise max or add places."
            )
        for row in np.flatnonzero(sizes > caps.most * widths)[:1]:
            yield (
                f"{self._subject(rules, row)} has max_skew 0, but {sizes[row]} nodes cannot be shared equally among "
                f"{widths[row]} places; raise max_skew to 1."
            )
        for row, _, count in zip(*caps.largest_bundles(rules), strict=True):
            yield (
                f"{self._subject(rules, row)} lets a place hold at most {caps.most[row]}, but together ties {count} "
                "of them; raise the limit or drop a rule."
            )
        for row, place, count in zip(*caps.exceeded(rules, rules.held), strict=True):
            yield (
                f"{self._subject(rules, row)} lets a place hold at most {caps.most[row]}, but pinned holds {count} "
                f"of them in {rules.name_place(caps.maps[row], place)}; raise the limit or drop a pin."
            )

    def fewest_moves(self, rules: Rules) -> tuple[int, str]:
        surplus = self._tightened(rules).surplus(rules, rules.previous)
        return fewest_to_shed(self._caps.members, surplus), f"previous breaks limits[{surplus.argmax()}]"

    def broken(self, rules: Rules, labels: np.ndarray) -> np.ndarray:
        tally = self._caps.tally(rules, labels)
        rows = np.arange(len(self._skew))
        faults = tally.most(len(rows)) > self._caps.most, self._skewed(rules, tally, rows)
        return np.flatnonzero(np.column_stack(faults))

    def describe(self, rules: Rules, labels: np.ndarray, key: int) -> str:
        row, skewed = divmod(key, 2)
        counts, map_ = self._caps.counts_by_place(rules, labels, row), self._caps.maps[row]
        places = self._places(rules, row) if skewed else np.arange(len(counts))
        fullest, emptiest = places[counts[places].argmax()], places[counts[places].argmin()]
        found = f"{self._subject(rules, row)} has {counts[fullest]} in {rules.name_place(map_, fullest)}"
        if not skewed:
            return f"{found} against a max of {self._caps.most[row]}"
        return (
            f"{found} and {counts[emptiest]} in {rules.name_place(map_, emptiest)} against a max_skew of "
            f"{self._skew[row]}"
        )

    def overruns(self, rules: Rules, timeline: Timeline) -> Iterator[str]:
        for node in self._caps.taken(np.flatnonzero(self._caps.most != _NONE)).overrunning(rules, timeline):
            yield f"{quote(rules.nodes[node])} arrives where a max of limits is reached"
        if rules.live_moves:
            kept = np.setdiff1d(2 * np.flatnonzero(self._skew != _NONE) + 1, self.broken(rules, timeline.source)) // 2
            for wave, touched, labels in timeline.stages(self._caps.taken(kept).members):
                rows = kept[touched]
                for row in rows[self._skewed(rules, self._caps.taken(rows).tally(rules, labels), rows)].tolist():
                    yield f"after wave {wave}, {self.describe(rules, labels, 2 * row + 1)}"

    def bars(self, rules: Rules, labels: np.ndarray, nodes: np.ndarray) -> Iterator[Bar]:
        yield "at the max of its limits", self._caps.full(rules, labels, nodes)
        barred = np.zeros((len(nodes), rules.cluster_count), bool)
        for position, row in self._caps.rows_of(nodes):
            if len(places := self._places(rules, row)) > 1:
                counts = self._caps.counts_by_place(rules, labels, row)
                if not self._on_arrival[row]:
                    counts = counts - rules.sizes(rules.places(self._caps.maps[row], labels[nodes[[position]]]))
                least, next_least = np.partition(counts[places], 1)[:2]
                skewed = counts + 1 - np.where(counts == least, next_least, least) > self._skew[row]
                barred[position] |= skewed[rules.topology[self._caps.maps[row]]]
        yield "where it would pass the max_skew of its limits", barred

    def _skewed(self, rules: Rules, tally: Tally, rows: np.ndarray) -> np.ndarray:
        """For each of these rows, of which the tally is, whether it breaks its `max_skew`."""
        scope, eligible, widths = self._reach(rules)
        counted = tally.where(eligible[scope[rows[tally.row]], tally.place])
        return counted.most(len(rows)) - counted.least(widths[rows]) > self._skew[rows]

    def _reach(self, rules: Rules) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Per row its scope, per scope the places that count, and per row their number."""
        if self._reached is None:
            has_skew = bool(self._stated_skew.min() != _NONE)
            scope, eligible = reach(rules, self._caps.members, self._caps.maps, exact=has_skew)
            self._reached = scope, eligible, eligible.sum(axis=1)[scope]
        return self._reached

    def _places(self, rules: Rules, row: int) -> np.ndarray:
        scope, eligible, _ = self._reach(rules)
        return np.flatnonzero(eligible[scope[row]])

    def _tightened(self, rules: Rules) -> Caps:
        """With the `max` that `max_skew` implies once all the nodes are placed."""
        _, _, widths = self._reach(rules)
        widths = np.maximum(widths, 1)
        implied = (self._caps.members.sizes() + (widths - 1) * self._skew) // widths
        return self._caps._replace(most=np.minimum(self._caps.most, implied))

    def _subject(self, rules: Rules, row: int) -> str:
        nodes = rules.name_nodes(self._caps.members.row(row))
        return f"limits[{row}] ({nodes}, per {rules.name_map(self._caps.maps[row])})"
