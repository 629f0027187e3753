"""Each script of the gallery, against its answer."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from gallery import PICTURES
from launching import NEEDS_MPI, launch
from scipy.linalg import eigvalsh
from scipy.optimize import brentq
from scipy.special import jv

import ddr

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def run(name, *wanted):
    """The final values of some of an example's variables."""
    variables = runpy.run_path(str(EXAMPLES / f"{name}.py"))
    return [variables[one] for one in wanted]


def printed(capsys):
    """The cells a side of each mesh, and a row of the numbers printed for each."""
    lines = capsys.readouterr().out.splitlines()
    sides = np.array([re.match(r"[0-9]+", line)[0] for line in lines], dtype=float)
    return sides, np.array([re.findall(r"\d\.\d+(?:e-\d+)?", line) for line in lines], dtype=float)


def orders(sides, errors):
    return -np.diff(np.log(errors), axis=0) / np.diff(np.log(sides))[:, None]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_an_example_is_short_public_and_in_the_manual(path):
    text = path.read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 25
    assert not re.search(r"\._[a-zA-Z]|import _", text)
    assert not re.search(r"\bfor \w+(, \w+)* in [^#\n]*(cell|facet)", text)
    gallery = (EXAMPLES.parent / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert f"(../examples/{path.name})" in gallery and f"(img/example-{path.stem}.png)" in gallery
    assert path.stem in PICTURES


def test_poisson_converges_at_order_k_plus_2():
    (study,) = run("poisson", "study")
    assert orders([8, 16, 32], study.errors["error"][1][:, None]) == pytest.approx(3, abs=0.15)


def test_darcy_converges_at_order_k_plus_1_and_conserves_mass(capsys):
    X, u, f = run("darcy", "X", "u", "f")
    sides, errors = printed(capsys)
    assert errors.shape[1] == 2
    assert orders(sides, errors) == pytest.approx(2, abs=0.15)
    source = X.L2.interpolate(f)
    assert X.L2.norm(X.div @ u - source) < 1e-9 * X.L2.norm(source)


def test_maxwell_eigenvalues_tend_to_those_of_the_cube(capsys):
    run("maxwell")
    sides, eigenvalues = printed(capsys)
    errors = abs(eigenvalues / [2, 2, 2, 3, 3] - 1)
    assert errors[-1].max() < 5e-3
    assert orders(sides, errors).min() > 3  # 2 (k + 1) in the limit


@pytest.mark.parametrize(("n", "degree"), [(4, 0), (3, 1)])
def test_the_whole_maxwell_spectrum_starts_with_the_gradients_and_has_nothing_spurious(n, degree):
    X = ddr.DDR(ddr.mesh.voronoi(n, dim=3), degree, serendipity=True)
    free = np.setdiff1d(np.arange(X.Hcurl.dim), X.Hcurl.boundary_dofs())
    spectrum = eigvalsh(*(matrix[free][:, free].toarray() for matrix in (X.stiffness(1), X.Hcurl.mass()))) / np.pi**2
    gradients = X.H1.dim - len(X.H1.boundary_dofs())
    assert abs(spectrum[:gradients]).max() < 1e-6
    assert spectrum[gradients : gradients + 5] == pytest.approx([2, 2, 2, 3, 3], rel=0.05)
    assert spectrum[gradients + 5] > 4  # the next is 5


def test_the_fin_has_the_separable_solution():
    T, heat, length, thickness, k, h, root, air = run(
        "fin", "T", "heat", "length", "thickness", "k", "h", "root", "air"
    )
    half = thickness / 2
    roots = np.array(
        [brentq(lambda s: s * np.sin(s) - h * half / k * np.cos(s), n * np.pi, (n + 0.5) * np.pi) for n in range(2000)]
    )
    mu, shares = roots / half, (root - air) * 4 * np.sin(roots) / (2 * roots + np.sin(2 * roots))
    for x, y in (0.005, 0.004), (0.02, -0.005), (length, 0):
        decay = (np.exp(-mu * x) + np.exp(mu * (x - 2 * length))) / (1 + np.exp(-2 * mu * length))
        assert T([x, y]) - air == pytest.approx(shares @ (decay * np.cos(mu * y)), rel=1e-4)
    assert heat == pytest.approx(2 * k * shares @ (np.sin(roots) * np.tanh(mu * length)), rel=1e-4)


def test_advection_has_the_closed_form_away_from_its_layer_and_overshoots_little():
    u, epsilon = run("advection", "u", "epsilon")
    points = np.mgrid[0:1:401j, 0:1:101j]
    x, values = points[0], u(points)
    outer = (np.sin(x) + epsilon * (np.cos(x) - 1)) / (1 + epsilon**2)
    assert abs(values - outer)[x < 0.75].max() < 1e-3
    assert -0.2 * outer.max() < values.min() and values.max() < 1.2 * outer.max()


def test_heat_has_order_2_in_time():
    (errors,) = run("heat", "errors")
    assert -np.diff(np.log2(errors)) == pytest.approx(2, abs=0.05)


def test_the_membrane_keeps_its_energy_and_swings_as_its_modes_do():
    V, u, shape, dt, steps, energies = run("membrane", "V", "u", "shape", "dt", "steps", "energies")
    assert energies == pytest.approx([energies[0]] * steps, rel=1e-10)
    for m, n in (1, 1), (2, 1):
        mode = V.load(lambda p, m=m, n=n: np.sin(m * np.pi * p[0]) * np.sin(n * np.pi * p[1]))
        turn = 2 * np.arctan(np.pi * np.hypot(m, n) * dt / 2)  # in one step of the midpoint rule
        assert mode @ u / (mode @ V.interpolate(shape)) == pytest.approx(np.cos(steps * turn), abs=1e-3)


def test_newton_finds_scherks_surface_quadratically():
    V, u, residual, jacobian, start = run("minimal_surface", "V", "u", "residual", "jacobian", "start")
    assert V.field(u).error(lambda p: np.log(np.cos(p[1]) / np.cos(p[0]))) < 1e-3
    errors = []
    for _ in range(5):
        errors.append(V.norm(start - u) / V.norm(u))
        start = start - ddr.solvers.solve(jacobian(start), residual(start), fixed=V.boundary_dofs())
    errors = np.array([error for error in errors if error > 1e-13])
    assert len(errors) >= 3 and errors[-1] < 1e-6
    assert np.log(errors[-1] / errors[-2]) / np.log(errors[-2] / errors[-3]) > 1.8


def test_the_plane_wave_has_order_k_plus_2():
    (study,) = run("plane_wave", "study")
    assert [study.rates["error"][k][-1] for k in range(3)] == pytest.approx([2, 3, 4], abs=0.15)


def test_the_skin_effect_is_bessels():
    E, k, radius, impedance, exact = run("skin_effect", "E", "k", "radius", "impedance", "exact")
    assert E.error(lambda p: jv(0, k * np.hypot(*p)) / jv(0, k * radius)) < 2e-3  # the disc is a polygon
    assert impedance == pytest.approx(exact, rel=1e-3)


def test_the_cavity_has_dauges_eigenvalues():
    (eigenvalues,) = run("cavity", "eigenvalues")
    dauge = [1.47562182408, 3.53403136678, 9.86960440109, 9.86960440109, 11.3894793979]
    assert eigenvalues == pytest.approx(dauge, rel=1e-5)


def test_the_checkerboard_has_the_geometric_mean():
    conductivity, k = run("checkerboard", "conductivity", "k")
    assert conductivity == pytest.approx(np.sqrt(k["black"] * k[...]), rel=1e-3)


def test_bloch_waves_have_the_bands_of_the_empty_lattice():
    path, bands = run("bloch", "path", "bands")
    lattice = 2 * np.pi * np.mgrid[-2:3, -2:3].reshape(2, -1).T
    exact = np.sort(np.linalg.norm(path[:, None] + lattice, axis=2))[:, :4]
    assert np.array(bands) == pytest.approx(exact, abs=1e-4)


def test_adaptive_refinement_restores_the_order_at_a_corner():
    X, unknowns, errors = run("adaptive", "X", "unknowns", "errors")
    slope = np.polyfit(np.log(unknowns[-6:]), np.log(errors[-6:]), 1)[0]
    assert slope == pytest.approx(-(X.degree + 1) / 2, abs=0.15)  # uniform refinement gives -1/3


def test_the_reservoir_conserves_mass_and_its_layers_add_in_series_and_in_parallel():
    X, u, flow = run("reservoir", "X", "u", "flow")
    rate = X.Hdiv.boundary_load(1, "east") @ u
    assert abs(X.L2.field(X.div @ u).cell_integrals()).max() < 1e-10 * rate
    assert X.Hdiv.boundary_load(1, "west") @ u == pytest.approx(-rate)

    # The block on one side of the fault is 60 x 50 x 20 m, in four flat layers.
    block = X.mesh.without(lambda p: p[0] > 60, boundary="fault").with_boundaries(
        end=lambda p: p[0] > 59, roof=lambda p: p[2] < 2001, base=lambda p: p[2] > 2019
    )
    Y, layers = ddr.DDR(block, 1), 9.869233e-16 * np.array([500, 20, 200, 1]) * 1e6 / 1e-3
    parallel, series = (
        Y.Hdiv.boundary_load(1, outlet) @ flow(Y, inlet, outlet)[0]
        for inlet, outlet in [("west", "end"), ("roof", "base")]
    )
    assert parallel == pytest.approx(layers.mean() * 50 * 20 / 60, rel=1e-9)
    assert series == pytest.approx(60 * 50 / 20 / (1 / layers).mean(), rel=1e-9)
    assert 0 < rate < parallel / 2  # twice as long, and the fault hinders


@pytest.mark.mpi
@NEEDS_MPI
def test_two_processes_give_the_serial_answer():
    done = launch(2, EXAMPLES / "parallel.py")
    assert done.returncode == 0, done.stderr

    def exact(p):
        return np.exp(p[0]) * np.sin(np.pi * p[1]) * np.sin(np.pi * p[2])

    X = ddr.DDR(ddr.mesh.voronoi(6, dim=3), degree=1)
    load, fixed = (2 * np.pi**2 - 1) * X.H1.load(exact), X.H1.boundary_dofs()
    u = X.H1.field(ddr.solvers.solve(X.stiffness(0), load, fixed=fixed, values=X.H1.interpolate(exact), spd=True))
    mean, error = map(float, re.findall(r"\d\.\d+(?:e-\d+)?", done.stdout))
    assert mean == pytest.approx(u.integral(), rel=1e-8)
    assert error == pytest.approx(u.error(exact), rel=1e-4)


def test_the_heated_cavity_has_de_vahl_davis_s_nusselt_number(capsys):
    run("heated_cavity")
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(2.243, rel=2e-3)
