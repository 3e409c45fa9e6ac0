"""A result that can be carried out: its waves, the steps of each, and taking those steps in a safe order."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, MutableSet, Sequence, Set
from concurrent.futures import ThreadPoolExecutor
from inspect import isawaitable
from itertools import groupby
from operator import attrgetter
from threading import Event
from typing import Any, Literal, NamedTuple

from repsc.contract.result import Move, Placement, Result
from repsc.errors import RepscError, StepError, quote, quote_some

Wave = list[Move | Placement]
Verb = Literal["start", "stop", "move"]

NO_PREVIOUS = "The request had no previous, so there is nothing to carry out; give it, or {} if nothing runs yet."
_MOST_NAMED = 100  # of the nodes that are down or run twice


class Step(NamedTuple):
    wave: int
    verb: Verb
    node: str
    origin: str | int | None  # None for a node that ran nowhere
    to: str | int

    @property
    def cluster(self) -> str | int:
        """Where the step acts."""
        return self.origin if self.verb == "stop" and self.origin is not None else self.to

    def __str__(self) -> str:
        return f"{self.verb} {quote(self.node)} {'to' if self.verb == 'move' else 'on'} {quote(self.cluster)}"


Stage = list[Step]  # steps that may run at once, and that must all succeed before the next stage begins


class Plan(Result):
    """The result of a job, and the means to carry it out."""

    def waves(self) -> list[Wave]:
        """`moves` and `placed`, wave by wave. Each has `node`, `origin` (None if it is new), `to` and `stop_first`."""
        return waves_of(self.moves, self.placed)

    def apply(
        self,
        *,
        start: Callable[[str, Any], object] | None = None,
        stop: Callable[[str, Any], object] | None = None,
        move: Callable[[str, Any, Any], object] | None = None,
        parallel: int = 1,
        done: MutableSet[Step] | None = None,
    ) -> None:
        """Carries the plan out: in each wave the stops that make room, then all starts, then the other stops.

        `start(node, cluster)` returns once the node serves there, and `stop(node, cluster)` once it has gone.
        `move(node, origin, to)` stands for both where a system migrates in one step. Above 1, `parallel` calls run
        at once, on threads.

        If a call raises, no other begins, and StepError is raised once those under way have ended. To go on from
        there, pass its `done`: the steps in that set are skipped, and each that succeeds is added.
        """
        if not (self.moves or self.placed or "previous" in self.baselines):
            raise RepscError(NO_PREVIOUS)
        given: dict[Verb, Callable[..., object] | None] = {"start": start, "stop": stop, "move": move}
        actions = {verb: action for verb, action in given.items() if action is not None}

        def take(step: Step) -> None:
            clusters = (step.origin, step.to) if step.verb == "move" else (step.cluster,)
            if isawaitable(actions[step.verb](step.node, *clusters)):
                raise TypeError(f"{step.verb} is async, and nothing awaits it; pass a function that blocks")

        execute(stages_of(self.waves(), actions.keys()), take, set() if done is None else done, parallel)

    def to_json(self) -> str:
        """As the service writes it: for `repsc apply`, or `Plan.model_validate_json`."""
        return self.model_dump_json(by_alias=True, exclude_unset=True, exclude_none=True)

    def __repr_args__(self) -> list[tuple[str, Any]]:
        """Counts, as the lists may hold millions."""
        counted = ("assignments", "clusters", "moves", "placed", "warnings")
        return [*((name, len(getattr(self, name))) for name in counted), ("metrics", self.metrics)]


def waves_of(moves: Sequence[Move], placed: Sequence[Placement]) -> list[Wave]:
    changes: Wave = [*moves, *placed]
    numbered: dict[int, Wave] = defaultdict(list)
    for change in changes:
        if change.wave is None:
            raise RepscError(f"The move of {quote(change.node)} has no wave, so no safe order is known; plan again.")
        numbered[change.wave].append(change)
    return [sorted(numbered[number], key=attrgetter("start_order")) for number in sorted(numbered)]


def stages_of(waves: Sequence[Wave], verbs: Set[Verb]) -> list[Stage]:
    """The steps that carry the waves out with these verbs. Refuses a plan that they cannot carry out safely."""
    changes = [change for wave in waves for change in wave]
    can_restart = verbs >= {"start", "stop"}
    if not can_restart and "move" not in verbs:
        raise RepscError("Give both start and stop, or move for a system that migrates in one step.")
    if repeated := [node for node, count in Counter(change.node for change in changes).items() if count > 1]:
        raise RepscError(f"The plan lists {quote_some(repeated)} more than once; a node moves once at most.")
    moves = [change for change in changes if isinstance(change, Move)]
    if idle := [move.node for move in moves if str(move.origin) == str(move.to)]:
        raise RepscError(f"The plan moves {quote_some(idle)} from a cluster to the same one; take that out.")
    if not can_restart and (blocked := [move.node for move in moves if move.stop_first]):
        raise RepscError(
            f"To make room, {quote_some(blocked)} must stop before starting, which a move in one step cannot do. "
            "Give start and stop as well, or plan again with live_moves."
        )
    return [stage for wave in waves for stage in _stages(wave, verbs) if stage]


def _stages(wave: Wave, verbs: Set[Verb]) -> Iterator[Stage]:
    """A node arrives after those that it must be near, which have a lower `start_order`."""
    number = wave[0].wave
    assert number is not None

    def steps(verb: Verb, changes: Iterable[Move | Placement]) -> Stage:
        return [Step(number, verb, change.node, change.origin, change.to) for change in changes]

    live_verb: Verb = "move" if "move" in verbs else "start"
    new_verb: Verb = "start" if "start" in verbs else "move"
    arrival: dict[str, Verb] = {"stop_first": "start", "live": live_verb, "new": new_verb}
    yield steps("stop", [change for change in wave if _kind(change) == "stop_first"])
    for (_, kind), changes in groupby(wave, lambda change: (change.start_order, _kind(change))):
        yield steps(arrival[kind], changes)
    if live_verb == "start":
        yield steps("stop", [change for change in wave if _kind(change) == "live"])


def _kind(change: Move | Placement) -> str:
    if change.origin is None:
        return "new"
    return "stop_first" if change.stop_first else "live"


def execute(
    stages: Sequence[Stage],
    take: Callable[[Step], None],
    done: MutableSet[Step],
    parallel: int,
    halt: Event | None = None,
    repeat: Set[Step] = frozenset(),
) -> None:
    """Takes each step that is in `repeat` or not in `done`, and adds it to `done` if it succeeds.

    Once a step has failed or `halt` is set, none begins. Those under way end, and a failure then raises StepError.
    With `parallel` at 1, all run on the caller's thread.
    """
    if parallel < 1:
        raise RepscError(f"parallel is {parallel}: it should be 1 or more.")
    halt = halt or Event()
    failures: dict[Step, Exception] = {}

    def attempt(step: Step) -> None:
        if halt.is_set() or (step in done and step not in repeat):
            return
        done.discard(step)
        try:
            take(step)
        except BaseException as error:
            halt.set()
            if not isinstance(error, Exception):
                raise
            failures[step] = error
        else:
            done.add(step)

    with ThreadPoolExecutor(parallel) as pool:
        run_each = map if parallel == 1 else pool.map
        try:
            for stage in stages:
                list(run_each(attempt, stage))
        except BaseException:
            halt.set()
            raise
    if failures:
        causes = [f"Could not {step}: {_cause(error)}." for step, error in failures.items()]
        message = " ".join([*causes, *half_moved(done)])
        raise StepError(message, list(failures), set(done)) from next(iter(failures.values()))


def _cause(error: Exception) -> str:
    return str(error).rstrip(".") or type(error).__name__


def unpaired(done: Set[Step], verb: Verb) -> list[Step]:
    """The starts of moves whose stop is not done, or the stops whose start is not."""
    other: Verb = "stop" if verb == "start" else "start"
    halves = [step for step in done if step.verb == verb and step.origin is not None]
    return [step for step in halves if step._replace(verb=other) not in done]


def half_moved(done: Set[Step]) -> Iterator[str]:
    """Sentences on the nodes that a run has left between their two steps."""
    if down := sorted(step.node for step in unpaired(done, "stop")):
        yield f"Stopped and not yet started, so down: {quote_some(down, _MOST_NAMED)}."
    if doubled := sorted(step.node for step in unpaired(done, "start")):
        yield f"Started and not yet stopped, so running twice: {quote_some(doubled, _MOST_NAMED)}."
