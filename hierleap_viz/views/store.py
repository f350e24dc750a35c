"""The state of one open page. Views read and set its parameters; it alone talks to the worker."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from time import perf_counter
from typing import Any, TypeVar

import numpy as np
import param

from hierleap_viz.lessons.reading import Experiment
from hierleap_viz.live import commands, memory
from hierleap_viz.live.admission.limits import Limits
from hierleap_viz.live.experiments.jobs import Job
from hierleap_viz.live.history.frames import Frame, Status
from hierleap_viz.live.setup import OPENING_METHOD, Setup, first_method
from hierleap_viz.live.worker import Worker
from hierleap_viz.machine import cores
from hierleap_viz.method_names import METHODS
from hierleap_viz.models import Model, load_preset
from hierleap_viz.models.declared.suggested import PICTURES, VIEWS
from hierleap_viz.sharing import links
from hierleap_viz.sharing.projections import FIRST_TURN
from hierleap_viz.simulation.catalogue import DESCRIPTIONS, methods_for
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.simulation.system import Snapshot
from hierleap_viz.views.choices import MOST_SHOWN, Choices, showable

OPENING_PRESET = "rock-paper-scissors"
PAPER_PRESET = "williamowski-rossler"
MOST_OWN = 5
MOST_SEED = 2**53 - 1  # the largest whole number that a browser holds
WITH_THE_MODEL = ("loaded", "preset", "own_scale", "species", "view")
TICK_SECONDS = 0.3
FIRST_REFRESHES = 5  # that show the run moving, or waiting; a start that is only slow counts a fifth
FIRST_SECONDS = 1.0

T = TypeVar("T")

_preset = lru_cache(maxsize=2)(load_preset)  # every page opens with the same one, and a model never changes


class Store(Choices):
    # What runs. Setting any of these acts at once; None leaves the choice to the engine.
    model: Model = param.Parameter(doc="With the present rate constants; `load` brings in another.")
    method: str = param.Selector(default=OPENING_METHOD, objects=list(METHODS))
    leap: int | None = param.Integer(default=None, bounds=(1, 10**12), allow_None=True)
    blocks: Any = param.ClassSelector(default=None, class_=(int, tuple))
    threads: int | None = param.Integer(default=None, bounds=(1, cores()), allow_None=True)
    pace: float | None = param.Number(default=None, bounds=(0, None), inclusive_bounds=(False, True), allow_None=True)
    seed: int = param.Integer(default=1, bounds=(0, MOST_SEED), doc="Another seed restarts the run.")
    compare: bool = param.Boolean(default=False, doc="Whether the rate equations run beside it, whatever the model.")
    running: bool = param.Boolean(default=True)
    loaded: Model = param.Parameter(doc="The model as it was loaded, before any slider moved.")
    preset: str | None = param.String(default=None, allow_None=True)
    own_scale: float = param.Number(default=1.0, doc="The model's system size before the Molecules control moved.")

    # What is shown.
    tab: str = param.String(default="Watch", doc="A title in `tabs.TABS`.")
    rewound: Snapshot | None = param.Parameter(doc="The earlier state that is shown in place of the present one.")
    cue: Experiment | None = param.Parameter(doc="The lesson's experiment that has been set up.")
    notice: str = param.String(doc="Why the last thing asked for was refused.")
    refused_link: links.RefusedLink | None = param.Parameter(doc="One whose model waits in the editor to be mended.")
    address: str = param.String(doc="Where the browser found this page; empty in a notebook.")

    # What comes back.
    frame: Frame | None = param.Parameter()
    status: Status = param.Parameter(default=Status())
    queued: bool = param.Boolean(default=False, doc="Whether the server already runs as many engines as it may.")
    under_way: bool = param.Boolean(default=False, doc="Whether the page is past its first moments.")
    leading: bool = param.Boolean(default=False, doc="Whether a class follows it, so that it goes before other pages.")
    closed: bool = param.Boolean(default=False)
    refreshed: bool = param.Event(doc="Fires whenever the browser has room for a frame.")
    tick: bool = param.Event(doc="Fires a few times a second while frames come, for what need not redraw with each.")

    def __init__(self, model: Model | str | None = None, limits: Limits | None = None, **settings: Any) -> None:
        super().__init__()
        self.limits = (limits or Limits.from_environment()).admitting(model if isinstance(model, Model) else None)
        self.own_models: dict[str, dict[str, Any]] = {}  # by name, how to load each of the visitor's again
        self.standalone = True  # or in a notebook
        self._worker = Worker()
        self._parts: dict[object, Any] = {}
        self._start: Snapshot | None = None
        self._opening: Frame | None = None
        self._started = False
        self._refreshes = 0.0
        self._runs = 0
        self._awaited = 0  # the run that the controls stand for
        self._sent: Setup | None = None
        self._behind: dict[int, dict[str, Any]] = {}  # by run, what goes with its model
        self._jobs: list[tuple[Job, Callable[[Any], None], Callable[[Job], None] | None]] = []
        self._ticked: tuple[float, Frame | None] = 0.0, None
        if model is None:
            model, settings = OPENING_PRESET, {"method": OPENING_METHOD, **settings}
        self.load(model, **settings)

    @property
    def setup(self) -> Setup:
        compare = self.compare and not self.limits.refusal_of_equations(self.model)
        return Setup(self.model, self.method, self.leap, self.blocks, self.threads, self.seed, self.pace, compare)

    @property
    def current(self) -> Frame | None:
        """The frame, unless it is from before a restart that the worker has yet to carry out."""
        return self.frame if self.frame is not None and self.frame.run == self._awaited else None

    @property
    def opening(self) -> Frame:
        self._opening = self._opening or Frame.opening(self.setup, self._start)
        return self._opening

    def latest(self) -> Frame:
        """The worker's newest frame, or the starting state while there is a wait for the first."""
        frame, waiting = self._worker.frame, self.status.compiling or self.status.preparing
        return self.opening if frame is None or (frame.run != self._awaited and waiting) else frame

    def one(self, kind: Callable[["Store"], T]) -> T:
        """The page's only object of a kind that several views use."""
        if kind not in self._parts:
            self._parts[kind] = kind(self)
        return self._parts[kind]

    def load(self, source: Model | str, start: Snapshot | None = None, **settings: Any) -> None:
        """Restarts with a model or the name of a preset, under its suggested settings and then the given ones."""
        model = _preset(source) if isinstance(source, str) else source
        suggested, is_preset = model.suggested, isinstance(source, str) or settings.get("preset")
        self.limits.check_model(model)
        if not self.leading:
            memory.check_change(self, model, self.limits)
        species = list(suggested.get("show") or (showable(model)[: 4 if model.grid.shape else MOST_SHOWN]))
        values = {
            "loaded": model,
            "preset": source if isinstance(source, str) else None,
            "method": first_method(model, bool(is_preset)),
            "leap": suggested.get("leap"),
            "blocks": suggested.get("blocks"),
            "pace": suggested.get("pace"),
            "view": suggested.get("view", VIEWS[0]),
            "species": species,
            "own_scale": model.scale,
            "region": suggested.get("region", ""),
            "picture": PICTURES[0],
            "turn": FIRST_TURN,
            "slice_axis": 0,
            "slice_position": model.grid.shape[0] // 2 if model.grid.shape else 0,
            "running": True,
            "notice": "",
            "cue": None,
        } | settings
        type(self)._check(values)
        if values["method"] not in methods_for(model):
            notice = f"{values['method']} cannot follow rates that change smoothly in time, so auto runs this model."
            values |= {"method": "auto", "leap": None, "blocks": None, "notice": notice}
        self._keep_own()
        memory.change(self, model)
        with param.parameterized.batch_call_watchers(self):  # views hear of it once the restart is on its way
            self.param.update(model=model, **values)
            self._restart(start)

    def replace(self, model: Model, **settings: Any) -> None:
        """Restarts with a changed form of the present model, keeping the settings that still make sense."""
        kept = ["method", "pace", "view", "preset", "picture", "turn", "slice_axis", "region"]
        if model.grid.shape == self.model.grid.shape and len(model.reaction_labels) == len(self.model.reaction_labels):
            kept += ["leap", "blocks"]
        values = {"leap": None, "blocks": None} | {name: getattr(self, name) for name in kept}
        if len(model.grid.shape) > self.slice_axis:
            values["slice_position"] = model.grid.shape[self.slice_axis] // 2
        if species := [name for name in self.species if name in showable(model)]:
            values["species"] = species
        for key, value in model.suggested.items():
            if value != self.model.suggested.get(key):  # newly suggested, so `load` is to apply it
                values.pop("species" if key == "show" else key, None)
        self.load(model, **values | settings)

    def regrid(self, change: Callable[[Model], Model], **settings: Any) -> None:
        """Restarts on another grid, or at another size. Sliders that were moved stay so, and can still be restored."""
        model = change(self.model)
        loaded = model if self.loaded is self.model else change(self.loaded)
        self.replace(model, loaded=loaded, own_scale=self.own_scale, **settings)

    def rescale(self, factor: float) -> None:
        """Restarts with so many times the molecules that the model came with."""
        self.regrid(lambda model: model.scaled(factor * self.own_scale / model.scale), leap=None, blocks=None)

    def set_rates(self, model: Model) -> None:
        """Goes on with other values, unless one of them shapes the regions, which takes a restart."""
        self.limits.check_model(model)
        if any(model.parameters[name] != self.model.parameters[name] for name in model.shaping):
            self.replace(model, loaded=self.loaded, own_scale=self.own_scale)
        else:
            self.model = model

    def switch(self, method: str) -> None:
        """A leap is carried over only between methods that mean the same by it."""
        alike = not any(name == "auto" or DESCRIPTIONS[name].leaps == "window" for name in (method, self.method))
        self.param.update(method=method, **{} if alike else {"leap": None, "blocks": None})

    def rewind(self, share: float) -> None:
        """Pauses, and shows the state so far through the stored ones. Whatever moves the run goes on from there."""
        if self.current is not None:
            states = [*self.current.stored, None]
            self.param.update(running=False, rewound=states[round(share * (len(states) - 1))])

    def as_shown(self) -> dict[str, Any]:
        """How another page can `load` this run, to go on from the state on screen."""
        frame = self.latest()
        start = self.rewound or (frame.state if frame.run == self._awaited else self._start)
        return {"source": self.model, "loaded": self.loaded, "start": start, **self._settings()}

    def reset(self) -> None:
        """Goes back to time 0 with the present settings."""
        self.notice = ""
        self._restart()

    def run_or_pause(self) -> None:
        """The run holds still during a measurement, so then this cancels that."""
        if self.status.job:
            self.cancel_jobs()
        self.running = bool(self.status.job) or not self.running

    def step(self) -> None:
        self.running = False
        self._go_on_from_rewound()
        self._send(commands.Step())

    def paint(self, species: str, cells: np.ndarray, amount: int, on: Frame | None = None) -> None:
        """`on` is the frame on screen. That may be the start of a run which the worker is still setting up."""
        if (run := self._run_of(on)) is not None and cells.size:
            self._go_on_from_rewound()
            self._send(commands.Paint(run, species, cells, amount))

    def convert(self, pairs: Mapping[str, str], cells: np.ndarray, spot: np.ndarray, on: Frame | None = None) -> None:
        """Also follows the `spot`, which is all that the stroke has covered."""
        if (run := self._run_of(on)) is not None and cells.size:
            self._go_on_from_rewound()
            self._send(commands.Convert(run, pairs, cells))
            self._send(commands.Probe(run, spot))

    def _run_of(self, shown: Frame | None) -> int | None:
        if shown is not None and shown is self._opening:
            return self._awaited
        return self.frame.run if self.frame is not None else None

    def probe(self, cell: int | None) -> None:
        if self.frame is not None:
            self._send(commands.Probe(self.frame.run, cell))

    def start_job(
        self,
        work: Callable[[Simulation], Iterator[Any]],
        on_result: Callable[[Any], None],
        on_done: Callable[[Job], None] | None = None,
        label: str = "Measuring",
        needs: tuple[str, ...] = (),
    ) -> Job:
        """Runs a generator on the worker's thread, and hands what it yields to `on_result` on the page's thread."""
        self.rewound = None  # a job works on the present state
        job = Job(work, label, tuple(needs))
        self._jobs.append((job, on_result, on_done))
        if self._worker.alive:
            self._worker.send(commands.StartJob(job))
        else:
            job.finish("No engine is running for this page.")
        return job

    def cancel_jobs(self) -> None:
        for job, _, _ in self._jobs:
            job.cancel()

    def link(self) -> str:
        """The end of a link that restores the model, the settings and the seed."""
        return links.encode(self.model, self._settings())

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Shows bad input in the page."""
        try:
            yield
        except ValueError as error:
            self.notice = str(error)

    def start(self, waiting: bool = True) -> None:
        """Starts the engine if the server has room for one more. If not, `refresh` keeps trying while `waiting`."""
        if not self._started:
            self._started = self._worker.start(self.limits.engines)
            self.queued = waiting and not self._started
            if self._started:
                self._restart(self._start)

    def claim_memory(self) -> None:
        """Counts this page against the server's limit, until it closes."""
        memory.claim(self, self.model)

    def close(self, timeout: float = 0.0) -> None:
        memory.release(self)
        self._worker.stop(timeout)
        self.closed = True

    def settle(self, timeout: float = 300.0) -> None:
        """Waits until `frame` shows the effect of all that has been asked. For scripts: a page never waits."""
        if self._worker.alive and not self._worker.settle(timeout):
            raise TimeoutError(f"The engine did not answer within {timeout:g} s.")
        self._ticked = 0.0, None
        self.refresh()

    def take_news(self) -> None:
        """The part of `refresh` that cannot wait for a browser."""
        if self.queued:
            self.start()
        self._take_refusals()
        if (status := self._worker.status) != self.status:
            self.status = status

    def refresh(self) -> None:
        """Takes the worker's latest frame, and whatever its jobs have yielded."""
        self._refreshes += 1 if self.status.compiling or (self.frame and self.frame.stats.events) else 0.2
        has_run = self.frame and self.frame.clock >= FIRST_SECONDS  # on a busy server, frames are few
        if not self.under_way and (has_run or self._refreshes >= FIRST_REFRESHES):
            self.under_way = True
        self.take_news()
        if (frame := self._worker.frame) is not self.frame:
            self._behind = {run: kept for run, kept in self._behind.items() if frame is None or run >= frame.run}
            self.frame = frame
        self._deliver_results()
        when, ticked = self._ticked
        overdue = perf_counter() - when >= TICK_SECONDS
        if frame is not ticked and (overdue or ticked is None or frame is None or frame.setup is not ticked.setup):
            self._ticked = perf_counter(), frame
            self.param.trigger("tick")
        self.param.trigger("refreshed")

    @classmethod
    def _check(cls, values: dict[str, Any]) -> None:
        """Tries settings on their own first, so that a bad one leaves none half applied."""
        for name, value in values.items():
            if name not in cls.param:
                raise ValueError(f"There is no setting called {name!r}.")
            try:
                cls.param[name]._validate(value)
            except (ValueError, TypeError, OverflowError):
                raise ValueError(f"The setting {name} cannot be {value!r:.60}.") from None

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in sorted(links.SETTINGS | links.LOOK)}

    def _keep_own(self) -> None:
        """A preset or a lesson must not cost a visitor the model that they brought or wrote."""
        if self.model is not None and self.preset is None:
            self.own_models.pop(self.model.name, None)
            settings = {name: value for name, value in self._settings().items() if name != "compare"}
            self.own_models[self.model.name] = {"source": self.model, "loaded": self.loaded, **settings}
            self.own_models = dict(list(self.own_models.items())[-MOST_OWN:])

    def _send(self, command: commands.Command) -> None:
        if self._worker.alive:
            self._worker.send(command)

    def _restart(self, start: Snapshot | None = None) -> None:
        self._opening = None
        self._sent, self._start, self.rewound = self.setup, start, None
        self._awaited = self._runs = self._runs + 1
        self._behind[self._runs] = {name: getattr(self, name) for name in WITH_THE_MODEL}
        self._send(commands.SetRunning(self.running))
        self._send(commands.Apply(self._sent, self._runs, start))

    def _go_on_from_rewound(self) -> None:
        if self.rewound is not None:
            self._send(commands.Rewind(self._awaited, self.rewound))
            self.rewound = None

    @param.depends("model", "method", "leap", "blocks", "threads", "pace", "seed", "compare", watch=True)
    def _adjust(self) -> None:
        setup = self.setup
        if self._sent is None or setup.seed != self._sent.seed:
            self._restart()
        elif setup.model is not self._sent.model or setup != self._sent:  # to compare models would write them out
            self._sent = setup
            self._send(commands.Apply(setup, self._awaited))

    @param.depends("leading", watch=True)
    def _lead(self) -> None:
        self._worker.leading = self.leading

    @param.depends("running", watch=True)
    def _run_or_pause(self) -> None:
        if self.running:
            self._go_on_from_rewound()
        self._send(commands.SetRunning(self.running))

    def _take_refusals(self) -> None:
        while self._worker.refusals:
            setup, self.notice = self._worker.refusals.popleft()
            frame = self._worker.frame
            if setup is self._sent and frame is not None:
                # The last good set-up is still running, so the controls go back to it.
                earlier = self._behind[frame.run] if frame.run != self._awaited else {}
                self._sent, self._awaited, self._opening = frame.setup, frame.run, None
                self.param.update(vars(frame.setup) | earlier)

    def _deliver_results(self) -> None:
        for entry in list(self._jobs):
            job, on_result, on_done = entry
            done = job.done  # read first, so that no result can slip in behind it
            for _ in range(len(job.results)):
                on_result(job.results.popleft())
            if done:
                self._jobs.remove(entry)
                if job.error:
                    self.notice = job.error
                if on_done is not None:
                    on_done(job)
