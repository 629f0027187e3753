"""Scripts in a process of their own."""

import gc
import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SECONDS = 600


def run_script(script, *arguments, cwd, environment=None, fresh=False):
    """As `python script arguments`. On Linux, unless it must be `fresh`, a fork spares it the imports."""
    words, environment = [str(script), *arguments], {"PYTHONIOENCODING": "utf-8", **(environment or {})}
    if fresh or sys.platform != "linux":
        options = {"stdin": subprocess.DEVNULL, "capture_output": True, "encoding": "utf-8", "timeout": SECONDS}
        return subprocess.run([sys.executable, *words], cwd=cwd, env=os.environ | environment, **options)
    for module in ("ddr._command._program", "sympy", "matplotlib.pyplot", "scipy.sparse.linalg"):
        import_module(module)
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdout", "stderr")]
        child = multiprocessing.get_context("fork").Process(target=_as_main, args=(words, cwd, environment, streams))
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of a fork beside threads
            child.start()
        child.join(SECONDS), child.kill(), child.join()
        return subprocess.CompletedProcess(words, child.exitcode, *(path.read_text("utf-8") for path in streams))


def _as_main(words, cwd, environment, streams):
    gc.freeze()  # or the collector would copy all the parent's pages
    sys.stdout, sys.stderr = (path.open("a", encoding="utf-8") for path in streams)
    os.dup2(sys.stdout.fileno(), 1), os.dup2(sys.stderr.fileno(), 2)
    os.chdir(cwd), os.environ.update(environment)
    outside = [folder for folder in sys.path if Path(folder).parent != ROOT]
    sys.argv, sys.path = words, [str(Path(words[0]).parent), *outside]
    runpy.run_path(words[0], run_name="__main__")
