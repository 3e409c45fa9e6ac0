"""Merges the nodes of a graph."""

import numpy as np

from repsc.native import kernel, prefetch, signed
from repsc.refine.kernels.links import Links

# How many nodes ahead a walk in no order asks for its memory.
_LOOK_AHEAD = 8


@kernel
def contract(edges: Links, coarse_of: np.ndarray, count: int) -> Links:
    """The edges between the coarse nodes, with parallel ones added up. Rows are not sorted."""
    n = len(coarse_of)
    ends = np.zeros(count + 1, np.uint32)
    for node in range(n):
        ends[coarse_of[node] + 1] += 1
    ends, members = np.cumsum(ends), np.empty(n, np.uint32)
    for node in range(n):
        members[ends[coarse_of[node]]] = node
        ends[coarse_of[node]] += 1
    starts = np.zeros(count + 1, np.uint32)
    items = np.empty(len(edges.items) + 1, np.uint32)
    amounts = np.empty(len(edges.items), np.int32)
    totals, member, length = np.zeros(count, np.int32), 0, 0
    for coarse in range(count):
        # With a total already there, the node's edges to itself are never listed.
        totals[coarse] = 1
        while member < ends[coarse]:
            prefetch(edges.starts, signed(members[min(member + 2 * _LOOK_AHEAD, n - 1)]))
            ahead = signed(edges.starts[members[min(member + _LOOK_AHEAD, n - 1)]])
            prefetch(edges.items, ahead)
            prefetch(edges.amounts, ahead)
            node, member = members[member], member + 1
            for position in range(edges.starts[node], edges.starts[node + 1]):
                other = np.uint32(coarse_of[edges.items[position]])
                items[length] = other
                length += totals[other] == 0
                totals[other] += edges.amounts[position]
        for position in range(starts[coarse], length):
            amounts[position], totals[items[position]] = totals[items[position]], 0
        totals[coarse], starts[coarse + 1] = 0, length
    return Links(starts, items[:length], amounts[:length])
