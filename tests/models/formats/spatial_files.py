"""Small spatial SBML files, put together from formulas."""

import libsbml
import numpy as np

UNITS = {
    "um": ("metre", 1, -6, 1),
    "um3": ("metre", 3, -6, 1),
    "cm": ("metre", 1, -2, 1),
    "dm": ("metre", 1, -1, 1),
    "mL": ("litre", 1, -3, 1),
    "mmol": ("mole", 1, -3, 1),
    "minute": ("second", 1, 0, 60),
}
IN_MOLECULES = 'lengthUnits="um" volumeUnits="um3" substanceUnits="item" timeUnits="second"'


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def tag(name, body="", **attributes):
    """An element of the spatial package."""
    written = " ".join(f's:{key}="{value}"' for key, value in attributes.items())
    return f"<s:{name} {written}>{body}</s:{name}>"


def listed(name, items):
    return f"<{name}>{''.join(items)}</{name}>" if items else ""


def field(name, array, text=None, **attributes):
    array = np.asarray(array)
    sizes = {f"numSamples{axis + 1}": length for axis, length in enumerate(array.shape[::-1])}
    text = " ".join(map(str, array.ravel())) if text is None else text
    usual = {"dataType": "uint8", "compression": "uncompressed", "interpolationType": "nearestNeighbor"}
    return tag("sampledField", text, id=name, samplesLength=len(text.split()), **sizes, **usual | attributes)


def editor(settings=""):
    space = "https://github.com/spatial-model-editor"
    return f'<annotation><spatialModelEditor xmlns="{space}">{settings}</spatialModelEditor></annotation>'


def parameter(name, value=0, role="", constant="true"):
    return f'<parameter id="{name}" value="{value}" constant="{constant}">{role}</parameter>'


def diffusion(species, value, name=None, **attributes):
    role = tag("diffusionCoefficient", variable=species, **{"type": "isotropic"} | attributes)
    return parameter(name or f"D_{species}", value, role)


def bound(name, target):
    return parameter(name, role=tag("spatialSymbolReference", spatialRef=target))


def species(name, compartment, start=0, more=""):
    return f'<species id="{name}" compartment="{compartment}" initialConcentration="{start}" {more}/>'


def reaction(name, equation, law, place=None, local="true", reversible="false"):
    sides = (
        listed(kind, [f'<speciesReference species="{each}" stoichiometry="1"/>' for each in side.split()])
        for kind, side in zip(("listOfReactants", "listOfProducts"), equation.split("->"), strict=True)
    )
    where = f'compartment="{place}"' if place else ""
    head = f'<reaction id="{name}" reversible="{reversible}" {where} s:isLocal="{local}">'
    return f"{head}{''.join(sides)}<kineticLaw>{math(law)}</kineticLaw></reaction>"


def spatial_file(
    box, volumes, contents, *, picture="", walls=(), fields=(), starts=(), rules=(), units=IN_MOLECULES, more=""
):
    """`box` has the ends of x, y and z. `volumes` has each compartment's label in the picture, or else its formula."""
    walls = dict(walls)
    axes = [
        tag(
            "coordinateComponent",
            tag("boundaryMin", id=f"{axis}min", value=low) + tag("boundaryMax", id=f"{axis}max", value=high),
            id=f"{axis}axis",
            type=f"cartesian{axis}",
        )
        for axis, (low, high) in zip("XYZ", box, strict=False)
    ]
    if picture:
        parts = [tag("sampledVolume", id=f"{n}_v", domainType=f"{n}_t", sampledValue=v) for n, v in volumes.items()]
        shapes = listed("s:listOfSampledVolumes", parts)
        shapes = tag("sampledFieldGeometry", shapes, id="shapes", isActive="true", sampledField="picture")
    else:
        parts = [
            tag("analyticVolume", math(rule), id=f"{n}_v", domainType=f"{n}_t", functionType="layered", ordinal=rank)
            for rank, (n, rule) in enumerate(volumes.items())
        ]
        shapes = tag("analyticGeometry", listed("s:listOfAnalyticVolumes", parts), id="shapes", isActive="true")
    dimensions = dict.fromkeys(volumes, 3) | dict.fromkeys(walls, 2)
    geometry = {
        "CoordinateComponents": axes,
        "DomainTypes": [tag("domainType", id=f"{n}_t", spatialDimensions=d) for n, d in dimensions.items()],
        "Domains": [tag("domain", id=f"{n}_d", domainType=f"{n}_t") for n in dimensions],
        "AdjacentDomains": [
            tag("adjacentDomains", id=f"{wall}_{side}", domain1=f"{wall}_d", domain2=f"{side}_d")
            for wall, sides in walls.items()
            for side in sides
        ],
        "GeometryDefinitions": [shapes],
        "SampledFields": [*filter(None, [picture]), *fields],
    }
    contents = [*contents, *(bound(axis.lower(), f"{axis}axis") for axis in "XYZ"[: len(box)])]
    core = {
        "UnitDefinitions": [
            f'<unitDefinition id="{name}"><listOfUnits><unit kind="{kind}" exponent="{power}" scale="{scale}" '
            f'multiplier="{multiplier}"/></listOfUnits></unitDefinition>'
            for name, (kind, power, scale, multiplier) in UNITS.items()
        ],
        "Compartments": [
            f'<compartment id="{n}" spatialDimensions="{d}" constant="true">'
            f"{tag('compartmentMapping', id=f'{n}_m', domainType=f'{n}_t', unitSize=1)}</compartment>"
            for n, d in dimensions.items()
        ],
        "Species": [each for each in contents if each.startswith("<species")],
        "Parameters": [each for each in contents if each.startswith("<parameter")],
        "InitialAssignments": [
            f'<initialAssignment symbol="{n}">{math(value)}</initialAssignment>' for n, value in dict(starts).items()
        ],
        "Rules": [f'<assignmentRule variable="{n}">{math(value)}</assignmentRule>' for n, value in dict(rules).items()],
        "Reactions": [each for each in contents if each.startswith("<reaction")],
    }
    shape = "\n".join(listed(f"s:listOf{kind}", items) for kind, items in geometry.items())
    return (
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2" s:required="true" '
        f'xmlns:s="http://www.sbml.org/sbml/level3/version1/spatial/version1"><model id="m" {units}>{more}\n'
        + "\n".join(listed(f"listOf{kind}", items) for kind, items in core.items())
        + f"{tag('geometry', shape, coordinateSystem='cartesian')}</model></sbml>"
    )
