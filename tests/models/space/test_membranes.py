"""Means obey linear equations here, so the factors that the engine is given can be checked without sampling."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg, eigs, spsolve
from scipy.special import i0, i1, k0, k1

import hierleap_viz as hl

SPHERE = """
reactions = ["Free -> Bound @ 0.01 um/s", "2 Bound -> @ 0.3 um^2/s", "-> Bound @ 7 /um^2/s"]
[parameters]
radius = "1 um"
[species]
Free = { initial = 1, diffusion = "5 um^2/s" }
Bound = { total = 100000, diffusion = "0.1 um^2/s", region = "wall" }
[regions]
cell = "hypot(x - (nx - 1) / 2, y - (ny - 1) / 2, z - (nz - 1) / 2) < radius"
wall = { surface = "cell" }
[grid]
shape = SHAPE
spacing = "100 nm"
mask = "cell"
"""


@pytest.fixture(scope="module", params=[20, 21, 26], ids=["touching the edge", "centred on a cell", "with room"])
def sphere(request):
    return hl.loads(SPHERE.replace("SHAPE", str([request.param] * 3)))


def slowest_decays(matrix, count):
    return np.sort(-eigs(matrix, count + 1, sigma=1e-6, v0=np.arange(matrix.shape[0]) + 1.0)[0].real)[1:]


def test_a_spheres_membrane_is_one_piece_of_the_true_area(sphere):
    assert sphere.geometry.pieces("wall") == 1
    assert sphere.areas("wall").sum() == pytest.approx(4 * np.pi, rel=0.02)


def test_constants_use_the_area(sphere, rates):
    areas = sphere.areas("wall")
    adsorption, pairing, making = rates(sphere, Bound=2 * (areas > 0))
    assert adsorption.sum() / sphere.grid.cells == pytest.approx(3 * 0.01, rel=0.03)
    assert pairing[areas > 0] == pytest.approx(2 * 0.3 / areas[areas > 0])
    assert making == pytest.approx(7 * areas)


def test_the_first_harmonics_decay_as_on_a_sphere(sphere, hop_matrix):
    wall = np.flatnonzero(sphere.allowed("Bound"))
    assert slowest_decays(hop_matrix(sphere, "Bound")[wall][:, wall], 3) == pytest.approx(2 * 0.1, rel=0.05)


def test_bands_of_equal_area_hold_equal_numbers_and_keep_them(sphere, hop_matrix):
    areas = sphere.areas("wall")
    assert np.abs(hop_matrix(sphere, "Bound") @ areas).max() < 1e-12
    wall = areas > 0
    counts = sphere.initial_counts(np.random.default_rng(0))[:, 1]
    assert counts[wall].sum() == 100_000
    places = sphere.grid.positions()[wall] - (sphere.grid.shape[0] - 1) / 2
    for axis in ([1, 0, 0], [1, 1, 0], [1, 1, 1], [1, 2, 3]):
        height = places @ axis / np.linalg.norm(axis) / np.linalg.norm(places, axis=1)
        # A cell that a band's edge cuts is shared between the two bands.
        below = [counts[wall] @ np.clip((edge - height) * 10 + 0.5, 0, 1) for edge in (-0.6, -0.2, 0.2, 0.6)]
        assert np.diff([0, *below, 100_000]) == pytest.approx(20_000, rel=0.1)


def test_a_circle_has_its_perimeter_times_the_thickness(hop_matrix):
    disc = hl.loads(SPHERE.replace("SHAPE", "[24, 24]") + 'thickness = "3 um"')
    wall = np.flatnonzero(disc.allowed("Bound"))
    assert disc.areas("wall").sum() == pytest.approx(2 * np.pi * 3, rel=0.02)
    assert slowest_decays(hop_matrix(disc, "Bound")[wall][:, wall], 2) == pytest.approx(0.1, rel=0.06)


@pytest.mark.parametrize(
    ("cell", "grid", "area"),
    [
        ("1", "shape = [8, 10, 12]", 2 * (80 + 96 + 120)),
        ("x < 4", 'shape = [6, 8]\nboundary = "periodic"', 12),
        ("x > 1", "shape = [5]", 2),
        ("hypot(x - 12, y - 12) < 10", "shape = [10, 25, 25]", 2 * np.pi * 100 + 2 * np.pi * 100),
    ],
)
def test_flat_sides_and_sharp_edges_keep_their_area(cell, grid, area):
    model = hl.loads(f'species = {{ A = 0 }}\nregions = {{ c = "{cell}", m = {{ surface = "c" }} }}\n[grid]\n{grid}')
    assert model.areas("m").sum() == pytest.approx(area, rel=0.03 if "hypot" in cell else 0.005)


def test_transport_across_a_membrane_is_within_a_hundredth_at_every_spacing(rates, hop_matrix):
    """A disc in a ring. What is made in the disc leaves through the membrane, and decays outside."""
    model = hl.loads("""
        reactions = ["-> In @ 100 /um^3/s", "In <-> Out @ 0.5 um/s, 0.5 um/s", "Out -> @ 1 /s"]
        parameters = { r = "1 um" }
        [species]
        In = { diffusion = "1 um^2/s", region = "nucleus" }
        Out = { diffusion = "1 um^2/s", region = "cytosol" }
        [regions]
        nucleus = "hypot(x - (nx - 1) / 2, y - (ny - 1) / 2) < r"
        cytosol = "hypot(x - (nx - 1) / 2, y - (ny - 1) / 2) < 2 * r and not nucleus"
        envelope = { between = ["cytosol", "nucleus"] }
        [grid]
        size = ["4 um", "4 um"]
        spacing = "200 nm"
        thickness = "1 um"
        mask = "nucleus or cytosol"
    """)
    flux = 100 / 2  # through each µm² of the membrane
    outside = flux * (i0(1) * k1(2) + k0(1) * i1(2)) / (k1(1) * i1(2) - i1(1) * k1(2))
    truth = np.pi * (outside + flux / 0.5 + 100 / 8)
    errors = []
    for spacing in (0.2, 0.1, 0.025):
        fine = model.with_spacing(spacing)
        made, out, back, decay = rates(fine, In=1 * fine.allowed("In"), Out=1 * fine.allowed("Out"))
        inner = hop_matrix(fine, "In") - sparse.diags_array(out + ~fine.allowed("In"))
        outer = hop_matrix(fine, "Out") - sparse.diags_array(back + decay + ~fine.allowed("Out"))
        matrix = sparse.block_array([[inner, sparse.diags_array(back)], [sparse.diags_array(out), outer]], format="csc")
        errors.append(abs(spsolve(matrix, -np.append(made, 0 * made))[: len(made)].sum() / truth - 1))
    assert max(errors) < 0.01, errors


@pytest.mark.parametrize(("permeability", "most"), [(0.01, 0.01), (0.1, 0.03), (1, 0.1), (100, 0.03)])
def test_a_ball_absorbs_from_around_it_also_where_diffusion_limits_that(permeability, most, rates, hop_matrix):
    model = hl.loads(f"""
        reactions = ["-> A @ 1 /um^3/s", "A -> @ {permeability} um/s in wall"]
        parameters.r = "hypot(x - 16.6, y - 16.4, z - 16.5)"
        species.A = {{ diffusion = "1 um^2/s", region = "shell" }}
        regions = {{ ball = "r < 8", shell = "r >= 8 and r < 16", wall = {{ between = ["shell", "ball"] }} }}
        grid = {{ shape = [34, 34, 34], spacing = "1 um" }}
    """)
    made, lost = rates(model, A=1 * model.allowed("A"))
    volumes = sparse.diags_array(model.geometry.volumes("shell"))  # for concentrations, the matrix is symmetric
    matrix = (sparse.diags_array(lost + ~model.allowed("A")) - hop_matrix(model, "A")) @ volumes
    lifetime = (volumes @ cg(matrix, made, rtol=1e-8)[0]).sum() / made.sum()
    r = np.linspace(8, 16, 2000)
    truth = (16**3 - 8**3) / (3 * 8**2 * permeability) + 16**3 / 3 * (1 / 8 - 1 / r) - (r**2 - 8**2) / 6
    assert lifetime == pytest.approx(np.average(truth, weights=r**2), rel=most)


def test_a_slanted_barrier_holds_where_it_meets_a_membrane(hop_matrix):
    model = hl.loads("""
        reactions = []
        species.A = { hop = "x != y", region = "outside" }
        regions = { inside = "x + y < 9", outside = "not inside", wall = { between = ["inside", "outside"] } }
        grid.shape = [12, 12]
    """)
    pieces = model.grid.spread(connected_components(hop_matrix(model, "A") != 0)[1])
    assert pieces[0, 11] == pieces[4, 5] != pieces[5, 4] == pieces[11, 0]


def test_a_law_is_as_written_and_may_read_the_area(rates):
    text = SPHERE.replace("SHAPE", "[20, 20]").replace("radius = ", 'k = "0.01 um/s"\nradius = ')
    written = hl.loads(text.replace("@ 0.01 um/s", "; k * area(wall) * Free"))
    assert rates(written)[0] == pytest.approx(rates(hl.loads(text))[0])
    with pytest.warns(UserWarning, match=r"multiply a flux or a density by area\(membrane\)"):
        hl.loads(text.replace("@ 0.01 um/s", "; k * Free"))
    with pytest.raises(hl.ModelError, match="at the membrane wall is in um/s"):
        hl.loads(text.replace("0.01 um/s", "0.01 /s", 1))


def test_a_density_is_spread_by_area():
    model = hl.loads(SPHERE.replace("SHAPE", "[20, 20, 20]")).with_initial(Bound="50 /um^2")
    assert model.initial_counts()[:, 1].sum() == round(50 * model.areas("wall").sum())
    per_count, unit = model.measure("Bound")
    assert (model.kinetics.start(model.species[1]) * per_count)[per_count > 0] == pytest.approx(50)
    assert unit == "1/µm²"


def surface_of(inside, shape):
    return hl.loads(f"""
        species.M = {{ hop = 1, region = "wall" }}
        regions = {{ inside = "{inside}", wall = {{ surface = "inside" }} }}
        grid = {{ shape = {shape}, boundary = "periodic" }}
    """)


def spreading(model, hops, direction):
    """The diffusion coefficient over long distances, on a periodic grid, in cells."""
    areas, places, shape = model.areas("wall"), model.grid.positions(), np.array(model.grid.shape)
    flows = (hops @ sparse.diags_array(areas)).tocoo()
    steps = ((places[flows.row] - places[flows.col] + shape // 2) % shape - shape // 2) @ direction
    drift = np.bincount(flows.col, flows.data * steps, len(areas))
    shifts = spsolve((1e-9 * sparse.eye_array(len(areas)) - flows).tocsc(), drift)
    return flows.data @ (steps + shifts[flows.row] - shifts[flows.col]) ** 2 / 2 / areas.sum()


@pytest.mark.parametrize(("centre", "radius"), [(6.5, 5), (6.5, 5.3), (7, 5.1), (6.8, 5)])
def test_diffusion_along_and_around_a_tube(centre, radius, hop_matrix):
    model = surface_of(f"hypot(y - {centre}, z - {centre}) < {radius}", [15, 15, 4])
    hops, wall = hop_matrix(model, "M"), np.flatnonzero(model.allowed("M"))
    assert spreading(model, hops, [0, 0, 1]) == pytest.approx(1, rel=0.01)
    drawn = model.geometry.regions["inside"].sum() / 4 / np.pi  # the radius squared, of the cells that make the tube
    assert slowest_decays(hops[wall][:, wall], 2) == pytest.approx(1 / drawn, rel=0.04)


@pytest.mark.parametrize("normal", [(0, 1, 1), (0, 1, 3), (1, 1, 1), (1, 1, 2), (1, 2, 3), (1, 1, 4)])
def test_diffusion_on_a_tilted_plane(normal, hop_matrix):
    model = surface_of("({} * z + {} * y + {} * x) % 30 < 15".format(*normal), [30, 30, 30])
    first = np.cross(normal, [1, 0, 0])
    for direction in (first, np.cross(normal, first)):
        along = direction / np.linalg.norm(direction)
        assert spreading(model, hop_matrix(model, "M"), along) == pytest.approx(1, rel=0.02)
