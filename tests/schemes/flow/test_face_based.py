"""The face-based scheme: the paper's identities and tables, orders, and boundary conditions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import meshes

import ddr
from ddr._command._run import run
from ddr.schemes import face_based
from ddr.schemes._flow.face_based._operators import FaceBased

ANY = st.one_of(meshes(2), meshes(3))
LID = {"top": (1, 0)}
LAYER = 1.5**0.5
HALF = (0, 0.5)  # of a wave, so that few cells reach the asymptotic order


def _form(V, blocks, u, v):
    return sum(np.vdot(v[c.dofs], blocks(c) @ u[c.dofs]) for c in V.batches)


def _random(V, count):
    return np.random.default_rng(0).normal(size=(count, V.mesh.num_cells + len(V.facets), V.mesh.dim))


def _errors(problem, case, mesh, **settings):
    errors = run(problem, mesh, scheme="face-based", case=case, settings=settings).errors
    return np.array([errors[name] for name in ("grad_u_discrete", "u_discrete", "p_discrete")])


@given(ANY)
def test_advection_integrates_by_parts(mesh):
    """The paper's (6)."""
    V, n, sides = FaceBased(mesh, 1.0), mesh.num_cells, mesh._topology.facet_cells
    w, u, v = _random(V, 3)
    both = sum(_form(V, lambda c: c.advection(w, False), *pair) for pair in ((u, v), (v, u)))
    outward = (w[n:] * V.area_vectors).sum(axis=1) * (sides.min(axis=1) < 0)
    products = (u * v).sum(axis=1)
    assert both == pytest.approx(outward @ products[n:] - (V.outflow() @ w[n:].ravel()) @ products[:n], abs=1e-12)


@given(ANY)
def test_upwinding_adds_the_jumps_on_interior_facets(mesh):
    V, n, sides = FaceBased(mesh, 1.0), mesh.num_cells, mesh._topology.facet_cells
    w, u = _random(V, 2)
    speeds = abs((w[n:] * V.area_vectors).sum(axis=1)) * (sides.min(axis=1) >= 0)
    added = _form(V, lambda c: c.advection(w, True) - c.advection(w, False), u, u)
    assert added == pytest.approx(speeds @ ((u[n:, None] - u[sides]) ** 2).sum(axis=(1, 2)), abs=1e-12)


@pytest.mark.parametrize("dim", [2, 3])
def test_stiffness_is_that_of_the_gradient_on_pyramids(dim):
    """The paper's (3), term by term."""
    mesh, beta, total = ddr.mesh.voronoi(2, dim), 0.7, 0
    V = FaceBased(mesh, beta)
    (u,) = _random(V, 1)
    for cell, centre in enumerate(mesh._geometry(dim).centroids):
        facets = mesh._topology.closure(dim, dim - 1)[cell]
        arms, jumps = V.facets.centroids[facets] - centre, u[mesh.num_cells + facets] - u[cell]
        areas = V.area_vectors[facets] * np.sign((arms * V.area_vectors[facets]).sum(axis=1))[:, None]
        consistent = jumps.T @ areas / V.volumes[cell]
        for arm, jump, area in zip(arms, jumps, areas, strict=True):
            pyramid = arm @ area / dim
            total += pyramid * ((consistent + beta * np.outer(jump - consistent @ arm, area) / pyramid) ** 2).sum()
    assert V.gradient_norm(u) ** 2 == pytest.approx(total, rel=1e-12)


@given(ANY, st.sampled_from([0.3, 1.0, 4.0]))
def test_linear_flows_are_exact(mesh, beta):
    slope = np.random.default_rng(1).normal(size=(mesh.dim, mesh.dim))
    slope -= np.trace(slope) / mesh.dim * np.eye(mesh.dim)
    spin = slope - slope.T
    flow = face_based(mesh, velocity=lambda p: slope @ p + 1, beta=beta)
    assert flow.velocity.error(lambda p: slope @ p + 1) < 1e-10
    assert flow.vorticity.error(spin[1, 0] if mesh.dim == 2 else (spin[2, 1], spin[0, 2], spin[1, 0])) < 1e-9
    assert flow.pressure.norm() < 1e-7 and flow.residual < 1e-12


