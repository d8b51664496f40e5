"""What a positive `print_level` shows."""

from __future__ import annotations

import math

from qpb_engine.display import IterationTable
from qpb_engine.galahad.information import outcome
from qpb_engine.galahad.options import Settings
from qpb_engine.progress import Iteration
from qpb_engine.result import Result


class Printer:
    """A callback that prints the iterations from `start_print` to `stop_print`."""

    def __init__(self, settings: Settings) -> None:
        prefix = settings["prefix"]
        quoted = len(prefix) > 1 and prefix[0] == prefix[-1] and prefix[0] in "'\""
        self._prefix = prefix[1:-1] if quoted else prefix
        self._first = settings["start_print"]
        self._last = settings["stop_print"] if settings["stop_print"] >= 0 else math.inf
        self._table: IterationTable | None = None  # of the present solve

    def __call__(self, step: Iteration) -> None:
        if self._first <= step.number <= self._last:
            self._table = self._table or IterationTable(prefix=self._prefix, radius=True)
            self._table(step)

    def conclude(self, result: Result) -> None:
        code, meaning = outcome(result)
        figures = f"objective {result.objective:.10g}, {result.iterations} iterations"
        print(f"{self._prefix} status {code}: {meaning}; {figures}", flush=True)
        self._table = None
