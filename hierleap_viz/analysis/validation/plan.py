"""Which checks make up a validation, and how many samples each takes."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from hierleap_viz.analysis.validation import cases, paper
from hierleap_viz.analysis.validation.high_counts import CROWDED_CASES, check_moments
from hierleap_viz.analysis.validation.outcomes import Outcome
from hierleap_viz.analysis.validation.small_models import check_case, check_changing_settings

BIASED_METHOD = "hier-leap-local"


class Effort(NamedTuple):
    """Samples for each check."""

    small: int
    changing: int
    replicates: int  # in each layout
    layouts: Sequence[paper.Layout]
    crowded: int


QUICK = Effort(small=60_000, changing=10_000, replicates=1000, layouts=paper.A_FEW_LAYOUTS, crowded=400)
LONG = Effort(small=500_000, changing=100_000, replicates=2000, layouts=paper.EVERY_LAYOUT, crowded=4000)


class Check(NamedTuple):
    group: str
    name: str
    method: str
    run: Callable[[], Outcome]


def checks(methods: Sequence[str], effort: Effort, seed: int) -> Iterator[Check]:
    """The checks of these exact methods, then those that the biased method must fail."""

    def each(group: str, name: str, check: Callable[..., Outcome], samples: int) -> Iterator[Check]:
        for method in methods:
            yield Check(group, name, method, partial(check, method=method, samples=samples, seed=seed))

    for group, members in (("Mass action", cases.MASS_ACTION), ("Laws and events", cases.LAWS_AND_EVENTS)):
        for case in members:
            yield from each(group, case.name, partial(check_case, case), effort.small)
    for case in (cases.LOPSIDED_PAIR, cases.BINDING_PAIR):
        yield from each("Settings changed mid-run", case.name, partial(check_changing_settings, case), effort.changing)
    for preset in paper.PRESETS:
        check = partial(paper.check_replicates, preset, layouts=effort.layouts)
        yield from each("The paper's cases", preset, check, effort.replicates)
    for crowded in CROWDED_CASES:
        yield from each("High counts", crowded.name, partial(check_moments, crowded), effort.crowded)
    for case in (cases.LOPSIDED_PAIR, cases.FED_BY_A_NEIGHBOUR):
        run = partial(check_case, case, BIASED_METHOD, effort.small, seed)
        yield Check("The biased method, which must be caught", case.name, BIASED_METHOD, run)
