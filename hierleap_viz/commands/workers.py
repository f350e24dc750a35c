"""Worker processes that end with the command, however it ends."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any


@contextmanager
def worker_pool(count: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    with _Pool(count, multiprocessing.get_context("spawn"), _follow_parent) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()  # leaving the pool would wait for their tasks
            raise


class _Pool(ProcessPoolExecutor):
    def submit(self, *args: Any, **keywords: Any) -> Future[Any]:
        """Workers start here. They inherit the mask, so that Ctrl-C cannot break into their imports."""
        if sys.platform == "win32":
            return super().submit(*args, **keywords)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(*args, **keywords)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow_parent() -> None:
    """In a worker: leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
