"""Folds a sequence of steps into few waves.

A min-conflicts search then takes waves off: it folds the last into the one before, and shifts turns until every slot
holds again. A slot and wave that stays overdrawn counts for more and more.
"""

import math
from typing import NamedTuple

import numpy as np

from repsc.graphs.rows import starts_of
from repsc.jit.decorators import inlined, kernel, tight_kernel
from repsc.migration.waves.claims import ROOM, sums
from repsc.migration.waves.ordering import Ordering
from repsc.migration.waves.steps import Steps, merged_entries

# Work is counted in cells looked at. Each wave to be taken off gets its share, so a search that fails ends soon.
_WORK_PER_ENTRY = 1_000
_MOST_PER_WAVE = 8_000_000
_MOST_WORK = 30_000_000
_LEAST_PASSES = 10  # a plan whose cells that share cannot visit so often is left as it is
_CANDIDATES = 32
_PLENTY = 2**62
# A wave looks past so many turns that must wait. Only a plan of very many waves and moves feels it.
_LOOK_AHEAD_WORK = 50_000_000
_LOOK_AHEAD_PER_START = 64


class Turns(NamedTuple):
    starts: np.ndarray  # per turn, its first entry
    slots: np.ndarray  # per entry
    is_checked: np.ndarray  # whether the slot must hold in the turn's wave
    holds: np.ndarray  # from the start of that wave
    releases: np.ndarray  # at its end
    room: np.ndarray  # per slot


class _Cells(NamedTuple):
    """By slot and wave."""

    excess: np.ndarray
    checks: np.ndarray
    weights: np.ndarray
    units: np.ndarray  # per slot
    slot_starts: np.ndarray
    slot_turns: np.ndarray
    costs: np.ndarray  # per wave, scratch


def shortened(turns: Turns, waves: np.ndarray, units: np.ndarray, fewest: int) -> np.ndarray:
    """Per turn, its wave from 1. No plan has fewer than `fewest`."""
    share = min(_WORK_PER_ENTRY * len(turns.slots), _MOST_PER_WAVE)
    work = _MOST_WORK
    slot_count = len(turns.room)
    owners = np.repeat(np.arange(len(waves)), np.diff(turns.starts))
    slot_starts = starts_of(np.bincount(turns.slots, minlength=slot_count))
    slot_turns = owners[np.argsort(turns.slots, kind="stable")]
    for count in range(int(waves.max(initial=0)) - 1, fewest - 1, -1):
        if _LEAST_PASSES * len(turns.slots) * count > min(share, work):
            break
        trial, shape = np.minimum(waves, count) - 1, (slot_count, count)
        excess = np.repeat(-turns.room, count).reshape(shape)
        checks = np.zeros(shape, np.int64)
        cells = _Cells(excess, checks, np.ones(shape), units, slot_starts, slot_turns, np.zeros(count))
        if not (left := _resolve_conflicts(turns, cells, trial, share)):
            break
        waves, work = trial + 1, work - (share - left)
    return waves


@tight_kernel
def _resolve_conflicts(turns: Turns, cells: _Cells, waves: np.ndarray, work: int) -> int:
    """The work that is left once no cell is overdrawn, or else none."""
    slot_count, count = cells.excess.shape
    for turn in range(len(waves)):
        work -= _count_in(turns, cells, turn, waves[turn], 1)
    cell, sound, random = 0, 0, 1
    while sound < slot_count * count and work > 0:
        cell, sound, work = (cell + 1) % (slot_count * count), sound + 1, work - 1
        slot, wave = divmod(cell, count)
        if cells.excess[slot, wave] <= 0 or not cells.checks[slot, wave]:
            continue
        first = cells.slot_starts[slot]
        size = cells.slot_starts[slot + 1] - cells.slot_starts[slot]
        random = random * 48271 % 2147483647
        best = -1
        best_wave = 0
        least = 1e-9
        sound = 0
        for index in range(min(size, _CANDIDATES)):
            turn = cells.slot_turns[first + (random + index) % size]
            work -= _price_waves(turns, cells, turn, waves[turn])
            for other in range(count):
                change = cells.costs[other] - cells.costs[waves[turn]]
                if other != waves[turn] and change < least:
                    best, best_wave, least = turn, other, change
        if least > -1e-9:
            cells.weights[slot, wave] += 1
        if best >= 0:
            _count_in(turns, cells, best, waves[best], -1)
            _count_in(turns, cells, best, best_wave, 1)
            waves[best] = best_wave
    return max(work, 0)


