"""Stokes and Navier-Stokes in standard form."""

from dataclasses import replace

from ddr._command.drivers._base import Report, Request, Scheme, dimensions
from ddr._command.drivers._velocity import CASES, data, report
from ddr._complexes import DDR
from ddr.schemes import standard_flow
from ddr.spaces import VectorSpace


def _run(request: Request) -> Report:
    X = DDR(request.mesh, request.degree, request.serendipity, request.settings["stabilization"] or None)
    convection = request.problem == "navier-stokes"
    flow = standard_flow(X, **data(request), convection=convection, solver=request.solver)
    dims = dimensions(VectorSpace(X), X.L2).values()
    return replace(report(request, flow), dims=dict(zip(("velocity", "pressure"), dims, strict=True)))


SCHEMES = dict.fromkeys(("stokes", "navier-stokes"), Scheme(_run, CASES, {"stabilization": 0.0}, parallel=True))
