"""Time and peak memory of a Kirchhoff plate on 10,000 hexagons, as a whole process with its mesh and its errors."""

import argparse

from measure import measure, stages

SECONDS, GIGABYTES = 20, 3

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ridges", nargs="*", default=["relaxed", "shared"], help="relaxed, as in Python, or shared")
    for ridges in parser.parse_args().ridges:
        found = measure(f"solve kirchhoff --mesh hexagonal:100 -k 2 --set ridges={ridges}".split())
        verdict = "met" if found["wall"] <= SECONDS and found["peak_gb"] <= GIGABYTES else "MISSED"
        print(
            f"{ridges} ridges, k = 2: {found['cells']} cells, {sum(found['dims'].values())} unknowns, "
            f"error {found['errors']['energy_discrete']:.2e}, residual {found['residual']:.0e}\n"
            f"  {found['wall']:.1f} s, {found['peak_gb']:.2f} GB; target {SECONDS} s, {GIGABYTES} GB: {verdict}\n"
            f"  {stages(found)}",
            flush=True,
        )
