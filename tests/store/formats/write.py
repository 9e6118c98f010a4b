"""Write the sample store of today's format: `python -m tests.store.formats.write`.

Run it when FORMAT_VERSION rises, and keep the older samples as they are: every version must open them all.
A sample is an archive, so that git changes neither its links nor its line endings.
"""

import os
import shutil
import tarfile
import tempfile
from contextlib import chdir, suppress
from datetime import date
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from reserveflow.schemas.config_file import load_config
from reserveflow.schemas.errors import DataError
from reserveflow.steps.amending import lock, rollback, unlock, withdraw
from reserveflow.steps.plain import close
from reserveflow.store.manifest import FORMAT_VERSION
from tests.closes import Folder, with_rows
from tests.stores import APRIL, HAIL, LEDGER, MAY, without_reports

BENCHMARKS = "pattern,age,ldf\nmarket,12,2.9\nmarket,24,1.25\nmarket,36,1.02\nmarket,60,1.001\n"
BLEND = {"method": "benchmark_blend", "measure": "paid", "benchmarks": "benchmarks.csv", "dispersion": 1000}


def write_book() -> None:
    """April, signed off; May, blocked; May; May with an override; and every action on the history.

    A benchmark makes each run keep an assumption. No manifest lists a report or a workbook.
    """
    settings = {"name": "sample", "segments": ["line"], "methods": ["chain_ladder", "mack", BLEND]}
    book = Folder(Path(), files={"benchmarks.csv": BENCHMARKS}, **settings)
    april, may = date.fromisoformat(APRIL), date.fromisoformat(MAY)

    def closed(valuation: date, ledger: pd.DataFrame = LEDGER, **changes: object) -> str:
        book.write({"claims.csv": ledger})
        book.configure(**changes)
        # From a relative folder, so that the lineage events hold no path of this machine.
        return close(load_config(book.config, Path()), valuation).run_id

    closed(april)
    with suppress(DataError):
        closed(may, with_rows(LEDGER, accident_date="2024-03-01", transaction_date="2024-02-01", paid=5))
    closed(may)
    overridden = closed(may, selection={"overrides": [{**HAIL["overrides"][0], "segment": "motor"}]})
    config = load_config(book.config, Path())
    lock(config, valuation=may)
    unlock(config, None, may, "Too soon")
    withdraw(config, None, may)
    rollback(config, overridden)
    lock(config, valuation=april, reason="Signed off")
    shutil.rmtree(book.out / ".work")
    (book.out / ".lock").unlink(missing_ok=True)


def anonymous(member: tarfile.TarInfo) -> tarfile.TarInfo:
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main() -> None:
    target = Path(__file__).resolve().with_name(f"version-{FORMAT_VERSION}.tar.xz")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        with without_reports(), patch.dict(os.environ, LOGNAME="actuary"):
            write_book()
        with tarfile.open(target, "w:xz") as archive:
            archive.add(".", "book", filter=anonymous)
    print(f"{target.name}: {target.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
