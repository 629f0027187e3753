import pytest
import sympy

from ddr._command.cases._case import div, grad, x, y
from ddr._command.cases._plates import CASES


@pytest.mark.parametrize("name", CASES)
def test_the_cases_solve_the_equations(name):
    t, young, poisson = 0.2, 3.0, 0.3
    case = CASES[name].build(2, t, young, poisson)
    strain = sympy.Matrix(grad(case.deflection, 2)) - sympy.Matrix(case.rotation)
    left = [*map(div, case.moments), *(5 / 6 * young / (2 * (1 + poisson)) * t * strain), -div(case.shear)]
    right = [*case.shear, *case.shear, case.load]
    for one, other in zip(left, right, strict=True):
        assert float((one / other).subs({x: 0.13, y: 0.37})) == pytest.approx(1, rel=1e-9)
