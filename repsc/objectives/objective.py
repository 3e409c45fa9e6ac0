"""The interface of a goal, and the shapes in which the search sees one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import scipy.sparse as sp

from repsc.constraints.counts import Counts
from repsc.constraints.lookup import Lookup
from repsc.constraints.rules import TOLERANCE, Rules
from repsc.contract.request import DEFAULT_IMBALANCE, Options
from repsc.errors import RepscWarning
from repsc.evaluation.backups import Backups
from repsc.evaluation.moves import Moves
from repsc.graphs.rows import Rows
from repsc.graphs.traffic import Traffic

if TYPE_CHECKING:
    from repsc.problem import Problem

_ROUNDING = 1000 * TOLERANCE


class Objective:
    """One goal. Labels give each node its cluster, or NOWHERE, and costs are in the units of G's weights."""

    aim: str  # the field of `Score` under which it ranks
    reason: ClassVar[str] = ""  # of the moves that it accounts for

    @staticmethod
    def applies(options: Options) -> bool:
        """Whether the request has the goal, or a result reports on it."""
        return True

    def __init__(self, options: Options, lookup: Lookup) -> None:
        """Reads its fields, if it has any. The lookup turns their names into indices."""

    def add_terms(self, problem: "Problem", terms: "Terms") -> None:
        """Tells the search what to aim for."""

    def gains(self, problem: "Problem", moves: Moves) -> np.ndarray:
        """Per move, the cost that would come back if that node alone had stayed."""
        return np.zeros(len(moves.nodes))

    def needs(self, problem: "Problem", moves: Moves, rank: np.ndarray) -> np.ndarray:
        """Per move, whether the goal needs it at any price. Where some are enough, those of lowest `rank` count."""
        return np.zeros(len(moves.nodes), bool)

    def metrics(self, problem: "Problem", labels: np.ndarray) -> dict[str, Any]:
        """Its entries in the metrics of a result, and of each baseline."""
        return {}

    def report(self, problem: "Problem", labels: np.ndarray) -> dict[str, Any]:
        """Its own fields of a result."""
        return {}

    def warnings(self, problem: "Problem", labels: np.ndarray) -> Iterable[RepscWarning]:
        return ()


class Tier(NamedTuple):
    """A label between whose values weight costs more."""

    label: str
    map: int  # of Rules.topology
    cost: float


class LoadAims(NamedTuple):
    """What `load` and `imbalance` ask of each cluster. Without capacities the first column counts nodes."""

    demand: np.ndarray  # (nodes, columns)
    lower: np.ndarray  # (clusters, columns)
    upper: np.ndarray
    whole: np.ndarray  # the load of which `imbalance` is a share

    def loads(self, rules: Rules, labels: np.ndarray) -> np.ndarray:
        return (
            rules.loads(labels) if rules.has_capacities else np.column_stack([rules.sizes(labels), rules.loads(labels)])
        )

    def above(self, loads: np.ndarray) -> np.ndarray:
        return loads - self.upper * (1 + _ROUNDING)

    def below(self, loads: np.ndarray) -> np.ndarray:
        return self.lower * (1 - _ROUNDING) - loads


@dataclass
class Terms:
    """What the goals ask of the search. The edges and groups of G are always to be cut little."""

    # Under "failover": for any labels, where each node could start; and per cluster, the place that it is lost with.
    backups: Callable[[np.ndarray], Backups] | None = None
    fail_together: np.ndarray | None = None

    # Under the aims "sizes" and "load". The bounds are those for a mask of the nodes that are placed.
    load_bounds: Callable[[np.ndarray | bool], LoadAims] | None = None
    load_aim: str = "load"
    imbalance: float = DEFAULT_IMBALANCE  # that the bounds stand for
    moves_for_load: bool = True  # if not, the bounds only steer the nodes that move anyway, or are new
    cluster_costs: np.ndarray | None = None  # per cluster, of being kept

    # Under "crowding": rows of nodes to keep within their ceilings, and each row's weight.
    ceilings: list[tuple[Rows, np.ndarray]] = field(default_factory=list)
    rivals: tuple[Rows, np.ndarray] = field(default_factory=lambda: (Rows.of([]), np.empty(0)))  # whose ceiling is 1
    ranked_counts: list[Counts] = field(default_factory=list)  # with their weights on the scale of the ceilings'

    # Under "balance" and "excess": rows of nodes to spread.
    sets: Rows = field(default_factory=lambda: Rows.of([]))
    spread: float = 0.0
    min_balance: float = 0.0

    # Under "cost".
    normalised: bool = False  # whether it is the normalised cut, with fair shares that follow the clusters' sizes
    traffic: Traffic = field(default_factory=Traffic.none)
    tiers: list[Tier] = field(default_factory=list)
    node_costs: list[sp.sparray] = field(default_factory=list)  # (nodes, clusters); an entry may be negative
    priced_counts: list[Counts] = field(default_factory=list)  # with their weights in the units of G's
    min_gain: float = 0.0  # the price of a move in mean weights per node, infinite where no gain pays for one
    usual_min_gain: float = 0.0  # what it would be by default
    move_costs: np.ndarray | float = 1.0  # per node, a multiple of that price
    price_factor: float = 1.0  # the share of the price that is charged in this round

    @property
    def seeks_loads(self) -> bool:
        return self.load_bounds is not None and self.moves_for_load

    def kept(self, rules: Rules, labels: np.ndarray) -> np.ndarray:
        """Per cluster, whether it holds a node, or is a spare among clusters that cost something."""
        if self.backups and self.cluster_costs is not None:
            return self.backups(labels).kept
        return rules.sizes(labels) > 0
