import signal

import pytest

from reserveflow.flows.backfill import backfill
from reserveflow.schemas.errors import ConfigError
from reserveflow.steps import publishing
from reserveflow.steps.backfilling import already_closed, month_ends
from tests.closes import with_rows
from tests.flows.books import DECEMBER, NOVEMBER, OCTOBER, extract, manifests, motor, published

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
    assert standing(MONTHS) == []
    assert standing(simulation={"draws": 500, "seed": 2}) == []

    book.write({"curve.csv": curve.replace("0.04", "0.05")})
    assert standing() == []
    later = with_rows(extract(DECEMBER), accident_date="2024-01-01", transaction_date="2024-02-01", paid=5)
    book.write({"curve.csv": curve, "claims.csv": later})
    assert standing() == []

    book.write({"claims.csv": extract(DECEMBER)})
    book.close(NOVEMBER)
    assert standing() == [NOVEMBER]


def test_a_range_holds_every_month_end_and_runs_forwards():
    assert month_ends(OCTOBER, DECEMBER) == MONTHS
    with pytest.raises(ConfigError, match="after its end"):
        month_ends(DECEMBER, OCTOBER)
