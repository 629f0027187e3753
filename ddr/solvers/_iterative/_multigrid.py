"""Conjugate gradients for (d·, d·), with hypre on the lowest-order complex under a smoother for the higher moments."""

from typing import Any

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.memory import release_heap
from ddr._support.ranks import Sharing
from ddr.mesh._whole import Whole
from ddr.operators._bilinear import Bilinear, Restriction
from ddr.operators._construction import selection
from ddr.operators._lifting import prolongation
from ddr.solvers._iterative._petsc import Krylov, Numbering, library
from ddr.spaces._complex import Complex

_SHIFT = 1e-6  # of the lowest eigenvalue of curl curl: it makes the matrix definite, and refinement removes its effect
_OUTWEIGH = 30  # about the edges of a cell
CG = {"ksp_type": "cg", "ksp_rtol": 1e-6, "ksp_max_it": 1000}
SMOOTHER = {
    "pc_type": "mg",
    "pc_mg_levels": 2,
    "pc_mg_galerkin": "pmat",
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": 2,
    # Between processes, Gauss-Seidel has a few large eigenvalues, which the estimate misses by more than PETSc allows.
    "mg_levels_ksp_chebyshev_esteig": "0,0.1,0,1.3",
    "mg_levels_pc_type": "sor",
    "mg_coarse_ksp_type": "preonly",
}


def hypre(l: int, dim: int) -> dict[str, Any]:
    if l == 1:
        # All components are corrected at once, with l1-Jacobi inside: as few steps as by default, and cheaper.
        ams = {"cycle_type": 14, "amg_alpha_options": "10,1,18,6,4"}
        return {"pc_type": "hypre", "pc_hypre_type": "ams"} | {f"pc_hypre_ams_{k}": v for k, v in ams.items()}
    amg = {"strong_threshold": 0.5 if dim == 3 else 0.25, "coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4}
    # One sweep down and its transpose up: half the work of symmetric sweeps, for a fifth more steps.
    amg |= {"no_CF": "true", "relax_type_down": "l1-Gauss-Seidel", "relax_type_up": "backward-l1-Gauss-Seidel"}
    return {"pc_type": "hypre", "pc_hypre_type": "boomeramg"} | {f"pc_hypre_boomeramg_{k}": v for k, v in amg.items()}


def multigrid(
    X: Complex,
    l: int,
    stiffness: Bilinear,
    softest: float,
    active: Array,
    mass: Bilinear | None,
    gradients: Array | None,
) -> tuple[Sparse, Krylov]:
    """A basis, and the solver of (d·, d·) + mass in it. Unknowns that are not `active` keep only a diagonal entry.

    The basis has the closed moments, so that the kernel of curl is that of the lowest order, which AMS knows. With a
    mass it also has the `gradients` of H1's higher moments, which the smoother then sees one by one. `softest` is the
    least weight of the stiffness.
    """
    mesh, operators, part = X.mesh, X._operators, X.mesh._topology.part
    dofs = np.flatnonzero(operators.layout(l).closed)
    lowest, sharing = operators.layout(l).dims[dofs] == l, X.spaces[l]._sharing().take(dofs)
    basis, active = selection(dofs, len(active)), active[dofs]
    form = stiffness.through(Restriction(operators, l, True, dofs, active))
    if l == 1 and mass and gradients is not None:
        higher = np.flatnonzero(gradients & (operators.layout(0).dims > 0))
        basis = sparse.hstack([basis, operators.derivative(0)[:, higher]], format="csr")
        sharing = Sharing.concatenate([sharing, X.H1._sharing().take(higher)])
        lowest, active = np.pad(lowest, (0, len(higher))), np.pad(active, (0, len(higher)), constant_values=True)
    keep, size = sparse.diags_array(1.0 * active), part.ranks.sum(mesh.measure) / part.num_cells
    if l == 1:  # the peak of memory is near
        mesh._forget_derived()
        release_heap()
    local = form.assemble()
    del form
    release_heap()
    if mass := mass.pulled((basis @ keep).tocsr()) if mass else None:
        local.resize(mass.shape)
        local += mass.assemble()
    shift = np.zeros(len(active))
    if l == 1:  # a lumped mass on the edges
        shift[lowest] = _SHIFT * softest / Whole(mesh).extent ** 2 * size ** (1 - 2 / mesh.dim)
    # The gradient of a fixed vertex has a curl once it loses its fixed edges. AMS sees only their diagonal, which must
    # outweigh that on any cell, or it overshoots and is no longer definite.
    stiffest = _OUTWEIGH * part.ranks.max(local.diagonal().max(initial=0)) or 1.0
    numbering, coarse = Numbering(sharing), Numbering(part.sharing(l))
    added = sharing.owned * np.where(active, shift, stiffest)
    local = local + sparse.diags_array(added) if added.any() else local
    local = numbering.own_rows(local)  # each copy goes before the next is made
    matrix = numbering.matrix(local, numbering)
    del local

    options = hypre(l, mesh.dim)
    if X.degree:
        options = SMOOTHER | {f"mg_coarse_{key}": value for key, value in options.items()}
    solver = Krylov(numbering, matrix, ("grad", "curl")[l], CG | options, active)
    lifted = sparse.eye_array(len(active), format="csr")[:, lowest]
    with solver.setting_up("preconditioner") as pc:
        if pc.getType() == "hypre":  # or hypre would keep a copy. Converting in place leaves 400 bytes a row behind
            solver.ksp.setOperators(solver.hold(matrix.convert("hypre", library().Mat())))
            matrix.destroy()
        if pc.getType() == "mg" and X.degree:
            # A fixed unknown of the lowest order stands for itself alone.
            fixed, own = ~active[lowest], prolongation(operators, l)[dofs]
            own.resize(len(active), own.shape[1])
            lifted = keep @ own @ sparse.diags_array(1.0 - fixed) + lifted @ sparse.diags_array(1.0 * fixed)
            pc.setMGInterpolation(1, solver.hold(numbering.operator(lifted, coarse)))
            pc = pc.getMGCoarseSolve().getPC()
            pc.setFromOptions()
        if l == 1 and pc.getType() == "hypre" and pc.getHYPREType() == "ams":
            lifted = (lifted @ mesh._topology.incidence[1]).tocsr()
            _describe_edges(X, pc, solver, coarse, added[lowest], mass.pulled(lifted).assemble() if mass else 0)
    return basis, solver


def _describe_edges(X: Complex, pc: Any, solver: Krylov, edges: Numbering, diagonal: Array, mass: Sparse) -> None:
    incidence: Sparse = X.mesh._topology.incidence[1]
    vertices = Numbering(X.mesh._topology.part.sharing(0))
    pc.setHYPREDiscreteGradient(solver.hold(edges.operator(incidence, vertices)))
    vectors = [solver.hold(edges.vector(along[edges.sharing.owned])) for along in (incidence @ X.mesh.points).T]
    pc.setHYPRESetEdgeConstantVectors(*vectors)
    # Gradients see the mass and the added diagonal. hypre fails where a component's constant coarsens to a zero row.
    poisson = incidence.T @ sparse.diags_array(diagonal) @ incidence + mass
    pc.setHYPRESetBetaPoissonMatrix(solver.hold(vertices.form(poisson + 1e-8 * sparse.diags_array(poisson.diagonal()))))
