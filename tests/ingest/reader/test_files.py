import bz2
import gzip
import lzma
import tarfile
import zipfile
from datetime import date

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from reserveflow.ingest.reader import load
from reserveflow.ingest.reader.frame import read_frame
from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.errors import ConfigError, DataError, InputChanged, InputMissing
from reserveflow.schemas.sources import Source

HEADER = ["claim_id", "accident_date", "paid"]
TEXT = "accident_date,paid\n" + "".join(f"2024-01-0{day},{day}\n" for day in range(1, 7))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_every_path_must_match_a_file(read, tmp_path):
    (tmp_path / "a.csv").write_text(TEXT)
    with pytest.raises(InputMissing, match=r'no file matches "b\*.csv"'):
        read(path=["a.csv", "b*.csv"])
    assert len(read(path=["a.csv", "*.csv"]).rows) == 6


@pytest.mark.parametrize(
    "again", [TEXT, "paid;accident_date\n" + "".join(f"{n}.0;{n} Jan 2024\n" for n in "654321")]
)
def test_the_same_rows_delivered_twice_are_refused(read, tmp_path, again):
    (tmp_path / "a.csv").write_text(TEXT)
    (tmp_path / "b.csv").write_text(again)
    with pytest.raises(DataError, match=r"b.csv has the same 6 rows as a.csv"):
        read(path="*.csv")


def test_files_of_one_source_need_the_same_columns(read, tmp_path):
    (tmp_path / "a.csv").write_text(TEXT)
    (tmp_path / "b.csv").write_text("accident_date,paid,Recovery\n2024-01-01,1,1\n")
    with pytest.raises(DataError, match=r'b.csv has the column "Recovery" and a.csv does not'):
        read(path="*.csv")


def test_a_file_that_grows_while_it_is_read_is_not_used(read, tmp_path, monkeypatch):
    bind = load.bind

    def bind_during_a_delivery(*arguments):
        with (tmp_path / "claims.csv").open("a") as file:
            file.write("2024-01-07,7\n")
        return bind(*arguments)

    monkeypatch.setattr(load, "bind", bind_during_a_delivery)
    with pytest.raises(InputChanged):
        read(TEXT)


def test_each_table_in_a_zip_is_read_and_none_is_written_by_its_own_name(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("../../a.csv", TEXT)
        archive.writestr("b.CSV", "accident_date,paid\n2024-02-01,9\n")
        archive.writestr("__MACOSX/._b.csv", "\0")
        archive.writestr(".checkpoints/b.csv", "accident_date,paid\n2024-02-01,8\n")
        archive.writestr("~$b.xlsx", "\0")
    table = read(path="all.zip")
    assert [file.location for file in table.loaded.inputs] == ["all.zip/../../a.csv", "all.zip/b.CSV"]
    assert sum(table["paid"]) == 30
    assert not list(tmp_path.rglob("*.[cC][sS][vV]"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["all.zip", "scratch"]


def test_a_file_in_a_zip_is_read_or_pointed_out(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("a.csv", TEXT)
        archive.writestr("b.csv.gz", gzip.compress(b"accident_date,paid\n2024-02-01,9\n"))
        archive.writestr("c.txt", "accident_date,paid\n2024-03-01,100\n")
        archive.writestr("_SUCCESS", "")
    table = read(path="all.zip")
    assert (sum(table["paid"]), table.rules) == (30, ["file_not_read"])
    assert "c.txt in it was not read" in table.loaded.notices[0].message


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        (gzip.compress(tarfile.TarInfo("a.csv").tobuf() + TEXT.encode()), "a tar archive"),
        (bz2.compress(TEXT.encode()), "use gzip or zip"),
        (lzma.compress(TEXT.encode()), "use gzip or zip"),
        (b"<html><table><tr><td>paid</td></tr></table></html>", "save it as xlsx"),
    ],
    ids=["tar", "bzip2", "xz", "html"],
)
def test_another_format_is_named_and_not_taken_for_text(read, content, remedy):
    with pytest.raises(DataError, match=remedy):
        read(content)


def test_a_doubt_about_a_small_table_is_logged(tmp_path, caplog):
    (tmp_path / "a.csv").write_text("line,ldf\nMotor,1.5\nMOTOR,1.2\n")
    read_frame(
        Source(path="a.csv"), [Column("ldf", Kind.NUMBER)], tmp_path, role="benchmarks", segments=["line"]
    )
    assert '"MOTOR" and "Motor"' in caplog.text


@pytest.mark.parametrize("start", [b"\x1f\x8b\x08\0", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"])
def test_a_damaged_or_unsupported_file_is_refused(read, start):
    with pytest.raises(DataError, match=r"claims.csv: .*(damaged|xlsx)"):
        read(start + b"\0" * 20)


def test_a_workbook_is_read_below_its_title_from_the_sheet_that_fits(read, tmp_path):
    rows = [
        ["Paid claims"],
        [],
        [None, *HEADER],
        [None, 7, date(2024, 1, 31), 1.234],
        [],
        [None, "08", "2024-02-01", "1.234,5"],
    ]
    book = workbook(tmp_path / "claims.xlsx", Notes=[["Read me"]], Data=rows)
    book["Data"]["B4"].number_format = "000"
    book.save(tmp_path / "claims.xlsx")
    table = read(path="claims.xlsx")
    assert (table["claim_id"], table["paid"], table["source_line"]) == (
        ["007", "08"],
        [1.234, 1234.5],
        [4, 6],
    )
    assert table["accident_date"] == ["2024-01-31", "2024-02-01"]


def test_the_sheet_must_be_named_where_several_fit(read, tmp_path):
    gross, net = ([HEADER, ["a", date(2024, 1, 1), paid]] for paid in (10, 7))
    workbook(tmp_path / "claims.xlsx", Gross=gross, Net=net)
    with pytest.raises(ConfigError, match=r"Gross, Net\. Name one with `sheet`"):
        read(path="claims.xlsx")
    with pytest.raises(ConfigError, match='no sheet "Nett"'):
        read(path="claims.xlsx", sheet="Nett")
    assert read(path="claims.xlsx", sheet="net")["paid"] == [7]


def test_a_formula_without_its_result_is_unreadable_not_blank(read, tmp_path):
    workbook(tmp_path / "claims.xlsx", Data=[HEADER, ["a", date(2024, 1, 1), "=2*3"]])
    assert read(path="claims.xlsx")["unreadable"] == ['"paid" is =2*3, which is not a number.']


def test_serial_dates_follow_the_workbooks_date_system(read, tmp_path):
    book = workbook(tmp_path / "claims.xlsx", Data=[HEADER, ["a", 43860.5, 1]])
    book.epoch = MAC_EPOCH
    book.save(tmp_path / "claims.xlsx")
    assert read(path="claims.xlsx")["accident_date"] == ["2024-01-31"]
