"""The links and the lessons that releases stored, in the page."""

import re
from pathlib import Path

import pytest

STORED = Path(__file__).parents[2] / "released" / "0c48723"


@pytest.fixture(scope="module")
def guest(driver, browser):
    """Follows the link to a server that was started on another model, with the lesson's folder."""
    flags = ("calibayes-2-01", "--address", "localhost", "--lessons", str(STORED))
    with driver.served(*driver.COMMAND, *flags) as server:
        visitor = driver.Visitor(browser, server.url + (STORED / "link.txt").read_text().strip())
        yield visitor
        visitor.close()
        assert visitor.errors == [] and "Traceback" not in server.log.read_text()


def test_the_link_opens_its_model_running(guest, expect):
    expect(guest.slider("hop of Rock")).to_be_attached()
    expect(guest.page.get_by_role("textbox", name="Seed")).to_have_value("1")
    expect(guest.slider("Blocks: 100")).to_be_attached()
    guest.wait_until_moving()


def test_the_lesson_asks_its_question_and_runs_its_experiment(guest, expect):
    guest.open_tab("Lessons")
    guest.page.get_by_text("A stored lesson").locator("visible=true").first.click()
    expect(guest.page.get_by_text("Does it still open?")).to_be_visible()
    guest.press("Run the dish")
    expect(guest.slider("K: 5")).to_be_attached()
    expect(guest.slider("hop of A: 2")).to_be_attached()
    expect(guest.page.get_by_role("combobox", name=re.compile("^Method"))).to_have_text("hier-thin")
    guest.wait_until_moving()


def test_the_link_and_the_lesson_of_a_cell(driver, browser, expect):
    stored = STORED.with_name("306aca9")
    with driver.served(*driver.COMMAND, "calibayes-2-01", "--lessons", str(stored)) as server:
        guest = driver.Visitor(browser, server.url + (stored / "link.txt").read_text().strip())
        guest.until(lambda: guest.seen("[layout?.title, layout?.size]") == ["A stored cell", [16, 12]])
        expect(guest.slider("attach: 0.2 µm/s")).to_be_attached()
        guest.wait_until_moving()
        guest.open_tab("Lessons")
        guest.page.get_by_text("A stored lesson on a cell").locator("visible=true").first.click()
        expect(guest.page.get_by_text("Where does it gather?")).to_be_visible()
        guest.press("Watch the cell")
        expect(guest.page.get_by_text("The nucleus fills.").locator("visible=true").first).to_be_visible()
        guest.until(lambda: guest.seen("layout.size[0]") == 32)
        guest.close()
        assert guest.errors == [] and "Traceback" not in server.log.read_text()


def test_a_link_whose_model_is_now_refused_waits_in_the_editor(driver, browser, expect):
    stored = STORED.with_name("306aca9") / "outdated"
    with driver.served(*driver.COMMAND, "calibayes-2-01") as server:
        guest = driver.Visitor(browser, server.url + (stored / "gap-link.txt").read_text().strip())
        expect(guest.page.get_by_text("This is the link's model")).to_be_visible()
        expect(guest.page.locator(".fault").last).to_contain_text("only one grid cell thick")
        expect(guest.page.get_by_role("tab", name="Model")).to_have_attribute("aria-selected", "true")
        editor = guest.page.locator(".ace_editor")
        expect(editor).to_contain_text("A -> R")
        editor.click()
        editor.evaluate("(box) => box.env.editor.setValue(box.env.editor.getValue().replace('x == 5', 'x == 4'))")
        guest.press("Apply")
        expect(guest.page.get_by_text("Applied.")).to_be_visible()
        expect(guest.page.get_by_role("textbox", name="Seed")).to_have_value("7")
        guest.close()
        assert guest.errors == [] and "Traceback" not in server.log.read_text()
