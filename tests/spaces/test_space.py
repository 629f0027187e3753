import pickle

import numpy as np
import pytest
import sympy
from fields import polynomial, spaces

import ddr
from ddr._command.cases._case import curl, div, grad, t, x, y, z


@pytest.fixture(scope="module", params=[(2, False), (3, False), (3, True)], ids=str)
def X(request):
    dim, serendipity = request.param
    mesh = ddr.mesh.voronoi(2, dim).with_regions(west=lambda p: p[0] < 0.5, east=lambda p: p[0] >= 0.5)
    return ddr.DDR(mesh, 2, serendipity)


def test_integration_by_parts_gives_the_boundary_loads(X):
    dim, random = X.mesh.dim, np.random.default_rng(0)
    q, v, w = (random.normal(size=space.dim) for space in (X.H1, X.Hcurl, X.Hdiv))
    vector, scalar, above = polynomial(X.Hcurl, 2), polynomial(X.H1, 2), X.Hdiv if dim == 3 else X.L2
    axial = vector if dim == 3 else scalar
    sides = [
        (X.H1.boundary_load(vector, normal=True) @ q, X.Hcurl.load(vector) @ X.grad @ q + X.H1.load(div(vector)) @ q),
        (X.Hcurl.boundary_load(axial, normal=True) @ v, above.load(axial) @ X.curl @ v - X.Hcurl.load(curl(axial)) @ v),
        (X.Hdiv.boundary_load(scalar) @ w, X.L2.load(scalar) @ X.div @ w + X.Hdiv.load(grad(scalar, dim)) @ w),
    ]
    for boundary, inside in sides:
        assert boundary == pytest.approx(inside, rel=1e-8)


def test_boundary_loads_by_name(X):
    one, along = X.H1.interpolate(1), np.eye(X.mesh.dim)[-1]
    assert X.H1.boundary_load(lambda p: p[-1], "right") @ one == pytest.approx(0.5)
    assert X.H1.boundary_load({"left": 2, "top": 3}) @ one == pytest.approx(5)
    assert X.H1.boundary_load({"left": 2, "top": 3}, "top") @ one == pytest.approx(3)
    assert X.Hcurl.boundary_load(along, ["left", "top"]) @ X.Hcurl.interpolate(along) == pytest.approx(1)


def test_boundary_dofs_are_those_that_see_the_boundary(X):
    for space in spaces(X)[:3]:
        dofs, ones = space.boundary_dofs("left"), np.ones(space.shape)
        vanishing = space.interpolate(lambda p: np.multiply.outer(ones, p[0]))  # noqa: B023
        assert len(dofs) and abs(vanishing[dofs]).max() < 1e-14
        assert not np.delete(space.boundary_load(1 if space is X.Hdiv else ones, "left"), dofs).any()


def test_weights(X):
    dim, V = X.mesh.dim, X.Hcurl
    u, tensor = V.interpolate((x, y, z)[:dim]), np.eye(dim) + np.eye(dim, k=1)
    assert abs(V.mass(3.0) - V.mass(3 * np.eye(dim))).max() < 1e-9 * abs(V.mass()).max()
    assert abs(V.mass(lambda p: 3 + 0 * p[0]) - 3 * V.mass()).max() < 1e-9 * abs(V.mass()).max()
    assert u @ V.mass(1 + x) @ u == pytest.approx(dim / 3 + 1 / 4 + (dim - 1) / 6)
    first, second = (V.interpolate(unit) for unit in np.eye(dim)[:2])
    assert (first @ V.mass(tensor) @ second, second @ V.mass(tensor) @ first) == pytest.approx((1, 0), abs=1e-10)
    west = X.L2.load({"west": 1}) @ X.L2.interpolate(1)
    assert first @ V.mass({"west": 5, "east": tensor}) @ first == pytest.approx(5 * west + 1 - west)


def test_data_by_cell_and_for_the_other_cells(X):
    values = np.where(X.mesh.centroids[:, 0] < 0.5, 5.0, 1.0)
    expected = X.Hdiv.mass({"west": 5, "east": 1})
    for weight in (values, values[:, None, None] * np.eye(X.mesh.dim), {"west": 5, ...: 1}):
        assert abs(X.Hdiv.mass(weight) - expected).max() < 1e-10 * abs(expected).max()


def test_cell_blocks_and_stiffness_give_the_global_products(X):
    for space in spaces(X):
        mass = space.mass(1 + x)
        assert abs(space.assemble(space.cell_mass(1 + x)) - mass).max() < 1e-11 * abs(mass).max()
    product = X.grad.T @ X.Hcurl.mass(2 + y) @ X.grad
    assert abs(X.stiffness(0, 2 + y) - product).max() < 1e-11 * abs(product).max()
    ones = [np.ones((len(a), len(b))) for a, b in zip(X.L2.cell_dofs(), X.H1.cell_dofs(), strict=True)]
    assert X.L2.assemble(ones, X.H1).sum() == sum(block.size for block in ones)


