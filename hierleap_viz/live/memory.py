"""The memory that a server's pages will come to need, so that a page is refused before the machine runs out.

It is reckoned ahead, as a page's history takes a minute to fill.
"""

from hierleap_viz.live.admission.limits import Limits, size_of
from hierleap_viz.live.history.history import MOST_ARCHIVED, MOST_BYTES
from hierleap_viz.models import Model

PAGE_BYTES = 15e6  # its widgets, and the history of a small model
BYTES_PER_ENTRY = 100  # for each channel or count: the engine, a baseline's copy, and the frames

_claims: dict[object, float] = {}


def need(model: Model) -> float:
    history = min(MOST_BYTES, 4 * MOST_ARCHIVED * model.grid.cells * len(model.species))
    return PAGE_BYTES + history + BYTES_PER_ENTRY * size_of(model)


def claim(page: object, model: Model) -> None:
    _claims[page] = need(model)


def change(page: object, model: Model) -> None:
    """Only pages of a server have a claim."""
    if page in _claims:
        claim(page, model)


def release(page: object) -> None:
    _claims.pop(page, None)


def check_change(page: object, model: Model, limits: Limits) -> None:
    """Refuses an open page a larger model, unless it is the only one."""
    more = need(model) - _claims[page] if page in _claims and len(_claims) > 1 else 0.0
    if more > max(0.0, spare := limits.memory_bytes - sum(_claims.values())):
        raise ValueError(
            f"This model needs about {more / 1e6:,.0f} MB more, and the server has {max(spare, 0) / 1e6:,.0f} MB "
            "to spare. Choose a smaller grid, or try again when other pages have closed."
        )


def has_room(pages: int, limits: Limits, model: Model | None = None) -> bool:
    """For so many more with this model, or else like those that are open. The first page always has."""
    if not _claims:
        return True
    claimed = sum(_claims.values())
    return claimed + pages * (claimed / len(_claims) if model is None else need(model)) <= limits.memory_bytes
