"""Choosing the reader or the writer of a path."""

import os
import warnings
from importlib import import_module
from pathlib import Path

from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup
from ddr.mesh.formats._source import beside, plain_name

# Each module has read(path) -> Soup, and is imported on first use.
_READERS = {
    ".vtu": "_vtu",
    ".pvtu": "_vtu",
    ".vtk": "_legacy_vtk",
    ".msh": "_gmsh",
    ".mesh": "_medit",
    ".meshb": "_medit",
    ".inp": "_abaqus",
    ".foam": "_openfoam",
    ".off": "_off",
    ".obj": "_obj",
    ".typ2": "_typ2",
    ".typ3": "_typ3",
    ".ele": "_rf",
    ".node": "_rf",
}
# Each module has write(path, soup); the number is the only dimension that the format holds.
_WRITERS = {".vtu": ("_vtu_writer", None), ".ele": ("_rf", 3), ".node": ("_rf", 3), ".typ2": ("_typ2", 2)}


def write_soup(path: str | os.PathLike[str], soup: Soup) -> None:
    """Write a mesh in the format of the path's extension."""
    path = Path(path)
    if path.suffix.lower() not in _WRITERS:
        raise ValueError(f"cannot write {path}: the extension must be one of {', '.join(_WRITERS)}")
    module, dim = _WRITERS[path.suffix.lower()]
    if dim not in (None, soup.dim):
        raise ValueError(
            f"cannot write {path}: {path.suffix} holds {dim}D meshes and this one is {soup.dim}D; use .vtu"
        )
    import_module(f"{__package__}.{module}").write(path, soup)
    if dim and (names := [*soup.boundaries, *soup.regions]):
        warnings.warn(f"{path} cannot hold the names {', '.join(names)}; a .vtu file keeps them", stacklevel=3)


def read_soup(path: Path) -> Soup:
    """The loops of a mesh file, as it lists them."""
    module = _READERS.get(Path(plain_name(path)).suffix.lower())
    if not path.is_file() and (ele := beside(path.parent, path.name + ".ele")).is_file():
        path, module = ele, "_rf"
    elif path.is_dir() or (module is None and path.parent.name == "polyMesh" and path.exists()):
        module = "_openfoam"
    elif not path.exists():
        raise MeshError("there is no such file")
    if module is None:
        raise MeshError(f"unknown mesh format; the extension must be one of {', '.join(_READERS)}")
    return import_module(f"{__package__}.{module}").read(path)
