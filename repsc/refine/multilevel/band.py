"""The band around a placement's boundary. A start that is nearly right changes only there."""

import numpy as np

from repsc.native import parallel_map, spans
from repsc.refine.kernels.level import Level
from repsc.refine.multilevel.kernels.contraction import breadth_first
from repsc.refine.multilevel.kernels.looseness import INTERIOR, looseness

# The band holds this share of the edges, a few rows on either side on a large mesh. Fewer save less than finding them.
_SHARE = 0.025
_FEWEST = 10_000
_SPAN = 1 << 17


def band(level: Level, labels: np.ndarray) -> np.ndarray:
    """The loosest units in ascending order, and where the boundary is short, those nearest to it.

    It holds every unit that can move at no loss of cut, and on a small level all units.
    """
    room = max(_SHARE * len(level.edges.items), _FEWEST)
    if len(level.edges.items) <= room:
        return level.movable
    labels, degrees = labels.astype(np.uint32), level.edges.lengths()
    pieces = parallel_map(lambda span: looseness(level.edges, labels, level.k, *span), spans(len(labels), _SPAN))
    loose = np.concatenate(pieces)
    # A byte sorts in linear time.
    order = np.argsort((127 * (1 - loose)).astype(np.uint8), kind="stable").astype(np.int32)
    boundary = order[: np.count_nonzero(loose > INTERIOR)]
    if degrees[boundary].sum() < room:
        order = breadth_first(level.edges, boundary, int(room))
    chosen = loose >= 0
    chosen[order[: np.searchsorted(np.cumsum(degrees[order]), room)]] = True
    return np.flatnonzero(chosen).astype(np.int32)
