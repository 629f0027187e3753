"""The syntax of Eclipse's input: keywords, records that end with a slash, repeat counts and includes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import MeshError
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._source import decode, load, naming

# Keywords whose records go on to an empty one, and keywords with none.
_LISTS = re.compile(
    "FAULTS|MULTFLT|EQUALS|COPY|ADD|MULTIPLY|MINVALUE|MAXVALUE|COPYBOX|OPERATER?|(EQUAL|COPY|ADD|MULTI)REG|MULTREG[TP]"
    "|(EDIT)?NNC|ADDZCORN|EQLZCORN|AQUNUM|AQUCON|AQUANCON|THPRESFT|PATHS"
)
_BARE = re.compile("(NO)?ECHO|ENDBOX|ENDFIN|RUNSPEC|GRID|EDIT|PROPS|REGIONS|INIT|METRIC|FIELD|(NEW|OLD)TRAN|RADIAL")
_LAST = ("END", "ENDINC", "SOLUTION", "SUMMARY", "SCHEDULE")
_QUOTED = rb"""'[^'\n]*'|"[^"\n]*\""""
_WORD = re.compile(rb"\s*+([^\s/]+|/)")
# What shows that an unknown keyword has no data: a word alone on its line, a well-known array, or the end.
_NEXT = re.compile(
    rb"\s*+([a-z][\w+-]*[ \t\r]*(\n|\Z)|(specgrid|dimens|coord|zcorn|actnum|poro|perm[xyz]|ntg)\s+[-+.\d]|\Z)",
    re.IGNORECASE,
)
_NAME = re.compile(r"[A-Z][\w+-]*")
_RECORD = re.compile(rb"""((?:[^/'"]++|%s)*+)/[^\n]*""" % _QUOTED)


@dataclass
class Record:
    text: bytes
    line: int
    path: Path
    keyword: str
    rank: int = 0  # among the records of its keyword

    def error(self, message: str) -> MeshError:
        return MeshError(f"line {self.line}: {self.keyword}: {message}")

    def words(self, count: int) -> list[str | None]:
        """The first items; None is one that is left to its default."""
        found: list[str | None] = []
        for word in map(decode, re.findall(_QUOTED + rb"|[^\s,]+", self.text)[:count]):
            repeat = re.fullmatch(r"([0-9]{1,18})\*(.*)", word)
            found += [repeat[2] or None] * min(int(repeat[1]), count) if repeat else [word.strip("'\"").strip()]
        return (found + [None] * count)[:count]

    def runs(self) -> tuple[Array, Array]:
        """The numbers and how often each is repeated, as floats so that their sum cannot overflow. A default is NaN."""
        text = self.text.replace(b",", b" ")
        if b"*" in text:
            text = re.sub(rb"\*(?=\s)", b"*nan", text + b" ")
        scan = Scanner(text.replace(b"*", b" "), first_line=self.line)
        values, letters = scan.run("f8", self.keyword, len(text)), np.frombuffer(b" " + text, np.uint8)
        stars = np.flatnonzero(letters == ord("*"))
        heads = scan.words_before(stars) - 1
        joined = (letters[stars - 1] > ord(" ")) & (np.diff(heads, prepend=-2) > 1) & (heads < len(values) - 1)
        scan.require(joined, f"{self.keyword}: a repeat is written as count*value", items=heads.clip(0))
        repeats = values[heads]
        whole = (repeats >= 1) & (repeats < 1e18) & (np.floor(repeats) == repeats)
        scan.require(whole, f"{self.keyword}: {{:g}} is no repeat count", repeats, heads)
        counts = np.ones(len(values))
        counts[heads + 1] = repeats
        return np.delete(values, heads), np.delete(counts, heads)


@dataclass
class Deck:
    """The records of a file and of those that it includes, which must be in its folder."""

    root: Path
    seen: set[Path] = field(default_factory=set)

    def records(self, path: Path) -> list[Record]:
        self.seen.add(path.resolve())
        found, local = [], False
        with naming(path):
            for record in _records(path):
                if local or record.keyword == "CARFIN":  # a refinement, whose keywords are not those of the grid
                    found += [] if local else [record]
                    local = record.keyword != "ENDFIN"
                else:
                    found += self._included(record) if record.keyword == "INCLUDE" else [record]
        return found

    def _included(self, record: Record) -> list[Record]:
        name = (record.words(1)[0] or "").replace("\\", "/").replace("\0", "")[:1000]
        # Eclipse starts from the folder of the main file, and some tools from that of the including one.
        target = (self.root / name if (self.root / name).exists() else record.path.parent / name).resolve()
        if not target.is_relative_to(self.root) or target in self.seen or len(self.seen) > 200:
            raise record.error(f"cannot include {name[:80]!r}: it is outside the grid's folder, or included twice")
        return self.records(target)


def _records(path: Path) -> Iterator[Record]:
    """Each record under its keyword. A keyword with no data has one empty record."""
    data = load(path).rstrip(b"\x1a")
    if b"--" in data:
        data = re.sub(rb"--[^\n]*", b"", data)
    at, line, keyword, unknown = 0, 1, "", False

    def advance(to: int) -> None:
        nonlocal at, line
        at, line = to, line + data.count(b"\n", at, to)

    def record(rank: int = 0) -> Record:
        advance(first.start(1) if (first := _WORD.match(data, at)) else at)
        if not (found := _RECORD.match(data, at)):
            raise MeshError(f"line {line}: {keyword}: no slash ends its data; the file may be cut short")
        taken = Record(found[1], line, path, keyword, rank)
        advance(found.end())
        return taken

    while word := _WORD.match(data, at):
        advance(word.start(1))
        if not _NAME.fullmatch(name := decode(word[1][:40]).upper()):
            if not keyword or (name != "/" and not unknown):
                raise MeshError(f"line {line}: expected a keyword, found {name!r}")
            record()  # a stray slash, or a further record of a keyword that is passed over
            continue
        keyword, unknown = name, False
        advance(word.end())
        if keyword in _LAST:
            return
        if keyword == "TITLE":
            advance(at + len(b"".join(data[at : at + 2**12].splitlines(keepends=True)[:2])))
        elif _LISTS.fullmatch(keyword):
            yield from takewhile(lambda entry: entry.text.strip(), map(record, count()))
        elif _BARE.fullmatch(keyword) or (keyword != "INCLUDE" and _NEXT.match(data, at)):
            yield Record(b"", line, path, keyword)
        else:
            yield (entry := record())
            unknown = len(entry.text) < 2**16 and not re.fullmatch("SPECGRID|DIMENS|COORD|ZCORN|ACTNUM", keyword)
