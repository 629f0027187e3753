"""Reductions over all processes and exchanges between neighbours. With one process they do nothing."""

import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ddr._support.arrays import Array

_TAG = 1
_PIECE = 2**30  # bytes in one message, whose count is a 32-bit integer


class Ranks:
    """The processes of an mpi4py communicator, or this one alone. Every one of them must make each call."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size

    def _enter(self, together: bool) -> None:
        """Before each call; `together` if it involves all processes."""

    def _wait(self, requests: Sequence[Any]) -> None:
        for request in requests:
            request.Wait()

    def _send(self, value: Any, rank: int) -> list[Any]:
        data = np.frombuffer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), dtype=np.uint8)
        return [self.comm.Isend(piece, rank, _TAG) for piece in (np.array([len(data)], np.int64), *_pieces(data))]

    def _receive(self, sources: Sequence[int]) -> dict[int, Any]:
        sizes = {rank: np.zeros(1, np.int64) for rank in sources}
        self._wait([self.comm.Irecv(size, rank, _TAG) for rank, size in sizes.items()])
        data = {rank: np.empty(size[0], np.uint8) for rank, size in sizes.items()}
        self._wait([self.comm.Irecv(piece, rank, _TAG) for rank in sources for piece in _pieces(data[rank])])
        return {rank: pickle.loads(data.pop(rank).data) for rank in sources}

    def exchange(self, values: Mapping[int, Any]) -> dict[int, Any]:
        """Send a value to each of some neighbours, and get one from each of them. No other process is waited for."""
        self._enter(together=False)
        sent = [request for rank, value in values.items() for request in self._send(value, rank)]
        received = self._receive(sorted(values))
        self._wait(sent)
        return received

    def collect(self, value: Any) -> list[Any]:
        """The value of each process, on the first; nothing on the others."""
        self._enter(together=True)
        if self.rank == 0:
            return [value, *self._receive(range(1, self.size)).values()]
        self._wait(self._send(value, 0))
        return []

    def scatter(self, values: Iterable[Any]) -> Any:
        """This process's value, of those that the first one makes, one at a time."""
        self._enter(together=True)
        if self.rank:
            return self._receive([0])[0]
        own = next(values := iter(values))
        for rank, value in enumerate(values, 1):
            self._wait(self._send(value, rank))
        return own

    def on_first(self, task: Callable[[], Any]) -> Any:
        """The result of a task on the first process, and None on the others. Its error is raised on all."""
        try:
            result = None if self.rank else task()
        except Exception as error:
            self.gather(_portable(error))
            raise
        if (failure := self.gather(None)[0]) is not None:
            raise failure
        return result

    def gather(self, value: Any) -> list[Any]:
        """The value of each process."""
        self._enter(together=True)
        return [value] if self.comm is None else self.comm.allgather(value)

    def sum(self, value: Any) -> Any:
        first, *rest = self.gather(value)  # added in one order everywhere, so that all take the same branches
        return sum(rest, first)

    def before(self, count: int) -> int:
        """The sum of a count over the lower processes."""
        return int(sum(self.gather(count)[: self.rank]))

    def max(self, value: Any) -> Any:
        return np.max(self.gather(value), axis=0)

    def any(self, value: Any) -> bool:
        return any(self.gather(bool(value)))

    def dot(self, rows: Array, vector: Array) -> Any:
        return self.sum(rows @ vector)


def _pieces(data: Array) -> list[Array]:
    return [data[start : start + _PIECE] for start in range(0, len(data), _PIECE)]


def _portable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"the first process failed: {error!r}")


