"""Linear least squares under linear constraints, without forming C'C."""

from qpb_engine.least_squares.lifting import residual_at, run_least_squares

__all__ = ["residual_at", "run_least_squares"]
