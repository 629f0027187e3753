"""Time and peak memory of large plates, each as a whole process with its mesh and its errors."""

import argparse

from measure import measure, stages

TARGETS = {0: (30, 4), 2: (15, 3)}  # degree: seconds and GB
SIDES = {0: 317, 2: 142}  # degree: cells a side, for 100,000 and 20,000 cells

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=["box", "hexagonal"], help="of meshes: box, hexagonal, voronoi")
    parser.add_argument("--thickness", default="1e-3")
    options = parser.parse_args()
    for family in options.families:
        for k, n in SIDES.items():
            found = measure(
                f"solve reissner-mindlin --mesh {family}:{n} -k {k} --set thickness={options.thickness}".split()
            )
            seconds, gigabytes = TARGETS[k]
            verdict = "met" if found["wall"] <= seconds and found["peak_gb"] <= gigabytes else "MISSED"
            print(
                f"{family}:{n}, k = {k}: {found['cells']} cells, {sum(found['dims'].values())} unknowns, "
                f"error {found['errors']['energy_discrete']:.2e}, residual {found['residual']:.0e}\n"
                f"  {found['wall']:.1f} s, {found['peak_gb']:.2f} GB; target {seconds} s, {gigabytes} GB: {verdict}\n"
                f"  {stages(found)}",
                flush=True,
            )
