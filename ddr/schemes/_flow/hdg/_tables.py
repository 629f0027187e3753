"""The functions of the hybridised scheme, tabulated in cells and on their rims."""

from functools import cached_property

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh._curved import Frame, Maps
from ddr.operators._piola import Vectors, piola, products


class Hybrid:
    """The unknowns of a cell are (p, u, ū, p̄): its own pressure and velocity, then those of its facets.

    Attributes
    ----------
    axes : as `Vectors` takes them. Without Piola, each cell keeps the transform of its centre.
    p, u, pbar : slices of the unknowns of a cell; `w` is that of u and ū together.
    velocity_dofs, pressure_dofs : the numbers of the facets' unknowns, (facet, μ, component) and (facet, μ).
    dofs : those numbers around each cell.
    """

    def __init__(self, maps: Maps, k: int, outlets: Array, transform: bool, convection: bool) -> None:
        self.maps, self.k, self.outlets, cell = maps, k, outlets, maps.cell
        self.axes = None if transform and not maps.affine else piola(maps.centre)[:, 0]
        self.top, self.low = cell.degrees(k)
        self.quadrature = (2 + convection) * self.top + (0 if maps.affine else max(2, 2 * maps.degree - 2))
        shape = maps.num_facets, len(cell.facet.exponents(k)), cell.dim + 1
        numbers = np.arange(np.prod(shape)).reshape(shape)
        self.size, self.velocity_dofs, self.pressure_dofs = numbers.size, numbers[:, :, :-1], numbers[:, :, -1]
        ubar, pbar = (dofs[maps.facets].reshape(maps.count, -1) for dofs in (self.velocity_dofs, self.pressure_dofs))
        self.dofs = np.hstack([ubar, pbar])
        ends = np.cumsum([len(cell.exponents(self.low)), cell.velocities(k).shape[-1], ubar.shape[1], pbar.shape[1]])
        self.p, self.u, self.w, self.pbar = (slice(a, b) for a, b in zip([0, *ends[[0, 0, 2]]], ends, strict=True))
        self.inner, self.width = int(ends[1]), int(ends[3])

    def chunks(self, cells: Array | None = None) -> list[Array]:
        return self.maps.chunks(self.maps.cell.rule(self.quadrature)[0].size * self.width, cells)


class Tables:
    """Some cells at their quadrature points. Arrays have the axes (cell, point, component, function).

    Attributes
    ----------
    dx, ds : the weights in the cell, and on its rim.
    n : the outward unit normal.
    outlet : whether each point of the rim is on an outlet.
    own : the slice of u among the functions (u, ū).
    inside, rim : the velocities u of the cell.
    """

    def __init__(self, space: Hybrid, cells: Array) -> None:
        maps, cell, k = space.maps, space.maps.cell, space.k
        self._space, self._cells = space, cells
        (self._xi, weights), (self._eta, shares) = cell.rule(space.quadrature), cell.facet.rule(space.quadrature)
        inside, rim = Frame(maps, cells, self._xi), Frame(maps, cells, np.concatenate(cell.on_facets(self._eta)))
        local = np.repeat(np.arange(len(cell.facets)), len(shares))
        normals = rim.normals(local)
        lengths = np.linalg.norm(normals, axis=2)
        self.dx, self.ds = weights * inside.densities, np.tile(shares, len(cell.facets)) * lengths
        self.n, self.outlet = normals / lengths[:, :, None], space.outlets[maps.facets[cells]][:, local]
        self.own = slice(space.u.stop - space.u.start)
        self._thinness = lengths / rim.densities  # |F| / |K|
        self.inside, self.rim = (Vectors(frame, cell.velocities(k), space.top, space.axes) for frame in (inside, rim))

    @property
    def p(self) -> Array:
        """The pressures of the cell, with the axes (1, point, function)."""
        return self._space.maps.cell.basis(self._xi, self._space.low)[None]

    @cached_property
    def pbar(self) -> Array:
        """The polynomials μ of the facets, each zero on the other facets, with the axes (cell, point, function)."""
        maps, facet = self._space.maps, self._space.maps.cell.facet
        undone = np.argsort(facet.symmetries, axis=1)
        tables = facet.basis(facet.lagrange(self._eta, 1) @ facet.corners[undone], self._space.k)
        own = np.eye(maps.facets.shape[1])[:, None, :, None]
        return (own * tables[maps.turns[self._cells]][:, :, :, None]).reshape(*self.ds.shape, -1)

    @cached_property
    def ubar(self) -> Array:
        """μ times each unit vector."""
        dim = self.n.shape[2]
        values = np.zeros((*self.n.shape, self.pbar.shape[2], dim))
        for axis in range(dim):
            values[:, :, axis, :, axis] = self.pbar
        return values.reshape(*self.n.shape, -1)

    @cached_property
    def slope(self) -> Array:
        """∂u/∂n."""
        return (self.n[:, :, None, None] @ self.rim.gradients)[:, :, :, 0]

    @cached_property
    def stiffness(self) -> Array:
        """∫ ∇u : ∇v."""
        return products(self.dx, self.inside.gradients, self.inside.gradients)

    @cached_property
    def penalty(self) -> Array:
        """The least multiple τ of |F| / |K| with ∮ |∂u/∂n|² / τ <= ∫ |∇u|², however skewed or curved the cell."""
        shift = 1e-9 * np.einsum("cii->c", self.stiffness)[:, None, None] * np.eye(self.own.stop)  # for the constants
        whiten = np.linalg.inv(np.linalg.cholesky(self.stiffness + shift))
        traces = whiten @ products(self.ds / self._thinness, self.slope, self.slope) @ whiten.mT
        return np.linalg.eigvalsh(traces)[:, -1:] * self._thinness

    def pair(self, u: Array | float, ubar: Array | float) -> Array:
        """The combination of u and ū on the rim with these weights at each point, for the functions (u, ū)."""
        weights = [np.asarray(weight)[..., None, None] for weight in (u, ubar)]
        return np.concatenate([weights[0] * self.rim.values, weights[1] * self.ubar], axis=3)

    def normal(self, vectors: Array) -> Array:
        """v · n, with the axes (cell, point, function)."""
        return (self.n[:, :, None] @ vectors)[:, :, 0]


def at(table: Array, unknowns: Array) -> Array:
    """The values of the function with these unknowns (cell, function), from a table (cell, ..., function)."""
    return np.einsum("c...f,cf->c...", table, unknowns)
