"""What must hold of every complex, on random meshes."""

from functools import cache

import numpy as np
import pytest
import strategies
from fields import COMPLEXES, derivatives, polynomial, smooth, spaces

import ddr
from ddr.spaces._data import on_cells

everywhere = pytest.mark.parametrize(
    ("kind", "dim", "k"),
    [(kind, dim, k) for kind in COMPLEXES for dim in (2, 3) for k in range(4) if k or kind != "serendipity"],
)


@cache
def complexes(kind, dim, k):
    """Over the degrees, a complex meets every family of meshes. The tests share them, and so their operators."""
    families, count = [strategies.simplices] if kind == "feec" else strategies.KINDS, 2 + (kind == "serendipity")
    draws = range(dim + count * k, dim + count * (k + 1))
    return [COMPLEXES[kind](strategies.sample(families[draw % len(families)], dim, draw), k) for draw in draws]


def on_random_meshes(test):
    """Run test(X) for each complex, dimension and degree, on a few seeded meshes."""

    @everywhere
    def run(kind, dim, k):
        for X in complexes(kind, dim, k):
            test(X)

    run.__name__ = test.__name__
    return run


@on_random_meshes
def test_d_of_d_vanishes(X):
    assert abs(X.curl @ X.grad).max() < 1e-9
    assert abs(X.div @ (X.curl if X.mesh.dim == 3 else X.grad)).max() < 1e-9


@on_random_meshes
def test_interpolation_commutes_with_d(X):
    for space, d, image, exact in derivatives(X):
        field = smooth(space)
        np.testing.assert_allclose(d @ space.interpolate(field), image.interpolate(exact(field)), atol=1e-7)


@on_random_meshes
def test_potentials_and_products_are_exact_on_polynomials(X):
    for space in spaces(X):
        u, v = (polynomial(space, X.degree + (space is X.H1), seed) for seed in (0, 1))
        dofs = space.interpolate(u)
        assert space.field(dofs).error(u) < 1e-9
        # (I u, w) = ∫ u · P w for every w, since the stabilisation vanishes on polynomials.
        load = space.load(u)
        mass = space.mass()
        # Rounding moves a sliver by eps times its aspect ratio, relative to its width, and mixes its unknowns.
        aspect = X.mesh.h / X.mesh._geometry(1).measures.min()
        round_off = 1e-15 * aspect * abs(mass).sum(axis=1) * abs(dofs).max()
        assert (abs(mass @ dofs - load) < 1e-9 * abs(load).max() + round_off).all()
        assert space.interpolate(v) @ load == pytest.approx(dofs @ space.load(v), abs=1e-9 * abs(dofs @ load))


def moments(X, data, shape):
    (piece,) = on_cells(X.mesh, data, [shape], "data")
    return piece.function.moments(piece.d, piece.entities, X.degree)


@on_random_meshes
def test_local_derivative_is_the_projection_of_d(X):
    """On fields whose traces the potentials reproduce one dimension down; div needs nothing of the field."""
    for space, d, image, exact in derivatives(X):
        field = smooth(space) if image is X.L2 else polynomial(space, X.degree + 1)
        local = image.field(d @ space.interpolate(field))
        np.testing.assert_allclose(moments(X, local, image.shape), moments(X, exact(field), image.shape), atol=1e-7)


@on_random_meshes
def test_products_are_symmetric_positive_definite(X):
    for space in spaces(X):
        mass = space.mass().toarray()
        scaled = mass / np.sqrt(np.outer(mass.diagonal(), mass.diagonal()))
        np.testing.assert_allclose(scaled, scaled.T, atol=1e-9)
        np.linalg.cholesky(scaled)  # raises unless definite


@on_random_meshes
def test_ranks_give_the_betti_numbers(X):
    matrices = [X.grad, X.curl, X.div][: X.mesh.dim]
    if X.Hcurl.dim < 1200:
        ranks = [0, *(np.linalg.matrix_rank(d.toarray(), tol=1e-7) for d in matrices), 0]
        dims = [d.shape[1] for d in matrices] + [X.L2.dim]
        assert tuple(n - ranks[l] - ranks[l + 1] for l, n in enumerate(dims)) == X.betti
    assert X.betti == (1,) + (0,) * X.mesh.dim


