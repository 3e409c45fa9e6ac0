"""The band around a placement's boundary. A start that is nearly right changes only there."""

import numpy as np

from repsc.native import parallel_map, spans
from repsc.refine.kernels.level import Level
from repsc.refine.multilevel.kernels.looseness import INTERIOR, looseness

# The band holds this share of the edges, a few rows on either side on a large mesh, and no fewer than these.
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
    labels = labels.astype(np.uint32)
    degrees = level.edges.lengths()
    matrix = level.edges.matrix(level.unit_count)
    pieces = parallel_map(lambda span: looseness(level.edges, labels, level.k, *span), spans(len(labels), _SPAN))
    loose = np.concatenate(pieces)
    # A byte sorts in linear time.
    order = np.argsort((127 * (1 - loose)).astype(np.uint8), kind="stable")
    layer = order[: np.count_nonzero(loose > INTERIOR)]
    taken = np.zeros(len(labels), bool)
    while len(layer) and room > 0:
        layer = layer[: np.searchsorted(np.cumsum(degrees[layer]), room) + 1]
        taken[layer] = True
        room -= degrees[layer].sum()
        neighbours = np.unique(matrix[layer].indices)
        layer = neighbours[~taken[neighbours]]
    return np.flatnonzero(taken | (loose >= 0)).astype(np.int32)
