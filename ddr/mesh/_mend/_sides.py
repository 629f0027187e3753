"""Turning the polygons of a surface so that they all show the same side."""

from dataclasses import replace

import numpy as np

from ddr._support.errors import MeshError
from ddr.mesh._polygons import area_vectors, dot, two_sides
from ddr.mesh._soup import Soup, edges_of


def oriented(soup: Soup) -> Soup:
    """A closed piece faces outwards, and an open one as most of its area did."""
    loops, keys = soup.loops, edges_of(soup.loops).values
    order = np.argsort(keys, kind="stable")
    twins = np.flatnonzero(np.diff(keys[order]) == 0)
    if len(crowded := twins[1:][np.diff(twins) == 1]):
        steps = np.flatnonzero(keys == keys[order[crowded[0]]])
        raise MeshError(
            f"the edge with vertices {list(divmod(int(keys[steps[0]]), 2**32))} is shared by more than two cells: "
            f"{loops.owner[steps].tolist()}; a surface cannot branch"
        )
    one, other = order[twins], order[twins + 1]
    sides = two_sides(loops, one, other)
    if (bad := sides[:, 0] == sides[:, 1]).any():
        raise MeshError(
            f"the surface has only one side, as a Möbius strip has: no choice of normals agrees across all the edges "
            f"of the piece with cell {bad.argmax()}"
        )
    signs, piece = np.where(sides[:, 0] < sides[:, 1], 1.0, -1.0), sides.min(axis=1)
    areas, corners = area_vectors(soup.points, loops), soup.points[loops.values[loops.offsets[:-1]]]
    closed = np.bincount(piece, loops.lengths) == 2 * np.bincount(piece[loops.owner[one]], minlength=piece.max() + 1)
    votes = np.where(closed[piece], dot(areas, corners - corners[0]), np.linalg.norm(areas, axis=1))
    return replace(
        soup, loops=loops.reversed(signs * np.where(np.bincount(piece, signs * votes) < 0, -1, 1)[piece] < 0)
    )
