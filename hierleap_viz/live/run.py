"""One run: its simulation, history, baselines and rate equations. Only the worker's thread touches it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from time import perf_counter

import numpy as np

from hierleap_viz.live.history.frames import Driven, Frame, Mark, Paired, Sample, alone
from hierleap_viz.live.history.history import History, derived_totals
from hierleap_viz.live.history.places import Places
from hierleap_viz.live.monitors.baselines import BASELINES, Baselines
from hierleap_viz.live.monitors.comparison import Comparison
from hierleap_viz.live.pace import FEW_CELLS, Pacer, choose_pace
from hierleap_viz.live.setup import Setup
from hierleap_viz.models import Model
from hierleap_viz.simulation.catalogue import method_label
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.simulation.stats import Stats
from hierleap_viz.simulation.system import Snapshot
from hierleap_viz.timing.stopwatch import core_time, time_lap

SLICE_SECONDS = 0.03
LONGEST_SLICE_SECONDS = 0.12
TELLING_SLICE_SECONDS = 0.012  # on the core; in shorter ones, stops and cold caches hide a method's speed
SAMPLE_SECONDS = 0.25
LEAST_LEAD = 1e-3  # of a slice; the rate equations are slowest just after they have taken noisy counts


class Run:
    def __init__(self, number: int, setup: Setup, spare_threads: int, start: Snapshot | None = None) -> None:
        self.number = number
        self.setup = setup
        self._threads = setup.threads or spare_threads
        self.clock = 0.0  # the seconds for which it has been going, pauses left out
        self.in_line = 0.0  # those of them spent waiting for a core, which buy no measuring
        self._timed: list[Stats] = []  # the slices since the last sample whose time is true
        self._in_bursts = False  # whether its speed has to be measured as that of the baselines is
        self._rewinds = 0
        self._untouched = start is None  # by the brush
        self._begin(start)
        self.pacer = Pacer(setup.pace or choose_pace(self.sim), self.sim.time)
        self.baselines = Baselines()
        self._places = Places(setup.model)
        self.history = History(self._places, self._state, derived_totals(setup.model))
        self.history.drive(Driven(self.sim.time, setup.model.inputs))
        self._slice = SLICE_SECONDS
        self._following = 0.0  # the seconds that the equations have taken since the last slice

    def _begin(self, start: Snapshot | None) -> None:
        setup = self.setup
        chosen = {"method": setup.method, "leap": setup.leap, "blocks": setup.blocks, "threads": self._threads}
        if start is None:
            sim = Simulation(setup.model, seed=setup.seed, **chosen)
        else:
            own = replace(alone(start), seed=setup.seed, counts=start.counts.astype(np.int64))
            sim = Simulation.resume(setup.model, own, **chosen)
        sim.prepare()
        self._comparison = Comparison(setup.model, start) if setup.compare else None
        self._lead = LEAST_LEAD if setup.compare else 1.0  # the share of a slice that is taken
        self.sim, self._state, self._sampled = sim, self._paired(sim.snapshot()), (self.clock, sim.stats)
        self._labelled, self._labels = sim.settings, sim.block_labels()

    @property
    def behind(self) -> bool:
        """Whether the rate equations have yet to reach the run's time. Until they do, frames show the state before."""
        return self._comparison is not None and self._comparison.behind

    @property
    def finished(self) -> bool:
        """The clock of a run that has died out goes on for as long as the rate equations move."""
        return self.sim.absorbed and not (self._comparison and self._comparison.moving)

    def rewind(self, state: Snapshot) -> None:
        """Goes on from an earlier state with the present settings and rates, and forgets what came after it."""
        self._rewinds, self._untouched = self._rewinds + 1, False
        self._begin(replace(state, branch=self._rewinds))  # or it would meet the random numbers that it has just met
        self.pacer = Pacer(self.pacer.pace, state.time)
        self.history.return_to(self._paired(state))
        self.baselines.renew()
        self._mark("rewound")

    def advance(self) -> None:
        comparison = self._comparison
        if comparison and comparison.moving and self.sim.absorbed:
            comparison.look_for_rest()
            self.pacer.coast(self.sim)
        else:
            # Frames wait for the equations, so the run takes no longer a lead than they can soon make up.
            self._lead = float(np.clip(self._lead * LONGEST_SLICE_SECONDS / max(self._following, 0.05), LEAST_LEAD, 1))
            self._following = 0.0
            lap = time_lap(self.sim, lambda: self.pacer.advance(self.sim, seconds=self._lead * self._slice))
            self._timed += [lap.work] * lap.true
        self.follow()
        if self.clock - self._sampled[0] >= SAMPLE_SECONDS or self.sim.absorbed:
            self.sample()
        if not self.sim.absorbed:
            self.baselines.measure_if_due(self.sim, self.clock - self.in_line, self._in_bursts)

    def follow(self, seconds: float = SLICE_SECONDS) -> None:
        """Gives the rate equations a slice of time, and records the state if they then stand beside the run."""
        if self._comparison is not None:
            started = perf_counter()
            self._comparison.follow(self.sim.time, seconds, self.clock)
            self._following += perf_counter() - started
        if self.behind:
            return
        started, state = core_time(), self._paired(self.sim.snapshot())
        if isinstance(self._state, Paired) and not isinstance(state, Paired):
            self.history.forget_equations()
        self._state = state
        self.history.record(state)
        # On a large grid copying the state takes a while, so longer slices keep its share small.
        self._slice = float(np.clip(20 * (core_time() - started), SLICE_SECONDS, LONGEST_SLICE_SECONDS))

    def step(self) -> None:
        self.sample()
        self.pacer.advance(self.sim, events=1)
        self.clock += SAMPLE_SECONDS
        self.follow()
        if not self.sim.absorbed:
            self.baselines.measure_if_due(self.sim, self.clock - self.in_line, with_own=True)
        self.sample()

    def adjust(self, setup: Setup, spare_threads: int) -> None:
        old, sim = self.setup, self.sim
        self.sample()
        changes = {
            name: getattr(setup, name)
            for name in ("method", "leap", "blocks")
            if getattr(setup, name) != getattr(old, name)
        }
        threads = setup.threads or spare_threads
        if threads != self._threads:
            changes["threads"] = threads
        if setup.model is not old.model:
            sim.set_model(setup.model)
        try:
            if changes:
                sim.configure(**changes)
                sim.prepare()
        except ValueError:
            sim.set_model(old.model)
            raise
        self.setup, self._threads = setup, threads
        self.history.readouts = derived_totals(setup.model)
        if setup.pace != old.pace or ("method" in changes and not setup.pace and sim.model.grid.cells > FEW_CELLS):
            self.pacer = Pacer(setup.pace or choose_pace(sim), sim.time)
        if changes:
            told = {name: value for name, value in changes.items() if value is not None or "method" not in changes}
            self._mark(", ".join(_describe(name, value) for name, value in told.items()))
            self._labels = sim.block_labels()
            self.baselines.renew(settings=True)
        elif setup.model is not old.model:
            self.baselines.renew()
            self._mark("rates")
        if setup.compare != old.compare:
            self._compare(setup.compare)
        elif self._comparison and setup.model is not old.model:
            self._comparison.change(sim.time, setup.model)

    def _compare(self, on: bool) -> None:
        """In the middle of a run the equations begin from its counts, so that they show what noise does from here."""
        start = None if self._untouched and not self.sim.time else self.sim.snapshot()
        self._comparison = Comparison(self.setup.model, start) if on else None
        self._lead = LEAST_LEAD if on else 1.0
        self.history.forget_equations()
        self.follow(0.0)
        if self.sim.time:
            self._mark(f"equations {'on' if on else 'off'}")

    def paint(self, species: str, cells: np.ndarray, amount: int) -> None:
        column = self.setup.model.species_names.index(species)

        def painted(counts: np.ndarray) -> np.ndarray:
            counts[cells, column] = np.maximum(counts[cells, column] + amount, 0)
            return counts

        self._edit([species], painted)

    def convert(self, pairs: Mapping[str, str], cells: np.ndarray) -> None:
        model = self.setup.model
        self._edit({*pairs, *pairs.values()}, lambda counts: converted(model, counts, pairs, cells))

    def _edit(self, names: Iterable[str], edited: Callable[[np.ndarray], np.ndarray]) -> None:
        model, counts = self.setup.model, edited(self.sim.cell_counts)
        for name in names:
            self.sim.set_counts(name, model.grid.spread(counts[:, model.species_names.index(name)]))
        self._untouched = False
        if self._comparison is not None:
            self._comparison.change(self.sim.time, edited)
            self._lead = LEAST_LEAD
        self.follow(0.0)

    def catch_up(self) -> bool:
        """Takes note if a job has moved the simulation itself on, and says whether it had."""
        if moved := self.sim.time != self.history.sums[-1].time:
            self.follow(0.0)
        return moved

    def frame(self) -> Frame:
        sim, history = self.sim, self.history
        if sim.settings != self._labelled:
            self._labelled, self._labels = sim.settings, sim.block_labels()
        compared = self._comparison.report(self.pacer.pace) if self._comparison else None
        return Frame(
            run=self.number,
            setup=self.setup,
            settings=sim.settings,
            pace=self.pacer.pace,
            clock=self.clock,
            state=self._state,
            absorbed=sim.absorbed,
            labels=self._labels,
            samples=tuple(history.samples),
            older_samples=tuple(history.older_samples),
            marks=tuple(history.marks),
            places=self._places,
            sums=tuple(history.sums),
            film=tuple(history.film),
            archive=tuple(history.archive),
            probe=history.probe,
            probed=tuple(history.probed),
            inputs=tuple(history.inputs),
            spot=history.spot,
            derived=tuple(history.derived),
            compared=compared
            and compared._replace(sums=tuple(history.solved_sums), probed=tuple(history.solved_probed)),
        )

    def _paired(self, state: Snapshot) -> Snapshot:
        return self._comparison.beside(alone(state)) if self._comparison else alone(state)

    def sample(self) -> None:
        """Books the work done since the last sample."""
        stats = self.sim.stats
        work = stats - self._sampled[1]
        self._sampled = self.clock, stats
        timed, self._timed = self._timed, []
        if not (work.events or work.attempts):
            return
        settings, rates = self.sim.settings, self.baselines.rates
        events, seconds = sum(one.events for one in timed), sum(one.seconds for one in timed)
        self._in_bursts = not timed or seconds < TELLING_SLICE_SECONDS * len(timed)
        if events and not self._in_bursts:
            # It stands until a burst replaces it, and a baseline that runs has one figure, not two.
            rates[settings.method] = events / seconds
        baselines = {name: rates[name] for name in BASELINES if name in rates}
        speed = rates.get(settings.method, math.nan)
        self.history.add_sample(Sample(self.clock, self.sim.time, work, settings, baselines, speed))

    def _mark(self, label: str) -> None:
        self.history.mark(Mark(self.clock, self.sim.time, label))
        self.history.drive(Driven(self.sim.time, self.setup.model.inputs))


def converted(model: Model, counts: np.ndarray, pairs: Mapping[str, str], cells: np.ndarray) -> np.ndarray:
    """All pairs act at once, so two species can be swapped. Nothing changes where the new species may not be."""
    after = counts.copy()
    for old, new in pairs.items():
        inside = cells if (allowed := model.allowed(new)) is None else cells[allowed[cells]]
        moved = counts[inside, model.species_names.index(old)]
        after[inside, model.species_names.index(old)] -= moved
        after[inside, model.species_names.index(new)] += moved
    return after


def _describe(setting: str, value: object) -> str:
    if setting == "method":
        return method_label(str(value))
    if isinstance(value, int):
        value = f"{value:,}"
    elif isinstance(value, tuple):
        value = " × ".join(map(str, value))
    return f"{setting} {'auto' if value is None else value}"
