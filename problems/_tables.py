"""What the scripts for Stokes, Navier-Stokes, the cavity and magnetostatics share."""

import argparse
from pathlib import Path

from ddr._command._run import run
from ddr._command._study import aligned, save_plot, study, table

HARDCORE = "HArDCore3D 8.0, the C++ code of the method's authors"


def quick(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="coarse meshes, in a few seconds")
    return parser.parse_args().quick


def output(name):
    Path("output").mkdir(exist_ok=True)
    return Path("output", name)


def compare(problem, names, references, coarse, **options):
    """Print errors or norms beside `references`, which maps (mesh, degree, serendipity) to a figure for each name."""
    lines = [["mesh", "k", "serendipity", *(title for name in names for title in (name, "reference"))]]
    for (mesh, degree, serendipity), figures in list(references.items())[: 1 if coarse else None]:
        report = run(problem, mesh, degree, serendipity=serendipity, **options)
        measured = report.errors or report.norms
        pairs = zip((measured[name] for name in names), figures, strict=True)
        lines.append([mesh, degree, "yes" if serendipity else "no", *(f"{x:.6f}" for pair in pairs for x in pair)])
    print(aligned(lines), end="\n\n", flush=True)


def converge(problem, names, coarse, case="trigonometric"):
    """Print and plot errors on Voronoi meshes of the unit cube."""
    sides = {0: (3, 4)} if coarse else {0: (4, 8, 16), 1: (4, 6, 8, 10), 2: (4, 6, 8)}
    rows = []
    for degree, counts in sides.items():
        rows += study(problem, [f"voronoi:{n}" for n in counts], [degree], case=case, serendipity=True)
    print(f"The case {case} on Voronoi meshes, with serendipity. The theory gives the rate k + 1.")
    print(table(rows, names))
    path = output(f"{problem}-{case}.png")
    shown = [{key: row[key] for key in ("degree", "h", *names)} for row in rows]
    save_plot(path, shown, f"{problem}, {case}, on Voronoi meshes")
    print(f"Wrote {path}", end="\n\n", flush=True)


def scale_pressure(problem, scale, coarse):
    """Print the errors of the velocity as the pressure grows."""
    mesh, degrees = ("voronoi:3", (0,)) if coarse else ("voronoi:4", (0, 1, 2))
    lines = [["k", "λ = 1", f"λ = {scale:g}", "relative change"]]
    for degree in degrees:
        reports = (run(problem, mesh, degree, serendipity=True, settings={"pressure_scale": s}) for s in (1, scale))
        before, after = (report.errors["u_discrete"] for report in reports)
        lines.append([degree, f"{before:.8f}", f"{after:.8f}", f"{abs(after / before - 1):.0e}"])
    print(f"u_discrete on {mesh} with the pressure multiplied by λ. The theory gives no change.\n{aligned(lines)}")
