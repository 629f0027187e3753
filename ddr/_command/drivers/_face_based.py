"""Stokes and Navier-Stokes by the face-based scheme."""

from dataclasses import replace

import numpy as np

from ddr._command.cases._flows import ExactFlow
from ddr._command.drivers._base import Report, Request, Scheme, discrete_error
from ddr._command.drivers._velocity import CASES, measured
from ddr._support.arrays import Array
from ddr._support.errors import integer
from ddr._support.progress import stage
from ddr.schemes import Flow, face_based
from ddr.schemes._flow.face_based._operators import FaceBased
from ddr.spaces._data import on_cells
from ddr.spaces._data._pieces import means


@stage("errors")
def _errors(V: FaceBased, flow: Flow, exact: ExactFlow, convection: bool) -> dict[str, float]:
    """The paper's (9): distances to the means of the exact solution, relative unless those vanish."""
    mesh, exact_u = V.mesh, V.interpolate(exact.velocity)
    exact_p = means(mesh, mesh.dim, on_cells(mesh, exact.pressures(convection)[0], [()], "the pressure"), 1)
    exact_p -= V.volumes @ exact_p / mesh.measure

    def in_cells(values: Array) -> float:
        return float(np.sqrt((V.volumes @ values[: mesh.num_cells] ** 2).sum()))

    return {
        "u_discrete": discrete_error(in_cells, flow.velocity.dofs, exact_u),
        "grad_u_discrete": discrete_error(V.gradient_norm, flow.velocity.dofs, exact_u),
        "p_discrete": discrete_error(in_cells, flow.pressure.dofs, exact_p),
    }


def _run(request: Request) -> Report:
    if request.degree:
        raise ValueError(f"the scheme face-based has degree 0 only, got {request.degree}; ddr and hdg have higher ones")
    beta, upwind = request.settings["beta"], integer("upwind", request.settings["upwind"], 0, 1)
    convection = request.problem == "navier-stokes"
    report = measured(request, face_based, convection=convection, beta=beta, upwind=bool(upwind))
    if not isinstance(request.data, ExactFlow):
        return report
    errors = _errors(FaceBased(request.mesh, beta), report.result, request.data, convection)
    return replace(report, errors=errors | report.errors)


SCHEMES = dict.fromkeys(("stokes", "navier-stokes"), Scheme(_run, CASES, {"beta": 1.0, "upwind": 0}, degree=0))
