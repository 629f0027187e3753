import pickle

import numpy as np
import pytest
from fields import COMPLEXES, apart, rate, ring
from scipy import sparse

import ddr
from ddr._command._run import run
from ddr._command.cases._case import curl, grad, x, y, z
from ddr.schemes import stokes


@pytest.mark.parametrize(
    ("k", "serendipity", "dims", "errors"),
    [  # HArDCore 8.0: u_discrete, curl_u_discrete, u_l2, curl_u_l2, p_l2, grad_p_l2
        (0, False, (125, 300), (0.32987, 0.32987, 0.696153, 0.684464, 0.557656, 0.738661)),
        (1, False, (729, 1576), (0.207301, 0.173564, 0.342132, 0.349958, 0.21299, 0.70103)),
        (2, False, (1701, 3780), (0.109878, 0.105661, 0.129879, 0.145874, 0.238951, 0.538221)),
        (1, True, (425, 1272), (0.178133, 0.186984, 0.367509, 0.358632, 0.204279, 0.377567)),
        (2, True, (725, 2804), (0.0949251, 0.116129, 0.132861, 0.151709, 0.118886, 0.216453)),
    ],
)
def test_hardcore_on_a_box(k, serendipity, dims, errors):
    report = run("stokes", "box:4", k, serendipity=serendipity)
    names = ("u_discrete", "curl_u_discrete", "u_l2", "curl_u_l2", "p_l2", "grad_p_l2")
    assert tuple(report.dims.values()) == dims
    assert [report.errors[name] for name in names] == pytest.approx(errors, rel=1e-4)


@pytest.mark.parametrize(
    ("dim", "k", "sizes"), [*((2, k, (8, 16)) for k in range(3)), (3, 0, (4, 7)), (3, 1, (4, 6)), (3, 2, (3, 5))]
)
def test_order_on_voronoi_meshes(dim, sizes, k):
    meshes = [ddr.mesh.voronoi(n, dim) for n in sizes]
    coarse, fine = (run("stokes", mesh, k).errors for mesh in meshes)
    for name in ("u_l2", "curl_u_l2", "u_discrete"):
        assert rate(coarse[name], fine[name], meshes) > k + 0.8


@pytest.mark.parametrize("k", [0, 1, 2])
@pytest.mark.parametrize("dim", [2, 3])
def test_velocity_ignores_the_pressure_scale(dim, k):
    plain, scaled = (run("stokes", f"voronoi:{5 - dim}", k, dim=dim, settings={"pressure_scale": s}) for s in (1, 1e5))
    for name in ("u_l2", "u_discrete", "curl_u_discrete"):
        assert scaled.errors[name] == pytest.approx(plain.errors[name], rel=1e-5)


@pytest.mark.parametrize("kind", COMPLEXES)
@pytest.mark.parametrize("essential", [(), ("left",), ("left", "right"), "boundary"])
@pytest.mark.parametrize("dim", [2, 3])
def test_polynomial_flows_are_exact_under_any_conditions(kind, essential, dim):
    mesh = (ddr.mesh.simplex if kind == "feec" else ddr.mesh.voronoi)(2, dim)
    u, p = (x * y + y * y, 1 - y * y / 2 + x, x * x + y)[:dim], x * x * y + 1
    force = tuple(0.3 * a + b for a, b in zip(curl(curl(u)), grad(p, dim), strict=True))
    data = {"tangential_velocity": {essential: u}, "pressure": {essential: p}, "circulation": u, "mean_pressure": p}
    flow = stokes(COMPLEXES[kind](mesh, 2), force, 0.3, normal_velocity=u, vorticity=curl(u), **data)
    assert max(flow.velocity.error(u), flow.pressure.error(p), flow.vorticity.error(curl(u))) < 1e-9
    assert (flow.flux("left"), flow.flux("right"), flow.flux()) == pytest.approx((-1 / 3, 5 / 6, 0), abs=1e-9)


def test_the_solve_through_the_complex_is_the_saddle_point_solution():
    X, force = ddr.DDR(ddr.mesh.voronoi(2), 1), lambda p: np.sin(3 * p[::-1]) + p**2
    M = X.Hcurl.mass()
    system = sparse.block_array([[2 * X.curl.T @ X.Hdiv.mass() @ X.curl, M @ X.grad], [X.grad.T @ M, None]])
    load = np.concatenate([M @ X.Hcurl.interpolate(force), np.zeros(X.H1.dim)])
    u = ddr.solvers.solve(system, load, fixed=[X.Hcurl.dim])[: X.Hcurl.dim]
    flow = pickle.loads(pickle.dumps(stokes(X, force=force, viscosity=2)))
    np.testing.assert_allclose(flow.velocity.dofs, u, atol=1e-12)
    assert flow.pressure.integral() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("k", [0, 1])
