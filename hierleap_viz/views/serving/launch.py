"""Finds the server that runs a script, and the options it was started with. Panel tells a script neither."""

import argparse
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import panel as pn
from bokeh.application import Application
from bokeh.command.subcommands.serve import Serve
from bokeh.server.server import Server
from tornado.httputil import HTTPServerRequest


@dataclass(frozen=True)
class Launch:
    command: Serve
    options: argparse.Namespace
    server: Server | None  # not yet for --plugins, --setup and --warm, and never for --server asgi


def by_panel() -> Launch | None:
    """The call of `panel serve`. It runs the event loop, so it is always further up the stack."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_code.co_name == "invoke" and isinstance((names := frame.f_locals).get("self"), Serve):
            return Launch(names["self"], names["args"], names.get("server"))
    return None


def with_server(action: Callable[[Server], object]) -> None:
    """Acts now, or else as soon as `panel serve` has made its server: in each process, before any request."""
    launch = by_panel()
    if launch is None:
        app = running_app()
        for server, *_ in pn.state._servers.values():  # those of pn.serve
            if isinstance(server, Server) and routes_of(server, app):
                action(server)
    elif launch.server is not None:
        action(launch.server)
    else:
        customize = launch.command.customize_server

        def customize_server(server: Server) -> Server:
            action(server)
            return customize(server)

        launch.command.customize_server = customize_server


def running_app() -> Application | None:
    """The app whose page is being built for a visitor."""
    session = pn.state.curdoc and pn.state.curdoc.session_context
    return session.server_context.application_context.application if session and session.server_context else None


def request() -> HTTPServerRequest:
    """That of the page which is being built, as it came: Bokeh's own view of it takes headers from a token."""
    return pn.state.curdoc.session_context.request._request


def routes_of(server: Server, app: Application | None) -> list[str]:
    """Such as /dashboard, without the server's prefix. With --index there is / as well."""
    return [route for route, context in server._tornado.applications.items() if context.application is app]


def routes_of_script(server: Server, script: str) -> list[str]:
    """The same for the app that runs a file, also before it has had a visitor."""
    return [
        route
        for route, context in server._tornado.applications.items()
        for handler in context.application.handlers
        if (runner := getattr(handler, "_runner", None)) and Path(script).samefile(runner.path)
    ]
