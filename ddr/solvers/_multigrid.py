"""Conjugate gradients for (d·, d·), with hypre on the lowest-order complex under a smoother for the higher moments."""

from typing import Any

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr.operators._bilinear import Bilinear
from ddr.operators._lifting import prolongation
from ddr.solvers._petsc import Krylov, Numbering
from ddr.spaces._complex import Complex
from ddr.spaces._pieces import extent

_SHIFT = 1e-6  # of the lowest eigenvalue of curl curl: it makes the matrix definite, and refinement removes its effect
_CG = {"ksp_type": "cg", "ksp_rtol": 1e-6, "ksp_max_it": 1000}
_SMOOTHER = {
    "pc_type": "mg",
    "pc_mg_levels": 2,
    "pc_mg_galerkin": "pmat",
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": 2,
    "mg_levels_pc_type": "sor",
    "mg_coarse_ksp_type": "preonly",
}


def _hypre(l: int, dim: int) -> dict[str, Any]:
    if l == 1:
        return {"pc_type": "hypre", "pc_hypre_type": "ams"}
    amg = {"strong_threshold": 0.5 if dim == 3 else 0.25, "coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4}
    return {"pc_type": "hypre", "pc_hypre_type": "boomeramg"} | {f"pc_hypre_boomeramg_{k}": v for k, v in amg.items()}


def multigrid(X: Complex, l: int, product: Bilinear, active: Array) -> tuple[Array, Krylov]:
    """The unknowns of the system, and its solver. Those that are not `active` keep only a diagonal entry.

    The system has the closed moments alone, so that the kernel of curl is that of the lowest order, which AMS knows.
    """
    mesh, layout, part = X.mesh, X._operators.layout(l), X.mesh._topology.part
    dofs = np.flatnonzero(layout.closed)
    lowest, keep = layout.dims[dofs] == l, sparse.diags_array(active[dofs].astype(float))
    sharing, size = X.spaces[l]._sharing().take(dofs), part.ranks.sum(mesh.measure) / part.whole.counts[-1]
    local = product.pulled((X._operators.derivative(l)[:, dofs] @ keep).tocsr()).assemble()
    shift = np.zeros(len(dofs))
    if l == 1:  # a lumped mass on the edges
        shift[lowest] = _SHIFT / extent(mesh) ** 2 * size ** (1 - 2 / mesh.dim)
    typical = part.ranks.sum(local.diagonal().sum()) / part.ranks.sum(len(dofs)) or 1.0
    numbering, coarse = Numbering(sharing), Numbering(part.sharing(l))
    added = sharing.owned * np.where(active[dofs], shift, typical)
    local += sparse.diags_array(added)
    matrix = numbering.form(local)
    del local

    options = _hypre(l, mesh.dim)
    if X.degree:
        options = _SMOOTHER | {f"mg_coarse_{key}": value for key, value in options.items()}
    solver = Krylov(numbering, matrix, ("grad", "curl")[l], _CG | options, active[dofs])
    with solver.setting_up("preconditioner") as pc:
        if pc.getType() == "mg" and X.degree:
            # A fixed unknown of the lowest order stands for itself alone.
            fixed = ~active[dofs][lowest]
            lifted = keep @ prolongation(X._operators, l)[dofs] @ sparse.diags_array(1.0 - fixed)
            lifted += sparse.eye_array(len(dofs), format="csr")[:, lowest] @ sparse.diags_array(1.0 * fixed)
            pc.setMGInterpolation(1, solver.hold(numbering.operator(lifted, coarse)))
            pc = pc.getMGCoarseSolve().getPC()
            pc.setFromOptions()
        if l == 1 and pc.getType() == "hypre" and pc.getHYPREType() == "ams":
            _describe_edges(X, pc, solver, coarse, added[lowest])
    return dofs, solver


def _describe_edges(X: Complex, pc: Any, solver: Krylov, edges: Numbering, diagonal: Array) -> None:
    incidence: Sparse = X.mesh._topology.incidence[1]
    vertices = Numbering(X.mesh._topology.part.sharing(0))
    pc.setHYPREDiscreteGradient(solver.hold(edges.operator(incidence, vertices)))
    vectors = [solver.hold(edges.vector(along[edges.sharing.owned])) for along in (incidence @ X.mesh.points).T]
    pc.setHYPRESetEdgeConstantVectors(*vectors)
    # Gradients see the added diagonal alone. hypre fails where a component's constant coarsens to a zero row.
    poisson = incidence.T @ sparse.diags_array(diagonal) @ incidence
    pc.setHYPRESetBetaPoissonMatrix(solver.hold(vertices.form(poisson + 1e-8 * sparse.diags_array(poisson.diagonal()))))