@pytest.mark.parametrize(
    ("problem", "case", "n", "beta", "published"),
    [
        ("stokes", "taylor-green", 4, 1, [0.436, 0.318, 0.483]),
        ("stokes", "taylor-green", 8, 1, [0.260, 0.105, 0.149]),
        ("stokes", "bercovier-engelman", 32, LAYER, [9.15e-4, 7.71e-4]),
        ("stokes", "bercovier-engelman", 64, LAYER, [3.16e-4, 1.93e-4]),
        ("navier-stokes", "burggraf", 32, LAYER, [0.240, 1.73e-2]),
    ],
)
def test_tables_of_bonelle_ern_and_milani(problem, case, n, beta, published):
    assert _errors(problem, case, f"box:{n}", beta=beta)[: len(published)] == pytest.approx(published, rel=5e-3)


def _locally_refined(n):
    return ddr.mesh.box(n, dim=2).refined(lambda p: p.max(axis=0) < 0.5)


@pytest.mark.parametrize(
    ("problem", "case", "family", "sides", "pressure_order"),
    [
        ("stokes", "bercovier-engelman", lambda n: f"box:{n}", (32, 64), 2),
        ("navier-stokes", "burggraf", lambda n: f"box:{n}", (16, 32), 2),
        ("stokes", "bercovier-engelman", ddr.mesh.hexagonal, (16, 32), 1),
        ("stokes", "bercovier-engelman", lambda n: f"voronoi:{n}", (16, 48), 1),
        ("navier-stokes", "burggraf", _locally_refined, (16, 32), 1),
        ("stokes", "taylor-green", lambda n: ddr.mesh.simplex(n, bounds=[HALF] * 3), (6, 8), 1),
        ("stokes", "taylor-green", lambda n: ddr.mesh.simplex(n, bounds=[HALF] * 2).extruded(n, 0.5), (6, 8), 1),
    ],
    ids=["squares", "convected", "hexagons", "voronoi", "hanging", "tetrahedra", "prisms"],
)
def test_orders(problem, case, family, sides, pressure_order):
    coarse, fine = (_errors(problem, case, family(n)) for n in sides)
    orders = np.log(coarse / fine) / np.log(sides[1] / sides[0])
    assert (orders > 0.85 * np.array([1, 2, pressure_order])).all(), orders


def test_upwinding_converges_but_is_less_accurate():
    coarse, fine = (_errors("navier-stokes", "kovasznay", f"box:{n}", upwind=1)[1] for n in (16, 32))
    assert _errors("navier-stokes", "kovasznay", "box:32")[1] < fine < coarse / 1.7


@pytest.mark.parametrize("convection", [False, True])
def test_a_pressure_drop_drives_poiseuille_flow(convection):
    fluxes = []
    for n in (8, 16):
        mesh = ddr.mesh.box(n, dim=2)
        flow = face_based(mesh, viscosity=0.5, pressure={"left": 7, "right": 1}, convection=convection)
        fluxes.append(flow.flux("right"))
        assert abs(flow.flux()) < 1e-13
    assert (4 * fluxes[1] - fluxes[0]) / 3 == pytest.approx(1, abs=1e-3)  # extrapolated at order 2
    assert flow.pressure.cell_means() == pytest.approx(7 - 6 * mesh._geometry(2).centroids[:, 0], abs=0.02)


def test_each_closed_component_has_its_own_pressure_constant():
    mesh = ddr.mesh.box((5, 4), bounds=[(0, 5), (0, 1)]).without(lambda p: abs(p[0] - 2.5) < 0.5)
    flow, (x, y) = face_based(mesh, (0, 1), pressure={"right": lambda p: p[1]}), mesh._geometry(2).centroids.T
    pressures = flow.pressure.cell_means()
    assert abs(pressures[x < 2].mean()) < 1e-13
    assert pressures == pytest.approx(y - 0.5 * (x < 2), abs=0.05)


def test_a_single_cell_has_no_free_facet():
    flow = face_based(ddr.mesh.box(1, dim=2), velocity=(1, 2), convection=True)
    assert flow.velocity.error((1, 2)) < 1e-14


@pytest.mark.parametrize("force", [0, (0, 1)])
def test_picard_stops_in_a_fluid_at_rest(force):
    flow = face_based(ddr.mesh.simplex(4, dim=2) if force == 0 else ddr.mesh.box(4, dim=2), force, convection=True)
    assert len(flow.history) < 6 and flow.velocity.norm() < 1e-2


def test_all_solvers_agree():
    mesh, solvers = ddr.mesh.voronoi(8, dim=2), [name for name in ddr.solvers.available() if name != "petsc"]
    for convection in (False, True):
        flows = [face_based(mesh, 0, 0.02, velocity=LID, convection=convection, solver=name) for name in solvers]
        assert all(flow.velocity.dofs == pytest.approx(flows[0].velocity.dofs, abs=1e-9) for flow in flows)