@pytest.mark.parametrize("dim", [2, 3])
def test_order_in_a_ring(dim, k):
    meshes = [ring(ddr.mesh.box(n, dim)) for n in (6, 9)]
    coarse, fine = (run("stokes", mesh, k).errors["u_l2"] for mesh in meshes)
    assert rate(coarse, fine, meshes) > k + 0.85


def test_circulation_round_a_ring():
    X = ddr.DDR(ring(ddr.mesh.box(6, 2)), 1)
    harmonic, mass, swirl = X.harmonic(1)[:, 0], X.Hcurl.mass(), (0.5 - y, x - 0.5)
    assert harmonic @ mass @ stokes(X, ((x - 0.5) * (y - 0.5), 0)).velocity.dofs == pytest.approx(0, abs=1e-12)
    flow = stokes(X, circulation=swirl)
    np.testing.assert_allclose(
        flow.velocity.dofs, harmonic * (harmonic @ mass @ X.Hcurl.interpolate(swirl)), atol=1e-10
    )
    with pytest.raises(ValueError, match="harmonic part"):
        stokes(X, swirl)


@pytest.mark.parametrize("n", [3, 4, 7, 16])
def test_a_balanced_inflow_may_jump_inside_a_facet(n):
    X = ddr.DDR(ddr.mesh.voronoi(n, 2), 1)
    flow = stokes(X, normal_velocity={"left": lambda p: -1.0 * (p[1] < 0.3), "right": 0.3})
    assert flow.flux("left") == pytest.approx(-0.3, rel=0.1)
    with pytest.raises(ValueError, match="net flux"):
        stokes(X, normal_velocity={"left": lambda p: -1.0 * (p[1] < 0.3), "right": 0.5})


def test_each_component_has_a_pressure_of_zero_mean():
    flow = stokes(ddr.DDR(apart(ddr.mesh.box(3)), 1), (1, 0, 0))
    assert flow.velocity.norm() < 1e-12
    assert flow.pressure.error(lambda p: p[0] - np.where(p[0] < 0.5, 1 / 6, 5 / 6)) < 1e-10


def test_units_do_not_matter():
    def speed(metre, viscosity):
        X = ddr.DDR(ddr.mesh.voronoi(2).mapped(lambda p: p * metre), 1)
        flow = stokes(X, lambda p: viscosity / metre**2 * np.sin(p[::-1] / metre) * [[1], [2], [3]], viscosity)
        return flow.velocity.norm() / metre**1.5

    assert [speed(1e-6, 1e-3), speed(1e5, 1e18)] == pytest.approx([speed(1, 1)] * 2, rel=1e-8)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"viscosity": 0}, "viscosity must be a positive number"),
        ({"force": (1, 2)}, "force must be a vector of 3"),
        ({"normal_velocity": {"left": -1}}, "net flux of -1 through the closed boundary"),
        ({"normal_velocity": (x * 1e-20, 0, 0)}, "net flux of 1e-20"),
        ({"normal_velocity": {"left": 1}, "pressure": {"left": 0}}, "two conditions on facet"),
        ({"pressure": {"left": 1, "boundary": 0}}, "two conditions on facet"),
        ({"normal_velocity": 0, "pressure": z}, "two conditions on facet"),
        ({"pressure": {"inlet": 1}}, "unknown boundary 'inlet'; choose from left, right"),
        ({"pressure": {"left": 1, "right": 0}}, "harmonic part.*two boundaries with a given pressure"),
        ({"solver": "lu"}, "unknown solver 'lu'; choose from cholmod, pardiso, superlu, petsc, mumps"),
    ],
)
def test_bad_input(data, message):
    with pytest.raises(ValueError, match=message):
        stokes(ddr.DDR(ddr.mesh.box(2), 0), **data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scheme", [stokes, ddr.schemes.navier_stokes, ddr.schemes.vorticity])
def test_a_flux_between_openings_is_not_set_to_zero_in_silence(scheme):
    X, data = ddr.DDR(ddr.mesh.box(3, 2), 1), {"vorticity": {("top", "bottom"): 0}, "pressure": {"left": 0, "right": 0}}
    with pytest.warns(UserWarning, match="flux between them is not determined"):
        scheme(X, **data)
    assert scheme(X, circulation=(2, 0), **data).flux("right") == pytest.approx(2)
    scheme(X, vorticity={("bottom", "right"): 0}, pressure={"left": 0, "top": 0})  # one opening, round a corner
