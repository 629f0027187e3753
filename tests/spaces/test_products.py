"""Products between spaces, and periodic subspaces."""

from itertools import product

import numpy as np
import pytest
import strategies
from fields import COMPLEXES, spaces
from hypothesis import given, settings
from hypothesis import strategies as st

import ddr


def random_field(space, degree, random):
    """A polynomial of each coordinate's powers, with complex coefficients."""
    dim = space.mesh.dim
    slopes = random.normal(size=(*space.shape, dim + 1))
    factor = random.normal() + 1j * random.normal()
    return lambda p: factor * (slopes[..., :dim] @ p + slopes[..., dim:]) ** degree


def on_mesh(X, function):
    return ddr.apply(lambda _, values: values, X.L2.field(np.zeros(X.L2.dim)), function)


def facet_sum(mesh, facets, integrand):
    """∫ integrand(points, normals), by Gauss points on the facets' own simplices."""
    from ddr.operators._integrals._nodes import integrate

    def at(nodes):
        normals = np.broadcast_to(mesh.facets.normals[nodes.owners].T[:, :, None], nodes.points.shape)
        values = integrand(nodes.points.reshape(mesh.dim, -1), normals.reshape(mesh.dim, -1))
        return values.reshape(1, *nodes.points.shape[1:])

    return integrate(mesh._geometry(mesh.dim - 1), facets, at, 0, 6).sum()


