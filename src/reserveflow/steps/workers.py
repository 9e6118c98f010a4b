"""Doing the arithmetic on several cores.

Fits on small triangles are mostly Python, which threads cannot share out. So on a large book each
task's thread hands its work to one of a pool of processes, which import the library and not Prefect.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import Any, ParamSpec, TypeVar, cast

import loky
from threadpoolctl import threadpool_limits

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_WORTH_A_POOL = 400
"""Fits times segments. Below it, starting the processes takes longer than they save."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_pool: ContextVar[Any] = ContextVar("pool", default=None)


@contextmanager
def worker_processes(workers: int | None, fits: int) -> Iterator[None]:
    """Within it, `on_a_worker` uses a pool if there are enough fits to repay one."""
    count = workers or loky.cpu_count()
    if count == 1 or fits < _WORTH_A_POOL:
        yield
        return
    pool = loky.ProcessPoolExecutor(count, initializer=_end_with, initargs=(os.getpid(),), env=_ONE_THREAD)
    token = _pool.set(pool)
    try:
        yield
    finally:
        _pool.reset(token)
        pool.shutdown(kill_workers=True)


def on_a_worker(
    step: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> Result:
    pool = _pool.get()
    return (
        step(*args, **kwargs) if pool is None else cast(Result, pool.submit(step, *args, **kwargs).result())
    )


@contextmanager
def reproducible_arithmetic() -> Iterator[None]:
    """With more threads BLAS would add in another order, and the last bits would depend on the machine."""
    # SciPy brings a BLAS of its own, and only one that is loaded can be limited.
    import_module("scipy.linalg")
    with threadpool_limits(1):
        yield


def _end_with(parent: int) -> None:
    """A worker must not outlive a parent that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
