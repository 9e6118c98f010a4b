"""Arrow's blocks, the SQL scan and the thorough reading make the same of the same text."""

import re
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from reserveflow.ingest.reader import blocks, decoding, limits, load, one_pass
from reserveflow.ingest.reader.database import connect
from reserveflow.ingest.reader.plain_text import quotes_enclose_fields
from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.errors import DataError
from reserveflow.schemas.sources import Source

COLUMNS = (
    Column("claim_id", Kind.TEXT),
    Column("accident_date", Kind.PERIOD, required=True),
    Column("paid", Kind.AMOUNT, required=True),
    Column("rate", Kind.NUMBER),
    Column("currency", Kind.TEXT),
)
USUAL = {
    "claim_id": "C1",
    "note": "roof",
    "line": "home",
    "accident_date": "2024-01-31",
    "paid": "12.5",
    "rate": "0.25",
}
TEXTS = ["", " a", "a ", "a b", '="007"', "Zu\u0308rich", "a\u00a0b", "Total", "Total loss", '"a,b"', "NA"]
QUOTES = ['"a"b', '5" pipe', '"open', '"a""b"', '"a\nb"', '""', ' "a"']
NUMBERS = ["", "+5", ".5", "1e3", "1_000", "0x10", "nan", "-inf", " 7 ", '"1,234.5"', '"12"5', "1,5", "1e400"]
ODD = {
    "claim_id": TEXTS + QUOTES,
    "note": QUOTES,
    "line": TEXTS,
    "accident_date": ["", "2023-02-29", "0024-01-31", "2024-1-31", " 2024-01-31", "2024-01", "infinity"],
    "paid": [*NUMBERS, "0.0000005", "-2.0000015", "98765432109.876543", "1e13", "-0", "NULL"],
    "rate": ["nan", "-inf", "1e400", "+-5"],
}


def ledger(*rows):
    return "".join(",".join(row) + "\n" for row in (USUAL, *({**USUAL, **row}.values() for row in rows)))


def outcome(read, content, **settings):
    try:
        table = read(content, COLUMNS, segments=["line"], **settings)
    except DataError as error:
        return str(error)
    return table.rows, table.rules


def thoroughly(read, monkeypatch, content, **settings):
    with monkeypatch.context() as patch:
        patch.setattr(load, "load_in_one_pass", lambda *_: False)
        return outcome(read, content, **settings)


@pytest.mark.slow
@pytest.mark.parametrize(("column", "text"), [(name, text) for name, texts in ODD.items() for text in texts])
def test_an_odd_value_at_the_end_of_a_block_means_what_it_means_thoroughly(read, monkeypatch, column, text):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 50)
    content = ledger({}, {column: text}, {})
    assert outcome(read, content) == thoroughly(read, monkeypatch, content)


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (ledger({}, {"claim_id": " C2", "line": "Zürich"}, {"paid": "", "rate": ""}), {}),
        (ledger({}, {"note": '"a ""b"", c"', "paid": '"7"'}).replace("\n", "\r\n"), {}),
        (ledger({"accident_date": "31/01/2024"}, {"accident_date": "1/2/2024"}), {}),
        (ledger({}, {}).replace(",", ";").replace(".", ","), {}),
        (ledger({}, {"note": "Void"}, {"line": "motor"}), {"where_not": {"note": "void", "line": "motor"}}),
        (ledger({}, {}), {"constants": {"currency": "EUR"}, "columns": {"rate": "paid", "paid": "paid"}}),
        (ledger({}, {"paid": "98765432109.876543"}, {"line": "Total loss"}), {}),
    ],
)
def test_a_clean_file_is_read_in_blocks_alone(read, monkeypatch, content, settings):
    expected = thoroughly(read, monkeypatch, content, **settings)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1)
    monkeypatch.delattr(one_pass, "_write_scan")
    monkeypatch.delattr(load, "load_thoroughly")
    assert outcome(read, content, **settings) == expected


LONG = ledger(*[{}] * 400).encode()
LAST = ledger({"line": "Zürich"}).splitlines(keepends=True)[1]


@pytest.mark.parametrize(
    "ending",
    [
        LAST.encode(),
        LAST.encode("cp1252"),
        LAST.encode("cp1252").replace(b"Z\xfcrich", b"home").replace(b"roof", b"\xfc"),
        b"\n" + LAST.encode(),
        LAST.encode() + b"\r\n\r\n\x1a",
        (LAST.replace("\n", "\r") + LAST).encode(),
        (LAST.replace("roof", '"a\nb"') + LAST).encode(),
        LAST.encode()[:-12],
        b"Total,,,,5000.0,\n",
    ],
)
def test_what_follows_the_top_of_a_large_file_is_not_presumed_to_be_like_it(read, monkeypatch, ending):
    expected = thoroughly(read, monkeypatch, LONG + ending)
    monkeypatch.setattr(decoding, "PRESUMED_BYTES", 1000)
    monkeypatch.setattr(decoding, "BLOCK", 2500)
    monkeypatch.setattr(limits, "LINE_BYTES", 1000)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 7000)
    assert outcome(read, LONG + ending) == expected


