"""Steps one at a time: always the most urgent that fits, and a cycle that stops first when none does.

The steps that wait for room stand in a queue at each slot. A segment tree of minima finds the first that fits.

A step that stops first still starts in the same wave, so its target needs room from another that stops first, and so on
round a cycle. In a deadlock, one is grown greedily from each of several seeds and pruned, and the best is kept.
"""

from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from repsc.constraints.rules import NOWHERE, Rules
from repsc.graphs.rows import starts_of
from repsc.jit.decorators import inlined, signed, tight_kernel
from repsc.migration.waves.steps import Steps

_ABSENT = 2**63 - 1
_SEEDS = 24  # tried per deadlock
_CANDIDATES = 32  # compared per step that joins a cycle
_WORK = 3_000_000  # candidates compared, after which each deadlock gets one seed
_THROTTLE_COSTS = (4.0, 1e3, 1e6)  # of overdrawing one, by its firmness, in steps that stop
_PENDING, _CURSOR, _DONE_WORK = range(3)
_JAM_MARKUP = 1.5


def empty_tree(length: int) -> np.ndarray:
    return np.full(2 << length.bit_length(), _ABSENT, np.int64)


@inlined
def put(tree: np.ndarray, position: int, value: int) -> None:
    node = position + len(tree) // 2
    tree[node] = value
    while node > 1 and tree[node >> 1] != min(tree[node], tree[node ^ 1]):
        tree[node >> 1] = min(tree[node], tree[node ^ 1])
        node >>= 1


@inlined
def first_at_most(tree: np.ndarray, start: int, stop: int, bound: int) -> int:
    """The position, or -1."""
    leaves = len(tree) // 2
    node = start + leaves
    while tree[node] > bound:
        while node & 1:
            node >>= 1
        if node == 0:
            return -1
        node += 1
    while node < leaves:
        node = 2 * node + (tree[2 * node] > bound)
    return node - leaves if node - leaves < stop else -1


class Queues(NamedTuple):
    """Each entry has a position in its slot's queue, the most urgent first. A step waits in one queue at a time."""

    starts: np.ndarray  # per slot
    position_of: np.ndarray  # per entry
    taker_at: np.ndarray  # per position, its step, or -1 if that takes nothing there
    wanted: np.ndarray  # a tree over positions: what the step that waits there would take
    blocked_at: np.ndarray  # per step, the entry at which it waits or last waited

    @classmethod
    def of(cls, steps: Steps, rank_of: np.ndarray) -> "Queues":
        owners = steps.owners()
        entries = np.argsort(steps.slots * steps.length + rank_of[owners])
        position_of = np.empty_like(entries)
        position_of[entries] = np.arange(len(entries))
        starts = starts_of(np.bincount(steps.slots))
        taker_at = np.where(steps.takes > 0, owners, -1)[entries]
        return cls(starts, position_of, taker_at, empty_tree(len(entries)), np.zeros(steps.length, np.int64))


@inlined
def join(queues: Queues, steps: Steps, step: int) -> None:
    entry = queues.blocked_at[step]
    put(queues.wanted, queues.position_of[entry], steps.takes[entry])


@inlined
def leave(queues: Queues, step: int) -> None:
    put(queues.wanted, queues.position_of[queues.blocked_at[step]], _ABSENT)


@inlined
def first_served(queues: Queues, steps: Steps, slot: int) -> int:
    """The most urgent step in a slot's queue for which that slot has room, or -1."""
    position = first_at_most(queues.wanted, queues.starts[slot], queues.starts[slot + 1], steps.room[slot])
    return queues.taker_at[position] if position >= 0 else -1


class Cycles(NamedTuple):
    pending: np.ndarray  # steps; those that have started are dropped as they are met
    freer_starts: np.ndarray  # per slot, where the steps that free room in it begin
    freer_stops: np.ndarray
    freers: np.ndarray
    units: np.ndarray  # per slot
    taken: np.ndarray  # per slot, by the members
    is_member: np.ndarray  # per step
    is_needed: np.ndarray  # per step: a member without which none of the others fits
    members: np.ndarray
    dropped: np.ndarray
    best: np.ndarray
    counters: np.ndarray

    @classmethod
    def of(cls, steps: Steps, stuck: np.ndarray) -> "Cycles":
        owners, pending = steps.owners(), np.flatnonzero(stuck)
        freeing = np.flatnonzero((steps.frees > steps.takes) & stuck[owners])
        starts = starts_of(np.bincount(steps.slots[freeing], minlength=len(steps.room)))
        return cls(
            pending=pending,
            freer_starts=starts,
            freer_stops=starts[1:].copy(),
            freers=owners[freeing[np.argsort(steps.slots[freeing], kind="stable")]],
            units=steps.units(),
            taken=np.zeros_like(steps.room),
            is_member=np.zeros(steps.length, bool),
            is_needed=np.zeros(steps.length, bool),
            members=np.zeros_like(pending),
            dropped=np.zeros_like(pending),
            best=np.zeros_like(pending),
            counters=np.array([len(pending), 0, 0]),
        )


