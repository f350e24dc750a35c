"""Quicker ways to the same answers, for what Bokeh and Panel work out again and again as a page is built.

Bokeh works out the default of a property whenever it is read. It reads them all to send a model, and to look for
further models whenever a layout changes. Panel searches the disk for a widget's script some thousand times a page,
and has Param copy every parameter of every widget.
"""

from collections.abc import Callable, MutableMapping, MutableSequence, MutableSet
from copy import copy
from functools import cache, lru_cache
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import param
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.model import Model, util
from panel.custom import ReactiveESM
from panel.io import resources
from panel.util import classproperty
from panel_material_ui.base import MaterialComponent

visit_every_property = util.visit_immediate_value_references
work_out_default = PropertyDescriptor._get_default
work_out_stability = PropertyDescriptor.has_unstable_default
# A later release may do more as it copies, so there it is left to itself.
copy_by_accessors = param.parameterized._instantiate_param_obj if param.__version__.startswith("2.5.") else None

_looked_through: WeakSet[Model] = WeakSet()
_plain_defaults: dict[tuple[type, str], object] = {}
_unstable: dict[tuple[type, str], bool] = {}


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


def recall_stability(descriptor: PropertyDescriptor[Any], owner: Any) -> bool:
    key = type(owner), descriptor.name
    if key not in _unstable:
        _unstable[key] = work_out_stability(descriptor, owner)
    return _unstable[key]


def copy_slots(parameter: param.Parameter, owner: param.Parameterized | None = None) -> param.Parameter:
    """A parameter of a class, as one of its objects' own. Param's accessors are slow, and have nothing to do here."""
    kind, get, put = type(parameter), object.__getattribute__, object.__setattr__
    own = object.__new__(kind)
    for slot in kind._all_slots_:
        value = get(parameter, slot)
        put(own, slot, copy(value) if _is_container(value.__class__) and slot != "default" else value)
    put(own, "owner", owner)
    put(own, "watchers", {})
    return own


@lru_cache(maxsize=256)
def _is_container(kind: type) -> bool:
    return issubclass(kind, MutableSequence | MutableSet | MutableMapping)


@cache
def remember_bundles() -> None:
    """For a server that does not reload its files."""
    for owner in (ReactiveESM, MaterialComponent):
        for name in ("_bundle_path", "_bundle_css"):
            if isinstance(search := vars(owner).get(name), classproperty):
                setattr(owner, name, classproperty(_once_for_each_class(search.f)))


def _once_for_each_class(search: Callable[[type], object]) -> Callable[[type], object]:
    found: WeakKeyDictionary[type, dict[str, object]] = WeakKeyDictionary()  # an app may define classes for each page

    def recall(owner: type) -> object:
        by_mode, mode = found.setdefault(owner, {}), resources.RESOURCE_MODE  # a saved page has other addresses
        if mode not in by_mode:
            by_mode[mode] = search(owner)
        return by_mode[mode]

    return recall


def take() -> None:
    util.visit_immediate_value_references = visit_stored_values
    PropertyDescriptor._get_default = recall_default
    PropertyDescriptor.has_unstable_default = recall_stability
    if copy_by_accessors:
        param.parameterized._instantiate_param_obj = copy_slots
