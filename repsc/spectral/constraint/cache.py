"""What the spectral step asks of a cache, and how it names and encodes what it keeps there."""

import hashlib
import io
from collections.abc import Callable
from typing import Protocol

import numpy as np

from repsc.graphs.rows import Rows
from repsc.graphs.sets import Sets
from repsc.jit.threads import cached_property
from repsc.spectral.constraint.reduction import fingerprints

# Part of every key and every value. Raise it whenever the same key would get another value.
_VERSION = 2
_MAGIC = f"repsc-basis-{_VERSION}\n".encode()


class BasisCache(Protocol):
    def get_or_compute(self, key: str, compute: Callable[[], bytes]) -> tuple[bytes, bool]:
        """The value of `key`, and whether it was there already. A damaged value is computed again."""


class Findings:
    """The cache's entries about one R. They depend on its sets, and on nothing else of a job."""

    def __init__(self, cache: BasisCache | None, sets: Sets) -> None:
        self._cache, self._sets = cache, sets
        self.all_hit = cache is not None

    def get(self, topic: str, compute: Callable[[], list[np.ndarray]]) -> list[np.ndarray]:
        if self._cache is None:
            return [np.require(array, requirements=["C", "W"]) for array in compute()]
        value, hit = self._cache.get_or_compute(f"v{_VERSION}:{self._digest}:{topic}", lambda: _pack(compute()))
        self.all_hit &= hit
        return _unpack(value)

    @cached_property
    def _digest(self) -> str:
        members, centres = self._sets.members, self._sets.centres
        digest = hashlib.sha256(np.array([self._sets.node_count, len(centres), members.length]).tobytes())
        digest.update(members.starts.tobytes())
        digest.update(np.ascontiguousarray(members.items).data)
        return digest.hexdigest()


def without_names(sets: Sets) -> Sets:
    """The same sets with the groups ordered by their members, so that renaming them changes nothing."""
    first, members = len(sets.centres), sets.members
    if len(sets) - first < 2:
        return sets
    order = np.append(np.arange(first), first + np.argsort(fingerprints(*members)[first:], kind="stable"))
    ordered = Rows.of_matrix(members.matrix(sets.node_count, np.ones(len(members.items), np.int8))[order])
    return Sets(sets.node_count, ordered, sets.centres, [""] * (len(sets) - first))


def _pack(arrays: list[np.ndarray]) -> bytes:
    file = io.BytesIO()
    file.write(_MAGIC)
    for array in arrays:
        np.lib.format.write_array(file, np.ascontiguousarray(array), allow_pickle=False)
    return file.getvalue()


def _unpack(value: bytes) -> list[np.ndarray]:
    file, arrays = io.BytesIO(value), []
    if file.read(len(_MAGIC)) != _MAGIC:
        raise ValueError("The cache returned a value that this version did not write under that key.")
    while file.tell() < len(value):
        arrays.append(np.lib.format.read_array(file, allow_pickle=False))
    return arrays
