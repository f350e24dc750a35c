"""All that a server needs for the dashboard, whoever started it: the command, `panel serve`, or a user's own app."""

import asyncio
import contextlib
import gc
import logging
import os
import re
import signal
import sys
import threading
import weakref
from collections.abc import Sequence
from functools import cache
from typing import Any

import panel as pn
from bokeh.server import tornado as usual
from bokeh.server.server import Server
from bokeh.settings import settings
from panel.io.resources import LOCAL_DIST
from panel_material_ui.base import BUNDLE_PATH
from tornado.routing import PathMatches, Rule
from tornado.web import RedirectHandler
from tornado.websocket import WebSocketClosedError

from hierleap_viz.live.admission.limits import Limits
from hierleap_viz.machine import give_back_memory, share_one_heap
from hierleap_viz.views.door import Door
from hierleap_viz.views.following import followers
from hierleap_viz.views.following.invitation import Invitation, Terms
from hierleap_viz.views.hosts import Hosts
from hierleap_viz.views.parts import events, shortcuts
from hierleap_viz.views.serving import launch, login

CHECK_MS, UNUSED_MS = 2000, 8000  # so that the engine of a closed page soon ends
TOKEN_SECONDS = 3600  # for a page whose scripts come late
MB = 1_000_000
SEVERAL_PROCESSES = (
    "Following needs one process, as a follower could reach one that does not hold this run. "
    "Start panel serve without --num-procs. With it, each process also has its own limits."
)
FOLLOWERS_LOG_IN = "Followers must log in to this server, as you did."
BEHIND_JUPYTER = (
    "Only those who may use your Jupyter server can open this link, and they can also run code there. "
    "For a class, use a server of its own."
)
NO_COPIES = "Followers cannot make copies, because of --session-ids external-signed."

_log = logging.getLogger(__name__)
_equipped: weakref.WeakKeyDictionary[Server, set[str]] = weakref.WeakKeyDictionary()


def equip(server: Server, routes: Sequence[str], hosts: Hosts | None = None) -> bool:
    """Once for the app at `routes`. With `hosts` it is the whole dashboard, and gets followers and a check of names.

    Where the server has further apps, their names, sessions and tokens are left as they are. Returns whether
    there was anything to do.
    """
    application, done = server._tornado, _equipped.setdefault(server, set())
    if done.issuperset(routes):
        return False
    done.update(routes)
    alone, started = application.app_paths == set(routes), launch.by_panel()
    share_process(server.io_loop.asyncio_loop)
    with contextlib.suppress(ValueError):  # a wrong limit is reported where a page is built
        _fit_uploads(application.settings)
        Door(application, [application.applications[route] for route in routes], Limits.from_environment())
    for route in routes:
        pn.state._session_key_funcs.pop(route, None)  # the page of --warm has no run to share
    if alone:
        _time_sessions(application)
    if alone and started and not pn.config.autoreload:
        stop_quietly(server)
    if alone and hosts is not None:  # a user's own app may work in many threads
        _drop_panels_threads()
        share_one_heap()
    if hosts is not None:
        _admit_followers(server, routes, hosts, forked=bool(started and started.options.num_procs != 1))
        hosts.guard(application, ".*" if alone and not pn.config.admin else _paths(server, routes))
    gc.freeze()  # what exists by now lives for ever, and searching it for garbage would stall frames
    return True


def equip_own_app() -> None:
    """For a user's own app, as it builds a page and before it makes a store. Panel's own checks stay as they are."""
    if (app := launch.running_app()) is not None:
        launch.with_server(lambda server: equip(server, launch.routes_of(server, app)))
        pn.config.reuse_sessions = False  # for this page only: a reused one is never closed, nor its engine
        serve_own_style_sheets()


def serve_own_style_sheets() -> None:
    """Panel says where they are only as it sends a page's HTML, and otherwise takes them from the internet.

    No HTML is sent for a session that expired while the browser was fetching scripts, and is built again.
    """
    if events.in_server() and settings.resources(default="server") == "server":
        folder = f"{pn.state.rel_path}/{LOCAL_DIST}" if pn.state.rel_path else LOCAL_DIST
        pn.state.curdoc.template_variables["dist_url"] = folder


def share_process(loop: asyncio.AbstractEventLoop) -> None:
    """What engines and pages need of the process that they share."""
    events.keep_to(loop)
    sys.setswitchinterval(0.0005)  # between its kernels an engine waits so long for the page's Python to give way
    # These are for developers, and slow every page.
    settings.perform_document_validation = settings.perform_error_diagnostics = False
    if _give_back_closed_pages not in gc.callbacks:
        gc.callbacks.append(_give_back_closed_pages)
    for name in ("asyncio", "panel.io.document", "bokeh.server.views.ws"):
        logging.getLogger(name).addFilter(_is_news)
    _drop_second_fonts()
    if not pn.config.autoreload:
        shortcuts.remember_bundles()


