from datetime import date

import pandas as pd
import pytest

from reserveflow.methods.patterns.exclusions import Exclusion
from reserveflow.methods.patterns.links import Links
from reserveflow.schemas.errors import ConfigError, ReserveflowError
from reserveflow.steps.checking import check_book
from reserveflow.triangles.calendar import month_of
from tests.closes import Folder, steady_ledger
from tests.grids import triangle_of

LEDGER = steady_ledger(2020, 2023).query("transaction_date <= @date(2023, 6, 30)")


def excluding(*exclusions):
    ladder = {"method": "chain_ladder", "measure": "paid"}
    return [{**ladder, "exclude": [{"origin": 2020}], "by_segment": {"*": {"exclude": list(exclusions)}}}]


@pytest.mark.parametrize(
    "given",
    [{"origin": 2011}, {"diagonal": 2012}, {"diagonal": "2012-05-31"}]
    + [{"origin": "2011-02-03", "age": age} for age in (5, 12, 17, 24)],
)
def test_an_exclusion_matches_from_its_first_month_on(given):
    exclusion = Exclusion.model_validate(given)
    for origins in range(2, 6):
        for age in range(1, 13):
            triangle = triangle_of([[1] * (origins - row) for row in range(origins)], latest_age=age)
            matches = (exclusion.matches(triangle) & Links.of(triangle).observed).any()
            assert matches == (month_of(triangle.valuation) >= exclusion.first_month(triangle.calendar))


def test_a_later_exclusion_waits_for_its_month_and_is_then_no_change_of_assumptions(tmp_path):
    book = Folder(tmp_path, LEDGER, methods=excluding({"origin": 2022}))
    assert book.close("2022-12-31").link_ratios.used.all()
    january = book.close("2023-01-31")
    assert january.link_ratios.query("not used").origin.tolist() == [date(2022, 1, 1)]
    assert january.steps[["restatement", "assumptions"]].tolist() == [0, 0]
    assert "close.previous_valuation" not in january.warnings


def test_an_exclusion_beyond_the_ledger_is_still_an_error(tmp_path):
    config = Folder(tmp_path, LEDGER).configure(methods=excluding({"diagonal": 2023}, {"diagonal": 2032}))
    with pytest.raises(ConfigError, match="diagonal: 2032} matches no link ratio"):
        check_book(config, date(2022, 12, 31))


def test_settings_for_a_segment_that_starts_later_wait_for_it(tmp_path):
    new = LEDGER.query("accident_date >= @date(2023, 1, 1)").assign(line="new")
    settings = {
        "segments": ["line"],
        "methods": [{"method": "mack", "measure": "paid", "by_segment": {"new": {"tail": 1.1}}}],
        "selection": {"rules": [{"segment": "new", "fit": "mack_paid"}]},
        "risk": {"pairs": [{"between": ["new", "old"], "correlation": 0.5}]},
    }
    book = Folder(tmp_path, pd.concat([LEDGER.assign(line="old"), new]), **settings)
    assert set(book.close("2022-12-31").reserves.segment) == {"old"}
    settings["methods"][0]["by_segment"] = {"nwe": {"tail": 1.1}}
    with pytest.raises(ConfigError, match='"nwe" matches no segment'):
        check_book(book.configure(**settings), date(2022, 12, 31))


def test_check_reads_the_tables_that_a_close_would(tmp_path):
    config = Folder(tmp_path, LEDGER).configure(cashflows={"yield_curve": "absent.csv"})
    with pytest.raises(ReserveflowError, match=r"absent\.csv"):
        check_book(config, date(2022, 12, 31))
