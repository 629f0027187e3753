"""Linear elasticity."""

import numpy as np
import pytest
from sympy import Matrix, cos, eye, pi, sin
from sympy.abc import x, y, z

import ddr
from ddr.schemes import elasticity
from ddr.spaces import VectorSpace


def manufactured(lam):
    """With μ = 1: the displacement, the stress, and the arguments that give them."""
    bump = sin(pi * x) * sin(pi * y)
    u = bump * Matrix([sin(pi * x) * cos(pi * y), -cos(pi * x) * sin(pi * y)])
    slopes, swelling = (u := u + Matrix([bump, bump]) / lam).jacobian([x, y]), bump.diff(x) + bump.diff(y)
    stress, poisson = slopes + slopes.T + swelling * eye(2), lam / (2 * lam + 2)
    force = -stress[:, 0].diff(x) - stress[:, 1].diff(y)
    return u, stress, {"force": force, "young": 2 + 2 * poisson, "poisson": poisson, "displacement": 0}


@pytest.mark.parametrize(
    ("k", "errors"), [(0, (1.045e-1, 1.399e-1)), (1, (6.563e-3, 1.037e-2)), (2, (3.373e-4, 5.591e-4))]
)
def test_the_errors_of_an_independent_code(k, errors):
    X = ddr.DDR(ddr.mesh.hexagonal(16), k, stabilization=0.1)
    for lam, error in zip((1, 1e8), errors, strict=True):
        u, _, data = manufactured(lam)
        slopes = VectorSpace(X).gradient(elasticity(X, **data).displacement.dofs)
        assert slopes.error(u.jacobian([x, y])) == pytest.approx(error, rel=0.01)


@pytest.mark.parametrize("k", [0, 1])
@pytest.mark.parametrize("family", [ddr.mesh.simplex, ddr.mesh.voronoi])
def test_there_is_no_locking(family, k):
    X, errors = ddr.DDR(family(8, 2), k), []
    for poisson in (0.49, 0.4999):
        u, stress, data = manufactured(2 * poisson / (1 - 2 * poisson))
        solid = elasticity(X, **data)
        errors.append([solid.displacement.error(u), solid.stress.error(stress)])
    assert errors[1] == pytest.approx(errors[0], rel=0.1)
    assert errors[1][0] < (0.15, 0.02)[k]


@pytest.mark.parametrize(
    ("dim", "plane", "u", "equivalent"),
    [
        (3, None, (x, -0.3 * y, -0.3 * z), 1),
        (2, "stress", (x, -0.3 * y), 1),
        (2, "strain", (0.91 * x, -0.39 * y), np.sqrt(0.79)),
    ],
)
def test_a_steel_bar_in_tension(dim, plane, u, equivalent):
    data = {"traction": {"right": (2e8, 0, 0)[:dim]}, "symmetry": ["left", "bottom", "front"][:dim], "plane": plane}
    solid = elasticity(ddr.DDR(ddr.mesh.voronoi(2, dim), 0), young=2e11, poisson=0.3, **data)
    assert solid.displacement.error(Matrix(u) / 1000) < 1e-9
    assert solid.stress.error(np.diag([2e8, 0, 0][:dim])) < 1e-9
    assert solid.von_mises.error(2e8 * equivalent) < 1e-9


def test_two_materials_in_shear():
    X = ddr.DDR(ddr.mesh.box(4, 2).with_regions(rubber=lambda p: p[1] > 0.5), 1)
    moduli = {"young": {"rubber": 2.9998, ...: 2600}, "poisson": {"rubber": 0.4999, ...: 0.3}}
    pulls = {"top": (1, 0), "left": (0, -1), "right": (0, 1)}
    solid = elasticity(X, **moduli, displacement={"bottom": 0}, traction=pulls)
    assert solid.displacement.error({"rubber": (y - 0.4995, 0), ...: (y / 1000, 0)}) < 1e-8
    assert solid.von_mises.error(np.sqrt(3)) < 1e-8


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"displacement": None}, "leave every rigid motion free"),
        ({"displacement": None, "symmetry": "left"}, r"leave the translation along \(0, 1\) free"),
        ({"traction": {"left": (1, 0)}}, "two conditions on facet"),
        ({"symmetry": "left"}, "two conditions on facet"),
        ({"poisson": 0.5}, "poisson must be above -1 and below 0.5"),
        ({"young": -1}, "young must be positive"),
        ({"plane": "shell"}, "unknown plane"),
    ],
)
def test_bad_input_names_its_cause(data, cause):
    with pytest.raises(ValueError, match=cause):
        elasticity(ddr.DDR(ddr.mesh.box(2, 2), 0), **{"young": 1, "poisson": 0.3, "displacement": {"left": 0}} | data)


def test_a_part_that_nothing_holds_is_named():
    X = ddr.DDR(ddr.mesh.box(3, 2).without(lambda p: abs(p[0] - 0.5) < 0.1), 0)
    with pytest.raises(ValueError, match="every rigid motion of the part with cell"):
        elasticity(X, young=1, poisson=0.3, displacement={"left": 0})
