"""The close as a plain loop, with no orchestrator: for replaying a run, and as the yardstick of speed."""

from datetime import date

from reserveflow.ingest.book import Ledger
from reserveflow.schemas.config import Config
from reserveflow.steps.assembling import Checked, Results, check_outputs
from reserveflow.steps.explaining import explain
from reserveflow.steps.fitting import Fitted, fit_batch, forget_other_fits
from reserveflow.steps.option_tables import Secrets
from reserveflow.steps.preparing import ingest, reconcile, triangulate, validate
from reserveflow.steps.publishing import publish
from reserveflow.steps.run import Run, open_run
from reserveflow.steps.selecting import select_batch
from reserveflow.steps.workers import reproducible_arithmetic
from reserveflow.store.manifest import Manifest


def compute(run: Run, secrets: Secrets = None) -> tuple[Ledger, Results, Checked]:
    """Everything but publication."""
    with reproducible_arithmetic():
        ledger = ingest(run, secrets)
        validated = validate(run, ledger)
        book = triangulate(run, ledger, secrets)
        reconciled = reconcile(run, ledger, book)
        plan, booked = book.plan.load(), []
        fitted: list[Fitted] = []
        for batch in book.batches:
            fits: dict[str, Fitted] = {}
            for spec in plan.fits:
                fits[spec.name] = fit_batch(
                    run, book, spec.name, batch, {name: fits[name] for name in spec.upstream}
                )
            booked.append(select_batch(run, book, batch, list(fits.values())))
            fitted += fits.values()
        results = Results(validated, book, reconciled, fitted, booked, explain(run, ledger, book, booked))
        return ledger, results, check_outputs(run, results)


def close(config: Config, valuation: date, reason: str | None = None) -> Manifest:
    with open_run(config, valuation, reason=reason) as run:
        ledger, results, checked = compute(run)
        forget_other_fits(run, results.fitted)
        return publish(run, ledger, results.book, checked)
