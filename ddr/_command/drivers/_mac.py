"""Stokes by the divergence-conforming DG scheme."""

from ddr._command.drivers._base import Report, Request, Scheme
from ddr._command.drivers._velocity import CASES, measured
from ddr.schemes import mac


def _run(request: Request) -> Report:
    return measured(request, mac, degree=request.degree)


SCHEMES = {"stokes": Scheme(_run, CASES, degree=0, mesh="box:8")}
