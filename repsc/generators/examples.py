"""The requests that the service offers at /examples."""

from collections.abc import Callable
from typing import Any, NamedTuple

from repsc.convert import with_source
from repsc.generators.kubernetes import kubernetes_calls, kubernetes_dump
from repsc.generators.services import contending_readers, running_services
from repsc.generators.sparse import planted
from repsc.generators.students import students
from repsc.io import Hints, read_graph
from repsc.kubernetes import read_cluster


class Example(NamedTuple):
    description: str
    build: Callable[[], dict[str, Any]]


EXAMPLES = {
    "load-balancing": Example(
        "Even out 96 running processes over 6 machines, one of them new. Those that call each other or share a file "
        "stay together; replicas, and users of one device, spread out.",
        lambda: running_services(6).request(),
    ),
    "rebalancing": Example(
        "One careful round for 144 processes on 9 machines: at most 20 moves, each started before it is stopped.",
        lambda: running_services(9).request(max_moves=20, live_moves=True),
    ),
    "fair-groups": Example(
        "Split 120 students into 4 classes that keep friends together and mirror the whole year's programmes, "
        "languages and housing.",
        lambda: students(120, 4).request(),
    ),
    "rivals": Example(
        "The paper's own case: 120 processes on 6 machines. Readers of one file stay together, and no two that contend "
        "for a channel share a machine.",
        lambda: contending_readers().request(),
    ),
    "planted": Example(
        "Find 4 clusters of 100 nodes, hidden under 4 stronger groups that each cluster must share equally.",
        lambda: planted(400, 4, groups=4, degree=14).request(),
    ),
    "kubernetes": Example(
        "Plan a web shop's pods on 9 Nodes in three zones, as read from kubectl's output.",
        lambda: with_source(
            read_cluster(kubernetes_dump(), traffic=read_graph(kubernetes_calls()).graph), Hints(filename="Web shop")
        ),
    ),
}
