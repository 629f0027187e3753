"""The limit of a job, on a mock of /proc and /sys."""

import pytest

from ddr._support.memory import available_bytes

MB = 10**6
V1 = "36 32 0:33 {} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
V2 = "42 32 0:39 {} {} rw shared:9 - cgroup2 cgroup2 rw\n"


def v1(folder, limit, used, cached=0):
    stat = f"inactive_file 0\ntotal_inactive_file {cached * MB}\ntotal_active_file 0\n"
    names = {"memory.limit_in_bytes": int(limit * MB), "memory.usage_in_bytes": used * MB, "memory.stat": stat}
    return {f"sys/fs/cgroup/memory/{folder}/{name}": text for name, text in names.items()}


def v2(folder, limit, used, cached=0):
    stat = f"anon 1\ninactive_file {cached * MB // 2}\nactive_file {cached * MB // 2}\n"
    names = {"memory.max": limit * MB if limit else "max", "memory.current": used * MB, "memory.stat": stat}
    return {f"{folder}/{name}": text for name, text in names.items()}


CASES = {
    "a job under v1": (
        "5:cpu,cpuacct:/other\n4:memory:/slurm/uid_1/job_7/step_0\n0::/\n",
        V1.format("/") + V2.format("/", "/sys/fs/cgroup/unified"),
        v1("", 2**63 / MB, 800) | v1("slurm/uid_1/job_7", 300, 150, 50) | v1("slurm/uid_1/job_7/step_0", 400, 100),
        200,
    ),
    "a job under v2, beside a smaller one": (
        "0::/slurm/job_7/step_0/task_0\n",
        V2.format("/", "/cg"),
        v2("cg/slurm/job_7", 300, 280, 200) | v2("cg/slurm/job_7/step_0", None, 9) | v2("cg/slurm/job_8", 5, 1),
        220,
    ),
    "a group in a container's branch": (
        "4:memory:/docker/abc/job\n",
        V1.format("/docker/abc"),
        v1("", 500, 100) | v1("job", 150, 20),
        130,
    ),
    "a limit alone": ("0::/job\n", "", {"sys/fs/cgroup/job/memory.max": 100 * MB}, 100 - 1.024),
    "no limit": ("0::/job\n", V2.format("/", "/sys/fs/cgroup"), v2("sys/fs/cgroup/job", None, 9), 512),
    "a full job": ("0::/\n", "", v2("sys/fs/cgroup", 100, 101), 0),
}


@pytest.mark.parametrize("case", CASES)
def test_the_tightest_group_decides(case, tmp_path):
    groups, mounts, files, expected = CASES[case]
    process = {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts, "proc/self/status": "VmRSS: 1000 kB"}
    for name, text in (files | process | {"proc/meminfo": "MemAvailable: 500000 kB"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}")
    assert available_bytes(tmp_path) == pytest.approx(expected * MB)
