"""Where the nodes of a lost cluster or zone could start, with nothing else moving.

The way that is found is the proof. It shares no code with the search, which only asks for it.
"""

from typing import NamedTuple

import numpy as np

from repsc.constraints.apart import apart_lists
from repsc.constraints.rules import TOLERANCE, Rules
from repsc.graphs.places import NOWHERE
from repsc.graphs.rows import Rows, starts_of
from repsc.jit.decorators import inlined, signed, tight_kernel

# How a node chooses among the clusters with room: the next one, the one that it fills best, or the roomiest for it.
_NEXT, _TIGHTEST, _ROOMIEST = range(3)
# Where a first pass leaves nodes over, these go earlier in the next (Joslin and Clements' squeaky wheel, 1999).
_PROMOTION = 1.5
_MOST_PASSES = 32
_WORK = 3e6  # of those passes, in pairs of a node and a cluster
_NO_CLUSTER = 1e9  # as an overflow


class Backups(NamedTuple):
    """A place is a cluster, or a value of the label by which clusters fail together."""

    place: np.ndarray  # per node
    cluster: np.ndarray  # per node, where it would start if its place were lost, or NOWHERE if it may start nowhere
    overflow: np.ndarray  # per node, the room that it would lack there, in mean loads of a cluster
    is_hopeless: np.ndarray  # per place, whether it holds more than all the others have free
    kept: np.ndarray  # per cluster, whether it was counted on

    @property
    def stranded(self) -> np.ndarray:
        """Per node."""
        return (self.place != NOWHERE) & ((self.cluster == NOWHERE) | (self.overflow > 0))

    @property
    def fragile(self) -> np.ndarray:
        """The places for which no way was found."""
        return np.unique(self.place[self.stranded])

    @property
    def cramped(self) -> np.ndarray:
        """The places that a way might be found for if the free room lay otherwise."""
        places = np.unique(self.place[self.overflow > 0])
        return places[~self.is_hopeless[places]]

    def shortfall(self, *, by_degrees: bool) -> tuple[float, ...]:
        """A place with a node that may start nowhere stays fragile, but should still have room for its other nodes."""
        homeless = self.place[(self.place != NOWHERE) & (self.cluster == NOWHERE)]
        count = len(np.unique(homeless)) + len(np.unique(self.place[self.overflow > 0]))
        return count, round(self.overflow[np.isin(self.place, self.cramped)].sum(), 6) * by_degrees


class _Fleet(NamedTuple):
    demand: np.ndarray  # (nodes, resources)
    free: np.ndarray  # (clusters, resources)
    labels: np.ndarray
    place_of: np.ndarray  # per cluster
    targets: np.ndarray  # the clusters that can take a node, roomiest first
    class_of: np.ndarray
    allowed: np.ndarray
    apart: Rows
    apart_of: Rows  # per node, its lists


class BackupFinder:
    def __init__(self, rules: Rules, map_: int) -> None:
        self.rules = rules
        self.place_of = rules.topology[map_]
        totals = rules.demand.sum(axis=0)
        self._limited = np.flatnonzero((totals > 0) & np.isfinite(rules.capacity).any(axis=0))
        self._mean_load = totals[self._limited] / rules.cluster_count
        self.demand = np.ascontiguousarray(rules.demand[:, self._limited] / self._mean_load)
        room = np.minimum(rules.capacity, 2 * totals) * (1 + TOLERANCE)
        self.capacity = np.ascontiguousarray(room[:, self._limited] / self._mean_load)
        self.bulk = self.demand.sum(axis=1)
        self._apart = apart_lists(rules)
        self._apart_of = self._apart.transposed(len(rules.nodes))

    def find(self, labels: np.ndarray, kept: np.ndarray) -> Backups:
        """Only the clusters where the boolean `kept` holds take a node."""
        rules, place_count = self.rules, self.place_of.max() + 1
        loads = rules.loads(labels)[:, self._limited] / self._mean_load
        free = np.maximum(self.capacity - loads, 0) * (kept & ~rules.closed)[:, None]
        targets = np.lexsort((-free.sum(axis=1), -free.min(axis=1, initial=np.inf)))
        targets = targets[(kept & ~rules.closed)[targets]]
        fleet = _Fleet(
            demand=self.demand,
            free=np.ascontiguousarray(free),
            labels=labels.astype(np.int32),
            place_of=self.place_of,
            targets=targets,
            class_of=rules.mask.class_of,
            allowed=rules.mask.allowed,
            apart=self._apart,
            apart_of=self._apart_of,
        )
        place = np.where(labels == NOWHERE, NOWHERE, self.place_of[labels])
        # Cluster by cluster at first, so that each finds an empty one that is as large, if there are enough.
        nodes = np.flatnonzero(place != NOWHERE)
        source = labels[nodes]
        order = np.lexsort((-self.bulk[nodes], source, -loads.sum(axis=1)[source], place[nodes]))
        cluster, overflow = _pass(fleet, nodes[order], place, _NEXT)
        # A place's own room is lost with it. Its nodes that may start nowhere need none.
        lost = np.zeros((place_count, free.shape[1]))
        np.add.at(lost, self.place_of, free)
        np.add.at(lost, place[cluster != NOWHERE], self.demand[cluster != NOWHERE])
        is_hopeless = (lost > free.sum(axis=0) * (1 + 1e3 * TOLERANCE)).any(axis=1)
        return self._improved(fleet, Backups(place, cluster, overflow, is_hopeless, kept))

    def _improved(self, fleet: _Fleet, best: Backups) -> Backups:
        """Each place keeps the best of its passes."""
        priority, work = self.bulk + _NO_CLUSTER**-1, _WORK
        for turn in range(_MOST_PASSES):
            fragile = best.fragile
            nodes = np.flatnonzero(np.isin(best.place, fragile[~best.is_hopeless[fragile]]))
            work -= len(nodes) * len(fleet.targets)
            if work < 0 or not len(nodes):
                break
            nodes = nodes[np.lexsort((-priority[nodes], best.place[nodes]))]
            cluster, overflow = _pass(fleet, nodes, best.place, _ROOMIEST if turn % 2 else _TIGHTEST)
            place = best.place[nodes]
            new = overflow[nodes] + _NO_CLUSTER * (cluster[nodes] == NOWHERE)
            old = best.overflow[nodes] + _NO_CLUSTER * (best.cluster[nodes] == NOWHERE)
            better = nodes[(np.bincount(place, new - old) < 0)[place]]
            best.cluster[better] = cluster[better]
            best.overflow[better] = overflow[better]
            priority[nodes[new > 0]] *= _PROMOTION
        return best


