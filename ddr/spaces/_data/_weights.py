"""Weights of the L2 product: numbers, tensors and functions."""

from collections.abc import Callable
from math import isqrt

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import coordinates
from ddr.mesh import Mesh
from ddr.operators import _calculus as calculus
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials
from ddr.spaces._data._function import Data
from ddr.spaces._data._pieces import Pieces, covered, on_cells
from ddr.spaces._data._pulls import Pull, by_measure
from ddr.spaces._values._shapes import Shape
from ddr.spaces._values._sites import Sites


def grams_of(moments: Array, d: int, tests: Array, p: int, trials: Array, q: int) -> Array:
    """∫ v · (weight w) for forms of degrees p and q, from the weight's moments (entities, monomials, components).

    `tests` and `trials` (entities, values, components) take a form's components to the values that the weight meets.
    """
    products, (count, rows, _), columns = monomials.products(d, p, q), tests.shape, trials.shape[1]
    if moments.shape[2] == 1 and rows == columns:
        return forms.kron(moments[:, products, 0], tests.mT @ trials)
    in_frames = tests.mT[:, None] @ moments.reshape(count, -1, rows, columns) @ trials[:, None]
    return in_frames[:, products].transpose(0, 1, 3, 2, 4).reshape(count, len(products) * tests.shape[2], -1)


def everywhere(mesh: Mesh, data: Data, shapes: list[Shape], name: str, real: bool = True) -> Pieces:
    """Data that every cell must have."""
    pieces = on_cells(mesh, data, shapes, name, real=real)
    if len(given := covered(pieces)) < mesh.num_cells:
        missing = np.setdiff1d(np.arange(mesh.num_cells), given)
        regions = [region for region, cells in mesh.regions.items() if missing[0] in cells]
        where = f"cell {missing[0]}" + (f", of region {regions[0]!r}" if regions else "")
        raise ValueError(f"{name} has no value in {where}; the key ... gives one to all the other cells")
    return pieces


class Weight:
    """∫_T (weight u) · v on each cell's polynomials, and what the stabilisation takes of the weight.

    `proxies(cells)` takes the components of a form to the values, of this `shape`, that the weight acts on.
    `pull` takes the weight of a lifted surface to its base.

    Attributes
    ----------
    means : of the weight in each cell; of a tensor, of its eigenvalues.
    uniform : the weight, if it is one number.
    is_scalar, is_constant_by_cell : as they say.
    present : whether it is other than zero in each cell.
    is_positive : whether it is real, symmetric and nowhere negative on average, so that Cholesky is worth trying.
    """

    def __init__(
        self,
        mesh: Mesh,
        weight: Data,
        name: str,
        shape: Shape,
        proxies: Callable[[Array], Array],
        degree: int,
        quadrature: int | None,
        pull: Pull = by_measure,
    ) -> None:
        pieces = everywhere(mesh, weight, [(), shape * 2] if shape else [()], name, real=False)
        self._mesh, self._proxies, self._degree, first = mesh, proxies, degree, pieces[0].function
        functions, flat = [piece.function for piece in pieces], mesh._lift is None
        self.is_scalar = not any(f.shape for f in functions) and (flat or not shape)
        plain = len(pieces) == 1 and not first.shape
        self.uniform = first.constant[0].item() if plain and first.constant is not None else None
        self.is_constant_by_cell = flat and all(
            f.constant is not None or (f.local and f.local.degree == 0) for f in functions
        )
        top, self._measures = 0 if self.is_constant_by_cell else 2 * degree, mesh._geometry(mesh.dim).measures
        self._parts = [
            (cells, _tangential(mesh, cells, f.moments(mesh.dim, cells, top, quadrature, pull=pull)))
            for _, cells, f in pieces
            if len(cells)
        ]
        self.dtype = np.result_type(*(moments for _, moments in self._parts))
        self.means, self.present = np.empty(mesh.num_cells, self.dtype), np.empty(mesh.num_cells, bool)
        self.is_positive = self.dtype.kind != "c"
        for cells, moments in self._parts:
            size, largest = isqrt(moments.shape[2]), abs(moments).max(axis=(1, 2))
            tensors = moments.reshape(len(cells), -1, size, size)
            self.means[cells] = np.trace(tensors[:, 0], axis1=1, axis2=2) / size / self._measures[cells]
            self.present[cells] = largest > 0
            self.is_positive &= size == 1 or bool(
                (abs(tensors - tensors.mT).max(axis=(1, 2, 3)) <= 1e-12 * largest).all()
            )
        self.is_positive &= bool((self.means.real >= 0).all())

    def definite_metrics(self) -> Array | None:
        """The metrics of `blocks`, if they are the weight's own everywhere."""
        grams, metrics = self.blocks(0)
        return (
            metrics
            if self.is_scalar or (abs(grams - metrics) <= 1e-14 * abs(metrics).max((1, 2), keepdims=True)).all()
            else None
        )

    def blocks(self, degree: int | None = None) -> tuple[Array, Array]:
        """The Gram matrices; and the metrics: the weight's integral on the forms dξ_I, or else its mean's."""
        mesh, degree, parts = self._mesh, self._degree if degree is None else degree, []
        for cells, moments in self._parts:
            if self.is_constant_by_cell:
                powers = calculus.moments(mesh._geometry(mesh.dim), 2 * degree)[cells] / self._measures[cells, None]
                moments = powers[:, :, None] * moments
            frames = self._proxies(cells)
            if mesh.surface and moments.shape[2] > 1:
                frames = mesh._geometry(2).tangents[cells].mT @ frames
            grams = grams_of(moments, mesh.dim, frames, degree, frames, degree)
            metrics = grams[:, : frames.shape[2], : frames.shape[2]]
            if moments.shape[2] > 1:
                tensors = moments[:, 0].reshape(-1, mesh.dim, mesh.dim)
                metrics = frames.mT @ _definite(tensors, self.means[cells] * self._measures[cells]) @ frames
            parts.append((grams, metrics))
        if len(parts) == 1:
            return parts[0]
        order = np.argsort(np.concatenate([cells for cells, _ in self._parts]))
        grams, metrics = (np.concatenate(arrays)[order] for arrays in zip(*parts, strict=True))
        return grams, metrics


