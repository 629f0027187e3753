"""The loads of a plate, and the values that its supports impose."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ddr._support.arrays import Array
from ddr.schemes._solids._plates._points import Points, read_point_loads
from ddr.schemes._solids._plates._supports import CLAMPED, FREE, HARD, SOFT, Supports
from ddr.spaces._data import Data, Function, Pieces, Shape, on_cells, on_facets


@dataclass(frozen=True, eq=False)
class Loads:
    """Checked data, as pieces on cells or edges. What is not given is zero.

    Attributes
    ----------
    load : a force by area.
    points, forces : the point loads.
    line_load : a force by length, on free edges; by name, on edges inside the plate too.
    moment : n · M n or a tensor M, on boundary edges that are not clamped.
    deflection : u on supported edges.
    settlements : u at each column.
    rotation : the vector θ, on edges that are clamped or hard.
    """

    load: Pieces
    points: Points
    forces: Array
    line_load: Pieces
    moment: Pieces
    deflection: Pieces
    settlements: Array
    rotation: Pieces

    @classmethod
    def of(
        cls,
        supports: Supports,
        load: Data = 0,
        point_loads: object = (),
        *,
        line_load: Data = None,
        moment: Data = None,
        deflection: Data = None,
        rotation: Data = None,
    ) -> "Loads":
        mesh, kinds = supports.mesh, supports.kinds
        outer = mesh.facets.cells[:, 1] < 0

        def on(data: Data, shapes: list[Shape], name: str, allowed: Array, what: str) -> Pieces:
            """Data by boundary, or on all the edges that can take it. None is dropped in silence."""
            pieces = on_facets(mesh, data, shapes, name, np.flatnonzero(allowed))
            if data is not None and not isinstance(data, Mapping) and not pieces:
                raise ValueError(f"{name} applies to edges that are {what}, and there is none")
            for _, edges, function in pieces:
                if len(bad := edges[~allowed[edges]]):
                    raise ValueError(f"{function.name} needs edges that are {what}; facet {bad[0]} is not")
            return pieces

        settlements, deflection = _settlements(supports, deflection)
        points, forces = read_point_loads(mesh, point_loads)
        loads = cls(
            deflection=on(deflection, [()], "deflection", kinds >= SOFT, "supported"),
            rotation=on(rotation, [(2,)], "rotation", kinds >= HARD, "clamped or hard simply supported"),
            moment=on(moment, [(), (2, 2)], "moment", outer & (kinds < CLAMPED), "on the boundary and not clamped"),
            line_load=on(
                line_load, [()], "line_load", (kinds == FREE) & (outer | isinstance(line_load, Mapping)), "free"
            ),
            load=on_cells(mesh, load, [()], "load"),
            points=points,
            forces=forces,
            settlements=settlements,
        )
        if supports.fault and not loads.are_zero:
            raise ValueError(f"{supports.fault}. Without loads it has natural modes")
        return loads

    @property
    def are_zero(self) -> bool:
        pieces = (*self.load, *self.line_load, *self.moment, *self.deflection, *self.rotation)
        return all(piece.function.is_zero for piece in pieces) and not (self.forces.any() or self.settlements.any())


def _settlements(supports: Supports, deflection: Data) -> tuple[Array, Data]:
    """The deflection of each column, from plain data or by its name, and the data that is left for the edges."""
    names, places = supports.column_names, supports.columns.places

    def values(data: Data, name: str, at: Array) -> Array:
        return Function(supports.mesh, data, [()], name, at)(at.T)[0]

    found = np.zeros(len(names))
    if isinstance(deflection, Mapping):
        for i, name in enumerate(names):
            if name in deflection:
                if name in supports.mesh.boundaries:
                    raise ValueError(f"deflection on {name!r} may mean the column or the boundary: rename the column")
                found[i] = values(deflection[name], f"deflection on {name!r}", places[i : i + 1])[0]
        return found, {key: data for key, data in deflection.items() if key not in names}
    if deflection is None or not names:
        return found, deflection
    return values(deflection, "deflection", places), deflection if (supports.kinds > FREE).any() else None
