"""From what a caller passes to the arrays the engine trusts, for every interface.

The `as_` functions settle types, shapes and memory layout. Contents (NaN, symmetry, the indices of
CSR and CSC) are left to the compiled engine, which calls `explain_fault` when it finds them wrong.
"""

from qpb_engine.arguments.errors import ArgumentTypeError, ArgumentValueError
from qpb_engine.arguments.faults import explain_fault
from qpb_engine.arguments.shapes import as_bounds, as_matrix, as_vector

__all__ = [
    "ArgumentTypeError",
    "ArgumentValueError",
    "as_bounds",
    "as_matrix",
    "as_vector",
    "explain_fault",
]
