"""Wall time, CPU time and peak memory of a command and all its child processes.

python benchmarks/measure.py arrhy run mitdb --method sae --method bilstm
"""

import resource
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import psutil


@dataclass(frozen=True)
class Measured:
    status: int
    wall_s: float
    cpu_s: float
    #: Resident memory, sampled five times a second: of all processes together, and of the largest.
    total_mb: float
    largest_mb: float

    def __str__(self) -> str:
        return (
            f"{self.wall_s:.1f} s, {self.cpu_s:.1f} s of CPU, peak {self.total_mb:,.0f} MB in all "
            f"and {self.largest_mb:,.0f} MB in one process, exit status {self.status}"
        )


def measure(command: Sequence[object], **options: Any) -> Measured:
    before, started = _children_cpu_s(), time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], **options)
    total = largest = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            root = psutil.Process(process.pid)
            sizes = [p.memory_info().rss for p in (root, *root.children(recursive=True))]
            total, largest = max(total, sum(sizes)), max(largest, *sizes)
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.2)
    wall_s = time.perf_counter() - started
    return Measured(process.wait(), wall_s, _children_cpu_s() - before, total / 1e6, largest / 1e6)


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    measured = measure(sys.argv[1:])
    print(measured, file=sys.stderr)
    sys.exit(measured.status)
