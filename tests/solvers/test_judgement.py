"""Solves are judged by their backward error, and factors are checked."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import ddr
from ddr.solvers import Factor, available, solve
from ddr.solvers._direct import _pardiso

pytestmark = [pytest.mark.solvers, pytest.mark.filterwarnings("error")]
each_solver = pytest.mark.parametrize("solver", [None, *available()])


def stencil(centre, n=40, drift=0.0):
    line = sparse.diags_array([-1.0 - drift, centre, -1.0 + drift], offsets=[-1, 0, 1], shape=(n, n))
    return sparse.csr_array(sparse.kronsum(line, line))


def darcy(mesh, resistance=1.0, k=1):
    X = ddr.DDR(mesh, k)
    b = X.L2.mass() @ X.div
    return X, sparse.block_array([[X.Hdiv.mass(resistance), -b.T], [b, None]], format="csr")


@each_solver
@pytest.mark.parametrize("drift", [0, 0.01])
def test_an_indefinite_matrix_with_a_small_diagonal(solver, drift):
    A, x = stencil(1e-3, 100, drift), np.random.default_rng(0).normal(size=10000)
    assert Factor(A, solver=solver).solve(A @ x) == pytest.approx(x, abs=1e-7)


@each_solver
@pytest.mark.parametrize("resistance", [1e-12, 1, 1e12])
@pytest.mark.parametrize(("dim", "n", "k"), [(2, 8, 1), (3, 8, 0), (3, 3, 1)])
def test_darcy_between_no_flow_walls_in_any_units(solver, resistance, dim, n, k):
    X, A = darcy(ddr.mesh.simplex(n, dim), resistance, k)
    V, walls = X.Hdiv, [name for name in X.mesh.boundaries if name not in ("left", "right")]
    loads = np.r_[-V.boundary_load({"left": resistance}), np.zeros(X.L2.dim)]
    u = solve(A, loads, fixed=V.boundary_dofs(walls), solver=solver)[: V.dim]
    assert V.field(u).error((1, 0, 0)[:dim]) < 1e-11


@each_solver
@pytest.mark.parametrize("spd", [False, True])
def test_a_change_of_units_of_each_unknown_changes_nothing(solver, spd):
    random = np.random.default_rng(0)
    A, x, units = stencil(2), random.normal(size=1600), 10 ** random.uniform(-12, 12, (2, 1600))
    rows, columns = sparse.diags_array(units[1 - spd]), sparse.diags_array(units[0])
    assert units[0] * solve(rows @ A @ columns, rows @ (A @ x), spd=spd, solver=solver) == pytest.approx(x, abs=1e-10)


@each_solver
@pytest.mark.parametrize("imbalance", [1, 1e-3, 1e-6])
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_a_system_without_a_solution_is_called_singular(solver, imbalance, scale):
    X = ddr.DDR(ddr.mesh.voronoi(8, 2), 1)
    source = lambda p: p[0] - 0.5 + imbalance  # noqa: E731
    with pytest.raises(ddr.SolverError, match="singular"):
        solve(scale * X.stiffness(0), X.H1.load(source), solver=solver)
    with pytest.raises(ddr.SolverError, match="singular"):
        solve(scale * X.stiffness(0), X.H1.load(source), spd=True, solver=solver)
    X, A = darcy(X.mesh, scale)
    with pytest.raises(ddr.SolverError, match="singular"):
        solve(A, np.r_[np.zeros(X.Hdiv.dim), X.L2.load(source)], fixed=X.Hdiv.boundary_dofs(), solver=solver)


@each_solver
def test_an_empty_equation_is_called_singular(solver):
    with pytest.raises(ddr.SolverError, match="singular"):
        solve(sparse.diags_array([1.0, 0, 2]), np.ones(3), solver=solver)


@pytest.mark.parametrize("spd", [False, True])
def test_a_singular_system_with_solutions_gets_one(spd):
    X = ddr.DDR(ddr.mesh.voronoi(8, 2), 2)
    u = solve(X.stiffness(0), X.H1.load(lambda p: 6 - 12 * p[0]), spd=spd)
    assert X.Hcurl.field(X.grad @ u).error(lambda p: (6 * p[0] * (p[0] - 1), 0)) < 1e-9


def test_a_solution_with_few_digits_gets_a_warning():
    A = sparse.csr_array([[1, 1 / 3, 0.1], [1 / 3, 1 / 9 + 3e-15, 0.1 / 3], [0.1, 0.1 / 3, 7]])
    with pytest.raises((UserWarning, ddr.SolverError), match="ill-conditioned|singular to working precision"):
        solve(A, [0.3, -0.7, 0.9])


def test_a_solve_goes_on_where_cholesky_breaks_down():
    A, x = stencil(1.9), np.ones(1600)
    assert solve(A, A @ x, spd=True) == pytest.approx(x)


@each_solver
def test_an_update_may_need_other_pivots(solver):
    x = np.random.default_rng(0).normal(size=1600)
    with Factor(stencil(2), solver=solver) as factor:
        for A in (stencil(1e-3), stencil(1e-3, drift=0.01), stencil(2, drift=0.5)):
            factor.update(A)
            assert factor.solve(A @ x) == pytest.approx(x, abs=1e-7)


@each_solver
def test_threads_share_a_factor_and_nothing_copies_it(solver):
    A, xs = stencil(2, 60), np.random.default_rng(0).normal(size=(60, 3600))
    with Factor(A, spd=True, solver=solver) as factor, ThreadPoolExecutor(4) as pool:
        assert abs(np.array(list(pool.map(factor.solve, xs @ A))) - xs).max() <= 1e-9
        for duplicate in (copy.copy, copy.deepcopy, pickle.dumps):
            with pytest.raises(TypeError, match="cannot be copied"):
                duplicate(factor)


@pytest.mark.skipif("pardiso" not in available(), reason="Pardiso is not installed")
@pytest.mark.parametrize("spd", [False, True])
def test_pardiso_takes_64_bit_indices_for_a_large_matrix(spd, monkeypatch):
    monkeypatch.setattr(_pardiso, "_MOST_32", 100)
    factor, x = Factor(stencil(2), spd=spd, solver="pardiso"), np.arange(1600.0)
    assert factor._attempt._backend._structure[1].dtype == np.int64
    assert factor.solve(stencil(2) @ x) == pytest.approx(x, abs=1e-8)
