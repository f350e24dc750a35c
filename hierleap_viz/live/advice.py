"""Says which stage rejects when acceptance collapses, and what to try."""

import math
from collections.abc import Sequence

from hierleap_viz.live.frames import Frame, Sample

COLLAPSED = 0.1
ENOUGH_ATTEMPTS = 12
MOSTLY_DOUBTFUL = 0.5
SLACK = 1.3
SAMPLES = 8

STAGES = {
    "coarse_rejected": ("coarse", "the events drawn for the blocks fall far short of the blocks' ceilings"),
    "block_stage_rejected": ("block", "within a block, propensities move too far during one leap"),
    "fine_rejected": ("fine", "the total propensity moves too far during one leap"),
}


def total(samples: Sequence[Sample], counter: str) -> float:
    return sum(getattr(sample.stats, counter) for sample in samples)


def advise(frame: Frame, already: bool = False) -> str | None:
    """Advice that is `already` showing stays until things are clearly better, so that it does not flicker."""
    slack = SLACK if already else 1.0
    samples = frame.recent(SAMPLES)
    if frame.settings.method == "hier-thin":
        return _on_windows(samples, slack)
    attempts = total(samples, "attempts")
    if attempts < ENOUGH_ATTEMPTS:
        return None
    asked, tried = frame.setup.leap, total(samples, "leap_sum") / attempts
    acceptance = total(samples, "leaps") / attempts
    shortened = asked is not None and tried < asked / 2
    if acceptance >= slack * COLLAPSED and not shortened:
        return None
    # Acceptance falls as exp(−cL²), and the most events are accepted where the exponent is −½.
    predicted = max(total(samples, "predicted") / attempts, 1e-12)
    better = tried * min(1.0, math.sqrt(0.5 / max(-math.log(predicted), 1e-9)))
    remedy = f"Try a leap near {max(1.0, float(f'{better:.1g}')):,.0f}"
    if frame.settings.method != "er-leap" and frame.settings.blocks < len(frame.labels) / 4:
        remedy += ", or more blocks"
    opening = (
        f"A leap of {asked:,} is hopeless here, so the engine cuts it to about {tried:,.0f}, and {acceptance:.0%} pass."
        if shortened
        else f"Only {acceptance:.1%} of leaps are accepted."
    )
    reaching, rejected = attempts, {}
    for name in STAGES:  # as shares of the attempts that get so far
        rejected[name] = total(samples, name) / max(reaching, 1)
        reaching -= total(samples, name)
    counter = max(STAGES, key=rejected.__getitem__)
    if not rejected[counter]:
        return f"{opening} {remedy}."
    stage, cause = STAGES[counter]
    return f"{opening} The {stage} stage rejects most: {cause}. {remedy}."


def _on_windows(samples: Sequence[Sample], slack: float) -> str | None:
    doubtful = total(samples, "doubtful_fired") + total(samples, "doubtful_refused")
    points = doubtful + total(samples, "certain")
    if len(samples) < 2 or doubtful <= MOSTLY_DOUBTFUL / slack * points:
        return None
    return (
        f"{doubtful / points:.0%} of proposed events are doubtful, and each of those is settled singly. "
        "Try a shorter leap; where cells hold few molecules, fast-ssa is quicker."
    )
