"""A `Solver` gives what fresh solves give, whatever it has been through."""

import copy
import pickle
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import awkward
import numpy as np
import planted
import pytest
import rational
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from qpb_engine import ArgumentTypeError, ArgumentValueError, Control, Solver, Status, solve

inf = np.inf
NAMES = ("H", "g", "A", "c_l", "c_u", "x_l", "x_u")
ACTIVE_SET = Control(method="active-set")


def named(H, g, A, lower, upper):
    n = len(g)
    return dict(zip(NAMES, (H, g, A, lower[n:], upper[n:], lower[:n], upper[:n]), strict=True))


def ordinary(seed, n=6, m=4):
    return named(*awkward.ordinary(np.random.default_rng(seed), n, m))


def assert_same(result, data, unique=True):
    fresh = solve(**data)
    assert result.status is fresh.status
    if fresh.status is Status.OPTIMAL:
        assert result.objective == pytest.approx(fresh.objective, rel=1e-9, abs=1e-9)
        assert result.backward_error <= 1e-12
        H, A = (M.toarray() if sp.issparse(M) else M for M in (data["H"], data["A"]))
        assert_allclose(H @ result.x + data["g"], A.T @ result.y + result.z, atol=1e-8)
        assert_allclose(result.c, A @ result.x, atol=1e-10)
        assert (data["x_l"] <= result.x).all() and (result.x <= data["x_u"]).all()
        assert (result.y[result.c_status == 0] == 0).all() and (result.z * result.x_status <= 0).all()
        if unique:
            assert_allclose(result.x, fresh.x, atol=1e-8)
    else:
        assert type(result.certificate) is type(fresh.certificate)


