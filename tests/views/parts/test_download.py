import asyncio

from hierleap_viz.views.parts.download import download
from hierleap_viz.views.store import Store


def test_a_refused_file_gives_a_notice_and_no_fault_and_the_next_is_saved():
    store, outcomes = Store("binding-10"), [b"", None]

    async def make():
        if (data := outcomes.pop()) is None:
            raise ValueError("It cannot be written.")
        return data

    button = download(store, "Save", "", ".txt", make)
    asyncio.run(button._async_sync_data())
    assert (store.notice, button.data) == ("It cannot be written.", None)
    asyncio.run(button._async_sync_data())
    assert button.data.startswith("data:text/plain")
