"""The models that the suites measure, beyond the presets themselves."""

from itertools import count

import numpy as np

from hierleap_viz.models import Model, load, loads

WORKLOADS = ("wr-93", "wr-line", "binding-10", "binding-1000")
FIXED_POINT = {"X": 60331, "Y": 453739, "Z": 58946}  # of the paper's model


def uneven_fields() -> dict[str, Model]:
    """The paper's grid with cells whose propensities lie orders of magnitude apart."""
    model = load("wr-93")
    scattered = 10 ** np.random.default_rng(0).uniform(-5, 0, model.grid.shape)
    hot_spot = np.full(model.grid.shape, 1e-5)
    hot_spot[40:43, 40:43] = 1
    slope = np.broadcast_to(np.logspace(-5, 0, model.grid.shape[1]), model.grid.shape)
    return {
        name: model.with_initial(**{species: np.rint(count * scale) for species, count in FIXED_POINT.items()})
        for name, scale in {"scattered": scattered, "slope": slope, "hot spot": hot_spot}.items()
    }


def modular_network(modules: int = 16, species: int = 12, molecules: int = 2000, seed: int = 0) -> Model:
    """Well-mixed modules of conversions and bindings, each joined to the next by one slow conversion.

    Every reaction is reversible, and in balance when each species has `molecules`, so the state stays near its start.
    """
    rng = np.random.default_rng(seed)
    reactions = []
    for module in range(modules):
        names = [f"M{module}_{index}" for index in range(species)]
        for first, second in zip(names, names[1:] + names[:1], strict=True):
            rate = 10 ** rng.uniform(-1, 1)
            reactions.append(f"{first} <-> {second} @ {rate:.6g}, {rate:.6g}")
        for _ in range(species):
            first, second, bound = rng.choice(names, 3, replace=False)
            rate = 10 ** rng.uniform(-1, 1)
            reactions.append(f"{first} + {second} <-> {bound} @ {rate / molecules:.6g}, {rate:.6g}")
        if modules > 1:
            reactions.append(f"{names[0]} <-> M{(module + 1) % modules}_{species // 2} @ 0.05, 0.05")
    lines = [
        'name = "Modular network"',
        "reactions = [",
        *(f'  "{reaction}",' for reaction in reactions),
        "]",
        "[species]",
    ]
    lines += [
        f"M{module}_{index} = {{ initial = {molecules} }}" for module in range(modules) for index in range(species)
    ]
    return loads("\n".join(lines))


def awkward_model(seed: int) -> Model:
    """A small random model of the kinds that upset leaps: empty starts, high orders, thresholds, events, extremes."""
    rng = np.random.default_rng(seed)
    names = "ABC"[: rng.integers(1, 4)]

    def side(most: int) -> str:
        return " + ".join(rng.choice(list(names), rng.integers(most + 1)))

    def size(*powers: int) -> str:
        return f"{10 ** rng.uniform(*powers):.3g}"

    def law() -> str:
        name, level = rng.choice(list(names)), size(0, 6)
        forms = [
            f"if({name} > {level}, {name}, 0)",
            f"hill({name}, {level}, 4)",
            f"abs({name} - {level})",
            "(time > 1)",
        ]
        return f"; {size(-2, 4)} * {rng.choice(forms)}"

    rates = (law() if rng.random() < 0.25 else f"@ {size(*[(-3, 3), (-12, 9)][rng.integers(2)])}" for _ in count())
    pairs = [("", rng.choice(list(names))), *((side(3), side(2)) for _ in range(rng.integers(1, 5)))]
    lines = [
        f'name = "awkward {seed}"',
        f"reactions = {[f'{left} -> {right} {next(rates)}' for left, right in pairs if left or right]}",
    ]
    shape = [[], [], [5], [4, 4], [12, 12]][rng.integers(5)]
    for name in names:
        start = round(float(size(*[(-9, -8), (0, 2), (2, 6), (6, 12)][rng.choice(4, p=[0.4, 0.3, 0.25, 0.05])])))
        where = " * (x == 0)" if shape and rng.random() < 0.3 else ""
        lines.append(f'species.{name} = {{ initial = "{start}{where}", hop = {size(-3, 4) if shape else 0} }}')
    if rng.random() < 0.35:
        name = rng.choice(list(names))
        when = rng.choice([f'when = "{name} > {size(0, 6)}"', f"at = {size(-3, 1)}"])
        lines.append(f"events = [{{ {when}, set = {{ {name} = {rng.choice([0, 1000, 10**6])} }} }}]")
    return loads("\n".join([*lines, f"grid.shape = {shape}" if shape else ""]))
