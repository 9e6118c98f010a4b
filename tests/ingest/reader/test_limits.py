import gzip
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from reserveflow.ingest.reader import limits
from reserveflow.schemas.errors import DataError

CAPPED = """
import resource, sys
from pathlib import Path
from reserveflow.ingest.reader.database import connect
from reserveflow.ingest.reader.load import load_table
from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.errors import DataError
from reserveflow.schemas.sources import Source

folder = Path(sys.argv[1])
connection = connect(None, folder)
connection.execute("SET threads = 2")
import openpyxl
held = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (held + (200 << 20),) * 2)
wanted = [Column("paid", Kind.AMOUNT)]
for name in sys.argv[2:]:
    try:
        load_table(connection, "t", Source(path=name), wanted, folder, role="x", scratch=folder)
    except DataError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is set as Linux sets it")
def test_oversized_files_are_refused_within_a_memory_cap(tmp_path):
    block = b"1\n" * (1 << 19)
    with (tmp_path / "line.csv").open("wb") as file:
        file.write(b"paid\n")
        file.truncate(1 << 30)
    (tmp_path / "columns.csv").write_text(("paid" + ",x" * 400_000 + "\n") * 100)
    (tmp_path / "large.gz").write_bytes(gzip.compress(block) * 2000)
    for name, member in (("large.zip", "a.csv"), ("large.xlsx", "xl/sharedStrings.xml")):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            if name.endswith("xlsx"):
                archive.writestr("[Content_Types].xml", "")
            with archive.open(member, "w") as stream:
                stream.writelines([block] * 300)
    names = sorted(path.name for path in tmp_path.iterdir())
    done = subprocess.run([sys.executable, "-c", CAPPED, tmp_path, *names], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    refusals = done.stdout.splitlines()
    assert len(refusals) == len(names)
    assert all(line.startswith(name) and "limit" in line for name, line in zip(names, refusals, strict=True))


def test_too_many_segments_are_refused(read):
    rows = "".join(f"2024-01-01,1,{number}\n" for number in range(limits.SEGMENTS + 1))
    with pytest.raises(DataError, match="policy make more than the limit of 100,000 segments"):
        read("accident_date,paid,policy\n" + rows, segments=["policy"])


def test_a_sheet_with_too_many_columns_is_refused(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["accident_date", "paid"])
    book.active["XFD2"] = 1
    book.save(tmp_path / "claims.xlsx")
    with pytest.raises(DataError, match="line 2: it has more than the limit of 2,000 columns"):
        read(path="claims.xlsx")


def test_a_line_just_within_the_limit_is_read(read):
    assert read("accident_date,paid,note\n2024-01-01,1," + "x" * 1_000_000 + "\n")["paid"] == [1]
