"""What every task shares: no caching by Prefect, retries for passing faults, and progress messages."""

import errno
import logging
import os
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import duckdb
from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.context import FlowRunContext, TaskRunContext
from prefect.logging.handlers import APILogHandler

from reserveflow.schemas.errors import InputChanged
from reserveflow.store.interruption import reclaim_sigterm, was_signalled

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

RETRY_DELAYS = [2.0, 10.0, 30.0]
_LASTING = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EPERM}
_LASTING |= {errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG}
_logger = logging.getLogger("reserveflow.progress")


def step(run_name: str) -> Callable[[Callable[Arguments, Result]], Task[Arguments, Result]]:
    """Prefect's cache would key on paths and miss a changed file; fits are reused by content instead."""

    def declare(function: Callable[Arguments, Result]) -> Task[Arguments, Result]:
        @wraps(function)
        def interruptible(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            reclaim_sigterm()
            try:
                return function(*args, **kwargs)
            except Exception:
                if was_signalled():
                    raise KeyboardInterrupt from None
                raise

        return Task(
            interruptible,
            task_run_name=run_name,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(RETRY_DELAYS),
            retry_delay_seconds=RETRY_DELAYS,
            retry_condition_fn=_may_pass,
        )

    return declare


def is_transient(error: object) -> bool:
    """Bad data, a bad configuration and a full disk will be the same in a minute."""
    if isinstance(error, duckdb.IOException):
        # It carries the system's words and not its number.
        return not any(os.strerror(number) in str(error) for number in _LASTING)
    if isinstance(error, PermissionError):
        return False
    return isinstance(error, InputChanged) or (isinstance(error, OSError) and error.errno not in _LASTING)


def say(message: str) -> None:
    """To the Prefect UI and to the terminal."""
    _logger.info("%s", message)


def _may_pass(task: Task[..., Any], task_run: object, state: State[Any]) -> bool:
    if transient := is_transient(state.data):
        _logger.warning("%s. Trying again shortly.", str(state.data).rstrip("."))
    return transient


class _ToTheUI(APILogHandler):
    """The library's own log, such as a wait for the book's lock, belongs in the run's.

    It reaches a worker's console by itself, so the run's logger would print it there twice.
    """

    def emit(self, record: logging.LogRecord) -> None:
        if FlowRunContext.get() or TaskRunContext.get():
            super().emit(record)


logging.getLogger("reserveflow").addHandler(_ToTheUI())
logging.getLogger("reserveflow").setLevel(logging.INFO)
