"""Turns a problem into the arrays that the search reads."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from repsc.constraints.capacity import whole_amounts
from repsc.constraints.rules import NOWHERE, TOLERANCE, Rules
from repsc.graphs.graph import Graph
from repsc.graphs.places import pair_keys
from repsc.graphs.rows import Rows
from repsc.graphs.traffic import Traffic
from repsc.jit.threads import cached_property
from repsc.objectives.objective import Tier
from repsc.problem import Problem
from repsc.search.kernels.budgets import Budgets
from repsc.search.kernels.domains import Domains
from repsc.search.kernels.links import Links, Tiers
from repsc.search.kernels.problem import COPIES, GATHER, KIND, NO_BUDGET, SIZE, SPREAD, TRAFFIC, SearchProblem
from repsc.search.model.counting import rule_rows
from repsc.search.model.load_bounds import LoadBounds

# Whole-numbered weights keep running totals exact, and make the scale of G's weights irrelevant.
_TOTAL_WEIGHT = 2**29
_LARGEST_EXPANDED_GROUP = 12
# The range of move costs that the search tells apart. Even a move that is free has to earn something.
_MOVE_COSTS = 1e-3, 1e4
_LEAST_GAIN = 1e-3  # in mean weights per node
_HIGHEST_PRICE = 1e3  # times all weight, so that no gain pays it
# Under a budget in a resource, what any move spends beside its demand, in usual moves. It favours fewer moves.
_LEAST_SPENDING = 0.1


def _parts_by_component(sets: Rows, rules: Rules) -> tuple[Rows, np.ndarray]:
    """Each set's part in each component of `allowed`, and the size of a set that would have its fair share everywhere.

    No node can move between components, so one may hold more of a set than all its clusters' fair shares. The excess is
    then the same however unevenly the set lies there, so each part is also spread on its own.
    """
    class_of, allowed = rules.mask
    if not class_of.all() or not sets.length:  # a node that may be anywhere joins all clusters
        return Rows.of([]), np.zeros(0, np.int64)
    links = sp.csr_array(allowed[1:])
    count, component_of = connected_components(sp.block_array([[None, links], [links.T, None]]), directed=False)
    of_node, of_cluster = component_of[class_of - 1], component_of[links.shape[0] :]
    keys, part_of = np.unique(sets.owners().astype(np.int64) * count + of_node[sets.items], return_inverse=True)
    shape = len(keys), len(class_of)
    parts = Rows.of_matrix(sp.csr_array((np.ones(len(part_of)), (part_of, sets.items)), shape))
    share = np.bincount(of_cluster, rules.shares, count)[keys % count]
    kept = (parts.sizes() > 1) & (share > 1e-3) & (share < 1 - 1e-9)
    return parts.select(kept), np.rint(parts.sizes()[kept] / share[kept]).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Model:
    request: Problem
    problem: SearchProblem  # with everything that was asked for, the aims of `imbalance` and `load` too
    capacity: np.ndarray  # the upper bounds that are hard
    whole: np.ndarray  # the loads of which `imbalance` is a share
    offered: np.ndarray  # the capacities as floats, however large
    node_demand: np.ndarray  # per node, on the scale of the bounds
    unit_of: np.ndarray  # per node

    @property
    def evens_loads(self) -> bool:
        """Whether clusters with capacities are evened out."""
        return self.request.rules.has_capacities and self.request.terms.seeks_loads

    @cached_property
    def soft_rows(self) -> np.ndarray:
        """Per counting rule, whether it is a ceiling, a preference, or a need that best effort lets give way."""
        return self.problem.rules.goals | (self.problem.rules.tolerated > 0)

    @cached_property
    def previous_loads(self) -> np.ndarray:
        """Of the units that have a previous cluster."""
        labels = self.problem.previous_labels()
        return self.problem.loads(labels, among=labels != NOWHERE)

    @cached_property
    def priorities(self) -> np.ndarray:
        """Per unit, the highest of its nodes'."""
        priorities = np.full(self.problem.unit_count, -np.inf)
        np.maximum.at(priorities, self.unit_of, self.request.rules.priorities)
        return priorities

    def node_labels(self, labels: np.ndarray) -> np.ndarray:
        labels = labels.astype(np.int32)
        return np.where(labels == self.problem.unplaced, NOWHERE, labels)[self.unit_of]

    def failover_shortfall(self, labels: np.ndarray) -> tuple[float, ...]:
        """Under a budget a round may only begin to make room, and that has to count as progress."""
        backups, has_budget = self.request.terms.backups, self.request.rules.has_budget
        return backups(self.node_labels(labels)).shortfall(by_degrees=has_budget) if backups else ()

    def cost_of_clusters(self, labels: np.ndarray) -> float:
        terms = self.request.terms
        if terms.cluster_costs is None:
            return 0.0
        return round(terms.cluster_costs[terms.kept(self.request.rules, self.node_labels(labels))].sum(), 9)

    def furthest_above(self, problem: SearchProblem, loads: np.ndarray) -> float:
        """By what imbalance the fullest cluster lies above the problem's bounds."""
        return round(((loads - problem.upper) / np.maximum(self.whole, 1)).max(initial=0), 9)

    def asked_of(self, labels: np.ndarray) -> SearchProblem:
        """The problem, with even load measured on the units that these labels place."""
        placed = (labels != self.problem.unplaced)[self.unit_of]
        if placed.all():
            return self.problem
        bounds = LoadBounds.of(self.request, with_unplaced=True, placed=placed)
        return self.problem._replace(lower=bounds.lower, upper=bounds.upper)


