"""Whenever a layout changes, Bokeh looks through every property of every model of the page for further models.

With all tabs open that holds the server for a quarter of a second. Nearly all of it goes into working out defaults
again, which cannot hold a model that the first look did not find and store.
"""

from collections.abc import Callable
from typing import Any

from bokeh.model import Model, util

visit_every_property = util.visit_immediate_value_references


def visit_stored_values(value: Any, visitor: Callable[[Model], None]) -> None:
    if not isinstance(value, Model) or value.document is None:  # not yet looked through
        visit_every_property(value, visitor)
        return
    stored = {*value._property_values, *value._unstable_default_values, *(value.themed_values() or ())}
    children = [getattr(value, name) for name in value.properties_with_refs() if name in stored]
    util.visit_value_and_its_immediate_references([child for child in children if child], visitor)


def skip_defaults() -> None:
    util.visit_immediate_value_references = visit_stored_values
