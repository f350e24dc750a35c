"""By which names a browser may reach the server.

Another site can point a name of its own at this machine (DNS rebinding). Its pages then pass any check of the origin,
as origin and host agree. So the host's name is checked too, but not its port, which a tunnel changes.
"""

import ipaddress
import logging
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
    """`named` are those of proxies. Open to a network with none named, the machine may be known by any name."""

    def __init__(self, address: str, port: int, named: Iterable[str] = ()) -> None:
        self._address, self._port, self._named = address, port, [_as_host(name) for name in named]
        self.is_local = is_local(address)
        self._any = "*" in self._named or not (self.is_local or self._named)
        own = [f"{name}:{port}" for name in {"localhost", "127.0.0.1", address} if ":" not in name]
        self._origins = ["*"] if self._any else create_hosts_allowlist([*own, *self._named], port)

    def guard(self, application: Application) -> None:
        """One rule for every socket, as the libraries' own differ from each other, and between their versions."""

        def check_origin(handler: WebSocketHandler, origin: str) -> bool:
            if not (trusted := self.trust(origin, handler.request.headers.get("Host", ""))):
                _log.warning("A page of %r was refused. If that is your proxy, give it to --allow-host.", origin)
            return trusted

        application.default_router.rules.insert(0, Rule(Stranger(self), Refusal))
        for rule in application.wildcard_router.rules:
            if isinstance(rule.target, type) and issubclass(rule.target, WebSocketHandler):
                rule.target = type(rule.target.__name__, (rule.target,), {"check_origin": check_origin})

    def admit(self, host: str) -> bool:
        name = _name(host)
        if self._any or name.endswith(".localhost") or _as_number(name) is not None:
            return True
        return any(match_host(name, known) for known in ("localhost", self._address.lower(), *map(_name, self._named)))

    def trust(self, origin: str, host: str) -> bool:
        """Whether a page may open a socket. A tunnel leaves the host as the page wrote it, and a proxy may not."""
        scheme, _, place = origin.lower().partition("://")
        places = [place, f"{place}:443"] if scheme == "https" and ":" not in place else [place]
        return bool(place and place == host.lower()) or any(check_allowlist(each, self._origins) for each in places)

    def for_others(self, url: str) -> str:
        """The page's address as another machine would write it, if the server lets others in."""
        parts = urlsplit(url)
        if self.is_local or not is_local(parts.hostname or ""):
            return url
        name = self._address if self._address not in ("0.0.0.0", "::") else _own_number()
        return parts._replace(netloc=f"{f'[{name}]' if ':' in name else name}:{self._port}").geturl()


class Stranger(Matcher):
    def __init__(self, hosts: Hosts) -> None:
        self._hosts = hosts

    def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        return None if self._hosts.admit(request.headers.get("Host", "")) else {}


class Refusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(f"This server does not answer to that name. Start it with --allow-host {self.request.host_name}\n")


def is_local(name: str) -> bool:
    return name == "localhost" or bool((number := _as_number(name)) and number.is_loopback)


def _own_number() -> str:
    """That of the first network that is up, as phones seldom know a machine's name."""
    up = (name for name, state in psutil.net_if_stats().items() if state.isup)
    numbers = (
        one.address for name in up for one in psutil.net_if_addrs().get(name, ()) if one.family == socket.AF_INET
    )
    return next((number for number in numbers if not number.startswith(("127.", "169.254."))), socket.gethostname())


def _as_host(named: str) -> str:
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
