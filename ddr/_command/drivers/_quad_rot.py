"""The quad-rot problem."""

from ddr import schemes
from ddr._command.cases._case import curl
from ddr._command.cases._quad_rot import CASES
from ddr._command.drivers._base import Report, Request, Scheme, dimensions, discrete_error
from ddr._support.arrays import Array
from ddr._support.progress import stage
from ddr.spaces import RotRotSpace
from ddr.spaces._complex import Complex


def _run(request: Request) -> Report:
    X, case = request.complex(), request.data
    boundary = {"tangential_field": case.field, "rot": case.rot, "pressure": case.pressure}
    found = schemes.quad_rot(X, case.force, **boundary, flux=case.field, solver=request.solver)
    with stage("errors"):
        published = Complex(X._operators, 1.0, None)  # so that all schemes are measured in one norm
        V, p = RotRotSpace(published), X.H1.interpolate(case.pressure)
        u, rot = V.interpolate(case.field, case.rot), V.rot

        def energy(v: Array) -> float:
            return max((r := rot @ v) @ (V._rots.stiffness @ r), 0) ** 0.5

        errors = {
            "u_discrete": discrete_error(V.norm, found.dofs, u),
            "rot_rot_u_discrete": discrete_error(energy, found.dofs, u),
            "p_discrete": discrete_error(published.H1.norm, found.pressure.dofs, p),
            "grad_p_discrete": discrete_error(published.Hcurl.norm, X.grad @ found.pressure.dofs, X.grad @ p),
            "u_l2": found.field.error(case.field),
            "rot_rot_u_l2": found.rot_rot.error(curl(case.rot)),
        }
    return Report(
        request.mesh,
        found.residual,
        dims=dimensions(X.H1) | {"RotRot": V.dim},
        errors=errors,
        norms={"u": V.norm(found.dofs), "rot_rot_u": float(energy(found.dofs))},
        fields={"u": found.field, "rot_u": found.rot, "rot_rot_u": found.rot_rot, "pressure": found.pressure},
        result=found,
    )


_SETTINGS = {"stabilization": None, "complex": ("ddr", "feec")}
SCHEMES = {"quad-rot": Scheme(_run, CASES, _SETTINGS, mesh="hexagonal:16", serendipity=True)}
