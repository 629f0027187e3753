"""Every writer leaves a pipe, a device or a link what it is."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import ddr
from ddr._command._program import main
from ddr._support.files import check_writable, replacing

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files")
STUDY = ["converge", "stokes", "--dim", "2", "--mesh", "box:2", "-k", "0"]
WRITERS = {
    "m.vtu": (lambda path: ddr.mesh.box(2).write(path), b"<?xml"),
    "m.ele": (lambda path: ddr.mesh.box(2).write(path), b"8 0"),
    "m.typ2": (lambda path: ddr.mesh.box(2, 2).write(path), b"Vertices"),
    "m.pvtu": (lambda path: ddr.write_vtu(path, ddr.mesh.box(2)), b"<?xml"),
    "m.pvd": (lambda path: ddr.TimeSeries(path).write(0, ddr.mesh.box(2)), b"<?xml"),
    "t.csv": (lambda path: main([*STUDY, "--csv", str(path)]), b"mesh,degree"),
    "t.svg": (lambda path: main([*STUDY, "--plot", str(path)]), b"<?xml"),
}


@pytest.mark.filterwarnings("ignore:.*cannot hold the names")
@pytest.mark.parametrize("name", WRITERS)
def test_a_pipe_gets_the_file_and_stays_a_pipe(name, tmp_path):
    write, start = WRITERS[name]
    os.mkfifo(pipe := tmp_path / name)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as end, ThreadPoolExecutor() as pool:
        with open(pipe, "wb"):  # so that the reader waits, and ends even if nothing is written
            os.set_blocking(end.fileno(), True)
            received = pool.submit(end.read)
            write(pipe)
        assert received.result().startswith(start) and pipe.is_fifo()


def test_a_terminal_gets_the_text():
    outer, inner = os.openpty()
    with replacing(os.ttyname(inner)) as scratch:
        scratch.write_text("text")
    assert os.read(outer, 9) == b"text"
    os.close(outer), os.close(inner)


def test_redirected_standard_output_keeps_all_that_is_written_to_it(tmp_path):
    with open(tmp_path / "log", "w") as log:
        print("before", file=log, flush=True)
        subprocess.run([sys.executable, "-m", "ddr", *STUDY, "--csv", "/dev/stdout"], stdout=log, check=True)
        print("after", file=log)
    lines = (tmp_path / "log").read_text().splitlines()
    assert (lines[0], lines[1][:5], lines[-3][:5], lines[-1]) == ("before", "mesh ", "mesh,", "after")


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("text", ["n", "new and longer"])
def test_a_link_stays_and_a_failure_leaves_the_old_text(link, text, tmp_path):
    (file := tmp_path / "file").write_text("old")
    file.chmod(0o640)
    link(file, other := tmp_path / "link")
    with pytest.raises(KeyError), replacing(other) as scratch:
        scratch.write_text("half")
        raise KeyError
    assert file.read_text() == "old"
    with replacing(other) as scratch:
        scratch.write_text(text)
    assert file.read_text() == text and other.samefile(file) and file.stat().st_mode & 0o777 == 0o640
    assert len(list(tmp_path.iterdir())) == 2


def test_a_link_may_lead_to_a_new_file(tmp_path):
    (tmp_path / "link").symlink_to("new")
    with replacing(tmp_path / "link") as scratch:
        scratch.write_text("text")
    assert (tmp_path / "new").read_text() == "text"


@pytest.mark.parametrize(
    ("target", "message"),
    [("missing/file", "no folder .*missing"), ("link", "loop"), (".", "is a folder"), ("x" * 300, "too long")],
)
def test_a_link_that_leads_nowhere_is_refused(target, message, tmp_path):
    (tmp_path / "link").symlink_to(target)
    with pytest.raises(OSError, match=f"cannot write .*link: .*{message}"):
        check_writable(tmp_path / "link")
