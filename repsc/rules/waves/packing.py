"""Folds a sequence of steps into few waves."""

import math

import numpy as np

from repsc.native import kernel
from repsc.rules.waves.claims import ROOM, sums
from repsc.rules.waves.ordering import Ordering
from repsc.rules.waves.shortening import Turns, shortened
from repsc.rules.waves.steps import Steps, merged_entries

_NO_NEED = -(2**62)
# A wave looks past so many turns that must wait. Only a plan of very many waves and moves feels it.
_LOOK_AHEAD_WORK = 50_000_000
_LOOK_AHEAD_PER_START = 64


def waves_of(steps: Steps, ordering: Ordering) -> np.ndarray:
    """Per step, its wave."""
    count, owners = int(ordering.turn.max(initial=-1)) + 1, steps.owners()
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
    needs = np.where(turns.is_checked, turns.holds, _NO_NEED)
    look_ahead = max(_LOOK_AHEAD_WORK // (len(slots) + 1), 256)
    waves = _waves(starts, slots, needs, turns.holds, turns.releases, steps.room.copy(), look_ahead)
    paced = sums(slots, takes, len(steps.room))[steps.first_throttle :] / steps.room[steps.first_throttle :]
    return shortened(turns, waves, steps.units(), math.ceil(paced.max(initial=1)))[ordering.turn]


@kernel
def _waves(
    starts: np.ndarray,
    slots: np.ndarray,
    needs: np.ndarray,
    holds: np.ndarray,
    releases: np.ndarray,
    room: np.ndarray,
    look_ahead: int,
) -> np.ndarray:
    """A turn joins a wave if it fits, and leaves every earlier turn that waits the room that it will need."""
    count = len(starts) - 1
    waves, left, started = np.zeros(count, np.int64), np.arange(count), np.zeros(count, np.int64)
    # Per slot: the wave that last touched it, its room at this point of the sequence, and the least to spare so far.
    seen, in_sequence, spare = np.zeros(len(room), np.int64), room.copy(), room.copy()
    first, wave = 0, 0
    while first < count:
        wave, cursor, joined = wave + 1, first, 0
        while cursor < count and cursor - first <= look_ahead + _LOOK_AHEAD_PER_START * joined:
            turn, cursor, fits = left[cursor], cursor + 1, True
            for entry in range(starts[turn], starts[turn + 1]):
                slot = slots[entry]
                if seen[slot] != wave:
                    seen[slot], in_sequence[slot], spare[slot] = wave, room[slot], -_NO_NEED
                fits &= needs[entry] <= room[slot] and holds[entry] - releases[entry] <= spare[slot]
            for entry in range(starts[turn], starts[turn + 1]):
                slot, net = slots[entry], holds[entry] - releases[entry]
                if fits:
                    room[slot] -= holds[entry]
                    spare[slot] -= net
                elif needs[entry] != _NO_NEED:
                    spare[slot] = min(spare[slot], in_sequence[slot] - needs[entry])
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
