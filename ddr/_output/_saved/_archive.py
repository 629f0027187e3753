"""A ZIP file of NumPy arrays, with a header in JSON that says what they are."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.files import replacing

FORMAT, VERSION, HEADER = "ddr fields", 1, "header.json"
PLAIN = "biufcSUMm"  # the kinds of arrays that need no pickle


class Refusal(ValueError):
    """Why a file that is not damaged cannot be loaded."""


class Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def put(self, kind: str, array: Any) -> str:
        """Store an array, and return its name."""
        name = f"{len(self._archive.filelist)}_{kind}"
        with self._archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            np.lib.format.write_array(member, np.asarray(array, order="C"), (1, 0), allow_pickle=False)
        return name

    def plain(self, what: str, value: Any) -> str:
        """Store a user's numbers or text."""
        try:
            array = np.asarray(value)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind not in PLAIN or np.ma.is_masked(value):
            raise ValueError(
                f"cannot save {what}, of type {type(value).__name__}: "
                "a file holds fields, their mesh, numbers, text, and rectangular arrays of numbers or text"
            )
        return self.put("array", array)

    def rows(self, kind: str, rows: Ragged) -> dict[str, str]:
        return {"offsets": self.put("offsets", rows.offsets), "values": self.put(kind, rows.values)}


@contextmanager
def writing(path: Path) -> Iterator[tuple[Writer, dict[str, Any]]]:
    """Yield a writer of arrays, and the header to fill."""
    header = {"format": FORMAT, "version": VERSION}
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        yield Writer(archive), header
        archive.writestr(zipfile.ZipInfo(HEADER), json.dumps(header, indent=1))


class Reader:
    """Nothing is compressed, so no array can be larger than the file."""

    def __init__(self, archive: zipfile.ZipFile, size: int) -> None:
        self._archive, self._size = archive, size
        if HEADER not in archive.namelist():
            raise Refusal(f"it has no {HEADER}, so it is damaged or was not written by ddr.save")
        self.header = json.loads(self._bytes(HEADER))
        if not isinstance(self.header, dict) or self.header.get("format") != FORMAT:
            raise Refusal("it was not written by ddr.save")
        if (version := self.header["version"]) > VERSION:
            raise Refusal(f"it has version {version} of the format, and this ddr reads up to {VERSION}; upgrade ddr")

    def _bytes(self, name: str) -> bytes:
        member = self._archive.getinfo(name)
        if member.compress_type != zipfile.ZIP_STORED or member.flag_bits & 1:
            raise ValueError(f"{name} is compressed or encrypted, which ddr.save never does")
        if max(member.file_size, member.compress_size) > self._size:
            raise ValueError(f"{name} claims more bytes than the file has")
        return self._archive.read(name)

    def get(self, name: str, kinds: str = PLAIN, shape: tuple[int, ...] | None = None) -> Array:
        """An array of one of NumPy's `kinds`. In `shape`, -1 stands for any length."""
        stream = io.BytesIO(data := self._bytes(f"{name}.npy"))
        np.lib.format.read_magic(stream)
        found, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
        if dtype.kind not in kinds:
            raise ValueError(f"{name} has the wrong type, {dtype}")
        if shape is not None and (
            len(shape) != len(found) or any(n not in (-1, m) for n, m in zip(shape, found, strict=True))
        ):
            raise ValueError(f"{name} has the shape {found}, not {shape}")
        if prod(found) * dtype.itemsize != len(data) - stream.tell():
            raise ValueError(f"{name} claims the shape {found}, and has {len(data) - stream.tell()} bytes")
        array = np.frombuffer(data, dtype, offset=stream.tell()).reshape(found, order="F" if fortran else "C")
        return array.astype(dtype.newbyteorder("="))

    def indices(self, name: str, count: int, shape: tuple[int, ...] = (-1,)) -> Array:
        indices = self.get(name, "iu", shape).astype(np.int64)
        if ((indices < 0) | (indices >= count)).any():
            raise ValueError(f"{name} has an index out of the range 0 to {count - 1}")
        return indices

    def rows(self, entry: dict[str, str], count: int) -> Ragged:
        values = self.indices(entry["values"], count)
        rows = Ragged(self.indices(entry["offsets"], len(values) + 1), values)
        if rows.offsets[0] or rows.offsets[-1] != len(values) or (rows.lengths < 1).any():
            raise ValueError(f"{entry['offsets']} does not rise from 0 to {len(values)}")
        return rows


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    """Whatever the file's contents make fail in the block becomes one ValueError."""
    with path.open("rb") as file:
        start = file.read(4)
        try:
            if not zipfile.is_zipfile(file):
                cut = b"PK\3\4".startswith(start)
                raise Refusal("it is cut short" if cut else "it was not written by ddr.save; read_mesh reads meshes")
            with zipfile.ZipFile(file) as archive:
                yield Reader(archive, path.stat().st_size)
        except Refusal as error:
            raise ValueError(f"cannot load {path}: {error}") from None
        except MemoryError:
            raise
        except Exception as error:  # zipfile, json and NumPy's header have many kinds between them
            cause = f"a part is missing: {error}" if isinstance(error, KeyError) else str(error) or "a part ends early"
            raise ValueError(f"cannot load {path}: it is damaged ({cause})") from error
