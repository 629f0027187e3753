"""The command as a process: its messages and its status."""

import gc
import sys
import warnings
from collections.abc import Sequence
from functools import partial

import ddr
from ddr._command._actions import ACTIONS, speaks
from ddr._command._arguments import parsed
from ddr._support.mpi import launched, stop, world


def _tell(kind: str, message: object) -> None:
    text = " ".join(str(message).splitlines()).replace("surface=True", "--surface (in Python, surface=True)")
    print(f"ddr: {kind}: {text}", file=sys.stderr)


def main(words: Sequence[str] | None = None) -> int:
    """Run the command. The status is 2 for a user's mistake and 1 for a solve that failed."""
    together = False
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _tell("warning", message) if speaks() else None
        try:
            together = launched() > 1 and world().size > 1
            arguments = parsed(sys.argv[1:] if words is None else words)
            ACTIONS[arguments.command](arguments)
        except BrokenPipeError:
            return 1
        except (ValueError, OSError, ddr.SolverError, MemoryError) as error:
            report = partial(_tell, "error", str(error) or "out of memory")
            status = 2 if isinstance(error, ValueError | OSError) else 1
            stop(report, status) if together else report()
            return status
        except KeyboardInterrupt:
            return 130
    return 0


def program() -> int:
    """`main` as a whole process. It spares the collector from walking SymPy's objects, on import and on exit."""
    gc.set_threshold(200_000)
    try:
        return main()
    finally:
        gc.freeze()
