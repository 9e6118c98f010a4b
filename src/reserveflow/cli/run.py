"""`reserveflow run`."""

from datetime import date
from pathlib import Path

import click

from reserveflow.cli.arguments import config_argument, reason_option, valuation_option


@click.command("run")
@config_argument
@valuation_option
@reason_option
def command(config: Path, valuation: date, reason: str | None) -> None:
    """Close the book at a month-end and publish it.

    It uses the Prefect server that PREFECT_API_URL or your profile names, and needs none.
    """
    from reserveflow.cli.orchestration import prefect_server
    from reserveflow.cli.summary import show_run
    from reserveflow.cli.terminal import progress
    from reserveflow.methods.core.plan import check_entries
    from reserveflow.schemas.config_file import load_config

    settings = load_config(config)
    check_entries(settings.methods)
    with progress(), prefect_server():
        from reserveflow.flows.month_end import month_end

        run_id = month_end(config, valuation, reason)
    show_run(settings, run_id)
