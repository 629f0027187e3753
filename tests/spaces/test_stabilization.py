"""The default product. The errors are those of a separate implementation of its formula."""

import numpy as np
import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import block_array
from scipy.sparse.linalg import eigsh

import ddr
from ddr.mesh import box, simplex, voronoi

SLAB = [(0, 1), (0, 1), (0, 0.01)]


def bump(p):
    return np.sin(np.pi * p[0]) * np.sin(np.pi * p[1])


def poisson(X):
    sides = X.H1.boundary_dofs(["left", "right", "front", "back"])
    return X.H1.field(ddr.solvers.solve(X.stiffness(0), 2 * np.pi**2 * X.H1.load(bump), fixed=sides)).error(bump)


def darcy(X):
    V, Q, b = X.Hdiv, X.L2, X.L2.mass() @ X.div
    matrix, loads = block_array([[V.mass(), -b.T], [b, None]]), np.r_[np.zeros(V.dim), 2 * np.pi**2 * Q.load(bump)]
    p = ddr.solvers.solve(matrix, loads, fixed=V.boundary_dofs(["top", "bottom"]))[V.dim :]
    return Q.norm(p - Q.interpolate(bump)) / Q.norm(Q.interpolate(bump))


def maxwell(X):
    free = np.setdiff1d(np.arange(X.Hcurl.dim), X.Hcurl.boundary_dofs())
    a, m = X.stiffness(1)[free][:, free], X.Hcurl.mass()[free][:, free]
    values = np.sort(eigsh(a, 5, m, sigma=1, which="LA", return_eigenvectors=False))
    return abs(values / np.pi**2 / [2, 2, 2, 3, 3] - 1).max()


def stokes(X):
    def u(p):
        (sx, sy, _), (cx, cy, _) = np.sin(np.pi * p), np.cos(np.pi * p)
        return np.array([sx * cy, -cx * sy, 0 * sx])

    data = {"force": lambda p: 2 * np.pi**2 * u(p), "vorticity": lambda p: (0, 0, 2 * np.pi * bump(p))}
    return ddr.schemes.stokes(X, **data).velocity.error(u)


@pytest.mark.parametrize(
    ("problem", "mesh", "k", "published", "default"),
    [
        (poisson, lambda: box(8, bounds=SLAB), 0, 0.941, 0.0236),
        (poisson, lambda: box(4, bounds=SLAB), 1, 0.0600, 0.0111),
        (poisson, lambda: voronoi(3), 1, 0.0789, 0.0229),
        (poisson, lambda: voronoi(3), 2, 0.00819, 0.00358),
        (darcy, lambda: box(6), 0, 0.148, 0.0294),
        (darcy, lambda: voronoi(6, bounds=SLAB), 0, 0.0528, 0.0388),
        (maxwell, lambda: voronoi(5), 0, 0.414, 0.00445),
        (stokes, lambda: simplex(3), 1, 0.220, 0.0579),
        (stokes, lambda: voronoi(4, dim=2).extruded(3, height=0.01), 1, 2.32, 0.0584),
    ],
)
def test_errors_with_both_products(problem, mesh, k, published, default):
    mesh = mesh()
    assert problem(ddr.DDR(mesh, k)) == pytest.approx(default, rel=0.01)
    assert problem(ddr.DDR(mesh, k, stabilization=1)) == pytest.approx(published, rel=0.01)


@pytest.mark.parametrize("dim", [2, 3])
@given(data=st.data())
def test_the_product_is_the_same_on_an_affine_image(dim, data):
    """At k = 0 the unknowns are circulations and fluxes, which an affine map keeps."""
    mesh = data.draw(strategies.meshes(dim, strategies.KINDS[:-1]))
    F = np.triu(np.ones((dim, dim))) * [1, 30, 0.1][:dim]
    soup = mesh._soup()
    soup.points = soup.points @ F.T
    X, Y, det = ddr.DDR(mesh, 0), ddr.DDR(ddr.Mesh._from_soup(soup), 0), np.linalg.det(F)
    inverse = np.linalg.inv(F)
    for name, weight in (("Hcurl", F @ F.T / det), ("Hdiv", inverse.T @ inverse * det)):
        plain, image = getattr(X, name).mass(), getattr(Y, name).mass(weight)
        assert abs(plain - image).max() < 1e-9 * abs(plain).max()


def test_the_factor_is_a_number_that_gives_the_same_product_again():
    mesh = voronoi(3, 2)
    for X in (ddr.DDR(mesh), ddr.DDR(mesh, stabilization=0.7)):
        assert X.stabilization == 0.7
        assert abs(ddr.DDR(mesh, stabilization=X.stabilization).Hcurl.mass() - X.Hcurl.mass()).max() < 1e-12


def test_a_tensor_that_is_not_definite_is_stabilised_by_its_mean_eigenvalue():
    V = ddr.DDR(voronoi(3, 2)).Hcurl
    assert abs(V.mass(np.diag([1, 0])) + V.mass(np.diag([0, 1])) - V.mass()).max() < 1e-12
    assert abs(V.mass(-np.diag([1, 5])) + V.mass(np.diag([1, 5]))).max() < 1e-12
