import gzip
import hashlib

import pytest

from reserveflow.ingest.reader import load
from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.schemas.sources import Source

HEADER = "claim_id,accident_date,paid\n"
CLEAN = "claim_id,region,accident_date,paid\n007,Zürich €,2024-01-31,1234.5\n008,NA,2024-02-01,-7.25\n"
SAVED = {
    "utf-8": CLEAN.encode(),
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.strip(),
    "empty lines at the end": CLEAN + "\n\n\x1a",
    "empty rows": CLEAN.replace("\n008", "\n\n  \n,,,\n008"),
    "titles": "Paid claims, by region\nRun: 2024-03-01\n\n" + CLEAN,
    "a sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "other headers": CLEAN.replace("claim_id", " Claim ID ").replace("accident_date", '"ACCIDENT\nDATE"'),
    "padding": CLEAN.replace(",", " ,\xa0"),
    "padded quotes": CLEAN.replace("007,", '  "007" ,'),
    "a spare delimiter": CLEAN.replace("\n", ",\n"),
    "a spare delimiter on the rows": CLEAN.replace("5\n", "5,\n"),
    "a spare delimiter on the header": CLEAN.replace("paid", "paid,"),
    "a repeated header": CLEAN.replace("008", CLEAN.partition("\n")[0] + "\n008"),
    "excel's guard for zeros": CLEAN.replace("007", '="007"'),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_reads_the_same_however_it_was_saved(read, content):
    table = read(content, segments=["region"])
    assert table["claim_id"] == ["007", "008"]
    assert table["segment_0"] == ["Zürich €", "NA"]
    assert table["accident_date"] == ["2024-01-31", "2024-02-01"]
    assert table["paid"] == [1234.5, -7.25]
    assert table["unreadable"] == table["set_aside"] == [None, None]
    [file] = table.loaded.inputs
    saved = content.encode() if isinstance(content, str) else content
    assert (file.location, file.rows, file.sha256) == ("claims.csv", 2, hashlib.sha256(saved).hexdigest())


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        SAVED["crlf"],
        SAVED["titles"],
        SAVED["empty lines at the end"].rstrip("\x1a"),
        SAVED["utf-16"],
        "accident_date;report_date;paid\n31.01.2024;;12,5\n1.2.2024;2024-03-01;7\n",
        'accident_date,paid\n"2024-01-31 10:00:00",1\n',
        "accident_date,paid\n20240131,1\n",
    ],
)
def test_clean_files_are_read_in_one_pass(read, monkeypatch, content):
    monkeypatch.delattr(load, "load_thoroughly")
    assert read(content)["accident_date"][0] == "2024-01-31"


def test_lines_are_numbered_as_an_editor_shows_them(read):
    table = read("Title\n\n" + HEADER + 'a,2024-01-01,1\n\n"b\nc",2024-01-01,2\nd,2024-01-01,x\n')
    assert table["source_line"] == [4, 6, 8]


def test_lines_keep_their_numbers_across_threads_and_files(connection, tmp_path):
    for name, rows in (("a", 300_000), ("c", 200)):
        connection.execute(
            f"""COPY (SELECT repeat('x', 60) AS note, DATE '2024-01-01' AS accident_date, range + 2 AS paid
            FROM range({rows})) TO '{tmp_path / name}.csv'"""
        )
    (tmp_path / "b.csv").write_text("accident_date,paid\n\n1 Jan 2024,3\n")
    wanted = [Column("accident_date", Kind.DATE), Column("paid", Kind.AMOUNT)]
    load.load_table(connection, "many", Source(path="*.csv"), wanted, tmp_path, role="x", scratch=tmp_path)
    counted = connection.execute("SELECT count(*), count(*) FILTER (source_line = paid) FROM many")
    assert counted.fetchone() == (300_201, 300_201)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("b,2024-01-01,1,234.50", "more fields"),
        ("b,2024-01-01,1,", "more fields"),
        ("b,2024-01-01,1,,,", "more fields"),
        ("b,2024-01-01", "fewer fields"),
        ('"b,2024-01-01,1\nc",2024-01-01,1', "quotation mark"),
    ],
)
def test_a_row_of_the_wrong_shape_is_unreadable(read, row, reason):
    table = read(HEADER + "a,2024-01-01,1\n" * 3 + row + "\n")
    assert table["unreadable_kind"] == [None, None, None, "row"]
    assert reason in table["unreadable"][3]


def test_a_stray_quotation_mark_is_refused_by_line(read):
    with pytest.raises(DataError, match="line 3: a quotation mark"):
        read(HEADER + 'a,2024-01-01,1\n"b,2024-01-01,1\nc,2024-01-01,1\n"d",2024-01-01,1\n')


def test_a_guessed_code_page_is_pointed_out_and_can_be_corrected(read):
    content = (HEADER + "Łódź,2024-01-01,1\n").encode("cp1250")
    assert read(content).rules == ["encoding_assumed"]
    table = read(content, encoding="windows-1250")
    assert (table["claim_id"], table.rules) == (["Łódź"], [])


def test_a_file_in_two_encodings_is_refused_by_line(read):
    with pytest.raises(DataError, match=r"line 2: this is not utf-8.*`encoding`"):
        read(HEADER.encode() + "é,2024-01-01,1\n".encode("cp1252") + "é,2024-01-01,1\n".encode())


def test_a_header_alone_gives_no_rows_and_an_empty_file_is_refused(read):
    assert read(HEADER).loaded.inputs[0].rows == 0
    with pytest.raises(DataError, match="no column names"):
        read("")


def test_the_header_and_the_delimiter_can_be_given(read):
    content = "accident_date^paid\nold^layout\naccident_date^paid\n2024-01-01^5\n"
    with pytest.raises(ConfigError, match="set `delimiter`"):
        read(content)
    assert read(content, delimiter="^", header_line=3)["paid"] == [5]


@pytest.mark.parametrize("written", [" a", "a ", "a\t", "a\0", "a\xa0", '="a"', '"a "'])
def test_padding_far_down_a_clean_file_is_trimmed(connection, tmp_path, written):
    rows = ("a," + "x" * 1000 + "\n") * 1200
    (tmp_path / "a.csv").write_text(f"claim id,note\n{rows}{written},x\n{rows}", encoding="utf-8")
    wanted = [Column("claim_id", Kind.TEXT)]
    load.load_table(connection, "far", Source(path="a.csv"), wanted, tmp_path, role="x", scratch=tmp_path)
    assert connection.execute("SELECT claim_id, count(*) FROM far GROUP BY ALL").fetchall() == [("a", 2401)]
