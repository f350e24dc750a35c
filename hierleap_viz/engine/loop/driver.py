"""The loops around every method: to a time through the model's events, and over the runs of an ensemble."""

from typing import Annotated

import numpy as np

from hierleap_viz.engine.numerics.random import subkey
from hierleap_viz.engine.runtime.bundle import Array, Bundle, Flags2, Floats, Ints, bundle_at
from hierleap_viz.engine.runtime.jit import FAULT, call_for_int, call_guarded, helper, inline, kernel
from hierleap_viz.engine.runtime.team import dismiss, help_out, join
from hierleap_viz.engine.state import (
    ABSORBED,
    MIDWAY,
    OUTGROWN,
    PAUSED,
    REACHED,
    RUNNING,
    TRIGGERED,
    State,
    may_go_on,
    reach_stop,
)

_RESTART_EFFORT = 10  # times that of working out every propensity


class Driver(Bundle):
    state: State
    work: int = 0  # addresses: the method's memory and kernels, and `events.respond` if the model needs it
    restart: int = 0
    advance: int = 0
    respond: int = 0
    stale: int = 0  # whether the state was changed behind the method's back
    absorbed: int = 0
    midway: int = 0  # whether the method is in the middle of a step
    drive: int = 0  # what `drive_together` takes and gives: the address of `drive`, its argument, and its result
    until: float = 0.0
    status: int = 0


class Ensemble(Bundle):
    """One thread's share of an ensemble, with its place in it, so that it can pause and go on."""

    driver: Driver
    times: Floats
    counts: Annotated[Array, np.int64, 4]  # (runs, times, cells, species); `[run, 0]` holds a run's start at first
    variables: Floats  # as at the start
    triggered: Flags2
    others: Ints  # the addresses of all threads' shares
    key: int
    first_run: int  # the number of `counts[0]` in the whole ensemble
    run_step: int
    run: int
    stride: int
    output: int  # the next time to record, or −1 before the run has begun
    most_effort: int  # of one run; one that needs more has outgrown its method
    first_effort: int = 0  # of the present run
    status: int = 0


@kernel
def drive(driver: Driver, until: float) -> int:
    state = driver.state
    while True:
        if driver.stale:
            status = call_for_int(driver.respond, (state,)) if driver.respond else RUNNING
            if status != RUNNING:
                return status
            call_for_int(driver.restart, (driver.work,))
            driver.stale = driver.absorbed = False
        if state.time >= until:
            return REACHED
        if not (driver.midway or may_go_on(state)):
            return PAUSED
        next_break = _next_break(state)
        state.until = min(until, next_break)
        status = ABSORBED if driver.absorbed else call_for_int(driver.advance, (driver.work,))
        driver.midway = status == MIDWAY
        if status == ABSORBED:
            driver.absorbed = True
            if state.until == np.inf:
                return ABSORBED
            reach_stop(state)
            status = REACHED
        if status == TRIGGERED or state.time >= next_break:
            _make_stale(driver)
        if status not in (REACHED, TRIGGERED):
            return status


@kernel
def drive_together(driver: Driver, _thread: int, _threads: int) -> int:
    """The first thread to get here drives, and the others take their shares of its stages."""
    team = driver.state.team
    place = join(team)
    if place:
        help_out(team, place)
    else:
        driver.status = call_guarded(driver.drive, (driver, driver.until))
        dismiss(team)
    return 0


@inline
def _make_stale(driver: Driver) -> None:
    driver.stale = True
    driver.state.effort += 100 + _RESTART_EFFORT * len(driver.state.counts) * driver.state.net.cell_effort


@helper
def _next_break(state: State) -> float:
    breaks, low, high = state.schedule.breaks, 0, len(state.schedule.breaks) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if breaks[middle] > state.time else (middle + 1, high)
    return min(breaks[low], state.schedule.alarm)


@kernel
def run_ensemble(first: Ensemble, thread: int, _threads: int) -> int:
    mine = bundle_at(first, first.others[thread])
    state, mine.status = mine.driver.state, FAULT  # which only an exception leaves there
    slice_end = state.effort_limit
    while mine.run < len(mine.counts):
        if mine.output < 0:
            _begin_run(mine)
        state.effort_limit = mine.first_effort + min(slice_end - mine.first_effort, mine.most_effort)
        while mine.output < len(mine.times):
            status = drive(mine.driver, mine.times[mine.output])
            if status != REACHED:
                too_long = status == PAUSED and state.effort - mine.first_effort >= mine.most_effort
                mine.status = OUTGROWN if too_long else status
                return 0
            for cell in range(len(state.counts)):
                for species in range(state.net.species):
                    mine.counts[mine.run, mine.output, cell, species] = state.counts[cell, species]
            mine.output += 1
        mine.run += mine.stride
        mine.output = -1
    mine.status = REACHED
    return 0


@helper
def _begin_run(mine: Ensemble) -> None:
    state = mine.driver.state
    for cell in range(len(state.counts)):
        for species in range(state.net.species):
            state.counts[cell, species] = mine.counts[mine.run, 0, cell, species]
        for event in range(mine.triggered.shape[1]):
            state.schedule.triggered[cell, event] = mine.triggered[cell, event]
    for variable in range(len(mine.variables)):
        state.net.variables[variable] = mine.variables[variable]
    state.time = state.carry = 0.0
    state.stream.position = subkey(mine.key, mine.first_run + mine.run * mine.run_step)
    _make_stale(mine.driver)
    mine.output, mine.first_effort = 0, state.effort
