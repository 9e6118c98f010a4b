import json
from pathlib import Path

import jsonschema
import pytest
import yaml
from click.testing import CliRunner

from reserveflow.cli import init, schema
from reserveflow.ingest.book import ingest
from reserveflow.schemas.config_file import load_config
from reserveflow.schemas.errors import ConfigError

LEDGER = """Claims ledger, exported 2024-07-01

Claim No;Line of Business;Date of Loss;Date Notified;Booking Date;Payment Amount;Reserve Movement;Status
007;Motor;15.01.2023;20.01.2023;01.02.2023;1.200,50;-300;open
008;Home;02.03.2023;04.03.2023;13.05.2024;80;40;open
"""


@pytest.fixture(scope="module")
def validator():
    document = json.loads(CliRunner().invoke(schema.command).output)
    jsonschema.Draft202012Validator.check_schema(document)
    return jsonschema.Draft202012Validator(document)


@pytest.fixture
def drafted(tmp_path, monkeypatch, validator):
    """Run init on files with these contents. Gives the configuration and what was said."""
    monkeypatch.chdir(tmp_path)

    def drafted(files, *options):
        for name, content in files.items():
            Path(name).write_text(content)
        result = CliRunner().invoke(init.command, [*files, *options], catch_exceptions=False)
        validator.validate(yaml.safe_load(Path("reserving.yaml").read_text()))
        return load_config("reserving.yaml"), result.output

    return drafted


def test_a_ledger_and_its_premium_are_drafted_into_a_book_that_loads(drafted, tmp_path):
    premium = (
        "Year,line of business,Written Premium,Earned Premium\n2023,Motor,6000,5000\n2023,Home,950,900\n"
    )
    config, said = drafted({"ledger.csv": LEDGER, "premium.csv": premium, "staff.csv": "name\nA\n"})
    assert config.claims.columns == {
        "accident_date": "Date of Loss",
        "transaction_date": "Booking Date",
        "paid": "Payment Amount",
        "claim_id": "Claim No",
        "report_date": "Date Notified",
        "case_change": "Reserve Movement",
    }
    assert config.exposure.columns == {"origin": "Year", "premium": "Earned Premium"}
    assert config.segments == ["Line of Business"]
    assert "Left out: staff.csv" in said
    assert "--valuation 2024-05-31" in said
    assert [file.rows for file in ingest(config, tmp_path / "work").inputs] == [2, 2]
    assert json.loads((tmp_path / "reserving.schema.json").read_text())["required"] == ["claims"]


def test_loss_runs_dated_by_name_are_one_source_of_snapshots(drafted):
    run = "ClaimID,LossDate,TotalPaid,TotalIncurred\n1,2022-09-14,{},900\n"
    config, _ = drafted({"run_2023-06-30.csv": run.format(100), "run_2024-06-30.csv": run.format(700)})
    assert (config.claims.kind, config.claims.date_from_name) == ("snapshots", "evaluation_date")
    assert (len(config.claims.path), config.calendar.year_end) == (2, 6)
    assert config.claims.columns["incurred"] == "TotalIncurred"


def test_a_wide_incremental_triangle_is_recognised_with_its_age_unit(drafted):
    config, said = drafted({"incurred.csv": "AY,1,2,3\n2021,100,50,10\n2022,110,60,\n2023,120,,\n"})
    claims = config.claims
    assert (claims.layout, claims.measure, claims.cumulative, claims.age_unit) == (
        "wide",
        "incurred",
        False,
        "years",
    )
    assert "taken as incremental" in said


@pytest.mark.parametrize(
    ("content", "unit", "valuation"),
    [
        ("AY,0,12,24\n2021,1,2,3\n2022,1,2,\n2023,1,,\n", "months", "2023-12-31"),
        ("AY,1,2,3,4,5,6\n2022,1,2,3,4,5,6\n2023,1,2,,,,\n", "quarters", "2023-06-30"),
        ("AY,12,24,Total\n2021-07-01,1,2,3\n2022-07-01,1,,1\nTotal,2,2,4\n", None, "2023-06-30"),
    ],
)
def test_a_triangles_shape_gives_its_age_unit_and_valuation(drafted, content, unit, valuation):
    config, said = drafted({"claim counts.csv": content})
    assert (config.claims.age_unit, config.claims.measure) == (unit, "reported_count")
    assert config.calendar.year_end == (6 if "07-01" in content else 12)
    assert f"--valuation {valuation}" in said


def test_a_ledger_with_an_extract_date_and_types_of_row_is_drafted_with_its_doubts(drafted):
    ledger = (
        "Loss Date,Trans Date,Extract Date,Type,Amount,Recovery\n"
        "2023-01-13,2023-02-01,2023-12-31,Payment,5,-1\n"
        "2023-01-13,9999-12-31,2023-12-31,Reserve change,50,0\n"
    )
    config, said = drafted({"ledger.csv": ledger, "curve.csv": "date,term,yield\n2023-12-31,12,0.03\n"})
    assert config.claims.kind == "transactions"
    for remark in ('"Type" is Reserve change', "would raise the paid", "Left out: curve.csv", "2023-02-28"):
        assert remark in said


def test_a_long_triangle_may_have_dates_for_its_development(drafted):
    config, _ = drafted({"t.csv": "origin,development,values\n2022,2022,5\n2022,2023,8\n2023,2023,6\n"})
    assert config.claims.columns == {"origin": "origin", "evaluation_date": "development", "paid": "values"}
    assert config.claims.cumulative


def test_what_cannot_be_guessed_is_put_to_the_user(drafted):
    _, said = drafted({"a.csv": "accident_date,transaction_date,paid\n01/02/2024,03/04/2024,5\n"})
    assert "Set `date_order`" in said
    _, said = drafted(
        {"a.csv": "accident_date,transaction_date,Betrag\n2024-02-01,2024-03-01,5\n"}, "--force"
    )
    assert "No column looks like paid, which is required. Name one, perhaps Betrag." in said


def test_odd_names_stay_text_in_the_draft(drafted):
    name = 'paid: #"{x}\x1b[2J'
    config, said = drafted(
        {"no: #1.csv": f"accident_date\ttransaction_date\t{name}\n2024-02-01\t2024-03-01\t5\n"}
    )
    assert (config.claims.path, config.claims.columns["paid"]) == ("no: #1.csv", name)
    assert "\x1b" not in said


def test_a_configuration_is_not_replaced_unasked(drafted):
    Path("reserving.yaml").write_text("mine")
    with pytest.raises(ConfigError, match="--force"):
        drafted({"ledger.csv": LEDGER})
    assert Path("reserving.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    "methods",
    [
        ["mak"],
        [{"method": "mack", "prior_loss_ratio": 0.7}],
        [{"method": "benktander", "prior_loss_ratio": []}],
    ],
)
def test_the_schema_knows_each_methods_options(validator, methods):
    assert not validator.is_valid({"claims": {"path": "a.csv"}, "methods": methods})
