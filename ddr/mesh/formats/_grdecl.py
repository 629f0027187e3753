"""Eclipse's GRDECL: a corner-point or block-centred grid, with its property arrays and named faults."""

import re
import warnings
from math import prod
from pathlib import Path

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup, check_size
from ddr.mesh.formats._corner_point import corner_point
from ddr.mesh.formats._data import optional
from ddr.mesh.formats._grdecl_deck import Deck, Record
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._source import check_bytes, naming

_SPACINGS = ("DXV", "DYV", "DZV")
_BLOCKS = ("DX", "DY", "DZ", "TOPS")  # which may be given for the top layers only
# Keywords that must have a value for each cell. Any other is a property if it has, but for some settings.
_PROPERTY = re.compile(r"PORO|NTG|PERM[XYZ]{1,2}|MULT([XYZ]-?|PV)|(ACT|SAT|PVT|EQL|FIP|MULT|FLUX|ROCK)NUM")
_SETTING = re.compile(r"MINP(OR)?V|PINCH\w*|MAP\w+|GRID\w+|COORDSYS|GDORIENT|\w+DIMS|MESSAGES|RPT\w+|START|DEPTHZ")
_NOT_APPLIED = re.compile(r"COPYBOX|OPERATER?|(EQUAL|COPY|ADD|MULTI)REG|(ADD|EQL)ZCORN|CARFIN")
_OPERATIONS = {"ADD": np.add, "MULTIPLY": np.multiply, "MINVALUE": np.maximum, "MAXVALUE": np.minimum}
_SIDES = {letter + sign: 2 * (n % 3) + (sign != "-") for n, letter in enumerate("XYZIJK") for sign in ("", "+", "-")}


def read(path: Path) -> Soup:
    records = Deck(path.parent.resolve()).records(path)
    grid = _Grid(_shape(records))
    # Nothing is expanded until every array is known to have its size.
    runs = [grid.checked(record) for record in records]
    grid.box = grid.whole
    for record, run in zip(records, runs, strict=True):
        with naming(record.path):
            grid.take(record, run)
    if ignored := dict.fromkeys(record.keyword for record in records if _NOT_APPLIED.fullmatch(record.keyword)):
        warnings.warn(f"{path}: these keywords are not applied: {', '.join(ignored)}", stacklevel=2)
    return grid.soup()


def _shape(records: list[Record]) -> tuple[int, ...]:
    """The numbers of cells along k, j and i."""
    if not (found := [record for record in records if record.keyword in ("SPECGRID", "DIMENS")]):
        raise MeshError("the file has no SPECGRID or DIMENS, so it holds no grid")
    with naming(found[-1].path):
        *sizes, _, radial = found[-1].words(5)
        if not all(re.fullmatch("0*[1-9][0-9]{0,17}", size or "") for size in sizes):
            raise found[-1].error("expected the numbers of cells along three axes")
        if (radial or "").upper().startswith("T") or any(record.keyword == "RADIAL" for record in records):
            raise found[-1].error("radial grids are not supported")
    check_size(prod(shape := tuple(int(size or 0) for size in reversed(sizes))))
    return shape


