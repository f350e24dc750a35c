"""What can be taken away from a live run: its states, its statistics, and Python that repeats it."""

import csv
import io
import math
import tempfile
import warnings
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hierleap_viz.live.history.frames import Frame, event_rate
from hierleap_viz.live.monitors.baselines import BASELINES
from hierleap_viz.live.pace import STOPS_PER_SECOND
from hierleap_viz.models import Model, ModelWarning
from hierleap_viz.simulation.catalogue import EXACT_METHODS
from hierleap_viz.simulation.system import Snapshot

if TYPE_CHECKING:
    import xarray as xr

STATISTICS_VERSION = 1
STATISTICS = (
    "events", "seconds", "attempts", "leaps", "mean_leap",
    "acceptance", "predicted_acceptance", "coarse_acceptance", "block_acceptance", "fine_acceptance",
    "windows", "certain", "doubtful_fired", "doubtful_refused",
)  # fmt: skip


def dataset(frame: Frame) -> "xr.Dataset":
    """States from the start on, thinned to fit in memory, and last the present one."""
    return _labelled(frame, [*(state for state in frame.archive if state.time < frame.time), frame.state])


def present(frame: Frame) -> "xr.Dataset":
    """The last state of `dataset`, with its time as a scalar coordinate."""
    from hierleap_viz.results.coordinates import with_role

    states = _labelled(frame, [frame.state])
    return states.isel(dict.fromkeys(with_role(states, "time"), 0))


def _labelled(frame: Frame, moments: list[Snapshot]) -> "xr.Dataset":
    from hierleap_viz.results.dataset import as_dataset, method_attributes

    setup = frame.setup
    asked = {"method": setup.method, "leap": setup.leap, "blocks": setup.blocks, "runs": None, "sweep": []}
    attrs = {
        **method_attributes(asked, asdict(frame.settings)),
        "seed": frame.setup.seed,
        "events": frame.stats.events,
        "seconds": frame.stats.seconds,
        "changes": "; ".join(f"t = {mark.time:.6g}: {mark.label}" for mark in frame.marks),
    }
    counts = np.stack([moment.counts for moment in moments]).astype(np.int64)
    return as_dataset(frame.model, [moment.time for moment in moments], counts, attrs)


def netcdf(frame: Frame) -> bytes:
    from hierleap_viz.results.storage import save

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.nc"
        save(dataset(frame), path)
        return path.read_bytes()


def sbml(model: Model) -> tuple[bytes, list[str]]:
    """The file, and what it could not hold."""
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        data = model.to_sbml().encode()
    return data, [str(warning.message) for warning in caught if warning.category is ModelWarning]


def statistics(frame: Frame) -> bytes:
    """A row for each sample; a rate that a method does not have is left empty."""
    text = io.StringIO()
    table = csv.writer(text)
    rates = ["events_per_second", *(f"{method.replace('-', '_')}_events_per_second" for method in BASELINES)]
    last = ["unhindered_events_per_second", "format_version"]
    table.writerow(["clock", "time", "method", "leap", "blocks", "threads", *rates, *STATISTICS, *last])
    for sample in chain(*frame.older_samples, frame.samples):
        settings = sample.settings
        # The baselines are hindered as much as the run was, so that a ratio of two columns is a true speed-up.
        share = event_rate(sample.stats) / sample.speed
        numbers = [
            event_rate(sample.stats),
            *(share * sample.baselines.get(method, math.nan) for method in BASELINES),
            *(getattr(sample.stats, name) for name in STATISTICS),
            sample.speed,
        ]
        head = [round(sample.clock, 3), sample.time, settings.method, settings.leap, settings.blocks, settings.threads]
        table.writerow([*head, *("" if math.isnan(number) else number for number in numbers), STATISTICS_VERSION])
    return text.getvalue().encode()


def snippet(frame: Frame) -> str:
    """A script that runs this set-up from time 0 to the present time. The model's text is in it only as a literal."""
    setup = frame.setup
    keywords = {
        "method": setup.method,
        "leap": setup.leap,
        "blocks": setup.blocks,
        "threads": setup.threads,
        "seed": setup.seed,
    }
    arguments = ", ".join(f"{name}={value!r}" for name, value in keywords.items() if value is not None)
    remark = "  # biased" * (setup.method not in EXACT_METHODS)
    until = frame.time if 0 < frame.time < math.inf else min(frame.pace / STOPS_PER_SECOND, 0.001)
    return (
        "import numpy as np\n\nimport hierleap_viz as hl\n\n"
        f"model = hl.loads({_literal(setup.model.to_toml())})\n"
        f"times = np.linspace(0, {float(until)!r}, {11 if setup.model.grid.cells > 1 else 201})\n"
        f"result = hl.simulate(model, times, {arguments}){remark}\n"
        "print(result)\n"
    ) + "print(hl.solve(model, times))  # the rate equations\n" * setup.compare


def _literal(text: str) -> str:
    escaped = "".join(letter if letter == "\n" else "\\'" if letter == "'" else repr(letter)[1:-1] for letter in text)
    return f"'''\n{escaped}'''"
