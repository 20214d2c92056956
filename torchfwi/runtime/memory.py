"""Refusing what cannot fit in memory, before it is allocated."""

import re
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from torchfwi.core.errors import InputError

# A container's or a batch job's limit, in versions 2 and 1 of Linux's control groups.
_LIMITS = (("", "memory.max"), ("memory", "memory.limit_in_bytes"))


@cache
def machine_memory() -> float:
    """Bytes that this process may use. Infinite where the system does not say."""
    limits = [psutil.virtual_memory().total or float("inf")]
    with suppress(ImportError, OSError):
        limits += _left_by_ulimit()
    groups = {"/"}
    with suppress(OSError):
        groups |= {line.split(":")[-1] for line in Path("/proc/self/cgroup").read_text().split()}
    for group in groups:
        for place in (Path(group), *Path(group).parents):
            for controller, name in _LIMITS:
                with suppress(ValueError, OSError):
                    file = Path("/sys/fs/cgroup", controller, *place.parts[1:], name)
                    limits.append(int(file.read_text()))
    return min(limits)


def _left_by_ulimit() -> list[int]:
    """Of the address space and of the data segment, after what the libraries have taken."""
    import resource

    status, left = Path("/proc/self/status").read_text(), []
    for kind, name in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        limit, used = resource.getrlimit(kind)[0], re.search(rf"{name}:\s*(\d+)", status)
        if limit != resource.RLIM_INFINITY:
            left.append(max(0, limit - 1024 * int(used[1] if used else 0)))
    return left


def check_fits(size: float, what: str, remedy: str) -> None:
    """Refuse ``what``, which needs ``size`` bytes, if that is more than there is."""
    if size > machine_memory():
        raise InputError(
            f"{what} needs about {size / 2**30:.3g} GB, and this process may use "
            f"{machine_memory() / 2**30:.3g} GB. {remedy}"
        )