@inlined
def _price_waves(turns: Turns, cells: _Cells, turn: int, now: int) -> int:
    """Puts into `costs` what the turn would cost in each wave, but for a constant. Returns the work."""
    count = len(cells.costs)
    for wave in range(count):
        cells.costs[wave] = 0
    for entry in range(turns.starts[turn], turns.starts[turn + 1]):
        slot, hold, checked = turns.slots[entry], turns.holds[entry], turns.is_checked[entry]
        net, later = hold - turns.releases[entry], 0.0
        for wave in range(count - 1, -1, -1):
            excess = cells.excess[slot, wave] - (hold * (wave == now) + net * (wave > now))
            checks = cells.checks[slot, wave] - checked * (wave == now)
            without = _cost(cells, slot, wave, excess, checks)
            cells.costs[wave] += later + _cost(cells, slot, wave, excess + hold, checks + checked) - without
            later += _cost(cells, slot, wave, excess + net, checks) - without
    return count * (turns.starts[turn + 1] - turns.starts[turn])


@inlined
def _cost(cells: _Cells, slot: int, wave: int, excess: int, checks: int) -> float:
    if excess <= 0 or checks <= 0:
        return 0.0
    return cells.weights[slot, wave] * (1 + excess / cells.units[slot])


@inlined
def _count_in(turns: Turns, cells: _Cells, turn: int, wave: int, sign: int) -> int:
    """Returns the work."""
    for entry in range(turns.starts[turn], turns.starts[turn + 1]):
        slot = turns.slots[entry]
        cells.checks[slot, wave] += sign * turns.is_checked[entry]
        cells.excess[slot, wave] += sign * turns.holds[entry]
        for later in range(wave + 1, len(cells.costs)):
            cells.excess[slot, later] += sign * (turns.holds[entry] - turns.releases[entry])
    return len(cells.costs) * (turns.starts[turn + 1] - turns.starts[turn])


def waves_of(steps: Steps, ordering: Ordering) -> np.ndarray:
    """Per step, its wave."""
    count = int(ordering.turn.max(initial=-1)) + 1
    owners = steps.owners()
    starts, slots, takes, frees = merged_entries(ordering.turn[owners], count, steps.slots, steps.takes, steps.frees)
    is_cycle = np.bincount(ordering.turn, ordering.stops, count) > 0
    # A cycle that is too large for a throttle has it to itself.
    throttle, is_guard = slots >= steps.first_throttle, steps.kinds[slots] > ROOM
    takes, frees = (np.where(throttle, np.minimum(each, steps.room[slots]), each) for each in (takes, frees))
    # Steps without a running node need not wait for each other to keep a skew, so a list can grow in one wave.
    is_instant = np.bincount(ordering.turn, steps.running, count) == 0
    sizes = np.diff(starts)
    early = frees * np.where(np.repeat(is_cycle, sizes), ~throttle, np.repeat(is_instant, sizes) & is_guard)
    turns = Turns(starts, slots, takes > 0, takes - early, frees - early, steps.room)
    look_ahead = max(_LOOK_AHEAD_WORK // (len(slots) + 1), 256)
    waves = _waves(turns, look_ahead)
    paced = sums(slots, takes, len(steps.room))[steps.first_throttle :] / steps.room[steps.first_throttle :]
    return shortened(turns, waves, steps.units(), math.ceil(paced.max(initial=1)))[ordering.turn]


@kernel
def _waves(turns: Turns, look_ahead: int) -> np.ndarray:
    """A turn joins a wave if it fits, and leaves every earlier turn that waits the room that it will need."""
    starts, slots, is_checked, holds, releases, _ = turns
    room = turns.room.copy()
    count = len(starts) - 1
    waves = np.zeros(count, np.int64)
    left = np.arange(count)
    started = np.zeros(count, np.int64)
    # Per slot: the wave that last touched it, its room at this point of the sequence, and the least to spare so far.
    seen = np.zeros(len(room), np.int64)
    in_sequence = room.copy()
    spare = room.copy()
    first, wave = 0, 0
    while first < count:
        wave, cursor, joined = wave + 1, first, 0
        while cursor < count and cursor - first <= look_ahead + _LOOK_AHEAD_PER_START * joined:
            turn = left[cursor]
            cursor = cursor + 1
            fits = True
            for entry in range(starts[turn], starts[turn + 1]):
                slot = slots[entry]
                if seen[slot] != wave:
                    seen[slot], in_sequence[slot], spare[slot] = wave, room[slot], _PLENTY
                fits &= not is_checked[entry] or holds[entry] <= room[slot]
                fits &= holds[entry] - releases[entry] <= spare[slot]
            for entry in range(starts[turn], starts[turn + 1]):
                slot = slots[entry]
                net = holds[entry] - releases[entry]
                if fits:
                    room[slot] -= holds[entry]
                    spare[slot] -= net
                elif is_checked[entry]:
                    spare[slot] = min(spare[slot], in_sequence[slot] - holds[entry])
                in_sequence[slot] -= net
            if fits:
                waves[turn], started[joined], joined = wave, turn, joined + 1
        for turn in started[:joined]:
            for entry in range(starts[turn], starts[turn + 1]):
                room[slots[entry]] += releases[entry]
        kept = cursor
        for position in range(cursor - 1, first - 1, -1):
            if not waves[left[position]]:
                kept -= 1
                left[kept] = left[position]
        first = kept
    return waves
