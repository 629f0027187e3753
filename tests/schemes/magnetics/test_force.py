import pickle

import numpy as np
import pytest
from fields import COMPLEXES
from magnets import MU0, STEEL, core, disc, inside

import ddr
from ddr.schemes import Coil, magnetostatics


@pytest.mark.parametrize("kind", COMPLEXES)
def test_two_wires_attract(kind):
    """By μ₀ I₁ I₂ / 2πd, with the images of both in the walls of the box."""
    family = ddr.mesh.simplex if kind == "feec" else ddr.mesh.box
    mesh = family(20, 2, bounds=[(-0.02, 0.02)] * 2)
    mesh = mesh.with_regions(a=inside((-0.008, -0.006), (0, 0.002)), b=inside((0.004, 0.006), (0.002, 0.004)))
    magnet = magnetostatics(COMPLEXES[kind](mesh, 1), coils={"a": 100, "b": 50})
    (i, j), own, expected = np.mgrid[-100:102, -100:102], -0.007 + 0.001j, 0
    for current, place in ((100, own), (50, 0.005 + 0.003j)):
        ways = 0.04 * (i + 1j * j) + (-1.0) ** i * place.real + 1j * (-1.0) ** j * place.imag - own
        expected += 2e-7 * 100 * current * ((-1.0) ** (i + j) / np.where(ways == 0, np.inf, ways).conj()).sum()
    assert abs(magnet.force("a") @ [1, 1j] / expected - 1) < 5e-3


def test_iron_pulls_a_wire_by_its_images():
    """A cylinder of radius a has I (μ - 1) / (μ + 1) at a² / d, and as much the other way at its centre."""
    radii = np.r_[0.6, 0.9, np.linspace(1, 2.1, 12), np.geomspace(2.1, 60, 12)[1:]]
    mesh = disc(radii, 64).with_regions(iron=lambda p: np.hypot(*p) < 1)
    cell = np.linalg.norm(mesh.centroids - [1.75, 0.08], axis=1).argmin()
    place = mesh.centroids[cell]
    mesh = mesh.with_regions(wire=lambda p: np.linalg.norm(p.T - place, axis=1) < 1e-6)
    magnet = magnetostatics(ddr.DDR(mesh, 1), 0, {"iron": 9 * MU0, ...: MU0}, coils={"wire": 1e3})
    d = np.linalg.norm(place)
    pull = 0.2 * 0.8 * (1 / (d - 1 / d) - 1 / d) * place / d
    assert np.linalg.norm(magnet.force("iron") - pull) < 0.01 * np.linalg.norm(pull)


@pytest.mark.parametrize("kind", COMPLEXES)
@pytest.mark.parametrize("dim", [2, 3])
def test_a_sheet_from_wall_to_wall_has_the_pressure_of_the_air_beside_it(kind, dim):
    """A current K by length has H = 0 on its left and K on its right, be the sheet of copper or of iron."""
    family = ddr.mesh.simplex if kind == "feec" else ddr.mesh.box
    mesh = family([5, 2, 1][:dim], bounds=[(0, 0.01)] * dim).with_regions(sheet=inside((0.002, 0.006)))
    walls = ("left", "bottom", "top") if dim == 2 else ("left", "front", "back")
    coil = Coil(10, terminals=("bottom", "top") if dim == 3 else None)
    data = {"coils": {"sheet": coil}, "tangential_field": {walls: 0}}
    magnet = magnetostatics(COMPLEXES[kind](mesh, 1), 0, {"sheet": 50 * MU0, ...: MU0}, **data)
    pressure = MU0 * 1e3**2 / 2
    assert magnet.force("sheet") / 0.01 ** (dim - 1) == pytest.approx(-pressure * np.eye(dim)[0], abs=1e-8)


def test_a_conductor_that_fills_the_mesh_in_an_outer_field():
    mesh = ddr.mesh.voronoi(3, 2).with_regions(all=inside((0, 1)))
    magnet = magnetostatics(ddr.DDR(mesh, 1), 2, tangential_potential=lambda p: 3 * p[1] - p[0] ** 2)
    assert magnet.force("all") == pytest.approx([-2, 6])  # J × B, with B = (3, 2x)


