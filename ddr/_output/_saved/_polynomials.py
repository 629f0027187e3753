"""Polynomials on the entities of a mesh, in coordinates that its points alone define.

Each entity names d + 1 of its vertices, which give it affine coordinates t. Its coordinates in the file are
η = L⁻¹ (t - m), where m and L Lᵀ are the mean and the covariance of t over all its vertices. Our own coordinates ξ
differ from them by little more than a rotation, so the change of basis costs few digits.
"""

from math import prod
from typing import Any

import numpy as np

from ddr._output._saved._archive import Reader, Writer
from ddr._support.arrays import Array, Ragged, batches
from ddr._support.errors import integer
from ddr._support.threads import each
from ddr.mesh import Mesh
from ddr.polynomials import _monomials as monomials
from ddr.spaces._values._shapes import Shape

MOST_DEGREE = 16


class Polynomials:
    """Puts and gets arrays (entity, monomial of ξ, component), of the `kind` "coefficients" or "moments"."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self._frames: dict[int, tuple[str, Array]] = {}

    def put(self, writer: Writer, kind: str, d: int, degree: int, array: Array) -> dict[str, Any]:
        entry: dict[str, Any] = {"degree": integer("the degree of a saved field", degree, 0, MOST_DEGREE)}
        if d and degree:
            if d not in self._frames:
                self._frames[d] = writer.put("frames", frames := self._spanning(d)), frames
            entry["frames"], frames = self._frames[d]
            array = _changed(kind, array, degree, *self._embedding(d, frames))
        return entry | {kind: writer.put(kind, array)}

    def get(self, reader: Reader, entry: dict[str, Any], kind: str, d: int, shape: Shape) -> tuple[int, Array]:
        counts, degree = self.mesh._topology.counts, integer("a degree", entry["degree"], 0, MOST_DEGREE)
        array = reader.get(entry[kind], "fc", (counts[d], monomials.count(d, degree), prod(shape)))
        if d and degree:
            frames = reader.indices(entry["frames"], counts[0], (counts[d], d + 1))
            array = _changed(kind, array, degree, *_inverse(*self._embedding(d, frames)))
        return degree, array

    def _vertices(self, d: int) -> tuple[Ragged, Array]:
        """Those of each entity, and their ξ."""
        vertices = self.mesh._topology.closure(d, 0)
        places = self.mesh._base[vertices.values, None]
        return vertices, self.mesh._geometry(d).coordinates(vertices.owner, places)[:, 0]

    def _spanning(self, d: int) -> Array:
        """Each entity's first vertex, and then the furthest from the span of those before."""
        vertices, xi = self._vertices(d)
        owner, starts = vertices.owner, vertices.offsets[:-1]
        spokes, chosen = xi - xi[starts][owner], [starts]
        for _ in range(d):
            squares = (spokes**2).sum(axis=1)
            hits = np.flatnonzero(squares == np.maximum.reduceat(squares, starts)[owner])
            chosen.append(best := hits[np.searchsorted(hits, starts)])
            along = (spokes[best] / np.sqrt(squares[best, None]))[owner]
            spokes -= (spokes * along).sum(axis=1, keepdims=True) * along
        return vertices.values[np.column_stack(chosen)]

    def _embedding(self, d: int, frames: Array) -> tuple[Array, Array]:
        """(b, B) with ξ = b + B η."""
        vertices, xi = self._vertices(d)
        owner, starts = vertices.owner, vertices.offsets[:-1]
        corners = self.mesh._geometry(d).coordinates(np.arange(len(frames)), self.mesh._base[frames])
        axes, means = (corners[:, 1:] - corners[:, :1]).mT, np.add.reduceat(xi, starts) / vertices.lengths[:, None]
        t = np.linalg.inv(axes)[owner] @ (xi - means[owner])[:, :, None]
        return means, axes @ np.linalg.cholesky(np.add.reduceat(t * t.mT, starts) / vertices.lengths[:, None, None])


def _inverse(shift: Array, linear: Array) -> tuple[Array, Array]:
    inverse = np.linalg.inv(linear)
    return -(inverse @ shift[:, :, None])[:, :, 0], inverse


def _changed(kind: str, array: Array, degree: int, shift: Array, linear: Array) -> Array:
    """In new coordinates, with old = shift + linear @ new. Moments change by the inverse transpose."""
    if dual := kind == "moments":
        shift, linear = _inverse(shift, linear)

    def some(run: Array) -> Array:
        matrices = monomials.substitution(shift[run], linear[run], degree)
        return (matrices.mT if dual else matrices) @ array[run]

    return np.concatenate(each(some, list(batches(np.full(len(shift), array.shape[1])))))
