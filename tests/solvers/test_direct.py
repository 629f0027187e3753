import os
from importlib.util import find_spec

import numpy as np
import pytest
from scipy import sparse

import ddr
from ddr._command._run import run
from ddr.solvers import Factor, available, solve
from ddr.solvers._direct._dissection import Dissection
from ddr.solvers._hodge import Hodge
from ddr.solvers._krylov import gmres

pytestmark = pytest.mark.solvers
each_solver = pytest.mark.parametrize("solver", available())


def laplacian(n=12):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    return sparse.csr_array(sparse.kronsum(line, line))


def test_the_required_solvers_are_installed():
    required = set(filter(None, os.environ.get("DDR_REQUIRE", "superlu").split(",")))
    assert required <= {*available(), *(["petsc"] if find_spec("petsc4py") else [])}


@each_solver
@pytest.mark.parametrize("spd", [True, False])
def test_factors_solve_and_update(solver, spd):
    A = laplacian()
    x = np.random.default_rng(0).normal(size=(A.shape[0], 3))
    wider = A + sparse.eye_array(144) + 0.1 * (sparse.eye_array(144, k=5) + sparse.eye_array(144, k=-5))
    with Factor(A, spd=spd, solver=solver) as factor:
        for matrix in (A, 2 * A, wider, A, laplacian(5)):
            factor.update(matrix)
            np.testing.assert_allclose(factor.solve(matrix @ x[: matrix.shape[0]]), x[: matrix.shape[0]], atol=1e-11)
    with pytest.raises(ValueError, match="closed"):
        factor.solve(np.ones(25))


@each_solver
def test_saddle_point_with_prescribed_unknowns(solver):
    B = sparse.eye_array(40, 144, k=9) - sparse.eye_array(40, 144, k=30)
    A = sparse.block_array([[laplacian(), B.T], [B, None]], format="csr")
    x, fixed = np.random.default_rng(0).normal(size=184), [7, 3, 100]
    for values in (x, x[fixed]):
        np.testing.assert_allclose(solve(A, A @ x, fixed=fixed, values=values, solver=solver), x, atol=1e-10)


@each_solver
@pytest.mark.parametrize(
    ("problem", "options", "group", "name", "value", "tolerance"),
    [  # HArDCore 8.0
        ("stokes", {}, "errors", "u_discrete", 0.178133, 2e-3),
        ("magnetostatics", {}, "errors", "graph_discrete", 0.131414, 5e-3),
        ("navier-stokes", {"case": "cavity", "settings": {"viscosity": 0.01}}, "norms", "u_discrete", 0.197276, 5e-3),
    ],
)
def test_schemes_on_each_solver(solver, problem, options, group, name, value, tolerance):
    report = run(problem, "box:4", 1, serendipity=True, solver=solver, **options)
    assert report.summary()[group][name] == pytest.approx(value, rel=tolerance)
    assert report.residual < 1e-9


def test_the_dissection_bounds_the_fill_and_keeps_it_low():
    X = ddr.DDR(ddr.mesh.voronoi(6), 0)
    layout, dissection = X._operators.layout(0), Dissection(X.mesh)
    matrix = (X.stiffness(0) + X.H1.mass()).toarray()

    def fill(order):
        return np.count_nonzero(np.linalg.cholesky(matrix[order][:, order]))

    dissected = fill(dissection.order(layout))
    assert dissected <= dissection.cost(layout)[0] < 1.5 * dissected
    assert dissected < fill(np.random.default_rng(0).permutation(len(matrix))) / 2


def test_factors_that_cannot_fit_are_refused(monkeypatch):
    monkeypatch.setattr(f"{Hodge.__module__}.available_bytes", lambda: 1e4)
    with pytest.raises(ddr.SolverError, match="GB is free.*--solver petsc"):
        ddr.schemes.stokes(ddr.DDR(ddr.mesh.box(4), 1), (0, 0, 1))


def test_gmres_ends_at_the_degree_of_the_minimal_polynomial():
    values, b = np.tile([1.0, 2.0, 5.0], 10), np.ones(30)
    x, residual = gmres(lambda v: values * v, b, lambda v: v, 1e-12, 3)
    np.testing.assert_allclose(x, b / values)
    assert residual < 1e-12 < gmres(lambda v: values * v, b, lambda v: v, 1e-12, 2)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"b": np.ones(3)}, "144 unknowns"),
        ({"b": np.full(144, np.nan)}, "not finite"),
        ({"b": np.full(144, "1")}, "must be an array of numbers"),
        ({"fixed": [0], "values": np.sin}, "V.interpolate"),
        ({"fixed": [200]}, "indices from 0 to 143"),
        ({"solver": "umfpack"}, "choose from cholmod, pardiso, superlu"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve(laplacian(), **{"b": np.ones(144)} | arguments)
