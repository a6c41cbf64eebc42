import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse, special

import partita as pt
from benchmarks.problems.eigenvalues import completion, planted_largest, selectors
from partita._spectral import accelerated

METHODS = ["newton", "riapg", "aiapg"]


def check_certificates(F, b, result, tol):
    """Both bounds again, from the returned points alone."""
    n = len(result.x)
    F = F if sparse.issparse(F) else np.reshape(F, (len(b), n * n))
    values = np.linalg.eigvalsh(result.x)
    weight = np.linalg.eigvalsh((F.T @ result.dual).reshape(n, n)).clip(0).sum()
    assert result.success, result.message
    assert values[0] >= -1e-13 * values[-1]
    assert (abs(F @ result.x.ravel() - b) <= 1e-12 * abs(F).sum(axis=1) * values[-1]).all()
    assert result.upper_bound == pytest.approx(values[-1], rel=1e-12)
    assert result.lower_bound == pytest.approx(b @ result.dual / weight, rel=1e-10)
    assert result.lower_bound <= result.fun <= result.upper_bound
    assert result.upper_bound - result.lower_bound <= tol * result.upper_bound
    # ∇f + F*λ + Z = 0 for a subgradient ∇f ⪰ 0 of trace one, and Z ⪯ 0.
    (multipliers,), Z = result.multipliers, result.bound_multipliers
    subgradient = -(F.T @ multipliers).reshape(n, n) - Z
    assert np.trace(subgradient) == pytest.approx(1)
    assert min(np.linalg.eigvalsh(subgradient)[0], np.linalg.eigvalsh(-Z)[0]) >= -1e-10
    assert np.vdot(subgradient + Z, result.x) >= (1 - 2 * tol) * result.fun


def test_completion_agrees_with_scs():
    pytest.importorskip("scs")
    from benchmarks.problems import eigenvalues_scs

    F, b = completion(40, 240)
    result = pt.minimize_max_eigenvalue(F, b)
    check_certificates(F, b, result, 1e-6)
    for form in (eigenvalues_scs.completion, eigenvalues_scs.largest_eigenvalue):
        assert result.fun == pytest.approx(form(F, b).solve(1e-8)["info"]["pobj"], rel=1e-6)


@given(st.integers(5, 12), st.integers(2, 8), st.integers(0, 10**6))
def test_planted_optimum_is_bracketed(n, m, seed):
    F, b, optimum = planted_largest(n, m, seed)
    result = pt.minimize_max_eigenvalue(F, b)
    check_certificates(F, b, result, 1e-6)
    assert result.lower_bound <= optimum <= result.upper_bound


@given(st.integers(0, 10**6), st.integers(-100, 100))
def test_rescaling_and_permuting_change_nothing(seed, exponent):
    F, b, optimum = planted_largest(6, 4, seed)
    rng = np.random.default_rng(seed)
    rows, order = 10.0 ** rng.integers(-30, 30, 4), rng.permutation(6)
    F, b = F[:, order][:, :, order] * rows[:, None, None], b * rows * 10.0**exponent
    result = pt.minimize_max_eigenvalue(F, b)
    check_certificates(F, b, result, 1e-6)
    assert result.fun / 10.0**exponent == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("method", ["riapg", "aiapg"])
@settings(max_examples=5)
@given(st.integers(0, 10**6), st.integers(-30, 30))
def test_smoothing_brackets_a_planted_optimum_at_any_scale(method, seed, exponent):
    F, b, optimum = planted_largest(6, 4, seed)
    rng, unit = np.random.default_rng(seed), 10.0**exponent
    rows, order = 10.0 ** rng.integers(-9, 9, 4), rng.permutation(6)
    F, b = F[:, order][:, :, order] * rows[:, None, None], b * rows * unit
    result = pt.minimize_max_eigenvalue(F, b, method=method, tol=1e-3)
    check_certificates(F, b, result, 1e-3)
    assert result.lower_bound <= optimum * unit <= result.upper_bound


def test_a_tight_tolerance_is_reached():
    F, b = completion(20, 80)
    check_certificates(F, b, pt.minimize_max_eigenvalue(F, b, tol=1e-10), 1e-10)


def test_an_impossible_tolerance_stalls_at_a_good_point():
    result = pt.minimize_max_eigenvalue(*completion(10, 25), tol=0)
    assert result.status is pt.Status.STALLED
    assert result.gap < 1e-10


@pytest.mark.parametrize("method", ["riapg", "aiapg"])
def test_smoothing_methods_certify_three_digits(method):
    F, b = completion(50, 300)
    result = pt.minimize_max_eigenvalue(F, b, method=method, tol=1e-3)
    check_certificates(F, b, result, 1e-3)


def test_every_aiapg_iterate_is_feasible_and_riapg_s_are_not():
    F, b = completion(20, 100)
    worst = {}
    for method in ("riapg", "aiapg"):
        iterates = []
        options = {"maxiter": 40}
        pt.minimize_max_eigenvalue(F, b, method=method, callback=iterates.append, options=options)
        assert len(iterates) == 40
        assert min(np.linalg.eigvalsh(X)[0] for X in iterates) > -1e-13
        worst[method] = max(abs(F @ X.ravel() - b).max() for X in iterates)
    assert worst["aiapg"] < 1e-13 < 1e-6 < worst["riapg"]


