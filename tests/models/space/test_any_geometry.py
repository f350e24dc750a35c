"""What must hold on any shape, with no reactions. Means obey linear equations here, so nothing is sampled."""

import os

import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

import hierleap_viz as hl

LENGTH = int(os.environ.get("HIERLEAP_TEST_LENGTH", "1"))
MOVES = 'diffusion = "1 um^2/s"'

pytestmark = pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")


def blobs(rng, shape, blur):
    field = ndimage.gaussian_filter(rng.normal(size=shape), blur, mode="wrap")
    return field / field.std()


def random_labels(rng):
    """1 is the bodies and 2 what is between them: blobs, a winding cleft, or tissue. 0 is neither."""
    shape = tuple(rng.integers(14, 36, 2) if rng.random() < 0.65 else rng.integers(8, 15, 3))
    field, kind = blobs(rng, shape, rng.uniform(2, 4)), rng.integers(3)
    if kind == 0:
        inside = field > rng.uniform(-0.6, 0.6)
    elif kind == 1:
        inside = np.abs(field) > rng.uniform(0.1, 0.5)
    else:
        centres = rng.random((rng.integers(2, 6), len(shape))) * shape
        places = np.moveaxis(np.indices(shape), 0, -1)[..., np.newaxis, :]
        distances = np.sort(np.linalg.norm(places - centres, axis=-1))
        inside = distances[..., 1] - distances[..., 0] > rng.uniform(0.7, 3)
    labels = np.where(inside, 1, 2)
    if rng.random() < 0.3:
        labels[blobs(rng, shape, 4) > 1.2] = 0
    return labels


def model_of(labels, species, membrane, spacing=100.0, grid=""):
    return hl.loads(f"""
        species = {{ {species} }}
        [regions]
        a = {(1 * (labels == 1)).tolist()}
        b = {(1 * (labels == 2)).tolist()}
        wall = {{ {membrane} }}
        [grid]
        size = {[f"{length * 100} nm" for length in labels.shape]}
        spacing = "{spacing} nm"
        {grid}
    """)


def random_model(seed):
    """On a grid that is refused, the spacing that the refusal gives must serve."""
    rng = np.random.default_rng([1, seed])
    while True:
        labels = random_labels(rng)
        membrane = str(rng.choice(['between = ["a", "b"]', 'between = ["b", "a"]', 'surface = "a"']))
        grid = f'boundary = "{rng.choice(["reflecting", "periodic"])}"\n' + 'mask = "a or b"' * (rng.random() < 0.3)
        species = ", ".join(
            f'{name} = {{ initial = "{level}", {MOVES}, region = "{region}" }}'
            for name, level, region in (("A", "1 mM", "a"), ("B", "1 mM", "b"), ("M", "1e5 /um^2", "wall"))
        )
        try:
            return model_of(labels, species, membrane, 100 / rng.choice([0.7, 1, 1, 1, 1.3, 2]), grid)
        except hl.ModelError as error:
            if spacing := getattr(error, "spacing", None):
                assert f'spacing = "{spacing:g} um"' in str(error)
                return model_of(labels, species, membrane, f"{1000 * spacing:g}", grid)
            assert any(cause in str(error) for cause in ("holds none", "do not touch", "one grid cell thick")), error


def pieces_of(grid, cells, by_corners=False):
    """A number for each live cell. Cells of the region that are joined within it have the same."""
    numbers = grid.spread(np.where(cells, np.arange(grid.cells), -1), fill=-1)
    numbers = numbers if grid.boundary == "periodic" else np.pad(numbers, 1, constant_values=-1)
    steps = np.argwhere(ndimage.generate_binary_structure(numbers.ndim, numbers.ndim if by_corners else 1)) - 1
    pairs = np.hstack([[numbers.ravel(), np.roll(numbers, step, range(numbers.ndim)).ravel()] for step in steps])
    pairs = pairs[:, (pairs >= 0).all(axis=0)]
    return connected_components(sparse.coo_array((np.ones(pairs.shape[1]), pairs), shape=(grid.cells,) * 2))[1]


