"""The same physical model in other units, at another scale or at another spacing gives the same means, or says why not.

Each case is held against its rate equations, which are written out here in µm, molecules and seconds.
"""

import math
import os
import random
import warnings

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.models.expressions.evaluation import evaluate

LENGTH = int(os.environ.get("HIERLEAP_TEST_LENGTH", 1))
MICROMOLAR = 602.214076  # molecules in a µm³
LENGTHS = {"um": 1, "nm": 1e-3, "mm": 1e3, "µm": 1}
TIMES = {"s": 1, "ms": 1e-3, "min": 60, "h": 3600}
CONCENTRATIONS = {"uM": MICROMOLAR, "nM": MICROMOLAR / 1e3, "mM": MICROMOLAR * 1e3}
SPACINGS = (1, 0.5, 0.25)
WARNED_OF = ("a plain number is", "given per cell", "runs in every cell")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MODEL = """
reactions = [
  "-> A @ {source} in left",
  "-> A {in_all} {inflow} in left",
  "A -> B @ if(time % {period} < {light}, {turn}, 0)",
  "A + B -> @ {binding}",
  "B -> ; {top} * B / ({half} + B)",
]
[parameters]
{parameters}
[species]
A = {{ diffusion = "{diffusion}" }}
B = {{ initial = "if(x < {front}, {start}, 0)" }}
[regions]
left = "x < {edge}"
[[events]]
at = "{dosing}"
set = {{ B = "B + {dose}" }}
[grid]
{grid}
"""
POWERS = {  # of concentration, length and time
    **dict.fromkeys(("source", "top"), (1, 0, -1)),
    **dict.fromkeys(("inflow", "turn"), (0, 0, -1)),
    **dict.fromkeys(("period", "light", "dosing"), (0, 0, 1)),
    **dict.fromkeys(("half", "start", "dose"), (1, 0, 0)),
    **dict.fromkeys(("front", "edge"), (0, 1, 0)),
    "binding": (-1, 0, -1),
    "diffusion": (0, 2, -1),
}


class Case:
    """A rod of 4 µm, on one to three axes, that is watched for two of its own units of time."""

    def __init__(self, seed, is_linear=False):
        self.random = draw = random.Random(seed)
        self.axes, self.thickness = draw.randint(1, 3), draw.choice((0.5, 1, 2))
        self.section = self.thickness ** (3 - self.axes)
        self.beat, level = draw.choice((1, 60, 3600)), draw.choice((10, 40))
        self.values = {
            name: draw.uniform(0.3, 1) * level**amount * self.beat**time for name, (amount, _, time) in POWERS.items()
        }
        self.values |= {"front": draw.randint(1, 3), "edge": draw.randint(1, 3)}
        self.values |= {"period": self.beat, "light": self.beat * draw.choice((0.25, 0.5)), "dosing": 0.75 * self.beat}
        self.values["diffusion"] *= 0.1
        self.values["inflow"] *= 30
        if is_linear:  # then the rate equations give the means exactly
            self.values |= {"binding": 0, "top": 0, "dose": 0}
        self.written_at, self.spacing = draw.choice(SPACINGS), draw.choice(SPACINGS)
        self.scale = draw.choice((1, 1, 3, 100))

    def units(self):
        return [self.random.choice([*table]) for table in (CONCENTRATIONS, LENGTHS, TIMES)]

    def quantity(self, name, units):
        """The number and its unit."""
        sizes = (table[unit] for table, unit in zip((CONCENTRATIONS, LENGTHS, TIMES), units, strict=True))
        value = self.values[name] / math.prod(size**power for size, power in zip(sizes, POWERS[name], strict=True))
        powers = [(unit, power) for unit, power in zip(units, POWERS[name], strict=True) if power]
        if self.random.random() < 0.5:
            return f"{value:.15g}", " ".join(f"{unit}^{power}" for unit, power in powers).replace("^1", "")
        text = "".join("/" * (power < 0) + unit + "^2" * (power == 2) for unit, power in powers)
        return f"{value:.15g}", text

    def per_cell(self, name):
        amount, length, _ = POWERS[name]
        volume = self.written_at**self.axes * self.section
        cells = self.values["edge"] / self.written_at**self.axes if name == "inflow" else 1
        return f"{self.values[name] * volume**amount / self.written_at**length / cells:.15g}"

    def model(self, texts, inline=(), in_all="@", length="um"):
        size = [f"{side / LENGTHS[length]:g} {length}" for side in (1, 1, 4)[-self.axes :]]
        grid = f'size = {size}\nspacing = "{self.written_at} um"'
        grid += f'\nthickness = "{self.thickness} um"' * (self.axes < 3)
        parameters = "\n".join(f'{name} = "{text}"' for name, text in texts.items() if name not in inline)
        slots = {name: text if name in inline else name for name, text in texts.items()}
        self.text = MODEL.format(**slots, parameters=parameters, grid=grid, in_all=in_all)
        with warnings.catch_warnings(record=True, action="always") as caught:
            model = hl.loads(self.text).with_spacing(self.spacing).scaled(self.scale)
        self.said = [str(w.message) for w in caught if any(words in str(w.message) for words in WARNED_OF)]
        return model

    def in_any_units(self, inline=()):
        return self.model({name: " ".join(self.quantity(name, self.units())) for name in POWERS}, inline)

    def expected(self, steps):
        """The molecules of A and of B in each µm of the rod."""
        v, h, step = self.values, self.spacing, 2 * self.beat / steps
        x = np.arange(h / 2, 4, h)
        a, b = np.zeros_like(x), v["start"] * (x < v["front"])
        for index in range(steps):
            b = b + v["dose"] * (index == round(v["dosing"] / step))
            made = (v["source"] + v["inflow"] / (v["edge"] * self.section)) * (x < v["edge"])
            turned = v["turn"] * a * ((index + 0.5) * step % v["period"] < v["light"])
            bound, spread = v["binding"] * a * b, v["diffusion"] * np.diff(np.pad(a, 1, "edge"), 2) / h**2
            a, b = (
                a + step * (made - turned - bound + spread),
                b + step * (turned - bound - v["top"] * b / (v["half"] + b)),
            )
        return np.reshape([a, b], (2, 4, -1)).mean(axis=2) * self.section * self.scale


