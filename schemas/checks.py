"""The outcome of one rule of a data contract."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from reserveflow.schemas.errors import DataError
from reserveflow.schemas.rows import Block
from reserveflow.schemas.vocabulary import WHOLE_BOOK, Severity


@dataclass(frozen=True)
class Check:
    """A row of the `checks` table."""

    rule: str
    severity: Severity
    passed: bool
    rows: int
    amount: float | None
    message: str
    segment: str = WHOLE_BOOK

    @property
    def blocks_run(self) -> bool:
        return self.severity is Severity.ERROR and not self.passed

    @property
    def needs_attention(self) -> bool:
        return self.rows > 0 or not self.passed

    def block(self) -> Block:
        return {**asdict(self), "severity": self.severity.value}


class ContractError(DataError):
    """A rule of error severity failed. `checks` holds the outcome of every rule that ran."""

    def __init__(self, message: str, checks: Sequence[Check] = ()) -> None:
        super().__init__(message)
        self.checks = tuple(checks)


class StaleExtract(ContractError):
    """A scheduled run found that the claims stop too long before its valuation."""
