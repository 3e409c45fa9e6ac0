import numpy as np
import pytest

from repsc import Graph
from repsc.spectral.eigen.aggregation import aggregate


@pytest.mark.parametrize("seed", range(5))
def test_equal_weights_that_are_left_out_give_the_same_cells(seed):
    n = 200
    ends = np.unique(np.sort(np.random.default_rng(seed).integers(n, size=(n, 2))), axis=0)
    sources, targets = ends[ends[:, 0] != ends[:, 1]].T
    graph = Graph.build([str(node) for node in range(n)], sources, targets, np.full(len(sources), 2.5))
    neighbours, left_out = graph.both_ways
    cells = aggregate(neighbours, left_out)
    assert not len(left_out)
    assert cells.tolist() == aggregate(*graph.adjacency).tolist()
    assert (cells < 0).tolist() == (graph.degrees == 0).tolist()
