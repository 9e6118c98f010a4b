import errno
import inspect
import json
import sys
import threading
import time
from functools import wraps

import duckdb
import pytest

from reserveflow.flows.month_end import month_end
from reserveflow.schemas.checks import ContractError
from reserveflow.schemas.errors import ConfigError, DataError, InputChanged, InputMissing
from reserveflow.steps import plain, preparing
from reserveflow.tasks import artifacts, fits, ledger
from reserveflow.tasks.step import is_transient
from tests.closes import Published, with_rows
from tests.flows.books import DECEMBER, MARKUP, NOVEMBER, extract, motor, published, values, with_a_graph
from tests.flows.services import eventually
from tests.stores import without_reports


def rows(artifact):
    return json.loads(artifact["data"])


def test_the_ui_shows_a_close_as_it_happened(server, events, tmp_path):
    book = with_a_graph(tmp_path)
    opening = book.close(NOVEMBER).unpaid
    run_id = month_end(book.config, DECEMBER)
    tables, flow_run = Published(book.out / "runs" / run_id, None), server.latest_run()
    assert (flow_run["name"], flow_run["state_type"]) == ("motor 2024-12-31", "COMPLETED")

    fitted = set(tables.fits["fit"])
    ready = {"triangulate", "reconcile"}
    edges = server.edges(flow_run["id"], "motor 2024-12-31")
    assert edges == {
        "ingest": set(),
        "validate": {"ingest"},
        "triangulate": {"ingest", "validate"},
        "reconcile": {"ingest", "triangulate"},
        **dict.fromkeys(fitted, ready),
        "bornhuetter_ferguson_paid": {*ready, "chain_ladder_paid"},
        "select": {"triangulate", *fitted},
        "explain": {"ingest", "triangulate", "select"},
        "check outputs": {"validate", *ready, *fitted, "select", "explain"},
        "publish": {"ingest", "triangulate", "check outputs"},
        "announce": {"publish"},
    }

    shown = server.artifacts(flow_run["id"])
    unpaid = tables.reserves.groupby("segment")["unpaid"].sum()
    assert {row["Segment"]: row["Unpaid"] for row in rows(shown["motor-reserves"])} == {
        segment: f"{amount:,.0f}" for segment, amount in unpaid.items()
    }
    steps = {row["Step"]: row["Amount"] for row in rows(shown["motor-movements"])}
    assert (steps["Opening"], steps["Closing"]) == (f"{opening:,.0f}", f"{tables.unpaid:,.0f}")
    assert {row["Rule"] for row in rows(shown["motor-quality"])} == set(tables.checks["rule"])
    declined = set(tables.fits.query("status == 'declined'")["fit"])
    assert {row["Fit"] for row in rows(shown["motor-declined-fits"])} == declined != set()
    assert shown["motor-progress"]["data"] == 100
    assert not any(MARKUP in artifact["description"] for artifact in shown.values())

    told = dict(events)
    assert told["reserveflow.published"]["run_id"] == run_id
    assert told["reserveflow.published"]["unpaid"] == tables.unpaid
    assert set(told["reserveflow.published"]["warnings"]) == tables.warnings
    assert told["reserveflow.needs-review"]["origins"] == tables.reserves["needs_review"].sum()


@pytest.fixture
def steps_taken(monkeypatch):
    """Each function of `steps` that is given the run, as it is called from outside the steps."""
    taken, within = [], threading.local()

    def noting(function):
        @wraps(function)
        def noted(*arguments, **options):
            depth = getattr(within, "depth", 0)
            taken.extend([function.__name__] * (depth == 0))
            within.depth = depth + 1
            try:
                return function(*arguments, **options)
            finally:
                within.depth = depth

        return noted

    for module in [module for name, module in sys.modules.items() if name.startswith("reserveflow.")]:
        for name, each in inspect.getmembers(module, inspect.isfunction):
            is_step = each.__module__.startswith("reserveflow.steps.") and each is not plain.compute
            if is_step and list(inspect.signature(each).parameters)[:1] == ["run"]:
                monkeypatch.setattr(module, name, noting(each))
    return taken


def test_the_flow_and_the_plain_loop_take_the_same_steps_and_say_each_once(
    server, steps_taken, caplog, tmp_path
):
    with without_reports():
        motor(tmp_path / "plain").close(DECEMBER)
        of_the_loop = steps_taken.copy()
        steps_taken.clear()
        month_end(motor(tmp_path / "flow").config, DECEMBER)
    assert steps_taken == of_the_loop
    assert {"ingest", "explain", "publish"} < set(of_the_loop)
    assert caplog.messages.count("Building triangles") == 1
    of_run = {"flow_run_id": {"any_": [server.latest_run()["id"]]}}
    eventually(lambda: "Building triangles" in str(server.post("/logs/filter", logs=of_run)), "the log")


