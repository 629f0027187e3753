"""The complex as the solver: exactness turns each problem into symmetric positive definite ones."""

from typing import Any, Self

import numpy as np

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import SolverError, unknown
from ddr._support.memo import memo
from ddr._support.memory import available_bytes
from ddr._support.progress import log
from ddr._support.ranks import Sharing
from ddr.operators import _calculus as calculus
from ddr.operators._bilinear import Bilinear
from ddr.solvers import _petsc
from ddr.solvers._direct._dissection import Dissection, dissection_of
from ddr.solvers._direct._factor import ordered_cholesky, refactorised
from ddr.solvers._direct._methods import BACKENDS, THROUGH_PETSC, choose
from ddr.solvers._multigrid import multigrid
from ddr.spaces._complex import Complex
from ddr.spaces._pieces import Piece
from ddr.spaces._weights import Weight

# For each entry of a Cholesky factor: 8, and a third again for matrices and workspace. SuperLU stores both triangles.
_BYTES = {"superlu": 28}


def _chosen(solver: str | None, processes: int) -> str:
    if solver is not None and solver not in (*BACKENDS, *THROUGH_PETSC):
        raise unknown("solver", solver, [*BACKENDS, *THROUGH_PETSC])
    if processes == 1 and solver not in THROUGH_PETSC:
        return choose(solver)
    if solver not in (None, *THROUGH_PETSC):
        raise ValueError(f"the solver {solver} runs on one process; on {processes}, choose from petsc, mumps")
    _petsc.library()
    return solver or "petsc"


