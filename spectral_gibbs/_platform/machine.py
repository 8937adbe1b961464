"""The cores and the memory that this process may use.

Batch schedulers, systemd and containers set limits on a control group or on any of its ancestors.
"""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

from . import current_device, default_device

_PROCESS = Path("/proc/self")
_TRIFLE = 1e6  # So few bytes are not worth asking the system about.

# The files of version 2 of control groups, and of version 1.
_MEMORY_LIMITS = ("memory.max", "memory.high", "memory.limit_in_bytes")
_MEMORY_USES = ("memory.current", "memory.usage_in_bytes")
_CPU_QUOTAS = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def num_cores() -> int:
    """The number of cores that this process may use, within its affinity and its quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    counts = [cores or 1]
    for group in _control_groups("cpu"):
        for names in _CPU_QUOTAS:
            match _words(group, *names):
                case [quota, period] if quota.isdigit():
                    counts.append(math.ceil(int(quota) / int(period)))
    return min(counts)


def host_bytes() -> int:
    """The host's free memory, within any limits on this process."""
    free = [psutil.virtual_memory().available]
    for group in _control_groups("memory"):
        limits = [int(word) for word in _words(group, *_MEMORY_LIMITS) if word.isdigit()]
        free += [limit - _bytes_in_use(group) for limit in limits]
    return max(min(free), 0)


def device_bytes() -> int:
    """The size of one device's memory; on a CPU, what is free."""
    stats = default_device().memory_stats() if current_device().has_own_memory else None
    return (stats or {}).get("bytes_limit") or host_bytes()


def check_memory(purpose: str, needed: float, remedy: str = "Use a larger machine.") -> None:
    """Raise a `MemoryError` now if an allocation of so many bytes would not fit.

    The system may grant such an allocation, and then kill the process when it is filled.
    """
    if needed > _TRIFLE and needed > (free := host_bytes()):
        raise MemoryError(
            f"{purpose} needs about {gigabytes(needed)} of memory, and {gigabytes(free)} is "
            f"available. {remedy}"
        )


def gigabytes(size: float) -> str:
    """A number of bytes, as text for a message."""
    return f"{size / 1e9:,.{1 if size >= 1e9 else 3}f} GB"


def _bytes_in_use(group: Path) -> int:
    """Cached files do not count, since the kernel gives their memory back."""
    if not (used := _words(group, *_MEMORY_USES)):
        return psutil.Process().memory_info().rss
    words = _words(group, "memory.stat")
    stats = dict(zip(words[::2], map(int, words[1::2]), strict=False))
    cached = (stats.get(f"total_{k}", stats.get(k, 0)) for k in ("active_file", "inactive_file"))
    return int(used[0]) - sum(cached)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's groups, and of their ancestors."""
    entries = (line.split(":", 2) for line in _text(_PROCESS / "cgroup").splitlines())
    paths = {name: PurePosixPath(path) for _, names, path in entries for name in names.split(",")}
    for line in _text(_PROCESS / "mountinfo").splitlines():
        _, _, _, root, folder, *_, kind, _, options = line.split(" ")
        if kind == "cgroup2" or (kind == "cgroup" and controller in options.split(",")):
            path = paths.get("" if kind == "cgroup2" else controller, PurePosixPath(root))
            inside = path.relative_to(root) if path.is_relative_to(root) else PurePosixPath()
            yield from (Path(folder, each) for each in (inside, *inside.parents))


def _words(folder: Path, *names: str) -> list[str]:
    return [word for name in names for word in _text(folder / name).split()]


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text(errors="replace")
    return ""
