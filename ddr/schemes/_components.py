"""Connected components. In a closed one the net flux must vanish, and the pressure has a free constant."""

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr.mesh import Mesh
from ddr.mesh._whole import Whole


class Components:
    """The components of a mesh, through facets. The flux is free on the facets `outlets`.

    Attributes
    ----------
    of_cells, of_facets : the component of each.
    closed : whether each component has no outlet.
    """

    def __init__(self, mesh: Mesh, outlets: Array) -> None:
        self.whole = Whole(mesh)
        self.of_cells, self.first_cells = self.whole.cell_components, self.whole.first_cells
        self.of_facets = self.of_cells[mesh.facets.cells[:, 0]]
        self.closed = ~self.touching(outlets)

    def totals(self, values: Array, labels: Array) -> Array:
        """The sum of the values in each component."""
        return self.whole.ranks.sum(np.bincount(labels, values, len(self.first_cells)))

    def touching(self, facets: Array) -> Array:
        """Whether each component has one of the facets, which are indices or a mask."""
        labels = self.of_facets[facets]
        return self.totals(np.ones(len(labels)), labels) > 0

    def anchors(self) -> Array:
        """One cell of each closed component, where the constant of the pressure can be fixed."""
        return self.first_cells[self.closed]

    def constants(self, width: int = 1) -> Sparse:
        """A column for the constant pressure of each closed component, with `width` coefficients a cell."""
        cells = np.arange(len(self.of_cells))
        shape = width * len(cells), len(self.closed)
        return sparse.csc_array((np.ones(len(cells)), (width * cells, self.of_cells)), shape)[:, self.closed]

    def excess(self, fluxes: Array, labels: Array | None = None) -> Array:
        """What to take off each outward flux, in proportion to its size, so that no closed component has a net flux.

        What quadrature leaves of one would otherwise come back as a divergence. `labels` stands in for `of_facets`.
        """
        labels = self.of_facets if labels is None else labels
        net, gross = self.totals(fluxes, labels), self.totals(abs(fluxes), labels)
        return abs(fluxes) * (self.closed * net / np.where(gross > 0, gross, 1))[labels]

    def means(self, cell_means: Array, volumes: Array) -> Array:
        """For each cell, the mean over its component if that is closed, and otherwise zero."""
        integrals = self.totals(cell_means * volumes, self.of_cells)
        return (self.closed * integrals / self.totals(volumes, self.of_cells))[self.of_cells]
