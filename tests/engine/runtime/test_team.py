"""Threads within one solve."""

import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp

from qpb_engine import Control, Status, solve
from qpb_engine.runtime import execution, session
from qpb_engine.runtime.clock import CPU_TICK
from qpb_engine.runtime.team import Team
from quadprog_compat import quadprogmat

pytestmark = pytest.mark.skipif(execution.CHOOSER.mode == "interpreted", reason="needs compiled code")


def laplacian(*sides):
    lines = [sp.diags([-1.0, 2, -1], [-1, 0, 1], shape=(side, side)) for side in sides]
    return sp.csr_array(lines[0] if len(sides) == 1 else sp.kronsum(laplacian(*sides[1:]), lines[0]))


@cache
def problem(kind):
    rng = np.random.default_rng(0)
    if kind == "dense":
        C, A = rng.normal(size=(650, 650)), rng.normal(size=(300, 650))
        c_l = np.r_[np.full(250, -1.0), np.ones(50)]
        return C @ C.T / 650, rng.normal(size=650), A, c_l, 1, -1, 1
    if kind == "long":
        n = 60_000
        return (
            laplacian(n),
            rng.normal(size=n),
            np.ones((1, n)),
            5,
            5,
            -1,
            np.where(np.arange(n) % 3, 1, np.inf),
        )
    if kind == "leaves":
        A = sp.random_array((60, 20_000), density=0.25, random_state=rng)
        return sp.eye(20_000), rng.normal(size=20_000), A, 1, 1, -1, 1
    H = laplacian(14, 15, 16) if kind == "cube" else laplacian(60, 70) - 0.1 * sp.eye(4200)
    return H, rng.normal(size=H.shape[0]), None, None, None, -1, 1


def answer(kind, **control):
    result = solve(
        *problem(kind), control=Control(linear_solver="dense" if kind == "dense" else "sparse", **control)
    )
    assert result.status is Status.OPTIMAL
    return (
        result.iterations,
        result.factorizations,
        result.x.tobytes(),
        result.y.tobytes(),
        result.z.tobytes(),
    )


@pytest.fixture
def teams(monkeypatch):
    made = []
    monkeypatch.setattr(session, "Team", lambda threads: made.append(Team(threads)) or made[-1])
    return made


@pytest.mark.parametrize("kind", ["dense", "long", "leaves", "cube", "nonconvex"])
def test_any_number_of_threads_gives_the_same_bits(kind, teams):
    assert len({answer(kind, threads=threads) for threads in (1, 2, 3, 7)}) == 1
    assert [team.workers_started > 0 for team in teams] == [False, True, True, True]


def test_small_problems_start_no_thread(teams):
    for H in (np.eye(100) + 1, laplacian(2500)):
        assert solve(H, np.ones(H.shape[0]), x_l=0, control=Control(threads=8)).status is Status.OPTIMAL
    assert sum(team.workers_started for team in teams) == 0


def test_the_option_sets_the_number(teams):
    H, g = problem("dense")[:2]
    for threads in (1, 3):
        quadprogmat(H, g, lb=-1, ub=1, options=["Threads", threads])
    assert [team.workers_started > 0 for team in teams] == [False, True]
    with pytest.raises(ValueError, match="Threads in options"):
        quadprogmat(H, g, options=["Threads", 0])


def test_cpu_time_counts_the_workers(teams, monkeypatch):
    arguments = problem("dense")
    solve(*arguments, control=Control(threads=4))
    assert teams[0].workers_time() > 0
    # How much real workers get done depends on the machine's load.
    readings = iter([7.0])
    monkeypatch.setattr("qpb_engine.runtime.team.Team.workers_time", lambda _: next(readings, 107.0))
    before = time.thread_time()
    result = solve(*arguments, control=Control(threads=4))
    assert 100 < result.cpu_time <= 100 + time.thread_time() - before + 2 * CPU_TICK


def test_a_callers_pool_of_threads_may_use_threads():
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(lambda threads: answer("cube", threads=threads), [1, 2, 3] * 2)) == {
            answer("cube")
        }


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can fork safely with NumPy loaded")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_in_the_middle_of_a_solve_finishes_it_and_solves_again():
    children = []

    def fork_once(step):
        if not children:
            children.append(os.fork())

    expected, fine = answer("dense"), False
    try:
        x = solve(*problem("dense"), control=Control(threads=3), callback=fork_once).x
        fine = x.tobytes() == expected[2] and answer("dense", threads=2) == expected
    finally:
        if children == [0]:
            os._exit(not fine)
    assert fine and os.waitpid(children[0], 0)[1] == 0


@cache
def hard_to_order():
    n, rng = 40_000, np.random.default_rng(0)
    links = sp.coo_array((np.ones(3 * n), rng.integers(n, size=(2, 3 * n))), shape=(n, n))
    return sp.csr_array(links + links.T + 50 * sp.eye(n)), np.ones(n)


def test_a_time_limit_cuts_the_ordering_short(teams):
    control = Control(cpu_time_limit=1e-3, linear_solver="sparse", memory_limit=1)
    result = solve(*hard_to_order(), control=control)
    assert (result.status, result.iterations, teams[0].interrupted) == (Status.TIME_LIMIT, 0, True)


def test_ctrl_c_is_heard_during_the_ordering(teams, monkeypatch):
    def press_ctrl_c(*_):
        """At the ordering's first look, the signal arrives; nothing but Python's own handler raises."""
        signal.raise_signal(signal.SIGINT)
        return False

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(session.Clock, "is_late", press_ctrl_c)
        solve(*hard_to_order(), control=Control(linear_solver="sparse"))
    assert teams[0].interrupted and answer("cube")
