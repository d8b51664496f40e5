"""The proofs that come with a verdict of infeasible or unbounded."""

from __future__ import annotations

from typing import Literal, NamedTuple

from qpb_engine.jit import Floats


class Farkas(NamedTuple):
    """A proof of infeasibility: a weighted sum of the constraints that reads 0 >= margin > 0.

    Attributes
    ----------
    y, z : ndarray
        Weights on the rows and on the variables, with A'y + z = 0. A positive entry weighs a lower
        bound, and a negative one an upper bound.
    margin : float
        The sum of each weight times its bound.

    Examples
    --------
    >>> from qpb_engine import solve
    >>> y, z, margin = solve(None, [1, 1], A=[1, 1], c_l=3, x_u=1).certificate
    >>> print(y > 0, z < 0, margin > 0)
    [ True] [ True  True] True
    """

    y: Floats
    z: Floats
    margin: float


class CrossedBounds(NamedTuple):
    """A proof of infeasibility: a lower bound exceeds its upper bound.

    Attributes
    ----------
    kind : {"row", "variable"}
        What has those bounds.
    position : int
        Which one, counting from 0.

    Examples
    --------
    >>> from qpb_engine import solve
    >>> solve(None, [1, 1], x_l=[0, 2], x_u=1).certificate
    CrossedBounds(kind='variable', position=1)
    """

    kind: Literal["row", "variable"]
    position: int


class Ray(NamedTuple):
    """A proof of unboundedness: a feasible half-line along which the objective falls without limit.

    Attributes
    ----------
    direction : ndarray
        x + t·direction is feasible for all t >= 0.
    slope, curvature : float
        The objective changes by t·slope + t²·curvature/2.

    Examples
    --------
    >>> from qpb_engine import solve
    >>> ray = solve(None, [-1], x_l=0).certificate
    >>> print(ray.direction > 0, ray.slope < 0)
    [ True] True
    """

    direction: Floats
    slope: float
    curvature: float
