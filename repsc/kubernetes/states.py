"""What a Node's conditions, taints and annotations say of its future."""

from enum import Enum

from repsc.kubernetes.schema import NodeObject

OUT_OF_SERVICE = "node.kubernetes.io/out-of-service"
UNREACHABLE = "node.kubernetes.io/unreachable"
NOT_READY = "node.kubernetes.io/not-ready"

_DOWN_TAINTS = (OUT_OF_SERVICE, UNREACHABLE, NOT_READY, "node.cloudprovider.kubernetes.io/shutdown")
_LEAVING_TAINTS = (
    "ToBeDeletedByClusterAutoscaler",
    "karpenter.sh/disrupted",
    "karpenter.sh/disruption",
    "cloud.google.com/impending-node-termination",
    "aws-node-termination-handler/spot-itn",
    "aws-node-termination-handler/asg-lifecycle-termination",
)
_MARKED_TAINTS = (
    "DeletionCandidateOfClusterAutoscaler",
    "aws-node-termination-handler/rebalance-recommendation",
    "aws-node-termination-handler/scheduled-maintenance",
)
_FAULTS = ("MemoryPressure", "DiskPressure", "PIDPressure", "NetworkUnavailable")


class State(Enum):
    """Why a Node takes no pods, whatever they tolerate."""

    DOWN = "down"  # its pods do not run
    LEAVING = "being removed"  # its pods are about to be evicted
    MARKED = "marked for removal"
    STRAINED = "short of memory, disk, process ids or network"
    CORDONED = "cordoned"


def state_of(node: NodeObject) -> State | None:
    taints = {taint.key for taint in node.spec.taints}
    conditions = {condition.type: condition.status for condition in node.status.conditions}
    if conditions.get("Ready", "True") != "True" or taints.intersection(_DOWN_TAINTS):
        return State.DOWN
    if node.metadata.deletion_timestamp or taints.intersection(_LEAVING_TAINTS):
        return State.LEAVING
    if taints.intersection(_MARKED_TAINTS):
        return State.MARKED
    if any(conditions.get(fault) == "True" for fault in _FAULTS):
        return State.STRAINED
    return State.CORDONED if node.spec.unschedulable else None
