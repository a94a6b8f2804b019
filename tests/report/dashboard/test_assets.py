"""The page in a real browser: its findings, graphs and tables."""

import re
from urllib.parse import quote

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect

from lpt_tasks.core.sql import literal
from lpt_tasks.report.dashboard.page import write_report
from lpt_tasks.store.runs import Run, Store
from lpt_tasks.store.table_jobs import TABLE_GONE
from lpt_tasks.studies.explain.settings import ExplainSettings
from lpt_tasks.studies.explain.study import ExplainStudy
from lpt_tasks.studies.screen.settings import ScreenSettings
from lpt_tasks.studies.screen.study import ScreenStudy
from tests.monitor.orders import orders
from tests.store.made_up import complete, edge, fail, findings, many_findings, profile, result, untested, with_readings
from tests.studies.evaluated import evaluated

HOSTILE = "</script><!--<img src=x onerror=alert(1)> \"$data' & =1+1"
HEIGHTS = "dots => dots.map(dot => dot.cy.baseVal.value)"  # from the top of the plot
JOBS = (
    "sales/screen",
    "graph/skeleton",
    "wide/screen",
    "broken/screen",
    "quiet/screen",
    "watched/screen",
    "",
    "blind/screen",
    "why/explain",
    quote(HOSTILE, safe="'()!") + "/screen",
)


def fill(store):
    steady = [result("price", "units", -0.6, warnings=["Few rows are usable."]), result("price", "rain", 0.01, 0.7)]
    before = [result("ads", "units", 0.01, 0.7), result("rain", "units", 0.08, 0.01), result("ads", "price")]
    after = [result("units", "ads", 0.3), result("rain", "units", 0.06, 0.04), untested("ads", "price")]
    complete(store, findings(*steady, *before), "sales")
    complete(store, findings(*steady, *after, profiles=profile("price", "units")), "sales")
    fail(store, "There is no table 'sales'.", "sales")
    fail(store, "The disk is full.", "broken")
    edges = [
        edge("a", "b", orientation="<-", stability=0.6, accounted_for=["c", "d"]),
        edge("b", "c", orientation="conflict", stability=1.0),
        edge("c", HOSTILE, status="untested", effect=None, p_value=None),
        edge("a", "c", present=False, separating_set=["b"]),
        edge("a", HOSTILE, present=False),
    ]
    complete(store, findings(edges=edges), "graph")
    complete(store, many_findings(60), "wide")
    complete(store, findings(result(effect=0.01, p=0.7)), "quiet")
    for _ in range(2):
        complete(store, findings(untested(status="too_few_rows")), "blind")
    for effect, settings in ((0.4, {"format": "csv", "top": 5, "seed": 1}), (-0.4, {"format": "json", "seed": 2})):
        store.finish(Run.new("tuned", "screen", "sales", settings=settings), findings(result(effect=effect, p=1e-300)))
    days = [point | {"position": 1.7e9 + 4e6 * point["position"], "dates": "horizontal"} for point in profile()]
    for effect in (0.21, 0.19, 0.2, 0.7):
        complete(store, with_readings(findings(result(effect=effect), profiles=days)), "watched")
    for day in range(4):
        frame = pl.from_pandas(orders(day)[["shop", "weight", "price"]].replace("east", HOSTILE))
        in_cents = pl.when(pl.col("shop") == HOSTILE, day == 3).then(100).otherwise(1) * pl.col("price")
        found = evaluated(frame.with_columns(price=in_cents), ScreenStudy, ScreenSettings())
        complete(store, found, "priced")
    named = {"given": [HOSTILE], "segment": HOSTILE}
    for effect in (0.4, -0.4):
        rows = result(HOSTILE, effect=effect, warnings=[HOSTILE], **named), result(segment="plain")
        complete(store, findings(*rows, profiles=profile(HOSTILE, label=HOSTILE, **named), notes=(HOSTILE,)), HOSTILE)
    fail(store, HOSTILE, HOSTILE)
    heat, a, b = np.random.default_rng(0).standard_normal((3, 500))
    frame, settings = (
        pl.DataFrame({HOSTILE: heat, "ice": heat + a, "burns": heat + b}),
        ExplainSettings(x="ice", y="burns"),
    )
    store.finish(Run.new("why", "explain", "beach"), evaluated(frame, ExplainStudy, settings))


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("report") / "warehouse.duckdb")
    fill(store)
    write_report(store, out := store.path.with_name("report.html"))
    return out