@tight_kernel
def best_cycle(steps: Steps, cycles: Cycles, queues: Queues, turn: np.ndarray) -> int:
    """Puts into `best` the cycle with the fewest stops for the steps it unblocks. Its size is 0 when none is left."""
    counters = cycles.counters
    best_size = 0
    best_cost = np.inf
    tries = 0
    while tries < min(_SEEDS if counters[_DONE_WORK] < _WORK else 1, counters[_PENDING]):
        cursor = counters[_CURSOR] % counters[_PENDING]
        if turn[cycles.pending[cursor]] >= 0:
            counters[_PENDING] -= 1
            cycles.pending[cursor] = cycles.pending[counters[_PENDING]]
            continue
        counters[_CURSOR], tries = cursor + 1, tries + 1
        size = _pruned(steps, cycles, queues, _grown(steps, cycles, turn, cycles.pending[cursor]))
        cost = _cost(steps, cycles, queues, size)
        better = cost < best_cost
        if better:
            best_size, best_cost = size, cost
        for index in range(size):
            _count_in(steps, cycles, cycles.members[index], -1)
            if better:
                cycles.best[index] = cycles.members[index]
    return best_size


@inlined
def _cost(steps: Steps, cycles: Cycles, queues: Queues, size: int) -> float:
    harm, unblocked = float(size), 0
    for step in cycles.members[:size]:
        leave(queues, step)
    for step in cycles.members[:size]:
        for entry in range(steps.starts[step], steps.starts[step + 1]):
            slot = steps.slots[entry]
            if slot >= steps.first_throttle:
                harm += _THROTTLE_COSTS[steps.kinds[slot]] * (cycles.taken[slot] > steps.room[slot])
            elif steps.frees[entry] > steps.takes[entry]:
                unblocked += first_served(queues, steps, slot) >= 0
    for step in cycles.members[:size]:
        join(queues, steps, step)
    return harm / (1 + unblocked / size)


@inlined
def _grown(steps: Steps, cycles: Cycles, turn: np.ndarray, seed: int) -> int:
    """Adds steps until all fit, as they do at the latest when every step that is left has joined."""
    cycles.members[0], size, checked = seed, 1, 0
    _count_in(steps, cycles, seed, 1)
    while checked < size:
        step, checked = cycles.members[checked], checked + 1
        for entry in range(steps.starts[step], steps.starts[step + 1]):
            while steps.takes[entry] > 0 and steps.room[steps.slots[entry]] < 0:
                cycles.members[size] = _best_freer(steps, cycles, turn, steps.slots[entry])
                _count_in(steps, cycles, cycles.members[size], 1)
                size += 1
    return size


@inlined
def _best_freer(steps: Steps, cycles: Cycles, turn: np.ndarray, slot: int) -> int:
    best = -1
    least = np.inf
    compared = 0
    position = cycles.freer_starts[slot]
    while position < cycles.freer_stops[slot] and compared < _CANDIDATES:
        step = cycles.freers[position]
        if turn[step] >= 0:
            cycles.freer_stops[slot] -= 1
            cycles.freers[position] = cycles.freers[cycles.freer_stops[slot]]
            continue
        position += 1
        if not cycles.is_member[step]:
            compared += 1
            shortfall = _added_shortfall(steps, cycles, step)
            if shortfall < least:
                best, least = step, shortfall
    cycles.counters[_DONE_WORK] += position - cycles.freer_starts[slot]
    return best


@inlined
def _added_shortfall(steps: Steps, cycles: Cycles, step: int) -> float:
    change = 0.0
    for entry in range(steps.starts[step], steps.starts[step + 1]):
        slot, take = steps.slots[entry], steps.takes[entry]
        room, taken = steps.room[slot], cycles.taken[slot]
        if slot >= steps.first_throttle:
            change += _THROTTLE_COSTS[steps.kinds[slot]] * (taken + take > room)
        elif taken + take > 0:
            before = max(-room, 0) if taken else 0
            change += (max(take - steps.frees[entry] - room, 0) - before) / cycles.units[slot]
    return change


