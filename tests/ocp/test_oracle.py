import casadi as ca
import numpy as np
import pytest

from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.ocp.solvers import SolverOptions, make_solver
from mpcnav_gym.ocp.terms import Constraint, Cost


class EveryKind:
    def build(self, stage):
        speed = ca.sumsqr(stage.state[2:])
        yield Constraint(speed, 0.01, 2.0, penalty=50.0)
        yield Constraint(stage.state[1] * stage.action[0], upper=0.4)
        yield Cost(ca.sin(stage.state[0]) * stage.state[3], terminal=2.0)


def both(problem, plugin):
    options = [SolverOptions(solver=plugin, compiled=flag) for flag in (False, True)]
    return [make_solver(problem, each) for each in options]


@pytest.mark.parametrize("plugin", ["fatrop", "ipopt"])
def test_assembled_derivatives_are_those_of_the_unrolled_problem(cart, plugin):
    plain, compiled = both(cart(EveryKind(), smooth=0.5), plugin)
    rng = np.random.default_rng(0)
    for name in ("nlp_f", "nlp_g", "nlp_grad_f", "nlp_jac_g", "nlp_hess_l"):
        expected, function = (each._solver.get_function(name) for each in (plain, compiled))
        inputs = [rng.normal(size=function.nnz_in(index)) for index in range(function.n_in())]
        for got, wanted in zip(function.call(inputs), expected.call(inputs), strict=True):
            np.testing.assert_allclose(got.full(), wanted.full(), 1e-9, 1e-9, err_msg=name)


@pytest.mark.parametrize("plugin", ["fatrop", "ipopt"])
@pytest.mark.parametrize("stages", [1, 20])
def test_a_compiled_solver_finds_the_same_plan(cart, plugin, stages):
    guess = Guess(np.tile([0.5, -0.2], (stages, 1)))
    plain, compiled = (each.solve(guess) for each in both(cart(steps=[0.1] * stages), plugin))
    assert compiled.converged
    assert compiled.iterations == plain.iterations
    np.testing.assert_allclose(compiled.states, plain.states, atol=1e-6)
