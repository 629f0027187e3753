"""Programs under mpiexec."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

NEEDS_MPI = pytest.mark.skipif(not find_spec("petsc4py") or not shutil.which("mpiexec"), reason="needs the extra 'mpi'")
MPI_ANYWHERE = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
ENVIRONMENT = MPI_ANYWHERE | {
    "OMP_NUM_THREADS": "1",
    "PYTHONPATH": os.pathsep.join(map(str, Path(__file__).parents[:2])),
}


def launch(ranks, *words, cwd=None):
    """Always in new processes: one that has started MPI cannot start mpiexec."""
    command = ["mpiexec", "-n", str(ranks), sys.executable, *words]
    return subprocess.run(command, env=os.environ | ENVIRONMENT, capture_output=True, text=True, timeout=300, cwd=cwd)


def solved(ranks, line, cwd=None):
    done = launch(ranks, "-m", "ddr", "solve", *line.split(), "--json", cwd=cwd)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
