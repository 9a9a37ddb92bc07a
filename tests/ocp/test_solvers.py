import casadi as ca
import numpy as np
import pytest
from scipy.optimize import minimize

from mpcnav_gym.ocp.compiled import CompiledWorkspace
from mpcnav_gym.ocp.interpreted import InterpretedWorkspace
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.ocp.solvers import SolverOptions, make_solver
from mpcnav_gym.ocp.terms import Constraint

ZERO = Guess(np.zeros((20, 2)))
CONVERGING = {
    "sqp": {"solver": "sqp", "tolerance": 1e-10},
    "daqp": {"solver": "sqp", "tolerance": 1e-10, "qp": "daqp"},
    "ipopt": {"solver": "ipopt", "tolerance": 1e-8},
    "fatrop": {"solver": "fatrop", "tolerance": 1e-8},
}
each_solver = pytest.mark.parametrize("name", CONVERGING)


def solver_for(problem, name):
    return make_solver(problem, SolverOptions(**CONVERGING[name]))


class Rows:
    def __init__(self, make):
        self.build = make


def solve_with_scipy():
    """The cart's problem, written out again with nothing from the package."""

    def positions(flat):
        position, velocity, path = np.zeros(2), np.array([0.5, 0.0]), []
        for action in flat.reshape(20, 2):
            position = position + 0.1 * velocity
            velocity = velocity + 0.1 * (2 * action - 0.2 * velocity * (velocity @ velocity))
            path.append(position)
        return np.array(path)

    def cost(flat):
        errors = np.square(positions(flat) - (3, 0)).sum(axis=1)
        return 9 + errors.sum() + 9 * errors[-1] + 0.1 * flat @ flat

    def gaps(flat):
        return np.linalg.norm(positions(flat) - (1.5, 0.2), axis=1) - 0.5

    guess = np.tile([0.5, -0.2], 20)
    found = minimize(
        cost, guess, bounds=[(-1, 1)] * 40, constraints={"type": "ineq", "fun": gaps}, tol=1e-9
    )
    assert gaps(found.x).min() < 1e-6, "the obstacle must be active"
    return found.fun, positions(found.x)


def test_all_solvers_find_what_scipy_finds(cart):
    cost, positions = solve_with_scipy()
    for name in CONVERGING:
        solution = solver_for(cart(), name).solve(Guess(np.tile([0.5, -0.2], (20, 1))))
        assert solution.converged, name
        assert solution.cost == pytest.approx(cost, rel=1e-5), name
        np.testing.assert_allclose(solution.outputs[1:], positions, atol=2e-3, err_msg=name)


@pytest.mark.parametrize(
    "options",
    [{"smooth": 5.0}, {"penalty": 2.0}, {"steps": np.linspace(0.05, 0.15, 20)}],
    ids=["previous action", "violated soft rows", "uneven grid"],
)
def test_solvers_agree_on_every_kind_of_term(cart, options):
    guess = Guess(np.tile([0.5, -0.2], (20, 1)))
    reference = solver_for(cart(**options), "ipopt").solve(guess)
    for name in ("sqp", "daqp", "fatrop"):
        solution = solver_for(cart(**options), name).solve(guess)
        assert solution.cost == pytest.approx(reference.cost, rel=1e-5), name
        np.testing.assert_allclose(solution.states, reference.states, atol=5e-3, err_msg=name)


def test_each_sqp_iterate_is_cheaper_and_rti_is_the_first(cart):
    costs = solver_for(cart(), "sqp").solve(ZERO).costs
    assert len(costs) > 3
    assert (np.diff(costs) <= 0).all()
    step = make_solver(cart(), SolverOptions(solver="rti")).solve(ZERO)
    assert step.iterations == 1
    assert step.cost == pytest.approx(costs[1], rel=0.02)


@each_solver
def test_duplicate_zero_and_padded_rows_change_nothing(cart, name):
    def useless(stage):
        yield Constraint([ca.SX(0), 1e3 + 1e-9 * stage.state[0]], lower=0.0, penalty=1e3)

    guess = Guess(np.tile([0.5, -0.2], (20, 1)))
    plain = solver_for(cart(), name).solve(guess)
    padded = solver_for(cart(Rows(useless), copies=2), name).solve(guess)
    assert padded.success
    np.testing.assert_allclose(padded.states, plain.states, atol=5e-3)


@each_solver
def test_an_infeasible_problem_is_no_success(cart, name):
    def out_of_reach(stage):
        yield Constraint(stage.state[0], lower=50.0)

    options = SolverOptions(**CONVERGING[name])
    assert not make_solver(cart(Rows(out_of_reach)), options).solve(ZERO).success


@each_solver
@pytest.mark.parametrize("poison", [np.nan, np.inf])
def test_a_value_that_is_not_finite_fails_and_leaves_no_trace(cart, name, poison):
    problem = cart()
    solver = solver_for(problem, name)
    before = solver.solve(ZERO)
    problem.parameters["disc"][5] = poison
    problem.start[2] = poison
    assert not solver.solve(ZERO).success
    problem.parameters["disc"][5], problem.start[2] = (1.5, 0.2), 0.5
    np.testing.assert_array_equal(solver.solve(ZERO).actions, before.actions)


def test_solvers_print_nothing(cart, capfd):
    for name in CONVERGING:
        solver_for(cart(), name).solve(ZERO)
    assert capfd.readouterr() == ("", "")


def test_compiled_and_interpreted_models_agree_with_finite_differences(cart):
    problem = cart()
    compiled = solver_for(problem, "sqp").workspace
    assert isinstance(compiled, CompiledWorkspace)
    actions = np.random.default_rng(0).uniform(-0.5, 0.5, (20, 2))
    for work in (compiled, InterpretedWorkspace(problem)):
        work.point[:-1, 4:] = actions
        work.simulate(0.0, False)
        work.point[:] = work.trial
        work.linearise()
        for column, nudge in enumerate(1e-6 * np.eye(6)):
            above, below = (
                problem.stage_function(work.point[7] + sign * nudge, problem.table[7])
                for sign in (1, -1)
            )
            slopes = [(a - b).full().ravel() / 2e-6 for a, b in zip(above, below, strict=True)]
            rows = np.zeros((3, 6))
            rows[work.entry_rows, work.entry_columns] = work.jacobian[7]
            np.testing.assert_allclose(work.transition[7, :, column], slopes[0], atol=1e-6)
            np.testing.assert_allclose(work.gradient[7, column], slopes[1], atol=1e-6)
            np.testing.assert_allclose(rows[:, column], slopes[2], atol=1e-6)
