"""`reserveflow check` on a large CSV ledger, against pandas with chainladder-python and a bare group-by.

    python -m benchmarks.check [--large]

Each side is a whole process that reads the same file and writes the paid triangle of every segment.
Only reserveflow validates anything.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from benchmarks.processes import RESERVEFLOW, Usage, insist, measure, quickest

ROWS, ROWS_PER_CLAIM, SEGMENTS = 10_000_000, 5, 100
VALUATION = "2024-12-31"
OURS, PEER, BARE = "reserveflow check", "pandas and chainladder-python", "bare DuckDB group-by"

_CONFIG = """
name: benchmark
segments: [segment]
claims: {kind: transactions, path: ledger.csv}
"""
_PEER = """
import chainladder, pandas
rows = pandas.read_csv("ledger.csv", parse_dates=["accident_date", "transaction_date"])
triangle = chainladder.Triangle(
    rows, origin="accident_date", development="transaction_date", columns="paid", index="segment",
    cumulative=False,
).grain("OYDY").incr_to_cum()
triangle.to_frame(keepdims=True, origin_as_datetime=True).reset_index().to_parquet("peer.parquet")
"""
_BARE = """
import duckdb
duckdb.sql('''
    SELECT segment, year(accident_date) AS origin, year(transaction_date) AS year, sum(paid) AS paid
    FROM 'ledger.csv' GROUP BY ALL
''').to_parquet("bare.parquet")
"""
_COMMANDS = {
    OURS: [*RESERVEFLOW, "check", "reserving.yaml", "--valuation", VALUATION, "--triangles", "ours.parquet"],
    PEER: [sys.executable, "-W", "ignore", "-c", _PEER],
    BARE: [sys.executable, "-c", _BARE],
}
_CELLS = {
    OURS: "SELECT segment, year(origin), age, cumulative FROM '{}/ours.parquet' WHERE measure = 'paid'",
    PEER: "SELECT segment, year(origin), development, paid FROM '{}/peer.parquet'",
    BARE: """
        SELECT segment, origin, 12 * (year - origin + 1),
               sum(paid) OVER (PARTITION BY segment, origin ORDER BY year)
        FROM '{}/bare.parquet'
    """,
}


def write_ledger(path: Path, rows: int) -> None:
    """Ten accident years. A claim's rows lie far apart and its id is text, which is the costly case."""
    claims = max(rows // ROWS_PER_CLAIM, 1)
    query = f"""
        SELECT 'T' || (1000000000 + row) AS transaction_id, 'C' || (100000000 + claim) AS claim_id,
               'line ' || (100 + hash(claim, 1) % {SEGMENTS}) AS segment,
               DATE '2015-01-01' + (hash(claim, 2) % 3653)::INTEGER AS accident_date,
               least(accident_date + (hash(claim, 3) % 60)::INTEGER, DATE '{VALUATION}') AS report_date,
               report_date + floor((DATE '{VALUATION}' - report_date + 1) * share ** 3)::INTEGER
                   AS transaction_date,
               (hash(row, 4) % 500000)::INTEGER * 0.01 AS paid,
               (hash(claim, 5) % 200000)::INTEGER * if(turn = 0, 0.05, -0.01) AS case_change
        FROM (
            SELECT row, row * 1000003 % {claims} AS claim, row // {claims} AS turn,
                   (turn + hash(row, 6) % 1000 / 1000) / ({rows} // {claims} + 1) AS share
            FROM range({rows}) AS rows(row)
        )
    """
    with duckdb.connect() as connection:
        connection.execute("SET enable_progress_bar = false")
        connection.sql(query).to_csv(str(path))


def _refuse_disagreement(side: str, folder: Path) -> None:
    """A cell in which nothing was paid may be absent from the other side, but no latest value may be."""
    place = str(folder).replace("'", "''")
    ours, theirs = (
        {tuple(key): paid for *key, paid in duckdb.sql(_CELLS[name].format(place)).fetchall() if paid}
        for name in (OURS, side)
    )
    wrong = [key for key, paid in theirs.items() if abs(paid - ours.get(key, 0)) > 0.005 + 1e-12 * paid]
    # Payments are positive, so the latest value of an origin is its largest.
    latest = [{key[:2]: paid for key, paid in sorted(cells.items())} for cells in (ours, theirs)]
    wrong += [key for key, paid in latest[0].items() if abs(paid - latest[1].get(key, 0)) > 0.01]
    if wrong or not ours:
        raise RuntimeError(f"Our triangles differ from those of {side}, at {wrong[:3]}.")


def compare(rows: int, folder: Path, sides: list[str], repeats: int) -> dict[str, Usage]:
    """Each side's quickest run, after a first that shows that their triangles agree."""
    folder.mkdir(parents=True, exist_ok=True)
    write_ledger(folder / "ledger.csv", rows)
    (folder / "reserving.yaml").write_text(_CONFIG)
    for side in sides:
        measure(_COMMANDS[side], folder)
        if side != OURS:
            _refuse_disagreement(side, folder)
    runs = (partial(measure, _COMMANDS[side], folder) for side in sides)
    usages = dict(zip(sides, quickest(repeats, *runs), strict=True))
    print(
        f"{rows:,} transactions, {rows // ROWS_PER_CLAIM:,} claims, {SEGMENTS} segments. The triangles agree."
    )
    for side, usage in usages.items():
        print(f"{side:32}{usage}", flush=True)
    return usages


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, default=ROWS)
    parser.add_argument("--large", action="store_true", help="then ten times the rows, without pandas")
    parser.add_argument("--folder", type=Path, help="where to write the files, and keep them")
    given = parser.parse_args()
    with TemporaryDirectory(prefix="reserveflow-benchmark-") as temporary:
        folder = given.folder or Path(temporary)
        usages = compare(given.rows, folder, [OURS, PEER, BARE], repeats=5)
        ours, speed = usages[OURS], usages[PEER].seconds / usages[OURS].seconds
        print(f"{speed:.2f} times the speed of pandas and chainladder-python")
        targets = {"twice the peer's speed": speed >= 2, "under 1.5 GB": ours.peak_bytes < 1.5e9}
        if given.large:
            large = compare(10 * given.rows, folder, [OURS, BARE], repeats=1)[OURS]
            print(f"{large.seconds / ours.seconds:.1f} times as long")
            targets["at most 12 times as long"] = large.seconds <= 12 * ours.seconds
            targets["under 2 GB"] = large.peak_bytes < 2e9
    insist(targets)


if __name__ == "__main__":
    main()
