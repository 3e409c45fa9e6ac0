"""Live moves under a skew over zones lose little of what they are made for."""

import numpy as np
import pytest

import repsc
from tests.migration.test_loop import assert_waves_are_safe


@pytest.mark.parametrize("seed", range(3))
def test_a_live_plan_keeps_most_of_the_gain_of_a_free_one(seed):
    """Services of two to six replicas, dealt at random, each of which calls the next."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 7, 60)
    groups = {f"s{i}": nodes.tolist() for i, nodes in enumerate(np.split(np.arange(sizes.sum()), sizes.cumsum()[:-1]))}
    request = {
        "graph": {"nodes": list(range(sizes.sum()))},
        "representation": {"groups": groups},
        "traffic": [[f"s{i}", f"s{i + 1}", 1] for i in range(0, 60, 2)],
        "clusters": [{"name": i, "capacity": {"count": 30}, "labels": {"zone": "abc"[i % 3]}} for i in range(18)],
        "limits": [{"nodes": nodes, "per": "zone", "max_skew": 1} for nodes in groups.values()],
        "previous": {str(node): int(rng.integers(18)) for node in range(sizes.sum())},
    }
    free, live = (repsc.plan(request | {"live_moves": flag}) for flag in (False, True))
    before = free.baselines["previous"].cut
    assert before - live.metrics.cut >= 0.85 * (before - free.metrics.cut)
    assert_waves_are_safe(request | {"live_moves": True}, live, [live.assignments[str(n)] for n in range(sizes.sum())])
