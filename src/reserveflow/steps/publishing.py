"""Writing a run's folder, and making it the published run of its valuation date."""

import math
import shutil
from datetime import UTC, datetime

from reserveflow.ingest.book import Ledger
from reserveflow.methods.core.plan import FitSpec
from reserveflow.report.page import write_report
from reserveflow.report.workbook import write_workbook
from reserveflow.schemas.tables import RESERVES, TABLES
from reserveflow.steps.assembling import Checked
from reserveflow.steps.option_tables import keep_option_tables
from reserveflow.steps.preparing import Assumptions, Book
from reserveflow.steps.run import Run
from reserveflow.store.digest import Digest
from reserveflow.store.folder import open_store
from reserveflow.store.lineage import run_event, send_event, write_event
from reserveflow.store.manifest import (
    CONFIGURATION,
    LINEAGE,
    MANIFEST,
    QUARANTINE,
    REPORT,
    WORKBOOK,
    FitRecord,
    Input,
    Manifest,
    Outcome,
)
from reserveflow.store.parquet import output_of, write_table
from reserveflow.store.publication import Action, Event


def inputs_read(ledger: Ledger, assumptions: Assumptions) -> list[Input]:
    return Input.all_of([*ledger.inputs, *(file for files in assumptions.files.values() for file in files)])


def stage(run: Run, ledger: Ledger, book: Book, checked: Checked) -> Manifest:
    """Write the whole of the run's folder in the workspace, where no reader looks."""
    folder, plan, assumptions = run.staging, book.plan.load(), book.assumptions.load()
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    fits = [_fit_record(spec, assumptions, run) for spec in plan.fits]
    tables = checked.tables.load()
    booked = tables[RESERVES.name]["unpaid"].to_pylist()
    unpaid = math.fsum(booked) if booked else None
    manifest = run.manifest.model_copy(
        update={"inputs": inputs_read(ledger, assumptions), "fits": fits, "unpaid": unpaid}
    )
    for name, rows in tables.items():
        write_table(folder, TABLES[name], rows, manifest)
    digest = Digest(folder, manifest)
    write_report(digest, run.config, folder / REPORT)
    write_workbook(digest, run.config, folder / WORKBOOK)
    keep_option_tables(plan, assumptions.tables, folder)
    shutil.copyfile(run.workspace / CONFIGURATION, folder / CONFIGURATION)
    shutil.copyfile(run.ledger_folder / QUARANTINE, folder / QUARANTINE)
    outputs = [output_of(path, folder) for path in sorted(folder.rglob("*")) if path.is_file()]
    ending = {"outcome": Outcome.COMPLETE, "finished_at": datetime.now(UTC), "outputs": outputs}
    manifest = manifest.model_copy(update=ending)
    shutil.copyfile(run.workspace / LINEAGE, folder / LINEAGE)
    write_event(run_event(manifest, run.config, folder, checked.checks.load()), folder)
    manifest = manifest.model_copy(update={"outputs": [*outputs, output_of(folder / LINEAGE, folder)]})
    manifest.write(folder / MANIFEST)
    return manifest


def publish(run: Run, ledger: Ledger, book: Book, checked: Checked) -> Manifest:
    """It can be tried again after an error: until its last step, nothing that is published changes."""
    store, run_id = open_store(run.config, run.writer), run.manifest.run_id
    if store.publication().has_published(run_id):
        store.settle()
        return store.manifest(run_id)
    manifest = stage(run, ledger, book, checked)
    complete = run_event(manifest, run.config, run.staging, checked.checks.load())
    store.discard(run_id)
    store.keep(run.staging, run_id)
    event = Event(action=Action.PUBLISH, valuation_date=run.valuation, run_id=run_id, reason=manifest.reason)
    store.record(event, manifest)
    send_event(complete, run.config.lineage)
    return manifest


def _fit_record(spec: FitSpec, assumptions: Assumptions, run: Run) -> FitRecord:
    options = [variant.options for variant in spec.variants]
    keys = [request.key for each in options for request in each.tables().values()]
    return FitRecord(
        name=spec.name,
        method=spec.method,
        measure=spec.measure,
        options=spec.usual.options.model_dump(mode="json"),
        by_segment={label: each.options.model_dump(mode="json") for label, each in spec.by_segment.items()},
        upstream=list(spec.upstream),
        files=list(dict.fromkeys(file.location for key in keys for file in assumptions.files[key])),
        reads_other_segments=any(each.needs_peers() for each in options),
        reads_run=run.manifest.compared_with if any(each.needs_previous_run() for each in options) else None,
    )
