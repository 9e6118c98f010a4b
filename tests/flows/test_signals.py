"""The command as a process: Ctrl-C, SIGTERM and errors, before the switch of `current` and after it."""

import signal
import sys

import pytest
from click.testing import CliRunner
from prefect.settings import PREFECT_API_URL, temporary_settings

from reserveflow.cli.main import main
from reserveflow.flows.private_server import private_server
from reserveflow.schemas import config_file
from reserveflow.steps import publishing
from reserveflow.store.manifest import Outcome
from tests.flows.books import DECEMBER, NOVEMBER, manifests, motor, published
from tests.flows.services import HERE, PATIENCE, Api, alive, environment, eventually, running
from tests.manual import shown

# The command, with something done to it first so that the signal's moment is certain.
COMMAND = """
import os, signal, sys, time
{}
from reserveflow.cli.main import main
main()
"""
FITTING_FOR_EVER = """
from reserveflow.steps import fitting, workers
workers._WORTH_A_POOL = 1
fitting.fit_batch = lambda *arguments: (print("in a fit", flush=True), time.sleep(1000))
"""
SIGNALLED_AFTER_THE_SWITCH = """
import atexit
from reserveflow.store.current import Current
switch = Current.switch
Current.switch = lambda *arguments: (switch(*arguments), signal.raise_signal(signal.SIGTERM))
atexit.register(signal.raise_signal, signal.SIGINT)
"""
LOSING_THE_SERVER = """
from reserveflow.steps import preparing
validate = preparing.validate
preparing.validate = lambda *arguments: os.kill({}, signal.SIGKILL) or validate(*arguments)
"""


def closing(book, prelude, call=("run", "--valuation", DECEMBER), **settings):
    command = [sys.executable, "-c", COMMAND.format(prelude), *call, book.config]
    return running(command, book.path / "output.log", environment(book.path / "prefect", **settings))


@pytest.mark.slow
@pytest.mark.parametrize("how", ["Ctrl-C", "SIGTERM"])
def test_a_signal_mid_fit_leaves_no_process_no_traceback_and_no_change(server, tmp_path, how):
    book = motor(tmp_path, execution={"workers": 2})
    book.close(NOVEMBER)
    before = published(book)
    own_server = how == "SIGTERM"
    settings = {} if own_server else {"PREFECT_API_URL": server.url}
    with closing(book, FITTING_FOR_EVER, **settings) as command:
        command.until_it_says("in a fit")
        started = command.descendants()
        assert len(started) >= 2 + own_server
        command.terminate() if how == "SIGTERM" else command.ctrl_c()
        assert command.wait(PATIENCE) == 1
    eventually(lambda: not alive(started), "its processes to end")
    assert command.output.endswith("in a fit\nError: Interrupted.\n")
    assert published(book) == before
    assert manifests(book)[-1].outcome is Outcome.INTERRUPTED


@pytest.mark.slow
def test_a_signal_after_the_switch_does_not_fail_the_command(server, tmp_path):
    book = motor(tmp_path)
    with closing(book, SIGNALLED_AFTER_THE_SWITCH, PREFECT_API_URL=server.url) as command:
        assert command.wait(PATIENCE) == 0, command.output
    assert "Traceback" not in command.output
    [manifest] = manifests(book)
    assert published(book) == {DECEMBER: manifest.run_id}
    assert server.get(f"/flow_runs/{manifest.prefect_flow_run_id}")["state_type"] == "COMPLETED"


@pytest.mark.slow
def test_a_server_that_goes_away_lets_the_month_publish_and_the_backfill_say_so(tmp_path):
    book = motor(tmp_path)
    with private_server() as own:
        prelude = LOSING_THE_SERVER.format(own.child.process.pid)
        settings = {"PREFECT_API_URL": own.api_url(), "PREFECT_CLIENT_MAX_RETRIES": "0"}
        with closing(
            book, prelude, ("backfill", "--from", NOVEMBER, "--to", DECEMBER), **settings
        ) as command:
            assert command.wait(PATIENCE) == 1, command.output
    assert list(published(book)) == [NOVEMBER]
    error, note = command.output.splitlines()[-2:]
    assert "stopped answering" in error
    assert note.startswith("The backfill published 2024-11-30 and stopped before 2024-12-31")
    assert "Event(" not in command.output


@pytest.mark.slow
def test_serve_runs_a_late_close_and_stops_whole(tmp_path):
    book = motor(tmp_path)
    serve = [HERE / "reserveflow", *shown("reserveflow serve")[1:], "--port", 0]
    settings = {"PREFECT_RUNNER_POLL_FREQUENCY": "1", "PREFECT_SERVER_API_AUTH_STRING": "admin:secret"}
    env = environment(tmp_path / "prefect", **settings)
    with running(serve, tmp_path / "serve.log", env) as command:
        command.until_it_says("Logs:")
        api = Api(command.output.split("API:")[1].split()[0], auth=("admin", "secret"))
        with temporary_settings({PREFECT_API_URL: api.url}):
            assert "the password in PREFECT_API_AUTH_STRING" in run(book).stderr
        [schedule] = api.get("/deployments/name/month-end/month-end")["schedules"]
        assert (schedule["schedule"]["cron"], schedule["active"]) == ("0 6 1 * *", True)
        again = CliRunner().invoke(main, ["serve", str(book.config), "--port", "0"])
        assert (again.exit_code, "being served already" in again.output) == (2, True)

        closed = api.ended(api.start("month-end", scheduled="2025-01-01T06:00:00Z"))
        assert (closed["name"], closed["state_type"]) == ("motor 2024-12-31", "COMPLETED")
        api.start("month-end", scheduled="2025-02-01T06:00:00Z")
        command.until(lambda: "Waiting up to" in str(api.post("/logs/filter")))
        started = command.descendants()
        command.ctrl_c()
        assert command.wait(PATIENCE) == 0
    eventually(lambda: not alive(started), "its processes to end")
    assert command.output.endswith("Stopped.\n")
    assert "Traceback" not in command.output
    assert list(published(book)) == [DECEMBER]


def run(book):
    return CliRunner().invoke(main, ["run", str(book.config), "--valuation", str(DECEMBER)])


def test_a_signal_while_the_tables_are_written_stops_the_switch(server, monkeypatch, tmp_path):
    book, stage = motor(tmp_path), publishing.stage
    monkeypatch.setattr(publishing, "stage", lambda *all: signal.raise_signal(signal.SIGTERM) or stage(*all))
    result = run(book)
    assert (result.exit_code, result.stderr.splitlines()[-1]) == (1, "Error: Interrupted.")
    assert not published(book)


def test_an_error_after_the_switch_is_told_and_the_code_is_still_zero(server, monkeypatch, tmp_path):
    book = motor(tmp_path)
    monkeypatch.setattr("reserveflow.cli.summary.show_run", lambda *arguments: 1 / 0)
    result = run(book)
    assert (result.exit_code, list(published(book))) == (0, [DECEMBER])
    assert "The change is published. After that: ZeroDivisionError" in result.stderr


def test_an_unexpected_error_gives_code_one_and_no_traceback(monkeypatch, tmp_path):
    book = motor(tmp_path, None)
    monkeypatch.setattr(config_file, "load_config", lambda path: {}["oops"])
    result = run(book)
    assert (result.exit_code, result.stderr.splitlines()[0]) == (1, "Error: KeyError: 'oops'")
