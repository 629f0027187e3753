"""The problems of the command line: a case, solved by a scheme, and measured."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

from ddr._command.drivers._base import Report, Request, Scheme, mesh_for, settings_for
from ddr._distribute import distribute
from ddr._support.errors import unknown
from ddr._support.memory import release_heap
from ddr._support.mpi import launched
from ddr._support.progress import counting, stage, timing
from ddr.mesh import Mesh

# problem: {scheme: the module whose SCHEMES[problem] it is}. They load SymPy, so only the one in use is imported.
PROBLEMS: dict[str, dict[str, str]] = {
    "stokes": {
        "ddr": "_curl_curl",
        "face-based": "_face_based",
        "mac": "_mac",
        "hdg": "_hdg",
        "vorticity": "_vorticity",
    },
    "navier-stokes": {
        "ddr": "_curl_curl",
        "face-based": "_face_based",
        "hdg": "_hdg",
        "vorticity": "_vorticity",
    },
    "magnetostatics": {
        "ddr": "_magnetostatics",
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


def run(
    problem: str,
    mesh: Mesh | str | None = None,
    degree: int | None = None,
    *,
    scheme: str = "ddr",
    case: str | None = None,
    serendipity: bool = False,
    settings: Mapping[str, Any] | None = None,
    solver: str | None = None,
    dim: int | None = None,
) -> Report:
    """Solve a case on a mesh, a file or FAMILY:N. What is not given has the scheme's default."""
    with timing() as seconds, counting() as iterations:
        with stage("case"):
            chosen = _scheme(problem, scheme)
        case = next(iter(chosen.cases)) if case is None else case
        if case not in chosen.cases:
            others = [name for name in PROBLEMS[problem] if case in _scheme(problem, name).cases]
            hint = f"; --scheme {others[0]} has it" if others else ""
            raise ValueError(f"{unknown('case', case, chosen.cases)}{hint}")
        if serendipity and not chosen.serendipity:
            raise ValueError(f"the scheme {scheme} has no serendipity version; the scheme ddr has")
        if launched() > 1 and not chosen.parallel:
            raise ValueError(f"the scheme {scheme} for {problem} runs on one process; start it without mpiexec")
        known = chosen.cases[case]
        values = settings_for({**chosen.settings, **known.settings}, settings or {})
        with stage("mesh"):
            mesh = mesh_for(chosen.mesh if mesh is None else mesh, dim or known.dims[0], known.bounds, chosen.read)
        if mesh.dim not in known.dims or dim not in (None, mesh.dim):
            wanted = dim if mesh.dim in known.dims else known.dims[0]
            raise ValueError(f"the case {case} of {problem} needs a {wanted}D mesh, and this one is {mesh.dim}D")
        with stage("case"):
            data = known.build(mesh.dim, **{name: values[name] for name in known.settings})
        degree = chosen.degree if degree is None else degree
        mesh = distribute(chosen.named(mesh, data)) if launched() > 1 else chosen.named(mesh, data)
        release_heap()  # of the whole mesh and its making
        report = chosen.run(Request(problem, mesh, degree, serendipity, data, values, solver))
    part = report.mesh._topology.part
    whole: dict[str, Any] = {"cells": part.whole.counts[-1], "h": float(part.ranks.max(report.mesh.h))}
    return replace(report, degree=degree, seconds=seconds, linear_iterations=iterations or None, **whole)
