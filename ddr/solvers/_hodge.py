"""The complex as the solver: exactness turns each problem into symmetric positive definite ones."""

from functools import reduce
from operator import add
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import SolverError, unknown
from ddr._support.memo import memo
from ddr._support.memory import available_bytes
from ddr._support.progress import log
from ddr._support.ranks import Sharing
from ddr.operators._bilinear import Bilinear, Restriction
from ddr.operators._blocks import transposed_times
from ddr.operators._construction import selection
from ddr.solvers._direct._dissection import Dissection, dissection_of, elimination_order
from ddr.solvers._direct._factor import Factor, ordered_cholesky, refactorised
from ddr.solvers._direct._methods import BACKENDS, THROUGH_PETSC, choose
from ddr.solvers._iterative import _petsc
from ddr.solvers._iterative._multigrid import multigrid
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Piece
from ddr.spaces._data._function import Function
from ddr.spaces._data._weights import Weight

# For each entry of a Cholesky factor: 8, and a third again for matrices and workspace. SuperLU stores both triangles.
_BYTES = {"superlu": 28}


def chosen(solver: str | None, processes: int) -> str:
    if solver is not None and solver not in (*BACKENDS, *THROUGH_PETSC):
        raise unknown("solver", solver, [*BACKENDS, *THROUGH_PETSC])
    if processes == 1 and solver not in THROUGH_PETSC:
        return choose(solver)
    if solver not in (None, *THROUGH_PETSC):
        raise ValueError(f"the solver {solver} runs on one process; on {processes}, choose from petsc, mumps")
    _petsc.library()
    return solver or "petsc"


class Restricted(NamedTuple):
    """A solver on the span of some columns, for loads and unknowns of the whole space."""

    basis: Sparse
    solver: Any

    def solve(self, load: Array) -> Array:
        return self.basis @ self.solver.solve(self.basis.T @ load)

    def close(self) -> None:
        self.solver.close()


