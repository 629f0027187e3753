"""The divergence-conforming interior penalty scheme on rectangular grids, which at degree 0 is MAC (Kanschat 2008)."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import positive
from ddr._support.progress import stage
from ddr.mesh import Mesh
from ddr.mesh._curved import advice
from ddr.schemes._conditions import check_mesh, check_one_process
from ddr.schemes._flow._mapped import MappedFlow, Walls, curl, load
from ddr.schemes._flow.mac._staggered import Staggered, diagonal
from ddr.solvers._cells._saddle import Saddle
from ddr.spaces._data import Data
from ddr.spaces._field import field_of
from ddr.spaces._limits import checked_degree
from ddr.spaces._values._mapped import Mapped, MappedVectors
from ddr.spaces._values._polynomial import Polynomial


@stage("assembly")
def laplacian(V: Staggered, walls: Walls) -> tuple[Sparse, Array, Callable[[Array], list[Array]]]:
    """∫ ∇u : ∇v + Σ_F ∫ (k + 1)² / δ [u] · [v] - {∂u/∂n} · [v] - [u] · {∂v/∂n}, and what the walls' g adds to the load.

    δ is the distance between the centres of two cells, or to a wall. Only the tangential velocity jumps.
    The last result gives, for each axis, the flux of tangential momentum through the walls across it.
    """
    penalty, mass = diagonal((V.k + 1) ** 2 * V.areas / V.gaps, V.lobatto), diagonal(V.areas, np.ones_like(V.lobatto))
    matrix, lifted, shears = 0, np.zeros(V.size), []
    on_walls = diagonal(1.0 * walls.walls, np.ones_like(V.lobatto))
    for axis in range(len(V.axes)):
        partial, (jump, slope) = V.partial(axis), V.across(axis, ~walls.outlets)
        flux = penalty @ jump - mass @ slope
        matrix += partial.T @ partial + jump.T @ flux - slope.T @ mass @ jump
        given = V.tangential(axis, walls.velocity * (abs(V.normals @ V.axes[:, axis]) > 0.5)[:, None, None])
        lifted += flux.T @ given
        shears.append((on_walls @ flux, penalty @ given))
    return matrix, lifted, lambda u: [flux @ u - given for flux, given in shears]


def mac(
    mesh: Mesh,
    force: Data = 0,
    viscosity: float = 1.0,
    *,
    velocity: Data = None,
    pressure: Data = None,
    degree: int = 0,
    solver: str | None = None,
) -> MappedFlow:
    """Solve -ν Δu + grad p = f and div u = 0 on a rectangular grid. The velocity has no divergence at any point.

    Parameters
    ----------
    mesh : Mesh
        Rectangles or boxes, uniform or graded, with any cells cut out but no hanging node.
    force : data
    viscosity : float
    velocity : data, optional
        On the boundary, or by boundary name; zero where nothing is given.
    pressure : data, optional
        p₀ by boundary name, on outlets, where p n - ν ∂u/∂n = p₀ n. With no outlet the pressure has zero mean.
    degree : int
        k >= 0, of RT_k and Q_k, which converge at order k + 1. Degree 0 is Harlow and Welch's marker-and-cell scheme.
    solver : str, optional
        One of `ddr.solvers.available()`.

    Returns
    -------
    Flow
        Its `conservation()` measures the divergence and the normal jump.

    Raises
    ------
    MeshError
        For any other mesh.
    ValueError
        For a net flux through a closed boundary, or two conditions on one facet.
    """
    check_mesh(mesh)
    check_one_process("mac", mesh, solver)
    viscosity, k = positive("viscosity", viscosity), checked_degree(mesh, degree)
    with advice(
        "the scheme mac needs a rectangular grid: hdg takes simplices and any quadrilaterals or hexahedra, "
        "and ddr and face-based take any mesh"
    ):
        V = Staggered(mesh, k)
    walls = Walls(mesh, V.maps, k + 1, velocity, pressure)
    axes = np.broadcast_to(V.axes, (mesh.num_cells, mesh.dim, mesh.dim))
    a, lifted, shears = laplacian(V, walls)
    pushed = V.normal((walls.push * V.normals[:, None]).sum(axis=2))
    f = lifted + (V.broken.T @ load(mesh, V.maps, force, k, axes)[0].ravel() - pushed) / viscosity
    u, p = V.normal(walls.flux / V.areas[:, None]), np.zeros((mesh.num_cells, (k + 1) ** mesh.dim))
    b = -diagonal(V.volumes, np.ones(p.shape[1])) @ V.divergence()
    free = ~np.isin(np.arange(V.size), V.facet_dofs[walls.walls])
    with closing(Saddle(b, free, walls.components.constants(p.shape[1]), spd=True, solver=solver)) as system:
        system.update(a)
        u, scaled = system.solve(f, u, p.ravel())
        p, residual = viscosity * scaled.reshape(p.shape), system.residual(f, u, scaled)
    tractions = viscosity * V.tractions(f + pushed / viscosity - a @ u - b.T @ scaled, shears(u))
    velocities, gradient = V.coefficients(u), V.gradient(u, ~walls.outlets, walls.velocity)
    # At degree 0 the normal velocity has no slope along a facet.
    sloped = None if k else field_of(Polynomial.affine(mesh, velocities[:, 0] @ V.axes.T, gradient[:, 0].mT))
    mapped = MappedVectors(mesh, V.maps, k + 1, velocities, axes)
    flow = walls.flow(mapped, u, p, viscosity, tractions, residual, sloped=sloped)
    spin = curl(gradient.transpose(2, 3, 1, 0)).T
    return replace(flow, vorticity=field_of(Mapped(mesh, V.maps, spin.shape[2:], k, np.atleast_3d(spin))))
