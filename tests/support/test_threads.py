"""The host's threads and forks. Each case has a process of its own, since both belong to the process."""

import os
import subprocess
import sys

import pytest

import ddr

START = """
import ddr, multiprocessing, numpy as np, scipy.linalg, sys, threading, threadpoolctl
from concurrent.futures import ThreadPoolExecutor
from ddr._support.threads import each, mkl_threads

def work(solver):
    X = ddr.DDR(ddr.mesh.box(4), 1)
    return ddr.schemes.stokes(X, lambda p: (p[1] ** 2, 0, 0), solver=solver).velocity.norm()

def counts():
    return sorted((info["filepath"], info["num_threads"]) for info in threadpoolctl.threadpool_info())

def forked(function, *arguments):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(function, arguments).get(60)
"""
forks = pytest.mark.skipif(sys.platform != "linux", reason="forks")


def python(program, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")} | variables
    done = subprocess.run([sys.executable, "-c", START + program], env=environment, capture_output=True, timeout=200)
    assert done.returncode == 0, done.stderr.decode()


@forks
@pytest.mark.solvers
@pytest.mark.parametrize("solver", ddr.solvers.available())
def test_a_forked_worker_solves_after_its_parent_and_the_parent_goes_on(solver):
    python(f"""
first, before = work({solver!r}), counts()
assert np.allclose([forked(work, {solver!r}), work({solver!r})], first)
assert counts() == before
""")


@forks
def test_overlapping_threads_and_a_fork_between_them_leave_the_hosts_blas_as_it_was():
    python("""
threadpoolctl.threadpool_limits(2)
before, gates = counts(), [(threading.Event(), threading.Event()) for _ in range(2)]
with ThreadPoolExecutor(2) as pool:
    jobs = []
    for entered, released in gates:
        jobs.append(pool.submit(each, lambda gate: (gate[0].set(), gate[1].wait(60)), [(entered, released)] * 2))
        entered.wait()
    in_child = forked(counts)
    for job, (_, released) in zip(jobs, gates):  # the first to enter is the first to leave
        released.set(), job.result()
assert counts() == in_child == before
""")


@pytest.mark.skipif("pardiso" not in ddr.solvers.available(), reason="needs Pardiso")
@pytest.mark.parametrize("variable", [None, "MKL_NUM_THREADS", "OMP_NUM_THREADS"])
def test_pardiso_obeys_the_hosts_limit_and_keeps_it(variable):
    program = f"""
mkl = ddr.solvers._direct._pardiso.library()
if {variable is None}:
    threadpoolctl.threadpool_limits(1)
with mkl_threads(mkl):
    assert mkl.MKL_Get_Max_Threads() == 1
work("pardiso")
assert mkl.MKL_Get_Max_Threads() == 1
"""
    python(program, **({variable: "1"} if variable else {}))
