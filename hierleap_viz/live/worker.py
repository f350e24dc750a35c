"""The thread that advances a live run in short slices, between which it obeys commands."""

import atexit
import logging
import math
import queue
import threading
from collections import deque
from collections.abc import Callable
from time import perf_counter

from hierleap_viz.live import commands
from hierleap_viz.live.admission.turns import ENGINES
from hierleap_viz.live.compiling.compiler import COMPILER, EQUATIONS
from hierleap_viz.live.experiments.jobs import Job
from hierleap_viz.live.history.frames import Frame, Status
from hierleap_viz.live.run import Run
from hierleap_viz.live.setup import Setup
from hierleap_viz.machine import cores
from hierleap_viz.simulation.system import Snapshot

POLL_SECONDS = 0.1
NOTICEABLE_SECONDS = 2.0
THREAD_NAME = "hierleap-worker"

_log = logging.getLogger(__name__)
_workers: set["Worker"] = set()
_workers_lock = threading.Lock()


def _spare_threads() -> int:
    """One core is left to the page, and the workers share the rest."""
    return max(1, (cores() - 1) // max(1, len(_workers)))


class Worker:
    """`frame` and `status` always hold the latest; nothing waits for a reader, and nothing piles up for one."""

    def __init__(self) -> None:
        self.frame: Frame | None = None
        self.leading = False  # whether it goes before the other engines
        self.refusals: deque[tuple[Setup | None, str]] = deque(maxlen=8)  # what could not be done, and why
        self._inbox: queue.SimpleQueue[commands.Command | threading.Event] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=THREAD_NAME, daemon=True)
        self._call = threading.Event()
        self._stopping = False
        self._run: Run | None = None
        self._number = 0
        self._running = True
        self._wanted: Setup | None = None  # waits here while its kernels compile; only the latest counts
        self._start: Snapshot | None = None  # of the run with that number
        self._job: Job | None = None
        self._error: str | None = None
        self._compiling: str | None = None
        self._preparing_since = math.inf
        self._waiting: list[threading.Event] = []

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    @property
    def status(self) -> Status:
        job, method = self._job, self._compiling
        compiled = round(COMPILER.progress(method), 2) if method else 0.0
        preparing = perf_counter() - self._preparing_since > NOTICEABLE_SECONDS
        return Status(method, compiled, preparing, self._error, job.label if job else None)

    def start(self, most_engines: int) -> bool:
        """Starts, unless so many workers are running already."""
        with _workers_lock:
            if len(_workers) >= most_engines or self._stopping:
                return False
            _workers.add(self)
            self._thread.start()
        return True

    def send(self, command: commands.Command) -> None:
        self._inbox.put(command)
        self._call.set()

    def settle(self, timeout: float) -> bool:
        """Waits until `frame` shows the effect of every command sent so far."""
        settled = threading.Event()
        self._inbox.put(settled)
        self._call.set()
        return settled.wait(timeout)

    def stop(self, timeout: float = 0.0) -> None:
        self._stopping = True
        self.send(commands.SetRunning(False))  # wakes the thread
        if self.alive:
            self._thread.join(timeout)

    def _serve(self) -> None:
        try:
            while not self._stopping:
                self._turn()
        finally:
            self._end_job()
            self._run = None
            with _workers_lock:
                _workers.discard(self)

    def _turn(self) -> None:
        started, going = perf_counter(), self._going()
        changed = self._obey_all()
        idle = perf_counter() - started
        self._preparing_since = perf_counter()
        if self._apply_wanted() or changed:
            self._guarded(self._publish)  # at once, and not a slice later
            if self._job is None:
                self._release_waiting()
        self._preparing_since = math.inf  # a wait for a core is no setting up
        if self._job is not None:
            with ENGINES.take(self._call, self.leading):
                self._step_job(self._job)
        elif (run := self._behind() or self._going()) is not None:
            started, counted = perf_counter(), self._going()
            if run.behind or not run.pacer.wait:
                with ENGINES.take(self._call, self.leading):
                    self._preparing_since = perf_counter()  # as where `auto` turns to new kernels
                    run.in_line += perf_counter() - started if counted else 0.0
                    self._guarded(run.follow if run.behind else run.advance)
                    self._guarded(self._publish)
                    self._preparing_since = math.inf
            run.clock += perf_counter() - started + (idle if going else 0.0) if counted else 0.0
        if self._wanted is None and self._job is None:
            self._compiling = None
        self._release_waiting()

    def _release_waiting(self) -> None:
        while self._waiting and self._wanted is None and not self._behind():
            self._waiting.pop().set()

    @property
    def _restarting(self) -> bool:
        return self._wanted is not None and (self._run is None or self._run.number != self._number)

    def _publish(self) -> None:
        if self._run is not None:
            self.frame = self._run.frame()

    def _going(self) -> Run | None:
        """The run, if it is to advance."""
        run = self._run
        held = not self._running or self._error or self._job or self._restarting
        return None if held or run is None or run.finished else run

    def _behind(self) -> Run | None:
        """The run, if its rate equations are to catch up with it, as they do in a pause too."""
        held = self._error or self._job or self._restarting
        return self._run if self._run is not None and self._run.behind and not held else None

    def _obey_all(self) -> bool:
        """Waits for a command for as long as there is nothing else to do, and obeys all that have come."""
        if self._behind():
            patience = 0.0
        elif run := self._going():
            patience = run.pacer.wait
        else:
            patience = 0.0 if self._job and self._run and not self._compiling else POLL_SECONDS
        try:
            first = self._inbox.get(timeout=patience)
        except queue.Empty:
            return False
        for command in [first, *(self._inbox.get() for _ in range(self._inbox.qsize()))]:
            try:
                self._obey(command)
            except Exception as error:
                self.refusals.append((None, _explain(error)))
        return True

    def _obey(self, command: commands.Command | threading.Event) -> None:
        match command:
            case threading.Event():
                self._waiting.append(command)
            case commands.Apply(setup, number, start):
                if number != self._number:
                    self._end_job()
                    self._start = start
                self._wanted, self._number = setup, number
            case commands.SetRunning(running):
                self._running = running
                if self._run and not running and not self._error:
                    self._run.sample()
            case commands.StartJob(job):
                self._end_job()
                self._job = job
            case commands.Step():
                self._running = False
                self._apply_wanted()
                if self._run and not (self._error or self._job or self._restarting or self._run.sim.absorbed):
                    self._guarded(self._run.step)
            case commands.Rewind(number, state) if self._run and self._run.number == number:
                self._end_job()
                self._run.rewind(state)
                self._error = None
            case commands.Paint(number, species, cells, amount) if self._run and self._run.number == number:
                self._run.paint(species, cells, amount)
            case commands.Convert(number, pairs, cells) if self._run and self._run.number == number:
                self._run.convert(pairs, cells)
            case commands.Probe(number, cell) if self._run and self._run.number == number:
                self._run.history.watch(cell)

    def _apply_wanted(self) -> bool:
        setup = self._wanted
        if setup is None or not all(map(self._compiled, [setup.method, *[EQUATIONS] * setup.compare])):
            return False
        self._wanted = None
        try:
            if self._run is None or self._run.number != self._number:
                self._run = Run(self._number, setup, _spare_threads(), self._start)
                self._error = None
            else:
                self._run.adjust(setup, _spare_threads())
        except Exception as error:
            self.refusals.append((setup, _explain(error)))
        return True

    def _compiled(self, method: str) -> bool:
        self._compiling = None if COMPILER.ready(method) else method
        return self._compiling is None

    def _step_job(self, job: Job) -> None:
        if job.cancelled or (self._run is None and self._wanted is None):
            self._end_job()
        elif self._run and self._wanted is None and all(map(self._compiled, job.needs)):
            try:
                job.step(self._run.sim)
            except Exception as error:
                job.finish(_explain(error))
            if job.done:
                self._end_job()

    def _end_job(self) -> None:
        job, self._job = self._job, None
        if job is not None:
            job.cancel()
            try:
                job.finish(job.error)
            except Exception as error:
                self.refusals.append((None, _explain(error)))
            if self._run is not None and self._run.catch_up():
                self._guarded(self._publish)

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:
            self._error = _explain(error)


def _explain(error: Exception) -> str:
    if isinstance(error, ValueError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Choose a smaller grid."
    _log.error("Unexpected failure in a live run", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}"


@atexit.register
def _stop_all() -> None:
    """A kernel that is still running while the interpreter shuts down can crash it."""
    with _workers_lock:
        workers = list(_workers)
    for worker in workers:
        worker.stop()
    for worker in workers:
        worker.stop(timeout=1.0)
