"""Redraw the pictures in docs/img: all of them, or those of the pages, examples and problems named."""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from pages import ROOT, drawn, read_pages, script
from PIL import Image

PROBLEMS = {
    "cavity": {"flow.png": "output/cavity.png"},
    "schaefer_turek": {"shedding.png": "output/schaefer_turek_shedding.png"},
}


def sources():
    """For the path of each source, Python's arguments to run it, and where each of its pictures then is."""
    found = {f"problems/{name}.py": ([ROOT / "problems" / f"{name}.py"], files) for name, files in PROBLEMS.items()}
    for path in sorted((ROOT / "examples").glob("*.py")):
        found[f"examples/{path.name}"] = (
            [ROOT / "scripts/gallery.py", path],
            {f"example-{path.stem}.png": "example.png"},
        )
    for name, page in read_pages().items():
        if files := drawn(page):
            found[name] = ["-c", script(page, petsc=False)], {file: file for file in files}
    return found


def redraw(arguments, files):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with TemporaryDirectory() as folder:
        environment = os.environ | {"MPLBACKEND": "Agg", "PATH": path}
        if subprocess.run([sys.executable, *arguments], cwd=folder, env=environment).returncode:
            sys.exit(f"Could not draw {', '.join(files)}")
        for name, place in files.items():  # a palette takes a third of the bytes
            picture = Image.open(Path(folder, place)).convert("RGB")
            picture.quantize(256, kmeans=1).save(ROOT / "docs/img" / name, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="such as plots, tutorials, fin, examples or problems/cavity.py")
    names, known = set(parser.parse_args().names), sources()
    aliases = {source: {source, Path(source).stem, Path(source).parent.name} for source in known}
    if unknown := names.difference(*aliases.values()):
        parser.error(f"{min(unknown)} draws no picture; these do: {', '.join(known)}")
    for source, job in known.items():
        if not names or names & aliases[source]:
            print(f"== {source}", flush=True)
            redraw(*job)
