"""The DAG of method tasks: one per fit and batch of segments, then each batch's selection."""

from collections.abc import Mapping, Sequence
from typing import Any

from prefect import get_run_logger
from prefect.futures import PrefectFuture

from reserveflow.steps.fitting import Fitted, fit_batch
from reserveflow.steps.preparing import Batch, Book
from reserveflow.steps.run import Run
from reserveflow.steps.selecting import Booked, select_batch
from reserveflow.steps.workers import on_a_worker
from reserveflow.tasks.step import step

Futures = Sequence[Mapping[str, PrefectFuture[Fitted]]]
"""For each batch, its fits by name."""


@step("{name}{batch.suffix} {run.title}")
def fit(
    run: Run, book: Book, name: str, batch: Batch, upstream: Mapping[str, Fitted], after: object
) -> Fitted:
    """`after` only puts an edge in the graph, as `wait_for` would anywhere but on Dask."""
    fitted = on_a_worker(fit_batch, run, book, name, batch, upstream)
    if fitted.reused:
        get_run_logger().info("Reused from the run before: its data, options and code are the same")
    return fitted


@step("select{batch.suffix} {run.title}")
def select(run: Run, book: Book, batch: Batch, fitted: Sequence[Fitted]) -> Booked:
    return on_a_worker(select_batch, run, book, batch, fitted)


def submit_fits(run: Run, book: Book, after: object) -> Futures:
    """Fit by fit, so that a task's inputs are ready by the time that a worker reaches it."""
    futures: list[dict[str, PrefectFuture[Fitted]]] = [{} for _ in book.batches]
    for spec in book.plan.load().fits:
        for batch, fits in zip(book.batches, futures, strict=True):
            upstream: Any = {name: fits[name] for name in spec.upstream}
            fits[spec.name] = fit.submit(run, book, spec.name, batch, upstream, after)
    return futures


def submit_selections(run: Run, book: Book, futures: Futures) -> list[PrefectFuture[Booked]]:
    inputs: list[Any] = [list(fits.values()) for fits in futures]
    return [select.submit(run, book, batch, fits) for batch, fits in zip(book.batches, inputs, strict=True)]
