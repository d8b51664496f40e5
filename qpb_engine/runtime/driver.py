"""The one loop that runs any kind of solve in slices, and between them checks the clock and calls back.

Compiled code cannot see Ctrl-C or call back, so it returns to this loop every few milliseconds.
`core.protocol` describes the other side.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qpb_engine.core.protocol import CONTINUE, PHASES, Snapshot, Standing
from qpb_engine.progress import Iteration
from qpb_engine.runtime.clock import Clock
from qpb_engine.status import Status

Callback = Callable[[Any], object]  # given an `Iteration`, or a search's `Progress`
Advance = Callable[[Any, int, bool], tuple[int, int]]
Watch = Callable[[Any, int], object]  # given the state and its steps so far; a true return stops the solve

PAUSED, ENDED = Standing.PAUSED.value, Standing.ENDED.value
NEEDS_SET_UP, GAVE_UP = Standing.NEEDS_SET_UP.value, Standing.GAVE_UP.value


def drive(
    advance: Advance,
    state: Any,
    clock: Clock,
    watch: Watch | None = None,
    singly: bool = False,
    late: bool = False,
    abandons: Callable[[], bool] | None = None,
) -> int:
    """Advance a solve until it ends or needs its caller.

    Parameters
    ----------
    advance, state
        The entry that takes a slice, and what it works on.
    clock
        Once it is late, the solve is told to end.
    watch
        Called after each slice, the last included.
    singly
        Whether a slice is one step: for a callback that is to see each, or for plain Python.
    late
        Whether time ran out before the first slice.
    abandons
        Asked between slices. If it is true, the solve is left where it stands.

    Returns
    -------
    int
        The solve's `Standing`, which is PAUSED only if it was abandoned.
    """
    stop = Status.TIME_LIMIT.value if late else CONTINUE
    while True:
        standing, steps = advance(state, stop, singly)
        stopped = watch is not None and standing != GAVE_UP and watch(state, steps)
        if standing == ENDED or standing == GAVE_UP:
            return standing
        if stopped:
            stop = Status.STOPPED.value
        elif clock.is_late():
            stop = Status.TIME_LIMIT.value
        elif standing != PAUSED or (abandons is not None and abandons()):
            return standing


def show_iterations(callback: Callback, report: Callable[[Any], Snapshot], constant: float) -> Watch:
    """A watch that shows the callback each new iteration once. `constant` is added to the objective."""
    shown = 0

    def watch(state: Any, steps: int) -> object:
        nonlocal shown
        if steps <= shown:
            return False
        shown, (stage, x, objective, *figures) = steps, report(state)
        phase: Any = PHASES[stage]
        return callback(Iteration(steps, phase, x, objective + constant, *figures))

    return watch
