"""A whole request, checked and with everything indexed by one list of nodes."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from repsc.constraints.capacity import unlimited_resources
from repsc.constraints.lookup import MAX_LABELS, Lookup
from repsc.constraints.read import read_rules
from repsc.constraints.rules import NOWHERE, Rules, refuse_impossible
from repsc.contract.request import DEFAULT_IMBALANCE, Options
from repsc.errors import RepscError, RepscWarning, quote_some
from repsc.graphs.graph import Graph, in_canonical_order
from repsc.graphs.sets import Sets
from repsc.jit.threads import cached_property
from repsc.objectives.crowding import Crowding
from repsc.objectives.cut import Cut
from repsc.objectives.failover import Failover
from repsc.objectives.load import Load
from repsc.objectives.move_price import MovePrice
from repsc.objectives.natural_sizes import NaturalSizes, natural_bounds
from repsc.objectives.objective import Objective, Terms
from repsc.objectives.packing import Packing
from repsc.objectives.pools import Pools, pools_of
from repsc.objectives.preferences import Preferences
from repsc.objectives.rivals import Rivals
from repsc.objectives.spread import Spread

_FEW = 0.05  # of all nodes

# In the order in which they are asked for their terms, and for the reason of a move: the plainest comes first.
OBJECTIVES: tuple[type[Objective], ...] = (
    Crowding,
    Rivals,
    Preferences,
    Load,
    NaturalSizes,
    Packing,
    Cut,
    Spread,
    Failover,
    MovePrice,
)


@dataclass(frozen=True, eq=False)
class Problem:
    graph: Graph
    representation: Graph
    options: Options
    rules: Rules
    objectives: tuple[Objective, ...]
    warnings: list[RepscWarning]

    @classmethod
    def build(
        cls,
        graph: Graph,
        representation: Graph,
        options: Options,
        warnings: Iterable[RepscWarning] = (),
        *,
        closed: bool = True,
    ) -> "Problem":
        """Unless the graphs' nodes are `closed`, each that `previous` or `demands` names is a node too."""
        nodes, found = _nodes_of_both(graph.nodes, representation.nodes)
        nodes = nodes if closed else _with_named(nodes, options)
        representation = representation.over(nodes)
        rules, objectives = _read(options, representation)
        found += [*warnings, *_previous_warnings(options, rules), *rules.warnings, *unlimited_resources(options, rules)]
        return cls(graph.over(nodes), representation, options, rules, objectives, found)

    def with_cluster_count(self, k: int, warnings: list[RepscWarning]) -> "Problem":
        """Settles `k: "auto"`."""
        options = self.options.model_copy(update={"k": k, "sizes": "natural"})
        rules, objectives = _read(options, self.representation)
        return replace(self, options=options, rules=rules, objectives=objectives, warnings=self.warnings + warnings)

    @property
    def nodes(self) -> Sequence[str]:
        return self.graph.nodes

    @property
    def cluster_names(self) -> list[str | int]:
        return self.rules.cluster_names

    @cached_property
    def sets(self) -> Sets:
        return Sets.of(self.representation)

    @cached_property
    def sought(self) -> Graph:
        """The part of R to spread. Rivals are kept apart pair by pair, so only `min_balance` needs their neighbours."""
        if self.options.has_rivals and self.representation.edge_count and not self.options.min_balance:
            return self.representation.without_edges()
        return self.representation

    @cached_property
    def sought_sets(self) -> Sets:
        return self.sets if self.sought is self.representation else Sets.of(self.sought)

    @cached_property
    def terms(self) -> Terms:
        terms = Terms()
        for objective in self.objectives:
            objective.add_terms(self, terms)
        return terms

    @cached_property
    def free(self) -> np.ndarray:
        """Per node, whether its cluster is for the search to choose."""
        rules = self.rules
        return (rules.held == NOWHERE) & ((rules.previous == NOWHERE) | (rules.max_moves != 0))

    @property
    def is_mostly_fixed(self) -> bool:
        """Whether so few nodes are free that only they are looked at, unless the spectral step was asked for."""
        options = self.options
        is_default = options.refined and options.algorithm == options.rank == "auto" and not options.has_natural_sizes
        return is_default and bool(self.free.mean() <= _FEW)

    @cached_property
    def mean_weight(self) -> float:
        """Of G and the traffic, per node."""
        return float(self.graph.degrees.sum() / 2 + self.terms.traffic.weight.sum()) / len(self.nodes)

    def measure(self, labels: np.ndarray) -> dict[str, Any]:
        """Every metric of a result."""
        return {name: value for each in self.objectives for name, value in each.metrics(self, labels).items()}

    @property
    def size_bounds(self) -> tuple[int, int]:
        """The fewest and the most nodes in a cluster. Those of `imbalance` widen only to take in an even split."""
        n, k = len(self.nodes), self.rules.cluster_count
        if self.options.has_natural_sizes:
            return natural_bounds(n, k)
        # In decimal, as the user wrote it: 1.05 * 100 is a hair over 105 in binary.
        slack = Fraction(str(DEFAULT_IMBALANCE if self.rules.has_capacities else self.options.imbalance))
        least = max(math.ceil((1 - slack) * n / k), 1)
        most = min(math.floor((1 + slack) * n / k), n)
        return min(least, n // k), max(most, -(-n // k))

    @cached_property
    def zone_labels(self) -> list[str]:
        """The labels of the clusters that are called a zone, whether or not a rule names them."""
        labels = set().union(*(cluster.labels or () for cluster in self.options.clusters or ()))
        return sorted(label for label in labels if "zone" in label.lower())[:MAX_LABELS]

    def pools(self, placed: np.ndarray | bool = True) -> Pools | None:
        """Where there are capacities. Only the nodes where `placed` holds count."""
        if not self.rules.has_capacities:
            return None
        return self._all_placed if np.all(placed) else pools_of(self.rules, placed)

    @cached_property
    def _all_placed(self) -> Pools:
        return pools_of(self.rules)


def check(
    options: Options,
    graph_nodes: Sequence[str],
    representation_nodes: Sequence[str],
    representation: Graph | None = None,
    *,
    closed: bool = True,
) -> int:
    """Raises RepscError for whatever can be refused without looking at an edge. Returns the number of nodes.

    The ends of `traffic` may be groups, so they are checked only where `representation` is given.
    """
    nodes, _ = _nodes_of_both(graph_nodes, representation_nodes)
    nodes = nodes if closed else _with_named(nodes, options)
    if representation is None or not options.traffic:
        options = options.model_copy(update={"traffic": None})
        representation = Graph.build([])
    _read(options, representation.over(nodes))
    return len(nodes)


def _with_named(nodes: Sequence[str], options: Options) -> Sequence[str]:
    named = {*(options.previous or ()), *(options.demands or ())}
    if extra := named and named.difference(nodes):
        return in_canonical_order([*nodes, *extra])
    return nodes


def _nodes_of_both(
    graph_nodes: Sequence[str], representation_nodes: Sequence[str]
) -> tuple[Sequence[str], list[RepscWarning]]:
    if not representation_nodes or representation_nodes == graph_nodes:
        return graph_nodes, []
    if not (extra := set(representation_nodes).difference(graph_nodes)):
        return graph_nodes, []
    found = []
    if graph_nodes and len(extra) == len(representation_nodes):
        detail = (
            f"G and R have no node in common: G has {quote_some(graph_nodes, 2)}, and R has "
            f"{quote_some(representation_nodes, 2)}. Probably the wrong column was read, or the ids are spelt "
            "differently; choose the ids with the columns or label hint, or respell them."
        )
        found.append(RepscWarning("no-shared-nodes", detail))
    names = quote_some(in_canonical_order(extra))
    detail = f"Only the representation graph names {len(extra):,} of the nodes ({names}); G does not link them."
    found.append(RepscWarning("nodes-only-in-representation", detail))
    return in_canonical_order([*graph_nodes, *extra]), found


def _read(options: Options, representation: Graph) -> tuple[Rules, tuple[Objective, ...]]:
    _check_cluster_count(options, representation.node_count)
    lookup = Lookup(options, representation)
    objectives = tuple(kind(options, lookup) for kind in OBJECTIVES if kind.applies(options))
    rules = read_rules(options, lookup)
    refuse_impossible(rules)
    return rules, objectives


def _previous_warnings(options: Options, rules: Rules) -> Iterator[RepscWarning]:
    if not options.previous:
        return
    if (rules.previous == NOWHERE).all():
        detail = "previous names no present node in a present cluster, so every node is placed as new."
        yield RepscWarning("previous-unused", detail)
    without_cluster = (rules.nodes[node] for node in np.flatnonzero(rules.previous == NOWHERE).tolist())
    displaced = [node for node in without_cluster if node in options.previous]
    if displaced:
        gone = sorted({str(options.previous[node]) for node in displaced})
        yield RepscWarning(
            "cluster-gone",
            f"previous names clusters that the request does not have: {quote_some(gone)}. Their nodes "
            f"({quote_some(displaced)}) are placed as new, and are not stopped; if they still run, add those clusters.",
        )


def _check_cluster_count(options: Options, n: int) -> None:
    if n == 0:
        raise RepscError("graph has no nodes; give it nodes, edges or groups.")
    if options.k == "auto":
        if n == 1:
            raise RepscError('k is "auto", which finds 2 clusters or more, but there is only one node; use k = 1.')
    elif options.cluster_count > n and not options.has_capacities:
        field = "k is" if options.clusters is None else "clusters lists"
        remedy = "" if options.clusters is None else ", or give capacities so that some may stay empty"
        raise RepscError(f"{field} {options.cluster_count}, but there are only {n} nodes; use 1 to {n}{remedy}.")
