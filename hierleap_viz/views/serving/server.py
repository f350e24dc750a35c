"""Serves the dashboard: one store, and one engine, for each open page."""

import asyncio
import contextlib
import errno
import logging
import os
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Sequence

import panel as pn
from bokeh.settings import settings
from panel.io.resources import LOCAL_DIST
from tornado.websocket import WebSocketClosedError

from hierleap_viz.live.admission.limits import Limits
from hierleap_viz.live.compiling.compiler import warm_up
from hierleap_viz.models import Model
from hierleap_viz.views.following import followers
from hierleap_viz.views.hosts import Hosts
from hierleap_viz.views.parts import events
from hierleap_viz.views.shell.page import EXTENSIONS, TITLE, Shell
from hierleap_viz.views.store import Store

USUAL_PORTS = [*range(5006, 5026), 0]

_warm = threading.Event()


def _is_news(record: logging.LogRecord) -> bool:
    """A page that closes while a frame is on its way is no fault, and gets no traceback."""
    closed = record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError)
    return not closed and "as connection was closed" not in record.getMessage()


def session(model: Model | str | None = None) -> pn.viewable.Viewable:
    """The page for one visitor. Its engine starts when the browser has loaded it, and stops when the browser leaves."""
    pn.extension(*EXTENSIONS)
    sys.setswitchinterval(0.0005)  # between its kernels an engine waits so long for the page's Python to give way
    for name in ("asyncio", "panel.io.document", "bokeh.server.views.ws"):
        logging.getLogger(name).addFilter(_is_news)
    with contextlib.suppress(RuntimeError):  # there is no loop outside a server
        events.keep_to(asyncio.get_running_loop())  # for `panel serve`, whose loop is not ours to set up
    _serve_own_style_sheets()
    store = Store(model)
    if (document := pn.state.curdoc) is not None:
        if not _warm.is_set():
            _warm.set()
            # Once the page has been sent, and while the browser is busy with its scripts.
            document.add_next_tick_callback(threading.Thread(target=warm_up, args=(store.method,), daemon=True).start)
        pn.state.on_session_destroyed(lambda _context: store.close())
    return Shell(store).__panel__()


def _serve_own_style_sheets() -> None:
    """Panel says where they are only as it sends a page's HTML, and otherwise takes them from the internet.

    No HTML is sent for a session that expired while the browser was fetching scripts, and is built again.
    """
    if events.in_server() and settings.resources(default="server") == "server":
        folder = f"{pn.state.rel_path}/{LOCAL_DIST}" if pn.state.rel_path else LOCAL_DIST
        pn.state.curdoc.template_variables["dist_url"] = folder


def serve(
    model: Model | str | None = None,
    port: int | None = None,
    address: str = "localhost",
    show: bool = True,
    hosts: Sequence[str] = (),
) -> None:
    """Serves a model, the name of a preset or the opening preset until Ctrl-C. `hosts` are its further names."""
    limits = Limits.from_environment()
    settings.perform_document_validation = False  # it is for developers, and slows every page
    port = port or _free_port(address, USUAL_PORTS if port is None else [0])
    allowed = Hosts(address, port, [*hosts, *filter(None, os.environ.get("BOKEH_ALLOW_WS_ORIGIN", "").split(","))])
    try:
        server = pn.serve(
            {"/": lambda: session(model)},
            port=port,
            address=address,
            extra_patterns=list(followers.ROUTES),
            title=TITLE,
            show=False,
            start=False,
            verbose=False,
            location=False,
            check_unused_sessions_milliseconds=2000,
            unused_session_lifetime_milliseconds=8000,
            session_token_expiration=3600,
            websocket_max_message_size=2 * limits.upload_bytes + 1_000_000,
        )
    except OSError as error:
        reason = "the port is in use; choose another" if error.errno == errno.EADDRINUSE else error.strerror
        raise OSError(f"Cannot serve on {address}, port {port}: {reason}.") from None
    allowed.guard(server._tornado)
    events.keep_to(server.io_loop.asyncio_loop)
    followers.Show.hosts = allowed
    server.start()
    host = {"0.0.0.0": socket.gethostname(), "::": socket.gethostname(), "::1": "localhost"}.get(address, address)
    url = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
    print(f"The dashboard is at {url} (Ctrl-C stops it)", flush=True)
    if show:
        here = url if host == address else f"http://localhost:{port}/"
        threading.Thread(target=webbrowser.open, args=(here,), daemon=True).start()  # some browsers block their caller
    _run_until_interrupted(server.io_loop.asyncio_loop)


def _run_until_interrupted(loop: asyncio.AbstractEventLoop) -> None:
    """Stops between callbacks. Bokeh's orderly shutdown is left out: it logs a traceback for each late message."""

    def stop(*_: object) -> None:
        signal.signal(signal.SIGINT, usual)  # a second Ctrl-C does not wait
        loop.call_soon_threadsafe(loop.stop)

    usual = signal.signal(signal.SIGINT, stop)
    loop.run_forever()


def _free_port(address: str, ports: list[int]) -> int:
    """The first of the ports that is free; 0 lets the system choose."""
    for port in ports:
        try:
            with socket.create_server(
                (address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET
            ) as trial:
                return int(trial.getsockname()[1])
        except OSError as error:
            reason = error.strerror
    raise OSError(f"Cannot serve on {address}: {reason}.")
