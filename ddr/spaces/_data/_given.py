"""Any data as the values of a field."""

from math import prod

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.mesh._whole import same_cells
from ddr.spaces._data._function import Data, values_of
from ddr.spaces._data._pieces import Pieces, on_cells
from ddr.spaces._values._polynomial import Polynomial
from ddr.spaces._values._shapes import Shape
from ddr.spaces._values._sites import Sites, Values


class _Given(Values):
    """Each piece in its cells, and zero in the others."""

    def __init__(self, mesh: Mesh, shape: Shape, pieces: Pieces) -> None:
        self.mesh, self.shape, self._functions = mesh, shape, [piece.function for piece in pieces]
        self._owners = np.full(mesh.num_cells, -1)
        for number, piece in enumerate(pieces):
            self._owners[piece.entities] = number
        local = [function.local for function in self._functions if function.constant is None]
        degrees = [values.degree for values in local if values and values.degree is not None]
        self.degree = max(degrees) if len(degrees) == len(local) else None
        self.margin = max((values.margin for values in local if values), default=0)

    def at(self, sites: Sites) -> Array:
        owners = self._owners[sites.cells]
        if (owners == owners[0]).all() and owners[0] >= 0:
            values = self._functions[owners[0]].at(sites)
        else:
            values = np.zeros((prod(self.shape), *sites.points.shape[1:]))
            for number in np.unique(owners[owners >= 0]):
                own = self._functions[number].at(
                    Sites(sites.cells[owners == number], sites.points[:, owners == number])
                )
                values = values.astype(np.result_type(values, own), copy=False)
                values[:, owners == number] = own
        return values.reshape(*self.shape, *values.shape[1:])


def given(mesh: Mesh, data: Data, name: str, shape: Shape | None = None) -> Values:
    """Data on cells, of the given shape or of any. What is constant in each cell becomes a polynomial."""
    shapes = [(mesh._coordinates,) * rank for rank in range(3)] if shape is None else [shape]
    pieces = on_cells(mesh, data, shapes, name, real=False)
    functions = [piece.function for piece in pieces]
    found = {function.shape for function in functions if not function.is_zero} or {
        max([shapes[0], *(f.shape for f in functions)], key=len)
    }
    if len(found) > 1:
        raise ValueError(f"{name} has values of different shapes in different regions")
    shape, pieces = found.pop(), Pieces(piece for piece in pieces if not piece.function.is_zero)
    constants = [piece.function.constant for piece in pieces]
    if all(constant is not None for constant in constants):
        values = np.zeros((mesh.num_cells, 1, prod(shape)), np.result_type(float, *constants))
        for piece, constant in zip(pieces, constants, strict=True):
            values[piece.entities] = constant
        return Polynomial(mesh, shape, 0, values)
    whole = len(pieces[0].entities) == mesh.num_cells
    return pieces[0].function.local if whole and pieces[0].function.local else _Given(mesh, shape, pieces)


def operand_on(mesh: Mesh, data: Data) -> Values:
    """Any data, as the operand of a field on this mesh."""
    if (values := values_of(data, "an operand")) is None:
        return given(mesh, data, "an operand")
    if not same_cells(values.mesh, mesh):
        raise ValueError(
            f"these fields live on different meshes, of {mesh.num_cells} and {values.mesh.num_cells} cells: "
            "bring one to the other's, with V.field(V.interpolate(field))"
        )
    return values
