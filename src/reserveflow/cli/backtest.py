"""`reserveflow backtest`."""

from datetime import date
from pathlib import Path

import click

from reserveflow.cli.arguments import MonthEnd, config_argument


@click.command("backtest")
@config_argument
@click.option("--valuation", type=MonthEnd(), required=True, help="The latest month-end to refit at.")
@click.option("--through", type=MonthEnd(), help="Where the outcomes end. By default, where the data do.")
def command(config: Path, valuation: date, through: date | None) -> None:
    """Refit past valuations, and score each fit on what emerged.

    The tables and the report go in the output folder's `backtests`. What a close published is untouched.
    """
    from reserveflow.backtest.report import REPORT
    from reserveflow.cli.orchestration import prefect_server
    from reserveflow.cli.terminal import progress, show
    from reserveflow.methods.core.plan import check_entries
    from reserveflow.schemas.config_file import load_config
    from reserveflow.store.folder import open_store

    settings = load_config(config)
    check_entries(settings.methods)
    with progress(), prefect_server():
        from reserveflow.flows.backtest import backtest

        folder = backtest(config, valuation, through)
    show_backtest(folder, settings.backtest.interval)
    store, name = open_store(settings), f"{folder.parent.name}/{folder.name}"
    show(f"\nReport: {store.location(f'{name}/{REPORT}')}\nTables: {store.location(name)}")


def show_backtest(folder: Path, interval: float) -> None:
    from reserveflow.backtest.presentation import contests, failures, headings
    from reserveflow.cli.terminal import show, show_table
    from reserveflow.schemas.backtest_tables import BACKTEST_FITS, BACKTEST_SUMMARY
    from reserveflow.store.parquet import read_table

    for contest in contests(read_table(folder, BACKTEST_SUMMARY).to_pandas(), pooled=True):
        show(f"\n{contest.title}", "bold")
        show_table(headings(interval), contest.rows, text_columns=2)
        show(contest.finding)
    if warning := failures(read_table(folder, BACKTEST_FITS).to_pandas()):
        show(f"\n{warning}", "red")
