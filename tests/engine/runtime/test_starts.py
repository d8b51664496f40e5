"""Many starts: a lower minimum, the same on any number of threads, within the limits."""

import signal
import threading

import numpy as np
import pytest
from support import planted
from support.nonconvex import subset_sums

from qpb_engine import Control, Status, solve
from qpb_engine.runtime import session
from quadprog_compat import quadprog

ENDLESS = 10**9


@pytest.fixture
def solves(monkeypatch):
    """The thread of each start, as it begins."""
    threads, run_start = [], session._run_start

    def counted(*arguments):
        threads.append(threading.current_thread())
        return run_start(*arguments)

    monkeypatch.setattr(session, "_run_start", counted)
    return threads


def test_more_starts_find_what_one_misses():
    missed = 0
    for seed in range(8):
        p, least = subset_sums(seed, 44)
        missed += p.solve().objective > least + 1e-9
        result = p.solve(starts=40)
        planted.assert_local_minimum(p, result)
        assert result.objective < least + 1e-9
    assert missed > 0


def test_the_answer_does_not_depend_on_the_threads(solves):
    p, _ = subset_sums(0, 60)
    one = p.solve(starts=30, threads=1, local_search=False)
    assert len(solves) == 30 and set(solves) == {threading.current_thread()}
    for threads in (2, 5):
        many = p.solve(starts=30, threads=threads, local_search=False)
        assert many.x.tobytes() == one.x.tobytes() and many.iterations == one.iterations
    assert len(set(solves)) > 1


@pytest.mark.parametrize("bounds", [(-1, 1), (-np.inf, np.inf)], ids=["box", "rows"])
def test_starts_leave_the_neighbourhood_of_a_given_x(bounds):
    problem = -np.eye(3), np.full(3, 0.1), np.tril(np.ones((3, 3))), -1, 1, *bounds
    near, anywhere = (solve(*problem, x=[1, -1, 1], control=Control(starts=k)) for k in (1, 30))
    assert (
        anywhere.objective == pytest.approx(solve(*problem).objective) and anywhere.objective < near.objective
    )


@pytest.mark.parametrize("p", [planted.optimal(0, 6, 3), planted.infeasible(0, 6, 3, convex=False)])
def test_a_settled_problem_is_solved_once(p, solves):
    assert np.array_equal(p.solve(starts=ENDLESS).x, p.solve().x) and len(solves) == 1


def test_a_start_can_show_the_problem_unbounded():
    problem = [[-2.0]], [0.5], None, None, None, 0, np.inf
    assert solve(*problem, x=[0], control=Control(local_search=False)).status is Status.OPTIMAL
    result = solve(*problem, x=[0], control=Control(local_search=False, starts=ENDLESS))
    assert result.status is Status.UNBOUNDED


@pytest.mark.parametrize("limit", ["cpu_time_limit", "clock_time_limit"])
def test_a_time_limit_ends_the_starts_with_the_best_so_far(limit):
    p, _ = subset_sums(0, 16)
    result = p.solve(starts=ENDLESS, threads=3, **{limit: 0.2})
    planted.assert_local_minimum(p, result)
    assert (result.cpu_time if limit == "cpu_time_limit" else result.setup_time + result.solve_time) >= 0.2


def test_a_callback_sees_the_first_start_and_can_stop_them_all(solves):
    p, seen = subset_sums(0, 16)[0], []
    p.solve(starts=5, callback=lambda step: seen.append(step.number))
    assert seen == list(range(1, p.solve().iterations + 1))
    solves.clear()
    p.solve(starts=ENDLESS, callback=lambda step: step.number == len(seen))
    assert len(solves) == 1


@pytest.mark.parametrize("failure", [KeyboardInterrupt, MemoryError])
def test_ctrl_c_or_an_error_ends_every_thread(failure, monkeypatch):
    run_start, before = session._run_start, threading.active_count()

    def failing(names, problem, control, callback, seed, is_over):
        if seed == 20 and failure is MemoryError:
            raise MemoryError
        if seed == 20:
            signal.raise_signal(signal.SIGINT)
        return run_start(names, problem, control, callback, seed, is_over)

    monkeypatch.setattr(session, "_run_start", failing)
    with pytest.raises(failure):
        subset_sums(0, 16)[0].solve(starts=ENDLESS, threads=3)
    assert threading.active_count() == before


def test_the_toolbox_option_sets_the_starts(solves):
    arguments = 1, 0, [[-1]], [0], [-1], [2], None, None, None, None
    assert quadprog(*arguments, ["Starts", 7]).fopt == -2 and len(solves) == 7
    with pytest.raises(ValueError, match="Starts in options must be"):
        quadprog(*arguments, ["Starts", 0])
