"""Light followers, which speak the page's protocol and draw nothing: thirty browsers would measure only themselves."""

import asyncio
import itertools
import json
import random
import threading
import zlib
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from tornado.websocket import WebSocketClientConnection, websocket_connect

FRAME_SECONDS = 0.1  # as in follower.js
STAY_SECONDS = (2, 20)  # of one who comes and goes


async def connect(link: str) -> WebSocketClientConnection:
    return await websocket_connect(f"ws{link.removeprefix('http')}/frames")


async def exchange(socket: WebSocketClientConnection, message: str) -> tuple[dict[str, bytes], str]:
    """The parts that have changed, and the words that end the answer."""
    await socket.write_message(message)
    parts = {}
    while isinstance(answer := await socket.read_message(), bytes):
        opening = zlib.decompressobj().decompress(answer, 30)[4:]  # the header starts with the part's name
        parts[opening.split(b'"')[3].decode()] = answer
    return parts, answer or "ended"


async def ask(socket: WebSocketClientConnection, message: str = "next") -> dict[str, bytes] | None:
    """The parts that have changed, or None once the run has ended."""
    parts, words = await exchange(socket, message)
    return parts if words == "drawn" else None


def header(part: bytes) -> dict[str, object]:
    data = zlib.decompress(part)
    return dict(json.loads(data[4 : 4 + int.from_bytes(data[:4], "little")]))


@dataclass
class Seat:
    pictures: int = 0
    longest_wait: float = 0.0  # between two pictures, in seconds
    visits: int = 0


@contextmanager
def audience(link: str, size: int, restless: bool = False) -> Iterator[list[Seat]]:
    """Restless ones stay a few seconds, and then in turn take leave, drop the line, or fall silent first."""
    seats, over = [Seat() for _ in range(size)], threading.Event()

    async def sit(seat: Seat, chance: random.Random) -> None:
        for way in itertools.cycle(chance.sample(["leave", "drop", "fall silent"], 3)):
            socket, last = await connect(link), perf_counter()
            until = last + chance.uniform(*STAY_SECONDS) if restless else float("inf")
            seat.visits += 1
            while (asked := perf_counter()) < until and not over.is_set():
                if "picture" in (await ask(socket) or {}):
                    seat.pictures += 1
                    seat.longest_wait, last = max(seat.longest_wait, perf_counter() - last), perf_counter()
                await asyncio.sleep(FRAME_SECONDS - (perf_counter() - asked))
            seat.longest_wait = max(seat.longest_wait, perf_counter() - last)
            if way == "fall silent" and not over.is_set():
                await socket.write_message("next")  # and never reads the answer
                await asyncio.sleep(2)
            if way != "leave" and socket.protocol and socket.protocol.stream:
                socket.protocol.stream.close()
            socket.close()
            if over.is_set():
                return

    async def sit_all() -> None:
        await asyncio.gather(*(sit(seat, random.Random(number)) for number, seat in enumerate(seats)))

    with in_the_background(sit_all, over):
        yield seats


@contextmanager
def in_the_background(clients: Callable[[], Coroutine[Any, Any, None]], over: threading.Event) -> Iterator[None]:
    """Runs them on a loop of their own. At the end it sets `over`, waits for them, and passes on their error."""
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(lambda: asyncio.run(clients()))
        try:
            yield
        finally:
            over.set()
        running.result()
