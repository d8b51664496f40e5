"""Undoes eliminations: gives their variables values, and their rows multipliers.

Terms may cancel on the way, so it starts from the refined point and works in doubled precision.
"""

from __future__ import annotations

from qpb_engine.core.certify.tolerances import EXACT
from qpb_engine.core.linalg.doubled.arithmetic import (
    Pair,
    at,
    negated,
    plus,
    put,
    quotient,
    times,
)
from qpb_engine.core.linalg.doubled.products import accurate_row
from qpb_engine.core.linalg.vectors import INFINITY, copy, fill
from qpb_engine.core.prepare.presolve import (
    Eliminations,
    Presolve,
    entry_of,
    subtract_row,
    unfold_multipliers,
)
from qpb_engine.jit import Floats, kernel

# A sum this far below its terms is only the error that refinement leaves in them.
REFINED = 1e-20


@kernel
def balance_columns(done: Presolve, log: Eliminations, with_objective: bool) -> None:
    """Set the log's z to Hx + g - A'y."""
    qp, u = done.qp, log.u
    for j in range(qp.n):
        slope = (qp.g[j], done.g_rest[j]) if with_objective else (0.0, 0.0)
        if with_objective and qp.H.starts[j] < qp.H.starts[j + 1]:
            slope = plus(slope, accurate_row(qp.H, j, log.x)[0])
        put(u, j, slope)
    for i in range(qp.m):
        if u.high[qp.n + i] != 0.0:
            subtract_row(done, i, at(u, qp.n + i), u.high, u.low)


@kernel
def undo_in_point(done: Presolve, log: Eliminations, with_x: bool) -> None:
    """Complete the log's x and u. Without x the objective is left out, as for a Farkas vector."""
    n, u, folds, rows = done.qp.n, log.u, done.folds, done.qp.m
    for k in range(log.count - 1, -1, -1):
        unfold_multipliers(done, log.folds[k], folds, u.high, u.low)
        i, j, y = log.row[k], log.variable[k], at(u, n + log.row[k])
        put(u, j, negated(times(y, entry_of(done, log.position[k]))))
        if with_x:
            put(log.x, j, _value_of_slack(done, log, k, u.high[j], along_ray=False))
            y = plus(y, at(log.cost, k))
        terms = abs(y[0]) + abs(u.high[n + i])
        for new in range(log.rows[k], rows):
            put(u, n + log.parent[new], at(u, n + new))
            share = times(at(log.factor, new), at(u, n + new))
            y, terms = plus(y, negated(share)), terms + abs(share[0])
        put(u, n + i, y if abs(y[0]) > (REFINED if with_x else EXACT) * terms else (0.0, 0.0))
        folds, rows = log.folds[k], log.rows[k]
    unfold_multipliers(done, 0, folds, u.high, u.low)


@kernel
def undo_in_ray(done: Presolve, log: Eliminations, ray: Floats) -> None:
    """Fill in the eliminated variables' entries of a ray."""
    copy(ray, log.x.high)
    fill(log.x.low, 0.0)
    for k in range(log.count - 1, -1, -1):
        put(log.x, log.variable[k], _value_of_slack(done, log, k, 0.0, along_ray=True))
    copy(log.x.high, ray)


@kernel
def _value_of_slack(done: Presolve, log: Eliminations, k: int, z: float, along_ray: bool) -> Pair:
    """Find the least value of elimination k's variable that meets its row, within its bounds."""
    A, i, pivot = done.qp.A, log.row[k], entry_of(done, log.position[k])
    others, terms = (0.0, 0.0), 0.0
    for p in range(A.starts[i], A.starts[i + 1]):
        if log.x.high[A.indices[p]] != 0.0:
            term = times(entry_of(done, p), at(log.x, A.indices[p]))
            others, terms = plus(others, term), terms + abs(term[0])
    lower, upper = _limits_before(log, 2 * k + 1, along_ray)
    target = _clipped(others, lower, upper)
    miss, terms = plus(target, negated(others)), terms + abs(target[0])
    value = quotient(miss, pivot) if abs(miss[0]) > (EXACT if along_ray else REFINED) * terms else (0.0, 0.0)
    low, high = _limits_before(log, 2 * k, along_ray)
    pressed = low if z > 0.0 else high
    if z != 0.0 and abs((value[0] - pressed[0]) * pivot[0]) <= EXACT * terms:
        return pressed
    return _clipped(value, low, high)


@kernel
def _limits_before(log: Eliminations, slot: int, along_ray: bool) -> tuple[Pair, Pair]:
    """Read two limits from the log. For a ray, each finite one is zero."""
    lower, upper = at(log.lower, slot), at(log.upper, slot)
    return (
        (0.0, 0.0) if along_ray and lower[0] > -INFINITY else lower,
        (0.0, 0.0) if along_ray and upper[0] < INFINITY else upper,
    )


@kernel
def _clipped(value: Pair, low: Pair, high: Pair) -> Pair:
    if (value[0] - low[0]) + (value[1] - low[1]) < 0.0:
        return low
    return high if (value[0] - high[0]) + (value[1] - high[1]) > 0.0 else value


@kernel
def extend_units(done: Presolve, log: Eliminations, units: Floats) -> None:
    """Give eliminated variables and rewritten rows the units that their neighbours suggest."""
    A, n, rows = done.qp.A, done.qp.n, done.qp.m
    for k in range(log.count - 1, -1, -1):
        for new in range(log.rows[k], rows):
            units[n + log.parent[new]] = units[n + new]
        i, rows = log.row[k], log.rows[k]
        if units[n + i] == 0.0:
            for p in range(A.starts[i], A.starts[i + 1]):
                units[n + i] = max(units[n + i], abs(A.values[p]) * units[A.indices[p]])
        units[log.variable[k]] = units[n + i] / abs(A.values[log.position[k]])
