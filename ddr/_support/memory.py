"""The memory of this process."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import numpy as np

_UNREADABLE = (OSError, ValueError, AttributeError, ImportError)
# For each version of control groups: the usual mount, the files of the limit and the use, and the prefix of totals.
_CGROUPS = {
    "cgroup2": ("/sys/fs/cgroup", "memory.max", "memory.current", ""),
    "cgroup": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def _number_after(path: str | Path, key: str = "") -> float:
    words = Path(path).read_text().split()
    return float(words[words.index(key) + 1 if key else 0])


def _groups(system: Path) -> Iterator[tuple[str, Path]]:
    """The version and the folder of this process's control groups, and of their ancestors."""
    own, mounts = dict.fromkeys(_CGROUPS, "/"), {kind: ("/", names[0]) for kind, names in _CGROUPS.items()}
    with suppress(*_UNREADABLE):
        for line in (system / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                own["cgroup" if controllers else "cgroup2"] = group
        for line in (system / "proc/self/mountinfo").read_text().splitlines():
            mount, (kind, *_, options) = (half.split() for half in line.split(" - ", 1))
            if kind == "cgroup2" or (kind == "cgroup" and "memory" in options.split(",")):
                mounts[kind] = mount[3], mount[4]  # a container mounts a branch of the tree
    for kind, (branch, folder) in mounts.items():
        path = PurePosixPath(own[kind])
        below = path.relative_to(branch) if path.is_relative_to(branch) else PurePosixPath()
        yield from ((kind, system / folder.lstrip("/") / level) for level in (below, *below.parents))


def _room_in_groups(system: Path) -> Iterator[float]:
    """Each group's limit, less what all its processes hold. Cached files do not count, since they give way."""
    for kind, folder in _groups(system):
        _, limit_file, use_file, prefix = _CGROUPS[kind]
        with suppress(*_UNREADABLE):
            if (limit := _number_after(folder / limit_file)) > 2**62:
                continue
            try:
                cached = sum(_number_after(folder / "memory.stat", f"{prefix}{age}active_file") for age in ("", "in"))
                used = _number_after(folder / use_file) - cached
            except _UNREADABLE:
                used = 1024 * _number_after(system / "proc/self/status", "VmRSS:")
            yield limit - used


def available_bytes(system: Path = Path("/")) -> float:
    """The least of the machine's free memory, the job's or container's limit and the process's; infinite if unknown."""
    limits = [float("inf"), *_room_in_groups(system)]
    with suppress(*_UNREADABLE):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(*_UNREADABLE):
        limits.append(1024 * _number_after(system / "proc/meminfo", "MemAvailable:"))
    with suppress(*_UNREADABLE):
        import resource

        for kind, used in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(limit - 1024 * _number_after(system / "proc/self/status", used))
    return max(0.0, min(limits))


def release_heap() -> None:
    """Hand freed memory back to the system. glibc keeps the pages of small arrays, which a factor cannot reuse."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


@cache
def keep_small_arrays() -> None:
    """Free one block of just under 32 MiB. glibc then reuses smaller ones, and faults in no new pages for them."""
    np.empty(2**25 - 2**14, dtype=np.uint8)
