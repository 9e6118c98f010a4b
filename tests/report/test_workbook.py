from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from reserveflow.report import sheets
from reserveflow.report.workbook import write_workbook
from tests.report.books import FORMULA, MARKUP, REASON, RICH, reopened


@pytest.fixture(scope="module")
def workbook(may):
    return openpyxl.load_workbook(may.folder / "close.xlsx")


def rows_of(sheet):
    headings, *rows = sheet.iter_rows(min_row=3, values_only=True)
    return pd.DataFrame(rows, columns=headings)


def summary_of(workbook):
    return dict(workbook["Summary"].iter_rows(max_col=2, values_only=True))


def test_the_booked_figures_are_the_tables_own_numbers(may, workbook):
    rows = rows_of(workbook["Reserves"])
    assert rows["Segment"].tolist() == may.reserves.segment.tolist()
    assert rows["Origin"].dt.date.tolist() == may.reserves.origin.tolist()
    assert rows["Unpaid"].tolist() == pytest.approx(may.reserves.unpaid.tolist(), rel=1e-14)
    assert rows["Needs review"].tolist() == may.reserves.needs_review.tolist()
    assert summary_of(workbook)["Unpaid"] == pytest.approx(may.unpaid, rel=1e-14)


def test_dates_and_amounts_have_their_formats(workbook):
    _, origin, premium, *_ = workbook["Reserves"][4]
    assert (origin.value, origin.number_format) == (datetime(2018, 1, 1), "yyyy-mm-dd")
    assert (premium.data_type, premium.number_format) == ("n", "#,##0")


def test_a_plain_sum_of_the_movements_runs_from_opening_to_closing(eventful, workbook):
    _, april, may = eventful
    sums = rows_of(workbook["Movements"]).drop(columns=["Segment", "Origin"]).sum()
    assert sums["Opening"] == pytest.approx(april.unpaid)
    assert sums["Overrides"] == pytest.approx(may.overrides.effect.sum())
    assert [sums["Closing"], sums.drop("Closing").sum()] == pytest.approx([may.unpaid] * 2)


def test_triangles_are_laid_out_by_age_with_the_future_blank(may, workbook):
    rows = rows_of(workbook["Incurred triangles"]).melt(["Segment", "Origin"], var_name="age").dropna()
    written = {(s, origin.date(), int(age)): value for s, origin, age, value in rows.itertuples(index=False)}
    cells = may.triangles.query("measure == 'incurred'").set_index(["segment", "origin", "age"]).cumulative
    assert written == pytest.approx(cells.to_dict(), rel=1e-14)


def test_users_text_stays_text_and_no_cell_is_a_formula(workbook):
    cells = [cell for sheet in workbook for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    assert {MARKUP, FORMULA, RICH, REASON, "@me"} <= {cell.value for cell in cells}
    assert {cell.number_format for cell in cells if cell.value == FORMULA} == {"@"}


def test_rows_past_excels_limit_are_left_out_and_said_to_be(may, tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_ROWS", 13)
    write_workbook(*reopened(may), tmp_path / "close.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "close.xlsx")
    said = workbook["Reserves"]["A2"].value
    assert workbook["Reserves"].max_row == 13
    assert "last 11 of 21 rows" in said
    assert "reserves.parquet" in said
    assert said in summary_of(workbook)
    assert "leaves out" not in workbook["Segments"]["A2"].value
    assert [path.name for path in tmp_path.iterdir()] == ["close.xlsx"]


def test_a_sheet_with_nothing_to_say_is_left_out(bare, counts):
    def names(run):
        return openpyxl.load_workbook(run.folder / "close.xlsx").sheetnames

    assert names(bare) == ["Summary", "Segments", "Reserves", "Cash flows", "Incurred triangles", "Checks"]
    assert names(counts) == ["Summary", "Fits", "Reported count triangles", "Checks"]
