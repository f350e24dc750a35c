"""Says which stage rejects when acceptance collapses, and what to try."""

import math

from hierleap_viz.live.history.frames import Frame
from hierleap_viz.simulation.catalogue import DESCRIPTIONS, WITH_BLOCKS

COLLAPSED = 0.1
ENOUGH_ATTEMPTS = 12
MOSTLY_DOUBTFUL = 0.5
SLACK = 1.3

CAUSES = {
    "coarse": "the events drawn for the blocks fall far short of the blocks' ceilings",
    "block": "within a block, propensities move too far during one leap",
    "fine": "the total propensity moves too far during one leap",
}


def advise(frame: Frame, already: bool = False) -> str | None:
    """Advice that is `already` showing stays until things are clearly better, so that it does not flicker."""
    slack = SLACK if already else 1.0
    return (
        _on_windows(frame, slack) if DESCRIPTIONS[frame.settings.method].leaps == "window" else _on_leaps(frame, slack)
    )


def _on_leaps(frame: Frame, slack: float) -> str | None:
    stats, asked = frame.lately, frame.setup.leap
    if stats.attempts < ENOUGH_ATTEMPTS:
        return None
    tried, acceptance = stats.mean_leap, stats.acceptance
    shortened = asked is not None and tried < asked / 2
    if acceptance >= slack * COLLAPSED and not shortened:
        return None
    # Acceptance falls as exp(−cL²), and the most events are accepted where the exponent is −½.
    exponent = -math.log(max(stats.predicted_acceptance, 1e-12))
    better = tried * min(1.0, math.sqrt(0.5 / max(exponent, 1e-9)))
    remedy = f"Try a leap near {max(1.0, float(f'{better:.1g}')):,.0f}"
    if frame.settings.method in WITH_BLOCKS and frame.settings.blocks < len(frame.labels) / 4:
        remedy += ", or more blocks"
    opening = (
        f"A leap of {asked:,} is too long here, so the engine cuts it to about {tried:,.0f}, and {acceptance:.0%} pass."
        if shortened
        else f"Only {acceptance:.1%} of leaps are accepted."
    )
    passing = {"coarse": stats.coarse_acceptance, "block": stats.block_acceptance, "fine": stats.fine_acceptance}
    stage = min((name for name in CAUSES if passing[name] < 1), key=passing.__getitem__, default=None)
    blame = f" The {stage} stage rejects most: {CAUSES[stage]}." if stage else ""
    return f"{opening}{blame} {remedy}."


def _on_windows(frame: Frame, slack: float) -> str | None:
    doubtful = frame.lately.doubtful_fired + frame.lately.doubtful_refused
    points = doubtful + frame.lately.certain
    if len(frame.recent()) < 2 or doubtful <= MOSTLY_DOUBTFUL / slack * points:
        return None
    return (
        f"{doubtful / points:.0%} of proposed events are doubtful, and each of those is settled singly. "
        "Try a shorter leap; where cells hold few molecules, fast-ssa is quicker."
    )
