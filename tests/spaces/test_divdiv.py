"""The div-div complex: its identities on random meshes, and what every space does."""

import numpy as np
import pytest
import strategies
import sympy
from fields import ring
from hypothesis import given, settings
from hypothesis import strategies as st

import ddr
from ddr._command.cases._case import curl, div, grad, x, y, z
from ddr.operators import _calculus as calculus
from ddr.spaces import DivDivSpace, SymCurlSpace

DEGREES = st.integers(2, 4)
SOUND = tuple(kind for kind in strategies.KINDS if kind is not strategies.tiny_edges)


class Ridge:
    """A constant symmetric tensor times g(a · x + b), whose derivatives are known. Two of them are added."""

    def __init__(self, dim, degree=None):
        random = np.random.default_rng(0)
        self.slopes, tensors = random.uniform(-0.6, 0.6, (2, dim)), random.normal(size=(2, dim, dim))
        self.tensors, self.degree = tensors + tensors.mT, degree

    def _profiles(self, p, order):
        s = self.slopes @ p + 0.3
        return (
            np.sin(s + order * np.pi / 2) if self.degree is None else (np.poly1d([1, 0]) ** self.degree).deriv(order)(s)
        )

    def __call__(self, p):
        return np.einsum("tij,tn->ijn", self.tensors, self._profiles(p, 0))

    def divdiv(self, p):
        return np.einsum("tij,ti,tj->t", self.tensors, self.slopes, self.slopes) @ self._profiles(p, 2)


def assert_close(found, expected, tolerance=1e-9):
    assert abs(found - expected).max() <= tolerance * abs(expected).max()


def check_identities(mesh, k):
    S, smooth, polynomial = DivDivSpace(ddr.DDR(mesh, k)), Ridge(mesh.dim), Ridge(mesh.dim, k)
    divdiv, dofs = S.divdiv, S.interpolate(smooth)
    assert_close(divdiv @ dofs, S.L2.interpolate(smooth.divdiv), 1e-7)
    assert np.linalg.matrix_rank(divdiv.toarray()) == S.L2.dim
    dofs = S.interpolate(polynomial)
    field, mass = S.field(dofs), S.mass()
    assert field.error(polynomial) < 1e-8
    assert_close(mass @ dofs, S.load(polynomial), 1e-7)  # the stabilisation vanishes
    np.linalg.cholesky(mass.toarray())
    # The potential has the cell's moments, which are the last unknowns.
    anything, own = np.random.default_rng(0).normal(size=S.dim), mesh.num_cells * S._operators.width(mesh.dim)
    assert_close(S.interpolate(S.field(anything))[-own:], anything[-own:], 1e-7)
    # So has the trace those of its facet, and the ridges do not change them.
    operators, facets = S._operators, np.arange(len(mesh.facets))
    gram = calculus.gram(operators.facets, facets, k - 2, k)
    trace, low = (S._potential(mesh.dim - 1) @ anything).reshape(len(facets), -1, 1), gram.shape[1]
    projected = np.linalg.solve(gram[:, :, :low], gram @ trace)[:, :, 0]
    assert_close(projected, anything[operators.dofs(0, mesh.dim - 1, facets)[:, :low]])


@settings(max_examples=8)
@given(strategies.meshes(2), DEGREES)
def test_identities_in_2d(mesh, k):
    check_identities(mesh, k)


@settings(max_examples=3)
@given(strategies.meshes(3, (strategies.voronoi, strategies.hanging, strategies.not_star_shaped)), st.integers(2, 3))
def test_identities_in_3d(mesh, k):
    check_identities(mesh, k)