def test_the_page_opens_with_the_failure_the_changes_and_the_findings(visit):
    page = visit("sales/screen")
    expect(page.get_by_role("alert")).to_contain_text("failed.There is no table 'sales'.The results below are from")
    assert page.locator("section h2").all_inner_texts()[:3] == ["Timeline", "What changed", "Strongest findings"]
    expect(page.locator(".change:visible")).to_have_count(0)
    page.get_by_text("2 findings came, went or changed sign").click()
    expect(page.locator(".change:visible").first).to_contain_text("units and ads appeared")
    expect(page.locator(".change .values").first).to_have_text("before+0.010p = 0.7now+0.30p = 1.0e-6")
    expect(page.get_by_text("may only have crossed the line")).to_be_visible()
    page.get_by_text("1 earlier finding that this run").click()
    expect(page.locator("#changes .plain")).to_have_text("ads and price, after accounting for z")
    strongest = page.locator(".finding").first
    expect(strongest).to_contain_text("price and units are negatively related")
    expect(strongest).to_contain_text("Few rows are usable.")
    expect(strongest.locator("circle")).to_have_count(8)
    expect(page.locator("#runs .badge")).to_have_text(["Failed", "Completed", "Completed"])


def test_several_jobs_open_on_an_overview_that_leads_to_the_real_change(visit):
    page = visit("")
    line = page.locator("#overview tr", has_text="watched")
    expect(line).to_contain_text(re.compile("1 open incident.*minutes? ago.*of a to b grew stronger"))
    expect(page.locator("#overview tr", has_text="broken")).to_contain_text("None yet")
    line.get_by_role("link", name="watched").click()
    expect(page.locator(".change.real .values")).to_contain_text("usual+0.203 runsafter+0.70")
    expect(page.locator("#history rect.band")).to_have_count(3)
    expect(page.locator(".finding svg").first).to_contain_text(re.compile("202[34]"))


def test_a_job_opens_on_its_timeline_where_an_incident_leads_to_its_relations(visit):
    page = visit("watched/screen")
    expect(page.locator("main section").first).to_have_id("timeline")
    expect(page.locator(".step")).to_have_count(4)
    page.locator(".step.broken").click()
    page.locator("#detail .incident a").click()
    expect(page.locator("#detail")).to_contain_text("(0.20 usually, 0.70 now)")
    expect(page.locator("#detail rect.band")).to_have_count(1)
    expect(page.locator("#detail circle")).to_have_count(4)


def test_an_incident_shows_the_way_to_its_rows_and_found_against_expected(visit):
    page = visit("priced/screen")
    page.locator(".step.broken").click()
    page.locator("#detail .incident a").click()
    expect(page.locator("#detail code").first).to_have_text(f'WHERE "shop" = {literal(HOSTILE)}')
    expect(page.locator("#detail code").last).to_contain_text("lpt why STORE i")
    plot = page.locator("#detail figure").first
    expect(plot).to_contain_text("found against expected")
    heights = {name: plot.locator(f"svg .{name} circle").evaluate_all(HEIGHTS) for name in ("neutral", "broken")}
    assert len(heights["broken"]) == 5 and max(heights["broken"]) < min(heights["neutral"])


