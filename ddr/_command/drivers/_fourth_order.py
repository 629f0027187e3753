"""Kirchhoff plates and the biharmonic problem, which differ in their defaults."""

import numpy as np

from ddr._command.cases._fourth_order import cases
from ddr._command.drivers._base import Report, Request, Scheme, discrete_error
from ddr._complexes import DDR
from ddr._support.errors import positive
from ddr._support.progress import stage
from ddr.schemes._solids._plates._supports import CLAMPED, FREE, SOFT
from ddr.schemes._solids.kirchhoff._hybrid import Hybrid
from ddr.schemes._solids.kirchhoff._system import System, check_arguments
from ddr.spaces import DivDivSpace
from ddr.spaces._data import on_cells, on_facets
from ddr.spaces._divdiv._moments import scalar_moments

_SUPPORTS = {"clamped": CLAMPED, "simply-supported": SOFT}
_SETTINGS = {"support": tuple(_SUPPORTS), "stabilization": 0.01, "ridges": ("shared", "relaxed")}


def _run(request: Request) -> Report:
    mesh, case, settings, n, k = request.mesh, request.data, request.settings, request.mesh.dim, request.degree
    X, outer = DDR(mesh, k, stabilization=positive("stabilization", settings["stabilization"])), mesh.facets.on()
    check_arguments(X, request.problem, request.solver)
    kinds, ones = np.full(len(mesh.facets), FREE), np.ones(mesh.num_cells)
    kinds[outer] = support = _SUPPORTS[settings["support"]]
    with stage("case"):
        load, value = on_cells(mesh, case.load, [()], "load"), on_facets(mesh, case.deflection, [()], "u", outer)
        slope = on_facets(mesh, case.rotation if support == CLAMPED else None, [(n,)], "grad u", outer)
        moment = on_facets(mesh, case.moments if support == SOFT else None, [(n, n)], "M", outer)
    system = System(X, case.rigidity * ones, case.poisson * ones, kinds, shared=settings["ridges"] == "shared")
    work, values = system.work(load, value, slope), system.conditions.values(*system.applied(moment))
    with Hybrid(broken := system.broken, system.conditions.matrix, request.solver) as hybrid:
        x, _, residual = hybrid.solve(work, values)
    (u, moments), space = broken.fields(*broken.polynomials(x)), DivDivSpace(X)
    with stage("errors"):
        exact, dofs = np.empty_like(x), space._closure_dofs(n)
        places = np.arange(len(dofs.values)) + (broken.starts - dofs.offsets[:-1])[dofs.owner]
        exact[places] = space.interpolate(case.moments)[dofs.values]
        projected = scalar_moments(mesh, on_cells(mesh, case.deflection, [()], "u"), n, k - 1, None)
        exact[broken.deflections] = np.linalg.solve(broken.gram, projected[:, :, None])[:, :, 0]
        errors = {
            "energy_discrete": discrete_error(lambda v: float(np.sqrt(v @ broken.product(v, 1.0))), x, exact),
            "moments_l2": moments.error(case.moments),
            "u_l2": u.error(case.deflection),
        }
    dims, fields = {"DivDiv": space.dim, "L2": broken.deflections.size}, {"u": u, "moments": moments}
    return Report(mesh, residual, dims, errors, norms={"u_l2": u.norm()}, fields=fields, result=fields)


SCHEMES = {
    "kirchhoff": Scheme(_run, cases((2,), 0.3), _SETTINGS, degree=2, mesh="hexagonal:16"),
    "biharmonic": Scheme(_run, cases((3, 2), 0.0), _SETTINGS, degree=2, mesh="box:4"),
}
