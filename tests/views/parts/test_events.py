import asyncio
import threading

import panel as pn

from hierleap_viz.views.parts import events


def test_in_a_server_a_click_waits_for_the_loop_and_the_documents_lock(monkeypatch):
    handled, scheduled = [], []
    monkeypatch.setattr(events, "in_server", lambda: True)
    monkeypatch.setattr(type(pn.state), "execute", lambda _, callback: scheduled.append(callback))
    events.handler(handled.append)("click")
    [callback] = scheduled
    assert callback.lock and not handled
    asyncio.run(callback())
    assert handled == ["click"]


def test_slow_work_runs_on_another_thread_and_its_error_comes_back():
    outcomes = []
    events.after(threading.current_thread, outcomes.append)
    events.after(lambda: int("x"), outcomes.append)
    assert outcomes[0].result() is not threading.current_thread()
    assert isinstance(outcomes[1].exception(), ValueError)
