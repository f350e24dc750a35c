"""One path of a model, advanced piece by piece.

A path is made of *epochs*, whose lengths are counted in work and not by the clock. Each starts from nothing but
a snapshot: it draws its random stream from the seed and its number, and chooses its settings from the state.
"""

import itertools
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hierleap_viz.engine.interface.planning import Choice, Prediction
from hierleap_viz.engine.loop.runner import NO_LIMIT, Runner
from hierleap_viz.engine.state import OUTGROWN, PAUSED, STOPPED
from hierleap_viz.models import Model
from hierleap_viz.simulation import blocks as blocking
from hierleap_viz.simulation.anatomy import LeapAnatomy, WindowAnatomy, dissect_leap, dissect_window
from hierleap_viz.simulation.catalogue import (
    DESCRIPTIONS,
    WITH_BLOCKS,
    WITH_LEAP,
    YARDSTICK,
    inputs_refusal,
    leaping_method,
    method_of,
    methods_for,
    next_penalties,
)
from hierleap_viz.simulation.counts import Counts, check_region, checked_counts, within_regions
from hierleap_viz.simulation.planning import Planner
from hierleap_viz.simulation.settings import (
    COPIES,
    DEFAULT_METHOD,
    EPOCHS,
    Request,
    Settings,
    duration,
    stream_key,
    whole_number,
)
from hierleap_viz.simulation.stats import Stats, read_stats
from hierleap_viz.simulation.system import Snapshot, System

_FIRST_EPOCH, _LONGEST_EPOCH = 2 * 10**7, 10**9  # of effort; they double from one to the other
# They last at least this for each term of each cell, as starting one visits them all. Where `auto` falls back
# on `fast-ssa`, the first are shorter, since a start is seldom like the rest of its run.
_FIRST_EPOCH_PER_TERM, _EPOCH_PER_TERM = 300, 5000
_EPOCH_PER_RESTART = 30
_FIRST_SLICE, _SLICE_GROWTH = 10**5, 4  # of effort; what that takes on the clock is only known once it is tried


