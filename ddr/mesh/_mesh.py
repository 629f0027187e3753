"""The mesh class."""

import copy
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import integer
from ddr.mesh._facets import Where as Where
from ddr.mesh._mend._repair import repair
from ddr.mesh._part import join
from ddr.mesh._pointwise import moved
from ddr.mesh._show._info import describe
from ddr.mesh._size import BYTES_A_CORNER, check_room
from ddr.mesh._soup import Soup, frozen
from ddr.mesh._surface._folds import check_lift
from ddr.mesh._surface._lift import UsersLift
from ddr.mesh._tiling import Tiling
from ddr.mesh._transform._agglomerate import joined, partition
from ddr.mesh._transform._bisect import bisect
from ddr.mesh._transform._cut_out import without
from ddr.mesh._transform._extrude import extrude
from ddr.mesh._transform._refine import refine
from ddr.mesh._transform._refine_part import refined_share
from ddr.mesh.formats import soup_from_meshio, soup_from_vtk, write_soup


class Mesh(Tiling):
    """A mesh of polygons or polyhedra.

    Parameters
    ----------
    points : array_like, shape (n, dim)
        The vertices.
    cells : sequence
        In 2D each cell is a loop of vertex indices; in 3D it is a list of such loops, one a face.
        Loops may run either way.
    merge : bool
        Whether points in one place become one, and facets that lie on each other are joined. Turn it off to keep
        cracks.
    warped : {"split", "error"}
        What to do with a face that is further from flat than 1e-10 of its cell's diameter.
    tolerance : float, optional
        The distance within which points are in one place. By default, what their digits leave open.
    surface : bool
        Take polygons whose points have three coordinates for a surface in space, open or closed.

    Attributes
    ----------
    dim : int
        2 or 3; 2 on a surface.
    points : ndarray, shape (n, dim)
        The vertices.
    boundaries : dict
        Name to facet indices.
    regions : dict
        Name to cell indices.
    cell_data : dict
        Name to an array with a row a cell: a file's arrays, and any that you add. Each mesh has its own copies, and
        they follow the transformations.
    point_data : dict
        The same, with a row a point.
    repairs : dict
        What was mended to make the mesh, and how often. One warning says the same, and another what is left.
    """

    def __init__(
        self,
        points: Any,
        cells: Any,
        *,
        merge: bool = True,
        warped: str = "split",
        tolerance: float | None = None,
        surface: bool = False,
    ) -> None:
        repair(self, Soup.from_lists(points, cells), merge, warped, tolerance, surface=surface)

    @classmethod
    def from_meshio(
        cls,
        mesh: Any,
        *,
        merge: bool = True,
        warped: str = "split",
        tolerance: float | None = None,
        surface: bool = False,
    ) -> "Mesh":
        """Convert a `meshio.Mesh`; its sets and tags become names. The options are those of `Mesh`."""
        return cls._repaired(soup_from_meshio(mesh), merge=merge, warped=warped, tolerance=tolerance, surface=surface)

    @classmethod
    def from_vtk(
        cls,
        grid: Any,
        *,
        merge: bool = True,
        warped: str = "split",
        tolerance: float | None = None,
        surface: bool = False,
    ) -> "Mesh":
        """Convert a VTK or pyvista grid; its cell tags become names. The options are those of `Mesh`."""
        return cls._repaired(soup_from_vtk(grid), merge=merge, warped=warped, tolerance=tolerance, surface=surface)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the mesh in the format that the extension names: VTU (which keeps names), RF or typ2."""
        self._whole("write", "write the whole mesh, or the parts together with ddr.write_vtu")
        write_soup(path, self._soup().lifted())

    @classmethod
    def _repaired(
        cls,
        soup: Soup,
        *,
        merge: bool = True,
        warped: str = "split",
        tolerance: float | None = None,
        surface: bool = False,
    ) -> "Mesh":
        """Check, mend and connect loops that come from outside."""
        mesh = cls.__new__(cls)
        repair(mesh, soup, merge, warped, tolerance, surface=surface)
        return mesh

    @classmethod
    def _from_soup(cls, soup: Soup) -> "Mesh":
        """Connect loops that are known to conform, with flat faces and no unused point."""
        mesh = cls.__new__(cls)
        mesh._connect(soup)
        return mesh

    def info(self) -> dict[str, Any]:
        """Counts, sizes, names, quality and repairs, as plain values that JSON can hold.

        Returns
        -------
        dict
            `boundaries` and `regions` give the number of facets or cells of each name. In `quality`, `aspect_ratio`
            is the largest ratio of a cell's principal axes of inertia, and `shortest_edge` the least ratio of an edge
            to the diameter of one of its cells.
        """
        self._whole("info")
        return describe(self)

    def plot(self, *, ax: Any = None, slice: tuple[str, float] | None = None, edges: bool = True) -> Any:
        """Draw the cells, coloured by region: of a solid its boundary, or a slice.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a surface or a solid needs 3D axes. By default a new figure.
        slice : (str, float), optional
            An axis and a position on it, such as ("z", 0.5).
        edges : bool
            Whether to draw the edges.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from ddr.mesh._show._plot import plot

        tiles = self._tiles()
        return plot(tiles, None, tiles.num_cells // self.num_cells, ax=ax, slice=slice, edges=edges)

    def _tiles(self) -> "Mesh":
        """The straight mesh that a picture is drawn on."""
        return self

    def with_boundaries(self, /, **tests: Callable[[Array], Any]) -> "Mesh":
        """Name parts of the boundary.

        Parameters
        ----------
        **tests : callable
            Takes the centroids `p` of the boundary facets, with shape (dim, n), and says which have the name.

        Returns
        -------
        Mesh
            A copy with these names beside its own.
        """
        exterior, named = self.facets.on(), copy.copy(self)
        for name, test in tests.items():
            named.boundaries[name] = frozen(
                exterior[self._passing(test, self.facets.centroids[exterior], f"boundary {name!r}")]
            )
        return named

    def with_regions(self, /, **tests: Callable[[Array], Any]) -> "Mesh":
        """Name sets of cells.

        Parameters
        ----------
        **tests : callable
            Takes the centroids `p` of the cells, with shape (dim, n), and says which have the name.

        Returns
        -------
        Mesh
            A copy with these names beside its own.
        """
        named = copy.copy(self)
        for name, test in tests.items():
            named.regions[name] = frozen(self._passing(test, self.centroids, f"region {name!r}"))
        return named

    def without(self, cells: Any, *, boundary: str = "hole") -> "Mesh":
        """Cut cells out, to make tunnels and voids.

        Parameters
        ----------
        cells : callable, str or array_like
            A test of the centroids as in `with_regions`, the name of a region, indices or a mask.
        boundary : str
            The name of the facets that the cut lays bare.

        Returns
        -------
        Mesh
            The other cells, in their order, with the names that still apply to something.
        """
        self._whole("without")
        rest = Mesh._from_soup(without(self, self._cells(cells), boundary))
        rest.boundaries = {name: facets for name, facets in rest.boundaries.items() if len(facets)}
        rest.regions = {name: members for name, members in rest.regions.items() if len(members)}
        return rest

    def refined(self, cells: Any = None, *, conforming: bool = False) -> "Mesh":
        """Cut cells into smaller ones; by default their neighbours get hanging nodes.

        Triangles and quadrilaterals give four of their kind, tetrahedra and parallelepipeds eight. Any other cell is
        cut by `dim` planes through its centroid, but a polygon that is not convex is cut into triangles.
        On a distributed mesh every process must call it, and gets its part of the refined whole.

        Parameters
        ----------
        cells : callable, str or array_like, optional
            As in `without`; all cells by default.
        conforming : bool
            For triangles or tetrahedra: halve the cells at their longest edges instead, and as many others as it takes
            to leave no hanging node.

        Returns
        -------
        Mesh
            With the same names.
        """
        if conforming:
            self._whole("conforming refinement")
        marked = np.arange(self.num_cells) if cells is None else self._cells(cells)
        more, corners = 1 if conforming else 2**self.dim - 1, self._corner_counts()
        needed = BYTES_A_CORNER["refined"] * (corners.sum() + more * corners[marked].sum())
        check_room(self.num_cells + more * len(marked), needed)
        if self._topology.shared:
            join(part := Mesh.__new__(Mesh), refined_share(self, marked), self._topology.shared.ranks)
            return part
        return Mesh._from_soup((bisect if conforming else refine)(self, marked)) if len(marked) else copy.copy(self)

    def mapped(
        self,
        function: Callable[[Array], Any],
        *,
        merge: bool = True,
        warped: str = "split",
        tolerance: float | None = None,
    ) -> "Mesh":
        """Move the vertices.

        Parameters
        ----------
        function : callable
            Takes the points `p`, with shape (dim, n), and returns their new coordinates.
        merge : bool
            Join ends that the map brings together.
        warped : {"split", "error"}
            What to do with faces that it bends.
        tolerance : float, optional
            As in `Mesh`.

        Returns
        -------
        Mesh
            With the same names and cells, but for any that the map flattens. A surface that is lifted already is
            lifted further, as by `lifted`.
        """
        self._whole("mapped")
        if self._lift:
            return self.lifted(function)
        soup, mesh = self._soup(), Mesh.__new__(Mesh)
        soup.points, soup.precision = moved(function, self.points), 0.0
        repair(mesh, soup, merge, warped, tolerance, expected="warped faces split", surface=self.surface)
        return mesh

    def lifted(self, function: Callable[[Array], Any]) -> "Mesh":
        """The curved surface onto which a map takes these polygons. A complex on it has its full order.

        Parameters
        ----------
        function : callable
            Takes points `p` of this surface, with shape (3, n), or of this plane mesh, with shape (2, n), and returns
            three coordinates. It must be continuous, and smooth within each cell; it may have kinks along edges.

        Returns
        -------
        Mesh
            A surface with the same cells and names. It keeps the function, and so do its refinements.

        Raises
        ------
        MeshError
            If the map is not finite, jumps, folds the surface over, or squeezes a part of it to a line or a point.
        """
        if self.dim != 2:
            raise ValueError("only polygons can be lifted onto a surface; `mapped` moves the vertices of polyhedra")
        moved(function, self.points, 3)
        mesh = copy.copy(self)
        if not self.surface:
            mesh._geometries = {}
        mesh._place(
            np.pad(self._base, [(0, 0), (0, 3 - self._coordinates)]), UsersLift(function, self._lift, self._coordinates)
        )
        assert mesh._lift
        check_lift(mesh._topology, mesh._geometry(2), mesh._lift)
        return mesh

    def agglomerated(self, n_cells: int, *, seed: int = 0) -> "Mesh":
        """Join neighbouring cells into larger ones, with METIS.

        Parameters
        ----------
        n_cells : int
            About how many cells to make. There are more where a cell would otherwise be in pieces, have a hole or
            a handle, touch itself, or cross a named facet or the border of a region.
        seed : int
            The same seed gives the same mesh.

        Returns
        -------
        Mesh
            With the same names. Each new cell keeps the old facets on its boundary.
        """
        self._whole("agglomerated")
        if self.surface:
            raise ValueError("the cells of a surface cannot be agglomerated, since each must be flat")
        parts = partition(self, integer("n_cells", n_cells, 1, self.num_cells), integer("seed", seed, 0, 2**31 - 1))
        return Mesh._from_soup(joined(self, parts))

    def extruded(self, layers: Any = 1, height: float = 1.0, *, ends: tuple[str, str] = ("floor", "ceiling")) -> "Mesh":
        """Stack prisms on a 2D mesh, from z = 0 to `height`.

        Parameters
        ----------
        layers : int or array_like
            The number of equal layers, or the relative thickness of each.
        height : float
            The thickness of all layers together.
        ends : (str, str)
            The names of the boundaries at z = 0 and z = `height`.

        Returns
        -------
        Mesh
            Named edges become walls, and regions become columns.
        """
        self._whole("extruded")
        return Mesh._from_soup(extrude(self, layers, height, ends))

    def _few(self, cells: Array) -> tuple["Mesh", Array]:
        """Some ascending cells alone, with their vertices in order and no names, and their polygons' numbers here."""
        polygons = self._topology.closure(self.dim, 2).take(cells)
        soup = Soup(self.dim, self._base, self._topology.polygons.take(polygons.values), polygons.owner).compact()
        few = Mesh._from_soup(soup)
        if self.dim == 2:
            return few, cells
        numbers = np.empty(few._topology.counts[2], dtype=np.int64)
        numbers[few._topology.find_facets(soup.loops)] = polygons.values
        return few, numbers

    def _submesh(self, cells: Array) -> "Mesh":
        """Some cells, with the vertices and cells in their old order. Every name stays, even if it is left empty."""
        return Mesh._from_soup(self._soup_of(cells))

    def __repr__(self) -> str:
        names = "".join(
            f", {kind}={list(getattr(self, kind))}" for kind in ("boundaries", "regions") if getattr(self, kind)
        )
        names += ", one process's part" if self._topology.shared else ""
        return f"Mesh(dim={self.dim}{', surface=True' * self.surface}, cells={self.num_cells}, h={self.h:.3g}{names})"
