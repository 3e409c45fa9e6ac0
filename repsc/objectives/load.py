"""`load` and `imbalance`: how evenly the clusters are filled.

Under `bounded`, no cluster is filled further than it has to be, and nothing moves just to make it emptier.
"""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from repsc.constraints.capacity import COUNT
from repsc.constraints.lookup import Lookup
from repsc.constraints.rules import Rules
from repsc.contract.request import DEFAULT_IMBALANCE, Options
from repsc.errors import RepscWarning, quote
from repsc.evaluation.moves import Moves, covering
from repsc.graphs.places import NOWHERE
from repsc.objectives.objective import LoadAims, Objective, Terms
from repsc.objectives.pools import Pools

if TYPE_CHECKING:
    from repsc.problem import Problem

_CLEARLY_UNEVEN = 0.15  # of a cluster's capacity, above its level
_IDLE_BELOW = 0.2  # the level under which the tolerance is in proportion to the level
# Under `bounded`, a resource is filled to this share, or in a busy pool to this much above its level.
_FULL = 0.8
_ABOVE_THE_LEVEL = 0.1


class Load(Objective):
    """Without capacities `imbalance` always bounds the sizes, or the loads. With them it does so under `even`."""

    reason = "load"

    def __init__(self, options: Options, lookup: Lookup) -> None:
        self._has_capacities = options.has_capacities
        self._mode = options.load
        self._imbalance = options.imbalance
        self._is_sought = self._mode == "even" or not (self._has_capacities or options.has_natural_sizes)
        self.aim = "load" if self._has_capacities else "sizes"

    def add_terms(self, problem: "Problem", terms: Terms) -> None:
        terms.load_aim = self.aim
        if self._is_sought:
            terms.imbalance = self._imbalance
            terms.load_bounds = partial(self._bounds, problem)
        elif self._mode == "bounded" and self._has_capacities and set(problem.rules.resources) - {COUNT}:
            terms.load_bounds = partial(_headroom_bounds, problem)
            terms.moves_for_load = False

    def needs(self, problem: "Problem", moves: Moves, rank: np.ndarray) -> np.ndarray:
        if not self._is_sought:
            return super().needs(problem, moves, rank)
        rules = problem.rules
        aims = self._bounds(problem, moves.labels != NOWHERE)
        demand = aims.demand[moves.nodes]
        before = aims.loads(rules, rules.previous)
        sheds = covering(moves.source, demand, aims.above(before)[moves.source], rank)
        # What a cluster would lack without the moves into it.
        staying = moves.labels.copy()
        staying[moves.nodes] = NOWHERE
        lacked = np.minimum(aims.below(aims.loads(rules, staying)), aims.below(before))
        return sheds | covering(moves.target, demand, lacked[moves.target], np.where(sheds, -np.inf, rank))

    def metrics(self, problem: "Problem", labels: np.ndarray) -> dict[str, Any]:
        rules = problem.rules
        peak = utilisation(rules, rules.loads(labels)).max(initial=0) if self._has_capacities else 0
        return {"peak_load": float(peak), "clusters_used": int(np.count_nonzero(rules.sizes(labels)))}

    def warnings(self, problem: "Problem", labels: np.ndarray) -> Iterator[RepscWarning]:
        if not problem.options.refined:
            return
        pools = problem.pools(labels != NOWHERE)
        if self._is_sought:
            yield from self._unmet(problem.rules, labels, self._bounds(problem, labels != NOWHERE), pools)
            return
        if self._imbalance != DEFAULT_IMBALANCE:
            detail = (
                f'imbalance is {self._imbalance}, but with capacities it counts only under load "even"; set that too.'
            )
            yield RepscWarning("imbalance-unused", detail)
        if pools and self._mode != "packed":
            yield from _clearly_uneven(problem.rules, labels, pools)

    def _bounds(self, problem: "Problem", placed: np.ndarray | bool) -> LoadAims:
        if pools := problem.pools(placed):
            return _even_bounds(problem.rules, pools, self._imbalance)
        return _equal_bounds(problem.rules, problem.size_bounds, self._imbalance)

    def _unmet(self, rules: Rules, labels: np.ndarray, aims: LoadAims, pools: Pools | None) -> Iterator[RepscWarning]:
        loads = aims.loads(rules, labels)
        outside = np.maximum(aims.above(loads), aims.below(loads))
        if not (count := np.count_nonzero((outside > 0).any(axis=1))):
            return
        distance = np.divide(outside, aims.whole, out=np.zeros_like(outside), where=aims.whole > 0)
        if pools:
            worst = _against_level(rules, utilisation(rules, loads), pools, distance)
        else:
            cell = cluster, column = divmod(int(distance.argmax()), distance.shape[1])
            unit = f"of {quote(rules.resources[column - 1])}" if column else "nodes"
            wanted = f"{aims.lower[cell]:.7g} to {aims.upper[cell]:.7g}"
            worst = f"{rules.name_cluster(cluster)} has {loads[cell]:.7g} {unit}, where it should have {wanted}"
        cause = rules.name_budget() or "lumpy demands"
        beyond = f"{count:,} of {rules.cluster_count:,} clusters beyond imbalance {self._imbalance}"
        detail = f"The rules or {cause} leave {beyond}: {worst}."
        yield RepscWarning("imbalance-unmet", detail)


