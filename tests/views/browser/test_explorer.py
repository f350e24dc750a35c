"""The Lessons, Anatomy, Tune, Race and "Is it exact?" tabs, as a student goes through them."""

import re

import pytest

PATIENCE = 240  # kernels may have to compile
# The plot fills again within a second, so a busy machine could miss it between two looks.
NOTE_EMPTYING = """(name) => {
    const source = [...Bokeh.documents[0].roots()[0].references()].find((model) => model.name === name)
    source.properties.data.change.connect(() => { window.emptied ||= source.data.runs.length < 8 })
}"""


@pytest.fixture
def page(visitor):
    return visitor.page


def see(visitor, text):
    found = visitor.page.get_by_text(text).locator("visible=true")
    visitor.until(found.count, PATIENCE)
    return found.first


def experiment(visitor, lesson, button):
    visitor.open_tab("Lessons")
    see(visitor, lesson).click()
    visitor.press(button)


def click_on_map(page, name, x, y):
    page.locator(".bk-label:visible", has_text="contours").wait_for()  # the last piece of the tab
    place = page.evaluate(
        """([name, x, y]) => {
            const view = [...Bokeh.index.all_views()].find((view) => view.model.name === name)
            const box = view.el.getBoundingClientRect()
            return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
        }""",
        [name, x, y],
    )
    page.mouse.click(*place)


def test_a_lesson_asks_sets_up_and_answers(visitor):
    visitor.open_tab("Lessons")
    see(visitor, "2. Leaping by rejection").click()
    visitor.press("Leaps of 70")
    see(visitor, "the overall rate hovers at 80%")
    see(visitor, "Leap: 70 events")
    see(visitor, re.compile(r"overall (7[6-9]|8[0-4])%"))
    visitor.press("Back to the lesson")
    visitor.press("Show the answer")
    see(visitor, re.compile("^The answer: About 40%."))
    see(visitor, "A. Still 80%.").click()
    see(visitor, "Not what you predicted. The answer: About 40%.")
    visitor.press("Next: Why blocks help")
    see(visitor, "which number of blocks is fastest?")
    experiment(visitor, "2. Leaping by rejection", "Leaps of 70")
    visitor.press("Close")
    visitor.until(lambda: not visitor.page.get_by_role("button", name="Back to the lesson").is_visible())


def test_the_anatomy_shows_each_stage_of_an_attempt_and_of_a_window(visitor, page, expect):
    def stage(title):
        return page.get_by_role("group", name=title)

    experiment(visitor, "2. Leaping by rejection", "Look inside an attempt")
    see(visitor, "the formula expects")
    visitor.press("Next accepted")
    see(visitor, "✓ Accepted")
    expect(stage("6. Fine test")).to_contain_text("✓ Draw")
    expect(stage("1. Deal the events")).to_contain_text("140 events fell on")
    assert sum(int(text or 0) for text in visitor.plotted("coarse stage", "u")) == 140
    low, actual = (visitor.plotted("drawn events", column) for column in ("low", "actual"))
    assert low and all(bound - 1e-9 <= value <= 100 + 1e-9 for bound, value in zip(low, actual, strict=True))
    visitor.press("Next rejected")
    failed = re.search(r"by the (\w+) test", see(visitor, "✗ Rejected").inner_text())[1]
    expect(stage(re.compile(f"{failed} test", re.IGNORECASE))).to_contain_text("✗ Draw")

    tally = see(visitor, "the formula expects").inner_text()
    visitor.press("Next")
    visitor.until(lambda: see(visitor, "the formula expects").inner_text() != tally)
    visitor.press("Try the paper's model")
    visitor.until(lambda: sum(visitor.plotted("coarse stage", "u")) > 500)
    visitor.press("Switch to hier-thin")
    expect(stage("5. Apply")).to_contain_text("doubtful points fired")
    visitor.until(lambda: visitor.plotted("doubtful points", "fate"))
    points = zip(*(visitor.plotted("doubtful points", column) for column in ("height", "actual", "fate")), strict=True)
    assert all((height < actual) == (fate == "fired") for height, actual, fate in points)
    visitor.press("Switch to hier-leap")
    expect(stage("6. Fine test")).to_be_visible()