class _Grid:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, (nz, ny, nx) = shape, shape
        self.sizes = {"COORD": 6 * (nx + 1) * (ny + 1), "ZCORN": 8 * prod(shape), "DXV": nx, "DYV": ny, "DZV": nz}
        self.box = self.latest = self.whole = tuple(slice(0, n) for n in shape)
        self.geometry: dict[str, Array] = {}
        self.arrays: dict[str, Array] = {}  # with NaN where nothing is given
        self.faults: dict[str, list[tuple[tuple[slice, ...], int]]] = {}
        self.expanded = 0

    def checked(self, record: Record) -> tuple[Array, Array] | None:
        """The runs of a record that is an array."""
        name = record.keyword
        with naming(record.path):
            if name in ("BOX", "ENDBOX"):
                self.box = self._box(record, record.words(6), self.whole)
                return None
            known = name in self.sizes or name in _BLOCKS or _PROPERTY.fullmatch(name)
            is_numeric = record.text.strip() and not record.text.translate(None, b"0123456789+-.*eEdD, \t\r\n")
            if not known and (not is_numeric or _SETTING.fullmatch(name) or name in ("SPECGRID", "DIMENS")):
                return None
            with optional(f"the array {name}", needed=bool(known)):
                values, counts = record.runs()
                size, total = self.sizes.get(name) or prod(s.stop - s.start for s in self.box), counts.sum()
                layer = prod(s.stop - s.start for s in self.box[1:])
                if total == size or (name in _BLOCKS and 0 < total < size and total % layer == 0):
                    self.expanded += 8 * (self.sizes.get(name) or prod(self.shape))
                    check_bytes(self.expanded, "the arrays would expand to")
                    return values, counts.astype(np.int64)
                if known or total > 100:  # more than a setting has
                    raise record.error(f"expected {size:,} values, found {total:,.0f}")
        return None

    def take(self, record: Record, run: tuple[Array, Array] | None) -> None:
        name = record.keyword
        if name in ("BOX", "ENDBOX"):
            self.box = self._box(record, record.words(6), self.whole)
        elif run and name in self.sizes:
            if not np.isfinite(run[0]).all() or abs(run[0]).max() > 1e50:
                raise record.error("a value is left out or is not finite")
            self.geometry[name] = np.repeat(*run)
        elif run:
            target = self._array(name)[self.box]
            values = np.repeat(*run).reshape(-1, *target.shape[1:])
            np.copyto(target[: len(values)], values, where=~np.isnan(values))
        elif name == "FAULTS":
            fault, *box, side = record.words(8)
            if not fault or (side or "").upper() not in _SIDES:
                raise record.error("expected a name, a box and a side such as X or J-")
            entry = self._box(record, box, self.whole), _SIDES[(side or "").upper()]
            self.faults.setdefault(fault, []).append(entry)
        elif name in ("EQUALS", "COPY", *_OPERATIONS):
            self._operate(record)

    def soup(self) -> Soup:
        if "COORD" in self.geometry or "ZCORN" in self.geometry or not (self.geometry or "DX" in self.arrays):
            if missing := {"COORD", "ZCORN"} - set(self.geometry):
                raise MeshError(f"the file has no {min(missing)}")
            pillars, depths = self.geometry["COORD"], self.geometry["ZCORN"]
        else:
            pillars, depths = self._blocks()
        nz, ny, nx = self.shape
        active = self.arrays.pop("ACTNUM", np.ones(self.shape)) != 0
        soup, cells, side = corner_point(pillars.reshape(-1, 2, 3), depths.reshape(nz, 2, ny, 2, nx, 2), active)
        for name, entries in self.faults.items():
            marks = np.zeros(self.shape, dtype=np.uint8)
            for box, number in entries:
                marks[box] |= 1 << number
            if (named := marks.ravel()[cells][soup.loop_cell] >> side & 1 > 0).any():
                soup.boundaries[name] = soup.loops.take(named)
        for name, array in self.arrays.items():
            values = array.ravel()[cells]
            is_whole = name.endswith("NUM") and ((np.floor(values) == values) & (abs(values) < 2**53)).all()
            soup.cell_data[name] = values.astype(np.int64) if is_whole else values
        return soup

    def _array(self, name: str) -> Array:
        if name not in self.arrays:
            check_bytes(8 * prod(self.shape) * (len(self.arrays) + 1), "the arrays would expand to")
            self.arrays[name] = np.full(self.shape, 1.0 if re.match("MULT[XYZP]|NTG$|ACTNUM$", name) else np.nan)
        return self.arrays[name]

    def _box(self, record: Record, words: list[str | None], default: tuple[slice, ...]) -> tuple[slice, ...]:
        """From "i1 i2 j1 j2 k1 k2", counted from 1."""
        usual = [end for span in reversed(default) for end in (span.start + 1, span.stop)]
        if all(word is None or re.fullmatch("[0-9]{1,18}", word) for word in words):
            ends = [int(word or end) for word, end in zip(words, usual, strict=True)]
            box = tuple(slice(ends[i] - 1, ends[i + 1]) for i in (4, 2, 0))
            if all(0 <= span.start < span.stop <= size for span, size in zip(box, self.shape, strict=True)):
                return box
        raise record.error(f"the box must lie within the {' x '.join(map(str, reversed(self.shape)))} cells")

    def _operate(self, record: Record) -> None:
        first, second, *words = record.words(8)
        if not first or not second:
            raise record.error("expected an array, and a value or another array")
        first = first.upper()
        # Within one keyword, a box holds until the next.
        box = self.latest = self._box(record, words, self.latest if record.rank else self.box)
        if record.keyword != "EQUALS" and first not in self.arrays and np.isnan(self._array(first)).all():
            del self.arrays[first]  # such as a transmissibility, which a simulator computes
            return warnings.warn(str(record.error(f"{first} is not in the file, so this is not applied")), stacklevel=2)
        if record.keyword == "COPY":
            self._array(second.upper())[box] = self.arrays[first][box]
            return
        value, target = Scanner(second.encode(), first_line=record.line).array(1, "f8", first), self._array(first)
        with np.errstate(all="ignore"):
            target[box] = value if record.keyword == "EQUALS" else _OPERATIONS[record.keyword](target[box], value)

    def _blocks(self) -> tuple[Array, Array]:
        """The pillars and the corner depths of a block-centred grid."""
        steps = []
        for axis, name, vector in zip((2, 1, 0), _BLOCKS, _SPACINGS, strict=False):
            if vector in self.geometry:
                self._array(name)[:] = np.moveaxis(self.geometry[vector][:, None, None], 0, axis)
            steps.append(values := self._array(name))
            for k in range(1, len(values)):
                np.copyto(values[k], values[k - 1], where=np.isnan(values[k]))
            if not ((values >= 0) & (values < 1e50)).all():
                raise MeshError(f"the file has no COORD and ZCORN, nor a {name} of at least 0 for each cell")
        dx, dy, dz = steps
        if (dx != dx[:1, :1]).any() or (dy != dy[:1, :, :1]).any():
            raise MeshError("DX must depend on i alone and DY on j alone; export the grid with COORD and ZCORN")
        tops = self._array("TOPS")
        tops[0] = np.nan_to_num(tops[0])
        for k in range(1, len(tops)):
            np.copyto(tops[k], tops[k - 1] + dz[k - 1], where=np.isnan(tops[k]))
        if not abs(tops).max() < 1e50:
            raise MeshError("a value of TOPS is not finite")
        x, y = np.meshgrid(np.append(0, dx[0, 0].cumsum()), np.append(0, dy[0, :, 0].cumsum()))
        depths = np.stack([tops, tops + dz], axis=1).repeat(2, axis=2).repeat(2, axis=3)
        self.arrays = {name: values for name, values in self.arrays.items() if name not in _BLOCKS}
        return np.stack([x, y, 0 * x, x, y, 0 * x + 1], axis=-1), depths
