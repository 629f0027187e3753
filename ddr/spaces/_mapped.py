"""Fields and data on cells that are images of a reference cell."""

from functools import partial
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.mesh import Mesh
from ddr.mesh._curved import CurvedMesh, Frame, Maps
from ddr.operators._integration import Nodes
from ddr.operators._piola import Vectors, piola, settled
from ddr.spaces._data import TOLERANCE, Data, Function, Shape
from ddr.spaces._field import Field
from ddr.spaces._pieces import on_cells

_CROSS = np.cross(np.eye(3), np.eye(3)[:, None])
CURL = {2: _CROSS[:2, :2, 2], 3: _CROSS}  # curl u = Σ_ij ∂u_i/∂x_j CURL[dim][i, j]


class MappedField(Field):
    """A field whose components are polynomials on the reference cell, with coefficients (cell, basis, component)."""

    def __init__(
        self, mesh: Mesh, maps: Maps, shape: Shape, degree: int, coefficients: Array, dofs: Array | None = None
    ) -> None:
        super().__init__(mesh, shape, degree, coefficients, dofs)
        self._maps = maps

    def _on(self, frame: Frame) -> Array:
        """Values with the axes (cell, point, component)."""
        return self._maps.cell.basis(frame.xi, self.degree) @ self._coefficients[frame.cells]

    def _evaluate(self, cells: Array, points: Array) -> Array:
        def values(run: Array) -> Array:
            xi = self._maps.inverse(cells[run], points.T[run])[0]
            return self._on(Frame(self._maps, cells[run], xi[:, None]))[:, 0]

        runs = self._maps.chunks(self._coefficients[0].size, np.arange(len(cells)))
        return np.concatenate(each(values, runs)).T.reshape(*self.shape, len(cells))

    def _at(self, nodes: Nodes) -> Array:
        cells = np.repeat(self._cell_around(nodes.geometry.d)[nodes.owners], len(nodes.weights))
        return self._evaluate(cells, nodes.points.reshape(self.mesh.dim, -1)).reshape(-1, *nodes.points.shape[1:])

    def _rule(self, tests: int) -> int | None:
        return None

    def cell_means(self) -> Array:
        def integrals(cells: Array, degree: int) -> Array:
            frame, weights = in_cells(self._maps, cells, degree)
            return np.einsum("cq,cqi->ci", weights, self._on(frame))

        maps = self._maps
        sums = settled(maps, np.arange(maps.count), integrals, self.degree + maps.cell.dim * maps.degree, TOLERANCE)
        return (sums.integrals.T / maps.measures).reshape(*self.shape, -1)

    def integral(self) -> Array:
        return self.cell_means() @ self._maps.measures

    def _squares(self, cells: Array, exact: Function, quadrature: int | None) -> Array:
        def squares(run: Array, degree: int) -> Array:
            frame, weights = in_cells(self._maps, cells[run], degree)
            values = data_on(frame, exact)
            gaps, sizes = (np.einsum("cq,cqi,cqi->c", weights, v, v) for v in (values - self._on(frame), values))
            return np.column_stack([gaps, 1e-18 * sizes])  # so that the distance decides, down to round-off

        least = 2 * self.degree + 2
        # A field that is all round-off, such as a divergence, would never settle.
        if quadrature is None and exact.constant is not None and not exact.constant.any():
            quadrature = least + self.mesh.dim * (self._maps.degree - self._maps.affine)
        return settled(self._maps, cells, squares, least, 1e-4, quadrature).integrals.sum(axis=0) * [1, 1e18]

    def plot(self, *, component: int | tuple[int, int] | None = None, **options: Any) -> Any:
        if not isinstance(self.mesh, CurvedMesh):
            return super().plot(component=component, **options)
        edges = options.pop("edges", True)
        ax = _Tiled(self, self.mesh._tiles()).plot(component=component, edges=False, **options)
        return self.mesh._outline(ax, 0.4) if edges and self.mesh.dim == 2 else ax


