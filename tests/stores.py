"""A small book with a history, and looking at an output folder without the product's help."""

import hashlib
import json
import shutil
import subprocess
from contextlib import contextmanager
from unittest.mock import patch

import pyarrow.parquet as pq
from click.testing import CliRunner

from reserveflow.cli.main import main
from reserveflow.schemas.tables import TABLES
from reserveflow.steps import publishing
from tests.closes import steady_ledger

APRIL, MAY, JUNE = "2024-04-30", "2024-05-31", "2024-06-30"
LEDGER = steady_ledger(2020)
HAIL = {"overrides": [{"origin": 2024, "ultimate": 700_000, "reason": "Hail"}]}
IN_CURRENT = sorted(name for name, table in TABLES.items() if table.in_current)


@contextmanager
def without_reports():
    """They are most of a run's time and size, and to the store they are two more files."""
    with patch.object(publishing, "write_report"), patch.object(publishing, "write_workbook"):
        yield


def call(*arguments, code=0):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def listed(config):
    return json.loads(call("runs", config, "--json"))["runs"]


def statuses(config):
    return [entry["status"] for entry in listed(config)]


def clone(source, target):
    """A copy that keeps both kinds of link."""
    shutil.rmtree(target, ignore_errors=True)
    subprocess.run(["cp", "-a", source, target], check=True)
    return target


def hashes(folder):
    files = [path for path in folder.resolve().rglob("*") if path.is_file()]
    return {path.relative_to(folder.resolve()): hashlib.sha256(path.read_bytes()).digest() for path in files}


def run_in(file):
    """The run that wrote a table, after reading all of it."""
    with pq.ParquetFile(file) as table:
        table.read(use_threads=False)
        return json.loads(table.metadata.metadata[b"reserveflow"])["run_id"]


def standing(current):
    """Each valuation's run, once it is shown that every table is there, whole, and from that one run."""
    assert sorted(path.name for path in current.iterdir()) == IN_CURRENT
    by_table = [{path.stem: run_in(path) for path in (current / table).iterdir()} for table in IN_CURRENT]
    assert all(runs == by_table[0] for runs in by_table)
    return by_table[0]


def leftovers(out):
    """Whatever an ended run should not leave behind."""
    editions = list((out / "editions").iterdir())
    return [
        *(out / ".work/runs").iterdir(),
        *(path for path in editions if not path.name.isdigit()),
        *(path for name in ("next", "replaced") for each in editions for path in each.glob(f"{name}*")),
        *sorted(editions)[:-3],
        *(path for path in (out / "runs").iterdir() if not (path / "manifest.json").exists()),
    ]
