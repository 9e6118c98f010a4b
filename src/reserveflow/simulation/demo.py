"""The demo's folder: a simulated book and its configuration."""

import logging
from dataclasses import replace
from datetime import date
from pathlib import Path

from reserveflow.schemas.errors import ConfigError
from reserveflow.simulation.book import SimulatedBook, simulate_book
from reserveflow.simulation.lines import LINES

logger = logging.getLogger(__name__)

VALUATIONS = (date(2024, 11, 30), date(2024, 12, 31))

_CONFIGURATION = """\
# A simulated book, written by `reserveflow demo`.
name: demo
segments: [line]
claims:
  kind: transactions
  path: data/claims.csv
exposure:
  path: data/premium.csv
# With no `methods`, the default set runs and its ensemble is booked.
cashflows:
  discount_rate: 0.03
risk:
  confidence: 0.75
  correlation: 0.25
"""
# First estimates fall short, as on most books, so that the IBNR is positive.
_LINES = [replace(line, case_adequacy=0.6) for line in LINES]
_OWN_PATHS = ("reserving.yaml", "data/claims.csv", "data/premium.csv", "out")
_MARK = ".reserveflow-demo"


def write_demo(folder: Path) -> tuple[Path, SimulatedBook]:
    """A folder that holds an earlier demo keeps its configuration. Anyone else's files are never replaced."""
    taken = [name for name in _OWN_PATHS if (folder / name).exists()]
    if taken and not (folder / _MARK).exists():
        raise ConfigError(f"{folder / taken[0]} exists and is not the demo's. Name an empty or new folder.")
    logger.info("Simulating ten years of claims")
    book, config = simulate_book(lines=_LINES), folder / "reserving.yaml"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARK).touch()
    if not (folder / "data" / "claims.csv").exists() or not config.exists():
        book.write(folder / "data", VALUATIONS[-1])
    if not config.exists():
        config.write_text(_CONFIGURATION, encoding="utf-8")
    return config, book
