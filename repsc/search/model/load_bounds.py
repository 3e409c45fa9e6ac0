"""Demands and the bounds on each cluster's load, as whole numbers, so that loads never drift."""

from typing import NamedTuple

import numpy as np

from repsc.constraints.capacity import whole_amounts, whole_exponents
from repsc.constraints.rules import TOLERANCE, Rules
from repsc.objectives.objective import LoadAims
from repsc.problem import Problem

UNBOUNDED = 2**62


class LoadBounds(NamedTuple):
    demand: np.ndarray  # (nodes, resources)
    lower: np.ndarray  # (clusters, resources): what `imbalance` and `load` aim at
    upper: np.ndarray
    capacity: np.ndarray  # what must hold
    whole: np.ndarray  # the load of which `imbalance` is a share
    offered: np.ndarray  # the capacities as floats, however large

    @classmethod
    def of(cls, request: Problem, *, with_unplaced: bool, placed: np.ndarray | bool = True) -> "LoadBounds":
        """Only the nodes where `placed` holds count towards even load. That changes nothing but the aims."""
        rules = request.rules
        aims = request.terms.load_bounds(placed) if request.terms.load_bounds else None
        demand, *bounds = _equal_shares(aims) if aims and not rules.has_capacities else _capacities(rules, aims)
        if with_unplaced:
            of_unplaced = (0, UNBOUNDED, UNBOUNDED, 0, np.inf)
            bounds = [np.pad(b, ((0, 1), (0, 0)), constant_values=v) for b, v in zip(bounds, of_unplaced, strict=True)]
        return cls(*map(np.ascontiguousarray, (demand, *bounds)))


def _whole_numbers(
    demand: np.ndarray, lower: np.ndarray, upper: np.ndarray, capacity: np.ndarray, whole: np.ndarray
) -> LoadBounds:
    needs, scaled = whole_amounts(demand)
    with np.errstate(over="ignore"):
        offered = np.ldexp(capacity, whole_exponents(demand.sum(axis=0)))
    return LoadBounds(needs, scaled(lower), scaled(upper), scaled(capacity), scaled(whole), offered)


def _capacities(rules: Rules, aims: LoadAims | None) -> LoadBounds:
    room = rules.capacity * (1 + TOLERANCE / 2)
    totals = rules.demand.sum(axis=0)
    lower, upper, whole = np.zeros_like(room), room, room
    binding = np.flatnonzero(totals > room.min(axis=0))
    if aims:
        lower = aims.lower * (1 - TOLERANCE)
        upper = np.minimum(aims.upper * (1 + TOLERANCE), room)
        whole = aims.whole
        binding = np.flatnonzero((totals > 0) & np.isfinite(room).any(axis=0))
    # The tightest resource goes first, where a misfit is noticed soonest.
    binding = binding[np.argsort(room.sum(axis=0)[binding] / totals[binding], kind="stable")]
    return _whole_numbers(*(each[:, binding] for each in (rules.demand, lower, upper, room, whole)))


def _equal_shares(aims: LoadAims) -> LoadBounds:
    used = aims.demand.any(axis=0)
    arrays = aims.demand, aims.lower * (1 - TOLERANCE), aims.upper * (1 + TOLERANCE), aims.upper, aims.whole
    bounds = _whole_numbers(*(each[:, used] for each in arrays))
    return bounds._replace(capacity=np.full_like(bounds.upper, UNBOUNDED))
