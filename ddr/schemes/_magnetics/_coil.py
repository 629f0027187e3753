"""The current in a coil, from its shape."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from math import isfinite
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import coordinates, positive, real_array
from ddr.mesh import Mesh
from ddr.mesh._whole import Whole
from ddr.schemes._magnetics._materials import cells_of
from ddr.schemes._magnetics._reweighted import Reweighted
from ddr.solvers._hodge import Hodge
from ddr.spaces._sampled import sampled

_PASSES, _SETTLED = 5, 1e-2  # of evening a current out, and the relative change at which they stop
_OPEN = 1e-12  # the conductance, for a unit conductivity and a unit domain, that is only round-off
_ASKEW = 0.1  # the least share of a current that must go around its axis


@dataclass(frozen=True)
class Coil:
    """A winding of thin wires that fill a region evenly.

    In 3D either `axis` or `terminals` gives the sense of a positive current. In 2D it flows along z, towards the
    viewer.

    Parameters
    ----------
    ampere_turns : float
        The current through a section of the whole winding. A negative one flows the other way.
    turns : float
        Their number, which only `Magnetostatics.flux_linkage` needs.
    axis : array_like, shape (3,), optional
        For a closed coil: roughly the direction of its own field through it, by the right-hand rule. A toroidal
        winding, which is a hollow ring, has its field turn anticlockwise about this direction.
    terminals : (str, str), optional
        For a coil that ends on the boundary of the mesh: the boundaries where the current enters, and where it leaves.
    back : str, optional
        In 2D, the region through which the current returns.
    """

    ampere_turns: float
    _: KW_ONLY
    turns: float = 1
    axis: Any = None
    terminals: Any = None
    back: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.ampere_turns, Real) or not isfinite(self.ampere_turns):
            raise ValueError(f"a coil's ampere_turns must be a finite number, got {self.ampere_turns!r}")
        positive("a coil's turns", self.turns)
        if sum(sense is not None for sense in (self.axis, self.terminals, self.back)) > 1:
            raise ValueError("a coil takes one of axis (closed), terminals (open) and back (in 2D)")
        if self.axis is not None:
            axis = real_array("a coil's axis", self.axis)
            if axis.shape != (3,) or not 0 < np.linalg.norm(axis) < np.inf:
                raise ValueError(f"a coil's axis must be a direction, such as (0, 0, 1), got {self.axis!r}")
        if self.terminals is not None and (not isinstance(self.terminals, tuple | list) or len(self.terminals) != 2):
            raise ValueError(f"a coil's terminals must be two boundaries, in and out, got {self.terminals!r}")


class Winding(NamedTuple):
    """A coil, and the load (j, ·) of its current at one ampere-turn."""

    coil: Coil
    load: Array


def checked_coils(mesh: Mesh, coils: Any) -> dict[Any, Coil]:
    """Of a dict by region, where a number stands for the ampere-turns."""
    if not isinstance(coils, Mapping | None):
        raise ValueError(f"coils must be a dict from regions to ddr.schemes.Coil, got {type(coils).__name__}")
    found = {region: coil if isinstance(coil, Coil) else Coil(coil) for region, coil in (coils or {}).items()}
    for region, coil in found.items():
        cells, name = cells_of(mesh, region, "coils"), f"the coil {region!r}"
        if (coil.axis is None and coil.terminals is None) == (mesh.dim == 3):
            raise ValueError(
                f"{name} needs a sense in 3D: Coil(ampere_turns, axis=...) if it is closed, or else terminals=(in, out)"
                if mesh.dim == 3
                else f"{name} has no axis or terminals in 2D: it flows across the mesh, and may return by back="
            )
        if coil.back is not None and Whole(mesh).ranks.any((cells & cells_of(mesh, coil.back, "back")).any()):
            raise ValueError(f"{name} returns through {coil.back!r}, which has some of its own cells")
    return found


def winding(hodge: Hodge, region: Any, coil: Coil, solver: str | None) -> Winding:
    mesh = hodge.X.mesh
    if mesh.dim == 3:
        return Winding(coil, hodge.product(2) @ _in_space(hodge, region, coil, solver))
    density = np.zeros(mesh.num_cells)
    for sign, side in ((1, region), (-1, coil.back))[: 1 + (coil.back is not None)]:
        cells = cells_of(mesh, side, "coils")
        density[cells] = sign / hodge.ranks.sum(mesh.cell_measures @ cells)
    return Winding(coil, hodge.X.L2.load(density))


def _in_space(hodge: Hodge, region: Any, coil: Coil, solver: str | None) -> Array:
    """One ampere in Hdiv, with no divergence, that crosses the coil's surface only at its terminals."""
    mesh, name = hodge.X.mesh, f"the coil {region!r}"
    cells = cells_of(mesh, region, "coils")
    ends = [] if coil.terminals is None else _terminals(hodge, name, cells, coil.terminals)
    insulated = Hodge(hodge.X, np.setdiff1d(mesh.facets.on(), np.concatenate([[], *ends])), solver)
    with insulated.within(cells) as inside:
        solid = _between(inside, name, ends[1]) if ends else _around(inside, name, cells, np.array(coil.axis, float))
    return _evened(inside, solver, cells, solid)


