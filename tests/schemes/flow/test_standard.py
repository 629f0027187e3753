"""Steady flow in standard form."""

import pickle

import numpy as np
import pytest
from common import channel as cylinder
from fields import rate
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import meshes
from sympy import Matrix, cos, exp, eye, pi, sin
from sympy.abc import x, y, z

import ddr
from ddr.schemes import standard_flow
from ddr.spaces import VectorSpace

WAVES = {
    2: (Matrix([sin(pi * x) * cos(pi * y), -cos(pi * x) * sin(pi * y)]), exp(x) * cos(pi * y)),
    3: (
        Matrix(
            [
                sin(pi * x) * cos(pi * y) * cos(pi * z),
                cos(pi * x) * sin(pi * y) * cos(pi * z),
                -2 * cos(pi * x) * cos(pi * y) * sin(pi * z),
            ]
        ),
        exp(x + z) * cos(pi * y),
    ),
}


def slopes(u):
    return u.jacobian([x, y, z][: len(u)])


def stress(u, p, viscosity=1):
    return viscosity * (slopes(u) + slopes(u).T) - p * eye(len(u))


def force(u, p, viscosity=1, convection=False):
    sigma = stress(u, p, viscosity)
    return Matrix([-slopes(sigma[:, i]).trace() for i in range(len(u))]) + int(convection) * slopes(u) * u


def channel(n=(6, 3), length=4):
    return ddr.mesh.voronoi(n, bounds=[(0, length), (0, 1)])


@pytest.mark.parametrize(
    ("dim", "k", "unknowns", "errors"),
    [
        (2, 0, (7173, 1024), (5.487e-3, 6.903e-2, 3.342e-2)),
        (2, 1, (15367, 3072), (8.168e-5, 2.532e-3, 6.469e-4)),
        (2, 2, (25609, 6144), (1.969e-6, 7.308e-5, 2.386e-5)),
        (3, 0, (3915, 512), (5.333e-2, 2.188e-1, 1.240e-1)),
        (3, 1, (18195, 2048), (3.174e-3, 2.494e-2, 1.152e-2)),
    ],
)
def test_the_errors_of_an_independent_code(dim, k, unknowns, errors):
    X = ddr.DDR(ddr.mesh.hexagonal(32) if dim == 2 else ddr.mesh.box(8), k, stabilization=0.1)
    u, p = WAVES[dim]
    u = u * sin(pi * x) * sin(pi * y) if dim == 2 else u
    flow, V = standard_flow(X, force(u, p), velocity=u), VectorSpace(X)
    assert (V.dim, X.L2.dim) == unknowns
    found = flow.velocity.error(u), V.gradient(flow.velocity.dofs).error(slopes(u)), flow.pressure.error(p)
    assert found == pytest.approx(errors, rel=0.01)


@pytest.mark.parametrize("convection", [False, True])
@pytest.mark.parametrize("k", [0, 2])
def test_the_velocity_does_not_feel_a_gradient(k, convection):
    X, (u, p) = ddr.DDR(ddr.mesh.voronoi(4, 2), k), WAVES[2]
    one, other = (standard_flow(X, force(u, s * p), velocity=u, convection=convection) for s in (1, 1e5))
    assert other.velocity.error(one.velocity) < 1e-7
    assert VectorSpace(X).divergence(other.velocity.dofs).norm() < 1e-9


@settings(max_examples=8)
@given(st.one_of(st.builds(ddr.DDR, meshes(2), st.integers(0, 2)), st.builds(ddr.DDR, meshes(3), st.integers(0, 1))))
def test_a_polynomial_velocity_solves_navier_stokes_whatever_the_pressure(X):
    dim, power = X.mesh.dim, X.degree + 1
    u = Matrix([2, 1, 0][:dim]) * ((x - 2 * y) / 3) ** power + Matrix([-y, x + (dim - 2) * z, y][:dim]) / 2
    flow = standard_flow(X, force(u, WAVES[dim][1], 0.2, True), 0.2, velocity=u, convection=True)
    assert flow.velocity.error(u) < 1e-7


