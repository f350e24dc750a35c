"""Refuses a grid on which one cell of a membrane's layer would have to serve two walls."""

import numpy as np

from hierleap_viz.models.errors import TooCoarse, about
from hierleap_viz.models.geometry import Geometry
from hierleap_viz.models.membranes import live_numbers
from hierleap_viz.models.parts import Parts
from hierleap_viz.models.refining import finer_spacing
from hierleap_viz.models.symbols import Symbols


def check_gaps(model: Parts, symbols: Symbols, geometry: Geometry) -> None:
    """Only where it matters: molecules move along the membrane, or react at it from the other side."""
    if not geometry.membranes:
        return
    homes = {species.name: species.region for species in model.species}
    sliding = {species.region for species in model.species if species.moves}
    crossed = set()
    for reaction in model.reactions:
        names = {*reaction.reactants, *reaction.products, *symbols.behind(reaction.rate.names)}
        crossed.update(geometry.meeting_places({reaction.region, *(homes.get(name, name) for name in names)}))

    def faults(geometry: Geometry) -> list[tuple[str, np.ndarray]]:
        found = []
        for name in (name for name in geometry.membranes if name in sliding | crossed):
            membrane = geometry.membranes[name]
            cells = membrane.bridges if name in crossed else np.intersect1d(membrane.bridges, membrane.links)
            cells = live_numbers(geometry.grid)[cells]
            found += [(name, cells[cells >= 0])] if (cells >= 0).any() else []
        return found

    for name, cells in faults(geometry)[:1]:
        region, spacing = model.regions[name], finer_spacing(model, lambda finer: not faults(finer))
        thin = f"{region.surface} is" if region.surface else "both {} and {} are".format(*region.between)
        mend = f'spacing = "{spacing:g} um" keeps them apart' if spacing else "make such parts at least two cells thick"
        with about(f"region {name}", "regions", name):
            raise TooCoarse(
                f"{thin} only one cell thick in places, as{geometry.grid.where(cells[0])}, "
                f"so the membrane would join two walls that are apart; {mend}",
                spacing,
            )