def test_the_map_is_predicted_fills_in_can_be_cancelled_and_applies_a_click(visitor, page):
    def measured():
        return [cost for cost in visitor.plotted("measured cost", "cost") if cost]

    experiment(visitor, "4. The best leap and blocks", "Map the paper's line")
    visitor.until(lambda: max(visitor.plotted("predicted acceptance", "blocks"), default=0) == 400, PATIENCE)
    chances = visitor.plotted("predicted acceptance", "chance")
    assert chances[0] > 0.9 and chances[-1] < 0.01
    visitor.until(measured)
    visitor.press("Cancel")
    see(visitor, "Stopped before the end.")
    assert measured()

    leap, blocks = (visitor.plotted("measured cost", column)[0] for column in ("leap", "blocks"))
    click_on_map(page, "cost", 0, 0)
    see(visitor, f"the live run: hier-leap, leap {leap:,}, {blocks:,} block")
    assert visitor.plotted("cost now", "x") == visitor.plotted("cost now", "y") == [0]
    leap = re.search(r"leap ([\d,]+),", see(visitor, "the best so far: ").inner_text())[1]
    visitor.press("Use the best")
    see(visitor, f"Leap: {leap} events")
    visitor.press("Map again")
    see(visitor, "Timing hier-leap")


def test_auto_tune_draws_its_path_and_applies_its_end(visitor):
    experiment(visitor, "4. The best leap and blocks", "Climb from a bad start")
    leap = re.search(r"leap ([\d,]+),", see(visitor, "Applied leap").inner_text())[1]
    see(visitor, f"Leap: {leap} events")
    assert len(visitor.plotted("cost path", "x")) > 1


def test_the_scaling_figure_and_the_race(visitor, page, expect):
    experiment(visitor, "1. Why SSA is slow", "Measure the cost")
    see(visitor, "Measured.")
    assert visitor.plotted("scaling 2D direct", "channels")[::6] == [64, 189_162]
    assert len(visitor.plotted("scaling 1D fast-ssa", "cost")) == 7
    assert visitor.plotted("scaling 1D er-leap", "cost") == []

    visitor.press("Measure the scaling")
    see(visitor, re.compile(r"\d+ of \d+ points"))
    visitor.choose("Time each", "0.5 s")
    experiment(visitor, "1. Why SSA is slow", "Race on the spirals")
    see(visitor, re.compile("wins, at|finish level"))
    expect(page.get_by_role("group", name="fast-ssa", exact=True)).to_contain_text(re.compile(r"[\d.,]+× direct"))
    assert visitor.plotted("lane direct", "image") != visitor.plotted("lane fast-ssa", "image") != []


def test_the_exact_method_holds_and_the_biased_one_fails(visitor):
    experiment(visitor, "5. Exact or nearly exact", "Test hier-leap")
    visitor.until(lambda: max(visitor.plotted("evidence hier-leap", "runs"), default=0) > 10_000, PATIENCE)
    see(visitor, re.compile("No bias (so far|found)"))
    bars = zip(*(visitor.plotted("histogram", column) for column in ("share", "chance")), strict=True)
    assert max(abs(share - chance) for share, chance in bars) < 0.03
    visitor.press("hier-leap-local (biased)")
    see(visitor, "✗ Not exact")
    visitor.page.evaluate(NOTE_EMPTYING, "evidence hier-leap-local")
    visitor.press("Test again")
    visitor.until(lambda: visitor.page.evaluate("window.emptied"))


def test_a_zoom_outlasts_new_results_and_reset_shows_those(visitor, page):
    def view(expression):
        found = "[...Bokeh.index.all_views()].find((view) => view.model.name === 'exactness histogram')"
        return page.evaluate(f"() => {{ const view = {found}; return view && {expression} }}")

    visitor.open_tab("Is it exact?")
    visitor.until(lambda: visitor.plotted("histogram", "chance"), PATIENCE)
    ends = "[view.model.y_range.start, view.model.y_range.end]"
    visitor.until(lambda: view("view.has_finished() && view.model.y_range.end < 1"))
    whole, box = view(ends), view("view.el.getBoundingClientRect().toJSON()")
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.wheel(0, -200)
    see(visitor, "scroll to zoom")
    assert view(ends) == whole
    page.keyboard.down("Control")
    page.mouse.wheel(0, -200)
    page.keyboard.up("Control")
    zoomed = visitor.until(lambda: view(ends) != whole and view(ends))
    chances = visitor.plotted("histogram", "chance")
    visitor.choose("Small model", "fed by a neighbour")
    chances = visitor.until(lambda: (new := visitor.plotted("histogram", "chance")) != chances and new, PATIENCE)
    assert view(ends) == zoomed
    page.locator('[title="Reset the zoom"]:visible').first.click()
    visitor.until(lambda: view(ends) == pytest.approx([0, 1.3 * max(chances)]))
    with page.expect_download() as download:
        page.locator('[title^="Save as"]:visible').first.click()
    assert download.value.suggested_filename == "exactness-histogram.png"


def test_leaving_a_tab_lets_the_live_run_go_on(visitor):
    visitor.open_tab("Race")
    visitor.choose("Time each", "10 s")
    visitor.press("Start the race")
    see(visitor, "of 10 s")
    visitor.open_tab("Watch")
    visitor.wait_until_moving()
    visitor.open_tab("Race")
    see(visitor, "Stopped before the end.")