@on_random_meshes
def test_results_ignore_numbering_position_and_size(X):
    dim, scale, shift = X.mesh.dim, 1e-3, 0.7
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(dim, dim)))[0]
    turn[0] *= np.linalg.det(turn)
    mesh = strategies.renumbered(X.mesh, 0).mapped(lambda p: scale * (turn @ p + shift))
    Y = ddr.DDR(mesh, X.degree, X.serendipity) if isinstance(X, ddr.DDR) else ddr.FEEC(mesh, X.degree)

    def field(p):
        return (0.3 + p - p[::-1] / 2) ** (X.degree + 3)  # beyond the potentials, so the stabilisation counts

    for before, after in zip(spaces(X), spaces(Y), strict=True):
        part, back = (slice(None), turn) if before.shape else (0, 1)
        u = before.interpolate(lambda p: field(p)[part])  # noqa: B023
        v = after.interpolate(lambda p: np.dot(back, field(turn.T @ (p / scale - shift))[part]))  # noqa: B023
        assert after.dim == before.dim
        assert after.norm(v) / scale ** (dim / 2) == pytest.approx(before.norm(u), rel=1e-7)


@pytest.mark.parametrize("kind", COMPLEXES)
@pytest.mark.parametrize("dim", [2, 3])
def test_poincare_constants_stay_bounded_and_tend_to_those_of_the_cube(kind, dim):
    family = ddr.mesh.simplex if kind == "feec" else ddr.mesh.voronoi
    exact = [1 / np.pi, 1 / (np.pi * np.sqrt(2)), 1 / (np.pi * np.sqrt(3))][:dim]
    coarse, fine = (COMPLEXES[kind](family(n, dim), 1) for n in (2, 4))
    for l in range(dim):
        errors = [abs(X.poincare(l) / exact[l] - 1) for X in (coarse, fine)]
        assert errors[1] < errors[0] / 3


@pytest.mark.parametrize("kind", COMPLEXES)
@pytest.mark.parametrize("dim", [2, 3])
def test_polynomial_exactness_at_degree_five(kind, dim):
    mesh = ddr.mesh.simplex(1, dim) if kind == "feec" else ddr.mesh.voronoi([2, 2, 1][:dim], dim)
    X = COMPLEXES[kind](mesh, 5)
    for space in spaces(X):
        field = polynomial(space, 5 + (space is X.H1))
        assert space.field(space.interpolate(field)).error(field) < 1e-8


TETRAHEDRON = ddr.Mesh(np.vstack([np.zeros(3), np.eye(3)]), [[[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]])


@pytest.mark.parametrize(
    ("kind", "mesh", "table"),
    [
        ("serendipity", TETRAHEDRON, [(4, 10, 20), (6, 23, 53), (4, 18, 44), (1, 4, 10)]),
        ("serendipity", ddr.mesh.box(1), [(8, 20, 32), (12, 39, 77), (6, 24, 56), (1, 4, 10)]),
        ("feec", TETRAHEDRON, [(4, 10, 20), (6, 20, 45), (4, 15, 36), (1, 4, 10)]),
    ],
)
def test_unknowns_on_one_cell_are_those_of_droniou_2025(kind, mesh, table):
    dims = [[space.dim for space in spaces(COMPLEXES[kind](mesh, k))] for k in range(3)]
    assert list(zip(*dims, strict=True)) == table


def test_lowest_order_derivatives_are_signed_incidences():
    X = ddr.DDR(ddr.mesh.voronoi(2), 0)
    assert all(set(d.data) == {-1, 1} for d in (X.grad, X.curl, X.div))


@pytest.mark.parametrize("dim", [2, 3])
def test_finite_element_fields_are_conforming(dim):
    X, random = ddr.FEEC(ddr.mesh.simplex(2, dim), 2), np.random.default_rng(0)
    on_plane = np.vstack([np.full(20, 0.5), random.uniform(0.05, 0.95, (dim - 1, 20))])
    step = 1e-9 * np.eye(dim)[:, :1]
    for space, continuous in ((X.H1, ...), (X.Hcurl, slice(1, None)), (X.Hdiv, 0)):
        field = space.field(random.normal(size=space.dim))
        np.testing.assert_allclose(field(on_plane - step)[continuous], field(on_plane + step)[continuous], atol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"degree": -1}, "degree must be an integer from 0 to 10"),
        ({"degree": 1.5}, "degree"),
        ({"degree": 1000}, "degree"),
        ({"stabilization": 0}, "stabilization must be a positive"),
        ({"quadrature": -2}, "quadrature"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        ddr.DDR(ddr.mesh.box(1), **arguments)


def test_a_degree_that_cannot_fit_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("ddr.operators._construction.available_bytes", lambda: 1e9)
    with pytest.raises(ValueError, match="degree 10 on 512 cells needs over .* GB"):
        ddr.DDR(ddr.mesh.box(8), 10).Hcurl.mass()


def test_finite_elements_refuse_polygons():
    with pytest.raises(ddr.MeshError, match="cell 0 has 4 vertices; DDR"):
        ddr.FEEC(ddr.mesh.box(2, 2))
