"""Maxwell's equations in time."""

from typing import Any

import sympy

from ddr import schemes
from ddr._command.cases._case import t
from ddr._command.cases._waves import CASES
from ddr._command.drivers._base import Report, Request, Scheme, dimensions
from ddr._support.progress import stage


def _scaled(value: Any, factor: Any) -> Any:
    return tuple(part * factor for part in value) if isinstance(value, tuple) else value * factor


def _run(request: Request) -> Report:
    X, case = request.complex(), request.data
    with stage("case"):
        mode, speed = case.mode(request.mesh, request.degree), (case.permittivity * case.permeability) ** -0.5
    omega = speed * mode.eigenvalue**0.5
    swing = speed**2 * sympy.sin(omega * t) / omega
    steps = schemes.maxwell(
        X,
        permittivity=case.permittivity,
        permeability=case.permeability,
        time_step=request.settings["time_step"],
        end_time=request.settings["end_time"],
        initial_flux_density=mode.b,
        tangential_electric_field=None if request.mesh.surface else _scaled(mode.curl, swing),
        solver=request.solver,
    )
    energies = []
    for end, wave in steps:  # noqa: B007 (the last is measured)
        energies.append(wave.energy)
    E, B = wave.electric_field, wave.flux_density
    with stage("errors"):
        errors = {
            "e_l2": E.error(_scaled(mode.curl, float(swing.subs(t, end)))),
            "b_l2": B.error(_scaled(mode.b, float(sympy.cos(omega * end)))),
        }
    return Report(
        request.mesh,
        wave.residual,
        dims=dimensions(*X.spaces[1:3]),
        errors=errors,
        norms={"energy": wave.energy, "energy_drift": 1 - min(energies) / max(energies)},
        fields={"electric_field": E, "flux_density": B},
        result=wave,
    )


_SETTINGS = {"time_step": 0.005, "end_time": 1.0, "stabilization": None, "complex": ("ddr", "feec")}
SCHEMES = {"maxwell": Scheme(_run, CASES, _SETTINGS, serendipity=True)}