def test_only_the_reynolds_number_matters():
    def cavity(length, speed):
        mesh = ddr.mesh.box(8, bounds=[(0, length)] * 2, grading=3)
        flow = face_based(mesh, 0, length * speed / 100, velocity={"top": (speed, 0)}, convection=True)
        return np.r_[flow.velocity.dofs / speed, flow.pressure.dofs / speed**2]

    assert cavity(1e-6, 1e3) == pytest.approx(cavity(1, 1), abs=1e-9)


def test_the_cavity_nears_ghia_ghia_and_shin():
    report = run("navier-stokes", "box:47", scheme="face-based", case="lid-driven", settings={"viscosity": 0.01})
    u, v = report.result.velocity(([0.5, 0.2344, 0.8047], [0.4531, 0.5, 0.5]))
    assert [u[0], v[1], v[2]] == pytest.approx([-0.21090, 0.17527, -0.24533], rel=0.03)
    assert report.residual < 1e-7 and report.norms["divergence"] < 1e-12


def test_a_stalled_picard_is_accelerated():
    flow = face_based(ddr.mesh.box(24, dim=2), 0, 1e-3, velocity=LID, convection=True, beta=LAYER)
    assert len(flow.history) < 30 and flow.residual < 1e-6  # plain iterations number 53


def test_newton_takes_over_from_a_stalled_picard():
    flow = face_based(ddr.mesh.box(10, dim=2), 0, 2e-4, velocity=LID, convection=True)
    assert flow.residual < 1e-10 and max(step.viscosity for step in flow.history) > 2e-4


@pytest.mark.parametrize("upwind", [False, True])
def test_newtons_method_converges_quadratically_to_picards_flow(upwind, monkeypatch):
    mesh = ddr.mesh.voronoi((8, 4), bounds=[(0, 2), (0, 1)])
    options = {"pressure": {"left": 0.6, "right": 0}, "convection": True, "upwind": upwind}
    plain = face_based(mesh, 0, 0.05, **options)
    monkeypatch.setattr("ddr.solvers._picard._stalled", lambda *_: True)
    flow = face_based(mesh, 0, 0.05, **options)
    assert len(flow.history) <= 6 < len(plain.history) and flow.velocity.error(plain.velocity) < 1e-6


def test_a_pressure_drop_drives_poiseuille_flow_at_re_100():
    mesh = ddr.mesh.box((64, 16), bounds=[(0, 4), (0, 1)])
    flow = face_based(mesh, 0, 0.01, pressure={"left": 0.48, "right": 0}, convection=True)
    assert flow.flux("right") == pytest.approx(1, abs=0.01)


def test_failure_carries_the_last_flow():
    with pytest.raises(ddr.SolverError, match="Picard did not converge") as caught:
        face_based(ddr.mesh.box(6, dim=2), 0, 1e-2, velocity=LID, convection=True, max_iterations=2)
    assert len(caught.value.last.history) == 2 and caught.value.last.residual > 1e-4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"velocity": {"left": (1, 0)}}, "net flux of -1"),
        ({"velocity": {"lid": (1, 0)}}, "unknown boundary 'lid'"),
        ({"velocity": LID, "pressure": {"top": 0}}, "two conditions"),
        ({"force": (1, 2, 3)}, "force must be a vector of 2"),
        ({"beta": 0}, "beta must be a positive"),
        ({"viscosity": -1}, "viscosity must be a positive"),
        ({"solver": "lu"}, "unknown solver"),
        ({"pressure": 0, "force": (1, 0)}, "no wall"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        face_based(ddr.mesh.box(3, dim=2), **arguments)


def test_the_command_line_refuses_a_degree():
    with pytest.raises(ValueError, match="degree 0 only"):
        run("stokes", "box:2", 1, scheme="face-based")


@pytest.mark.filterwarnings("error")
def test_a_flow_that_long_cells_spoil_gets_a_warning():
    def solved(length):
        return face_based(
            ddr.mesh.box((20, 8), bounds=[(0, length), (0, 1)]), velocity=lambda p: (p[1] * (1 - p[1]), 0)
        )

    assert solved(2.5).velocity.error(lambda p: (p[1] * (1 - p[1]), 0)) < 0.1
    with pytest.warns(UserWarning, match="too long for the face-based scheme"):
        solved(20)
