"""What an earlier run published, read back as the close's own types."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from reserveflow.close.outlook import Outlook
from reserveflow.close.position import Standing, heaviest_first
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.schemas import close_tables, tables
from reserveflow.schemas.config import Config
from reserveflow.schemas.config_file import load_config
from reserveflow.schemas.errors import ConfigError, ReserveflowError
from reserveflow.schemas.table import Table
from reserveflow.schemas.vocabulary import Measure
from reserveflow.store.manifest import CONFIGURATION, MANIFEST, Manifest
from reserveflow.store.parquet import intact, read_table
from reserveflow.triangles.calendar import Calendar, month_of
from reserveflow.triangles.triangle import EXPOSURE_COLUMNS, Triangle


class PreviousRun:
    """Every mapping is by segment."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = Manifest.read(folder / MANIFEST)
        self.valuation = self.manifest.valuation_date

    def config(self, directory: Path) -> Config:
        """`directory` is where its relative paths start from today."""
        return self._kept_config.model_copy(update={"directory": directory})

    @cached_property
    def _kept_config(self) -> Config:
        kept = next(output for output in self.manifest.outputs if output.path == CONFIGURATION)
        try:
            return load_config(intact(self.folder, kept))
        except ConfigError as error:
            # Its own remedy would be to edit a file that must never change.
            raise ReserveflowError(
                f"This release cannot read the configuration that reserveflow "
                f"{self.manifest.versions['reserveflow']} kept for {self.valuation}. Upgrade, or close that "
                f"valuation again, and leave the file as it is.\n{error}"
            ) from None

    @cached_property
    def override_effects(self) -> dict[str, dict[date, float]]:
        effects: dict[str, dict[date, float]] = defaultdict(dict)
        for row in self._rows(close_tables.OVERRIDES):
            if row["in_force"]:
                effects[row["segment"]][row["origin"]] = row["effect"]
        return dict(effects)

    @cached_property
    def positions(self) -> dict[str, dict[date, Standing]]:
        weights = {
            (row["segment"], row["origin"]): dict(zip(row["fit"], row["weight"], strict=True))
            for row in self._groups(close_tables.SELECTIONS, "origin")
        }
        positions: dict[str, dict[date, Standing]] = defaultdict(dict)
        for row in self._rows(tables.RESERVES):
            segment, origin = row["segment"], row["origin"]
            unpaid = row["unpaid"] - self.override_effects.get(segment, {}).get(origin, 0.0)
            fits = heaviest_first(weights.get((segment, origin), {}))
            positions[segment][origin] = Standing(row["paid"], unpaid, fits)
        return dict(positions)

    @cached_property
    def fingerprints(self) -> dict[str, str]:
        return {row["segment"]: row["sha256"] for row in self._rows(close_tables.FINGERPRINTS)}

    @cached_property
    def outlooks(self) -> dict[str, dict[Measure, Outlook]]:
        ultimates = {
            (row["segment"], row["measure"]): dict(zip(row["origin"], row["ultimate"], strict=True))
            for row in self._groups(close_tables.EXPECTATIONS, "measure")
        }
        outlooks: dict[str, dict[Measure, Outlook]] = defaultdict(dict)
        for row in self._groups(close_tables.MONTHLY_PATTERNS, "measure", "fit"):
            expected = ultimates.get((row["segment"], row["measure"]), {})
            outlooks[row["segment"]][Measure(row["measure"])] = Outlook(
                row["fit"], np.array(row["developed"]), expected
            )
        return dict(outlooks)

    @cached_property
    def patterns(self) -> dict[str, dict[str, Pattern]]:
        patterns: dict[str, dict[str, Pattern]] = defaultdict(dict)
        for row in self._groups(tables.FACTORS, "fit"):
            patterns[row["segment"]][row["fit"]] = Pattern(
                np.array(row["age"]), np.array(row["factor"], float)
            )
        return dict(patterns)

    def triangles(self, calendar: Calendar) -> dict[str, Triangle]:
        """`calendar` is that of the run's own configuration."""
        cells = defaultdict(list)
        for row in self._groups(tables.TRIANGLES, "measure"):
            cells[row["segment"]].append(row)
        return {
            label: _with_cells(triangle, cells[label])
            for label, triangle in self.exposures(calendar).items()
            if label in cells
        }

    def exposures(self, calendar: Calendar) -> dict[str, Triangle]:
        """Triangles of its origins and exposure alone: every cell is unknown."""
        triangles = {}
        for row in self._groups(close_tables.EXPOSURES):
            first = month_of(row["origin"][0])
            shape = len(row["origin"]), len(calendar.ages(first, month_of(self.valuation)))
            triangles[row["segment"]] = Triangle(
                {Measure.PAID: np.broadcast_to(np.nan, shape)},
                Measure.PAID,
                first,
                self.valuation,
                calendar,
                row["segment"],
                exposures={name: np.array(row[name], float) for name in EXPOSURE_COLUMNS},
                earned_by_exposure=np.array(row["earned"]),
            )
        return triangles

    def _rows(self, table: Table) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = read_table(self.folder, table).select(table.body.names).to_pylist()
        return rows

    def _groups(self, table: Table, *keys: str) -> list[dict[str, Any]]:
        """One row per segment and key, whose other columns are lists in the table's order."""
        others = [field.name for field in table.columns if field.name not in keys]
        grouped = read_table(self.folder, table).group_by(["segment", *keys], use_threads=False)
        lists = grouped.aggregate([(name, "list") for name in others])
        rows: list[dict[str, Any]] = lists.rename_columns(
            {f"{name}_list": name for name in others}
        ).to_pylist()
        return rows


def _with_cells(triangle: Triangle, measures: list[dict[str, Any]]) -> Triangle:
    cells = {}
    for given in measures:
        rows = np.searchsorted(triangle.origin_months, [month_of(origin) for origin in given["origin"]])
        cells[Measure(given["measure"])] = grid = np.full(triangle.shape, np.nan)
        grid[rows, np.searchsorted(triangle.ages, given["age"])] = given["cumulative"]
    return replace(triangle, cells=cells, measure=next(iter(cells)))
