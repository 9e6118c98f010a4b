"""`reserveflow lineage`."""

import json
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from reserveflow.cli.arguments import config_argument, json_option, which_valuation
from reserveflow.schemas.errors import ConfigError

if TYPE_CHECKING:
    from reserveflow.store.trace import Narrowing, Trace


@click.command("lineage")
@config_argument
@click.argument("subjects", metavar="[TABLE | FILE] [RUN]", nargs=-1)
@which_valuation("By default, the latest.")
@click.option("--segment", help="Only what this segment's rows came from.")
@click.option("--fit", help="Only this fit, and those that it needed.")
@json_option
def command(
    config: Path,
    subjects: tuple[str, ...],
    valuation: date | None,
    segment: str | None,
    fit: str | None,
    as_json: bool,
) -> None:
    """Trace a published table to its fits, options and input files.

    TABLE is `reserves` by default, or `estimates` with --fit. FILE is a Parquet file that was copied away;
    in place of CONFIG, it is traced from its footer alone.
    """
    from reserveflow.store.trace import Narrowing

    trace = _trace(config, subjects, valuation, Narrowing(segment=segment, fit=fit))
    if as_json:
        click.echo(trace.model_dump_json(indent=2, ensure_ascii=True))
    else:
        _show(trace)


def _trace(config: Path, subjects: tuple[str, ...], valuation: date | None, only: "Narrowing") -> "Trace":
    from reserveflow.schemas.config_file import load_config
    from reserveflow.schemas.tables import ESTIMATES, RESERVES, TABLES
    from reserveflow.store.folder import open_store
    from reserveflow.store.history import choose_run
    from reserveflow.store.trace import trace_file, trace_table

    if _is_parquet(config) and not subjects:
        return trace_file(config, None, only, valuation)
    store = open_store(load_config(config))
    if len(subjects) == 1 and subjects[0] not in TABLES and _is_parquet(Path(subjects[0])):
        return trace_file(Path(subjects[0]), store, only, valuation)
    # Every id has a digit or is all hexadecimal, and no table's name is either.
    runs = [each for each in subjects if any(map(str.isdigit, each)) or set(each) <= set("abcdef")]
    tables = [each for each in subjects if each not in runs]
    if len(runs) > 1 or len(tables) > 1:
        raise ConfigError("Give one table and one run at most, or one Parquet file.")
    publication = store.publication()
    run_id = choose_run(store, publication, runs[0] if runs else None, valuation)
    table = tables[0] if tables else (ESTIMATES if only.fit else RESERVES).name
    return trace_table(store, publication, run_id, table, only)


def _is_parquet(path: Path) -> bool:
    if not path.is_file():
        if path.suffix == ".parquet":
            raise ConfigError(f"There is no file {path}.")
        return False
    with path.open("rb") as file:
        return path.suffix == ".parquet" or file.read(4) == b"PAR1"


def _show(trace: "Trace") -> None:
    from reserveflow.cli.terminal import printable, show

    def line(text: str, style: str = "") -> None:
        show(printable(text), style)

    part = "" if trace.segment is None else f", segment {trace.segment}"
    rows = "" if trace.rows is None else f": {trace.rows:,} row{'s' * (trace.rows != 1)}"
    standing = {True: "current", False: "no longer current", None: "from the file's footer alone"}
    line(f"{trace.table} of {trace.book} at {trace.valuation_date}{part}{rows}", "bold")
    line(f"Run:           {trace.run_id} ({standing[trace.is_current]})")
    if trace.location:
        line(f"File:          {trace.location}")
    if trace.compared_with:
        line(f"Compared with: {trace.compared_with}")
    line(f"Configuration: sha256 {trace.config_sha256}, seed {trace.seed}")
    line(f"Versions:      {', '.join(f'{name} {version}' for name, version in trace.versions.items())}")
    if trace.fits:
        show("\nFits", "bold")
    for fit in trace.fits:
        role = f", needed by {', '.join(fit.needed_by)}" if fit.needed_by else ""
        line(f"  {fit.name}: {fit.method}{f' on {fit.measure}' if fit.measure else ''}{role}")
        line(f"    options: {_options(fit.options, {})}")
        for label, options in fit.by_segment.items():
            line(f"    in {label}: {_options(options, fit.options)}")
        reads = [*fit.files, *["the other segments"] * fit.reads_other_segments]
        if reads := [*reads, *([f"the patterns of run {fit.reads_run}"] if fit.reads_run else [])]:
            line(f"    reads: {', '.join(reads)}")
    if trace.overrides:
        show("\nOverrides", "bold")
    for row in trace.overrides:
        author = f" ({row['author']})" if row["author"] else ""
        line(f"  {row['segment']}, {row['origin']}: {row['effect']:+z,.0f}, {row['reason']}{author}")
    show("\nInputs", "bold")
    for file in trace.inputs:
        line(f"  {file.path}: {file.role}, {file.rows:,} rows, sha256 {file.sha256}")


def _options(options: Mapping[str, object], usual: Mapping[str, object]) -> str:
    """Those that differ from the usual. An option that is not set is left out."""
    given = [(key, value) for key, value in options.items() if value != usual.get(key)]
    return ", ".join(f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in given) or "none"
