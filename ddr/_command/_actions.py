"""What each command does. Each checks where its results will go before it starts."""

import argparse
import json
import logging
from functools import partial
from pathlib import Path
from typing import Any

import ddr
from ddr._command._csv import write_csv
from ddr._command._meshes import check_mesh_output, foreseen, is_surface, mesh_for
from ddr._command._run import Job, run
from ddr._convergence import panels
from ddr._output._files import index_and_piece
from ddr._support.errors import integer, unknown
from ddr._support.files import check_writable, replacing
from ddr._support.mpi import launched, world
from ddr._support.progress import timing


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    for setting in arguments.set:
        if "=" not in setting:
            raise ValueError(f"--set takes NAME=VALUE, got {setting!r}")
    if arguments.verbose:
        logging.basicConfig(format="%(message)s")
        logging.getLogger("ddr").setLevel(logging.INFO)
    names = "scheme", "case", "serendipity", "solver", "dim", "refine", "surface"
    options = {name: getattr(arguments, name) for name in names}
    return options | {"settings": dict(setting.split("=", 1) for setting in arguments.set)}


def _check_output(path: str | None, *suffixes: str) -> None:
    if path is not None and check_writable(path).suffix.lower() not in suffixes and suffixes:
        raise unknown(f"extension of {path}:", Path(path).suffix, suffixes)


def _show(summary: dict[str, Any], as_json: bool) -> None:
    def text(value: Any) -> str:
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    if as_json:
        print(json.dumps(summary))
        return
    for name, value in summary.items():
        if isinstance(value, dict):
            print(name + ("" if value else " " * (24 - len(name)) + "none"))
            for key, entry in value.items():
                print(f"  {key:<21} {text(entry)}")
        else:
            print(f"{name:<23} {text(value)}")


def _solve(arguments: argparse.Namespace) -> None:
    _check_output(arguments.output, ".vtu", ".pvtu")
    if arguments.subdivide is not None and integer("--subdivide", arguments.subdivide, 1) and not arguments.output:
        raise ValueError("--subdivide concerns the file of -o, and there is none")
    if arguments.output and (launched() > 1 or arguments.output.lower().endswith(".pvtu")):
        for path in index_and_piece(Path(arguments.output), world().rank if launched() > 1 else 0):
            check_writable(path)
    report = run(arguments.problem, arguments.mesh, arguments.degree, **_options(arguments))
    summary = report.summary()
    if not arguments.json:
        summary["seconds"] = round(report.seconds["total"], 2)
    if speaks():
        _show(summary, arguments.json)
    if arguments.output:
        ddr.write_vtu(arguments.output, report.mesh, subdivide=arguments.subdivide, **report.fields)


def _converge(arguments: argparse.Namespace) -> None:
    _check_output(arguments.plot, ".png", ".pdf", ".svg", ".jpg")
    _check_output(arguments.csv)
    if arguments.csv and arguments.plot and Path(arguments.csv).resolve() == Path(arguments.plot).resolve():
        raise ValueError(f"--csv and --plot both name {arguments.plot}")
    job = Job(arguments.problem, **_options(arguments))
    if not job.case.exact:
        raise ValueError("this case has no exact solution, so there is no error to follow")

    def measured(mesh: ddr.Mesh, degree: int) -> dict[str, float]:
        with timing() as seconds:
            report = job.solve(mesh, degree)
        return {"h": report.h, "unknowns": sum(report.dims.values()), "seconds": seconds["total"], **report.errors}

    degrees = [job.degree(degree) for degree in arguments.degree or [None]]
    study = ddr.convergence(measured, job.meshes(arguments.mesh), degrees)
    for row in study.rows:
        row["mesh"] = Path(arguments.mesh[int(row["mesh"])]).name
    if not speaks():
        return
    print(study)
    if arguments.csv:
        write_csv(arguments.csv, study.rows)
    if arguments.plot:
        from matplotlib.figure import Figure

        figure = panels(study, list(study.errors), Figure, lambda k: k + 1)
        figure.suptitle(f"{arguments.problem}, scheme {arguments.scheme}")
        with replacing(arguments.plot) as scratch:
            figure.savefig(scratch, dpi=130)


def _mesh(arguments: argparse.Namespace, dim: int | None) -> ddr.Mesh:
    surface = is_surface(arguments.source, arguments.surface)
    read = partial(ddr.read_mesh, merge=not arguments.no_merge, warped=arguments.warped, surface=surface)
    return mesh_for(arguments.source, dim, read=read)


def _mesh_info(arguments: argparse.Namespace) -> None:
    mesh = _mesh(arguments, arguments.dim)
    _show(mesh.info() | {"betti": list(ddr.DDR(mesh, 0).betti)}, arguments.json)


def _mesh_write(arguments: argparse.Namespace) -> None:
    dim = arguments.dim or (2 if arguments.output.lower().endswith(".typ2") else None)
    check_mesh_output(
        arguments.output, foreseen(arguments.source, dim), is_surface(arguments.source, arguments.surface)
    )
    _mesh(arguments, dim).write(arguments.output)


def speaks() -> bool:
    return launched() == 1 or world().rank == 0


ACTIONS = {"solve": _solve, "converge": _converge, "mesh info": _mesh_info, "mesh write": _mesh_write}
