"""Light students, who follow a run, take their own copy of it, and then ask for its frames as a browser does."""

import asyncio
import json
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any
from urllib.parse import urlsplit

from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import WebSocketClientConnection, websocket_connect

from hierleap_viz.bench.page.audience import FRAME_SECONDS, connect, exchange, in_the_background

DRAWING_SECONDS = 1.0  # that a browser takes to draw a new page
ASK_SECONDS, SLOW_SECONDS = 0.056, 0.4  # as in frame_requests.js
LAST_PIECE = "Rates, live"


@dataclass
class Student:
    """Times are in seconds from the first click."""

    moving: float = math.inf  # when the copy's count of events first rose
    whole: float = math.inf  # when the last of its controls had come
    followed: int = 0  # answers while waiting in the line
    frames: int = 0  # of the copy
    refusal: str = ""


@contextmanager
def students(
    link: str, page: str, size: int, lining_up: bool = True, clicking_seconds: float = 2.0
) -> Iterator[list[Student]]:
    """Those who do not line up ask for the page at once, as with a link that is opened in a new tab."""
    group, over = [Student() for _ in range(size)], threading.Event()

    async def study(student: Student, started: float, delay: float) -> None:
        await asyncio.sleep(delay)
        if lining_up:
            await _line_up(student, link)
        if not student.refusal and (socket := await _open(student, page)):
            await _Copy(student, socket, started).watch(page, f"#copy={link.rpartition('/')[2]}", over)

    async def study_all() -> None:
        started = perf_counter()
        await asyncio.gather(*(study(one, started, clicking_seconds * n / size) for n, one in enumerate(group)))

    with in_the_background(study_all, over):
        yield group


async def _line_up(student: Student, link: str) -> None:
    socket = await connect(link)
    while True:
        word, _, rest = (await exchange(socket, "copy"))[1].partition(" ")
        if word != "wait":
            student.refusal = "" if word == "go" else rest or word
            socket.close()
            return
        student.followed += 1
        await asyncio.sleep(FRAME_SECONDS)


async def _open(student: Student, page: str) -> WebSocketClientConnection | None:
    client = AsyncHTTPClient(force_instance=True)
    response = await client.fetch(page, raise_error=False, request_timeout=600)
    client.close()
    if not (token := re.search(r'"token":\s*"([^"]+)"', response.body.decode())):
        student.refusal = response.body.decode()
        return None
    address = urlsplit(page)._replace(scheme="ws").geturl().removesuffix("/")
    return await websocket_connect(f"{address}/ws", subprotocols=["bokeh", token[1]])


class _Copy:
    """Speaks just enough of Bokeh's protocol, in which a message is a header, metadata, content and buffers."""

    def __init__(self, student: Student, socket: WebSocketClientConnection, started: float) -> None:
        self._student, self._socket, self._started = student, socket, started
        self._asked = self._answered = 0
        self._slow, self._answered_at = False, 0.0
        self._first_events: bytes | None = None

    async def watch(self, page: str, fragment: str, over: threading.Event) -> None:
        await self._socket.read_message()
        await self._send("PULL-DOC-REQ", {})
        while not str(text := await self._socket.read_message()).startswith('{"doc"'):
            if text is None:
                raise ConnectionError("The server closed a student's page.")
        requests = {"id": _find(json.loads(text or ""), "FrameRequests")}
        reading = asyncio.create_task(self._read(str(requests["id"])))
        await asyncio.sleep(DRAWING_SECONDS)
        await self._tell("data_event", model=requests, data=_map(kind="open", address=page, fragment=fragment))
        await self._tell("document_ready")
        while not (over.is_set() or reading.done()):
            if self._asked - self._answered < (1 if self._slow else 2):
                self._asked += 1
                await self._tell("data_event", model=requests, data=_map(kind="ask", number=self._asked))
            await asyncio.sleep(ASK_SECONDS)
        self._socket.close()
        await reading

    async def _read(self, requests: str) -> None:
        student, answer = self._student, re.compile(rf'"{requests}"}}\],\["data",(\d+)\]')
        while (part := await self._socket.read_message()) is not None:
            now = perf_counter() - self._started
            if isinstance(part, str):
                for number in answer.findall(part):
                    self._answered, self._slow = int(number), now - self._answered_at > SLOW_SECONDS
                    self._answered_at = now
                student.whole = min(student.whole, now if LAST_PIECE in part else math.inf)
            elif part[4:].startswith(b'{"part": "picture"'):
                student.frames += 1
            elif (events := re.search(rb"([\d,]+) events", part[:200])) and b"starting" not in part[:200]:
                self._first_events = self._first_events or events[1]
                student.moving = min(student.moving, now if events[1] != self._first_events else math.inf)

    async def _tell(self, name: str, **values: Any) -> None:
        event = {"type": "event", "name": name, "values": _map(**values)}
        await self._send(
            "PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}]}
        )

    async def _send(self, kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": str(perf_counter()), "msgtype": kind}, {}, content):
            await self._socket.write_message(json.dumps(part))


def _map(**entries: Any) -> dict[str, Any]:
    return {"type": "map", "entries": list(entries.items())}


def _find(tree: Any, name: str) -> str | None:
    """The id of the component of this class in a document."""
    if isinstance(tree, dict) and str(tree.get("attributes", {}).get("class_name")).replace(" ", "") == name:
        return str(tree["id"])
    branches = tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ()
    return next(filter(None, (_find(branch, name) for branch in branches)), None)
