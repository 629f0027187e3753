"""The solvers that users' own schemes get: inverse, eigenmodes and newton."""

import numpy as np
import pytest
from fields import COMPLEXES, apart, hollow, ring
from scipy import sparse
from scipy.linalg import eigh

import ddr
from ddr.solvers import newton

pytestmark = [pytest.mark.solvers, pytest.mark.filterwarnings("error")]


def complex_on(kind, cut, dim, k=1):
    counts = [3] * dim if dim == 2 or cut is hollow else [3, 3, 1]
    mesh = cut((ddr.mesh.simplex if kind == "feec" else ddr.mesh.box)(counts))
    return COMPLEXES[kind](mesh.with_regions(metal=lambda p: p[1] < 0.3), k)


def matrices(X, l, stiffness, mass, essential):
    V = X.spaces[l]
    free = np.setdiff1d(np.arange(V.dim), V.boundary_dofs(essential or ()))
    return (X.stiffness(l, stiffness) if l < X.mesh.dim else 0 * V.mass()) + V.mass(mass), free


@pytest.mark.parametrize("kind", COMPLEXES)
@pytest.mark.parametrize(("cut", "dim", "k"), [(ring, 2, 2), (apart, 2, 0), (ring, 3, 1), (hollow, 3, 0)])
@pytest.mark.parametrize(
    ("stiffness", "mass", "essential"),
    [(2, 0, None), (1, 0, "boundary"), (1, 3, "left"), (1, -7, "left"), (2 - 1j, {"metal": 5j, ...: 0}, "top")],
)
def test_inverse_gives_the_solution_that_is_orthogonal_to_the_kernel(kind, cut, dim, k, stiffness, mass, essential):
    X, random = complex_on(kind, cut, dim, k), np.random.default_rng(0)
    for l, V in enumerate(X.spaces[: dim + (mass in (3, -7))]):
        A, free = matrices(X, l, stiffness, mass, essential)
        wanted = random.normal(size=V.dim)
        with X.inverse(l, stiffness, mass, essential) as inverse:
            u = inverse.solve(A @ wanted, wanted)
            assert abs(inverse.solve(2j * (A @ wanted), 2j * wanted) - 2j * u).max() <= 1e-8
        _, sizes, rows = np.linalg.svd(A[free][:, free].toarray())
        kernel, gap = rows[sizes < 1e-11 * sizes.max(initial=0)].conj(), u - wanted
        assert abs(np.delete(gap, free)).max(initial=0) < 1e-12
        assert abs(gap[free] - kernel.T @ (kernel.conj() @ gap[free])).max(initial=0) <= 1e-7
        assert abs(kernel @ (V.mass() @ u)[free]).max(initial=0) < 1e-7


@pytest.mark.parametrize("kind", COMPLEXES)
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("mass", [1e-11, 1e-9j, 1e-14j, {"metal": 1, ...: 1e-11j}, {"metal": 1e-11j, ...: 0}])
def test_a_faint_mass_still_holds_the_closed_forms(kind, dim, mass):
    X = complex_on(kind, ring, dim)
    for l, V in enumerate(X.spaces[:dim]):
        wanted = V.interpolate(lambda p, l=l: (1, p[0], 0)[:dim] if l else 1)  # its derivative is constant
        with X.inverse(l, 1, mass, "boundary" if l else None) as inverse:
            gap = inverse.solve(V.mass(mass) @ wanted, wanted) - wanted
        held = {"metal": 1, ...: 0} if isinstance(mass, dict) and not mass[...] else 1
        assert abs(gap.conj() @ V.mass(held) @ gap) < 1e-14 * V.norm(wanted) ** 2


def test_a_mass_too_faint_for_the_digits_of_the_load_is_told():
    X = ddr.DDR(ddr.mesh.voronoi(4, 2), 1)
    with pytest.raises(ddr.SolverError, match="the mass is too small"):
        X.inverse(1, mass=1e-15j, essential="boundary").solve(X.curl.T @ X.L2.load(lambda p: p[0]))


@pytest.mark.parametrize("solver", ddr.solvers.available())
def test_values_may_be_data(solver):
    X = ddr.DDR(ddr.mesh.voronoi(4, 2, bounds=[(0, 1e-3)] * 2), 1)
    inverse = X.inverse(0, 400, essential="boundary", solver=solver)
    assert X.H1.field(inverse.solve(np.zeros(X.H1.dim), 293)).error(293) < 1e-13
    assert X.H1.field(inverse.solve(X.H1.load(-800), lambda p: p[0] ** 2)).error(lambda p: p[0] ** 2) < 1e-11


