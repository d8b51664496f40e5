"""Every way of stopping short, each for its real cause."""

import signal
import subprocess
import sys
import threading
import time
import tracemalloc

import numpy as np
import planted
import pytest
import scipy.sparse as sp

from qpb_engine import Control, Status, solve
from qpb_engine.runtime import execution, memory
from quadprog_compat import quadprog

IN_PHASE = {
    "path-following": (planted.strictly_convex(0, 30, 20), {"polish": False}),
    "feasibility": (planted.infeasible(0, 30, 20), {}),
    "interior": (planted.nonconvex(0, 30, 20), {}),
    "trust-region": (planted.nonconvex(0, 30, 20), {}),
}


def by_quadprog(p, **options):
    H, g, A, c_l, c_u, x_l, x_u = p.arguments()
    result = quadprog(len(g), len(c_l), H, g, x_l, x_u, A, c_l, c_u, options=options)
    assert (x_l <= result.xopt).all() and (result.xopt <= x_u).all()
    assert result.fopt == pytest.approx(p.objective(result.xopt))
    return result


def membrane(side):
    line = sp.diags([-1.0, 2, -1], [-1, 0, 1], shape=(side, side))
    return sp.kronsum(line, line, "csr"), np.cos(np.arange(side * side) / side**1.5), None, None, None, -9, 9


def test_flag_1_returns_a_better_point_for_more_iterations():
    p = planted.strictly_convex(0, 40, 30)
    stopped = [by_quadprog(p, MaxIter=limit) for limit in (0, 2, 4)]
    assert [(result.exitflag, result.output.iterations) for result in stopped] == [(1, 0), (1, 2), (1, 4)]
    first, second, third = (abs(result.xopt - p.x).max() for result in stopped)
    assert first > second > third


def test_flag_2_stops_a_solve_that_would_succeed():
    p = planted.strictly_convex(0, 400, 300)
    stopped, whole = by_quadprog(p, CpuTime=1e-3), by_quadprog(p)
    assert (stopped.exitflag, whole.exitflag) == (2, 0)
    assert stopped.output.iterations < whole.output.iterations


def test_a_solution_is_found_where_rounding_hides_the_gradient():
    """x is near 1e12, where neighbouring doubles differ by 1e-4 in the gradient."""
    result = quadprog(2, 0, [[1, 1], [1, 1 + 2.0**-43]], [0.1, -0.3], [], [], [], [], [])
    assert result.exitflag == 0
    assert result.xopt == pytest.approx([-0.4 * 2**43 - 0.1, 0.4 * 2**43], rel=1e-13)


def test_flag_4_when_the_tolerance_is_beyond_rounding():
    p = planted.strictly_convex(0, 40, 30)
    result = by_quadprog(planted.disguised(p, 0), Tolerance=1e-20)
    assert result.exitflag == 4
    assert result.fopt == pytest.approx(by_quadprog(planted.disguised(p, 0)).fopt, rel=1e-9)


def test_path_following_that_falls_below_the_step_tolerance_hands_on_to_the_exact_finish():
    p, steps = planted.strictly_convex(0, 40, 30), []
    planted.assert_optimal(p, p.solve(step_tolerance=1e3, callback=steps.append))
    assert [step.phase for step in steps].count("path-following") == 1
    assert p.solve(step_tolerance=1e3, polish=False).status is Status.STALLED


@pytest.mark.parametrize("phase", IN_PHASE)
def test_the_clock_and_the_callback_end_any_phase(phase):
    p, control = IN_PHASE[phase]
    steps = []
    p.solve(callback=steps.append, **control)
    first = next(step.number for step in steps if step.phase == phase)

    def use_up_the_time(step):
        deadline = time.thread_time() + 0.2
        while step.phase == phase and time.thread_time() < deadline:
            pass

    for status, limits in {
        Status.TIME_LIMIT: {"callback": use_up_the_time, "cpu_time_limit": 0.2},
        Status.STOPPED: {"callback": lambda step: step.phase == phase},
        Status.ITERATION_LIMIT: {"max_iterations": first},
    }.items():
        result = p.solve(**limits, **control)
        assert (result.status, result.iterations) == (status, first)
        assert np.isfinite(result.x).all() and result.objective == pytest.approx(p.objective(result.x))


def test_ctrl_c_interrupts_and_the_next_call_works():
    problem, solving = membrane(300), threading.Event()
    steps = []

    def press_ctrl_c():
        solving.wait()
        signal.raise_signal(signal.SIGINT)

    def note(step):
        steps.append(step.number)
        solving.set()

    threading.Thread(target=press_ctrl_c).start()
    with pytest.raises(KeyboardInterrupt):
        solve(*problem, callback=note)
    result = solve(*problem)
    assert result.status is Status.OPTIMAL and steps[-1] < result.iterations


def test_the_memory_limit_names_the_size_needed():
    with pytest.raises(MemoryError, match=r"needs \d+\.\d MiB, and only 1.0 MiB is allowed"):
        solve(*membrane(100), control=Control(memory_limit=2**20, linear_solver="sparse"))


TOO_LARGE = """
import resource, numpy as np, scipy.sparse as sp, qpb_engine
qpb_engine.warmup()
n, rng = 60_000, np.random.default_rng(0)
links = sp.coo_array((np.ones(4 * n), rng.integers(n, size=(2, 4 * n))), shape=(n, n))
H = links + links.T + 50 * sp.eye(n)
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**29,) * 2)
try:
    qpb_engine.solve(H, np.ones(n), control=qpb_engine.Control(linear_solver="sparse"))
except MemoryError as error:
    print(error)
print(qpb_engine.solve([[2]], [-4]).x)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space, as ulimit -v does on Linux")
def test_a_factor_beyond_the_address_space_is_refused():
    done = subprocess.run([sys.executable, "-c", TOO_LARGE], capture_output=True, text=True, check=True)
    refusal, next_answer = done.stdout.splitlines()
    assert "the factor of the KKT matrix needs" in refusal and "GiB, and only" in refusal
    assert next_answer == "[2.]"


TOO_LONG = """
import resource, numpy as np, scipy.sparse as sp, qpb_engine
from qpb_engine.runtime import execution
execution.CHOOSER.code_for = None  # the refusal comes before any code is chosen
n = 2_000_000
H, g = sp.eye(n, format="csr"), np.ones(n)
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**28,) * 2)
try:
    qpb_engine.solve(H, g)
except MemoryError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space, as ulimit -v does on Linux")
def test_work_arrays_beyond_the_address_space_are_refused_at_once():
    done = subprocess.run([sys.executable, "-c", TOO_LONG], capture_output=True, text=True, check=True)
    assert "the work arrays for 2000000 variables and 0 rows need over" in done.stdout


@pytest.mark.parametrize("upper", [0.0, 1.0])
def test_the_simplest_solve_takes_more_than_is_asked_for_its_work_arrays(upper, monkeypatch):
    monkeypatch.setattr(execution.CHOOSER, "compiled", execution.INTERPRETED)  # NumPy's arrays are traced
    n = 500
    tracemalloc.start()
    try:
        solve(sp.eye(n), np.full(n, -0.5), x_l=0, x_u=upper)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak > n * (memory.BYTES_PER_UNKNOWN + upper * memory.BYTES_PER_UNFIXED_VARIABLE)
