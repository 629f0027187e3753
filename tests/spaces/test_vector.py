"""The identities of the space of vectors with a full gradient."""

import numpy as np
import pytest
import sympy
from fields import polynomial, smooth
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import eigh, eigvalsh
from strategies import meshes
from sympy.abc import x, y, z

import ddr
from ddr.spaces import VectorSpace
from ddr.spaces._vector_calculus import vector_calculus


def complexes():
    return st.one_of(
        st.builds(ddr.DDR, meshes(dim), st.integers(0, top), stabilization=st.sampled_from([None, 0.1]))
        for dim, top in ((2, 3), (3, 1))
    )


def jacobian(v):
    return sympy.Matrix(v).jacobian([x, y, z][: len(v)])


def random(V):
    return V.interpolate(smooth(V)) * np.random.default_rng(0).normal(size=V.dim)


@pytest.mark.parametrize(
    ("family", "dim", "counts"),
    [("simplex", 2, [9, 17, 27]), ("box", 2, [12, 22, 34]), ("simplex", 3, [16, 53, 108]), ("box", 3, [30, 93, 180])],
)
def test_the_unknowns_of_a_cell(family, dim, counts):
    mesh = getattr(ddr.mesh, family)(1, dim)
    assert [len(VectorSpace(ddr.DDR(mesh, k)).cell_dofs()[0]) for k in range(3)] == counts


@settings(max_examples=12)
@given(complexes())
def test_polynomials_of_degree_k_plus_1_are_exact_and_not_stabilised(X):
    V = VectorSpace(X)
    v = polynomial(V, X.degree + 1)
    u, slopes = V.interpolate(v), jacobian(v)
    assert V.field(u).error(v) < 1e-9
    assert V.gradient(u).error(slopes) < 1e-8
    assert V.strain(u).error((slopes + slopes.T) / 2) < 1e-8
    assert u @ V.stiffness(3) @ u == pytest.approx(3 * V.gradient(u).norm() ** 2, rel=1e-6)
    assert u @ V.stiffness(symmetric=True) @ u == pytest.approx(2 * V.strain(u).norm() ** 2, rel=1e-6)
    for product in (u @ V.mass() @ u, V.norm(u) ** 2, u @ V.product(V) @ u, V.load(v) @ u):
        assert product == pytest.approx(V.field(u).norm() ** 2, rel=1e-6)
    assert V.boundary_load(1, normal=True) @ u == pytest.approx(V.field(u).flux(), abs=1e-9 * V.norm(u))


@settings(max_examples=10)
@given(complexes())
def test_the_divergence_commutes_and_is_that_of_the_field(X):
    V = VectorSpace(X)
    v, u = smooth(V), random(V)
    exact = X.L2.interpolate(jacobian(v).trace())
    assert X.L2.norm(V.div @ V.interpolate(v) - exact) < 1e-8 * X.L2.norm(exact)
    slopes = V.field(u).grad()
    assert V.divergence(u).error(sum((slopes[i, i] for i in range(1, X.mesh.dim)), slopes[0, 0])) < 1e-9
    assert V.divergence(u).error(X.L2.field(V.div @ u)) < 1e-9
    points = X.mesh.facets.centroids[X.mesh.facets.on()].T
    assert V.evaluation(points) @ u == pytest.approx(V.field(u)(points).ravel(), rel=1e-6)


@settings(max_examples=10)
@given(complexes())
def test_the_load_of_any_gradient_is_that_of_a_pressure(X):
    V, phi = VectorSpace(X), smooth(X.H1)
    load = V.load(tuple(phi.diff(a) for a in (x, y, z)[: X.mesh.dim]))
    assert abs(load + X.L2.load(phi) @ V.div - V.boundary_load(phi, normal=True)).max() < 1e-8 * abs(load).max()


def test_the_load_takes_each_cell_s_own_piece_of_a_force():
    X = ddr.DDR(ddr.mesh.box(4, 2).with_regions(heavy=lambda p: p[1] < 0.5), 1)
    V, potential = VectorSpace(X), {"heavy": 3 * y, ...: y + 1}
    load = V.load({"heavy": (0, 3), ...: (0, 1)}) + X.L2.load(potential) @ V.div
    assert abs(np.delete(load, V.boundary_dofs())).max() < 1e-12