def test_the_force_is_the_slope_of_the_coenergy():
    """With a magnet in the yoke, a coil, and iron that saturates."""
    mesh, step = core(1e-3).with_regions(magnet=inside((0.02, 0.04), (-0.01, 0))), 1e-5
    iron = np.setdiff1d(mesh.regions["yoke"], mesh.regions["magnet"])
    mesh = mesh.with_regions(iron=lambda _: np.isin(np.arange(mesh.num_cells), iron))

    def solved(lift):
        return magnetostatics(
            ddr.DDR(mesh.mapped(lambda p: (p[0], p[1] + lift * (abs(p[1] - 0.03) < 0.0105))).refined(), 2, True),
            permeability={"magnet": 1.05 * MU0, ...: MU0},
            remanence={"magnet": (0, 1.2)},
            bh_curve={("iron", "keeper"): STEEL},
            coils={"go": Coil(8000, back="back")},
        )

    low, high = solved(0), solved(step)
    assert low.flux_density([-0.03, 0])[1] < -1.3
    assert low.force("keeper")[1] == pytest.approx((high.coenergy - low.coenergy) / step, rel=0.01)


@pytest.mark.parametrize("gap", [1e-5, 1e-7])
def test_the_pull_across_a_thin_gap(gap):
    """Ideal iron has B = μ₀ NI / 2g in both gaps, and B² / 2μ₀ on their 40 mm."""
    iron, coils = {("yoke", "keeper"): 1e10 * MU0, ...: MU0}, {"go": Coil(0.1, back="back")}
    pull = 0.04 * (MU0 * 0.1 / (2 * gap)) ** 2 / (2 * MU0)
    force = magnetostatics(ddr.DDR(core(gap), 1), 0, iron, coils=coils).force("keeper")
    assert force / pull == pytest.approx([0, -1], abs=0.01)


def test_a_half_model_has_half_the_force_along_its_plane():
    def solved(mesh):
        coils = {"go": Coil(mesh.measure * 1e4, back="back")}
        return magnetostatics(ddr.DDR(mesh, 1), bh_curve={("yoke", "keeper"): STEEL}, coils=coils, **walls(mesh))

    def walls(mesh):
        return {"tangential_field": {"hole": 0}} if "hole" in mesh.boundaries else {}

    whole = core(1e-3)
    half = solved(whole.without(lambda p: p[0] < 0))
    assert 2 * half.force("keeper")[1] == pytest.approx(solved(whole).force("keeper")[1], rel=1e-4)


def test_conductors_that_touch_have_the_force_of_lorentz():
    mesh = ddr.mesh.box(8, 2).with_regions(a=inside((0.25, 0.5), (0.25, 0.5)), b=inside((0.5, 0.75), (0.25, 0.75)))
    for X, sense in ((ddr.DDR(mesh, 2), {}), (ddr.DDR(mesh.extruded(), 1), {"terminals": ("floor", "ceiling")})):
        magnet = magnetostatics(X, coils={"a": Coil(1e3, **sense), "b": Coil(-3e3, **sense)})
        B = 16e3 * magnet.flux_density.integral("a")
        assert magnet.force("a")[:2] == pytest.approx([-B[1], B[0]], abs=0.01 * np.linalg.norm(B))


def test_a_result_keeps_its_force_through_pickle():
    magnet = magnetostatics(ddr.DDR(core(1e-3), 0), bh_curve={("yoke", "keeper"): STEEL}, coils={"go": 100})
    copy = pickle.loads(pickle.dumps(magnet))
    assert (copy.force("keeper") == magnet.force("keeper")).all() and copy.flux_linkage() == magnet.flux_linkage()


@pytest.mark.parametrize(
    ("data", "region", "message"),
    [
        ({"bh_curve": {("yoke", "keeper"): STEEL}}, "keeper", "'keeper' touches other iron or a magnet, 'yoke' at"),
        ({"permeability": {("yoke", "keeper"): 100, ...: 1}}, "yoke", "touches other iron or a magnet, 'keeper'"),
        ({"remanence": {"yoke": (1, 0)}}, "go", "touches other iron or a magnet, 'yoke'"),
        ({}, "left", "unknown region 'left'"),
        ({}, 3, "the name of a region"),
    ],
)
def test_bad_bodies(data, region, message):
    with pytest.raises(ValueError, match=message):
        magnetostatics(ddr.DDR(core(), 0), {"go": 1}, **data).force(region)


def test_a_surface_has_no_force():
    mesh = ddr.mesh.sphere(2).with_regions(cap=lambda p: p[2] > 0.5)
    with pytest.raises(ValueError, match="no meaning on a surface"):
        magnetostatics(ddr.DDR(mesh, 0), remanence={"cap": (1, 0, 0)}).force("cap")
