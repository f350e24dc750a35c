"""By which names a browser may reach the server.

Another site can point a name of its own at this machine (DNS rebinding). Its pages then pass any check of the origin,
as origin and host agree. So the host's name is checked too, but not its port, which a tunnel changes.
"""

import ipaddress
import logging
import os
import re
import socket
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit

import psutil
from bokeh.server.util import check_allowlist, create_hosts_allowlist, match_host
from tornado.httputil import HTTPServerRequest
from tornado.routing import Matcher, Rule
from tornado.web import Application, RequestHandler
from tornado.websocket import WebSocketHandler

_log = logging.getLogger(__name__)


class Hosts:
    """`named` are those of proxies. Open to a network with none named, the machine may be known by any name.

    Without an `address`, `panel serve` listens on every network, but is meant for this machine and those named.
    """

    def __init__(self, address: str | None, port: int, named: Iterable[str] = (), by_panel: bool = False) -> None:
        self._address, self._port, self._named = address, port, [as_host(name) for name in named]
        self._by_panel = by_panel
        self.is_local = address is None or is_local(address)
        self._any = "*" in self._named or not (self.is_local or self._named)
        own = [f"{name}:{port}" for name in {"localhost", "127.0.0.1", address} if name and ":" not in name]
        any_origin = "*" in self._named or (self._any and not by_panel)  # Panel may have a login, and so cookies
        self._origins = ["*"] if any_origin else create_hosts_allowlist([*own, *self._named], port)

    @property
    def opening(self) -> str:
        """The command that lets a class in."""
        return f"{'panel serve dashboard.py' if self._by_panel else 'hierleap-viz'} --address 0.0.0.0"

    def guard(self, application: Application, paths: str = ".*") -> None:
        """Of the paths that match. One rule for every socket, as the libraries' own differ, also between versions."""
        guarded = re.compile(paths)

        def checked(usual: type[WebSocketHandler]) -> type[WebSocketHandler]:
            def check_origin(handler: WebSocketHandler, origin: str) -> bool:
                if not guarded.fullmatch(handler.request.path):
                    return usual.check_origin(handler, origin)
                if not (trusted := self.trust(origin, handler.request.headers.get("Host", ""))):
                    _log.warning("A page of %r was refused. If that is your proxy, give it to %s.", origin, self._flag)
                return trusted

            return type(usual.__name__, (usual,), {"check_origin": check_origin})

        application.default_router.rules.insert(0, Rule(Stranger(self, guarded), Refusal, {"hosts": self}))
        for rule in application.wildcard_router.rules:
            if isinstance(rule.target, type) and issubclass(rule.target, WebSocketHandler):
                rule.target = checked(rule.target)

    def admit(self, host: str) -> bool:
        name = _name(host)
        if self._any or _is_here(name) or (_as_number(name) is not None and (self._address or self._named)):
            return True
        return any(
            match_host(name, known) for known in ((self._address or "localhost").lower(), *map(_name, self._named))
        )

    def trust(self, origin: str, host: str) -> bool:
        """Whether a page may open a socket. A tunnel leaves the host as the page wrote it, and a proxy may not."""
        scheme, _, place = origin.lower().partition("://")
        places = [place, f"{place}:443"] if scheme == "https" and ":" not in place else [place]
        is_own = place == host.lower() and (place if self._address else _is_here(_name(place)))
        return bool(is_own) or any(check_allowlist(each, self._origins) for each in places)

    def refusal(self, host: str) -> str:
        mend = f"{self._flag} {host if self._by_panel else _name(host)}"
        if self._address is None:
            mend += ", or with --address 0.0.0.0 to let in all of your network"
        return f"This server does not answer to that name. Start it with {mend}\n"

    def for_others(self, url: str) -> str:
        """The page's address as another machine would write it, if the server lets others in."""
        parts = urlsplit(url)
        if not is_local(parts.hostname or "") or (self._address and self.is_local):
            return url
        if self._address is None and not self._any:
            direct = (host for host in self._named if host.endswith(f":{self._port}") and "*" not in host)
            return parts._replace(netloc=next((h for h in direct if not _is_here(_name(h))), parts.netloc)).geturl()
        name = self._address if self._address and self._address not in ("0.0.0.0", "::") else _own_number()
        return parts._replace(netloc=f"{f'[{name}]' if ':' in name else name}:{self._port}").geturl()

    @property
    def _flag(self) -> str:
        return "--allow-websocket-origin" if self._by_panel else "--allow-host"


class Stranger(Matcher):
    def __init__(self, hosts: Hosts, paths: re.Pattern[str]) -> None:
        self._hosts, self._paths = hosts, paths

    def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        refused = self._paths.fullmatch(request.path) and not self._hosts.admit(request.headers.get("Host", ""))
        return {} if refused else None


class Refusal(RequestHandler):
    def initialize(self, hosts: Hosts) -> None:
        self._hosts = hosts

    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(self._hosts.refusal(self.request.headers.get("Host", "")))


def _is_here(name: str) -> bool:
    return is_local(name) or name.endswith(".localhost")


def named_by_environment() -> list[str]:
    return list(filter(None, os.environ.get("BOKEH_ALLOW_WS_ORIGIN", "").split(",")))


def is_local(name: str) -> bool:
    return name == "localhost" or bool((number := _as_number(name)) and number.is_loopback)


def _own_number() -> str:
    """That of the first network that is up, as phones seldom know a machine's name."""
    up = (name for name, state in psutil.net_if_stats().items() if state.isup)
    numbers = (
        one.address for name in up for one in psutil.net_if_addrs().get(name, ()) if one.family == socket.AF_INET
    )
    return next((number for number in numbers if not number.startswith(("127.", "169.254."))), socket.gethostname())


def as_host(named: str) -> str:
    """A name with its port, if any. The address bar's whole text will do."""
    host = named.strip().lower().split("://")[-1].partition("/")[0]
    name, colon, port = host.partition(":")
    if not name or (colon and not port.isdecimal()):
        raise ValueError(f"--allow-host takes a name such as lab.example.org or lab.example.org:8443, not {named!r}")
    return host


def _name(host: str) -> str:
    try:
        return (urlsplit(f"//{host}").hostname or "").removesuffix(".")
    except ValueError:
        return ""


def _as_number(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None
