"""The meshes that the command reads, generates and writes, and what can be refused before it does."""

import re
from collections.abc import Callable
from glob import escape
from pathlib import Path
from typing import Any

from ddr._support.errors import unknown
from ddr._support.files import check_writable
from ddr.mesh import Mesh, read_mesh
from ddr.mesh._generate._families import FAMILIES, generate
from ddr.mesh.formats._files import _WRITERS


def _is_generated(source: str) -> bool:
    return bool(re.fullmatch(r"[\w-]{2,}:[^/\\]*", str(source))) and not Path(source).exists()


def foreseen(source: Mesh | str, dim: int | None, read: Callable[[str], Mesh] = read_mesh) -> int | None:
    """The dimension of a mesh, unless only its file can tell. A wrong FAMILY:N or a missing file is refused here."""
    if isinstance(source, Mesh):
        return source.dim
    if not _is_generated(source):
        if not any(Path(source).parent.glob(f"{escape(Path(source).name)}*")):
            read(source)  # which says what is missing
        return None
    family, _, n = source.partition(":")
    flat = family == "hexagonal"
    if family not in FAMILIES or not n.isdecimal() or not n.strip("0") or (flat and dim == 3):
        generate(source, dim)  # which says what is wrong
    return dim or (2 if flat else 3)


def mesh_for(source: Mesh | str, dim: int | None, bounds: Any = None, read: Callable[[str], Mesh] = read_mesh) -> Mesh:
    """The mesh itself, or that of a file, or of FAMILY:N."""
    if isinstance(source, Mesh):
        return source
    if _is_generated(source):
        unit = generate(source, dim)
        return unit.mapped(lambda p: [a + (b - a) * x for (a, b), x in zip(bounds, p, strict=True)]) if bounds else unit
    return read(source)


def check_mesh_output(output: str, dim: int | None) -> None:
    """Refuse a file that could not take a mesh, of this dimension if it is known."""
    path = Path(output)
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise unknown(f"extension of {path}:", path.suffix, _WRITERS)
    if dim and (held := _WRITERS[suffix][1]) not in (None, dim):
        raise ValueError(f"cannot write {path}: {path.suffix} holds {held}D meshes and this one is {dim}D; use .vtu")
    check_writable(path)
    for twin in (".ele", ".node") if suffix in (".ele", ".node") else ():
        check_writable(path.with_suffix(twin.upper() if path.suffix.isupper() else twin))