def model_of(request: Problem) -> Model:
    """One unit per node, or per bundle where `together` ties nodes."""
    rules, n = request.rules, len(request.nodes)
    terms = request.terms
    placed = np.flatnonzero(rules.previous != NOWHERE)
    # A new node may find no room, or no moment at which to start.
    may_wait = len(placed) > 0 and (rules.has_capacities or rules.counts.term.size > 0)
    with_unplaced = len(placed) < n and (rules.best_effort or may_wait)
    k = rules.cluster_count + with_unplaced
    shares = np.pad(rules.shares, (0, int(with_unplaced)))
    edges, large_groups, calls, pair_weight = _similarity(request.graph, terms.traffic)
    sets, copies = _distinct(terms.sets, n)
    parts, part_sizes = _parts_by_component(sets if terms.spread == 1 else Rows.of([]), rules)
    sets = parts.followed_by(sets)
    copies = np.append(np.ones(parts.length, np.int64), copies)
    talking = np.diff(calls.indptr) > 0
    members = sets.followed_by(large_groups).followed_by(terms.traffic.ends.select(talking))
    rows = np.ones((members.length, 4), np.int32)
    rows[:, SIZE] = members.sizes()
    rows[: parts.length, SIZE] = part_sizes
    rows[: sets.length, COPIES] = copies
    rows[:, KIND] = np.repeat([SPREAD, GATHER, TRAFFIC], [sets.length, large_groups.length, talking.sum()])
    silent = sp.csr_array((sets.length + large_groups.length,) * 2)
    ones = np.ones(len(members.items), np.int32)
    bounds = LoadBounds.of(request, with_unplaced=with_unplaced)
    unit_of, ties = _units(rules)
    previous = Links.of(sp.coo_array((np.ones(len(placed), np.int32), (placed, rules.previous[placed])), (n, k)))
    problem = SearchProblem(
        k=k,
        unplaced=k - 1 if with_unplaced else NOWHERE,
        edges=edges,
        gain_offsets=np.empty(0, np.int32),
        members=Links.weighted(members, ones),
        memberships=Links.weighted(members.transposed(n), ones),
        rows=rows,
        pair_weight=pair_weight,
        calls=Links.of(sp.block_diag([silent, calls[talking][:, talking]]), np.float64),
        tiers=_tiers(rules, terms.tiers, k),
        shares=shares,
        rules=rule_rows(rules, shares, terms, ties, pair_weight),
        domains=_domains(rules, k, unit_of),
        previous=previous,
        budget=float(rules.max_moves) if rules.max_moves is not None and rules.max_moves < len(placed) else NO_BUDGET,
        budgets=Budgets.none(previous),
        costs=Links.blank(n, np.float64),
        move_price=0.0,
        move_costs=np.clip(np.broadcast_to(terms.move_costs, n), *_MOVE_COSTS),
        pinned=rules.pinned,
        movable=np.arange(n, dtype=np.int32),
        sizes=np.ones(n, np.int64),
        demand=bounds.demand,
        lower=bounds.lower,
        upper=bounds.upper,
    )
    problem = problem.contracted(unit_of) if rules.together.length else problem.with_tables()
    problem = _with_costs(problem._replace(budgets=_budgets(problem, rules, unit_of)), request, unit_of)
    if request.is_mostly_fixed:
        problem = problem._replace(movable=np.unique(unit_of[request.free]).astype(np.int32))
    return Model(request, problem, bounds.capacity, bounds.whole, bounds.offered, bounds.demand, unit_of)


