"""The most memory that a process has held, on any system."""

import sys

import psutil


def peak_mb(with_children: bool = False) -> float:
    """Of this process, and if asked its largest ended child. Windows does not tell the latter."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    whose = [resource.RUSAGE_SELF, *[resource.RUSAGE_CHILDREN] * with_children]
    peak = sum(resource.getrusage(who).ru_maxrss for who in whose)
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6
