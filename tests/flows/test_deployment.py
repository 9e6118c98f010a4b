"""The recipe in docs/operations.md, on a real server and worker, seen from a real browser."""

import json
import os
import re
import shutil
from datetime import datetime
from io import BytesIO
from itertools import takewhile
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from matplotlib.image import imread
from scipy import ndimage

from tests.flows.books import DECEMBER, MARKUP, NOVEMBER, OCTOBER, published, with_a_graph
from tests.flows.services import HERE, PATIENCE, Api, environment, eventually, free_port, running
from tests.manual import ROOT, blocks, shown

pytestmark = pytest.mark.slow

BIN = Path(wheel) / "bin" if (wheel := os.environ.get("RESERVEFLOW_WHEEL_VENV")) else HERE
QUIET_BROWSER = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@pytest.fixture
def deployed(tmp_path, webhook):
    book = with_a_graph(
        tmp_path / "book", calendar={"timezone": "America/New_York"}, schedule={"wait_hours": 0}
    )
    port = free_port()
    api = Api(f"http://127.0.0.1:{port}/api")
    env = environment(
        tmp_path / "prefect",
        PREFECT_API_URL=api.url,
        PREFECT_SERVER_UI_STATIC_DIRECTORY=str(tmp_path / "ui"),
        PREFECT_SERVER_DATABASE_TIMEOUT="60",
        PREFECT_WORKER_QUERY_SECONDS="1",
    )

    def start(words, log):
        """As a shell would, with the variables that come before the program."""
        variables = dict(word.split("=", 1) for word in takewhile(lambda word: "=" in word, words))
        program, *arguments = words[len(variables) :]
        return running([BIN / program, *arguments], tmp_path / log, env | variables)

    def call(words):
        with start(words, "call.log") as process:
            assert process.wait(PATIENCE) == 0, process.output

    shutil.copy(ROOT / "prefect.yaml", tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    with start([*shown("prefect server start"), "--port", str(port)], "server.log") as server:
        book.close(OCTOBER)
        server.until(api.answers)
        with start(shown("prefect worker start"), "worker.log") as worker:
            call(shown("PREFECT_API_URL=", {":4200": f":{port}", "http://127.0.0.1:8080": webhook.url}))
            worker.until(lambda: api.post("/work_pools/filter"))
            call(shown("RESERVEFLOW_CONFIG=", {"/srv/motor": "book"}))
            yield book, api, call


def test_a_worker_closes_the_scheduled_month_and_a_webhook_and_a_browser_see_it(deployed, webhook, tmp_path):
    book, api, call = deployed
    deployments = api.post("/deployments/filter")
    assert {each["name"] for each in deployments} == {"month-end", "backfill", "backtest"}
    assert all(each["parameters"] == {"config": str(book.config)} for each in deployments)
    assert not any(each["pull_steps"] for each in deployments)

    # It is still the 30th of December in New York, so November is the last month to have ended.
    late = api.start("month-end", scheduled="2024-12-31T03:00:00Z")
    closed = api.ended(late)
    assert (closed["name"], closed["state_type"]) == ("motor 2024-11-30", "COMPLETED"), closed["state"]
    assert list(published(book)) == [OCTOBER, NOVEMBER]

    blocked = api.ended(api.start("month-end", scheduled="2025-02-01T11:00:00Z"))
    assert blocked["state_type"] == "FAILED"
    eventually(lambda: len(webhook.bodies) >= 3, "the webhook")
    told = {body["event"]: body["close"] for body in webhook.bodies}
    assert told["reserveflow.published"]["run_id"] == published(book)[NOVEMBER]
    [example] = [json.loads(block.text) for block in blocks("json", "docs/operations.md")]
    assert told[example["event"]].keys() == example["close"].keys()
    assert told["reserveflow.needs-review"]["origins"] > 0
    assert "The extract for 2025-01-31 did not arrive" in told["reserveflow.blocked"]["message"]

    queued = eventually(lambda: [run for run in api.post("/flow_runs/filter") if run["auto_scheduled"]])
    for run in queued:
        start = datetime.fromisoformat(run["expected_start_time"]).astimezone(ZoneInfo("America/New_York"))
        assert (start.day, start.hour) == (1, 6)

    call(shown("prefect deployment run"))
    [asked] = [run for run in api.post("/flow_runs/filter") if run["parameters"].get("valuation")]
    assert api.ended(asked)["state_type"] == "COMPLETED"
    assert list(published(book)) == [OCTOBER, NOVEMBER, DECEMBER]

    look_in_a_browser(api, closed, blocked, tmp_path)


def look_in_a_browser(api, closed, blocked, screenshots):
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("The deployment ran, but there is no chromium on PATH to look at it with")
    from playwright.sync_api import expect, sync_playwright

    ui = api.url.removesuffix("/api")
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        loopback_only = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=chromium, args=[*QUIET_BROWSER, loopback_only])
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        page.set_default_timeout(PATIENCE * 1000)
        page.route(lambda url: not url.startswith(f"{ui}/"), lambda route: route.abort())

        with page.expect_response(re.compile("graph-v2")) as drawn:
            page.goto(f"{ui}/v2/runs/flow-run/{closed['id']}?tab=Artifacts")
        nodes = dict(drawn.value.json()["nodes"])
        [waiting] = [node for node in nodes.values() if node["label"].startswith("bornhuetter_ferguson_paid")]
        assert "chain_ladder_paid motor 2024-11-30" in [
            nodes[each["id"]]["label"] for each in waiting["parents"]
        ]
        eventually(lambda: bars_drawn(page.locator("canvas").screenshot()) >= 8, "the graph to be drawn")
        for kind in ("reserves", "movements", "review", "quality", "declined-fits", "progress"):
            expect(page.get_by_text(f"motor-{kind}", exact=True)).to_be_visible()
        page.screenshot(path=screenshots / "run.png")

        page.goto(f"{ui}/v2/artifacts/artifact/{api.artifacts(closed['id'])['motor-reserves']['id']}")
        expect(page.get_by_role("cell", name=MARKUP, exact=True)).to_be_visible()
        page.screenshot(path=screenshots / "reserves.png")

        page.goto(f"{ui}/v2/runs/flow-run/{blocked['id']}?tab=Details")
        expect(page.get_by_text("The extract for 2025-01-31 did not arrive").first).to_be_visible()
        page.screenshot(path=screenshots / "blocked.png", full_page=True)


def bars_drawn(png):
    """The graph is a canvas, so its tasks can be seen only as separate patches of the green of success."""
    red, green, blue = imread(BytesIO(png))[..., :3].transpose(2, 0, 1)
    return ndimage.label((green > red + 0.3) & (green > blue + 0.2))[1]
