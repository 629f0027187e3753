import numpy as np
import pytest
import sympy
from fields import COMPLEXES, polynomial
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import meshes

import ddr
from ddr._command._run import run
from ddr._command.cases._case import curl, grad, x, y
from ddr.schemes import quad_rot
from ddr.spaces import RotRotSpace

complexes = st.builds(ddr.DDR, meshes(2), st.integers(0, 3), st.booleans(), st.sampled_from([None, 1.0]))
STREAM, PRESSURE = sympy.cos(3 * (x + y)) + sympy.sin(2 * x) * sympy.exp(y), y * sympy.sin(3 * x)
RING = ddr.mesh.box(5, 2).without([12])


def solved(X, stream, p=sympy.S.Zero):
    u = curl(stream)
    force = tuple(a + b for a, b in zip(curl(curl(curl(curl(u)))), grad(p, 2), strict=True))
    return u, quad_rot(X, force, tangential_field=u, rot=curl(u), pressure=p, flux=u)


def close(one, other, tolerance=1e-8):
    return abs(one - other).max() <= tolerance * max(abs(other).max(), 1)


@settings(max_examples=8)
@given(complexes)
def test_interpolation_commutes_with_grad_and_rot(X):
    V, q, v = RotRotSpace(X), polynomial(X.H1, X.degree + 3), polynomial(X.Hcurl, X.degree + 3)
    assert abs(V.rot @ V.grad).max() < 1e-9
    assert close(V.grad @ X.H1.interpolate(q), V.interpolate(grad(q, 2), 0))
    skeleton = X.H1.interpolate(curl(v))[: V.dim - X.Hcurl.dim]
    assert close(V.rot @ V.interpolate(v, curl(v)), np.r_[X.L2.interpolate(curl(v)), skeleton])


@settings(max_examples=8)
@given(complexes)
def test_the_products_are_exact_on_polynomials(X):
    V, v, w = RotRotSpace(X), polynomial(X.Hcurl, X.degree + 2), polynomial(X.Hcurl, X.degree)
    dofs, zero = V.interpolate(v, curl(v)), X.Hcurl.field(np.zeros(X.Hcurl.dim))
    assert dofs @ V.stiffness() @ dofs == pytest.approx(zero.error(curl(curl(v)), relative=False) ** 2, rel=1e-6)
    assert V.norm(dofs := V.interpolate(w, curl(w))) == pytest.approx(V.field(dofs).norm(), rel=1e-8)


@pytest.mark.parametrize("k", [0, 1, 2])
@pytest.mark.parametrize(("mesh", "holes"), [(ddr.mesh.voronoi(2, 2), 0), (ddr.mesh.box(3, 2).without([4]), 1)])
def test_the_cohomology_is_that_of_the_domain(mesh, holes, k):
    V = RotRotSpace(X := ddr.DDR(mesh, k))
    G, R, A = V.grad.toarray(), V.rot.toarray(), V.stiffness().toarray()
    free, inner = np.delete(np.arange(V.dim), V.boundary_dofs()), np.delete(np.arange(X.H1.dim), X.H1.boundary_dofs())
    held = np.delete(R, X.L2.dim + X.H1.boundary_dofs(), axis=0)[:, free]
    for first, second, betti in ((G, R, (1, holes, 0)), (G[np.ix_(free, inner)], held, (0, holes, 1))):
        one, two = np.linalg.matrix_rank(first), np.linalg.matrix_rank(second)
        assert (first.shape[1] - one, len(first) - one - two, len(second) - two) == betti
    assert np.linalg.matrix_rank(A[np.ix_(free, free)]) == two


@settings(max_examples=8)
@given(complexes)
def test_the_scheme_is_exact_on_polynomials(X):
    V = RotRotSpace(X)
    u, found = solved(X, polynomial(X.H1, X.degree + 1))
    assert close(found.dofs, V.interpolate(u, curl(u)), 1e-7)
    u, found = solved(X, polynomial(X.H1, X.degree + 3))
    assert close(V.rot @ found.dofs, V.rot @ V.interpolate(u, curl(u)), 1e-7)
    assert found.rot.error(curl(u)) < 1e-7 and found.rot_rot.error(curl(curl(u))) < 1e-7


@pytest.mark.parametrize("kind", COMPLEXES)
def test_the_stages_solve_the_coupled_system_on_several_components(kind):
    X = COMPLEXES[kind](ddr.mesh.simplex(5, 2).without(lambda p: abs(p[0] - 0.3) < 0.1), 2)
    V, M, force = RotRotSpace(X), X.Hcurl.mass(), (sympy.exp(y), x * y)
    found = quad_rot(X, force, tangential_field={"top": (x, 0)}, rot={"left": y}, pressure=x * x)
    load = np.pad(X.Hcurl.load(force) - M @ X.grad @ found.pressure.dofs, (0, V.dim - X.Hcurl.dim))
    terms = abs(A := V.stiffness()) @ abs(found.dofs) + abs(load).max()
    assert abs(np.delete((A @ found.dofs - load) / terms, V.boundary_dofs())).max() < 1e-12
    assert abs(np.delete(X.grad.T @ M @ found.field.dofs, X.H1.boundary_dofs())).max() < 1e-12


def test_the_errors_on_a_locally_refined_mesh_are_those_of_hardcore():
    mesh = ddr.mesh.box(8, 2).refined(lambda p: p.max(axis=0) < 0.5).refined(lambda p: p.max(axis=0) < 0.25)
    errors = run("quad-rot", mesh, 1, settings={"stabilization": 1}).errors
    assert list(errors.values())[:4] == pytest.approx([0.317525, 0.0999868, 0.0198651, 0.218623], rel=1e-4)


@pytest.mark.parametrize("k", [0, 1, 2])
def test_the_errors_have_order_k_plus_one(k):
    coarse, fine = (run("quad-rot", f"simplex:{n}", k).errors for n in (6, 12))
    assert all(np.log2(coarse[name] / error) > k + 0.85 for name, error in fine.items())


@pytest.mark.parametrize("unit", [1e-6, 1e4])
@pytest.mark.parametrize(
    "mesh",
    [RING, ddr.mesh.box((100, 2), bounds=[(0, 10), (0, 0.01)]), ddr.mesh.box(24, 2, grading=100)],
    ids=["ring", "long", "graded"],
)
def test_any_domain_in_any_units(mesh, unit):
    scaled = {x: x / unit, y: y / unit}
    u, found = solved(ddr.DDR(mesh.mapped(lambda p: unit * p), 2), STREAM.subs(scaled), PRESSURE.subs(scaled) / unit**4)
    assert found.field.error(u) < 5e-3 and found.rot_rot.error(curl(curl(u))) < 5e-3


@pytest.mark.parametrize(
    ("mesh", "options", "message"),
    [
        (ddr.mesh.box(1), {}, "this mesh is 3D"),
        (ddr.mesh.sphere(1), {}, "quad-rot .* this mesh is a surface"),
        (RING, {"rot": (1, 2)}, "rot must be a real number"),
        (RING, {"tangential_field": {"lid": 0}}, "unknown boundary 'lid'"),
        (RING, {"pressure": {"hole": 1}}, "harmonic part"),
        (RING, {"solver": "petsc"}, "only the direct solvers"),
    ],
)
def test_bad_input_is_refused(mesh, options, message):
    with pytest.raises(ValueError, match=message):
        quad_rot(ddr.DDR(mesh), **options)
