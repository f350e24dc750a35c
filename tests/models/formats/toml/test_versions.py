"""A model is saved in the first format that reads it rightly."""

import tomllib

import pytest

import hierleap_viz as hl
from hierleap_viz.live.admission.limits import Limits
from hierleap_viz.results.dataset import as_dataset
from hierleap_viz.sharing import links

pytestmark = pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")
LINE = 'grid = { size = "2 um", spacing = "0.5 um" }\n'


@pytest.mark.parametrize(
    ("text", "version"),
    [
        ('reactions = ["A -> @ 1"]', 1),
        ('events = [{ at = 1, set = { A = "round(A / 2)" } }]', 1),
        ("parameters = { poisson = 1, binomial = 2 }", 1),
        ('reactions = ["A -> @ 100 /h"]', 2),
        (LINE + 'reactions = ["-> A @ 1 uM/s"]', 2),
        (LINE + 'parameters.r = "8*pi nm"\nregions.left = "x < r"', 2),
        (LINE.replace(" }", ", origin = 0 }"), 2),
        (LINE.replace(" }", ', origin = "1 um" }'), 3),
        (LINE + 'species.B = { initial = "1 uM", share = 0.5 }', 3),
        (LINE + 'regions.left = "x < 1 um"', 3),
        (LINE + 'regions.all = "1 um"', 3),
        (LINE.replace(" }", ', mask = "x < 1 um" }'), 3),
        (LINE + 'derived.level = "1 uM"', 3),
        ('reactions = ["A -> ; A * (time % 24 h < 12 h)"]', 3),
        ('reactions = ["-> A @ 100 /h"]', 3),
        ('events = [{ at = 1, set = { A = "binomial(A, 0.5)" } }]', 3),
        ('events = [{ at = 1, set = { A = "A + poisson(A)" } }]', 3),
    ],
)
def test_files_links_and_results_state_the_first_format_that_will_do(text, version):
    model = hl.loads(f"species.A = 5\n{text}")
    stored = as_dataset(model, [0.0], model.initial_counts()[None], {}).attrs["model"]
    assert tomllib.loads(model.to_toml())["format_version"] == tomllib.loads(stored)["format_version"] == version
    assert links.decode(links.encode(model, {}), Limits())[0] == hl.loads(stored) == model
