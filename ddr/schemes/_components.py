"""Connected components. In a closed one the net flux must vanish, and the pressure has a free constant."""

import warnings

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr.mesh import Mesh
from ddr.mesh._polygons import components as connected
from ddr.mesh._topology import Topology


class Components:
    """The components of a whole mesh, through facets. The flux is free on the facets `outlets`.

    Attributes
    ----------
    of_cells, of_facets : the component of each.
    closed : whether each component has no outlet.
    """

    def __init__(self, mesh: Mesh, outlets: Array) -> None:
        self.of_cells = _labels(mesh._topology)
        self.of_facets = self.of_cells[mesh._topology.facet_cells.max(axis=1)]
        self.closed = ~self.touching(outlets)

    def touching(self, facets: Array) -> Array:
        """Whether each component has one of the facets, which are indices or a mask."""
        return np.bincount(self.of_facets[facets], minlength=self.of_cells.max() + 1) > 0

    def check_walls(self, walls: Array) -> None:
        """Refuse a component with none of these facets."""
        if not (held := self.touching(walls)[self.of_cells]).all():
            raise ValueError(
                f"the pressure is given all round the component with cell {held.argmin()}, and with no wall a uniform "
                "flow is not determined: give the pressure by name, on a part of the boundary"
            )

    def anchors(self) -> Array:
        """One cell of each closed component, where the constant of the pressure can be fixed."""
        return np.unique(self.of_cells, return_index=True)[1][self.closed]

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
        net, gross = np.bincount(labels, fluxes), np.bincount(labels, abs(fluxes))
        return abs(fluxes) * (self.closed * net / np.where(gross > 0, gross, 1))[labels]

    def means(self, cell_means: Array, volumes: Array) -> Array:
        """For each cell, the mean over its component if that is closed, and otherwise zero."""
        integrals = np.bincount(self.of_cells, cell_means * volumes)
        return (self.closed * integrals / np.bincount(self.of_cells, volumes))[self.of_cells]


def _labels(topology: Topology) -> Array:
    pairs = topology.facet_cells[topology.facet_cells.min(axis=1) >= 0]
    return connected(topology.counts[-1], *pairs.T)


def check_net_flux(mesh: Mesh, fluxes: Array, outlets: Array, doubts: Array) -> None:
    """Refuse a net flux into a component none of whose facets is among the `outlets`, where the flux is free.

    `doubts` is the error of each flux.
    """
    part = mesh._topology.part
    if not part.ranks.any(fluxes.any()):
        return
    cells = part.whole.facet_cells.max(axis=1)
    labels = _labels(part.whole)[cells]
    own = labels[part.ids[mesh.dim - 1]]
    sums = (np.bincount(own, values, labels.max() + 1) for values in (fluxes, 1e-4 * abs(fluxes) + doubts))
    net, allowed = map(part.ranks.sum, sums)
    net[labels[part.in_whole(mesh.dim - 1, outlets)]] = 0
    if (bad := abs(net) > allowed).any():
        where = f" of the component with cell {cells[(labels == bad.argmax()).argmax()]}" if len(net) > 1 else ""
        raise ValueError(
            f"the velocity has a net flux of {net[bad.argmax()]:.3g} through the closed boundary{where}, and an "
            "incompressible flow has none: balance inflow and outflow, or give the pressure on an outlet"
        )


def check_openings(mesh: Mesh, openings: Array) -> None:
    """Warn if a component has these facets in several pieces, in a flow that no friction slows between them."""
    part = mesh._topology.part
    facets = part.in_whole(mesh.dim - 1, openings)
    corners = part.whole.facet_loops.take(facets)
    pieces = connected(part.whole.counts[0], corners.values, corners.values[corners.following])
    owners = _labels(part.whole)[part.whole.facet_cells[facets].max(axis=1)]
    if len(np.unique(pieces[corners.values])) > len(np.unique(owners)):
        warnings.warn(
            "the pressure is given on several openings, and with no friction on the walls the flux between them is "
            "not determined; it was set to zero. Give normal_velocity on all but one, or give circulation, or take a "
            "scheme with no-slip walls",
            stacklevel=4,
        )