@pytest.mark.parametrize(
    ("space", "mesh", "counts"),
    [
        (DivDivSpace, lambda: ddr.mesh.simplex(1, 2), (24, 39, 57)),
        (SymCurlSpace, lambda: ddr.mesh.simplex(1, 2), (24, 36, 50)),
        (DivDivSpace, lambda: ddr.mesh.simplex(1, 3), (99, 182, 300)),
        (DivDivSpace, lambda: ddr.mesh.box(1, 3), (161, 272, 422)),
    ],
)
def test_the_unknowns_of_a_cell(space, mesh, counts):
    assert tuple(len(space(ddr.DDR(mesh(), k)).cell_dofs()[0]) for k in (2, 3, 4)) == counts


def vector(degree):
    return ((x - 2 * y + 1) / 3) ** degree + x * y, ((2 * x + y - 1) / 3) ** degree


def sym_curl(v):
    rows = sympy.Matrix([curl(component) for component in v])
    return (rows + rows.T) / 2


@settings(max_examples=6)
@given(strategies.meshes(2, SOUND), DEGREES)
def test_the_complex_is_exact_and_commutes(mesh, k):
    X, v = ddr.DDR(mesh, k), vector(k + 1)
    V, S = SymCurlSpace(X), DivDivSpace(X)
    C, D = V.sym_curl.toarray(), S.divdiv.toarray()
    assert abs(D @ C).max() < 1e-10 * (abs(D) @ abs(C)).max()
    assert np.linalg.matrix_rank(C / np.linalg.norm(C, axis=1, keepdims=True)) == V.dim - 3 == S.dim - S.L2.dim
    for rigid in ((1, 0), (0, 1), (x, y)):
        assert S.norm(C @ V.interpolate(rigid)) < 1e-8
    dofs = V.interpolate(v)
    assert S.norm(C @ dofs - S.interpolate(sym_curl(v))) < 1e-8 * S.norm(C @ dofs)
    assert V.field(dofs).error(v) < 1e-9
    assert_close(V.mass() @ dofs, V.load(v))
    np.linalg.cholesky(V.mass().toarray())


def test_sym_curl_commutes_on_vertices_and_edges_for_any_field():
    X, v = ddr.DDR(ddr.mesh.voronoi(3, 2), 3), (sympy.sin(x + 2 * y), sympy.exp(x - y))
    V, S = SymCurlSpace(X), DivDivSpace(X)
    outer = S.dim - X.mesh.num_cells * 15
    assert_close((V.sym_curl @ V.interpolate(v))[:outer], S.interpolate(sym_curl(v))[:outer], 1e-8)


def test_a_hole_adds_three_fields_that_are_no_sym_curl():
    X = ddr.DDR(ring(ddr.mesh.box(3, 2)), 2)
    S = DivDivSpace(X)
    assert S.dim - S.L2.dim - np.linalg.matrix_rank(SymCurlSpace(X).sym_curl.toarray()) == 3


@pytest.mark.parametrize("dim", [2, 3])
def test_boundary_loads_integrate_by_parts(dim):
    S, u = DivDivSpace(ddr.DDR(ddr.mesh.voronoi(2, dim), 2)), (x + 2 * y - (z if dim == 3 else 1)) ** 4
    inside = S.L2.load(u) @ S.divdiv - S.load(sympy.hessian(u, (x, y, z)[:dim]))
    assert_close(S.boundary_load(u) - S.boundary_load(grad(u, dim), normal=True), inside)


def test_the_compliance_inverts_the_law_of_a_plate():
    S, curvature = DivDivSpace(ddr.DDR(ddr.mesh.hexagonal(2), 2)), sympy.hessian(x**3 * y + y**2, (x, y))
    moments = 5 * (0.7 * curvature + 0.3 * curvature.trace() * sympy.eye(2))
    assert_close(S.mass(1 / 5, poisson=0.3) @ S.interpolate(moments), S.load(curvature))
    assert_close(S.assemble(S.cell_mass(1 + x)).toarray(), S.mass(1 + x).toarray())


