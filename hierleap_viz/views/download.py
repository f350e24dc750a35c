"""A button that saves a file, which is made away from the page's thread."""

import asyncio
import io
import re
from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

from hierleap_viz.views.store import Store


def download(
    store: Store, label: str, explanation: str, suffix: str, prepare: Callable[[], Callable[[], bytes]]
) -> Any:
    """`prepare` takes what it needs from the store, and returns the slow part."""
    button = pmui.FileDownload(
        label=label,
        description=f"{label}: {explanation}",
        filename=f"model{suffix}",
        variant="outlined",
        size="small",
        margin=0,
    )

    async def make() -> io.BytesIO | None:
        # The browser saves a file when the data change, so the same file twice needs them cleared in between.
        button.param.update(data=None, filename=_stem(store.model.name) + suffix)
        with store.reporting():
            return io.BytesIO(await asyncio.to_thread(prepare()))
        return None

    button.callback = make
    return button


def _stem(name: str) -> str:
    return re.sub(r"\W+", "-", name).strip("-").lower()[:60] or "model"
