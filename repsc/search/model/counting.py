"""The counting rules of a problem, and the ceilings of its groups, as the rows that the kernels read."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from repsc.constraints.counts import AT_MOST, SKEW, SUPPORT, Counts
from repsc.constraints.rules import NOWHERE, Rules
from repsc.graphs.places import Tally
from repsc.graphs.rows import Rows
from repsc.objectives.objective import Terms
from repsc.search.kernels.links import Links
from repsc.search.kernels.rule_rows import (
    ANY_VIOLATION,
    CEILING,
    GIVES,
    GIVES_AND_NEEDS,
    GOAL,
    NEEDS,
    SIZE,
    TERM,
    UNCOUNTED,
    RuleRows,
)

# Of a hard rule's violation, against 1 for a ceiling's: no move touches so many groups that they could outweigh it.
HARD_WEIGHT = 1e5
COLLISION = 3  # the violation of a pair of rivals in one cluster
# As a maximum, a skew would be priced in each place that passes it and not just the fullest. Up to so many, it is not.
_EXACT_PLACES = 64


class _Block(NamedTuple):
    amounts: sp.csr_array  # (rows, nodes)
    term: np.ndarray | int
    place_map: np.ndarray | int = 0
    bound: np.ndarray | int = 0
    tolerated: int = 0
    is_goal: bool = False
    weight: np.ndarray | float = HARD_WEIGHT
    price: np.ndarray | float = 0.0


class _PlaceMaps:
    """The topology, and after it a map for each scope, in which only the eligible places count."""

    def __init__(self, rules: Rules) -> None:
        self._topology = rules.topology
        self.maps = list(rules.topology)
        self.preferred: list[np.ndarray] = [np.empty(0, np.int32)] * len(self.maps)

    def of(self, counts: Counts) -> np.ndarray:
        """Each row's map."""
        place_map = counts.topology.copy()
        scoped = counts.scope > 0
        traits = np.column_stack([counts.topology, counts.scope, counts.term])[scoped]
        kinds, which = np.unique(traits, axis=0, return_inverse=True)
        place_map[scoped] = len(self.maps) + which.ravel()
        for topology, scope, term in kinds.tolist():
            eligible = counts.eligible[scope]
            places = np.cumsum(eligible) - 1 if term == SKEW else 0
            self.maps.append(np.where(eligible, places, UNCOUNTED)[self._topology[topology]])
            self.preferred.append(np.flatnonzero((self.maps[-1] == UNCOUNTED) & (term != SKEW)))
        return place_map

    def place_counts(self) -> np.ndarray:
        return np.array([places.max(initial=UNCOUNTED) + 1 for places in self.maps], np.int32)


def rule_rows(rules: Rules, shares: np.ndarray, terms: Terms, ties: Rows, pair_weight: float) -> RuleRows:
    """The ceilings come first. `ties` are lists of `together` that are rows too, since they cannot move as one.

    The rows that best effort may leave broken, whatever `previous` does, tolerate any violation.
    """
    n, maps = len(rules.nodes), _PlaceMaps(rules)
    ceilings = [terms.rivals, *terms.ceilings]
    near = rules.counts.where(rules.counts.term == SUPPORT)
    blocks = [
        *(_Block(_ones(groups, n), CEILING, is_goal=True, weight=weights) for groups, weights in ceilings),
        _block(rules.counts.where(rules.counts.term != SUPPORT), maps, n),
        *_supports(rules, _ones(near.members, n), _ones(near.needy, n), near.topology, new_yield=True),
        *_supports(rules, *_anchored(rules, ties), np.zeros(ties.length, np.int32), new_yield=False),
    ]
    for counts in terms.ranked_counts:
        blocks.append(_block(counts, maps, n)._replace(is_goal=True, weight=counts.weight))
    for counts in terms.priced_counts:
        block = _block(counts, maps, n, exact_up_to=_EXACT_PLACES)._replace(is_goal=True, weight=0)
        blocks.append(block._replace(tolerated=ANY_VIOLATION, price=pair_weight * counts.weight))

    def column(name: str) -> np.ndarray:
        return np.concatenate([np.broadcast_to(getattr(block, name), block.amounts.shape[0]) for block in blocks])

    amounts = sp.vstack([block.amounts for block in blocks], format="csr")
    rows = np.zeros((amounts.shape[0], GOAL + 1), np.int32)
    rows[:, SIZE] = np.diff(amounts.indptr)
    rows[: terms.rivals[0].length, SIZE] = 1  # no share of one node, however large, has a ceiling above 1
    rows[:, TERM:] = np.column_stack([column(name) for name in ("term", "place_map", "bound", "tolerated", "is_goal")])
    beyond_the_clusters = (0, 0), (0, len(shares) + 1 - rules.cluster_count)
    preferred = Rows.of(maps.preferred)
    return RuleRows(
        members=Links.blank(0, np.int64),
        memberships=Links.blank(0, np.int64),
        rows=rows,
        weights=column("weight").astype(np.float64),
        prices=column("price").astype(np.float64),
        has_preferences=bool(terms.ranked_counts or terms.priced_counts),
        place_of=np.pad(np.array(maps.maps, np.int32), beyond_the_clusters, constant_values=UNCOUNTED),
        place_counts=maps.place_counts(),
        preferred=Links.weighted(preferred, np.ones(len(preferred.items))),
        shares=shares,
    ).with_members(amounts)