@dataclass(frozen=True, eq=False)
class Sharing:
    """Which entries of a local vector each neighbour holds too, listed in the same order on both.

    A few entries, such as multipliers, are `universal`: all processes hold them, and no list of a neighbour has them.
    Unknowns are equal on all the processes that hold them. Loads are the sum of what those hold.
    """

    ranks: Ranks
    size: int
    common: Mapping[int, Array] = field(default_factory=dict)
    universal: Array = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    @classmethod
    def everywhere(cls, ranks: Ranks, size: int) -> "Sharing":
        return cls(ranks, size, {}, np.arange(size))

    @classmethod
    def union(cls, size: int, parts: Iterable[tuple["Sharing", Callable[[Array], Array]]]) -> "Sharing":
        """Of a vector in which the entries of each part stand for the entries that its function gives."""
        common: dict[int, list[Array]] = {}
        universal = []
        for part, place in parts:
            universal.append(place(part.universal))
            for rank, entries in part.common.items():
                common.setdefault(rank, []).append(place(entries))
        lists = {rank: np.concatenate(common[rank]) for rank in sorted(common)}
        return cls(part.ranks, size, {rank: c for rank, c in lists.items() if len(c)}, np.concatenate(universal))

    @classmethod
    def concatenate(cls, parts: Sequence["Sharing"]) -> "Sharing":
        starts = np.cumsum([0, *(part.size for part in parts)])
        return cls.union(int(starts[-1]), ((part, starts[i].__add__) for i, part in enumerate(parts)))

    @cached_property
    def owners(self) -> Array:
        """The lowest process that holds each entry."""
        owners = np.full(self.size, self.ranks.rank, dtype=np.int32)
        for rank, entries in self.common.items():
            owners[entries] = np.minimum(owners[entries], rank)
        owners[self.universal] = 0
        return owners

    @cached_property
    def owned(self) -> Array:
        return self.owners == self.ranks.rank

    def take(self, entries: Array) -> "Sharing":
        """Of some entries, which all processes choose alike."""
        position = np.full(self.size, -1)
        position[entries] = np.arange(len(entries))
        return Sharing.union(len(entries), [(self, lambda c: position[c][position[c] >= 0])])

    def repeated(self, width: int) -> "Sharing":
        """With `width` entries in a row for each."""
        return Sharing.union(width * self.size, [(self, lambda c: (width * c[:, None] + np.arange(width)).ravel())])

    def beside(self, values: Array) -> list[tuple[int, Array, Array]]:
        """Each neighbour, the entries in common, and its values there."""
        received = self.ranks.exchange({rank: values[c] for rank, c in self.common.items()})
        return [(rank, self.common[rank], theirs) for rank, theirs in received.items()]

    @cached_property
    def _sorted(self) -> dict[int, tuple[Array, Array]]:
        return {rank: (np.sort(c), np.argsort(c)) for rank, c in self.common.items()}

    def announce(self, entries: Array, values: Array) -> list[tuple[int, Array, Array]]:
        """Give the neighbours that hold them values at a few entries. Returns each neighbour's entries and values."""
        news = {}
        for rank, (known, order) in self._sorted.items():
            at = np.searchsorted(known, entries).clip(max=len(known) - 1)
            held = known[at] == entries
            news[rank] = order[at[held]], values[held]
        return [(rank, self.common[rank][at], theirs) for rank, (at, theirs) in self.ranks.exchange(news).items()]

    def to_owners(self, message: Callable[[Array], Any]) -> list[Any]:
        """Send each owner the message about its entries. Returns those that come here, after one about no entry."""
        received = self.ranks.exchange({rank: message(c[self.owners[c] == rank]) for rank, c in self.common.items()})
        from_all = self.ranks.collect(message(self.universal))[1:] if len(self.universal) else []
        return [message(self.universal[:0]), *received.values(), *from_all]

    def summed(self, values: Array) -> Array:
        """The whole sum, on every process."""
        if self.ranks.size == 1:
            return values
        total = values.copy()
        for _, entries, theirs in self.beside(values):
            total[entries] += theirs
        if len(self.universal):
            total[self.universal] = self.ranks.sum(values[self.universal])
        return total

    def collected(self, load: Array) -> Array:
        """The same load, held by the owners alone, so that its norm is the sum of the local ones."""
        return load if self.ranks.size == 1 else self.summed(load) * self.owned

    def spread(self, owned_values: Array) -> Array:
        """The local vector with the values that the owners give."""
        values = np.zeros((self.size, *owned_values.shape[1:]), dtype=owned_values.dtype)
        values[self.owned] = owned_values
        return self.summed(values)
