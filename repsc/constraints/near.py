"""`near`: each of some nodes shares its place with another node from a list."""

from collections.abc import Iterator, Sequence

import numpy as np

from repsc.constraints.allowed import reach
from repsc.constraints.apart import apart_lists
from repsc.constraints.counts import HARD, SUPPORT, Counts, weights_of
from repsc.constraints.lookup import Lookup
from repsc.constraints.rules import NOWHERE, Rule, Rules
from repsc.constraints.timeline import Timeline
from repsc.contract.entries import NearEntry
from repsc.errors import quote
from repsc.graphs.places import Tally, pair_keys, positions_of, taken
from repsc.graphs.rows import Rows, starts_of

_PROOF_STEPS = 5_000_000  # beyond so many, a proof is not quick, and is left to the search


class Near(Rule):
    """A need is one node of one entry, and is broken as its position among all needs."""

    field = "near"

    def __init__(self, entries: Sequence[NearEntry], lookup: Lookup) -> None:
        self._maps = lookup.maps("near[{}].per", [entry.per for entry in entries])
        needy = lookup.rows("near", [entry.nodes for entry in entries], ".nodes")
        self._any_of = lookup.rows("near", [entry.any_of for entry in entries], ".any_of")
        weights = weights_of(entries)
        self._counts = Counts.of(SUPPORT, self._any_of, self._maps, 1, needy=needy, weight=weights)
        # Only `counts` sees the needs of a preference.
        self._needy = Rows(starts_of(needy.sizes() * (weights == HARD)), needy.select(weights == HARD).items)
        self._row = self._needy.owners()
        self._is_listed = Tally.of(self._any_of, self._any_of.items).at(self._row, self._needy.items)

    def counts(self, rules: Rules) -> Iterator[Counts]:
        yield self._counts.where(self._counts.needy.sizes() > 0)

    def refusals(self, rules: Rules) -> Iterator[str]:
        for need in np.flatnonzero(self._others() == 0)[:1]:
            node = quote(rules.nodes[self._needy.items[need]])
            yield f"near[{self._row[need]}] gives {node} no other node to be near; add one to any_of."
        for need in self._beyond_help(rules, rules.held)[:1]:
            yield f"{self._need(rules, need)}, but pinned holds them all elsewhere; drop a pin or add to any_of."
        for need in self._out_of_reach(rules)[:1]:
            yield f"{self._need(rules, need)}, but allowed leaves them no such place; widen it or add to any_of."
        for need in self._kept_apart(rules)[:1]:
            yield f"{self._need(rules, need)}, but apart forbids that; drop one of the rules or add to any_of."

    def fewest_moves(self, rules: Rules) -> tuple[int, str]:
        for need in self._beyond_help(rules, rules.previous)[:1]:
            return 1, f"in previous, {self.describe(rules, rules.previous, need)}"
        return 0, ""

    def broken(self, rules: Rules, labels: np.ndarray) -> np.ndarray:
        return self._unmet(rules, labels, np.arange(self._needy.length))

    def describe(self, rules: Rules, labels: np.ndarray, key: int) -> str:
        map_ = self._maps[self._row[key]]
        place = rules.name_place(map_, rules.topology[map_, labels[self._needy.items[key]]])
        return f"{self._need(rules, key)}, but none is in {place}"

    def excused(self, rules: Rules, keys: np.ndarray) -> np.ndarray:
        """It yields before a new node is left out."""
        return rules.previous[self._needy.items[keys]] == NOWHERE

    def overruns(self, rules: Rules, timeline: Timeline) -> Iterator[str]:
        if not rules.live_moves:
            return
        kept = timeline.source[self._needy.items] != NOWHERE
        kept[self.broken(rules, timeline.source)] = False
        for wave, touched, labels in timeline.stages(self._needy.followed_by(self._any_of)):
            needs = self._unmet(rules, labels, np.unique(touched % self._needy.length))
            for need in needs[kept[needs]].tolist():
                yield f"after wave {wave}, {self.describe(rules, labels, need)}"

    def _unmet(self, rules: Rules, labels: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The broken needs of these entries."""
        any_of, maps = taken(self._any_of, rows), self._maps[rows]
        needs, starts = positions_of(self._needy, rows)
        owners = np.repeat(np.arange(len(rows)), np.diff(starts))
        offered = rules.places(maps[any_of.owners()], labels[any_of.items])
        places = rules.places(maps[owners], labels[self._needy.items[needs]])
        partners = Tally.of(any_of, offered).at(owners, places) - self._is_listed[needs]
        return needs[(places != NOWHERE) & (partners < 1)]

    def _others(self) -> np.ndarray:
        """Per need, the nodes that could meet it."""
        return self._any_of.sizes()[self._row] - self._is_listed

    def _beyond_help(self, rules: Rules, labels: np.ndarray) -> np.ndarray:
        """The broken needs that no node still to be placed could meet."""
        free = np.bincount(self._any_of.owners(), labels[self._any_of.items] == NOWHERE, self._any_of.length)
        needs = self.broken(rules, labels)
        return needs[free[self._row[needs]] == 0]

    def _out_of_reach(self, rules: Rules) -> np.ndarray:
        class_of, allowed = rules.mask
        if len(allowed) == 1:
            return np.empty(0, np.int64)
        scope, eligible = reach(rules, self._any_of, self._maps)
        kinds = pair_keys(scope[self._row].astype(np.int64) * len(rules.topology) + self._maps[self._row], 0)
        needs = np.unique(kinds + class_of[self._needy.items], return_index=True)[1]
        for need in needs[: 20 * _PROOF_STEPS // rules.cluster_count]:
            row, clusters = self._row[need], allowed[class_of[self._needy.items[need]]]
            if not eligible[scope[row], rules.topology[self._maps[row], clusters]].any():
                return np.array([need])
        return np.empty(0, np.int64)

    def _kept_apart(self, rules: Rules) -> np.ndarray:
        """The needs for a shared cluster whose node is in an `apart` list with each that could meet them."""
        needs = np.flatnonzero(self._maps[self._row] == 0)
        apart = apart_lists(rules)
        if not apart.length or self._others()[needs].sum() > _PROOF_STEPS:
            return np.empty(0, np.int64)
        n = len(rules.nodes)
        helpers = taken(self._any_of, self._row[needs])
        lists = apart.transposed(n)
        nodes = self._needy.items[needs][helpers.owners()]
        if lists.sizes()[nodes].sum() > _PROOF_STEPS:
            return np.empty(0, np.int64)
        asked = taken(lists, nodes)
        shared = Tally.of(apart, apart.items).at(asked.items, helpers.items[asked.owners()])
        possible = (np.bincount(asked.owners(), shared, asked.length) == 0) & (helpers.items != nodes)
        return needs[np.bincount(helpers.owners(), possible, len(needs)) == 0]

    def _need(self, rules: Rules, need: int) -> str:
        row, node = self._row[need], self._needy.items[need]
        others = self._any_of.row(row)
        return (
            f"near[{row}] wants {quote(rules.nodes[node])} in one {rules.name_map(self._maps[row])} with any of "
            f"{rules.name_nodes(others[others != node]) or 'no nodes'}"
        )
