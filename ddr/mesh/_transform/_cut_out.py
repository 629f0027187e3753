"""Taking cells away."""

import copy

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh._soup import Soup
from ddr.mesh._tiling import Tiling


def without(mesh: Tiling, cells: Array, boundary: str) -> Soup:
    """The other cells. The facets that are laid bare join the `boundary`."""
    if not isinstance(boundary, str):
        raise ValueError(f"boundary must be a name, got {boundary!r}")
    cut = np.zeros(mesh.num_cells + 1, dtype=bool)  # the last entry stands for the outside
    cut[cells] = True
    if cut[:-1].all():
        raise ValueError("cutting these cells out would leave none")
    sides, named = mesh._topology.facet_cells, copy.copy(mesh)
    bare = np.flatnonzero(cut[sides].any(axis=1) & (sides >= 0).all(axis=1))
    named.boundaries[boundary] = np.union1d(mesh.boundaries.get(boundary, bare), bare)
    return named._soup_of(np.flatnonzero(~cut[:-1]))
