"""Weights of the L2 product: numbers, tensors and functions."""

from dataclasses import dataclass

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials
from ddr.spaces._data._function import Data
from ddr.spaces._data._pieces import Pieces, covered, on_cells
from ddr.spaces._values._shapes import Shape
from ddr.spaces._values._sites import Sites


@dataclass(frozen=True, eq=False)
class Weight:
    """∫_T (weight u) · v on each cell's polynomials, and what the stabilisation takes of the weight."""

    grams: Array
    means: Array  # of the weight in each cell; of a tensor, of its eigenvalues
    metrics: Array  # its integral on the forms dξ_I, or that of `means` for a tensor that is not definite
    uniform: complex | None  # the weight, if it is one number

    @property
    def is_positive(self) -> bool:
        """Whether it is real, symmetric and nowhere negative on average, so that Cholesky is worth trying."""
        if np.iscomplexobj(self.grams) or (self.means < 0).any():
            return False
        skew = abs(self.grams - self.grams.mT).max(axis=(1, 2))
        return bool((skew <= 1e-12 * abs(self.grams).max(axis=(1, 2))).all())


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
    if len(missing := np.setdiff1d(np.arange(mesh.num_cells), covered(pieces))):
        regions = [region for region, cells in mesh.regions.items() if missing[0] in cells]
        where = f"cell {missing[0]}" + (f", of region {regions[0]!r}" if regions else "")
        raise ValueError(f"{name} has no value in {where}; the key ... gives one to all the other cells")
    return pieces


def integrated(mesh: Mesh, weight: Data, name: str, proxies: Array, degree: int, quadrature: int | None) -> Weight:
    """`proxies` (cells, values, components) takes the components of a form to the values that the weight acts on."""
    dim, (_, values, components) = mesh.dim, proxies.shape
    pieces, parts = everywhere(mesh, weight, [(), (dim, dim)] if values > 1 else [()], name, real=False), []
    for _, cells, function in (piece for piece in pieces if len(piece.entities)):
        moments, frames = function.moments(dim, cells, 2 * degree, quadrature), proxies[cells]
        grams = grams_of(moments, dim, frames, degree, frames, degree)
        means, metrics = moments[:, 0, 0], grams[:, :components, :components]
        if function.shape:
            tensors = moments[:, 0].reshape(-1, dim, dim)
            means = np.trace(tensors, axis1=1, axis2=2) / dim
            metrics = frames.mT @ _definite(tensors, means) @ frames
        parts.append((cells, grams, means, metrics))
    cells, *arrays = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    grams, means, metrics = arrays if len(parts) == 1 else (array[np.argsort(cells)] for array in arrays)
    function = pieces[0].function
    uniform = None if len(pieces) > 1 or function.constant is None or function.shape else function.constant[0].item()
    return Weight(grams, means / mesh.cell_measures, metrics, uniform)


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
        values = function.at(Sites(owners, points.T[:, :, None])) if len(owners) else np.zeros(0)
        size = mesh.dim if function.shape else 1
        tensors = values.reshape(size, size, len(owners)).T
        for bad, fault in (
            (np.linalg.eigvalsh(tensors + tensors.mT)[:, 0] <= 0, "positive"),
            (abs(tensors - tensors.mT).max(axis=(1, 2)) > 1e-8 * abs(tensors).max(axis=(1, 2)), "symmetric"),
        ):
            if bad.any():
                point = ", ".join(f"{x:.4g}" for x in points[bad.argmax()])
                raise ValueError(f"{name} must be {fault}, and is not in cell {owners[bad.argmax()]}, at ({point})")
