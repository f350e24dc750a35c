"""How many molecules a file's unit of substance stands for, and how many litres its unit of volume."""

import math
from typing import Any

import libsbml

from hierleap_viz.models.errors import ModelError

AVOGADRO = 6.02214076e23
MOLECULES = {"mole": AVOGADRO, "avogadro": AVOGADRO, "item": 1.0}
LITRES = {("litre", 1): 1.0, ("liter", 1): 1.0, ("metre", 3): 1000.0, ("meter", 3): 1000.0}


def molecules_per_unit(model: Any, species: Any) -> float:
    """A file that declares no unit holds counts, whatever the default of its level."""
    unit = species.getSubstanceUnits() or model.getSubstanceUnits() or "substance"
    scale, kinds = _read_unit(model, unit, default="substance")
    if not kinds:
        return scale
    (kind, exponent), *others = kinds.items()
    if others or exponent != 1 or kind not in MOLECULES:
        made_of = " × ".join(kind if power == 1 else f"{kind}^{power:g}" for kind, power in kinds.items())
        raise ModelError(f"its unit of substance is {made_of}, which does not count molecules; use moles or items")
    return scale * MOLECULES[kind]


def litres_per_unit(model: Any, compartment: Any) -> float:
    """1 for a unit that is no volume, so that a volume is then in the file's own unit."""
    if compartment.getSpatialDimensionsAsDouble() in (0, 1, 2):
        return 1.0
    scale, kinds = _read_unit(model, compartment.getUnits() or model.getVolumeUnits() or "volume", default="volume")
    parts = list(kinds.items())
    return scale * LITRES[parts[0]] if len(parts) == 1 and parts[0] in LITRES else 1.0


def _read_unit(model: Any, name: str, default: str) -> tuple[float, dict[str, Any]]:
    """A factor, and the power of each base unit."""
    definition = model.getUnitDefinition(name)
    if definition is None:
        return 1.0, {} if name in (default, "dimensionless") else {name: 1}
    scale = 1.0
    powers: dict[str, float] = {}
    for unit in definition.getListOfUnits():
        exponent, multiplier = (1.0 if math.isnan(n) else n for n in (unit.getExponentAsDouble(), unit.getMultiplier()))
        decades = unit.getScale() if unit.isSetScale() else 0
        if not (multiplier > 0 and abs(exponent * (math.log10(multiplier) + decades)) < 100 and abs(decades) < 100):
            raise ModelError(f"the unit {name} has no usable size")
        scale *= (multiplier * 10.0**decades) ** exponent
        kind = libsbml.UnitKind_toString(unit.getKind())
        powers[kind] = powers.get(kind, 0) + exponent
    return scale, {kind: power for kind, power in powers.items() if power and kind != "dimensionless"}
