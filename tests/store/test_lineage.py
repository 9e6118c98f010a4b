"""The `lineage` command, and lineage events over HTTP."""

import hashlib
import json
import shutil
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

from reserveflow import ConfigError
from reserveflow.store import lineage
from tests.closes import Folder, steady_ledger
from tests.stores import APRIL, HAIL, JUNE, LEDGER, MAY, call, standing, without_reports

METHODS = [
    {"method": "chain_ladder", "measure": "paid", "name": "ladder"},
    {
        "method": "mack",
        "measure": "paid",
        "name": "mack",
        "by_segment": {"home": {"last_sigma": "log_linear"}},
    },
    {
        "method": "benchmark_blend",
        "measure": "paid",
        "name": "blend",
        "benchmarks": "benchmarks.csv",
        "strength": 10,
        "dispersion": 1000,
    },
    {"method": "ensemble"},
]
FILES = {
    "benchmarks.csv": "pattern,age,ldf\nmarket,12,2.5\nmarket,24,1.2\nmarket,36,1.02\nmarket,48,1\n",
    "curve.csv": "term_months,rate\n12,0.04\n120,0.04\n",
}


@pytest.fixture(scope="module")
def lines(tmp_path_factory):
    ledger = pd.concat([LEDGER, steady_ledger(2020, line="home", cost=7000)])
    selection = {
        "rules": [{"segment": "home", "fit": "blend"}],
        "overrides": [{**HAIL["overrides"][0], "segment": "motor"}],
    }
    settings = {"methods": METHODS, "selection": selection, "cashflows": {"yield_curve": "curve.csv"}}
    book = Folder(tmp_path_factory.mktemp("lines"), ledger, FILES, segments=["line"], **settings)
    with without_reports():
        book.close(MAY)
    return book


def traced(*arguments):
    return json.loads(call("lineage", *arguments, "--json"))


def summary(*arguments):
    trace = traced(*arguments)
    return [fit["name"] for fit in trace["fits"]], [file["path"] for file in trace["inputs"]]


def test_a_segments_reserve_is_traced_to_the_fit_and_files_that_it_used(lines):
    assert summary(lines.config) == (["ladder", "blend"], ["claims.csv", "benchmarks.csv"])
    assert summary(lines.config, "--segment", "home") == (["blend"], ["claims.csv", "benchmarks.csv"])
    assert summary(lines.config, "--segment", "motor") == (["ladder"], ["claims.csv"])
    assert summary(lines.config, "triangles") == ([], ["claims.csv"])
    assert "curve.csv" in summary(lines.config, "cashflows")[1]
    assert [len(traced(lines.config, "--segment", each)["overrides"]) for each in ("home", "motor")] == [0, 1]


def test_a_fit_is_traced_to_its_options_in_that_segment_and_to_the_fits_that_it_needed(lines):
    for segment, rule in {"home": "log_linear", "motor": "mack"}.items():
        trace = traced(lines.config, "--fit", "mack", "--segment", segment)
        assert (trace["table"], trace["rows"], trace["fits"][0]["options"]["last_sigma"]) == (
            "estimates",
            5,
            rule,
        )
    first, *members = traced(lines.config, "totals", "--fit", "ensemble")["fits"]
    assert (
        {fit["name"] for fit in members if "ensemble" in fit["needed_by"]} == set(first["upstream"]) != set()
    )


def test_the_terminal_shows_options_overrides_and_hashes(lines):
    said = call("lineage", lines.config) + call("lineage", lines.config, "fits")
    digest = hashlib.sha256((lines.path / "benchmarks.csv").read_bytes()).hexdigest()
    for expected in (
        "strength=10",
        "reads: benchmarks.csv",
        "Hail",
        digest,
        'in home: last_sigma="log_linear"',
    ):
        assert expected in said


