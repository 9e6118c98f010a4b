"""`reserveflow demo`."""

import shlex
from pathlib import Path

import click


@click.command("demo")
@click.argument("folder", metavar="[DIR]", type=click.Path(file_okay=False, path_type=Path), default="demo")
def command(folder: Path) -> None:
    """Write a simulated book into DIR and close two months of it."""
    from reserveflow.cli.orchestration import prefect_server
    from reserveflow.cli.summary import show_run
    from reserveflow.cli.terminal import progress, show
    from reserveflow.schemas.config_file import load_config
    from reserveflow.simulation.demo import VALUATIONS, write_demo
    from reserveflow.store.interruption import more_to_come

    with progress():
        config, book = write_demo(folder.resolve())
        with prefect_server():
            from reserveflow.flows.month_end import month_end

            with more_to_come():
                month_end(config, VALUATIONS[0])
            run_id = month_end(config, VALUATIONS[-1])
    show_run(load_config(config), run_id)
    truth = book.true_unpaid(VALUATIONS[-1]).sum()
    show(f"\nThe book is simulated, so its future is known: what will really be paid is {truth:,.0f}.")
    show("Edit its configuration, and close again:")
    show(f"  reserveflow run {shlex.quote(str(folder / config.name))} --valuation {VALUATIONS[-1]}")
