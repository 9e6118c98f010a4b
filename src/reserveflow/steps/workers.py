"""Doing the arithmetic on several cores, or on a cluster's.

Fits on small triangles are mostly Python, which threads cannot share out. So on a large book each
task's thread hands its work to one of a pool of processes, which import the library and not Prefect.
"""

import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from importlib import import_module
from multiprocessing import resource_tracker
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import loky
from threadpoolctl import threadpool_limits

from reserveflow.methods.core.registry import all_methods
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.operations import Execution
from reserveflow.steps.run import Run
from reserveflow.store.fingerprint import code_sha256

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_WORTH_A_POOL = 400
"""Fits times segments. Below it, starting the processes takes longer than they save."""
_USUAL_FITS = 20
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_pool: ContextVar[Any] = ContextVar("pool", default=None)


def worker_count(execution: Execution) -> int:
    return execution.workers or int(loky.cpu_count())


@contextmanager
def worker_processes(count: int, fits: int) -> Iterator[None]:
    """Within it, `on_a_worker` uses a pool if one is warm, or there are enough fits to repay one."""
    if _pool.get() is None and (count == 1 or fits < _WORTH_A_POOL):
        yield
        return
    started = _pool.get()
    pool = started or loky.ProcessPoolExecutor(
        count, initializer=_get_ready, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    token = _pool.set(pool)
    try:
        if not started:
            _start_deaf_to_ctrl_c(pool)
        yield
    finally:
        _pool.reset(token)
        pool.shutdown(kill_workers=True)


def workers_warming_up(config: Config, segments: int) -> AbstractContextManager[None]:
    """Start the pool that the fits will probably want, so that it imports while the ledger is checked."""
    execution, methods = config.execution, config.methods
    fits = segments * (len(methods) if isinstance(methods, list) else _USUAL_FITS)
    return worker_processes(1 if execution.dask_scheduler else worker_count(execution), fits)


def on_a_worker(
    step: Callable[Concatenate[Run, Arguments], Result],
    run: Run,
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> Result:
    if run.config.execution.dask_scheduler:
        _prepare_dask_worker(run)
    elif (pool := _pool.get()) is not None:
        return cast(Result, pool.submit(step, run, *args, **kwargs).result())
    return step(run, *args, **kwargs)


@contextmanager
def reproducible_arithmetic() -> Iterator[None]:
    """With more threads BLAS would add in another order, and the last bits would depend on the machine."""
    with _limit_blas():
        yield


def _limit_blas() -> Any:
    # SciPy brings a BLAS of its own, and only one that is loaded can be limited.
    import_module("scipy.linalg")
    return threadpool_limits(1)


def _prepare_dask_worker(run: Run) -> None:
    if not run.workspace.is_dir():
        raise ConfigError(
            f"A Dask worker cannot see {run.workspace}. Mount it at the same path on every worker."
        )
    if code_sha256() != run.manifest.code_sha256:
        raise ConfigError(
            "A Dask worker has another version of reserveflow, NumPy, SciPy or Numba than this run. "
            "Install the same versions there, and restart it."
        )
    # Never lifted: the limit is the process's, and another of its threads may be in the middle of a fit.
    _limit_blas()


def _start_deaf_to_ctrl_c(pool: Any) -> None:
    """Ctrl-C reaches the whole process group, and only the parent should answer. Children inherit a mask."""
    if os.name == "nt":
        return
    # Started later, the tracker would lift the mask.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        pool.submit(int)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _get_ready(parent: int) -> None:
    _end_with(parent)
    # The libraries leave half a million objects, none of them garbage, for the collector to search.
    gc.set_threshold(100_000)
    for name in ("reserveflow.steps.selecting", "numba", "scipy.linalg", "scipy.optimize"):
        import_module(name)
    all_methods()


def _end_with(parent: int) -> None:
    """A worker must not outlive a parent that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
