"""What a page has chosen to see of its run. It is the part of the store that the worker never hears of."""

import param

from hierleap_viz.models import Model
from hierleap_viz.models.declared.suggested import PICTURES, VIEWS
from hierleap_viz.sharing.projections import FIRST_TURN, ViewSettings

MOST_SHOWN = 6

TAB_OF_ACTION = {
    "watch": "Watch",
    "map": "Tune",
    "tune": "Tune",
    "race": "Race",
    "scaling": "Race",
    "anatomy": "Anatomy",
    "test": "Is it exact?",
}


class Choices(param.Parameterized):
    view: str = param.Selector(objects=list(VIEWS))
    species: list[str] = param.List(item_type=str)
    borders: bool = param.Boolean(default=False)
    rejections: bool = param.Boolean(default=False)
    concentrations: bool = param.Boolean(default=False)
    region: str = param.String(doc="Whose totals are plotted; empty for the whole grid.")
    picture: str = param.Selector(objects=list(PICTURES))
    turn: tuple[float, float] = param.NumericTuple(default=FIRST_TURN)
    slice_axis: int = param.Integer(default=0, bounds=(0, 2))
    slice_position: int = param.Integer(default=0, bounds=(0, None))

    def view_settings(self, model: Model) -> ViewSettings:
        concentrations = self.concentrations and bool(model.grid.cell_volume)
        return ViewSettings(
            self.groups(model), self.picture, self.slice_axis, self.slice_position, concentrations, self.turn
        )

    def shown(self, model: Model) -> list[str]:
        """The chosen species, as far as a model has them, and never none."""
        known = showable(model)
        return [name for name in self.species if name in known][:MOST_SHOWN] or known[:1]

    def groups(self, model: Model) -> list[list[str]]:
        """The species of each picture."""
        names = self.shown(model)
        if self.view == "composite" or not model.grid.shape:
            return [names]
        return [[name] for name in (names[:1] if self.view == "single" else names)]


def showable(model: Model) -> list[str]:
    """The species, constant ones last. In one cell derived quantities come first, as a network's author reads those."""
    species = [one.name for one in sorted(model.species, key=lambda one: one.constant)]
    return species if model.grid.shape else [*model.derived, *species]
