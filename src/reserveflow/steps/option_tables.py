"""The tables that methods' options name, such as benchmarks, and the yield curve.

Each run keeps a copy, so that the next can hold the old assumptions fixed after the files have changed.
"""

from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path

import pandas as pd

from reserveflow.close.discounting import CURVE_COLUMNS, Curve
from reserveflow.ingest.reader.frame import read_frame
from reserveflow.methods.core.method import TableRequest
from reserveflow.methods.core.plan import Plan
from reserveflow.schemas.columns import InputFile
from reserveflow.schemas.config import Config
from reserveflow.store.fingerprint import fingerprint
from reserveflow.store.manifest import MANIFEST, Manifest
from reserveflow.store.parquet import intact, read_parquet

Secrets = Callable[[str], str] | None


def read_option_tables(
    plan: Plan, config: Config, secrets: Secrets
) -> tuple[dict[str, pd.DataFrame], dict[str, tuple[InputFile, ...]]]:
    """The tables, and the files that they came from, by `TableRequest.key`."""
    tables, files = {}, {}
    for key, (option, request) in plan.table_requests.items():
        tables[key], files[key] = read_frame(
            request.source,
            request.columns,
            config.directory,
            role=option,
            segments=config.segments,
            secrets=secrets,
        )
    return tables, files


def read_curve(
    config: Config, valuation: date, secrets: Secrets
) -> tuple[Curve, dict[str, tuple[InputFile, ...]]]:
    if (source := config.cashflows.yield_curve) is None:
        return Curve.flat(config.cashflows.discount_rate or 0.0), {}
    frame, files = read_frame(source, CURVE_COLUMNS, config.directory, role="yield_curve", secrets=secrets)
    return Curve.from_frame(frame, valuation, files[0].location), {"yield_curve": files}


def keep_option_tables(plan: Plan, tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    for key, (option, request) in plan.table_requests.items():
        path = folder / _kept_path(option, request)
        path.parent.mkdir(exist_ok=True)
        tables[key].to_parquet(path, index=False)


def kept_option_tables(plan: Plan, folder: Path) -> dict[str, pd.DataFrame]:
    outputs = {output.path: output for output in Manifest.read(folder / MANIFEST).outputs}
    return {
        key: read_parquet(intact(folder, outputs[_kept_path(option, request)])).to_pandas()
        for key, (option, request) in plan.table_requests.items()
    }


def tables_fingerprint(tables: Mapping[str, pd.DataFrame]) -> str:
    return fingerprint(sorted((key, frame.to_csv(index=False)) for key, frame in tables.items()))


def _kept_path(option: str, request: TableRequest) -> str:
    # Without defaults, so that the name survives a later version's new settings.
    source = fingerprint(request.source.model_dump_json(exclude_defaults=True))
    return f"assumptions/{option}-{source[:12]}.parquet"
