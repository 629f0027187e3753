"""Iterations for vectors with a full gradient: algebraic multigrid on the vertices, under a smoother for the rest."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.progress import count_iterations, log, waiting
from ddr._support.ranks import Sharing
from ddr.operators._construction import selection
from ddr.operators._lifting import prolongation
from ddr.operators._vector._operators import Vectors
from ddr.solvers._iterative._multigrid import CG, SMOOTHER, hypre
from ddr.solvers._iterative._petsc import Krylov, Numbering, library
from ddr.solvers._krylov import Dot, Map, gmres, length

_RESTART, _MOST = 100, 3000  # steps of GMRES; a long channel or a nearly incompressible solid takes many
_BOTH = {
    "pc_type": "composite",
    "pc_composite_type": "additive",
    "pc_composite_pcs": "hypre,gamg",
    "sub_1_mg_levels_pc_type": "jacobi",  # a small aggregate has empty rows, on which Gauss-Seidel fails
}


class Free(NamedTuple):
    """The unknowns of vectors that supports leave free: orthonormal columns, and the processes that hold each."""

    vectors: Vectors
    basis: Sparse
    sharing: Sharing
    summed: Map  # a load on all the unknowns, over the processes


def vector_multigrid(free: Free, scales: Array, local: Sparse, *, bending: bool) -> Krylov:
    """Conjugate gradients for the sum of the processes' matrices, which are on the free unknowns times `scales`.

    The coarse level has the lowest-order fields, with a whole vector at every vertex; what the supports fix there keeps
    only a diagonal entry. BoomerAMG copes with short edges but knows only translations, so for a body that may be
    `bending` it is added to GAMG, whose aggregates hold all the rigid motions.
    """
    vectors, mesh = free.vectors, free.vectors.mesh
    n, count, scalar = mesh.dim, len(mesh.points), prolongation(vectors.plain, 0)
    at_vertices = free.basis.tocsr()[vectors.copies[:count].ravel()]
    loose = at_vertices @ at_vertices.T
    lifted = selection(vectors.copies.ravel(), vectors.size) @ sparse.kron(scalar, sparse.eye_array(n), format="csr")
    lifted = (sparse.diags_array(1 / scales) @ free.basis.T @ lifted @ loose).tocsr()
    fine, coarse = Numbering(free.sharing), Numbering(mesh._topology.part.sharing(0).repeated(n))
    lowest, ranks = lifted.T.tocsr() @ (local @ lifted), free.sharing.ranks
    typical = ranks.sum(lowest.diagonal().sum()) / coarse.total or 1.0
    fixed = sparse.diags_array(1.0 * coarse.sharing.owned) @ (sparse.eye_array(n * count) - loose)
    amg = _BOTH | _under("sub_0_", hypre(0, n)) if bending else hypre(0, n)
    options = CG | SMOOTHER | {"ksp_max_it": _MOST, "pc_mg_galerkin": "none"} | _under("mg_coarse_", amg)
    solver = Krylov(fine, fine.form(local), "vector", options)
    with solver.setting_up("preconditioner") as pc:
        if pc.getType() == "mg":
            matrix = solver.hold(coarse.form(lowest / typical + fixed))
            matrix.setBlockSize(n)
            if bending:
                points = solver.hold(coarse.vector(_centred(mesh.points, coarse.sharing)))
                points.setBlockSize(n)
                matrix.setNearNullSpace(solver.hold(library().NullSpace().createRigidBody(points)))
            pc.setMGInterpolation(1, solver.hold(fine.operator(lifted / np.sqrt(typical), coarse)))
            pc.getMGCoarseSolve().setOperators(matrix)
    return solver


def _under(prefix: str, options: dict[str, Any]) -> dict[str, Any]:
    return {prefix + key: value for key, value in options.items()}


def _centred(points: Array, sharing: Sharing) -> Array:
    """The owned coordinates, about the middle of the mesh: far from it, rotations are nearly translations."""
    high, low = sharing.ranks.max(points.max(axis=0)), -sharing.ranks.max(-points.min(axis=0))
    return ((points - (high + low) / 2) / (high - low).max()).ravel()[sharing.owned]


def restarted(apply: Map, b: Array, precondition: Map, accuracy: float, dot: Dot, name: str) -> Array:
    """GMRES with restarts, to a relative `accuracy` or until it stalls; the caller judges the result."""
    steps = 0

    def counted(defect: Array) -> Array:
        nonlocal steps
        steps += 1
        return precondition(defect)

    x, defect, size, left = np.zeros_like(b), b, length(b, dot), 1.0
    with waiting(f"solving for {name}"):
        while size and steps < _MOST:
            step, gained = gmres(apply, defect, counted, accuracy / left, _RESTART, dot)
            x += step
            if left * gained <= accuracy or not gained < 0.9:
                break
            left = length(defect := b - apply(x), dot) / size
    log.info("%s solve: %d iterations", name, steps)
    count_iterations(name, steps)
    return x
