"""The algebra of fields agrees with their values at points."""

import pickle

import numpy as np
import pytest
import strategies
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational, pi
from sympy.abc import x, y

import ddr

EXPRESSIONS = [
    lambda a, b, u, v: 2 * a - b + 1,
    lambda a, b, u, v: 3 - a * b / 2,
    lambda a, b, u, v: a / (2 + abs(b)),
    lambda a, b, u, v: 1j * a**2 - b**3 + a**0,
    lambda a, b, u, v: (1 + abs(a)) ** -0.5 + 2**b.real,
    lambda a, b, u, v: -u * a + v * u + 1,
    lambda a, b, u, v: u[0] * v[-1] + sum(u * v),
    lambda a, b, u, v: np.float64(2) * np.sin(a) * np.conj(b).imag * v + np.maximum(a, 0) * u,
    lambda a, b, u, v: (a**5 * b**4) ** 2,
]


def random_fields(mesh, k, seed):
    X, random = ddr.DDR(mesh, k), np.random.default_rng(seed)
    fields = [V.field(random.normal(size=V.dim)) for V in (X.H1, X.L2, X.Hcurl, X.Hdiv)]
    a, b, u, v = (field / abs(field.cell_means()).max() for field in fields)
    return X, (a, (1 + 1j) * b / 2, u, v)


def inner_points(mesh):
    """One in each cell, off its centroid, whether or not it is convex."""
    geometry = mesh._geometry(mesh.dim)
    return mesh.points[geometry.simplices.values[geometry.simplex_measures > 1e-3]].mean(axis=1).T


