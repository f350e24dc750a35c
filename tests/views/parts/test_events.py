import asyncio
import threading
from functools import partial

import panel as pn
from bokeh.document import Document
from bokeh.document.callbacks import invoke_with_curdoc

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


def test_bokehs_calls_stay_on_the_loop_and_a_users_own_get_a_thread():
    def where(*_):
        return threading.current_thread()

    async def main():
        events.keep_to(asyncio.get_running_loop())
        return await asyncio.to_thread(partial(invoke_with_curdoc, Document()), where), await asyncio.to_thread(where)

    of_bokeh, own = asyncio.run(main())
    assert of_bokeh is threading.current_thread() is not own
