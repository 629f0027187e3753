import json

import pytest

from ddr._command._program import main


def test_a_surface_is_generated_converted_described_and_solved_on(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["mesh", "generate", "torus:5", "a.vtu"]) == 0
    assert main(["mesh", "convert", "a.vtu", "b.vtu", "--surface"]) == 0
    assert main(["mesh", "info", "b.vtu", "--surface", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["betti"] == [1, 2, 1]
    assert main(["solve", "maxwell", "--mesh", "b.vtu", "--surface", "--set", "time_step=0.05", "--json"]) == 0
    assert max(json.loads(capsys.readouterr().out)["errors"].values()) < 0.1
    assert main(["solve", "maxwell", "--mesh", "b.vtu"]) == 2 and "pass --surface" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve stokes --mesh sphere:9999", "not defined on a surface"),
        ("solve maxwell --mesh sphere:9999 --dim 3", "--dim is 2"),
        ("mesh generate sphere:9999 m.typ2", "a surface in space"),
        ("mesh info box:9999 --surface", "is no surface"),
        ("mesh info ball:3", "sphere, torus"),
    ],
)
def test_mistakes_are_refused_before_the_mesh_is_built(words, message, capsys):
    assert main(words.split()) == 2 and message in capsys.readouterr().err
