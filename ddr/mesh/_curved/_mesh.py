"""Meshes whose cells are curved."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError, coordinates, integer
from ddr.mesh._curved._corners import nearest_vertices, standard_corners
from ddr.mesh._curved._gmsh_nodes import cell_nodes
from ddr.mesh._curved._maps import Frame, Maps
from ddr.mesh._curved._vtk import write_curved
from ddr.mesh._generate._families import box, simplex
from ddr.mesh._mend._repair import repair
from ddr.mesh._mesh import Mesh
from ddr.mesh._pointwise import moved
from ddr.mesh._soup import Soup
from ddr.mesh.formats import naming, soup_from_meshio
from ddr.polynomials._reference import Reference, reference

_MOST = 4  # the highest degree of a map
_TILES = 4000  # about how many straight cells stand for the curved ones in a picture


class CurvedMesh(Mesh):
    """Triangles, quadrilaterals, tetrahedra or hexahedra, each the image of a reference cell under a polynomial map.

    `ddr.schemes.hdg` solves on the curved cells, and VTU files hold them. All else, such as the arrays of cells and
    facets, sees the straight cells with the same corners. Name boundaries and regions as on any mesh; refine or cut the
    mesh before it is curved.

    Parameters
    ----------
    mesh : Mesh
        Cells of one of the four kinds, with no hanging node.
    function : callable
        As in `Mesh.mapped`: takes points `p`, with shape (dim, n), and returns their new coordinates.
    degree : int
        From 1 to 4. Each cell interpolates the function at this degree.

    Attributes
    ----------
    degree : int

    Raises
    ------
    MeshError
        For other cells, or one that the map turns inside out.
    """

    def __init__(self, mesh: Mesh, function: Callable[[Array], Any], degree: int = 2) -> None:
        if not isinstance(mesh, Mesh) or not callable(function):
            raise ValueError("a curved mesh is made of a Mesh and a function of points; CurvedMesh.read reads a file")
        if mesh.surface:
            raise ValueError("a surface is curved by mesh.lifted(function), and not by CurvedMesh")
        if mesh._topology.shared:
            raise ValueError("curved cells live on one process: curve the whole mesh, not a part from ddr.distribute")
        degree = integer("degree", degree, 1, _MOST)
        with advice("only triangles, quadrilaterals, tetrahedra or hexahedra, all of one kind, can be curved"):
            maps = maps_of(mesh)
        vars(self).update(vars(Mesh.mapped(mesh, function)))
        if self.num_cells < mesh.num_cells:
            raise MeshError(f"the map flattens {mesh.num_cells - self.num_cells} of the cells")
        points = Frame(maps, np.arange(maps.count), maps.cell.lattice(degree)).points
        # Round-off must not carry a node out of the function's domain.
        flat = points.reshape(-1, mesh.dim).T
        flat = flat.clip(mesh.points.min(axis=0)[:, None], mesh.points.max(axis=0)[:, None]) if maps.affine else flat
        with np.errstate(all="ignore"):
            nodes = moved(function, flat.T)
        if (bad := ~np.isfinite(nodes).all(axis=1)).any():
            raise MeshError(f"the map is not finite at {coordinates(flat[:, bad.argmax()], 6)}")
        self._bend(maps.cell, degree, nodes.reshape(points.shape))

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "CurvedMesh":
        """Read a Gmsh file with its high-order nodes.

        Parameters
        ----------
        path : str or path
            MSH 2.2 or 4.1, with cells of one type: complete ones of order 1 to 4, or serendipity ones of order 2.

        Returns
        -------
        CurvedMesh
            With the file's physical names.
        """
        from ddr.mesh.formats._gmsh import read_meshio

        source, mesh = read_meshio(Path(path)), cls.__new__(cls)
        with naming(Path(path)):
            soup = soup_from_meshio(source)
            cell, degree, nodes = cell_nodes(source, soup.dim, _MOST)
            if not np.isfinite(nodes).all():
                raise MeshError(f"cell {np.isfinite(nodes).all(axis=(1, 2)).argmin()} has a node that is not finite")
            if soup.dim == 2:
                if np.ptp(nodes[:, :, 2]) > 1e-10 * np.ptp(nodes, axis=(0, 1)).max():
                    raise MeshError("curved cells of dimension 2 must lie in a plane of constant z")
                soup.points, nodes = soup.points[:, :2], nodes[:, :, :2]
            soup.repairs.pop("high-order nodes dropped", None)
            repair(mesh, soup, True, "split", None, expected="warped faces split")
            mesh._bend(cell, degree, nodes[mesh.cell_data["original_cell"]] if len(nodes) > mesh.num_cells else nodes)
        return mesh

    def write(self, path: str | os.PathLike[str]) -> None:
        """As `Mesh.write`. A VTU file has the curved cells, and the other formats the straight ones."""
        write_curved(Path(path), self, self._maps) if Path(path).suffix.lower() == ".vtu" else super().write(path)

    def _bend(self, cell: Reference, degree: int, nodes: Array) -> None:
        corners = nearest_vertices(self, cell.lagrange(cell.corners, degree) @ nodes)
        self.degree, self._maps = degree, Maps(self, cell, corners, nodes, degree)

    @property
    def measure(self) -> float:
        """The area or the volume of the curved cells."""
        return float(self._maps.measures.sum())

    @property
    def _boundary_measure(self) -> float:
        maps = self._maps
        points, weights = maps.cell.facet.rule(4 * self.dim * self.degree)
        normals = maps.on_sides(maps.sides[maps.sides[:, 0] == maps.sides[:, 1], 0], points)[1]
        return float((np.linalg.norm(normals, axis=-1) @ weights).sum())

    @property
    def _locator(self) -> Any:
        return self._maps

    def _tiles(self) -> Mesh:
        """A finer straight mesh to draw on, which has the same number of cells in each curved one, in their order."""
        maps, dim = self._maps, self.dim
        n = int(np.clip((_TILES / maps.count) ** (1 / dim), 2, 16))
        unit = (simplex if maps.cell.simplex else box)(n, dim)
        if maps.cell.simplex:  # shear the part of the cube with x > y > z onto the simplex
            unit = unit._submesh(np.flatnonzero((np.diff(unit.centroids, axis=1) < 0).all(axis=1)))
        xi, pattern = -np.diff(unit.points, append=0) if maps.cell.simplex else unit.points, unit._soup()
        # The corners around a point and their weights are the same from either cell, so their hash names the point.
        weights = np.rint(maps.cell.lagrange(xi, 1) * n**dim).astype(np.uint64)
        keys = Ragged.from_rows(maps.corners.reshape(-1, 1)).fingerprints().reshape(maps.count, -1) @ weights.T
        _, first, numbers = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        points, cells = Frame(maps, np.arange(maps.count), xi).points.reshape(-1, dim)[first], np.arange(maps.count)
        vertices = numbers.reshape(keys.shape)[:, pattern.loops.values].ravel()
        loops = Ragged.from_lengths(np.tile(pattern.loops.lengths, maps.count), vertices)
        soup = Soup(dim, points, loops, np.add.outer(cells * n**dim, pattern.loop_cell).ravel())
        soup.regions = {name: np.add.outer(own * n**dim, range(n**dim)).ravel() for name, own in self.regions.items()}
        return Mesh._from_soup(soup)

    def _reshaped(self, *_: Any, **__: Any) -> NoReturn:
        """Not for curved cells: reshape the mesh before it is curved."""
        raise ValueError("this would straighten the curved cells: reshape the mesh first, and then make it curved")

    without = refined = mapped = lifted = agglomerated = extruded = _reshaped

    def __getstate__(self) -> dict[str, Any]:
        maps = self._maps
        return super().__getstate__() | {"maps": (maps.cell.simplex, maps.corners, maps.nodes)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "maps" in state:
            simplex, corners, nodes = state["maps"]
        else:  # the first release stored the coefficients
            old = self._maps
            simplex, corners = old.cell.simplex, old.corners
            nodes = Frame(old, np.arange(len(corners)), old.cell.lattice(self.degree)).points
        self._maps = Maps(self, reference(self.dim, simplex), corners, nodes, self.degree)

    def __repr__(self) -> str:
        return f"Curved{super().__repr__()[:-1]}, degree={self.degree})"


def maps_of(mesh: Mesh) -> Maps:
    """The maps of curved cells, or else those of degree 1."""
    return mesh._maps if isinstance(mesh, CurvedMesh) else Maps(mesh, *standard_corners(mesh))


def domain_of(mesh: Mesh, maps: Maps) -> Mesh:
    """The mesh on which the maps' fields live: a curved one where they bend faces that `mesh` has in triangles."""
    if isinstance(mesh, CurvedMesh) or maps.num_facets == len(maps.facet_of):
        return mesh
    twin = CurvedMesh.__new__(CurvedMesh)
    vars(twin).update(vars(mesh), degree=1, _maps=maps)
    return twin


@contextmanager
def advice(text: str) -> Iterator[None]:
    """End the message of a MeshError in the block with what to do instead."""
    try:
        yield
    except MeshError as error:
        raise MeshError(f"{error}; {text}") from None
