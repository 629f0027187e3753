"""One process that fails, or ends too soon, stops all."""

import pytest
from launching import NEEDS_MPI, launch

pytestmark = [pytest.mark.mpi, NEEDS_MPI]


ONE_BAD_CORNER = """
import ddr, numpy as np
X = ddr.DDR(ddr.distribute(ddr.mesh.box(4)), 0)
ddr.schemes.stokes(X, lambda p: (np.where(p.min(axis=0) > 0.9, np.nan, 1), 0, 0), solver="petsc")
"""


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-c", ONE_BAD_CORNER], ": force is not finite"),
        (["-m", "ddr", "solve", "stokes", "--mesh", "missing.ele"], "no such file"),
        (["-m", "ddr", "solve", "stokes", "--solver", "superlu"], "runs on one process"),
        (
            ["-m", "ddr", "solve", "stokes", "--solver", "petsc", "-curl_ksp_max_it", "1"],
            "curl solver did not converge",
        ),
    ],
)
def test_an_error_stops_all_ranks_with_one_message(words, message):
    done = launch(3, *words)
    assert done.returncode and done.stderr.count(message) == 1, done.stderr


LEAVING = """
import sys, time, ddr
from mpi4py import MPI
X = ddr.DDR(ddr.distribute(ddr.mesh.box(6, 2)), 0)
if MPI.COMM_WORLD.rank == {}:
    {}
else:
    ddr.schemes.stokes(X, lambda p: (p[1] ** 2, 0))
"""


@pytest.mark.parametrize(
    ("rank", "leave"), [(1, "sys.exit('bad input')"), (0, "raise SystemExit(3)"), (2, "pass"), (1, "MPI.Finalize()")]
)
def test_a_rank_that_ends_while_it_is_needed_stops_all(rank, leave):
    done = launch(3, "-c", LEAVING.format(rank, leave))
    assert done.returncode and done.stderr.count(f"process {rank} has ended") == 1, done.stderr


def test_a_rank_may_go_on_alone():
    program = LEAVING.format("-1", "pass") + "if MPI.COMM_WORLD.rank == 0:\n    time.sleep(3), print('done')"
    done = launch(2, "-c", program)
    assert (done.returncode, done.stdout, done.stderr) == (0, "done\n", "")
