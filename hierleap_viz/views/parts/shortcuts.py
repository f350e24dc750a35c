"""Bokeh works out the default of each property again whenever it is read, which takes a third of building a page.

It reads them all to send a model, and to look for further models whenever a layout changes. With all tabs open, one
such look holds the server for a quarter of a second. These two shortcuts give the same answers.
"""

from collections.abc import Callable
from typing import Any
from weakref import WeakSet

from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.model import Model, util

visit_every_property = util.visit_immediate_value_references
work_out_default = PropertyDescriptor._get_default

_looked_through: WeakSet[Model] = WeakSet()
_plain_defaults: dict[tuple[type, str], object] = {}


def visit_stored_values(value: Any, visitor: Callable[[Model], None]) -> None:
    """A default cannot hold a model that the first look did not find and store."""
    if not (isinstance(value, Model) and value in _looked_through):
        visit_every_property(value, visitor)
        if isinstance(value, Model):
            _looked_through.add(value)
        return
    themed = {name: getattr(value, name) for name in value.themed_values() or () if hasattr(value, name)}
    stored = value._unstable_default_values | themed | value._property_values
    children = [stored[name] for name in value.properties_with_refs() if name in stored]
    util.visit_value_and_its_immediate_references(children, visitor)


def recall_default(descriptor: PropertyDescriptor[Any], owner: Any) -> Any:
    """A plain value that no theme sets and no function makes is the same for all of a class."""
    key = type(owner), descriptor.name
    if descriptor.name in (vars(owner).get("__themed_values__") or ()):
        return work_out_default(descriptor, owner)
    if key in _plain_defaults:
        return _plain_defaults[key]
    default = work_out_default(descriptor, owner)
    if isinstance(default, str | int | float | None) and not descriptor.has_unstable_default(owner):
        _plain_defaults[key] = default
    return default


def take() -> None:
    util.visit_immediate_value_references = visit_stored_values
    PropertyDescriptor._get_default = recall_default
