"""How far the claims reach, whatever the valuation."""

from datetime import date

from reserveflow.ingest.ledger import CLAIM_KINDS, Ledger
from reserveflow.ingest.screening import screened
from reserveflow.schemas.config import Config


def last_rows(ledger: Ledger, config: Config, valuation: date) -> dict[int, date]:
    """The day of the last claims row in each month that has any, after the valuation too."""
    with screened(ledger, config, valuation) as book:
        days = " UNION ALL ".join(f"SELECT dated FROM {kind}" for kind in book.kinds(*CLAIM_KINDS))
        return dict(
            book.rows(f"SELECT month_of(dated), max(dated) FROM ({days}) WHERE plausible(dated) GROUP BY ALL")
        )