@pytest.mark.parametrize("kind", COMPLEXES)
@pytest.mark.parametrize(("cut", "dim", "k"), [(ring, 2, 2), (apart, 2, 0), (ring, 3, 1), (hollow, 3, 0)])
@pytest.mark.parametrize("essential", [None, "boundary"])
def test_eigenmodes_are_those_of_the_dense_problem_above_its_kernel(kind, cut, dim, k, essential):
    X, weight = complex_on(kind, cut, dim, k), {"metal": 3e-9, ...: 1e-9}
    for l, V in enumerate(X.spaces[:dim]):
        A, free = matrices(X, l, 1e6, 0, essential)
        M = V.mass(weight)
        dense = (
            eigh(A[free][:, free].toarray(), M[free][:, free].toarray(), eigvals_only=True)
            if len(free)
            else np.zeros(0)
        )
        if count := min(7, (dense > 1e10).sum()):
            values, vectors = X.eigenmodes(l, count, 1e6, weight, essential)
            assert values == pytest.approx(dense[dense > 1e10][:count], rel=1e-8)
            assert vectors.T @ M @ vectors == pytest.approx(np.eye(count), abs=1e-8)
            assert abs((A @ vectors - M @ vectors * values)[free]).max() < 1e-7 * abs(A @ vectors).max()


@pytest.mark.parametrize("mesh", [lambda: ddr.mesh.box(4), lambda: ddr.mesh.voronoi(4), lambda: ddr.mesh.simplex(3)])
def test_the_cube_has_its_resonances_with_their_multiplicities_and_no_others(mesh):
    values, _ = ddr.DDR(mesh(), 1, serendipity=True).eigenmodes(1, 11, essential="boundary")
    assert values / np.pi**2 == pytest.approx([2] * 3 + [3] * 2 + [5] * 6, rel=0.06)


def test_newton_solves_bratus_problem_quadratically():
    """-u'' = exp(u) has u(1/2) = 0.14053921."""
    X, residuals = ddr.DDR(ddr.mesh.box((8, 1)), 2), []
    V, A, fixed = X.H1, X.stiffness(0), X.H1.boundary_dofs(["left", "right"])

    def residual(u):
        residuals.append(A @ u - V.load(np.exp(V.field(u))))
        return residuals[-1]

    u = newton(residual, lambda u: A - V.product(V, np.exp(V.field(u))), np.zeros(V.dim), fixed)
    assert V.field(u)([0.5, 0.5]) == pytest.approx(0.14053921, abs=1e-6) and len(residuals) < 8


@pytest.mark.parametrize("units", [1e-12, 1, 1e12])
def test_newton_damps_its_steps_in_any_units(units):
    scales = np.array([units, 1])
    u = newton(lambda u: scales * np.arctan(u - 1), lambda u: sparse.diags_array(scales / (1 + (u - 1) ** 2)), [30, -8])
    assert u == pytest.approx([1, 1], abs=1e-9)
    assert newton(lambda u: np.log(u), lambda u: sparse.diags_array(1 / u), [50.0]) == pytest.approx(1)
    assert newton(lambda u: u**3 - 1, lambda u: sparse.diags_array(3 * u**2), [1e5]) == pytest.approx(1)
    assert newton(lambda u: u * u + 1, lambda u: sparse.diags_array(2 * u), [1 + 1j]) == pytest.approx(1j)


def test_a_failed_newton_carries_its_last_iterate():
    with pytest.raises(ddr.SolverError, match="did not converge") as failure:
        newton(lambda u: u * u + 1, lambda u: sparse.diags_array(2 * u), [0.3, 2], fixed=[1])
    assert abs(failure.value.last[0]) < 0.01 and failure.value.last[1] == 2 and failure.value.history
    with pytest.raises(ddr.SolverError, match="check the Jacobian"):
        newton(lambda u: u - 1, lambda u: -sparse.eye_array(1), [0.0])
    with pytest.raises(ddr.SolverError, match="after 1 iterations, the Jacobian is not finite") as failure:
        newton(lambda u: u - 2, lambda u: [[2 if u[0] < 1 else np.inf]], [0.0])
    assert failure.value.last == pytest.approx([1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X: X.inverse(0).solve(X.H1.load(lambda p: p[0] - 0.499)), "not orthogonal to the kernel"),
        (lambda X: X.inverse(1, essential="boundary").solve(X.Hcurl.load(lambda p: p)), "not orthogonal to the kernel"),
        (lambda X: X.inverse(0, mass=1).solve(np.ones(3)), "got a right side with shape"),
        (lambda X: X.inverse(2), "mass vanishes"),
        (lambda X: X.inverse(0, 0), "stiffness and mass both vanish in cell 0"),
        (lambda X: X.inverse(0, mass=(1, 2)), "mass must be a number"),
        (lambda X: X.inverse(3), "l must be an integer from 0 to 2"),
        (lambda X: X.eigenmodes(1, 28), "28 modes were asked for, and this space has 27"),
        (lambda X: X.eigenmodes(0, 1, mass=-1), "mass must be positive"),
        (lambda X: newton(lambda u: u[:1], sparse.diags_array, np.ones(2)), "shape of the unknowns"),
        (lambda X: newton(np.sin, np.eye(2), np.ones(2)), "jacobian must be a function"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(ddr.DDR(ddr.mesh.voronoi(3, 2), 1))