def _budgets(problem: SearchProblem, rules: Rules, unit_of: np.ndarray) -> Budgets:
    """Without the resources of which everything may move."""
    running = np.flatnonzero(rules.previous != NOWHERE)
    most = rules.budgets * (1 + TOLERANCE / 2)
    bounded = np.flatnonzero(np.isfinite(most))
    bounded = bounded[rules.demand[:, bounded][running].sum(axis=0) > most[bounded]]
    if not len(bounded):
        return problem.budgets
    by_node, scaled = whole_amounts(rules.demand[:, bounded][running])
    entry = np.unique(pair_keys(unit_of[running], rules.previous[running]), return_inverse=True)[1]
    demand = np.zeros((len(problem.previous.items), len(bounded)), np.int64)
    np.add.at(demand, entry, by_node)
    most, nodes = scaled(most[bounded]), problem.previous.amounts
    shares = np.minimum(demand / np.maximum(most, 1), 1).sum(axis=1) + nodes / max(problem.budget, 1)
    spending = problem.previous._replace(amounts=shares / shares.sum() * len(running) + _LEAST_SPENDING * nodes)
    return Budgets(spending, demand, most, len(running) / demand.sum(axis=0))


def _with_costs(problem: SearchProblem, request: Problem, unit_of: np.ndarray) -> SearchProblem:
    """With the table of costs by unit and cluster. The price of a move is a discount in the node's previous cluster."""
    terms, n = request.terms, len(unit_of)
    tables = [sp.coo_array(table) * problem.pair_weight for table in terms.node_costs]
    price = 0.0
    if problem.has_previous:
        weight = problem.total_weight()
        highest = _HIGHEST_PRICE * weight * problem.tiers.costs.sum()
        price = min(max(terms.min_gain, _LEAST_GAIN) * weight / n, highest) * terms.price_factor
        running = np.flatnonzero(request.rules.previous != NOWHERE)
        discounts = price * np.clip(np.broadcast_to(terms.move_costs, n)[running], *_MOVE_COSTS)
        tables.append(sp.coo_array((-discounts, (running, request.rules.previous[running]))))
    if not tables:
        return problem
    shape = problem.unit_count, problem.k
    by_unit = [sp.csr_array((table.data, (unit_of[table.row], table.col)), shape) for table in tables]
    return problem._replace(costs=Links.of(sum(by_unit[1:], by_unit[0]), np.float64), move_price=float(price))


def _tiers(rules: Rules, tiers: list[Tier], k: int) -> Tiers:
    """The unplaced lie in a place of their own."""
    priced = [tier for tier in tiers if tier.cost]
    places = rules.topology[[0, *(tier.map for tier in priced)]]
    places = np.column_stack([places, places.max(axis=1) + 1])[:, :k]
    return Tiers.of(places, np.array([1.0, *(tier.cost for tier in priced)]))


def _units(rules: Rules) -> tuple[np.ndarray, Rows]:
    """Each node's unit, and the lists of `together` that make none.

    Best effort starts from `previous`, so there a bundle is a unit only if `previous` does not split it.
    """
    if not (rules.best_effort and rules.together.length):
        return rules.bundle_of, Rows.of([])
    bundle, n = rules.bundle_of, len(rules.nodes)
    split = _disagree(bundle, rules.previous)[bundle]
    unit_of = np.unique(np.where(split, n + np.arange(n), bundle), return_inverse=True)[1].astype(np.int32)
    return unit_of, rules.together.select(split[rules.together.items[rules.together.starts[:-1]]])


