"""Compiled kernels and the threads that run them.

Kernels release the interpreter lock and run on plain threads that end with each call. Numba's and
OpenMP's own pools do not survive a fork, and a worker forks for every job. Callers cut work into
pieces that do not depend on the thread count, so neither does the answer.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from repsc.compiling.cache import cached
from repsc.compiling.compilers import InliningCompiler, KernelCompiler
from repsc.errors import RepscError

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Value = TypeVar("Value")

_thread_limit: ContextVar[int | Callable[[], int] | None] = ContextVar("thread_limit", default=None)


def _compiled(function: Function, **options: object) -> Function:
    # Under NumPy's error model a division needs no test for zero.
    return cast(Function, cast(Any, numba.njit)(error_model="numpy", **options)(function))


def _callable_from_python(function: Function, **options: object) -> Function:
    if cast(Any, numba.config).DISABLE_JIT:
        return cast(Function, _refuse)
    return cached(_compiled(function, pipeline_class=KernelCompiler, nogil=True, no_cfunc_wrapper=True, **options))


def _refuse(*_: object, **__: object) -> NoReturn:
    """Kernels use vector instructions and the overflow of machine words, which Python does not have."""
    raise RepscError("NUMBA_DISABLE_JIT is set, and repsc's kernels run only when compiled; unset it.")


def kernel(function: Function) -> Function:
    """Compiles a function on first use and keeps the machine code on disk."""
    return _callable_from_python(function)


def tight_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its arrays."""
    return _callable_from_python(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A step that kernels call in their inner loops. It allocates nothing, and Python cannot call it."""
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    helper = _compiled(function, pipeline_class=InliningCompiler, forceinline=True, _nrt=False, **unwrapped)
    return helper if helper is function else _once_per_type(helper)


def _once_per_type(helper: Any) -> Any:
    """Numba would compile a helper again for each constant that it is called with. Inlining folds those anyway."""
    resolve = helper.get_call_template
    helper.get_call_template = lambda args, kwargs: resolve(tuple(map(numba.types.unliteral, args)), kwargs)
    return helper


# Casts for kernels. An unsigned index spares the test for a negative one.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)


def _prefetch(_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        byte_pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, word, word, word])
        instruction = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte_pointer)
        builder.call(instruction, [address, word(0), word(3), word(1)])

    return numba.void(array, numba.int64), generate


# In a kernel, prefetch(array, i) asks for the cache line of the i-th element of a contiguous array.
prefetch = cast(Callable[[Any, Any], None], intrinsic(_prefetch))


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
    """`function` of each item, in order. Work nested inside it stays on its own thread.

    `threaded` is false where the work is too small to pay for starting threads.
    """
    items = list(items)
    threads = min(thread_count(), len(items))
    if threads <= 1 or not threaded:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads, initializer=_thread_limit.set, initargs=(1,)) as pool:
        return list(pool.map(function, items))


def side_by_side(main: Callable[[], Item], aside: Callable[[], Value], *, threaded: bool = True) -> tuple[Item, Value]:
    """The results of two calls that do not depend on each other. `main` runs on this thread, and may start others."""
    if thread_count() <= 1 or not threaded:
        return main(), aside()
    with ThreadPoolExecutor(1, initializer=_thread_limit.set, initargs=(1,)) as pool:
        pending = pool.submit(aside)
        return main(), pending.result()


def spans(length: int, step: int) -> list[tuple[int, int]]:
    """0..length cut into consecutive (start, stop) pieces."""
    return [(start, min(start + step, length)) for start in range(0, length, step)]