class Hodge:
    """A complex whose forms vanish on the `essential` facets, with the inverses of its (d·, d·).

    Vectors have an entry for every local unknown of their space, and zeros on the essential boundary. `weights` are
    those of the products of some spaces, as data or integrated.
    """

    def __init__(
        self, X: Complex, essential: Array, solver: str | None = None, weights: dict[int, Data] | None = None
    ) -> None:
        self.X, self.essential, self.ranks, self._weights = X, essential, X.mesh._topology.part.ranks, weights or {}
        self.solver, self._asked = chosen(solver, self.ranks.size), solver
        self.d, self._cohomology = X._operators.derivative, X._cohomology(essential)
        self._inverses: dict[int, Restricted] = {}
        self._cells: Array | None = None

    def within(self, cells: Array) -> "Hodge":
        """The forms that also vanish on the closure of all cells but those of this mask, with the plain products."""
        around = np.flatnonzero(~cells @ abs(self.X.mesh.facets.of_cells))
        inner = Hodge(self.X, np.union1d(around, self.essential), self._asked)
        inner._cells = cells
        return inner

    @memo
    def weight(self, l: int) -> Weight:
        given = self._weights.get(l, 1.0)
        return given if isinstance(given, Weight) else self.X.spaces[l]._weight(given)

    @memo
    def product(self, l: int) -> Bilinear:
        return self.X.spaces[l]._product(self.weight(l) if l in self._weights else None)

    @memo
    def free(self, l: int) -> Array:
        """1 for the unknowns that may be other than zero, and 0 for the rest."""
        free = np.ones(self.X.spaces[l].dim)
        free[self.X.spaces[l]._dofs_on(self.essential)] = 0
        if self._cells is not None:
            free[self.X._operators.layout(l).on(self.X.mesh.dim, np.flatnonzero(~self._cells)).values] = 0
        return free

    def reach(self, l: int, d: int) -> Sparse:
        """A row for each d-dimensional entity, with ones at the unknowns on its closure."""
        dofs = self.X.spaces[l]._closure_dofs(d)
        return sparse.csr_array((np.ones(len(dofs.values)), dofs.values, dofs.offsets), (len(dofs), len(self.free(l))))

    def summed(self, l: int, load: Array) -> Array:
        """The sum of a load over the processes that hold each unknown."""
        return self.X.spaces[l]._sharing().summed(load)

    def _dissection(self) -> Dissection:
        return dissection_of(self.X.mesh)

    def ordered(self, l: int, dofs: Array) -> Array:
        """For our own factors, these unknowns in the order of elimination."""
        return dofs if self.solver in THROUGH_PETSC else elimination_order([self.X.spaces[l]], dofs)

    @memo
    def gauge(self, l: int) -> Array:
        """The unknowns on which (d·, d·) is definite, ordered."""
        dofs = self._cohomology.gauge(self.X._operators, l)
        return self.ordered(l, dofs if self._cells is None else dofs[self.free(l)[dofs] > 0])

    def closed_forms(self, l: int) -> Sparse:
        """A sparse basis of the closed forms: the derivatives of a gauge, and a generator of each cohomology class."""
        operators, cohomology = self.X._operators, self._cohomology
        exact = self.d(l - 1)[:, cohomology.gauge(operators, l - 1)]
        return sparse.hstack([exact, sparse.csr_array(cohomology.generators(operators, l))], format="csr")

    def generators(self, l: int) -> Array:
        """Closed forms with whole numbers for their fluxes, one a column, that span the cohomology."""
        return self._cohomology.generators(self.X._operators, l)

    def cost(self, *levels: int) -> Array:
        """About how many entries the factors of these levels have, and how many operations they take."""
        return np.sum(
            [self._dissection().cost(self.X._operators.layout(l).take(self.gauge(l))) for l in levels], axis=0
        )

    def prepare(self, *levels: int) -> None:
        """Refuse at once the factors of these levels, if they cannot fit in memory together."""
        if self.solver != "petsc" and self.ranks.size == 1:
            self._check_memory(*self.cost(*levels))

    def _check_memory(self, entries: float, operations: float, copies: int = 1) -> None:
        needed, left = copies * entries * _BYTES.get(self.solver, 11), available_bytes()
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

    def inverse(
        self, l: int, dofs: Array, mass: Bilinear | None = None, gradients: Array | None = None, definite: bool = True
    ) -> Restricted:
        """A solver of (d·, d·) + mass on the ordered unknowns `dofs`.

        Multigrid for 1-forms needs the mask of the 0-forms whose `gradients` have a mass.
        """
        space, n = self.X.spaces[l], self.X.mesh.dim
        stiffness = self.product(l + 1) if l < n else None
        real = not self.ranks.any(not all(form.is_real for form in (stiffness, mass) if form))
        if self.solver in THROUGH_PETSC and not (definite or (real and self.solver == "mumps")):
            needs = "real weights" + " that are symmetric and not negative" * (self.solver == "petsc")
            raise ValueError(f"the solver {self.solver} needs {needs}; the direct solvers of one process take any")
        if self.solver == "petsc" and l < 2 and stiffness:
            active = self.free(l) > 0 if l else np.isin(np.arange(space.dim), dofs)
            weights = self.weight(l + 1).means if l + 1 in self._weights else np.ones(1)
            softest = -float(self.ranks.max(-weights[weights > 0].min(initial=np.inf)))
            return Restricted(
                *multigrid(self.X, l, stiffness, softest if softest < np.inf else 0, active, mass, gradients)
            )
        if self.solver not in THROUGH_PETSC and gradients is not None:
            self._check_memory(
                *self._dissection().cost(self.X._operators.layout(l).take(dofs)), (2 - real) * (2 - definite)
            )
        basis = selection(dofs, space.dim)
        parts = ((stiffness, True), (mass, False))
        form = reduce(
            add, [one.through(Restriction(self.X._operators, l, derived, dofs)) for one, derived in parts if one]
        )
        if self.solver in THROUGH_PETSC:  # for div the gauge is a tree, so the factor has linear cost
            name = ("grad", "curl", "div", "mass")[l]
            return Restricted(basis, _petsc.mumps(space._sharing().take(dofs), form.assemble(), name, spd=definite))
        if definite:
            return Restricted(basis, ordered_cholesky(form.assemble(upper=True), self._asked))
        return Restricted(basis, Factor(form.assemble(), solver=self._asked))

    def solve(self, l: int, load: Array) -> Array:
        """An x with (dx, dv) = load · v for all v. The load must vanish on closed forms; x has any closed part."""
        if not (self.ranks.any(load.any()) and self.ranks.any(len(self.gauge(l)))):
            return np.zeros_like(load)
        if l not in self._inverses:
            self._inverses[l] = self.inverse(l, self.gauge(l))
        return self._inverses[l].solve(load)

    def factorise(self, matrix: Sparse, sharing: Sharing, old: Any = None) -> Any:
        """The LU factor of a matrix of a scheme's own, in the place of an `old` one."""
        if self.solver not in THROUGH_PETSC:
            return refactorised(old, matrix, solver=self._asked)
        if old:
            old.close()
        return _petsc.mumps(sharing, matrix, "jacobian", spd=False)

    def exact_part(self, l: int, form: Array) -> Array:
        """The projection onto the range of d."""
        exact = np.zeros_like(form)
        for _ in range(2 if l else 0):  # the second pass refines
            exact += self.d(l - 1) @ self.solve(l - 1, self.d(l - 1).T @ (self.product(l) @ (form - exact)))
        return exact

    def closed_riesz(self, l: int, load: Array) -> Array:
        """The closed form z with (z, v) = load · v for all closed v."""
        basis = self.harmonic(l)[0]
        harmonic = basis @ self.ranks.sum(basis.T @ load)
        return harmonic + self.d(l - 1) @ self.solve(l - 1, self.d(l - 1).T @ load) if l else harmonic

    @memo
    def harmonic(self, l: int) -> tuple[Array, Array]:
        """An orthonormal basis H of the closed forms that are orthogonal to the exact ones, and M H."""
        if not self._cohomology.betti(l):
            return (np.zeros((self.X.spaces[l].dim, 0)),) * 2
        basis = self.generators(l)
        basis -= self.exact_part(l, basis)
        weighted = self.product(l) @ basis
        whitening = np.linalg.inv(np.linalg.cholesky(self.ranks.sum(basis.T @ weighted))).T
        return basis @ whitening, weighted @ whitening

    @memo
    def constants(self) -> tuple[Array, Array]:
        """For each component with no essential boundary, the function 1 on it, and the functional of the mean there."""
        ones, H1, mesh = self._cohomology.generators(self.X._operators, 0), self.X.H1, self.X.mesh
        one = Function(mesh, 1.0, [()], "1", mesh._base[:1])
        integrals = one.moments(mesh.dim, np.arange(mesh.num_cells), H1._degree) * self._members()[:, None]
        means = transposed_times(H1._potential(mesh.dim), integrals.reshape(-1, ones.shape[1])) if ones.size else ones
        return ones, means / self.ranks.sum((ones * means).sum(axis=0))

    def _members(self) -> Array:
        """Whether each cell is in each of those components."""
        vertices = self.X.mesh._topology.closure(self.X.mesh.dim, 0)
        return self._cohomology.cocycles(0)[vertices.values[vertices.offsets[:-1]]]

    def component_means(self, pieces: list[Piece]) -> Array:
        """The mean of scalar data on each of those components."""
        mesh, members = self.X.mesh, self._members()
        integrals = sum(function.moments(d, cells, 0)[:, 0, 0] @ members[cells] for d, cells, function in pieces)
        return self.ranks.sum(integrals) / self.ranks.sum(mesh.cell_measures @ members)

    def close(self) -> None:
        while self._inverses:
            self._inverses.popitem()[1].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: Any, *_: Any) -> None:
        # Freeing is collective, so a process that fails alone would wait here for ever.
        if error is None or self.ranks.size == 1:
            self.close()
