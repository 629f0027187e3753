"""Values on a lifted surface, from those on its base."""

import numpy as np

from ddr._support.arrays import Array
from ddr.spaces._values._sites import Sites, Values


class Lifted(Values):
    """A ω, with the A of `Stretch` for a `space`, on the last axis of the values ω."""

    def __init__(self, base: Values, space: str) -> None:
        self.mesh, self.shape, self.degree, self.base, self.space = base.mesh, base.shape, base.degree, base, space
        self.margin = max(base.margin, 2)

    def at(self, sites: Sites) -> Array:
        forward, values = (
            self.mesh._on_surface[2].stretch(sites.cells, sites.points).forward(self.space),
            self.base.at(sites),
        )
        return np.einsum("ijrn,...jrn->...irn", forward, values) if self.shape else forward[0, 0] * values


def gradient(values: Values) -> Values:
    """Within each cell, along a last axis."""
    return Lifted(values.gradient(), "Hcurl") if values.mesh._lift else values.gradient()
