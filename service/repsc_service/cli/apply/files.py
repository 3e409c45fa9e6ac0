"""The files of a run: the plan, alone or in its job, and the record by which the next run goes on."""

import codecs
import fcntl
import hashlib
import json
import os
import re
import sys
from collections.abc import Set
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from threading import Lock
from typing import Any

from pydantic import BaseModel, ValidationError

from repsc.client.plan import NO_PREVIOUS, Stage, Step, Verb, Wave, stages_of, waves_of
from repsc.contract.result import Move, Placement
from repsc.errors import RepscError, quote

_NO_JSON = {
    rb"\s*\Z": "empty",
    rb"wave\W+node\W": "the CSV of a plan's moves",
    rb"node\W+cluster\W": "the CSV of a result's assignments",
    rb'\{"repsc apply"': "the record of a run",
    rb"apiVersion:": "kubectl's output",
    rb"PK\x03\x04|\x1f\x8b": "a compressed file or a workbook",
}
_OTHER_JSON = {
    "graph": "a request",
    "request": "a converted request",
    "apiVersion": "kubectl's output",
    "jobs": "a list of jobs",
    "edges": "a graph",
    "repsc apply": "the record of a run",
}
_MARK = b'{"repsc apply"'


class _Changes(BaseModel):
    """All that a plan needs, so that one may be cut down to this."""

    moves: list[Move]
    placed: list[Placement] = []


def read_plan(path: str, verbs: Set[Verb]) -> tuple[str, list[Stage]]:
    """The plan's digest, and its steps."""
    try:
        result = _result_in(_parsed(sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()))
        stages = stages_of(_waves(result), verbs)
    except RepscError as error:
        raise RepscError(f"{'standard input' if path == '-' else path}: {error}") from None
    # Of the whole result, timings included: one that was planned anew is another plan, even with the same moves.
    return digest_of(result), stages


def _waves(result: dict[str, Any]) -> list[Wave]:
    try:
        changes = _Changes.model_validate(result)
    except ValidationError as error:
        fault = error.errors()[0]
        field = ".".join(map(str, fault["loc"][:3]))
        cause = "missing" if fault["type"] == "missing" else f"{quote(fault['input'])}, which is not valid"
        raise RepscError(f"The plan's {field} is {cause}.") from None
    waves = waves_of(changes.moves, changes.placed)
    baselines = result.get("baselines")
    if not waves and isinstance(baselines, dict) and "previous" not in baselines:
        raise RepscError(NO_PREVIOUS)
    return waves


def _parsed(content: bytes) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        start = content[:4096].removeprefix(codecs.BOM_UTF8)
        known = (kind for pattern, kind in _NO_JSON.items() if re.match(pattern, start))
        raise _no_plan(next(known, f"not valid JSON ({error})")) from None


def _result_in(document: Any) -> dict[str, Any]:
    match document:
        case {"result": {"moves": _} as result} | ({"moves": _} as result):
            return result
        case {"status": str(), "error": {"detail": detail}}:
            raise RepscError(f"This is a job that failed, and so has no plan: {detail}")
        case {"status": str(status), "id": _}:
            raise RepscError(f"This is a job without a result; its status is {quote(status)}.")
        case {"type": _, "detail": detail}:
            raise RepscError(f"This is a refusal by the service, and no plan: {detail}")
        case dict():
            raise _no_plan(next((kind for key, kind in _OTHER_JSON.items() if key in document), "JSON without moves"))
    raise _no_plan("JSON, but no object with moves")


def _no_plan(kind: str) -> RepscError:
    return RepscError(f"This is {kind}; make a plan with `repsc cluster FILE --json`.")


@dataclass
class History:
    """What a record holds."""

    digest: str = ""
    commands: str = ""  # their digest
    step_count: int = 0
    done: set[Step] = field(default_factory=set)
    begun: dict[Step, tuple[int, float]] = field(default_factory=dict)  # not seen to end: its process's id and birth


def digest_of(document: object) -> str:
    """Of a plan, or of the commands, which the record does not hold themselves as they may hold a secret."""
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def read_history(path: Path) -> History:
    history = History()
    with suppress(FileNotFoundError):
        content = path.read_bytes()
        if not _MARK.startswith(content[: len(_MARK)]):
            raise RepscError(f"{path} exists and is no record of a run; name another file with --record.")
        for line in content.splitlines():
            with suppress(ValueError, TypeError):  # a crash may have cut a line short, whose step is then repeated
                _replay(json.loads(line), history)
    return history


def _replay(event: Any, history: History) -> None:
    match event:
        case {"plan": digest, "steps": count}:
            history.digest = digest
            history.commands = event.get("commands", "")
            history.step_count = count
        case {"begun": step, "process": [pid, birth]}:
            history.begun[Step(*step)] = pid, birth
        case {"done": step}:
            history.done.add(Step(*step))
            history.begun.pop(Step(*step), None)
        case {"failed": step}:
            history.done.discard(Step(*step))
            history.begun.pop(Step(*step), None)


class Record:
    """A line of JSON as each run begins, and one for each event.

    A write that fails sets `fault` and raises nothing, so that a step under way still ends and is counted.
    """

    def __init__(self, path: Path) -> None:
        self.fault = ""
        self._path = path
        self._lock = Lock()
        try:
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise RepscError(f"{path} cannot be written: {error.strerror}. Name another file with --record.") from None
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # keeps other runs out until it is closed
        except BlockingIOError:
            self.close()
            raise RepscError(f"Another run is using {path}; wait until it has ended.") from None

    def close(self) -> None:
        self._file.close()

    def begin_run(self, digest: str, commands: str, step_count: int, *, anew: bool) -> None:
        header = {"repsc apply": 1, "plan": digest, "commands": commands, "steps": step_count}
        self._append(header, anew=anew)

    def note_begun(self, step: Step, pid: int, birth: float) -> None:
        self._append({"begun": step, "process": [pid, birth]})

    def note_ended(self, step: Step, *, has_failed: bool) -> None:
        self._append({"failed" if has_failed else "done": step})

    def _append(self, event: dict[str, Any], *, anew: bool = False) -> None:
        """The line break leads, so that a line that was cut short spoils no other."""
        lead = "" if anew else "\n"
        rest = (lead + json.dumps(event)).encode()
        try:
            with self._lock:
                if anew:
                    self._file.truncate(0)
                while rest:
                    rest = rest[self._file.write(rest) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            self.fault = f"{self._path} cannot be written: {error.strerror}."
