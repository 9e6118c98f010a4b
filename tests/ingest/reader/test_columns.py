import pytest

from reserveflow.ingest.reader.file_names import dates_in_name
from reserveflow.ingest.reader.frame import read_frame
from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.schemas.settings import validated
from reserveflow.schemas.sources import Source

BASES = "accident_date,Basis,paid\n2024-01-01,Gross,10\n2024-01-01,ceded,3\nsoon,net,7\n"
SNAPSHOT = [Column("evaluation_date", Kind.DATE, required=True), Column("paid", Kind.AMOUNT, required=True)]


def test_columns_and_segments_are_mapped_and_recorded(read):
    mapping = {"accident_date": "LossDate", "report_date": "lossdate", "line": "LOB", "claim_id": None}
    table = read("claim_id,LossDate,LOB,Paid\n1,2024-01-01,motor,5\n", columns=mapping, segments=["line"])
    found = {"accident_date": "LossDate", "report_date": "LossDate", "paid": "Paid", "segment_0": "LOB"}
    assert table.loaded.found == dict(table.loaded.inputs[0].columns) == found


def test_a_missing_column_is_named_with_the_nearest(read):
    with pytest.raises(
        ConfigError, match=r'no column "accident_date".*\{accident_date: AccDate\}.*AccDate, paid'
    ):
        read("Title\nAccDate,paid\n2024-01-01,5\n")


def test_a_mapping_that_names_nothing_is_refused(read):
    with pytest.raises(ConfigError, match='no column "Salvage"'):
        read(BASES, columns={"recovery": "Salvage"})
    with pytest.raises(ConfigError, match='Did you mean "recovery"'):
        read(columns={"recoveries": "paid"})
    with pytest.raises(ConfigError, match="Ours goes on the left"):
        read(columns={"Amount": "paid"})


def test_an_amount_that_is_mapped_is_not_read_again_under_its_own_name(read):
    assert (
        "recovery"
        not in read("accident_date,recovery\n2024-01-01,5\n", columns={"paid": "recovery"}).loaded.found
    )


def test_two_columns_that_could_be_meant_are_refused_unless_one_is_exact(read):
    with pytest.raises(DataError, match=r'both "Paid" \(column 2\) and "PAID"'):
        read("accident_date,Paid,PAID\n2024-01-01,1,2\n")
    assert read(columns={"paid": "PAID"})["paid"] == [2]


@pytest.mark.parametrize("amount", ["5", "(5)"])
def test_names_and_values_with_quotes_or_sql_are_only_text(read, amount):
    odd = "x'\"); DROP TABLE loaded; -- ../?$1{a}"
    cell = '"' + odd.replace('"', '""') + '"'
    table = read(
        f"accident_date,{cell},paid\n2024-01-01,{cell},{amount}\n",
        path='o\'brien [1] "*";.csv',
        segments=[odd, "book"],
        where={odd: odd},
        constants={"book": odd},
    )
    assert (table["segment_0"], table["segment_1"], table["set_aside"]) == ([odd], [odd], [None])


def test_filtered_rows_keep_their_amounts_and_are_never_unreadable(read):
    table = read(BASES, where={"basis": "gross"})
    assert table["set_aside"] == [None, "filtered_out", "filtered_out"]
    assert (table["paid"], table["unreadable"]) == ([10, 3, 7], [None] * 3)
    assert read(where_not={"Basis": ["ceded"]})["set_aside"] == [None, "filtered_out", None]
    assert read(where_not={"Basis": "ceded"}).rules == []
    assert read(where_not={"Basis": "cede"}).rules == ["filter_matches_nothing"]


def test_a_filter_that_keeps_nothing_is_refused(read):
    with pytest.raises(ConfigError, match="leaves out all 3 rows"):
        read(BASES, where={"basis": "gros"})
    with pytest.raises(ConfigError, match='no column "base" for `where`'):
        read(where={"base": "gross"})