def _terminals(hodge: Hodge, name: str, cells: Array, terminals: Any) -> list[Array]:
    """The facets of the coil on each."""
    facets, ends = hodge.X.mesh.facets, []
    for terminal in terminals:
        ends.append(own := np.intersect1d(facets.on(terminal), np.flatnonzero(cells @ abs(facets.of_cells))))
        for bad, fault in (
            (not hodge.ranks.any(len(own)), "does not touch it"),
            (len(np.setdiff1d(own, facets.on())), "is inside the domain, where no current can end"),
            (np.isin(own, hodge.essential).any(), "has tangential_field, which fixes the current through it"),
            (len(ends) > 1 and np.isin(own, ends[0]).any(), "is also the other: name each end by with_boundaries"),
        ):
            if hodge.ranks.any(bad):
                raise ValueError(f"the terminal {terminal!r} of {name} {fault}")
    if hodge.ranks.any(hodge.summed(0, _reached(hodge, ends[0])) @ hodge.summed(0, _reached(hodge, ends[1]))):
        raise ValueError(f"the terminals of {name} touch each other, which is a short circuit")
    return ends


def _reached(hodge: Hodge, facets: Array) -> Array:
    return hodge.reach(0, 2)[facets].sum(axis=0)


def _between(inside: Hodge, name: str, outlet: Array) -> Array:
    """One ampere between the terminals of a solid conductor."""
    basis = inside.harmonic(2)[0]
    through = inside.ranks.dot(inside.X.Hdiv.boundary_load(1.0, outlet), basis)
    if (conductance := through @ through) < _OPEN * Whole(inside.X.mesh).extent:
        raise ValueError(f"{name} has no path from one terminal to the other, through the faces of its cells")
    return basis @ through / conductance


def _loops(inside: Hodge, name: str, cells: Array) -> Array:
    """One ampere around each loop of a solid conductor: a ring has one, and a hollow ring two."""
    mesh, loops = inside.X.mesh, inside.generators(2)
    whole, faces = Whole(mesh), np.flatnonzero(cells @ abs(mesh.facets.of_cells))
    if (pieces := whole.count_patches(faces)) > 1:
        raise ValueError(f"{name} is in {pieces} pieces: give each a region and a Coil of its own")
    if not loops.shape[1]:
        raise ValueError(
            f"{name} is no closed loop: if it ends on the boundary give its terminals; if it is thin, its cells "
            "may not meet face to face all around"
        )
    hollow = loops.shape[1] == 2 and whole.count_patches(faces[inside.reach(2, 2)[faces] @ inside.free(2) == 0]) == 2
    if loops.shape[1] > 1 and not hollow:
        raise ValueError(
            f"{name} has {loops.shape[1]} loops, so its current could go several ways: give it as current="
        )
    return loops - inside.exact_part(2, loops)


def _around(inside: Hodge, name: str, cells: Array, axis: Array) -> Array:
    """One ampere around the axis; or, in a hollow ring, around its cavity. A moment of the current tells its sense."""
    mesh, ranks, loops = inside.X.mesh, inside.ranks, _loops(inside, name, cells)
    volumes, axis = cells * mesh.cell_measures, axis / np.linalg.norm(axis)
    arms = mesh.centroids - ranks.dot(volumes, mesh.centroids) / ranks.sum(volumes.sum())
    currents = np.array([inside.X.Hdiv.field(loop).cell_integrals().T for loop in loops.T])
    levers, shares = np.cross(axis, arms), np.ones(1)
    if len(currents) == 2:  # whole numbers of the two loops, with no current around the axis
        about = ranks.sum((currents * levers).sum(axis=(1, 2)))
        order = np.argsort(abs(about))
        ratio = Fraction(-about[order[0]] / about[order[1]]).limit_denominator(8)
        shares = np.array([ratio.denominator, ratio.numerator], dtype=float)[np.argsort(order)]
        squares = (levers**2).sum(axis=1, keepdims=True)
        levers = axis * (ranks.dot(volumes, squares) / ranks.sum(volumes.sum()) - squares)  # up inside, down outside
    current = np.tensordot(shares, currents, 1)
    sense = ranks.sum(np.vdot(current, levers))
    if not abs(sense) > _ASKEW * ranks.sum(np.linalg.norm(current, axis=1) @ np.linalg.norm(levers, axis=1)):
        raise ValueError(f"{name} does not go around the axis {coordinates(axis)}: give the direction through its hole")
    return np.sign(sense) * loops @ shares


def _evened(inside: Hodge, solver: str | None, cells: Array, J: Array) -> Array:
    """The current of thin wires, from that of a solid conductor, which crowds on the inside of each bend.

    Each pass multiplies the resistivity by |J| (Lawson's iteration), so the total stays and no eddy can form. A round
    coil is even after the first.
    """
    V, ranks = inside.X.Hdiv, inside.ranks
    batches = [batch for _, batch in sampled(V, [np.flatnonzero(cells)])]
    resistivities = [np.ones_like(batch.weights) for batch in batches]
    volume = ranks.sum(inside.X.mesh.cell_measures @ cells)
    for _ in range(_PASSES):
        size = V.norm(J)
        densities = [np.linalg.norm(batch.values(J), axis=2) * volume**0.5 / size for batch in batches]
        resistivities = [old * new.clip(0.1, 10) for old, new in zip(resistivities, densities, strict=True)]
        products = ((batch, batch.products(own)) for batch, own in zip(batches, resistivities, strict=True))
        with Reweighted(inside, solver, 2, products) as wound:
            J = J - (change := wound.exact_part(2, J))
        if V.norm(change) < _SETTLED * size:
            break
    return J
