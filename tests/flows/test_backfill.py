import signal

import pytest

from reserveflow.cli.summary import show_backfill
from reserveflow.flows.backfill import backfill
from reserveflow.schemas.errors import ConfigError
from reserveflow.steps import publishing
from reserveflow.steps.amending import lock
from reserveflow.steps.backfilling import already_closed, month_ends, open_backfill
from tests.closes import with_rows
from tests.flows.books import DECEMBER, NOVEMBER, OCTOBER, extract, manifests, motor, published
from tests.stores import without_reports

MONTHS = [OCTOBER, NOVEMBER, DECEMBER]


@pytest.mark.slow
def test_an_interrupted_backfill_resumes_in_order(server, monkeypatch, tmp_path):
    book, publish = motor(tmp_path), publishing.publish

    def then_ctrl_c(*arguments):
        manifest = publish(*arguments)
        signal.raise_signal(signal.SIGINT)
        return manifest

    with monkeypatch.context() as patch:
        patch.setattr(publishing, "publish", then_ctrl_c)
        with pytest.raises(KeyboardInterrupt) as stopped:
            backfill(book.config, OCTOBER, DECEMBER)
    assert list(published(book)) == [OCTOBER]
    assert stopped.value.__notes__[-1].startswith(
        "The backfill published 2024-10-31 and stopped before 2024-11-30"
    )

    assert list(backfill(book.config, OCTOBER, DECEMBER)) == [NOVEMBER, DECEMBER]
    october, november, december = manifests(book)
    assert (november.compared_with, december.compared_with) == (october.run_id, november.run_id)
    assert server.get(f"/flow_runs/{december.prefect_flow_run_id}")["name"] == "motor 2024-12-31"


def test_a_month_stands_only_with_the_same_configuration_inputs_and_predecessor(tmp_path):
    curve = "term_months,rate\n12,0.03\n120,0.04\n"
    book = motor(tmp_path, cashflows={"yield_curve": {"path": "curve.csv"}})
    book.write({"curve.csv": curve})
    book.close(NOVEMBER)
    book.close(DECEMBER)

    def standing(months=(NOVEMBER, DECEMBER), **changes):
        return already_closed(book.configure(**changes), months)

    assert standing(execution={"workers": 7}, schedule={"wait_hours": 1}) == [NOVEMBER, DECEMBER]
    assert standing(output=str(book.out)) == [NOVEMBER, DECEMBER]
    assert standing(MONTHS) == []
    assert standing(simulation={"draws": 500, "seed": 2}) == []

    book.write({"curve.csv": curve.replace("0.04", "0.05")})
    assert standing() == []
    later = with_rows(extract(DECEMBER), accident_date="2024-01-01", transaction_date="2024-02-01", paid=5)
    book.write({"curve.csv": curve, "claims.csv": later})
    assert standing() == []

    book.write({"claims.csv": extract(DECEMBER)})
    november = book.close(NOVEMBER)
    assert standing() == [NOVEMBER]
    (november.folder / "fits.parquet").unlink()
    assert standing() == []


def test_a_backfill_says_what_it_changed_and_changes_nothing_before_a_locked_month(tmp_path, capsys):
    book = motor(tmp_path, NOVEMBER)
    config, due = book.configure(), [NOVEMBER, DECEMBER]

    def note_after(*months):
        def close_and_fail():
            with open_backfill(config, due, None):
                for month in months:
                    book.close(month)
                raise ConnectionError

        with pytest.raises(ConnectionError) as stopped:
            close_and_fail()
        return stopped.value.__notes__

    with without_reports():
        assert note_after() == ["The backfill published nothing."]
        assert note_after(*due) == ["The backfill published 2024-11-30 to 2024-12-31."]
        assert note_after(NOVEMBER) == [
            "The backfill published 2024-11-30 and stopped before 2024-12-31 was closed. It superseded the "
            "runs of 2024-11-30, which `rollback` can restore. The movements at 2024-12-31 do not open from "
            "2024-11-30 as it now stands. Run it again to close the rest."
        ]
    show_backfill(config, due, due)
    assert "book.extract_cut_short: in 1 of 2, last at 2024-12-31" in capsys.readouterr().out
    lock(config, valuation=DECEMBER)
    with pytest.raises(ConfigError, match="2024-12-31 is locked"):
        note_after(NOVEMBER)
    assert len(manifests(book)) == 3


def test_a_range_holds_every_month_end_and_runs_forwards():
    assert month_ends(OCTOBER, DECEMBER) == MONTHS
    with pytest.raises(ConfigError, match="after its end"):
        month_ends(DECEMBER, OCTOBER)
