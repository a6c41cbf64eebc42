"""Answers against published values, peers, closed forms and planted solutions."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog

import partita as pt
from benchmarks.problems import batches, blocks, blocks_peers
from benchmarks.problems.blocks_planted import kkt_error, planted


def assert_solved(problem, result):
    assert result.success, result.message
    assert kkt_error(problem, result) < 2e-6


@pytest.mark.parametrize(("name", "columns"), [("mcp100", 8), ("mcp250-1", 10), ("mcp500-2", 12)])
def test_max_cut_reaches_the_published_optimum(data_folder, name, columns):
    with open(data_folder / "sdplib" / "optima.csv") as table:
        row = next(row for row in csv.reader(table) if row[0] == name)
    C = blocks.sdplib_objective(data_folder / "sdplib" / f"{name}.dat-s")
    result = blocks.max_cut(C, columns).solve()
    assert result.success
    assert -result.fun == pytest.approx(float(row[3]), rel=1e-6)


@pytest.mark.parametrize("least_length", [-np.inf, 1.0])
def test_max_cut_multipliers_certify_the_optimum(least_length):
    C = blocks.random_cut_objective(60, 5)
    problem = replace(blocks.max_cut(C, 8), constraints=[blocks.unit_ball(least_length)])
    result = problem.solve()
    assert_solved(problem, result)
    dual = result.multipliers[0].ravel()
    assert np.linalg.eigvalsh(np.diag(dual) - C.toarray())[0] > -1e-6
    assert dual.sum() == pytest.approx(-result.fun, rel=1e-6)


@pytest.mark.parametrize("hessians", [True, False])
def test_contacts_agree_with_clarabel(hessians):
    pytest.importorskip("clarabel")
    problem = blocks.contacts(20) if hessians else blocks.contacts(20).without_hessians()
    result, peer = (
        problem.solve(),
        blocks_peers.clarabel_contacts(*blocks.contact_data(20), 1e-10)(),
    )
    assert_solved(problem, result)
    assert np.count_nonzero(result.x[:, 0] < 1e-6) > 10  # Some cones end at their apex.
    assert result.fun == pytest.approx(problem.fun(peer)[0], rel=1e-7)
    np.testing.assert_allclose(result.x, peer, atol=1e-4)


def test_budget_agrees_with_ipopt():
    pytest.importorskip("casadi")
    problem = blocks.budget(60)
    result, peer = problem.solve(), blocks_peers.ipopt_budget(problem, tol=1e-11)()
    assert_solved(problem, result)
    assert result.fun == pytest.approx(problem.fun(peer, *problem.data).sum(), rel=1e-7)


@pytest.mark.parametrize(("p", "best_known"), [(12, 49.165253058), (32, 412.261274651)])
def test_charges_reach_the_best_known_energy(p, best_known):
    results = [blocks.charges(p, seed).solve() for seed in range(10)]
    assert all(result.success for result in results)
    assert min(result.fun for result in results) == pytest.approx(best_known, rel=1e-8)


@pytest.mark.parametrize(
    ("make", "sizes"), [(blocks.contacts, (10, 60)), (blocks.budget, (100, 3000))]
)
def test_iterations_hardly_grow_with_the_number_of_blocks(make, sizes):
    small, large = (make(size).solve() for size in sizes)
    assert small.success
    assert large.success
    assert large.nit <= 1.6 * small.nit


def test_terms_without_links_agree_with_the_batch():
    each = batches.decay(50)
    result = blocks.Coupled(
        each.fun, each.x0, each.jac, each.data, each.bounds, each.constraints
    ).solve()
    assert result.success
    assert result.fun == pytest.approx(each.solve().fun.sum(), rel=1e-5)


def test_a_scalar_sum_is_recognised():
    problem = blocks.budget(200)
    terms = problem.solve()
    summed = problem.solve(fun=lambda *arguments: problem.fun(*arguments).sum())
    assert_solved(problem, summed)
    assert summed.nit < 2 * terms.nit


def test_a_coupling_that_sets_in_late_is_noticed():
    targets = np.linspace(1, 2, 30)[:, None] * [1.0, 1.0]

    def fun(X):
        over = max(X.sum() - 0.9 * targets.sum(), 0.0)
        return np.cosh(X - targets).sum() + over**3, np.sinh(X - targets) + 3 * over**2

    problem = blocks.Coupled(fun, np.full((30, 2), -8.0))
    assert_solved(problem, problem.solve())


def test_transport_with_dependent_links_agrees_with_the_simplex_method():
    p, n = 60, 4
    cost, demand = np.random.default_rng(0).random((p, n)), np.array([5.5, 10, 20, 24.5])
    sums = blocks.column_sums(p, n)
    result = pt.minimize_blocks(
        lambda X: ((cost * X).sum(axis=1), cost),
        np.zeros((p, n)),
        jac=True,
        bounds=Bounds(0, np.inf),
        constraints=LinearConstraint(np.ones(n), 1, 1),
        linking=LinearConstraint(sums, demand, demand),
    )
    rows = np.vstack([sums.toarray(), np.kron(np.eye(p), np.ones(n))])
    peer = linprog(cost.ravel(), A_eq=rows, b_eq=np.append(demand, np.ones(p)))
    assert result.success
    assert result.fun == pytest.approx(peer.fun, rel=1e-7)


@pytest.mark.parametrize("terms", [False, True])
@pytest.mark.parametrize("lower", [-np.inf, 1.0])
def test_a_nonlinear_link_projects_onto_the_sphere(terms, lower):
    target = np.random.default_rng(0).standard_normal((40, 3))
    result = pt.minimize_blocks(
        lambda X: (((X - target) ** 2).sum(axis=1 if terms else None), 2 * (X - target)),
        np.ones((40, 3)),
        jac=True,
        linking=NonlinearConstraint(lambda x: x @ x, lower, 1.0, jac=lambda x: 2 * x),
    )
    assert result.success
    np.testing.assert_allclose(result.x, target / np.linalg.norm(target), atol=1e-6)
    assert result.multipliers[0] == pytest.approx(np.linalg.norm(target) - 1)


def test_hundreds_of_links():
    problem, solution = planted(150, 6, 200, seed=0, equalities=True)
    result = problem.solve()
    assert_solved(problem, result)
    np.testing.assert_allclose(result.x, solution, atol=1e-4)


@pytest.mark.parametrize("terms", [False, True])
def test_large_blocks_go_through_lapack(terms):
    problem, solution = planted(3, 70, 2, seed=1, terms=terms, equalities=True)
    result = problem.solve()
    assert result.success
    np.testing.assert_allclose(result.x, solution, atol=1e-4)


SHAPES = {
    "p": st.integers(1, 20),
    "n": st.integers(1, 5),
    "links": st.integers(0, 3),
    "seed": st.integers(0, 10**6),
    "terms": st.booleans(),
    "equalities": st.booleans(),
}


@given(shape=st.fixed_dictionaries(SHAPES))
def test_planted_solutions_are_found(shape):
    problem, solution = planted(**shape)
    result = problem.solve()
    assert_solved(problem, result)
    np.testing.assert_allclose(result.x, solution, atol=1e-4)


@given(shape=st.fixed_dictionaries(SHAPES), power=st.integers(-14, 12))
def test_rescaling_the_objective_keeps_the_answer(shape, power):
    problem, solution = planted(**shape)
    result = problem.solve(fun=lambda *given: tuple(10.0**power * v for v in problem.fun(*given)))
    assert result.success
    np.testing.assert_allclose(result.x, solution, atol=1e-4)


@pytest.mark.parametrize("shape", [(1, 3), (100, 3)])
def test_variables_of_very_different_sizes_keep_the_answer(shape):
    fun = blocks.quadratic(*blocks.contact_data(10))
    sizes = np.geomspace(1e-3, 1e3, np.prod(shape)).reshape(shape)
    plain = pt.minimize_blocks(fun, np.full((100, 3), 0.5), jac=True, bounds=Bounds(0, 1))

    def rescaled(X):
        assert ((X > 0) & (sizes > X)).all()
        value, gradient = fun(X / sizes)
        return value, gradient / sizes

    result = pt.minimize_blocks(
        rescaled, np.full((100, 3), 0.5) * sizes, jac=True, bounds=Bounds(0, sizes)
    )
    assert result.success
    np.testing.assert_allclose(result.x / sizes, plain.x, atol=1e-3)


@pytest.mark.parametrize("make", [lambda: blocks.contacts(4), lambda: blocks.charges(5)])
def test_every_instruction_set_gives_the_answer(isa, make):
    assert_solved(make(), make().solve())


def weakly_coupled(p=30):
    targets = 1.5 * np.random.default_rng(0).standard_normal((p, 3))

    def fun(X):
        bend = 0.05 * (X - X.mean(axis=0))
        return 0.5 * ((X - targets) ** 2).sum() + 0.5 * np.vdot(X, bend), X - targets + bend

    return blocks.Coupled(
        fun, np.zeros((p, 3)), constraints=[blocks.unit_ball()], bounds=Bounds(-0.8, 2)
    )


def test_the_published_variant_converges_on_a_weakly_coupled_problem():
    problem = weakly_coupled()
    result = problem.solve(options={"variant": "published", "history": True})
    assert_solved(problem, result)
    np.testing.assert_allclose(result.x, problem.solve().x, atol=1e-5)
    assert np.diff([record.fun for record in result.history]).max() < 1e-12


def test_the_published_variant_refuses_what_it_leaves_open():
    with pytest.raises(ValueError, match="neither equalities nor linking"):
        blocks.budget(5).solve(options={"variant": "published"})


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda: blocks.contacts(40), {}),
        (lambda: blocks.budget(500), {}),
        (lambda: planted(700, 3, 3, seed=0, equalities=True)[0], {}),
        (lambda: weakly_coupled(1000), {"variant": "published", "maxiter": 20}),
    ],
)
def test_the_number_of_threads_changes_no_bit(make, options):
    one, *others = (make().solve(threads=threads, options=options) for threads in (1, 2, 3))
    for other in others:
        assert (one.nit, one.nfev, one.fun) == (other.nit, other.nfev, other.fun)
        assert one.x.tobytes() == other.x.tobytes()
        assert one.multipliers[-1].tobytes() == other.multipliers[-1].tobytes()


@pytest.mark.parametrize("axis", [None, 1])
def test_shares_of_goods_in_very_different_supply_match_the_closed_form(axis):
    weights, supply = np.random.default_rng(0).random((100, 4)), np.array([1e-2, 1, 1e3, 1e5])
    result = pt.minimize_blocks(
        lambda X: (-(weights * np.log(X)).sum(axis=axis), -weights / X),
        np.ones((100, 4)),
        jac=True,
        bounds=Bounds(0, np.inf),
        linking=LinearConstraint(blocks.column_sums(100, 4), supply, supply),
        options={"maxiter": 200},
    )
    assert result.success
    np.testing.assert_allclose(result.x, supply * weights / weights.sum(axis=0), rtol=1e-4)


def test_entropic_transport_agrees_with_matrix_scaling():
    cost = 20 * np.random.default_rng(0).random((40, 10))
    result = pt.minimize_blocks(
        lambda X: ((X * (cost + np.log(X))).sum(axis=1), cost + np.log(X) + 1),
        np.ones((40, 10)),
        jac=True,
        bounds=Bounds(0, np.inf),
        constraints=LinearConstraint(np.ones(10), 1, 1),
        linking=LinearConstraint(blocks.column_sums(40, 10), 4, 4),
        options={"maxiter": 80},
    )
    plan = np.exp(-cost)
    for _ in range(2000):
        plan *= 4 / plan.sum(axis=0)
        plan /= plan.sum(axis=1, keepdims=True)
    assert result.success
    np.testing.assert_allclose(result.x, plan, atol=1e-6)


@pytest.mark.parametrize("axis", [None, 1])
def test_a_link_whose_curvature_couples_the_blocks(axis):
    rng = np.random.default_rng(0)
    factors, gains = rng.standard_normal((100, 4)), rng.random((100, 1))
    risk = factors @ factors.T + np.diag(rng.uniform(0.5, 1, 100))
    result = pt.minimize_blocks(
        lambda X: (-(gains * X).sum(axis=axis), -gains),
        np.zeros((100, 1)),
        jac=True,
        linking=NonlinearConstraint(lambda x: x @ risk @ x, -np.inf, 1, lambda x: 2 * risk @ x),
        options={"maxiter": 500},
    )
    assert result.success
    assert result.fun == pytest.approx(-(np.vdot(gains, np.linalg.solve(risk, gains)) ** 0.5))
