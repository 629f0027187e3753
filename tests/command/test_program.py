import csv
import json
import subprocess
import sys

import pytest

import ddr
from ddr._command._program import main


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_solve_prints_one_json_object_and_writes_fields():
    command = [
        sys.executable,
        "-m",
        "ddr",
        *["solve", "stokes", "--mesh", "box:4", "-k", "0", "--json", "-o", "flow.vtu"],
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    summary = json.loads(done.stdout)
    assert not done.stderr
    assert (summary["cells"], summary["dims"]) == (64, {"H1": 125, "Hcurl": 300})
    assert summary["errors"]["u_discrete"] == pytest.approx(0.32987, rel=1e-4)
    assert sum(summary["seconds"].values()) == pytest.approx(2 * summary["seconds"]["total"])
    assert ddr.read_mesh("flow.vtu").num_cells == 64


def test_converge_gives_rates_a_table_and_a_plot(capsys, tmp_path):
    assert (
        main(
            [
                "converge",
                "stokes",
                "--dim",
                "2",
                "--mesh",
                "box:8",
                "box:16",
                "-k",
                "0",
                "1",
                "--csv",
                "e.csv",
                "--plot",
                "e.png",
            ]
        )
        == 0
    )
    rows = list(csv.DictReader((tmp_path / "e.csv").read_text().splitlines()))
    assert [float(row["u_l2_rate"]) for row in rows[1::2]] == pytest.approx([1, 2], abs=0.1)
    assert f"{float(rows[3]['u_l2']):.3e}" in capsys.readouterr().out
    assert (tmp_path / "e.png").read_bytes().startswith(b"\x89PNG")


def test_mesh_commands(capsys):
    for line in ("generate voronoi:3 a.ele", "convert a.ele b.vtu", "generate hexagonal:3 c.typ2", "info b.vtu --json"):
        assert main(["mesh", *line.split()]) == 0
    info = json.loads(capsys.readouterr().out)
    assert (info["dim"], info["cells"], info["betti"], info["measure"]) == (3, 27, [1, 0, 0, 0], pytest.approx(1))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("solve heat", "unknown problem 'heat'; choose from stokes, navier-stokes"),
        ("solve stokes --mesh missing.ele", "missing.ele"),
        ("solve stokes --mesh cube:3", "choose from"),
        ("solve stokes --mesh box:0", "at least 1"),
        ("solve stokes -k -1", "degree must be an integer from 0 to 10"),
        ("solve stokes -k one", "invalid int"),
        ("solve stokes --case vortex", "unknown case 'vortex'; choose from trigonometric"),
        ("solve stokes --scheme fem", "choose from ddr"),
        ("solve stokes --set nu=1", "unknown setting 'nu'; choose from"),
        ("solve stokes --set viscosity", "NAME=VALUE"),
        ("solve stokes --set viscosity=nan", "finite number"),
        ("solve stokes --set viscosity=-1", "positive"),
        ("solve stokes --set boundary=slip", "choose from natural, essential"),
        ("solve stokes --solver lu", "choose from cholmod"),
        ("solve stokes -ksp_monitor", "needs --solver petsc"),
        ("solve stokes --case taylor-green --dim 2", "needs a 3D mesh"),
        ("solve stokes -o nowhere/flow.vtu", "no folder"),
        ("solve stokes -o flow.png", "choose from .vtu"),
        ("converge navier-stokes --case cavity --mesh box:4 -k 0", "no exact solution"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(line, message, capsys):
    assert main(line.split()) == 2
    printed = capsys.readouterr()
    assert not printed.out and printed.err.count("\n") == 1 and message in printed.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mesh generate voronoi:30 out.xyz", "choose from .vtu"),
        ("mesh convert good.vtu out.xyz", "choose from .vtu"),
        ("mesh generate voronoi:30 out.typ2 --dim 3", "holds 2D meshes"),
        ("mesh generate voronoi:30 out.ele --dim 2", "holds 3D meshes"),
        ("mesh generate hexagonal:30 out.ele", "holds 3D meshes"),
        ("mesh generate voronoi:30 taken.ele", "taken.node: it is a folder"),
        ("mesh generate voronoi:30 dangling.vtu", "no folder"),
        ("solve stokes -o dangling.vtu", "no folder"),
        ("solve stokes -o taken.pvtu", "taken_0.vtu: it is a folder"),
        ("solve stokes --case burggraf --dim 3", "needs a 2D mesh"),
        ("solve stokes -k 11", "degree must be"),
        ("solve stokes --solver lu", "choose from"),
        ("solve stokes --set viscosity=0", "positive"),
        ("converge stokes --mesh box:2 missing.vtu", "missing.vtu"),
        ("converge stokes --mesh box:2 bx:4", "choose from box"),
        ("converge stokes --mesh box:2 box:0", "at least 1"),
        ("converge stokes --mesh box:2 hexagonal:4", "hexagonal meshes are 2D"),
        ("converge stokes --mesh box:2 -k 0 -1", "degree must be"),
        ("converge stokes --mesh box:2 --plot e.txt", "choose from .png"),
        ("converge stokes --mesh box:2 --plot e.png --csv ./e.png", "both name"),
        ("converge stokes --mesh box:4 --case cavity", "no exact solution"),
    ],
)
def test_a_mistake_shows_before_any_mesh_is_built(line, message, capsys, tmp_path, monkeypatch):
    ddr.mesh.box(2).write("good.vtu")
    (tmp_path / "dangling.vtu").symlink_to("missing/flow.vtu")
    (tmp_path / "taken.node").mkdir(), (tmp_path / "taken_0.vtu").mkdir()
    for module in ("_run", "_actions"):
        monkeypatch.setattr(f"ddr._command.{module}.mesh_for", lambda *_, **__: pytest.fail("a mesh was built"))
    assert main(line.split()) == 2
    assert message in capsys.readouterr().err
