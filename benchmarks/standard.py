"""Time and peak memory of flow in standard form: Stokes in 3D, and Schäfer and Turek's cylinder."""

import argparse
import sys
import time
from pathlib import Path

from measure import measure, stages

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "problems"))
from common.channel import channel, inflow

import ddr

DATA = {"viscosity": 1e-3, "pressure": {"outlet": 0}, "convection": True}


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def stokes() -> str:
    """As a whole process, with its mesh and its errors."""
    found = measure(["solve", "stokes", "--scheme", "standard", "--mesh", "voronoi:8", "-k", "1"])
    wall, peak = found["wall"], found["peak_gb"]
    return (
        f"Stokes on voronoi:8 at k = 1, u_l2 {found['errors']['u_l2']:.2e}\n"
        f"  {wall:.1f} s, {peak:.2f} GB; target 30 s, 4 GB: {verdict(wall <= 30 and peak <= 4)}\n  {stages(found)}"
    )


def steady() -> str:
    """From the seeds of the mesh to the drag."""
    start, cpu = time.perf_counter(), time.process_time()
    flow = ddr.schemes.standard_flow(ddr.DDR(channel(48, 0.027), 2), velocity=inflow(0.3), **DATA)
    drag, wall, cpu = 500 * flow.force("cylinder")[0], time.perf_counter() - start, time.process_time() - cpu
    return f"2D-1 at k = 2, drag {drag:.5f}\n  {wall:.1f} s ({cpu:.1f} of CPU); target 15 s: {verdict(wall <= 15)}"


def step() -> str:
    """The mean of 60 steps with their forces, once long steps have built the wake."""
    X = ddr.DDR(channel(48, 0.027), 2)
    *_, (_, flow) = ddr.schemes.unsteady_flow(X, time_step=0.05, end_time=1, velocity=inflow(1.5), **DATA)
    start, cpu = time.perf_counter(), time.process_time()
    for _, later in ddr.schemes.unsteady_flow(
        X, time_step=0.005, end_time=0.3, initial=flow, velocity=inflow(1.5), **DATA
    ):
        later.force("cylinder")
    wall, cpu = (time.perf_counter() - start) / 60, (time.process_time() - cpu) / 60
    return f"A step of 2D-2 at k = 2\n  {wall:.3f} s ({cpu:.3f} of CPU); target 0.3 s: {verdict(wall <= 0.3)}"


if __name__ == "__main__":
    runs = {run.__name__: run for run in (stokes, steady, step)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=runs)
    only = parser.parse_args().only
    for name in [only] if only else runs:
        print(runs[name](), flush=True)
