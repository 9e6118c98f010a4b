import hashlib
import json
from datetime import date

import duckdb
import jsonschema
import pandas as pd
import pyarrow.parquet as pq
import pytest
from referencing import Registry, Resource

from reserveflow import ConfigError, DataError
from reserveflow.schemas.config_file import load_config
from reserveflow.schemas.tables import TABLES
from reserveflow.steps import fitting
from tests.closes import Folder, Published, steady_ledger, with_rows

LEDGER = pd.concat([steady_ledger(2020), steady_ledger(2019, line="home", cost=7000)])
LEDGER = with_rows(LEDGER, accident_date="2021-03-01", transaction_date="2022-06-01", paid=9000)
METHODS = ["ensemble", "mack", {"method": "odp_bootstrap", "measure": "paid"}]


def events(folder):
    return [json.loads(line) for line in (folder / "lineage.jsonl").read_text().splitlines()]


def values(run, table):
    return getattr(run, table).drop(columns="run_id")


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    book = Folder(tmp_path_factory.mktemp("book"), LEDGER, segments=["line"], methods=METHODS)
    return book, book.close("2024-04-30"), book.close("2024-05-31")


def test_pandas_and_duckdb_sum_each_valuation_to_its_booked_figure(closed):
    book, *runs = closed
    booked = {
        run.manifest.valuation_date: run.totals.query("fit == 'ensemble'").reserve.sum() for run in runs
    }
    folder = book.out / "current" / "reserves"
    assert pd.read_parquet(folder).groupby("valuation_date").unpaid.sum().to_dict() == pytest.approx(booked)
    query = "SELECT valuation_date, sum(unpaid) FROM read_parquet(?) GROUP BY ALL"
    assert dict(duckdb.execute(query, [f"{folder}/*.parquet"]).fetchall()) == pytest.approx(booked)


def test_every_table_is_published_with_its_schema_even_when_empty(closed):
    book, first, _ = closed
    for table in TABLES.values():
        schema = pq.read_schema(first.folder / f"{table.name}.parquet")
        assert [schema.field(name) for name in table.schema.names] == list(table.schema)
        assert all(field.metadata[b"description"] for field in schema)
        assert (book.out / "current" / table.name / "2024-04-30.parquet").exists() == table.in_current
    assert first.segments.line.tolist() == ["home", "motor"]


def test_the_manifest_and_each_footer_trace_the_run_to_its_inputs(closed):
    book, first, second = closed
    manifest = json.loads((second.folder / "manifest.json").read_text())
    digest = hashlib.sha256((book.path / "claims.csv").read_bytes()).hexdigest()
    assert [(file["path"], file["sha256"], file["rows"]) for file in manifest["inputs"]] == [
        ("claims.csv", digest, len(LEDGER))
    ]
    on_disk = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in second.folder.iterdir()}
    del on_disk["manifest.json"]
    assert {file["path"]: file["sha256"] for file in manifest["outputs"]} == on_disk
    assert (manifest["config_sha256"], manifest["compared_with"]) == (
        on_disk["reserving.yaml"],
        first.folder.name,
    )
    footer = json.loads(
        pq.read_metadata(book.out / "current/reserves/2024-05-31.parquet").metadata[b"reserveflow"]
    )
    assert (footer["run_id"], footer["inputs"][0]["sha256"]) == (second.folder.name, digest)
    assert (
        load_config(second.folder / "reserving.yaml", book.path).model_dump()
        == load_config(book.config).model_dump()
    )


def test_lineage_starts_then_completes_with_its_facets(closed):
    start, complete = events(closed[2].folder)
    assert (start["eventType"], complete["eventType"]) == ("START", "COMPLETE")
    assert start["run"]["runId"] == complete["run"]["runId"]
    [claims] = complete["inputs"]
    assert all(
        each["success"]
        for each in claims["inputFacets"]["dataQualityAssertions"]["assertions"]
        if each["severity"] == "error"
    )
    reserves = next(output for output in complete["outputs"] if output["name"].endswith("current/reserves"))
    assert reserves["outputFacets"]["outputStatistics"]["rowCount"] == len(closed[2].reserves)
    sources = {
        name: {source["field"] for source in field["inputFields"]}
        for name, field in reserves["facets"]["columnLineage"]["fields"].items()
    }
    assert (sources["paid"], sources["case"], sources["segment"]) == ({"paid"}, {"case_change"}, {"line"})


def test_lineage_events_and_facets_meet_the_openlineage_schemas(closed, public_data):
    specs = [
        json.loads(path.read_text()) for path in (public_data.parent / "specs/openlineage").rglob("*.json")
    ]
    registry = Registry().with_resources((spec["$id"], Resource.from_contents(spec)) for spec in specs)
    known = {name: f"{spec['$id']}#/$defs/{name}" for spec in specs for name in spec["$defs"]}
    checked = set()

    def walk(node):
        url = isinstance(node, dict) and (node.get("schemaURL") or node.get("_schemaURL"))
        if url and (name := url.rpartition("/")[2]) in known:
            jsonschema.Draft202012Validator({"$ref": known[name]}, registry=registry).validate(node)
            checked.add(name)
        for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
            walk(child)

    walk(events(closed[2].folder))
    assert {
        "RunEvent",
        "SchemaDatasetFacet",
        "ColumnLineageDatasetFacet",
        "DataQualityAssertionsDatasetFacet",
        "OutputStatisticsOutputDatasetFacet",
    } <= checked


