"""The syntax of Abaqus input files: keyword cards, includes and the names of element types."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ddr._support.arrays import Array
from ddr._support.errors import MeshError
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, VERTEX, WEDGE
from ddr.mesh.formats._source import decode, load, naming

SCOPE = 2**32  # a label's key is scope * SCOPE + label, where scope 0 is the model and the others are instances
SHELLS = "M3D|R3D|SFM3D|STRI|D?S"
# The pattern of a type, which catches its number of nodes, and the shape that goes with that number.
_FAMILIES = {
    r"(?:\w*C3D|COH3D|GK3D|Q3D|F3D|SC|CSS)(\d+)": {4: TETRA, 10: TETRA, 5: PYRAMID, 13: PYRAMID, 6: WEDGE, 15: WEDGE}
    | dict.fromkeys((8, 20, 27), HEXAHEDRON),
    r"(?:T[23]D|R2D|F2D|FAX|\w*C1D|CONN[23]D|RB[23]D|RAX)([23])": {2: LINE, 3: LINE},
    rf"(?:CPS|CPEG?|\w*CG?AX|\w*C2D|COH2D|COHAX|GKP[ES]|GKAX|WARP2D|{SHELLS})(\d)": {3: TRIANGLE, 6: TRIANGLE}
    | dict.fromkeys((4, 8, 9), QUAD),
}
_INCLUDE = re.compile(rb'^[ \t]*\*include\s*,\s*input\s*=[ \t]*"?([^"\r\n\0]*)[^\n]*', re.IGNORECASE | re.MULTILINE)


@dataclass
class Card:
    """A keyword line and the data lines after it."""

    keyword: str
    options: dict[str, str]
    body: bytes
    line: int

    def scan(self) -> Scanner:
        return Scanner(self.body.replace(b",", b" "), first_line=self.line)

    def rows(self) -> list[list[str]]:
        rows = (_fields(line) for line in decode(self.body).splitlines())
        return [row for row in rows if row]

    def error(self, message: str) -> MeshError:
        return MeshError(f"line {self.line}: {message}")


def read_cards(path: Path) -> list[Card]:
    cards = list(_cards(_included(path, path.parent.resolve(), set())))
    if "element".startswith(cards[-1].keyword) and not cards[-1].body.strip():
        raise cards[-1].error("the file is cut short")
    for card in cards:
        kind = card.options.get("type", "").upper()
        if card.keyword != "element" and re.match(r"(C3D|CP[ES]|CAX)\d", kind):
            raise card.error(f"expected *Element, found {card.keyword[:40]!r}")
    if any(card.keyword == "fluidproperty" for card in cards):  # F3D4 lines a cavity; CalculiX's is a tetrahedron
        for card in cards:
            if card.options.get("type", "").upper() in ("F3D3", "F3D4"):
                card.options["type"] = "M" + card.options["type"][1:]
    return cards


def keys_of(scan: Scanner, labels: Array, scope: int, items: Array | None = None) -> Array:
    scan.require((labels >= 0) & (labels < SCOPE), "{} is no valid label", labels, items)
    return labels + scope * SCOPE


def _included(path: Path, root: Path, seen: set[Path]) -> bytes:
    """The text with each *Include replaced by its file, which must be in the model's folder."""

    def content(found: re.Match[bytes]) -> bytes:
        target = (path.parent / decode(found[1].strip())).resolve()
        if not target.is_relative_to(root) or target in seen or len(seen) > 200:
            raise MeshError(f"cannot include {decode(found[1])!r}: it is outside the model's folder, or included twice")
        with naming(target):
            return _included(target, root, seen).rstrip(b"\n")

    seen.add(path.resolve())
    return _INCLUDE.sub(content, load(path))


def _fields(line: str) -> list[str]:
    return [text for field in re.findall(r'(?:"[^"]*"|[^,])+', line) if (text := field.replace('"', "").strip())]


def _cards(data: bytes) -> Iterator[Card]:
    data = re.sub(rb"(?m)^[ \t]*\*\*[^\n]*", b"", data)
    before, *parts = re.split(rb"(?m)^[ \t]*\*((?:[^\n]*,[ \t\r]*\n(?=[ \t]*[A-Za-z][^\n]*=))*[^\n]*)", data)
    line = before.count(b"\n") + 1
    if not parts or re.match(rb"\s*\d+\s*,", before):
        raise MeshError("an Abaqus file starts with a keyword such as *Node")
    for head, body in zip(parts[::2], parts[1::2], strict=True):
        keyword, *options = _fields(decode(head)) or [""]
        pairs = (option.partition("=") for option in options)
        line += head.count(b"\n")
        yield Card("".join(keyword.lower().split()), {k.strip().lower(): v.strip() for k, _, v in pairs}, body, line)
        line += body.count(b"\n")


def element_shape(card: Card) -> tuple[int, int]:
    """The shape and the number of nodes; 0 nodes for connections, which only count as dropped."""
    name = card.options.get("type", "").upper()
    if pore := {"COH2D4P": (QUAD, 6), "COHAX4P": (QUAD, 6), "COH3D6P": (WEDGE, 9), "COH3D8P": (HEXAHEDRON, 12)}.get(
        name
    ):
        return pore  # nodes for the pore pressure follow the corners
    for pattern, shapes in _FAMILIES.items():
        if (found := re.match(pattern, name)) and int(found[1][:3]) in shapes:
            return shapes[int(found[1])], int(found[1])
    if found := re.match(r"(?:B|PIPE)[23]([123])", name):
        return LINE, 3 if found[1] == "2" else 2
    if re.match("MASS|ROTARYI|SPRING|DASHPOT|GAP|DCOUP|HEATCAP|D$", name):
        return VERTEX, 0
    raise card.error(f"element type {name[:40]!r} is not supported")
