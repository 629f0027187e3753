"""Polynomial symmetric tensors in d variables, as coefficient vectors indexed by (monomial, component)."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from ddr._support.arrays import Array
from ddr.polynomials import _monomials as monomials


@cache
def units(d: int) -> Array:
    """An orthonormal basis of the symmetric matrices, with shape (components, d, d)."""
    axes = np.eye(d)
    pairs = np.array([np.outer(axes[i], axes[j]) for i, j in combinations_with_replacement(range(d), 2)])
    pairs += pairs.mT
    return pairs / np.linalg.norm(pairs, axis=(1, 2), keepdims=True)


def images(linear: Array) -> Array:
    """L E Lᵀ for each of the `units` E and a stack of maps L (..., e, d), with shape (..., components, e e)."""
    found = linear[..., None, :, :] @ units(linear.shape[-1]) @ linear.mT[..., None, :, :]
    return found.reshape(*found.shape[:-2], linear.shape[-2] ** 2)


def between(a: Array, b: Array) -> Array:
    """a · E b for each of the `units` E, along the last axis of two stacks of vectors."""
    return np.einsum("...i,sij,...j->...s", a, units(a.shape[-1]), b)


@cache
def hessian(d: int, degree: int) -> Array:
    """From P_degree to the tensors of P_{degree-2}."""
    partials = monomials.partials(d, degree - 1), monomials.partials(d, degree)
    return np.einsum("sij,iab,jbc->asc", units(d), *partials).reshape(-1, monomials.count(d, degree))


@cache
def complement(d: int, degree: int) -> Array:
    """Columns that span K_degree, the tensors with ξ · μ ξ = 0, ordered by degree. P_degree is hess P ⊕ K_degree."""
    from scipy.linalg import block_diag, null_space

    factors = monomials.multiplication(d, degree + 1), monomials.multiplication(d, degree)
    twice = np.einsum("sij,iab,jbc->acs", units(d), *factors)
    degrees = monomials.exponents(d, degree).sum(axis=1)
    return block_diag(*(null_space(twice[:, degrees == m].reshape(len(twice), -1)) for m in range(degree + 1)))


@cache
def hessians(d: int, top: int, degree: int) -> Array:
    """Those of the monomials of degree 2 to `top`, as columns within P_degree."""
    return hessian(d, degree + 2)[:, d + 1 : monomials.count(d, top)]
