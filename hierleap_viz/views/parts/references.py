"""Whenever a layout changes, Bokeh looks through every property of every model of the page for further models.

With all tabs open that holds the server for a quarter of a second. Nearly all of it goes into working out defaults
again, which cannot hold a model that the first look did not find and store.
"""

from collections.abc import Callable
from typing import Any
from weakref import WeakSet

from bokeh.model import Model, util

visit_every_property = util.visit_immediate_value_references
_looked_through: WeakSet[Model] = WeakSet()


def visit_stored_values(value: Any, visitor: Callable[[Model], None]) -> None:
    if not (isinstance(value, Model) and value in _looked_through):
        visit_every_property(value, visitor)
        if isinstance(value, Model):
            _looked_through.add(value)
        return
    themed = {name: getattr(value, name) for name in value.themed_values() or () if hasattr(value, name)}
    stored = value._unstable_default_values | themed | value._property_values
    children = [stored[name] for name in value.properties_with_refs() if name in stored]
    util.visit_value_and_its_immediate_references(children, visitor)


def skip_defaults() -> None:
    util.visit_immediate_value_references = visit_stored_values
