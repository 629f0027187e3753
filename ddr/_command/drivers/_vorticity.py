"""Stokes and Navier-Stokes in vorticity-velocity-pressure form."""

import warnings
from collections import deque
from dataclasses import replace
from typing import Any

from ddr import schemes
from ddr._command.cases._case import t
from ddr._command.cases._flows import UNSTEADY, ExactFlow
from ddr._command.drivers import _velocity
from ddr._command.drivers._base import Report, Request, Scheme
from ddr.spaces._complex import Complex


def _complex(request: Request) -> Complex:
    mesh, name = request.mesh, request.settings["complex"]
    if name == "auto":
        simplices = mesh._topology.closure(mesh.dim, 0).lengths.max() == mesh.dim + 1
        name = "feec" if simplices and not request.serendipity else "ddr"
    return replace(request, settings={**request.settings, "complex": name}).complex()


def _data(request: Request, convection: bool) -> dict[str, Any]:
    case, kind, data = request.data, request.settings["boundary"], _velocity.data(request)
    if kind == "velocity":
        return data
    if not isinstance(case, ExactFlow):
        raise ValueError(f"boundary={kind} needs a case with an exact solution, and {case.name} has none")
    if kind == "vorticity":
        data |= {"normal_velocity": case.velocity, "vorticity": case.vorticity}
    else:
        data |= {"tangential_velocity": case.velocity, "pressure": case.pressures(convection)[1]}
    return data | {"velocity": None} | ({"circulation": case.velocity} if case.steady else {})


def _run(request: Request) -> Report:
    case, convection, X = request.data, request.problem == "navier-stokes", _complex(request)
    data: dict[str, Any] = _data(request, convection) | {"convection": convection, "solver": request.solver}
    steady = not isinstance(case, ExactFlow) or case.steady
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "with convection, pressure= is Bernoulli's")  # which is what the case gives
        if steady:
            flow = schemes.vorticity(X, **data)
        else:
            times = {name: request.settings[name] for name in ("time_step", "end_time")}
            end, flow = deque(schemes.unsteady_vorticity(X, initial=case.velocity, **times, **data), maxlen=1)[0]
    if not steady:
        case = replace(case, velocity=tuple(v.subs(t, end) for v in case.velocity), pressure=case.pressure.subs(t, end))
    report = _velocity.report(
        replace(request, data=case),
        replace(flow, static_pressure=flow.static_pressure - flow.static_pressure.integral() / request.mesh.measure),
    )
    return replace(
        report,
        dims={"vorticity": X.spaces[-3].dim} | report.dims,
        errors=report.errors | ({"curl_u_l2": flow.vorticity.error(case.vorticity)} if report.errors else {}),
        norms=report.norms | {"divergence_discrete": X.L2.norm(X.div @ flow.velocity.dofs)},
        fields=report.fields | ({"static_pressure": flow.static_pressure} if convection else {}),
        result=flow,
        iterations=report.iterations if steady else None,
    )


_SETTINGS = {
    "complex": ("auto", "feec", "ddr"),
    "boundary": ("velocity", "vorticity", "pressure"),
    "stabilization": 0.1,
    "time_step": 0.01,
    "end_time": 1.0,
}
SCHEMES = dict.fromkeys(
    ("stokes", "navier-stokes"),
    Scheme(_run, _velocity.CASES | UNSTEADY, _SETTINGS, mesh="simplex:4", serendipity=True),
)