@pytest.mark.parametrize("k", [0, 1])
def test_the_orders_with_a_varying_viscosity_a_traction_and_an_outlet(k):
    (u, p), viscosity, errors = WAVES[2], exp(x - y) / 5, []
    u = u + Matrix([1 + y**2, 0])
    data = {
        "velocity": {("left", "bottom"): u},
        "traction": {"top": stress(u, p, viscosity)[:, 1]},
        "pressure": {"right": p - viscosity * u[0].diff(x)},
    }
    both = [ddr.mesh.hexagonal(n) for n in ((8, 16) if k else (16, 32))]
    for mesh in both:
        flow = standard_flow(ddr.DDR(mesh, k), force(u, p, viscosity, True), viscosity, convection=True, **data)
        errors.append([flow.velocity.error(u), flow.static_pressure.error(p)])
    assert (rate(*np.array(errors), both) > [k + 1.7, k + 0.8]).all()


@pytest.mark.parametrize("inlet", [{"velocity": {"left": (6 * y * (1 - y), 0)}}, {"pressure": {"left": 1e3 + 0.48}}])
def test_poiseuille_at_reynolds_100_leaves_undisturbed(inlet):
    data = inlet | {"pressure": inlet.get("pressure", {}) | {"right": 1e3}}
    flow = standard_flow(ddr.DDR(channel(), 1), 0, 0.01, convection=True, **data)
    assert flow.velocity.error((6 * y * (1 - y), 0)) < 1e-8
    assert flow.static_pressure([2, 0.5]) == pytest.approx(1e3 + 0.24, abs=1e-7)
    assert flow.flux("right") == pytest.approx(1, rel=1e-8)


def test_schaefer_and_turek_s_steady_cylinder():
    X, data = ddr.DDR(cylinder.channel(48, 0.045), 2), {"velocity": cylinder.inflow(0.3), "pressure": {"outlet": 0}}
    flow = standard_flow(X, 0, 1e-3, convection=True, **data)
    (drag, lift), (front, back) = 500 * flow.force("cylinder"), flow.static_pressure(([0.15, 0.25], 0.2))
    assert drag == pytest.approx(5.57953523, rel=1e-3)
    assert lift == pytest.approx(0.01061895, rel=1e-2)
    assert front - back == pytest.approx(0.11752017, rel=2e-3)


@pytest.mark.filterwarnings("error")
def test_a_force_that_cancels_to_round_off_raises_no_doubt():
    nothing = (sin(5 * x) ** 2 + cos(5 * x) ** 2 - 1, 0)
    assert standard_flow(ddr.DDR(ddr.mesh.voronoi(4, 2), 1), nothing).velocity.norm() < 1e-14


@pytest.mark.parametrize("convection", [False, True])
def test_the_forces_of_poiseuille_s_flow(convection):
    data = {"velocity": {"left": (6 * y * (1 - y), 0)}, "pressure": {"right": 0}, "convection": convection}
    flow = pickle.loads(pickle.dumps(standard_flow(ddr.DDR(channel(), 1 + 3 * convection), 0, 0.01, **data)))
    assert flow.force("bottom") == pytest.approx([0.24, -0.96], abs=1e-7)
    assert flow.force("left") == pytest.approx([-0.48, 0], abs=1e-7)
    assert flow.moment("bottom", about=(0, 0)) == pytest.approx(-1.28, abs=1e-7)
    assert flow.force() == pytest.approx([0, 0], abs=1e-7)


@pytest.mark.parametrize("viscosity", [0.5, lambda p: 0.5 + 0 * p[0]], ids=["gradient", "strain"])
def test_a_rigid_rotation_has_no_moment_and_a_shear_has_its_stress(viscosity):
    X = ddr.DDR(ddr.mesh.voronoi(2, 3), 0)
    assert standard_flow(X, 0, viscosity, velocity=(-y, x, 0)).moment() == pytest.approx([0, 0, 0], abs=1e-9)
    assert standard_flow(X, 0, viscosity, velocity=(0, 2 * x, 0)).force("back") == pytest.approx([-1, 0, 0], abs=1e-9)


@pytest.mark.parametrize(("dim", "k"), [(2, 0), (2, 2), (3, 1)])
def test_planes_of_symmetry_at_any_angle(dim, k):
    """A stagnation flow into the corner where they meet."""
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(dim, dim)))[0]
    strain = turn @ np.diag([1, -1] if dim == 2 else [1, 2, -3]) @ turn.T
    X = ddr.DDR(ddr.mesh.voronoi(5 - dim, dim).mapped(lambda p: turn @ p), k)
    planes = ["left", "bottom", "front"][:dim]
    flow = standard_flow(X, velocity=lambda p: strain @ p, symmetry=planes, convection=True)
    assert flow.velocity.error(lambda p: strain @ p) < 1e-9
    assert abs(flow.flux(planes)) < 1e-12


