"""Orderings and symbolic analysis, against elimination carried out on a dense pattern."""

from __future__ import annotations

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from qpb_engine.core.linalg.graph import Graph
from qpb_engine.core.linalg.ordering.dissection import dissect
from qpb_engine.core.linalg.ordering.hubs import dense_degree
from qpb_engine.core.linalg.ordering.minimum_degree import minimum_degree
from qpb_engine.core.linalg.ordering.schur_graph import plan_joining, roles, schur_graph
from qpb_engine.core.linalg.ordering.symbolic import eliminate_symbolically
from qpb_engine.core.linalg.sparse.ldl import analyse
from qpb_engine.jit import Indices, Offsets, entry

GREEDY, AUTOMATIC = -1, -2  # in place of a number of multilevel attempts at dissection

pytestmark = pytest.mark.slow
both_modes = pytest.mark.parametrize("mode", ["interpreted", "compiled"])


@entry
def find_order(
    starts: Offsets, neighbours: Indices, stage: Indices, attempts: int
) -> tuple[Indices, int, float]:
    if attempts == AUTOMATIC:
        analysis = analyse(starts, neighbours, stage, np.inf)
        return analysis.elimination.order, analysis.entries, analysis.flops
    graph = Graph(len(stage), starts, neighbours)
    dense = dense_degree(graph)
    order = minimum_degree(
        graph, stage if attempts == GREEDY else dissect(graph, stage, dense, attempts), dense
    )
    elimination = eliminate_symbolically(graph, order)
    return order, elimination.entries, elimination.flops


def graph_of(matrix):
    """The pattern off the diagonal, made symmetric, with each list in descending order."""
    lower = sp.tril(abs(sp.csr_array(matrix)) + abs(sp.csr_array(matrix)).T, -1)
    mirrored = sp.csr_array(lower + lower.T)[:, ::-1].sorted_indices()
    size = mirrored.shape[0]
    return Graph(size, mirrored.indptr.astype(np.int64), (size - 1 - mirrored.indices).astype(np.int32))


def ordered(matrix, attempts=GREEDY, stage=None, mode="compiled"):
    graph = graph_of(matrix)
    stage = np.zeros(graph.size, np.int32) if stage is None else np.asarray(stage, np.int32)
    arguments = [graph.starts.copy(), graph.neighbours.copy(), stage.copy()]
    order, entries, flops = getattr(find_order, mode)(*arguments, attempts)
    assert all(map(np.array_equal, arguments, [graph.starts, graph.neighbours, stage]))
    assert np.array_equal(np.sort(order), np.arange(graph.size))
    return order, entries, flops


def column_counts(matrix, order):
    pattern = sp.csr_array(matrix).toarray() != 0
    pattern = (pattern | pattern.T)[np.ix_(order, order)]
    for k in range(len(order)):
        below = k + 1 + np.flatnonzero(pattern[k + 1 :, k])
        pattern[np.ix_(below, below)] = True
    return np.tril(pattern, -1).sum(0)


def exact_minimum_degree_entries(matrix):
    pattern = matrix | matrix.T | np.eye(len(matrix), dtype=bool)
    entries = 0
    while len(pattern):
        pivot = pattern.sum(0).argmin()
        entries += pattern[pivot].sum() - 1
        pattern |= np.outer(pattern[pivot], pattern[pivot])
        pattern = np.delete(np.delete(pattern, pivot, 0), pivot, 1)
    return entries


def mesh(*sides):
    grid = sp.csr_array((1, 1))
    for side in sides:
        grid = sp.kronsum(grid, sp.eye_array(side, k=1) + sp.eye_array(side, k=-1), "csr")
    return grid


def kkt(A):
    rows, columns = A.shape
    return sp.block_array([[None, A.T], [A, None]], format="csr"), np.r_[np.zeros(columns), np.ones(rows)]


@both_modes
@pytest.mark.parametrize("attempts", [GREEDY, AUTOMATIC])
@pytest.mark.parametrize("density", [0.0, 0.02, 0.1, 1.0])
def test_counts_are_those_of_the_elimination(mode, attempts, density):
    rng = np.random.default_rng(1)
    for size in (0, 1, 2, 3, 10, 30, 70):
        matrix = rng.random((size, size)) < density
        order, entries, flops = ordered(matrix, attempts, mode=mode)
        counts = column_counts(matrix, order)
        assert (entries, flops) == (counts.sum(), (counts * (counts + 2)).sum())


def test_fill_is_close_to_that_of_exact_degrees():
    rng = np.random.default_rng(2)
    for density in (0.005, 0.01, 0.03):
        matrix = rng.random((300, 300)) < density
        assert ordered(matrix)[1] <= 1.05 * exact_minimum_degree_entries(matrix)


@both_modes
def test_forest_has_no_fill(mode):
    rng = np.random.default_rng(3)
    children = np.flatnonzero(rng.random(200) < 0.9)[1:]
    forest = sp.coo_array((np.ones(len(children)), (children, rng.integers(children))), shape=(200, 200))
    assert ordered(forest, mode=mode)[1] == len(children)


def test_band_is_peeled_from_both_ends():
    assert abs(ordered(mesh(1001))[0][-1] - 500) <= 2


@both_modes
@pytest.mark.parametrize("attempts", [GREEDY, 0, 1])
def test_stages_are_kept(mode, attempts):
    rng = np.random.default_rng(4)
    matrix = mesh(20, 20).tolil()
    matrix[[7, 8], :] = 1  # a dense node in each stage
    stage = rng.random(400) < 0.7
    stage[7], stage[8] = False, True
    order, entries, _ = ordered(matrix, attempts, stage, mode)
    assert np.array_equal(stage[order], np.sort(stage))
    assert entries == column_counts(matrix, order).sum()


