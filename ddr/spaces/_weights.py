"""Weights of the L2 product: numbers, tensors and functions."""

from dataclasses import dataclass

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials
from ddr.spaces._data import Data
from ddr.spaces._pieces import covered, on_cells


@dataclass(frozen=True, eq=False)
class Weight:
    """∫_T (weight u) · v on each cell's polynomials, and what the stabilisation takes of the weight."""

    grams: Array
    means: Array  # of the weight in each cell; of a tensor, of its eigenvalues
    metrics: Array  # its integral on the forms dξ_I, or that of `means` for a tensor that is not definite
    uniform: float | None  # the weight, if it is one number


def integrated(mesh: Mesh, weight: Data, name: str, proxies: Array, degree: int, quadrature: int | None) -> Weight:
    """`proxies` (cells, values, components) takes the components of a form to the values that the weight acts on."""
    dim, (count, values, components) = mesh.dim, proxies.shape
    pieces = on_cells(mesh, weight, [(), (dim, dim)] if values > 1 else [()], name)
    if len(missing := np.setdiff1d(np.arange(count), covered(pieces))):
        regions = [region for region, cells in mesh.regions.items() if missing[0] in cells]
        where = f"cell {missing[0]}" + (f", of region {regions[0]!r}" if regions else "")
        raise ValueError(f"{name} has no value in {where}; the key ... gives one to all the other cells")
    products, size = monomials.products(dim, degree, degree), monomials.count(dim, degree) * components
    grams, means, metrics = np.empty((count, size, size)), np.empty(count), np.empty((count, components, components))
    for _, cells, function in (piece for piece in pieces if len(piece.entities)):
        moments, frames = function.moments(mesh, dim, cells, 2 * degree, quadrature), proxies[cells]
        if function.shape:
            tensors = moments.reshape(len(cells), -1, dim, dim)
            in_frames = frames.mT[:, None] @ tensors @ frames[:, None]
            grams[cells] = in_frames[:, products].transpose(0, 1, 3, 2, 4).reshape(-1, size, size)
            means[cells] = np.trace(tensors[:, 0], axis1=1, axis2=2) / dim
            metrics[cells] = frames.mT @ _definite(tensors[:, 0], means[cells]) @ frames
        else:
            grams[cells], means[cells] = forms.kron(moments[:, products, 0], frames.mT @ frames), moments[:, 0, 0]
            metrics[cells] = grams[cells, :components, :components]
    function = pieces[0].function
    uniform = None if len(pieces) > 1 or function.constant is None or function.shape else float(function.constant[0])
    return Weight(grams, means / mesh._geometry(dim).measures, metrics, uniform)


def _definite(tensors: Array, means: Array) -> Array:
    """The symmetric part of each tensor if it is definite, of either sign; otherwise its mean eigenvalue."""
    symmetric = (tensors + tensors.mT) / 2
    least = np.linalg.eigvalsh((symmetric * means.conj()[:, None, None]).real)[:, 0]
    isotropic = means[:, None, None] * np.eye(tensors.shape[1])
    return np.where((least > 1e-13 * abs(means) ** 2)[:, None, None], symmetric, isotropic)


def check_definite(mesh: Mesh, weight: Data, name: str) -> None:
    """Refuse a weight that is not symmetric positive definite at the centroid and beside each vertex of every cell."""
    for _, cells, function in on_cells(mesh, weight, [(), (mesh.dim, mesh.dim)], name):
        owners, points = cells[:1], mesh.centroids[cells[:1]]
        if function.constant is None:
            corners = mesh._topology.closure(mesh.dim, 0).take(cells)
            owners = np.concatenate([cells, cells[corners.owner]])
            points = mesh.centroids[owners]
            points[len(cells) :] += 0.999 * (mesh.points[corners.values] - points[len(cells) :])
        field = function.field
        values = field._evaluate(owners, points.T) if field is not None and field.mesh is mesh else function(points.T)
        size = mesh.dim if function.shape else 1
        tensors = values.reshape(size, size, len(owners)).T
        for bad, fault in (
            (np.linalg.eigvalsh(tensors + tensors.mT)[:, 0] <= 0, "positive"),
            (abs(tensors - tensors.mT).max(axis=(1, 2)) > 1e-8 * abs(tensors).max(axis=(1, 2)), "symmetric"),
        ):
            if bad.any():
                point = ", ".join(f"{x:.4g}" for x in points[bad.argmax()])
                raise ValueError(f"{name} must be {fault}, and is not in cell {owners[bad.argmax()]}, at ({point})")
