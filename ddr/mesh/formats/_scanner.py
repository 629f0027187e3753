"""Words, lines and whole arrays from a file's bytes, as text or binary, with errors that name the line."""

import re
import warnings
from functools import cached_property
from itertools import accumulate

import numpy as np

from ddr._support.arrays import Array, Ragged, ranges
from ddr._support.errors import MeshError
from ddr.mesh.formats._source import decode

_WORD = re.compile(rb"[^\x00- ]+")
_KEYWORD = re.compile(rb"^[ \t]*(?!nan|inf)[a-z$*]", re.MULTILINE | re.IGNORECASE)
_FORTRAN = bytes.maketrans(b"dD", b"ee")


class Scanner:
    """A position in a file. Nothing is allocated for a count until the file is known to hold that much.

    Attributes
    ----------
    at, mark : where the next thing to read, and the last thing read, begin.
    order : "<" or ">" if `array` is to read binary numbers, and None for text.
    """

    def __init__(self, data: bytes, comment: bytes | None = None, first_line: int = 1) -> None:
        self.data = re.sub(comment, b"", data) if comment else data
        self.at = 0
        self.order: str | None = None
        self.mark = 0
        self._first_line = first_line

    def error(self, message: str, item: int = 0) -> MeshError:
        """An error at the last thing read, or at one of its items."""
        if self.order:
            return MeshError(f"byte {self.mark}: {message}")
        token = self._token(self.mark) + item
        at = self._ends[min(token, len(self._ends) - 1)] if len(self._ends) else 0
        line = self.data.count(b"\n", 0, at) + self._first_line
        return MeshError(f"line {line}: {message}")

    def require(self, good: Array, message: str, values: Array | None = None, items: Array | None = None) -> None:
        """Refuse the first item of the last array that is not good; its value fills the {} of the message."""
        if not good.all():
            bad = int(good.argmin())
            text = message if values is None else message.format(values.flat[bad])
            raise self.error(text, bad if items is None else int(items.flat[bad]))

    def peek(self) -> str:
        """The next word in lower case, or "" at the end."""
        found = _WORD.search(self.data, self.at)
        return decode(found[0][:200]).lower() if found else ""

    def word(self, what: str) -> str:
        if not (found := _WORD.search(self.data, self.at)):
            raise self.error(f"the file ends before {what}")
        self.mark, self.at = found.span()
        return decode(found[0])

    def rest_of_line(self) -> bytes:
        start, self.at = self.at, self.data.find(b"\n", self.at) + 1 or len(self.data)
        return self.data[start : self.at].strip()

    def expect(self, keyword: str) -> None:
        if (word := self.word(keyword)).lower() != keyword.lower():
            raise self.error(f"expected {keyword}, found {word[:40]!r}")

    def count(self, what: str) -> int:
        """A count written as text."""
        word = self.word(f"the number of {what}")
        if not re.fullmatch(r"\+?[0-9]{1,18}", word):
            raise self.error(f"expected the number of {what}, found {word[:40]!r}")
        return int(word)

    def finish(self) -> None:
        if self.peek():
            raise self.error(f"found {self.word('')[:40]!r} after all that the counts announce")

    def start_data(self) -> None:
        """Go to where the numbers after a header start: in a binary file, the next line."""
        if self.order:
            self.rest_of_line()

    def skip(self, count: int, dtype: str, what: str) -> None:
        """Pass over numbers; `dtype` is how a binary file stores each."""
        size, first = np.dtype(dtype).itemsize, 0 if self.order else self._token(self.at)
        room = max(0, len(self.data) - self.at) // size if self.order else len(self._ends) - first
        if not 0 <= count <= room:
            raise self.error(f"{what[:40]}: expected {count} numbers, but the file ends after {room}")
        self.mark = self.at
        if count:
            self.at = self.at + count * size if self.order else int(self._ends[first + count - 1])

    def array(self, count: int, dtype: str, what: str) -> Array:
        """The next numbers, as int64 or float64."""
        self.skip(count, dtype, what)
        text = self.data[self.mark : self.at]
        if self.order:
            return _widened(np.frombuffer(text, self.order + dtype))
        values = self._parse(text, count, what)
        return values.astype(float, copy=False) if dtype[0] == "f" else self.whole(values, what)

    def table(self, count: int, columns: list[tuple[str, int]], what: str, *, finite: bool = True) -> list[Array]:
        """Rows that mix labels and coordinates, as one array for each (dtype, width)."""
        if self.order:
            row = np.dtype([("", self.order + dtype, (width,)) for dtype, width in columns])
            self.skip(count, f"V{row.itemsize}", what)
            rows = np.frombuffer(self.data[self.mark : self.at], row)
            return [_widened(rows[name]) for name in row.names or ()]
        *cuts, total = accumulate(width for _, width in columns)
        values = self.array(count * total, "f8", what)
        values = self.finite(values) if finite else values
        slots = np.split(np.arange(len(values)).reshape(count, total), cuts, axis=1)
        return [
            values[items] if dtype[0] == "f" else self.whole(values[items], what, items)
            for items, (dtype, _) in zip(slots, columns, strict=True)
        ]

    def points(self, count: int, width: int, dtype: str = "f8") -> Array:
        return self.finite(self.array(count * width, dtype, "points")).reshape(count, width)

    def run(self, dtype: str, what: str, stop: int | None = None) -> Array:
        """The text numbers up to a position, by default the next line that starts with a keyword."""
        if stop is None:
            stop = found.start() if (found := _KEYWORD.search(self.data, self.at)) else len(self.data)
        return self.array(self._token(stop) - self._token(self.at), dtype, what)

    def rows(self, dtype: str, what: str, stop: int | None = None) -> Ragged:
        """As `run`, with one row a line."""
        values, first = self.run(dtype, what, stop), self._token(self.mark)
        breaks = np.flatnonzero(np.frombuffer(self.data, np.uint8)[self.mark : self.at] == ord("\n")) + self.mark
        starts = np.searchsorted(self._ends[first : first + len(values)], breaks, side="right")
        offsets = np.concatenate([[0], starts, [len(values)]])
        return Ragged(offsets[np.diff(offsets, prepend=-1) > 0], values)

    def records(self, values: Array, count: int, what: str) -> Ragged:
        """The positions of the items in `count` records "n item_1 ... item_n" that fill `values`."""
        starts: list[int] = []
        at, sizes = 0, values.data
        while at < len(sizes) and len(starts) < count:
            if not 0 <= sizes[at] < len(sizes) - at:
                raise self.error(f"{what}: a list of {sizes[at]} numbers is announced, but they do not follow", at)
            starts.append(at)
            at += sizes[at] + 1
        if len(starts) < count or at < len(sizes):
            found = len(starts) if len(starts) < count else "more"
            raise self.error(f"{count} {what} are announced, but {found} follow", min(at, len(sizes) - 1))
        heads = np.array(starts, dtype=np.int64)
        return Ragged.from_lengths(values[heads], ranges(heads + 1, values[heads]))

    def indices(self, values: Array, items: Ragged, base: int, count: int, what: str = "vertex") -> Ragged:
        """The values at some positions of the last array, which number `count` things from `base`, from 0."""
        found = self.whole(values[items.values], what, items.values)
        message = f"{what} {{}} is out of the range {base} to {base + count - 1}"
        self.require((found >= base) & (found < base + count), message, found, items.values)
        return Ragged(items.offsets, found - base)

    def words_before(self, positions: Array) -> Array:
        """The number of words that end before each position."""
        return self._ends.searchsorted(positions)

    def whole(self, values: Array, what: str, items: Array | None = None) -> Array:
        if values.dtype.kind == "f":
            good = (np.floor(values) == values) & (abs(values) <= 2**53)
            self.require(good, f"{what}: expected a whole number, found {{}}", values, items)
        return values.astype(np.int64, copy=False)

    def finite(self, values: Array, items: Array | None = None) -> Array:
        self.require(np.isfinite(values), "a coordinate is not finite: {}", values, items)
        return values.astype(float, copy=False)

    @property
    def unterminated(self) -> bool:
        """Whether the last thing read touches the end of the file, so that it may have lost digits."""
        return self.at == len(self.data) and not self.order and not self.data[-1:].isspace()

    def cut_short(self, item: int) -> MeshError:
        return self.error("the last number seems cut short; if it is whole, end the file with a line break", item)

    def check_last_loop(self, loops: Ragged, num_points: int, base: int) -> None:
        """For polygons just read that end the file with no line break: refuse a last index that has lost digits.

        It has if more digits would name a point that no cell uses, or could name any while the last cell meets the
        others at this vertex but along neither of its edges.
        """
        if not self.unterminated or not len(loops) or loops.lengths.min() < 1 or loops.lengths[-1] < 3:
            return
        first, before, last = loops[-1][[0, -2, -1]]
        labels = np.arange(num_points) + base
        longer = np.strings.startswith(labels.astype(str), str(last + base)) & (labels != last + base)
        tails, heads = loops.values[: loops.offsets[-2]], loops.values[loops.following[: loops.offsets[-2]]]
        neighbours = np.concatenate([heads[tails == last], tails[heads == last]])
        stray = len(neighbours) > 0 and first not in neighbours and before not in neighbours
        if (longer & (stray | ~np.isin(labels - base, loops.values))).any():
            raise self.cut_short(len(self._ends))

    @cached_property
    def _ends(self) -> Array:
        """The position after each word."""
        solid = np.append(np.frombuffer(self.data, np.uint8) > ord(" "), False)
        return np.flatnonzero(solid[:-1] > solid[1:]) + 1

    def _token(self, at: int) -> int:
        return int(self._ends.searchsorted(at, side="right"))

    def _parse(self, text: bytes, count: int, what: str) -> Array:
        digits_only = not text.translate(None, b"0123456789 \t\r\n")
        text = text if digits_only else text.translate(_FORTRAN)
        values = _numbers(text, np.int64 if digits_only else np.float64)
        if len(values) == count:
            return values
        # Fortran drops the letter from an exponent of three digits.
        words = re.sub(rb"(\.\d+)([+-]\d{3})\b", rb"\1e\2", text).split()
        if len(values := _numbers(b" ".join(words), np.float64)) == count:
            return values
        low, high = 0, len(words)
        while high - low > 1:
            middle = (low + high) // 2
            sound = len(_numbers(b" ".join(words[low:middle]), np.float64)) == middle - low
            low, high = (middle, high) if sound else (low, middle)
        word = decode(self.data[self.mark : self.at].split()[low][:40])
        raise self.error(f"{what}: expected a number, found {word!r}", low)


def _numbers(text: bytes, dtype: type) -> Array:
    """The numbers of a text, or fewer than its words if one is no number."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # NumPy before 2.3 warns and stops at a bad word
        try:
            return np.fromstring(text + b" 0", dtype, sep=" ")[:-1]
        except ValueError:
            return np.zeros(0)


def _widened(values: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return values.astype(float if values.dtype.kind == "f" else np.int64)
