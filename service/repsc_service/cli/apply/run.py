"""One run of `repsc apply`, from its flags, its plan and its record to its last step."""

import argparse
import os
import signal
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import count, groupby
from pathlib import Path
from threading import Event

from repsc.client.plan import Step, Verb, execute, half_moved, unpaired
from repsc.errors import RepscError, StepError, quote_some
from repsc_service.cli import flags
from repsc_service.cli.apply import commands
from repsc_service.cli.apply.files import History, Record, digest_of, read_history, read_plan
from repsc_service.cli.report import Reporter, reporting

_PARALLEL = 4
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_GO_ON = "Run the same command again to go on."


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("plan", metavar="RESULT.json", help="what repsc cluster --json wrote, or a whole job; - is standard input")
    purpose = f"how many steps run at once ({_PARALLEL})"
    add("--parallel", type=flags.count, default=_PARALLEL, metavar="N", help=purpose)
    add("--timeout", type=flags.seconds, metavar="S", help="end a step after so many seconds, and count it as failed")
    add("--record", metavar="FILE", help="where the finished steps are noted (RESULT.json.progress)")
    add("--dry-run", action="store_true", help="print the commands that are left to run, and run none")
    add("-q", "--quiet", action="store_true", help="report only warnings and errors")
    filling = "{node}, {from} and {to} are filled into a command's words, and no shell is involved."
    add = parser.add_argument_group("your commands", filling).add_argument
    add("--start", metavar="COMMAND", help="returns once {node} serves on {to}")
    add("--stop", metavar="COMMAND", help="returns once {node} has gone from {from}")
    add("--move", metavar="COMMAND", help="stands for both, where a system migrates in one step")


@reporting
def run(arguments: argparse.Namespace, reporter: Reporter) -> None:
    apply_run = _ApplyRun(arguments, reporter)
    if arguments.dry_run:
        apply_run.dry_run()
    else:
        apply_run.carry_out()


