"""How much memory this process may still take, on a bare machine or under a control group."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

#: By the type of the mounted file system: the files of a group that each hold a limit in bytes.
_LIMIT_FILES = {"cgroup2": ("memory.max", "memory.high"), "cgroup": ("memory.limit_in_bytes",)}


def available_memory() -> int:
    """In bytes. psutil alone sees the host, and not the limit of a container, Slurm or systemd."""
    available = int(psutil.virtual_memory().available)
    limit = group_limit()
    if limit is None:
        return available
    return max(0, min(available, limit - int(psutil.Process().memory_info().rss)))


def group_limit(root: Path = Path("/")) -> int | None:
    """The least memory limit of this process's control groups and of the groups above them."""
    limits = []
    for file in _limit_files(root):
        # A group without a limit holds "max", or has no such file.
        with suppress(OSError, ValueError):
            limits.append(int(file.read_text()))
    return min(limits, default=None)


def _limit_files(root: Path) -> Iterator[Path]:
    groups = _own_groups(root)
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, source = (part.split() for part in line.partition(" - "))
        kind = source[0] if source else ""
        if kind not in groups or (kind == "cgroup" and "memory" not in source[-1].split(",")):
            continue
        # A container has only its own part of the tree mounted.
        group, top = groups[kind], mount[3]
        inside = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
        for folder in (inside, *inside.parents):
            yield from (root / mount[4].lstrip("/") / folder / name for name in _LIMIT_FILES[kind])


def _own_groups(root: Path) -> dict[str, PurePosixPath]:
    groups = {}
    for line in _lines(root / "proc/self/cgroup"):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:
            groups["cgroup2"] = PurePosixPath(path)
        elif "memory" in controllers.split(","):
            groups["cgroup"] = PurePosixPath(path)
    return groups


def _lines(file: Path) -> list[str]:
    try:
        return file.read_text(errors="replace").splitlines()
    except OSError:
        return []
