"""Takes back the moves that change nothing: those that have no reason, and trades between interchangeable units.

The request treats such units alike. They may trade clusters, so none need go where another could stay.
"""

from functools import reduce
from itertools import accumulate

import numpy as np
import scipy.sparse as sp

from repsc.constraints.counts import SUPPORT
from repsc.constraints.rules import NOWHERE, Firmness
from repsc.graphs.places import pair_keys
from repsc.graphs.rows import Rows
from repsc.jit.threads import cached_property
from repsc.migration.reasons import needless, reasons_for
from repsc.migration.zones import guarded_zones
from repsc.problem import Problem
from repsc.search.kernels.problem import KIND, SPREAD, SearchProblem
from repsc.search.kernels.rule_rows import BOUND, MAP, NEEDS, TERM, TOLERATED
from repsc.search.model.build import Model
from repsc.search.model.counting import rival_rows


class Tidier:
    def __init__(self, model: Model) -> None:
        self._model = model

    @cached_property
    def _interchangeable(self) -> "InterchangeableUnits":
        return InterchangeableUnits(self._model)

    def __call__(self, labels: np.ndarray) -> np.ndarray:
        model, previous = self._model, self._model.request.rules.previous
        if not self._model.problem.moves(labels):
            return labels.copy()
        while True:
            labels = self._interchangeable.matched(labels)
            by_node = model.node_labels(labels)
            nodes = needless(reasons_for(model.request, by_node))
            if not len(nodes):
                return labels
            # Of two that go to the same cluster, each may be needless only thanks to the other.
            nodes = nodes[np.unique(by_node[nodes], return_index=True)[1]]
            labels[model.unit_of[nodes]] = previous[nodes]


class InterchangeableUnits:
    def __init__(self, model: Model) -> None:
        problem = self._problem = model.problem
        self._previous = problem.previous_labels()
        self._kind = _numbered(_fingerprints(model))
        owners = problem.previous.owners()
        is_whole = np.bincount(owners, problem.previous.amounts == problem.sizes[owners], problem.unit_count)
        self._may_trade = (np.bincount(self._kind)[self._kind] > 1) & ((is_whole > 0) | (self._previous == NOWHERE))
        self._nearness = _nearness(model.request)

    def matched(self, labels: np.ndarray) -> np.ndarray:
        """The same placement, with as many units as can be in their own cluster, and then in their own zone."""
        labels = labels.copy()
        units = np.flatnonzero(self._may_trade & (labels != self._previous) & (labels != self._problem.unplaced))
        units = units[np.argsort(-self._problem.move_costs[units], kind="stable")]
        kinds, slots = self._kind[units], labels[units]
        for places in self._nearness:
            previous = self._previous[units]
            wanted = pair_keys(self._kind[units], np.where(previous == NOWHERE, len(places), places[previous]))
            takers, taken = _pairs(wanted, pair_keys(kinds, places[slots]))
            labels[units[takers]] = slots[taken]
            units = np.delete(units, takers)
            kinds = np.delete(kinds, taken)
            slots = np.delete(slots, taken)
        takers, taken = _pairs(self._kind[units], kinds)
        labels[units[takers]] = slots[taken]
        return labels