def utilisation(rules: Rules, loads: np.ndarray) -> np.ndarray:
    """(clusters, resources). It is 0 where a resource is not limited, or not offered at all."""
    return np.divide(loads, rules.capacity, out=np.zeros_like(loads), where=rules.capacity > 1e-200)


def _headroom_bounds(problem: "Problem", placed: np.ndarray | bool) -> LoadAims:
    rules, pools = problem.rules, problem.pools(placed)
    assert pools
    share = np.clip(pools.level + _ABOVE_THE_LEVEL, _FULL, 1)
    share[:, np.array(rules.resources) == COUNT] = 1
    whole = np.where(np.isfinite(rules.capacity), rules.capacity, 0)
    return LoadAims(rules.demand, np.zeros_like(whole), share * rules.capacity, whole)


def _even_bounds(rules: Rules, pools: Pools, imbalance: float) -> LoadAims:
    """Within the tolerance of the level: from above in every resource, and from below in the pool's scarcest."""
    limited = np.isfinite(rules.capacity)
    capacity = np.where(limited, rules.capacity, 0)
    is_count = np.array(rules.resources) == COUNT
    # An idle resource would be even at any load, were its tolerance not to shrink with its level.
    scale = np.where(is_count, 1, np.minimum(pools.level / _IDLE_BELOW, 1))
    upper = np.where(limited, np.minimum(pools.level + imbalance * scale, 1) * capacity, np.inf)
    floors = np.maximum(np.minimum(pools.level, 1) - imbalance * scale, 0)
    # A low count has no floor, and the next resource then keeps a cluster from staying empty.
    has_floor = np.take_along_axis(floors, pools.scarcest[:, None], axis=1)[:, 0] > 0
    scarcest = np.where(has_floor, pools.scarcest, (pools.level * ~is_count).argmax(axis=1))
    # Where some cluster has no limit, the level counts load that may well lie there.
    floored = (scarcest[:, None] == np.arange(capacity.shape[1])) & limited.all(axis=0)
    return LoadAims(rules.demand, floored * floors * capacity, upper, scale * capacity)


def _equal_bounds(rules: Rules, size_bounds: tuple[int, int], imbalance: float) -> LoadAims:
    """Without capacities, `imbalance` bounds the loads where there are demands, else the sizes."""
    n = len(rules.nodes)
    k = rules.cluster_count
    totals = rules.demand.sum(axis=0)
    fewest, most = (1, n) if totals.any() else size_bounds
    # The lower bound is about the mean once the nodes that exceed it have a cluster each.
    largest = np.sort(rules.demand, axis=0)[::-1][: k - 1]
    rest = np.maximum(totals - np.vstack([0 * totals, np.cumsum(largest, axis=0)]), 0)
    mean_of_rest = (rest / np.arange(k, k - len(rest), -1)[:, None]).min(axis=0)
    lower = np.append(fewest, mean_of_rest * max(1 - imbalance, 0))
    upper = np.append(most, np.maximum(totals / k * (1 + imbalance), rules.demand.max(axis=0)))
    rows = (np.tile(row, (k, 1)) for row in (lower, upper, np.append(n, totals) / k))
    return LoadAims(np.column_stack([np.ones(n), rules.demand]), *rows)


def _clearly_uneven(rules: Rules, labels: np.ndarray, pools: Pools) -> Iterator[RepscWarning]:
    used = utilisation(rules, rules.loads(labels))
    # Evening out helps only where a cluster is no lower than its level once it has shed a typical node.
    helped = used * (1 - 1 / np.maximum(rules.sizes(labels), 1))[:, None] >= pools.level
    above = (used - pools.level) * helped
    if above.max() > _CLEARLY_UNEVEN:
        worst = _against_level(rules, used, pools, above)
        yield RepscWarning("load-uneven", f'The load is uneven: {worst}. Set load to "even" to level it.')


def _against_level(rules: Rules, used: np.ndarray, pools: Pools, distance: np.ndarray) -> str:
    cell = cluster, column = divmod(int(distance.argmax()), distance.shape[1])
    return (
        f"{rules.name_cluster(cluster)} uses {used[cell]:.1%} of its {quote(rules.resources[column])}, "
        f"against a level of {pools.level[cell]:.1%}"
    )
