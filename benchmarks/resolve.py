"""Time re-solves after small changes of g and the bounds, beside PIQP's `update`.

Each step perturbs the original problem anew, and ours starts from the last step's answer. Our first
solve is `solve_qp` alone, without `load`; PIQP's is `setup` and `solve`. The ratio is the mean time of a
re-solve over the first solve's. A changed problem can be harder than the original, so the re-solves are
also compared with first solves of the same changed problems. Steps without a checked optimum, as
when the change leaves no feasible point, are counted and not timed.
"""

from __future__ import annotations

import argparse
import statistics
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks import sets
from benchmarks.peers import Piqp
from benchmarks.problem import Problem, Vector
from benchmarks.report import Figures, geometric_mean, shown
from benchmarks.solvers import engine_answer, solver_list
from benchmarks.verdict import Answer, judge
from qpb_engine import QPB, warmup

TimedAnswers = Iterator[tuple[float, Answer]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    sets.add_arguments(parser)
    parser.add_argument("--solvers", type=solver_list, default="ours,piqp", help="ours, piqp or both")
    parser.add_argument("--change", type=float, default=0.01, help="the largest relative change of an entry")
    parser.add_argument("--steps", type=int, default=20, help="re-solves after the first solve")
    parser.add_argument(
        "--repeats", type=int, default=10, help="runs of the sequence; a step's best time counts"
    )


def perturb(p: Problem, change: float, rng: np.random.Generator) -> Problem:
    """Both bounds of a pair get one factor, so that equalities stay equalities and no bounds cross."""

    def factors(like: Vector) -> Vector:
        return 1 + change * rng.uniform(-1, 1, like.size)

    cost, box, rows = factors(p.f), factors(p.lb), factors(p.conLB)
    return replace(p, f=cost * p.f, lb=box * p.lb, ub=box * p.ub, conLB=rows * p.conLB, conUB=rows * p.conUB)


def _stored(matrix: Any, lower: bool) -> tuple[tuple[Any, ...], Vector]:
    """The five arguments of `load` that describe a matrix, and its values."""
    if sp.issparse(matrix):
        entries = sp.tril(matrix, format="coo") if lower else matrix.tocoo()
        return ("coordinate", entries.nnz, entries.row, entries.col, None), entries.data
    values = matrix[np.tril_indices_from(matrix)] if lower else matrix.ravel()
    return ("dense", values.size, None, None, None), values


def _ours(sequence: list[Problem]) -> TimedAnswers:
    warmup()
    first = sequence[0]
    n, m = first.f.size, first.conLB.size
    (H_shape, H), (A_shape, A) = _stored(first.H, lower=True), _stored(first.A, lower=False)
    qpb = QPB()
    qpb.initialize()
    qpb.load(n, m, *H_shape, *A_shape)
    x, y, z = first.x0, None, None
    for p in sequence:
        start = time.perf_counter()
        qpb.solve_qp(n, m, 0.0, p.f, H.size, H, A.size, A, p.conLB, p.conUB, p.lb, p.ub, x, y, z)
        seconds = time.perf_counter() - start
        answer = engine_answer(qpb.result)
        if answer.claim == "optimal":
            x, y, z = qpb.result.x, qpb.result.y, qpb.result.z
        yield seconds, answer


def _piqp(sequence: list[Problem]) -> TimedAnswers:
    form = Piqp(sequence[0])
    solver = form.new_solver()
    for step, p in enumerate(sequence):
        vectors = form.vectors(p)
        start = time.perf_counter()
        if step:
            solver.update(**vectors)
        else:
            solver.setup(*form.data)
        status = solver.solve()
        yield time.perf_counter() - start, form.answer(status, solver.result)


SEQUENCE_SOLVERS = {"ours": _ours, "piqp": _piqp}


def _measure(solver: str, sequence: list[Problem], repeats: int) -> Figures:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # failures are counted below
        runs = [list(SEQUENCE_SOLVERS[solver](sequence)) for _ in range(repeats)]
        afresh = [min(next(SEQUENCE_SOLVERS[solver]([p]))[0] for _ in range(repeats)) for p in sequence]
    first, *later = (
        judge(p, runs[0][step][1])
        | {"seconds": min(timed[step][0] for timed in runs), "afresh": afresh[step]}
        for step, p in enumerate(sequence)
    )
    optimal = [row for row in later if row["solved"] and row["claim"] == "optimal"]
    figures: Figures = {"first": first, "steps": later, "optimal": len(optimal), "ratio": None}
    if optimal and first["solved"]:
        for key in ("seconds", "iterations", "afresh"):
            figures[key] = statistics.fmean(row[key] for row in optimal)
        figures["ratio"] = figures["seconds"] / first["seconds"]
    return figures


def _describe(row: Figures) -> str:
    first = f"{shown(row['first']['seconds'], 'ms', 1e3)} {row['first']['iterations']}it"
    later = f"{shown(row.get('seconds'), 'ms', 1e3)} {shown(row.get('iterations'), 'it')}"
    return f"{first}, then {later} = {shown(row['ratio'])} ({row['optimal']}/{len(row['steps'])})"


def run(args: argparse.Namespace) -> Figures:
    if unknown := set(args.solvers) - set(SEQUENCE_SOLVERS):
        raise SystemExit(f"--solvers: only ours and piqp re-solve, not {', '.join(sorted(unknown))}")
    results = {}
    for name, loader in sets.chosen(args).items():
        problem, rng = loader(), np.random.default_rng(args.seed)
        sequence = [problem, *(perturb(problem, args.change, rng) for _ in range(args.steps))]
        results[name] = {solver: _measure(solver, sequence, max(1, args.repeats)) for solver in args.solvers}
        print(f"{name:20}", *(f"| {s} {_describe(row):46}" for s, row in results[name].items()), flush=True)
    summary, leader = {}, args.solvers[0]
    for solver in args.solvers:
        timed = [rows for rows in results.values() if rows[solver]["ratio"]]
        ratios = [rows[solver]["ratio"] for rows in timed]
        beside = (
            rows[solver]["seconds"] / rows[leader]["seconds"] for rows in timed if rows[leader]["ratio"]
        )
        s = summary[solver] = {"ratio": geometric_mean(ratios), "worst": max(ratios, default=None)}
        s["time"] = geometric_mean(beside)
        s["over_afresh"] = geometric_mean(rows[solver]["seconds"] / rows[solver]["afresh"] for rows in timed)
        print(
            f"{solver:9} re-solve over first solve {shown(s['ratio'])} (worst {shown(s['worst'])}), "
            f"over the same problem afresh {shown(s['over_afresh'])}, "
            f"re-solve time {shown(s['time'])} x {leader}"
        )
    return {"sequences": results, "summary": summary}