def test_fields_at_points(X):
    points = np.random.default_rng(0).uniform(size=(X.mesh.dim, 50))
    points[:, :2] = [0, 1]
    for space in spaces(X):
        exact = polynomial(space, 2)
        field = pickle.loads(pickle.dumps(space.field(space.interpolate(exact))))
        values = np.array(sympy.lambdify((x, y, z)[: X.mesh.dim], exact)(*points))
        np.testing.assert_allclose(field(points), values, atol=1e-10)
        np.testing.assert_allclose(field(points[:, 7]), values[..., 7], atol=1e-10)
        np.testing.assert_allclose(space.evaluation(points) @ field.dofs, values.ravel(), atol=1e-10)
        np.testing.assert_allclose(space.interpolate(field), field.dofs, atol=1e-10)


def test_errors_and_integrals(X):
    field = X.H1.field(X.H1.interpolate(x))
    assert field.integral() == pytest.approx(0.5)
    assert field.norm() == pytest.approx(3**-0.5)
    assert field.error(2 * x) == pytest.approx(0.5)
    assert field.error(x + sympy.sin(7 * y), relative=False) == pytest.approx((0.5 - np.sin(14) / 28) ** 0.5, rel=1e-4)


def test_every_way_to_give_data_agrees():
    V = ddr.DDR(ddr.mesh.box(2).with_regions(all=lambda p: p[0] > 0), 1).Hcurl
    real = sympy.Symbol("y", real=True)
    expected = V.interpolate(lambda p: np.array([np.sin(p[1]), np.cos(p[1]), 2 + 0 * p[0]]))
    for data in (
        lambda p: (np.sin(p[1]), np.cos(p[1]), 2),
        (sympy.sin(y), sympy.cos(real), 2),
        sympy.Matrix([sympy.sin(y), sympy.cos(y), 2]),
        {"all": [sympy.sin(y), sympy.cos(y), 2.0]},
    ):
        np.testing.assert_allclose(V.interpolate(data), expected, atol=1e-14)
    np.testing.assert_allclose(V.interpolate((1, 2, 3)), V.interpolate(lambda p: (1, 2, 3)), atol=1e-14)


def test_a_narrow_bump_is_integrated_accurately():
    X = ddr.DDR(ddr.mesh.voronoi(12, 2), 0)
    bump = sympy.exp(-((x - 0.4) ** 2 + (y - 0.6) ** 2) / 0.03**2)
    assert X.L2.interpolate(bump).sum() == pytest.approx(np.pi * 0.03**2, rel=1e-8)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda X: X.Hcurl.interpolate((1, 2)), "vector of 3 numbers at each point, got shape \\(2,\\)"),
        (lambda X: X.Hcurl.interpolate(lambda p: p.T), "got shape \\(5, 3\\) for 5 points"),
        (lambda X: X.Hcurl.interpolate(lambda p: p[0]), "vector of 3"),
        (lambda X: X.Hcurl.interpolate(1.0), "vector of 3"),
        (lambda X: X.H1.interpolate(lambda p: (1, 2, 3)), "must be a number"),
        (lambda X: X.H1.interpolate("x + y"), "got str"),
        (lambda X: ddr.schemes.stokes(X, (1j, 0, 0)), "force must be real numbers, got complex"),
        (lambda X: X.H1.interpolate(lambda p: None), "got NoneType"),
        (lambda X: X.H1.load(lambda p: np.linalg.norm(p)), "need axis=0"),
        (lambda X: X.Hcurl.load(lambda p: (p[1] * np.sum(p**2), 0, 0)), "need axis=0"),
        (lambda X: X.H1.interpolate(sympy.zoo * x), "finite expression"),
        (lambda X: X.H1.interpolate(np.nan), "not finite"),
        (lambda X: X.H1.interpolate(1 / x), "not finite at \\(0, 0, 0\\)"),
        (lambda X: X.H1.interpolate(sympy.Symbol("w")), "uses w; only the symbols x, y, z, t"),
        (lambda X: X.H1.interpolate(x * t), "depends on time"),
        (lambda X: X.H1.interpolate(lambda x, y, z: x), "x, y, z = p"),
        (lambda X: X.H1.load({"coil": 1}), "unknown region 'coil'; choose from west, all"),
        (lambda X: X.H1.load({"west": 1, "all": 2}), "two values in cell 0"),
        (lambda X: X.H1.mass({"west": 1}), "no value in cell 1"),
        (lambda X: X.H1.boundary_dofs("inlet"), "unknown boundary 'inlet'; choose from left"),
        (lambda X: X.L2.boundary_load(1), "no trace"),
        (lambda X: X.H1.field(np.full(27, "1")), "must be an array of numbers"),
        (lambda X: X.H1.mass(np.full(8, np.inf)), "not finite in cell 0"),
        (lambda X: X.H1.field(np.zeros(3)), "has 27 unknowns"),
        (lambda X: X.H1.field(np.zeros(27))(np.zeros((5, 3))), "shape \\(3, n\\)"),
        (lambda X: X.H1.field(np.zeros(27))([2, 0, 0]), "outside the mesh"),
        (lambda X: X.H1.assemble([np.eye(2)] * 8), "block of cell 0 must have shape \\(8, 8\\)"),
    ],
)
def test_bad_data(use, message):
    mesh = ddr.mesh.box(2).with_regions(west=lambda p: p[0] < 0.5, all=lambda p: p[0] > 0)
    with pytest.raises(ValueError, match=message):
        use(ddr.DDR(mesh, 0))
