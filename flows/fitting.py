"""Running the DAG of fits on the book's workers."""

from reserveflow.steps.fitting import Fitted
from reserveflow.steps.preparing import Book
from reserveflow.steps.run import Run
from reserveflow.steps.selecting import Booked
from reserveflow.steps.workers import worker_processes
from reserveflow.tasks.fits import submit_fits, submit_selections
from reserveflow.tasks.step import say


def fit_and_select(run: Run, book: Book, after: object) -> tuple[list[Fitted], list[Booked]]:
    segments, fits = sum(batch.size for batch in book.batches), len(book.plan.load().fits)
    say(f"Running {fits} fits on {segments:,} segment{'s' * (segments > 1)}")
    with worker_processes(run.config.execution.workers, fits * segments):
        futures = submit_fits(run, book, after)
        selections = submit_selections(run, book, futures)
        # A task that is only waited for can fail unnoticed, so every result is asked for.
        fitted = [future.result() for batch in futures for future in batch.values()]
        return fitted, [future.result() for future in selections]
