"""Lets any number of browsers watch one page's run.

A follower gets a plain page and a socket that only ever answers with frames. It has no document, store or engine on
the server, so there is nothing by which it could change the run.
"""

import contextlib
import secrets
import zlib
from string import Template
from typing import Any
from urllib.parse import quote

from tornado.ioloop import IOLoop
from tornado.web import RequestHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from hierleap_viz.views.door import door_of
from hierleap_viz.views.parts import scripts
from hierleap_viz.views.store import Store
from hierleap_viz.views.watch import screen
from hierleap_viz.views.watch.feed import PARTS, Feed

PATH = "follow/"
COPY_PREFIX = "#copy="
PATIENCE_SECONDS = 0.1  # followers take the teacher's own frames, and ask for a new one only if those are older
PING_SECONDS = 20
CLASS = 10  # followers, from which on a second teacher goes first too

_PAGE = Template(screen.read("follower.html")).substitute(
    style=screen.STYLE.replace(":host", ".screen, .news"), script=scripts.with_imports("watch/screen/follower.js")
)
_shows: dict[str, "Show"] = {}


class Show:
    """A page's run, open to all who know its key."""

    def __init__(self, store: Store) -> None:
        self.store, self._feed = store, store.one(Feed)
        self.key = secrets.token_urlsafe(9)
        self.followers: set[Frames] = set()
        self._squeezed: dict[str, tuple[bytes, bytes]] = {}
        self.class_size = 0  # the most that have followed at once
        _shows[self.key] = self
        _choose_leaders()
        self._watcher = store.param.watch(lambda _: self.end(), "closed")

    def parts(self) -> list[bytes]:
        """Compressed, once for all followers."""
        for name, part in self._feed.parts(PATIENCE_SECONDS).items():
            if name not in self._squeezed or self._squeezed[name][0] is not part:
                self._squeezed[name] = part, zlib.compress(part, 1)
        return [self._squeezed[name][1] for name in PARTS]

    def end(self) -> None:
        _shows.pop(self.key, None)
        self.store.leading = False
        _choose_leaders()
        self.store.param.unwatch(self._watcher)
        for follower in list(self.followers):
            follower.loop.add_callback(follower.say_ended)


def _choose_leaders() -> None:
    """The largest class goes first, and the oldest of equal ones. So a student who invites a friend does not."""
    largest = max(_shows.values(), key=lambda show: show.class_size, default=None)
    for show in _shows.values():
        show.store.leading = show is largest or show.class_size >= CLASS


def copy_of(fragment: str) -> dict[str, Any]:
    """How to `load` the run that a follower has been watching, from the state that it shows."""
    if (show := _shows.get(fragment.removeprefix(COPY_PREFIX))) is None:
        raise ValueError("The run that you followed has ended, so it can no longer be copied.")
    return show.store.as_shown() | {"seed": secrets.randbelow(10**6), "threads": None}


class Page(RequestHandler):
    def get(self, _key: str) -> None:
        page = self.settings.get("page_of_copies", "")  # such as `dashboard`; None where the server rules copies out
        self.finish(_PAGE if page is None else _PAGE.replace("<body>", f'<body data-page="{quote(page)}">', 1))


class Frames(WebSocketHandler):
    """Answers any message with the parts that have changed, and then a word.

    The message `room` also asks whether a copy could be built at once, and `copy` keeps a place in the line for one.
    """

    max_message_size = 64
    ping_interval = ping_timeout = PING_SECONDS  # so that one who has dropped out is forgotten

    def open(self, *key: str, **_: str) -> None:
        self.loop, self._show, self._sent = IOLoop.current(), _shows.get(key[0]), [b""] * len(PARTS)
        self.set_nodelay(True)
        if self._show is None:
            self.say_ended()
        else:
            self._show.followers.add(self)
            self._show.class_size = max(self._show.class_size, len(self._show.followers))
            _choose_leaders()

    async def on_message(self, message: str | bytes) -> None:
        if self._show is not None:
            parts = self._show.parts()
            fresh, self._sent = [part for part, sent in zip(parts, self._sent, strict=True) if part is not sent], parts
            with contextlib.suppress(WebSocketClosedError):
                for part in fresh:  # waiting for each, so that nothing piles up for one who does not read
                    await self.write_message(part, binary=True)
                await self.write_message(self._last_word(message, self._show))

    def _last_word(self, message: str | bytes, show: Show) -> str:
        door = door_of(self.application)
        if message != "copy":
            return "busy" if message == "room" and door and not door.is_free(show.store.model) else "drawn"
        try:
            return f"wait {ahead}" if door and (ahead := door.ask(self, show.store.model)) else "go"
        except ValueError as refusal:
            return f"full {refusal}"

    def on_close(self) -> None:
        if show := getattr(self, "_show", None):
            show.followers.discard(self)
        if door := door_of(self.application):
            door.forget(self)

    def say_ended(self) -> None:
        with contextlib.suppress(WebSocketClosedError):
            self.write_message("ended")
        self.close()


ROUTES = [(rf"/{PATH}([\w-]+)", Page), (rf"/{PATH}([\w-]+)/frames", Frames)]
