import numpy as np
import pytest
import sympy
from fields import COMPLEXES
from magnets import MU0, STEEL, core, cylinder, disc, inside, mean
from scipy.integrate import quad
from scipy.optimize import brentq
from surfaces import SADDLE, saddle, x, y, z

import ddr
from ddr.schemes import Coil, magnetostatics
from ddr.schemes._magnetics._curve import Curve


def law(H):
    """Fröhlich's, with μ_r = 2000 at rest and a polarisation of 1.8 T."""
    return MU0 * H + H / (1 / (1999 * MU0) + H / 1.8)


FIELDS = np.geomspace(10, 3e6, 40)
TABLE = FIELDS, law(FIELDS)


@pytest.fixture(scope="module", params=["own", "shared"])
def on_cylinder(request):
    if request.param == "own":
        return ddr.DDR(cylinder(), 1)
    return ddr.DDR(ddr.read_mesh(request.getfixturevalue("shared") / "meshes/engineering/cylinder.msh"), 1)


@pytest.mark.parametrize("recoil", [1, 1.05, 4])
def test_the_magnetised_cylinder(on_cylinder, recoil):
    """With B · n = 0 at r = 4, the air asks for B = -μ₀H 15 / 17 in the magnet: 0.46875 B_r for a recoil of 1."""
    magnet = magnetostatics(on_cylinder, 0, {"iron": recoil * MU0, ...: MU0}, remanence={"iron": (1.2, 0)})
    assert mean(magnet.flux_density, "iron") == pytest.approx([1.2 * 15 / (15 + 17 * recoil), 0], rel=1e-3, abs=1e-5)
    assert magnet.coenergy == pytest.approx(-magnet.energy) and magnet.history == ()


@pytest.mark.parametrize("far", [0.2, 0.85, 1.5])
def test_the_saturating_cylinder_below_at_and_above_the_knee(on_cylinder, far):
    H = brentq(lambda H: law(H) + MU0 * H - 2 * far, 0, 1e7)
    magnet = magnetostatics(
        on_cylinder,
        bh_curve={"iron": TABLE},
        tangential_potential=lambda p: p[1] * (far + (law(H) - far) / (p**2).sum(axis=0)),
    )
    assert mean(magnet.magnetic_field, "iron")[0] == pytest.approx(H, rel=1e-2)
    assert len(magnet.history) <= 8 and magnet.history[-1].residual <= magnet.residual <= 1e-10


@pytest.mark.parametrize("kind", COMPLEXES)
@pytest.mark.parametrize("dim", [2, 3])
def test_a_magnet_a_gap_and_iron_in_series(kind, dim):
    """The layers, a millimetre in all, have one B, and each has the H of its own law."""
    family = ddr.mesh.simplex if kind == "feec" else ddr.mesh.box
    mesh = family([4, 1, 1][:dim], bounds=[(0, 1e-3)] * dim)
    mesh = mesh.with_regions(magnet=inside((0, 2.5e-4)), iron=inside((5e-4, 1)))
    H, B, along = STEEL[0][9], STEEL[1][9], np.eye(dim)[0]
    fields = {"magnet": (B - 1.2) / (1.05 * MU0) * along, "iron": H * along, ...: B / MU0 * along}
    sides = ("bottom", "top", "front", "back")[: 2 * dim - 2]
    magnet = magnetostatics(
        COMPLEXES[kind](mesh, 1),
        permeability={"magnet": 1.05 * MU0, ...: MU0},
        remanence={"magnet": 1.2 * along},
        bh_curve={"iron": STEEL},
        tangential_potential={sides: lambda p: B * p[1] if dim == 2 else (0, 0, B * p[1])},
        tangential_field={("left", "right"): 0},
    )
    assert max(magnet.magnetic_field.error(fields), magnet.flux_density.error(B * along)) < 1e-8


@pytest.mark.parametrize("table", [STEEL, TABLE, ([10], [1.5]), ([1, 2, 3, 1e5], [1e-3, 1, 1.001, 1.1])])
def test_a_curve_meets_its_table_rises_and_goes_on_as_air(table):
    curve, (H, B) = Curve("a table", table), np.array(table)
    assert curve.flux(H) == pytest.approx(B, rel=1e-12)
    assert (curve.slope(np.r_[0, np.geomspace(1e-3, H[-1], 5000)]) > 0).all()
    assert curve.flux(H[-1] + np.array([1, 1e7])) - B[-1] == pytest.approx([MU0, 1e7 * MU0], rel=1e-6)


@pytest.mark.parametrize("kind", COMPLEXES)
def test_a_straight_table_is_a_permeability(kind):
    mesh = ddr.mesh.simplex(6, 2).with_regions(iron=inside((0, 0.5)))
    X = COMPLEXES[kind](mesh if kind == "feec" else mesh.agglomerated(12), 2)
    linear = magnetostatics(X, 1, {"iron": 100 * MU0, ...: MU0})
    tabled = magnetostatics(X, 1, bh_curve={"iron": ([1e3], [1e5 * MU0])})
    assert tabled.potential.error(linear.potential) < 1e-9 and tabled.flux_density.error(linear.flux_density) < 1e-9
    assert (tabled.energy, tabled.coenergy) == pytest.approx((linear.energy,) * 2) and len(tabled.history) == 1


