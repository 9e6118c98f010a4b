"""report.html: the whole book is written here, and each segment is drawn in the browser from its pack."""

from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.compute as pc
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from reserveflow.report import listings
from reserveflow.report.columns import columns_of
from reserveflow.report.notation import Notation, long_date
from reserveflow.report.packing import pack
from reserveflow.schemas import close_tables, tables
from reserveflow.schemas.config import Config
from reserveflow.store.digest import HIGH, LOW, MONEY, Digest
from reserveflow.store.manifest import WORKBOOK

_MOST_CLAIMS = 5
_MOST_ORIGINS_IN_VIEW = 16
"""A longer table scrolls, so it starts with the newest origins, which hold the reserve."""


def write_report(digest: Digest, config: Config, path: Path) -> None:
    """Every figure is from the run's tables. `config` gives the calendar, currency and stated assumptions."""
    from plotly.offline import get_plotlyjs

    notation = Notation.of(digest, config)
    emergence = digest.frame(close_tables.EMERGENCE)
    liabilities = digest.frame(close_tables.LIABILITIES)
    shown = _listings(digest)
    page = _template().render(
        digest=digest,
        manifest=digest.manifest,
        config=config,
        notation=notation,
        total=digest.reserves[MONEY].sum(),
        liability=liabilities[["discounted", "risk_adjustment", "liability"]].sum(min_count=1).dropna(),
        since=emergence["since"].iloc[0] if len(emergence) else None,
        range_ends=dict(zip(listings.RANGE_ENDS, digest.range or (), strict=False)),
        provenance=listings.provenance(digest),
        data=_data(digest, notation, shown),
        plotly=get_plotlyjs(),
        **shown,
    )
    path.write_text(page, encoding="utf-8")


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("reserveflow.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals.update(columns_of=columns_of, LOW=LOW, HIGH=HIGH, MONEY=MONEY, WORKBOOK=WORKBOOK)
    environment.filters["long_date"] = long_date
    return environment.get_template("report.html")


def _listings(digest: Digest) -> dict[str, pd.DataFrame]:
    percentiles = listings.percentiles(digest)
    checks = listings.unstamped(digest, tables.CHECKS)
    origins, is_counts = listings.origins(digest), digest.reserves.empty
    return {
        "segments": _counted_segments(digest) if is_counts else listings.segments(digest),
        "counts": listings.counts(digest, ["fit"]),
        "origins": origins[::-1] if len(origins) > _MOST_ORIGINS_IN_VIEW else origins,
        "basis": listings.basis(digest),
        "movements": _largest_change_first(listings.movements(digest, ["segment"])),
        "emergence": listings.emergence(digest),
        "claims": listings.largest_claims(digest, _MOST_CLAIMS),
        "percentiles": percentiles[percentiles["probability"].isin(listings.PERCENTILES)],
        "payments": listings.payments(digest, []),
        "overrides": listings.unstamped(digest, close_tables.OVERRIDES).drop(columns="entry"),
        "clean_checks": checks.drop(index=digest.warnings.index),
        "reconciliation": listings.reconciliation(digest),
        "inputs": listings.inputs(digest),
        "fits": listings.fits(digest),
    }


def _largest_change_first(movements: pd.DataFrame) -> pd.DataFrame:
    change = (movements["closing"] - movements["opening"]).abs()
    return movements.loc[change.sort_values(ascending=False, kind="stable").index]


def _counted_segments(digest: Digest) -> pd.DataFrame:
    rows = listings.counts(digest, ["segment", "fit"]).drop(columns="segments_fitted")
    return digest.frame(tables.SEGMENTS)[["segment"]].merge(rows, how="left")


def _data(digest: Digest, notation: Notation, shown: dict[str, pd.DataFrame]) -> dict[str, Any]:
    """What the scripts draw from."""
    labels = [*shown["segments"]["segment"], *digest.frame(tables.SEGMENTS)["segment"]]
    starts = {
        start
        for table in (tables.TRIANGLES, tables.RESERVES, close_tables.EMERGENCE, close_tables.CLAIM_MOVEMENTS)
        for start in pc.unique(digest.table(table)["origin"]).to_pylist()
    }
    by_origin = shown["origins"].astype({"origin": str}).sort_values("origin")
    return {
        "decimals": notation.decimals,
        "step": notation.calendar.step,
        "mostOriginsInView": _MOST_ORIGINS_IN_VIEW,
        "range": [LOW, HIGH],
        "isFirstRun": digest.manifest.compared_with is None,
        "fitOrder": [fit.name for fit in digest.manifest.fits],
        "originLabels": {str(start): notation.origin(start) for start in sorted(starts)},
        "book": {
            "unpaid": float(digest.reserves["unpaid"].sum()),
            "movements": [{"step": step, "amount": amount} for step, amount in digest.movement.items()],
            "origins": by_origin[["origin", "case", "ibnr"]].to_dict("records"),
            "quantiles": digest.frame(close_tables.BOOK)[["probability", "unpaid"]].to_dict("records"),
            "payments": shown["payments"].to_dict("records"),
        },
        **vars(pack(digest, list(dict.fromkeys(labels)))),
    }