@pytest.mark.parametrize("dim", [2, 3])
@settings(max_examples=5)
@given(data=st.data())
def test_expressions_have_the_values_of_their_operands(dim, data):
    mesh = data.draw(strategies.meshes(dim, [strategies.voronoi, strategies.hanging, strategies.simplices]))
    _, fields = random_fields(mesh, data.draw(st.integers(0, 1)), data.draw(st.integers(0, 99)))
    points = inner_points(mesh)
    for expression in EXPRESSIONS:
        wanted = expression(*(field(points) for field in fields))
        assert expression(*fields)(points) == pytest.approx(wanted, rel=1e-8, abs=1e-9)
        assert ddr.apply(expression, *fields)(points) == pytest.approx(wanted, rel=1e-8, abs=1e-9)
    a, _, u, v = fields
    tensor = np.arange(dim**2).reshape(dim, dim)
    assert (v @ (tensor @ u))(points) == pytest.approx((v(points) * (tensor @ u(points))).sum(axis=0))
    assert (u.grad() @ v)[1](points) == pytest.approx((u[1].grad() @ v)(points))
    assert (a - x * y)(points) == pytest.approx(a(points) - points[0] * points[1])
    assert np.sin(a).grad()(points) == pytest.approx((np.cos(a) * a.grad())(points), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("dim", [2, 3])
@settings(max_examples=8)
@given(data=st.data())
def test_the_divergence_theorem(dim, data):
    """For a smooth polynomial, which has no jumps."""
    X = ddr.DDR(data.draw(strategies.meshes(dim)), 2)
    u = X.Hcurl.field(X.Hcurl.interpolate(lambda p: p * p[0] + 1j))
    divergence = ddr.apply(np.trace, u.grad())
    assert divergence.integral() == pytest.approx(u.flux(), abs=1e-8)
    assert divergence.cell_integrals().sum() == pytest.approx(u.flux("boundary"), abs=1e-8)
    assert u.grad().flux() == pytest.approx(2 * X.mesh.measure * np.eye(dim)[0], abs=1e-6)
    assert u.jumps().max() < 1e-7


def test_integrals_and_jumps_of_a_field_by_cell():
    mesh = ddr.mesh.box((2, 1), bounds=[(0, 2), (0, 3)]).with_regions(west=lambda p: p[0] < 1)
    Q = ddr.DDR(mesh, 1).L2
    a = Q.field(Q.interpolate({"west": y, ...: 0}))
    assert (a.integral(), a.integral("west"), a.integral("left"), a.integral(["top", "right"])) == pytest.approx(
        (4.5, 4.5, 4.5, 3)
    )
    assert a.cell_integrals() == pytest.approx([4.5, 0])
    assert a.jumps() == pytest.approx(3.0 * (mesh.facets.cells[:, 1] >= 0))
    assert (a * np.array([2.0, 5.0])).shape == (2,) and (a * {"west": 2}).integral() == pytest.approx(9)
    assert np.exp(a).integral("west") == pytest.approx(np.e**3 - 1)
    assert (1j * a).norm() == pytest.approx(3) and Q.norm(1j * a.dofs) == pytest.approx(3)


def test_results_are_data_with_no_search_for_points(monkeypatch):
    X, (a, b, u, _) = random_fields(ddr.mesh.voronoi(3, 2), 1, 0)
    monkeypatch.setattr(ddr.Mesh, "_locate", None)
    weight = ddr.apply(lambda g: np.eye(2)[..., None] + g[:, None] * g, u)
    one, along = X.H1.interpolate(1), X.Hcurl.interpolate((1, 0))
    assert along @ X.Hcurl.mass(weight) @ along == pytest.approx(1 + (u[0] ** 2).integral())
    assert X.H1.load(a * b) @ one == pytest.approx((a * b).integral())
    assert X.Hcurl.load((a, 2)) @ along == pytest.approx(a.integral())
    assert X.H1.boundary_load(abs(b) ** 2, "top") @ one == pytest.approx((b * np.conj(b)).integral("top"))


def test_a_long_chain_of_sums_stays_one_polynomial():
    _, (a, *_) = random_fields(ddr.mesh.box(2, 2), 1, 0)
    total = pickle.loads(pickle.dumps(sum(a / 2000 for _ in range(2000))))
    assert total.error(a) < 1e-12 and total.degree == a.degree


def test_fields_on_curved_cells():
    """Couette's flow between circles of radii 1 and 2."""
    ring = ddr.mesh.box((3, 12), bounds=[(1, 2), (0, 2 * np.pi)])
    with pytest.warns(UserWarning):
        ring = ddr.mesh.CurvedMesh(ring, lambda p: p[0] * [np.cos(p[1]), np.sin(p[1])], 4)
    u = ddr.schemes.hdg(ring, degree=3, velocity=lambda p: (-p[1], p[0])).velocity
    assert (u @ u).integral() == pytest.approx(7.5 * np.pi, rel=1e-5)
    assert np.sqrt(u @ u).integral("right") == pytest.approx(8 * np.pi, rel=1e-5)
    assert (u * u[0]).grad()[1, 1]([1.5, 0.1]) == pytest.approx(-1.5, rel=1e-4)
    assert abs(u.flux("left")) < 1e-9 and u.jumps().max() < 1e-4


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("polynomial", [True, False])
def test_numpys_functions_of_arrays_act_at_each_point_and_can_be_pickled(dim, polynomial):
    mesh = ddr.mesh.voronoi(2, dim)
    _, (a, b, u, v) = random_fields(mesh, 1, 0)
    fields = [a + 1j * b, u + 2j * v if polynomial else np.sin(u), v, u.grad() if polynomial else u.grad() * abs(a)]
    point = mesh.centroids[1] + 0.01
    for function in (
        lambda a, u, v, t: np.linalg.norm(u) + np.linalg.norm(t) + np.linalg.norm(a),
        lambda a, u, v, t: np.dot(u, v) * np.dot(t, u) + np.dot(a, v),
        lambda a, u, v, t: np.outer(u, v) + t.T * np.trace(t) + np.transpose(t)[0, 1] * np.outer(np.arange(dim), v.T),
        lambda a, u, v, t: np.angle(a) * np.real(u) + np.imag(u),
    ):
        found = pickle.loads(pickle.dumps(function(*fields)))
        assert found(point) == pytest.approx(function(*(field(point) for field in fields)))


def test_numpys_other_functions_refuse_a_field():
    _, (a, _, u, _) = random_fields(ddr.mesh.box(2, 2), 0, 0)
    for call in (lambda: np.where(a, 1, 2), lambda: np.mean(u), lambda: np.linalg.norm(u, 1), lambda: np.inner(u, u)):
        with pytest.raises(TypeError, match="ddr.apply"):
            call()


def test_sympys_numbers_are_added_to_each_component():
    _, (_, _, u, _) = random_fields(ddr.mesh.box(2, 2), 0, 0)
    assert (u + pi - Rational(1, 2)).integral() == pytest.approx(u.integral() + np.pi - 0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a, u: a + u, r"cannot add fields whose values have the shapes \(\) and \(2,\)"),
        (lambda a, u: u * u.grad(), "cannot multiply"),
        (lambda a, u: a @ u, "cannot contract"),
        (lambda a, u: a + random_fields(ddr.mesh.box(2, 2), 0, 0)[1][0], "different meshes, of 9 and 4 cells"),
        (lambda a, u: a * "two", "an operand must be a number or"),
        (lambda a, u: a.flux(), "only a vector or a tensor has a flux"),
        (lambda a, u: (a / (0 * a)).norm(), "a quotient of fields is not finite at"),
        (lambda a, u: ddr.apply(np.linalg.norm, u), "mixes the points"),
        (lambda a, u: ddr.apply(np.transpose, u), "with the points last"),
        (lambda a, u: ddr.apply(np.outer, u, u), "with the points last"),
        (lambda a, u: ddr.apply(np.matmul, u, u), "given 5 points at once"),
        (lambda a, u: np.outer(a, u), "cannot take the outer product"),
        (lambda a, u: np.trace(u), "only a tensor has a trace"),
        (lambda a, u: ddr.apply(np.sin, 1.0), "needs a Field"),
        (lambda a, u: ddr.apply(a.shape, a), "takes a function first"),
        (lambda a, u: a.integral("nowhere"), "unknown region or boundary"),
    ],
)
def test_bad_input(call, message):
    _, (a, _, u, _) = random_fields(ddr.mesh.voronoi(3, 2), 1, 0)
    with pytest.raises(ValueError, match=message):
        call(a, u)
