"""The order in which a client can carry out a placement's moves.

claims.py, skew.py and near.py reduce every rule to slots of room. The moves become steps, which take room when they
start and free it when they stop. ordering.py finds a sequence of the steps, one at a time, and the few that must stop
first. folding.py folds that sequence into waves.
"""

from collections import Counter
from collections.abc import Iterator
from enum import IntEnum
from itertools import count
from typing import NamedTuple

import numpy as np

from repsc.constraints.counts import AT_MOST
from repsc.constraints.rules import NOWHERE, Firmness, Rules
from repsc.graphs.places import pair_keys
from repsc.migration.waves.claims import AFTER_WAVE, Claims, room_claims, throttle_claims
from repsc.migration.waves.folding import waves_of
from repsc.migration.waves.near import near_claims
from repsc.migration.waves.ordering import Ordering, attempts, sequence
from repsc.migration.waves.skew import skew_claims
from repsc.migration.waves.steps import Steps

_LIVE_ATTEMPTS = 4  # `schedule` begins with the same ones, so it finds any order that `safe_part` has found
# Small plans can afford more.
_MOST_ATTEMPTS = 40
_ATTEMPTED_ENTRIES = 1_000_000
_ADAPTIVE_ROUNDS = 6


def steps_to(rules: Rules, labels: np.ndarray, *, strict: bool | None, throttled: bool = True) -> Steps:
    """`strict` says how `max_skew` and `near` are guarded; with None they are not."""
    nodes = np.flatnonzero((labels != rules.previous) & (labels != NOWHERE))
    running = rules.previous[nodes] != NOWHERE
    claims = room_claims(rules, labels, nodes)
    if strict is not None:
        claims += skew_claims(rules, labels, nodes, strict=strict)
        claims += near_claims(rules, labels, nodes, strict=strict)
    guards = [part for part in claims if part.kind == AFTER_WAVE and len(part.movers)]
    throttles = list(throttle_claims(rules, labels, nodes)) if throttled or guards or rules.together.length else []
    step_of = _by_bundle(rules, nodes, throttles)
    shifts = max(int(part.movers.max(initial=-1)) + 1 for part in claims) - len(nodes)
    step_of = np.append(step_of, step_of.max(initial=-1) + 1 + np.arange(shifts))
    if guards:
        step_of = _joined(Steps.of(nodes, running, step_of, guards + throttles))[step_of]
    return Steps.of(nodes, running, step_of, claims + throttles if throttled else claims)