@inlined
def _pruned(steps: Steps, cycles: Cycles, queues: Queues, size: int) -> int:
    """Drops each member that some of the others fit without, such as those on the way from the seed to the cycle."""
    left = size
    for step in cycles.members[:size]:
        if cycles.is_member[step]:
            dropped = _dropped_with(steps, cycles, queues, step, left)
            cycles.is_needed[step], left = dropped == 0, left - dropped
    kept = 0
    for step in cycles.members[:size]:
        cycles.is_needed[step] = False
        if cycles.is_member[step]:
            cycles.members[kept], kept = step, kept + 1
    return kept


@inlined
def _dropped_with(steps: Steps, cycles: Cycles, queues: Queues, first: int, size: int) -> int:
    """Drops a member and those that then lack room, and counts them. If none would be left, it drops none."""
    cycles.dropped[0] = first
    count = 1
    checked = 0
    possible = True
    _count_in(steps, cycles, first, -1)
    while possible and checked < count:
        step, checked = cycles.dropped[checked], checked + 1
        for entry in range(steps.starts[step], steps.starts[step + 1]):
            slot = steps.slots[entry]
            position = queues.starts[slot + 1]
            while cycles.taken[slot] > 0 and steps.room[slot] < 0 and position > queues.starts[slot]:
                position -= 1
                taker = queues.taker_at[position]
                if taker >= 0 and cycles.is_member[taker] and not cycles.is_needed[taker]:
                    _count_in(steps, cycles, taker, -1)
                    cycles.dropped[count], count = taker, count + 1
            cycles.counters[_DONE_WORK] += queues.starts[slot + 1] - position
            possible &= cycles.taken[slot] == 0 or steps.room[slot] >= 0
    if possible and count < size:
        return count
    for step in cycles.dropped[:count]:
        _count_in(steps, cycles, step, 1)
    return 0


@inlined
def _count_in(steps: Steps, cycles: Cycles, step: int, sign: int) -> None:
    cycles.is_member[step] = sign > 0
    for entry in range(steps.starts[step], steps.starts[step + 1]):
        steps.room[steps.slots[entry]] += sign * (steps.frees[entry] - steps.takes[entry])
        cycles.taken[steps.slots[entry]] += sign * steps.takes[entry]


class Ordering(NamedTuple):
    """Per step."""

    turn: np.ndarray  # from 0, or -1 if it never starts. The steps of a cycle share one
    stops: np.ndarray  # whether it stops first
    stuck: np.ndarray  # whether it was still waiting at the first deadlock


class _Ready(NamedTuple):
    ranked: np.ndarray  # the steps, most urgent first
    rank_of: np.ndarray
    tree: np.ndarray  # of minima over ranks: 0 for the steps to try
    woken_by: np.ndarray  # per step, a slot or -1


def sequence(steps: Steps, ranked: np.ndarray, *, stopping: bool) -> Ordering:
    """With `stopping` every step gets its turn, for which `steps` must be made possible."""
    turn, stops = np.full(steps.length, -1), np.zeros(steps.length, bool)
    rank_of = np.empty_like(ranked)
    rank_of[ranked] = np.arange(steps.length)
    if not steps.first_throttle:  # nothing is scarce
        return Ordering(rank_of, stops, stops)
    queues = Queues.of(steps, rank_of)
    ready = _Ready(ranked, rank_of, empty_tree(steps.length), np.full(steps.length, -1))
    steps = steps._replace(room=steps.room.copy())
    turns = _start_all(steps, ready, queues, turn)
    stuck = turn < 0
    if stopping and stuck.any():
        _break_deadlocks(steps, ready, queues, Cycles.of(steps, stuck), turn, turns, stops)
    return Ordering(turn, stops, stuck)


@tight_kernel
def _start_all(steps: Steps, ready: _Ready, queues: Queues, turn: np.ndarray) -> int:
    turns = signed(0)
    for rank in range(len(turn)):
        put(ready.tree, rank, 0)
        turns = _start_what_fits(steps, ready, queues, turn, turns)
    return turns


@tight_kernel
def _break_deadlocks(
    steps: Steps, ready: _Ready, queues: Queues, cycles: Cycles, turn: np.ndarray, turns: int, stops: np.ndarray
) -> None:
    while True:
        size = best_cycle(steps, cycles, queues, turn)
        if not size:
            return
        for step in cycles.best[:size]:
            turn[step], stops[step] = turns, True
            leave(queues, step)
        for step in cycles.best[:size]:
            _carry_out(steps, ready, queues, step)
        turns = _start_what_fits(steps, ready, queues, turn, turns + 1)


