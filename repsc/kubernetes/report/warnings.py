"""What an operator should know before reading the plan."""

from collections import defaultdict

from repsc.kubernetes.builder import Reason, RequestBuilder
from repsc.kubernetes.dump.nodes import NOT_READY, OUT_OF_SERVICE, UNREACHABLE, NodeState, first_toleration, is_fenced
from repsc.kubernetes.dump.schema import NodeObject, Taint
from repsc.kubernetes.dump.snapshot import Pod
from repsc.kubernetes.first_fit import SimulatedCluster, passing, refusals
from repsc.kubernetes.names import MOST_NAMED, counted, node_names, owner_names, pod_names

_MANY_WITHOUT_REQUESTS = 0.2


def warn_of_closed_nodes(builder: RequestBuilder) -> None:
    for state in (NodeState.LEAVING, NodeState.MARKED, NodeState.UNDER_PRESSURE):
        if names := builder.nodes.named(builder.nodes.state[state]):
            verb = "is" if len(names) == 1 else "are"
            effect = "moves the pods away, and sends none" if state is NodeState.LEAVING else "sends no pod"
            builder.warn("nodes-closed", f"{node_names(names)} {verb} {state.value}. The plan {effect} there.")


def warn_of_pinned_pods(builder: RequestBuilder) -> None:
    """A warning for each reason, up to a number: each disruption budget is a reason of its own."""
    pinned: dict[tuple[Reason, bool], list[Pod]] = defaultdict(list)
    for pod in builder.pods:
        reason = builder.pinned.get(pod)
        if reason and reason.code:
            if len(pinned) >= MOST_NAMED and (reason, bool(pod.node)) not in pinned:
                reason = Reason(reason.code, "further rules and budgets demand")
            pinned[reason, bool(pod.node)].append(pod)
    for (reason, is_running), pods in pinned.items():
        code = reason.code if is_running else "pods-left-out"
        fate = "pinned" if is_running else "given no Node"
        builder.warn(code, f"{counted(len(pods), 'pod is', 'pods are')} {fate}, as {reason.clause}: {pod_names(pods)}.")


def warn_of_blocked_drains(builder: RequestBuilder) -> None:
    pinned = [pod for pod in builder.pods if pod in builder.pinned and not pod.ends_on_its_node]
    if staying := [pod for pod in pinned if builder.node_of(pod) & builder.drained]:
        subject = counted(len(staying), "pinned pod stays", "pinned pods stay")
        detail = f"{subject} on a Node to be drained, whatever room there is elsewhere: {pod_names(staying)}."
        builder.warn("drain-blocked", detail)


def warn_of_unschedulable_pods(builder: RequestBuilder) -> None:
    """Pods in need of a Node that none would take even if it were empty."""
    empty = SimulatedCluster(builder, {})
    explained: dict[object, str] = {}
    unscheduled: dict[str, list[Pod]] = defaultdict(list)
    for pod in builder.movable(builder.pods):
        if not builder.is_settled(pod):
            alike = pod.demand, builder.feasible(pod)
            if alike not in explained:
                filters = list(empty.fixed_rules(pod))
                explained[alike] = "" if passing(filters) else refusals(filters, builder.nodes.all)
            if explained[alike]:
                unscheduled[explained[alike]].append(pod)
    for causes, pods in list(unscheduled.items())[:MOST_NAMED]:
        builder.warn("pods-fit-nowhere", f"No Node can take {pod_names(pods)}: {causes}.")


def warn_of_stopping_first(builder: RequestBuilder) -> None:
    if stopping := [pod for pod in builder.pods if pod in builder.must_stop_first]:
        cause = "Affinity, anti-affinity or topology spread admits no replacement while these pods run"
        builder.warn("live-moves-off", f"{cause}: {pod_names(stopping)}.")


def warn_of_missing_requests(builder: RequestBuilder) -> None:
    pods = [pod for pod in builder.pods if not pod.is_node_bound and not builder.is_on_down_node(pod)]
    unsized = sum(not {"cpu", "memory"} & {name for name, _ in pod.demand} for pod in pods)
    if unsized > _MANY_WITHOUT_REQUESTS * len(pods):
        builder.warn(
            "requests-missing",
            f"{unsized:,} of {len(pods):,} pods have no requests for CPU or memory, so the plan takes them to need "
            "none and the true load may be far higher. Set requests before you rely on it.",
        )


def warn_of_down_nodes(builder: RequestBuilder) -> None:
    down = builder.nodes.named(builder.nodes.state[NodeState.DOWN])
    if not down:
        return
    sentences = [f"{node_names(down)} {'is' if len(down) == 1 else 'are'} down or not ready."]
    if builder.displaced:
        sentences.append(f"These do not run: {pod_names(builder.displaced)}.")
    serving = {pod.workload for pod in builder.pods if pod.workload and pod.is_ready and not pod.is_terminating}
    if outages := [pod for pod in builder.displaced if pod.workload not in serving]:
        sentences.append(f"No ready pod is left of {owner_names(outages, MOST_NAMED)}.")
    builder.warn("nodes-down", " ".join(sentences))
    explained = {pod for pod, reason in builder.pinned.items() if reason.code}
    replaceable = [pod for pod in builder.displaced if pod.workload and pod not in explained]
    if waiting := [pod for pod in replaceable if _waits(pod, builder.snapshot.nodes[builder.displaced[pod]])]:
        builder.warn(
            "pods-await-fencing",
            f"Kubernetes does not replace these pods while their Node might still run them: {pod_names(waiting)}. "
            f"Make sure that the machine is off, then delete the Node or taint it {OUT_OF_SERVICE}:NoExecute.",
        )


def _waits(pod: Pod, node: NodeObject) -> bool:
    """A StatefulSet waits for the kubelet's word, and a toleration without a time limit prevents the eviction."""
    taints = [taint for taint in node.spec.taints if taint.effect == "NoExecute"]
    taints = taints or [Taint(key, "", "NoExecute") for key in (UNREACHABLE, NOT_READY)]
    tolerations = [first_toleration(pod.tolerations, taint) for taint in taints]
    stays_for_good = all(each and each.toleration_seconds is None for each in tolerations)
    return stays_for_good or (pod.is_stateful and not is_fenced(node))
