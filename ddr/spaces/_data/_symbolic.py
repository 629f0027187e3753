"""SymPy expressions as fast functions of points."""

from collections.abc import Callable
from functools import lru_cache
from itertools import count
from math import prod
from typing import Any

import numpy as np


@lru_cache(maxsize=256)
def compiled(expressions: tuple[Any, ...], dim: int, name: str) -> tuple[Callable[..., list[Any]], bool]:
    """A function of (x, y[, z], t) that gives each expression, and whether it uses t."""
    import sympy
    from sympy.core.function import AppliedUndef

    arguments = [sympy.Symbol(letter, real=True) for letter in "xyz"[:dim] + "t"]
    by_name = {symbol.name: symbol for symbol in arguments}
    together = sympy.Tuple(*(e.as_expr() if isinstance(e, sympy.Poly) else e for e in expressions))
    if together.has(sympy.zoo, sympy.Lambda):
        raise ValueError(f"{name} must be a finite expression in {', '.join(by_name)}, got {together[0]}")
    strangers = [s for s in together.free_symbols if str(s) not in by_name] + list(together.atoms(AppliedUndef))
    if strangers:
        raise ValueError(f"{name} uses {min(map(str, strangers))}; only the symbols {', '.join(by_name)} have values")
    together = _with_own_variables(together)
    together = _resolved(together.xreplace({symbol: by_name[str(symbol)] for symbol in together.free_symbols}), name)
    loops = {"_sum": _sum, "_product": _product, "_integral": _integral}
    try:
        function = sympy.lambdify(arguments, list(together), [loops], _printer(), cse=_shared_steps, docstring_limit=0)
    except NotImplementedError as error:
        raise ValueError(f"{name} cannot be evaluated with NumPy: {str(error).splitlines()[0]}") from None
    return function, by_name["t"] in together.free_symbols


def _with_own_variables(expression: Any) -> Any:
    """The variable of each sum, product and definite integral gets a name that nothing else has."""
    import sympy

    expression = expression.xreplace({root: root.evalf(17) for root in expression.atoms(sympy.CRootOf)})
    taken = {str(symbol) for symbol in expression.atoms(sympy.Symbol)}
    names = (name for number in count() if (name := f"_b{number}") not in taken)

    def renamed(loop: Any) -> Any:
        inside = sympy.Tuple(loop.function)
        for variable, *ends in loop.limits:  # from the innermost, whose ends may use the outer variables
            own = sympy.Symbol(next(names), **variable.assumptions0) if len(ends) == 2 else variable
            inside = sympy.Tuple(*inside.xreplace({variable: own}), (own, *ends))
        return loop.func(*inside)

    return expression.replace(lambda part: isinstance(part, sympy.Sum | sympy.Product | sympy.Integral), renamed)


def _resolved(expression: Any, name: str) -> Any:
    """With SymPy's closed forms for all but finite sums and products, which are quicker to loop over."""
    import sympy

    def countless(part: Any) -> bool:
        ends = sympy.Tuple(*(end for limit in part.limits for end in limit[1:]))
        return any(end.is_infinite for end in ends) or any(s.name in "xyz" for s in ends.free_symbols)

    def resolved(part: Any) -> Any:
        if isinstance(part, sympy.Sum | sympy.Product):
            return part.doit(deep=False) if countless(part) else part
        over_loop = isinstance(part, sympy.Integral) and part.has(sympy.Sum, sympy.Product)
        return part if over_loop and all(len(limit) == 3 for limit in part.limits) else part.doit(deep=False)

    kinds = sympy.Sum, sympy.Product, sympy.Integral, sympy.Derivative, sympy.Subs, sympy.Limit
    expression = expression.replace(lambda part: isinstance(part, kinds), resolved)
    if any(map(countless, expression.atoms(sympy.Sum, sympy.Product))):
        raise ValueError(f"{name} has a sum or product with no closed form; give it a fixed, finite number of terms")
    if any(len(limit) != 3 for integral in expression.atoms(sympy.Integral) for limit in integral.limits):
        raise ValueError(f"{name} has an indefinite integral with no closed form; give it limits")
    return expression


def _printer() -> Any:
    from sympy.printing.numpy import SciPyPrinter

    class Printer(SciPyPrinter):
        def _print_Sum(self, loop: Any) -> str:
            text = self._print(loop.function)
            for limit in loop.limits:
                variable, first, last = map(self._print, limit)
                text = f"_{type(loop).__name__.lower()}(lambda {variable}: {text}, {first}, {last})"
            return text

        _print_Product = _print_Integral = _print_Sum

    return Printer({"fully_qualified_modules": False, "inline": True})


def _sum(term: Callable[[Any], Any], first: float, last: float) -> Any:
    """As in SymPy, a range that runs backwards takes away the terms between its ends."""
    if last < first - 1:
        return -_sum(term, last + 1, first - 1)
    return sum(map(term, np.arange(first, last + 1e-9, dtype=float)))


def _product(term: Callable[[Any], Any], first: float, last: float) -> Any:
    if last < first - 1:
        return 1 / _product(term, last + 1, first - 1)
    return prod(map(term, np.arange(first, last + 1e-9, dtype=float)))


def _integral(integrand: Callable[[Any], Any], low: Any, high: Any) -> Any:
    """Adaptive quadrature for all points at once. The ends may differ from point to point."""
    from scipy.integrate import quad_vec

    if np.isinf(low).all():
        start = 0.0 if np.isinf(high).all() else high
        return _integral(integrand, start, high) - _integral(integrand, start, low)
    length, end = (np.sign(high), np.inf) if np.isinf(high).all() else (high - low, 1)
    value, _, report = quad_vec(
        lambda s: length * integrand(low + s * length), 0, end, epsrel=1e-12, norm="max", limit=200, full_output=True
    )
    if report.status == 1:
        raise ValueError("an integral in the expression has no closed form, and its quadrature does not converge")
    return value


def _shared_steps(expressions: list[Any]) -> tuple[list[Any], list[Any]]:
    """Common subexpressions, with the sine and cosine of an angle taken from one tangent of its half.

    NumPy vectorises tan but not sin and cos in double precision, and it is then about ten times faster.
    """
    import sympy

    names, steps, found = sympy.numbered_symbols("_w"), [], {}
    # Nothing may leave the scope of its variable, so each outermost loop is a step as a whole.
    loops = sympy.Tuple(*expressions).atoms(sympy.Sum, sympy.Product, sympy.Integral)
    wholes = {loop: next(names) for loop in sorted(loops, key=sympy.default_sort_key)}
    expressions = [expression.xreplace(wholes) for expression in expressions]
    steps += [(symbol, loop) for loop, symbol in wholes.items() if sympy.Tuple(*expressions).has(symbol)]
    for wave in sorted(sympy.Tuple(*expressions).atoms(sympy.sin, sympy.cos), key=sympy.default_sort_key):
        angle = wave.args[0]
        if angle.is_number or angle.has(sympy.sin, sympy.cos):
            continue
        if angle not in found:
            tangent, scale = found[angle] = next(names), next(names)
            steps += [(tangent, sympy.tan(angle / 2, evaluate=False)), (scale, 2 / (1 + tangent**2))]
        (tangent, scale), found[wave] = found[angle], next(names)
        steps.append((found[wave], tangent * scale if isinstance(wave, sympy.sin) else scale - 1))
    waves = {wave: symbol for wave, symbol in found.items() if isinstance(symbol, sympy.Symbol)}
    rest, results = sympy.cse([expression.xreplace(waves) for expression in expressions], names)
    return steps + rest, results