def test_an_unknown_name_is_answered_with_the_nearest(lines):
    assert 'Did you mean "reserves"' in call("lineage", lines.config, "reserve", code=2)
    assert 'Did you mean "motor"' in call("lineage", lines.config, "--segment", "moter", code=2)
    assert "does not use mack" in call("lineage", lines.config, "triangles", "--fit", "mack", code=2)


def test_the_run_is_the_latest_valuations_unless_another_is_named(book):
    choices = [(), ("--valuation", APRIL), (book.may, "fits"), ("fits", book.may[-6:])]
    found = [traced(book.config, *choice) for choice in choices]
    assert [(trace["run_id"], trace["is_current"]) for trace in found] == [
        (book.hail, True),
        (book.april, True),
        (book.may, False),
        (book.may, False),
    ]


def test_a_file_that_was_copied_away_is_traced_from_its_footer(book, tmp_path):
    copy = shutil.copy(book.out / f"current/reserves/{MAY}.parquet", tmp_path / "from an email")
    assert summary(book.config, copy) == (["chain_ladder_paid"], ["claims.csv"])
    digest = hashlib.sha256((book.path / "claims.csv").read_bytes()).hexdigest()
    shutil.rmtree(book.path)
    trace = traced(copy)
    assert (trace["table"], trace["run_id"], trace["inputs"][0]["sha256"]) == ("reserves", book.hail, digest)
    assert "footer alone" in call("lineage", copy)


def test_a_copy_that_was_edited_or_cut_short_does_not_pass_for_the_published_file(book, tmp_path):
    source, copy = book.out / f"current/reserves/{MAY}.parquet", tmp_path / "copy.parquet"
    copy.write_bytes(source.read_bytes().replace(b"chain_ladder_paid", b"chain_ladder_pain"))
    assert "it was changed" in call("lineage", book.config, copy, code=3)
    copy.write_bytes(source.read_bytes()[:-20])
    assert "not a whole Parquet file" in call("lineage", copy, code=3)
    pd.read_parquet(source).to_parquet(copy)
    assert "no reserveflow footer" in call("lineage", copy, code=2)


@pytest.fixture
def server():
    class Collector(BaseHTTPRequestHandler):
        def do_POST(self):
            event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            self.server.received.append((self.path, self.headers["Authorization"], event))
            self.send_response(self.server.status)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Collector) as server:
        server.received, server.status, server.url = [], 200, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def test_the_server_gets_the_events_of_the_runs_own_file_and_the_key_is_kept_nowhere(
    book, server, monkeypatch
):
    monkeypatch.setenv("LINEAGE_KEY", "dummy-key")
    monkeypatch.setenv("OPENLINEAGE_DISABLED", "true")
    settings = {"url": f"{server.url}/marquez", "api_key_env": "LINEAGE_KEY"}
    run = book.close(JUNE, lineage=settings)
    kept = [json.loads(line) for line in (run.folder / "lineage.jsonl").read_text().splitlines()]
    assert server.received == [("/marquez/api/v1/lineage", "Bearer dummy-key", event) for event in kept]
    assert not any(b"dummy-key" in path.read_bytes() for path in run.folder.iterdir())
    with pytest.raises(ConfigError):
        book.close(JUNE, lineage=settings, claims={"path": "absent.csv"})
    assert [event["eventType"] for *_, event in server.received] == ["START", "COMPLETE", "START", "FAIL"]


@pytest.mark.parametrize("outage", ["errors", "refuses", "hangs"])
def test_an_outage_of_the_server_does_not_fail_the_close(book, server, outage, monkeypatch, caplog):
    monkeypatch.setattr(lineage, "_TIMEOUT_SECONDS", 0.1)
    server.status = 503
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        if outage == "hangs":
            mute.listen()
        url = server.url if outage == "errors" else f"http://127.0.0.1:{mute.getsockname()[1]}"
        run = book.close(APRIL, lineage={"url": url})
    assert standing(book.out / "current")[APRIL] == run.manifest.run_id
    assert caplog.text.count("did not take an event") == 2
    assert len((run.folder / "lineage.jsonl").read_text().splitlines()) == 2
