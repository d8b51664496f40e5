"""Factors, solves and inertia of every kind of LDLᵀ factor, against dense LAPACK."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from qpb_engine.core.linalg.dense.ldl import allocate_dense, factorise_dense, solve_dense, subtract_gram
from qpb_engine.core.linalg.graph import Graph
from qpb_engine.core.linalg.ordering.minimum_degree import minimum_degree
from qpb_engine.core.linalg.ordering.symbolic import eliminate_symbolically
from qpb_engine.core.linalg.pivots import REPLACEMENT, Pivots, expected_sign
from qpb_engine.core.linalg.sparse.ldl import (
    allocate,
    analyse,
    factorise,
    load_values,
    plan_simplicial,
    plan_supernodal,
    solve,
)
from qpb_engine.jit import Floats, Indices, Offsets, entry, floats, indices
from qpb_engine.jit.tiles import DEPTH

KINDS = ["simplicial", "supernodal", "dense"]
MODES = ["interpreted", pytest.param("compiled", marks=pytest.mark.slow)]
ENFORCE = -1  # in place of a limit on negative pivots

every_kind = pytest.mark.parametrize("kind", KINDS)
both_modes = pytest.mark.parametrize("mode", MODES)


@entry
def sparse_solves(
    pattern: tuple[Offsets, Indices],
    numbers: tuple[Floats, Floats, int],
    supernodal: bool,
    limit: int,
    x: Floats,
) -> tuple[bool, int, int]:
    values, diagonal, positive = numbers
    graph = Graph(len(x), pattern[0], pattern[1])
    elimination = eliminate_symbolically(graph, minimum_degree(graph, indices(len(x)), len(x)))
    factor = allocate(
        plan_supernodal(graph, elimination) if supernodal else plan_simplicial(graph, elimination)
    )
    load_values(factor, values)
    # A factorisation that gives up half way must leave nothing behind for the next.
    pivots, signs = Pivots(positive, False, len(x) // 8), floats(len(x))
    for k in range(len(x)):
        signs[k] = expected_sign(pivots, k)
    factorise(factor, signs, pivots)
    pivots.enforce, pivots.most_negative = limit == ENFORCE, limit
    done = factorise(factor, diagonal, pivots)
    if done:
        solve(factor, x)
    return done, pivots.negative, pivots.repaired


@entry
def dense_solves(
    values: Floats, rows: Floats, weights: Floats, positive: int, limit: int, x: Floats
) -> tuple[bool, int, int]:
    """Factorise `values` plus a Gram matrix, and leave the factor in `values`."""
    factor = allocate_dense(len(x))
    for i in range(len(values)):
        factor.values[i] = values[i]
    for first in range(0, len(weights), DEPTH):
        width, depth = len(rows) // len(weights), min(DEPTH, len(weights) - first)
        for k in range(depth):
            factor.weights[k] = -weights[first + k]
        subtract_gram(factor, (0, width), rows[first * width :], width, depth)
    pivots = Pivots(positive, limit == ENFORCE, limit)
    done = factorise_dense(factor, pivots)
    if done:
        solve_dense(factor, x)
    for i in range(len(values)):
        values[i] = factor.values[i]
    return done, pivots.negative, pivots.repaired


@entry
def rough_gram(source: Floats, weights: Floats, first: int, order: int) -> Floats:
    factor = allocate_dense(order)
    factor.rough = True
    for k in range(len(weights)):
        factor.weights[k] = -weights[k]
    subtract_gram(factor, (first, order), source, order, len(weights))
    return factor.values


def off_diagonal(K):
    rest = sp.csr_array(sp.tril(K, -1) + sp.triu(K, 1))
    rest.eliminate_zeros()
    return rest.indptr.astype(np.int64), rest.indices.astype(np.int32), rest.data.astype(float)


def lower_triangle(K):
    """Column-major, with NaN where the factor must not look."""
    return np.where(np.tri(len(K), dtype=bool), K, np.nan).ravel("F")


def run(kind, mode, K, expected, b, limit=ENFORCE):
    """The solution or None, and the counts of negative and of repaired pivots."""
    order, positive = np.argsort(np.less(expected, 0), kind="stable"), int(np.greater(expected, 0).sum())
    K, x, none = np.array(K, float)[np.ix_(order, order)], np.array(b, float)[order], np.zeros(0)
    with np.errstate(all="ignore"):
        if kind == "dense":
            done, *counts = getattr(dense_solves, mode)(lower_triangle(K), none, none, positive, limit, x)
        else:
            starts, neighbours, values = off_diagonal(K)
            numbers = (values, K.diagonal().copy(), positive)
            done, *counts = getattr(sparse_solves, mode)(
                (starts, neighbours), numbers, kind == "supernodal", limit, x
            )
    return x[np.argsort(order)] if done else None, *counts


def quasi_definite(rng, size, density):
    """A shuffled [H Aᵀ; A -G] with H and G positive definite, and the signs of its pivots."""
    signs = np.where(rng.random(size) < 0.6, 1.0, -1.0)
    lower = np.tril(rng.normal(size=(size, size)) * (rng.random((size, size)) < density), -1)
    K = lower + lower.T
    within_block = abs(K) * (signs[:, None] == signs)
    return K + np.diag(signs * (within_block.sum(1) + rng.uniform(0.1, 1, size))), signs


def check_solve(kind, mode, K, signs, rng):
    b = rng.normal(size=len(K))
    x, negative, repaired = run(kind, mode, K, signs, b)
    assert (negative, repaired) == ((signs < 0).sum(), 0)
    np.testing.assert_allclose(x, np.linalg.solve(K, b), rtol=0, atol=1e-9)


@every_kind
@both_modes
@pytest.mark.parametrize("density", [0.0, 0.04, 0.15, 1.0])
def test_every_small_order(kind, mode, density):
    rng = np.random.default_rng(1)
    for size in [*range(20), 24, 25, 33, 47, 60]:
        check_solve(kind, mode, *quasi_definite(rng, size, density), rng)


@every_kind
@pytest.mark.parametrize(
    ("size", "density"), [(128, 1.0), (129, 1.0), (385, 1.0), (777, 1.0), (700, 0.004), (900, 0.02)]
)
@pytest.mark.slow
def test_orders_that_span_several_panels_and_bands(kind, size, density):
    rng = np.random.default_rng(2)
    check_solve(kind, "compiled", *quasi_definite(rng, size, density), rng)


@both_modes
def test_front_with_many_dense_and_sparse_leaves(mode):
    rng = np.random.default_rng(3)
    A = rng.normal(size=(12, 150)) * (rng.random((12, 150)) < rng.choice([0.1, 0.9], 150))
    K = np.block([[np.diag(rng.uniform(1, 2, 150)), A.T], [A, -np.eye(12)]])
    check_solve("supernodal", mode, K, np.sign(K.diagonal()), rng)


@both_modes
def test_rows_with_slacks_of_their_own(mode):
    rng = np.random.default_rng(9)
    A = np.c_[rng.normal(size=(70, 10)) * (rng.random((70, 10)) < 0.3), np.eye(70), -np.eye(70)[:, :30]]
    K = np.block([[np.diag(rng.uniform(1, 2, 110)), A.T], [A, -0.1 * np.eye(70)]])
    check_solve("supernodal", mode, K, np.sign(K.diagonal()), rng)


@every_kind
@both_modes
def test_inertia_of_indefinite_matrices(kind, mode):
    rng = np.random.default_rng(4)
    for size in (5, 18, 40):
        K = quasi_definite(rng, size, 0.2)[0]
        np.fill_diagonal(K, rng.normal(size=size))
        truth, ones = int((np.linalg.eigvalsh(K) < 0).sum()), np.ones(size)
        x, negative, repaired = run(kind, mode, K, ones, ones, limit=truth)
        assert (negative, repaired) == (truth, 0)
        np.testing.assert_allclose(K @ x, ones, atol=1e-7)
        for limit in (truth - 1, 0):
            assert run(kind, mode, K, ones, ones, limit) == (None, limit + 1, 0)


@every_kind
@both_modes
def test_scaling_alone_loses_no_pivot(kind, mode):
    rng = np.random.default_rng(5)
    K, signs = quasi_definite(rng, 40, 0.2)
    scale, b = 10 ** rng.uniform(-7, 15, 40), rng.normal(size=40)
    x, _, repaired = run(kind, mode, K * scale * scale[:, None], signs, scale * b)
    assert repaired == 0
    np.testing.assert_allclose(scale * x, np.linalg.solve(K, b), atol=1e-9)


@every_kind
@both_modes
@pytest.mark.parametrize("limit", [ENFORCE, 2])
def test_dependent_row_is_repaired_in_proportion_to_its_noise(kind, mode, limit):
    """The second of two equal rows has the pivot 0 = -1e-30 - 4 + 4, whose noise is 8."""
    K = np.array([[1.0, 2, 2], [2, -1e-30, 0], [2, 0, -1e-30]])
    if kind != "dense":  # keep the first node first: join the rows, and give each a neighbour of no weight
        K = np.pad(K, (0, 3))
        K[1:, 1:] += 1e-200
        K[3:, 3:] += np.eye(3)
    signs, b = np.where(K.diagonal() < 0, -1, 1), np.eye(len(K))[2]
    x, negative, repaired = run(kind, mode, K, signs, b, limit)
    assert (negative, repaired) == (2, 1)
    assert x[2] == pytest.approx(-1 / (8 * REPLACEMENT))


@every_kind
@both_modes
def test_noise_reaches_a_pivot_from_every_earlier_column(kind, mode):
    """The Laplacian of a tree is singular, and with unit weights its last pivot is exactly zero."""
    size = 60
    K = np.zeros((size, size))
    for child in range(size - 1):
        parent = size - 1 - (size - 2 - child) // 3
        K[np.ix_([child, parent], [child, parent])] += [[1, -1], [-1, 1]]
    x, _, repaired = run(kind, mode, K, np.ones(size), np.eye(size)[0])
    assert repaired == 1
    # Whichever node is last, its noise is its degree from K and as much again from its children.
    assert round(1 / (REPLACEMENT * x[0]), 3) in 2 * K.diagonal()


@every_kind
@both_modes
def test_wrong_sign_is_flipped_only_when_enforced(kind, mode):
    K, ones = np.diag([2.0, -4.0]), np.ones(2)
    x, *counts = run(kind, mode, K, ones, ones)
    assert (list(x), counts) == ([0.5, 0.25], [0, 1])
    x, *counts = run(kind, mode, K, ones, ones, limit=1)
    assert (list(x), counts) == ([0.5, -0.25], [1, 0])


@every_kind
@both_modes
def test_zero_matrix_gets_finite_pivots(kind, mode):
    x, negative, repaired = run(kind, mode, np.zeros((3, 3)), [1, -1, 1], np.ones(3))
    assert (negative, repaired) == (1, 3)
    assert np.isfinite(x).all()


@every_kind
@both_modes
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("place", [(0, 0), (11, 11), (9, 2)])
def test_nan_and_infinity_are_refused(kind, mode, value, place):
    K, signs = quasi_definite(np.random.default_rng(6), 12, 0.3)
    K[place] = K[place[::-1]] = value
    assert run(kind, mode, K, signs, signs)[0] is None
    assert run(kind, mode, K, signs, signs, limit=12)[0] is None


@both_modes
@pytest.mark.parametrize(("order", "width", "count"), [(1, 1, 1), (7, 3, 2), (30, 30, 129), (270, 253, 300)])
def test_dense_factor_with_a_gram_matrix_is_choleskys(mode, order, width, count):
    rng = np.random.default_rng(7)
    rows, weights, ones = rng.normal(size=(count, width)), rng.random(count), np.ones(order)
    K = np.eye(order) + 0.5
    values = lower_triangle(K)
    K[:width, :width] += rows.T @ (weights[:, None] * rows)
    x = K @ ones
    assert getattr(dense_solves, mode)(values, rows.ravel(), weights, len(ones), ENFORCE, x) == (True, 0, 0)
    factor = values.reshape(order, order).T
    root = (np.tril(factor, -1) + np.eye(order)) * np.sqrt(factor.diagonal())
    np.testing.assert_allclose(root, np.linalg.cholesky(K), atol=1e-10)
    np.testing.assert_allclose(x, ones)


@both_modes
@pytest.mark.parametrize(
    ("first", "order", "depth"), [(0, 128, 1), (5, 150, 37), (0, 185, 128), (128, 723, 128)]
)
def test_rough_dense_gram_matrix_has_single_precision(mode, first, order, depth):
    rng = np.random.default_rng(10)
    source, weights = rng.normal(size=(depth, order)), rng.normal(size=depth)
    found = getattr(rough_gram, mode)(source.ravel(), weights, first, order).reshape(order, order).T
    source[:, :first] = 0.0
    error = np.tril(abs(found - source.T * weights @ source))
    assert (error <= 2e-6 * (abs(source.T * weights) @ abs(source))).all()
    assert error.max() > 1e-9


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names an x86 processor")
@pytest.mark.slow
@pytest.mark.recompiles
def test_kernels_on_narrow_vectors_without_masks():
    environment = os.environ | {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""}
    chosen = "dense and not interpreted and (order or gram)"
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        str(Path(__file__).parent),
        "-k",
        chosen,
    ]
    done = subprocess.run(
        command, env=environment, cwd=Path(__file__).parents[4], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


def arrays_within(item, found):
    if isinstance(item, np.ndarray):
        whole = item if item.base is None else item.base
        found[id(whole)] = whole.nbytes
    for name in getattr(item, "__slots__", ()):
        arrays_within(getattr(item, name), found)
    return found


@pytest.mark.parametrize(("density", "supernodal"), [(0.01, False), (0.2, True)])
def test_analysis_picks_the_kind_and_foretells_the_memory(density, supernodal):
    starts, neighbours, _ = off_diagonal(quasi_definite(np.random.default_rng(8), 150, density)[0])
    analysis = analyse(starts, neighbours, indices(0), np.inf)
    factor = allocate(analysis)
    assert factor.is_supernodal == supernodal
    before = arrays_within(analysis, {})
    taken = sum(size for key, size in arrays_within(factor, {}).items() if key not in before)
    assert 0.99 * taken <= analysis.bytes <= 1.2 * taken
