"""What a scan of every row found against one rule, before the gate judges it."""

from collections.abc import Sequence
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from reserveflow.data_contracts.contract import Rule

EXAMPLES = 3


@dataclass(frozen=True)
class Finding:
    rule: Rule
    rows: int
    amount: float | None = None
    examples: tuple[str, ...] = ()
    share: float | None = None
    """Where the rule has a tolerance: the share that is held against `allowed`, in place of `rows`."""
    allowed: float = 0

    @classmethod
    def of(cls, rule: Rule, breaches: Sequence[str], amount: float | None = None) -> "Finding":
        return cls(rule, len(breaches), amount if breaches else None, tuple(breaches[:EXAMPLES]))

    @property
    def observed(self) -> float:
        return self.rows if self.share is None else self.share

    @property
    def message(self) -> str:
        if not self.rows:
            return self.rule.description
        unseen = self.rows - EXAMPLES if len(self.examples) == EXAMPLES else 0
        more = f"There {'is' if unseen == 1 else 'are'} {unseen:,} more." if unseen else ""
        return " ".join(part for part in (*self.examples, more, self.rule.remedy) if part)


def scan(connection: DuckDBPyConnection, rule: Rule) -> Finding:
    """Run a rule's query over the tables and views of `connection`."""
    [(rows, amount, examples)] = connection.execute(
        f"SELECT count(*), sum(amount)::DOUBLE, min(finding, {EXAMPLES}) FROM ({rule.query})"
    ).fetchall()
    return Finding(rule, rows, amount, tuple(examples or ()))
