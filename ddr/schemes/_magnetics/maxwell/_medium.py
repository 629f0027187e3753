"""The materials of a wave."""

import warnings
from collections.abc import Mapping
from functools import reduce
from operator import add

import numpy as np

from ddr._support.arrays import Array
from ddr.schemes._magnetics._curve import MU0
from ddr.solvers._faint import thicknesses
from ddr.spaces import Space
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Pieces
from ddr.spaces._data._given import given
from ddr.spaces._data._weights import check_definite, everywhere
from ddr.spaces._field import Field, apply, field_of

_EPS0 = 8.8541878e-12


def _coefficient(V: Space, data: Data, name: str) -> Field:
    """A scalar or a tensor that acts on a space's fields. If one region has a tensor, all get one."""
    pieces = everywhere(V.mesh, data, [(), V.shape * 2], name)
    if len({piece.function.shape for piece in pieces}) == 1:
        return field_of(given(V.mesh, pieces, name))
    parts = (field_of(given(V.mesh, Pieces([piece]), name)) for piece in pieces)
    return reduce(add, (part if part.shape else part * np.eye(V.shape[0]) for part in parts))


def _inverted(tensors: Array) -> Array:
    return np.linalg.inv(tensors.T).T


def _size(coefficient: Field) -> Field:
    """A scalar, or the mean of a tensor's eigenvalues."""
    return np.trace(coefficient) / coefficient.shape[0] if coefficient.shape else coefficient  # type: ignore[call-overload]


def _check_units(eps: Array, mu: Array) -> None:
    """Warn of a relative ε or μ beside one in SI units."""
    in_farads, in_henries = 0.9 < eps.min() / _EPS0 < 1e3, 0.9 < mu.min() / MU0 < 1.1
    for name, values, doubtful, vacuum in (
        ("permittivity", eps, in_farads or in_henries, f"ε₀ = {_EPS0:.4g} F/m"),
        ("permeability", mu, in_farads, f"μ₀ = {MU0:.4g} H/m"),
    ):
        if doubtful and values.max() > 0.9:
            message = (
                f"{name} reaches {values.max():g} beside materials in SI units: multiply a relative one by {vacuum}"
            )
            warnings.warn(message, stacklevel=4)


class Medium:
    """ε, ν = 1/μ and σ, checked, as fields. The conductivity is None where there is none at all."""

    def __init__(self, X: Complex, permittivity: Data, permeability: Data, conductivity: Data) -> None:
        mesh, self.permittivity = X.mesh, _coefficient(X.Hcurl, permittivity, "permittivity")
        mu = _coefficient(X.spaces[2], permeability, "permeability")
        check_definite(mesh, permittivity, "permittivity")
        check_definite(mesh, permeability, "permeability")
        self.reluctivity = apply(_inverted, mu) if mu.shape else 1 / mu
        conductivity = {...: 0, **conductivity} if isinstance(conductivity, Mapping) else conductivity
        sigma = _coefficient(X.Hcurl, conductivity, "conductivity")
        self.conductivity = sigma if sigma.cell_means().any() else None
        margin = 1e-12 * abs(_size(sigma)) + np.finfo(float).tiny  # zero is allowed
        try:
            check_definite(mesh, sigma + margin * (np.eye(sigma.shape[0]) if sigma.shape else 1), "conductivity")
        except ValueError as error:
            raise ValueError(str(error).replace("positive", "positive or zero")) from None
        _check_units(_size(self.permittivity).cell_means(), _size(mu).cell_means())

    def admittance(self) -> Field:
        """√(ε/μ), the ratio of H to E in a plane wave."""
        return (_size(self.permittivity) * _size(self.reluctivity)) ** 0.5

    def rates(self, length: float) -> tuple[Array, Array]:
        """In each cell, what holds E in a step of this length: ε/length² + σ/length, and ν/thickness²."""
        mesh, inertia = self.permittivity.mesh, _size(self.permittivity).cell_means() / length**2
        if self.conductivity is not None:
            inertia = inertia + _size(self.conductivity).cell_means() / length
        return inertia, _size(self.reluctivity).cell_means() / thicknesses(mesh) ** 2
