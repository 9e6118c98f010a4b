"""Write the sample store of today's format: `python -m tests.store.formats.write`.

Run it when FORMAT_VERSION rises, and keep the older samples as they are: every version must open them all.
A sample is an archive, so that git changes neither its links nor its line endings.
"""

import os
import shutil
import tarfile
import tempfile
from contextlib import chdir
from datetime import date
from pathlib import Path
from unittest.mock import patch

from reserveflow.schemas.config_file import load_config
from reserveflow.steps.amending import lock
from reserveflow.steps.plain import close
from reserveflow.store.manifest import FORMAT_VERSION
from tests.closes import Folder
from tests.stores import APRIL, HAIL, LEDGER, MAY, without_reports


def write_book() -> None:
    """April, signed off; May; and May again with an override. No manifest lists a report or a workbook."""
    book = Folder(Path(), LEDGER, name="sample", segments=["line"], methods=["chain_ladder", "mack"])
    override = {"overrides": [{**HAIL["overrides"][0], "segment": "motor"}]}
    for valuation, changes in ((APRIL, {}), (MAY, {}), (MAY, {"selection": override})):
        book.configure(**changes)
        # From a relative folder, so that the lineage events hold no path of this machine.
        config = load_config(book.config, Path())
        close(config, date.fromisoformat(valuation))
    lock(config, valuation=date.fromisoformat(APRIL), reason="Signed off")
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
