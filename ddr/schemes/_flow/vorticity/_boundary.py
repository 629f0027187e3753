"""The boundary conditions of the vorticity scheme: one on the normal part of the flow, and one on the tangential."""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.schemes._components import Components
from ddr.schemes._conditions import Given, split_boundary
from ddr.schemes._flow._boundary import balanced_fluxes
from ddr.schemes._flow._forces import Tractions, transposed
from ddr.schemes._steps import Drive
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Function, Piece, Pieces, Shape, check_disjoint, covered
from ddr.spaces._data._pieces import along_boundary, outward_normals
from ddr.spaces._data._pulls import as_unknowns


class _WithNormal(Function):
    """The moments on facets of n × u for a vector u, or of g n for a scalar g. No map changes what they give."""

    def __init__(self, function: Function) -> None:
        self.mesh, self.constant, self._inner = function.mesh, None, function

    def moments(self, d: int, entities: Array, tests: int, quadrature: int | None = None, **_: object) -> Array:
        n = outward_normals(self.mesh, entities)[:, None]
        if not self._inner.shape:
            return self._inner.moments(d, entities, tests, quadrature) * n
        u = self._inner.moments(d, entities, tests, quadrature, pull=as_unknowns("Hcurl"))
        if self.mesh.dim == 3:
            return np.cross(n, u)
        return u @ along_boundary(self.mesh, entities)[:, :, None]


def slip_load(X: Complex, velocities: Sequence[Piece]) -> Array:
    """∫ (n × u) · τ on the facets of the pieces, for each vorticity τ."""
    return X.spaces[-3].boundary_load(Pieces(p._replace(function=_WithNormal(p.function)) for p in velocities))


def normal_dofs(X: Complex, velocities: Sequence[Piece]) -> Array:
    """The unknowns on the facets of the pieces, of vectors u or of scalars u · n."""
    vectors = (p if p.function.shape else p._replace(function=_WithNormal(p.function)) for p in velocities)
    return X.Hdiv.interpolate(Pieces(vectors))


def _split(mesh: Mesh, parts: Given, other: Given, time: float | None) -> tuple[Array, list[Piece], list[Pieces]]:
    """The facets with the other data, the pieces of the velocity and of its part together, and those of each other."""
    facets, pieces = split_boundary(mesh, parts, other, time=time)
    velocities = [piece for name, (data, _) in parts.items() if isinstance(data, Mapping) for piece in pieces[name]]
    named = covered(velocities)
    for name, (data, _) in parts.items():
        if not isinstance(data, Mapping):
            velocities += [p._replace(entities=np.setdiff1d(p.entities, named)) for p in pieces[name]]
    check_disjoint(mesh, velocities)
    check_disjoint(mesh, [piece for name in other for piece in pieces[name]])
    return facets, [piece for piece in velocities if len(piece.entities)], [pieces[name] for name in other]


class Boundary(NamedTuple):
    """The conditions at one time. The vorticity and the normal velocity are essential, and the others natural."""

    outlets: Array  # the facets with a given pressure; the others have u · n
    slipping: Array  # the facets with a given vorticity; the others have u × n
    vorticity: Array  # unknowns, which vanish off those facets
    velocity: Array
    slip: Array  # ∫ (n × u) · τ
    push: Array  # ∫ p v · n
    static: Array  # the outlets whose pressure is the static one
    normal: list[Piece]
    tangential: list[Piece]
    vorticities: list[Piece]
    pressures: list[Piece]
    shear: list[Tractions]  # the parts of D u that the velocities give

    def check_pressure(self, convection: bool) -> None:
        """Warn of a given pressure that is Bernoulli's."""
        if convection and len(self.static) < len(self.outlets):
            warnings.warn(
                "with convection, pressure= is Bernoulli's pressure, p + |u|²/2, and draws an outflow into a jet. For "
                "an ordinary outlet give static_pressure=",
                stacklevel=3,
            )

    def drive(self, mesh: Mesh, viscosity: float) -> Drive:
        """A given vorticity shears the fluid by the stress ν ω."""
        drive = Drive.of(mesh, velocities=self.normal + self.tangential, pressures=self.pressures)
        shear = Drive.of(mesh, tractions=self.vorticities)
        return Drive(drive.speed, drive.acceleration + viscosity * shear.acceleration)


def boundary(
    X: Complex,
    velocity: Data,
    normal_velocity: Data,
    tangential_velocity: Data,
    vorticity: Data,
    pressure: Data,
    static_pressure: Data,
    time: float | None,
) -> Boundary:
    mesh, W, V = X.mesh, X.spaces[-3], X.Hdiv
    vector: list[Shape] = [V.shape]
    whole: Given = {"velocity": (velocity, vector)}
    outlets, normal, (total, static) = _split(
        mesh,
        whole | {"normal_velocity": (normal_velocity, [(), *vector])},
        {"pressure": (pressure, [()]), "static_pressure": (static_pressure, [()])},
        time,
    )
    slipping, tangential, (vorticities,) = _split(
        mesh,
        whole | {"tangential_velocity": (tangential_velocity, vector)},
        {"vorticity": (vorticity, [W.shape])},
        time,
    )
    if mesh.surface and static:
        raise ValueError("on a surface an outlet takes pressure=, and not static_pressure=")
    balanced_fluxes(Components(mesh, outlets), mesh, normal)
    return Boundary(
        outlets,
        slipping,
        W.interpolate(vorticities),
        normal_dofs(X, normal),
        slip_load(X, tangential),
        V.boundary_load(Pieces(total + static), normal=True),
        covered(static),
        normal,
        tangential,
        vorticities,
        total + static,
        [] if mesh.surface else transposed(normal, True) + transposed(tangential, False),
    )
