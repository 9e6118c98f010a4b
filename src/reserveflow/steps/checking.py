"""The first half of a close, on its own: is the book fit to be reserved?"""

import logging
import shutil
import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from reserveflow.ingest.ledger import Ledger, ingest
from reserveflow.ingest.memory import with_more_memory_if_needed
from reserveflow.ingest.reconciliation import reconcile_book
from reserveflow.ingest.screening import screened
from reserveflow.ingest.triangulation import triangulate_book
from reserveflow.ingest.validation import validate_book
from reserveflow.methods.core.plan import check_entries
from reserveflow.schemas.checks import Check, ContractError
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.rows import gather
from reserveflow.schemas.tables import TRIANGLES
from reserveflow.steps.decisions import plan_close
from reserveflow.steps.full_disk import naming_a_full_disk
from reserveflow.steps.option_tables import Secrets, read_curve, read_option_tables
from reserveflow.store.folder import open_store
from reserveflow.store.manifest import QUARANTINE
from reserveflow.store.parquet import stamped
from reserveflow.triangles.triangle import Triangle

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Findings:
    triangles: tuple[Triangle, ...]
    reconciliation: pa.Table
    checks: tuple[Check, ...]
    quarantine: Path | None


def check_book(
    config: Config, valuation: date, secrets: Secrets = None, triangles_file: Path | None = None
) -> Findings:
    check_entries(config.methods)
    if triangles_file is not None and not triangles_file.absolute().parent.is_dir():
        raise ConfigError(f"--triangles: there is no folder {triangles_file.parent}. Create it first.")
    with (
        tempfile.TemporaryDirectory(prefix="reserveflow-") as folder,
        naming_a_full_disk(Path(folder).parent),
    ):
        workspace = Path(folder)
        logger.info("Reading the inputs")
        ledger = ingest(config, workspace, secrets=secrets, for_lineage=False)
        logger.info("Validating %s rows", f"{sum(file.rows for file in ledger.inputs):,}")
        found = _examine(ledger, config, valuation)
        plan, _ = plan_close(config, ledger, found.triangles)
    read_option_tables(plan, config, secrets)
    read_curve(config, valuation, secrets)
    if triangles_file is not None:
        rows = gather(TRIANGLES, (block for triangle in found.triangles for block in triangle.blocks()))
        with triangles_file.open("wb") as file:
            pq.write_table(stamped(rows, "check", valuation), file)
    return found


@with_more_memory_if_needed
def _examine(ledger: Ledger, config: Config, valuation: date) -> Findings:
    """One screening of the rows serves all three steps."""
    with screened(ledger, config, valuation) as book:
        try:
            checks = validate_book(book)
        except ContractError as error:
            if kept := _keep_quarantine(ledger.workspace, config):
                error.add_note(f"Every quarantined row is in {kept}")
            raise
        quarantine = _keep_quarantine(ledger.workspace, config)
        logger.info("Building and reconciling triangles")
        triangles = triangulate_book(book, exposure_at=valuation, payment_moments=False)
        reconciled = reconcile_book(book, triangles)
    return Findings(triangles, reconciled.rows, (*checks, *reconciled.checks), quarantine)


def _keep_quarantine(workspace: Path, config: Config) -> Path | None:
    """Only while there are such rows: an old file would accuse data that have since been mended."""
    found, kept = workspace / QUARANTINE, open_store(config).root / "check" / QUARANTINE
    if not found.exists() or not pq.read_metadata(found).num_rows:
        kept.unlink(missing_ok=True)
        return None
    kept.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(found, kept)
    return kept
