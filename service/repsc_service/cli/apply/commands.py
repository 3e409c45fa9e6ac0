"""The user's commands: their words for a step, and running them."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from tempfile import TemporaryFile
from threading import Event
from typing import IO

import psutil

from repsc.client.plan import Step, Verb
from repsc.errors import RepscError, quote
from repsc_worker.processes import describe_exit

Templates = dict[Verb, list[str]]

_PLACEHOLDER = re.compile(r"\{(node|from|to)\}")
# ${name} and %{name} are other programs' variables, and {{name}} is a Go template's action.
_UNKNOWN_PLACEHOLDER = re.compile(r"(?<![$%{])\{(?!(?:node|from|to)\})[A-Za-z_][\w-]*\}")
_MISSPELT_PLACEHOLDER = re.compile(r"\$\{(?:node|from|to)\}|\{[{ ]+(?:node|from|to)[ }]*\}|\{(?:node|from|to) +\}")
_QUOTED = re.compile(r"""'[^']*'|"(?:[^"\\]|\\.)*"|\\.""", re.DOTALL)
_OPERATOR = re.compile(r"[;|<>`\n]+|\$\(|&&|(?<!\S)&|&(?!\S)")  # & may join the parameters of a URL
_OPERATOR_WORD = re.compile(r"\d?[;&|<>]+\d?")
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 5
_TAIL_BYTES = 8192
_TAIL_LINES = 20


def read_templates(given: Mapping[Verb, str | None]) -> Templates:
    """Refuses a command that could succeed without doing what its writer meant, as the only copy would be stopped."""
    templates = {verb: _template(verb, command) for verb, command in given.items() if command is not None}
    if "move" not in templates and not templates.keys() >= {"start", "stop"}:
        raise RepscError("Give both --start and --stop, or --move for a system that migrates in one step.")
    return templates


def _template(verb: Verb, command: str) -> list[str]:
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise RepscError(f"--{verb} cannot be split into words: {str(error).lower()}.") from None
    if not words:
        raise RepscError(f"--{verb} is empty; give a command.")
    unquoted = _QUOTED.sub("_", command.strip())
    operators = [*filter(_OPERATOR_WORD.fullmatch, words), *_OPERATOR.findall(unquoted)]
    if operators:
        raise RepscError(
            f"--{verb} has {quote(operators[0])}, which only a shell understands, and none is involved. Put the "
            """commands in a script, or write: sh -c 'one "$1" && two "$1" "$2"' - {node} {to}"""
        )
    if unknown := _UNKNOWN_PLACEHOLDER.search(command) or _MISSPELT_PLACEHOLDER.search(command):
        raise RepscError(
            f"--{verb} has {unknown[0]}; write {{node}}, {{from}} or {{to}}, which alone are filled in. "
            "If the braces are meant for the program, put the command in a script."
        )
    if verb != "stop" and not any("{to}" in word for word in words):
        raise RepscError(f"--{verb} does not say where the node is to run; write {{to}} for its new cluster.")
    return words


def check_names(steps: Iterable[Step], templates: Templates) -> None:
    """A program may take a name for an option, such as --version, and succeed without having done its step."""
    for step in steps:
        for template, word in zip(templates[step.verb], words_of(step, templates), strict=True):
            if "\0" in word:
                raise RepscError(f"No command can be given {quote(word)}, as it holds a null character; rename it.")
            if word.startswith("-") and not template.startswith("-"):
                raise RepscError(
                    f"--{step.verb} would pass {quote(word)} for {template}, which a program would take for an option. "
                    f"Rename it, or write it inside a word, as in --name={template} or ./{template}."
                )


def words_of(step: Step, templates: Templates) -> list[str]:
    """Each word is filled in one pass, so that a name which looks like a placeholder stays as it is."""
    values = {"node": step.node, "from": "" if step.origin is None else str(step.origin), "to": str(step.to)}
    return [_PLACEHOLDER.sub(lambda found: values[found[1]], word) for word in templates[step.verb]]


def as_typed(words: list[str]) -> str:
    """One line that a shell such as bash would split into these words."""
    return " ".join(shlex.quote(word) if word.isprintable() else _escaped(word) for word in words)


def _escaped(word: str) -> str:
    codes = word.encode(errors="backslashreplace")
    pieces = (chr(code) if 32 <= code < 127 and code not in b"'\\" else f"\\x{code:02x}" for code in codes)
    return f"$'{''.join(pieces)}'"


def check_programs(templates: Templates) -> None:
    """Before the first step, as a --stop that cannot run would leave a whole wave running twice."""
    for verb, (program, *_) in templates.items():
        if not _PLACEHOLDER.search(program) and not shutil.which(program):
            raise RepscError(f"--{verb} runs {quote(program)}, which is not found or not executable.")


def run_command(
    words: list[str], timeout: float | None, abort: Event, on_begin: Callable[[int, float], None]
) -> tuple[str | None, list[str]]:
    """Why it failed, if it did, and the last lines of its output. `on_begin` gets its process's id and birth."""
    # A pipe would stay open for as long as a daemon that the command has started.
    with TemporaryFile() as output:
        # In a session of its own, a step is spared the terminal's Ctrl-C and can be ended with all its children.
        process = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
        )
        try:
            on_begin(process.pid, psutil.Process(process.pid).create_time())
            fault = _wait(process, timeout, abort)
        finally:
            if process.returncode is None:
                _end(process)
        return fault, _tail(output)


def is_running(pid: int, birth: float) -> bool:
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        return process.create_time() == birth and process.status() != psutil.STATUS_ZOMBIE
    return False


def _wait(process: subprocess.Popen[bytes], timeout: float | None, abort: Event) -> str | None:
    began = time.monotonic()
    while not abort.is_set():
        with suppress(subprocess.TimeoutExpired):
            status = process.wait(_POLL_SECONDS)
            return f"its command {describe_exit(status)}" if status else None
        if timeout is not None and time.monotonic() - began > timeout:
            return f"its command passed the --timeout of {timeout:g} s, and was ended"
    return "its command was interrupted"


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError, PermissionError, subprocess.TimeoutExpired):
        os.killpg(process.pid, signal.SIGTERM)
        process.wait(_GRACE_SECONDS)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _tail(output: IO[bytes]) -> list[str]:
    size = os.fstat(output.fileno()).st_size
    text = os.pread(output.fileno(), _TAIL_BYTES, max(size - _TAIL_BYTES, 0)).decode(errors="replace")
    return text.expandtabs().splitlines()[-_TAIL_LINES:]