class _ApplyRun:
    def __init__(self, arguments: argparse.Namespace, reporter: Reporter) -> None:
        self._arguments = arguments
        self._reporter = reporter
        given: dict[Verb, str | None] = {"start": arguments.start, "stop": arguments.stop, "move": arguments.move}
        self._templates = commands.read_templates(given)
        self._commands = digest_of(self._templates)
        self._digest, self._stages = read_plan(arguments.plan, self._templates.keys())
        self._steps = [step for stage in self._stages for step in stage]
        self._record_path = _record_path(arguments)
        self._halt = Event()  # no further step begins
        self._abort = Event()  # those under way are ended
        commands.check_names(self._steps, self._templates)

    def dry_run(self) -> None:
        done = self._done_in(read_history(self._record_path)) if self._record_path else set()
        skipped = done - _starts_to_repeat(done)
        left = [step for step in self._steps if step not in skipped]
        for wave, steps in groupby(left, lambda step: step.wave):
            self._reporter.tell(f"wave {wave}:")
            for step in steps:
                print(commands.as_typed(commands.words_of(step, self._templates)), flush=True)

    def carry_out(self) -> None:
        if self._record_path is None:
            raise RepscError("The plan comes through a pipe, so name a file for the record of the run with --record.")
        commands.check_programs(self._templates)
        with closing(Record(self._record_path)) as record:
            history = read_history(self._record_path)
            done = self._done_in(history)
            self._await_leftovers(history)
            if not self._steps:
                self._reporter.tell("The plan has no moves.")
            elif len(done) == len(self._steps):
                self._reporter.warn(f"Nothing was run. To carry this plan out again, delete {self._record_path}.")
            else:
                record.begin_run(self._digest, self._commands, len(self._steps), anew=not done)
                self._execute(record, done)

    def _done_in(self, history: History) -> set[Step]:
        """The steps of this plan that earlier runs have finished. Refuses a record that must not be written over."""
        path = self._record_path
        is_untouched = not history.done and not history.begun
        is_finished = len(history.done) == history.step_count
        if is_untouched or (is_finished and history.digest != self._digest):
            return set()
        state = _state(history.done, history.step_count)
        if unknown := [step.node for step in history.begun]:
            state += f" A step was not seen to end for {quote_some(unknown)}."
        if history.digest != self._digest:
            raise RepscError(
                f"{path} is the record of another plan, which was left half done: {state} Finish that plan, or make "
                f"sure that this one starts from what really runs, and delete {path}."
            )
        if history.commands != self._commands:
            raise RepscError(
                f"{path} was not made with these commands. By it, {state} Give the same commands to go on. If they "
                f"were a trial, or wrong, delete {path}: the plan then begins at its first step."
            )
        if history.done:
            self._reporter.tell(f"{len(history.done):,} of {len(self._steps):,} steps are done already.")
        return history.done

    def _await_leftovers(self, history: History) -> None:
        """The commands of a killed run live on, and must not overlap with ours."""
        began, timeout = time.monotonic(), self._arguments.timeout
        for step, (pid, birth) in history.begun.items():
            if commands.is_running(pid, birth):
                self._reporter.warn(f"Waiting for process {pid}, which an earlier run began in order to {step}.")
            while commands.is_running(pid, birth):
                if timeout is not None and time.monotonic() - began > timeout:
                    raise RepscError(f"Process {pid} is still running after {timeout:g} s; end it. {_GO_ON}")
                time.sleep(0.1)

    def _execute(self, record: Record, done: set[Step]) -> None:
        repeat = _starts_to_repeat(done)
        take = partial(self._take, record=record, numbers=count(len(done) - len(repeat) + 1))
        try:
            if not record.fault:
                with _signals_setting(self._halt, self._abort):
                    execute(self._stages, take, done, self._arguments.parallel, self._halt, repeat)
        except StepError as error:
            if not self._abort.is_set():
                raise RepscError(f"{error} {record.fault} {_GO_ON}" if record.fault else f"{error} {_GO_ON}") from None
        if len(done) < len(self._steps):
            state = _state(done, len(self._steps))
            if record.fault:
                raise RepscError(f"{record.fault} {state} Once it can be, run the same command again to go on.")
            self._reporter.say(f"{state} {_GO_ON}")
            raise KeyboardInterrupt
        if record.fault:
            self._reporter.warn(f"{record.fault} It lacks the last steps, which succeeded, so delete it.")
        self._reporter.tell(f"The plan is carried out: {len(done):,} step{'s' * (len(done) > 1)}.")

    def _take(self, step: Step, record: Record, numbers: Iterator[int]) -> None:
        position = f"[{next(numbers):,}/{len(self._steps):,}] wave {step.wave} of {self._steps[-1].wave}"
        self._reporter.tell(f"{position}: {step}")
        words = commands.words_of(step, self._templates)
        on_begin = partial(record.note_begun, step)
        fault, output = commands.run_command(words, self._arguments.timeout, self._abort, on_begin)
        record.note_ended(step, has_failed=bool(fault))
        if record.fault:
            self._halt.set()
        if fault or not self._reporter.quiet:
            for line in output:
                self._reporter.say(f"  {step.node}: {line}")
        if fault:
            raise RepscError(fault)


def _starts_to_repeat(done: set[Step]) -> set[Step]:
    """The new copy may have died since an earlier run started it, and the stop would then take the only one."""
    return set(unpaired(done, "start"))


def _state(done: set[Step], step_count: int) -> str:
    return " ".join([f"{len(done):,} of {step_count:,} steps are done.", *half_moved(done)])


def _record_path(arguments: argparse.Namespace) -> Path | None:
    if arguments.record:
        return Path(arguments.record)
    if arguments.plan == "-" or not Path(arguments.plan).is_file():
        return None
    return Path(f"{Path(arguments.plan).resolve()}.progress")


@contextmanager
def _signals_setting(halt: Event, abort: Event) -> Iterator[None]:
    """A first signal lets the steps under way finish, and a second ends them."""

    def handle(*_: object) -> None:
        if halt.is_set():
            abort.set()
            return
        halt.set()
        with suppress(OSError):  # not through print, which the signal may have interrupted
            os.write(2, b"Waiting for the steps under way. Ctrl-C again ends them.\n")

    heeded = [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, handle) for number in heeded}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
