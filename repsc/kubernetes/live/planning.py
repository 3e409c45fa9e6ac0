"""From the cluster's state to a plan that counts on no move which cannot be made."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from repsc.errors import RepscError, quote, suggestion
from repsc.graphs.graph import Graph
from repsc.kubernetes.builder import ClusterConversion, ClusterOptions
from repsc.kubernetes.convert import convert_snapshot
from repsc.kubernetes.dump.snapshot import Pod
from repsc.kubernetes.live.moves import Step
from repsc.kubernetes.live.state import ClusterState, copy_obstacles

_NO_WARNING = ""
Document = dict[str, Any]


@dataclass(frozen=True)
class Scope:
    """What the operator asks for."""

    namespaces: list[str]  # none stands for all
    drain: list[str]
    traffic: Graph | None = None
    load: str | None = None
    zone_cost: float | None = None
    delete_local_data: bool = False
    live_moves: bool | None = None

    def covers(self, pod: Pod) -> bool:
        return not self.namespaces or pod.namespace in self.namespaces

    def convert(self, state: ClusterState) -> ClusterConversion:
        self._check(state)
        obstacles = copy_obstacles(state)
        pin = {}
        for pod in state.snapshot.pods.values():
            if not pod.node or not self.covers(pod):
                pin[pod.id] = _NO_WARNING
            elif (obstacle := obstacles.get(pod.id)) and pod.node not in self.drain:
                pin[pod.id] = _NO_WARNING if self.drain else obstacle
        options = ClusterOptions(
            traffic=self.traffic,
            drain=self.drain,
            load=self.load,
            zone_cost=self.zone_cost,
            delete_local_data=self.delete_local_data,
            namespaces=self.namespaces,
            pin=pin,
            copied={pod for pod, obstacle in obstacles.items() if not obstacle},
        )
        return convert_snapshot(state.snapshot, options)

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

    def _check(self, state: ClusterState) -> None:
        if self.live_moves is False and not self.drain:
            raise RepscError("--no-live-moves needs --drain: in any other run a pod's replacement is ready first.")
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


def steps_of(moves: Iterable[Document], state: ClusterState, drain: list[str]) -> list[Step]:
    """Only a drain evicts: the pods that cannot be copied, or that have to stop first."""
    obstacles = copy_obstacles(state)
    steps = []
    for move in moves:
        if move["node"] not in obstacles:  # a plan from a service is not taken on trust
            raise RepscError(f"The plan moves {move['node']}, which no controller would replace; nothing was changed.")
        pod = state.snapshot.pods[move["node"]]
        is_evicted = pod.node in drain and (obstacles[pod.id] or move["stop_first"])
        if obstacles[pod.id] and not is_evicted:
            raise RepscError(f"The plan moves {pod.id}, although {obstacles[pod.id]}; nothing was changed.")
        steps.append(Step(pod, state.uids[pod.id], move["to"], move["wave"], "evict" if is_evicted else "copy"))
    return steps