@tight_kernel
def _start_what_fits(steps: Steps, ready: _Ready, queues: Queues, turn: np.ndarray, turns: int) -> int:
    while ready.tree[1] == 0:
        rank = first_at_most(ready.tree, 0, len(turn), 0)
        put(ready.tree, rank, _ABSENT)
        step, fits = ready.ranked[rank], True
        for entry in range(steps.starts[step], steps.starts[step + 1]):
            if steps.takes[entry] > max(steps.room[steps.slots[entry]], 0):
                queues.blocked_at[step], fits = entry, False
        if fits:
            turn[step], turns = turns, turns + 1
            _carry_out(steps, ready, queues, step)
        else:
            join(queues, steps, step)
        # A slot wakes one step at a time, so that a long queue costs no more than those who get through.
        if ready.woken_by[step] >= 0:
            _wake(steps, ready, queues, ready.woken_by[step])
    return turns


@inlined
def _carry_out(steps: Steps, ready: _Ready, queues: Queues, step: int) -> None:
    for entry in range(steps.starts[step], steps.starts[step + 1]):
        slot = steps.slots[entry]
        gain = steps.frees[entry] - steps.takes[entry]
        steps.room[slot] += gain
        if gain > 0:
            _wake(steps, ready, queues, slot)


@inlined
def _wake(steps: Steps, ready: _Ready, queues: Queues, slot: int) -> None:
    step = first_served(queues, steps, slot)
    if step >= 0:
        leave(queues, step)
        put(ready.tree, ready.rank_of[step], 0)
        ready.woken_by[step] = slot


def attempts(rules: Rules, steps: Steps, adaptive: int, *, stopping: bool) -> Iterator[Ordering]:
    """Until one needs no stop.

    The last ranks each step by itself alone, the new and the large first. Without the steps that it leaves stuck it
    runs just the same, so it passes what is left, and that bounds the rounds of `safe_part`.
    """
    for attempt in islice(_adaptive_attempts(rules, steps, stopping=stopping), adaptive):
        yield attempt
        if not attempt.stuck.any():
            return
    parts = rules.demand[steps.nodes] / np.maximum(rules.demand.sum(axis=0), 1e-200)
    size = np.bincount(steps.step_of, parts.sum(axis=1), steps.length)
    yield sequence(steps, np.lexsort((-size, -_urgency(rules, steps))), stopping=stopping)


def _urgency(rules: Rules, steps: Steps) -> np.ndarray:
    """Per step, the highest priority among its nodes that have no cluster yet."""
    urgency = np.full(steps.length, -np.inf)
    new = rules.previous[steps.nodes] == NOWHERE
    np.maximum.at(urgency, steps.step_of[new], rules.priorities[steps.nodes[new]])
    return urgency


def _adaptive_attempts(rules: Rules, steps: Steps, *, stopping: bool) -> Iterator[Ordering]:
    """Orderings under changing priorities, for as long as a running node is stuck.

    Nodes without a cluster are not running, so the first attempt starts them before all else. The others prefer, in
    turn, steps that free much for what they take, large steps, and steps that were left stuck before. Room in a slot
    that jammed counts for more from then on.
    """
    if not steps.first_throttle:
        yield sequence(steps, np.arange(steps.length), stopping=stopping)
        return
    new = rules.previous[steps.nodes] == NOWHERE
    prices = (np.arange(len(steps.room)) < steps.first_throttle) / steps.units()
    lateness, blame = steps.postponable(), np.zeros(steps.length)
    for number in count(-1 if new.any() else 0):
        takes, frees = steps.priced(steps.takes, prices), steps.priced(steps.frees, prices)
        by_yield, by_size = np.arctan2(takes, frees), -takes - frees
        keys = [(by_yield, lateness), (by_size, lateness), (by_yield, -blame, lateness)][number % 3]
        ranked = np.lexsort((*keys, -_urgency(rules, steps)) if number < 0 else keys)
        attempt = sequence(steps, ranked, stopping=stopping)
        yield attempt
        if not (attempt.stuck & (steps.running | (number < 0))).any():
            return
        if number >= 0:
            prices *= np.where(steps.jammed(attempt.stuck), _JAM_MARKUP, 1)
            blame += attempt.stuck
