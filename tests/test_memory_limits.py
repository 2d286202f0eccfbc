"""The memory limit of a container or a batch job, read from a mock of the kernel's files."""

import pytest

from crpslearn import _memory

GB = 10**9
V2 = "30 25 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = "40 36 0:36 {} /sys/fs/cgroup/memory rw,relatime - cgroup cgroup rw,memory"
CPU = "37 36 0:33 / /sys/fs/cgroup/cpu rw,relatime - cgroup cgroup rw,cpu"
SYSTEMS = {
    "a container under v2": ("0::/", V2, {"memory.max": GB}),
    "a Slurm job under v2": (
        "0::/slurm/job_7/step_0",
        V2,
        {"slurm/job_7/step_0/memory.max": "max", "slurm/job_7/memory.max": GB},
    ),
    "systemd's MemoryHigh": (
        "0::/system.slice/daily.service",
        V2,
        {"system.slice/daily.service/memory.high": GB, "system.slice/memory.max": 5 * GB},
    ),
    "a Slurm job under v1": (
        "5:cpu:/other\n4:memory:/slurm/job_7\n0::/",
        f"{CPU}\n{V1.format('/')}",
        {
            "memory/slurm/job_7/memory.limit_in_bytes": GB,
            "memory/memory.limit_in_bytes": 2**63 - 4096,
        },
    ),
    "a container under v1": (
        "4:memory:/docker/abc",
        V1.format("/docker/abc"),
        {"memory/memory.limit_in_bytes": GB},
    ),
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_least_limit_above_the_process_is_found(tmp_path, system):
    groups, mounts, limits = SYSTEMS[system]
    files = {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}
    files |= {f"sys/fs/cgroup/{name}": limit for name, limit in limits.items()}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert _memory.group_limit(tmp_path) == GB


def test_a_system_without_control_groups_has_no_limit(tmp_path):
    assert _memory.group_limit(tmp_path) is None


def test_the_limit_bounds_what_is_available(monkeypatch):
    monkeypatch.setattr(_memory, "group_limit", lambda: GB)
    assert 0 <= _memory.available_memory() < GB
