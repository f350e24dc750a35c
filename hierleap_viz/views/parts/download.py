"""A button that saves a file."""

import io
import re
from collections.abc import Awaitable, Callable

import panel_material_ui as pmui

from hierleap_viz.views.parts import widgets
from hierleap_viz.views.store import Store


def download(
    store: Store, label: str, explanation: str, suffix: str, make: Callable[[], Awaitable[bytes]]
) -> pmui.FileDownload:
    button = pmui.FileDownload(
        label=label,
        description=f"{label}: {explanation}",
        filename=f"model{suffix}",
        variant="outlined",
        **widgets.SMALL,
    )

    async def fetch() -> io.BytesIO | None:
        # The browser saves a file when the data change, so the same file twice needs them cleared in between.
        button.param.update(data=None, filename=_stem(store.model.name) + suffix)
        with store.reporting():
            return io.BytesIO(await make())
        return None

    send = button._sync_data
    button._sync_data = lambda file: file and send(file)  # Panel would take a refusal's None for a fault of ours
    button.callback = fetch
    return button


def _stem(name: str) -> str:
    return re.sub(r"\W+", "-", name).strip("-").lower()[:60] or "model"
