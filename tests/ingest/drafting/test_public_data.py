"""Each public data set, from `init` through a few edited lines to a published run and its control totals."""

import pandas as pd
import pytest
from click.testing import CliRunner

from reserveflow.cli import init
from reserveflow.cli.main import main
from reserveflow.flows.private_server import private_server
from reserveflow.flows.telemetry import NO_TELEMETRY

pytestmark = pytest.mark.slow
CHAIN_LADDER = ("# methods: [chain_ladder, mack]", "methods: [{method: chain_ladder, measure: paid}]")
MACK = ("# methods: [chain_ladder, mack]", "methods: [mack]")
JUNE = ("year_end: 12", "year_end: 6")


@pytest.fixture(scope="module")
def server():
    with pytest.MonkeyPatch.context() as patch:
        for name, value in NO_TELEMETRY.items():
            patch.setenv(name, value)
        from prefect.settings import PREFECT_API_URL, temporary_settings

        with private_server() as started, temporary_settings({PREFECT_API_URL: started.api_url()}):
            yield


@pytest.fixture
def closed(public_data, tmp_path, server):
    """Draft, replace a piece of each of a few lines, and run. Gives a reader of the published tables."""

    def closed(files, valuation, *edits):
        config = tmp_path / "reserving.yaml"
        paths = [str(public_data / name) for name in files]
        CliRunner().invoke(init.command, [*paths, "-o", str(config)], catch_exceptions=False)
        text = config.read_text()
        for old, new in edits:
            assert text.count(old) == 1
            text = text.replace(old, new)
        config.write_text(text)
        result = CliRunner().invoke(
            main, ["run", str(config), "--valuation", valuation], catch_exceptions=False
        )
        assert result.exit_code == 0, result.output
        return lambda table: pd.read_parquet(tmp_path / "out" / "current" / table)

    return closed


def to_date(table, measure, valuation, segment=None):
    cells = table("triangles")
    cells = cells[(cells["measure"] == measure) & (cells["evaluation_date"].astype(str) == valuation)]
    return round(cells["cumulative"][cells["segment"] == segment if segment else slice(None)].sum(), 2)


def test_the_australian_claims(closed):
    window = ("# first_origin", "first_origin")
    table = closed(["australian-motor-injury.csv"], "1998-06-30", JUNE, window, MACK)
    assert to_date(table, "paid", "1998-06-30") == 274_061_981.08
    assert to_date(table, "reported_count", "1998-06-30") == 15_190
    assert to_date(table, "closed_count", "1998-06-30") == 11_529
    [mack] = table("totals").query("fit == 'mack_paid'").itertuples()
    assert (round(mack.reserve, 2), round(mack.std_error, 2)) == (528_627_489.89, 94_745_198.98)


def test_the_australian_claims_with_every_origin(closed, public_data):
    late = ("# history_from:", "history_from:")
    table = closed(["australian-motor-injury.csv"], "1999-03-31", JUNE, late, CHAIN_LADDER)
    reserves = table("reserves")
    assert str(reserves["origin"].min()) == "1989-07-01"
    assert round(reserves["paid"].sum(), 2) == 845_459_954.88
    assert reserves["unpaid"].notna().all()


def test_the_prism_listing(closed):
    table = closed(["prism.csv"], "2017-12-31", CHAIN_LADDER)
    for line, paid, claims in (("Auto", 172_109_751.93, 25_302), ("Home", 1_036_645_650.04, 8_942)):
        assert to_date(table, "paid", "2017-12-31", line) == paid
        assert to_date(table, "reported_count", "2017-12-31", line) == claims
    reserves = table("totals").query("fit == 'chain_ladder_paid'").set_index("segment")["reserve"]
    assert reserves.round(2).to_dict() == {"Auto": 32_833_978.05, "Home": 216_887_190.20}


def test_the_loss_runs(closed):
    table = closed(["loss-runs.csv"], "2013-06-30", CHAIN_LADDER)
    for day, paid, incurred in (
        ("2009-06-30", 1_262_739.50, 3_068_238.89),
        ("2010-06-30", 4_671_990.52, 8_438_677.16),
        ("2011-06-30", 8_997_569.06, 15_439_131.36),
        ("2012-06-30", 14_083_041.76, 21_385_376.40),
        ("2013-06-30", 18_243_144.26, 24_982_669.57),
    ):
        assert (to_date(table, "paid", day), to_date(table, "incurred", day)) == (paid, incurred)


def test_schedule_p(closed):
    table = closed(["schedule-p-losses.csv", "schedule-p-premium.csv"], "1997-12-31", CHAIN_LADDER)
    assert len(table("segments")) == 779
    assert to_date(table, "paid", "1997-12-31") == 127_436_460
    assert to_date(table, "incurred", "1997-12-31") == 142_861_929
