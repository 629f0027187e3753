"""Options, tables and the folder of the pictures."""

import argparse
from pathlib import Path

import ddr

HARDCORE = "HArDCore3D 8.0, the C++ code of the method's authors"


def quick(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="coarse meshes, in a few seconds")
    return parser.parse_args().quick


def output(name):
    Path("output").mkdir(exist_ok=True)
    return Path("output", name)


def show(title, lines):
    """Print rows in columns, under a title."""
    cells = [[str(cell) for cell in line] for line in lines]
    widths = [2 + max(len(line[i]) for line in cells) for i in range(len(cells[0]))]
    text = (line[0].ljust(widths[0] - 2) + "".join(map(str.rjust, line[1:], widths[1:])) for line in cells)
    print(title, *text, "", sep="\n", flush=True)


def compare(title, measure, names, references, coarse):
    """Print `measure(mesh, k, serendipity)` beside `references`: a figure a name, by (cubes a side, k, serendipity)."""
    lines = [["mesh", "k", "serendipity", *(heading for name in names for heading in (name, "reference"))]]
    for (n, k, serendipity), figures in list(references.items())[: 1 if coarse else None]:
        measured = measure(ddr.mesh.box(n), k, serendipity)
        pairs = zip((measured[name] for name in names), figures, strict=True)
        lines.append([f"box:{n}", k, "yes" if serendipity else "no", *(f"{x:.6f}" for pair in pairs for x in pair)])
    show(f"{title} beside those of {HARDCORE}.", lines)


def converge(title, errors, names, coarse, picture):
    """Print and plot `errors(mesh, k, serendipity)` on Voronoi meshes of the unit cube."""
    sides = {0: (3, 4)} if coarse else {0: (4, 8, 16), 1: (4, 6, 8, 10), 2: (4, 6, 8)}
    study = ddr.convergence(
        lambda mesh, k: errors(mesh, k, True), lambda k: {f"voronoi:{n}": ddr.mesh.voronoi(n) for n in sides[k]}, sides
    )
    figure = study.plot(*names)
    figure.suptitle(f"{title}, on Voronoi meshes")
    figure.savefig(path := output(picture), dpi=130)
    print(f"{title}, on Voronoi meshes with serendipity. The theory gives the rate k + 1.")
    print(study.table(*names), f"Wrote {path}\n", sep="\n", flush=True)


def scale_pressure(errors, scale, coarse):
    """Print the error of the velocity in `errors(mesh, k, serendipity, scale)` as the pressure grows."""
    n, degrees = (3, (0,)) if coarse else (4, (0, 1, 2))
    lines = [["k", "λ = 1", f"λ = {scale:g}", "relative change"]]
    for k in degrees:
        before, after = (errors(ddr.mesh.voronoi(n), k, True, factor)["u_discrete"] for factor in (1, scale))
        lines.append([k, f"{before:.8f}", f"{after:.8f}", f"{abs(after / before - 1):.0e}"])
    show(f"u_discrete on voronoi:{n} with the pressure multiplied by λ. The theory gives no change.", lines)


def flow_errors(X, flow, u, grad_p):
    """Of u and grad p in Hcurl: against the interpolate in the discrete norm, and against the field itself in L2."""
    V, found = X.Hcurl, {"unknowns": X.H1.dim + X.Hcurl.dim}
    for name, dofs, exact in (("u", flow.velocity.dofs, u), ("grad_p", X.grad @ flow.pressure.dofs, grad_p)):
        interpolate = V.interpolate(exact)
        found[f"{name}_discrete"] = V.norm(dofs - interpolate) / V.norm(interpolate)
        found[f"{name}_l2"] = V.field(dofs).error(exact)
    return found
