"""Time and peak memory to generate a Voronoi mesh and write it to VTU, and to read meshes of several kinds.

Run `python benchmarks/meshes.py [CELLS ...]`. The cost a cell is level if it is linear in the mesh.
Targets at 100,000 cells: a Voronoi mesh generated within 60 s and read within 15 s, and a faulted grid read within 30 s
and 3 GB.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from corner_point import write_grid

import ddr

Row = tuple[str, int, float, float, float]  # stage, cells, seconds, CPU seconds, peak bytes


def measured(stage: str, work: Callable[[], ddr.Mesh]) -> tuple[ddr.Mesh, Row]:
    wall, cpu = time.perf_counter(), time.process_time()
    mesh = work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return mesh, (stage, mesh.num_cells, time.perf_counter() - wall, time.process_time() - cpu, peak)


def write_tied_blocks(side: int, path: Path) -> None:
    """Two blocks of hexahedra that fill the unit cube, with faces that match nowhere between them."""
    import meshio

    points, cells, count = [], [], 0
    for start, n in ((0, side - 1), (0.5, side + 1)):
        lines = np.linspace(start, start + 0.5, side // 2 + 1), np.linspace(0, 1, n + 1), np.linspace(0, 1, n + 1)
        points.append(np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 3))
        first = count + np.arange(len(points[-1])).reshape(-1, n + 1, n + 1)[:-1, :-1, :-1].reshape(-1, 1)
        ring = np.array([0, (n + 1) ** 2, (n + 1) * (n + 2), n + 1])
        cells.append(first + np.r_[ring, ring + 1])
        count += len(points[-1])
    meshio.write(path, meshio.Mesh(np.vstack(points), [("hexahedron", np.vstack(cells))]))


def write_files(side: int, folder: Path) -> list[Row]:
    mesh, generated = measured("generate Voronoi", lambda: ddr.mesh.voronoi(side, dim=3, seed=0))
    _, written = measured("write Voronoi", lambda: mesh.write(folder / "Voronoi.vtu") or mesh)
    ddr.mesh.box(side).write(folder / "boxes.vtu")
    ddr.mesh.simplex(round(side / 6 ** (1 / 3))).write(folder / "tetrahedra.vtu")
    write_tied_blocks(side, folder / "tied blocks.vtu")
    write_grid(folder / "faulted grid.grdecl", side, side, side)
    return [generated, written]


def read(path: Path) -> list[Row]:
    warnings.filterwarnings("ignore", "the mesh was repaired")
    mesh, row = measured(f"read {path.stem}", lambda: ddr.read_mesh(path))
    info = mesh.info()
    if info["components"] != 1 or (path.suffix == ".vtu" and abs(info["boundary_measure"] - 6) > 1e-9):
        raise RuntimeError(f"{path.name} came back with cracks")
    return [row]


def report(work: Callable[..., list[Row]], *arguments: object) -> None:
    """Peak memory is that of a process, so each stage gets a new one."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for stage, cells, seconds, cpu, peak in pool.apply(work, arguments):
            costs = f"{seconds:10.1f}{cpu:10.1f}{peak / 1e6:10.0f}{1e6 * seconds / cells:10.0f}"
            print(f"{stage:20}{cells:10,}{costs}{peak / 1e3 / cells:10.1f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", type=int, default=[25_000, 100_000], help="rounded up to a cube")
    sizes = parser.parse_args().cells
    print(
        f"{'stage':20}"
        + "".join(f"{word:>10}" for word in ("cells", "seconds", "CPU", "peak MB", "us/cell", "kB/cell"))
    )
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            report(write_files, next(n for n in range(2, size + 2) if n**3 >= size), Path(folder))
            for path in sorted(Path(folder).iterdir()):
                report(read, path)


if __name__ == "__main__":
    main()
