"""Solves a nonconvex problem from many seeded starts, on threads, and keeps the lowest minimum."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

import numpy as np

from qpb_engine.control import Control
from qpb_engine.problem import Problem
from qpb_engine.progress import Iteration
from qpb_engine.result import Result
from qpb_engine.runtime.clock import Clock
from qpb_engine.runtime.memory import solves_that_fit
from qpb_engine.runtime.sharing import share_out
from qpb_engine.runtime.threads import allowed_threads
from qpb_engine.status import Status

Callback = Callable[[Iteration], object]
# One solve: of a problem, under a control, with a callback, from a seed, until told to give up.
Solve = Callable[[Problem, Control, Callback | None, int, Callable[[], bool] | None], Result]

# Starts that would all be done in less time are not worth a thread.
WORTH_A_THREAD = 0.005

_FINAL = (Status.INFEASIBLE, Status.UNBOUNDED, Status.TIME_LIMIT, Status.STOPPED)
_RANKS = {Status.UNBOUNDED: 0, Status.OPTIMAL: 1, Status.ACCEPTABLE: 2}
_NOT_GIVEN = np.empty(0)


def solve_from_starts(solve: Solve, problem: Problem, control: Control, callback: Callback | None) -> Result:
    """Make the usual solve, which alone has the callback, and then the others if they could do better."""
    started, stops = perf_counter(), []

    def watch(iteration: Iteration) -> bool:
        stops.append(callback is not None and bool(callback(iteration)))
        return stops[-1]

    first = solve(problem, replace(control, starts=1), None if callback is None else watch, 0, None)
    # Only a problem that shows no negative curvature is solved without a factor.
    if first.convex or first.factorizations == 0 or first.status in _FINAL or any(stops):
        return first
    starts = _Starts(solve, problem, control, first, started)
    worthwhile = first.cpu_time * (control.starts - 1) > WORTH_A_THREAD
    threads = min(allowed_threads(control), control.starts - 1) if worthwhile else 1
    threads = threads if threads == 1 else solves_that_fit(problem, first, control, threads)
    share_out(starts.work, threads, starts.cancelled)
    solve_time = perf_counter() - started - first.setup_time
    return replace(starts.best, setup_time=first.setup_time, solve_time=solve_time, cpu_time=starts.cpu_time)


def _rank(result: Result, seed: int) -> tuple[int, float, int]:
    """A sort key, least for the best result. No two are equal, so the starts may end in any order."""
    rank = _RANKS.get(result.status, len(_RANKS))
    is_minimum = result.status in (Status.OPTIMAL, Status.ACCEPTABLE)
    return rank, result.objective if is_minimum else 0.0, seed


class _Starts:
    """The starts after the first, and what their threads share."""

    def __init__(
        self, solve: Solve, problem: Problem, control: Control, first: Result, started: float
    ) -> None:
        self.best, self.cpu_time = first, first.cpu_time
        self._best_rank = _rank(first, 0)
        self._solve, self._control = solve, replace(control, starts=1, threads=1)
        self._problem = problem._replace(x=_NOT_GIVEN, y=_NOT_GIVEN, z=_NOT_GIVEN)
        self._seeds = iter(range(1, control.starts))
        self._deadline = started + control.clock_time_limit
        self._lock = threading.Lock()
        self.cancelled = threading.Event()

    def work(self) -> None:
        clock, counted = Clock(self._control), 0.0

        def is_over() -> bool:
            nonlocal counted
            before, counted = counted, clock.cpu_time()
            with self._lock:
                self.cpu_time += counted - before
            late = self.cpu_time >= self._control.cpu_time_limit or perf_counter() >= self._deadline
            return late or self.cancelled.is_set()

        while not is_over() and (seed := self._next_seed()) is not None:
            self._offer(self._solve(self._problem, self._control, None, seed, is_over), seed)

    def _next_seed(self) -> int | None:
        with self._lock:
            return None if self.best.status is Status.UNBOUNDED else next(self._seeds, None)

    def _offer(self, result: Result, seed: int) -> None:
        rank = _rank(result, seed)
        with self._lock:
            if rank < self._best_rank:
                self.best, self._best_rank = result, rank