def random_change(rng, data):
    """Whole numbers, so that ties, dependent rows and empty feasible sets are all common."""
    n, m = len(data["g"]), len(data["c_l"])
    name = rng.choice(["g", "g", "g", "c_l", "c_u", "x_l", "x_u", "A", "H"])
    if name == "H":
        B = rng.integers(-2, 3, (rng.choice([0, n // 2, 2 * n, 2 * n]), n))
        return {"H": 1.0 * B.T @ B}
    if name in "gA":
        return {name: 1.0 * rng.integers(-2, 3, data[name].shape)}
    size, sign = n if name[0] == "x" else m, -1 if name[-1] == "l" else 1
    return {name: sign * rng.choice([-1, 0, 1, 2, inf], size, p=[0.03, 0.35, 0.25, 0.17, 0.2])}


@pytest.mark.parametrize("method", ["auto", "active-set", "path-following"])
@pytest.mark.parametrize(("n", "m"), [(2, 5), (7, 4), (14, 16)])
def test_a_long_sequence_through_infeasible_and_degenerate_steps(n, m, method):
    rng, data, seen = np.random.default_rng(n), ordinary(0, n, m), set()
    solver = Solver(**data, control=Control(method=method))
    for _ in range(400):
        change = random_change(rng, data)
        data |= change
        solver.update(**change)
        result = solver.solve()
        assert_same(result, data, unique=np.linalg.matrix_rank(data["H"]) == n)
        seen.add(result.status)
    assert {Status.OPTIMAL, Status.INFEASIBLE} <= seen


def test_neither_error_nor_memory_grows_in_100000_updates():
    rng, data = np.random.default_rng(0), ordinary(1, 12, 8)
    solver, gradients, sizes, worst = Solver(**data), 10 * rng.normal(size=(1000, 12)), [], []
    for lap in range(100):
        if lap in (1, 98):
            tracemalloc.start()
        errors = []
        for g in gradients:
            solver.update(g=g)
            errors.append((result := solver.solve()).backward_error)
        worst.append(max(errors))
        if tracemalloc.is_tracing():
            del errors
            sizes.append(tracemalloc.get_traced_memory()[0])
            tracemalloc.stop()
    assert max(worst) <= 1e-14 and result.factorizations == 0
    assert max(sizes) < 20_000  # a lap that kept its results would take a megabyte
    assert_same(result, data | {"g": gradients[-1]})


@pytest.mark.parametrize("kind", awkward.KINDS)
def test_active_sets_earn_the_same_verdict_on_awkward_problems(kind):
    for seed in range(3):
        parts = kind(rng := np.random.default_rng(seed))
        data = named(*parts)
        result = solve(**data | {"A": data["A"] if len(data["A"]) else None}, control=ACTIVE_SET)
        assert result.status is Status.OPTIMAL and result.backward_error <= 1e-14
        assert rational.distance_in_allowances(parts, result, rng) <= 1


def phases_of(call, **arguments):
    steps = []
    call(callback=steps.append, **arguments)
    return {step.phase for step in steps}


def test_which_method_solves():
    data = ordinary(2)
    solver = Solver(**data)
    assert phases_of(solver.solve) == {"path-following"}
    solver.update(g=-100 * data["g"])
    assert phases_of(solver.solve) == {"active-set"}
    assert phases_of(solve, **data, control=ACTIVE_SET) == {"active-set"}
    assert "trust-region" in phases_of(
        solve, **data | {"H": -data["H"], "x_u": data["x_l"] + 1}, control=ACTIVE_SET
    )


def test_limits_and_the_callback_stop_the_active_set_method():
    data = ordinary(2, 20, 10)
    cut = solve(**data, control=Control(method="active-set", max_iterations=2))
    assert (
        cut.status is Status.ITERATION_LIMIT
        and 2 <= cut.iterations < solve(**data, control=ACTIVE_SET).iterations
    )
    assert solve(**data, control=ACTIVE_SET, callback=lambda step: True).status is Status.STOPPED
    assert solve(**data, control=Control(method="active-set", cpu_time_limit=0)).status is Status.TIME_LIMIT


def test_a_sparse_sequence_starts_warm():
    p = planted.strictly_convex(0, 800, 300, density=0.003)
    data = dict(zip(NAMES, p.arguments(sparse=True), strict=True))
    solver = Solver(**data)
    first = solver.solve()
    first.x[:] = np.nan  # it is the caller's to spoil
    solver.update(g=data["g"] * 1.001)
    second = solver.solve()
    assert second.sparse and second.factorizations < first.factorizations / 2
    assert_same(second, data | {"g": data["g"] * 1.001})


def test_it_keeps_its_own_data_and_leaves_earlier_results_alone():
    data = ordinary(3)
    kept, solver = copy.deepcopy(data), Solver(**data, f=2.5)
    for array in data.values():
        array[...] = np.nan
    solver.solve()
    result = solver.solve()
    before = copy.deepcopy(result)
    solver.update(g=-kept["g"], f=0)
    assert_same(solver.solve(), kept | {"g": -kept["g"]})
    assert_array_equal(np.r_[result.x, result.y, result.z], np.r_[before.x, before.y, before.z])
    assert result.objective == pytest.approx(solve(**kept).objective + 2.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"g": [1, np.nan, 0, 0, 0, 0]}, r"g\(2\)"),
        ({"g": np.zeros(6), "x_l": inf}, "x_l"),
        ({"x_u": 9, "c_u": [1, 2]}, "c_u"),
        ({"g": np.zeros(6), "H": np.triu(np.ones((6, 6)))}, "symmetric"),
        ({"c_l": None, "A": np.ones((3, 6))}, "A must be"),
        ({"g": None, "f": inf}, "f must be"),
    ],
)
def test_a_refused_update_changes_nothing(change, message):
    solver = Solver(**ordinary(4))
    solver.solve()
    with pytest.raises(ArgumentValueError, match=message):
        solver.update(**change)
    assert_same(solver.solve(), ordinary(4))


def test_none_a_scalar_a_triangle_and_a_new_pattern_are_updates_too():
    data = ordinary(5)
    solver = Solver(**data)
    solver.solve()
    solver.update(H=np.tril(data["H"] + 1), A=sp.csc_array(np.eye(4, 6)), c_l=None, c_u=1, x_l=None)
    changed = dict(
        H=data["H"] + 1, A=np.eye(4, 6), c_l=np.full(4, -inf), c_u=np.ones(4), x_l=np.full(6, -inf)
    )
    assert_same(solver.solve(), data | changed)


def test_a_given_start_chooses_the_local_minimum():
    solver = Solver([[-1.0]], [0], x_l=-1, x_u=1)
    assert [solver.solve(x=[start]).x[0] for start in (0.9, -0.9)] == [1, -1]
    assert solver.solve().x[0] == -1


def test_it_pickles_as_its_data():
    solver = Solver(**ordinary(6), f=1, control=Control(max_iterations=77))
    solver.solve()
    solver.update(g=np.ones(6))
    with ProcessPoolExecutor(1) as pool:
        result = pool.submit(Solver.solve, solver).result()
    assert_allclose(result.objective, solver.solve().objective, rtol=1e-12)
    assert b"qpb_engine.runtime" not in pickle.dumps(solver) and b"qpb_engine.core" not in pickle.dumps(
        solver
    )


def batch_of(rng, data, count):
    c_u = data["c_u"] + rng.random((count, len(data["c_u"])))
    c_u[3, 1], c_u[5, 1] = data["c_l"][1] - 1, inf  # crossed, and absent
    x_u = np.tile(data["x_u"], (count, 1))
    x_u[7] = data["x_l"]  # which leaves the equality unmet
    return {"g": 10 * rng.normal(size=(count, len(data["g"]))), "c_u": c_u, "x_u": x_u}


@pytest.mark.parametrize("method", ["auto", "path-following"])
def test_a_batch_is_its_problems(method):
    data = ordinary(7)
    solver, rows = (
        Solver(**data, control=Control(method=method)),
        batch_of(np.random.default_rng(0), data, 40),
    )
    results = solver.solve_many(**rows)
    assert len(results) == 40 and list(np.flatnonzero(results.status == Status.INFEASIBLE)) == [3, 7]
    for k, result in enumerate(results):
        assert_same(result, data | {name: part[k] for name, part in rows.items()})
        assert_array_equal(results.x[k], result.x)
        assert (results.objective[k], results.iterations[k]) == (result.objective, result.iterations)
    assert_same(solver.solve(), data)
    assert len(solver.solve_many(g=np.zeros((0, 6)))) == 0


@pytest.mark.parametrize(("method", "count"), [("auto", 3000), ("path-following", 100)])
def test_a_batch_has_the_same_bits_on_any_threads(method, count):
    data = ordinary(8, 12, 6)
    rows = batch_of(np.random.default_rng(0), data, count)
    one, three = (
        Solver(**data, control=Control(method=method, threads=k)).solve_many(**rows) for k in (1, 3)
    )
    assert one.x.tobytes() == three.x.tobytes() and one.y.tobytes() == three.y.tobytes()


def test_a_batch_reports_progress_and_can_be_stopped_or_interrupted():
    solver, told = Solver(**ordinary(9), control=Control(threads=1)), []
    G = np.random.default_rng(0).normal(size=(5000, 6))
    solver.solve_many(g=G, callback=told.append)
    assert len(told) > 2 and told == sorted(set(told)) and told[-1] == 5000
    stopped = solver.solve_many(g=G, callback=lambda done: True)
    assert stopped[0].status is Status.OPTIMAL and stopped[-1].status is Status.STOPPED

    def interrupt(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solver.solve_many(g=G, callback=interrupt)
    assert_same(solver.solve(), ordinary(9))


@pytest.mark.parametrize(
    ("rows", "error", "message"),
    [
        ({}, ArgumentTypeError, "needs g"),
        ({"g": np.zeros(6)}, ArgumentValueError, "g must have a row of 6"),
        ({"g": np.zeros((2, 6)), "c_l": np.zeros((3, 4))}, ArgumentValueError, "c_l must have 2 rows"),
        ({"x_u": [[1] * 6, [1] * 5 + [np.nan]]}, ArgumentValueError, r"x_u\[1\]"),
    ],
)
def test_a_bad_batch_is_named(rows, error, message):
    with pytest.raises(error, match=message):
        Solver(**ordinary(0)).solve_many(**rows)


def test_a_result_reads_as_a_short_summary():
    text = repr(solve(np.eye(500), np.ones(500)))
    assert "status: OPTIMAL" in text and "objective: -250" in text and len(text) < 500


def test_an_unbounded_step_does_not_send_the_next_answer_far_away():
    g, A = np.array([0.0, 0, 1, 0]), [[1, -1, -1, 1], [1, 0, 0, -1]]
    solver = Solver(None, g, A, [0, 1], [0, 1], x_l=-1)
    results = []
    for sign in (1, -1, 1):
        solver.update(g=sign * g)
        results.append(solver.solve())
    assert [result.status for result in results] == [Status.OPTIMAL, Status.UNBOUNDED, Status.OPTIMAL]
    assert abs(results[2].x).max() < 10


def results_left_unread(data, count):
    solver, rng = Solver(**data), np.random.default_rng(0)
    problems, results = [], []
    for _ in range(count):
        problems.append(data | {"g": data["g"] + rng.normal(size=len(data["g"]))})
        solver.update(g=problems[-1]["g"])
        results.append(solver.solve())
    return problems, results


@pytest.mark.parametrize("m", [0, 4])
def test_a_result_is_whole_however_late_it_is_read(m):
    problems, results = results_left_unread(ordinary(0, m=m), 6)
    for data, result in zip(problems, results, strict=True):
        assert_same(pickle.loads(pickle.dumps(result)), data)
        assert_same(result, data)


def test_a_loop_gets_the_same_results_whether_or_not_it_reads_them():
    data = ordinary(1) | {"f": 2.5}
    problems, results = results_left_unread(data, 6)
    solver = Solver(**data)
    for problem, late in zip(problems, results, strict=True):
        solver.update(g=problem["g"])
        early = solver.solve()
        for name in set(early.__slots__) - {"setup_time", "solve_time", "cpu_time"}:
            assert type(getattr(late, name)) is type(getattr(early, name))
            assert_array_equal(getattr(late, name), getattr(early, name), strict=True)


def test_a_result_keeps_what_is_written_to_it_before_it_is_read():
    result = results_left_unread(ordinary(2), 4)[1][-1]
    result.note = "mine"
    result.y[:] = 7.0
    assert (result.z != 7.0).all() and (result.y == 7.0).all() and result.note == "mine"
    with pytest.raises(AttributeError, match="'Result' object has no attribute 'lamda'"):
        result.lamda  # noqa: B018


def test_bounds_that_are_given_as_many_rows_are_re_solved_like_bounds():
    n = 12
    data = ordinary(3, n=n, m=0)
    rows = np.vstack([np.eye(n), -3 * np.eye(n)])
    data |= {"A": rows, "c_l": np.full(2 * n, -inf), "c_u": np.repeat([0.25, 0.75], n)}
    data |= {"x_l": np.full(n, -inf), "x_u": np.full(n, inf)}
    problems, results = results_left_unread(data, 6)
    for problem, result in zip(problems[1:], results[1:], strict=True):
        assert result.method == "active-set" and result.c_status.any()
        assert_same(result, problem)
