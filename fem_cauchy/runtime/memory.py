"""How much memory a job may use."""

from pathlib import Path

import psutil


def usable_memory() -> int:
    """The bytes of this machine's memory, or of the container's or the batch job's share."""
    total = int(psutil.virtual_memory().total)
    try:
        own = Path("/proc/self/cgroup").read_text().strip().rpartition("::/")[2]
        root = Path("/sys/fs/cgroup")
        files = [root / folder / "memory.max" for folder in (Path(own), *Path(own).parents)]
        shares = [file.read_text().strip() for file in files if file.is_file()]
    except OSError:
        return total
    return min([total, *(int(share) for share in shares if share.isdigit())])
