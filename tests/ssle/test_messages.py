"""A run that fails says what is to blame, for one problem and for a batch."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, rosen

import partita as pt

HARMLESS = LinearConstraint(np.eye(2), -9, 9)


def square(X):
    return (X**2).sum(axis=-1)


def double(X):
    return 2 * X


def broken(function):
    return lambda X: function(X) * np.nan


@pytest.mark.parametrize(
    ("changes", "alone", "in_a_batch"),
    [
        ({"fun": broken(square)}, "the objective, at the start", "from fun"),
        ({"jac": broken(double)}, "the objective's gradient", "from a derivative"),
        ({"rows": broken(square)}, "constraints[0], at the start", "from constraints[0]"),
        ({"rows_jac": broken(double)}, "the Jacobian of constraints[0]", "from a derivative"),
        ({"limit": -1}, "not meet constraints[0];", "not meet constraints[0]."),
    ],
)
def test_the_message_names_the_cause(changes, alone, in_a_batch):
    given = {"fun": square, "jac": double, "rows": square, "rows_jac": double, "limit": 5} | changes

    def solve(front, kind, x0, **extra):
        disc = kind(given["rows"], -np.inf, given["limit"], jac=given["rows_jac"])
        return front(given["fun"], x0, jac=given["jac"], constraints=[disc, HARMLESS], **extra)

    assert alone in solve(pt.minimize, NonlinearConstraint, [1, 1]).message
    with ThreadPoolExecutor(2) as pool:
        for executor in (None, pool):
            batch = solve(pt.minimize_batch, pt.BlockConstraint, np.ones((3, 2)), executor=executor)
            assert in_a_batch in batch.message


@pytest.mark.parametrize("options", [{"maxiter": 1}, {"tol": 0}])
def test_the_users_own_limit_is_not_blamed_on_a_kink(options):
    result = pt.minimize(rosen, [0, 0], constraints=LinearConstraint([1, 1], ub=1), options=options)
    assert not result.success
    assert "kink" not in result.message


def test_an_option_like_no_other_gets_the_whole_list():
    with pytest.warns(OptimizeWarning, match="takes maxiter, time_limit, .*variant"):
        pt.minimize(square, [1, 1], options={"colour": 1})


def test_a_block_constraint_on_one_problem_is_sent_to_its_place():
    with pytest.raises(TypeError, match="minimize_batch"):
        pt.minimize(square, [1, 1], constraints=pt.BlockConstraint(square, 0, 1))