@pytest.mark.parametrize("workers", [pytest.param(1, marks=pytest.mark.slow), 2])
def test_as_many_fits_run_at_once_as_there_are_workers(server, monkeypatch, tmp_path, workers):
    lock, under_way, most, fit_batch = threading.Lock(), set(), [], fits.fit_batch

    def watched(run, book, name, *rest):
        with lock:
            under_way.add(name)
            most.append(len(under_way))
        deadline = time.monotonic() + 60
        while max(most) < workers and time.monotonic() < deadline:
            time.sleep(0.01)
        time.sleep(0.1)
        try:
            return fit_batch(run, book, name, *rest)
        finally:
            under_way.remove(name)

    monkeypatch.setattr(fits, "fit_batch", watched)
    methods = [{"method": "chain_ladder", "measure": "paid", "name": name} for name in "abcd"]
    month_end(motor(tmp_path, methods=methods, execution={"workers": workers}).config, DECEMBER)
    assert max(most) == workers


@pytest.mark.slow
def test_a_pool_of_processes_gives_the_bits_of_a_plain_loop(server, monkeypatch, tmp_path):
    monkeypatch.setattr("reserveflow.steps.workers._WORTH_A_POOL", 1)
    pooled = with_a_graph(tmp_path / "pooled", execution={"workers": 2})
    looped = with_a_graph(tmp_path / "plain")
    run_id = month_end(pooled.config, DECEMBER)
    assert values(pooled, run_id) == values(looped, looped.close(DECEMBER).manifest.run_id)


def test_bad_data_blocks_the_close_once_and_says_why_first(server, events, tmp_path):
    book = motor(tmp_path)
    early = with_rows(extract(DECEMBER), accident_date="2024-06-01", transaction_date="2024-01-01", paid=5)
    book.write({"claims.csv": early})
    with pytest.raises(ContractError):
        month_end(book.config, DECEMBER)
    flow_run = server.latest_run()
    assert flow_run["state_type"] == "FAILED"
    assert "1 row breaks the transactions contract" in flow_run["state"]["message"].splitlines()[0]
    assert server.tasks(flow_run["id"], "validate")["validate motor 2024-12-31"]["run_count"] == 1
    assert rows(server.artifacts(flow_run["id"])["motor-quality"])[0]["Result"] == "failed"
    assert [name for name, _ in events] == ["reserveflow.blocked"]
    assert not published(book)


def test_a_bad_configuration_fails_the_run_with_its_cause(server, tmp_path):
    book = motor(tmp_path)
    book.config.write_text(book.config.read_text().replace("simulation", "simulaton"))
    with pytest.raises(ConfigError):
        month_end(book.config, DECEMBER)
    assert 'unknown key "simulaton"' in server.latest_run()["state"]["message"].splitlines()[0]


def test_passing_faults_are_retried_and_the_ui_failing_does_not_fail_the_close(
    server, events, monkeypatch, tmp_path
):
    faults = [OSError(errno.ESTALE, "Stale file handle"), duckdb.IOException("IO Error: Input/output error")]
    ingest = preparing.ingest

    def flaky(*arguments):
        read = ingest(*arguments)
        if faults:
            raise faults.pop()
        return read

    def refused(*arguments):
        raise RuntimeError("503")

    monkeypatch.setattr(preparing, "ingest", flaky)
    monkeypatch.setattr(ledger.ingest, "retry_delay_seconds", [0.01])
    monkeypatch.setattr(artifacts, "create_table_artifact", refused)
    monkeypatch.setattr(artifacts, "create_progress_artifact", refused)
    book = motor(tmp_path)
    assert month_end(book.config, DECEMBER) == published(book)[DECEMBER]
    assert server.tasks(server.latest_run()["id"], "announce")["ingest motor 2024-12-31"]["run_count"] == 3
    assert "reserveflow.published" in dict(events)


@pytest.mark.parametrize(
    ("error", "may_pass"),
    [
        (OSError(errno.EIO, "Input/output error"), True),
        (ConnectionError("the query was interrupted"), True),
        (InputChanged("claims.csv changed"), True),
        (duckdb.IOException('IO Error: Could not read from file "x": Stale file handle'), True),
        (duckdb.IOException('IO Error: Could not write file "x": No space left on device'), False),
        (duckdb.ConversionException("not a date"), False),
        (OSError(errno.ENOSPC, "No space left on device"), False),
        (PermissionError("Access denied"), False),
        (InputMissing("no file"), False),
        (DataError("bad row"), False),
        (ZeroDivisionError(), False),
    ],
)
def test_only_a_fault_that_may_pass_is_retried(error, may_pass):
    assert is_transient(error) is may_pass


def test_any_book_name_gives_its_own_valid_artifact_key():
    keys = [artifacts.book_key(name) for name in ("motor-uk", "Motor UK", "motor_uk", "自動車", "火災")]
    assert keys[0] == "motor-uk"
    assert len(set(keys)) == len(keys)
    assert all(set(key) <= set("abcdefghijklmnopqrstuvwxyz0123456789-") for key in keys)
