"""Writes that either finish or leave the old file, and that leave a link, a pipe or a device what it is."""

import errno
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_MOST_LINKS = 40


def _followed(path: Path) -> Path | int:
    """Where the links of a path lead: to a path, or to one of our own descriptors, as /dev/stdout does."""
    target = path
    for _ in range(_MOST_LINKS):
        target = Path(os.path.realpath(target.parent), target.name)
        if own := re.fullmatch(rf"/(?:dev|proc/{os.getpid()})/fd/(\d+)", target.as_posix()):
            return int(own[1])
        if not os.path.islink(target):
            return target
        target = target.parent / target.readlink()
    raise OSError(f"cannot write {path}: its links form a loop")


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Refuse a path that cannot be written, before the work that would fill it."""
    path = Path(path)
    target = _followed(path)
    if isinstance(target, int):
        try:
            os.write(target, b"")
        except OSError:
            raise PermissionError(f"cannot write {path}: it is not open for writing") from None
        return path
    if not os.path.isdir(target.parent):
        folder = target.parent if path.is_symlink() else path.parent
        raise FileNotFoundError(f"cannot write {path}: there is no folder {folder}")
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        try:
            tempfile.TemporaryFile(dir=target.parent).close()
        except OSError as error:
            raise PermissionError(f"cannot write {path}: the folder is read-only ({error.strerror})") from None
        return path
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror}") from None
    if stat.S_ISDIR(mode):
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if stat.S_ISSOCK(mode) or stat.S_ISBLK(mode):
        raise OSError(f"cannot write {path}: it is a {'socket' if stat.S_ISSOCK(mode) else 'disk'}")
    if not os.access(target, os.W_OK):
        raise PermissionError(f"cannot write {path}: it is read-only")
    return path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same name, whose contents become those of `path` if the block succeeds."""
    path = check_writable(path)
    target = _followed(path)
    spot = target if isinstance(target, Path) and _replaceable(target) else None
    with tempfile.TemporaryDirectory(dir=spot.parent if spot else None, prefix=".ddr-") as folder:
        scratch = Path(folder) / path.name
        yield scratch
        if not (spot and _moved(scratch, spot)):
            _pour(scratch, target)


def _replaceable(target: Path) -> bool:
    """Whether a new file under the same name would be the same to all who use it."""
    if not target.exists():
        return True
    status = target.stat()
    ours = not hasattr(os, "geteuid") or status.st_uid == os.geteuid()
    return stat.S_ISREG(status.st_mode) and status.st_nlink == 1 and ours and os.access(target.parent, os.W_OK)


def _moved(scratch: Path, target: Path) -> bool:
    if target.exists():
        with suppress(OSError, AttributeError):
            os.chown(scratch, -1, target.stat().st_gid)
        shutil.copymode(target, scratch)
    try:
        os.replace(scratch, target)
    except OSError as error:
        if error.errno != errno.EBUSY:  # a file that is mounted by itself, as in a container
            raise
        return False
    return True


def _pour(scratch: Path, target: Path | int) -> None:
    """Copy into what is there. A plain file first grows to its new size, so that a full disk leaves it as it was."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, ValueError, OSError):
            stream.flush()
    descriptor = (
        os.dup(target) if isinstance(target, int) else os.open(target, os.O_WRONLY | getattr(os, "O_BINARY", 0))
    )
    with scratch.open("rb") as source, open(descriptor, "wb") as sink:
        plain = isinstance(target, Path) and target.is_file()
        old, new = os.fstat(descriptor).st_size, scratch.stat().st_size
        if plain and new > old and hasattr(os, "posix_fallocate"):
            try:
                os.posix_fallocate(descriptor, old, new - old)
            except OSError:
                sink.truncate(old)
                raise
        shutil.copyfileobj(source, sink)
        if plain:
            sink.truncate()
