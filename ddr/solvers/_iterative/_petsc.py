"""PETSc matrices and Krylov solvers for loads and unknowns that processes share. Only calls that 3.18 has too."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse, offsets_of
from ddr._support.errors import SolverError
from ddr._support.memory import release_heap
from ddr._support.mpi import extra
from ddr._support.progress import count_iterations, log, stage, waiting
from ddr._support.ranks import Sharing


def library() -> Any:
    return extra("petsc4py.PETSc")


class Numbering:
    """Global numbers for a shared vector: each process has a range, for the entries that it owns."""

    def __init__(self, sharing: Sharing) -> None:
        ranks, self.sharing = sharing.ranks, sharing
        starts = offsets_of(np.array(ranks.gather(sharing.owned.sum())))
        self.start, self.count, self.total = int(starts[ranks.rank]), int(sharing.owned.sum()), int(starts[-1])
        self.numbers = sharing.spread(np.arange(self.start, self.start + self.count, dtype=library().IntType))
        self.comm = library().COMM_SELF if ranks.comm is None else ranks.comm

    def vector(self, owned_values: Array) -> Any:
        return library().Vec().createWithArray(np.array(owned_values), (self.count, self.total), comm=self.comm)

    def _rows(self, local: Sparse, columns: "Numbering") -> Sparse:
        local = sparse.csr_array(local)
        return sparse.csr_array(
            (local.data, columns.numbers[local.indices], local.indptr), (local.shape[0], columns.total)
        )

    @stage("assembly")
    def matrix(self, rows: Sparse, columns: "Numbering") -> Any:
        """From each process's own rows."""
        release_heap()
        PETSc = library()
        rows.sum_duplicates()
        arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType, copy=False), rows.data
        sizes = (self.count, self.total), (columns.count, columns.total)
        if self.sharing.ranks.size == 1:  # with no copy
            return PETSc.Mat().createAIJWithArrays(sizes, arrays, comm=self.comm)
        return PETSc.Mat().createAIJ(sizes, csr=arrays, comm=self.comm)

    @stage("assembly")
    def own_rows(self, local: Sparse) -> Sparse:
        """Ours of the sum of the processes' matrices. Each sends the rows that it does not own to their owner."""
        release_heap()  # the temporaries of assembly would otherwise stay under the copies made here
        sharing, rows = self.sharing, self._rows(local, self)
        if sharing.ranks.size > 1:
            received = sharing.to_owners(lambda c: (self.numbers[c], rows[c]))
            targets = np.concatenate([numbers for numbers, _ in received]) - self.start
            extra_rows = sparse.vstack([part for _, part in received], format="coo")
            added = sparse.csr_array(
                (extra_rows.data, (targets[extra_rows.row], extra_rows.col)), (self.count, self.total)
            )
            rows = rows[sharing.owned]
            release_heap()
            rows += added
        return rows

    def form(self, local: Sparse) -> Any:
        """The sum of the processes' matrices."""
        return self.matrix(self.own_rows(local), self)

    def operator(self, local: Sparse, source: "Numbering") -> Any:
        """A map from unknowns to unknowns, whose rows are the same on all the processes that hold them."""
        return self.matrix(self._rows(local, source)[self.sharing.owned], source)


class Krylov:
    """A KSP with the options prefix `name`. Its options are, by rising priority: ours, the user's plain ones, and the
    user's with that prefix. The unknowns that are not `active` stay zero."""

    def __init__(
        self, numbering: Numbering, matrix: Any, name: str, defaults: dict[str, Any], active: Array | bool = True
    ) -> None:
        self._active = active
        self._numbering, self._name, self._held = numbering, name, [matrix]
        self._defaults = defaults
        self.ksp = library().KSP().create(numbering.comm)
        self.ksp.setOperators(matrix)
        self.ksp.setOptionsPrefix(f"{name}_")

    @contextmanager
    def _calling(self, task: str) -> Iterator[None]:
        """Lend our options to PETSc's global database for one call. Some are read as late as the first solve."""
        options, name = library().Options(), self._name
        given = options.getAll()
        plain = {key: value for key, value in given.items() if key.startswith(("ksp_", "pc_", "mg_", "mat_", "sub_"))}
        added = {f"{name}_{key}": v for key, v in (self._defaults | plain).items() if f"{name}_{key}" not in given}
        try:
            for key, value in added.items():
                options[key] = value or None
            yield
        except library().Error as error:
            cause = str(error).splitlines()[-1].split("] ", 1)[-1]
            raise SolverError(f"PETSc could not {task} the {name} solver: {cause}") from None
        finally:
            for key in added:
                del options[key]

    def hold(self, item: Any) -> Any:
        """Destroy a PETSc object along with this solver, on all processes at once."""
        self._held.append(item)
        return item

    @contextmanager
    def setting_up(self, label: str) -> Iterator[Any]:
        """Read the options, yield the preconditioner for what they cannot say, and set up."""
        release_heap()
        with stage(label), waiting(label), self._calling("set up"):
            self.ksp.setFromOptions()
            yield self.ksp.getPC()
            self.ksp.setUp()

    def solve(self, load: Array) -> Array:
        if np.iscomplexobj(load):
            return self.solve(load.real) + 1j * self.solve(load.imag)
        if load.ndim == 2:
            return np.stack([self.solve(column) for column in load.T], axis=1)
        sharing = self._numbering.sharing
        b = self._numbering.vector(sharing.summed(load * self._active)[sharing.owned])
        x = b.duplicate()
        with waiting(f"solving for {self._name}"), self._calling("run"):
            self.ksp.solve(b, x)
        reason, steps, values = self.ksp.getConvergedReason(), self.ksp.getIterationNumber(), x.array.copy()
        b.destroy(), x.destroy()
        if reason < 0:
            names = {value: name for name, value in vars(library().KSP.ConvergedReason).items() if name.isupper()}
            raise SolverError(f"PETSc's {self._name} solver did not converge: {names[reason]} after {steps} iterations")
        log.info("%s solve: %d iterations", self._name, steps)
        count_iterations(self._name, steps)
        return sharing.spread(values) * self._active

    def precondition(self, load: Array) -> Array:
        """One application of the preconditioner, for an iteration of our own."""
        sharing = self._numbering.sharing
        b = self._numbering.vector(sharing.summed(load)[sharing.owned])
        with self._calling("run"):
            self.ksp.getPC().apply(b, x := b.duplicate())
        values = x.array.copy()
        b.destroy(), x.destroy()
        return sharing.spread(values)

    def close(self) -> None:
        for item in (self.ksp, *self._held):
            item.destroy()
        release_heap()


def mumps(sharing: Sharing, local: Sparse, name: str, *, spd: bool) -> Krylov:
    """MUMPS's Cholesky or LU of the sum of the processes' matrices."""
    numbering = Numbering(sharing)
    matrix = numbering.form(local)
    matrix.setOption(library().Mat.Option.SPD, spd)
    direct = {"ksp_type": "preonly", "pc_type": "cholesky" if spd else "lu", "pc_factor_mat_solver_type": "mumps"}
    solver = Krylov(numbering, matrix, name, direct | {"mat_mumps_icntl_14": 100})  # its workspace margin, in percent
    with solver.setting_up("factorisation"):
        return solver
