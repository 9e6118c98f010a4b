"""From the booked figures to published tables."""

from collections.abc import Sequence

from reserveflow.ingest.book import Ledger
from reserveflow.steps import assembling, explaining, publishing
from reserveflow.steps.assembling import Checked, Results
from reserveflow.steps.explaining import Explanation
from reserveflow.steps.fitting import forget_other_fits
from reserveflow.steps.preparing import Book
from reserveflow.steps.run import Run
from reserveflow.steps.saved import Saved
from reserveflow.steps.selecting import Booked
from reserveflow.store.digest import Digest
from reserveflow.store.folder import open_store
from reserveflow.store.manifest import Manifest
from reserveflow.tasks.artifacts import never_fatal, show_close
from reserveflow.tasks.events import tell_published
from reserveflow.tasks.step import say, step


@step("explain {run.title}")
def explain(run: Run, ledger: Ledger, book: Book, booked: Sequence[Booked]) -> Saved[Explanation]:
    say("Explaining the movement")
    return explaining.explain(run, ledger, book, booked)


@step("check outputs {run.title}")
def check_outputs(run: Run, results: Results) -> Checked:
    say("Checking the outputs")
    checked = assembling.check_outputs(run, results)
    forget_other_fits(run, results.fitted)
    return checked


@step("publish {run.title}")
def publish(run: Run, ledger: Ledger, book: Book, checked: Checked) -> Manifest:
    say("Publishing")
    return publishing.publish(run, ledger, book, checked)


@step("announce {run.title}")
def announce(run: Run, published: Manifest) -> None:
    with never_fatal("the announcement"):
        digest = Digest(open_store(run.config).run_folder(published.run_id))
        show_close(digest)
        tell_published(run, digest)
