"""The problems of the command: a case, handed to the driver of a scheme."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from ddr._command._meshes import foreseen, is_surface, mesh_for
from ddr._command.drivers._base import Report, Request, Scheme, settings_for
from ddr._distribute import distribute
from ddr._support.errors import integer, unknown
from ddr._support.memory import release_heap
from ddr._support.mpi import launched
from ddr._support.progress import counting, stage, timing
from ddr.mesh import Mesh, read_mesh
from ddr.solvers._direct._methods import BACKENDS, THROUGH_PETSC, choose
from ddr.spaces._limits import MAX_DEGREE

# problem: {scheme: the module whose SCHEMES[problem] it is}. They load SymPy, so only the one in use is imported.
PROBLEMS: dict[str, dict[str, str]] = {
    "stokes": {
        "ddr": "_curl_curl",
        "standard": "_standard",
        "face-based": "_face_based",
        "mac": "_mac",
        "hdg": "_hdg",
        "vorticity": "_vorticity",
    },
    "navier-stokes": {
        "ddr": "_curl_curl",
        "standard": "_standard",
        "face-based": "_face_based",
        "hdg": "_hdg",
        "vorticity": "_vorticity",
    },
    "magnetostatics": {
        "ddr": "_magnetostatics",
    },
    "maxwell": {
        "ddr": "_maxwell",
    },
    "kirchhoff": {
        "ddr": "_fourth_order",
    },
    "biharmonic": {
        "ddr": "_fourth_order",
    },
    "quad-rot": {
        "ddr": "_quad_rot",
    },
    "reissner-mindlin": {
        "ddr": "_plate",
    },
}


def _scheme(problem: str, name: str) -> Scheme:
    if problem not in PROBLEMS:
        raise unknown("problem", problem, PROBLEMS)
    if name not in PROBLEMS[problem]:
        raise unknown(f"scheme for {problem}", name, PROBLEMS[problem])
    return import_module(f"{__package__}.drivers.{PROBLEMS[problem][name]}").SCHEMES[problem]


class Job:
    """A case and a scheme. All that can be checked without a mesh is, before one is built."""

    def __init__(
        self,
        problem: str,
        *,
        scheme: str = "ddr",
        case: str | None = None,
        serendipity: bool = False,
        settings: Mapping[str, Any] | None = None,
        solver: str | None = None,
        dim: int | None = None,
        refine: int = 0,
        surface: bool = False,
    ) -> None:
        self._refine, self._surface = integer("--refine", refine, 0), surface
        with stage("case"):
            self.scheme = chosen = _scheme(problem, scheme)
        case = next(iter(chosen.cases)) if case is None else case
        if case not in chosen.cases:
            others = [name for name in PROBLEMS[problem] if case in _scheme(problem, name).cases]
            hint = f"; --scheme {others[0]} has it" if others else ""
            raise ValueError(f"{unknown('case', case, chosen.cases)}{hint}")
        if serendipity and not chosen.serendipity:
            raise ValueError(f"the scheme {scheme} has no serendipity version; the scheme ddr has")
        if launched() > 1 and not chosen.parallel:
            raise ValueError(f"the scheme {scheme} for {problem} runs on one process; start it without mpiexec")
        if solver not in (None, *BACKENDS, *THROUGH_PETSC):
            raise unknown("solver", solver, [*BACKENDS, *THROUGH_PETSC])
        if solver in BACKENDS:
            choose(solver)
        self.case, self._title = chosen.cases[case], f"the case {case} of {problem}"
        self._read = partial(read_mesh, surface=True) if surface else chosen.read
        self._problem, self._serendipity, self._solver, self._dim = problem, serendipity, solver, dim
        self._values = settings_for({**chosen.settings, **self.case.settings}, settings or {})
        self._data: dict[int, Any] = {}
        self._data_in(dim or self.case.dims[0])

    def _data_in(self, dim: int) -> Any:
        if dim not in self.case.dims or self._dim not in (None, dim):
            wanted = self._dim if dim in self.case.dims else self.case.dims[0]
            raise ValueError(f"{self._title} needs a {wanted}D mesh, and this one is {dim}D")
        if dim not in self._data:
            with stage("case"):
                self._data[dim] = self.case.build(dim, **{name: self._values[name] for name in self.case.settings})
        return self._data[dim]

    def degree(self, given: int | None) -> int:
        return self.scheme.degree if given is None else integer("degree", given, 0, MAX_DEGREE)

    @stage("mesh")
    def meshes(self, sources: Sequence[Mesh | str]) -> list[Mesh]:
        """Of files or FAMILY:N. A mistake in the last shows before the first is built."""
        surfaces = [is_surface(source, self._surface) for source in sources]
        if any(surfaces) and not self.case.surfaces:
            advice = "that of maxwell is, and the manual lists the schemes that take your own data there"
            raise ValueError(f"{self._title} is not defined on a surface; {advice}")
        dims = [self._dim or (2 if surface else self.case.dims[0]) for surface in surfaces]
        for source, dim in zip(sources, dims, strict=True):
            self._data_in(foreseen(source, dim, self._read) or dim)
        return list(map(self._mesh, sources, dims))

    def _mesh(self, source: Mesh | str, dim: int) -> Mesh:
        """Named for the case and refined. Of several processes, only the first has the whole of it, before that."""

        @stage("mesh")
        def whole() -> Mesh:
            mesh = mesh_for(source, dim, self.case.bounds, self._read)
            return self.scheme.named(mesh, self._data_in(mesh.dim))

        mesh = distribute(whole) if launched() > 1 else whole()
        for _ in range(self._refine):
            mesh = mesh.refined()
        return mesh

    def solve(self, mesh: Mesh, degree: int) -> Report:
        """On one of `meshes`."""
        data = self._data_in(mesh.dim)
        release_heap()  # of the mesh's making
        with counting() as iterations:
            request = Request(self._problem, mesh, degree, self._serendipity, data, self._values, self._solver)
            report = self.scheme.run(request)
        part = report.mesh._topology.part
        whole: dict[str, Any] = {"cells": part.num_cells, "h": float(part.ranks.max(report.mesh.h))}
        return replace(report, degree=degree, linear_iterations=iterations or None, **whole)


def run(problem: str, mesh: Mesh | str | None = None, degree: int | None = None, **options: Any) -> Report:
    """Solve a case on a mesh, a file or FAMILY:N. The options are those of `Job`; the scheme has the defaults."""
    with timing() as seconds:
        job = Job(problem, **options)
        degree = job.degree(degree)
        report = job.solve(job.meshes([job.scheme.mesh if mesh is None else mesh]).pop(), degree)
    return replace(report, seconds=seconds)
