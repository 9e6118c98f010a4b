"""The report in headless Chromium, with the network off."""

import shutil
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from reserveflow.simulation.book import simulate_book
from reserveflow.simulation.lines import INJURY
from tests.closes import Folder
from tests.report.books import CLAIM, FORMULA, MARKUP, REASON

pytestmark = pytest.mark.slow

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
CHARTS = {
    "waterfall", "emergence", "methods", "distribution", "weights",
    "triangle", "links", "development", "patterns", "residuals",
}  # fmt: skip
MARKS = ".point path, path.point, path.js-line, .hm image"


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("there is no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


class Report:
    def __init__(self, browser, run):
        self.address, self.complaints = (run.folder / "report.html").as_uri(), []
        self.page = browser.new_context(offline=True, viewport={"width": 1280, "height": 800}).new_page()
        self.page.set_default_timeout(120_000)
        self.page.on("console", lambda message: self.complaints.append(message.text))
        self.page.on("pageerror", lambda error: self.complaints.append(error.stack))
        self.page.route("**/*", self._only_the_report)
        self.page.goto(self.address)
        self.settle()

    def _only_the_report(self, route):
        if route.request.url == self.address:
            route.continue_()
        else:
            self.complaints.append(f"It asked for {route.request.url}")
            route.abort()

    def settle(self):
        self.page.wait_for_selector("#shown[aria-busy=false]")

    def show(self, segment):
        self.page.select_option("#chooser", label=segment)
        self.settle()

    def card(self, name):
        return self.page.locator(f'[data-card="{name}"]')

    @property
    def drawn(self):
        return {name for name in CHARTS if self.card(name).locator(MARKS).count()}

    def traces(self, holder):
        return holder.locator(".js-plotly-plot").evaluate("chart => chart.data")

    def table(self, holder):
        script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        headings, *rows = holder.locator("tr:not([hidden])").evaluate_all(script)
        return pd.DataFrame(rows, columns=headings).set_index(headings[0])


@contextmanager
def opened(browser, run):
    report = Report(browser, run)
    yield report
    report.page.context.close()
    assert report.complaints == []


@pytest.fixture(scope="module")
def shared(browser, may):
    with opened(browser, may) as report:
        yield report


@pytest.fixture
def report(shared):
    yield shared
    assert shared.complaints == []


def written(amounts):
    return [f"{amount:z,.0f}".replace("-", "−") for amount in amounts]


def of(rows, segment):
    return rows[rows.segment == segment]


def test_the_first_screen_has_the_reserve_its_range_the_waterfall_and_the_review(report, may):
    for name in ("unpaid", "range", "waterfall", "attention"):
        box = report.page.locator(f"#{name}").bounding_box()
        assert box["y"] + box["height"] + report.page.evaluate("scrollY") <= 800
    (trace,) = report.traces(report.page.locator("#summary"))
    steps = {
        step.replace("_", " ").capitalize(): amount for step, amount in may.steps.items() if round(amount)
    }
    assert dict(zip(trace["x"], trace["y"], strict=True)) == pytest.approx({**steps, "Closing": may.unpaid})
    assert report.page.locator("#waterfall .point path").count() == len(steps) + 1
    for name in ("distribution", "payments"):
        assert report.page.locator(f"#{name} .point path").count()


def test_every_segments_figures_are_those_of_the_parquet_tables(report, may):
    listed = report.table(report.page.locator("#segments"))
    for segment in may.segments.segment:
        report.show(segment)
        assert report.drawn == CHARTS
        booked, shown = of(may.reserves, segment), report.table(report.card("reserves"))
        for name, heading in (("paid", "Paid"), ("ibnr", "IBNR"), ("unpaid", "Unpaid")):
            assert shown[heading].tolist() == written([*booked[name], booked[name].sum()])
            assert listed[heading][segment] == shown[heading]["Total"]
        cells = of(may.triangles, segment).query("measure == 'paid'")
        (heat,) = report.traces(report.card("triangle"))
        grid = cells.pivot(index="origin", columns="age", values="cumulative")
        np.testing.assert_array_equal(np.array(heat["z"], float), grid)


def test_a_fit_on_incurred_is_compared_as_unpaid(report, may):
    report.show(FORMULA)
    case = of(may.reserves, FORMULA).case.sum()
    ibnr = of(may.totals, FORMULA).set_index("fit").reserve["mack_incurred"]
    ends = of(may.quantiles, FORMULA).query("fit == 'mack_incurred' and probability in (0.05, 0.95)").reserve
    shown = report.table(report.card("methods")).loc["mack_incurred"]
    assert shown[["Unpaid", "5%", "95%"]].tolist() == written([case + ibnr, *(case + ends)])
    declined = of(may.fits, FORMULA).query("status == 'declined'").set_index("fit").message
    assert report.table(report.card("declined"))["Message"].to_dict() == declined.to_dict() != {}


def test_the_menus_redraw_a_chart_from_the_rows_chosen(report, may):
    report.show(FORMULA)
    report.card("triangle").get_by_label("Measure").select_option("incurred")
    report.card("triangle").get_by_label("Amounts").select_option("incremental")
    cells = of(may.triangles, FORMULA).query("measure == 'incurred'")
    grid = cells.pivot(index="origin", columns="age", values="incremental")
    np.testing.assert_allclose(np.array(report.traces(report.card("triangle"))[0]["z"], float), grid)
    report.card("links").get_by_label("Fit").select_option("mack_incurred")
    factors = of(may.factors, FORMULA).query("fit == 'mack_incurred'").factor
    assert report.traces(report.card("links"))[0]["text"][-2] == [f"<b>{each:.3f}</b>" for each in factors]


def test_users_text_stays_text_and_its_link_leads_to_its_segment(report):
    report.show(FORMULA)
    assert REASON in report.card("reserves").text_content()
    report.page.locator("#segments").get_by_role("link", name=MARKUP).click()
    report.page.get_by_role("heading", name=MARKUP, exact=True).wait_for()
    report.settle()
    assert CLAIM in report.table(report.card("claims")).index
    assert report.page.locator(".planted").count() == 0


def test_a_segment_that_left_shows_only_its_release(report):
    report.show("leaving")
    assert report.drawn == {"waterfall"}


def test_a_listing_sorts_by_value_and_not_by_text(report, may):
    segments = report.page.locator("#segments")
    segments.get_by_text("IBNR", exact=True).click()
    ibnr = pd.concat([may.reserves.groupby("segment").ibnr.sum(), pd.Series({"leaving": 0})])
    assert report.table(segments).index[:-1].tolist() == ibnr.sort_values(ascending=False).index.tolist()


def test_a_first_run_of_one_segment_with_no_range(browser, bare):
    with opened(browser, bare) as report:
        assert report.page.locator("#by-origin .point path").count()
        assert report.drawn == {"methods", "triangle", "links", "development", "patterns"}
        assert report.table(report.card("reserves"))["Unpaid"].tolist() == ["2.25", "4.50", "6.75"]


def test_a_samplers_chains_are_drawn_from_the_published_traces(browser, tmp_path):
    methods = [{"method": "csr", "measure": "paid", "chains": 3}]
    premium = {"premium.csv": pd.DataFrame({"origin": range(2017, 2025), "premium": 2e6})}
    ledger = simulate_book(2017, 2024, [replace(INJURY, claims_per_month=8)]).transactions
    run = Folder(tmp_path, ledger, premium, methods=methods, exposure={"path": "premium.csv"}).close(
        "2024-12-31"
    )
    assert run.traces.reserve.mean() == pytest.approx(run.totals.reserve[0], rel=0.15)
    with opened(browser, run) as report:
        drawn = [chain["y"] for chain in report.traces(report.card("traces"))]
        np.testing.assert_allclose(drawn, run.traces.reserve.to_numpy().reshape(3, -1), rtol=1e-6)


def test_a_book_of_counts_alone(browser, counts):
    with opened(browser, counts) as report:
        assert report.drawn == {"methods", "triangle", "links", "development", "patterns"}
        assert report.table(report.card("methods"))["Ultimate"].tolist() == ["750"]


def test_ten_years_of_monthly_origins_stay_small_and_are_drawn_whole(browser, tmp_path):
    origin, lag = np.nonzero(np.add.outer(np.arange(120), np.arange(120)) < 120)
    paid = (np.random.default_rng(1).gamma(5, 1e4, len(lag)) * 0.97**lag).round(2)
    cells = pd.DataFrame({"origin": np.datetime64("2015-01") + origin, "age": lag + 1, "paid": paid})
    claims = {"kind": "triangle", "path": "claims.csv", "cumulative": False}
    book = Folder(tmp_path, cells, claims=claims, calendar={"origin": "month"}, methods=["mack"])
    run = book.close("2024-12-31")
    with opened(browser, run) as report:
        assert np.isfinite(np.array(report.traces(report.card("triangle"))[0]["z"], float)).sum() == len(
            cells
        )
        rows = len(run.triangles) + len(run.link_ratios) + len(run.residuals)
        assert len(report.page.locator("#data").text_content()) < 16 * rows
