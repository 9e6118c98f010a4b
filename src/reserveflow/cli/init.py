"""`reserveflow init`."""

import shlex
from pathlib import Path

import click


@click.command("init")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    default="reserving.yaml",
    show_default=True,
    help="Where to write the draft.",
)
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def command(files: tuple[Path, ...], output: Path, force: bool) -> None:
    """Read your claims and premium files, and draft a configuration."""
    from reserveflow.cli.terminal import printable
    from reserveflow.ingest.drafting.draft import draft
    from reserveflow.ingest.drafting.json_schema import schema_text
    from reserveflow.ingest.drafting.writing import SCHEMA_FILE, account, as_yaml
    from reserveflow.schemas.errors import ConfigError

    if output.exists() and not force:
        raise ConfigError(f"{output} exists. Choose another name with --output, or replace it with --force.")
    directory = output.resolve().parent
    drafted = draft(files, directory)
    directory.mkdir(parents=True, exist_ok=True)
    (directory / SCHEMA_FILE).write_text(schema_text(), encoding="utf-8")
    output.write_text(as_yaml(drafted), encoding="utf-8")
    for line in account(drafted):
        click.echo(printable(line))
    valuation = drafted.latest_month_end or "YYYY-MM-DD"
    click.echo(f"\nWrote {output}, and beside it {SCHEMA_FILE} for your editor.")
    click.echo("Next, with the month-end that you are closing:")
    click.echo(f"  reserveflow check {shlex.quote(str(output))} --valuation {valuation}")
