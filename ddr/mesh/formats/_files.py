"""Choosing the reader or the writer of a path."""

import os
import warnings
from importlib import import_module
from pathlib import Path

from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup
from ddr.mesh.formats._kinds import KINDS, kind_of
from ddr.mesh.formats._source import beside, load, plain_name

# Each module has write(path, soup); the number is the only dimension that the format holds.
_WRITERS = {".vtu": ("_vtu_writer", None), ".ele": ("_rf", 3), ".node": ("_rf", 3), ".typ2": ("_typ2", 2)}


def check_holds(path: Path, dim: int | None, surface: bool) -> None:
    """Refuse a format that cannot hold a surface, or a mesh of this dimension if it is known."""
    if (held := _WRITERS[path.suffix.lower()][1]) and (surface or dim not in (None, held)):
        kind = "a surface in space" if surface else f"{dim}D"
        raise ValueError(f"cannot write {path}: {path.suffix} holds {held}D meshes and this one is {kind}; use .vtu")


def write_soup(path: str | os.PathLike[str], soup: Soup) -> None:
    """Write a mesh in the format of the path's extension."""
    path = Path(path)
    if path.suffix.lower() not in _WRITERS:
        raise ValueError(f"cannot write {path}: the extension must be one of {', '.join(_WRITERS)}")
    module, dim = _WRITERS[path.suffix.lower()]
    check_holds(path, soup.dim, soup.is_surface)
    import_module(f"{__package__}.{module}").write(path, soup)
    if dim and (names := [*soup.boundaries, *soup.regions]):
        warnings.warn(f"{path} cannot hold the names {', '.join(names)}; a .vtu file keeps them", stacklevel=3)


def read_soup(path: Path, *, surface: bool = False) -> Soup:
    """The loops of a mesh file, as it lists them. With `surface`, a solid's skin is no sign of missing cells."""
    kind = KINDS.get(Path(plain_name(path)).suffix.lower())
    if not path.is_file() and (ele := beside(path.parent, path.name + ".ele")).is_file():
        path, kind = ele, "_rf"
    elif path.is_dir() or (kind is None and path.parent.name == "polyMesh" and path.exists()):
        kind = "_openfoam"
    elif not path.exists():
        raise MeshError("there is no such file")
    failure = MeshError(f"unknown mesh format; the extension must be one of {', '.join(KINDS)}")
    if kind:
        try:
            return _read(path, kind, surface)
        except MeshError as error:
            if kind in ("_openfoam", "_rf"):
                raise
            failure = error
    # The extension may be that of another format.
    if not path.is_file() or not path.stat().st_size or (found := kind_of(load(path))) in (None, kind):
        raise failure
    return _read(path, str(found), surface)


def _read(path: Path, kind: str, surface: bool) -> Soup:
    if kind == "_gmsh":
        return import_module(f"{__package__}.{kind}").read(path, surface)
    if kind.startswith("_"):
        return import_module(f"{__package__}.{kind}").read(path)
    return import_module(f"{__package__}._meshio_files").read(path, kind)
