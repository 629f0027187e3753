"""Polynomial l-forms in d variables, as coefficient vectors indexed by (monomial, component)."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, permutations
from math import comb

import numpy as np

from ddr._support.arrays import Array
from ddr.polynomials import _monomials as monomials


def components(d: int, l: int) -> list[tuple[int, ...]]:
    return list(combinations(range(d), l))


def size(d: int, l: int, degree: int) -> int:
    """The dimension of P_degree Λ^l."""
    return monomials.count(d, degree) * comb(d, l)


def _parity(indices: tuple[int, ...]) -> int:
    return (-1) ** sum(a > b for a, b in combinations(indices, 2))


@cache
def wedge(d: int, l: int, m: int) -> Array:
    """W with (a ∧ b)_k = W[k, i, j] a_i b_j, for a constant l-form a and m-form b."""
    results = components(d, l + m)
    table = np.zeros((len(results), comb(d, l), comb(d, m)))
    for i, a in enumerate(components(d, l)):
        for j, b in enumerate(components(d, m)):
            if not set(a) & set(b):
                table[results.index(tuple(sorted(a + b))), i, j] = _parity(a + b)
    return table


def duality(d: int, l: int) -> Array:
    """S with ω ∧ μ = (μ @ S @ ω) dξ, for a constant l-form ω and (d - l)-form μ. It is orthogonal."""
    return wedge(d, l, d - l)[0].T


def _contraction(scalar: Array, exterior: Array) -> Array:
    return np.sum([np.kron(a, b) for a, b in zip(scalar, exterior, strict=True)], axis=0)


@cache
def derivative(d: int, l: int, degree: int) -> Array:
    """d: P_degree Λ^l -> P_{degree-1} Λ^{l+1}."""
    return _contraction(monomials.partials(d, degree), wedge(d, 1, l).transpose(1, 0, 2))


@cache
def koszul(d: int, l: int, degree: int) -> Array:
    """κ, the contraction with the position: P_degree Λ^l -> P_{degree+1} Λ^{l-1}."""
    return _contraction(monomials.multiplication(d, degree), wedge(d, 1, l - 1).transpose(1, 2, 0))


@cache
def koszul_basis(d: int, l: int, degree: int) -> Array:
    """Columns that span K_degree^l = κ P_{degree-1} Λ^{l+1}, ordered by degree."""
    if l >= d or degree < 1:
        return np.zeros((size(d, l, degree), 0))
    # κ(ξ^α dξ_I) with no variable of α before the first of I are independent (Arnold, Falk and Winther 2006).
    free = [not alpha[: I[0]].any() for alpha in monomials.exponents(d, degree - 1) for I in components(d, l + 1)]
    return koszul(d, l + 1, degree - 1)[:, free]


@dataclass(frozen=True, eq=False)
class Basis:
    """Columns of coefficients: `closed` closed forms, then Koszul forms.

    The closed ones are the derivatives of the Koszul forms one form degree below, in the same order.
    """

    matrix: Array
    closed: int

    def __len__(self) -> int:
        return self.matrix.shape[1]

    @property
    def koszul(self) -> int:
        return len(self) - self.closed

    @cached_property
    def inverse(self) -> Array:
        """Coefficients to coordinates, for forms in the span."""
        return np.linalg.solve(self.matrix.T @ self.matrix, self.matrix.T)


@cache
def split_basis(d: int, l: int, closed: int, koszul: int, degree: int) -> Basis:
    """d K_closed^{l-1} ⊕ K_koszul^l within P_degree Λ^l. Of 0-forms, the constants are the closed part.

    With closed = koszul this is the trimmed space, and with closed = koszul + 1 all of P_koszul Λ^l.
    """
    if l == 0:
        exact = np.ones((1, 1))
    else:
        exact = derivative(d, l - 1, closed) @ koszul_basis(d, l - 1, closed) if closed > 0 else np.zeros((0, 0))
    parts = [exact, koszul_basis(d, l, koszul)]
    rows = size(d, l, degree)
    return Basis(np.hstack([np.vstack([p, np.zeros((rows, p.shape[1]))])[:rows] for p in parts]), exact.shape[1])


def pull_back(linear: Array, l: int) -> Array:
    """Matrices that pull constant l-forms back along a stack of linear maps (n, d, e): their minors."""
    n, d, e = linear.shape
    minors = np.zeros((n, comb(e, l), comb(d, l)))
    for i, columns in enumerate(components(e, l)):
        for j, rows in enumerate(components(d, l)):
            for shuffled in permutations(columns):
                term: Array | int = _parity(shuffled)
                for row, column in zip(rows, shuffled, strict=True):
                    term = term * linear[:, row, column]
                minors[:, i, j] += term
    return minors


def kron(scalar: Array, exterior: Array) -> Array:
    """Stacks of maps on monomials and on components, as maps on forms."""
    (a, b), (c, e) = scalar.shape[-2:], exterior.shape[-2:]
    product = np.empty((len(scalar), a, c, b, e), np.result_type(scalar, exterior))
    step, exterior = max(64, 2**16 // max(1, a * b * c * e)), np.broadcast_to(exterior, (len(scalar), c, e))
    for rows in (slice(start, start + step) for start in range(0, len(scalar), step)):  # in the cache
        for i, j in np.ndindex(c, e):
            np.multiply(scalar[rows], exterior[rows, i, j, None, None], out=product[rows, :, i, :, j])
    return product.reshape(len(scalar), a * c, b * e)
