import numpy as np
import pytest
from fields import COMPLEXES, apart, hollow, rate, ring

import ddr
from ddr._command._run import run
from ddr._command.cases._case import curl, x, y, z
from ddr.schemes import magnetostatics


@pytest.mark.parametrize(
    ("k", "serendipity", "error"),  # HArDCore 8.0; for k = 0, an independent implementation with an exact load
    [(0, False, 0.290122), (1, False, 0.1319), (2, False, 0.0337903), (1, True, 0.131414), (2, True, 0.033157)],
)
def test_reference_on_a_box(k, serendipity, error):
    report = run("magnetostatics", "box:4", k, serendipity=serendipity)
    assert report.errors["graph_discrete"] == pytest.approx(error, rel=5e-3)


@pytest.mark.parametrize("k", [0, 1, 2])
@pytest.mark.parametrize(("dim", "sizes"), [(2, (6, 12)), (3, (3, 5))])
def test_order_with_a_variable_permeability(dim, sizes, k):
    meshes = [ddr.mesh.voronoi(n, dim) for n in sizes]
    coarse, fine = (run("magnetostatics", mesh, k, case="variable-permeability").errors for mesh in meshes)
    assert all(rate(coarse[name], fine[name], meshes) > k + 0.8 for name in coarse)


@pytest.mark.parametrize("k", [0, 1])
def test_order_around_a_void(k):
    meshes = [hollow(ddr.mesh.box(n)) for n in (3, 6)]
    coarse, fine = (run("magnetostatics", mesh, k).errors for mesh in meshes)
    assert all(rate(coarse[name], fine[name], meshes) > k + 0.8 for name in coarse)


@pytest.mark.parametrize("kind", COMPLEXES)
@pytest.mark.parametrize("cut", [ring, hollow, apart])
def test_polynomial_fields_are_exact_with_a_tensor_on_any_topology(kind, cut):
    mesh = cut((ddr.mesh.simplex if kind == "feec" else ddr.mesh.box)([3, 3, 3 if cut is hollow else 1]))
    mu, A = np.array([[2, 1, 0], [1, 2, 0], [0, 0, 4]]), (y * z + x, x * x - y, y * y)
    H = tuple(np.linalg.inv(mu) @ np.array(curl(A)))
    solution = magnetostatics(COMPLEXES[kind](mesh, 2), curl(H), mu, tangential_potential=A, flux=A)
    assert (
        max(solution.magnetic_field.error(H), solution.potential.error(A), solution.flux_density.error(curl(A))) < 1e-9
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_a_current_slab_with_a_jump_in_permeability(dim):
    """J = e_z gives H = x e_y by Ampère's law, whatever μ(x) is."""
    mesh = ddr.mesh.box(4, dim).with_regions(iron=lambda p: p[0] < 0.5, air=lambda p: p[0] > 0.5)
    H, walls = (0, x, 0)[:dim], ("left", "front", "back") if dim == 3 else ("left", "bottom", "top")
    solution = magnetostatics(
        ddr.DDR(mesh, 1), (0, 0, 1) if dim == 3 else 1, {"iron": 1e4, "air": 1}, tangential_field={walls: H}
    )
    assert solution.magnetic_field.error(H) < 1e-8
    assert solution.energy == pytest.approx((1e4 + 7) / 48)


@pytest.mark.parametrize("k", [0, 1, 2])
def test_a_jump_of_1e4_in_any_units(k):
    mesh = ddr.mesh.voronoi(3).with_regions(iron=lambda p: p[0] + p[1] < 1, air=lambda p: p[0] + p[1] >= 1)
    X, current = ddr.DDR(mesh, k), (0.5 - y, x - 0.5, 1)
    plain, physical = (magnetostatics(X, current, {"iron": 1e4 * mu, "air": mu}) for mu in (1, 4e-7 * np.pi))
    assert max(plain.residual, physical.residual) < 1e-8
    assert physical.potential.norm() == pytest.approx(4e-7 * np.pi * plain.potential.norm(), rel=1e-7)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"permeability": 0}, "permeability must be positive"),
        ({"permeability": x - 0.5}, "permeability must be positive, and is not in cell 0"),
        ({"permeability": x - 0.02}, "permeability must be positive"),
        ({"permeability": np.diag([1, 1, -1])}, "permeability must be positive"),
        ({"permeability": np.eye(3) + np.eye(3, k=1)}, "permeability must be symmetric"),
        ({"tangential_field": {"left": 0}, "tangential_potential": {"left": 0}}, "two conditions on facet"),
        ({"current": lambda p: (p - 0.5) / np.linalg.norm(p - 0.5, axis=0) ** 3}, "net flux out of a void"),
    ],
)
def test_bad_input(data, message):
    with pytest.raises(ValueError, match=message):
        magnetostatics(ddr.DDR(hollow(ddr.mesh.box(3)), 0), **data)


