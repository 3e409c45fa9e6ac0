"""How readily each node would leave its block."""

import numpy as np

from repsc.native import kernel
from repsc.refine.kernels.links import Links, value_at

INTERIOR = -1.0


@kernel
def looseness(edges: Links, labels: np.ndarray, k: int, first: int, stop: int) -> np.ndarray:
    """For nodes first..stop-1, the gain of the best move over the weight towards the two blocks that it concerns.

    It runs from INTERIOR to 1, and is 0 for a node without edges.
    """
    found, towards = np.zeros(stop - first, np.float32), np.zeros(k, np.int32)
    for node in range(first, stop):
        own, most = labels[node], 0
        for position in range(edges.starts[node], edges.starts[node + 1]):
            block = value_at(edges, position, labels)
            towards[block] += edges.amounts[position]
            most = max(most, towards[block] * (block != own))
        inside = towards[own]
        for position in range(edges.starts[node], edges.starts[node + 1]):
            towards[labels[edges.items[position]]] = 0
        found[node - first] = (most - inside) / max(most + inside, 1)
    return found