def test_quotation_marks_pass_only_where_they_enclose_whole_fields():
    field = r'(?:"(?:[^"\r\n]|"")*"|[^",\r\n]*)'
    sound = re.compile(rf"{field}(?:[,\r\n]{field})*")
    random, verdicts = np.random.default_rng(3), []
    for _ in range(600):
        text = "".join(random.choice(['"a",', "bc,", '"d,""e"\n', '""\r\n', ","], random.integers(1, 60)))
        at = random.integers(len(text) + 1)
        text = text[:at] + random.choice(["", '"', '""', "x", "\n"]) + text[at:]
        verdicts.append(quotes_enclose_fields(pa.py_buffer(text.encode()), ","))
        assert verdicts[-1] == bool(sound.fullmatch(text)), text
    assert 100 < sum(verdicts) < 500


def test_a_quoted_amount_that_the_end_of_the_file_cuts_short_is_refused(read):
    with pytest.raises(DataError, match="line 3: a quotation mark opens"):
        read('accident_date,paid\n2024-01-31,"12.5"\n2024-01-31,"12')


@pytest.mark.parametrize(("digits", "decimals"), [(3, 2), (9, 6), (5, 11), (4, 7), (12, 6)])
def test_amounts_are_the_written_ones_to_six_decimals(read, digits, decimals):
    random = np.random.default_rng(digits)
    wholes, parts = (
        random.integers(-(10**digits) + 1, 10**digits, 2000),
        random.integers(10**decimals, size=2000),
    )
    written = [f"{whole}.{part:0{decimals}}" for whole, part in zip(wholes, parts, strict=True)]
    table = read("accident_date,paid\n" + "".join(f"2024-01-31,{one}\n" for one in written))
    expected = [Decimal(one).quantize(Decimal("1e-6"), ROUND_HALF_UP) for one in written]
    assert [row["paid"] for row in table.rows] == expected


@pytest.mark.parametrize("is_clean", [True, False])
def test_rows_keep_their_numbers_and_order_when_many_threads_read_them(tmp_path, is_clean):
    rows = np.arange(300_000)
    last = "2024-01-31" if is_clean else "31 Jan 2024"
    days = ["2024-01-31"] * (len(rows) - 1) + [last]
    table = pa.table({"accident_date": days, "paid": rows, "line": rows % 5})
    pq.write_table(table, tmp_path / "claims.parquet", row_group_size=20_000)
    source = Source(path="claims.parquet", where={"line": list("012345678")})
    with connect(None, tmp_path) as connection:
        connection.execute("SET threads = 4")
        load.load_table(connection, "loaded", source, COLUMNS, tmp_path, role="claims", scratch=tmp_path)
        placed = "SELECT count(*) FROM loaded WHERE source_line = paid + 1 AND rowid = paid"
        assert connection.execute(placed).fetchall() == [(len(rows),)]


@pytest.mark.parametrize("delimiter", ",;")
def test_one_slip_does_not_settle_the_mark_of_amounts_that_read_two_ways(read, monkeypatch, delimiter):
    content = ledger({"rate": ""}, *[{"paid": "1.234", "rate": ""}] * 30).replace(",", delimiter)
    content = content.replace("roof", "2,50") if delimiter == ";" else content
    rows, rules = outcome(read, content)
    assert (rows, rules) == thoroughly(read, monkeypatch, content)
    assert (rows[1]["paid"], rules) == (
        (1234, []) if delimiter == ";" else (Decimal("1.234"), ["decimal_mark_assumed"])
    )


@pytest.mark.parametrize(
    ("usual", "padded"),
    [("31/01/2020", "30/01/20  "), ("31.01.2024", "30.01.202 "), ("20240131", "2024013\t")],
)
def test_padding_is_not_taken_for_the_last_digits_of_a_date(read, monkeypatch, usual, padded):
    content = ledger({"accident_date": usual}, {"accident_date": padded})
    assert outcome(read, content) == thoroughly(read, monkeypatch, content)


@pytest.mark.parametrize("ending", ["", "\x1a"])
@pytest.mark.parametrize("title", ['"Claims\nto date"\n', '"Claims\n\nto date"\n\n', "Claims\n\n"])
def test_no_row_is_lost_below_a_title_of_several_lines(read, monkeypatch, title, ending):
    content = title + ledger({"paid": "1"}, {"paid": "2"}) + ending
    first = title.count("\n") + 2
    for rows, _ in (outcome(read, content), thoroughly(read, monkeypatch, content)):
        assert [(row["source_line"], row["paid"]) for row in rows] == [(first, 1), (first + 1, 2)]
