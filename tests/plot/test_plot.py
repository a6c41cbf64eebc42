import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint

import partita as pt

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")
pyplot = pytest.importorskip("matplotlib.pyplot")

HISTORY = {"history": True}
# The objective raises outside the disc, and the constraint outside the bounds.
PROBLEM = {
    "fun": lambda x: x[0] + x[1] - math.sqrt(4 - x @ x),
    "x0": [1.0, 1.0],
    "bounds": [(0, None), (None, None)],
    "constraints": [
        {"type": "ineq", "fun": lambda x: 4 - x @ x + 0 * math.log(x[0])},
        LinearConstraint([1, -1], 1.5, 1.5),
    ],
}


@pytest.fixture
def ax():
    yield pyplot.figure().add_subplot()
    pyplot.close("all")


def test_convergence_shows_the_recorded_residuals(ax):
    result = pt.minimize(**PROBLEM, options=HISTORY)
    assert pt.plot(result, ax) is ax
    assert ax.lines[0].get_label() == "optimality"
    assert_array_equal(ax.lines[0].get_ydata(), [record.optimality for record in result.history])
    assert pt.plot(result) is not ax


@pytest.mark.parametrize(
    "solve",
    [
        lambda: pt.minimize(lambda x: abs(x - [1, 2]).sum(), [0, 0], method="vu", options=HISTORY),
        lambda: pt.minimize_batch(lambda X: np.cosh(X).sum(1), [[1.0], [3.0]], options=HISTORY),
        lambda: pt.minimize_blocks(lambda X: np.cosh(X).sum(), [[1.0], [3.0]], options=HISTORY),
        lambda: pt.minimize_max_eigenvalue([np.eye(2), np.diag([1, 0])], [3, 1], options=HISTORY),
    ],
)
def test_convergence_of_every_family(ax, solve):
    pt.plot(solve(), ax).figure.canvas.draw()
    assert np.nanmax(ax.lines[0].get_ydata()) > 0


def test_a_run_without_iterations_can_be_drawn(ax):
    result = pt.minimize(**PROBLEM, options={"maxiter": 0, **HISTORY})
    pt.plot(result, ax, **PROBLEM)
    assert_array_equal(ax.lines[0].get_xydata()[-1], result.x)


def test_paths_lie_over_a_region_drawn_without_calls_outside(ax):
    results = {"first": pt.minimize(**PROBLEM, options=HISTORY)}
    ax.set(xlim=(-3, 3), ylim=(-3, 3))
    pt.plot(results, ax, **PROBLEM)
    path = [PROBLEM["x0"]] + [record.x for record in results["first"].history]
    assert_array_equal(ax.lines[0].get_xydata(), path)
    assert (ax.lines[0].get_label(), ax.get_xlim()) == ("first", (-3, 3))
    region = ax.collections[0].get_paths()[0]
    assert region.contains_points([(1, 1), (-1, 1), (2, 2)]).tolist() == [True, False, False]


def test_bad_input_names_its_cause(ax):
    with pytest.raises(ValueError, match="history"):
        pt.plot(pt.minimize(**PROBLEM), ax)
    with pytest.raises(TypeError, match="result must be a Result"):
        pt.plot([1, 2], ax)
    result = pt.minimize(lambda x: x @ x, [1, 2, 3], options=HISTORY)
    with pytest.raises(ValueError, match=r"two variables, got x of shape \(3,\)"):
        pt.plot(result, ax, fun=np.sum)
    with pytest.raises(ValueError, match="only together with fun"):
        pt.plot(result, ax, bounds=[(0, 1)])
    with pytest.raises(TypeError, match="ax must be"):
        pt.plot(result, np.sum)
