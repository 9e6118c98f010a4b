"""How a table is declared, and the columns that many tables share."""

from dataclasses import dataclass

import pyarrow as pa

TEXT, NUMBER, WHOLE, DAY, FLAG = pa.string(), pa.float64(), pa.int64(), pa.date32(), pa.bool_()


def column(name: str, kind: pa.DataType, description: str, *, nullable: bool = False) -> pa.Field:
    return pa.field(name, kind, nullable=nullable, metadata={"description": description})


def optional(name: str, kind: pa.DataType, description: str) -> pa.Field:
    return column(name, kind, description, nullable=True)


STAMP = (
    column("run_id", TEXT, "The run that produced the row."),
    column("valuation_date", DAY, "The date at which the book was valued."),
)
SEGMENT = column("segment", TEXT, "The segment's values joined by /, or all.")
FIT = column("fit", TEXT, "The fit's name: a method on a measure, with its options.")
ORIGIN = column("origin", DAY, "The first day of the origin period.")
MEASURE = column("measure", TEXT, "paid, paid_gross, case, incurred, reported_count or closed_count.")
AGE = column("age", WHOLE, "Months from the start of the origin period to the evaluation.")


@dataclass(frozen=True)
class Table:
    """A published table. With the stamp and the segment, `key` identifies a row."""

    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[pa.Field, ...]
    in_current: bool = True
    """Otherwise it stays in the run's own folder, away from BI tools."""

    @property
    def body(self) -> pa.Schema:
        """The schema before a run stamps it."""
        return pa.schema([SEGMENT, *self.columns])

    @property
    def schema(self) -> pa.Schema:
        return pa.schema([*STAMP, SEGMENT, *self.columns], metadata={"description": self.description})
