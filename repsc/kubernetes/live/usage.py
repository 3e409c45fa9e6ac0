"""Measured use, from the metrics API: no Node is made too busy, and use can be evened in place of requests."""

from collections import Counter, defaultdict
from typing import Any

from repsc.errors import RepscError
from repsc.kubernetes.builder import RequestBuilder
from repsc.kubernetes.dump.nodes import capacity_of, state_of
from repsc.kubernetes.dump.schema import ONE_POD, amount, thousandths
from repsc.kubernetes.dump.snapshot import Pod, Snapshot
from repsc.kubernetes.first_fit import SimulatedCluster, passing
from repsc.kubernetes.live.api import METRICS, Api, Object, Resource
from repsc.kubernetes.live.moves import Step

_NODE_METRICS = Resource("NodeMetrics", METRICS, "nodes", "v1beta1")
_POD_METRICS = Resource("PodMetrics", METRICS, "pods", "v1beta1")
_MEASURED = {"cpu in use": "cpu", "memory in use": "memory"}
_BUSY = 0.8  # of a Node's allocatable
_NOISE = 0.1  # the distance from the mean that one sample may show by chance
_OPEN_ROUNDS = 5  # of planning. Then every Node is held to the arrivals that it has


class Usage:
    """One sample, and the Nodes that a plan would have overfilled, each with the arrivals that it can take.

    The engine evens every resource that it limits. So it gets either requests or use, and its plan is checked for the
    other. No room is counted on that a departure would free, so the check holds in whatever order pods move.
    """

    def __init__(self, api: Api, snapshot: Snapshot, *, is_evened: bool) -> None:
        self._snapshot = snapshot
        self._is_evened = is_evened
        self.pods = {_id(each): _total(each["containers"]) for each in api.list(_POD_METRICS) if each["containers"]}
        self._nodes = {each["metadata"]["name"]: _total([each]) for each in api.list(_NODE_METRICS)}
        self._room = {name: Counter(capacity_of(node)) for name, node in snapshot.nodes.items()}
        self._taken: dict[str, Counter[str]] = defaultdict(Counter)
        for pod in snapshot.pods.values():
            self._taken[pod.node].update(self._needs(pod))
        self._free = {name: room - self._taken[name] for name, room in self._room.items()}
        self.uneven: list[str] = []
        for key in _MEASURED:
            self._survey(key)
        self._guests: dict[str, list[Pod]] = {}
        self._rounds = 0

    def _survey(self, key: str) -> None:
        """Finds whether the use of a resource is uneven, and how much more of it each Node can take."""
        room = {name: each[_MEASURED[key]] for name, each in self._room.items()}
        used = {name: self._taken[name][key] for name in room}
        schedulable = [name for name, node in self._snapshot.nodes.items() if not state_of(node)]
        mean = sum(used[name] for name in schedulable) / (sum(room[name] for name in schedulable) or 1)
        if any(abs(used[name] - mean * room[name]) > _NOISE * room[name] for name in schedulable):
            self.uneven.append(key)
        # A resource that is left as it is must not get so uneven that the next run takes moves back.
        share = mean + _NOISE if self._is_evened and key not in self.uneven else _BUSY
        for name, free in self._free.items():
            with_system = max(used[name], self._nodes.get(name, {}).get(key, 0))
            free[key] = int(min(_BUSY * room[name] - with_system, share * room[name] - used[name]))

    def _use(self, pod: Pod) -> dict[str, int]:
        """A pod that is too new to have a sample is taken to use its requests."""
        return self.pods.get(pod.id) or {key: dict(pod.demand).get(name, 0) for key, name in _MEASURED.items()}

    def _needs(self, pod: Pod) -> dict[str, int]:
        return self._use(pod) | (dict(pod.demand, pods=ONE_POD) if self._is_evened else {})

    def restrict(self, builder: RequestBuilder) -> None:
        nodes = builder.nodes
        hosts = {pod: nodes.bit[name] for name, pods in self._guests.items() for pod in pods}
        others = ~nodes.of(self._guests)
        busy = nodes.of(name for name, free in self._free.items() if min(free[key] for key in _MEASURED) < 0)
        today = SimulatedCluster(builder) if self._is_evened else None
        for pod in builder.movable(builder.pods):
            if not builder.is_settled(pod):
                builder.prefer([pod], ~busy, 1)
            if today:
                builder.restrict([pod], passing(today.room(pod)), "with too little free for its requests")
            if today or _is_optional(builder, pod):
                builder.restrict([pod], others | hosts.get(pod, 0), "too busy, or full of other arrivals")

    def written_into(self, request: dict[str, Any]) -> dict[str, Any]:
        if not self._is_evened:
            return request
        keys = self.uneven or list(_MEASURED)
        uses = {pod.id: self._use(pod) for pod in self._snapshot.pods.values()}
        demands = {pod: {key: amount(uses[pod][key]) for key in keys} for pod in request["graph"]["nodes"]}
        clusters = [
            each | {"capacity": {key: amount(self._room[each["name"]][_MEASURED[key]]) for key in keys}}
            for each in request["clusters"]
        ]
        return request | {"demands": demands, "clusters": clusters, "load": "even" if self.uneven else "any"}

    def admits(self, builder: RequestBuilder, steps: list[Step]) -> bool:
        """Whether every Node can take its arrivals. If not, `restrict` will keep the others from the next plan."""
        self._rounds += 1
        taken: dict[str, Counter[str]] = defaultdict(Counter)
        guests: dict[str, list[Pod]] = {name: [] for name in self._room}
        overfilled = set()
        for step in sorted(steps, key=lambda step: _is_optional(builder, step.pod)):
            pod, name = step.pod, step.target
            needs = self._needs(pod)
            binding = needs.keys() if _is_optional(builder, pod) else needs.keys() - _MEASURED.keys()
            if all(taken[name][key] + needs[key] <= self._free[name][key] for key in binding):
                taken[name].update(needs)
                guests[name].append(pod)
            else:
                overfilled.add(name)
        if any(self._guests.get(name) == guests[name] for name in overfilled):  # it would come back for ever
            raise RepscError("The plan sends a pod to a Node that its request rules out; nothing was changed.")
        self._guests |= {name: guests[name] for name in (overfilled if self._rounds < _OPEN_ROUNDS else guests)}
        return not overfilled


def _is_optional(builder: RequestBuilder, pod: Pod) -> bool:
    return builder.is_settled(pod) and not builder.is_plain_drain


def _id(item: Object) -> str:
    return "{namespace}/{name}".format_map(item["metadata"])


def _total(samples: list[Object]) -> dict[str, int]:
    return {key: sum(thousandths(each["usage"].get(name, 0)) for each in samples) for key, name in _MEASURED.items()}
