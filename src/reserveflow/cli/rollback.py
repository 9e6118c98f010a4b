"""`reserveflow rollback`."""

from datetime import date
from pathlib import Path

import click

from reserveflow.cli.arguments import config_argument, reason_option, run_argument, which_valuation


@click.command("rollback")
@config_argument
@run_argument
@which_valuation("By default, the one whose run changed last.")
@reason_option
@click.option("--withdraw", is_flag=True, help="Take the valuation out of `current` and restore nothing.")
def command(
    config: Path, run: str | None, valuation: date | None, reason: str | None, withdraw: bool
) -> None:
    """Publish an earlier run again: RUN, or the one superseded.

    No run is deleted, and the history records the change.
    """
    from reserveflow.cli.terminal import progress, show
    from reserveflow.schemas.config_file import load_config
    from reserveflow.steps import amending

    amend = amending.withdraw if withdraw else amending.rollback
    with progress():
        done = amend(load_config(config), run, valuation, reason)
    day, run_id = done.event.valuation_date, done.event.run_id
    if withdraw:
        show(f"Withdrew the valuation at {day}. Rolling back to run {run_id} would restore it.")
    else:
        show(
            f"Restored run {run_id} for {day}" + (f", in place of {done.replaced}." if done.replaced else ".")
        )
    for later in done.disjoint:
        show(
            f"The movements at {later} open from another run. Close again from there to join them up.",
            "yellow",
        )
