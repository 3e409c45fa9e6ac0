"""The threads that run kernels, and what keeps a fork among them safe.

Kernels release the interpreter lock and run on plain threads that end with each call. Numba's and
OpenMP's own pools do not survive a fork, and a worker forks for every job. Callers cut work into
pieces that do not depend on the thread count, so neither does the answer.
"""

import functools
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_thread_limit: ContextVar[int | Callable[[], int] | None] = ContextVar("thread_limit", default=None)


if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """As in Python 3.12, without the lock that all instances share, which a forked child may find taken."""

        def __init__(self, function: Callable) -> None:
            super().__init__(function)
            self.lock = nullcontext()


def fork_safe_lock() -> "threading.Lock":
    """A lock for a module's own state. A fork waits for it, so that the child finds it free and the state whole."""
    lock = threading.Lock()
    os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)
    return lock


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    limit = _thread_limit.get()
    return (limit() if callable(limit) else limit) or core_count()


@contextmanager
def thread_limit(count: int | Callable[[], int] | None) -> Iterator[None]:
    """Runs the block on at most `count` threads. None means every core; a function is asked anew at each step."""
    token = _thread_limit.set(count)
    try:
        yield
    finally:
        _thread_limit.reset(token)


def parallel_map(function: Callable[[Item], Value], items: Iterable[Item], *, threaded: bool = True) -> list[Value]:
    """`function` of each item, in order. The threads that are left over are shared among the work nested in it.

    `threaded` is false where the work is too small to pay for starting threads.
    """
    items = list(items)
    available = thread_count()
    threads = min(available, len(items))
    if threads <= 1 or not threaded:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads, initializer=_thread_limit.set, initargs=(available // threads,)) as pool:
        return list(pool.map(function, items))


def side_by_side(main: Callable[[], Item], aside: Callable[[], Value], *, threaded: bool = True) -> tuple[Item, Value]:
    """The results of two calls that do not depend on each other. `main` runs on this thread, and may start others."""
    if thread_count() <= 1 or not threaded:
        return main(), aside()
    with ThreadPoolExecutor(1, initializer=_thread_limit.set, initargs=(thread_count() // 2,)) as pool:
        pending = pool.submit(aside)
        return main(), pending.result()


def spans(length: int, step: int) -> list[tuple[int, int]]:
    """0..length cut into consecutive (start, stop) pieces."""
    return [(start, min(start + step, length)) for start in range(0, length, step)]
