"""The `ddr` command."""

import argparse
import gc
import json
import logging
import re
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import ddr
from ddr._command import _study as convergence
from ddr._command._run import PROBLEMS, run
from ddr._command.drivers._base import mesh_for
from ddr._output import write_csv
from ddr._support.errors import unknown
from ddr._support.files import check_writable
from ddr._support.mpi import extra, launched, stop, world
from ddr.solvers._direct._factor import THROUGH_PETSC

_MESH_HELP = "a file, or FAMILY:N for about N cells a side (voronoi, box, simplex, hexagonal)"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _problem_options(parser: argparse.ArgumentParser, many: str | None) -> None:
    schemes = dict.fromkeys(name for known in PROBLEMS.values() for name in known)
    parser.add_argument("problem", metavar="PROBLEM", help=", ".join(PROBLEMS))
    parser.add_argument("--mesh", nargs=many, required=bool(many), help=_MESH_HELP)
    parser.add_argument(
        "-k", "--degree", type=int, nargs=many, metavar="K", help="the degree (default 1, or 0 if it must)"
    )
    parser.add_argument("--serendipity", action="store_true", help="use the reduced complex")
    parser.add_argument("--scheme", default="ddr", metavar="NAME", help=", ".join(schemes))
    parser.add_argument("--case", metavar="NAME", help="the exact solution or benchmark; a wrong name lists them")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a setting; likewise")
    parser.add_argument("--solver", metavar="NAME", help="cholmod, pardiso, superlu, petsc (iterative) or mumps")
    parser.add_argument("--dim", type=int, choices=(2, 3), help="of a generated mesh (default: the case's)")
    parser.epilog = "PETSc's own options, such as -ksp_monitor or -curl_pc_type gamg, pass through."
    parser.add_argument("-v", "--verbose", action="store_true", help="log iterations and estimates")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ddr", description=ddr.__doc__)
    parser.add_argument("--version", action="version", version=f"ddr {ddr.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    solve = commands.add_parser("solve", help="solve a problem and print its errors", allow_abbrev=False)
    _problem_options(solve, None)
    solve.add_argument("-o", "--output", metavar="FILE.vtu", help="write the fields (under mpiexec, as .pvtu)")
    solve.add_argument("--json", action="store_true", help="print one JSON object")
    solve.set_defaults(command=_solve)

    converge = commands.add_parser("converge", help="errors and rates over meshes and degrees", allow_abbrev=False)
    _problem_options(converge, "+")
    converge.add_argument("--plot", metavar="FILE", help="draw the errors against h (.png, .pdf, .svg)")
    converge.add_argument("--csv", metavar="FILE", help="write the table")
    converge.set_defaults(command=_converge)

    actions = commands.add_parser("mesh", help="inspect, convert or generate a mesh").add_subparsers(
        required=True, metavar="ACTION"
    )
    for name, purpose in (("info", "describe a mesh"), ("convert", "change the format"), ("generate", "make a mesh")):
        action = actions.add_parser(name, help=purpose, allow_abbrev=False)
        action.add_argument("source", metavar="FAMILY:N" if name == "generate" else "FILE", help=_MESH_HELP)
        if name == "info":
            action.add_argument("--json", action="store_true", help="print one JSON object")
        else:
            action.add_argument("output", metavar="OUT", help="a .vtu, .ele (3D) or .typ2 (2D) file")
        action.add_argument("--dim", type=int, choices=(2, 3), help="of a generated mesh (default 3, or 2 for .typ2)")
        action.add_argument("--no-merge", action="store_true", help="keep coincident points apart, as for a crack")
        action.add_argument(
            "--warped", choices=("split", "error"), default="split", help="what to do with warped faces"
        )
        action.set_defaults(command=_mesh_info if name == "info" else _mesh_write)
    return parser


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    for setting in arguments.set:
        if "=" not in setting:
            raise ValueError(f"--set takes NAME=VALUE, got {setting!r}")
    if arguments.verbose:
        logging.basicConfig(format="%(message)s")
        logging.getLogger("ddr").setLevel(logging.INFO)
    options = {name: getattr(arguments, name) for name in ("scheme", "case", "serendipity", "solver", "dim")}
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
    report = run(arguments.problem, arguments.mesh, arguments.degree, **_options(arguments))
    summary = report.summary()
    if not arguments.json:
        summary["seconds"] = round(report.seconds["total"], 2)
    if _speaks():
        _show(summary, arguments.json)
    if arguments.output:
        ddr.write_vtu(arguments.output, report.mesh, **report.fields)


def _converge(arguments: argparse.Namespace) -> None:
    _check_output(arguments.plot, ".png", ".pdf", ".svg", ".jpg")
    _check_output(arguments.csv)
    rows = convergence.study(arguments.problem, arguments.mesh, arguments.degree or [None], **_options(arguments))
    if not _speaks():
        return
    print(convergence.table(rows))
    if arguments.csv:
        write_csv(arguments.csv, rows)
    if arguments.plot:
        convergence.save_plot(arguments.plot, rows, f"{arguments.problem}, scheme {arguments.scheme}")


def _mesh(arguments: argparse.Namespace) -> ddr.Mesh:
    flat = getattr(arguments, "output", "").lower().endswith(".typ2")
    dim = arguments.dim or (2 if flat else None)
    return mesh_for(
        arguments.source, dim, read=partial(ddr.read_mesh, merge=not arguments.no_merge, warped=arguments.warped)
    )


def _mesh_info(arguments: argparse.Namespace) -> None:
    mesh = _mesh(arguments)
    _show(mesh.info() | {"betti": list(ddr.DDR(mesh, 0).betti)}, arguments.json)


def _mesh_write(arguments: argparse.Namespace) -> None:
    _check_output(arguments.output)
    _mesh(arguments).write(arguments.output)


def _speaks() -> bool:
    return launched() == 1 or world().rank == 0


def _tell(kind: str, message: object) -> None:
    print(f"ddr: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


def _without_petsc_options(words: Sequence[str]) -> list[str]:
    """Start PETSc with each word like -ksp_rtol and the value behind it, and return the other words."""
    ours: list[str] = []
    theirs: list[str] = []
    after_option = False
    for word in words:
        option = bool(re.fullmatch(r"-[a-z]{2,}_\w+", word))
        (theirs if option or (after_option and not re.match(r"--?[a-zA-Z]", word)) else ours).append(word)
        after_option = option
    if theirs:
        if launched() == 1 and not any(word.removeprefix("--solver=") in THROUGH_PETSC for word in ours):
            raise ValueError(f"{theirs[0]} looks like an option of PETSc, which needs --solver petsc or mumps")
        extra("petsc4py").init(["ddr", *theirs])
    return ours


def main(words: Sequence[str] | None = None) -> int:
    """Run the command. The status is 2 for a user's mistake and 1 for a solve that failed."""
    together = False
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _tell("warning", message) if _speaks() else None
        try:
            together = launched() > 1 and world().size > 1
            arguments = _parser().parse_args(_without_petsc_options(sys.argv[1:] if words is None else words))
            arguments.command(arguments)
        except BrokenPipeError:
            return 1
        except (ValueError, OSError, ddr.SolverError, MemoryError) as error:
            report = partial(_tell, "error", str(error) or "out of memory")
            status = 2 if isinstance(error, ValueError | OSError) else 1
            stop(report, status) if together else report()
            return status
        except KeyboardInterrupt:
            return 130
    return 0


def program() -> int:
    """`main` as a whole process. It spares the collector from walking SymPy's objects, on import and on exit."""
    gc.set_threshold(200_000)
    try:
        return main()
    finally:
        gc.freeze()
