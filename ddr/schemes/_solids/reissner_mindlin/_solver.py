"""Solves with the plate's matrix, by the cheapest factor that serves."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Self

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import SolverError
from ddr.mesh import Mesh
from ddr.schemes._solids.reissner_mindlin._fronts import CellBlocks, Fronts
from ddr.schemes._solids.reissner_mindlin._inverse import Assembled, Inverse
from ddr.schemes._solids.reissner_mindlin._least_squares import LeastSquares
from ddr.schemes._solids.reissner_mindlin._minimise import minimise
from ddr.schemes._solids.reissner_mindlin._system import PlateSystem
from ddr.solvers._direct._dissection import elimination_order
from ddr.solvers._refinement import ACCEPTED, check_drift

_SHIFT = 4 * float(np.finfo(float).eps)
_SMALL = 1_500_000  # entries of the square root; its factors have some fifty times as many
_HOPELESS = 3e13  # a condition number of the square root at which its factors can no longer tell their own error


class Solver:
    """It keeps its factor until it exits. If there are to be `many` solves, it starts with an exact one."""

    def __init__(self, system: PlateSystem, solver: str | None, many: bool) -> None:
        self._system, self._untried = system, _attempts(system, solver, many)
        self._factor: Inverse | LeastSquares | None = None

    def inverse(self, load: Array) -> Array:
        """By the factor of the last solve alone."""
        assert self._factor is not None
        return self._factor.solve(load)

    def solve(self, load: Array, prescribed: Array | None = None) -> tuple[Array, float]:
        """The solution, and its relative error in energy."""
        start, residual = np.zeros_like(load) if prescribed is None else prescribed, np.inf
        if not (load.any() or start.any()):
            return start, 0.0
        while self._factor or self._factorise():
            x, residual, settled = minimise(self._system.stiffness.__matmul__, load, start, self.inverse)
            if residual <= ACCEPTED or (settled and not self._is_rough):
                check_drift(residual)
                return x, residual
            self.__exit__()
        mesh = self._system.X.mesh
        raise SolverError(
            f"the plate's solve did not converge: it stopped at a relative error of {residual:.1e} in energy. "
            f"Round-off grows with the span over the width of the thinnest cell, which is {_slenderness(mesh):.0e} here"
        )

    def _factorise(self) -> bool:
        for attempt, is_rough in self._untried:
            try:
                self._factor, self._is_rough = attempt(), is_rough
            except np.linalg.LinAlgError:
                continue
            return True
        return False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._factor:
            self._factor.close()
        self._factor = None


def _attempts(
    system: PlateSystem, solver: str | None, many: bool
) -> Iterator[tuple[Callable[[], Inverse | LeastSquares], bool]]:
    """The ways to precondition, from the cheapest, and whether each is too rough to tell where round-off starts.

    The jumps of k = 0 couple neighbouring cells, which makes the factor five times larger, so they go in only if
    iterating on them is too slow. On long, stretched cells round-off can leave the matrix indefinite; the next
    try raises its diagonal by as much, which costs a step for each mode that feels it. If those are too many, the last
    try does without the matrix.
    """
    stiffness, restraints, dofs = system.stiffness, system.restraints, system.stiffness.shared_dofs()

    def by(factorise: Callable[[CellBlocks], Any], mimic_jumps: bool, shift: float = 0) -> Callable[[], Inverse]:
        blocks = partial(stiffness.blocks, mimic_jumps=mimic_jumps, shift=shift)
        return partial(Inverse, blocks, stiffness.inner, factorise)

    def assembled(blocks: CellBlocks, with_jumps: bool = False) -> Assembled:
        moving = np.union1d(np.flatnonzero(restraints.free & ~stiffness.inner), restraints.tied)
        moving = elimination_order([system.rotations, system.X.H1], moving)
        jumps = stiffness.bending.jump_matrix(system.to_rotation[:, moving]) if with_jumps else None
        return Assembled(dofs, moving, restraints, blocks, jumps, solver)

    exact: Callable[[CellBlocks], Any] = assembled
    if stiffness.bending.has_jumps:  # a dozen steps or more, and a sparse solver takes each on all cores
        if not many:
            yield by(assembled, True), False
        exact = partial(assembled, with_jumps=True)
    elif solver is None and not len(restraints.tied):
        exact = fronts = partial(Fronts, system.X.mesh, dofs, restraints.free)
        if not many and _bears_single_precision(system):
            yield by(partial(fronts, dtype=np.float32), False), True
    yield by(exact, False), False
    yield by(exact, False, _SHIFT), False
    if sum(part.rows.size for part in stiffness.bending.parts) <= _SMALL and _root_condition(system) < _HOPELESS:
        yield lambda: LeastSquares(stiffness.root(), restraints), False


def _widths(mesh: Mesh) -> Array:
    return 4 * mesh.cell_measures / (abs(mesh.facets.of_cells) @ mesh.facets.measures)


def _slenderness(mesh: Mesh) -> float:
    return float(np.ptp(mesh.points, axis=0).max() / _widths(mesh).min())


def _root_condition(system: PlateSystem) -> float:
    """About the root of the matrix's condition number."""
    return ((system.X.degree + 1) * _slenderness(system.X.mesh)) ** 2


def _bears_single_precision(system: PlateSystem) -> bool:
    """Rounding a factor changes the energy by ε times the root of the condition number."""
    mesh, beta0, shear = system.X.mesh, system.material.beta0, system.material.shear
    widths, root = _widths(mesh), _root_condition(system)
    entries = np.log10([beta0 / widths**2, beta0 / widths**4, shear, shear / widths**2])
    return root * np.sqrt(beta0.max() / beta0.min()) < 1e6 and abs(entries).max() < 20  # far from overflow too
