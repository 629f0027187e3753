"""The time of a step of Maxwell's equations on about 100,000 unknowns of Hcurl."""

import time
from itertools import islice

import numpy as np

import ddr

TARGET = 0.1  # seconds
CASES = [("sphere", 35, 2), ("hexagonal", 105, 1), ("box", 32, 0), ("voronoi", 13, 1)]  # family, n and degree


def antenna(p, t):
    return np.sin(20 * t) * np.roll(p, 1, axis=0)


if __name__ == "__main__":
    for family, n, k in CASES:
        mesh = getattr(ddr.mesh, family)(n).with_regions(antenna=lambda p: np.linalg.norm(p - 0.5, axis=0) < 0.2)
        X, name = ddr.DDR(mesh, k), f"{family}:{n}, k = {k}"
        options = {"initial_electric_field": lambda p: np.sin(3 * p[::-1]), "time_step": 0.005, "end_time": 1.0}
        for current, label in ((0, "free"), ({"antenna": antenna}, "with a current")):
            start = time.perf_counter()
            steps = ddr.schemes.maxwell(X, current, **options)
            next(steps)
            clock, processor = time.perf_counter(), time.process_time()
            count = sum(1 for _ in islice(steps, 20))
            step, processor = (time.perf_counter() - clock) / count, (time.process_time() - processor) / count
            steps.close()
            print(
                f"{name}, {X.Hcurl.dim} unknowns, {label}: {clock - start:.1f} s to the first step, then {step:.3f} s "
                f"a step ({processor:.3f} s of CPU); target {TARGET} s: {'met' if step <= TARGET else 'MISSED'}",
                flush=True,
            )
