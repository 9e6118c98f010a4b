"""The events that a Prefect automation can act on."""

from prefect.events import emit_event

from reserveflow.steps.run import Run
from reserveflow.store.digest import Digest
from reserveflow.tasks.artifacts import book_key

PUBLISHED, BLOCKED, NEEDS_REVIEW = "reserveflow.published", "reserveflow.blocked", "reserveflow.needs-review"


def tell_published(run: Run, digest: Digest) -> None:
    unpaid, flagged = float(digest.reserves["unpaid"].sum()), len(digest.flagged)
    warnings = list(dict.fromkeys(digest.warnings["rule"]))
    caveat = f" Warnings: {', '.join(warnings)}." if warnings else ""
    message = f"{run.title} is published: {unpaid:z,.0f} unpaid.{caveat}"
    _emit(PUBLISHED, run, message, unpaid=unpaid, warnings=warnings)
    if flagged:
        count = f"{flagged:,} of {len(digest.reserves):,}"
        _emit(NEEDS_REVIEW, run, f"{run.title}: {count} origins need review.", origins=flagged)


def tell_blocked(run: Run, error: Exception) -> None:
    cause = str(error).partition("\n")[0]
    _emit(BLOCKED, run, f"{run.title} is blocked. {cause}")


def _emit(event: str, run: Run, message: str, **details: object) -> None:
    book = run.config.name
    about = {"book": book, "valuation_date": str(run.valuation), "run_id": run.manifest.run_id}
    emit_event(
        event,
        resource={"prefect.resource.id": f"reserveflow.book.{book_key(book)}", "prefect.resource.name": book},
        payload={**about, "message": message, **details},
    )
