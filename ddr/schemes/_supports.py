"""What holds a vector on the boundary: given values, and planes of symmetry."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array
from ddr._support.errors import coordinates
from ddr.mesh import Mesh
from ddr.mesh._facets import Where
from ddr.operators._blocks import local_operator
from ddr.schemes._components import Components
from ddr.schemes._conditions import Given
from ddr.solvers._iterative._vector_multigrid import Free
from ddr.spaces import VectorSpace
from ddr.spaces._complex import Complex
from ddr.spaces._data import Piece, Pieces, check_disjoint, covered
from ddr.spaces._vector_calculus import vector_calculus

_FLAT, _CORNER = 1e-3, np.radians(29)  # angles between two facets that are in one plane, and that make a corner


class _Zero(Mapping[Where, int]):
    """{where: 0}, also for a list of names or an array of facets, which a dict cannot hold."""

    def __init__(self, where: Where) -> None:
        self._keys = [] if where is None else [where]

    def __iter__(self) -> Iterator[Where]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __getitem__(self, where: Where) -> int:
        return 0


def mirrors(symmetry: Where) -> Given:
    """Planes of symmetry as a condition for `split_boundary`."""
    return {"symmetry": (_Zero(symmetry), [()])}


def beside_mirrors(mesh: Mesh, data: object, pieces: Pieces, planes: Pieces) -> Pieces:
    """Data that names no boundary leaves the planes of symmetry alone; any other may not meet them."""
    if not isinstance(data, Mapping):
        pieces = pieces.within(np.setdiff1d(mesh.facets.on(), covered(planes)))
    check_disjoint(mesh, [*pieces, *planes])
    return pieces


class Supports:
    """The whole vector is given on the closure of the facets `held`, and has no normal part on those `sliding`.

    Attributes
    ----------
    basis : orthonormal columns that span the unknowns which are left free.
    free : the same, as solvers take it.
    """

    def __init__(self, X: Complex, held: Array, sliding: Array) -> None:
        self._mesh, self._V, self._calculus = X.mesh, VectorSpace(X), vector_calculus(X)
        self._held, self._sliding, vectors = held, sliding, self._calculus.vectors
        self._fixed = self._V.boundary_dofs(held)
        free = np.ones(vectors.size, dtype=bool)
        free[self._fixed] = free[vectors.surplus[sliding]] = False
        self.basis = sparse.eye_array(vectors.size, format="csc")
        if (sharing := self._calculus.sharing).ranks.any(len(sliding)):
            dofs, frames, blocked = self._frames()
            rows = local_operator(frames, dofs, vectors.size).tocoo()
            plain = np.ones(vectors.size)
            plain[dofs], free[dofs[blocked]] = 0, False
            self.basis = sparse.diags_array(plain) + sparse.csc_array(
                (rows.data, (rows.col, dofs.ravel()[rows.row])), self.basis.shape
            )
        self.basis = sparse.csc_array(self.basis)[:, free]
        self.free = Free(vectors, self.basis, sharing.take(np.flatnonzero(free)), sharing.summed)

    def _frames(self) -> tuple[Array, Array, Array]:
        """On sliding facets: the unknowns of each vector, orthonormal axes as rows, and which of those are normal."""
        around, sharing = self._calculus.scalar_dofs(self._sliding), self._calculus.scalar_sharing
        facets, others = self._sliding[around.owner], np.zeros((sharing.size, self._mesh.dim))
        normals = self._mesh.facets.normals[facets]
        others[around.values[::-1]] = normals[::-1]  # the first normal at each unknown, or one across a cut
        for _, entries, theirs in sharing.beside(others):
            others[entries] = np.where(theirs.any(axis=1, keepdims=True), theirs, others[entries])
        angles = np.arccos(abs(np.einsum("pi,pi->p", normals, others[around.values])).clip(max=1))
        if (curved := (angles > _FLAT) & (angles < _CORNER)).any():
            raise ValueError(
                f"symmetry needs flat planes, and this boundary bends by {np.degrees(angles[curved][0]):.2g}° near "
                f"{coordinates(self._mesh.facets.centroids[facets[curved][0]])}: its vertices would hold as a wall does"
            )
        spans = np.zeros((sharing.size, self._mesh.dim, self._mesh.dim))
        np.add.at(spans, around.values, normals[:, :, None] * normals[:, None])
        spans = sharing.spread(
            sharing.summed(spans)[sharing.owned]
        )  # to the last digit, so that all take the same axes
        sizes, frames = np.linalg.eigh(spans[scalars := np.flatnonzero(spans.any(axis=(1, 2)))])
        return self._calculus.vectors.copies[scalars], frames.mT, sizes > _FLAT * sizes[:, -1:]

    def lift(self, pieces: Sequence[Piece]) -> Array:
        """Unknowns with these values, and the exact flux through each facet. A support at rest wins at its corners."""
        moving, vectors = Pieces(piece for piece in pieces if not piece.function.is_zero), self._calculus.vectors
        if not moving:
            return np.zeros(vectors.size)
        values, change = self._V.interpolate(moving), np.zeros(vectors.size)
        resting = self._V.boundary_dofs(np.setdiff1d(self._held, covered(moving)))
        change[resting] = -values[resting]
        values = values + vectors.with_normal_moments(change)
        return values - self.basis @ (values @ self.basis)

    def without_fluxes(self, values: Array, excess: Array) -> Array:
        """The values with this much less flux through each facet, by a change of the facet's own unknowns."""
        vectors = self._calculus.vectors
        movable = 1.0 * (vectors.layout(0).dims == self._mesh.dim - 1)
        movable[vectors.surplus] = vectors.degree == 0  # above, the surplus has no flux
        own = vectors.fluxes @ sparse.diags_array(movable)
        return values - (excess / (own**2).sum(axis=1)) @ own

    def free_motion(self) -> str | None:
        """A rigid motion of a connected component that nothing stops, in words.

        One facet that is held stops them all. Planes that stop every translation stop the rotations too.
        """
        components = Components(self._mesh, self._held)
        for label in np.flatnonzero(components.closed):
            normals = self._mesh.facets.normals[self._sliding[components.of_facets[self._sliding] == label]]
            where = f" of the part with cell {components.first_cells[label]}" * (len(components.closed) > 1)
            if not (span := components.whole.ranks.sum(normals.T @ normals)).any():
                return f"every rigid motion{where}"
            sizes, directions = np.linalg.eigh(span)
            if sizes[0] <= _FLAT**2 * sizes[-1]:
                along = directions[:, 0] * np.sign(directions[abs(directions[:, 0]).argmax(), 0])
                return f"the translation{where} along {coordinates(along.round(3))}"
        return None