def test_the_table_sorts_searches_filters_and_opens_details(visit):
    page = visit("sales/screen")
    effects = page.locator("#results td:nth-child(3)")
    for order in (["−0.60", "+0.30", "+0.060", "+0.010", "–"], ["+0.010", "+0.060", "+0.30", "−0.60", "–"]):
        page.locator("#results th").get_by_text("Effect").click()
        expect(effects).to_have_text(order)
    page.locator(".tile", has_text="not tested").click()
    expect(page.locator("#results .badge")).to_have_text(["Failed"])
    page.get_by_label("Filter").select_option("All results")
    page.get_by_label("Search").fill("RAIN units")
    expect(effects).to_have_text(["+0.060"])
    effects.click()
    expect(page.locator("dialog h2")).to_contain_text("No evidence that rain and units are related")
    expect(page.locator("dialog .dot, dialog .ring")).to_have_class(["dot", "ring"])
    page.get_by_text("Close").click()
    expect(page.locator("dialog")).to_be_hidden()


def test_the_heat_map_history_and_histogram_show_the_results(visit):
    page = visit("sales/screen")
    assert sorted(filter(None, page.locator(".cell").all_inner_texts())) == [".30", "×", "−.60", "−.60"]
    expect(page.locator(".heat [scope=row]")).to_have_text(["price", "units"])  # each was tested against all others
    page.get_by_label("Finding", exact=True).select_option("price and units, given z")
    expect(page.locator("#history .negative .dot")).to_have_count(2)
    expect(page.locator("#p-values g > title").first).to_have_text("p from 0.00: 3 tests, 2 significant")
    page.locator(".cell", has_text=".30").first.click()
    expect(page.locator("dialog h2")).to_have_text("units and ads are positively related")


def test_a_long_table_says_that_it_shows_the_top_and_turns_pages(visit):
    page = visit("sales/screen")
    page.get_by_role("link", name="wide").click()
    expect(page.locator("#results .explanation")).to_contain_text("of 1,770: the top ones")
    page.get_by_text("Next").click()
    expect(page.get_by_role("status")).to_contain_text("13–24 of")
    page.locator("#findings .more").click()
    expect(page.locator(".finding")).to_have_count(16)


def test_the_skeleton_shows_direction_conflict_stability_and_untested_edges(visit):
    page = visit("graph/skeleton")
    expect(page.locator(".edge")).to_have_class(["edge positive unstable", "edge positive conflict", "edge untested"])
    expect(page.locator(".edge text")).to_have_text(["60%", "?"])
    arrow, a, b = (page.locator(part).bounding_box()["x"] for part in (".arrow", ".node >> nth=1", ".node >> nth=2"))
    assert abs(arrow - a) < abs(arrow - b)
    page.locator(".node").nth(1).click()
    expect(page.locator(".edge.dimmed")).to_have_count(2)
    expect(page.locator("#results td:nth-child(7)")).to_have_text(["none", "none", "none", "the empty set", "b"])
    page.locator(".edge .flag").click(force=True)
    expect(page.locator("dialog")).to_contain_text("The tests disagree about its direction")


def test_the_graph_works_by_keyboard_and_an_edge_says_what_was_accounted_for(visit):
    page = visit("graph/skeleton")
    page.get_by_role("button", name="Skeleton").press("Enter")
    page.keyboard.press("Tab")
    expect(page.locator(".edge").first).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("dialog .facts")).to_contain_text("Accounted forc, d")
    page.keyboard.press("Escape")
    for _ in range(4):
        page.keyboard.press("Tab")
    page.keyboard.press("Space")
    expect(page.locator(".node").nth(1)).to_have_attribute("aria-pressed", "true")
    expect(page.locator(".edge.dimmed")).to_have_count(2)


@pytest.mark.parametrize(("words", "rows"), [("no evidence", 2), ("negatively", 1), ("-0.60", 1), ("failed", 1)])
def test_search_finds_the_words_that_are_on_the_page(visit, words, rows):
    page = visit("sales/screen")
    page.get_by_label("Search").fill(words)
    expect(page.locator("#results tbody tr")).to_have_count(rows)


