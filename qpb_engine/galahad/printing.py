"""What a positive `print_level` shows."""

from __future__ import annotations

import math

from qpb_engine.galahad.information import outcome
from qpb_engine.galahad.options import Settings
from qpb_engine.result import Iteration, Result

_COLUMNS = ("primal", "dual", "compl.", "barrier", "step", "radius")


class Printer:
    """A callback that prints the iterations from `start_print` to `stop_print`."""

    def __init__(self, settings: Settings) -> None:
        prefix = settings["prefix"]
        quoted = len(prefix) > 1 and prefix[0] == prefix[-1] and prefix[0] in "'\""
        self._prefix = prefix[1:-1] if quoted else prefix
        self._first = settings["start_print"]
        self._last = settings["stop_print"] if settings["stop_print"] >= 0 else math.inf
        self._needs_header = True

    def __call__(self, step: Iteration) -> None:
        if not self._first <= step.number <= self._last:
            return
        if self._needs_header:
            self._needs_header = False
            self._print(f" iter {'phase':14} {'objective':>15}" + "".join(f"{name:>9}" for name in _COLUMNS))
        errors = step.primal_error, step.dual_error, step.complementarity_error
        figures = "".join(f"{value:9.1e}" for value in (*errors, step.barrier, step.step_length, step.radius))
        self._print(f"{step.number:5} {step.phase:14} {step.objective:15.7e}{figures}")

    def conclude(self, result: Result) -> None:
        code, meaning = outcome(result)
        self._print(
            f" status {code}: {meaning}; objective {result.objective:.10g}, {result.iterations} iterations"
        )
        self._needs_header = True

    def _print(self, line: str) -> None:
        print(self._prefix + line, flush=True)
