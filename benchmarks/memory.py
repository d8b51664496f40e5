"""The peak resident memory of this process. Only Linux lets a process reset its peak."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.report import Figures

RESET_PEAK = "5"  # see proc_pid_clear_refs(5)


def _peak_bytes() -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


@contextmanager
def watch_memory(figures: Figures) -> Iterator[None]:
    """Records `peak_bytes`, of the whole process, and `added_bytes`, its rise within the block."""
    try:
        Path("/proc/self/clear_refs").write_text(RESET_PEAK)
        before = _peak_bytes()
    except OSError:
        before = None
    yield
    if before is not None:
        peak = _peak_bytes()
        figures.update(peak_bytes=peak, added_bytes=peak - before)
