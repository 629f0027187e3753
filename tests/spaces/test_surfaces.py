from functools import cache, partial

import numpy as np
import pytest
import scipy.linalg
import sympy
from surfaces import SADDLE, SPHERE, TORUS, ball, onto_sphere, saddle, skin, x, y, z

import ddr

SCALAR, VECTOR = sympy.exp(x) * sympy.sin(y + z), sympy.Matrix([y * z, sympy.cos(x), x - z**2])
SERENDIPITY = partial(ddr.DDR, serendipity=True)
CASES = {
    "sphere": (lambda: ddr.DDR(ddr.mesh.sphere(2), 1), SPHERE, (1, 0, 1)),
    "torus": (lambda: ddr.DDR(ddr.mesh.torus(4), 0), TORUS, (1, 2, 1)),
    "torus, serendipity": (lambda: SERENDIPITY(ddr.mesh.torus(4), 2), TORUS, (1, 2, 1)),
    "polygons": (lambda: ddr.DDR(ball(), 2), SPHERE, (1, 0, 1)),
    "saddle": (lambda: ddr.DDR(saddle(), 1), SADDLE, (1, 0, 0)),
    "triangles": (
        lambda: ddr.FEEC(skin(ddr.mesh.simplex(2, bounds=[(-1, 1)] * 3)).lifted(onto_sphere), 1),
        SPHERE,
        (1, 0, 1),
    ),
}


@cache
def complex_of(name):
    return CASES[name][0]()


def close(a, b, tolerance=1e-8):
    a, b = (one.toarray() if hasattr(one, "toarray") else np.asarray(one) for one in (a, b))
    return abs(a - b).max() <= tolerance * abs(b).max()


@pytest.mark.parametrize("name", CASES)
def test_the_complex_is_exact_and_commutes_with_interpolation(name):
    X, (_, level, betti) = complex_of(name), CASES[name]
    ranks = [np.linalg.matrix_rank(d.toarray()) for d in (X.grad, X.curl)]
    assert X.betti == betti == (X.H1.dim - ranks[0], X.Hcurl.dim - sum(ranks), X.L2.dim - ranks[1])
    assert abs(X.curl @ X.grad).max() < 1e-12
    assert close(X.grad @ X.H1.interpolate(SCALAR), X.Hcurl.interpolate(level.grad(SCALAR)))
    assert close(X.curl @ X.Hcurl.interpolate(VECTOR), X.L2.interpolate(level.curl(VECTOR)))
    assert close(X.div @ X.Hdiv.interpolate(VECTOR), X.L2.interpolate(level.div(VECTOR)))


@pytest.mark.parametrize("X", [complex_of("saddle"), ddr.DDR(skin(ddr.mesh.voronoi(2)).without([0]), 1)])
def test_loads_products_and_fields_agree(X):
    random, weight = np.random.default_rng(0), lambda p: 2 + p[2]
    for V in (X.H1, X.Hcurl, X.Hdiv, X.L2):
        u, f = V.field(random.normal(size=V.dim)), VECTOR if V.shape else SCALAR
        assert close(V.load(f) @ u.dofs, (u @ f if V.shape else u * f).integral())
        assert close(V.product(V, weight) @ u.dofs, V.load(u * weight))
        assert close(V.evaluation(X.mesh.centroids.T) @ u.dofs, u(X.mesh.centroids.T).ravel())
    tensor, v = np.array([[2, 1, 0], [0, 3, 1], [1, 0, 1]]), X.Hdiv.field(random.normal(size=X.Hdiv.dim))
    assert close(X.Hcurl.product(X.Hdiv, tensor) @ v.dofs, X.Hcurl.load(tensor @ v))
    assert close(X.L2.product(X.Hdiv, VECTOR) @ v.dofs, X.L2.load(v @ VECTOR))


def test_the_theorems_of_gauss_and_stokes_hold_on_an_open_surface():
    X = complex_of("saddle")
    one, u, v = X.H1.interpolate(1), X.Hcurl.interpolate(VECTOR), X.Hdiv.interpolate(VECTOR)
    unit = X.H1.field(one)
    curl, div = ((unit * operator(VECTOR)).integral() for operator in (SADDLE.curl, SADDLE.div))
    assert close(X.Hcurl.boundary_load(1, normal=True) @ u, curl)
    assert close(
        [X.Hdiv.boundary_load(1) @ v, X.H1.boundary_load(VECTOR, normal=True) @ one, (unit * VECTOR).flux()], div
    )
    assert close(one @ X.H1.product(X.Hdiv, where="boundary") @ v, div)
    assert close([X.H1.boundary_load(1, "top") @ one, unit.integral("top")], 2**0.5)


def _tilted(p):
    return np.array([[2, 2], [-2, 1], [1, -2]]) / 3 @ p


def _rolled(p):
    return np.sin(2 * p[0]) / 2, p[1], np.cos(2 * p[0]) / 2


@pytest.mark.parametrize("family", [ddr.DDR, partial(SERENDIPITY, stabilization=1)])
@pytest.mark.parametrize("plane", [ddr.mesh.voronoi((3, 3)), ddr.mesh.box((15, 14))])
def test_bending_without_stretching_changes_no_matrix(family, plane):
    flat = ddr.Mesh(_tilted(plane.points.T).T, list(plane._topology.polygons), surface=True)
    X = family(plane, 1)
    for Y in (family(flat, 1), family(plane.lifted(_rolled), 1)):
        for l in (0, 1):
            assert close(Y.eigenmodes(l, 3, essential="boundary")[0], X.eigenmodes(l, 3, essential="boundary")[0])
        edges = X.Hcurl.boundary_dofs()
        for V, W in ((X.Hcurl, Y.Hcurl), (X.Hdiv, Y.Hdiv)):
            assert close(*(S.product(S, where="boundary")[edges][:, edges] for S in (V, W)))


