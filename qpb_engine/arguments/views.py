"""A `Matrix` as NumPy and SciPy see it, for work outside compiled code. Its pattern must be valid."""

from __future__ import annotations

from typing import Any

import numpy as np

from qpb_engine.arguments.sparse import Triplets
from qpb_engine.jit import Floats
from qpb_engine.problem import Matrix


def is_dense(matrix: Matrix) -> bool:
    return not len(matrix.starts)


def to_triplets(matrix: Matrix) -> Triplets:
    if is_dense(matrix):
        array = to_dense(matrix)
        row, column = np.nonzero(array)
        return row, column, array[row, column]
    line = np.repeat(np.arange(len(matrix.starts) - 1), np.diff(matrix.starts))
    index, values = matrix.indices[: len(line)].astype(np.int64), matrix.values[: len(line)]
    return (line, index, values) if matrix.by_rows else (index, line, values)


def to_dense(matrix: Matrix) -> Floats:
    """A dense matrix gives a view of the caller's data, which must not be written to."""
    shape = (matrix.rows, matrix.columns)
    if is_dense(matrix):
        return matrix.values.reshape(shape, order="C" if matrix.by_rows else "F")
    row, column, values = to_triplets(matrix)
    array = np.zeros(shape)
    np.add.at(array, (row, column), values)
    return array


def to_operator(matrix: Matrix) -> Any:
    """An ndarray for a dense matrix; else a new CSR array with repeats summed."""
    if is_dense(matrix):
        return to_dense(matrix)
    import scipy.sparse

    row, column, values = to_triplets(matrix)
    return scipy.sparse.csr_array((values, (row, column)), shape=(matrix.rows, matrix.columns))
