"""The arguments that several commands take."""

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
