from datetime import date, datetime
from types import SimpleNamespace

import pytest
from filelock import FileLock
from prefect.client.orchestration import get_client
from prefect.flow_engine import run_flow
from prefect.states import Scheduled

from reserveflow.flows.deployments import read_book
from reserveflow.flows.month_end import month_end
from reserveflow.schemas.checks import StaleExtract
from reserveflow.schemas.errors import ConfigError, InputMissing, NothingToValue
from reserveflow.steps.arrival import valuation_due, why_not_arrived
from reserveflow.store.manifest import Outcome
from reserveflow.tasks import unattended
from tests.closes import Folder
from tests.flows.books import DECEMBER, NOVEMBER, extract, manifests, motor, published


def run_scheduled(book, at="2025-01-01T06:00Z", **parameters):
    parameters = {"config": str(book.config), **parameters}
    state = Scheduled(scheduled_time=datetime.fromisoformat(at))
    flow_run = get_client(sync_client=True).create_flow_run(month_end, parameters=parameters, state=state)
    return run_flow(month_end, flow_run=flow_run, parameters=parameters)


@pytest.fixture
def between_looks(monkeypatch):
    """What happens during each of the wait's sleeps, which pass on a clock of the test's own."""
    happenings, clock = [], [0.0]

    def sleep(seconds):
        clock[0] += seconds
        happenings.pop(0)()

    monkeypatch.setattr(unattended, "time", SimpleNamespace(monotonic=lambda: clock[0], sleep=sleep))
    return happenings


@pytest.mark.parametrize(
    ("scheduled", "zone", "due"),
    [
        ("2025-01-01T06:00Z", "UTC", "2024-12-31"),
        ("2024-12-01T03:00Z", "America/New_York", "2024-11-30"),
        ("2024-11-30T03:00Z", "America/New_York", "2024-10-31"),
        ("2024-02-28T11:30Z", "Pacific/Auckland", "2024-02-29"),
        ("2024-02-28T11:30Z", "UTC", "2024-01-31"),
        ("2024-03-20T12:00Z", "Europe/London", "2024-02-29"),
    ],
)
def test_the_valuation_is_the_last_month_end_on_the_books_own_calendar(scheduled, zone, due):
    assert valuation_due(datetime.fromisoformat(scheduled), zone) == date.fromisoformat(due)


def test_a_late_run_waits_unlocked_for_its_own_month_and_leaves_one_record(server, between_looks, tmp_path):
    book = motor(tmp_path, extracted=None)

    def someone_else_can_work():
        book.out.mkdir()
        with FileLock(book.out / ".lock", timeout=0):
            book.write({"claims.csv": extract(NOVEMBER)})

    between_looks += [someone_else_can_work, lambda: book.write({"claims.csv": extract(DECEMBER)})]
    run_id = run_scheduled(book)
    assert not between_looks
    assert published(book) == {DECEMBER: run_id}
    [manifest] = manifests(book)
    edges = server.edges(manifest.prefect_flow_run_id, "motor 2024-12-31")
    assert [task for task, before in edges.items() if "wait for extract" in before] == ["ingest"]


@pytest.mark.parametrize(
    ("extracted", "error"),
    [(NOVEMBER, StaleExtract), pytest.param(None, InputMissing, marks=pytest.mark.slow)],
)
def test_an_extract_that_never_comes_fails_clearly(server, events, between_looks, tmp_path, extracted, error):
    book = motor(tmp_path, extracted, schedule={"wait_hours": 1, "poll_minutes": 40})
    between_looks += [lambda: None] * 2
    with pytest.raises(error, match=r"^The extract for 2024-12-31 did not arrive within 1 hour"):
        run_scheduled(book)
    assert not between_looks
    assert not published(book)
    [manifest] = manifests(book)
    assert manifest.outcome in (Outcome.BLOCKED, Outcome.FAILED)
    assert [name for name, _ in events] == ["reserveflow.blocked"]


@pytest.mark.slow
def test_an_explicit_date_overrides_the_schedule(server, tmp_path):
    book = motor(tmp_path)
    run_scheduled(book, valuation="2024-11-30")
    assert list(published(book)) == [NOVEMBER]


def test_a_book_that_is_declared_quiet_needs_no_row_in_the_month(tmp_path):
    book = motor(tmp_path, NOVEMBER)
    assert isinstance(why_not_arrived(book.configure(), DECEMBER), StaleExtract)
    assert why_not_arrived(book.configure(quality={"max_staleness_days": 90}), DECEMBER) is None


def test_a_triangle_without_the_month_is_waited_for_and_bad_data_is_not(tmp_path):
    cells = "origin,age,paid\n2022,12,1\n2022,24,2\n2023,12,1\n"
    claims = {"kind": "triangle", "path": "triangle.csv", "cumulative": True}
    book = Folder(tmp_path, files={"triangle.csv": cells}, claims=claims, quality={"max_staleness_days": 999})
    assert isinstance(why_not_arrived(book.configure(), DECEMBER), NothingToValue)
    book.write({"triangle.csv": f"{cells}2023,24,many\n"})
    assert why_not_arrived(book.configure(), DECEMBER) is None


def test_deploying_takes_the_schedule_and_an_absolute_path_from_the_book(monkeypatch, tmp_path):
    book = motor(tmp_path, None, calendar={"timezone": "Asia/Tokyo"}, schedule={"cron": "0 22 L * *"})
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RESERVEFLOW_CONFIG", "reserving.yaml")
    assert read_book() == {"config": str(book.config), "cron": "0 22 L * *", "timezone": "Asia/Tokyo"}


@pytest.mark.parametrize("cron", ["monthly", "0 6 32 * *", "0 6 30 2 *", "0 0 6 1 * *"])
def test_a_schedule_that_cannot_fire_is_refused(tmp_path, cron):
    with pytest.raises(ConfigError, match=r"schedule\.cron"):
        motor(tmp_path, None, schedule={"cron": cron})
