"""`reserveflow backfill`."""

from datetime import date
from pathlib import Path

import click

from reserveflow.cli.arguments import MonthEnd, config_argument, reason_option


@click.command("backfill")
@config_argument
@click.option("--from", "start", type=MonthEnd(), required=True, help="The first month-end to close.")
@click.option("--to", "end", type=MonthEnd(), required=True, help="The last month-end to close.")
@reason_option
def command(config: Path, start: date, end: date, reason: str | None) -> None:
    """Close every month-end in a range, in order.

    Each month is published as it closes, and stays so if a later one fails. Run it again after an
    interruption, and it goes on from the first month that is not yet closed with these inputs and this
    configuration.
    """
    from reserveflow.cli.orchestration import prefect_server
    from reserveflow.cli.summary import show_backfill
    from reserveflow.cli.terminal import progress
    from reserveflow.methods.core.plan import check_entries
    from reserveflow.schemas.config_file import load_config
    from reserveflow.steps.backfilling import month_ends

    settings, months = load_config(config), month_ends(start, end)
    check_entries(settings.methods)
    with progress(), prefect_server():
        from reserveflow.flows.backfill import backfill

        closed = backfill(config, start, end, reason)
    show_backfill(settings, months, closed)