def _block(counts: Counts, maps: _PlaceMaps, n: int, exact_up_to: int = 0) -> _Block:
    """Fewer members than places always leave a place empty, and then a skew is a maximum, which is quicker to judge."""
    place_map = maps.of(counts)
    places = maps.place_counts()[place_map]
    is_sparse = (counts.members.sizes() < places) & (places > exact_up_to)
    term = np.where((counts.term == SKEW) & is_sparse, AT_MOST, counts.term)
    return _Block(_amounts(_ones(counts.members, n), _ones(counts.needy, n)), term, place_map, counts.bound)


def _amounts(givers: sp.csr_array, needy: sp.csr_array) -> sp.csr_array:
    amounts = GIVES * givers + NEEDS * needy
    amounts.data[amounts.data == GIVES + NEEDS] = GIVES_AND_NEEDS
    return amounts


def rival_rows(rules: RuleRows) -> np.ndarray:
    return (rules.rows[:, TERM] == CEILING) & (rules.rows[:, SIZE] == 1)


def _ones(rows: Rows, n: int) -> sp.csr_array:
    return rows.matrix(n, np.ones(len(rows.items), np.int64))


def _anchored(rules: Rules, ties: Rows) -> tuple[sp.csr_array, sp.csr_array]:
    """Of each list one node, a running one if there is any, and the others, which need it beside them."""
    by_list = np.lexsort((rules.previous[ties.items] == NOWHERE, ties.owners()))
    anchors = _ones(Rows(np.arange(ties.length + 1), ties.items[by_list[ties.starts[:-1]]]), len(rules.nodes))
    return anchors, _ones(ties, len(rules.nodes)) - anchors


def _supports(
    rules: Rules, givers: sp.csr_array, needy: sp.csr_array, place_map: np.ndarray, *, new_yield: bool
) -> list[_Block]:
    """Under best effort the needs that must stay met get rows of their own, so that no trade with others breaks one."""
    if not needy.nnz:
        return []
    strict = needy.copy()
    if rules.best_effort:
        is_new = rules.previous[needy.indices] == NOWHERE
        strict.data[:] = np.where(is_new, not new_yield, _met_in_previous(rules, givers, needy, place_map))
        strict.eliminate_zeros()
    blocks = []
    for part, tolerated in ((strict, 0), (needy - strict, ANY_VIOLATION)):
        kept = np.diff(part.indptr) > 0
        blocks.append(_Block(_amounts(givers[kept], part[kept]), SUPPORT, place_map[kept], 1, tolerated))
    return blocks


def _met_in_previous(rules: Rules, givers: sp.csr_array, needy: sp.csr_array, place_map: np.ndarray) -> np.ndarray:
    """Per entry of `needy`. A new node counts as being in a place of no cluster's."""

    def places(rows: Rows) -> np.ndarray:
        return rules.places(place_map[rows.owners()], rules.previous[rows.items]) - NOWHERE

    offers, needs = Rows.of_matrix(givers), Rows.of_matrix(needy)
    partners = Tally.of(offers, places(offers)).at(needs.owners(), places(needs))
    return partners > givers[needs.owners(), needs.items]