def test_a_constant_may_not_hide_a_column(read):
    with pytest.raises(ConfigError, match="has that column too"):
        read(BASES, segments=["basis"], constants={"basis": "gross"})


@pytest.mark.parametrize(
    ("name", "dates"),
    [
        ("loss run 2024-06-30 v2.csv", ["2024-06-30"]),
        ("run_20240630_101500.csv.gz", ["2024-06-30"]),
        ("run_01_2024_06_30.csv", ["2024-06-30"]),
        ("run.30.06.2024.csv", ["2024-06-30"]),
        ("run30JUN2024.xlsx", ["2024-06-30"]),
        ("run-202402.csv", ["2024-02-29"]),
        ("summary June 2024.csv", ["2024-06-30"]),
        ("run_2024Q2.csv", ["2024-06-30"]),
        ("run_2024.csv", ["2024"]),
        ("run_01-02-2024.csv", ["2024-01-02", "2024-02-01"]),
        ("run_2024-06-31.csv", []),
        ("run.csv", []),
    ],
)
def test_the_date_in_a_files_name_is_found(name, dates):
    assert dates_in_name([name], None) == dates


def test_each_file_is_evaluated_at_the_date_in_its_name(read, tmp_path):
    for day in ("2023-06-30", "2024-06-30"):
        (tmp_path / f"run_{day}.csv").write_text("paid\n5\n")
    table = read(None, SNAPSHOT, path="run_*.csv", date_from_name="evaluation_date")
    assert (table["evaluation_date"], table.rules) == (["2023-06-30", "2024-06-30"], [])
    assert read(None, SNAPSHOT, path="run_*.csv").rules == ["date_from_name"] * 2
    with pytest.raises(DataError, match="name has no date"):
        read("paid\n5\n", SNAPSHOT, date_from_name="evaluation_date")


def test_segments_that_differ_only_by_case_or_spaces_are_pointed_out(read):
    rows = "".join(
        f"2024-01-01,1,{region}\n" for region in ("New York", "New York", "NEWYORK", "Ohio", " Ohio")
    )
    [notice] = read("accident_date,paid,region\n" + rows, segments=["region"]).loaded.notices
    assert (notice.rule, notice.rows) == ("similar_segments", 1)
    assert '"NEWYORK" and "New York"' in notice.message


def test_a_small_table_is_a_frame_under_the_users_segment_names(tmp_path):
    (tmp_path / "premium.csv").write_text("Line,origin,premium\n01,2023,1.5\n01,2024,2\nTotal,,3.5\n")
    wanted = [Column("origin", Kind.PERIOD, required=True), Column("premium", Kind.AMOUNT)]
    frame, [file] = read_frame(
        Source(path="premium.csv"), wanted, tmp_path, role="x", segments=["line", "region"]
    )
    assert list(frame) == ["line", "origin", "origin_months", "premium"]
    assert (list(frame["line"]), list(frame["premium"]), file.rows) == (["01", "01"], [1.5, 2.0], 3)
    (tmp_path / "premium.csv").write_text("origin,premium\n2023,lots\n")
    with pytest.raises(DataError, match=r'premium.csv, line 2: "premium" is lots'):
        read_frame(Source(path="premium.csv"), wanted, tmp_path, role="x")


@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        ({}, "either `path`"),
        ({"path": "a", "encoding": "klingon"}, "not an encoding"),
        ({"path": "a", "delimiter": "::"}, "one character"),
        ({"path": "https://example.invalid/a.csv"}, "Download it first"),
        ({"path": "a", "measure": "incurred"}, "is for `layout: wide`"),
        ({"sql": {"query": "SELECT 1"}}, "url_env or url_secret"),
        ({"sql": {"query": "SELECT 1", "url_env": "postgresql://me:hunter2@localhost/db"}}, "not the string"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, problem):
    with pytest.raises(ConfigError, match=problem) as refusal:
        validated(Source, settings, "claims")
    assert "hunter2" not in str(refusal.value)
