"""A small simulated book for any configuration: the segments, files, columns and rows that it names."""

import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from functools import cache

import pandas as pd
import yaml

from reserveflow.schemas.config_file import load_config
from reserveflow.simulation.book import simulate_book
from reserveflow.simulation.lines import INJURY
from tests.manual import blocks

VALUATION = pd.Timestamp("2024-12-31")
YEARS = range(2015, 2025)
OTHER_LINES = ("home", "injury", "liability", "property")
DOLLAR = 0.8
BENCHMARK = pd.DataFrame(
    {"age": range(12, 121, 12), "ldf": [7, 1.9, 1.3, 1.1, 1.04, 1.02, 1.01, 1.005, 1.002, 1]}
)
# Slow, steady and never recovered, so that every method can take it.
_LINE = replace(
    INJURY, claims_per_month=6, size_spread=0.5, settlement_lag=40, recovery_share=0, large_share=0
)


@cache
def _line(name):
    book = simulate_book(YEARS[0], YEARS[-1], [replace(_LINE, name=name)])
    return book.transactions[book.transactions["transaction_date"] <= VALUATION], book.premium


def ledger(*lines):
    return pd.concat([_line(name)[0] for name in lines], ignore_index=True).drop(columns="transaction_id")


def premium(*lines):
    rows = pd.concat([_line(name)[1] for name in lines], ignore_index=True)
    return rows.assign(exposure=(rows["premium"] / 1000).round())


def _snapshot(rows, day):
    known = rows[rows["transaction_date"] <= day].rename(columns={"case_change": "case_balance"})
    return known.groupby(["claim_id", "line", "accident_date"], as_index=False)[
        ["paid", "case_balance"]
    ].sum()


def _triangle(rows, months_per_age):
    origin = rows["accident_date"].dt.year.rename("origin")
    age = ((rows["transaction_date"].dt.year - origin + 1) * 12).rename("age")
    movements = rows.assign(incurred=rows["paid"] + rows["case_change"]).groupby([origin, age])
    cells = movements[["paid", "incurred"]].sum().unstack(fill_value=0).stack()
    cells = cells.groupby("origin").cumsum().reset_index()
    cells = cells[cells["origin"] + cells["age"] // 12 - 1 <= VALUATION.year]
    return cells.assign(age=cells["age"] // months_per_age, line=rows["line"].iloc[0])


class ShownBook:
    """`paid` is what the configuration should find in it at `valuation`."""

    def __init__(self, folder, text):
        self.folder, self.valuation, self.paid, self.environment = folder, VALUATION.date(), 0.0, {}
        self.lines = ["motor", *(line for line in OTHER_LINES if line in text)]
        if "_segments" in text and len(self.lines) == 1:
            self.lines.append("home")
        self.settings = {"claims": {"path": "claims.csv"}, **self._left_unsaid(text), **yaml.safe_load(text)}
        self.path = folder / "reserving.yaml"
        self.path.write_text(yaml.safe_dump(self.settings))
        sources = self.settings["claims"]
        for source in map(_in_full, sources if isinstance(sources, list) else [sources]):
            (self._wide if source.get("layout") == "wide" else self._claims)(source)
        if exposure := self.settings.get("exposure"):
            self._write(exposure, premium(*self.lines))
        if rates := self.settings.get("currency", {}).get("rates"):
            self._write(rates, pd.DataFrame({"currency": ["USD"], "date": VALUATION, "rate": DOLLAR}))
        for path in re.findall(r"benchmarks: ([\w/.]+)", text):
            self._write(path, BENCHMARK)

    @property
    def config(self):
        return load_config(self.path)

    def _left_unsaid(self, text):
        """What a fragment takes for granted, chosen to be cheap."""
        is_annual = "origin: quarter" not in text
        return {
            **({"segments": ["line"]} if len(self.lines) > 1 else {}),
            **({"segments": ["line", "region"]} if "/*" in text else {}),
            **({"exposure": {"path": "premium.csv"}} if "methods:" in text and is_annual else {}),
            "methods": ["mack"],
            "simulation": {"draws": 200},
        }

    def _claims(self, source):
        own_line = source.get("constants", {}).get("line")
        rows = ledger(*([own_line] if own_line else self.lines))
        first_origin = self.settings.get("calendar", {}).get("first_origin", "1901-01-01")
        paid = rows["paid"][rows["accident_date"] >= pd.Timestamp(first_origin)].sum()
        if "currency" in self.settings:
            rows, paid = rows.assign(currency="USD"), paid * DOLLAR
        self.paid += 0 if "paid" in source.get("constants", ()) else paid
        if "Amount" in source.get("columns", {}).values():
            rows = rows.drop(columns={"paid", "recovery", "case_change"} - source["columns"].keys())
        if source.get("kind") == "triangle":
            self._write(source, _triangle(rows, {"years": 12}.get(source.get("age_unit"), 1)))
        elif source.get("kind") == "snapshots":
            for day in (f"{year}-12-31" for year in YEARS[-3:]):
                self._write(source, _snapshot(rows, day), day)
        else:
            self._write(source, rows)

    def _wide(self, source):
        """The pages show this file too."""
        [file] = [block.text for block in blocks("csv")]
        (self.folder / source["path"]).write_text(file)
        self.valuation = self.valuation.replace(year=int(file.splitlines()[-1][:4]))
        self.paid = None

    def _write(self, source, rows, name="2024"):
        source = _in_full(source)
        rows = rows.assign(region="north").drop(columns=list(source.get("constants", ())), errors="ignore")
        rows = _with_rows_to_filter_out(rows.rename(columns=source.get("columns", {})), source)
        if "sql" in source:
            with closing(sqlite3.connect(self.folder / "claims.db")) as database:
                rows.to_sql(re.search(r"FROM (\w+)", source["sql"]["query"])[1], database)
            self.environment[source["sql"]["url_env"]] = f"sqlite:///{self.folder}/claims.db"
            return
        address = source["path"].replace("*", name)
        if address.startswith("s3://"):
            import boto3

            bucket, key = address.removeprefix("s3://").split("/", 1)
            boto3.Session().client("s3").put_object(Bucket=bucket, Key=key, Body=rows.to_csv(index=False))
            return
        path = self.folder / address
        path.parent.mkdir(exist_ok=True)
        if path.suffix == ".xlsx":
            rows.to_excel(path, float_format="%.2f", sheet_name=source.get("sheet", "Claims"), index=False)
        else:
            # Several sources may each take their rows from one file.
            earlier = [pd.read_csv(path)] if path.exists() else []
            pd.concat([*earlier, rows.astype("string")]).to_csv(path, index=False)


def _in_full(source):
    return {"path": source} if isinstance(source, str) else source


def _with_rows_to_filter_out(rows, source):
    def first(values):
        return values[0] if isinstance(values, list) else values

    kept = {column: first(values) for column, values in source.get("where", {}).items()}
    unwanted = {column: first(values) for column, values in source.get("where_not", {}).items()}
    rows = rows.assign(**kept, **dict.fromkeys(unwanted, "other"))
    spoilers = {**dict.fromkeys(kept, "other"), **unwanted}
    return pd.concat([rows, *(rows.tail(50).assign(**{column: value}) for column, value in spoilers.items())])