def test_staged_analysis_gives_the_schur_complement():
    """A dense column of A goes last if it may, and fills the complement if it may not."""
    matrix, stage = kkt(sp.hstack([sp.eye_array(40), np.ones((40, 1))]))
    assert ordered(matrix, AUTOMATIC)[1] == 80
    assert ordered(matrix, AUTOMATIC, stage)[1] == 80 + 40 * 39 // 2


@both_modes
def test_dense_rows_go_last(mode):
    matrix = mesh(500).tolil()
    matrix[[3, 250], :] = 1
    order, entries, _ = ordered(matrix, mode=mode)
    assert set(order[-2:]) == {3, 250}
    assert entries == 497 + 2 * 498 + 1 - 2


def test_long_rows_are_set_aside_but_dense_blocks_are_not():
    long_rows = graph_of(kkt(sp.kron(sp.eye_array(5), np.ones((1, 100))))[0])
    blocks = graph_of(sp.block_diag([np.ones((101, 101))] * 5))
    assert dense_degree(long_rows) < 100 <= dense_degree(blocks)


@pytest.mark.parametrize(("sides", "attempts"), [((200, 200), 0), ((20, 20, 20), 0), ((20, 20, 20), 2)])
def test_dissection_beats_minimum_degree_on_a_mesh(sides, attempts):
    assert ordered(mesh(*sides), attempts)[2] < 0.85 * ordered(mesh(*sides))[2]


def test_dissection_sees_through_an_earlier_stage():
    matrix, stage = kkt(mesh(14, 14, 14) + sp.eye_array(14**3))
    assert ordered(matrix, 0, stage)[2] < 0.85 * ordered(matrix, GREEDY, stage)[2]


def test_multilevel_search_finds_a_cut_that_level_sets_miss():
    """Two random graphs with a few bridges: a search crosses over long before it has filled one side."""
    rng = np.random.default_rng(5)
    halves = [sp.random_array((500, 500), density=0.012, random_state=rng) for _ in range(2)]
    matrix = sp.block_diag(halves, "lil")
    matrix[rng.integers(500, size=20), 500 + rng.integers(500, size=20)] = 1
    graph, stage = graph_of(matrix), np.zeros(1000, np.int32)
    finer = dissect(graph, stage, 1000, 1)
    rest = finer < finer.max()
    assert (~rest).sum() <= 20
    assert np.bincount(connected_components(matrix.tocsr()[rest][:, rest], directed=False)[1]).max() <= 500


def test_analysis_dissects_when_it_pays():
    assert ordered(mesh(24, 24, 24), AUTOMATIC)[2] < 0.85 * ordered(mesh(24, 24, 24))[2]


@pytest.mark.parametrize("attempts", [0, 2])
def test_dissection_of_awkward_graphs_is_the_same_in_both_modes(attempts):
    star = sp.coo_array((np.ones(20), (np.zeros(20, int), np.arange(1, 21))), shape=(21, 21))
    pieces = [mesh(15, 15), sp.csr_array((210, 210)), np.ones((20, 20)), mesh(300), *[star] * 12]
    matrix = sp.block_diag(pieces)
    order, entries, _ = ordered(matrix, attempts)
    assert np.array_equal(order, ordered(matrix, attempts, mode="interpreted")[0])
    assert entries == column_counts(matrix, order).sum()


def test_clique_cannot_be_dissected():
    graph = graph_of(np.ones((210, 210)))
    finer = dissect(graph, np.zeros(210, np.int32), 210, 0)
    assert len(set(finer)) <= 2


def test_a_long_band_is_eliminated_from_both_ends():
    size = 6000
    graph = graph_of(sp.diags([1.0] * 15, range(1, 16), shape=(size, size)))
    tree = analyse(graph.starts, graph.neighbours, np.zeros(0, np.int32), np.inf).elimination
    height = np.zeros(size + 1, int)  # a root's parent is -1
    for column, parent in enumerate(tree.parent):
        height[parent] = max(height[parent], height[column] + 1)
    assert height.max() < 0.6 * size and tree.entries <= 15 * size


@pytest.mark.parametrize("blocks", [0, 1])
def test_the_schur_graph_joins_rows_that_share_a_variable(blocks):
    A = sp.random_array((30, 50), density=0.06, random_state=np.random.default_rng(0))
    A = sp.csr_array(A.toarray() + blocks * np.kron(np.eye(5), np.ones((6, 10))))
    graph = graph_of(sp.block_array([[None, A.T], [A, None]]))
    rest = schur_graph(
        plan_joining(graph, roles(graph, np.repeat(np.int32([0, 1]), [50, 30]), last=1, dense=80))
    )
    count = rest.starts[-1]
    found = sp.csr_array((np.ones(count), rest.neighbours[:count], rest.starts), shape=(80, 80)).toarray()
    expected = ((A @ A.T).toarray() != 0) & ~np.eye(30, dtype=bool)
    assert count == expected.sum() > 0 and (found[50:, 50:] == expected).all()


def test_a_block_of_like_columns_is_joined_once():
    graph = graph_of(
        sp.block_array([[None, sp.csr_array(np.ones((60, 40)))], [sp.csr_array(np.ones((40, 60))), None]])
    )
    joining = plan_joining(graph, roles(graph, np.repeat(np.int32([0, 1]), [60, 40]), last=1, dense=100))
    assert joining.work == graph.starts[-1] + 40 * 40
