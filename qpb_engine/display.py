"""The table of iterations that every way into the engine prints, and the lines that close it."""

from __future__ import annotations

from math import inf
from time import monotonic
from typing import TextIO

from qpb_engine.progress import Iteration, Progress, relative_gap
from qpb_engine.result import Result

_COLUMNS = ("primal", "dual", "gap", "barrier", "step", "radius")
_SEARCH_COLUMNS = f"{'nodes':>10} {'open':>9} {'best':>16} {'bound':>16} {'gap':>9}"
_SEARCH_SECONDS = 1.0


class IterationTable:
    """A callback that prints a line an iteration. The header waits, as an error may come first.

    A search gets a line for each better point, one every second, and one at its end.

    Parameters
    ----------
    file
        Where to print; by default, standard output.
    prefix
        What each line starts with.
    radius
        Whether to add a column for the trust region's radius.
    """

    def __init__(self, file: TextIO | None = None, prefix: str = "", radius: bool = False) -> None:
        self._file, self._prefix, self._columns = file, prefix, len(_COLUMNS) - (not radius)
        self._started = False
        self._best: float | None = None  # in a search's last line
        self._due = 0.0

    def __call__(self, step: Iteration | Progress) -> None:
        if isinstance(step, Progress):
            self._show_search(step)
            return
        if not self._started:
            self._started = True
            self._print("iter", "phase", "objective", list(_COLUMNS))
        errors = step.primal_error, step.dual_error, step.complementarity_error
        figures = [f"{value:.2e}" for value in (*errors, step.barrier, step.step_length, step.radius)]
        self._print(str(step.number), step.phase, f"{step.objective:.8e}", figures)

    def _show_search(self, step: Progress) -> None:
        if self._best is None:
            print(self._prefix + _SEARCH_COLUMNS, file=self._file)
        elif step.objective == self._best and step.open_nodes and monotonic() < self._due:
            return
        self._best, self._due = step.objective, monotonic() + _SEARCH_SECONDS
        figures = f"{step.objective:>16.8e} {step.lower_bound:>16.8e} {step.gap:>9.2e}"
        print(f"{self._prefix}{step.nodes:>10} {step.open_nodes:>9} {figures}", file=self._file, flush=True)

    def _print(self, number: str, phase: str, objective: str, figures: list[str]) -> None:
        rest = " ".join(f"{figure:>9}" for figure in figures[: self._columns])
        print(f"{self._prefix}{number:>5}  {phase:<14} {objective:>16} {rest}", file=self._file, flush=True)


def print_summary(message: str, objective: float, result: Result) -> None:
    """The message, and a line of the result's figures with the objective as the caller counts it."""
    print(message)
    print(
        f"Objective {objective:.10g}, constraint violation {result.violation:.2g}, "
        f"iterations {result.iterations}."
    )
    if result.nodes and abs(result.lower_bound) < inf:
        bound = result.lower_bound if objective == result.objective else -result.lower_bound  # a maximum
        gap = relative_gap(result.objective if result.incumbents else inf, result.lower_bound)
        print(f"Bound {bound:.10g}, relative gap {gap:.2g}, nodes {result.nodes}.")
