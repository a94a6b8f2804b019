"""The page's periods, incidents and addresses, in a real browser."""

import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect

from lpt_tasks.report.dashboard import selection
from lpt_tasks.report.dashboard.page import write_report
from lpt_tasks.report.links import incident_link, job_link
from lpt_tasks.store.runs import Run, Store
from lpt_tasks.studies.screen.settings import ScreenJob, ScreenSettings
from lpt_tasks.studies.screen.study import ScreenStudy
from tests.store.made_up import complete, execute, fail, findings, new_run, query, result, with_readings
from tests.studies.evaluated import evaluated

pytestmark = pytest.mark.slow

JOB = "ops: sales/day 100%"
SETTINGS = ScreenJob(source="a.csv", name=JOB, report_url="https://reports.example/")
ADDRESS = job_link(SETTINGS).partition("#")[2]


def day(k):
    """On 11 March the shops are misjoined and the fees are zero. From 13 March the prices are in cents."""
    rng = np.random.default_rng(k)
    shop, z = rng.choice(["east", "north", "west"], 600), rng.standard_normal(600)
    price = 20 + z - 3 * (shop == "west") + rng.standard_normal(600)
    fee = (10 + rng.standard_normal(600)) * (k != 10)
    shop = rng.permutation(shop) if k == 10 else shop
    return pl.DataFrame({"shop": shop, "z": z, "fee": fee, "price": price * (100 if k >= 12 else 1)})


def of_period(job, k):
    run = Run.new(job, "screen", "sales", rows=600, settings={"every": "day", "time": "at"})
    return replace(run, period=datetime(2024, 3, 1) + timedelta(k))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("periods") / "warehouse.duckdb")
    for k in range(15):
        store.finish(of_period(JOB, k), evaluated(day(k), ScreenStudy, ScreenSettings(given=["z"])))
    for k in range(2):
        run = of_period("retuned", k)
        store.finish(replace(run, question={"given": k}), with_readings(findings(result())))
    store.sidecar.note_staleness("retuned", "The table has no rows after 2 March 2024.")
    for job in ("failing", "cut short", "busy"):
        complete(store, findings(result()), job)
    fail(store, "The disk is full.", "failing")
    for job in ("cut short", "busy"):
        store.begin(new_run(job))
    execute(store.path, "UPDATE lpt.runs SET status = 'crashed' WHERE job = 'cut short' AND status = 'running'")
    return store


@pytest.fixture(scope="module")
def report(store):
    write_report(store, out := store.path.with_name("report.html"))
    return out


@pytest.fixture(scope="module")
def open_incident(store):
    [(incident_id,)] = query(store, "SELECT incident_id FROM lpt.incidents WHERE state = 'open'")
    return incident_link(SETTINGS, incident_id).partition("#")[2]


@pytest.mark.parametrize("address", [ADDRESS, f"{JOB}/screen"])
def test_a_job_with_a_colon_and_a_slash_has_an_address_whether_encoded_or_typed(visit, address):
    expect(visit(address).locator("h1")).to_have_text(JOB)


def test_a_link_opens_an_incident_which_says_since_when_and_is_plotted_up_to_today(visit, open_incident):
    page = visit(open_incident)
    expect(page.locator("dialog .since")).to_have_text("Open since 13 March 2024")
    plot = page.locator("dialog figure").last
    expect(plot.locator(".broken title")).to_have_text([re.compile(f"On {k} March") for k in (13, 14, 15)])
    page.get_by_text("Close").click()
    expect(page).to_have_url(re.compile(f"#{ADDRESS}$"))
    expect(page.locator("h1")).to_have_text(JOB)


def test_every_period_opens_and_back_closes_it_where_the_page_was(visit):
    page = visit(ADDRESS, height=500)
    page.locator("#timeline").scroll_into_view_if_needed()
    place = page.evaluate("scrollY")
    for k in range(15):
        page.locator(".step").nth(k).click()
        expect(page.locator("dialog h2")).to_have_text(f"{k + 1} March 2024")
        page.go_back()
        expect(page.locator("dialog")).to_be_hidden()
    assert page.evaluate("scrollY") == place > 0


