"""Spaces whose unknowns are L2 projections, on each entity, of some components of a field and of its derivatives."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ddr._support.arrays import Array, Sparse, batches
from ddr._support.memo import memo
from ddr._support.threads import each
from ddr.mesh import Mesh
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._construction import Construction, check_fits
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials

Result = TypeVar("Result")


class Part(NamedTuple):
    """Coefficients (monomial, direction) of a degree. The `directions` (entities, directions, jet) are orthonormal."""

    degree: int
    directions: Array


class Projections(Construction):
    """The *jet* of a field on an entity is what its unknowns there depend on, in components along the axes of space.

    Its moments ∫ ξ^α jet, with shape (entities, monomials, jet), are free of any frame or orientation. The operators
    are built on batches of cells, as dense matrices on their ascending unknowns.
    """

    family = "DDR"

    def __init__(self, mesh: Mesh, degree: int, top: int) -> None:
        super().__init__(mesh, degree)
        self.top = top  # the degree of the potential

    @abstractmethod
    def parts(self, d: int, entities: Array) -> list[Part]: ...

    @memo
    def width(self, d: int) -> int:
        """The number of unknowns on an entity."""
        parts = self.parts(d, np.zeros(0, dtype=int))
        return sum(monomials.count(d, degree) * directions.shape[1] for degree, directions in parts)

    def jet(self, d: int) -> tuple[int, int]:
        """The degree of the moments that the unknowns need, and the number of their components."""
        parts = self.parts(d, np.zeros(0, dtype=int))
        return max(degree for degree, _ in parts), parts[0].directions.shape[2]

    @property
    def dimensions(self) -> list[int]:
        """Those of the entities that have unknowns."""
        return [d for d in range(self.mesh.dim + 1) if self.width(d)]

    @property
    def size(self) -> int:
        return sum(count * self.width(d) for d, count in enumerate(self.mesh._topology.counts))

    @memo
    def tests(self, l: int, d: int) -> forms.Basis:
        return forms.Basis(np.eye(self.width(d)), 0)

    def potential_degree(self, l: int) -> int:
        return self.top

    def from_moments(self, d: int, moments: Array) -> Array:
        """The unknowns of all d-dimensional entities, with a row for each."""
        entities, found = np.arange(len(moments)), []
        for degree, directions in self.parts(d, entities):
            gram = calculus.gram(self.mesh._geometry(d), entities, degree, degree)
            found.append(np.linalg.solve(gram, moments[:, : gram.shape[1]] @ directions.mT).reshape(len(entities), -1))
        return np.hstack(found)

    def to_moments(self, d: int, dofs: Array) -> Array:
        """Moments of a jet that has these unknowns."""
        entities = np.arange(self.mesh._topology.counts[d])
        rest, found = dofs[self.dofs(0, d, entities)], []
        for degree, directions in self.parts(d, entities):
            gram = calculus.gram(self.mesh._geometry(d), entities, self.jet(d)[0], degree)
            own, rest = np.split(rest, [gram.shape[2] * directions.shape[1]], axis=1)
            found.append(gram @ own.reshape(len(entities), -1, directions.shape[1]) @ directions)
        return np.sum(found, axis=0)

    def transfer(self, d: int, sources: Array, images: Array) -> Array:
        """The unknowns on each image, from those on the source that it is a translate of."""
        geometry, found, start = self.mesh._geometry(d), np.zeros((len(images), self.width(d), self.width(d))), 0
        linear = geometry.coaxes[sources] @ geometry.axes[images]
        for (degree, old), (_, new) in zip(self.parts(d, sources), self.parts(d, images), strict=True):
            block = forms.kron(monomials.substitution(np.zeros((len(images), d)), linear, degree), new @ old.mT)
            span = slice(start, start := start + block.shape[1])
            found[:, span, span] = block
        return found

    def each_run(self, build: Callable[[Array], Result]) -> list[Result]:
        """Work on cells that have as many entities of each dimension, on all cores."""
        mesh, n = self.mesh, self.mesh.dim
        check_fits(self, 0, n, sum(map(self.width, self.dimensions)))
        counts = {d: mesh._topology.closure(n, d).lengths for d in self.dimensions}
        widths, facets = sum(counts[d] * self.width(d) for d in counts), mesh._topology.closure(n, n - 1).lengths
        runs = [run[facets[run] == count] for run in batches(np.asarray(widths)) for count in np.unique(facets[run])]
        for d in range(n - 2, n + 1):  # built once here, not by each thread
            calculus.moments(geometry := mesh._geometry(d), 2 * self.degree + 2), geometry.coaxes, geometry.diameters
        return each(build, runs)

    def cell_dofs(self, cells: Array) -> Array:
        """The ascending unknowns of a run of cells."""
        tables = {d: self.mesh._topology.closure(self.mesh.dim, d).table(cells) for d in self.dimensions}
        return np.hstack([self.dofs(0, d, table.ravel()).reshape(len(cells), -1) for d, table in tables.items()])

    def local(self, runs: Sequence[tuple[Array, Array]]) -> Sparse:
        """The local operator with the given blocks on each run of cells."""
        parts = [blocks.local_operator(values, self.cell_dofs(cells), self.size) for cells, values in runs]
        return blocks.taken(blocks.joined(parts), np.argsort(np.concatenate([cells for cells, _ in runs])))


def orthogonal_complement(gram: Array, count: int) -> Array:
    """Columns of coefficients: each monomial past the first `count`, less its projection on those."""
    higher = np.broadcast_to(np.eye(gram.shape[1] - count), gram[:, count:, count:].shape)
    return np.hstack([-np.linalg.solve(gram[:, :count, :count], gram[:, :count, count:]), higher])