def test_a_job_that_only_failed_is_not_shown_as_having_no_findings(visit):
    page = visit("broken/screen")
    expect(page.get_by_role("alert")).to_contain_text("The disk is full.This job has no results yet.")
    expect(page.locator("section h2, .tile")).to_have_text(["Run log"])
    expect(visit("quiet/screen").locator("#findings")).to_contain_text("does not prove")


def test_a_screen_that_tested_nothing_says_so_first(visit):
    page = visit("blind/screen")
    expect(page.get_by_role("alert")).to_contain_text("No test could be run")
    expect(page.locator(".tab[aria-current] .badge")).to_have_text("nothing tested")
    expect(page.locator(".tile").first).to_have_text("–changesnothing tested")


def test_a_change_names_only_settings_that_matter_and_bounds_a_p_value_at_the_floor(visit):
    page = visit("tuned/screen")
    expect(page.locator("#changes .explanation")).to_contain_text("Also changed between them: seed.")
    expect(page.locator(".change .values")).to_have_text("before+0.40p < 1e-200now−0.40p < 1e-200")
    expect(page.locator(".finding")).to_contain_text("Adjusted p < 1e-200")


def test_hostile_names_stay_text(visit):
    page = visit(JOBS[-1])
    page.get_by_label("Heat map").select_option(index=1)
    page.get_by_text("came, went or changed sign").click()
    page.locator(".change a").click()
    for place in ("h1", ".error", ".notes li", ".warnings li", "#results td", "dialog h2", "dialog circle title"):
        expect(page.locator(place).first).to_contain_text(HOSTILE)
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


@pytest.mark.parametrize("job", JOBS)
def test_every_job_fits_a_phone_and_calls_nothing_independent(visit, job):
    page = visit(job, width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    text = page.locator("main").text_content()
    assert [word for word in ("independent", "undefined", "NaN", "null", "[object") if word in text] == []
    assert "independent" not in page.content()


def test_an_explanation_is_plotted_step_by_step(visit):
    section = visit("why/explain").locator("#explanation")
    expect(section).to_contain_text(f"{HOSTILE} explains")
    expect(section).to_contain_text("cannot tell a confounder from a mediator")
    expect(section.locator("rect.level")).to_have_count(2)


def test_the_tables_of_one_job_share_a_tab_that_gives_each_reason(browser, tmp_path):
    store = Store(tmp_path / "many.duckdb")
    runs = {
        table: Run.new(f"all / {table}", "screen", "shop", settings={"table": table})
        for table in (HOSTILE, "empty", "dropped")
    }
    store.finish(runs[HOSTILE], findings(result()))
    store.fail(runs["empty"], "It has no rows.")
    runs["dropped"].settings = {**runs["dropped"].settings, TABLE_GONE: True}
    store.fail(runs["dropped"], "The table is no longer in the source.")
    complete(store, findings(result()), "other")
    write_report(store, out := tmp_path / "many.html")
    page = browser.new_page()
    page.goto(out.as_uri())
    expect(page.locator(".tab")).to_have_text(["All jobs", "all1 gone1 not screened", "other"])
    expect(page.locator("#overview .wide")).to_have_text(["No baseline yet"] * 2)
    page.locator("#overview a").first.click()
    expect(page.locator("#tables .badge")).to_have_text(["Gone", "Not screened", "Completed"])
    expect(page.locator("#tables")).to_contain_text("It has no rows.")
    expect(page.locator("#tables a").last).to_have_text(HOSTILE)
    page.locator("#tables a").last.click()
    expect(page.locator("h1")).to_have_text(f"all / {HOSTILE}")
    page.get_by_text("All tables of all").click()
    expect(page.locator("#job")).to_contain_text("1 of 2 tables screened")
    page.close()
