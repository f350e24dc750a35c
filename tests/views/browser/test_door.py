"""More students than the server has room for."""

import urllib.error
import urllib.request

import pytest

from hierleap_viz.bench.page.students import students


def test_a_crowd_waits_in_line_and_those_who_do_not_fit_are_told_and_go_on_following(driver, browser, expect):
    with driver.served(*driver.COMMAND, "calibayes-2-01", environment={"HIERLEAP_MAX_PAGES": "5"}) as server:
        teacher = driver.Visitor(browser, server.url)
        teacher.wait_until_moving()
        link = teacher.invite()
        with students(link, server.url, 7, clicking_seconds=0) as group:
            teacher.until(lambda: all(one.refusal or max(one.moving, one.whole) < float("inf") for one in group), 240)
            assert sorted(one.refusal for one in group) == [
                *[""] * 4,
                *["Sorry, this server is full. It has its limit of 5 open pages."] * 3,
            ]
            assert any(one.followed for one in group)

            follower = driver.Visitor(browser, link)
            follower.wait_until_moving()
            follower.page.get_by_text("Make my own copy").click()
            expect(follower.page.get_by_role("alert")).to_contain_text("You can go on following")
            follower.wait_until_moving()
            with pytest.raises(urllib.error.HTTPError) as refusal:
                urllib.request.urlopen(server.url)
            with refusal.value as answer:
                assert (answer.status, b"HIERLEAP_MAX_PAGES" in answer.read()) == (503, True)
            follower.close()
        teacher.close()
        assert "Traceback" not in server.log.read_text(), server.log.read_text()


def test_the_limit_holds_for_all_routes_of_the_dashboard_together(driver, browser, expect):
    arguments = *driver.PANEL_SERVE, "--index", "dashboard", "--args", "calibayes-2-01"
    with driver.served(*arguments, environment={"HIERLEAP_MAX_PAGES": "1"}) as server:
        first = driver.Visitor(browser, f"{server.url}dashboard")
        first.wait_until_moving()
        second = driver.Visitor(browser, server.url)
        expect(second.page.get_by_role("alert")).to_contain_text("its limit of 1 open page.")
        first.close()
        second.close()