def test_half_a_channel_and_layers_of_two_viscosities():
    data = {"pressure": {"left": 8, "right": 0}, "symmetry": "top"}
    assert standard_flow(ddr.DDR(channel(), 1), **data).velocity.error((y * (2 - y), 0)) < 1e-9
    mesh = ddr.mesh.box(4, 2).with_regions(oil=lambda p: p[1] > 0.5)
    data = {"velocity": {"top": (1, 0)}, "pressure": {("left", "right"): 0}}
    flow = standard_flow(ddr.DDR(mesh, 0), 0, {"oil": 9, ...: 1}, **data)
    assert flow.velocity.error({"oil": (0.8 + y / 5, 0), ...: (1.8 * y, 0)}) < 1e-9


@pytest.mark.parametrize("k", [0, 1])
def test_a_lid_and_a_plug_leak_nothing_at_their_corners(k):
    X = ddr.DDR(ddr.mesh.voronoi(4, 2), k)
    cavity = standard_flow(X, 0, 0.01, velocity={"top": (1, 0)}, convection=True)
    assert [cavity.flux("left"), cavity.flux("right"), cavity.static_pressure.integral()] == pytest.approx([0] * 3)
    plug = standard_flow(X, velocity={"left": (1, 0.5)}, pressure={"right": 0}, symmetry=X.mesh.facets.on("top"))
    assert [plug.flux(side) for side in ("right", "top", "bottom")] == pytest.approx([1, 0, 0])


def test_the_cavity_at_reynolds_1000_on_a_coarse_mesh():
    """Botella and Peyret's least velocity on the middle line. Convection without its damping is 10% off here."""
    lines = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2
    flow = standard_flow(ddr.DDR(ddr.mesh.grid(lines, lines), 1), 0, 1e-3, velocity={"top": (1, 0)}, convection=True)
    assert flow.velocity((0.5, np.linspace(0, 1, 200)))[0].min() == pytest.approx(-0.3886, rel=0.04)


def test_a_fluid_at_rest_stays_so():
    X = ddr.DDR(ddr.mesh.voronoi(3, 2), 1)
    for gravity in (0, (0, -9.81)):
        assert standard_flow(X, gravity, 1e-3, convection=True).velocity.norm() < 1e-11


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"velocity": {"left": (1, 0)}}, "net flux of -1"),
        ({"velocity": {"left": (1, 0)}, "pressure": {"left": 0}}, "two conditions on facet"),
        ({"traction": {"left": (1, 0)}, "pressure": {"left": 0}}, "two conditions on facet"),
        ({"velocity": {"top": (1, 0)}, "symmetry": "top"}, "two conditions on facet"),
        ({"pressure": {"top": 0}, "symmetry": ["top"]}, "two conditions on facet"),
        ({"pressure": 0}, "no wall determines"),
        ({"pressure": 0, "symmetry": ["top", "bottom"]}, r"translation along \(1, 0\)"),
        ({"symmetry": "roof"}, "unknown boundary 'roof'"),
        ({"viscosity": 0}, "viscosity must be a positive number"),
        ({"viscosity": x - 0.5}, "viscosity must be positive, and is not in cell"),
        ({"solver": "pets"}, "unknown solver"),
    ],
)
def test_bad_input_names_its_cause(data, cause):
    with pytest.raises(ValueError, match=cause):
        standard_flow(ddr.DDR(ddr.mesh.box(2, 2), 0), **data)


def test_a_curved_plane_of_symmetry_is_refused():
    bent = ddr.mesh.box(4, 2).mapped(lambda p: (p[0], p[1] * (1 + p[0] ** 2 / 5)))
    with pytest.raises(ValueError, match="needs flat planes"):
        standard_flow(ddr.DDR(bent, 1), symmetry="top")


def test_a_failure_of_newton_carries_its_last_flow():
    X = ddr.DDR(ddr.mesh.box(4, 2), 1)
    with pytest.raises(ddr.SolverError, match="did not converge") as caught:
        standard_flow(X, 0, 1e-3, velocity={"top": (1, 0)}, convection=True, max_iterations=2)
    assert caught.value.last.residual > 1e-10
