"""Frames that follow the vertices, for the entities that are affine images of a unit simplex or cube."""

from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, batches
from ddr.mesh._polygons import determinants, inverses
from ddr.mesh._topology import Topology

_THIN = 1e-5  # of a Gram determinant. A thinner entity keeps axes along its extents, which lose fewer digits
STOUT = 1.5 * _THIN**0.5  # the faces of a tetrahedron of fullness f have Gram determinants above 9 f² / 16


class Frames(NamedTuple):
    """Entities of one kind have their ascending vertices at the same coordinates; the others have the kind -1."""

    kinds: Array
    axes: Array


def vertex_frames(points: Array, topology: Topology, d: int, tangents: Array | None) -> Frames:
    """The axes are the edges from the lowest vertex, whitened. `tangents` orient entities that are no cells."""
    vertices, edges = topology.closure(d, 0), topology.closure(d, 1)
    kinds, axes = np.full(len(vertices), -1), np.zeros((len(vertices), points.shape[1], d))
    simplex = np.linalg.cholesky(((d + 1) * np.eye(d) - 1) / ((d + 1) ** 2 * (d + 2)))  # of the covariance
    for count, sides, whitening in ((d + 1, d * (d + 1) // 2, simplex), (2**d, d * 2 ** (d - 1), np.eye(d) / 12**0.5)):
        chosen = np.flatnonzero((vertices.lengths == count) & (edges.lengths == sides))
        for rows in (chosen[run] for run in batches(np.full(len(chosen), count), 2**15, 1)):
            ends = topology.edges.take(edges.values[edges.offsets[rows, None] + np.arange(d)], axis=0)
            spokes = (points.take(ends[:, :, 1], axis=0) - points.take(ends[:, :1, 0], axis=0)).mT
            gram = spokes.mT @ spokes
            squares = gram.diagonal(axis1=1, axis2=2)
            # A box may be as thin as it likes, since its edges are along its extents.
            sound = determinants(gram) > _THIN * (squares.mean(axis=1) ** d if count == d + 1 else squares.prod(axis=1))
            sound &= (ends[:, :, 0] == ends[:, :1, 0]).all(axis=1)
            rows, spokes, codes = rows[sound], spokes[sound], np.zeros(sound.sum(), dtype=np.int64)
            if count > d + 1 and len(rows):
                places = points[vertices.table(rows)]
                offsets = (places - places[:, :1]).mT
                noise = 16 * np.spacing(abs(places).max(axis=(1, 2)))  # its own, so that processes agree on it
                corners = np.rint(inverses(gram[sound]) @ (spokes.mT @ offsets)).clip(0, 1)
                numbers = (2 ** np.arange(d) @ corners).astype(np.int64)
                exact = (abs(spokes @ corners - offsets).max(axis=(1, 2)) <= noise) & (
                    (2**numbers).sum(axis=1) == 2**count - 1
                )
                rows, spokes, codes = rows[exact], spokes[exact], numbers[exact] @ count ** np.arange(count)
            frames = spokes @ whitening
            mirrored = determinants(frames if tangents is None else tangents[rows].mT @ frames) < 0
            frames[mirrored, :, -1] *= -1
            kinds[rows], axes[rows] = 2 * codes + mirrored, frames
    return Frames(kinds, axes)