def _pairs(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions of equal keys: the n-th of a key in one with the n-th in the other."""
    keys = _numbered(np.append(first, second))
    one, other = (pair_keys(side, _repeats(side)) for side in np.split(keys, [len(first)]))
    return np.intersect1d(one, other, assume_unique=True, return_indices=True)[1:]


def _repeats(keys: np.ndarray) -> np.ndarray:
    """Per key, how often it came before."""
    order = np.argsort(keys, kind="stable")
    repeats = np.empty(len(keys), np.int64)
    repeats[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return repeats


def _numbered(keys: np.ndarray) -> np.ndarray:
    return np.unique(keys, return_inverse=True)[1]


def _nearness(request: Problem) -> list[np.ndarray]:
    """Ever coarser divisions of the clusters, by the labels that are called a zone and those that a rule names."""
    rules, clusters = request.rules, request.options.clusters or []
    zones = [
        _numbered(np.array([(cluster.labels or {}).get(label, "") for cluster in clusters]))
        for label in request.zone_labels
    ]
    divisions = [*zones, *sorted(rules.topology[1:], key=np.max), rules.topology[0]]
    return list(accumulate(divisions, lambda coarse, fine: _numbered(pair_keys(coarse, fine))))[::-1]


def _fingerprints(model: Model) -> np.ndarray:
    """Per unit, a sum of random marks for all that the request says of it. Interchangeable ones have the same."""
    problem, rng = model.problem, np.random.default_rng(0)

    def marks(count: int) -> np.ndarray:
        return rng.integers(2**64, size=count, dtype=np.uint64)

    def of_nodes(rows: Rows) -> np.ndarray:
        total = np.zeros(problem.unit_count, np.uint64)
        np.add.at(total, model.unit_of[rows.items], marks(rows.length)[rows.owners()])
        return total

    def of_costs(table: sp.coo_array) -> np.ndarray:
        total = np.zeros(problem.unit_count, np.uint64)
        entries = _numbered(pair_keys(table.col, _numbered(table.data)))
        np.add.at(total, model.unit_of[table.row], marks(len(entries))[entries])
        return total

    rules, terms = model.request.rules, model.request.terms
    own = marks(problem.unit_count)
    demand = np.zeros((problem.unit_count, len(rules.resources)))
    np.add.at(demand, model.unit_of, rules.demand)
    traits = (*demand.T, problem.sizes, problem.domains.class_of, problem.pinned, guarded_zones(model))
    throttles = [each for rule in rules.hard for each in rule.throttles(rules, rules.previous)]
    parts = [
        *(marks(problem.unit_count)[_numbered(trait)] for trait in traits),
        *(of_nodes(each.members) for each in throttles if each.firmness == Firmness.WARNS),
        of_nodes(rules.groups),
        *(of_costs(sp.coo_array(table)) for table in terms.node_costs),
        _wrapping(problem.memberships.matrix(len(problem.rows))) @ _row_marks(problem, marks(len(problem.rows))),
        _wrapping(problem.rules.memberships.matrix(len(problem.rules.rows)))
        @ _rule_marks(problem, marks(len(problem.rules.rows)), own),
    ]
    return _with_neighbours(reduce(np.add, parts), _links(model), own)


def _wrapping(matrix: sp.sparray) -> sp.csr_array:
    return sp.csr_array(matrix).astype(np.uint64)


def _row_marks(problem: SearchProblem, marks: np.ndarray) -> np.ndarray:
    """An end of one node is known by its calls. The sets of R are marked elsewhere, as edges and groups."""
    calls = problem.calls.matrix(len(marks))
    calls.data = _numbered(calls.data) + 1
    lone = problem.members.lengths() == 1
    return np.where(lone, _wrapping(calls) @ marks, marks) * (problem.rows[:, KIND] != SPREAD)


def _rule_marks(problem: SearchProblem, marks: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Whichever entry states it, a need is known by the units that would meet it, and a row of one by its terms alone.

    Rivals are marked as edges.
    """
    rules = problem.rules
    givers = rules.members.matrix(problem.unit_count).copy()
    givers.data %= NEEDS
    traits = *rules.rows[:, [TERM, MAP, BOUND, TOLERATED]].T, rules.weights, rules.prices
    by_terms = marks[reduce(lambda one, other: _numbered(pair_keys(one, other)), map(_numbered, traits))] | 1
    marks = np.where(rules.members.lengths() == 1, by_terms, marks) * ~rival_rows(rules)
    return np.where(rules.rows[:, TERM] == SUPPORT, (_wrapping(givers) @ own) * by_terms, marks)


def _links(model: Model) -> sp.csr_array:
    """The edges of G between units, with those of R in the bits above their weights."""
    rivals, weights = model.request.representation.adjacency
    count = model.problem.unit_count
    ends = model.unit_of[rivals.owners()], model.unit_of[rivals.items]
    in_r = sp.coo_array(((_numbered(weights) + 1).astype(np.uint64) << 32, ends), (count, count))
    return _wrapping(model.problem.edges.matrix(count)) + _wrapping(in_r)


def _with_neighbours(prints: np.ndarray, links: sp.csr_array, own: np.ndarray) -> np.ndarray:
    """Interchangeable units that are linked agree once each counts itself as a neighbour too."""
    prints = prints + links @ own
    first, second = Rows.of_matrix(links).owners(), links.indices
    closed = prints[first] + links.data * own[first]
    linked = (closed == prints[second] + links.data * own[second]) & (first != second)
    prints[first[linked]] = closed[linked]
    return prints
