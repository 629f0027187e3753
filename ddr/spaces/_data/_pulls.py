"""What data on a lifted surface becomes on its base, where all integrals are taken. A is that of `Stretch`."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh._surface._stretch import Stretch

Pull: TypeAlias = Callable[[Stretch, Array], Array]  # from values (components, rows, points) to others


def as_it_is(stretch: Stretch, values: Array) -> Array:
    return values


def by_measure(stretch: Stretch, values: Array) -> Array:
    """ρ f."""
    return stretch.densities * values


def as_unknowns(space: str) -> Pull:
    """A⁻¹ f."""
    if space == "H1":
        return as_it_is
    return lambda stretch, values: np.einsum("ij...,j...->i...", stretch.backward(space), values)


def as_load(space: str) -> Pull:
    """ρ Aᵀ f."""
    return lambda stretch, values: stretch.densities * np.einsum("ji...,j...->i...", stretch.forward(space), values)


def as_weight(test: str, trial: str) -> Pull:
    """ρ A_testᵀ f A_trial. A scalar between vectors stands for its multiple of the identity."""

    def pull(stretch: Stretch, values: Array) -> Array:
        left = stretch.forward(test)
        right = left if trial == test else stretch.forward(trial)
        if len(values) < len(left) * len(right):
            weighted = values * right
        else:
            weighted = np.einsum("ik...,kj...->ij...", values.reshape(len(left), -1, *values.shape[1:]), right)
        return (stretch.densities * np.einsum("ki...,kj...->ij...", left, weighted)).reshape(-1, *values.shape[1:])

    return pull