@cache
def _drop_second_fonts() -> None:
    """The widgets declare Roboto twice. The second time has no ranges, so a browser tries each alphabet in turn."""
    if "unicode-range" in BUNDLE_PATH.with_suffix(".css").read_text(encoding="utf-8"):
        vars(sys.modules["panel_material_ui.base"])["FONT_CSS"] = []


def _give_back_closed_pages(phase: str, search: dict[str, int]) -> None:
    """Panel searches all memory for garbage soon after a page has closed."""
    if phase == "stop" and search["generation"] == 2:
        give_back_memory()


def _drop_panels_threads() -> None:
    if pn.state._thread_pool is not None:
        pn.state._thread_pool = None
        _log.warning(
            "--num-threads is switched off: each run has its own thread, and the widgets are safe in no other."
        )


def stop_quietly(server: Server) -> None:
    """Ctrl-C stops between callbacks. Bokeh's shutdown is left out: it logs a traceback for each late message."""
    loop = server.io_loop.asyncio_loop

    def stop(*_: object) -> None:
        signal.signal(signal.SIGINT, before)  # a second Ctrl-C does not wait
        server.stop = lambda wait=True: None
        loop.call_soon_threadsafe(loop.stop)

    if threading.current_thread() is threading.main_thread():
        before = signal.signal(signal.SIGINT, stop)


def _is_news(record: logging.LogRecord) -> bool:
    """A page that closes while a frame is on its way is no fault, and gets no traceback."""
    closed = record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError)
    return not closed and "as connection was closed" not in record.getMessage()


def _fit_uploads(options: dict[str, Any]) -> None:
    """A message that is too large ends the socket, and the run with it. So a size that the user gave limits uploads."""
    size, needed = options["websocket_max_message_size"], (2 * Limits.from_environment().upload_mb + 1) * MB
    if size < needed and size != usual.DEFAULT_WEBSOCKET_MAX_MESSAGE_SIZE_BYTES:
        most = max(1, (size - MB) // (2 * MB))
        os.environ["HIERLEAP_MAX_UPLOAD_MB"], needed = str(most), (2 * most + 1) * MB
        _log.warning("Uploads are limited to %d MB, because of --websocket-max-message-size.", most)
    options["websocket_max_message_size"] = max(size, needed)


def _time_sessions(application: usual.BokehTornado) -> None:
    """Only Bokeh's defaults give way."""
    if application._unused_session_lifetime_milliseconds == usual.DEFAULT_UNUSED_LIFETIME_MS:
        application._unused_session_lifetime_milliseconds = UNUSED_MS
    if application.session_token_expiration == usual.DEFAULT_SESSION_TOKEN_EXPIRATION:
        application._session_token_expiration = TOKEN_SECONDS
    if (job := application._cleanup_job).callback_time == usual.DEFAULT_CHECK_UNUSED_MS:
        job.callback_time = CHECK_MS
        if job.is_running():
            job.stop()
            job.start()


def _admit_followers(server: Server, routes: Sequence[str], hosts: Hosts, forked: bool) -> None:
    application, prefix, page = server._tornado, re.escape(server.prefix), min(routes, key=len).lstrip("/")
    rules = application.wildcard_router.rules
    for route in set(routes) - {"/"}:  # with a slash at its end, the page would find neither scripts nor followers
        rules.insert(0, Rule(PathMatches(f"{prefix}{re.escape(route)}/"), RedirectHandler, _back_to(route)))
    if forked:
        Invitation.terms = Terms(refusal=SEVERAL_PROCESSES)
        _log.warning(SEVERAL_PROCESSES)
        return
    needs_login, copies = login.is_on(application), application.generate_session_ids
    application.settings["page_of_copies"] = page if copies else None
    for path, handler in followers.ROUTES:
        rules.insert(0, Rule(PathMatches(prefix + path), login.required(handler) if needs_login else handler))
    cautions = {FOLLOWERS_LOG_IN: needs_login, NO_COPIES: not copies, BEHIND_JUPYTER: "JUPYTERHUB_USER" in os.environ}
    Invitation.terms = Terms(hosts, cautions=tuple(words for words, holds in cautions.items() if holds))


def _back_to(route: str) -> dict[str, Any]:
    return {"url": f"../{route.rpartition('/')[2]}", "permanent": False}


def _paths(server: Server, routes: Sequence[str]) -> str:
    """A pattern for all that belongs to the dashboard."""
    pages = "|".join(re.escape(route.rstrip("/")) for route in routes)
    return rf"{re.escape(server.prefix)}(({pages})(/|/ws|/metadata|/autoload\.js)?|/{followers.PATH}.*)"
