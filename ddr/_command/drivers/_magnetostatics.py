"""Magnetostatics on the complex."""

import numpy as np

from ddr import schemes
from ddr._command.cases._magnets import CASES
from ddr._command.drivers._base import Report, Request, Scheme, dimensions
from ddr._support.arrays import Array
from ddr._support.progress import stage
from ddr.spaces._complex import Complex


def _graph_norm(X: Complex, H: Array, A: Array) -> float:
    """(‖H‖² + ‖C H‖² + ‖A‖² + ‖D A‖²)^½."""
    divergence = X.L2.norm(X.div @ A) if X.mesh.dim == 3 else 0
    return float(np.linalg.norm([X.Hcurl.norm(H), X.spaces[2].norm(X.curl @ H), X.spaces[2].norm(A), divergence]))


def _run(request: Request) -> Report:
    X, case = request.complex(), request.data
    solution = schemes.magnetostatics(
        X,
        case.current,
        case.permeability,
        tangential_potential=case.potential,
        flux=case.potential,
        gauge=1.0,
        solver=request.solver,
    )
    H, A = solution.magnetic_field, solution.potential
    with stage("errors"):
        exact = X.Hcurl.interpolate(case.field), X.spaces[2].interpolate(case.potential)
        errors = {
            "graph_discrete": _graph_norm(X, H.dofs - exact[0], A.dofs - exact[1]) / _graph_norm(X, *exact),
            "h_l2": H.error(case.field),
            "a_l2": A.error(case.potential),
        }
    return Report(
        request.mesh,
        solution.residual,
        dims=dimensions(*X.spaces[1:3]),
        errors=errors,
        norms={"energy": solution.energy},
        fields={"magnetic_field": H, "flux_density": solution.flux_density, "potential": A},
        result=solution,
    )


SCHEMES = {
    "magnetostatics": Scheme(
        _run, CASES, {"stabilization": 1.0, "complex": ("ddr", "feec")}, serendipity=True, parallel=True
    )
}
