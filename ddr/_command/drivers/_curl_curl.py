"""Stokes and Navier-Stokes on the complex."""

from typing import Any

import numpy as np

from ddr import schemes
from ddr._command.cases._case import grad, z
from ddr._command.cases._flows import CAVITY, EXACT, ExactFlow
from ddr._command.drivers._base import Report, Request, Scheme, dimensions, discrete_error
from ddr._support.progress import stage
from ddr.mesh import Mesh
from ddr.spaces._complex import Complex


def _with_corners(mesh: Mesh, case: Any) -> Mesh:
    """Name the cavity's inlet and outlet: the quarters at the bottom corners of x = 0 and x = 1."""

    def corner(side: float) -> Any:
        return lambda p: (abs(p[0] - side) < 1e-9) & (p[1] < 0.25) & (p[2] < 0.25)

    if isinstance(case, ExactFlow):
        return mesh
    try:
        return mesh.with_boundaries(inlet=corner(0), outlet=corner(1))
    except ValueError:
        raise ValueError("the cavity needs a mesh of the unit cube with at least 4 cells a side") from None


@stage("errors")
def _errors(X: Complex, flow: schemes.Flow, exact: ExactFlow, pressure: Any) -> dict[str, float]:
    u, p = np.asarray(flow.velocity.dofs), np.asarray(flow.pressure.dofs)
    exact_u, exact_p = X.Hcurl.interpolate(exact.velocity), X.H1.interpolate(pressure)
    return {
        "u_discrete": discrete_error(X.Hcurl.norm, u, exact_u),
        "curl_u_discrete": discrete_error(X.spaces[2].norm, X.curl @ u, X.curl @ exact_u),
        "p_discrete": discrete_error(X.H1.norm, p, exact_p),
        "grad_p_discrete": discrete_error(X.Hcurl.norm, X.grad @ p, X.grad @ exact_p),
        "u_l2": flow.velocity.error(exact.velocity),
        "curl_u_l2": flow.vorticity.error(exact.vorticity),
        "p_l2": flow.pressure.error(pressure),
        "grad_p_l2": X.Hcurl.field(X.grad @ p).error(grad(pressure, X.mesh.dim)),
    }


def _run(request: Request) -> Report:
    case, convective = request.data, request.problem == "navier-stokes"
    data: dict[str, Any]
    if isinstance(case, ExactFlow):
        pressure = case.pressures(convective)[1]
        with stage("case"):
            data = {"force": case.force(convective), "circulation": case.velocity}
        if request.settings["boundary"] == "natural":
            data |= {"normal_velocity": case.velocity, "vorticity": case.vorticity, "mean_pressure": pressure}
        else:
            data |= {"tangential_velocity": case.velocity, "pressure": pressure}
    else:
        data = {"pressure": {"inlet": -z}, "normal_velocity": {"outlet": 1}}
    X, solve = request.complex(), schemes.navier_stokes if convective else schemes.stokes
    flow = solve(X, viscosity=case.viscosity, solver=request.solver, **data)
    fields = {"velocity": flow.velocity, "pressure": flow.pressure, "vorticity": flow.vorticity}
    return Report(
        request.mesh,
        flow.residual,
        dims=dimensions(X.H1, X.Hcurl),
        errors=_errors(X, flow, case, pressure) if isinstance(case, ExactFlow) else {},
        norms={
            "u_discrete": X.Hcurl.norm(flow.velocity.dofs),
            "curl_u_discrete": X.spaces[2].norm(flow.vorticity.dofs),
        },
        fields=fields | ({"static_pressure": flow.static_pressure} if convective else {}),
        result=flow,
        iterations=len(flow.history) if convective else None,
    )


_SETTINGS = {"boundary": ("natural", "essential"), "stabilization": 0.1, "complex": ("ddr", "feec")}
SCHEMES = dict.fromkeys(
    ("stokes", "navier-stokes"),
    Scheme(_run, EXACT | CAVITY, _SETTINGS, serendipity=True, parallel=True, named=_with_corners),
)
