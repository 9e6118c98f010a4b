"""What every task shares: no caching by Prefect, retries for passing faults, and progress messages."""

import errno
import logging
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from reserveflow.schemas.errors import InputChanged

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

RETRY_DELAYS = [2.0, 10.0, 30.0]
_LASTING = {errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES, errno.EPERM, errno.EISDIR, errno.ENOTDIR}
_terminal = logging.getLogger("reserveflow.progress")


def step(run_name: str) -> Callable[[Callable[Arguments, Result]], Task[Arguments, Result]]:
    """Prefect's cache would key on paths and miss a changed file; fits are reused by content instead."""
    return task(
        task_run_name=run_name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_may_pass,
    )


def is_transient(error: object) -> bool:
    """Bad data, a bad configuration and a full disk will be the same in a minute."""
    return isinstance(error, InputChanged) or (isinstance(error, OSError) and error.errno not in _LASTING)


def say(message: str) -> None:
    """To the Prefect UI and to the terminal."""
    get_run_logger().info("%s", message)
    _terminal.info("%s", message)


def _may_pass(task: Task[..., Any], task_run: object, state: State[Any]) -> bool:
    return is_transient(state.data)
