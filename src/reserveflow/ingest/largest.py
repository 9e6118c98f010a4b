"""The claims behind each segment's largest movements."""

from datetime import date

import pyarrow as pa

from reserveflow.ingest.claim_cells import define_layers
from reserveflow.ingest.ledger import Ledger
from reserveflow.ingest.macros import day
from reserveflow.ingest.memory import with_more_memory_if_needed
from reserveflow.ingest.movements import define_movements
from reserveflow.ingest.screening import screened
from reserveflow.schemas.config import Config

SCHEMA = pa.schema(
    [("segment", pa.string()), ("claim_id", pa.string()), ("origin", pa.date32())]
    + [(name, pa.float64()) for name in ("paid", "case", "incurred")]
)


@with_more_memory_if_needed
def largest_movements(
    ledger: Ledger, config: Config, since: date, valuation: date, top: int = 10
) -> pa.Table:
    """Each segment's `top` claims by the size of their change in incurred after `since`, then in paid."""
    if not any("claim_id" in source.found for source in ledger.sources):
        return SCHEMA.empty_table()
    with screened(ledger, config, valuation) as book:
        define_movements(book)
        # Two cells for each claim: 1 is all up to `since`, and 0 is the period.
        cells = f"""
            SELECT segment, origin_of(starts) AS origin, (dated <= {day(since)})::INTEGER AS back,
                   claim, min(claim_id) AS claim_id, sum(paid) AS paid, sum(paid_gross) AS paid_gross,
                   sum(paid + "case") AS incurred
            FROM movements WHERE in_window(starts) AND claim_id IS NOT NULL
                {"" if config.large_claims else f"AND dated > {day(since)}"}
            GROUP BY ALL
        """
        if config.large_claims:
            cells = " UNION ALL ".join(
                f"SELECT * REPLACE (segment || '/{layer}' AS segment) FROM {layer}"
                for layer in define_layers(book, cells, config.large_claims)
            )
        rows = book.connection.sql(f"""
            SELECT segment, claim_id, first_day(origin) AS origin, paid::DOUBLE AS paid,
                   (incurred - paid)::DOUBLE AS "case", incurred::DOUBLE AS incurred
            FROM (
                SELECT *, row_number() OVER (
                    PARTITION BY segment ORDER BY abs(incurred) DESC, abs(paid) DESC, claim_id, origin
                ) AS place
                FROM (
                    SELECT segment, claim_id, origin, sum(paid) AS paid, sum(incurred) AS incurred
                    FROM ({cells}) WHERE back = 0 GROUP BY ALL
                )
                WHERE paid <> 0 OR incurred <> 0
            )
            WHERE place <= {int(top)} ORDER BY segment, place
        """).to_arrow_table()
    return rows.cast(SCHEMA)