class Hodge:
    """A complex whose forms vanish on the `essential` facets, with the inverses of its (d·, d·).

    Vectors have an entry for every local unknown of their space, and zeros on the essential boundary. `weights` are
    those of the products of some spaces.
    """

    def __init__(
        self, X: Complex, essential: Array, solver: str | None = None, weights: dict[int, Weight] | None = None
    ) -> None:
        self.X, self.essential, self.ranks, self._weights = X, essential, X.mesh._topology.part.ranks, weights or {}
        self.solver, self._asked = _chosen(solver, self.ranks.size), solver
        self.d, self._cohomology = X._operators.derivative, X._cohomology(essential)
        self._inverses: dict[int, tuple[Array, Any]] = {}

    def with_essential(self, essential: Array) -> "Hodge":
        """The same complex and solver, with other essential facets, which may be inside the domain."""
        return Hodge(self.X, essential, self._asked)

    @memo
    def product(self, l: int) -> Bilinear:
        return self.X.spaces[l]._product(self._weights.get(l))

    @memo
    def free(self, l: int) -> Array:
        """1 for the unknowns off the essential boundary, 0 for those on it."""
        free = np.ones(self.X.spaces[l].dim)
        free[self.X.spaces[l]._dofs_on(self.essential)] = 0
        return free

    def _dissection(self) -> Dissection:
        return dissection_of(self.X.mesh)

    @memo
    def gauge(self, l: int) -> Array:
        """The unknowns on which (d·, d·) is definite; for our own factors, in the order of elimination."""
        dofs = self._cohomology.gauge(self.X._operators, l)
        if self.solver in THROUGH_PETSC:
            return dofs
        return dofs[self._dissection().order(self.X._operators.layout(l).take(dofs))]

    def cost(self, *levels: int) -> Array:
        """About how many entries these factors have, and how many operations they take."""
        layouts = (self.X._operators.layout(l).take(self.gauge(l)) for l in levels)
        return np.sum([self._dissection().cost(layout) for layout in layouts], axis=0)

    def prepare(self, *levels: int) -> None:
        """Refuse at once factors that cannot fit in memory."""
        if self.solver == "petsc" or self.ranks.size > 1:
            return
        entries, operations = self.cost(*levels)
        needed, left = entries * _BYTES.get(self.solver, 11), available_bytes()
        log.info("factors: about %.3g entries, %.3g GB and %.3g operations", entries, needed / 1e9, operations)
        if needed > left:
            raise SolverError(
                f"the factors need about {needed / 1e9:.1f} GB and {left / 1e9:.1f} GB is free; "
                "use the iterative solver: --solver petsc, or solver='petsc'"
            )

    @memo
    def affords_lu(self, *levels: int) -> bool:
        """Whether the solver is direct, and the LU factor of a matrix on these spaces together would fit."""
        if self.solver in THROUGH_PETSC:
            return self.solver == "mumps"
        entries = self._dissection().cost(*map(self.X._operators.layout, levels))[0]
        return 35 * entries < available_bytes()  # both triangles, and copies of a matrix as dense as its cell blocks

    def _inverse(self, l: int) -> tuple[Array, Any]:
        space, dofs = self.X.spaces[l], self.gauge(l)
        if self.solver == "petsc" and l < 2:
            active = self.free(l) > 0 if l else np.isin(np.arange(space.dim), dofs)
            return multigrid(self.X, l, self.product(l + 1), active)
        form = self.product(l + 1).pulled(self.d(l)[:, dofs])
        if self.solver in THROUGH_PETSC:  # for div the gauge is a tree, so the factor has linear cost
            return dofs, _petsc.mumps(
                space._sharing().take(dofs), form.assemble(), ("grad", "curl", "div")[l], spd=True
            )
        return dofs, ordered_cholesky(form.assemble(upper=True), self._asked)

    def solve(self, l: int, load: Array) -> Array:
        """An x with (dx, dv) = load · v for all v. The load must vanish on closed forms; x has any closed part."""
        x = np.zeros(load.shape)
        if self.ranks.any(load.any()) and self.ranks.any(len(self.gauge(l))):
            if l not in self._inverses:
                self._inverses[l] = self._inverse(l)
            dofs, inverse = self._inverses[l]
            x[dofs] = inverse.solve(load[dofs])
        return x

    def factorise(self, matrix: Sparse, sharing: Sharing, old: Any = None) -> Any:
        """The LU factor of a matrix of a scheme's own, in the place of an `old` one."""
        if self.solver not in THROUGH_PETSC:
            return refactorised(old, matrix, solver=self._asked)
        if old:
            old.close()
        return _petsc.mumps(sharing, matrix, "jacobian", spd=False)

    def exact_part(self, l: int, form: Array) -> Array:
        """The projection onto the range of d."""
        exact = np.zeros(form.shape)
        for _ in range(2 if l else 0):  # the second pass refines
            exact += self.d(l - 1) @ self.solve(l - 1, self.d(l - 1).T @ (self.product(l) @ (form - exact)))
        return exact

    @memo
    def harmonic(self, l: int) -> tuple[Array, Array]:
        """An orthonormal basis H of the closed forms that are orthogonal to the exact ones, and M H."""
        if not self._cohomology.betti(l):
            return (np.zeros((self.X.spaces[l].dim, 0)),) * 2
        basis = self._cohomology.generators(self.X._operators, l)
        basis -= self.exact_part(l, basis)
        weighted = self.product(l) @ basis
        whitening = np.linalg.inv(np.linalg.cholesky(self.ranks.sum(basis.T @ weighted))).T
        return basis @ whitening, weighted @ whitening

    @memo
    def constants(self) -> tuple[Array, Array]:
        """For each component with no essential boundary, the function 1 on it, and the functional of the mean there."""
        ones, H1, mesh = self._cohomology.generators(self.X._operators, 0), self.X.H1, self.X.mesh
        integrals = calculus.moments(mesh._geometry(mesh.dim), H1._degree)[:, :, None] * self._members()[:, None]
        means = H1._potential(mesh.dim).T @ integrals.reshape(-1, ones.shape[1]) if ones.size else ones
        return ones, means / self.ranks.sum((ones * means).sum(axis=0))

    def _members(self) -> Array:
        """Whether each cell is in each of those components."""
        vertices = self.X.mesh._topology.closure(self.X.mesh.dim, 0)
        return self._cohomology.cocycles(0)[vertices.values[vertices.offsets[:-1]]]

    def component_means(self, pieces: list[Piece]) -> Array:
        """The mean of scalar data on each of those components."""
        mesh, members = self.X.mesh, self._members()
        integrals = sum(function.moments(mesh, d, cells, 0)[:, 0, 0] @ members[cells] for d, cells, function in pieces)
        return self.ranks.sum(integrals) / self.ranks.sum(mesh._geometry(mesh.dim).measures @ members)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: Any, *_: Any) -> None:
        # Freeing is collective, so a process that fails alone would wait here for ever.
        while self._inverses and (error is None or self.ranks.size == 1):
            self._inverses.popitem()[1][1].close()