def test_shuffled_and_split_files_give_the_same_bits(closed, tmp_path):
    shuffled = LEDGER.sample(frac=1, random_state=1)
    files = {"a.csv": shuffled[:999], "b.csv": shuffled[999:]}
    run = Folder(tmp_path, None, files, **{**closed[0].settings, "claims": {"path": "?.csv"}}).close(
        "2024-04-30"
    )
    for table in set(TABLES) - {"checks", "reconciliation"}:
        pd.testing.assert_frame_equal(values(run, table), values(closed[1], table), check_exact=True)


def test_a_segment_alone_gets_what_it_gets_in_a_book(closed, tmp_path):
    alone = Folder(tmp_path, LEDGER[LEDGER.line == "motor"], **closed[0].settings).close("2024-04-30")
    for table in ("reserves", "quantiles", "ranges", "cashflows"):
        together = values(closed[1], table).query("segment == 'motor'").reset_index(drop=True)
        pd.testing.assert_frame_equal(values(alone, table), together, check_exact=True)


def test_a_rerun_supersedes_and_refits_only_what_changed(tmp_path, monkeypatch):
    book, fitted, run_fit = Folder(tmp_path, LEDGER, methods=METHODS), [], fitting.run_fit
    first = book.close("2024-05-31")
    monkeypatch.setattr(
        fitting, "run_fit", lambda spec, *rest: fitted.append(spec.name) or run_fit(spec, *rest)
    )
    override = {"overrides": [{"origin": 2024, "ultimate": 1e6, "reason": "Hail"}]}
    second = book.close(
        "2024-05-31", selection=override, methods=[*METHODS[:2], {**METHODS[2], "family": "poisson"}]
    )
    assert fitted == ["odp_bootstrap_paid"]
    assert second.manifest.supersedes == first.manifest.run_id
    assert set(pd.read_parquet(book.out / "current/reserves").run_id) == {second.manifest.run_id}
    assert set(first.reserves.run_id) == {first.manifest.run_id}
    for kept in (book.out / ".work/fits").glob("*/outcomes"):
        kept.write_bytes(kept.read_bytes()[:-9])
    assert values(book.close("2024-05-31"), "quantiles").equals(values(first, "quantiles"))
    assert set(fitted) == set(first.fits.fit)


def test_a_blocked_run_keeps_its_quarantine_and_publishes_nothing(tmp_path):
    book = Folder(tmp_path, LEDGER)
    published = book.close("2024-04-30").manifest.run_id
    book.write(
        {"claims.csv": with_rows(LEDGER, accident_date="2024-03-01", transaction_date="2024-02-01", paid=5)}
    )
    with pytest.raises(DataError, match=f"claims.csv, line {len(LEDGER) + 2:,}"):
        book.close("2024-05-31")
    [folder] = [path for path in (book.out / "runs").iterdir() if path.name != published]
    blocked = Published(folder, None)
    assert blocked.quarantine.line.tolist() == [len(LEDGER) + 2]
    assert not blocked.checks.query("severity == 'error'").passed.all()
    assert [event["eventType"] for event in events(folder)] == ["START", "FAIL"]
    assert set(pd.read_parquet(book.out / "current/reserves").valuation_date) == {date(2024, 4, 30)}
    assert not list((book.out / ".work/runs").iterdir())


def test_an_override_that_matches_nothing_stops_the_run(tmp_path):
    book = Folder(tmp_path, LEDGER)
    with pytest.raises(ConfigError, match="overrides, entry 1"):
        book.close(
            "2024-05-31", selection={"overrides": [{"origin": 2011, "ultimate": 1, "reason": "Stale"}]}
        )
    assert not (book.out / "current").exists()


def test_a_book_of_counts_publishes_its_fits_and_no_reserves(tmp_path):
    counts = (
        "origin,age,reported_count\n2021,12,10\n2021,24,15\n2021,36,15\n2022,12,20\n2022,24,30\n2023,12,40\n"
    )
    claims = {"path": "claims.csv", "kind": "triangle", "cumulative": True}
    book = Folder(tmp_path, counts, claims=claims, methods=["chain_ladder"])
    book.close("2022-12-31")
    run = book.close("2023-12-31")
    assert run.totals.reserve.tolist() == [20]
    assert run.reserves.empty


def test_a_segment_column_may_be_called_segment(tmp_path):
    run = Folder(tmp_path, LEDGER.rename(columns={"line": "segment"}), segments=["segment"]).close(
        "2024-05-31"
    )
    assert run.segments.segment_value.tolist() == run.segments.segment.tolist() == ["home", "motor"]


def test_a_yield_curve_discounts_the_cash_flows_and_is_in_the_manifest(tmp_path):
    files = {"curve.csv": "term_months,rate\n12,0.04\n120,0.04\n"}
    run = Folder(tmp_path, LEDGER, files, cashflows={"yield_curve": "curve.csv"}).close("2024-05-31")
    months = (pd.to_datetime(run.cashflows.month).dt.to_period("M") - pd.Period("2024-05")).map(
        lambda gap: gap.n
    )
    assert run.cashflows.payment.sum() == pytest.approx(run.unpaid)
    assert run.liabilities.discounted.sum() == pytest.approx(
        (run.cashflows.payment / 1.04 ** ((months - 0.5) / 12)).sum()
    )
    assert [file.role for file in run.manifest.inputs] == ["claims", "yield_curve"]
