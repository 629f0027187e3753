"""Every row of the reference tables for the problems on the complex."""

import csv
from pathlib import Path

import pytest

from ddr._command._run import run

TABLES = Path(__file__).resolve().parents[2] / "shared" / "reference"
ROWS = [
    row
    for name in ("stokes", "navier_stokes", "magnetostatics", "quad_rot")
    if TABLES.is_dir()
    for row in csv.DictReader((TABLES / f"{name}.csv").read_text().splitlines())
]


@pytest.mark.parametrize("row", ROWS or [{}], ids=lambda row: " ".join(list(row.values())[:6]))
def test_row(shared, row):
    mesh = row["mesh"] if ":" in row["mesh"] else str(shared / "meshes" / row["mesh"])
    settings = dict(setting.split("=") for setting in row["settings"].split())
    options = {"case": row["case"], "serendipity": row["serendipity"] == "1", "settings": settings}
    summary = run(row["problem"], mesh, int(row["degree"]), **options).summary()
    for column, text in row.items():
        if "." in column and text:
            group, name = column.split(".")
            tolerance = 0 if group == "dims" else float(row["tolerance"])
            assert summary[group][name] == pytest.approx(float(text), rel=tolerance), column
