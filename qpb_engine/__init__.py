"""A primal-dual interior-point trust-region solver for quadratic programs."""

from qpb_engine.arguments import ArgumentTypeError, ArgumentValueError
from qpb_engine.control import Control
from qpb_engine.result import CrossedBounds, Farkas, Iteration, Ray, Result, Status

__all__ = [
    "ArgumentTypeError",
    "ArgumentValueError",
    "Control",
    "CrossedBounds",
    "Farkas",
    "Iteration",
    "Ray",
    "Result",
    "Status",
]
