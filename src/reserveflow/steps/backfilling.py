"""The months of a backfill, and how many of them an earlier attempt has closed already."""

import tempfile
from collections.abc import Sequence
from datetime import date
from itertools import takewhile
from pathlib import Path

from reserveflow.ingest import book as ledgers
from reserveflow.ingest.book import Ledger
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.steps.option_tables import Secrets
from reserveflow.steps.preparing import triangulate
from reserveflow.steps.previous import PreviousRun
from reserveflow.steps.run import Run
from reserveflow.store.fingerprint import code_sha256
from reserveflow.store.folder import open_store
from reserveflow.store.manifest import Input, Manifest
from reserveflow.triangles.calendar import last_day, month_end, month_of

_CHANGE_NO_RESULT = {"output_cache", "execution", "schedule", "lineage", "backtest"}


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
    published = [
        PreviousRun(store.run_folder(runs[month]))
        for month in takewhile(lambda month: month in runs and store.has_run(runs[month]), months)
    ]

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
    beside = [file for files in assumptions.files.values() for file in files]
    return Input.all_of([*ledger.inputs, *beside]) == manifest.inputs
