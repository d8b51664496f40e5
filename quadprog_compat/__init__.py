"""The quadratic-programming calls of Scilab's FOSSEE Optimization Toolbox.

MATLAB's `quadprog` is in `quadprog_compat.matlab`.
"""

from qpb_engine.driver import warmup
from quadprog_compat._toolbox import quadprog

fot_quadprog = qpipopt = quadprog

__all__ = ["fot_quadprog", "qpipopt", "quadprog", "warmup"]