def test_periodic_fields_close_the_seam_of_a_tube():
    strip = ddr.mesh.box((10, 2), bounds=[(0, 1), (0, 1)])
    X = ddr.DDR(strip.lifted(lambda p: (np.cos(2 * np.pi * p[0]), np.sin(2 * np.pi * p[0]), 2 * p[1])), 2)
    for l, V in enumerate((X.H1, X.Hcurl)):
        P = V.periodic([("left", "right")])
        values = scipy.linalg.eigvalsh(*((P.T @ A @ P).toarray() for A in (X.stiffness(l), V.mass())))
        assert close(values[values > 1e-6][:3], [[1, 1, np.pi**2 / 4], 1 + np.pi**2 / 4 - np.eye(3)[0]][l], 1e-3)


def test_fluxes_cross_the_kinks_of_a_polyhedron():
    X = ddr.FEEC(skin(ddr.mesh.simplex(1)), 1)
    for V in (X.Hcurl, X.Hdiv):
        u = np.random.default_rng(0).normal(size=V.dim)
        assert close(V.interpolate(V.field(u)), u)


def test_a_tensor_acts_by_its_tangential_part():
    X = complex_of("sphere")
    projection = sympy.eye(3) - SPHERE.normal * SPHERE.normal.T
    assert close(X.Hcurl.mass(3 * projection), X.Hcurl.mass(3))
    assert close(X.eigenmodes(0, 2, stiffness=projection)[0], X.eigenmodes(0, 2)[0])


# From a separate implementation: the errors of the eigenvalue 6 in H1 and in Hcurl, of u, and of its gradient.
@pytest.mark.parametrize(
    ("k", "errors"), [(0, [1.059e-2, 1.484e-2, 6.291e-3, 6.424e-2]), (1, [5.434e-5, 4.117e-5, 1.320e-4, 4.028e-3])]
)
def test_errors_on_the_sphere(k, errors):
    X = ddr.DDR(ddr.mesh.sphere(16), k, stabilization=1)
    u = X.inverse(0, mass=1).solve(X.H1.load(SCALAR - SPHERE.div(SPHERE.grad(SCALAR))))
    found = [abs(X.eigenmodes(l, 8)[0][3:] / 6 - 1).max() for l in (0, 1)]
    found += [X.H1.field(u).error(SCALAR), X.Hcurl.field(X.grad @ u).error(SPHERE.grad(SCALAR))]
    assert np.allclose(found, errors, rtol=1e-3, atol=0)


def test_eigenvalues_of_the_torus_converge_at_order_2k_plus_2():
    errors = [ddr.DDR(ddr.mesh.torus(n), 2).eigenmodes(0, 1)[0][0] - 0.2493680569 for n in (6, 12)]
    assert np.log2(abs(errors[0] / errors[1])) > 5.5


def test_gradients_of_fields_are_those_on_the_surface():
    errors = []
    for n in (4, 8):
        X = ddr.DDR(ddr.mesh.sphere(n), 2)
        u, v = X.H1.field(X.H1.interpolate(SCALAR)), X.Hcurl.field(X.Hcurl.interpolate(VECTOR))
        errors.append([u.grad().error(SPHERE.grad(SCALAR)), np.trace(v.grad()).error(SPHERE.div(VECTOR))])
    assert (np.log2(np.divide(*errors)) > [2.7, 1.7]).all()
    assert close(ddr.DDR(ball(), 0).H1.interpolate(u), u(ball().points.T))  # as data on another mesh


@pytest.mark.parametrize("mesh", [ddr.mesh.sphere(2, 3.0), ddr.mesh.torus(3), skin(ddr.mesh.voronoi(2))])
def test_fields_are_saved_and_written(mesh, tmp_path):
    X, random = SERENDIPITY(mesh, 2), np.random.default_rng(0)
    fields = {name: (V := getattr(X, name)).field(random.normal(size=V.dim)) for name in ("H1", "Hcurl", "Hdiv", "L2")}
    fields["mixed"] = fields["H1"].grad() + fields["L2"] * fields["Hdiv"]
    ddr.save(tmp_path / "a.ddr", **fields)
    for name, loaded in ddr.load(tmp_path / "a.ddr").items():
        assert close(loaded(mesh.centroids.T), fields[name](mesh.centroids.T))
        assert loaded.dofs is None or close(loaded.dofs, fields[name].dofs)
    place = X.H1.field(X.H1.interpolate(1)) * (x, y, z)
    for subdivide in (None, 3):
        ddr.write_vtu(tmp_path / "a.vtu", mesh, place=place, subdivide=subdivide)
        written = pytest.importorskip("meshio").read(tmp_path / "a.vtu")
        assert close(written.point_data["place"], written.points)


def test_a_map_of_ones_own_is_not_saved(tmp_path):
    with pytest.raises(ValueError, match="holds no code"):
        ddr.save(tmp_path / "a.ddr", mesh=saddle())
    assert not list(tmp_path.iterdir())
