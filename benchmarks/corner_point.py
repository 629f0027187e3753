"""Time and peak memory of reading a faulted corner-point grid.

Usage: python benchmarks/corner_point.py [NX NY NZ]; the default has 100,000 cells.
"""

import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import ddr


def write_grid(path: Path, nx: int, ny: int, nz: int) -> None:
    """Folded layers on pillars that fan out, with a fault every ten columns each way whose throw changes sign."""
    x, y = np.meshgrid(50.0 * np.arange(nx + 1), 50.0 * np.arange(ny + 1))
    pillars = np.stack([x, y, 0 * x + 1900, 1.02 * x + 60, y + 20 * np.sin(x / 700), 0 * x + 2400], axis=-1)
    j, i = np.arange(ny)[:, None, None, None], np.arange(nx)[:, None]
    x, y = 50.0 * (i + [0, 1]), 50.0 * (j + np.arange(2)[:, None, None])
    throws = 12 * (i // 10 % 2) * np.sin(y / 400) + 9 * (j // 10 % 2) * np.cos(x / 500)
    thickness = 4 + np.sin(x / 600) * np.cos(y / 800)
    surfaces = 2000 + 30 * np.sin(x / 900) * np.sin(y / 700) + throws + np.multiply.outer(np.arange(nz + 1), thickness)
    random = np.random.default_rng(0)
    arrays = {
        "COORD": (pillars, "%.3f"),
        "ZCORN": (np.stack([surfaces[:-1], surfaces[1:]], axis=1), "%.3f"),
        "PERMX": (random.lognormal(4, 1, nx * ny * nz), "%.5g"),
    }
    with path.open("w") as file:
        file.write(f"SPECGRID\n{nx} {ny} {nz} 1 F /\n")
        for name, (values, layout) in arrays.items():
            np.savetxt(
                file, values.reshape(-1, 2 if values.size % 2 == 0 else 1), layout, header=name, footer="/", comments=""
            )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        write_grid(path := Path(folder, "faulted.grdecl"), *map(int, sys.argv[1:] or (50, 50, 40)))
        warnings.filterwarnings("ignore", "the mesh was repaired")
        wall, cpu = time.perf_counter(), time.process_time()
        mesh = ddr.read_mesh(path)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{mesh.num_cells:,} cells in {wall:.1f} s ({cpu:.1f} s of CPU), with a peak of {peak:.2f} GB")
    print(f"components: {mesh.info()['components']}; repairs: {mesh.repairs}")


if __name__ == "__main__":
    main()
