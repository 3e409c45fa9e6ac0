"""The placement fields of a request as arrays over nodes and clusters, and what each kind of hard rule offers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import reduce
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from repsc.constraints.counts import HARD, Counts
from repsc.constraints.lookup import Lookup
from repsc.constraints.timeline import Timeline
from repsc.contract.request import Options
from repsc.errors import InfeasibleError, RepscWarning, quote, quote_some
from repsc.graphs.places import NOWHERE as NOWHERE
from repsc.graphs.places import sizes_of
from repsc.graphs.rows import Rows
from repsc.jit.threads import cached_property

# Ten demands of 0.1 add up to a hair over 1 in binary, and must still fit a capacity of 1.
TOLERANCE = 1e-12

# What keeps nodes out of clusters: a phrase that follows "3 clusters", and a boolean array (nodes, clusters).
Bar = tuple[str, np.ndarray]
BEST_EFFORT_HINT = "Or set best_effort to get the closest placement and a list of what it leaves broken or out."


class Firmness(IntEnum):
    """How a throttle bears a cycle of moves that stop first, which cannot be split over waves."""

    YIELDS = 0
    WARNS = 1  # it yields only where the hard rules leave no other placement
    HOLDS = 2


class Throttles(NamedTuple):
    """Of each row, at most so many arrive somewhere in one wave."""

    members: Rows
    most: np.ndarray
    firmness: Firmness


class Rule:
    """One kind of hard rule. Labels give each node its cluster, or NOWHERE, where it breaks nothing."""

    field: ClassVar[str]

    @classmethod
    def read(cls, options: Options, lookup: Lookup) -> Self | None:
        """The rule, if the request uses it."""
        value = getattr(options, cls.field)
        return cls(value, lookup) if value else None

    def __init__(self, value: Any = None, lookup: Lookup | None = None) -> None:
        """Takes its field's value. What other rules need too is read into `Rules` instead."""

    def broken(self, rules: "Rules", labels: np.ndarray) -> np.ndarray:
        """The audit: a number for each thing that the labels break, which means the same under any labels."""
        return np.empty(0, np.int64)

    def describe(self, rules: "Rules", labels: np.ndarray, key: int) -> str:
        """A phrase for one of those numbers."""
        return f"{self.field} is broken"

    def refusals(self, rules: "Rules") -> Iterable[str]:
        """Quick proofs that the rule cannot hold. Each names the rule, the nodes and the remedy."""
        return ()

    def fewest_moves(self, rules: "Rules") -> tuple[int, str]:
        """A lower bound on the moves that make `previous` keep the rule, and its reason."""
        return 0, ""

    def counts(self, rules: "Rules") -> Iterable[Counts]:
        """The rule as the search sees it, if it is a counting rule."""
        return ()

    def budgets(self, rules: "Rules") -> np.ndarray | float:
        """The rule as the search sees it, if it bounds per resource what the nodes that move may demand."""
        return np.inf

    def throttles(self, rules: "Rules", labels: np.ndarray) -> Iterable[Throttles]:
        """The rule as the waves to these labels see it, if it bounds what one wave does."""
        return ()

    def excused(self, rules: "Rules", keys: np.ndarray) -> np.ndarray:
        """Which of these best effort may break although `previous` keeps them."""
        return np.zeros(len(keys), bool)

    def overruns(self, rules: "Rules", timeline: Timeline) -> Iterable[str]:
        """The audit of the waves: a phrase for each arrival that breaks the rule on the way."""
        return ()

    def bars(self, rules: "Rules", labels: np.ndarray, nodes: np.ndarray) -> Iterable[Bar]:
        """Where the rule keeps each of a few nodes from being added, beside itself if it is placed."""
        return ()


class Mask(NamedTuple):
    """Where `allowed` lets nodes be. Nodes with the same clusters share a class, and class 0 may be anywhere."""

    class_of: np.ndarray  # int32 per node
    allowed: np.ndarray  # bool (classes, clusters)


