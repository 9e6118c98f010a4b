"""The `reserveflow` command. Each subcommand's module imports what it needs only when it runs."""

import atexit
import gc
import io
import os
import sys
import traceback
from contextlib import suppress
from importlib import import_module
from typing import Any

import click

from reserveflow.schemas.errors import ReserveflowError
from reserveflow.store.interruption import command_begins, has_switched, stopping_on_signals, was_signalled

COMMANDS = (
    "demo",
    "init",
    "check",
    "run",
    "backfill",
    "backtest",
    "serve",
    "runs",
    "verify",
    "lineage",
    "rollback",
    "lock",
    "unlock",
    "methods",
    "schema",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        # The libraries leave half a million objects, none of them garbage, for the collector to search.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A segment's name may hold letters that the terminal's encoding lacks.
            sys.stdout.reconfigure(errors="backslashreplace")
        with stopping_on_signals():
            return super().__call__(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        command_begins()
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except BaseException as error:
            # Rich answers a closed pipe with SystemExit.
            if isinstance(error, BrokenPipeError | SystemExit) and not has_switched():
                raise
            _end(*_explain(error))


def _explain(error: BaseException) -> tuple[str, int]:
    notes = getattr(error, "__notes__", ())
    if was_signalled() or isinstance(error, KeyboardInterrupt):
        return "\n".join(("Interrupted.", *notes)), 1
    if isinstance(error, BrokenPipeError | SystemExit):
        return "The output was closed.", 1
    if isinstance(error, ReserveflowError):
        return "\n".join((str(error), *notes)), error.exit_code
    if isinstance(error, OSError):
        place = f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
        unchanged = () if notes or has_switched() else ("What was published is unchanged.",)
        return " ".join((f"{place}{str(error.strerror or error).rstrip('.')}.", *unchanged, *notes)), 1
    if os.environ.get("RESERVEFLOW_TRACEBACK"):
        traceback.print_exception(error)
    advice = "This was not foreseen. Set RESERVEFLOW_TRACEBACK=1 to see where it happened."
    return "\n".join((f"{type(error).__name__}: {error}", *notes, advice)), 1


def _end(message: str, exit_code: int) -> None:
    """Any code but 0 promises that what was published is unchanged, but for months that a note names."""
    from reserveflow.cli.terminal import printable

    heading = "The change is published. After that:" if has_switched() else "Error:"
    with suppress(OSError):
        click.echo(f"{heading} {printable(message, keep_lines=True)}", err=True)
    if has_switched():
        _abandon_output()
    raise click.exceptions.Exit(0 if has_switched() else exit_code)


def _abandon_output() -> None:
    """Python would try a closed pipe or a full disk again as it exits, and change the code."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@click.group(
    cls=_Commands,
    commands={name: import_module(f"reserveflow.cli.{name}").command for name in COMMANDS},
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(package_name="reserveflow")
def main() -> None:
    """Close the books on claim reserves, from the ledger to published Parquet.

    Exit codes: 0 done; 2 wrong call or configuration; 3 the data broke a contract, or `verify` found damage;
    1 anything else.
    """
