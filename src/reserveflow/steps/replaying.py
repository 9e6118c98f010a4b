"""Computing a run again from its kept configuration, and comparing the values bit for bit."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reserveflow.schemas.close_tables import FINGERPRINTS
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import ConfigError, ReserveflowError
from reserveflow.schemas.table import STAMP
from reserveflow.schemas.tables import CHECKS, RECONCILIATION
from reserveflow.steps.option_tables import Secrets
from reserveflow.steps.plain import compute
from reserveflow.steps.previous import PreviousRun
from reserveflow.steps.publishing import inputs_read
from reserveflow.steps.run import Run, predecessors
from reserveflow.store.fingerprint import code_sha256, library_versions
from reserveflow.store.folder import open_store
from reserveflow.store.history import choose_run
from reserveflow.store.manifest import Input, Manifest
from reserveflow.store.parquet import intact, read_parquet
from reserveflow.store.verification import insist_intact

_DESCRIBE_INPUTS_OR_CODE = {CHECKS.name, RECONCILIATION.name, FINGERPRINTS.name}
"""They count the rows after the valuation, list the rules of a release, and hash its code."""


@dataclass(frozen=True)
class Replay:
    manifest: Manifest
    tables: int
    differences: dict[str, str]
    """By table."""
    changed_inputs: list[str]
    changed_code: list[str]

    @property
    def figures_agree(self) -> bool:
        """Whether every difference is in a table that only describes inputs or code that have changed."""
        excused = _DESCRIBE_INPUTS_OR_CODE if self.changed_inputs or self.changed_code else set()
        return set(self.differences) <= excused


def replay(
    config: Config, run: str | None = None, valuation: date | None = None, secrets: Secrets = None
) -> Replay:
    """Of today's configuration only `output` and the folder are used. Nothing is published or reused."""
    store = open_store(config)
    publication = store.publication()
    run_id = choose_run(store, publication, run, valuation)
    if not publication.has_published(run_id):
        raise ConfigError(f"Run {run_id} published nothing, so there is nothing to compare a replay with.")
    insist_intact(store, publication, run_id, "replayed")
    kept = PreviousRun(store.run_folder(run_id))
    manifest = kept.manifest
    later = tuple(day for day in publication.before(run_id).runs if day > kept.valuation)
    with tempfile.TemporaryDirectory(prefix="reserveflow-") as workspace:
        try:
            folders = predecessors(store, publication, manifest.compared_with)
            again = Run(kept.config(config.directory), manifest, Path(workspace), *folders, later)
            ledger, results, checked = compute(again, secrets)
        except ReserveflowError as error:
            error.add_note(f"Run {run_id} cannot be replayed: what it read is no longer as it was.")
            raise
        read = inputs_read(ledger, results.book.assumptions.load())
        tables = checked.tables.load()
    outputs = [output for output in manifest.outputs if output.table in tables]
    differences = {
        output.table: difference
        for output in outputs
        if (difference := difference_between(read_parquet(intact(kept.folder, output)), tables[output.table]))
    }
    inputs = list(_changed_inputs(manifest.inputs, read))
    return Replay(manifest, len(outputs), differences, inputs, list(_changed_code(manifest)))


def difference_between(published: pa.Table, again: pa.Table) -> str | None:
    """A column that a later version adds is not compared."""
    if published.num_rows != again.num_rows:
        return f"{published.num_rows:,} rows were published and the replay has {again.num_rows:,}"
    found = []
    for name in published.drop_columns([field.name for field in STAMP]).column_names:
        if name not in again.column_names:
            found.append(f"{name} is no longer computed")
        elif (unequal := _unequal(published[name], again[name])).any():
            first = int(unequal.argmax())
            found.append(
                f"{name} in {unequal.sum():,} of {len(unequal):,} rows, first "
                f"{published[name][first].as_py()!r} against {again[name][first].as_py()!r}"
            )
    return "; ".join(found) or None


def _unequal(one: pa.ChunkedArray, other: pa.ChunkedArray) -> np.ndarray:
    if pa.types.is_floating(one.type):
        # As bits: a NaN equals itself, and zero does not equal minus zero.
        one, other = (column.combine_chunks().view(pa.int64()) for column in (one, other))
    differs = pc.fill_null(pc.not_equal(one, other), pc.xor(pc.is_null(one), pc.is_null(other)))
    return np.asarray(differs, bool)


def _changed_inputs(then: Sequence[Input], now: Sequence[Input]) -> Iterator[str]:
    before, after = ({file.path: file for file in files} for files in (then, now))
    for path in {**before, **after}:
        if path not in after:
            yield f"{path} is no longer read"
        elif path not in before:
            yield f"{path} is new"
        elif before[path].sha256 != after[path].sha256:
            yield f"{path} has changed: {before[path].rows:,} rows then, {after[path].rows:,} now"


def _changed_code(manifest: Manifest) -> Iterator[str]:
    for name, now in library_versions().items():
        if (then := manifest.versions.get(name)) != now and name != "prefect":
            yield f"{name} was {then} and is {now}"
    if manifest.code_sha256 != code_sha256():
        yield "the code that calculates is not the same"
