"""Simple supports on a polygon that stands for a curve.

The cause of Babuška's paradox. Where u = 0 on two edges that meet at an angle, a thin plate has grad u = 0 at their
vertex, however small the angle. So the polygon's own answer is not near the curve's, and a scheme comes the nearer to
that wrong answer the higher its degree. A soft support escapes only once the edges are shorter than the thickness.

The cure is to support the curve. With δ the gap from an edge to the curve along its normal n, a scheme must

1. hold u + δ ∂_n u = ū in place of u = ū, as if by rigid arms, with ū from `Curves.deflections`. The curve has one
   tangent at a vertex, so the slope across it stays free. This removes the paradox, and leaves an error of about
   (turn at a vertex)² / 20 in the deflection of a disc;
2. count the bending energy of the slivers between the boundary and the curve, with the polynomials of the cell beside
   each (`Curves.slivers`). This removes that error too.

In a mixed scheme, whose boundary term is ∫ (V u - M_nn ∂_n u) with the outward shear V, the first is the essential
condition M_nn + δ V = (the given moment), for M and for its tests: on an edge, τ_F = -π^{k-2} (δ V_F), where δ V does
not depend on the side that n points to. At a vertex with δ = 0, which is `Curves.smooth`, the two conditions n · τ n
= 0 of its edges would force the twisting moment to vanish if they share one tensor: impose just one, with the curve's
normal, or give each cell its own. A vertex with δ ≠ 0 lies within a straight side, and takes n · τ n = -δ V. Across a
wall inside the plate, the same holds for the jumps of M_nn and V. For the second, a sliver stiffens its cell, so to
first order its ∫ A M : τ is *subtracted* from the cell's; exactly, the cell's mass m of P^k becomes m (m +
m_sliver)⁻¹ m.
"""

import warnings
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import coordinates
from ddr.mesh import Mesh
from ddr.polynomials._quadrature import simplex_rule
from ddr.schemes._solids._plates._outline import chains, outline
from ddr.spaces._data import Pieces


