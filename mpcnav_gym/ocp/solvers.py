"""The solvers by name."""

from mpcnav_gym.ocp.gauss_newton import GaussNewton
from mpcnav_gym.ocp.nlp import MultipleShooting
from mpcnav_gym.ocp.panoc import Panoc
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.solution import Solver, SolverOptions


def make_solver(problem: Problem, options: SolverOptions) -> Solver:
    """Return the chosen solver, ready to run."""
    if options.solver in ("rti", "sqp"):
        return GaussNewton(problem, options)
    return (Panoc if options.solver == "panoc" else MultipleShooting)(problem, options)
