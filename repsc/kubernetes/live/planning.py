"""From the cluster's state to a plan that counts on no move which cannot be made."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from repsc.errors import RepscError, quote, suggestion
from repsc.kubernetes.builder import ClusterConversion, ClusterOptions
from repsc.kubernetes.convert import convert_snapshot
from repsc.kubernetes.live.copies import Obstacle
from repsc.kubernetes.live.moves import Step
from repsc.kubernetes.live.state import ClusterState

_NO_WARNING = ""
Document = dict[str, Any]
Obstacles = dict[str, Obstacle | None]


@dataclass(frozen=True)
class Scope(ClusterOptions):
    live_moves: bool | None = None

    def convert(self, state: ClusterState, obstacles: Obstacles) -> ClusterConversion:
        pin = {}
        for pod in state.snapshot.pods.values():
            obstacle = obstacles.get(pod.id)
            if not pod.node or not self.covers(pod):
                pin[pod.id] = _NO_WARNING
            elif obstacle and pod.node not in self.drain:
                pin[pod.id] = _NO_WARNING if self.drain else obstacle.clause
            elif obstacle and obstacle.bars_eviction:
                pin[pod.id] = obstacle.clause
        copied = {pod for pod, obstacle in obstacles.items() if not obstacle}
        return convert_snapshot(state.snapshot, replace(self, pin=pin, copied=copied))

    def may_stop(self, conversion: ClusterConversion) -> set[str]:
        """The pods that may be evicted if no copy of them can start: by default, those whose own rules forbid one."""
        builder = conversion.builder
        pods = {None: builder.must_stop_first, False: builder.pods, True: []}[self.live_moves]
        return {pod.id for pod in pods if pod.node in self.drain}

    def as_far_as_it_exists(self, state: ClusterState) -> "Scope":
        """An autoscaler may remove a Node as soon as it is drained."""
        namespaces = [name for name in self.namespaces if name in state.snapshot.namespaces]
        drain = [name for name in self.drain if name in state.snapshot.nodes]
        return replace(self, namespaces=namespaces, drain=drain, live_moves=None)

    def undrained(self, state: ClusterState) -> list[str]:
        """The pods that are still on a drained Node, and do not belong to it."""
        pods = [pod for pod in state.snapshot.pods.values() if pod.node in self.drain and self.covers(pod)]
        return [pod.id for pod in pods if not pod.ends_on_its_node]

    def check(self, state: ClusterState) -> None:
        for name in self.namespaces:
            if name not in state.snapshot.namespaces:
                remedy = suggestion(name, list(state.snapshot.namespaces)) or "check --namespace and --context."
                raise RepscError(f"The cluster has no namespace {quote(name)}; {remedy}")


def plan_live_first(
    conversion: ClusterConversion, solve: Callable[[Document], Document], may_stop: set[str]
) -> Document:
    """Lets a pod stop first only where a drain has no other way to move it.

    A single plan without `live_moves` would count on copies that are refused.
    """
    request = conversion.request
    live = solve(request | {"live_moves": True})
    moved = {move["node"] for move in live["moves"]}
    stuck = may_stop - moved - request.get("pinned", {}).keys()
    if not stuck:
        return live
    settled = {pod: node for pod, node in live["assignments"].items() if pod not in stuck}
    whole = solve(request | {"live_moves": False, "pinned": settled})
    if any(whole["assignments"].get(pod) != node for pod, node in settled.items()):
        return live
    last_wave = max((move["wave"] for move in live["moves"]), default=0)
    stopping = [move | {"wave": last_wave + 1, "stop_first": True} for move in whole["moves"] if move["node"] in stuck]
    return whole | {"moves": live["moves"] + stopping}


def steps_of(moves: Iterable[Document], state: ClusterState, obstacles: Obstacles, drain: Sequence[str]) -> list[Step]:
    """Only a drain evicts: the pods that cannot be copied, or that have to stop first."""
    steps = []
    for move in moves:
        if move["node"] not in obstacles:  # a plan from a service is not taken on trust
            raise RepscError(f"The plan moves {move['node']}, which no controller would replace; nothing was changed.")
        pod = state.snapshot.pods[move["node"]]
        obstacle = obstacles[pod.id]
        is_evicted = pod.node in drain and (obstacle or move["stop_first"])
        if obstacle and not is_evicted:
            raise RepscError(f"The plan moves {pod.id}, although {obstacle.clause}; nothing was changed.")
        steps.append(Step(pod, state.uids[pod.id], move["to"], move["wave"], "evict" if is_evicted else "copy"))
    return steps
