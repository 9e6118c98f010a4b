import json
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from importlib.resources import files
from pathlib import Path

import jsonschema
import pyarrow as pa
import pytest
import yaml

from reserveflow.data_contracts.contract import DOCUMENTS, Rule, contracts
from reserveflow.data_contracts.findings import Finding
from reserveflow.data_contracts.gate import judge
from reserveflow.data_contracts.outputs import check_outputs
from reserveflow.schemas.checks import ContractError
from reserveflow.schemas.rows import gather
from reserveflow.schemas.tables import TABLES
from reserveflow.schemas.vocabulary import Severity
from tests.grids import triangle_of

DOCS = Path(__file__).parents[2] / "docs"
PLACE = {"segment": "all", "origin": date(2010, 1, 1)}
SOUND = {
    "reserves": {"paid": 10, "case": 2, "ibnr": 3, "unpaid": 5, "ultimate": 15, "needs_review": False},
    "quantiles": {"fit": "mack_paid", "probability": [0.1, 0.9], "reserve": [4, 6], "tail_mean": [5, 7]},
    "movements": {"step": ["opening", "paid"], "step_order": [1, 4], "amount": [8, -3]},
    "cashflows": {"month": [date(2012, 1, 31), date(2012, 2, 29)], "payment": [4, 1], "discounted": [4, 1]},
}


def tables(**changes):
    made = {"triangles": gather(TABLES["triangles"], triangle_of([[7, 10]]).blocks())}
    for name, block in SOUND.items():
        made[name] = gather(TABLES[name], [dict.fromkeys(TABLES[name].body.names) | PLACE | block])
        for column, values in changes.get(name, {}).items():
            index = made[name].column_names.index(column)
            made[name] = made[name].set_column(index, column, pa.array(values))
    return made


@pytest.mark.parametrize("document", DOCUMENTS)
def test_the_contracts_follow_the_standard_and_the_manual_lists_every_rule(document):
    standard = json.loads(files("open_data_contract_standard").joinpath("schema.json").read_text())
    jsonschema.validate(
        yaml.safe_load(files("reserveflow.data_contracts").joinpath(document).read_text()), standard
    )
    manual = (DOCS / "quality.md").read_text()
    names = {name for contract in contracts(document).values() for name in contract.rules}
    assert {name for name in names if f"{name}`" not in manual} == set()


def test_the_gate_judges_each_finding_by_its_own_tolerance_in_any_thread():
    def passed(rows):
        counted, shared = (Rule(name, Severity.ERROR, "") for name in ("counted", "shared"))
        findings = [Finding(counted, rows), Finding(shared, rows, share=rows / 10, allowed=0.2)]
        return [check.passed for check in judge(findings)]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(passed, range(4))) == [
            [True, True],
            [False, True],
            [False, True],
            [False, False],
        ]


def test_sound_tables_pass_and_so_do_empty_ones():
    assert all(check.passed for check in check_outputs(tables()))
    checks = check_outputs({name: table.body.empty_table() for name, table in TABLES.items()})
    assert {f"{name}.unique_key" for name in TABLES} <= {check.rule for check in checks if check.passed}


@pytest.mark.parametrize(
    ("rule", "change"),
    [
        ("reserves.ultimate_is_paid_plus_unpaid", {"ultimate": [15.01]}),
        ("reserves.unpaid_is_case_plus_ibnr", {"ibnr": [3.01]}),
        ("reserves.paid_is_latest", {"paid": [7.0], "ultimate": [12.0]}),
        ("reserves.finite", {"premium": [float("nan")]}),
        ("reserves.columns", {"paid": ["10"]}),
        ("quantiles.ascending", {"reserve": [6.0, 4.0]}),
        ("quantiles.complete", {"tail_mean": [5.0, None]}),
        ("movements.unique_key", {"step": ["paid", "paid"]}),
        ("movements.sum_to_unpaid", {"amount": [8.0, -3.01]}),
        ("cashflows.sum_to_unpaid", {"payment": [4.0, 0.99]}),
    ],
)
def test_each_rule_stops_the_fault_that_it_is_for(rule, change):
    with pytest.raises(ContractError, match=rule) as stopped:
        check_outputs(tables(**{rule.partition(".")[0]: change}))
    assert [check.rule for check in stopped.value.checks if not check.passed] == [rule]