def test_data_is_not_asked_for_outside_the_mesh():
    coarse, fine = (ddr.DDR(ddr.mesh.voronoi(n, 2), 2) for n in (2, 3))
    for space, data in ((DivDivSpace, Ridge(2, 2)), (SymCurlSpace, vector(3))):
        field = space(coarse).field(space(coarse).interpolate(data))
        assert space(fine).field(space(fine).interpolate(field)).error(data) < 1e-7


def test_only_the_symmetric_part_counts():
    S, tensor = DivDivSpace(ddr.DDR(ddr.mesh.voronoi(2, 2), 2)), sympy.Matrix([[x, x * y**2], [x**3, 1]])
    symmetric = (tensor + tensor.T) / 2
    assert_close(S.interpolate(tensor), S.interpolate(symmetric))
    assert_close(S.divdiv @ S.interpolate(tensor), S.L2.interpolate(div(tuple(map(div, symmetric.tolist())))))


CASES = [(DivDivSpace, 2), (DivDivSpace, 3), (SymCurlSpace, 2)]


@pytest.mark.parametrize(("space", "dim"), CASES)
def test_fields_are_evaluated_multiplied_saved_and_written(space, dim, tmp_path):
    X = ddr.DDR(ddr.mesh.voronoi(2, dim), 5 - dim)
    V, random = space(X), np.random.default_rng(0)
    field, points = V.field(random.normal(size=V.dim) + 1j), random.uniform(size=(dim, 3))
    assert_close(V.evaluation(points) @ field.dofs, field(points).ravel())
    assert field.dofs.conj() @ V.product(V) @ field.dofs == pytest.approx(field.norm() ** 2)
    one, weight = X.H1.interpolate(1), random.normal(size=V.shape)
    assert field.dofs @ V.product(X.H1, weight) @ one == pytest.approx((field.integral() * weight).sum())
    ddr.save(tmp_path / "f.ddr", field=field)
    assert_close(ddr.load(tmp_path / "f.ddr")["field"].dofs, field.dofs)
    ddr.write_vtu(tmp_path / "f.vtu", X.mesh, field=field.real)
    assert ddr.read_mesh(tmp_path / "f.vtu").num_cells == X.mesh.num_cells


@pytest.mark.parametrize(("space", "dim"), CASES)
def test_periodic_fields_are_in_the_periodic_subspace(space, dim):
    V = space(ddr.DDR(strategies.renumbered(ddr.mesh.box((2, 1, 1)[:dim], dim)), 5 - dim))
    pattern = np.random.default_rng(0).normal(size=V.shape)
    dofs = V.interpolate(lambda p: pattern[..., None] * np.sin(2 * np.pi * p[0] + p[1] + 2 * p[-1]))
    basis = V.periodic([("left", "right")]).toarray()
    assert basis.shape[1] == V.dim - len(V.boundary_dofs("right"))
    assert_close(basis @ np.linalg.lstsq(basis, dofs)[0], dofs, 1e-8)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: DivDivSpace(ddr.DDR(ddr.mesh.box(1, 2), 1)), "degree of 2 or more"),
        (lambda: DivDivSpace(ddr.mesh.box(1, 2)), "expected a complex"),
        (lambda: DivDivSpace(ddr.FEEC(ddr.mesh.simplex(1, 2), 2)), "not FEEC"),
        (lambda: DivDivSpace(ddr.DDR(ddr.mesh.sphere(1), 2)), "no meaning on a surface"),
        (lambda: SymCurlSpace(ddr.DDR(ddr.mesh.box(1, 3), 2)), "needs a 2D mesh"),
        (lambda: DivDivSpace(ddr.DDR(ddr.mesh.box(1, 2), 2)).mass(poisson=1), "between -1 and 1"),
        (lambda: DivDivSpace(ddr.DDR(ddr.mesh.box(1, 2), 2)).interpolate((x, y)), "2 x 2 tensor"),
        (lambda: (S := DivDivSpace(ddr.DDR(ddr.mesh.box(1, 2), 2))).product(S, (1, 2)), "rank 4"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
