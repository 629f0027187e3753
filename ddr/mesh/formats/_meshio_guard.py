"""meshio's readers, kept from printing, from waiting at the end of a file, and from trusting a count.

They trust their files. Each reader is copied with its own `open`, `np` and `warn`, so meshio itself stays as it is.
"""

import io
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from math import prod
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from ddr._support.errors import MeshError
from ddr.mesh.formats._source import check_bytes, expansion_limit

_LOG = logging.getLogger("ddr")


def guarded(module: str, size: int) -> dict[str, Any]:
    """The names of one of meshio's modules, for a file of `size` bytes."""
    replaced = {"open": _open, "open_file": _open, "np": _NumPy(size), "warn": _log, "info": _log}
    copies: dict[str, dict[str, Any]] = {}

    def copy(names: dict[str, Any]) -> dict[str, Any]:
        if names["__name__"] not in copies:
            new = copies[names["__name__"]] = dict(names)
            for name, f in names.items():
                if isinstance(f, FunctionType) and f.__globals__["__name__"].startswith("meshio."):
                    new[name] = FunctionType(f.__code__, copy(f.__globals__), name, f.__defaults__, f.__closure__)
            new.update(replaced)
        return copies[names["__name__"]]

    return copy(vars(import_module(f"meshio.{module}")))


@contextmanager
def reading_as(title: str) -> Iterator[None]:
    """Whatever meshio raises on a bad file becomes a MeshError of one line."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    except MeshError:
        raise
    except ImportError as error:
        raise MeshError(f"reading {title} needs the package {error.name}: pip install {error.name}") from None
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":")[:200]
        raise MeshError(f"meshio cannot read it as {title}; it may be cut short or corrupt ({cause})") from None


def check_hdf5(path: Path) -> None:
    """Refuse data sets that claim far more than the file holds, or that lie in other files."""
    import h5py

    check_bytes(size := path.stat().st_size, "the file has")
    with h5py.File(path, "r") as file:
        links: list[str] = []
        file.visit_links(links.append)
        if any(isinstance(file.get(name, getlink=True), h5py.ExternalLink) for name in links):
            raise MeshError("it links to other HDF5 files")
        sets = [found for name in links if isinstance(found := file.get(name), h5py.Dataset)]
        if any(found.external or found.is_virtual for found in sets):
            raise MeshError("it keeps data in other files")
        if (claimed := sum(found.nbytes for found in sets)) > (limit := expansion_limit(size)):
            raise MeshError(f"its arrays would expand to {claimed:,} bytes, above the limit of {limit:,}")


def _log(message: str, highlight: bool = False) -> None:
    _LOG.info("meshio: %s", message)


class _Raw(io.FileIO):
    ends = 0

    def readinto(self, buffer: Any) -> int | None:
        self.ends = 0 if (count := super().readinto(buffer)) else self.ends + 1
        if self.ends > 100:
            raise MeshError("the file is cut short")
        return count


class _Buffered(io.BufferedReader):
    def __init__(self, path: str | Path) -> None:
        super().__init__(_Raw(path))
        self.size = Path(path).stat().st_size

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size and min(size, self.size + 1))


def _open(path: str | Path, mode: str = "r") -> Any:
    return _Buffered(path) if "b" in mode else io.TextIOWrapper(_Buffered(path), "utf-8", "replace")


class _NumPy:
    """NumPy, but for the arrays that a header sizes. No format stores a number in less than a byte."""

    def __init__(self, size: int) -> None:
        self._size = size
        self.empty = self.zeros = self._sized(np.zeros)
        self.ones, self.full = self._sized(np.ones), self._sized(np.full)
        self.loadtxt, self.genfromtxt = self._limited(np.loadtxt), self._limited(np.genfromtxt)

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)

    def fromfile(self, file: Any, dtype: Any = float, count: int = -1, sep: str = "") -> Any:
        self._claim(count)
        if len(values := np.fromfile(file, dtype, count, sep)) < count:
            raise MeshError(f"{count} numbers are announced, but {len(values)} follow")
        return values

    def _sized(self, make: Callable[..., Any]) -> Callable[..., Any]:
        def array(shape: Any, *rest: Any, **options: Any) -> Any:
            self._claim(prod(map(int, np.ravel(shape))), spare=2**22)  # a table of labels has gaps
            return make(shape, *rest, **options)

        return array

    def _limited(self, load: Callable[..., Any]) -> Callable[..., Any]:
        def table(*rest: Any, **options: Any) -> Any:
            self._claim(rows := options.get("max_rows") or 0)
            values = load(*rest, **options)
            if rows > 1 and len(values) < rows:
                raise MeshError(f"{rows} rows are announced, but fewer follow")
            return values

        return table

    def _claim(self, count: int, spare: int = 0) -> None:
        if count > self._size + spare:
            raise MeshError(f"{count:,} numbers are announced, but the file has only {self._size:,} bytes")