class Simulation:
    """One run of a model, which you advance step by step from time 0.

    Use it to look at the state or to change it between steps. To record a run, `simulate` is simpler. Use each
    simulation from one Python thread at a time. Several can run side by side.

    Parameters
    ----------
    model : Model
        The model, from `load` or `loads`.
    method : str, default "auto"
        The algorithm. `simulate` lists them.
    leap, blocks : optional
        The events in one leap, and how the model is divided, as for `simulate`. By default both are chosen for you.
    seed : int, optional
        A whole number that fixes the random numbers. By default a new one is drawn.
    threads : int, optional
        The most threads to use. By default all cores may be used.

    Raises
    ------
    ValueError
        If a setting is wrong.

    Examples
    --------
    >>> import hierleap_viz as hl
    >>> sim = hl.Simulation(hl.load("binding-10").with_grid((8, 8)), seed=1)
    >>> sim.advance(until=0.5)
    >>> sim.time, sim.counts["C"].shape
    (0.5, (8, 8))
    """

    def __init__(
        self,
        model: Model,
        method: str = DEFAULT_METHOD,
        *,
        leap: int | None = None,
        blocks: Any = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> None:
        request, system = Request(method, leap, blocks, threads), System(model)
        self._set_up(system, request, system.start(seed))

    @classmethod
    def resume(cls, model: Model, snapshot: Snapshot, **keywords: Any) -> "Simulation":
        """Make a simulation that goes on from the `restart_point` of another.

        To keep a run on the disk, use `simulate` with `out` instead.

        Parameters
        ----------
        model : Model
            The model of the other simulation.
        snapshot : object
            Its `restart_point`.
        method, leap, blocks, threads : optional
            As for a new simulation. Give those of the other simulation to repeat its run exactly.
        seed : int, optional
            By default the other simulation's seed is kept. Another seed gives another run from the same point.

        Returns
        -------
        Simulation

        Raises
        ------
        ValueError
            If a setting is wrong.

        Examples
        --------
        >>> sim = hl.Simulation(hl.load("binding-10").with_grid(8))
        >>> point = sim.restart_point
        >>> sim.advance(until=1)
        >>> again = hl.Simulation.resume(sim.model, point)
        >>> again.advance(until=1)
        >>> print((again.cell_counts == sim.cell_counts).all())
        True
        """
        if (seed := keywords.pop("seed", None)) not in (None, snapshot.seed):
            snapshot = snapshot.branched(seed)
        snapshot = replace(snapshot, counts=within_regions(model, snapshot.counts))
        return cls.of(System(model), Request().changed(keywords), snapshot)

    @classmethod
    def of(cls, system: System, request: Request, at: Snapshot) -> "Simulation":
        """Many can share a system, which takes time to make."""
        return cls.__new__(cls)._set_up(system, request, at)

    def copy(self, **keywords: Any) -> "Simulation":
        """Make an independent run that starts from the present state and time.

        `copy.copy` and `copy.deepcopy` do the same.

        Parameters
        ----------
        method, leap, blocks, threads : optional
            Settings to change in the copy. The others stay as they are.
        seed : int, optional
            The seed of the copy. By default each copy gets its own, which follows from this simulation's seed.

        Returns
        -------
        Simulation
            Its `stats` start from 0.

        Raises
        ------
        ValueError
            If a setting is wrong.

        Examples
        --------
        >>> sim = hl.Simulation(hl.load("binding-10").with_grid(8))
        >>> branch = sim.copy(method="direct")
        >>> branch.advance(until=2)
        >>> sim.time, branch.time
        (0.0, 2.0)
        """
        seed = keywords.pop("seed", None)
        if seed is None:
            seed = self._key(COPIES, self._epoch, self._runner.state.events, next(self._copies)) % 2**53
        start = replace(self.snapshot().branched(seed), stats=Stats())
        twin = type(self).__new__(type(self))
        return twin._set_up(self._system, self._request.changed(keywords), start, self._planner)

    def __copy__(self) -> "Simulation":
        """Python's own copies would share the kernels' memory."""
        return self.copy()

    def __deepcopy__(self, _memo: object) -> "Simulation":
        return self.copy()

    @cached_property
    def _copies(self) -> Iterator[int]:
        """Numbers them, through every change, so that each has a stream of its own."""
        return itertools.count()

    def _key(self, *purpose: int) -> int:
        return stream_key(self._seed, *purpose, *[self._branch] * bool(self._branch))

    @property
    def _runner(self) -> Runner:
        """Never in the middle of a step, whatever has interrupted one."""
        self._engine.finish_step()
        return self._engine

    def _set_up(self, system: System, request: Request, at: Snapshot, planner: Planner | None = None) -> "Simulation":
        blocks = blocking.resolve(system.model, request.blocks)
        if reason := inputs_refusal(system.model, request.method):
            raise ValueError(reason)
        self._engine = system.runner(at, request, blocks)
        self._system, self._request, self._blocks = system, request, blocks
        self._planner = planner or Planner(system.model)
        self._seed, self._epoch, self._earlier_stats, self._seconds = at.seed, at.epoch, at.stats, 0.0
        self._branch = at.branch
        self._choice: Choice | None = None
        self._scratch: tuple[object, Runner] | None = None  # for predictions
        self._restart_point: Snapshot | None = at
        self._epoch_end, self._restart_effort, self._seconds_per_effort = 0, 0, 1e-8
        self._most_effort, self._penalties = _FIRST_SLICE, at.penalties
        self._epoch_start = 0, 0  # effort and events
        self._stale = True  # whether the next step must begin an epoch
        self._stopped = False
        return self

    @property
    def model(self) -> Model:
        """The model that is running."""
        return self._system.model

    @property
    def seed(self) -> int:
        """The seed that was given or drawn."""
        return self._seed

    @property
    def time(self) -> float:
        """The present time of the model. With units, it is in the model's `time_unit`."""
        return self._runner.state.time

    @property
    def counts(self) -> Mapping[str, np.ndarray]:
        """For each species' name, a copy of its present counts, shaped like the grid. They are 0 outside a mask."""
        return Counts(self.model, self.cell_counts)

    @property
    def cell_counts(self) -> np.ndarray:
        """A copy of the present counts, with a row for each simulated grid cell and a column for each species."""
        return self.live_counts.copy()

    @property
    def live_counts(self) -> np.ndarray:
        """As `cell_counts`, but the engine's own memory, which is only to be read, and only until the next call."""
        return self._system.counts(self._runner)

    @property
    def stats(self) -> Stats:
        """The counters of what has been done since the start, such as `stats.events` and `stats.seconds`."""
        return self._earlier_stats + read_stats(self._runner, self._seconds)

    @property
    def absorbed(self) -> bool:
        """Whether it is known that nothing will ever happen again, as when all molecules have decayed."""
        waiting = max(self._system.spec.breaks, default=0.0) > self.time or self._runner.state.schedule.alarm < math.inf
        waiting |= self._runner.state.slab.end < math.inf
        return bool(self._runner.driver.absorbed) and not waiting and not self._stale

    @property
    def stopped(self) -> bool:
        """Whether the last `advance` ended because its `stop` was true."""
        return self._stopped

    @property
    def settings(self) -> Settings:
        """The `method`, `leap`, `blocks` and `threads` that are in use now, and the `reason` for them."""
        choice = self._ready()
        assert self._runner.method is not None
        leap, threads = self._runner.method.leap, self._runner.governor.best
        return Settings(method_of(choice.kind), leap, choice.plan.blocks, threads, choice.reason)

    @property
    def restart_point(self) -> Snapshot:
        """A recent point of the run, to give to `Simulation.resume`. What it holds may change between versions.

        Soon after `set_model`, asking for it makes the run take other random numbers from here on.
        """
        self._stale |= self._restart_point is None  # the epoch's start no longer tells what follows
        return self.snapshot() if self._stale or self._restart_point is None else self._restart_point

    def block_labels(self) -> np.ndarray:
        """Tell how the model is divided into blocks now.

        Returns
        -------
        numpy.ndarray
            The number of the block of each simulated grid cell, as a flat array. For a well-mixed model, it gives the
            block of each reaction.

        Examples
        --------
        >>> sim = hl.Simulation(hl.load("binding-10").with_grid(6), "hier-leap", blocks=(3,))
        >>> sim.block_labels().tolist()
        [0, 0, 0, 1, 1, 1]
        """
        labels, cells = self._ready().plan.labels, self.model.grid.cells
        size = cells if cells > 1 else len(self.model.reaction_labels)
        if labels is None or len(labels) < size:
            return np.zeros(size, np.int64)
        return blocking.cell_labels(self.model, labels).copy()

    def prepare(self) -> None:
        """Compile or load the method's code now, so that `advance` does not have to wait for it.

        Examples
        --------
        >>> sim = hl.Simulation(hl.load("binding-10"), "fast-ssa")
        >>> sim.prepare()
        """
        for kind in DESCRIPTIONS[self._request.method].kinds:
            kind.compile()
        self._ready()

    def advance(
        self,
        until: float | None = None,
        events: int | None = None,
        seconds: float | None = None,
        *,
        stop: str | None = None,
    ) -> None:
        """Run until the first of the given limits is met, or until nothing can happen any more.

        A stop for `events` or `seconds` does not change what happens afterwards.

        Parameters
        ----------
        until : float, optional
            The time of the model at which to stop exactly. With units it is in the model's `time_unit`, or it is a
            duration or a quantity such as `"5 min"`.
        events : int, optional
            Stop after at least this many more events. A leap may go past the number, and deferred hops far past it.
        seconds : float, optional
            Stop after about this much time on the clock.
        stop : str, optional
            A condition, as for `simulate`. Stop at the very event that makes it true, or at once if it is true already.
            `stopped` then tells whether it was met. It holds for this call alone.

        Raises
        ------
        ValueError
            If no limit is given, `until` is before the present time, or `stop` cannot be followed.

        Examples
        --------
        >>> sim = hl.Simulation(hl.load("binding-10").with_grid(8))
        >>> sim.advance(until=0.5)
        >>> sim.time
        0.5
        >>> sim.advance(events=1000)
        >>> sim.stats.events >= 1000
        True
        """
        if until is None and events is None and seconds is None and stop is None:
            raise ValueError("say how far to advance: give until, events, seconds or stop")
        end, more_events, budget = self._limits(until, events, seconds)
        self._advance(end, more_events, budget, stop)

    def spend(self, effort: int) -> None:
        """Advance by about so much `effort`, in one call of the kernel if it can, however long that takes."""
        self._advance(math.inf, NO_LIMIT, math.inf, None, effort)

    def _advance(self, end: float, more_events: int, budget: float, stop: str | None, more_effort: int = 0) -> None:
        self._look_for(stop)
        self._ready()
        runner, state = self._runner, self._runner.state
        effort_limit = state.effort + more_effort if more_effort else NO_LIMIT
        event_limit, status = min(state.events + more_events, NO_LIMIT), PAUSED
        while status in (PAUSED, OUTGROWN) and state.time < end and state.events < event_limit and budget > 0:
            started = time.perf_counter()
            if self._epoch_is_over():
                started += self._begin_epoch()
            effort, seconds_now = state.effort, min(budget, runner.governor.slice_seconds)
            allowed = min(1 + int(seconds_now / self._seconds_per_effort), self._most_effort)
            if more_effort:
                allowed = max(effort_limit - effort, 1)
            epoch_end = self._epoch_end if effort < self._epoch_end else NO_LIMIT
            try:
                status = runner.run(end, event_limit, min(effort + allowed, epoch_end))
            finally:
                spent = time.perf_counter() - started
                self._seconds += spent
            budget -= spent
            self._stale = status == OUTGROWN
            if state.effort - effort >= allowed:
                self._seconds_per_effort = spent / (state.effort - effort)
            self._most_effort = max(self._most_effort, _SLICE_GROWTH * (state.effort - effort))
            if state.effort >= effort_limit:
                break
        if stop is not None and status == PAUSED:  # it may be true already, with no time or budget to look
            status = runner.run(state.time, 0, 0)
        self._stopped = status == STOPPED

    def _look_for(self, stop: str | None) -> None:
        if isinstance(stop, str | None) and stop == self._system.stop:
            return
        system, point = System(self.model, stop), self.restart_point
        # A look at the settings has begun an epoch, and must not change the path.
        has_moved = (point.time, point.stats.events) != (self.time, self.stats.events)
        self._set_up(system, self._request, self.snapshot() if has_moved else point, self._planner)

    def _limits(self, until: Any, events: Any, seconds: Any) -> tuple[float, int, float]:
        stop = math.inf if until is None else duration("until", self.model.in_time(until))
        budget = math.inf if seconds is None else duration("seconds", seconds)
        if stop < self.time:
            raise ValueError(f"until = {stop:g} is before the present time, {self.time:g}")
        if isinstance(events, float) and 0 < events < math.inf:
            events = math.ceil(events)
        more_events = NO_LIMIT if events is None else whole_number("events", events, least=0)
        return stop, more_events, budget

    def configure(self, **keywords: Any) -> None:
        """Change settings from here on. The state stays as it is.

        Parameters
        ----------
        method, leap, blocks, threads : optional
            As for a new simulation. What you leave out stays, and None lets the simulation choose.

        Raises
        ------
        ValueError
            If a setting is wrong, or the method cannot run the present state.

        Examples
        --------
        >>> sim = hl.Simulation(hl.load("binding-10").with_grid((8, 8)))
        >>> sim.configure(method="hier-leap", leap=4, blocks=(4, 4))
        >>> sim.settings.method, sim.settings.blocks
        ('hier-leap', 4)
        """
        request = self._request.changed(keywords)
        if reason := self.refusal(request.method):
            raise ValueError(reason)
        blocks = blocking.resolve(self.model, request.blocks) if "blocks" in keywords else self._blocks
        if self._system.needs_flat(request, blocks) != self._system.needs_flat(self._request, self._blocks):
            self._set_up(self._system, request, self.snapshot(), self._planner)
        self._request, self._blocks = request, blocks
        if keywords.keys() - {"threads"}:
            self._stale = True
        elif not self._stale:
            self._runner.allow_threads(request.most_threads)

    def predict(self, leap: int | None = None, blocks: Any = None) -> Prediction:
        """Estimate how well a leap and blocks would do in the present state, without running them.

        The estimate is for the simulation's method if that leaps. For `"auto"` it is for `"hier-thin"`, and for any
        other method it is for `"hier-leap"`, if that can run the model.

        Parameters
        ----------
        leap, blocks : optional
            The settings to judge, as for a new simulation. What you leave out is chosen for you.

        Returns
        -------
        prediction
            Its `acceptance` is the chance that an attempted leap is accepted. For `"hier-thin"`, it is the share of
            possible events that are certain to fire. Its `cost` is a rough time per event, for comparing settings.

        Raises
        ------
        ValueError
            If a setting is wrong.

        Examples
        --------
        >>> sim = hl.Simulation(hl.load("binding-10").with_grid((8, 8)), "hier-leap")
        >>> print(sim.predict(leap=2, blocks=4).acceptance > sim.predict(leap=20, blocks=4).acceptance)
        True
        """
        own = self._request.method
        method = "hier-thin" if own == "auto" else leaping_method(self.model, own)
        request, resolved = Request(method, leap, blocks), blocking.resolve(self.model, blocks)
        key = self.time, self._runner.state.events, self._system.needs_flat(request, resolved)
        if self._scratch is None or self._scratch[0] != key:
            self._scratch = key, self._system.runner(self.snapshot(), request, resolved)
            self._scratch[1].respond()
        return self._planner.predict(self._scratch[1], request, resolved)

    def anatomy(self) -> LeapAnatomy | WindowAnatomy:
        """Run one attempted leap of `"hier-leap"` or one window of `"hier-thin"`, and show how it was decided.

        Returns
        -------
        object
            The workings that the dashboard draws. Their layout may change between versions. In their tables of
            channels, one row stands for all the hops of a species out of a grid cell.

        Raises
        ------
        ValueError
            If the method in use has no blocks, or nothing can happen in the present state.

        Examples
        --------
        >>> sim = hl.Simulation(hl.load("binding-10").with_grid((8, 8)), "hier-leap")
        >>> workings = sim.anatomy()
        >>> sim.stats.attempts
        1
        """
        self._look_for(None)
        self._ready()
        if self._epoch_is_over():
            self._begin_epoch()
        self._runner.refresh()
        method = self.settings.method
        if method not in WITH_BLOCKS:
            others = " or ".join(methods_for(self.model, ("hier-leap", "hier-thin")))
            raise ValueError(f"{method} has no blocks to show; choose {others}")
        if not self._runner.propensities().any():
            raise ValueError("nothing can happen in this state, so there is no leap to show")
        dissect = dissect_window if DESCRIPTIONS[method].leaps == "window" else dissect_leap
        return dissect(self.model, self._runner, self.block_labels())

    def set_counts(self, species: str, counts: Any) -> None:
        """Replace the present counts of one species.

        Parameters
        ----------
        species : str
            The name of the species.
        counts : int or array
            One count for every grid cell where the species may be, or an array shaped like the grid. Molecules outside
            the mask are left out, with a warning.

        Raises
        ------
        ValueError
            If there is no such species, if a count is negative or not whole, or if the array does not fit the grid.
            Also if molecules would lie outside the species' region.

        Examples
        --------
        >>> sim = hl.Simulation(hl.load("binding-10").with_grid(4))
        >>> sim.set_counts("A", sim.counts["A"] + [100, 0, 0, 0])
        >>> sim.counts["A"].tolist()
        [110, 10, 10, 10]
        """
        values = checked_counts(self.model, species, counts)
        self._system.counts(self._runner)[:, self.model.species_names.index(species)] = values
        self._stale, self._scratch = True, None

    def set_model(self, model: Model) -> None:
        """Go on from the present counts and time with other rates or reactions.

        If only numbers have changed, as after `with_values`, this is as quick on a large grid as on a small one.

        Parameters
        ----------
        model : Model
            A model with the same species, the same grid and as many model events.

        Raises
        ------
        ValueError
            If those differ, or if molecules would lie outside their species' region.

        Examples
        --------
        >>> sim = hl.Simulation(hl.load("binding-10").with_grid(8))
        >>> sim.advance(until=1)
        >>> sim.set_model(sim.model.with_values(k_on=0))
        >>> sim.time, sim.model.parameters["k_on"]
        (1.0, 0.0)
        """
        system, old, runner = System(model), self._system, self._runner
        if model.species_names != old.model.species_names or model.grid != old.model.grid:
            raise ValueError("a running simulation keeps its species and its grid; start a new one to change them")
        if model.base_units.seconds != old.model.base_units.seconds:
            raise ValueError("a running simulation keeps its unit of time; start a new one to change it")
        if (len(system.spec.events), kept := system.lasting_variables) != (len(old.spec.events), old.lasting_variables):
            raise ValueError("a running simulation keeps its events; start a new one to change them")
        for column, name in enumerate(model.species_names):
            if model.allowed(name) is not old.model.allowed(name):
                check_region(model, name, self.live_counts[:, column])
        variables, present = np.array(system.spec.variables, float), runner.state.net.variables
        np.copyto(variables[:kept], present[:kept], where=variables[:kept] == old.spec.variables[:kept])
        planner = self._planner.with_model(model)
        if self._stale or old.needs_flat(self._request, self._blocks) or not runner.set_rates(system.spec):
            self._set_up(system, self._request, replace(self.snapshot(), variables=variables), planner)
            return
        present[:], runner.driver.absorbed = variables, False
        self._system, self._planner, self._scratch, self._restart_point, self._stopped = (
            system,
            planner,
            None,
            None,
            False,
        )
        if self._request.method in ("auto", *WITH_LEAP):  # whose choice was made for the old rates
            self._epoch_end = min(self._epoch_end, runner.state.effort + self._epoch_length(0))

    def snapshot(self) -> Snapshot:
        """The present state. A path that resumes from it is exact, but is not this one."""
        at = self._system.snapshot(self._runner, self._seed, self._epoch, self.stats)
        return replace(at, penalties=self._penalties, branch=self._branch)

    @property
    def effort(self) -> int:
        """A count of the work done, which depends neither on the clock nor on the number of threads."""
        return self._runner.state.effort

    @property
    def most_threads(self) -> int:
        """How many the present method may try. `settings` tells how many have done best."""
        return self._runner.governor.most

    @contextmanager
    def on_one_thread(self) -> Iterator[None]:
        threads = self._request.threads
        self.configure(threads=1)
        try:
            yield
        finally:
            self.configure(threads=threads)

    def refusal(self, method: str) -> str | None:
        """Why a method could not run the present state, if it could not."""
        self._runner.fetch_counts()
        return inputs_refusal(self.model, method) or DESCRIPTIONS[method].refusal(self._runner.state)

    def _epoch_is_over(self) -> bool:
        return self._stale or self._runner.state.effort >= self._epoch_end

    def _ready(self) -> Choice:
        if self._stale:
            self._begin_epoch()
        assert self._choice is not None
        return self._choice

    def _begin_epoch(self) -> float:
        """Returns the seconds that went into compiling or loading kernels."""
        runner, state, previous, compiling = self._runner, self._runner.state, self._choice, 0.0
        is_unchanged = not self._stale and self._restart_point is not None  # or the estimate was for other rates
        if previous and is_unchanged and self._request.method == "auto":
            effort, events = state.effort - self._epoch_start[0], state.events - self._epoch_start[1]
            self._penalties = next_penalties(self._penalties, previous, effort, events)
        self._stale, self._scratch, self._restart_point = True, None, self.snapshot()
        state.stream.position, self._epoch = self._key(EPOCHS, epoch := self._epoch), self._epoch + 1
        runner.respond()
        choice = self._planner.choose(runner, self._request, self._blocks, self._penalties)
        if runner.is_laid_out_for(choice.kind, choice.plan):
            runner.replan(choice.plan)
        else:
            stats, started = self.stats, time.perf_counter()
            runner.use(choice.kind, choice.plan)
            compiling, self._most_effort = time.perf_counter() - started, _FIRST_SLICE
            carried = replace(stats, events=stats.events - state.events, seconds=stats.seconds - self._seconds)
            self._earlier_stats = carried.without_blocks() if previous else carried  # the new tally starts at 0
        runner.allow_threads(self._request.most_threads)
        assert runner.method is not None
        self._restart_effort = runner.method.restart_effort()
        self._epoch_end = state.effort + self._epoch_length(epoch)
        self._epoch_start = state.effort, state.events
        runner.refresh()
        self._choice, self._stale = choice, False
        return compiling

    def _epoch_length(self, epoch: int) -> int:
        state, doublings = self._engine.state, min(epoch, 20)
        is_fallback = self._request.method == "auto" and isinstance(self._engine.method, DESCRIPTIONS[YARDSTICK].kinds)
        per_term = min(_FIRST_EPOCH_PER_TERM << doublings, _EPOCH_PER_TERM) if is_fallback else _EPOCH_PER_TERM
        least = per_term * len(state.counts) * len(state.net.terms)
        return max(min(_FIRST_EPOCH << doublings, _LONGEST_EPOCH), least, _EPOCH_PER_RESTART * self._restart_effort)