def test_a_period_has_all_its_incidents_and_its_own_findings(visit):
    page = visit(f"{ADDRESS}/period/2024-03-11")
    expect(page.locator("dialog .incident")).to_have_count(2)
    expect(page.locator("dialog")).to_contain_text("FindingsThere is none")
    page.get_by_role("link", name="← Earlier").click()
    expect(page.locator("dialog")).to_contain_text(re.compile("10 March 2024.*No incident.*Findings.*where shop is"))
    expect(visit(f"{ADDRESS}/period/2024-03-01").locator("dialog")).to_contain_text("No baseline to compare with")


def test_an_earlier_change_opens_the_figures_of_its_own_day_which_name_their_level_and_survive_a_reload(visit):
    page = visit(ADDRESS)
    page.get_by_text("in earlier runs").click()
    change = page.locator(".change.real", has_text="price and shop")
    expect(change).to_contain_text("For shop = west, after accounting for z")
    change.get_by_role("link").click()
    page.reload()
    expect(page.locator("dialog h2")).to_contain_text("No evidence")
    expect(page.locator("dialog .dated")).to_have_text("11 March 2024")
    expect(page.locator("dialog figcaption").first).to_contain_text("for shop = west, given z")
    expect(page.locator("dialog figure").first.locator("rect.band")).to_have_count(14)


@pytest.mark.parametrize("address", ["incident/i000", f"{ADDRESS}/period/1999-01-01", f"{ADDRESS}/finding/0", "%"])
def test_an_address_of_something_that_is_not_on_the_page_says_so(visit, address):
    page = visit(address)
    expect(page.get_by_role("alert")).to_contain_text("not on the page")
    expect(page.locator("dialog")).to_be_hidden()


def test_on_a_phone_the_incident_is_on_the_first_screen_and_each_view_opens_at_its_top(visit):
    page = visit(ADDRESS, width=390, height=660)
    expect(page.locator("#open-incidents li")).to_be_in_viewport(ratio=1)
    page.locator("#open-incidents a").click()
    page.locator("dialog .plain a").last.click()
    expect(page.locator("dialog h2")).to_have_text("15 March 2024")
    expect(page.locator("dialog h2")).to_be_in_viewport()
    page.keyboard.press("Escape")
    page.locator("footer").scroll_into_view_if_needed()
    page.evaluate("location.hash = 'failing/screen'")
    expect(page.locator("h1")).to_have_text("failing")
    assert page.evaluate("[scrollY, document.documentElement.scrollWidth]") == [0, 390]
    expect(visit("", width=390, height=660).locator("#overview .since")).to_be_in_viewport()


def test_a_job_without_a_baseline_is_not_shown_as_having_no_incidents(visit):
    expect(visit("").locator("#overview tr", has_text="retuned")).to_contain_text("No baseline yet")
    page = visit("retuned/screen")
    expect(page.locator("#timeline")).to_contain_text("No day has had a baseline")
    expect(page.locator(".step")).to_have_class(["step vacant"] * 2)


def test_a_stale_table_is_marked_and_the_overview_dates_its_results_by_their_period(visit):
    expect(visit("").locator("#overview tr", has_text="retuned")).to_contain_text(re.compile("Stale.*for 2 March 2024"))
    expect(visit("retuned/screen").get_by_role("alert")).to_contain_text("no rows after 2 March 2024")


@pytest.mark.parametrize(
    ("job", "words"),
    [("failing", "failed.The disk is full."), ("cut short", "was cut short"), ("busy", "not finished")],
)
def test_a_run_that_did_not_complete_is_told_above_the_results_of_the_last_that_did(visit, job, words):
    page = visit(f"{job}/screen")
    expect(page.get_by_role("alert")).to_contain_text([words])
    expect(page.get_by_role("alert")).to_contain_text("The results below are from the last completed run")
    expect(page.locator(".finding")).to_have_count(1)


def test_a_page_that_is_cut_says_so_and_keeps_an_incident_that_began_before_its_timeline(browser, store, monkeypatch):
    monkeypatch.setattr(selection, "TIMELINE_RUNS", 2)
    monkeypatch.setattr(selection, "_MOST_OF_A_PERIOD", 0)
    write_report(store, out := store.path.with_name("short.html"), JOB)
    with browser.new_page() as page:
        page.goto(out.as_uri())
        expect(page.locator("#open-incidents")).to_contain_text("Open since 13 March 2024")
        page.locator(".step.lasting").first.click()
        expect(page.locator("dialog")).to_contain_text("Showing 0 of 1")
