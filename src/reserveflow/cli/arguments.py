"""The arguments that several commands take."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

import click


class MonthEnd(click.ParamType):  # type: ignore[type-arg]
    name = "date"

    def convert(self, value: str | date, param: click.Parameter | None, ctx: click.Context | None) -> date:
        from reserveflow.triangles.calendar import month_end

        return month_end(value)


config_argument = click.argument("config", type=click.Path(dir_okay=False, path_type=Path, resolve_path=True))
valuation_option = click.option(
    "--valuation", type=MonthEnd(), required=True, help="The month-end to value the book at, as 2024-12-31."
)
reason_option = click.option("--reason", help="Why. It is recorded, and a locked valuation needs one.")
run_argument = click.argument("run", required=False)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for another program.")


def which_valuation(meaning: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """`--valuation` where the command has a default."""
    return click.option("--valuation", type=MonthEnd(), help=meaning)
