"""Maxwell's equations in time."""

from typing import Any

from ddr import schemes
from ddr._command.cases._case import t
from ddr._command.cases._waves import CASES
from ddr._command.drivers._base import Report, Request, Scheme, dimensions
from ddr._support.progress import stage


def _at(time: float, value: Any) -> Any:
    return tuple(_at(time, part) for part in value) if isinstance(value, tuple) else value.subs(t, time)


def _run(request: Request) -> Report:
    X, case = request.complex(), request.data
    steps = schemes.maxwell(
        X,
        permittivity=case.permittivity,
        permeability=case.permeability,
        time_step=request.settings["time_step"],
        end_time=request.settings["end_time"],
        initial_electric_field=case.electric_field,
        initial_flux_density=case.flux_density,
        tangential_electric_field=case.electric_field,
        solver=request.solver,
    )
    energies = []
    for end, wave in steps:  # noqa: B007 (the last is measured)
        energies.append(wave.energy)
    E, B = wave.electric_field, wave.flux_density
    with stage("errors"):
        errors = {"e_l2": E.error(_at(end, case.electric_field)), "b_l2": B.error(_at(end, case.flux_density))}
    return Report(
        request.mesh,
        wave.residual,
        dims=dimensions(*X.spaces[1:3]),
        errors=errors,
        norms={"energy": wave.energy, "energy_drift": 1 - min(energies) / max(energies)},
        fields={"electric_field": E, "flux_density": B},
        result=wave,
    )


_SETTINGS = {"time_step": 0.005, "end_time": 1.0, "stabilization": 1.0, "complex": ("ddr", "feec")}
SCHEMES = {"maxwell": Scheme(_run, CASES, _SETTINGS, serendipity=True)}
