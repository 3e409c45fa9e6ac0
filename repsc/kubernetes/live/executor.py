"""Carries a plan out, wave by wave. Workloads move side by side, each one pod at a time."""

import threading
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, NamedTuple

from repsc.kubernetes.dump.snapshot import Workload
from repsc.kubernetes.live import moves
from repsc.kubernetes.live.api import Api, RefusedError
from repsc.kubernetes.live.moves import FailedError, NeverReadyError, Poller, SkippedError, Step
from repsc.kubernetes.live.state import ClusterState

_FAILURES_TO_BLAME_A_NODE = 3  # workloads, as each may have a fault of its own, such as an image that is gone


class StepOutcome(NamedTuple):
    status: Literal["done", "failed", "skipped"]
    detail: str


class Executor:
    """After a failure it spares that workload, and a Node where several fail and none gets ready, and goes on."""

    def __init__(
        self, api: Api, poller: Poller, state: ClusterState, tell: Callable[[int, Step, StepOutcome], None]
    ) -> None:
        """`tell` hears of each step as it ends, and how many have ended."""
        self.outcomes: dict[str, StepOutcome] = {}  # by pod
        self.fault: BaseException | None = None  # what ended the run early
        self._api = api
        self._poller = poller
        self._state = state
        self._tell = tell
        self._arrivals = moves.Arrivals()
        self._failed_workloads: set[Workload | None] = set()
        self._failures_on: Counter[str] = Counter()
        self._sound_nodes: set[str] = set()
        self._telling = threading.Lock()

    def run(self, steps: list[Step], parallel: int) -> None:
        """Gives every step an outcome. After Ctrl-C it returns as soon as the moves under way are taken back."""
        with ThreadPoolExecutor(parallel) as pool:
            try:
                for wave in _waves(steps):
                    list(pool.map(self._take_in_turn, wave))
            except BaseException as error:
                self._stop(error)
        for step in steps:
            self.outcomes.setdefault(step.pod.id, StepOutcome("skipped", "the run was stopped"))

    def _take_in_turn(self, steps: list[Step]) -> None:
        for step in steps:
            if self._poller.stop.is_set():
                return
            outcome = self._outcome(step)
            with self._telling:
                self.outcomes[step.pod.id] = outcome
                self._tell(len(self.outcomes), step, outcome)

    def _outcome(self, step: Step) -> StepOutcome:
        try:
            return StepOutcome("done", self._take(step))
        except SkippedError as reason:
            return StepOutcome("skipped", str(reason))
        except (FailedError, RefusedError) as failure:
            self._failed_workloads.add(step.pod.workload)
            if isinstance(failure, NeverReadyError):
                self._failures_on[step.target] += 1
            return StepOutcome("failed", str(failure))
        except Exception as error:
            self._stop(error)
            return StepOutcome("failed", "the run broke off; the next one clears what is left")

    def _take(self, step: Step) -> str:
        if step.pod.workload in self._failed_workloads:
            raise SkippedError("an earlier move of its workload failed")
        if step.method == "evict":
            return moves.evict(self._api, self._poller, step)
        if self._failures_on[step.target] >= _FAILURES_TO_BLAME_A_NODE and step.target not in self._sound_nodes:
            raise SkippedError(f"the replacements of several workloads did not get ready on {step.target}")
        detail = moves.CopyMove(self._api, self._poller, self._arrivals, step, self._state).run()
        self._sound_nodes.add(step.target)
        return detail

    def _stop(self, fault: BaseException) -> None:
        self.fault = self.fault or fault
        self._poller.stop.set()


def _waves(steps: list[Step]) -> list[list[list[Step]]]:
    """Each as its queues, which run side by side.

    Evictions come last, as their successors could take the room of a copy. Pods with an affinity for others end their
    wave, in one queue and as listed, so that each finds its partner there.
    """
    waves: dict[tuple[bool, int, bool], dict[Workload | None, list[Step]]] = defaultdict(lambda: defaultdict(list))
    for step in steps:
        follows = bool(step.pod.affinity.pod_affinity.required)
        queues = waves[step.method == "evict", step.wave, follows]
        queues[None if follows else step.pod.workload].append(step)
    return [list(waves[key].values()) for key in sorted(waves)]