@pytest.mark.parametrize("method", ["riapg", "aiapg"])
def test_error_falls_like_one_over_k_squared(method):
    F, b = completion(12, 36)
    epsilon = 0.002

    def run(method, maxiter):
        options = {"epsilon": epsilon, "maxiter": maxiter, "history": True}
        history = pt.minimize_max_eigenvalue(F, b, method=method, options=options).history
        spectra = np.linalg.eigvalsh([record.x for record in history])
        return history, epsilon * special.logsumexp(spectra / epsilon, axis=1)

    history, smoothed = run(method, 600)
    best, k = smoothed[400:].argmin() + 400, np.arange(1, 301)
    distance = np.linalg.norm(history[0].x - history[best].x)
    # 2 L ‖X₁ − X*‖² / k², which steps without momentum would break.
    assert (smoothed[1:301] - smoothed[best] <= 2 * distance**2 / (epsilon * k**2)).all()
    assert smoothed[30] - smoothed[best] > 100 * (smoothed[300] - smoothed[best])


@pytest.mark.parametrize("method", ["riapg", "aiapg"])
@pytest.mark.parametrize("condition", ["complementarity", "stationarity", "infeasibility"])
def test_each_condition_governs_the_inner_solve(monkeypatch, method, condition):
    """With every limit but one relaxed, that one alone decides how much work is done."""

    def work(limit):
        limits = {"complementarity": 1e9, "stationarity": 1e9, "infeasibility": 1e9}
        limits = accelerated.Inexactness(**limits | {condition: limit})
        monkeypatch.setattr(accelerated.Acceleration, "limits", lambda self: limits)
        options = {"maxiter": 5, "epsilon": 0.1}
        return pt.minimize_max_eigenvalue(*completion(20, 120), method=method, options=options).nfev

    assert work(-1.0) > work(1e9) + 5


@pytest.mark.parametrize("method", METHODS)
def test_dependent_equations_work(method):
    F, b = completion(10, 25)
    mixing = np.random.default_rng(0).standard_normal((6, 25))
    longer = np.vstack([F.toarray(), F[:3].toarray(), mixing @ F, np.zeros(100)])
    right_side = np.r_[b, b[:3], mixing @ b, 0]
    tol = 1e-6 if method == "newton" else 1e-3
    result = pt.minimize_max_eigenvalue(longer, right_side, method=method, tol=tol)
    check_certificates(longer, right_side, result, tol)
    assert result.fun == pytest.approx(pt.minimize_max_eigenvalue(F, b).fun, rel=tol)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("rows", "columns", "b", "cause"),
    [
        ([0, 1, 0], [0, 1, 0], [1, 1, 2], "inconsistent: see rows 0, 2"),
        ([0, 1, 0], [0, 1, 0], [1, 1, 1 + 1e-7], "inconsistent: see rows 0, 2"),
        ([0], [0], [-1], "No positive semidefinite"),
        ([0, 1, 0], [0, 1, 1], [1, 1, 2], "No positive semidefinite"),
        ([0, 1, 0], [0, 1, 1], [1, 1, 1.00001], "No positive semidefinite"),
        ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2], [1, 1, 1, 0.9, 0.9, -0.9], "No positive semi"),
    ],
)
def test_empty_sets_get_their_status(method, rows, columns, b, cause):
    result = pt.minimize_max_eigenvalue(selectors(3, rows, columns), b, method=method)
    assert result.status is pt.Status.INFEASIBLE
    assert cause in result.message
    assert (result.multipliers[0].shape, result.bound_multipliers.shape) == ((len(b),), (3, 3))
    assert result.upper_bound == np.inf


def test_a_set_that_is_empty_only_just_is_no_success():
    result = pt.minimize_max_eigenvalue(selectors(2, [0, 0], [0, 1]), [0, 1])
    assert not result.success
    assert result.upper_bound == np.inf


def test_without_an_interior_aiapg_says_so_and_newton_solves():
    F, b = selectors(3, [0, 1, 2, 0], [0, 1, 2, 1]), np.ones(4)
    refused = pt.minimize_max_eigenvalue(F, b, method="aiapg")
    assert not refused.success
    assert "no interior point" in refused.message
    result = pt.minimize_max_eigenvalue(F, b)
    assert result.success
    assert result.lower_bound <= 2 <= result.upper_bound
    assert result.fun == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("F", "b", "optimum"),
    [
        ([[[2.0]]], [3], 1.5),
        ([np.eye(4)], [2], 0.5),
        ([np.eye(3)], [0], 0),
        (np.zeros((0, 4)), [], 0),
    ],
)
def test_degenerate_sizes(method, F, b, optimum):
    result = pt.minimize_max_eigenvalue(F, b, method=method, tol=1e-3)
    assert result.success
    assert result.fun == pytest.approx(optimum, rel=1e-3)


def test_hidden_blocks_are_found_and_threads_change_nothing(monkeypatch):
    parts = [completion(n, 4 * n, seed=n) for n in (34, 32, 9)]
    order = np.random.default_rng(0).permutation(75)
    F = []
    for k, (rows, _) in enumerate(parts):
        for row in rows.toarray():
            blocks = [np.zeros((n, n)) for n in (34, 32, 9)]
            blocks[k] = row.reshape(blocks[k].shape)
            F.append(linalg.block_diag(*blocks)[np.ix_(order, order)])
    b = np.concatenate([part[1] for part in parts])
    results = []
    for threads in "12":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        results.append(pt.minimize_max_eigenvalue(F, b))
    check_certificates(F, b, results[0], 1e-6)
    np.testing.assert_array_equal(results[0].x, results[1].x)
    separate = max(pt.minimize_max_eigenvalue(*part).fun for part in parts)
    assert results[0].fun == pytest.approx(separate, rel=1e-6)
