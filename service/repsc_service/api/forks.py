"""Heavy work for a request, in a process of its own.

On a thread, each long call into the interpreter would hold up every other request. A fork does not, returns its
memory to the system, and can be killed for using too much without taking the API with it.

A short body may unpack into a long one, or name a large upload. So a task announces what it is about to read. If that
is too much for a thread the task is abandoned, and starts over in a fork. It must therefore read before it writes.
"""

import gc
import logging
import os
import pickle
import signal
import socket
import traceback
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

import repsc.io
from repsc_service.api.errors import known_failure
from repsc_worker.failures import Failure
from repsc_worker.processes import describe_exit, prepare_fork
from repsc_worker.settings import Settings
from repsc_worker.store import blobs
from repsc_worker.store.database import Database

Value = TypeVar("Value")
# It is pickled, as its answer is, and so is a module's function or a `partial` of one.
Task = Callable[[Database], Value]

SMALL_BYTES = 2**18  # work on less than this holds the interpreter lock for milliseconds at most
_MOST_SECONDS = 600

_allowance: ContextVar[int | None] = ContextVar("allowance", default=None)
log = logging.getLogger(__name__)


class TooMuchForAThread(Exception):
    pass


def on_thread(database: Database, task: Task[Value]) -> Value:
    _allowance.set(SMALL_BYTES)  # the thread pool gives each call a context of its own
    return task(database)


def announce(size: int) -> None:
    """To be called before work on so many bytes. In a fork, any amount is fine."""
    if (left := _allowance.get()) is not None:
        if size > left:
            raise TooMuchForAThread
        _allowance.set(left - size)


def read_blob(database: Database, blob: blobs.Blob, length: int | None = None) -> bytes:
    """The value, or the first `length` bytes of a graph."""
    announce(blob.size if length is None else length)
    if length is not None:
        return blobs.read_start(database, blob, length)
    unpacked, pieces = blobs.opened(database, blob)
    announce(max(unpacked - blob.size, 0))
    return b"".join(pieces)


class ForkServer:
    """A copy of the API that never starts a thread, and so can fork safely. Make it before the API starts one.

    That of multiprocessing needs a temporary folder, which a container with a read-only root does not have.
    """

    def __init__(self, settings: Settings, listener: socket.socket) -> None:
        self._control, theirs = socket.socketpair()
        self._pid = _fork(partial(_serve, theirs, settings), closing=[self._control, listener])
        theirs.close()

    def wait_until_ready(self) -> None:
        if not self._control.recv(1):
            raise ChildProcessError("The fork server ended as it started.")

    def wait_until_gone(self) -> None:
        with suppress(ConnectionError):
            self._control.recv(1)

    def stop(self) -> None:
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)

    def run(self, task: Task[Value]) -> Value:
        """Blocks until a new fork has done the task."""
        try:
            channel, theirs = socket.socketpair()
            with theirs:
                socket.send_fds(self._control, [b"."], [theirs.fileno()])
            with channel, channel.makefile("rwb") as stream:
                pickle.dump(task, stream)
                stream.flush()
                answer = pickle.load(stream)
        except (OSError, EOFError, pickle.UnpicklingError):
            detail = "The process for the request could not start or was killed; try again, or send less at once."
            raise Failure("unavailable", detail) from None
        if isinstance(answer, Exception):
            raise answer
        return answer


def _fork(work: Callable[[], None], closing: list[socket.socket]) -> int:
    """Returns the child's id. A socket that stayed open in the child would hide that the parent has closed it."""
    if child := os.fork():
        return child
    try:
        for each in closing:
            each.close()
        work()
    except BaseException:
        log.exception("A process of the API failed")
        os._exit(1)
    os._exit(0)


def _serve(control: socket.socket, settings: Settings) -> None:
    """Forks for each socket that arrives, until the API is gone."""
    for number in (signal.SIGINT, signal.SIGTERM):  # the API needs it until the last request is answered
        signal.signal(number, signal.SIG_IGN)
    repsc.io.warm_up()
    gc.freeze()  # or each fork would copy the pages of every object that its collector visits
    signal.signal(signal.SIGCHLD, lambda *_: _reap())
    with suppress(ConnectionError):
        control.send(b".")
        while descriptors := socket.recv_fds(control, 1, 1)[1]:
            with socket.socket(fileno=descriptors[0]) as channel:
                try:
                    _fork(partial(_answer, channel, settings, os.getpid()), closing=[control])
                except OSError as error:
                    log.warning("Cannot start a process for a request", extra={"cause": error.strerror})


def _reap() -> None:
    with suppress(ChildProcessError):
        while True:
            child, status = os.waitpid(-1, os.WNOHANG)
            if not child:
                return
            if code := os.waitstatus_to_exitcode(status):
                log.warning(f"The process for a request {describe_exit(code)}")


def _answer(channel: socket.socket, settings: Settings, parent: int) -> None:
    prepare_fork(parent)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.alarm(_MOST_SECONDS)
    with channel.makefile("rwb") as stream:
        try:
            task = pickle.load(stream)
            answer = task(Database(settings))
        except Exception as error:
            answer = known_failure(error) or RuntimeError(traceback.format_exc())
        pickle.dump(answer, stream)
