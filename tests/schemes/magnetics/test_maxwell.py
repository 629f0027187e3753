import numpy as np
import pytest
import sympy
from surfaces import SPHERE, saddle, x, y, z

import ddr
from ddr._command._run import run
from ddr.schemes import maxwell

t = sympy.Symbol("t")
EPS0, MU0 = 8.8541878e-12, 4e-7 * np.pi
LIGHT = (EPS0 * MU0) ** -0.5
COMPLEXES = {
    "polygons": lambda: ddr.DDR(ddr.mesh.voronoi((3, 3), seed=1), 2, serendipity=True),
    "polyhedra": lambda: ddr.DDR(ddr.mesh.voronoi((2, 2, 2), seed=1), 1),
    "tetrahedra": lambda: ddr.FEEC(ddr.mesh.simplex((2, 2, 2)), 0),
    "torus": lambda: ddr.DDR(ddr.mesh.torus(3), 1),
    "saddle": lambda: ddr.DDR(saddle(), 1),
}


def last(steps):
    *_, (_, wave) = steps
    return wave


def noise(X):
    E, B = (np.random.default_rng(0).normal(size=V.dim) for V in X.spaces[1:3])
    B = X.curl @ E[::-1] / abs(X.curl).max() if X.mesh.dim == 3 else B
    return {"initial_electric_field": X.Hcurl.field(E), "initial_flux_density": X.spaces[2].field(B)}


def inside(X):
    return np.setdiff1d(np.arange(X.H1.dim), X.H1.boundary_dofs())


@pytest.mark.parametrize("name", ["polyhedra", "torus"])
def test_energy_and_charge_are_conserved_over_a_thousand_steps(name):
    X, step = COMPLEXES[name](), 0.01
    eps, mu = np.random.default_rng(1).uniform(1, 9, (2, X.mesh.num_cells))
    waves = [wave for _, wave in maxwell(X, 0, eps, mu, time_step=step, end_time=1000 * step, **noise(X))]
    energies, charges = np.array([wave.energy for wave in waves]), np.array([wave.charge[inside(X)] for wave in waves])
    assert len(waves) == 1000 and np.ptp(energies) < 1e-11 * energies[0]
    assert abs(charges - charges[0]).max() < 1e-11 * abs(charges[0]).max()


@pytest.mark.filterwarnings("ignore:.*changes its sign")
@pytest.mark.parametrize("step", [0.05, 1e4])
@pytest.mark.parametrize("name", COMPLEXES)
def test_energy_and_charge_balance_with_a_current_and_losses(name, step):
    X = COMPLEXES[name]()
    V, sigma = X.Hcurl, (np.arange(X.mesh.num_cells) % 2) / step
    eps = np.eye(*V.shape) + 0.3 * (not X.mesh.surface)

    def current(p, t):
        return np.cos(p + t / step) / step

    waves = list(maxwell(X, current, eps, 2.0, sigma, time_step=step, end_time=3 * step, **noise(X)))
    (_, before), (time, after) = waves[-2:]
    E = (before.electric_field.dofs + after.electric_field.dofs) / 2
    flow = step * (V.load(lambda p: current(p, time - step / 2)) + V.mass(sigma) @ E)
    assert after.energy + flow @ E == pytest.approx(before.energy, rel=1e-10)
    assert abs(after.charge - before.charge - X.grad.T @ flow)[inside(X)].max() < 1e-11 * abs(after.charge).max()


def test_the_standing_wave_on_the_sphere_has_the_errors_of_an_independent_code():
    X, Y, omega = ddr.DDR(ddr.mesh.sphere(16), 0, stabilization=1), x * y + y * z, np.sqrt(6)
    wave = last(maxwell(X, initial_flux_density=Y, time_step=0.01, end_time=1))
    E = SPHERE.grad(Y).cross(SPHERE.normal) * np.sin(omega) / omega
    errors = wave.electric_field.error(E), wave.flux_density.error(Y * np.cos(omega))
    assert errors == pytest.approx((6.576e-2, 7.881e-2), rel=1e-3)


@pytest.mark.parametrize(
    ("family", "sides", "k"),
    [("sphere", (3, 6), 1), ("sphere", (3, 6), 2), ("voronoi", (4, 8), 0), ("voronoi", (2, 4), 1)],
)
def test_standing_waves_have_order_k_plus_one(family, sides, k):
    reports = [run("maxwell", f"{family}:{n}", k, settings={"time_step": 0.01, "end_time": 0.2}) for n in sides]
    assert all(np.log2(reports[0].errors[name] / error) > k + 0.8 for name, error in reports[1].errors.items())


