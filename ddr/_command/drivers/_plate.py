"""Reissner-Mindlin plates."""

import numpy as np

from ddr._command.cases._plates import CASES
from ddr._command.drivers._base import Report, Request, Scheme
from ddr._support.arrays import Array
from ddr._support.progress import stage
from ddr.schemes._solids._plates._loads import Loads
from ddr.schemes._solids._plates._material import Material
from ddr.schemes._solids._plates._supports import SUPPORTS, Supports
from ddr.schemes._solids.reissner_mindlin._scheme import bend, checked_rotations
from ddr.schemes._solids.reissner_mindlin._system import PlateSystem


def _energy_norm(system: PlateSystem, x: Array) -> float:
    """(a(θ, θ) without its jumps + min(κ, β0) (‖θ‖² + ‖G u‖²) + κ/t² ‖θ - G u‖²)^½, times t^(3/2); κ is 5 β0."""
    theta, material = system.to_rotation @ x, system.material
    strain = x[: len(theta)]
    turn, slope, shear = (v @ system.stiffness.shear(v) for v in (theta, theta - strain, strain))
    lower = material.beta0[0] / material.shear[0] * (turn + slope)
    return float(np.sqrt(abs(system.bending.energy(theta) + lower + shear)))


def _run(request: Request) -> Report:
    X, case, support = request.complex(), request.data, request.settings["support"]
    rotations, material = (
        checked_rotations(X, request.solver),
        Material.of(X.mesh, case.thickness, case.young, case.poisson),
    )
    system = PlateSystem(X, rotations, material, Supports(X.mesh, support, curved=False))
    with stage("case"):
        load, data = case.load, {"deflection": case.deflection}
        if support != "simply-supported":
            data["rotation"] = case.rotation
        if support != "clamped":
            data["moment"] = case.moments
    plate = bend(system, Loads.of(system.supports, load, **data), request.solver)
    fields = {name: getattr(plate, name) for name in ("deflection", "rotation", "moments", "shear")}
    with stage("errors"):
        found = system.unknowns(np.asarray(plate.rotation.dofs), np.asarray(plate.deflection.dofs))
        exact = system.unknowns(system.rotations.interpolate(case.rotation), X.H1.interpolate(case.deflection))
        errors = {"energy_discrete": _energy_norm(system, found - exact) / _energy_norm(system, exact)}
        errors |= {f"{name}_l2": field.error(getattr(case, name)) for name, field in fields.items()}
    return Report(
        request.mesh,
        plate.residual,
        dims={"H1": X.H1.dim, "Rotation": system.rotations.dim},
        errors=errors,
        norms={"deflection_l2": plate.deflection.norm()},
        fields=fields,
        result=plate,
    )


SCHEMES = {"reissner-mindlin": Scheme(_run, CASES, {"support": SUPPORTS[::-1]}, mesh="hexagonal:16", serendipity=True)}
