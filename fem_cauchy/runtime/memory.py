"""How much memory a job may use."""

import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil


def usable_memory() -> int:
    """The bytes of this machine's memory, or of the container's or the batch job's share."""
    shares = [*cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")), *slurm_limits()]
    return min(int(psutil.virtual_memory().total), *shares, 2**63)


def process_memory(ranks_here: int) -> int:
    """The bytes for one of so many ranks on this machine."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(usable_memory() // ranks_here, limit if limit > 0 else 2**63)


def cgroup_limits(membership: Path, root: Path) -> Iterator[int]:
    """Those of this process's control groups and of their parents, in version 1 or 2."""
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, own = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            name, group = "memory.limit_in_bytes" if controllers else "memory.max", Path(own[1:])
            for file in (root / controllers / folder / name for folder in (group, *group.parents)):
                if file.is_file() and (share := file.read_text().strip()).isdigit():
                    yield int(share)


def slurm_limits() -> Iterator[int]:
    """A cluster need not enforce them by control groups. They are in MiB, and 0 means all."""
    names = ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE")
    texts = (os.environ.get(name, "") for name in names)
    node, cpu, cpus = (int(text) if text.isdecimal() else 0 for text in texts)
    if share := node or cpu * cpus:
        yield share * 2**20
