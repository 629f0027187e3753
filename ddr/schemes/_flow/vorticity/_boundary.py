"""The boundary conditions of the vorticity scheme: one on the normal part of the flow, and one on the tangential."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.schemes._components import Components
from ddr.schemes._conditions import Given, split_boundary
from ddr.schemes._flow._boundary import balanced_fluxes
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Function, Piece, Pieces, Shape, check_disjoint, covered
from ddr.spaces._data._pieces import outward_normals


class _WithNormal(Function):
    """The moments on facets of a datum, after a linear map that depends on the outward normal."""

    def __init__(self, function: Function, combine: Callable[[Array, Array], Array]) -> None:
        self.mesh, self.constant, self._inner, self._combine = function.mesh, None, function, combine

    def moments(self, d: int, entities: Array, tests: int, quadrature: int | None = None) -> Array:
        moments = self._inner.moments(d, entities, tests, quadrature)
        return self._combine(moments, outward_normals(self.mesh, entities)[:, None])


def _normal_cross(u: Array, n: Array) -> Array:
    return np.cross(n, u) if u.shape[-1] == 3 else n[..., :1] * u[..., 1:] - n[..., 1:] * u[..., :1]


def slip_load(X: Complex, velocities: Sequence[Piece]) -> Array:
    """∫ (n × u) · τ on the facets of the pieces, for each vorticity τ."""
    return X.spaces[-3].boundary_load(
        Pieces(p._replace(function=_WithNormal(p.function, _normal_cross)) for p in velocities)
    )


def _split(mesh: Mesh, parts: Given, other: Given, time: float | None) -> tuple[Array, list[Piece], Pieces]:
    """The facets with the other datum, the pieces of the velocity and of its part together, and those of the other."""
    facets, pieces = split_boundary(mesh, parts, other, time=time)
    velocities = [piece for name, (data, _) in parts.items() if isinstance(data, Mapping) for piece in pieces[name]]
    named = covered(velocities)
    for name, (data, _) in parts.items():
        if not isinstance(data, Mapping):
            velocities += [p._replace(entities=np.setdiff1d(p.entities, named)) for p in pieces[name]]
    check_disjoint(mesh, velocities)
    return facets, [piece for piece in velocities if len(piece.entities)], pieces[next(iter(other))]


class Boundary(NamedTuple):
    """The conditions at one time. The vorticity and the normal velocity are essential, and the others natural."""

    outlets: Array  # the facets with a given pressure; the others have u · n
    slipping: Array  # the facets with a given vorticity; the others have u × n
    vorticity: Array  # unknowns, which vanish off those facets
    velocity: Array
    slip: Array  # ∫ (n × u) · τ
    push: Array  # ∫ p v · n


def boundary(
    X: Complex,
    velocity: Data,
    normal_velocity: Data,
    tangential_velocity: Data,
    vorticity: Data,
    pressure: Data,
    time: float | None,
) -> Boundary:
    mesh, W, V = X.mesh, X.spaces[-3], X.Hdiv
    vector: list[Shape] = [V.shape]
    whole: Given = {"velocity": (velocity, vector)}
    outlets, normal, pressures = _split(
        mesh, whole | {"normal_velocity": (normal_velocity, [(), *vector])}, {"pressure": (pressure, [()])}, time
    )
    slipping, tangential, vorticities = _split(
        mesh,
        whole | {"tangential_velocity": (tangential_velocity, vector)},
        {"vorticity": (vorticity, [W.shape])},
        time,
    )
    balanced_fluxes(Components(mesh, outlets), mesh, normal)
    normal = [p if p.function.shape else p._replace(function=_WithNormal(p.function, np.multiply)) for p in normal]
    return Boundary(
        outlets,
        slipping,
        W.interpolate(vorticities),
        V.interpolate(Pieces(normal)),
        slip_load(X, tangential),
        V.boundary_load(pressures, normal=True),
    )
