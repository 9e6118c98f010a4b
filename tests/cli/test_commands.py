"""The commands that need no Prefect, in this process."""

import os
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

from reserveflow.cli.main import main
from reserveflow.cli.summary import show_run
from reserveflow.methods.core.registry import METHOD_NAMES
from tests.closes import Folder, steady_ledger, with_rows

LEDGER = steady_ledger(2021)
DESIGNED = """chain_ladder mack expected_loss bornhuetter_ferguson benktander cape_cod frequency_severity
berquist_sherman munich_chain_ladder multivariate_chain_ladder odp_glm negative_binomial odp_bootstrap
lognormal_links clark_ldf clark_cape_cod bayesian_chain_ladder gpdm edf_credibility benchmark_blend dirichlet
dirichlet_bayes lcl ccl csr cit collective_risk ensemble"""


def call(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def test_help_imports_nothing_heavy():
    code = "import sys, reserveflow.cli.main; print({'numpy', 'pydantic', 'prefect'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_methods_lists_every_method_with_its_options():
    listed = call("methods").output
    assert (
        set(DESIGNED.split()) <= set(METHOD_NAMES) <= {line.partition(" ")[0] for line in listed.splitlines()}
    )
    assert "last_sigma" in listed
    assert "last_sigma: mack, log_linear; default mack" in call("methods", "mack").output


def test_an_unknown_method_is_a_wrong_call():
    result = call("methods", "mac")
    assert result.exit_code == 2
    assert 'Did you mean "mack"?' in result.stderr


def test_check_reconciles_writes_triangles_and_publishes_nothing(tmp_path):
    book = Folder(tmp_path, LEDGER)
    result = call("check", book.config, "--valuation", "2023-05-31", "--triangles", tmp_path / "t.parquet")
    paid = LEDGER.paid[LEDGER.transaction_date.astype(str) <= "2023-05-31"].sum()
    assert result.exit_code == 0
    assert f"{paid:,.2f}" in result.stdout
    cells = pd.read_parquet(tmp_path / "t.parquet")
    assert cells.query("measure == 'paid'").incremental.sum() == pytest.approx(paid)
    assert not book.out.exists()


def test_check_exits_with_3_on_a_bad_row_and_keeps_it(tmp_path):
    book = Folder(
        tmp_path, with_rows(LEDGER, accident_date="2022-03-01", transaction_date="2022-02-01", paid=5)
    )
    result = call("check", book.config, "--valuation", "2023-05-31")
    kept = book.out / "check" / "quarantine.parquet"
    assert result.exit_code == 3
    assert f"line {len(LEDGER) + 2:,}" in result.stderr
    assert str(kept) in result.stderr
    assert pd.read_parquet(kept).line.tolist() == [len(LEDGER) + 2]


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("text", "valuation", "message"),
    [
        ("claims: {path: claims.csv}\nsegmnets: [line]", "2023-05-31", 'Did you mean "segments"?'),
        (
            "claims: {path: claims.csv}\nmethods: [{method: mack, tial: 1.1}]",
            "2023-05-31",
            'Did you mean "tail"?',
        ),
        ("claims: {path: claims.csv, kind: triangle}", "2023-05-31", "cumulative"),
        ("claims: {path: claims.csv}\nclaims: {path: other.csv}", "2023-05-31", "given twice"),
        ("claims: [", "2023-05-31", "not valid YAML"),
        ("", "2023-05-31", "reserveflow init"),
        ("claims: {path: claims.csv}", "2023-05-30", "Use 2023-04-30 or 2023-05-31"),
        ("claims: {path: claims.csv}", "31/05/2023", "like 2024-12-31"),
    ],
)
def test_a_wrong_configuration_or_date_exits_with_2_and_says_how_to_mend_it(
    tmp_path, command, text, valuation, message
):
    (tmp_path / "reserving.yaml").write_text(text)
    result = call(command, tmp_path / "reserving.yaml", "--valuation", valuation)
    assert result.exit_code == 2
    assert message in result.stderr


def test_the_demo_never_replaces_someone_elses_files(tmp_path):
    (tmp_path / "reserving.yaml").write_text("mine")
    assert call("demo", tmp_path).exit_code == 2
    assert (tmp_path / "reserving.yaml").read_text() == "mine"


def test_users_text_stays_text_in_the_terminal(tmp_path, capsys):
    label, reason = "[bold]=1+1[/bold]\x1b[2J", "[link=x]see[/link]"
    book = Folder(tmp_path, LEDGER.assign(line=label), segments=["line"])
    override = {"segment": label, "origin": 2023, "ultimate": 1, "reason": reason}
    run = book.close("2023-05-31", selection={"overrides": [override]})
    show_run(book.configure(), run.manifest.run_id)
    shown = capsys.readouterr().out
    assert "[bold]=1+1[/bold]\\x1b[2J" in shown
    assert reason in shown
    assert "\x1b" not in shown
    assert f"{run.unpaid:,.0f}" in shown


def test_a_terminal_that_knows_only_ascii_still_gets_the_text():
    command = [sys.executable, "-c", "from reserveflow.cli.main import main; main()", "methods", "mack"]
    shown = subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert rb"W\xfcthrich" in shown
