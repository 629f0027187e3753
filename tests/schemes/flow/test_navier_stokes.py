import numpy as np
import pytest
from fields import COMPLEXES, rate, ring

import ddr
from ddr._command._run import run
from ddr._command.cases._case import curl, x, y, z
from ddr._command.cases._flows import ExactFlow
from ddr.schemes import navier_stokes
from ddr.schemes._flow._convection import convective_term


@pytest.mark.parametrize(
    ("mesh", "k", "norms"),  # HArDCore 8.0
    [("box:4", 0, (0.206767, 0.893427)), ("box:8", 0, (0.195766, 0.792045)), ("box:4", 1, (0.197276, 0.808407))],
)
def test_hardcore_on_the_cavity(mesh, k, norms):
    report = run("navier-stokes", mesh, k, case="cavity", serendipity=True, settings={"viscosity": 0.01})
    assert tuple(report.norms.values()) == pytest.approx(norms, rel=5e-3)
    assert (report.result.flux("inlet"), report.result.flux("outlet")) == pytest.approx((-1 / 16, 1 / 16), rel=1e-9)


@pytest.mark.parametrize(("k", "errors"), [(0, (0.387844, 0.443164)), (1, (0.173432, 0.188521))])  # HArDCore 8.0
def test_hardcore_on_a_box(k, errors):
    found = run("navier-stokes", "box:4", k, serendipity=True, settings={"viscosity": 0.05}).errors
    assert (found["u_discrete"], found["curl_u_discrete"]) == pytest.approx(errors, rel=1e-4)


@pytest.mark.parametrize(
    ("dim", "k", "sizes"), [(2, 0, (8, 16)), (2, 1, (8, 16)), (2, 2, (8, 16)), (3, 0, (4, 7)), (3, 1, (4, 6))]
)
def test_order_on_voronoi_meshes(dim, k, sizes):
    meshes = [ddr.mesh.voronoi(n, dim) for n in sizes]
    coarse, fine = (run("navier-stokes", mesh, k, serendipity=True).errors["u_l2"] for mesh in meshes)
    assert rate(coarse, fine, meshes) > k + 0.8


@pytest.mark.parametrize("k", [0, 1])
def test_velocity_ignores_the_pressure_scale(k):
    plain, scaled = (run("navier-stokes", "voronoi:3", k, settings={"pressure_scale": s}) for s in (1, 100))
    assert scaled.errors["u_discrete"] == pytest.approx(plain.errors["u_discrete"], rel=1e-7)


@pytest.mark.parametrize("dim", [2, 3])
def test_convection_does_no_work_and_its_jacobian_is_exact(dim):
    X = ddr.DDR(ddr.mesh.voronoi(2, dim), 2)
    convection = convective_term(X.Hcurl, X.spaces[2], X.curl)
    u, v = np.random.default_rng(0).normal(size=(2, X.Hcurl.dim))

    def term(w):
        return convection.at_w(w) @ w

    assert abs(u @ term(u)) < 1e-13 * (abs(u) @ abs(term(u)))
    jacobian = (convection.at_w(u) + convection.at_u(u)).assemble()
    np.testing.assert_allclose(jacobian @ v, (term(u + v) - term(u - v)) / 2, atol=1e-11 * abs(term(u)).max())


@pytest.mark.parametrize("kind", COMPLEXES)
@pytest.mark.parametrize("dim", [2, 3])
def test_a_linear_flow_and_both_its_pressures_are_exact(kind, dim):
    mesh = ring((ddr.mesh.simplex if kind == "feec" else ddr.mesh.box)([3, 3, 1][:dim]))
    exact = ExactFlow((x - 2 * y, 1 + x - y, x + y)[:dim], x * y, 0.5)
    (static, bernoulli), u = exact.pressures(True), exact.velocity
    data = {"normal_velocity": u, "vorticity": curl(u), "circulation": u, "mean_pressure": bernoulli}
    flow = navier_stokes(COMPLEXES[kind](mesh, 1), exact.force(True), 0.5, **data)
    assert max(flow.velocity.error(u), flow.pressure.error(bernoulli), flow.static_pressure.error(static)) < 1e-8


def jet(viscosity, **options):
    mesh = ddr.mesh.box(12, 2).with_boundaries(
        inlet=lambda p: (p[0] < 1e-9) & (p[1] < 0.25), outlet=lambda p: (p[1] > 1 - 1e-9) & (abs(p[0] - 0.4) < 0.15)
    )
    data = {"normal_velocity": {"inlet": -1}, "pressure": {"outlet": 0}, "vorticity": {"bottom": 20}}
    return navier_stokes(ddr.DDR(mesh, 1, stabilization=1), viscosity=viscosity, **data, **options)


def test_newton_continues_in_the_viscosity_and_ends_quadratically():
    flow = jet(0.003)
    assert max(step.viscosity for step in flow.history) > 0.003 == flow.history[-1].viscosity
    assert flow.residual == flow.history[-1].residual < 1e-10
    assert flow.history[-1].residual < flow.history[-2].residual / 100


def test_a_failed_newton_hands_back_its_last_iterate():
    with pytest.raises(ddr.SolverError, match="did not converge at viscosity 0.003.*after 2 iterations") as failure:
        jet(0.003, max_iterations=2)
    assert len(failure.value.history) == 2
    assert failure.value.last.residual > 1e-10
    assert failure.value.last.flux("outlet") == pytest.approx(0.25)


def test_a_fluid_at_rest_stays_so():
    flow = navier_stokes(ddr.DDR(ddr.mesh.box(2), 1), (0, 0, -1))
    assert flow.velocity.norm() < 1e-13 and flow.static_pressure.error(0.5 - z) < 1e-12


@pytest.mark.parametrize(("gravity", "atmosphere"), [(0, 101325), (-9.81, 0), (-9.81, 101325)])
def test_a_large_pressure_does_not_hide_a_weak_flow(gravity, atmosphere):
    X = ddr.DDR(ddr.mesh.voronoi(5, 2).mapped(lambda p: p / 10), 1)
    plain = navier_stokes(X, (1e-3 * y * y, 0), 1e-6, pressure={"top": 0})
    loaded = navier_stokes(X, (1e-3 * y * y, gravity), 1e-6, pressure={"top": atmosphere})
    assert loaded.velocity.error(plain.velocity) < 1e-3
    assert loaded.pressure.error(atmosphere + gravity * (y - 0.1)) < 1e-5


def test_a_tolerance_below_round_off_is_named():
    with pytest.raises(ddr.SolverError, match="reached round-off"):
        navier_stokes(ddr.DDR(ddr.mesh.voronoi(3, 2), 1), (y * y, 0), 0.1, tolerance=1e-18)
