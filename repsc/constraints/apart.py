"""`apart`: no two nodes of a list share a cluster."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from repsc.constraints.allowed import reach
from repsc.constraints.caps import Caps
from repsc.constraints.counts import AT_MOST, Counts
from repsc.constraints.lookup import Lookup
from repsc.constraints.rules import NOWHERE, Bar, Rule, Rules
from repsc.constraints.timeline import Timeline
from repsc.contract.request import Options
from repsc.errors import quote
from repsc.graphs.places import canonical, fewest_to_shed
from repsc.graphs.rows import Rows


class Apart(Rule):
    field = "apart"

    @classmethod
    def read(cls, options: Options, lookup: Lookup) -> Self | None:
        lists = canonical(lookup.rows("apart", options.apart or []))
        return cls(lists) if lists.length else None

    def __init__(self, lists: Rows) -> None:
        self.lists = lists
        self._caps = Caps(
            lists, np.zeros(lists.length, np.int32), np.ones(lists.length, np.int32), np.ones(lists.length, bool)
        )

    def counts(self, rules: Rules) -> Iterator[Counts]:
        yield Counts.of(AT_MOST, self.lists, 0, 1)

    def refusals(self, rules: Rules) -> Iterator[str]:
        scope, eligible = reach(rules, self.lists, self._caps.maps)
        clusters = eligible.sum(axis=1)[scope]
        for row in np.flatnonzero(self.lists.sizes() > clusters)[:1]:
            nodes = self.lists.row(row)
            only = "there are only" if clusters[row] == rules.cluster_count else "allowed leaves them only"
            yield (
                f"apart keeps {len(nodes)} nodes ({rules.name_nodes(nodes)}) in separate clusters, but {only} "
                f"{clusters[row]}; add clusters, or spread them through the representation graph."
            )
        for row, bundle, _ in zip(*self._caps.largest_bundles(rules), strict=True):
            pair = self._first_two(rules, row, rules.bundle_of, bundle)
            yield f"{pair} must be both apart and together; drop one of the rules."
        for row, cluster, _ in zip(*self._caps.exceeded(rules, rules.held), strict=True):
            pair = self._first_two(rules, row, rules.held, cluster)
            yield f"{pair} must be apart, but pinned holds both in {rules.name_cluster(cluster)}; drop a rule."

    def fewest_moves(self, rules: Rules) -> tuple[int, str]:
        least = fewest_to_shed(self.lists, self._caps.surplus(rules, rules.previous))
        return least, "previous has nodes in one cluster that must be apart"

    def broken(self, rules: Rules, labels: np.ndarray) -> np.ndarray:
        return np.unique(self._caps.exceeded(rules, labels).row)

    def describe(self, rules: Rules, labels: np.ndarray, key: int) -> str:
        nodes = self.lists.row(key)
        cluster = np.bincount(labels[nodes][labels[nodes] != NOWHERE]).argmax()
        sharing = rules.name_nodes(nodes[labels[nodes] == cluster])
        return f"{sharing} share {rules.name_cluster(int(cluster))} but must be apart"

    def overruns(self, rules: Rules, timeline: Timeline) -> Iterator[str]:
        for node in self._caps.overrunning(rules, timeline):
            yield f"{quote(rules.nodes[node])} arrives beside a node that it must be apart from"

    def bars(self, rules: Rules, labels: np.ndarray, nodes: np.ndarray) -> Iterator[Bar]:
        yield "with a node it must be apart from", self._caps.full(rules, labels, nodes)

    def _first_two(self, rules: Rules, row: int, places: np.ndarray, place: int) -> str:
        nodes = self.lists.row(row)
        return rules.name_nodes(nodes[places[nodes] == place][:2])


def apart_lists(rules: Rules) -> Rows:
    return next((rule.lists for rule in rules.hard if isinstance(rule, Apart)), Rows.of([]))
