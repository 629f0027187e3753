"""What goes into a VTU file: the cells, and the values on them and on their points."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ddr._output._subdivided import subdivided
from ddr._support.arrays import Array
from ddr.mesh import CurvedMesh, Mesh
from ddr.mesh._curved._vtk import curved_grid
from ddr.mesh._soup import rows_of
from ddr.mesh._whole import same_cells
from ddr.mesh.formats._vtk_cells import grid_of
from ddr.mesh.formats._vtk_grid import Grid
from ddr.mesh.formats._vtu_writer import interpolated, storable

_CHUNK = 2**16  # points evaluated at a time


def contents(mesh: Mesh, given: Mapping[str, Any], n: int | None) -> tuple[Grid, dict[str, Array], dict[str, Array]]:
    """The cells, whole or cut n times along an edge, their point arrays and their cell arrays."""
    soup, fields = mesh._soup(), {}
    on_points, on_cells = dict(soup.point_data), dict(soup.cell_data)
    for name, value in given.items():
        if hasattr(value, "cell_means"):
            if not same_cells(value.mesh, mesh):
                raise ValueError(f"field {name!r} lives on another mesh")
            fields[name] = value
        else:
            rows = _numbers(name, value, mesh)
            (on_cells if len(rows) == mesh.num_cells else on_points)[name] = _padded(rows, mesh._coordinates)
    if n:
        grid, parents, owners, weights = subdivided(mesh, n)
        at_points = {name: _values(field, owners, grid.points) for name, field in fields.items()}
        on_cells = rows_of(on_cells, parents)
    else:
        grid, weights = curved_grid(mesh, mesh._maps) if isinstance(mesh, CurvedMesh) else (grid_of(soup), None)
        at_points = {name: _averaged(field, mesh, grid) for name, field in fields.items()}
        on_cells |= {
            name: _padded(np.moveaxis(field.cell_means(), -1, 0), mesh._coordinates) for name, field in fields.items()
        }
    on_points = {name: values for name, values in on_points.items() if name not in fields}
    if weights is not None:
        on_points = interpolated(on_points, weights)
    on_points |= {name: _padded(values, mesh._coordinates) for name, values in at_points.items()}
    grid.points = mesh._lifted(grid.points.T).T
    return grid, storable(on_points), storable(on_cells)


def _numbers(name: str, value: Any, mesh: Mesh) -> Array:
    try:
        rows = np.asarray(value)
    except ValueError:
        rows = np.asarray(None)
    if rows.dtype.kind not in "biufc":
        raise ValueError(f"{name!r} must be a field or a rectangular array of numbers")
    if not rows.ndim or not rows.size or len(rows) not in (mesh.num_cells, len(mesh.points)):
        raise ValueError(
            f"{name!r} has shape {rows.shape}, but needs {mesh.num_cells} rows (cells) or {len(mesh.points)} "
            "(points); make unknowns a field with space.field(u)"
        )
    return rows


def _values(field: Any, cells: Array, points: Array) -> Array:
    """A row for each point, from its cell."""
    parts = (slice(start, start + _CHUNK) for start in range(0, len(cells), _CHUNK))
    return np.concatenate([np.moveaxis(field._values.evaluate(cells[part], points[part].T), -1, 0) for part in parts])


def _averaged(field: Any, mesh: Mesh, grid: Grid) -> Array:
    """A row for each point, from all the cells around it."""
    cells, nodes, sums = grid.nodes.owner, grid.nodes.values, np.zeros((len(grid.points), *field.shape))
    for start in range(0, len(cells), _CHUNK):
        part = slice(start, start + _CHUNK)
        values = _values(field, cells[part], grid.points[nodes[part]])
        sums = sums.astype(np.result_type(sums, values), copy=False)
        np.add.at(sums, nodes[part], values)
    summed = mesh._topology.part.sharing(0).summed
    return (summed(sums).T / summed(np.bincount(nodes))).T


def _padded(rows: Array, dim: int) -> Array:
    """With the three axes that ParaView expects of vectors and tensors."""
    flat = dim == 2 and rows.shape[1:] in ((2,), (2, 2))
    return np.pad(rows, [(0, 0)] + [(0, 1)] * (rows.ndim - 1)) if flat else rows
