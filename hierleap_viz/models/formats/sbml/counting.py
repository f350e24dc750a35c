"""From the file's amounts and concentrations to counts of molecules."""

import math
from collections.abc import Collection
from typing import Any

from hierleap_viz.models.declared.species import nearly_whole
from hierleap_viz.models.errors import ModelError, Question
from hierleap_viz.models.formats.decisions import SUBSTANCES, Decisions
from hierleap_viz.models.formats.sbml.document import within
from hierleap_viz.models.formats.sbml.symbols import AMPLE_COUNT, Symbols
from hierleap_viz.models.formats.sbml.units import molecules_per_unit
from hierleap_viz.models.inputs.quantities import AVOGADRO
from hierleap_viz.models.limits import MAX_COUNT

TOO_RARE = 1e-9  # events in a unit of time


class Counting:
    """`molecules` is, for each species, how many one of the file's units holds once the system is scaled.

    Where a decision is missing it adds to `questions` and takes the suggestion, so that reading can go on to the next.
    """

    def __init__(self, model: Any, symbols: Symbols, changing: Collection[str], decisions: Decisions) -> None:
        self.questions: list[Question] = []
        self.notes: list[str] = []
        self._symbols = symbols
        self._amounts = {name: symbols.amount(name) for name in changing}
        self._declared = {}
        for name, element in symbols.species.items():
            with within(element, f"species {name}"):
                self._declared[name] = molecules_per_unit(model, element)
        if decisions.substance and None not in self._declared.values():
            raise ModelError("substance is for a file that names no unit of substance, and this one does")
        self._own_volume = _largest_volume(symbols)
        self._volume, self._substance = decisions.volume, decisions.substance
        if changing and not self._substance and any(self._declared[name] is None for name in changing):
            self._check_substance(model.getLevel())
        if changing:
            self._check_size()

    @property
    def scale(self) -> float:
        """Of the system, against the file's."""
        return 1.0 if self._volume is None else self._volume / self._own_volume

    @property
    def molecules(self) -> dict[str, float]:
        unnamed = SUBSTANCES[self._substance or "item"]
        return {name: (declared or unnamed) * self.scale for name, declared in self._declared.items()}

    def _largest(self) -> tuple[float, str]:
        molecules = self.molecules
        count, name = max(((amount * molecules[n], n) for n, amount in self._amounts.items()), key=lambda pair: pair[0])
        return count, f"{name} starts at {count:.3g} molecules"

    def _fastest(self) -> tuple[float, str]:
        """An empty start says nothing of the scale, but the flow into it does."""
        molecules = self.molecules
        flows = filter(math.isfinite, map(self._symbols.flow, self._symbols.laws))
        rate = max(flows, default=0.0) * max(molecules[name] for name in self._amounts)
        return rate, f"a reaction starts at {rate:.3g} events in a unit of time"

    def _check_substance(self, level: int) -> None:
        """A file that names no unit holds counts, as stochastic tools write them, unless that leaves it empty."""
        count, finding = self._largest()
        default = ", and its level of SBML then means moles" if level == 2 else ""
        if 0 < count < 0.5 and (level == 2 or self._own_volume != 1 or count * AVOGADRO <= self._symbols.too_many):
            finding = (
                f"The file names no unit of substance{default}. Read as counts, every one would round to 0 "
                f"({finding}); read as moles, that is {count * AVOGADRO:.3g}. Say which unit it is in."
            )
            self.questions.append(Question("substance", "Unit of substance", finding, "mole", tuple(SUBSTANCES)))
            self._substance = "mole"
            return
        if count == 0:
            rate, finding = self._fastest()
            doubtful = 0 < rate < TOO_RARE
        else:
            finding = "not all of its amounts are whole"
            doubtful = level == 2 and self._volume is None and not all(map(nearly_whole, self._amounts.values()))
        if doubtful:
            self.notes.append(
                f"the file names no unit of substance{default}; it was read as counts, though {finding}. "
                "If it is in moles, give that as its unit of substance"
            )

    def _check_size(self) -> None:
        decided, present = self._volume is not None, self._volume or self._own_volume
        molecules = self.molecules
        in_moles = any(not math.isclose(molecules[name], self.scale) for name in self._amounts)
        count, finding = self._largest()
        start = count
        if start == 0 and in_moles:
            count, finding = self._fastest()
        if math.inf > count > (self._symbols.too_many if in_moles and not decided else MAX_COUNT):
            finding += ", too many to follow one by one"
        elif 0 < start < 0.5 and not decided:
            finding = f"every count would round to 0 ({finding})"
        else:
            return
        wanted = self._symbols.ample_count if start else AMPLE_COUNT
        self._volume = float(f"1e{round(math.log10(present) + math.log10(wanted) - math.log10(count))}")
        effect = "The model can be scaled to another volume, with its concentrations kept"
        if not in_moles:
            effect = "The file is read as counts, which another volume multiplies"
        finding = f"In a volume of {present:g} L {finding}. {effect}: {self._volume:g} L makes that "
        finding += f"{count * self._volume / present:,.0f}." + self._symbols.about_volume(self._own_volume)
        self.questions.append(Question("volume", "Volume, in litres", finding, self._volume))


def _largest_volume(symbols: Symbols) -> float:
    """In litres. A model of membranes alone has none, so there the largest size stands in, in the file's own unit."""
    compartments = {symbols.compartment_of(name) for name in symbols.species}
    sizes = {name: symbols.values[name] for name in compartments if 0 < symbols.values[name] < math.inf}
    volumes = [litres for name in sizes if (litres := symbols.litres(name))]
    return max(volumes or sizes.values(), default=1.0)
