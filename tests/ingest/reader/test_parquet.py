"""Parquet as pandas, Arrow and Spark write it."""

from datetime import UTC, datetime
from decimal import Decimal
from unittest.mock import Mock

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from reserveflow.ingest.reader import objects
from reserveflow.ingest.reader.parquet import open_parquet
from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.sources import Source

DAYS = ["2024-01-01", "2024-07-01"]


@pytest.fixture
def written(read, tmp_path):
    """Load a file with these accident dates. `options` are the writer's."""

    def written(dates, timezone="UTC", metadata=None, **options):
        table = pa.table({"accident_date": dates, "paid": [1] * len(dates)})
        with pq.ParquetWriter(tmp_path / "a.parquet", table.schema, **options) as writer:
            writer.write_table(table)
            writer.add_key_value_metadata(metadata or {})
        wanted = [Column("accident_date", Kind.PERIOD, required=True), Column("paid", Kind.AMOUNT)]
        return read(None, wanted, path="a.parquet", timezone=timezone)

    return written


@pytest.mark.parametrize("last", [0.1, float("nan")])
def test_parquet_columns_keep_their_meaning(read, tmp_path, last):
    columns = {
        "Claim ID": [7.0, 8.0, None],
        "accident_date": [datetime(2024, 7, 1, hour, tzinfo=UTC) for hour in (3, 4, 5)],
        "report_date": [20240701, 20240702, None],
        "paid": [1.234, 123456789012.34, last],
        "recovery": pa.array([Decimal("1.234"), None, Decimal(2)]),
        "line": pa.array(["01", "NA", "01"]).dictionary_encode(),
    }
    pq.write_table(pa.table(columns), tmp_path / "claims.parquet")
    table = read(path="claims.parquet", segments=["line"], timezone="America/New_York", decimal=",")
    assert (table["claim_id"], table["segment_0"]) == (["7", "8", None], ["01", "NA", "01"])
    assert table["accident_date"] == ["2024-06-30", "2024-07-01", "2024-07-01"]
    assert table["report_date"] == ["2024-07-01", "2024-07-02", None]
    assert [row["paid"] for row in table.rows[:2]] == [Decimal("1.234"), Decimal("123456789012.34")]
    assert (table["recovery"], table["source_line"]) == ([1.234, None, 2], [1, 2, 3])
    assert table["unreadable_kind"] == [None, None, None if last == 0.1 else "amount"]


@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
def test_an_instant_falls_on_the_books_day_at_any_precision(written, unit):
    evenings = pa.array(
        [datetime(2023, 12, 31, hour, tzinfo=UTC) for hour in (14, 15)], pa.timestamp(unit, "UTC")
    )
    assert written(evenings, "Asia/Tokyo")["accident_date"] == ["2023-12-31", "2024-01-01"]


@pytest.mark.parametrize("int96", [False, True])
@pytest.mark.parametrize("zone", ["UTC", "Europe/London", "+05:30"])
def test_midnights_in_a_columns_own_zone_are_dates(written, zone, int96):
    midnights = pd.to_datetime(DAYS).tz_localize(zone)
    assert (
        written(midnights, "America/New_York", use_deprecated_int96_timestamps=int96)["accident_date"] == DAYS
    )


@pytest.mark.parametrize(
    ("metadata", "day"), [({"org.apache.spark.version": "3.5.1"}, "2024-07-01"), ({}, "2024-06-30")]
)
def test_an_int96_timestamp_is_an_instant_if_spark_wrote_it(written, metadata, day):
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    assert written([datetime(2024, 6, 30, 23)], "Europe/London", metadata, **options)["accident_date"] == [
        day
    ]


@pytest.mark.parametrize(
    ("frequency", "starts", "months"),
    [
        ("D", ["1969-11-15", "2024-05-17"], 0),
        ("M", ["1969-11-01", "2024-05-01"], 1),
        ("Q", ["1969-10-01", "2024-04-01"], 3),
        ("Y", ["1969-01-01", "2024-01-01"], 12),
        ("Y-JUN", [None, None], 0),
    ],
)
def test_a_pandas_period_is_that_period_or_is_unreadable(written, frequency, starts, months):
    table = written(pa.array(pd.PeriodIndex(["1969-11-15", "2024-05-17"], freq=frequency).array))
    assert (table["accident_date"], table["accident_date_months"]) == (starts, [months] * 2)
    assert all(table["unreadable"]) == (None in starts)


def test_text_stored_as_bytes_is_text_and_names_are_exact(read, tmp_path):
    columns = {"PAID": [9], "paid": [1], "accident_date": DAYS[:1], "line": ["Bâtiment".encode()]}
    pq.write_table(pa.table(columns), tmp_path / "a.parquet")
    table = read(path="a.parquet", segments=["line"])
    assert (table["paid"], table["segment_0"]) == ([1], ["Bâtiment"])


def test_a_partitioned_data_set_has_the_columns_that_its_folders_name(read, tmp_path):
    frame = pd.DataFrame({"accident_date": DAYS, "paid": [1, 2], "line": ["Home / 007", None]})
    frame.to_parquet(tmp_path / "claims", partition_cols=["line"])
    with pytest.raises(ConfigError, match=r"as in claims/\*\*/\*\.parquet"):
        read(path="claims")
    table = read(path="claims/**/*.parquet", segments=["line"])
    assert (table["paid"], table["segment_0"]) == ([1, 2], ["Home / 007", None])
    (tmp_path / "claims/_delta_log").mkdir()
    with pytest.raises(ConfigError, match="Delta table"):
        read(path="claims/**/*.parquet")


def test_a_delta_table_on_s3_is_refused_too(monkeypatch):
    keys = ["in/old/_delta_log/0.json", "in/old/a.parquet", "in/plain/a.parquet"]
    bucket = Mock(**{"etags.return_value": dict.fromkeys(keys, "")})
    monkeypatch.setattr(objects, "Bucket", lambda _: bucket)
    assert [file.key for file in objects.remote_files("s3://b/in/p*/*.parquet", "claims")] == keys[2:]
    with pytest.raises(ConfigError, match="Delta table"):
        objects.remote_files("s3://b/in/**/*.parquet", "claims")


def test_running_out_of_memory_is_not_blamed_on_the_file(tmp_path):
    starved = Mock(**{"execute.side_effect": duckdb.OutOfMemoryException("no room")})
    with pytest.raises(duckdb.OutOfMemoryException):
        open_parquet(starved, tmp_path / "a.parquet", "a.parquet", Source(path="a.parquet"), tmp_path)