def _tangential(mesh: Mesh, cells: Array, moments: Array) -> Array:
    """Of the moments of a tensor on a surface, the components along each cell's tangents; any others as they are."""
    if not mesh.surface or moments.shape[2] == 1:
        return moments
    tangents = mesh._geometry(2).tangents[cells, None]
    return (tangents.mT @ moments.reshape(len(cells), -1, 3, 3) @ tangents).reshape(len(cells), -1, 4)


def _definite(tensors: Array, means: Array) -> Array:
    """The symmetric part of each tensor if it is definite, of either sign; otherwise its mean eigenvalue."""
    symmetric = (tensors + tensors.mT) / 2
    least = np.linalg.eigvalsh((symmetric * means.conj()[:, None, None]).real)[:, 0]
    isotropic = means[:, None, None] * np.eye(tensors.shape[1])
    return np.where((least > 1e-13 * abs(means) ** 2)[:, None, None], symmetric, isotropic)


def check_definite(mesh: Mesh, weight: Data, name: str) -> None:
    """Refuse a weight that is not symmetric positive definite at the centroid and beside each vertex of every cell."""
    n, geometry = mesh._coordinates, mesh._geometry(mesh.dim)
    for _, cells, function in on_cells(mesh, weight, [(), (n, n)], name):
        owners = cells if mesh.surface else cells[:1]
        points = geometry.centroids[owners]
        if function.constant is None:
            corners = mesh._topology.closure(mesh.dim, 0).take(cells)
            owners = np.concatenate([cells, cells[corners.owner]])
            points = geometry.centroids[owners]
            points[len(cells) :] += 0.999 * (geometry.points[corners.values] - points[len(cells) :])
        values = function.at(Sites(owners, points.T[:, :, None])) if len(owners) else np.zeros(0)
        size = n if function.shape else 1
        tensors = values.reshape(size, size, len(owners)).T
        if mesh.surface and function.shape:
            along = mesh._on_surface[2].stretch(owners, points.T[:, :, None]).jacobians[..., 0].transpose(2, 0, 1)
            tensors = along.mT @ tensors @ along
        for bad, fault in (
            (np.linalg.eigvalsh(tensors + tensors.mT)[:, 0] <= 0, "positive"),
            (abs(tensors - tensors.mT).max(axis=(1, 2)) > 1e-8 * abs(tensors).max(axis=(1, 2)), "symmetric"),
        ):
            if bad.any():
                point = coordinates(mesh._lifted(points[bad.argmax()]))
                raise ValueError(f"{name} must be {fault}, and is not in cell {owners[bad.argmax()]}, at {point}")
