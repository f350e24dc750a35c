import panel as pn
import panel_material_ui as pmui
import pytest
from bokeh.core.properties import Int
from bokeh.model import DataModel
from bokeh.models import Title
from bokeh.plotting import figure
from panel.io.resources import set_resource_mode

from hierleap_viz.views.parts import shortcuts

shortcuts.take()


def test_every_default_is_what_bokeh_works_out():
    for model in (*figure().references(), *figure().references()):
        for name in model.properties_with_values(include_defaults=True).keys() - model._property_values.keys():
            assert repr(getattr(model, name)) == repr(shortcuts.work_out_default(model.lookup(name), model))


def test_a_theme_changes_one_model_only():
    usual, themed = Title().standoff, Title()
    themed.apply_theme({"standoff": usual + 1})
    assert (themed.standoff, Title().standoff) == (usual + 1, usual)


def test_a_default_that_is_made_by_a_function_is_made_each_time():
    numbers = iter(range(100))

    class Numbered(DataModel):
        number = Int(default=lambda: next(numbers))

    try:
        assert Numbered().number != Numbered().number
    finally:
        del Numbered.model_class_reverse_map[Numbered.__qualified_model__]


def test_every_default_is_as_stable_as_bokeh_says():
    answers = set()
    for model in (*figure().references(), *figure().references()):
        for name in model.properties_with_values(include_defaults=True):
            answers.add(answer := model.lookup(name).has_unstable_default(model))
            assert answer == shortcuts.work_out_stability(model.lookup(name), model)
    assert answers == {True, False}


@pytest.mark.skipif(not shortcuts.copy_by_accessors, reason="this release of Param copies for itself")
@pytest.mark.parametrize("kind", [pmui.Select, pmui.IntSlider, pmui.FileDownload, pn.Column, pn.pane.HTML])
def test_a_widget_gets_the_copy_of_a_parameter_that_param_would_make(kind):
    widget = kind()
    for shared in kind.param.objects(instance=False).values():
        ours, theirs = shortcuts.copy_slots(shared, widget), shortcuts.copy_by_accessors(shared, widget)
        assert type(ours) is type(theirs)
        for slot in shared._all_slots_:
            assert getattr(ours, slot) == getattr(theirs, slot)
            assert (getattr(ours, slot) is getattr(shared, slot)) == (getattr(theirs, slot) is getattr(shared, slot))


def test_each_widget_is_told_of_its_own_script():
    class Plain(pn.custom.JSComponent):
        _esm = "export function render() {}"

    shortcuts.remember_bundles()
    assert pmui.Button._bundle_path.is_file()
    assert Plain._bundle_path is None
    with set_resource_mode("cdn"):
        assert pmui.Button._bundle_css[0].startswith("https://")
    with set_resource_mode("server"):
        assert pmui.Button._bundle_css is pmui.Button._bundle_css
        assert not pmui.Button._bundle_css[0].startswith("https://")
