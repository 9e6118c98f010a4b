"""`reserveflow unlock`."""

from datetime import date
from pathlib import Path

import click

from reserveflow.cli.arguments import config_argument, run_argument, which_valuation


@click.command("unlock")
@config_argument
@run_argument
@which_valuation("By default, the latest that is locked.")
@click.option("--reason", help="Why. It is required, and recorded.")
def command(config: Path, run: str | None, valuation: date | None, reason: str | None) -> None:
    """Reopen a valuation that was signed off."""
    from reserveflow.cli.terminal import progress, show
    from reserveflow.schemas.config_file import load_config
    from reserveflow.steps.amending import unlock

    with progress():
        event = unlock(load_config(config), run, valuation, reason).event
    show(f"Unlocked the valuation at {event.valuation_date}.")
