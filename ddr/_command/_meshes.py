"""The meshes that the command reads, generates and writes, and what can be refused before it does."""

import re
from collections.abc import Callable
from glob import escape
from pathlib import Path
from typing import Any

from ddr._support.errors import unknown
from ddr._support.files import check_writable
from ddr.mesh import Mesh, read_mesh, sphere, torus
from ddr.mesh._generate._families import FAMILIES, generate
from ddr.mesh.formats._files import _WRITERS, check_holds

_SURFACES: dict[str, Callable[[int], Mesh]] = {"sphere": sphere, "torus": torus}


def _is_generated(source: str) -> bool:
    return bool(re.fullmatch(r"[\w-]{2,}:[^/\\]*", str(source))) and not Path(source).exists()


def is_surface(source: Mesh | str, asked: bool) -> bool:
    """Whether the mesh will be a surface. One of a file is, if that is `asked`."""
    if isinstance(source, Mesh):
        return source.surface
    found = source.partition(":")[0] in _SURFACES if _is_generated(source) else asked
    if asked and not found:
        raise ValueError(f"--surface is for files, and {source} is no surface; choose from sphere:N, torus:N")
    return found


def foreseen(source: Mesh | str, dim: int | None, read: Callable[[str], Mesh] = read_mesh) -> int | None:
    """The dimension of a mesh, unless only its file can tell. A wrong FAMILY:N or a missing file is refused here."""
    if isinstance(source, Mesh):
        return source.dim
    if not _is_generated(source):
        if not any(Path(source).parent.glob(f"{escape(Path(source).name)}*")):
            read(source)  # which says what is missing
        return None
    family, _, n = source.partition(":")
    flat = family in ("hexagonal", *_SURFACES)
    if family not in FAMILIES | _SURFACES or not n.isdecimal() or not n.strip("0") or (flat and dim == 3):
        _generated(source, dim)  # which says what is wrong
    return dim or (2 if flat else 3)


def _generated(source: str, dim: int | None) -> Mesh:
    family, _, n = source.partition(":")
    if family in FAMILIES:
        return generate(source, dim)
    if family not in _SURFACES:
        raise unknown("mesh family", family, FAMILIES | _SURFACES)
    if not n.isdecimal() or len(n) > 18 or dim == 3:
        raise ValueError(f"a generated surface is FAMILY:N, such as {family}:8, and its --dim is 2; got {source!r}")
    return _SURFACES[family](int(n))


def mesh_for(source: Mesh | str, dim: int | None, bounds: Any = None, read: Callable[[str], Mesh] = read_mesh) -> Mesh:
    """The mesh itself, or that of a file, or of FAMILY:N."""
    if isinstance(source, Mesh):
        return source
    if _is_generated(source):
        unit = _generated(source, dim)
        return unit.mapped(lambda p: [a + (b - a) * x for (a, b), x in zip(bounds, p, strict=True)]) if bounds else unit
    return read(source)


def check_mesh_output(output: str, dim: int | None, surface: bool) -> None:
    """Refuse a file that could not take a mesh, of this dimension if it is known."""
    path = Path(output)
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise unknown(f"extension of {path}:", path.suffix, _WRITERS)
    check_holds(path, dim, surface)
    check_writable(path)
    for twin in (".ele", ".node") if suffix in (".ele", ".node") else ():
        check_writable(path.with_suffix(twin.upper() if path.suffix.isupper() else twin))
