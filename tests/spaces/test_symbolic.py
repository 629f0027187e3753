"""A bound variable means the same as in SymPy, whatever its name and whatever else shares it."""

import numpy as np
import pytest
from sympy import (
    CRootOf,
    Derivative,
    Integral,
    Limit,
    Piecewise,
    Product,
    Rational,
    Subs,
    Sum,
    Symbol,
    cos,
    exp,
    factorial,
    oo,
    pi,
    sin,
)  # fmt: skip
from sympy.abc import m, n, s, x, y

import ddr
from ddr.spaces._data._symbolic import compiled

POINTS = np.array([[0.2, 0.5, 0.9], [0.7, 0.1, 0.4]])
whole_x, step = Symbol("x", integer=True), Symbol("_w0")


def evaluated(*expressions):
    return [np.broadcast_to(value, 3) for value in compiled(expressions, 2, "f")[0](*POINTS, 0.0)]


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        (Sum(sin(n * x), (n, 1, 3)), None),
        (sin(x * y) * Sum(sin(x * y) * (x + y) ** 2, (y, 1, 3)) + (x + y) ** 2, None),
        (Sum(sin(whole_x * x), (whole_x, 1, 3)), None),
        (cos(x) * Sum(cos(x) * step, (step, 1, 3)), None),
        (
            Sum(cos(m * x) * sin(n * y) / m**n, (m, 1, n), (n, 1, 2)),
            cos(x) * (sin(y) + sin(2 * y)) + cos(2 * x) * sin(2 * y) / 4,
        ),
        (Sum(n * x * Sum(n * y, (n, 1, n)), (n, 1, 3)), 25 * x * y),
        (Sum(n * x, (n, 5, 1)), -9 * x),
        (Sum(n * x, (n, Rational(1, 2), Rational(5, 2))), 4.5 * x),
        (Sum((-1) ** n * x ** (2 * n) / factorial(2 * n), (n, 0, 30)), cos(x)),
        (Sum(x**n / factorial(n), (n, 0, oo)), exp(x)),
        (Sum(Piecewise((x, n < 2), (y / n, True)), (n, 1, 3)), x + 5 * y / 6),
        (Product(1 + sin(x / y), (y, 1, 4)), None),
        (Product(n + x, (n, 4, 1)), 1 / (2 + x) / (3 + x)),
        (Derivative(Sum(sin(n * x), (n, 1, 2)), x), cos(x) + 2 * cos(2 * x)),
        (Integral(Sum(cos(n * s), (n, 1, 2)), (s, 0, x)), sin(x) + sin(2 * x) / 2),
        (Integral(Sum(exp(-n * (s - x) ** 2), (n, 1, 2)), (s, -oo, oo)), pi**0.5 + (pi / 2) ** 0.5),
        (Integral(Sum(exp(n * s), (n, 1, 2)), (s, -oo, x)), exp(x) + exp(2 * x) / 2),
        (y * Integral(sin(x * y), (y, 0, 1)), y * (1 - cos(x)) / x),
        (Subs(sin(x * y), y, 2) + sin(x * y), None),
        (Limit(sin(x * s) / s, s, 0), x),
        (CRootOf(x**5 + x - 2 - x**2, 0) * x, None),
    ],
    ids=str,
)
def test_bound_variables(given, plain):
    plain = given.doit() if plain is None else plain
    expected = [float(plain.subs({x: a, y: b})) for a, b in POINTS.T]
    found, beside = evaluated(given, sin(x * y))
    assert found == pytest.approx(expected, rel=1e-11) and beside == pytest.approx(np.sin(POINTS.prod(axis=0)))


def test_an_integral_with_no_closed_form_is_found_by_quadrature():
    integral = Integral(sin(sin(s)) * y, (s, 0, x))
    assert evaluated(integral)[0] == pytest.approx([float(integral.subs({x: a, y: b})) for a, b in POINTS.T])


def test_a_long_fourier_series_is_a_load():
    V, terms = ddr.DDR(ddr.mesh.box(8, dim=2), 1).H1, np.arange(1, 2001)
    integral = V.load(Sum(sin(n * x) / n**6, (n, 1, 2000))) @ V.interpolate(1)
    assert integral == pytest.approx(((1 - np.cos(terms)) / terms**7.0).sum())


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (Sum(sin(n * x) / n**3, (n, 1, oo)), "finite number of terms"),
        (Sum(sin(n * x), (n, 1, m)), "f uses m"),
        (Integral(sin(sin(x)), x), "give it limits"),
    ],
)
def test_what_has_no_value_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        evaluated(given)
