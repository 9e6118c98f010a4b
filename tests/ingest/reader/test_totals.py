import pytest

ROWS = "claim_id,line,accident_date,paid\n1,motor,2024-01-01,100.5\n2,home,2024-01-02,200\n"


@pytest.mark.parametrize(
    "total",
    [
        "Total,,,300.5",
        ",,Grand Total:,300.5",
        ",Summe,,300.5",
        ",,,300.5",
        "TOTAL,all,2024-01-02,300.5",
        ",Total,2024-01-02,300.5",
    ],
)
def test_a_totals_row_is_set_aside_with_its_amount(read, total):
    table = read(ROWS + total + "\n", segments=["line"])
    assert table["set_aside"] == [None, None, "totals_row"]
    assert (table["paid"][2], table["unreadable"][2], table.rules) == (300.5, None, [])


def test_subtotals_are_set_aside(read):
    table = read(ROWS + ",motor total,,100.5\n,home total,,200\nTotal,,,300.5\n")
    assert table["set_aside"] == [None, None, *["totals_row"] * 3]


def test_a_total_that_differs_from_its_rows_is_pointed_out(read):
    [notice] = read(ROWS + "Total,,,400.5\n").loaded.notices
    assert "is 400.50, but the rows sum to 300.50" in notice.message


def test_rows_that_only_look_like_totals_are_kept(read):
    table = read(ROWS + "3,Total loss,2024-01-03,300.5\n4,Total,2024-01-03,7\n5,home,,8\n", segments=["line"])
    assert table["set_aside"] == [None] * 5
    assert table.rules == ["total_read_as_data"]


def test_an_undated_claim_of_a_line_called_total_loss_is_not_a_total(read):
    table = read("line,accident_date,paid\nFire,2024-01-01,5\nTotal loss,2024-01-01,6\nTotal loss,,7\n")
    assert table["set_aside"] == [None] * 3
