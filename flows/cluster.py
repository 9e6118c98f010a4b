"""Tasks on a Dask cluster. Only this module needs the `dask` extra."""

from typing import Any, Self

import distributed
from prefect_dask.task_runners import DaskTaskRunner

from reserveflow.schemas.errors import ReserveflowError
from reserveflow.tasks.step import say

_SECONDS_FOR_A_WORKER = 300


class ClusterRunner(DaskTaskRunner):
    """It says plainly when there is no cluster, and keeps at most `limit` tasks on it."""

    def __init__(self, address: str, limit: int | None) -> None:
        super().__init__(address=address)
        self._limit = limit
        self._unfinished: set[distributed.Future[Any]] = set()

    def __enter__(self) -> Self:
        super().__enter__()
        try:
            self._wait_for_cluster()
        except BaseException:
            self.__exit__(None, None, None)
            raise
        return self

    def submit(self, *args: Any, **kwargs: Any) -> Any:
        if self._limit is not None and len(self._unfinished) >= self._limit:
            with self.client.as_current():
                self._unfinished = distributed.wait(self._unfinished, return_when="FIRST_COMPLETED").not_done
        future = super().submit(*args, **kwargs)
        self._unfinished.add(future.wrapped_future)
        return future

    def _wait_for_cluster(self) -> None:
        try:
            workers = self.client.nthreads()
        except OSError:
            raise ReserveflowError(
                f"The Dask scheduler at {self.address} does not answer. Start it, or remove "
                "`execution.dask_scheduler` to run the fits here."
            ) from None
        if workers:
            return
        say(f"Waiting for a worker to join the Dask scheduler at {self.address}")
        try:
            self.client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError:
            raise ReserveflowError(
                f"The Dask scheduler at {self.address} has no workers. Start one with `dask worker`."
            ) from None
