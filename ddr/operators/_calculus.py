"""Integrals and traces of polynomial forms on the entities of a mesh, in each entity's own coordinates."""

from weakref import WeakKeyDictionary

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr.mesh._geometry import Geometry
from ddr.operators._integrals._nodes import integrate
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials

_moments: WeakKeyDictionary[Geometry, Array] = WeakKeyDictionary()


def moments(geometry: Geometry, degree: int) -> Array:
    """∫ ξ^α dx on every entity, for |α| <= degree: the only geometric integrals that the operators need."""
    count = monomials.count(geometry.d, degree)
    if geometry not in _moments or _moments[geometry].shape[1] < count:
        if geometry.d < 2:  # ξ runs over [-√3, √3] on an edge
            powers = np.arange(count)
            found = np.outer(geometry.measures, (powers % 2 == 0) * 3 ** (powers / 2) / (powers + 1))
        elif degree < 2:  # ξ = 0 at the centroid
            found = np.outer(geometry.measures, np.arange(count) == 0)
        else:
            labels = np.where(geometry.kinds < 0, -1 - np.arange(geometry.count), geometry.kinds)
            _, models, kinds = np.unique(labels, True, True)
            means = integrate(geometry, models, None, degree, degree)[:, :, 0] / geometry.measures[models, None]
            found = means[kinds] * geometry.measures[:, None]
        _moments[geometry] = found
    return _moments[geometry][:, :count]


def gram(geometry: Geometry, entities: Array, p: int, q: int) -> Array:
    """∫ ξ^α ξ^β dx for |α| <= p and |β| <= q."""
    return moments(geometry, p + q)[entities][:, monomials.products(geometry.d, p, q)]


def pairing(geometry: Geometry, entities: Array, l: int, test: int, trial: int) -> Array:
    """∫ ω ∧ μ, with a row for each μ in P_test Λ^{d-l} and a column for each ω in P_trial Λ^l."""
    scalar = gram(geometry, entities, test, trial) / geometry.jacobians[entities, None, None]
    return forms.kron(scalar, forms.duality(geometry.d, l))


def from_moments(geometry: Geometry, entities: Array, l: int, degree: int) -> Array:
    """The inverse of `pairing`: the l-form with given moments."""
    scalar = gram(geometry, entities, degree, degree) / geometry.jacobians[entities, None, None]
    return forms.kron(np.linalg.inv(scalar) if scalar.shape[1] > 1 else 1 / scalar, forms.duality(geometry.d, l).T)


def physical(geometry: Geometry, entities: Array, l: int) -> Array:
    """The components along dx of the l-forms dξ_I."""
    return forms.pull_back(geometry.coaxes[entities], l)


def l2_gram(geometry: Geometry, entities: Array, l: int, degree: int, scale: Array | float = 1.0) -> Array:
    """The L2 products of P_degree Λ^l, times a number an entity."""
    frames = physical(geometry, entities, l)
    return forms.kron(gram(geometry, entities, degree, degree), frames.mT @ frames * np.reshape(scale, (-1, 1, 1)))


def trace(outer: Geometry, entities: Array, inner: Geometry, parts: Ragged, l: int, degree: int) -> Array:
    """The trace of P_degree Λ^l from each entity onto each of its parts."""
    shift, linear = outer.embedding(entities[parts.owner], inner, parts.values)
    return forms.kron(monomials.substitution(shift, linear, degree), forms.pull_back(linear, l))
