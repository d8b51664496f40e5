"""Measure the sparse factorisation's flop rate as a share of dgemm's.

The matrix is the problem's KKT matrix, [H + D, A'; A, -I], with D large enough to make its first block
positive definite. Flops are those of the exact factor: zeros that fill out a dense block do not count.
dgemm uses as many threads as the environment gives the BLAS.
"""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dgemm

from benchmarks import sets
from benchmarks.problem import Problem, Vector
from benchmarks.report import Figures, shown
from qpb_engine.core.linalg.pivots import Pivots
from qpb_engine.core.linalg.sparse.ldl import SparseFactor, allocate, analyse, factorise, load_values, solve
from qpb_engine.jit import Floats, Indices, Offsets, entry, indices

LARGEST_RESIDUAL = 1e-6  # relative; the speed of a wrong factor means nothing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    sets.add_arguments(parser)
    parser.add_argument("--repeats", type=int, default=3, help="the best time counts")
    parser.add_argument("--dgemm-size", type=int, default=2000, help="the order of dgemm's square matrices")


@entry
def prepare_benchmark(
    starts: Offsets, neighbours: Indices, values: Floats
) -> tuple[SparseFactor, int, float]:
    analysis = analyse(starts, neighbours, indices(0), np.inf)
    factor = allocate(analysis)
    load_values(factor, values)
    return factor, analysis.entries, analysis.flops


@entry
def factorise_benchmark(factor: SparseFactor, diagonal: Floats, positive: int) -> bool:
    return factorise(factor, diagonal, Pivots(positive))


@entry
def solve_benchmark(factor: SparseFactor, x: Floats) -> None:
    solve(factor, x)


def _best_seconds(call: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(max(1, repeats)):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def _dgemm_rate(size: int, repeats: int) -> float:
    a, b, c = (np.random.default_rng(seed).random((size, size)).T for seed in range(3))
    return 2.0 * size**3 / _best_seconds(lambda: dgemm(1.0, a, b, 0.0, c, overwrite_c=True), repeats)


def _kkt_matrix(p: Problem) -> tuple[Any, Vector]:
    """Its entries off the diagonal, and its diagonal."""
    H, A, m = sp.csr_array(p.H), sp.csr_array(p.A), p.conLB.size
    whole = sp.block_array([[H, A.T], [A, sp.csr_array((m, m))]], format="csr")
    apart = sp.csr_array(whole - sp.diags_array(whole.diagonal()))
    apart.eliminate_zeros()
    return apart, np.r_[1 + abs(H).sum(axis=1), -np.ones(m)]


def _measure(p: Problem, repeats: int) -> Figures:
    mode = "interpreted" if os.environ.get("QPB_ENGINE_MODE") == "interpreted" else "compiled"
    prepare, factor_once, solve_once = (
        getattr(door, mode) for door in (prepare_benchmark, factorise_benchmark, solve_benchmark)
    )
    apart, diagonal = _kkt_matrix(p)
    start = time.perf_counter()
    factor, entries, flops = prepare(
        apart.indptr.astype(np.int64), apart.indices.astype(np.int32), apart.data
    )
    analysis_seconds = time.perf_counter() - start
    seconds = _best_seconds(lambda: factor_once(factor, diagonal, p.H.shape[0]), repeats)
    x = np.ones(diagonal.size)
    solve_once(factor, x)
    residual = abs(apart @ x + diagonal * x - 1).max() / (abs(apart) @ abs(x) + abs(diagonal * x)).max()
    figures = {"order": diagonal.size, "entries": entries, "flops": flops, "residual": residual}
    return figures | {"analysis_seconds": analysis_seconds, "seconds": seconds, "rate": flops / seconds}


def run(args: argparse.Namespace) -> Figures:
    loaders = sets.chosen(args)
    before = _dgemm_rate(args.dgemm_size, args.repeats)
    factors = {name: _measure(loader(), args.repeats) for name, loader in loaders.items()}
    peak = max(before, _dgemm_rate(args.dgemm_size, args.repeats))  # one slow moment must not flatter us
    print(f"{'dgemm':20} {shown(peak, ' Gflop/s', 1e-9)}")
    for name, row in factors.items():
        row["share"] = row["rate"] / peak
        print(
            f"{name:20} {shown(row['rate'], ' Gflop/s', 1e-9)} = {row['share']:.1%} of dgemm: "
            f"{row['entries']:,} entries, {shown(row['flops'], ' Gflop', 1e-9)} "
            f"in {shown(row['seconds'], ' s')}, analysis {shown(row['analysis_seconds'], ' s')}"
            + ("" if row["residual"] <= LARGEST_RESIDUAL else f"; WRONG, residual {row['residual']:.0e}")
        )
    return {"dgemm_rate": peak, "factors": factors}
