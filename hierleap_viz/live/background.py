"""Slow Python that would hold up every page, such as reading a model or laying out a network."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")

# One thread for all pages: reading one file can take gigabytes, and filters of warnings belong to the whole process.
_THREAD = ThreadPoolExecutor(1, "hierleap-background")


async def in_background(function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> T:
    return await asyncio.wrap_future(_THREAD.submit(function, *arguments, **keywords))
