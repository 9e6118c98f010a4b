"""The `reserveflow` command. Each subcommand's module imports what it needs only when it runs."""

import os
from importlib import import_module
from typing import Any

import click

from reserveflow.schemas.errors import ReserveflowError

COMMANDS = ("demo", "check", "run", "backtest", "methods")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except ReserveflowError as error:
            _fail("\n".join((str(error), *getattr(error, "__notes__", ()))), error.exit_code)
        except OSError as error:
            place = f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
            _fail(
                f"{place}{error.strerror or error}. What was published is unchanged.",
                1,
            )


def _fail(message: str, exit_code: int) -> None:
    from reserveflow.cli.terminal import printable

    click.echo(f"Error: {printable(message, keep_lines=True)}", err=True)
    raise click.exceptions.Exit(exit_code)


@click.group(
    cls=_Commands,
    commands={name: import_module(f"reserveflow.cli.{name}").command for name in COMMANDS},
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(package_name="reserveflow")
def main() -> None:
    """Close the books on claim reserves, from the ledger to published Parquet.

    Exit codes: 0 done; 2 wrong call or configuration; 3 the data broke a contract; 1 anything else.
    """
