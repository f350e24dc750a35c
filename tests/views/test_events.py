import asyncio
import threading

import panel as pn

from hierleap_viz.views.parts import events


def test_a_click_that_comes_on_another_thread_is_handled_on_the_loop(monkeypatch):
    handled, scheduled = [], []
    monkeypatch.setattr(events, "in_server", lambda: True)
    monkeypatch.setattr(type(pn.state), "execute", lambda _, callback: scheduled.append(callback))
    handler = events.handler(lambda click: handled.append((click, threading.current_thread())))

    async def serve():
        await asyncio.to_thread(handler, "from a thread")
        handler("from the loop")
        await scheduled.pop()()

    asyncio.run(serve())
    assert handled == [(click, threading.current_thread()) for click in ("from the loop", "from a thread")]
