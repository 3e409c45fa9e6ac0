"""What all moves share: the step to take, how it can end, and the waiting in between."""

import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from repsc.kubernetes.live.api import PODS, Api, Object
from repsc.kubernetes.live.marks import is_going
from repsc.kubernetes.snapshot import Pod, pod_record

# Seconds between two looks.
_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 2.0


class Step(NamedTuple):
    pod: Pod
    uid: str
    target: str
    wave: int
    method: Literal["copy", "evict"]

    @property
    def path(self) -> str:
        return PODS.path(*self.pod.id.split("/"))

    def read_pod(self, api: Api) -> Object:
        """Provided that it is still there to be moved."""
        pod = api.get(self.path)
        if not (pod and is_same(pod, self.uid) and is_active(pod)):
            raise SkippedError("the pod has gone since the plan was made")
        if protection := pod_record(pod).protection:
            raise SkippedError(f"the annotation {protection} now forbids its move")
        return pod


class Outcome(NamedTuple):
    status: Literal["done", "failed", "skipped"]
    detail: str


class SkippedError(Exception):
    """The cluster is no longer as the plan found it, or the run was stopped."""


class FailedError(Exception):
    """The move was tried, and did not work."""


class NeverReadyError(FailedError):
    """The fault may lie with the target as well as with the workload."""


@dataclass
class Pace:
    timeout: float  # seconds for a replacement to get ready
    stop: threading.Event = field(default_factory=threading.Event)

    def looks(self, seconds: float, *, stoppable: bool = True) -> Iterator[None]:
        """Yields at once, then ever more slowly, and once more when the time is up."""
        deadline, pause = time.monotonic() + seconds, _FIRST_PAUSE
        while True:
            if stoppable and self.stop.is_set():
                raise SkippedError("the run was stopped")
            left = deadline - time.monotonic()
            yield
            if left <= 0:
                return
            (self.stop.wait if stoppable else time.sleep)(min(pause, left))
            pause = min(1.5 * pause, _LONGEST_PAUSE)

    def await_end(self, api: Api, path: str) -> None:
        """A pod that was deleted holds its room until it has ended. One that outstays its time is left to itself."""
        if not ((pod := api.get(path)) and is_going(pod)):
            return
        for _ in self.looks(pod["metadata"].get("deletionGracePeriodSeconds", 0) + self.timeout, stoppable=False):
            if self.stop.is_set() or not is_same(api.get(path), pod["metadata"]["uid"]):
                return


def is_same(item: Object | None, uid: str) -> bool:
    return item is not None and item["metadata"]["uid"] == uid


def condition(pod: Object, kind: str) -> Object:
    """An empty one if the pod has none of the kind."""
    return next((each for each in pod["status"].get("conditions", ()) if each["type"] == kind), {})


def is_active(pod: Object) -> bool:
    return not is_going(pod) and pod["status"].get("phase") not in ("Succeeded", "Failed")


def is_serving(pod: Object) -> bool:
    return is_active(pod) and condition(pod, "Ready").get("status") == "True"
