"""Users' bounds, constraints and derivatives, turned into one canonical form."""

from partita._problem.bounds import make_bounds, move_inside
from partita._problem.constraints import Constraints, make_constraints
from partita._problem.derivative_check import check_derivatives
from partita._problem.objective import Objective
from partita._problem.problem import Problem, make_point, make_problem

__all__ = [
    "Constraints",
    "Objective",
    "Problem",
    "check_derivatives",
    "make_bounds",
    "make_constraints",
    "make_point",
    "make_problem",
    "move_inside",
]