@pytest.mark.parametrize("damped", [False, True])
@pytest.mark.parametrize("dim", [2, 3])
def test_data_on_all_kinds_of_wall_gives_order_two_in_time(dim, damped):
    """The fields are polynomials that the complex holds. On the right wall, E_in = (E + Z n × H) / 2, with Z = 1/2."""
    E, H = sympy.Matrix([-y, x + y, 0]) * sympy.cos(t), sympy.Matrix([0, 0, x - 2 * sympy.sin(t)])
    current, incoming = sympy.Matrix([0, -1, 0]) - 4 * E.diff(t) - 3 * E, (E + sympy.Matrix([1, 0, 0]).cross(H) / 2) / 2
    X, H, errors = ddr.DDR(ddr.mesh.box(2, dim), 1), H if dim == 3 else H[2], []
    for step in (0.02, 0.01):
        steps = maxwell(
            X,
            current[:dim],
            4,
            1,
            3,
            time_step=step,
            start_time=1,
            end_time=1.08,
            initial_electric_field=E[:dim],
            initial_flux_density=H,
            tangential_electric_field=E[:dim],
            tangential_magnetic_field={"top": H},
            absorbing={"right": incoming[:dim]},
            damped=damped,
        )
        errors.append(last(steps).electric_field.error(E.subs(t, 1.08)[:dim]))
    assert errors[1] < 1e-4 and np.log2(errors[0] / errors[1]) > 1.7


def test_a_waveguide_cavity_rings_at_its_frequency_and_decays_with_its_filling():
    a, b, d, sigma = 0.02286, 0.01016, 0.03, 0.02
    period, mode = 2 / LIGHT / np.hypot(1 / a, 1 / d), (0, sympy.sin(np.pi * x / a) * sympy.sin(np.pi * z / d), 0)
    X = ddr.DDR(ddr.mesh.box((5, 1, 6), bounds=[(0, a), (0, b), (0, d)]), 2)
    wave = last(maxwell(X, 0, EPS0, MU0, sigma, initial_electric_field=mode, time_step=period / 60, end_time=period))
    assert wave.electric_field.error(sympy.Matrix(mode) * np.exp(-sigma / EPS0 * period / 2)) < 1e-2


def test_a_lossy_slab_reflects_and_transmits_as_airy_says():
    frequency, sigma, thickness = 2.45e9, 0.5, 0.02
    omega, mesh = 2 * np.pi * frequency, ddr.mesh.box((6, 1), bounds=[(0, 0.06), (0, 0.01)])
    steps = maxwell(
        ddr.DDR(mesh.with_regions(slab=lambda p: abs(p[0] - 0.03) < thickness / 2), 2),
        permittivity={"slab": 4 * EPS0, ...: EPS0},
        permeability=MU0,
        conductivity={"slab": sigma},
        absorbing={"left": lambda p, t: (0, np.sin(omega * t) * (1 - np.exp(-((t * frequency) ** 2)))), "right": 0},
        time_step=1 / frequency / 40,
        end_time=5 / frequency,
    )
    times, waves = zip(*list(steps)[-40:], strict=True)
    ends = np.array([wave.electric_field([[0, 0.06], [0.005, 0.005]])[1] for wave in waves])
    amplitudes = 2j * np.exp(-1j * omega * np.array(times)) @ ends / 40 - [1, 0]
    index = np.sqrt(4 - 1j * sigma / omega / EPS0)
    r, delay = (1 - index) / (1 + index), np.exp(-1j * index * omega / LIGHT * thickness)
    expected = np.array([r * (1 - delay**2), (1 - r**2) * delay]) / (1 - (r * delay) ** 2)
    assert abs(amplitudes) == pytest.approx(abs(expected), rel=1e-2)


def test_an_absorbing_wall_lets_a_pulse_out():
    def pulse(p):
        return np.exp(-(((p[0] - 0.15) / 0.04) ** 2))

    X = ddr.DDR(ddr.mesh.box((12, 1, 1), bounds=[(0, 0.3), (0, 0.02), (0, 0.02)]), 2)
    start = {
        "initial_electric_field": lambda p: (0, 0, pulse(p)),
        "initial_flux_density": lambda p: (0, -pulse(p) / LIGHT, 0),
    }
    walls = {"absorbing": "right", "tangential_magnetic_field": {("front", "back"): 0}}
    energies = [w.energy for _, w in maxwell(X, 0, EPS0, MU0, time_step=1e-11, end_time=1e-9, **start, **walls)]
    assert energies[-1] < 1e-4 * energies[0]


