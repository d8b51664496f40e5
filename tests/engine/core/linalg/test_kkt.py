"""The sparse KKT system, as its values are replaced."""

import numpy as np
from core import rows_of

from qpb_engine.core.linalg.kkt.plan import Factorization, allocate_factor, plan_kkt, replace_values
from qpb_engine.core.linalg.kkt.system import HELD, factorise, new_step, solve, use_hessian


def test_a_supernodal_factor_takes_new_values_after_letting_its_places_go():
    rng, n, m = np.random.default_rng(0), 40, 25
    coupled, used = np.tril(rng.random((n, n)) < 0.3, -1), rng.random((m, n)) < 0.4
    kkt = None
    for curved in (True, True, False, True):
        lower = coupled * rng.normal(size=(n, n))
        H, A = lower + lower.T + n * np.eye(n), used * rng.normal(size=(m, n))
        if kkt is None:
            kkt = plan_kkt(rows_of(H), rows_of(A), 0, False, Factorization.AUTO)
            allocate_factor(kkt, 0)
        replace_values(kkt, rows_of(H), rows_of(A))
        use_hessian(kkt, curved)
        assert kkt.sparse.factor.is_supernodal
        assert (len(kkt.sparse.factor.places) == 0) == (kkt.sparse.loads == 1)
        kkt.theta[:n], kkt.theta[n:] = 1.0, HELD
        assert factorise(kkt, 0.0, 1e-3, convex=True)
        step = new_step(n, m)
        step.dual_rhs[:n], step.primal_rhs[:] = rng.normal(size=n), rng.normal(size=m)
        solve(kkt, step)
        K = np.block([[curved * H + np.eye(n), -A.T], [A, 1e-3 * np.eye(m)]])
        wanted = np.linalg.solve(K, np.r_[step.dual_rhs[:n], step.primal_rhs])
        np.testing.assert_allclose(np.r_[step.dv[:n], step.dy], wanted, atol=1e-9)
