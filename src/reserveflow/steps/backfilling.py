"""The months of a backfill, those that an earlier attempt has closed, and what one that stops has changed."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from itertools import takewhile
from pathlib import Path

from reserveflow.ingest import book as ledgers
from reserveflow.ingest.book import Ledger
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import ConfigError, DataError, ReserveflowError
from reserveflow.steps.option_tables import Secrets
from reserveflow.steps.preparing import triangulate
from reserveflow.steps.previous import PreviousRun
from reserveflow.steps.publishing import inputs_read
from reserveflow.steps.run import Run
from reserveflow.store.fingerprint import code_sha256
from reserveflow.store.folder import open_store
from reserveflow.store.history import disjoint_valuations
from reserveflow.store.manifest import Input, Manifest
from reserveflow.store.publication import Publication
from reserveflow.store.verification import is_intact
from reserveflow.triangles.calendar import last_day, month_end, month_of

_CHANGE_NO_RESULT = {"output", "output_cache", "execution", "schedule", "lineage", "backtest"}


def month_ends(start: date, end: date) -> list[date]:
    first, last = month_end(start, "start of the backfill"), month_end(end, "end of the backfill")
    if first > last:
        raise ConfigError(f"The backfill starts at {first}, after its end at {last}. Swap the two dates.")
    return [last_day(month) for month in range(month_of(first), month_of(last) + 1)]


def already_closed(config: Config, months: Sequence[date], secrets: Secrets = None) -> list[date]:
    """The leading months whose published runs would come out the same today.

    Once one month is closed again the next has a new predecessor, so none after it can stand.
    """
    store = open_store(config)
    publication = store.publication()
    runs = publication.runs
    whole = takewhile(lambda month: month in runs and is_intact(store, publication, runs[month]), months)
    published = (PreviousRun(store.run_folder(runs[month])) for month in whole)

    def closed_alike(run: PreviousRun) -> bool:
        return (
            run.manifest.compared_with == publication.run_before(run.valuation)
            and run.manifest.code_sha256 == code_sha256()
            and _substance(run.config(config.directory)) == _substance(config)
        )

    alike = [run.manifest for run in takewhile(closed_alike, published)]
    if not alike:
        return []
    with tempfile.TemporaryDirectory(prefix="reserveflow-") as folder:
        try:
            ledger = ledgers.ingest(config, Path(folder) / "ledger", secrets=secrets)
            standing = takewhile(lambda run: _same_inputs(run, config, ledger, Path(folder), secrets), alike)
            return [manifest.valuation_date for manifest in standing]
        except (ConfigError, DataError):
            # These inputs once closed without a fault, so they have changed. The close will say how.
            return []


@contextmanager
def open_backfill(config: Config, due: Sequence[date], reason: str | None) -> Iterator[None]:
    """Refuse a locked month before any is closed. An error within it gains a note of what was published."""
    store = open_store(config)
    before = store.publication()
    for month in due:
        before.insist_unlocked(month, reason)
    try:
        yield
    except BaseException as error:
        # From the history, since a month's flow can fail after it has published.
        try:
            error.add_note(_what_it_changed(due, before, store.publication()))
        except (OSError, ReserveflowError):
            error.add_note("The backfill may have published some months. `reserveflow runs` shows which.")
        raise


def _what_it_changed(due: Sequence[date], before: Publication, after: Publication) -> str:
    done = [month for month in due if after.runs.get(month) != before.runs.get(month)]
    if not done:
        return "The backfill published nothing."
    left = [month for month in due if month > done[-1]]
    stopped = f" and stopped before {left[0]} was closed" if left else ""
    sentences = [f"The backfill published {_span(done)}{stopped}."]
    if replaced := [month for month in done if month in before.runs]:
        sentences.append(f"It superseded the runs of {_span(replaced)}, which `rollback` can restore.")
    if apart := sorted(set(disjoint_valuations(after)) - set(disjoint_valuations(before))):
        sentences.append(f"The movements at {apart[0]} do not open from {done[-1]} as it now stands.")
    return " ".join([*sentences, *["Run it again to close the rest."] * bool(left)])


def _span(months: Sequence[date]) -> str:
    return str(months[0]) if len(months) == 1 else f"{months[0]} to {months[-1]}"


def _substance(config: Config) -> str:
    """As text, since the order of keys can matter and a mapping's equality ignores it."""
    return config.model_dump_json(exclude=_CHANGE_NO_RESULT)


def _same_inputs(manifest: Manifest, config: Config, ledger: Ledger, folder: Path, secrets: Secrets) -> bool:
    of_ledger = Input.all_of(ledger.inputs)
    if of_ledger == manifest.inputs:
        return True
    if of_ledger != manifest.inputs[: len(of_ledger)]:
        return False
    # The run also read benchmarks or a yield curve, and which ones depends on the month's segments.
    assumptions = triangulate(Run(config, manifest, folder), ledger, secrets).assumptions.load()
    return inputs_read(ledger, assumptions) == manifest.inputs
