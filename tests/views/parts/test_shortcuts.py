from bokeh.core.properties import Int
from bokeh.model import DataModel
from bokeh.models import Title
from bokeh.plotting import figure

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
