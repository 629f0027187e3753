"""Natural frequencies and modes, through the interface that the plates share."""

import numpy as np
import pytest
from plates import disc, unit_rigidity

import ddr
from ddr.schemes import kirchhoff, reissner_mindlin

pytestmark = pytest.mark.filterwarnings("error")
THIN = {"density": 1e4, **unit_rigidity(1e-4)}  # a unit mass by area
both = pytest.mark.parametrize("scheme", [reissner_mindlin, kirchhoff])


def angular(plate):
    return 2 * np.pi * plate.frequencies


@pytest.mark.parametrize("k", [0, 1])
def test_the_first_frequency_of_a_clamped_disc(shared, k):
    X = ddr.DDR(ddr.read_mesh(shared / "meshes/engineering/disk.msh"), k)
    assert angular(reissner_mindlin(X, modes=1, **THIN)) == pytest.approx([10.2158], rel=2e-3)


@both
def test_a_simply_supported_disc(scheme):
    """The roots of J_{n+1}/J_n + I_{n+1}/I_n = 2 λ / (1 - ν), squared."""
    plate = scheme(ddr.DDR(disc(24), 2), supports="simply-supported", modes=3, **THIN)
    assert angular(plate) == pytest.approx([4.9351, 13.898, 13.898], rel=1e-3)


@both
def test_the_modes_of_a_simply_supported_square_are_sines(scheme):
    plate = scheme(ddr.DDR(ddr.mesh.box(6, 2), 2), 1, supports="hard-simply-supported", modes=4, **THIN)
    assert angular(plate) == pytest.approx(np.pi**2 * np.array([2, 5, 5, 8]), rel=2e-3)
    assert plate.deflection([0.5, 0.5]) == pytest.approx(0.00406235, rel=1e-3)
    first = plate.modes[0]
    assert first.deflection.error(lambda p: 2 * np.sin(np.pi * p[0]) * np.sin(np.pi * p[1])) < 1e-3
    assert first.reactions.total == pytest.approx(angular(plate)[0] ** 2 * first.deflection.integral(), rel=1e-6)
    products = [[(a.deflection * b.deflection).integral() for a in plate.modes] for b in plate.modes]
    assert np.array(products) == pytest.approx(np.eye(4), abs=1e-3)


def test_a_thick_square_has_shear_and_rotary_inertia():
    """Mindlin's equation (D q - ρ t³ ω²/12 + S) (S q - ρ t ω²) = S² q, with q = 2π² and S = (5/6) G t."""
    t, q = 0.2, 2 * np.pi**2
    S, square = 5 * 0.7 / t**2, np.polynomial.Polynomial([0, 1])
    exact = ((q - t**2 / 12 * square + S) * (S * q - square) - S**2 * q).roots().min()
    options = {"supports": "hard-simply-supported", "modes": 1, "density": 1 / t, **unit_rigidity(t)}
    assert angular(reissner_mindlin(ddr.DDR(ddr.mesh.voronoi(5, 2), 3), **options)) ** 2 == pytest.approx(
        exact, rel=1e-4
    )


@both
def test_a_free_square_has_three_rigid_modes_first(scheme):
    """In hertz, for steel. The numbers are the classical ω a² (ρ t / D)^½ for ν = 0.3."""
    mesh, steel = ddr.mesh.hexagonal(5, bounds=[(0, 2), (0, 2)]), {"young": 210e9, "poisson": 0.3, "density": 7850}
    plate = scheme(ddr.DDR(mesh, 2), supports="free", modes=6, thickness=1e-3, **steel)
    unit = np.sqrt(210e9 * 1e-6 / (12 * 0.91 * 7850)) / 2**2 / (2 * np.pi)
    assert plate.frequencies / unit == pytest.approx([0, 0, 0, 13.468, 19.596, 24.270], rel=1e-3)
    assert max(mode.moments.norm() for mode in plate.modes[:3]) < 1e-7 * plate.modes[3].moments.norm()
    assert abs(plate.modes[4].deflection.integral()) < 1e-8


@both
def test_a_hinged_strip_swings_and_then_bends_as_a_beam(scheme):
    X, options = ddr.DDR(ddr.mesh.box((6, 1), bounds=[(0, 1), (0, 0.02)]), 2), THIN | unit_rigidity(1e-4, 0)
    plate = scheme(X, supports={"left": "hard-simply-supported"}, modes=2, **options)
    assert angular(plate) == pytest.approx([0, 3.926602**2], rel=1e-4)  # tan λ = tanh λ


@pytest.mark.parametrize(("k", "t"), [(0, 0.1), (1, 1e-6)])
def test_a_few_modes_are_the_lowest_of_many(k, t):
    X, options = ddr.DDR(ddr.mesh.voronoi(5 - 2 * k, 2), k), {"density": 1 / t, **unit_rigidity(t)}
    few, many = (reissner_mindlin(X, modes=count, **options).frequencies for count in (2, 30))
    assert few == pytest.approx(many[:2], rel=1e-8)


@both
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"density": None}, "need a density"),
        ({"modes": 0}, "density serves the natural modes alone"),
        ({"modes": 1.5}, "modes must be"),
        ({"modes": 10**4}, "10000 modes were asked for"),
        ({"density": -1}, "density must be positive"),
        ({"supports": "free", "load": 1}, "no support.*Without loads it has natural modes"),
    ],
)
def test_bad_input_is_named(scheme, options, message):
    with pytest.raises(ValueError, match=message):
        scheme(ddr.DDR(ddr.mesh.box(2, 2), 2), **THIN | {"modes": 2} | options)
