"""What the filters have found so far: where each pod may go, which stay, and the rules between pods."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from repsc.contract.conversion import Conversion
from repsc.errors import RepscWarning
from repsc.graphs.graph import Graph
from repsc.kubernetes.dump.nodes import Nodes, NodeSet, NodeState
from repsc.kubernetes.dump.selectors import LabelIndex, Selector, WorkLimit
from repsc.kubernetes.dump.snapshot import Pod, Snapshot

FULL_WEIGHT = 100  # the highest that a preference has in Kubernetes, and that of one which has none


@dataclass(frozen=True)
class ClusterOptions:
    """What the operator asks for, and what only a running cluster can tell."""

    traffic: Graph | None = None
    drain: Sequence[str] = ()  # the Nodes to empty
    load: str | None = None  # the request's, which is needed here since packing empties Nodes too
    failover: str | None = None  # none, node, zone or a label
    zone_cost: float | None = None
    delete_local_data: bool = False
    namespaces: Sequence[str] = ()  # those whose pods may move; none stands for all
    copied: Collection[str] = ()  # the pods whose replacement is ready before they stop, so that none is evicted
    pin: Mapping[str, str] = field(default_factory=dict)  # further pods that stay, each with a clause or none
    more_filters: Callable[["RequestBuilder"], None] = lambda builder: None

    def covers(self, pod: Pod) -> bool:
        return not self.namespaces or pod.namespace in self.namespaces


class Reason(NamedTuple):
    """Why a pod is pinned. Without a code it goes without saying, and there is no warning."""

    code: str
    clause: str  # follows "as"


def because(clause: str) -> Reason:
    return Reason("pods-pinned", clause)


def inexpressible(what: str) -> Reason:
    return Reason("rule-not-expressible", f"repsc cannot plan for {what}")


class Limit(NamedTuple):
    pods: list[Pod]
    key: str | None  # the topology key; none for each Node alone
    bound: str  # max or max_skew
    value: int
    name: str  # the rule of Kubernetes' that it stands for, and whose it is
    domains: NodeSet = 0  # of a spread: the Nodes whose domains count
    remedy: str = ""
    weight: int = 0  # of a preference


class Near(NamedTuple):
    pods: list[Pod]
    any_of: list[Pod]
    key: str
    name: str
    weight: int = 0  # of a preference


class FeasibleNodes(NamedTuple):
    """The Nodes on which a pod may arrive, and the steps by which they were narrowed."""

    nodes: NodeSet
    steps: tuple[tuple[str, NodeSet], ...] = ()  # what the excluded Nodes are, and those that were left


class RequestBuilder:
    def __init__(
        self, snapshot: Snapshot, nodes: Nodes, drained: NodeSet, options: ClusterOptions, work: WorkLimit
    ) -> None:
        self.snapshot = snapshot
        self.nodes = nodes
        self.drained = drained
        self.options = options
        self.load = options.load or ("any" if drained else "even")
        self.work = work
        self.emptied = drained | nodes.state[NodeState.LEAVING]
        self.is_plain_drain = bool(drained) and self.load in ("any", "bounded")
        self.pods: list[Pod] = []
        self.pinned: dict[Pod, Reason] = {}  # a running pod is pinned, and a pending one left out
        self.evicted: set[Pod] = set()  # they cannot stay on their Node, unless they are pinned
        self.displaced: dict[Pod, str] = {}  # pending pods that replace those of a Node that is down, and that Node
        self.kept: dict[str, str] = {}  # the Nodes that must not be removed, and why
        self.limits: list[Limit] = []
        self.near: list[Near] = []
        self.soft_limits: list[Limit] = []
        self.soft_near: list[Near] = []
        self.preferred: dict[tuple[NodeSet, int], list[Pod]] = defaultdict(list)  # by the Nodes and the weight
        self.disruptions: list[tuple[list[Pod], int]] = []
        self.must_stop_first: set[Pod] = set()  # no replacement is admitted while they run
        self.moves_only_evicted = False
        self.warnings: list[RepscWarning] = []
        self._anywhere = FeasibleNodes(nodes.all)
        self._feasible: dict[Pod, FeasibleNodes] = {}
        self._shared: dict[FeasibleNodes, FeasibleNodes] = {}
        self._in_namespace: dict[str | None, list[Pod]] = defaultdict(list)
        self._index = cache(lambda name: LabelIndex(((pod, pod.labels) for pod in self._in_namespace[name]), work))

    def add(self, pod: Pod) -> None:
        self.pods.append(pod)
        self._in_namespace[pod.namespace].append(pod)
        self._in_namespace[None].append(pod)

    def select(self, namespace: str | None, selector: Selector) -> list[Pod]:
        """None stands for all namespaces. Pending pods that are left out are not found."""
        return self.present(self._index(namespace).select(selector))

    def namespaces(self) -> list[str]:
        return [name for name in self._in_namespace if name is not None]

    def pin(self, pods: Iterable[Pod], reason: Reason) -> None:
        for pod in pods:
            self.pinned.setdefault(pod, reason)

    def movable(self, pods: Iterable[Pod]) -> list[Pod]:
        return [pod for pod in pods if pod not in self.pinned]

    def replaceable(self) -> list[Pod]:
        """The movable pods, and the pinned ones that would start elsewhere if their Node were lost."""
        return [pod for pod in self.pods if not (pod.ends_on_its_node and pod in self.pinned)]

    def present(self, pods: Iterable[Pod]) -> list[Pod]:
        return [pod for pod in pods if pod.node or pod not in self.pinned]

    def restrict(self, pods: Iterable[Pod], nodes: NodeSet, others: str) -> None:
        """They may arrive only on these Nodes. One that runs elsewhere may stay, as it may in Kubernetes.

        `others` says what the other Nodes are, and follows their number in a message.
        """
        for pod in pods:
            old = self.feasible(pod)
            left = old.nodes & nodes
            if left != old.nodes:
                narrowed = FeasibleNodes(left, (*old.steps, (others, left)))
                self._feasible[pod] = self._shared.setdefault(narrowed, narrowed)

    def prefer(self, pods: Iterable[Pod], nodes: NodeSet, weight: int) -> None:
        """They should end on these Nodes, but one that can stay where it is need not go there."""
        for pod in self.movable(pods):
            options = self.targets(pod) & ~self.nodes.closed
            is_within_reach = nodes & (self.node_of(pod) if self.is_settled(pod) else options)
            if is_within_reach and options & ~nodes:
                self.preferred[nodes & self.nodes.all, weight].append(pod)

    def node_of(self, pod: Pod) -> NodeSet:
        return self.nodes.bit[pod.node] if pod.node else 0

    def origin(self, pod: Pod) -> str:
        """The Node where it runs, or ran until that went down."""
        return pod.node or self.displaced.get(pod, "")

    def nodes_of(self, pods: Iterable[Pod]) -> NodeSet:
        return self.nodes.of(pod.node for pod in pods if pod.node)

    def is_settled(self, pod: Pod) -> bool:
        """Whether it runs on a Node where it can stay."""
        return bool(pod.node) and (pod in self.pinned or pod not in self.evicted)

    def stays_during_drain(self, pod: Pod) -> bool:
        """Whether it could move, but stays since a drain does not need it to."""
        return self.moves_only_evicted and pod not in self.pinned and self.is_settled(pod)

    def is_on_down_node(self, pod: Pod) -> bool:
        """Whether its Node is down, so that it no longer runs."""
        return bool(self.node_of(pod) & self.nodes.state[NodeState.DOWN])

    def feasible(self, pod: Pod) -> FeasibleNodes:
        return self._feasible.get(pod, self._anywhere)

    def targets(self, pod: Pod) -> NodeSet:
        return self.feasible(pod).nodes

    def allowed(self, pod: Pod) -> NodeSet:
        """Where it may be when the plan is done. For a pinned pod, where it could start if its Node were lost."""
        return self.targets(pod) | self.node_of(pod) if self.is_settled(pod) else self.targets(pod)

    def warn(self, code: str, detail: str) -> None:
        self.warnings.append(RepscWarning(code, detail.strip()))


@dataclass(frozen=True)
class ClusterConversion(Conversion):
    """With what the report needs to speak of the cluster itself."""

    builder: RequestBuilder = field(compare=False, repr=False)
