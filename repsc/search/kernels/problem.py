"""The problem as the search sees it: units that move whole, and all that binds them, as arrays."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from repsc.constraints.rules import NOWHERE
from repsc.graphs.rows import Rows
from repsc.jit.decorators import inlined
from repsc.search.kernels.budgets import Budgets
from repsc.search.kernels.domains import Domains, in_domain
from repsc.search.kernels.links import Links, Tiers, table_offsets
from repsc.search.kernels.rule_rows import CEILING, TERM, RuleRows

# The columns of SearchProblem.rows.
TABLE, SIZE, COPIES, KIND = range(4)
# The kinds of row, in their order: a set of R to spread, a large group of G to keep whole, an end of traffic.
SPREAD, GATHER, TRAFFIC = range(3)
NO_BUDGET = 1e150  # finite, so that differences from it are numbers


class SearchProblem(NamedTuple):
    k: int  # with the cluster of the unplaced, if there is one
    unplaced: int  # the closed cluster, last of all, that holds the units left unplaced; or NOWHERE
    edges: Links  # per unit, its neighbours and the whole-numbered weights
    gain_offsets: np.ndarray  # per unit, where its weights towards each cluster are kept, or NO_TABLE
    members: Links  # per row, its units and how many members each holds
    memberships: Links  # the same, per unit
    rows: np.ndarray  # int32 (rows, 4)
    pair_weight: float  # what two members of a GATHER row weigh
    calls: Links  # per row, the TRAFFIC rows that it talks to, with float weights
    tiers: Tiers
    shares: np.ndarray
    rules: RuleRows
    domains: Domains
    previous: Links  # per unit, its nodes' previous clusters and how many nodes each had
    budget: float  # the most nodes that may leave their previous cluster
    budgets: Budgets
    costs: Links  # per unit, what lying in a cluster costs, as floats; 0 where it has no entry. Most are discounts
    move_price: float  # what `costs` charges for the move of a node whose move cost is 1
    move_costs: np.ndarray  # per unit, the mean of its nodes', by which a greedy pass takes cheap units first
    pinned: np.ndarray  # per unit, a cluster or NOWHERE
    movable: np.ndarray  # int32: the units that a sweep visits. Others move only as partners in a swap
    sizes: np.ndarray  # per unit, its nodes
    demand: np.ndarray  # int64 (units, resources)
    lower: np.ndarray  # int64 (k, resources)
    upper: np.ndarray

    @property
    def unit_count(self) -> int:
        return len(self.pinned)

    @property
    def size(self) -> int:
        """What one pass over everything costs. The ceilings of groups are looked at too seldom to count."""
        has_rivals = len(self.rules.rows) > 0 and self.rules.rows[0, SIZE] == 1  # their rows come first
        rule_items = len(self.rules.members.items) if self.has_rules or has_rivals else 0
        return self.unit_count + len(self.edges.items) + len(self.members.items) + len(self.calls.items) + rule_items

    @property
    def has_rules(self) -> bool:
        """Whether there is more to it than edges, sets, pins and loads."""
        hard_rows = len(self.rules.rows) > 0 and self.rules.rows[-1, TERM] != CEILING
        return bool(hard_rows or not self.domains.unrestricted or len(self.calls.items) or len(self.tiers.costs) > 1)

    @property
    def has_previous(self) -> bool:
        return bool(len(self.previous.items))

    @property
    def has_budget(self) -> bool:
        return self.budget < NO_BUDGET or len(self.budgets.most) > 0

    @property
    def is_plain(self) -> bool:
        """Whether it is a graph with one weight per unit and sets to spread, and nothing else binds a unit."""
        only_sets = (self.rows[:, KIND] == SPREAD).all() and (self.pinned == NOWHERE).all() and not self.has_rules
        # The first column of demand counts nodes, and binds only where there is no other.
        return bool(only_sets and self.demand.shape[1] <= 2 and self.lower.any() and len(self.edges.items))

    def degrees(self) -> np.ndarray:
        """Per unit, the most that its move can change the cut, or about that much with its priced rules."""
        size = self.rows[:, SIZE].astype(float)
        calls = np.bincount(self.calls.owners(), self.calls.amounts, len(size))
        per_member = np.where(self.rows[:, KIND] == GATHER, self.pair_weight * size, calls / size)
        edges = self.edges.matrix(self.unit_count) @ np.ones(self.unit_count, np.int32)
        links = (edges + self.memberships.matrix(len(size)) @ per_member) * self.tiers.costs.sum()
        priced = self.rules.memberships
        return links + np.bincount(priced.owners(), self.rules.prices[priced.items], self.unit_count)

    def with_tables(self) -> "SearchProblem":
        rows = self.rows.copy()
        rows[:, TABLE] = table_offsets(self.members.lengths(), self.tiers.width)
        return self._replace(gain_offsets=table_offsets(self.edges.lengths(), self.tiers.width), rows=rows)

    def without_previous(self) -> "SearchProblem":
        """Without any cost by cluster, and with every move free."""
        blank = Links.blank(self.unit_count)
        costs = Links.blank(self.unit_count, np.float64)
        return self._replace(previous=blank, costs=costs, move_price=0.0).without_budgets()

    def without_budgets(self) -> "SearchProblem":
        return self._replace(budget=NO_BUDGET, budgets=Budgets.none(self.previous))

    def with_budget(self, moves: float) -> "SearchProblem":
        return self._replace(budget=float(moves))

    def moves_left(self, labels: np.ndarray) -> float:
        """How many nodes of mean demand could still move. It is negative where a budget is passed."""
        left = (self.budgets.most - self.budgets.used(labels)) * self.budgets.moves_per_demand
        return float(np.floor(left).min(initial=self.budget - self.moves(labels)))

    def per_move(self, penalty: float) -> float:
        """The penalty of `costs` at which a usual move costs this much."""
        return penalty / self.move_price if self.move_price else 0.0

    def total_weight(self) -> float:
        """Without any, each node counts 1."""
        size = self.rows[self.rows[:, KIND] == GATHER, SIZE].astype(float)
        gathered = self.pair_weight * (size * (size - 1)).sum()
        both_ways = float(self.edges.amounts.sum() + self.calls.amounts.sum() + gathered)
        return both_ways / 2 or float(self.sizes.sum())

    def previous_labels(self) -> np.ndarray:
        """Per unit, where most of its nodes were, or NOWHERE."""
        labels = np.full(self.unit_count, NOWHERE, np.int32)
        by_amount = np.argsort(self.previous.amounts, kind="stable")
        labels[self.previous.owners()[by_amount]] = self.previous.items[by_amount]
        return labels

    def moves(self, labels: np.ndarray) -> int:
        return int(self.previous.amounts[self.previous.items != labels[self.previous.owners()]].sum())

    def misplaced(self, labels: np.ndarray) -> np.ndarray:
        """Per unit, whether its pin or its domain forbids its label."""
        return ~self.domains.permit(labels) | ((self.pinned != NOWHERE) & (self.pinned != labels))

    def pinning(self, units: np.ndarray, labels: np.ndarray) -> "SearchProblem":
        """With the units where the boolean `units` holds fixed at their labels."""
        return self._replace(pinned=np.where(units, labels, self.pinned).astype(np.int32))

    def tolerating(self, violations: np.ndarray) -> "SearchProblem":
        return self._replace(rules=self.rules.tolerating(violations))

    def loads(self, labels: np.ndarray, among: np.ndarray | slice = slice(None)) -> np.ndarray:
        loads = np.zeros_like(self.upper)
        for column in range(loads.shape[1]):
            np.add.at(loads[:, column], labels[among], self.demand[among, column])
        return loads

    def contracted(self, unit_of: np.ndarray) -> "SearchProblem":
        """The problem on which each unit has become part of unit_of[unit]. Every cost stays the same.

        Budgets in resources are set afterwards.
        """
        n = self.unit_count
        count = int(unit_of.max()) + 1
        gather = sp.csr_array((np.ones(n, np.int32), (unit_of, np.arange(n, dtype=np.int32))), shape=(count, n))
        edges = gather @ self.edges._replace(items=unit_of[self.edges.items]).matrix(count)
        edges.data[edges.indices == Rows.of_matrix(edges).owners()] = 0
        edges.eliminate_zeros()
        members = (gather @ self.memberships.matrix(len(self.rows))).T.tocsr()
        pinned = np.full(count, NOWHERE, np.int32)
        np.maximum.at(pinned, unit_of, self.pinned)
        previous = Links.of(gather @ self.previous.matrix(self.k))
        return self._replace(
            edges=Links.of(edges.T),  # The same matrix, and transposing is the cheapest way to sort its rows.
            members=Links.of(members),
            memberships=Links.of(members.T),
            rules=self.rules.with_members((gather @ self.rules.memberships.matrix(len(self.rules.rows))).T),
            domains=self.domains.contracted(unit_of, count),
            previous=previous,
            budgets=Budgets.none(previous),
            costs=Links.of(gather @ self.costs.matrix(self.k), np.float64),
            move_costs=gather @ (self.move_costs * self.sizes) / (gather @ self.sizes),
            pinned=pinned,
            movable=np.arange(count, dtype=np.int32),
            sizes=gather @ self.sizes,
            demand=gather @ self.demand,
        ).with_tables()


@inlined
def permitted(problem: SearchProblem, unit: int, cluster: int) -> bool:
    return in_domain(problem.domains, unit, cluster) and (
        problem.pinned[unit] == NOWHERE or problem.pinned[unit] == cluster
    )
