"""Chunks of NumPy and SciPy work on all cores. Both release the GIL, so threads suffice."""

import ctypes
import os
import re
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ddr._support.arrays import Array, offsets_of
from ddr._support.memory import keep_small_arrays
from ddr._support.progress import track

Item = TypeVar("Item")
Result = TypeVar("Result")
_worker = threading.local()
_MKL_PARDISO = 4  # MKL's number for the domain of its sparse solver


def cores() -> int:
    """OMP_NUM_THREADS if it is set, else this process's share of the cores it may run on."""
    if (asked := os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()).isdigit():
        return max(1, int(asked))
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    neighbours = os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE") or os.environ.get("MPI_LOCALNRANKS") or 1
    return max(1, allowed // int(neighbours))


@cache
def _numpy_blas() -> Any:
    """The libraries with one count for the whole process. Under OpenMP each thread has its own."""
    from threadpoolctl import ThreadpoolController

    found = ThreadpoolController().select(internal_api=["openblas", "blis"])
    return found.select(threading_layer="pthreads")


class _SerialBlas:
    """The count belongs to the process, so the first thread to enter lowers it and the last to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), list[int]()
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            self._limit = self._limit or _numpy_blas().limit(limits=1)
            self._inside.append(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside.remove(threading.get_ident())
            self._restore()

    def _restore(self) -> None:
        if self._limit and not self._inside:
            self._limit.restore_original_limits()
            self._limit = None

    def forget_other_threads(self) -> None:
        self._lock = threading.Lock()
        self._inside = [thread for thread in self._inside if thread == threading.get_ident()]
        self._restore()


_serial_blas = _SerialBlas()


def serial_blas() -> _SerialBlas:
    """Keep NumPy's BLAS to one thread, whose idle workers would otherwise spin on the cores that we use."""
    return _serial_blas


@contextmanager
def mkl_threads(mkl: Any) -> Iterator[None]:
    """Keep this thread's calls of MKL to our cores and to the host's limit, and then restore the host's setting."""
    allowed = mkl.MKL_Domain_Get_Max_Threads(_MKL_PARDISO)
    before = mkl.MKL_Set_Num_Threads_Local(allowed if "MKL_NUM_THREADS" in os.environ else min(allowed, cores()))
    try:
        yield
    finally:
        mkl.MKL_Set_Num_Threads_Local(before)


def _dismiss_openmp_threads() -> None:
    """GNU OpenMP, under CHOLMOD and MKL, would wait in a forked child for the threads of its parent."""
    with suppress(OSError):
        for path in set(re.findall(rb"/.*/libgomp[^/\n]*", Path("/proc/self/maps").read_bytes())):
            with suppress(OSError, AttributeError):
                ctypes.CDLL(os.fsdecode(path), os.RTLD_NOLOAD).omp_pause_resource_all(1)  # it starts new ones on demand


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_dismiss_openmp_threads, after_in_child=_serial_blas.forget_other_threads)


def each(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """[function(item) for item in items], on all cores. A call from within runs on its own thread."""
    items = list(items)
    if len(items) < 2 or getattr(_worker, "busy", False):
        return [function(item) for item in items]
    keep_small_arrays()
    with serial_blas():
        pool = ThreadPoolExecutor(cores(), initializer=setattr, initargs=(_worker, "busy", True))
        try:
            return list(track(pool.map(function, items), total=len(items)))
        finally:
            pool.shutdown(cancel_futures=True)


def spans(costs: Array, budget: float) -> list[Array]:
    """Consecutive indices in runs whose costs add up to about `budget`."""
    total = offsets_of(costs)
    count = int(np.ceil(total[-1] / budget))
    if count < 2:
        return [np.arange(len(costs))] if len(costs) else []
    count += -count % cores()
    cuts = np.searchsorted(total, np.linspace(0, total[-1], count + 1)[1:-1])
    return [run for run in np.split(np.arange(len(costs)), np.unique(cuts)) if len(run)]