@pytest.mark.parametrize("current", [10, 200, 1e4])
def test_a_ring_around_a_wire_that_is_not_meshed(current):
    """H = I / 2πr whatever the law, and the co-energy and the flux are integrals along the radius."""
    mesh = disc(np.linspace(0.01, 0.02, 4), 48).without([0])

    def field(p):
        return current / (2 * np.pi) * np.array([-p[1], p[0]]) / (p**2).sum(axis=0)

    magnet = magnetostatics(ddr.DDR(mesh, 2), bh_curve=TABLE, tangential_field={"hole": field})
    flux = quad(lambda r: law(current / (2 * np.pi * r)), 0.01, 0.02)[0]
    assert magnet.potential.integral("hole") / (0.02 * np.pi) == pytest.approx(flux, rel=2e-3)
    assert magnet.energy + magnet.coenergy == pytest.approx(current * flux, rel=2e-3)


@pytest.mark.parametrize("table", [STEEL, ([10], [1.5])], ids=["steel", "a kink"])
@pytest.mark.parametrize("ampere_turns", [30, 1e3, 1e5])
def test_newton_from_rest_on_a_closed_core(table, ampere_turns):
    coils = {"go": Coil(ampere_turns, back="back")}
    magnet = magnetostatics(ddr.DDR(core(), 1), bh_curve={("yoke", "keeper"): table}, coils=coils)
    assert len(magnet.history) <= 20 and magnet.residual <= 1e-10
    assert magnet.energy + magnet.coenergy == pytest.approx(ampere_turns * magnet.flux_linkage(), rel=1e-8)


def test_newton_that_stops_short_says_so():
    with pytest.raises(ddr.SolverError, match="after 3 iterations") as caught:
        magnetostatics(ddr.DDR(core(), 0), bh_curve={"yoke": STEEL}, coils={"go": 1e5}, max_iterations=3)
    assert len(caught.value.history) == 3 and caught.value.last.residual > 1e-10


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("table", [None, STEEL])
def test_a_magnet_between_ideal_poles_has_no_field(table):
    magnet = magnetostatics(ddr.DDR(ddr.mesh.box(2), 0), remanence=(1, 0, 0), bh_curve=table, tangential_field=0)
    assert magnet.flux_density.error((1, 0, 0)) < 1e-10


@pytest.mark.parametrize("k", [0, 1])
def test_order_on_a_sphere_that_saturates_or_is_a_magnet(k):
    """A rigid rotation has no divergence at any strength, and a constant remanence is a gradient."""
    curve, errors = Curve("a table", TABLE), []

    def H(p):
        return 300 * np.array([-p[1], p[0], 0 * p[0]])

    def B(p):
        return H(p) * curve.secant(300 * np.hypot(p[0], p[1]))

    for n in (3, 6):
        X = ddr.DDR(ddr.mesh.sphere(n), k)
        iron = magnetostatics(X, lambda p: 600 * p[2], bh_curve=TABLE)
        magnet = magnetostatics(X, remanence=lambda p: H(p) / 300 + np.c_[[0, 0, 1]])
        found = (iron.magnetic_field, H), (iron.flux_density, B), (300 * magnet.flux_density, H)
        errors.append([field.error(exact, quadrature=8) for field, exact in found])
    assert (np.log2(np.divide(*errors)) > k + 0.8).all()


def test_order_on_an_open_surface_with_both_conditions():
    A = x * x + y
    H, errors = tuple(SADDLE.grad(A).cross(SADDLE.normal).subs(z, x * y) / 2), []
    for n in (3, 6):
        magnet = magnetostatics(
            ddr.DDR(saddle(n), 1), SADDLE.curl(sympy.Matrix(H)), 2, tangential_potential=A, tangential_field={"left": H}
        )
        errors.append([magnet.magnetic_field.error(H), magnet.potential.error(A)])
    assert (np.log2(np.divide(*errors)) > 1.7).all()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"bh_curve": {"yoke": ([0, 1, 2], [0, 1, 1])}}, r"'yoke' must rise, and B does not from \(H, B\) = \(1, 1\)"),
        ({"bh_curve": {"yoke": ([0, 2, 1], [0, 1, 2])}}, "must rise, and H does not"),
        ({"bh_curve": {"yoke": ([0], [0])}}, "must rise, and H is zero"),
        ({"bh_curve": {"yoke": ([-9e5, 0], [0, 1.2])}}, "a magnet by its remanence"),
        ({"bh_curve": {"yoke": ([0, 1], [0, np.nan])}}, "not finite"),
        ({"bh_curve": {"yoke": ([1, 2], [1])}}, "as many values"),
        ({"bh_curve": {"yoke": np.transpose(STEEL)}}, r"give table\.T"),
        ({"bh_curve": {"yolk": STEEL}}, "unknown region 'yolk'"),
        ({"bh_curve": {"yoke": STEEL}, "permeability": {"yoke": 1, ...: 1}}, "permeability on 'yoke' and bh_curve on"),
        ({"bh_curve": STEEL, "permeability": {...: 1}}, "both permeability and bh_curve"),
        ({"remanence": {"yoke": 1.2}}, "remanence on 'yoke' must be a vector"),
    ],
)
def test_bad_materials(data, message):
    with pytest.raises(ValueError, match=message):
        magnetostatics(ddr.DDR(core(), 0), **data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"bh_curve": {"yoke": STEEL[::-1]}}, "give H in A/m first"),
        ({"bh_curve": {"yoke": STEEL}, "permeability": 1}, "give it in H/m"),
        ({"remanence": {"yoke": (9e5, 0)}}, "give B_r in tesla"),
        ({"remanence": {"yoke": (1, 0)}, "permeability": {"yoke": 1.05, ...: MU0}}, "give it in H/m"),
    ],
)
def test_mixed_units_get_a_warning(data, message):
    with pytest.warns(UserWarning, match=message):
        magnetostatics(ddr.DDR(core(), 0), **data)
