"""Compiles or loads the partitioner's kernels, some of which only large graphs reach."""

import numpy as np
import scipy.sparse as sp

from repsc.refine.effort import EFFORTS
from repsc.refine.kernels.links import Links
from repsc.refine.multilevel.kernels.clustering import two_step_overlap
from repsc.refine.multilevel.kernels.looseness import looseness
from repsc.refine.multilevel.kernels.partition import Bounds, WeightedGraph
from repsc.refine.multilevel.partitioner import partition


def warm_up() -> None:
    # One edge among lone nodes, which takes two-hop merging.
    n = 64
    edges = Links.of(sp.coo_array(([1, 1], ([0, 1], [1, 0])), shape=(n, n)))
    graph = WeightedGraph(edges, np.ones(n, np.int64))
    found = partition(graph, Bounds(2, n // 2, n // 2), (), 0, EFFORTS["fast"])
    looseness(edges, found.labels.astype(np.uint32), 2, 0, n)
    two_step_overlap(edges)