@pytest.mark.parametrize("end", ["absorbing", "tangential_magnetic_field", "tangential_electric_field"])
def test_a_wave_passes_through_each_kind_of_wall_of_a_curved_sheet(end):
    """On half a cylinder, with ε = 2 and μ = 8: the speed is 1/4, and E = 2 H. The map is not an isometry."""
    sheet = ddr.mesh.box((3, 4)).lifted(lambda p: (np.cos(np.pi * p[0]), np.sin(np.pi * p[0]), p[1] + p[1] ** 2))
    H = sympy.sin(z - t / 4)
    E = 2 * H * sympy.Matrix([y, -x, 0])
    walls = (
        {"absorbing": {"bottom": E, "top": 0}}
        if end == "absorbing"
        else {end: {("bottom", "top"): H if "mag" in end else E}}
    )
    start = {"initial_electric_field": E, "initial_flux_density": 8 * H}
    wave = last(maxwell(ddr.DDR(sheet, 2), 0, 2, 8, time_step=0.25, end_time=3, **start, **walls))
    assert wave.electric_field.error(E.subs(t, 3)) < 1e-2 and wave.magnetic_field.error(H.subs(t, 3)) < 1e-2


def test_copper_at_fifty_hertz_has_its_skin_depth():
    sigma, omega = 5.8e7, 100 * np.pi
    depth = np.sqrt(2 / omega / MU0 / sigma)
    H = sympy.exp(-x / depth) * sympy.sin(omega * t - x / depth)
    steps = maxwell(
        ddr.DDR(ddr.mesh.voronoi((10, 2), bounds=[(0, 8 * depth), (0, depth)]), 2),
        permittivity=EPS0,
        permeability=MU0,
        conductivity=sigma,
        initial_electric_field=(0, -H.diff(x) / sigma),
        initial_flux_density=MU0 * H,
        tangential_magnetic_field={"left": H},
        time_step=5e-4,
        end_time=0.015,
        damped=True,
    )
    assert last(steps).magnetic_field.error(H.subs(t, 0.015)) < 5e-3


def test_a_charge_in_a_metal_rings_with_a_warning_unless_it_is_damped():
    options = {"initial_electric_field": (1, 0), "tangential_magnetic_field": 0, "time_step": 1e-9, "end_time": 1e-8}
    X = ddr.DDR(ddr.mesh.box(2, 2), 0)
    with pytest.warns(UserWarning, match="changes its sign"):
        last(maxwell(X, 0, EPS0, MU0, 5.8e7, **options))
    assert last(maxwell(X, 0, EPS0, MU0, 5.8e7, damped=True, **options)).electric_field.norm() < 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"permittivity": 2.25, "permeability": MU0}, "permittivity reaches 2.25"),
        ({"permittivity": EPS0}, "permeability reaches 1 "),
        ({"initial_flux_density": (x, 0, 0)}, "has a divergence"),
    ],
)
def test_doubtful_data_gets_a_warning(options, message):
    with pytest.warns(UserWarning, match=message):
        maxwell(ddr.DDR(ddr.mesh.box(1), 0), time_step=1, end_time=1, **options)


def test_a_run_goes_on_from_a_wave():
    X = COMPLEXES["torus"]()
    (time, early), *_, (_, late) = maxwell(X, time_step=0.1, end_time=0.3, **noise(X))
    fields = {"initial_electric_field": early.electric_field, "initial_flux_density": early.flux_density}
    again = last(maxwell(X, time_step=0.1, start_time=time, end_time=0.3, **fields))
    assert np.allclose(again.electric_field.dofs, late.electric_field.dofs, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"permittivity": 0}, "permittivity"),
        ({"permeability": {"west": 1}}, "permeability"),
        ({"conductivity": {"west": -1}}, "conductivity must be positive or zero"),
        ({"absorbing": True}, '"boundary" for all'),
        ({"current": (1, 2, 3)}, "current"),
        ({"absorbing": "east"}, "unknown boundary 'east'"),
        ({"absorbing": "left", "tangential_magnetic_field": {"left": 0}}, "two conditions on facet"),
        ({"time_step": -1}, "time_step"),
        ({"solver": "petsc"}, "only the direct solvers"),
    ],
)
def test_bad_input_is_refused_at_the_call(options, message):
    X = ddr.DDR(ddr.mesh.box(2, 2).with_regions(west=lambda p: p[0] < 0.5))
    with pytest.raises(ValueError, match=message):
        maxwell(X, **{"time_step": 0.1, "end_time": 1} | options)
