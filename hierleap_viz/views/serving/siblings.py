"""With --num-procs any process may be asked for the widgets' scripts, but has them only once it has run the app.

So the first process to get a visitor asks the server for the page once for each of the others. It is busy itself, and
so is each that has taken a request, which sends the next request to another.
"""

import contextlib
import socket
import time
from functools import cache

from tornado.process import cpu_count

from hierleap_viz.views.serving import launch

HEADER = "X-Hierleap-Wake"
PAUSE_SECONDS = 0.2

_calls: list[socket.socket] = []  # kept open, as a request whose sender has left may be dropped


def is_waking() -> bool:
    """Whether this request is such a call, which needs no page."""
    return launch.running_app() is not None and HEADER in launch.request().headers


@cache
def wake() -> None:
    """Only the first time counts. If that is before the processes part, as with --plugins, they all have the app."""
    started, app = launch.by_panel(), launch.running_app()
    if not (started and (server := started.server) and app) or server._http.ssl_options or is_waking():
        return
    listener, headers = next(iter(server._http._sockets.values())), launch.request().headers
    login = [f"{name}: {headers[name]}" for name in ("Cookie", "Authorization") if name in headers]
    path = server.prefix + launch.routes_of(server, app)[0]
    lines = [f"GET {path} HTTP/1.1", "Host: localhost", "Connection: close", f"{HEADER}: 1", *login, "", ""]
    for _ in range((started.options.num_procs or cpu_count()) - 1):
        with contextlib.suppress(OSError):
            _calls.append(call := socket.socket(listener.family))
            call.settimeout(1)
            call.connect(listener.getsockname())
            call.sendall("\r\n".join(lines).encode("latin-1", "replace"))
            time.sleep(PAUSE_SECONDS)
