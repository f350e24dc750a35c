"""Serves the dashboard: one store, and one engine, for each open page."""

import asyncio
import contextlib
import errno
import socket
import threading
import webbrowser
from collections.abc import Callable, Sequence

import panel as pn
from bokeh.server.server import Server

from hierleap_viz.live.admission.limits import Limits
from hierleap_viz.live.compiling.compiler import warm_up
from hierleap_viz.models import Model
from hierleap_viz.views.hosts import Hosts, named_by_environment
from hierleap_viz.views.parts import plain_pages
from hierleap_viz.views.serving import equipment, launch
from hierleap_viz.views.shell.page import EXTENSIONS, TITLE, Shell
from hierleap_viz.views.store import Store

USUAL_PORTS = [*range(5006, 5026), 0]

_warm = threading.Event()


def session(model: Model | str | None = None) -> pn.viewable.Viewable:
    """The page for one visitor. Its engine starts when the browser has loaded it, and stops when the browser leaves."""
    pn.extension(*EXTENSIONS)
    equipment.serve_own_style_sheets()
    store = Store(model)
    if (document := pn.state.curdoc) is not None:
        if not _warm.is_set() and launch.running_app():
            _warm.set()
            # Once the page has been sent, and while the browser is busy with its scripts.
            document.add_next_tick_callback(threading.Thread(target=warm_up, args=(store.method,), daemon=True).start)
        if launch.running_app():  # the page of --warm is never closed
            store.claim_memory()
        pn.state.on_session_destroyed(lambda _context: store.close())
    return Shell(store).__panel__()


def join(script: str, named: Sequence[str], then: Callable[[], object]) -> None:
    """Equips the server that Panel has started, or is about to start, for the dashboard in that file."""
    app = launch.running_app()

    def equip(server: Server) -> None:
        routes = launch.routes_of(server, app) if app else launch.routes_of_script(server, script)
        if equipment.equip(server, routes, _hosts_of_panel(named, server)):
            then()

    launch.with_server(equip)


def show(model: Model | str | None, named: Sequence[str], fault: str = "") -> None:
    """The page of `panel serve`. A request that came before the server was equipped has its name checked here."""
    document = pn.state.curdoc
    pn.config.reuse_sessions = False  # for this page only: a reused one is never closed, nor its engine
    if launch.running_app():
        equipment.share_process(asyncio.get_running_loop())
        request = launch.request()
        if (hosts := _hosts_of_panel(named)) and not hosts.admit(host := request.headers.get("Host", "")):
            fault = hosts.refusal(host)
            with contextlib.suppress(AttributeError):  # only Tornado's requests lead to their handler
                request.connection._close_callback.__self__.set_status(403)  # type: ignore[union-attr]
    if fault:
        document.title, document.template, document.template_variables["words"] = TITLE, plain_pages.FAULT, fault
    else:
        session(model).servable(title=TITLE, location=pn.config.autoreload)


def _hosts_of_panel(named: Sequence[str], server: Server | None = None) -> Hosts | None:
    if started := launch.by_panel():
        options, server = started.options, server or started.server
        port = (server and server.port) or options.port
        return Hosts(options.address or None, port, [*named, *(options.allow_websocket_origin or ())], by_panel=True)
    return server and Hosts(server.address, server.port, [*named, *server._tornado.websocket_origins], by_panel=True)


def serve(
    model: Model | str | None = None,
    port: int | None = None,
    address: str = "localhost",
    show: bool = True,
    hosts: Sequence[str] = (),
) -> None:
    """Serves a model, the name of a preset or the opening preset until Ctrl-C. `hosts` are its further names."""
    Limits.from_environment()  # so that a wrong one is refused before the port is taken
    port = port or _free_port(address, USUAL_PORTS if port is None else [0])
    allowed = Hosts(address, port, [*hosts, *named_by_environment()])
    try:
        server = pn.serve(
            {"/": lambda: session(model)},
            port=port,
            address=address,
            title=TITLE,
            show=False,
            start=False,
            verbose=False,
            location=False,
        )
    except OSError as error:
        reason = "the port is in use; choose another" if error.errno == errno.EADDRINUSE else error.strerror
        raise OSError(f"Cannot serve on {address}, port {port}: {reason}.") from None
    equipment.equip(server, ["/"], allowed)
    equipment.stop_quietly(server)
    server.start()
    host = {"0.0.0.0": socket.gethostname(), "::": socket.gethostname(), "::1": "localhost"}.get(address, address)
    url = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
    print(f"The dashboard is at {url} (Ctrl-C stops it)", flush=True)
    if show:
        here = url if host == address else f"http://localhost:{port}/"
        threading.Thread(target=webbrowser.open, args=(here,), daemon=True).start()  # some browsers block their caller
    server.io_loop.asyncio_loop.run_forever()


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