@settings(max_examples=8)
@given(complexes())
def test_convection_does_no_work_and_has_its_derivative(X):
    V, convection = VectorSpace(X), vector_calculus(X).convection
    u, change = random(V), V.interpolate(smooth(V))
    assert abs(convection(u) @ u) < 1e-11 * (abs(convection(u)) @ abs(u))
    difference = (convection(u + change) - convection(u - change)) / 2
    assert abs(convection.derivative(u) @ change - difference).max() < 1e-9 * abs(difference).max()


def test_the_damping_takes_energy_and_has_its_derivative():
    X = ddr.DDR(ddr.mesh.voronoi(3, 2), 1)
    V, damping = VectorSpace(X), vector_calculus(X).damping
    u, change = random(V), 1e-6 * V.interpolate(smooth(V))
    assert damping(u) @ u > 0
    assert abs(damping(V.interpolate(polynomial(V, 2)))).max() < 1e-12
    difference = (damping(u + change) - damping(u - change)) / 2
    assert abs(damping.derivative(u) @ change - difference).max() < 1e-6 * abs(difference).max()


@pytest.mark.parametrize(("dim", "k"), [(2, 0), (2, 2), (3, 0), (3, 1)])
@pytest.mark.parametrize("family", [ddr.mesh.simplex, ddr.mesh.voronoi])
def test_the_kernels_are_the_translations_and_the_rigid_motions(family, dim, k):
    V = VectorSpace(ddr.DDR(family(4 - dim + (family is ddr.mesh.voronoi), dim), k))
    for symmetric, count in ((False, dim), (True, 3 * dim - 3)):
        matrix = V.stiffness(symmetric=symmetric).toarray()
        assert (eigvalsh(matrix, np.diag(matrix.diagonal())) < 1e-10).sum() == count


def test_the_inf_sup_constant_and_the_first_stokes_eigenvalue():
    X = ddr.DDR(ddr.mesh.voronoi(8, 2), 0, stabilization=0.1)
    V = VectorSpace(X)
    free = np.setdiff1d(np.arange(V.dim), V.boundary_dofs())
    a, m, q = V.stiffness().toarray()[free][:, free], V.mass().toarray()[free][:, free], X.L2.mass().toarray()
    b = q @ V.div.toarray()[:, free]
    assert np.sqrt(eigvalsh(b @ np.linalg.solve(a, b.T), q)[1]) == pytest.approx(0.60, abs=0.01)
    solenoidal = eigh(b.T @ b)[1][:, : len(free) - len(b) + 1]
    assert eigvalsh(*(solenoidal.T @ form @ solenoidal for form in (a, m)))[0] == pytest.approx(52.3447, rel=0.06)


def test_without_the_surplus_the_stiffness_is_copies_of_that_of_h1():
    X = ddr.DDR(ddr.mesh.voronoi(2, 3), 1)
    second = vector_calculus(X).vectors.copies[:, 1]
    assert abs(VectorSpace(X).stiffness()[second][:, second] - X.stiffness(0)).max() < 1e-10


@pytest.mark.parametrize("dim", [2, 3])
def test_cell_blocks_and_periodic_fields(dim):
    V = VectorSpace(ddr.DDR(ddr.mesh.simplex(2, dim), 1))
    assert abs(V.assemble(V.cell_mass(2 + x)) - V.mass(2 + x)).max() < 1e-12
    P = V.periodic([("left", "right")]).toarray()
    assert P.shape == (V.dim, V.dim - len(V.boundary_dofs("right")))
    u = V.interpolate((sympy.exp(y + (dim - 2) * z**2) * sympy.cos(2 * sympy.pi * x),) * dim)
    assert P @ np.linalg.lstsq(P, u)[0] == pytest.approx(u, abs=1e-9)


def test_a_complex_without_all_the_moments_is_refused():
    mesh = ddr.mesh.simplex(2, 2)
    for X, cause in ((ddr.FEEC(mesh), "not FEEC"), (ddr.DDR(mesh, 1, True), "serendipity=True"), (mesh, "got Mesh")):
        with pytest.raises(ValueError, match=cause):
            VectorSpace(X)
