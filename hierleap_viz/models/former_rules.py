"""The rules by which earlier releases read a model, so that what they stored can be labelled as it was made.

Nothing is run under them. They take any prefix on a unit and any gap, put the layer of a membrane in the smaller
region, and give the other region's species whole cells there.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_in_force = ContextVar("former rules", default=False)


@contextmanager
def former_rules(in_force: bool = True) -> Iterator[None]:
    token = _in_force.set(in_force)
    try:
        yield
    finally:
        _in_force.reset(token)


def has_former_rules() -> bool:
    return _in_force.get()
