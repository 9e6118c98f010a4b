"""Numbers as people write them: the SQL that reads them, and the decimal mark of each column."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from reserveflow.ingest.reader.database import literal
from reserveflow.ingest.reader.evidence import Evidence
from reserveflow.ingest.reader.raw import STORED, Notice
from reserveflow.schemas.columns import Kind
from reserveflow.schemas.errors import DataError

AMOUNT = "DECIMAL(18, 6)"
LARGE_AMOUNT = "DECIMAL(24, 6)"
"""Several times slower, so kept for a column that reaches a million million."""

_CODES = "USD|EUR|GBP|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|INR|CNY|HKD|SGD|BRL|MXN|KES|AED"
_CURRENCY = rf"(?:[A-Z]{{0,2}}\p{{Sc}}|{_CODES}|kr\.?|zł|Kč|Fr\.|Rs\.?)"
_LOOKALIKES = literal("０１２３４５６７８９．，－−–—’"), literal("0123456789.,----'")
_EXPONENT = r"(?:[eE][-+]?\d{1,3})?"
_COMMA_GROUPS = r"(?:,\d{3})+|(?:,\d\d)+,\d{3}"
_POINT_GROUPS = r"(?:\.\d{3})+"
WRITTEN_WITH = {
    mark: rf"[-+]?(?:(?:\d+|[1-9]\d?\d?(?:{groups}|(?:[ ']\d{{3}})+))(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
    for mark, groups in ((".", _COMMA_GROUPS), (",", _POINT_GROUPS))
}
"""A number with each decimal mark. Separators must part thousands, or lakhs and crores."""
_PLAIN = r"'-?[\d.,]+'"


def bare(text: str, kind: Kind) -> str:
    """SQL for `text` without its currency, and with a leading minus for brackets or a trailing one."""
    steps = [
        (rf"^([-+(]? *){_CURRENCY} *", r"\1"),
        (rf" *{_CURRENCY}( *[-)]?)$", r"\1"),
        (r"^\( *(.*[^ ]) *\)$", r"-\1"),
        (r"^(.*[^ ]) *-$", r"-\1"),
        (r"^([-+]) +", r"\1"),
    ]
    # A lone dash is how the accounting format shows zero.
    steps.append((r"^-$", "0") if kind is Kind.AMOUNT else (r" *%$", "e-2"))
    stripped = f"translate({text}, {_LOOKALIKES[0]}, {_LOOKALIKES[1]})"
    for pattern, replacement in steps:
        stripped = f"regexp_replace({stripped}, {literal(pattern)}, {literal(replacement)})"
    return f"CASE WHEN regexp_full_match({text}, {_PLAIN}) THEN {text} ELSE {stripped} END"


def fits(number: str, mark: str) -> str:
    return f"regexp_full_match({number}, {literal(WRITTEN_WITH[mark])})"


def value(number: str, mark: str, sql_type: str) -> str:
    """SQL for the value of a bare `number`, or NULL."""
    digits = number
    for separator in (" ", "'", "," if mark == "." else "."):
        digits = f"replace({digits}, {literal(separator)}, '')"
    cast = f"""try_cast(CASE
        WHEN prefix({number}, {literal(STORED)}) THEN substr({number}, 2)
        WHEN {fits(number, mark)} THEN replace({digits}, ',', '.')
    END AS {sql_type})"""
    return f"if(isfinite({cast}), {cast}, NULL)" if sql_type == "DOUBLE" else cast


@dataclass(frozen=True)
class NumberColumn:
    """What all of a column's values show. The evidence is for a decimal point against a decimal comma."""

    name: str
    kind: Kind
    evidence: Evidence
    examples: tuple[str, ...]
    """The first value of each of the evidence's three sorts, with its line."""
    two_way_commas: bool
    others: int
    """Values that are no number."""
    longest: int
    signs: tuple[str, ...]

    @property
    def proven_mark(self) -> str | None:
        if self.evidence.conflicting or self.evidence.first == self.evidence.second:
            return None
        return "." if self.evidence.first > self.evidence.second else ","

    def mark(
        self, place: str, delimiter: str | None, neighbours: Callable[[], set[str]]
    ) -> tuple[str, Notice | None]:
        point, comma, two_way = self.examples
        if self.evidence.conflicting:
            raise DataError(
                f'{place}: "{self.name}" mixes decimal points and commas: {point} and {comma}. '
                "Correct the file, or set `decimal` to quarantine the numbers with the other mark."
            )
        if not self.evidence.two_way or (self.proven_mark and not self.evidence.slight):
            return self.proven_mark or ".", None
        if len(followed := neighbours()) == 1:
            return followed.pop(), None
        if self.kind is Kind.NUMBER and not self.two_way_commas and self.proven_mark != ",":
            return ".", None  # a factor of 1.234 is not in the thousands
        if not self.proven_mark and delimiter != ",":
            raise DataError(
                f'{place}: "{self.name}" can be read two ways: in {two_way}, the mark may part thousands '
                'or decimals. Set `decimal` to "." or ",".'
            )
        mark = self.proven_mark or "."
        message = (
            f'{place}: "{self.name}" was read with "{mark}" as its decimal mark, although values such as '
            f"{two_way} can be read two ways. Set `decimal` to confirm or correct that."
        )
        return mark, Notice("decimal_mark_assumed", self.evidence.two_way, message)


def profiled(connection: DuckDBPyConnection, name: str, kind: Kind, relation: str) -> NumberColumn:
    """Weigh a `relation` that has each value's `line`, `text`, bare `number` and `filtered_out`."""
    sorts = ("point AND NOT comma", "comma AND NOT point", "point AND comma AND marked")
    [(*found, commas, others, longest, signs)] = connection.execute(f"""
        SELECT
            {", ".join(f"count(*) FILTER ({sort})" for sort in sorts)},
            {", ".join(f"arg_min(text, line) FILTER ({sort}), min(line) FILTER ({sort})" for sort in sorts)},
            count(*) FILTER ({sorts[2]} AND contains(number, ',')),
            count(*) FILTER (NOT point AND NOT comma),
            max(CASE WHEN contains(number, 'e') OR contains(number, 'E') THEN 99 ELSE strlen(number) END),
            list(DISTINCT sign ORDER BY sign) FILTER (sign <> '' AND (point OR comma) AND NOT filtered_out)
        FROM (
            SELECT *, {fits("number", ".")} AS point, {fits("number", ",")} AS comma,
                contains(number, '.') OR contains(number, ',') AS marked,
                CASE WHEN text <> number THEN regexp_extract(text, {literal(_CURRENCY)}) END AS sign
            FROM {relation}
        )
    """).fetchall()
    examples = tuple(
        f"{text} on line {line or 0:,}" for text, line in zip(found[3::2], found[4::2], strict=True)
    )
    evidence = Evidence(*found[:3])
    return NumberColumn(name, kind, evidence, examples, commas > 0, others, longest or 0, tuple(signs or ()))


def decimal_marks(
    place: str,
    columns: Sequence[NumberColumn],
    decimal: str | None,
    delimiter: str | None,
    unread_columns: Callable[[], Sequence[NumberColumn]],
) -> list[tuple[str, Notice | None]]:
    """Each column's mark. One that reads two ways follows the rest we read, or else the file's others."""

    def proven(among: Sequence[NumberColumn]) -> set[str]:
        return {column.proven_mark for column in among if column.proven_mark and not column.evidence.slight}

    def neighbours() -> set[str]:
        return proven(columns) or proven([column for column in unread_columns() if not column.others])

    return [(decimal, None) if decimal else column.mark(place, delimiter, neighbours) for column in columns]
