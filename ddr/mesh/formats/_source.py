"""From a path to bytes, within limits, and errors that name the file."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ddr._support.errors import MeshError

MAX_BYTES = 2**31  # of one file, and of what it expands to
_MAX_RATIO = 200  # gzip shrinks mesh files about fivefold
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before the errors of the block, unless an inner block has named its own file."""
    try:
        yield
    except (MeshError, OSError) as error:
        if hasattr(error, "_file"):
            raise
        named = MeshError(f"{path}: {getattr(error, 'strerror', None) or error}")
        vars(named)["_file"] = path
        raise named from None


def load(path: Path, *, text: bool = True) -> bytes:
    """A file's content: gunzipped; and if it may be text, with no byte-order mark, and not in UTF-16 or UTF-32."""
    if not path.is_file():
        raise MeshError("it is not a regular file" if path.exists() else "there is no such file")
    check_bytes(path.stat().st_size, "the file has")
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(path, expansion_limit(len(data)))
    if not text:
        return data
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise MeshError(f"the {encoding.upper()} text is cut short or corrupt") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    if not data or data.isspace():
        raise MeshError("the file is empty")
    if data.startswith(b"version https://git-lfs"):
        raise MeshError("this is a Git LFS pointer; fetch the mesh with `git lfs pull`")
    return data if b"\n" in data or b"\0" in data else data.replace(b"\r", b"\n")


def check_bytes(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise MeshError(f"{what} {size:,} bytes, above the limit of {MAX_BYTES:,}")


def expansion_limit(size: int) -> int:
    """The most bytes that a compressed file of this size may hold."""
    return min(MAX_BYTES, max(2**26, _MAX_RATIO * size))


def decode(text: bytes) -> str:
    """A name, in UTF-8 or else in Latin-1 with the additions of Windows."""
    for encoding in ("utf-8", "cp1252"):
        try:
            return text.decode(encoding)
        except UnicodeError:
            continue
    return text.decode("latin-1")


def beside(folder: Path, name: str) -> Path:
    """The file of this name in a folder, gzipped or in another case if need be."""
    exact = folder / name
    if exact.exists() or not folder.is_dir():
        return exact
    return min((path for path in folder.iterdir() if plain_name(path).lower() == name.lower()), default=exact)


def plain_name(path: Path) -> str:
    return path.stem if path.suffix.lower() == ".gz" else path.name


def _gunzip(path: Path, limit: int) -> bytes:
    chunks: list[bytes] = []
    try:
        with gzip.open(path) as stream:
            while chunk := stream.read(2**24):
                chunks.append(chunk)
                if sum(map(len, chunks)) > limit:
                    raise MeshError(f"the file expands beyond the limit of {limit:,} bytes")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise MeshError(f"the gzip data is cut short or corrupt ({error})") from None
    return b"".join(chunks)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:16]
    for encoding, letters, zeros in (("utf-16-le", head[::2], head[1::2]), ("utf-16-be", head[1::2], head[::2])):
        if len(head) == 16 and all(letters) and not any(zeros):
            return encoding
    return None
