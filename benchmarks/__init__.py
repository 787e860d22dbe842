"""Speed and memory against their targets. docs/reference/performance.md gives the method and the figures."""

import os

LOOPBACK = "127.0.0.1"
CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)


def pin(cores: int) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, CORES[-cores:])
