"""One space of a complex, as users see it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import number_array
from ddr._support.moments import note_moments
from ddr._support.parts import note_part
from ddr.mesh._mesh import Where
from ddr.operators import _blocks as blocks
from ddr.operators._alike import Alike
from ddr.operators._bilinear import Bilinear, summed_rows
from ddr.operators._product import cell_blocks
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials
from ddr.spaces._data import Data, Shape, on_cells, on_facets
from ddr.spaces._data._points import columns, located
from ddr.spaces._field import Field
from ddr.spaces._forms import DiscreteForms
from ddr.spaces._periodic import periodic
from ddr.spaces._products import product


def by_cell(runs: Iterable[tuple[Array, Array]]) -> list[Array]:
    """The block of each cell, in order, from runs of cells with their blocks."""
    found = {cell: block for cells, values in runs for cell, block in zip(cells, values, strict=True)}
    return [found[cell] for cell in range(len(found))]


class Space(DiscreteForms):
    """H1, Hcurl, Hdiv or L2 of a complex. Its elements are plain arrays of `dim` unknowns, real or complex.

    Attributes
    ----------
    mesh : Mesh
    shape : tuple
        Of the values of its fields: () or (mesh.dim,); on a surface, vectors have three components.
    """

    def interpolate(self, data: Data) -> Array:
        """The unknowns of a continuous field. Interpolation commutes with grad, curl and div.

        Parameters
        ----------
        data : data
            A dict gives values on the closure of each region or boundary, their mean where several meet, and zero
            elsewhere. Of a name that is both, "region:" or "boundary:" before it says which is meant.

        Returns
        -------
        ndarray, shape (dim,)
        """
        return self._interpolate(
            on_cells(self.mesh, data, [self.shape], f"data for {self._name}", boundaries=True, real=False)
        )

    def field(self, dofs: Any) -> Field:
        """The potential of some unknowns: a polynomial in each cell.

        Parameters
        ----------
        dofs : array_like, shape (dim,)

        Returns
        -------
        Field
        """
        dofs = self._checked(dofs)
        return self._field(self._potential(self.mesh.dim) @ dofs, dofs)

    def mass(self, weight: Data = 1.0) -> Sparse:
        """The discrete L2 product (weight u, v).

        Parameters
        ----------
        weight : data
            A scalar or, for vectors, a tensor. Its mean in each cell multiplies the stabilisation.

        Returns
        -------
        scipy.sparse.csr_array, shape (dim, dim)
        """
        return self._product(self._weight(weight)).assemble()

    def product(self, other: "Space", weight: Data = 1.0, where: Where = None) -> Sparse:
        """The integrals ∫ P v · (weight P w) of the potentials, for v in this space and w in another. Not stabilised.

        Parameters
        ----------
        other : Space
            On the same mesh, of any complex.
        weight : data
            With the shape `shape + other.shape`, or a scalar where those two agree. It is zero in the regions that a
            dict leaves out.
        where : str or sequence of str, optional
            Regions; or boundaries, where the traces of `boundary_load` count. That of Hdiv is the scalar v · n or
            the vector (v · n) n, as the weight calls for. By default all cells.

        Returns
        -------
        scipy.sparse.csr_array, shape (dim, other.dim)
        """
        if other is self and where is None and isinstance(self._operators, Alike) and not isinstance(weight, Mapping):
            return self._product_with(0.0, self._weight(weight)).assemble()  # from tables, as `mass` is
        terms = product(self, other, weight, where)
        return Bilinear(*terms).assemble() if terms else sparse.csr_array((self.dim, other.dim))

    def periodic(self, pairs: Sequence[tuple[Where, Where]], phases: Any = None) -> Sparse:
        """The matrix P whose range is the periodic fields: u = P @ reduced.

        Parameters
        ----------
        pairs : sequence of (str, str)
            Boundaries, the second of which is a translate of the first, facet for facet.
        phases : sequence of float or complex, optional
            For each pair, u(second) = phase × u(first). They are 1 by default.

        Returns
        -------
        scipy.sparse.csr_array, shape (dim, reduced unknowns)
            A matrix A becomes `P.conj().T @ A @ P`, and a load b becomes `P.conj().T @ b`.
        """
        return periodic(self, pairs, phases)

    def norm(self, dofs: Any) -> float:
        """The norm of some unknowns in the discrete L2 product, without building its matrix."""
        dofs = self._checked(dofs)
        return float(np.sqrt(max(self.mesh._topology.part.ranks.dot(dofs.conj(), self._product() @ dofs).real, 0)))

    def load(self, data: Data) -> Array:
        """The integrals of data against the potentials, Σ_T ∫_T f · P_T v.

        Parameters
        ----------
        data : data
            Zero in the regions that a dict leaves out.

        Returns
        -------
        ndarray, shape (dim,)
        """
        return self._load(on_cells(self.mesh, data, [self.shape], f"the load on {self._name}", real=False))

    def boundary_load(self, data: Data, where: Where = None, *, normal: bool = False) -> Array:
        """The integrals of data against the traces on a boundary.

        They are ∫ g q in H1, ∫ g · v_t with v_t the tangential part in Hcurl, and ∫ g (v · n) in Hdiv.

        Parameters
        ----------
        data : data
            g. A dict gives it by boundary name.
        where : str or sequence of str, optional
            The boundaries; by default the whole boundary, or all those of a dict.
        normal : bool
            Take g · n for g in H1, and g × n in Hcurl (in 2D, for a scalar g along z), with n the outward normal.

        Returns
        -------
        ndarray, shape (dim,)
        """
        n, facets = self.mesh.dim, self.mesh.facets.on(where)
        if self._l == n:
            raise ValueError("L2 has no trace on the boundary")
        normal = normal or self._name == "Hdiv"
        shape: Shape = self.shape
        if normal:
            shape = (self.mesh._coordinates,) if self._l < n - 1 and self._name != "Vector" else ()
        pieces = on_facets(self.mesh, data, [shape], f"the boundary load on {self._name}", facets, real=False)
        if where is not None and isinstance(data, Mapping):
            pieces = pieces.within(facets)
        return self._load(pieces, normal=normal)

    def boundary_dofs(self, where: Where = None) -> Array:
        """The unknowns on the closure of some boundaries, ascending.

        Parameters
        ----------
        where : str or sequence of str, optional
            By default the whole boundary.

        Returns
        -------
        ndarray of int
        """
        dofs = self._dofs_on(self.mesh.facets.on(where))
        if self.mesh._topology.shared:
            note_part(self, self.dim - len(dofs))
        if self._l or self._operators.degree:
            note_moments(dofs)
        return dofs

    def evaluation(self, points: Any) -> Sparse:
        """The matrix that takes unknowns to the values of their potential. Its rows are point loads.

        Parameters
        ----------
        points : array_like, shape (mesh.dim, n)

        Returns
        -------
        scipy.sparse.csr_array
            With a row a point; for vectors, all first components, then all second ones, and so on.
        """
        return self._evaluated(points, self._potential(self.mesh.dim))

    def _evaluated(self, points: Any, potential: Sparse) -> Sparse:
        (cells, flat), n = located(self.mesh, columns(self.mesh, points)[0]), self.mesh.dim
        if not len(cells):
            return sparse.csr_array((0, self.dim))
        xi, proxies = self.mesh._geometry(n).coordinates(cells, flat.T[:, None])[:, 0], self._proxies(n, cells)
        if self.mesh._lift:
            forward = self.mesh._on_surface[n].stretch(cells, flat[:, :, None]).forward(self._name)
            proxies = np.moveaxis(forward[..., 0], 2, 0) @ proxies
        values = forms.kron(monomials.evaluate(xi.T, self._degree).T[:, None], proxies)
        rows = blocks.transformed(values, cells, potential).tocsr()
        return rows[np.arange(rows.shape[0]).reshape(len(cells), -1).T.ravel()]

    def cell_dofs(self) -> list[Array]:
        """For each cell, the ascending unknowns of its closure. Cell blocks are in this order."""
        dofs = self._closure_dofs(self.mesh.dim)
        return np.split(dofs.values.copy(), dofs.offsets[1:-1])

    def cell_mass(self, weight: Data = 1.0) -> list[Array]:
        """For each cell, the dense block of `mass(weight)` on its `cell_dofs`."""
        dofs, found = self._closure_dofs(self.mesh.dim), self._weight(weight)
        flat = cell_blocks(
            self.mesh, self._l, self._degree, self._potential, *self._stabilised(self._stabilization, found), dofs
        )
        return [flat[cell].reshape(size, size) for cell, size in enumerate(dofs.lengths)]

    def assemble(self, cell_blocks: Sequence[Any], trial: "Space | None" = None) -> Sparse:
        """Sum one dense block a cell into a matrix.

        Parameters
        ----------
        cell_blocks : sequence of array_like
            With rows on this space's `cell_dofs`, and columns on those of `trial`.
        trial : Space, optional
            This space by default.

        Returns
        -------
        scipy.sparse.csr_array, shape (dim, trial.dim)
        """
        trial = trial or self
        rows, across = self._closure_dofs(self.mesh.dim), trial._closure_dofs(self.mesh.dim)
        if len(cell_blocks) != len(rows):
            raise ValueError(f"expected one block for each of {len(rows)} cells, got {len(cell_blocks)}")
        for cell, shape in enumerate(zip(rows.lengths.tolist(), across.lengths.tolist(), strict=True)):
            if np.shape(cell_blocks[cell]) != shape:
                raise ValueError(f"the block of cell {cell} must have shape {shape}, got {np.shape(cell_blocks[cell])}")
        values = number_array("the blocks", np.concatenate(list(map(np.ravel, cell_blocks))))
        return summed_rows(rows.values, across.take(rows.owner), values, (self.dim, trial.dim)).sorted_indices()

    def __repr__(self) -> str:
        return f"Space({self._name}, degree={self._operators.degree}, dim={self.dim})"
