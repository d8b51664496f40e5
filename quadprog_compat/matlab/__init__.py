"""MATLAB's `quadprog`, with MATLAB's arguments, options and exit flags."""

from quadprog_compat.matlab._options import optimoptions, optimset
from quadprog_compat.matlab._quadprog import quadprog

__all__ = ["optimoptions", "optimset", "quadprog"]
