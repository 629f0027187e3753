"""The force of a flow on its boundary, and its moment, by every scheme with no-slip walls."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import ddr
from ddr.schemes import face_based, hdg, mac, stokes, unsteady_vorticity, vorticity

DFG = Path(__file__).resolve().parents[4] / "shared" / "meshes" / "engineering" / "dfg_order2.msh"


def _vorticity(X, *arguments, pressure=None, **options):
    return vorticity(X, *arguments, static_pressure=pressure, **options)


SOLVERS = {  # the mesh, the scheme and the degree of the velocities that it has exactly
    "feec": (ddr.mesh.simplex, lambda mesh, *a, **o: _vorticity(ddr.FEEC(mesh, 2), *a, **o), 2),
    "ddr": (ddr.mesh.voronoi, lambda mesh, *a, **o: _vorticity(ddr.DDR(mesh, 2, True, 0.1), *a, **o), 2),
    "hdg": (ddr.mesh.simplex, hdg, 2),
    "hdg on boxes": (ddr.mesh.box, hdg, 2),
    "mac": (ddr.mesh.box, lambda *a, **o: mac(*a, degree=2, **o), 2),
    "mac 0": (ddr.mesh.box, mac, 1),
    "face-based": (ddr.mesh.box, face_based, 1),
}


def solved(name, dim, *arguments, cells=None, **options):
    family, solve, _ = SOLVERS[name]
    return solve(family(cells or (3 if dim == 2 else (2, 1, 1)), dim=dim), *arguments, **options)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("name", SOLVERS)
def test_a_linear_flow_has_the_true_stress(name, dim):
    gradient = np.array([[1, 2, -1], [0.5, -1, 3], [4, 1, 0]])[:dim, :dim]
    flow = pickle.loads(pickle.dumps(solved(name, dim, 0, 0.3, velocity=lambda p: gradient @ p)))
    force, about = -0.3 * (gradient + gradient.T)[0], np.array([0.2, -1, 3])
    assert flow.force("right") == pytest.approx(force, abs=1e-8)
    moment = np.cross([1, 0.5, 0.5] - about, np.resize(force, 3))
    assert flow.moment("right", about[:dim]) == pytest.approx(moment[2] if dim == 2 else moment, abs=1e-8)


@pytest.mark.parametrize("name", SOLVERS)
def test_couette_flow_between_outlets(name):
    flow = solved(name, 2, 0, 0.3, velocity={"top": (2, 0)}, pressure={("left", "right"): 5})
    for where, force in {"bottom": (0.6, -5), "top": (-0.6, 5), "right": (5, -0.6), "boundary": (0, 0)}.items():
        assert flow.force(where) == pytest.approx(force, abs=1e-8)
    assert flow.moment("bottom", (0, 1)) == pytest.approx(0.6 - 2.5, abs=1e-8)


@pytest.mark.parametrize("name", [name for name in SOLVERS if SOLVERS[name][2] == 2])
def test_poiseuille_flow_pulls_its_walls_by_the_drop(name):
    flow = solved(name, 2, 0, 0.5, pressure={"left": 6, "right": 0})
    assert flow.force("top") == pytest.approx([3, 3]) and flow.force(["top", "bottom"]) == pytest.approx(
        [6, 0], abs=1e-8
    )
    assert flow.moment("top", (0, 1)) == pytest.approx(1)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_fluid_at_rest_weighs_on_its_vessel(name):
    flow = solved(name, 2, (0, -2), cells=4)
    assert flow.force() == pytest.approx([0, -2], abs=1e-9)
    if name == "face-based":  # which is not pressure-robust, so its fluid stirs
        return
    assert flow.force("bottom") == pytest.approx([0, -1], abs=1e-9)  # the pressure has zero mean
    assert flow.moment("left", (0, 0.5)) == pytest.approx(-1 / 6, rel=1e-8 if SOLVERS[name][2] == 2 else 0.07)


@pytest.mark.parametrize("name", ["hdg", "hdg on boxes", "face-based"])
def test_momentum_balances_with_convection(name):
    flow = solved(name, 2, (1, 2), 0.02, cells=4, velocity={"top": (1, 0)}, convection=True)
    assert flow.force() == pytest.approx([1, 2], abs=1e-7)


@pytest.mark.parametrize("order", [1, 2])
def test_an_accelerated_vessel_feels_its_fluid(order):
    X, moved = ddr.FEEC(ddr.mesh.simplex(2, dim=2), 1), lambda p, t: (3 * t, 0)
    for _, flow in unsteady_vorticity(X, velocity=moved, time_step=0.1, end_time=0.4, order=order, convection=True):
        assert flow.force() == pytest.approx([-3, 0], abs=1e-8)


def test_the_lowest_order_has_the_shear_of_an_outlet():
    flow = vorticity(
        ddr.FEEC(ddr.mesh.simplex(12, dim=2), 0), velocity={"top": (1, 0)}, pressure={("left", "right"): 0}
    )
    assert flow.force("right") == pytest.approx([0, -1], abs=0.15)


@pytest.mark.parametrize("name", ["curved", "feec", "face-based"])
def test_the_torque_of_taylor_couette_flow(name):
    """4 π ν Ω a² b² / (b² - a²), of which ν ∂u/∂n alone has five eighths."""
    sectors, rings = (12, 2) if name == "curved" else (64, 3 if name == "feec" else 8)
    points = np.outer(np.linspace(1, 2, rings + 1), np.exp(2j * np.pi * np.arange(sectors) / sectors))
    here = np.arange(sectors * rings)
    ahead = here - here % sectors + (here + 1) % sectors
    cells = np.r_[np.c_[here, ahead + sectors, ahead], np.c_[here, here + sectors, ahead + sectors]]
    mesh = ddr.Mesh(points.view(float).reshape(-1, 2), cells)
    mesh = mesh.with_boundaries(inner=lambda p: np.hypot(*p) < 1.01, outer=lambda p: np.hypot(*p) > 1.9)

    def rounded(p):
        angle = np.arctan2(p[1], p[0]) % (2 * np.pi / sectors) - np.pi / sectors
        return p * np.cos(angle) / np.cos(np.pi / sectors)

    solve = hdg if name == "curved" else SOLVERS[name][1]
    mesh = ddr.mesh.CurvedMesh(mesh, rounded, degree=3) if name == "curved" else mesh
    flow = solve(mesh, 0, 0.3, velocity={"inner": lambda p: (-p[1], p[0])})
    assert [-flow.moment("inner"), flow.moment("outer")] == pytest.approx([1.6 * np.pi] * 2, rel=0.01)


@pytest.mark.skipif(not DFG.exists(), reason="needs the benchmark's mesh in ../shared")
@pytest.mark.parametrize("name", ["hdg", "feec"])
def test_the_cylinder_of_schafer_and_turek(name):
    mesh = ddr.mesh.CurvedMesh.read(DFG) if name == "hdg" else ddr.read_mesh(DFG.with_name("dfg_order1.msh"))
    inflow = {"inlet": lambda p: (1.2 * p[1] * (0.41 - p[1]) / 0.41**2, 0)}
    flow = SOLVERS[name][1](mesh, 0, 1e-3, velocity=inflow, pressure={"outlet": 0}, convection=True)
    drag, lift = 500 * flow.force("cylinder")
    assert drag == pytest.approx(5.57953523, rel=1e-3) and lift == pytest.approx(0.01061895, rel=0.03)


def test_questions_that_have_no_answer():
    mesh = ddr.mesh.box(2, dim=2)
    with pytest.raises(ValueError, match="no no-slip walls"):
        stokes(ddr.DDR(mesh, 0)).force()
    with pytest.raises(ValueError, match="unknown boundary 'lid'"):
        mac(mesh).force("lid")
    with pytest.raises(ValueError, match="between two cells"):
        mac(mesh).force(np.arange(len(mesh.facets)))
    for about in [(0, 0, 0), (0, np.nan), "centre"]:
        with pytest.raises(ValueError, match="about must be"):
            mac(mesh).moment("top", about)
