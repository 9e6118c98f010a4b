"""One fit on one batch of segments, or the same result from the run before."""

import shutil
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from reserveflow.close.segment_fits import Outcome
from reserveflow.methods.core.engine import Surroundings, run_fit
from reserveflow.methods.core.fit import Fit
from reserveflow.methods.core.fit_rows import fit_blocks
from reserveflow.methods.core.plan import FitSpec
from reserveflow.schemas.rows import Block, gather
from reserveflow.schemas.tables import FIT_TABLES
from reserveflow.schemas.vocabulary import Status
from reserveflow.steps.preparing import Batch, Book
from reserveflow.steps.run import Run
from reserveflow.steps.saved import Saved, save
from reserveflow.store.fingerprint import fingerprint


@dataclass(frozen=True)
class Fitted:
    """A batch's results for one fit, in the order of its segments."""

    name: str
    folder: Path
    """Named by the hash of everything that the results depend on."""
    reused: bool = False

    @property
    def outcomes(self) -> Saved[list[Outcome]]:
        return Saved(self.folder / "outcomes")

    @property
    def with_draws(self) -> Saved[list[Fit]]:
        """For the fits that wait for this one; empty where none does."""
        return Saved(self.folder / "with-draws")

    @property
    def tables(self) -> Saved[dict[str, pa.Table]]:
        return Saved(self.folder / "tables")


def fit_batch(run: Run, book: Book, name: str, batch: Batch, upstream: Mapping[str, Fitted]) -> Fitted:
    plan = book.plan.load()
    spec = plan.spec(name)
    feeds_others = any(name in other.upstream for other in plan.fits)
    key = fingerprint(_inputs(run, book, spec, batch, upstream), feeds_others)
    fitted = Fitted(name, (run.cache or run.workspace / "fits") / key)
    if all(part.is_whole for part in (fitted.outcomes, fitted.with_draws, fitted.tables)):
        return replace(fitted, reused=True)
    around = _surroundings(run, book, spec)
    earlier = {other: each.with_draws.load() for other, each in upstream.items()}
    outcomes, with_draws = [], []
    blocks: dict[str, list[Block]] = {table.name: [] for table in FIT_TABLES}
    for position, triangle in enumerate(batch.triangles.load()):
        fit = run_fit(spec, triangle, {other: fits[position] for other, fits in earlier.items()}, around)
        for table in FIT_TABLES:
            blocks[table.name] += fit_blocks(fit, table)
        outcomes.append(replace(Outcome.of(fit), fit=fit.slimmed(keep_draws=False)))
        with_draws += [fit.slimmed(keep_draws=True)] if feeds_others else []
    if any(outcome.fit.status is Status.FAILED for outcome in outcomes):
        # The cause may pass, as a full disk does. Under a name of this run's, nothing built on it is reused.
        fitted = Fitted(name, run.workspace / "fits" / f"{key}-{run.manifest.run_id}")
    save(outcomes, fitted.outcomes.path)
    save(with_draws, fitted.with_draws.path)
    save({table.name: gather(table, blocks[table.name]) for table in FIT_TABLES}, fitted.tables.path)
    return fitted


def _surroundings(run: Run, book: Book, spec: FitSpec) -> Surroundings:
    assumptions = book.assumptions.load()
    peers = book.triangles() if any(variant.options.needs_peers() for variant in spec.variants) else []
    return Surroundings(
        run.config.simulation,
        assumptions.tables,
        {triangle.segment: triangle for triangle in peers},
        assumptions.previous_patterns,
    )


def forget_other_fits(run: Run, kept: Collection[Fitted]) -> None:
    if run.cache is not None:
        for folder in set(run.cache.glob("*")) - {fitted.folder for fitted in kept}:
            shutil.rmtree(folder, ignore_errors=True)


def _inputs(
    run: Run, book: Book, spec: FitSpec, batch: Batch, upstream: Mapping[str, Fitted]
) -> list[object]:
    options = [variant.options for variant in spec.variants]
    return [
        run.manifest.code_sha256,
        run.config.simulation,
        spec,
        batch.fingerprint,
        {name: fitted.folder.name for name, fitted in upstream.items()},
        any(each.tables() for each in options) and book.tables_fingerprint,
        any(each.needs_previous_run() for each in options) and book.patterns_fingerprint,
        any(each.needs_peers() for each in options) and [other.fingerprint for other in book.batches],
    ]