def _pass(fleet: _Fleet, nodes: np.ndarray, place: np.ndarray, choice: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes are sorted by place. Returns each one's cluster and overflow, among all nodes."""
    lost = Rows(starts_of(np.bincount(place[nodes])), nodes.astype(np.int32))
    cluster = np.full(len(place), NOWHERE, np.int32)
    overflow = np.zeros(len(place))
    barred = np.full(len(fleet.free), NOWHERE, np.int64)
    _start_elsewhere(fleet, lost, choice, fleet.free.copy(), barred, cluster, overflow)
    return cluster, overflow


@inlined
def _bar_rivals(fleet: _Fleet, node: int, backup: np.ndarray, barred: np.ndarray) -> None:
    """Marks with the node the clusters that hold, or would then hold, one that it must be apart from."""
    for entry in range(fleet.apart_of.starts[node], fleet.apart_of.starts[node + 1]):
        row = fleet.apart_of.items[entry]
        for other in fleet.apart.items[fleet.apart.starts[row] : fleet.apart.starts[row + 1]]:
            cluster = fleet.labels[other]
            if cluster != NOWHERE and fleet.place_of[cluster] == fleet.place_of[fleet.labels[node]]:
                cluster = backup[other]
            if cluster != NOWHERE:
                barred[cluster] = node


@inlined
def _fit(demand: np.ndarray, left: np.ndarray, choice: int) -> tuple[float, float]:
    """The room that is lacking, and how poor a choice it is otherwise."""
    lacking = poorness = 0.0
    for resource in range(len(demand)):
        lacking += max(demand[resource] - max(left[resource], 0), 0)
        if choice == _ROOMIEST:
            poorness -= demand[resource] * left[resource]
        else:
            poorness += (left[resource] - demand[resource]) ** 2
    return lacking, poorness


@tight_kernel
def _start_elsewhere(
    fleet: _Fleet,
    lost: Rows,
    choice: int,
    left: np.ndarray,
    barred: np.ndarray,
    backup: np.ndarray,
    overflow: np.ndarray,
) -> None:
    """Each row of nodes is lost on its own. A node without room goes where it lacks least."""
    count = len(fleet.targets)
    for row in range(len(lost.starts) - 1):
        nodes = lost.items[lost.starts[row] : lost.starts[row + 1]]
        first = 0
        for node in nodes:
            _bar_rivals(fleet, signed(node), backup, barred)
            best = np.inf, np.inf
            for step in range(count):
                index = first + step - count * (first + step >= count)
                cluster = fleet.targets[index]
                if fleet.place_of[cluster] == fleet.place_of[fleet.labels[node]] or barred[cluster] == node:
                    continue
                if not fleet.allowed[fleet.class_of[node], cluster]:
                    continue
                fit = _fit(fleet.demand[node], left[cluster], choice)
                if fit < best:
                    best = fit
                    backup[node] = cluster
                    overflow[node] = fit[0]
                if choice == _NEXT and fit[0] == 0:
                    first = index
                    break
            for resource in range(left.shape[1] * (backup[node] != NOWHERE)):
                left[backup[node], resource] -= fleet.demand[node, resource]
        for node in nodes:
            for resource in range(left.shape[1] * (backup[node] != NOWHERE)):
                left[backup[node], resource] = fleet.free[backup[node], resource]
