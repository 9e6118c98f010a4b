"""What needs each claim's own development: the layers of large claims and the moments of payments."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from reserveflow.ingest.lagging import Columns, by_segment, filled
from reserveflow.ingest.ledger import CLAIM_KINDS
from reserveflow.ingest.memory import create_in_turns
from reserveflow.ingest.screening import Screened
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.inputs import LargeClaims
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle

LAYER = "layer"
LAYERS = {"attritional": "{0} - {0}_above", "excess": "{0}_above"}
"""SQL for each layer's part of an amount."""
_SHARED = ("premium", "prior_ultimate")
_MONEY = ("paid", "paid_gross", "case", "incurred")

_CLAIM_CELLS = """
    SELECT segment, origin_of(starts) AS origin, periods_back(dated) AS back, claim,
           sum(paid) AS paid, sum(paid_gross) AS paid_gross, sum(paid + "case") AS incurred,
           bool_or(is_opening(source, starts, dated)) AS opens
    FROM movements WHERE in_window(starts) AND {share}
    GROUP BY ALL
"""


def with_payment_moments(book: Screened, triangles: Sequence[Triangle]) -> Iterator[Triangle]:
    moments = _moments(book, f"({_CLAIM_CELLS})")
    return (_with_moments(triangle, moments.get(triangle.segment)) for triangle in triangles)


def _moments(book: Screened, claim_cells: str) -> dict[str, Columns]:
    """`claim_cells` has `{share}` where a condition on the claim belongs."""
    sources = book.ledger.of_kind("transactions", "snapshots")
    if not all(source.kind == "transactions" and source.has_claims for source in sources):
        return {}
    # Squares are summed in fixed point too, so that the order of the rows leaves no trace.
    create_in_turns(
        book,
        "moments",
        lambda share: (
            f"""
            SELECT segment, origin, back, count(*) AS payments, sum(paid) AS total,
                   sum((paid::DOUBLE * paid::DOUBLE)::DECIMAL(38, 6)) AS squares
            FROM {claim_cells.format(share=share)}
            WHERE paid > 0 AND claim IS NOT NULL AND NOT opens GROUP BY ALL
        """
        ),
    )
    sums = ", ".join(f"sum({name})::DOUBLE AS {name}" for name in ("payments", "total", "squares"))
    return by_segment(book, f"SELECT segment, origin, back, {sums} FROM moments GROUP BY ALL", "origin, back")


def _with_moments(triangle: Triangle, cells: Columns | None) -> Triangle:
    if cells is None:
        return triangle
    rows = (cells["origin"] - triangle.first_origin) // triangle.calendar.step
    columns = np.maximum(triangle.latest_index[rows] - cells["back"], 0)
    sums = [np.bincount(columns, cells[name], triangle.shape[1]) for name in ("payments", "total", "squares")]
    return replace(triangle, payment_moments=np.array(sums))


def refuse_without_claims(book: Screened) -> None:
    if LAYER in book.config.segments:
        raise ConfigError(f'large_claims adds a segment column "{LAYER}", and `segments` has one. Rename it.')
    for source in book.ledger.of_kind(*CLAIM_KINDS):
        if not source.has_claims or (source.kind == "snapshots" and "claim_id" not in source.found):
            raise ConfigError(
                f"large_claims caps each claim, and {source.name} does not tell claims apart. It needs "
                "transactions or snapshots with a claim_id, or transactions with `one_row_per_claim: true`."
            )


def define_layers(book: Screened, claim_cells: str, settings: LargeClaims) -> list[str]:
    """Divide each claim's movements at the threshold. Returns the layers, each the name of a view."""
    threshold = f"{settings.threshold:.6f}::DECIMAL(38, 6)"
    capped = ("paid", "paid_gross", "incurred")
    # The movement in what lies above the threshold: its value after the cell, less that before.
    above = ", ".join(
        f"""if(claim IS NULL, 0, greatest(sum({name}) OVER to_date - {threshold}, 0)
            - greatest(sum({name}) OVER to_date - {name} - {threshold}, 0)) AS {name}_above"""
        for name in capped
    )
    book.connection.execute(f"""
        CREATE TEMP TABLE layered AS SELECT *, {above} FROM ({claim_cells})
        WINDOW to_date AS (PARTITION BY segment, origin, claim ORDER BY back DESC)
    """)
    for layer, part in LAYERS.items():
        parts = ", ".join(f"{part.format(name)} AS {name}" for name in capped)
        book.view(layer, f"SELECT * REPLACE ({parts}) FROM layered")
    return list(LAYERS)


def in_layers(book: Screened, triangles: Sequence[Triangle], settings: LargeClaims) -> Iterator[Triangle]:
    """Each triangle as its attritional and its excess layer, which add back to it."""
    layers = {}
    for layer in define_layers(book, _CLAIM_CELLS.format(share="true"), settings):
        totals = ", ".join(
            f'(sum(sum({"incurred - paid" if name == "case" else name})) OVER to_date)::DOUBLE AS "{name}"'
            for name in _MONEY
        )
        query = f"""
            SELECT segment, origin, back, {totals} FROM {layer} GROUP BY segment, origin, back
            WINDOW to_date AS (PARTITION BY segment, origin ORDER BY back DESC)
        """
        layers[layer] = (
            by_segment(book, query, "origin, back DESC"),
            _moments(book, f"(FROM {layer} WHERE {{share}})"),
        )
    for whole in triangles:
        attritional, excess = (
            _with_moments(_layer(whole, layer, cells.get(whole.segment)), moments.get(whole.segment))
            for layer, (cells, moments) in layers.items()
        )
        share = _excess_share(whole, excess) if settings.excess_share is None else settings.excess_share
        yield replace(attritional, exposures=_divided(whole, 1 - share))
        exposures = _divided(whole, share)
        exposures.pop("prior_count", None)
        yield replace(excess, exposures=exposures)


def _layer(whole: Triangle, layer: str, cells: Columns | None) -> Triangle:
    grids = {}
    for measure, values in whole.cells.items():
        if not measure.is_count:
            grids[measure] = np.where(np.isnan(values), np.nan, filled(whole, cells, measure))
        elif layer == "attritional":
            grids[measure] = values
    values_of_layer = {**whole.segment_values, LAYER: layer}
    return replace(whole, cells=grids, segment=f"{whole.segment}/{layer}", segment_values=values_of_layer)


def _excess_share(whole: Triangle, excess: Triangle) -> float:
    """The excess layer's share of the older half of the origins, or of all if those have no excess."""
    measure = Measure.INCURRED if Measure.INCURRED in whole.cells else Measure.PAID
    for origins in ((whole.shape[0] + 1) // 2, whole.shape[0]):
        part, total = (float(triangle.of(measure).latest[:origins].sum()) for triangle in (excess, whole))
        if part > 0 and total > 0:
            return min(part / total, 1)
    return 0


def _divided(whole: Triangle, share: float) -> dict[str, Floats]:
    return {name: values * share if name in _SHARED else values for name, values in whole.exposures.items()}