class VectorField(MappedField):
    """A vector that `Vectors` carries from the reference cell: by Piola's transform, unless `axes` are given."""

    def __init__(
        self, mesh: Mesh, maps: Maps, degree: int, coefficients: Array, axes: Array | None, dofs: Array | None = None
    ) -> None:
        super().__init__(mesh, maps, (mesh.dim,), degree, coefficients, dofs)
        self._axes = axes

    def _vectors(self, frame: Frame) -> Vectors:
        return Vectors(frame, self._coefficients[frame.cells, :, :, None], self.degree, self._axes)

    def _on(self, frame: Frame) -> Array:
        return self._vectors(frame).values[..., 0]

    def _gradient(self) -> Field:
        return _Derivative(self, np.eye(self.mesh.dim**2).reshape([self.mesh.dim] * 4))

    def _divergence(self) -> Field:
        return _Derivative(self, np.eye(self.mesh.dim))

    def _curl(self) -> Field:
        return _Derivative(self, CURL[self.mesh.dim])

    def _normal_jump(self) -> float:
        """The L2 norm of the jump of u · n over the facets between cells."""
        maps = self._maps
        eta, weights = maps.cell.facet.rule(2 * self.degree + 2 * maps.degree)
        inner, total = maps.sides[maps.sides[:, 0] != maps.sides[:, 1]], 0.0
        for run in maps.chunks(len(eta) * self._coefficients[0].size, np.arange(len(inner))) if len(inner) else []:
            (one, normals), (other, _) = (maps.on_sides(sides, eta) for sides in inner[run].T)
            jumps = ((self._on(one) - self._on(other)) * normals).sum(axis=2)
            total += (jumps**2 / np.linalg.norm(normals, axis=2) @ weights).sum()
        return float(np.sqrt(total))


class _Derivative(MappedField):
    """Σ_ij ∂u_i/∂x_j weights[i, j]."""

    def __init__(self, vector: VectorField, weights: Array) -> None:
        super().__init__(vector.mesh, vector._maps, weights.shape[2:], vector.degree, vector._coefficients)
        self._vector, self._weights = vector, weights.reshape(vector.mesh.dim**2, -1)

    def _on(self, frame: Frame) -> Array:
        gradients = self._vector._vectors(frame).gradients
        return gradients.reshape(*gradients.shape[:2], -1) @ self._weights


class _Tiled(Field):
    """A field as seen from the straight tiles of its curved cells, to draw it."""

    def __init__(self, field: MappedField, tiles: Mesh) -> None:
        super().__init__(tiles, field.shape, field.degree, field._coefficients)
        self._field = field

    def _evaluate(self, cells: Array, points: Array) -> Array:
        return self._field._evaluate(cells // (self.mesh.num_cells // self._field.mesh.num_cells), points)


def in_cells(maps: Maps, cells: Array, degree: int) -> tuple[Frame, Array]:
    """The frame at the points of a rule, and their weights (cell, point)."""
    points, weights = maps.cell.rule(degree)
    frame = Frame(maps, cells, points)
    return frame, weights * frame.densities


def data_on(frame: Frame, function: Function) -> Array:
    """Values with the axes (cell, point, component)."""
    if isinstance(function.field, MappedField) and function.field._maps is frame.maps:
        return function.field._on(frame)
    return np.moveaxis(function(np.moveaxis(frame.points, -1, 0)), 0, -1)


@stage("data")
def load(mesh: Mesh, maps: Maps, force: Data, k: int, axes: Array | None) -> tuple[Array, Array]:
    """In each cell, ∫ f · v for the velocities of order k that `Vectors` carries with these `axes`, and ∫ f."""
    velocities, top = maps.cell.velocities(k), maps.cell.degrees(k)[0]

    def integrals(cells: Array, function: Function, run: Array, degree: int) -> Array:
        frame, weights = in_cells(maps, cells[run], degree)
        values = weights[:, :, None] * data_on(frame, function)
        pulled = values @ axes[frame.cells] if axes is not None else (values[:, :, None] @ piola(frame))[:, :, 0]
        return np.hstack([np.tensordot(maps.cell.basis(frame.xi, top).T @ pulled, velocities, 2), values.sum(axis=1)])

    def peaked(function: Function, cells: Array) -> Array | None:
        if function.constant is not None or function.field is not None:
            return None
        sizes = abs(data_on(in_cells(maps, cells, 2)[0], function)).max(axis=(1, 2))
        return function.peaks(mesh, mesh.dim, cells, sizes, sizes.mean())

    loads = np.zeros((maps.count, velocities.shape[-1] + mesh.dim))
    for _, cells, function in on_cells(mesh, force, [(mesh.dim,)], "force"):
        if function.constant is None or function.constant.any():
            found = settled(
                maps,
                cells,
                partial(integrals, cells, function),
                top + maps.degree + 1,
                TOLERANCE,
                peaked=peaked(function, cells),
            )
            loads[cells] = found.told(function.name, mesh.centroids[cells])
    return loads[:, : -mesh.dim], loads[:, -mesh.dim :]
