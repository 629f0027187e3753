"""What a plate rests on: supported edges, and columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import coordinates, unknown
from ddr.mesh import Mesh
from ddr.operators._rotation import edge_vertices
from ddr.schemes._components import Components
from ddr.schemes._solids._plates._curves import Curves
from ddr.schemes._solids._plates._points import NEAR, read_columns

# Each holds one thing more than the one before: nothing, then u, θ · t and θ · n. In a thin plate SOFT is HARD.
SUPPORTS = ("free", "simply-supported", "hard-simply-supported", "clamped")
FREE, SOFT, HARD, CLAMPED = range(4)
_KINDS = {name: kind for kind, name in enumerate(SUPPORTS)} | {"soft-simply-supported": SOFT}


class Supports:
    """The arguments `supports`, `columns` and `curved`, checked to stop every rigid motion.

    `supports` is None by default: clamped all round, or free if there are columns. With `may_float`, as for natural
    modes, a plate in one piece may be loose; the scheme must then hold `props` as it holds columns.

    Attributes
    ----------
    kinds : the support of each edge, from FREE to CLAMPED. An edge inside the plate can be a wall.
    ends : the two vertices of each edge.
    columns : their `Points`, anywhere but on a supported edge. One that is no vertex holds the deflection of its cell.
    column_names : the key of each in the reactions.
    curves : the `Curves` that simply supported edges stand for.
    motions : rows (a, b_x, b_y) of the rigid motions u = a + b · x that are left free.
    props : as many vertices, which would stop them.
    fault : what is loose, in words, if anything.
    """

    def __init__(
        self, mesh: Mesh, supports: Any, columns: Any = (), curved: Any = None, *, may_float: bool = False
    ) -> None:
        if mesh.dim != 2:
            raise ValueError("a plate needs a 2D mesh of its mid-surface, and this mesh is 3D")
        self.mesh, self.ends = mesh, edge_vertices(mesh)
        self.columns, self.column_names = read_columns(mesh, columns)
        if supports is None:
            supports = "free" if self.column_names else "clamped"
        self.kinds = _kinds(mesh, supports)
        self._check_columns()
        self.motions, self.props, self.fault = np.zeros((0, 3)), np.zeros(0, dtype=int), ""
        self._check_held(may_float)
        self.curves = Curves(mesh, self.ends, np.flatnonzero((self.kinds == SOFT) | (self.kinds == HARD)), curved)

    def _check_columns(self) -> None:
        starts, stops = self.mesh.points[self.ends[self.kinds > FREE].T]
        chords = stops - starts
        squares = (chords**2).sum(axis=1)
        for place in self.columns.places:
            along = (((place - starts) * chords).sum(axis=1) / squares).clip(0, 1)
            if (((starts + along[:, None] * chords - place) ** 2).sum(axis=1) <= NEAR**2 * squares).any():
                raise ValueError(
                    f"the column at {coordinates(place)} stands on a supported edge, so nothing says which of the "
                    "two bears the load: leave it out, or free the edge"
                )

    def _check_held(self, may_float: bool) -> None:
        """The motions u = a + b · x, θ = b of a piece are stopped by a clamped edge, or by supports off one line."""
        mesh, edges = self.mesh, np.flatnonzero(self.kinds > FREE)
        components = Components(mesh, edges)
        count, pieces = len(components.closed), components.of_facets[edges]
        held = np.vstack([mesh.points[self.ends[edges].ravel()], self.columns.places])
        owners = np.concatenate([np.repeat(pieces, 2), components.of_cells[self.columns.cells]])
        origins, spread = np.zeros((count, 2)), np.zeros((count, 2, 2))
        origins[owners] = held
        spokes = held - origins[owners]
        np.add.at(spread, owners, spokes[:, :, None] * spokes[:, None])
        sizes, axes = np.linalg.eigh(spread)
        loose = sizes[:, 0] <= 1e-12 * sizes[:, 1]  # straight to 1e-6, as a line is in single precision
        loose[pieces[self.kinds[edges] == CLAMPED]] = False
        if not loose.any():
            return
        piece = loose.argmax()
        cell, freedoms = (components.of_cells == piece).argmax(), 1 if sizes[piece, 1] else 2 if piece in owners else 3
        what = (
            "the plate"
            if count == 1
            else f"the piece of the plate with cell {cell}, at {coordinates(mesh.centroids[cell])},"
        )
        fault = ("can turn about the one line that it rests on", "can turn on its one column", "has no support")
        self.fault = (
            f"the supports leave a rigid motion free: {what} {fault[freedoms - 1]}; "
            "clamp an edge, or give supports that are not all on one line"
        )
        if count > 1 or not may_float:
            raise ValueError(self.fault)
        self._prop(origins[0] if len(held) else mesh.points.mean(axis=0), axes[0].T, freedoms)

    def _prop(self, origin: Array, slopes: Array, freedoms: int) -> None:
        from scipy.linalg import qr

        slopes = slopes / np.ptp(self.mesh.points, axis=0).max()
        self.motions = np.vstack([np.column_stack([-slopes @ origin, slopes]), [1, 0, 0]])[:freedoms]
        values = self.motions[:, :1] + self.motions[:, 1:] @ self.mesh.points.T
        self.props = qr(values, mode="r", pivoting=True)[1][:freedoms]


def _kinds(mesh: Mesh, supports: Any) -> Array:
    kinds, keys = np.full(len(mesh.facets), FREE), np.full(len(mesh.facets), -1)
    given = list(supports.items()) if isinstance(supports, Mapping) else [(None, supports)]
    for number, (where, name) in enumerate(given):
        if not isinstance(name, str) or name not in _KINDS:
            raise unknown("support", name, SUPPORTS[::-1])
        edges = mesh.facets.on(where)
        if len(clash := edges[(keys[edges] >= 0) & (kinds[edges] != _KINDS[name])]):
            other, before = given[keys[clash[0]]]
            raise ValueError(f"two supports on facet {clash[0]}: {before} on {other!r} and {name} on {where!r}")
        kinds[edges], keys[edges] = _KINDS[name], number
    return kinds