@pytest.mark.parametrize("data", [{"current": (x - 0.5, 0, 0)}, {"current": (0, 0, 1), "tangential_field": 0}])
def test_a_current_that_is_no_curl_gets_a_warning(data):
    with pytest.warns(UserWarning, match="curl of no field"):
        magnetostatics(ddr.DDR(ddr.mesh.box(3), 1), **data)


def _wound_core(family):
    """A bar of iron through a round coil, whose cells make a staircase."""

    def radius(p):
        return np.hypot(p[0], p[1])

    return family((10, 10, 4), bounds=[(-0.05, 0.05)] * 2 + [(-0.02, 0.02)]).with_regions(
        iron=lambda p: abs(p[:2]).max(axis=0) < 0.01,
        coil=lambda p: (abs(radius(p) - 0.03) < 0.011) & (abs(p[2]) < 0.01),
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("kind", "k"), [("feec", 0), ("serendipity", 1)])
def test_a_coil_keeps_its_current_out_of_the_iron(kind, k):
    mesh = _wound_core(ddr.mesh.simplex if kind == "feec" else ddr.mesh.box)
    X, current = COMPLEXES[kind](mesh, k), {"coil": lambda p: 1e6 * np.array([-p[1], p[0] + 0.002, 0 * p[0]]) / 0.03}
    H = magnetostatics(X, current, {"iron": 0.1, ...: 4e-7 * np.pi}).magnetic_field
    densities = np.linalg.norm(X.Hdiv.field(X.curl @ H.dofs).cell_means(), axis=0)
    assert densities[mesh.regions["coil"]].mean() == pytest.approx(1e6, rel=0.1)
    assert np.delete(densities, mesh.regions["coil"]).max() < 1e-3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("walls", [(), ("bottom",), ("bottom", "top")])
def test_a_current_with_terminals(walls):
    """A sheet of J = e_z in x < 1/2 has H = min(x, 1/2) e_y, whichever of its terminals has H × n."""
    mesh, H = ddr.mesh.box(4).with_regions(sheet=lambda p: p[0] < 0.5), lambda p: (0, np.minimum(p[0], 0.5), 0)
    solution = magnetostatics(
        ddr.DDR(mesh, 1), {"sheet": (0, 0, 1)}, tangential_field={("left", "front", "back", *walls): H}
    )
    assert solution.magnetic_field.error(H) < 1e-9


def test_a_wire_that_ends_in_the_air_gets_a_warning():
    mesh = ddr.mesh.box(3).with_regions(wire=lambda p: (abs(p - 0.5) < 0.1).all(axis=0))
    with pytest.warns(UserWarning, match="curl of no field"):
        magnetostatics(ddr.DDR(mesh, 1), {"wire": (0, 0, 1)})


@pytest.mark.filterwarnings("error")
def test_a_jump_of_1e8_on_flat_cells():
    mesh = ddr.mesh.box(4, bounds=[(0, 1), (0, 1), (0, 1e-4)]).with_regions(iron=lambda p: p[0] < 0.5)
    data = {"permeability": {"iron": 1e8, ...: 1}, "tangential_field": {("left", "front", "back"): (0, x, 0)}}
    assert magnetostatics(ddr.DDR(mesh, 1), (0, 0, 1), **data).magnetic_field.error((0, x, 0)) < 1e-6


def test_the_wound_leg_of_a_gapped_core_has_an_even_field(shared):
    """NGSolve 6.2 at order 3 has a mean of 1.283 T, and a standard deviation of 0.005."""
    mesh, mu0 = ddr.read_mesh(shared / "meshes/engineering/coil_core.msh"), 4e-7 * np.pi
    current = {"coil": lambda p: 2.5e6 * np.array([-p[1], p[0], 0 * p[0]]) / np.hypot(p[0], p[1])}
    B = magnetostatics(ddr.FEEC(mesh, 1), current, {"core": 1e5 * mu0, ...: mu0}).flux_density
    samples = B((*np.mgrid[-0.0099:0.0099:15j, -0.0099:0.0099:15j], 1e-4))[2]
    assert samples.std() < 0.01 and samples.mean() == pytest.approx(1.283, rel=0.04)
