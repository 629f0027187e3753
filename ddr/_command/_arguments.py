"""The command's arguments, and those that pass through to PETSc."""

import argparse
import re
from collections.abc import Sequence
from typing import NoReturn

import ddr
from ddr._command._run import PROBLEMS
from ddr._support.mpi import extra, launched
from ddr.solvers._direct._methods import THROUGH_PETSC

_MESH_HELP = "a file, or FAMILY:N for about N cells a side (voronoi, box, simplex, hexagonal, sphere, torus)"
_SURFACE_HELP = "read the file's polygons as a surface in space"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _problem_options(parser: argparse.ArgumentParser, many: str | None) -> None:
    schemes = dict.fromkeys(name for known in PROBLEMS.values() for name in known)
    parser.add_argument("problem", metavar="PROBLEM", help=", ".join(PROBLEMS))
    parser.add_argument("--mesh", nargs=many, required=bool(many), help=_MESH_HELP)
    parser.add_argument("--surface", action="store_true", help=_SURFACE_HELP)
    parser.add_argument(
        "--refine", type=int, default=0, metavar="N", help="refine the mesh N times (under mpiexec, part by part)"
    )
    parser.add_argument(
        "-k", "--degree", type=int, nargs=many, metavar="K", help="the degree (default 1, or what it must be)"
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
    solve.add_argument("--subdivide", type=int, metavar="N", help="write them on cells cut N times along an edge")
    solve.add_argument("--json", action="store_true", help="print one JSON object")
    solve.set_defaults(command="solve")

    converge = commands.add_parser("converge", help="errors and rates over meshes and degrees", allow_abbrev=False)
    _problem_options(converge, "+")
    converge.add_argument("--plot", metavar="FILE", help="draw the errors against h (.png, .pdf, .svg)")
    converge.add_argument("--csv", metavar="FILE", help="write the table")
    converge.set_defaults(command="converge")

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
        action.add_argument("--surface", action="store_true", help=_SURFACE_HELP)
        action.add_argument("--no-merge", action="store_true", help="keep coincident points apart, as for a crack")
        action.add_argument(
            "--warped", choices=("split", "error"), default="split", help="what to do with warped faces"
        )
        action.set_defaults(command="mesh info" if name == "info" else "mesh write")
    return parser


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


def parsed(words: Sequence[str]) -> argparse.Namespace:
    return _parser().parse_args(_without_petsc_options(words))
