"""OpenFOAM's polyMesh folder, as text or binary. Patches and face zones are boundaries; cell zones are regions."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._source import beside, decode, load, naming
from ddr.mesh.formats._typ3 import soup_of_faces
from ddr.mesh.formats._vtk_grid import delimited

T = TypeVar("T")
_COMMENT = rb"//[^\n]*+|/\*(?s:.*?)(?:\*/|\Z)"
_TOKEN = re.compile(rb"(?:\s++|" + _COMMENT + rb')*+("[^"]*"|[(){};]|[^\s(){};]+|\Z)')
_COUPLED = re.compile("cyclic|processor|nonConformal(Processor)?Cyclic|ggi|overlapGgi", re.IGNORECASE)
_UNBRACKET = bytes.maketrans(b"(){};", b"     ")


def read(path: Path) -> Soup:
    folder = _folder(path if path.is_dir() else path.parent)

    def part(name: str, parse: Callable[[_File], T]) -> T:
        with naming(file := beside(folder, name)):
            return parse(_File(load(file)))

    points = part("points", _File.points)
    faces = part("faces", lambda file: file.faces(len(points)))
    owner = part("owner", lambda file: file.cells(len(faces), "owner"))
    neighbour = part("neighbour", lambda file: file.cells(len(faces), "neighbour"))
    sides = np.stack([owner, np.pad(neighbour, (0, len(faces) - len(neighbour)), constant_values=-1)], axis=1)
    soup = soup_of_faces(points, faces, sides)
    named, walls = part("boundary", lambda file: file.patches(sides[:, 1] < 0))
    soup.walls = faces.take(walls)
    if beside(folder, "faceZones").exists():
        named = named | {
            name: np.append(named.get(name, zone), zone)
            for name, zone in part("faceZones", lambda file: file.zones("facelabels", len(faces))).items()
        }
    if beside(folder, "cellZones").exists():
        soup.regions = part("cellZones", lambda file: file.zones("celllabels", soup.num_cells))
    soup.boundaries = {name: faces.take(members) for name, members in named.items()}
    return soup


def _folder(path: Path) -> Path:
    for folder in (path, beside(path, "polyMesh"), beside(beside(path, "constant"), "polyMesh")):
        if any(beside(folder, name).exists() for name in ("faces", "owner")):
            return folder
    others = sorted(
        str(found.relative_to(path))
        for pattern in ("constant/*", "processor0/constant")
        for found in path.glob(f"{pattern}/polyMesh")
    )
    raise MeshError("the folder holds no OpenFOAM polyMesh" + (f"; choose from {', '.join(others)}" if others else ""))


class _File:
    """One file: punctuation is read from `data`, and numbers from a copy with the punctuation blanked."""

    def __init__(self, data: bytes) -> None:
        self.data, self.scan = data, Scanner(data)
        self.label, self.scalar = "i4", "f8"
        self._expect("FoamFile")
        self.header = {key: " ".join(map(str, words)).lower() for key, words in self._dictionary().items()}
        if self.header.get("format") == "binary":
            arch = self.header.get("arch", "")
            self.scan.order = ">" if "msb" in arch else "<"
            self.label, self.scalar = "i8" if "label=64" in arch else "i4", "f4" if "scalar=32" in arch else "f8"
        else:
            at = self.scan.at
            self.data = data[:at] + re.sub(_COMMENT, lambda text: b" " + b"\n" * text[0].count(b"\n"), data[at:])
            self.scan = Scanner(self.data.translate(_UNBRACKET))
            self.scan.at = at

    def points(self) -> Array:
        return self.scan.finite(self._list(self.scalar, "points", 3)).reshape(-1, 3)

    def faces(self, num_points: int) -> Ragged:
        scan = self.scan
        if "compact" in self.header.get("class", ""):
            offsets, values = self._list(self.label, "offsets"), self._list(self.label, "faces")
            return scan.indices(values, delimited(offsets, np.arange(len(values)), "faces"), 0, num_points)
        count = self._count("faces")
        self._expect("(")
        if scan.order:
            rows = Ragged.from_rows([self._list(self.label, "a face") for _ in range(count)])
            values, items = rows.values, Ragged(rows.offsets, np.arange(len(rows.values)))
        else:
            values = scan.run("i8", "faces", max(scan.at, self.data.rfind(b")")))
            items = scan.records(values, count, "faces")
            scan.at = max(scan.at, self.data.rfind(b")"))
        faces = scan.indices(values, items, 0, num_points)
        self._expect(")")
        return faces

    def cells(self, num_faces: int, side: str) -> Array:
        """The cell on one side of each face; old files give -1 for the neighbour of a boundary face."""
        cells = self._list(self.label, "cells", limit=num_faces)
        self.scan.require((cells >= -(side == "neighbour")) & (cells < num_faces), "there is no cell {}", cells)
        if len(cells) > num_faces or (side == "owner" and len(cells) < num_faces):
            raise MeshError(f"it has {len(cells)} entries for {num_faces} faces")
        return cells

    def patches(self, exterior: Array) -> tuple[dict[str, Array], Array]:
        """The faces of each patch, and those of the patches that are not coupled to another."""
        closed = exterior.copy()
        patches, uses = {}, np.zeros(len(exterior), dtype=np.int64)
        for name, entry in self._entries().items():
            words = [" ".join(entry.get(key, ())) for key in ("startface", "nfaces")]
            if not all(re.fullmatch("[0-9]{1,18}", word) for word in words) or sum(map(int, words)) > len(uses):
                raise MeshError(f"patch {name!r} needs a startFace and an nFaces within the {len(uses)} faces")
            patches[name] = int(words[0]) + np.arange(int(words[1]))
            uses[patches[name]] += 1
            closed[patches[name]] = not _COUPLED.match(" ".join(entry.get("type", ())))
        if (wrong := uses != exterior).any():
            raise MeshError(
                f"the patches must cover the boundary once, but face {wrong.argmax()} is in {uses[wrong][0]}"
            )
        return patches, np.flatnonzero(closed)

    def zones(self, key: str, count: int) -> dict[str, Array]:
        zones = {name: entry.get(key) for name, entry in self._entries().items()}
        for name, members in zones.items():
            if not isinstance(members, np.ndarray) or ((members < 0) | (members >= count)).any():
                raise MeshError(f"zone {name!r} needs a list of labels from 0 to {count - 1}")
        return {name: np.asarray(members) for name, members in zones.items()}

    def _token(self, *, peek: bool = False) -> str:
        found = _TOKEN.match(self.data, self.scan.at)
        if not found or not found[1]:
            if peek:
                return ""
            raise self.scan.error("the file is cut short")
        if not peek:
            self.scan.mark, self.scan.at = found.span(1)
        return decode(found[1])

    def _expect(self, token: str) -> None:
        if (found := self._token()).lower() != token.lower():
            raise self.scan.error(f"expected {token!r}, found {found[:40]!r}")

    def _count(self, what: str) -> int:
        if not re.fullmatch("[0-9]{1,18}", token := self._token()):
            raise self.scan.error(f"expected the number of {what}, found {token[:40]!r}")
        return int(token)

    def _list(self, dtype: str, what: str, width: int = 1, limit: int = 0) -> Array:
        """A list written n(values), or n{value} for at most `limit` equal ones, or as a bare 0."""
        count, scan = self._count(what), self.scan
        if self._token(peek=True) == "{" and width == 1:
            self._expect("{")
            value = scan.array(1, dtype, what) if scan.order else np.array([self._count(what)])
            self._expect("}")
            return np.repeat(value, min(count, limit + 1))
        if not count and self._token(peek=True) != "(":
            return np.zeros(0, dtype=np.int64)
        self._expect("(")
        values = scan.array(count * width, dtype, what)
        mark = scan.mark
        for _ in range(1 + (count > 0 and width > 1 and not scan.order)):
            self._expect(")")
        scan.mark = mark
        return values

    def _entries(self) -> dict[str, dict[str, Any]]:
        """A list of named dictionaries."""
        count = None if self._token(peek=True) == "(" else self._count("entries")
        if count == 0:
            return {}
        self._expect("(")
        entries = {}
        while (name := self._token()) != ")":
            entries[name.strip('"')] = self._dictionary()
        if count not in (None, len(entries)):
            raise self.scan.error(f"{count} entries are announced, but {len(entries)} names follow")
        return entries

    def _dictionary(self) -> dict[str, Any]:
        """The words of each key, or its array for the labels of a zone. Nested dictionaries are passed over."""
        self._expect("{")
        found: dict[str, Any] = {}
        while (key := self._token().lower()) != "}":
            if key in ("celllabels", "facelabels") or (key == "flipmap" and self.scan.order):
                if self._token(peek=True).lower().startswith("list<"):
                    self._token()
                found[key] = self._list("i1" if key == "flipmap" else self.label, key, limit=1)
                self._expect(";")
                continue
            found[key], depth = [], 0
            while key != ";" and ((token := self._token()) != ";" or depth):
                found[key].append(token)
                depth += (token == "{") - (token == "}")
                if token == "}" and depth <= 0 and found[key][0] == "{":
                    break
        return found
