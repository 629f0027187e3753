"""Stokes and Navier-Stokes in standard form."""

from ddr._command.drivers._base import Report, Request, Scheme
from ddr._command.drivers._velocity import CASES, data, report
from ddr._complexes import DDR
from ddr.schemes import standard_flow


def _run(request: Request) -> Report:
    X = DDR(request.mesh, request.degree, request.serendipity, request.settings["stabilization"] or None)
    convection = request.problem == "navier-stokes"
    return report(request, standard_flow(X, **data(request), convection=convection, solver=request.solver))


SCHEMES = dict.fromkeys(("stokes", "navier-stokes"), Scheme(_run, CASES, {"stabilization": 0.0}))
