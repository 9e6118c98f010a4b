"""A full close with the default methods and 10,000 draws, on a running Prefect server.

    python -m benchmarks.close [--segments N] [--large N] [--repeats N]

The yardstick is the same steps in a plain loop, with no Prefect. Every figure is of a whole process, and
the published values must be the same bit for bit before any is reported. Two such loops at once show what
the machine's second core is worth. `--large 0` leaves out the larger book.
"""

import argparse
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd
import yaml

from benchmarks.processes import RESERVEFLOW, Usage, insist, measure, quickest
from reserveflow.flows.private_server import private_server
from reserveflow.simulation.book import simulate_book
from reserveflow.simulation.lines import LINES

VALUATION = date(2024, 12, 31)
_PLAIN = """
import gc, sys
gc.set_threshold(100_000)  # as the command does
from datetime import date
from reserveflow.schemas.config_file import load_config
from reserveflow.steps.plain import close
close(load_config(sys.argv[1]), date.fromisoformat(sys.argv[2]))
"""
_CLAIMS_PER_MONTH = 10


def write_book(folder: Path, segments: int) -> Path:
    """Ten years of simulated transactions, about 4,000 for each segment."""
    lines = [
        replace(LINES[number % len(LINES)], name=f"s{number:04d}", claims_per_month=_CLAIMS_PER_MONTH)
        for number in range(segments)
    ]
    simulate_book(lines=lines).write(folder, VALUATION)
    return folder


def close(book: Path, name: str, api_url: str | None = None, workers: int = 1) -> Usage:
    """Through the flow on that server, or with none in a plain loop."""
    # Or its fits would be reused.
    shutil.rmtree(book / name, ignore_errors=True)
    config = book / f"{name}.yaml"
    settings = {"segments": ["line"], "claims": {"path": "claims.csv"}, "exposure": {"path": "premium.csv"}}
    config.write_text(yaml.safe_dump({**settings, "output": name, "execution": {"workers": workers}}))
    if api_url is None:
        return measure([sys.executable, "-c", _PLAIN, config, VALUATION])
    return measure([*RESERVEFLOW, "run", config, "--valuation", VALUATION], PREFECT_API_URL=api_url)


def two_loops(book: Path) -> Usage:
    with ThreadPoolExecutor(2) as pair:
        return max(pair.map(partial(close, book), ("left", "right")))


def insist_equal(book: Path, *names: str) -> None:
    for table in ("reserves", "totals", "quantiles", "book"):
        first, *others = (
            pd.read_parquet(book / name / "current" / table).drop(columns="run_id") for name in names
        )
        for other in others:
            pd.testing.assert_frame_equal(first, other, check_exact=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segments", type=int, default=100)
    parser.add_argument("--large", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    help_seconds = quickest(5, partial(measure, [*RESERVEFLOW, "--help"]))[0].seconds
    print(f"--help, best of five        {help_seconds:7.2f} s")
    with tempfile.TemporaryDirectory() as folder, private_server() as server:
        # Numba compiles once on a machine and a new server fills its caches, and neither is timed.
        url = server.api_url()
        close(write_book(Path(folder) / "warm", 1), "one", url)
        book = write_book(Path(folder) / "usual", given.segments)
        plain, one, two, both = quickest(
            given.repeats,
            partial(close, book, "plain"),
            partial(close, book, "one", url),
            partial(close, book, "two", url, workers=2),
            partial(two_loops, book),
        )
        insist_equal(book, "plain", "one", "two")
        added, speed = one.seconds / plain.seconds - 1, one.seconds / two.seconds
        most = 2 * plain.seconds / both.seconds
        _report(given.segments, "plain loop", plain)
        _report(given.segments, "one worker", one, f"orchestration adds {added:.0%}")
        _report(given.segments, "two workers", two, f"{speed:.2f} times as fast as one")
        _report(given.segments, "two loops", both, f"two cores do {most:.2f} times the work of one")
        targets = {
            "--help in half a second": help_seconds < 0.5,
            "orchestration adds under 20%": added < 0.2,
            "two workers are 1.7 times one": speed >= 1.7,
        }
        if given.large:
            large = close(write_book(Path(folder) / "large", given.large), "two", url, workers=2)
            growth = large.seconds / two.seconds
            _report(given.large, "two workers", large, f"{growth:.1f} times as long")
            targets["time grows with the segments"] = growth <= 1.1 * given.large / given.segments
            targets["under 4 GB"] = large.peak_bytes < 4e9
    insist(targets)


def _report(segments: int, how: str, usage: Usage, remark: str = "") -> None:
    print(f"{segments:5,} segments, {how:12}{usage}  {remark}", flush=True)


if __name__ == "__main__":
    main()
