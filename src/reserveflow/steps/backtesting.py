"""The steps of a back-test. It has its own folder and lock, and never touches what a close published."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd
import pyarrow as pa
from filelock import FileLock

from reserveflow.backtest.dates import outcomes_end, past_valuations
from reserveflow.backtest.report import REPORT, render_report
from reserveflow.backtest.summaries import summarise
from reserveflow.backtest.trials import run_trials
from reserveflow.ingest.book import Ledger, reconcile, triangulate, validate
from reserveflow.ingest.last_rows import last_rows
from reserveflow.methods.core.engine import Surroundings
from reserveflow.methods.core.plan import Plan, check_entries, plan_fits
from reserveflow.schemas.backtest_tables import BACKTEST_TABLES, BACKTEST_TOTALS
from reserveflow.schemas.columns import InputFile
from reserveflow.schemas.config import Config
from reserveflow.schemas.config_file import resolved_yaml
from reserveflow.schemas.errors import ConfigError, NothingToValue
from reserveflow.steps.later_settings import without_later_settings
from reserveflow.steps.option_tables import Secrets, read_option_tables
from reserveflow.steps.run import Run, opening_manifest
from reserveflow.steps.saved import Saved, save
from reserveflow.store.disk import flush_tree
from reserveflow.store.folder import open_store
from reserveflow.store.manifest import CONFIGURATION, MANIFEST, Input, Outcome
from reserveflow.store.parquet import output_of, write_table
from reserveflow.triangles.triangle import Triangle

_BATCH_SEGMENTS = 100


@dataclass(frozen=True)
class Hindsight:
    """The book with everything that is known now."""

    through: date
    valuations: tuple[date, ...]
    triangles: Saved[tuple[Triangle, ...]]
    plan: Saved[Plan]
    tables: Saved[dict[str, pd.DataFrame]]
    inputs: tuple[InputFile, ...]


@dataclass(frozen=True)
class Past:
    """The book as it stood at one past valuation, and the segments of it that one task refits."""

    as_of: date
    triangles: Saved[tuple[Triangle, ...]]
    outcomes: Saved[tuple[Triangle, ...]]
    segments: tuple[str, ...]
    suffix: str


Scored = Saved[dict[str, pa.Table]]


def backtests_folder(config: Config) -> Path:
    return config.output_folder / "backtests"


@contextmanager
def open_backtest(config: Config, valuation: date, flow_run_id: str | None = None) -> Iterator[Run]:
    check_entries(config.methods)
    root = backtests_folder(config)
    try:
        root.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise ConfigError(f"Cannot write in {root}: {error.strerror}. Change `output`.") from None
    with FileLock(root / ".lock", thread_local=False):
        manifest, workspace = opening_manifest(config, valuation, flow_run_id), root / ".work"
        # Anything here was left by a back-test that was killed.
        shutil.rmtree(workspace, ignore_errors=True)
        workspace.mkdir()
        try:
            yield Run(config, manifest, workspace)
        finally:
            shutil.rmtree(workspace, ignore_errors=True)


def look_back(run: Run, ledger: Ledger, through: date | None, secrets: Secrets = None) -> Hindsight:
    """Find where the data end, and hold the book there to the same contracts as a close."""
    config, step = run.config, run.config.calendar.origin.months
    end = outcomes_end(run.valuation, step, last_rows(ledger, config, run.valuation), through)
    validate(ledger, config, end)
    triangles = triangulate(ledger, config, end, payment_moments=False)
    reconcile(ledger, config, end, triangles)
    plan = plan_fits(without_later_settings(config, ledger, triangles).methods, triangles)
    tables, files = read_option_tables(plan, config, secrets)
    return Hindsight(
        end,
        tuple(past_valuations(run.valuation, end, step, config.backtest)),
        save(triangles, run.workspace / "hindsight"),
        save(plan, run.workspace / "plan"),
        save(tables, run.workspace / "tables"),
        (*ledger.inputs, *(file for read in files.values() for file in read)),
    )


def rewind(run: Run, ledger: Ledger, hindsight: Hindsight, as_of: date) -> list[Past]:
    """The batches to refit at `as_of`; none if the book was too young."""
    config = run.config
    try:
        # Today's rows for the open origin's later months are what happened, and no longer a plan.
        triangles = triangulate(ledger, config, as_of, exposure_at=hindsight.through, later_exposure=False)
    except NothingToValue:
        return []
    outcomes = hindsight.triangles
    if ledger.of_kind("rates"):
        # At the rates that the forecast was made at, so that it is not blamed for the exchange market.
        later = triangulate(ledger, config, hindsight.through, rates_at=as_of, payment_moments=False)
        outcomes = save(later, run.workspace / f"outcomes-{as_of}")
    saved = save(triangles, run.workspace / f"past-{as_of}")
    origins = {each.segment: each.shape[0] - each.origins_without_opening for each in triangles}
    labels = [label for label, count in origins.items() if count >= config.backtest.min_origins]
    groups = [tuple(labels[at : at + _BATCH_SEGMENTS]) for at in range(0, len(labels), _BATCH_SEGMENTS)]
    return [
        Past(as_of, saved, outcomes, group, f" {number} of {len(groups)}" if len(groups) > 1 else "")
        for number, group in enumerate(groups, 1)
    ]


def score(run: Run, hindsight: Hindsight, past: Past) -> Scored:
    book = {triangle.segment: triangle for triangle in past.triangles.load()}
    rows = run_trials(
        hindsight.plan.load(),
        [book[label] for label in past.segments],
        {triangle.segment: triangle for triangle in past.outcomes.load()},
        Surroundings(run.config.simulation, hindsight.tables.load(), book),
        run.config.backtest.interval,
    )
    return save(rows, run.workspace / f"scored-{past.as_of}{past.suffix}")


def publish(run: Run, hindsight: Hindsight, scored: Sequence[Scored]) -> Path:
    """Write the back-test's folder, which appears whole or not at all."""
    batches = [each.load() for each in scored]
    if not any(batch[BACKTEST_TOTALS.name].num_rows for batch in batches):
        raise NothingToValue(_why_nothing(run, hindsight, bool(batches)))
    tables, folder = summarise(batches), run.staging
    manifest = run.manifest.model_copy(update={"inputs": Input.all_of(hindsight.inputs)})
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for table in BACKTEST_TABLES:
        write_table(folder, table, tables[table.name], manifest)
    (folder / CONFIGURATION).write_bytes(resolved_yaml(run.config).encode())
    page = render_report(
        tables, run.config.name, manifest.run_id, hindsight.through, run.config.backtest.interval
    )
    (folder / REPORT).write_text(page, encoding="utf-8")
    outputs = [output_of(path, folder) for path in sorted(folder.iterdir())]
    ending = {"outcome": Outcome.COMPLETE, "finished_at": datetime.now(UTC), "outputs": outputs}
    manifest.model_copy(update=ending).write(folder / MANIFEST)
    flush_tree(folder)
    finished = backtests_folder(run.config) / manifest.run_id
    open_store(run.config).share(folder, f"{finished.parent.name}/{finished.name}")
    return folder.rename(finished)


def _why_nothing(run: Run, hindsight: Hindsight, was_refitted: bool) -> str:
    if was_refitted:
        return (
            f"No fit made up to {run.valuation} has an outcome to score: each declined, or its origins had "
            "stopped developing. Give an earlier valuation, or other methods."
        )
    return (
        f"There is nothing to back-test: the data end at {hindsight.through}, and one origin period before "
        f"that no segment had {run.config.backtest.min_origins} origins. Lower "
        "`backtest.min_origins`, or use a finer `calendar.origin`."
    )