def trace(space, values, normals):
    if not space.shape:
        return values
    normal = (values * normals).sum(axis=0) * normals
    return normal if space._name == "Hdiv" else values - normal


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("kind", COMPLEXES)
@settings(max_examples=4)
@given(data=st.data())
def test_product_is_exact_on_polynomials_for_every_pair(dim, kind, data):
    mesh = data.draw(strategies.meshes(dim, [strategies.simplices] if kind == "feec" else strategies.KINDS))
    k, random = data.draw(st.integers(0, 4 - dim)), np.random.default_rng(data.draw(st.integers(0, 99)))
    mesh.regions["first"], mesh.boundaries["some"] = np.arange(1), mesh.facets.on()[::2]
    X = COMPLEXES[kind](mesh, k)
    fields = [(V, random_field(V, k, random)) for V in 2 * spaces(X)]
    fields = [(V, field, V.interpolate(field)) for V, field in fields]
    for (V, v, left), (W, w, right) in product(fields[:4], fields[4:]):
        table = random.normal(size=V.shape + W.shape)

        def weight(p, table=table):
            return np.multiply.outer(table, 1 + 1j * p[0])

        def integrand(p, a, b, V=V, W=W, weight=weight):
            count = p.shape[1]
            return np.einsum(
                "in,ijn,jn->n",
                a.reshape(-1, count),
                weight(p).reshape(-1, b.size // count, count),
                b.reshape(-1, count),
            )

        inside = on_mesh(X, lambda p, v=v, w=w, f=integrand: f(p, v(p), w(p)))
        for where in (None, "first"):
            found = left @ V.product(W, weight, where) @ right
            assert found == pytest.approx(inside.integral(where), rel=1e-7, abs=1e-9)
        if X.L2 not in (V, W):
            found = left @ V.product(W, weight, "some") @ right
            wanted = facet_sum(
                mesh,
                mesh.boundaries["some"],
                lambda p, n, V=V, W=W, v=v, w=w, f=integrand: f(p, trace(V, v(p), n), trace(W, w(p), n)),
            )
            assert found == pytest.approx(wanted, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
def test_products_on_a_boundary_have_the_traces_of_its_loads(dim):
    X = ddr.DDR(ddr.mesh.voronoi(2, dim), 1)
    one, vector = X.H1.interpolate(1), np.arange(1.0, dim + 1)
    for V in (X.H1, X.Hdiv):
        assert V.product(X.H1, 3, "top") @ one == pytest.approx(V.boundary_load(3, "top"), abs=1e-12)
        assert one @ X.H1.product(V, {"top": 3}) == pytest.approx(V.boundary_load(3, "top"), abs=1e-12)
    assert X.Hcurl.product(X.H1, vector, "top") @ one == pytest.approx(X.Hcurl.boundary_load(vector, "top"), abs=1e-12)


def test_finite_elements_have_one_product():
    X = ddr.FEEC(ddr.mesh.simplex(2), 1)
    assert all(abs(V.product(V, 2j) - V.mass(2j)).max() < 1e-12 for V in X.spaces)


@pytest.mark.parametrize("weight", [1j, np.array([[2 + 1j, 1], [1, 3 + 2j]]), lambda p: 1 + 1j * p[0]])
def test_a_complex_mass_is_its_real_part_plus_i_times_its_imaginary_part(weight):
    V = ddr.DDR(ddr.mesh.voronoi(3, 2), 1).Hcurl
    real, imaginary = (
        V.mass((lambda p, f=f: f(weight(p))) if callable(weight) else f(weight)) for f in (np.real, np.imag)
    )
    assert abs(V.mass(weight) - real - 1j * imaginary).max() < 1e-11
    assert abs(V.assemble(V.cell_mass(weight)) - V.mass(weight)).max() < 1e-11


def tiled(kind, dim, seed):
    """A periodic mesh whose twins differ in their numbers and orientations, sheared."""
    mesh = (ddr.mesh.simplex if kind == "feec" else ddr.mesh.box)(2, dim, grading=lambda t: t**1.5)
    if kind != "feec":
        mesh = mesh.refined() if dim == 2 else mesh
    return strategies.renumbered(mesh, seed).mapped(lambda p: (np.eye(dim) + 0.3 * np.eye(dim, k=1)) @ p)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("kind", COMPLEXES)
@settings(max_examples=2)
@given(k=st.integers(1, 2), seed=st.integers(0, 99), bloch=st.booleans())
def test_periodic_spaces_form_a_complex_and_hold_periodic_fields(dim, kind, k, seed, bloch):
    X = COMPLEXES[kind](tiled(kind, dim, seed), k - (kind == "feec" and dim == 3))
    names = list(X.mesh.boundaries)
    pairs, angles = list(zip(names[::2], names[1::2], strict=True)), 2 * np.pi + bloch * np.arange(1, dim + 1)
    wave = np.linalg.solve((np.eye(dim) + 0.3 * np.eye(dim, k=1)).T, angles)
    P = [V.periodic(pairs, np.exp(1j * angles) if bloch else None).toarray() for V in X.spaces]

    def outside(basis, columns):
        return abs(columns - basis @ np.linalg.lstsq(basis, columns)[0]).max() / abs(columns).max()

    ranks = [0]
    for l in range(dim):
        assert outside(P[l + 1], X.d(l) @ P[l]) < 1e-9
        ranks.append(np.linalg.matrix_rank(X.d(l) @ P[l], 1e-8))
    for V, basis in zip(X.spaces, P, strict=True):
        amplitude = np.arange(1, dim + 1) if V.shape else 1
        assert outside(basis, V.interpolate(lambda p, a=amplitude: np.multiply.outer(a, np.exp(1j * wave @ p)))) < 1e-8
    betti = [basis.shape[1] - below - above for basis, below, above in zip(P, ranks, [*ranks[1:], 0], strict=True)]
    assert betti == ([0] * (dim + 1) if bloch else [1, 2, 1] if dim == 2 else [1, 3, 3, 1])


def test_one_pair_takes_its_phase_as_a_number():
    V, pairs = ddr.DDR(ddr.mesh.box(2, 2)).H1, [("left", "right")]
    assert (V.periodic(pairs, 1j) != V.periodic(pairs, [1j])).nnz == 0


def test_periodic_rotations():
    V = ddr.spaces.RotationSpace(ddr.DDR(tiled("ddr", 2, 1), 1))
    P, u = V.periodic([("left", "right")]).toarray(), V.interpolate(lambda p: (p[1] ** 2, p[1] + 1))
    assert P @ np.linalg.lstsq(P, u)[0] == pytest.approx(u, abs=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X: X.H1.product(X.Hcurl), r"product of H1 and Hcurl must be a vector of 2 numbers"),
        (lambda X: X.Hcurl.product(X.Hcurl, (1, 2)), "must be a number or a 2 x 2 tensor"),
        (lambda X: X.H1.product(ddr.DDR(ddr.mesh.box(2, 2)).H1), "different meshes, of 9 and 4 cells"),
        (lambda X: X.H1.product(2.0), "another space first"),
        (lambda X: X.L2.product(X.H1, 1, "left"), "L2 has no trace"),
        (lambda X: X.H1.product(X.H1, 1, "lfet"), "unknown region or boundary 'lfet'"),
        (lambda X: X.H1.periodic([("left", "right")]), r"not a translate of 'left'.*facet \d+, at \(0, .*no twin"),
        (lambda X: X.H1.periodic([("left", "top")]), "not a translate"),
        (lambda X: X.H1.periodic([("left", "left")]), "no facet in common"),
        (lambda X: X.H1.periodic(("left", "right")), "a list of pairs"),
        (lambda X: X.H1.periodic([1]), "a list of pairs"),
        (lambda X: X.H1.periodic([("left", "right")], [1, 2]), "one for each pair"),
        (lambda X: ddr.DDR(ddr.mesh.box(2, 2)).H1.periodic([("left", "right")] * 2, [1, -1]), "contradict"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(ddr.DDR(ddr.mesh.voronoi(3, 2), 1))
