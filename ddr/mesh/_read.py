"""A mesh from a file."""

import os
from pathlib import Path

from ddr._support.errors import MeshError
from ddr.mesh._mesh import Mesh
from ddr.mesh.formats import naming, read_soup


def read_mesh(
    path: str | os.PathLike[str],
    *,
    merge: bool = True,
    warped: str = "split",
    tolerance: float | None = None,
    surface: bool = False,
) -> Mesh:
    """Read a mesh file, and repair what can be repaired, with one warning that counts it.

    Parameters
    ----------
    path : str or path
        A VTK (.vtu, .vtp, .vtk and the like), Gmsh (.msh), Medit (.mesh, .meshb), Abaqus (.inp), Eclipse (.grdecl),
        OFF, OBJ, STL, PLY, typ2 or typ3 file, or any other that meshio reads, which may be gzipped; either file of an
        RF pair (.ele, .node), or their stem; or an OpenFOAM case or polyMesh folder.
    merge : bool
        Whether coincident points become one. Turn it off to keep cracks.
    warped : {"split", "error"}
        Whether faces that are not flat are split into triangles or refused.
    tolerance : float, optional
        The distance within which points are in one place. By default, what the file's digits leave open.
    surface : bool
        Take the file's polygons for a surface in space, open or closed. Without it they must lie in one plane.

    Returns
    -------
    Mesh
        Its `boundaries` and `regions` hold the file's physical names, patches and tags, and its `cell_data` and
        `point_data` the file's arrays.

    Raises
    ------
    MeshError
        If the file is missing, cut short or corrupt, or holds no valid mesh.
    """
    path = Path(path)
    with naming(path):
        soup = read_soup(path, surface=surface)
        if warped == "error" and (count := soup.repairs.get("warped faces split")):  # by the reader itself
            raise MeshError(f'{count} faces are warped; warped="split" cuts such faces into triangles')
        return Mesh._repaired(soup, merge=merge, warped=warped, tolerance=tolerance, surface=surface)
