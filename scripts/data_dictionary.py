"""Rewrite the data dictionary in docs/outputs.md from the tables' schemas.

python -m scripts.data_dictionary
"""

from pathlib import Path

import pyarrow as pa

from reserveflow.schemas.table import DAY, FLAG, NUMBER, SEGMENT, STAMP, TEXT, WHOLE, Table
from reserveflow.schemas.tables import TABLES

PAGE = Path(__file__).resolve().parents[1] / "docs" / "outputs.md"
MARK = "<!-- scripts/data_dictionary.py writes the rest of this page. -->\n"
TYPES = {TEXT: "text", NUMBER: "float64", WHOLE: "int64", DAY: "date", FLAG: "boolean"}


def columns(fields: tuple[pa.Field, ...]) -> str:
    rows = (
        f"| `{field.name}` | {TYPES[field.type]}{', or null' * field.nullable} | {meaning(field)} |"
        for field in fields
    )
    return "\n".join(["| Column | Type | Meaning |", "|---|---|---|", *rows])


def meaning(field: pa.Field) -> str:
    return field.metadata[b"description"].decode().replace("<", "&lt;").replace("|", r"\|")


def section(table: Table) -> list[str]:
    key = ", ".join(f"`{name}`" for name in (SEGMENT.name, *table.key))
    place = "" if table.in_current else " It is only in the run's folder."
    parts = [f"### `{table.name}`", f"{table.description} Key: {key}.{place}"]
    return [*parts, columns(table.columns)] if table.columns else parts


def with_dictionary(page: str) -> str:
    parts = [
        "Every table starts with these columns. A table's key identifies a row within one valuation.",
        columns((*STAMP, SEGMENT)),
        *(part for table in TABLES.values() for part in section(table)),
    ]
    return page[: page.index(MARK)] + MARK + "\n" + "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(with_dictionary(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