@dataclass(frozen=True, eq=False)
class Rules:
    nodes: Sequence[str]
    cluster_names: list[str | int]
    resources: list[str]
    demand: np.ndarray  # (nodes, resources)
    capacity: np.ndarray  # (clusters, resources), infinite where not limited
    pinned: np.ndarray  # per node, a cluster or NOWHERE
    previous: np.ndarray  # per node, a cluster or NOWHERE
    together: Rows
    max_moves: int | None
    live_moves: bool | None
    best_effort: bool
    priorities: np.ndarray  # float64 per node
    closed: np.ndarray  # bool per cluster
    groups: Rows  # those of R with two members or more
    mask: Mask
    topology: np.ndarray  # int32 (maps, clusters): each cluster's place. In map 0 it stands alone
    place_names: list[tuple[str, list[str]]]  # for each map after 0, its label and the values
    hard: tuple[Rule, ...]  # the kinds that the request uses
    warnings: list[RepscWarning]  # about names that look mistaken
    has_natural_sizes: bool = False

    @property
    def cluster_count(self) -> int:
        return len(self.cluster_names)

    @cached_property
    def has_capacities(self) -> bool:
        return bool(np.isfinite(self.capacity).any())

    @cached_property
    def all_counts(self) -> Counts:
        """With the rows that a weight makes mere preferences."""
        return Counts.merged((part for rule in self.hard for part in rule.counts(self)), self.cluster_count)

    @cached_property
    def counts(self) -> Counts:
        return self.all_counts.where(self.all_counts.weight == HARD)

    @cached_property
    def budgets(self) -> np.ndarray:
        """Per resource, the most that the nodes which move may demand in all, or infinity."""
        return reduce(np.minimum, (rule.budgets(self) for rule in self.hard), np.full(len(self.resources), np.inf))

    @property
    def has_budget(self) -> bool:
        return self.max_moves is not None or bool(np.isfinite(self.budgets).any())

    @cached_property
    def shares(self) -> np.ndarray:
        """The part of each set that each cluster should hold."""
        totals = self.capacity.sum(axis=0)
        telling = np.isfinite(totals) & (totals > 0)
        if not telling.any():
            return np.full(self.cluster_count, 1 / self.cluster_count)
        return (self.capacity[:, telling] / totals[telling]).mean(axis=1)

    def shares_under(self, labels: np.ndarray) -> np.ndarray:
        """`shares`, which with natural sizes follow the clusters that these labels make."""
        return self.sizes(labels) / len(labels) if self.has_natural_sizes else self.shares

    @cached_property
    def bundle_of(self) -> np.ndarray:
        """Per node, its bundle: the nodes that `together` ties to it, directly or through others."""
        n = len(self.nodes)
        if not self.together.length:
            return np.arange(n, dtype=np.int32)
        firsts = self.together.items[self.together.starts[self.together.owners()]]
        ties = sp.coo_array((np.ones(len(firsts)), (firsts, self.together.items)), shape=(n, n))
        return connected_components(ties, directed=False)[1].astype(np.int32)

    @cached_property
    def bundles(self) -> Rows:
        """The nodes of each bundle."""
        return Rows(np.arange(len(self.nodes) + 1), self.bundle_of).transposed(self.bundle_of.max() + 1)

    @cached_property
    def held(self) -> np.ndarray:
        """Per node, where a pin holds it or one of its bundle, else NOWHERE."""
        pins = np.full(len(self.nodes), NOWHERE, np.int32)
        pinned = self.pinned != NOWHERE
        pins[self.bundle_of[pinned]] = self.pinned[pinned]
        return pins[self.bundle_of]

    @cached_property
    def previous_loads(self) -> np.ndarray:
        return self.loads(self.previous)

    def loads(self, labels: np.ndarray) -> np.ndarray:
        """(clusters, resources), added in extended precision so that rounding stays within TOLERANCE."""
        totals = np.zeros((len(self.resources), self.cluster_count + 1), np.longdouble)  # NOWHERE is the last
        for total, amounts in zip(totals, self.demand.T, strict=True):
            np.add.at(total, labels, amounts.astype(np.longdouble))
        return totals[:, :-1].T.astype(np.float64, order="C")

    def sizes(self, labels: np.ndarray) -> np.ndarray:
        return sizes_of(labels, self.cluster_count)

    def moved(self, labels: np.ndarray) -> np.ndarray:
        """The nodes that left their previous cluster."""
        return np.flatnonzero((self.previous != NOWHERE) & (self.previous != labels))

    def demand_moved(self, labels: np.ndarray) -> np.ndarray:
        """Per resource."""
        return self.demand[self.moved(labels)].sum(axis=0, dtype=np.longdouble).astype(np.float64)

    def places(self, maps: np.ndarray | int, clusters: np.ndarray) -> np.ndarray:
        """The place of each cluster in its map of `topology`. NOWHERE stays."""
        return np.where(clusters == NOWHERE, NOWHERE, self.topology[maps, clusters])

    def remedy(self, otherwise: str) -> str:
        """What to do about a fault that a plan leaves."""
        return f"Run another round or raise {self.name_budget()}" if self.has_budget else otherwise

    def name_budget(self) -> str:
        return " and ".join(rule.field for rule in self.hard if rule.field in ("max_moves", "max_moved"))

    def by_resource(self, amounts: np.ndarray) -> dict[str, float]:
        # Fourteen digits drop the binary noise of a sum such as 0.1 + 0.2.
        return {name: float(f"{amount:.14g}") for name, amount in zip(self.resources, amounts.tolist(), strict=True)}

    def name_nodes(self, indices: np.ndarray) -> str:
        return quote_some([self.nodes[index] for index in indices[:5].tolist()], total=len(indices))

    def name_cluster(self, index: int) -> str:
        name = self.cluster_names[index]
        return quote(name) if isinstance(name, str) else f"cluster {name}"

    def name_map(self, map_: int) -> str:
        return quote(self.place_names[map_ - 1][0])[1:].removesuffix('"') if map_ else "cluster"

    def name_place(self, map_: int, place: int) -> str:
        if not map_:
            return self.name_cluster(place)
        return f"{self.name_map(map_)} {quote(self.place_names[map_ - 1][1][place])}"


def refuse_impossible(rules: Rules) -> None:
    """Raises InfeasibleError, unless best effort is asked for. Passing does not show that a placement exists."""
    for rule in () if rules.best_effort else rules.hard:
        for proof in rule.refusals(rules):
            raise InfeasibleError(f"{proof} {BEST_EFFORT_HINT}")


def fewest_moves(rules: Rules) -> tuple[int, str]:
    """A lower bound on the moves that make `previous` valid, and its reason."""
    return max((rule.fewest_moves(rules) for rule in rules.hard), key=lambda bound: bound[0], default=(0, ""))
