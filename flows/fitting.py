"""Running the DAG of fits on the book's workers."""

from typing import TypeVar

from prefect.futures import PrefectFuture
from prefect.utilities.engine import link_state_to_task_run_result

from reserveflow.flows.execution import on_workers
from reserveflow.steps.fitting import Fitted
from reserveflow.steps.preparing import Book
from reserveflow.steps.run import Run
from reserveflow.steps.selecting import Booked
from reserveflow.tasks.artifacts import Progress
from reserveflow.tasks.fits import submit_fits, submit_selections
from reserveflow.tasks.step import say

Result = TypeVar("Result")


def fit_and_select(run: Run, book: Book, after: object) -> tuple[list[Fitted], list[Booked]]:
    segments, fits = sum(batch.size for batch in book.batches), len(book.plan.load().fits)
    say(f"Running {fits} fit{'s' * (fits > 1)} on {segments:,} segment{'s' * (segments > 1)}")
    progress = Progress(run.config.name, (fits + 1) * len(book.batches))
    with on_workers(run.config.execution, fits * segments):
        futures = submit_fits(run, book, after)
        selections = submit_selections(run, book, futures)
        # In the order of submission, so that the first error met is a cause and not a consequence.
        fitted = {
            (number, name): _result(batch[name], progress)
            for name in futures[0]
            for number, batch in enumerate(futures)
        }
        booked = [_result(future, progress) for future in selections]
    return [fitted[number, name] for number, batch in enumerate(futures) for name in batch], booked


def _result(future: PrefectFuture[Result], progress: Progress) -> Result:
    """A task that is only waited for can fail unnoticed, so every result is asked for."""
    result = future.result()
    # The graph's edges follow objects, and what comes back from a cluster is a copy.
    link_state_to_task_run_result(future.state, result)
    progress.advance()
    return result
