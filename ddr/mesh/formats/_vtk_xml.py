"""VTK's XML container: arrays as text, base64 or raw bytes, inline or appended, compressed or not."""

import binascii
import lzma
import re
import zlib
from bisect import bisect_right
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from ddr._support.arrays import Array, offsets_of
from ddr._support.errors import MeshError
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._source import check_bytes, decode

_DTYPES = {f"{kind}{8 * size}": f"{kind[0]}{size}" for kind in ("int", "uint") for size in (1, 2, 4, 8)}
_DTYPES |= {"float32": "f4", "float64": "f8"}
_APPENDED = re.compile(rb"<AppendedData\b([^<>]*)>\s*_?", re.IGNORECASE)
_CLOSING = re.compile(rb"</AppendedData\s*>\s*</VTKFile\s*>", re.IGNORECASE)


class Document:
    """A parsed file, whose tags and attribute names are in lower case."""

    def __init__(self, data: bytes) -> None:
        self._appended, self._is_raw, self._expanded = memoryview(b""), False, 0
        if found := _APPENDED.search(data):
            if not (closing := _CLOSING.search(data, max(found.end(), len(data) - 2**12))):
                raise MeshError("the file ends within its appended data")
            self._appended, self._is_raw = memoryview(data)[found.end() : closing.start()], b"raw" in found[1].lower()
            data = data[: found.start()] + b"</VTKFile>"
        self.root = parse(data)
        if self.root.tag != "vtkfile":
            raise MeshError(f"this is no VTK file: it starts with <{self.root.tag[:40]}>")
        self._order = ">" if self.root.get("byte_order", "").lower() == "bigendian" else "<"
        self._header = self._dtype(self.root.get("header_type", "UInt32"))
        self._compressor = self.root.get("compressor", "").lower()
        self._offsets = sorted({count(tag, "offset") for tag in self.root.iter() if tag.get("offset", "").strip()})

    def array(self, tag: Element, size: int | None = None, *, whole: bool = True) -> Array:
        """The numbers of a DataArray, as int64 or else float64; there must be `size` of them."""
        what, dtype = f"array {tag.get('name', '')[:40]!r}", self._dtype(tag.get("type", ""))
        text = "".join([tag.text or "", *(child.tail or "" for child in tag)]).encode()
        layout = tag.get("format", "ascii").lower()
        if layout == "ascii":
            scan = Scanner(text, first_line=int(tag.attrib["#line"]))
            values = scan.run("i8" if whole else "f8", what, len(text))
        try:
            if layout != "ascii":
                raw = self._content(self._stored(tag, layout, text), size and size * dtype.itemsize, dtype.itemsize)
                values = _converted(np.frombuffer(raw, dtype, len(raw) // dtype.itemsize), whole)
            if size is not None and len(values) != size:
                raise MeshError(f"{size} numbers are announced, but it holds {len(values)}")
        except MeshError as error:
            raise MeshError(f"line {tag.get('#line')}: {what}: {error}") from None
        return values

    def _dtype(self, name: str) -> np.dtype[Any]:
        if name.lower() not in _DTYPES:
            raise MeshError(f"unknown number type {name[:40]!r}")
        return np.dtype(self._order + _DTYPES[name.lower()])

    def _stored(self, tag: Element, layout: str, text: bytes) -> memoryview:
        """The bytes of an array, from its header on."""
        if layout == "appended":
            start = count(tag, "offset")
            following = bisect_right(self._offsets, start)
            stored = self._appended[start : self._offsets[following] if following < len(self._offsets) else None]
            if self._is_raw:
                return stored
            text = bytes(stored)
        elif layout != "binary":
            raise MeshError(f"unknown format {layout[:40]!r}")
        try:  # the header may be encoded on its own, with its own padding
            parts = re.findall(rb"[^=]+=*", text.translate(None, b" \t\r\n"))
            return memoryview(b"".join(binascii.a2b_base64(part, strict_mode=True) for part in parts))
        except binascii.Error as error:
            raise MeshError(f"its base64 text is corrupt ({error})") from None

    def _content(self, stored: memoryview, expected: int | None, itemsize: int) -> bytes | memoryview:
        def header(start: int, length: int) -> list[int]:
            if length < 0 or (start + length) * self._header.itemsize > len(stored):
                raise MeshError("its data is cut short")
            return [abs(int(n)) for n in np.frombuffer(stored, self._header, length, start * self._header.itemsize)]

        if not len(stored) and not expected:
            return b""
        if not self._compressor:
            return stored[self._header.itemsize :][: header(0, 1)[0]]
        if not header(0, 1)[0]:
            return b""
        blocks, full, last = header(0, 3)
        packed, start = header(3, blocks), (3 + blocks) * self._header.itemsize
        sizes = [full] * (blocks - 1) + [last or full]
        check_bytes(expanded := self._expanded + sum(sizes) * 8 // itemsize, "the arrays would expand to")
        if expected is not None and sum(sizes) != expected:
            raise MeshError(f"{expected // itemsize} numbers are announced, but it holds {sum(sizes) // itemsize}")
        if start + sum(packed) > len(stored):
            raise MeshError("its data is cut short")
        self._expanded = expanded
        starts = (start + offsets_of(np.array(packed))).tolist()
        return b"".join(self._expand(stored[a:b], n) for a, b, n in zip(starts, starts[1:], sizes, strict=False))

    def _expand(self, block: memoryview, size: int) -> bytes:
        unpacker: Any
        if "lz4" in self._compressor:
            return _lz4(bytes(block), size)
        if "lzma" in self._compressor:
            unpacker = lzma.LZMADecompressor(memlimit=2**28)
        elif "zlib" in self._compressor:
            unpacker = zlib.decompressobj()
        else:
            raise MeshError(f"unknown compressor {self._compressor[:40]!r}")
        try:
            content = unpacker.decompress(block, size + 1)
        except (zlib.error, lzma.LZMAError) as error:
            raise MeshError(f"its compressed data is corrupt ({error})") from None
        if len(content) != size or not unpacker.eof:
            raise MeshError("its compressed data does not have the size announced")
        return content


def count(tag: Element, name: str, default: str = "") -> int:
    """An attribute that is a count."""
    if not re.fullmatch(r"\s*[0-9]{1,18}\s*", text := tag.get(name.lower()) or default):
        raise MeshError(f"line {tag.get('#line')}: {name} must be a count, found {text[:40]!r}")
    return int(text)


def _converted(values: Array, whole: bool) -> Array:
    with np.errstate(invalid="ignore"):
        converted = values.astype(np.int64 if whole else float)
        if whole and values.dtype.kind == "f" and (converted != values).any():
            raise MeshError("expected whole numbers")
    return converted


def _lz4(block: bytes, size: int) -> bytes:
    from lz4.block import LZ4BlockError, decompress

    if size <= min(255 * len(block), 2**31 - 1):  # the best ratio of LZ4, and its largest block
        with suppress(LZ4BlockError):
            if len(content := decompress(block, uncompressed_size=size)) == size:
                return content
    raise MeshError("its compressed data is corrupt")


def parse(data: bytes) -> Element:
    """XML with no entities. Tags and attribute names are in lower case, and "#line" is the line of each tag."""
    tree, parser = TreeBuilder(), expat.ParserCreate()

    def start(tag: str, attributes: dict[str, str]) -> None:
        lowered = {name.lower(): value for name, value in attributes.items()}
        tree.start(tag.lower(), lowered | {"#line": str(parser.CurrentLineNumber)})

    def refuse(*_: Any) -> None:
        raise MeshError("the file defines XML entities, which no mesh file does")

    parser.buffer_text, parser.EntityDeclHandler = True, refuse
    parser.StartElementHandler, parser.CharacterDataHandler = start, tree.data
    parser.EndElementHandler = lambda tag: tree.end(tag.lower())
    try:
        parser.Parse(re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", decode(data), flags=re.IGNORECASE), True)
    except expat.ExpatError as error:
        raise MeshError(
            f"line {error.lineno}: the XML is cut short or corrupt ({expat.ErrorString(error.code)})"
        ) from None
    return tree.close()
