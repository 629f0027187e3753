"""Moments of data and of its derivatives, on the closure of its pieces."""

from collections.abc import Callable, Sequence

import numpy as np

from ddr._support.arrays import Array
from ddr._support.progress import stage
from ddr.mesh import Mesh
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._divdiv._operators import DivDiv
from ddr.operators._integrals._nodes import Nodes, integrate
from ddr.operators._integrals._settling import TOLERANCE, settled
from ddr.polynomials import _monomials as monomials
from ddr.spaces._data import Function, Piece
from ddr.spaces._data._pieces import on_closure
from ddr.spaces._values._polynomial import Polynomial
from ddr.spaces._values._sites import Sites

# One-sided differences of fifth order, into a cell: data need not exist outside the mesh, nor be smooth across cells.
_STEP, _STENCIL = 2e-3, np.array([-137, 300, -300, 200, -75, 12]) / 60


def scalar_moments(mesh: Mesh, pieces: Sequence[Piece], d: int, degree: int, quadrature: int | None) -> Array:
    """Those of scalar data `on_closure`, with shape (entities, monomials)."""
    shape = monomials.count(d, degree), 1
    return on_closure(mesh, pieces, d, shape, lambda one, on: one.function.moments(d, on, degree, quadrature))[..., 0]


def normal_moments(mesh: Mesh, pieces: Sequence[Piece], degree: int, quadrature: int | None) -> Array:
    """On facets, those of g, g · n or n · g n, by the shape of g, with n from `mesh.facets.normals`."""

    def moments(piece: Piece, facets: Array) -> Array:
        found, normals = piece.function.moments(piece.d, facets, degree, quadrature), mesh.facets.normals[facets]
        for _ in piece.function.shape:
            found = (found.reshape(*found.shape[:2], -1, mesh.dim) * normals[:, None, None]).sum(axis=3)
        return found

    return on_closure(mesh, pieces, mesh.dim - 1, (monomials.count(mesh.dim - 1, degree), 1), moments)[..., 0]


def cells_beside(mesh: Mesh, piece: Piece, d: int) -> Array:
    """For each d-dimensional entity a cell around it, which is one of the piece's if it can be."""
    cells = mesh._topology.cell_around(d).copy()
    if piece.d == mesh.dim:
        parts = mesh._topology.closure(mesh.dim, d).take(piece.entities)
        cells[parts.values] = piece.entities[parts.owner]
    return cells


def derivative(function: Function) -> Callable[[Array, Array, Array], Array]:
    """(steps · grad) f from cells, points (dim, rows, n) and steps, each of which points into its row's cell."""
    gradient = function.local.gradient() if isinstance(function.local, Polynomial) else None

    def at(cells: Array, points: Array, steps: Array) -> Array:
        steps = steps.T[:, :, None]
        if gradient is not None:
            return (gradient.at(Sites(cells, points)).reshape(-1, *points.shape) * steps).sum(axis=1)
        values = np.array([function.at(Sites(cells, points + i * _STEP * steps)) for i in range(len(_STENCIL))])
        return np.tensordot(_STENCIL / _STEP, values - values[0], 1)

    return at


def vertex_gradients(mesh: Mesh, function: Function, vertices: Array, cells: Array) -> Array:
    """The gradient at vertices in 2D, with shape (vertices, components, 2), from two directions into their cells."""
    loops = mesh._topology.polygons.take(cells)
    here = np.flatnonzero(loops.values == vertices[loops.owner])
    before = np.argsort(loops.following)[here]
    ahead, behind = (mesh.points[loops.values[on]] - mesh.points[vertices] for on in (loops.following[here], before))
    # In the cell's own coordinates, at a third and two thirds of its angle.
    geometry = mesh._geometry(2)
    first, last = (np.angle((geometry.coaxes[cells] @ v[:, :, None])[:, :, 0] @ [1, 1j]) for v in (ahead, behind))
    angles = first[:, None] + ((last - first) % (2 * np.pi))[:, None] * [1 / 3, 2 / 3]
    steps = geometry.axes[cells] @ np.stack([np.cos(angles), np.sin(angles)], axis=1)
    slopes = [derivative(function)(cells, mesh.points[vertices].T[:, :, None], step)[:, :, 0] for step in steps.T.mT]
    return np.array(slopes).T @ np.linalg.inv(steps)


@stage("data")
def normal_slopes(mesh: Mesh, function: Function, facets: Array, cells: Array, tests: int, rule: int | None) -> Array:
    """The moments of n · ∂_n τ n, seen from the `cells` of each facet of the mesh."""
    n, geometry = mesh.dim, mesh._geometry(mesh.dim - 1)
    normals, slope = geometry.normals, derivative(function)
    depths = np.linalg.norm((normals[:, None] @ mesh._geometry(n).axes[cells])[:, 0], axis=1)
    depths *= np.where(mesh._topology.facet_cells[:, 0] == cells, -1, 1)

    def at(nodes: Nodes) -> Array:
        """The values come along, to give the tolerance its scale."""
        own, along = cells[nodes.owners], normals[nodes.owners]
        slopes = slope(own, nodes.points, depths[nodes.owners, None] * along)
        slopes = np.einsum("ijsq,si,sj->sq", slopes.reshape(n, n, *slopes.shape[1:]), along, along)
        return np.concatenate([slopes[None], function.at(Sites(own, nodes.points))])

    if rule is None and function.constant is not None:
        rule = 0
    elif rule is None and function.local and function.local.degree is not None:
        rule = function.local.degree + tests
    if rule is not None:
        found = integrate(geometry, facets, at, tests, rule)
    else:
        tolerance, noise = max(TOLERANCE, mesh._noise), function.noise(n - 1, facets) / _STEP
        found = settled(geometry, facets, at, tests, 2 * tests + 2, tolerance, noise=noise).told(
            function.name, geometry.centroids[facets]
        )
    return found[:, :, 0] / depths[facets, None]


def twisting(
    operators: DivDiv,
    function: Function,
    facets: Array,
    moments: Array,
    quadrature: int | None,
    seen_from: Array | None,
) -> tuple[Array, Array]:
    """The moments of div_F(τ n) to the degree k - 1, by parts from the `moments` of τ on some facets.

    Those of the symmetric τ on their rims come along, to the degree k.
    """
    n, k, geometry, rims = operators.mesh.dim, operators.degree, operators.facets, operators.rims
    around = rims.around.take(facets)
    own, normals = rims.of(facets), geometry.normals[facets]
    ridges, places = np.unique(around.values, return_inverse=True)
    on_rims = function.moments(n - 2, ridges, k, quadrature, seen_from=seen_from)[places].reshape(len(own), -1, n, n)
    on_rims = (on_rims + on_rims.mT) / 2
    twists = np.einsum("raij,ri,rj->ra", on_rims, rims.outward[own], normals[around.owner])
    traces = calculus.trace(geometry, facets, operators.ridges, around, 0, k - 1)
    found = blocks.segment_sums((twists[:, None, : traces.shape[1]] @ traces)[:, 0], around.offsets)
    inside = moments[:, : monomials.count(n - 1, k - 2)].reshape(len(facets), -1, n, n)
    inside = np.einsum("fbij,fai,fj->fab", (inside + inside.mT) / 2, geometry.coaxes[facets], normals)
    return found - np.einsum("fab,abm->fm", inside, monomials.partials(n - 1, k - 1)), on_rims