def gauss(count: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    points, weights = simplex_rule(1, 2 * count - 1)
    return points[1], weights


class Curves:
    """The curves that some `supported` edges stand for. On each edge, s runs from 0 to 1 between its two `ends`.

    `curved` is the user's word: None to judge by the angles, with a warning where they leave a doubt; False for true
    polygons; True, or names of boundaries, for curves.

    Attributes
    ----------
    edges : those that are off their curve, ascending. The other arrays have a row for each; mostly there is none.
    ends : their vertices.
    normals : their `mesh.facets.normals`, which point outward on the boundary.
    smooth : with shape (edges, 2), whether the support goes on past each end without a corner.
    """

    def __init__(self, mesh: Mesh, ends: Array, supported: Array, curved: Any) -> None:
        self._mesh, said, doubts, teeth = mesh, _said(mesh, supported, curved), [], []
        cubics, smooth = np.zeros((len(supported), 2, 2)), np.zeros((len(supported), 2), dtype=bool)
        for path, vertices in chains(ends[supported]) if len(supported) else ():
            edges, points = supported[path], mesh.points[vertices]
            found = outline(points, vertices[0] == vertices[-1], None if said is None else said[edges])
            rights = np.sign((np.diff(points, axis=0)[:, ::-1] * [1, -1] * mesh.facets.normals[edges]).sum(axis=1))
            cubic = rights[:, None, None] * np.stack([found.gaps, found.slopes * mesh.facets.measures[edges, None]], 1)
            forward = ends[edges, :1] == vertices[:-1, None]
            cubics[path] = np.where(forward[:, None], cubic, cubic[:, :, ::-1] * [[1], [-1]])
            smooth[path] = np.where(forward, found.smooth, found.smooth[:, ::-1])
            doubts += found.doubts
            teeth += list(found.teeth)
        kept = cubics.any(axis=(1, 2))
        self.edges, self.smooth, self._cubics = supported[kept], smooth[kept], cubics[kept].reshape(-1, 4)
        self.ends, self.normals = ends[self.edges], mesh.facets.normals[self.edges]
        if message := _warning(doubts, teeth):
            warnings.warn(message, stacklevel=4)

    def points(self, s: Array) -> Array:
        """On the edges, with shape (edges, len(s), 2)."""
        return np.column_stack([1 - s, s]) @ self._mesh.points[self.ends]

    def gaps(self, s: Array) -> Array:
        """δ, a cubic in s, with shape (edges, len(s)). The curve is at `points(s) + δ normals`."""
        return self._cubics @ [(1 + 2 * s) * (1 - s) ** 2, s**2 * (3 - 2 * s), s * (1 - s) ** 2, s**2 * (s - 1)]

    def slopes(self) -> Array:
        """dδ/ds over the length, at both ends. The curve's normal there is along n - slope × (the edge's tangent)."""
        return self._cubics[:, 2:] / self._mesh.facets.measures[self.edges, None]

    def deflections(self, pieces: Pieces, s: Array) -> Array:
        """What prescribed deflections gain from the edges to the curve, δ ∂_n ū, with shape (edges, len(s)).

        Data need not exist outside the mesh, so the slope is a difference towards the inside.
        """
        gains = self.gaps(s)
        slopes, points = np.zeros_like(gains), self.points(s.clip(0.01, 0.99))
        for _, edges, function in pieces:
            if function.constant is None and (on := np.isin(self.edges, edges)).any():
                steps = 1e-4 * self._mesh.facets.measures[self.edges[on], None]
                inner = points[on] - (steps * self.normals[on])[:, None]
                slopes[on] = (function(points[on].T) - function(inner.T))[0].T / steps
        return gains * slopes

    def slivers(self, degree: int) -> tuple[Array, Array, Array]:
        """A rule for polynomials of a degree between each boundary edge and its curve: (cells, points, weights).

        The shapes are (n,), (n, nodes, 2) and (n, nodes), and a cell comes once for each such edge. The weights are
        negative where the curve runs inside the mesh, as round a hole.
        """
        (s, along), (r, across) = gauss(degree // 2 + 3), gauss(degree // 2 + 1)
        cells, beyond = self._mesh.facets.cells[self.edges].T
        gaps, outer = self.gaps(s)[:, :, None], beyond < 0
        points = self.points(s)[:, :, None] + (gaps * r)[..., None] * self.normals[:, None, None]
        weights = self._mesh.facets.measures[self.edges, None, None] * gaps * np.outer(along, across)
        size = len(s) * len(r)
        return cells[outer], points[outer].reshape(-1, size, 2), weights[outer].reshape(-1, size)


def _warning(doubts: list[tuple[Array, float, bool]], teeth: list[Array]) -> str:
    if teeth:
        return (
            f"the simply supported edges are jagged, as near {coordinates(teeth[0])}, and so hold a thin plate almost "
            "as a clamp does. For a smooth support, give a mesh whose vertices lie on it; if the corners are meant, "
            "say curved=False"
        )
    if not doubts:
        return ""
    point, turn, is_smooth = max(doubts, key=lambda doubt: doubt[1])
    return (
        f"the simply supported edges turn by {np.degrees(turn):.0f}° at {coordinates(point)}, which was taken for "
        f"{'a point of a curve' if is_smooth else 'a true corner'}. A thin plate is much stiffer on a polygon than on "
        "the curve through its corners: say which is meant, with curved=True or curved=False"
    )


def _said(mesh: Mesh, supported: Array, curved: Any) -> Array | None:
    """Whether the user calls each edge curved, or None if that is left to us."""
    if curved is None:
        return None
    if isinstance(curved, (bool, np.bool_)):
        return np.full(len(mesh.facets), curved)
    said = np.zeros(len(mesh.facets), dtype=bool)
    try:
        said[mesh.facets.on(curved)] = True
    except ValueError as error:
        raise ValueError(f"curved must be True, False or names of boundaries: {error}") from None
    if said.any() and not said[supported].any():
        raise ValueError(f"curved applies to edges that are simply supported, and {curved!r} has none")
    return said
