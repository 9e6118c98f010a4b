"""`reserveflow lock`."""

from datetime import date
from pathlib import Path

import click

from reserveflow.cli.arguments import config_argument, run_argument, which_valuation


@click.command("lock")
@config_argument
@run_argument
@which_valuation("By default, the latest.")
@click.option("--reason", help="What the sign-off rests on. It is recorded.")
def command(config: Path, run: str | None, valuation: date | None, reason: str | None) -> None:
    """Sign off a valuation. A rerun or a rollback then needs --reason."""
    from reserveflow.cli.terminal import progress, show
    from reserveflow.schemas.config_file import load_config
    from reserveflow.steps.amending import lock

    with progress():
        event = lock(load_config(config), run, valuation, reason).event
    show(f"Locked the valuation at {event.valuation_date}, with run {event.run_id}.")
