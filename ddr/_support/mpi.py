"""Starting under mpiexec, and stopping all processes when one fails."""

import atexit
import os
import sys
import time
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from ddr._support.ranks import Ranks

_FAREWELL = 0  # the tag of a process's last message
_GRACE = 2.0  # seconds that a failed process waits to hear of the others


def launched() -> int:
    """The number of processes that mpiexec or srun started, without loading MPI."""
    names = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
    return max(int(size) if (size := os.environ.get(name, "")).isdigit() else 1 for name in names)


def extra(module: str) -> Any:
    """mpi4py.MPI or petsc4py.PETSc."""
    from importlib import import_module

    try:
        return import_module(module)
    except ImportError as error:
        raise ValueError(f"this needs the extra 'mpi' (on Debian: make mpi), but: {error}") from None


def _all_come(comm: Any, seconds: float) -> bool:
    """A barrier that gives up."""
    everyone, deadline = comm.Ibarrier(), time.monotonic() + seconds
    while not (together := everyone.Test()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return together


class _Watchful(Ranks):
    """Ranks that fail rather than wait for a process that has ended, which no hook for exceptions sees.

    A process that ends tells the next one how many calls it made. That is harmless unless the next makes more.
    """

    def __init__(self, comm: Any) -> None:
        super().__init__(comm)
        self._mpi = MPI = extra("mpi4py.MPI")
        self._previous, self._present = (self.rank - 1) % self.size, True
        self._calls, self._its_calls = np.zeros(1, np.int64), np.zeros(1, np.int64)
        self._farewell = comm.Irecv(self._its_calls, self._previous, _FAREWELL)
        self._departure = comm.Dup()
        atexit.register(self._leave)
        MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=self._leave), None)  # a call of MPI.Finalize deletes it

    def _leave(self, *_: object) -> None:
        if self._present:
            self._present = False
            self.comm.Isend(self._calls, (self.rank + 1) % self.size, _FAREWELL).Free()
            if self._farewell:
                self._farewell.Cancel()
                self._farewell.Wait()
            # Open MPI 4's launcher may hang if it has to kill a process that is already in MPI_Finalize.
            _all_come(self._departure, 3 * _GRACE)

    def _enter(self, together: bool) -> None:
        self._calls += 1
        if together:
            self._wait([self.comm.Ibarrier()])

    def _wait(self, requests: Sequence[Any]) -> None:
        for request in requests:
            while request:
                if not self._farewell and self._its_calls[0] < self._calls[0]:
                    raise RuntimeError(
                        f"process {self._previous} has ended, but every process must take part in this call"
                    )
                self._mpi.Request.Waitany([self._farewell, request])


@cache
def world() -> Ranks:
    """All processes. From here on, one that fails, or ends while the others need it, stops them all."""
    comm = extra("mpi4py.MPI").COMM_WORLD
    if comm.size == 1:
        return Ranks()
    _failures(), (previous := sys.excepthook)
    sys.excepthook = lambda *exception: stop(lambda: previous(*exception), 1)
    return _Watchful(comm.Dup())


@cache
def _failures() -> Any:
    return extra("mpi4py.MPI").COMM_WORLD.Dup()


def stop(report: Callable[[], None], status: int) -> None:
    """Report a failure once, from the lowest process that has one. Return if all have failed; otherwise end the job."""
    comm = _failures()
    notices = [comm.isend(None, rank) for rank in range(comm.rank + 1, comm.size)]
    together = _all_come(comm, _GRACE)
    if comm.rank == 0 or not (together or comm.iprobe()):
        report()
        sys.stderr.flush()
    elif not together:
        time.sleep(10 * _GRACE)  # the process that reports ends the job
    if not together:
        os._exit(status)  # the others wait in a collective call; the launcher kills them
    del notices
