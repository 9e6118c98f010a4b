"""`reserveflow check`."""

from datetime import date
from pathlib import Path

import click

from reserveflow.cli.arguments import config_argument, valuation_option
from reserveflow.cli.secrets import secret


@click.command("check")
@config_argument
@valuation_option
@click.option(
    "--triangles",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the triangles to this Parquet file.",
)
def command(config: Path, valuation: date, triangles: Path | None) -> None:
    """Read, validate, triangulate and reconcile, publishing nothing."""
    from reserveflow.cli.terminal import progress, show, show_table
    from reserveflow.schemas.config_file import load_config
    from reserveflow.steps.checking import check_book

    settings = load_config(config)
    with progress():
        found = check_book(settings, valuation, secret, triangles)
    from reserveflow.cli.summary import show_warnings

    count = len(found.triangles)
    show(f"\n{settings.name} at {valuation}: {count:,} segment{'s' * (count > 1)}, reconciled\n", "bold")
    keys = ["source", "column", "destination"]
    sums = found.reconciliation.group_by(keys, use_threads=False).aggregate(
        [("rows", "sum"), ("amount", "sum")]
    )
    rows = [
        (*(row[key] for key in keys), row["rows_sum"], f"{row['amount_sum']:z,.2f}")
        for row in sums.to_pylist()
    ]
    show_table(["Source", "Column", "Destination", "Rows", "Amount"], rows, text_columns=len(keys))
    show_warnings((check.rule, check.message) for check in found.checks if check.needs_attention)
    if found.quarantine:
        show(f"\nQuarantined rows: {found.quarantine}")
    if triangles:
        show(f"\nTriangles: {triangles}")
