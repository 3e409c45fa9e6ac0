"""Keeps the search from moves that `live_moves` would bar under a `max_skew` over zones.

A moving node counts twice, so none can arrive in a zone that is at its list's limit, not even from within, and no two
can trade zones that hold as many. Left to itself the search would plan many such moves, and lose all that they gain.
"""

import numpy as np

from repsc.constraints.counts import SKEW, Counts
from repsc.constraints.rules import NOWHERE, Rules
from repsc.graphs.places import Tally, pair_keys, split_keys
from repsc.search.feasibility.repair import Solution
from repsc.search.kernels.domains import Domains
from repsc.search.model.build import Model

_MOST_ZONES = 16  # among more places, few moves stay within one


def within_reach(solution: Solution, model: Model) -> Solution:
    """Units that have not moved lose the zones that they could not enter, and those that left a zone lose that."""
    rules, (problem, labels) = model.request.rules, solution
    counts = _guarded(rules)
    if not counts.members.length:
        return solution
    nodes, rows = counts.members.items, counts.members.owners()
    clusters = model.node_labels(labels)[nodes]
    zones, left = (rules.places(counts.topology[rows], each) for each in (clusters, rules.previous[nodes]))
    waiting = (clusters == rules.previous[nodes]) & (clusters != NOWHERE)
    has_left = (zones != left) & (left != NOWHERE)
    # Each unit's map and its barred zones are one number, and those that share it and their class share a new class.
    bars = np.zeros(problem.unit_count + 1, np.int64)
    barred = np.where(has_left, 1 << left.clip(0), _barred_zones(counts, zones))
    bound = waiting | has_left
    bars[1 + model.unit_of[nodes[bound]]] = counts.topology[rows[bound]] << _MOST_ZONES | barred[bound]
    kinds, class_of = np.unique(pair_keys(np.append(0, problem.domains.class_of), bars), return_inverse=True)
    classes, bars = split_keys(kinds)
    zones = rules.topology[bars >> _MOST_ZONES].clip(max=_MOST_ZONES - 1)
    allowed = problem.domains.allowed[classes]
    allowed[:, : rules.cluster_count] &= (bars[:, None] >> zones) & 1 == 0
    domains = Domains.of(class_of[1:], allowed, problem.domains.also_allowed).also_allowing(labels)
    return Solution(problem._replace(domains=domains), labels)


def _barred_zones(counts: Counts, zones: np.ndarray) -> np.ndarray:
    """Per member, as bits. Among zones that hold as many it may go only to earlier ones, so that no cycle arises."""
    rows = counts.members.owners()
    tally = Tally.of(counts.members, zones)
    held = np.zeros((counts.members.length, _MOST_ZONES), np.int64)
    held[tally.row, tally.place] = tally.held
    tally = tally.where(counts.eligible[counts.scope[tally.row], tally.place])
    least = tally.least(counts.eligible.sum(axis=1)[counts.scope])
    own = held[rows, zones]
    is_full = own - least[rows] >= counts.bound[rows]
    is_lowest = tally.most(len(held))[rows] - own + 1 >= counts.bound[rows]
    is_later = np.arange(_MOST_ZONES) > (zones - is_full)[:, None]
    barred = (held[rows] == own[:, None]) & is_later & (is_full | is_lowest)[:, None]
    return barred @ (1 << np.arange(_MOST_ZONES))


def guarded_zones(model: Model) -> np.ndarray:
    """Per unit, the zone that it runs in if such a list holds it. Units in two zones cannot then trade their moves."""
    rules = model.request.rules
    counts = _guarded(rules)
    nodes = counts.members.items
    zones = np.full(model.problem.unit_count, NOWHERE)
    zones[model.unit_of[nodes]] = rules.places(counts.topology[counts.members.owners()], rules.previous[nodes])
    return zones


def _guarded(rules: Rules) -> Counts:
    counts = rules.counts
    is_by_zone = (counts.topology > 0) & (rules.topology.max(axis=1) < _MOST_ZONES)[counts.topology]
    is_tested = (counts.term == SKEW) & (counts.on_arrival > 0) & (counts.bound > 0)
    return counts.where(is_by_zone & is_tested & bool(rules.live_moves))
