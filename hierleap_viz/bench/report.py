"""Benchmark rows as a table for people and as JSON for programs."""

import dataclasses
import datetime
import json
import math
import platform
from collections.abc import Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from hierleap_viz.bench.rows import Check, Note, Options, Row
from hierleap_viz.machine import cores, memory_size
from hierleap_viz.results.storage import check_format
from hierleap_viz.timing.race import Timing
from hierleap_viz.version import __version__

FORMAT_VERSION = 1


def machine() -> dict[str, Any]:
    software = {"hierleap-viz": __version__, "python": platform.python_version()}
    for package in ("numba", "numpy", "ecell4-base", "libroadrunner", "rebop"):
        try:
            software[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return {
        "processor": _processor(),
        "cores": cores(),
        "memory_bytes": memory_size(),
        "system": f"{platform.system()} {platform.machine()}",
        "software": software,
    }


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


def describe_machine(facts: Mapping[str, Any]) -> str:
    software = ", ".join(f"{name} {version}" for name, version in facts["software"].items())
    return f"{facts['processor']}, {facts['cores']} cores, {facts['system']}\n{software}"


def as_json(suites: Mapping[str, Sequence[Row]], options: Options) -> dict[str, Any]:
    def timing(row: Timing) -> dict[str, Any]:
        return {**dataclasses.asdict(row), "ns_per_event": row.ns_per_event}

    def check(row: Check) -> dict[str, Any]:
        return {**dataclasses.asdict(row), "met": row.met}

    return _finite(
        {
            "format_version": FORMAT_VERSION,
            "date": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            "machine": machine(),
            "effort": options.length,
            "rounds": options.rounds,
            "suites": {
                name: {
                    "timings": [timing(row) for row in rows if isinstance(row, Timing)],
                    "checks": [check(row) for row in rows if isinstance(row, Check)],
                    "notes": [row.text for row in rows if isinstance(row, Note)],
                }
                for name, rows in suites.items()
            },
        }
    )


def read(path: Path) -> tuple[dict[str, Any], dict[str, list[Row]]]:
    """The machine and the rows of a stored report."""
    try:
        report = json.loads(path.read_text(encoding="utf-8"))
        check_format(report.get("format_version"), FORMAT_VERSION, path, "benchmark report")
        return report["machine"], _from_json(report)
    except (json.JSONDecodeError, UnicodeError, AttributeError, KeyError, TypeError):
        raise ValueError(f"{path} is not a report that `hierleap-viz bench --json` wrote") from None


def _from_json(report: Mapping[str, Any]) -> dict[str, list[Row]]:
    def build(kind: type, stored: Mapping[str, Any]) -> Any:
        return kind(**{field.name: stored[field.name] for field in dataclasses.fields(kind)})

    return {
        name: [
            *(build(Timing, row) for row in suite["timings"]),
            *(
                build(Check, row | {"measured": math.nan} if row["measured"] is None else row)
                for row in suite["checks"]
            ),
            *(Note(text) for text in suite["notes"]),
        ]
        for name, suite in report["suites"].items()
    }


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_text(rows: Sequence[Row]) -> str:
    """Markdown tables, aligned so that they also read well in a terminal."""
    timings = [
        (row.workload, row.contender, figure(row.ns_per_event), _range(row.samples), _settings(row.details))
        for row in rows
        if isinstance(row, Timing)
    ]
    checks = [
        (
            row.claim,
            _amount(row.measured, row.unit),
            row.baseline,
            _target(row),
            {True: "met", False: "NOT MET", None: ""}[row.met],
        )
        for row in rows
        if isinstance(row, Check)
    ]
    parts = [
        _table(("workload", "contender", "ns an event", "range", "settings"), timings),
        _table(("figure", "measured", "baseline", "target", "verdict"), checks),
        "\n".join(dict.fromkeys(row.text for row in rows if isinstance(row, Note))),
    ]
    return "\n\n".join(part for part in parts if part)


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    decimals = 2 - math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0
    return f"{round(value, decimals):,.{max(0, decimals)}f}"


def _amount(value: float, unit: str, exact: bool = False) -> str:
    if math.isnan(value):
        return "not measured"
    text = f"{value:.3g}" if exact or (isinstance(value, int) and value < 1000) else figure(value)
    return f"{text}{unit}" if unit in ("×", "%", "/s", "") else f"{text} {unit}"


def _target(check: Check) -> str:
    limits = (("≥ ", check.at_least), ("≤ ", check.at_most), ("aim ", check.aim))
    return ", ".join(sign + _amount(value, check.unit, exact=True) for sign, value in limits if value is not None)


def _range(samples: Sequence[float]) -> str:
    return f"{figure(min(samples))}–{figure(max(samples))}" if len(samples) > 1 else ""


def _settings(details: Mapping[str, Any]) -> str:
    leaping = ("leap", "blocks", "threads") if details.get("leap", 1) > 1 else ()
    shown = [f"{name} {details[name]}" for name in ("chose", *leaping) if name in details]
    return ", ".join(shown)


def _table(header: Sequence[str], body: Sequence[Sequence[str]]) -> str:
    if not body:
        return ""
    widths = [max(map(len, column)) for column in zip(header, *body, strict=True)]

    def line(cells: Iterable[str]) -> str:
        return "| " + " | ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)) + " |"

    return "\n".join([line(header), line("-" * width for width in widths), *map(line, body)])
