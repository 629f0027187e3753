"""Saving and loading."""

import os
from pathlib import Path
from typing import Any

from ddr._output._saved._archive import reading, writing
from ddr._output._saved._mesh import common, get_mesh, put_mesh
from ddr._output._saved._polynomials import Polynomials
from ddr._output._saved._unknowns import Unknowns
from ddr._output._saved._values import NotPolynomial, TermWriter, get_terms
from ddr._support.errors import integer
from ddr.mesh import Mesh
from ddr.spaces import Field
from ddr.spaces._field import field_of


def save(path: str | os.PathLike[str], /, **fields: Any) -> None:
    """Keep fields and their mesh without loss, for `load`. A write that fails leaves the old file.

    Parameters
    ----------
    path : str or path
        With any extension; ".ddr" is usual.
    **fields : Field, Mesh, number, str or array_like
        All fields live on one mesh, which is saved with its names, its data and its curved cells.

    Raises
    ------
    ValueError
        For a field that only a function can give, such as that of `apply`: interpolate it first.
    """
    homes = {name: one.mesh if isinstance(one, Field) else one for name, one in fields.items()}
    meshes = {name: one for name, one in homes.items() if isinstance(one, Mesh)}
    mesh = common(meshes) if meshes else None
    with writing(Path(path)) as (writer, header):
        entries = header["entries"] = {}
        if mesh is not None:
            header["mesh"], polynomials = put_mesh(writer, mesh), Polynomials(mesh)
            terms, unknowns = TermWriter(writer, polynomials, header), Unknowns(polynomials)
        for name, one in fields.items():
            if isinstance(one, Mesh):
                entries[name] = {"kind": "mesh"}
            elif isinstance(one, Field):
                try:
                    term = terms.put(one._values)
                except NotPolynomial:
                    raise ValueError(
                        f"cannot save {name}: it is no polynomial, but a function that is worked out at points. Save "
                        f"the fields that it is made of, or interpolate it in a space V: V.field(V.interpolate({name}))"
                    ) from None
                entries[name] = {"kind": "field", "term": term, "unknowns": unknowns.put(writer, one)}
            else:
                kind = "scalar" if type(one) in (bool, int, float, complex, str, bytes) else "array"
                entries[name] = {"kind": kind, "array": writer.plain(name, one)}


def load(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Open a file that `save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    dict
        With the names given to `save`. The fields share one `mesh`. Their `dofs` serve a complex on it, or on the mesh
        that was saved.

    Raises
    ------
    ValueError
        If the file is damaged, cut short, or of a later version.
    """
    loaded: dict[str, Any] = {}
    with reading(Path(path)) as reader:
        entries = reader.header["entries"]
        if any(entry["kind"] in ("field", "mesh") for entry in entries.values()):
            polynomials = Polynomials(get_mesh(reader, reader.header["mesh"]))
            terms, unknowns = get_terms(reader, polynomials), Unknowns(polynomials)
        for name, entry in entries.items():
            if (kind := entry["kind"]) == "mesh":
                loaded[name] = polynomials.mesh
            elif kind == "field":
                values, stored = terms[integer("a term", entry["term"], 0, len(terms) - 1)], entry["unknowns"]
                loaded[name] = field_of(values, *unknowns.get(reader, stored, values)) if stored else field_of(values)
            elif kind in ("scalar", "array"):
                array = reader.get(entry["array"])
                loaded[name] = array.item() if kind == "scalar" else array[()]
            else:
                raise ValueError(f"no entry is of the kind {kind!r}")
    return loaded
