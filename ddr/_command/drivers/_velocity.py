"""Cases and measurements for the flow schemes that take the velocity on the boundary."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ddr._command.cases._flows import EXACT, LID_DRIVEN, ExactFlow
from ddr._command.drivers._base import Report, Request
from ddr._support.progress import stage
from ddr.mesh._whole import Whole
from ddr.schemes import Flow
from ddr.schemes._flow._mapped import MappedFlow
from ddr.spaces import Field

CASES = EXACT | LID_DRIVEN


@stage("case")
def data(request: Request) -> dict[str, Any]:
    """The arguments `force`, `viscosity` and `velocity` of the case."""
    case, mesh = request.data, request.mesh
    if isinstance(case, ExactFlow):
        force = case.force(request.problem == "navier-stokes")
        return {"force": force, "viscosity": case.viscosity, "velocity": case.velocity}
    top, depth = Whole(mesh).ranks.max([mesh.points[:, 1].max(), -mesh.points[:, 1].min()])
    lid, rest = top - 1e-9 * (top + depth), [0] * (mesh.dim - 1)
    return {"force": 0, "viscosity": case.viscosity, "velocity": lambda p: (1.0 * (p[1] > lid), *rest)}


def _mean(pressure: Any, like: Field) -> float:
    """Over the domain of a field, which may be curved."""
    return float((0 * like + pressure).integral() / Whole(like.mesh).ranks.sum(like.mesh.measure))


def _divergence(velocity: Field) -> float:
    """The L2 norm of the divergence within the cells."""
    first, *others = (row[axis] for axis, row in enumerate(velocity.grad()))
    return sum(others, first).norm()


@stage("errors")
def report(request: Request, flow: Flow) -> Report:
    """`u_l2`, `p_l2` and the divergence of a flow whose static pressure has zero mean."""
    case, convection, errors = request.data, request.problem == "navier-stokes", {}
    if isinstance(case, ExactFlow):
        pressure = case.pressures(convection)[0]
        errors["u_l2"] = flow.velocity.error(case.velocity)
        errors["p_l2"] = flow.static_pressure.error(pressure - _mean(pressure, flow.static_pressure))
    fields = {"velocity": flow.velocity, "pressure": flow.pressure, "vorticity": flow.vorticity}
    dims = {name: np.size(np.asarray(fields[name].dofs)) for name in ("velocity", "pressure")}
    norms = flow.conservation() if isinstance(flow, MappedFlow) else {"divergence": _divergence(flow.velocity)}
    iterations = len(flow.history) if convection else None
    return Report(request.mesh, flow.residual, dims, errors, norms, fields, flow, iterations)


def measured(request: Request, solve: Callable[..., Flow], **options: Any) -> Report:
    """Run a scheme that takes a mesh on the case."""
    return report(request, solve(request.mesh, **data(request), solver=request.solver, **options))