def by_micrometre(model, counts):
    return np.reshape(counts, (2, -1, 4, model.grid.shape[-1] // 4)).sum(axis=(1, 3))


@pytest.fixture(scope="module")
def agrees(rates, hop_matrix):
    """Whether the rates that the engine is given take the same steps as the rate equations."""

    def compare(case, model, steps=40):
        kinetics, step = model.kinetics, 2 * case.beat / steps
        counts = np.array([np.broadcast_to(kinetics.start(one), model.grid.cells) for one in model.species], float)
        changes = np.array([[law.change.get(name, 0) for law in kinetics.propensities] for name in "AB"])
        hops, (event,), is_dosed = hop_matrix(model, "A"), kinetics.events, False
        with np.errstate(all="ignore"):
            for time in (np.arange(steps) + 0.5) * step:
                if not is_dosed and (is_dosed := evaluate(event.trigger, {"time": time})):
                    counts[1] = evaluate(event.assignments["B"], {"B": counts[1]})
                flow = changes @ rates(model, time, A=counts[0], B=counts[1])
                flow[0] += hops @ counts[0]
                counts += step * flow
            return np.allclose(by_micrometre(model, counts), case.expected(steps), rtol=1e-8, atol=1e-9)

    return compare


@pytest.mark.parametrize("share_inline", [0, 0.6])
def test_with_units_on_every_number_it_is_the_same_and_says_nothing(agrees, share_inline):
    for seed in range(25 * LENGTH):
        case = Case(seed)
        model = case.in_any_units({name for name in POWERS if case.random.random() < share_inline})
        assert agrees(case, model), case.text
        assert agrees(case, hl.loads(model.to_toml())), case.text
        assert case.said == [], case.text


@pytest.mark.parametrize("name", POWERS)
@pytest.mark.parametrize("slip", ["the unit is left out", "it is worked out for the first spacing"])
def test_with_a_plain_number_it_is_the_same_or_says_why_not(agrees, name, slip):
    for seed in range(4 * LENGTH):
        case = Case(f"{name} {seed}")
        units = case.units()
        texts = {other: " ".join(case.quantity(other, units)) for other in POWERS}
        inflow = texts["inflow"]
        texts[name] = case.quantity(name, units)[0] if slip == "the unit is left out" else case.per_cell(name)
        in_all = "@"
        if name == "inflow" and slip == "the unit is left out" and seed % 2:  # or it is written as a law
            texts["inflow"], in_all = inflow, ";"
        inline = {name} if case.random.random() < 0.5 else ()
        try:
            model = case.model(texts, inline, in_all, length=units[1])
        except hl.ModelError as error:
            assert name in ("edge", "front") and "cell" in str(error), case.text
            continue
        assert agrees(case, model) or case.said, case.text


def test_runs_bear_the_rate_equations_out():
    for seed in range(3 * LENGTH):
        case, runs = Case(seed, is_linear=True), 20
        case.scale = min(case.scale, 3)
        model = case.in_any_units(inline=POWERS)
        result = hl.simulate(model, [2 * case.beat], runs=runs, seed=seed, method="fast-ssa", threads=1)
        means = by_micrometre(model, [result[name].mean("run").values for name in "AB"])
        expected = case.expected(4000)
        # No count varies more than a Poisson one, but for the one molecule that rounding the start may add.
        assert (np.abs(means - expected) <= 5 * np.sqrt(expected / runs) + 1).all(), case.text