def _by_bundle(rules: Rules, nodes: np.ndarray, throttles: list[Claims]) -> np.ndarray:
    """Per node, its step. A bundle is one, or several where a throttle forbids it to move at once."""
    if not rules.together.length:
        return np.arange(len(nodes))
    bundles = rules.bundle_of[nodes]
    parts = np.zeros(len(nodes), np.int64)
    bounds: dict[int, list[tuple[tuple[int, int], int]]] = {}  # per mover, what it shares with too many of its bundle
    for index, claims in enumerate(throttles):
        _, cells, sizes = np.unique(
            pair_keys(bundles[claims.movers], claims.codes), return_inverse=True, return_counts=True
        )
        for entry in np.flatnonzero(sizes[cells] > claims.room).tolist():
            bounds.setdefault(claims.movers[entry], []).append(((index, cells[entry]), claims.room[entry]))
    used: Counter[tuple[int, int]] = Counter()
    for mover, mine in sorted(bounds.items()):
        parts[mover] = max(used[cell] // most for cell, most in mine)
        for cell, most in mine:
            used[cell] = max(used[cell], parts[mover] * most) + 1
    return np.unique(pair_keys(bundles, parts), return_inverse=True)[1]


def _joined(steps: Steps) -> np.ndarray:
    """Per step, its new number: those that wait for each other become one, if the throttles let them."""
    turn = sequence(steps.made_possible(), np.arange(steps.length), stopping=True).turn
    firsts = np.unique(turn, return_index=True)[1]
    alone = steps.overdrawing(turn, Firmness.YIELDS)
    return np.unique(np.where(alone, np.arange(steps.length), firsts[turn]), return_inverse=True)[1]


class Safety(IntEnum):
    """What the waves of a plan keep to, beyond the capacities and the maxima."""

    DISRUPTING = 0  # a cycle of moves may stop first, and may even pass `disruptions`
    STOPPING = 1  # a cycle may stop first
    LIVE = 2  # no move stops first
    GUARDED = 3  # and `max_skew` and `near` hold after every wave
    GUARDED_ON_ARRIVAL = 4  # and at every arrival, as Kubernetes' scheduler tests them

    @classmethod
    def offered(cls, live_moves: bool | None) -> tuple["Safety", ...]:
        """The first holds for every plan that it can, and the others only where the hard rules need them."""
        if live_moves:
            return cls.GUARDED_ON_ARRIVAL, cls.GUARDED
        stopping = cls.STOPPING, cls.DISRUPTING
        return stopping if live_moves is False else (cls.LIVE, *stopping)


class Schedule(NamedTuple):
    wave: np.ndarray  # int32 per node, from 1; 0 for a node that stays or is unplaced
    stop_first: np.ndarray  # bool per node


def schedule(rules: Rules, labels: np.ndarray) -> Schedule:
    """It is safe where the labels are their own `safe_part`, at any safety that is offered."""
    found = Schedule(np.zeros(len(labels), np.int32), np.zeros(len(labels), bool))
    steps, ordering = _best_ordering(rules, labels)
    if rules.live_moves is None:
        steps = steps.one_at_a_time(ordering.stops)
    # A wave may hold nothing but steps without a node.
    found.wave[steps.nodes] = 1 + np.unique(waves_of(steps, ordering)[steps.step_of], return_inverse=True)[1]
    found.stop_first[steps.nodes] = ordering.stops[steps.step_of] & (rules.previous[steps.nodes] != NOWHERE)
    return found


def safe_part(rules: Rules, labels: np.ndarray, safety: Safety, may_stop: np.ndarray | None = None) -> np.ndarray:
    """The placement that safe waves reach. A bundle for which they have no place stays as `previous` has it.

    `may_stop` says per node which may stop first, where any may at this safety.
    """
    labels = labels.copy()
    for number in count():  # until what is left passes whole, as fewer moves may be ordered differently
        if safety in (Safety.LIVE, Safety.GUARDED_ON_ARRIVAL):
            stuck = _never_started(rules, labels, safety, _LIVE_ATTEMPTS if number < _ADAPTIVE_ROUNDS else 0)
        else:
            stuck = _unsafe(rules, labels, safety, may_stop)
        if not len(stuck):
            break
        dropped = np.isin(rules.bundle_of, rules.bundle_of[stuck])
        labels[dropped] = rules.previous[dropped]
    return labels


def _never_started(rules: Rules, labels: np.ndarray, safety: Safety, adaptive: int) -> np.ndarray:
    """The nodes that are left when no move may stop first."""
    steps = steps_to(rules, labels, strict=None if safety == Safety.LIVE else True, throttled=False)
    new = rules.previous[steps.nodes] == NOWHERE
    tried = (attempt.stuck[steps.step_of] for attempt in attempts(rules, steps, adaptive, stopping=False))
    return steps.nodes[min(tried, key=lambda left: (left[new].sum(), left.sum()))]


def _unsafe(rules: Rules, labels: np.ndarray, safety: Safety, may_stop: np.ndarray | None) -> np.ndarray:
    """The nodes that arrive where there is never room, or else those in the cycles that are not allowed."""
    is_guarded = safety == Safety.GUARDED
    firmness = Firmness.WARNS if safety == Safety.STOPPING else Firmness.HOLDS
    steps = steps_to(rules, labels, strict=False if is_guarded else None)
    overfilling = steps.overfilling()
    if overfilling.any() or not (is_guarded or may_stop is not None or steps.is_throttle(firmness).any()):
        return steps.nodes[overfilling[steps.step_of]]
    steps, ordering = _best_ordering(rules, labels)
    stops = ordering.stops[steps.step_of]
    if is_guarded:
        return steps.nodes[stops]
    unsafe = steps.overdrawing(ordering.turn, firmness)[steps.step_of]
    if may_stop is not None:
        unsafe |= stops & ~may_stop[steps.nodes] & (rules.previous[steps.nodes] != NOWHERE)
    return steps.nodes[unsafe]


def _best_ordering(rules: Rules, labels: np.ndarray) -> tuple[Steps, Ordering]:
    """It guards `max_skew` and `near` as closely as it can at no harm, and under `live_moves` after every wave."""

    def harm(steps: Steps, ordering: Ordering) -> tuple[int, ...]:
        overdrawn = (steps.overdrawing(ordering.turn, firmness) for firmness in (Firmness.HOLDS, Firmness.WARNS))
        return tuple(int(each[steps.step_of].sum()) for each in (*overdrawn, ordering.stops))

    def candidates() -> Iterator[tuple[Steps, Ordering]]:
        for strict in (True, False) if rules.live_moves else (False, None):
            steps = steps_to(rules, labels, strict=strict).made_possible()
            most = int(np.clip(_ATTEMPTED_ENTRIES // (len(steps.slots) + 1), _LIVE_ATTEMPTS, _MOST_ATTEMPTS))
            for ordering in attempts(rules, steps, most, stopping=True):
                yield steps, ordering
            if not (ordering.stops.any() and (rules.counts.term != AT_MOST).any()):
                return

    return min(candidates(), key=lambda candidate: harm(*candidate))
