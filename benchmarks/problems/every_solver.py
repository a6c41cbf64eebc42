"""One small problem for each solver, all behind one signature, for the tests of faults.

In `solve(function, array, **keywords)`, every function that the solver is given passes through
`function`, and every array through `array`. The keywords are `callback` and `options`.
"""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

import partita as pt
from benchmarks.problems import eigenvalues
from benchmarks.problems.batches import Array

Wrap = Callable[[Any], Any]

_TARGETS = np.random.default_rng(0).normal(0, 2, (40, 3))


def _misfit(X: Array, target: Array) -> Array:
    return np.cosh(X - target).sum(axis=-1)


def _single(method: str, exact: bool, function: Wrap, array: Wrap, **keywords: Any) -> pt.Result:
    def given(derivative: Any) -> Any:
        return function(derivative) if exact else None

    ball = NonlinearConstraint(
        function(lambda x: x @ x),
        array(np.array([-np.inf])),
        array(np.ones(1)),
        jac=given(lambda x: 2 * x) or "2-point",
        hess=given(lambda x, weights: 2 * weights[0] * np.eye(3)),
    )
    target = _TARGETS[1]
    return pt.minimize(
        function(lambda x: _misfit(x, target)),
        array(np.array([1.0, 0.5, -0.7])),
        method=method,
        jac=given(lambda x: np.sinh(x - target)),
        hess=given(lambda x: np.diag(np.cosh(x - target))),
        bounds=Bounds(array(np.full(3, -2.0)), array(np.full(3, 2.0))),
        constraints=ball,
        **keywords,
    )


def _rows(solver: Any, function: Wrap, array: Wrap, **keywords: Any) -> pt.Result:
    ball = pt.BlockConstraint(
        function(lambda X, _: (X * X).sum(axis=1)),
        -np.inf,
        array(np.ones((len(_TARGETS), 1))),
        jac=function(lambda X, _: 2 * X),
        hess=function(lambda X, weights, _: 2 * weights[:, :, None] * np.eye(3)),
    )
    return solver(
        function(_misfit),
        array(np.ones_like(_TARGETS)),
        data=(array(_TARGETS.copy()),),
        jac=function(lambda X, target: np.sinh(X - target)),
        bounds=Bounds(array(np.full_like(_TARGETS, -2)), 2),
        constraints=ball,
        **keywords,
    )


def _minimax(function: Wrap, array: Wrap, **keywords: Any) -> pt.Result:
    return pt.minimax(
        function(lambda x: _misfit(x, _TARGETS[:5])),
        array(np.ones(3)),
        jac=function(lambda x: np.sinh(x - _TARGETS[:5])),
        hess=function(lambda x, weights: np.diag(weights @ np.cosh(x - _TARGETS[:5]))),
        **keywords,
    )


def _max_eigenvalue(method: str, function: Wrap, array: Wrap, **keywords: Any) -> pt.Result:
    F, b = eigenvalues.completion(6, 10)
    tol = 1e-6 if method == "newton" else 1e-2
    return pt.minimize_max_eigenvalue(
        array(F.toarray()), array(b), method=method, tol=tol, **keywords
    )


def _affine(function: Wrap, array: Wrap, **keywords: Any) -> pt.Result:
    C, *F = eigenvalues.random_symmetric(np.random.default_rng(0), 4, 6)
    flat = np.reshape(F, (3, -1))
    return pt.minimize_affine_max_eigenvalue(
        array(C), array(flat), bounds=[(-1, 1)] * 3, **keywords
    )


def _sdp(pose: Any, function: Wrap, array: Wrap, **keywords: Any) -> pt.Result:
    text = eigenvalues.sdpa_text(*pose(7, np.arange(7), (np.arange(7) + 1) % 7))
    return pt.solve_sdp(pt.read_sdpa(io.StringIO(text)), **keywords)


SOLVERS: dict[str, Callable[..., pt.Result]] = {
    **{
        method: partial(_single, method, True)
        for method in ("ssle", "vu", "penalty", "barrier", "zoutendijk")
    },
    "ssle by differences": partial(_single, "ssle", False),
    "batch": partial(_rows, pt.minimize_batch),
    "blocks": partial(_rows, pt.minimize_blocks),
    "minimax": _minimax,
    **{method: partial(_max_eigenvalue, method) for method in ("newton", "riapg", "aiapg")},
    "affine": _affine,
    "sdp": partial(_sdp, eigenvalues.lovasz_theta),
    "sdp in low rank": partial(_sdp, eigenvalues.max_cut),
}


def unchanged(value: Any) -> Any:
    return value


def solve(
    name: str, function: Wrap = unchanged, array: Wrap = unchanged, **keywords: Any
) -> pt.Result:
    return SOLVERS[name](function, array, **keywords)