def allowed_cells(model, species):
    allowed = model.allowed(species)
    return np.ones(model.grid.cells, bool) if allowed is None else allowed


def joined_by(hops):
    hops.eliminate_zeros()
    return connected_components(hops, directed=False)[1]


def count_of(*labels):
    return len(np.unique(labels, axis=1).T)


@pytest.fixture(scope="module", params=range(25 * LENGTH))
def model(request):
    return random_model(request.param)


def test_each_piece_keeps_its_molecules(model, hop_matrix):
    for species, region in ("Aa", "Bb"):
        own, hops = model.geometry.regions[region], hop_matrix(model, species)
        pieces, reached = pieces_of(model.grid, own)[own], joined_by(hops)
        assert count_of(pieces) == count_of(reached[own]) == count_of(pieces, reached[own])
        assert np.isin(reached[allowed_cells(model, species)], reached[own]).all()
        assert np.abs(hops.sum(axis=0)).max() < 1e-9


def test_a_membrane_leads_from_no_body_to_another(model, hop_matrix):
    """What binds from one body and comes off in another has leaked. Bodies that touch by a corner are not apart."""
    wall, along = allowed_cells(model, "M"), joined_by(hop_matrix(model, "M"))
    for species, region in ("Aa", "Bb"):
        own, reached = model.geometry.regions[region], joined_by(hop_matrix(model, species))
        body = np.full(model.grid.cells, -1)
        body[reached[own]] = pieces_of(model.grid, own, by_corners=True)[own]
        meets = wall & allowed_cells(model, species)
        assert count_of(along[meets], body[reached[meets]]) == count_of(along[meets])


def test_an_even_concentration_stays_even_and_fills_the_regions_own_volume(model, hop_matrix):
    for species, level in zip(model.species, (1000, 1000, 1e5), strict=True):
        start, allowed = model.kinetics.start(species), allowed_cells(model, species.name)
        assert np.allclose((start * model.measure(species.name)[0])[allowed], level)
        assert np.abs(hop_matrix(model, species.name) @ start).max() < 1e-9 * start.max() / model.grid.spacing**2
        if species.region != "wall":
            volume = model.geometry.regions[species.region].sum() * model.grid.cell_volume
            assert start.sum() == pytest.approx(level * 602.214076 * volume)


@pytest.mark.parametrize("seed", range(8 * LENGTH))
def test_areas_and_volumes_do_not_drift_as_the_spacing_is_refined(seed):
    rng = np.random.default_rng([2, seed])
    axes, membrane = rng.choice([2, 2, 3]), str(rng.choice(['between = ["a", "b"]', 'surface = "a"']))
    length = 48 if axes == 2 else 24
    places = (np.moveaxis(np.indices((length,) * axes), 0, -1) + rng.random(axes)) / length - 0.5
    turned = places @ np.linalg.qr(rng.normal(size=(axes, axes)))[0] / rng.uniform(0.25, 0.38, axes)
    labels = np.where(np.linalg.norm(turned, axis=-1) + 0.08 * blobs(rng, places.shape[:-1], length / 8) < 1, 1, 2)
    model = model_of(labels, 'A = { region = "a" }, B = { region = "b" }', membrane)

    def sizes(model):
        volumes = [(allowed_cells(model, name) / model.measure(name)[0]).sum() for name in "AB"]
        return [model.areas("wall").sum(), *volumes]

    for cells in rng.integers(length + 1, length * (8 if axes == 2 else 3), 3):
        assert sizes(model.with_spacing(0.1 * length / cells)) == pytest.approx(sizes(model), rel=0.03)


def test_no_free_molecule_hops_over_four_times_as_fast_beside_a_membrane(model):
    """The fastest hop of the whole grid sets what every hop costs under molecule-ssa."""
    for room in model.geometry.rooms.values():
        assert room.side_factors(model.grid.neighbours()).max() <= 4 + 1e-12
