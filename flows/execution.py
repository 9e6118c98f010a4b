"""Where submitted tasks run. A flow's own task runner is fixed before its configuration is read."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any

from prefect.context import FlowRunContext
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.operations import Execution
from reserveflow.steps.workers import worker_count, worker_processes


@contextmanager
def on_workers(execution: Execution, fits: int) -> Iterator[None]:
    """Within it, tasks go to the book's workers. Leaving it early drops those that have not started."""
    flow_context = FlowRunContext.get()
    assert flow_context is not None
    runner: TaskRunner[Any]
    with ExitStack() as stack:
        if execution.dask_scheduler:
            _insist_on_dask()
            from reserveflow.flows.cluster import ClusterRunner

            runner = stack.enter_context(ClusterRunner(execution.dask_scheduler, execution.workers))
        else:
            runner = stack.enter_context(ThreadPoolTaskRunner(worker_count(execution)))
            # Entered last and so stopped first, which frees the threads that are waiting on it.
            stack.enter_context(worker_processes(worker_count(execution), fits))
        stack.enter_context(flow_context.model_copy(update={"task_runner": runner}))
        yield


def _insist_on_dask() -> None:
    if find_spec("prefect_dask") is None:
        raise ConfigError(
            "`execution.dask_scheduler` needs prefect-dask. Install reserveflow with its `dask` extra."
        )
