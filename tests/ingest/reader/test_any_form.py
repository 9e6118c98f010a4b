"""One ledger, saved in random combinations of forms, always gives the same triangles."""

import csv
import gzip
import io
import zipfile
from datetime import date, timedelta
from decimal import Decimal
from random import Random

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from reserveflow.ingest.book import ingest, triangulate, validate
from reserveflow.schemas.config import Config

VALUATION = date(2023, 12, 31)
HEADER = ["claim_id", "region", "accident_date", "transaction_date", "paid", "case_change"]
DATES = [
    date.isoformat,
    lambda day: f"{day:%d/%m/%Y}",
    lambda day: f"{day.month}/{day.day}/{day.year}",
    lambda day: f"{day:%d.%m.%y}",
    lambda day: f"{day:%Y%m%d}",
    lambda day: f"{day:%d%b%Y}".upper(),
    lambda day: str((day - date(1899, 12, 30)).days),
    lambda day: f"{day} 23:59:59",
    lambda day: f"{day + timedelta(days=1)}T03:00:00+05:30",
]


def ledger():
    random = Random(0)
    for claim in range(60):
        accident = date(2020, 1, 1) + timedelta(days=random.randrange(1200))
        for _ in range(3):
            amounts = (Decimal(random.randrange(-200_000, 2_000_000)) / 100 for _ in range(2))
            paid_on = accident + timedelta(days=random.randrange(500))
            # 7 and 007 are different claims.
            yield [
                f"{claim // 2:0{claim % 2 * 3}}",
                ("NA", "01", "Zürich")[claim % 3],
                accident,
                paid_on,
                *amounts,
            ]


def amount_form(random):
    point = random.choice(".,")
    marks = str.maketrans({".": point, ",": random.choice(["", "\xa0", "'", "," if point == "." else "."])})
    sign, negative = random.choice(["{}", "${}", "{} €"]), random.choice(["-{}", "({})", "{}-"])
    return lambda amount: (negative if amount < 0 else "{}").format(
        sign.format(f"{abs(amount):,.2f}".translate(marks))
    )


def save(rows, path, random):
    kind = random.choice(["text", "text", "gzip", "zip", "xlsx", "parquet"])
    forms = [str, str, random.choice(DATES), random.choice(DATES), amount_form(random), amount_form(random)]
    if kind in ("xlsx", "parquet"):
        forms = [random.choice([form, lambda value: value]) for form in forms]
    name = random.choice([str, str.upper, lambda text: text.replace("_", " ").title()])
    order = random.sample(range(len(HEADER)), len(HEADER))
    header = [name(HEADER[at]) for at in order]
    body = [[forms[at](row[at]) for at in order] for row in rows]
    if kind == "parquet":
        pq.write_table(pa.table(list(zip(*body, strict=True)), names=header), path)
        return
    if random.random() < 0.5:
        body.insert(random.randrange(len(body)), random.choice([[], [""] * len(HEADER)]))
    if random.random() < 0.5:
        total = ["Total", "", "", "", *(forms[at](sum(row[at] for row in rows)) for at in (4, 5))]
        body.append([total[at] for at in order])
    lines = [*random.choice([[], [["Claims ledger"], []]]), header, *body]
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append(line)
        book.save(path)
        return
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=random.choice(",;\t|"),
        lineterminator=random.choice(["\n", "\r\n", "\r"]),
        quoting=random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(lines)
    content = text.getvalue().encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    if kind == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("claims.csv", content)
    else:
        path.write_bytes(gzip.compress(content) if kind == "gzip" else content)


def triangles_of(folder):
    config = Config(claims={"path": "claims*"}, segments=["region"], directory=folder)
    book = ingest(config, folder / "work")
    validate(book, config, VALUATION)
    return {triangle.segment: dict(triangle.cells) for triangle in triangulate(book, config, VALUATION)}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    with (folder / "claims.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([HEADER, *ledger()])
    triangles = triangles_of(folder)
    assert sorted(triangles) == ["01", "NA", "Zürich"]
    return triangles


@pytest.mark.parametrize("seed", range(12))
def test_the_form_of_the_files_changes_no_triangle(clean, tmp_path, seed):
    random, rows = Random(seed), list(ledger())
    random.shuffle(rows)
    for part in range(3):
        save(rows[part::3], tmp_path / f"claims-{part}", random)
    np.testing.assert_equal(triangles_of(tmp_path), clean)
