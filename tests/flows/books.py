"""Small books for the flows, and what their stores hold."""

from datetime import date
from functools import cache

import pandas as pd

from reserveflow.schemas.config_file import load_config
from reserveflow.store.folder import open_store
from tests.closes import Folder, steady_ledger, with_rows

OCTOBER, NOVEMBER, DECEMBER = date(2024, 10, 31), date(2024, 11, 30), date(2024, 12, 31)
MARKUP = "<img src=x onerror=\"document.title='ran'\"> **b** [l](x) |"
A_GRAPH = [
    {"method": "chain_ladder", "measure": "paid"},
    {"method": "mack", "measure": "paid"},
    {"method": "bornhuetter_ferguson", "measure": "paid", "prior_loss_ratio": 0.7},
    {"method": "expected_loss", "measure": "paid"},
]


@cache
def extract(day, lines=("motor",)):
    ledger = pd.concat([steady_ledger(2020, line=line) for line in lines], ignore_index=True)
    return ledger[ledger["transaction_date"] <= day]


def motor(path, extracted=DECEMBER, **settings):
    return Folder(path, extract(extracted) if extracted else None, **{"name": "motor", **settings})


def with_a_graph(path, lines=("motor", MARKUP), **settings):
    """Two segments, a fit that waits, one that declines, and a case reserve that needs review."""
    large = {"accident_date": "2021-03-01", "transaction_date": "2021-04-01", "case_change": 900_000}
    premium = pd.DataFrame(
        [{"line": line, "origin": year, "premium": 1_700_000} for line in lines for year in range(2020, 2025)]
    )
    files = {"claims.csv": with_rows(extract(DECEMBER, lines), **large), "premium.csv": premium}
    base = {"name": "motor", "segments": ["line"], "exposure": {"path": "premium.csv"}, "methods": A_GRAPH}
    return Folder(path, files=files, **{**base, **settings})


def store_of(book):
    return open_store(load_config(book.config))


def published(book):
    return store_of(book).publication().runs


def manifests(book):
    store = store_of(book)
    return sorted(map(store.manifest, store.run_ids()), key=lambda manifest: manifest.started_at)


def values(book, run_id):
    """Every table of a run, as bytes that are equal only if each bit of each value is."""
    store = store_of(book)
    tables = [output.path for output in store.manifest(run_id).outputs if output.in_current]
    frames = {
        name: pd.read_parquet(store.run_folder(run_id) / name).drop(columns="run_id") for name in tables
    }
    return {
        (name, column): cells.to_numpy().tobytes() if cells.dtype == float else repr(cells.tolist())
        for name, frame in frames.items()
        for column, cells in frame.items()
    }
