"""Small books written out in a test, and taken through the ledger's steps."""

from dataclasses import dataclass
from datetime import date
from textwrap import dedent

import numpy as np
import pandas as pd

from reserveflow.ingest.book import ingest, reconcile, triangulate, validate
from reserveflow.schemas.config import Config
from reserveflow.schemas.settings import validated


def book_in(folder, files, **settings):
    """Write each file, given as text or a frame, and ingest. The claims are claims.csv by default."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        text = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else dedent(content).lstrip()
        (folder / name).write_text(text)
    if not isinstance(settings.get("claims"), list):
        settings["claims"] = {"path": "claims.csv", **settings.get("claims", {})}
    if "premium.csv" in files:
        settings["exposure"] = {"path": "premium.csv", **settings.get("exposure", {})}
    config = validated(Config, {**settings, "directory": folder}, "test")
    return ingest(config, folder / "work"), config


@dataclass
class Checked:
    triangles: dict
    checks: dict
    reconciliation: pd.DataFrame
    quarantine: pd.DataFrame

    @property
    def warnings(self):
        return {rule for rule, check in self.checks.items() if check.needs_attention}

    def cells(self, measure="paid", segment="all"):
        """The grid as lists, with None for an unknown cell and without the future."""
        triangle = self.triangles[segment].of(measure)
        rows = zip(triangle.values.tolist(), triangle.latest_index, strict=True)
        return [[None if np.isnan(cell) else cell for cell in row[: last + 1]] for row, last in rows]

    def went(self, column="paid"):
        rows = self.reconciliation[self.reconciliation["column"] == column].groupby("destination")
        return {place: (int(part["rows"].sum()), float(part["amount"].sum())) for place, part in rows}


def checked(folder, claims, valuation, files=None, **settings):
    """Everything that `reserveflow check` does."""
    files = {**({} if claims is None else {"claims.csv": claims}), **(files or {})}
    ledger, config = book_in(
        folder, files, **({"claims": settings.pop("source")} if "source" in settings else {}), **settings
    )
    valuation = date.fromisoformat(valuation)
    checks = validate(ledger, config, valuation)
    triangles = triangulate(ledger, config, valuation)
    reconciliation = reconcile(ledger, config, valuation, triangles)
    return Checked(
        {triangle.segment: triangle for triangle in triangles},
        {check.rule: check for check in (*checks, *reconciliation.checks)},
        reconciliation.rows.to_pandas(),
        pd.read_parquet(ledger.quarantine),
    )
