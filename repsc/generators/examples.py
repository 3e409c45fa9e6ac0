"""The requests that the service offers at /examples."""

from collections.abc import Callable
from typing import Any, NamedTuple

from repsc.generators import load_balancing, planted, students


class Example(NamedTuple):
    description: str
    build: Callable[[], dict[str, Any]]


EXAMPLES = {
    "load-balancing": Example(
        "Place 48 processes on 6 machines within CPU and memory. Those that talk or share a file stay together; "
        "replicas, and users of one device, spread out.",
        lambda: load_balancing(48, 6).request(spread=1),
    ),
    "rebalancing": Example(
        "Improve a running placement of 120 processes on 9 machines by moving at most 20 of them.",
        lambda: load_balancing(120, 9, previous=True, apart=True).request(max_moves=20, spread=0.75),
    ),
    "fair-groups": Example(
        "Split 120 students into 4 classes that keep friends together and mirror the whole year's programmes, "
        "languages and housing.",
        lambda: students(120, 4).request(),
    ),
    "planted": Example(
        "Find 4 clusters of 100 nodes, hidden under 4 stronger groups that each cluster must share equally.",
        lambda: planted(400, 4, groups=4, degree=14).request(),
    ),
}