def _disagree(unit_of: np.ndarray, values: np.ndarray, among: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Per unit, whether the values of its nodes differ."""
    one = np.zeros(len(unit_of), values.dtype)
    found = np.zeros(len(unit_of), bool)
    one[unit_of[among]] = values[among]
    found[unit_of[among][one[unit_of[among]] != values[among]]] = True
    return found


def _domains(rules: Rules, k: int, unit_of: np.ndarray) -> Domains:
    class_of, allowed = rules.mask
    also_allowed = np.full(len(class_of), NOWHERE, np.int32)
    open_ones = allowed & ~rules.closed
    if rules.closed.any():
        stays = (rules.previous != NOWHERE) & rules.closed[rules.previous] & allowed[class_of, rules.previous]
        also_allowed[stays] = rules.previous[stays]
    if rules.together.length and (torn := _disagree(unit_of, rules.pinned, rules.pinned != NOWHERE)[unit_of]).any():
        # A unit with two pins may be nowhere.
        class_of = np.where(torn, len(allowed), class_of)
        also_allowed = np.where(torn, NOWHERE, also_allowed)
        open_ones = np.pad(open_ones, ((0, 1), (0, 0)))
    return Domains.of(class_of, np.pad(open_ones, ((0, 0), (0, k - rules.cluster_count))), also_allowed)


def _similarity(graph: Graph, traffic: Traffic) -> tuple[Links, Rows, sp.csr_array, float]:
    """The edges, the large groups, the calls between ends of traffic, and what a weight of 1 has become.

    Small groups are written out as pairs, and a call between two single nodes is an edge.
    """
    neighbours = graph.neighbours
    n = graph.node_count
    ends, first, second, weight = traffic
    # Equal weights need no memory.
    common = graph.common_weight
    weights = graph.adjacency[1] if common is None else np.broadcast_to(common, len(neighbours.items))
    sizes = graph.groups.sizes()
    single = (ends.sizes()[first] == 1) & (ends.sizes()[second] == 1)
    small = graph.groups.select((sizes > 1) & (sizes <= _LARGEST_EXPANDED_GROUP)).matrix(n)
    if small.nnz or single.any():
        nodes = ends.items[ends.starts[first[single]]], ends.items[ends.starts[second[single]]]
        direct = sp.coo_array((weight[single], nodes), (n, n))
        pairs = small.T @ small + direct + direct.T
        both = sp.csr_array(neighbours.matrix(n, np.array(weights)) + pairs - sp.diags_array(pairs.diagonal()))
        both.eliminate_zeros()
        both.sort_indices()
        neighbours = Rows.of_matrix(both)
        weights = both.data
        common = None
    calls = sp.csr_array((weight[~single], (first[~single], second[~single])), (ends.length, ends.length))
    total = float(weights.sum() + 2 * calls.sum()) or 1.0
    if len(weights) and not calls.nnz and (common or weights.min() == weights.max()):
        amounts = np.full(len(weights), max(_TOTAL_WEIGHT // len(weights), 1), np.int32)
    else:
        amounts = np.maximum(np.rint(weights / total * _TOTAL_WEIGHT), 1).astype(np.int32)
    calls = sp.csr_array(calls + calls.T)
    calls.data = calls.data / total * _TOTAL_WEIGHT
    pair_weight = min(float(amounts.sum() + calls.sum()) / total, 1e30) or 1.0
    return Links.weighted(neighbours, amounts), graph.groups.select(sizes > _LARGEST_EXPANDED_GROUP), calls, pair_weight


def _distinct(sets: Rows, n: int) -> tuple[Rows, np.ndarray]:
    """Each set once, and how many copies of it there were. A clique in R gives every member the same set."""
    if not sets.length:
        return sets, np.zeros(0, np.int64)
    marks = np.random.default_rng(0).integers(2**64, size=n, dtype=np.uint64)
    prints = np.add.reduceat(marks[sets.items], sets.starts[:-1])
    _, firsts, counts = np.unique(prints, return_index=True, return_counts=True)
    copies = np.zeros(sets.length, np.int64)
    copies[firsts] = counts
    return (sets if len(firsts) == sets.length else sets.select(copies > 0)), copies[copies > 0]
