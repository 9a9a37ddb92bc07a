import casadi as ca
import numpy as np
import pytest

from mpcnav_gym.controllers.mpc import robot_model
from mpcnav_gym.controllers.registry import CONTROLLERS, make_controller
from mpcnav_gym.controllers.terms.avoidable import Braking
from mpcnav_gym.controllers.terms.base import ObstacleSymbols
from mpcnav_gym.controllers.terms.vortex import turning_axis
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import InputError
from mpcnav_gym.ocp.solvers import SolverOptions, make_solver
from mpcnav_gym.ocp.terms import Stage
from mpcnav_gym.robots.crazyflie import Crazyflie, CrazyflieAttitude
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

TASK = Task(robot=DiffDrive(), dt=0.031)


def braking_action(robot, state, position, velocity, reach, offset=0.05):
    stage = Stage(robot_model(robot))
    obstacle = ObstacleSymbols(ca.DM(position), ca.DM(velocity), reach)
    clearance, demand = Braking(robot, stage, 200.0, offset).demand(obstacle)
    return ca.Function("action", [stage.state], [demand / clearance])(state).full().ravel()


def test_head_on_the_braking_action_is_v_squared_over_twice_the_clearance():
    # Full torque gives 1 m/s², so an action equals a deceleration.
    action = braking_action(DiffDrive(), [0, 0, 0, 1.2, 0], (3.25, 0), (-0.3, 0), 1.0)
    np.testing.assert_allclose(action, -(1.5**2) / (2 * 2.0), rtol=1e-3)


def test_an_obstacle_off_the_collision_course_asks_for_nothing():
    for position in [(3, 2), (-3, 0)]:
        action = braking_action(DiffDrive(), [0, 0, 0, 1.2, 0.3], position, (0, 0), 1.0)
        np.testing.assert_allclose(action, 0, atol=1e-4)


@pytest.mark.parametrize(
    ("robot", "state"),
    [
        (DiffDrive(), [0, 0, 0.3, 1.0, 0.4]),
        (Crazyflie(), [0, 0, 1, 0.1, -0.2, 0.3, 1.0, 0.4, 0.1, 0.5, -0.4, 0.2]),
    ],
)
def test_the_braking_action_gives_the_papers_acceleration_in_the_model(robot, state):
    def point(time, inputs=robot.neutral_input):
        return np.array(robot.point_above(robot.advance(state, inputs, time), 0.05))

    velocity = (point(1e-4) - point(-1e-4)) / 2e-4
    offset = 2.0 * velocity + 0.1
    position, normal = point(0.0) + offset, offset / np.linalg.norm(offset)
    action = braking_action(robot, state, position, 0 * position, 1.0)
    inputs = robot.to_input(np.pad(action, (0, len(robot.input_names) - len(action))))
    acceleration = (point(1e-4, inputs) - 2 * point(0.0) + point(-1e-4, inputs)) / 1e-8
    wanted = -((normal @ velocity) ** 2) / (2 * (np.linalg.norm(offset) - 1.0)) * normal
    np.testing.assert_allclose(acceleration, wanted, atol=2e-3)


def test_da_refuses_a_robot_whose_inputs_do_not_set_its_acceleration():
    with pytest.raises(InputError, match="crazyflie-attitude"):
        make_controller("da", Task(robot=CrazyflieAttitude(), dt=0.05))


def test_db_and_da_share_their_tuning_and_have_the_papers_horizons():
    db, da = (CONTROLLERS[name].load().tuned_options(TASK).model_dump() for name in ("db", "da"))
    assert (db.pop("horizon"), da["horizon"], db["obstacles"]) == (32, 30, 5)
    assert db.items() <= da.items()


@pytest.mark.parametrize("name", ["db-paper", "da-paper"])
def test_the_papers_forms_keep_its_radius_whatever_the_speeds(name):
    policy, _ = prepared(name, [0, 0, 0, 1.2, 0], [(3.0, 0, -0.6, 0, 0.3)])
    reaches = next(
        values for name, values in policy.problem.parameters.items() if "reaches" in name
    )
    np.testing.assert_allclose(reaches[:, 0], 0.34 + 0.3, atol=1e-3)
    assert not policy.options.stops
    assert policy.compiled_step is not None


@pytest.mark.parametrize("robot", [DiffDrive(), Crazyflie()])
def test_the_papers_vortex_form_is_its_da_with_its_field(robot):
    task = Task(robot=robot, dt=0.02)
    plain, vortex = (CONTROLLERS[n].load().tuned_options(task) for n in ("da-paper", "da-v-paper"))
    assert plain.model_dump().items() <= vortex.model_dump().items()
    assert (vortex.vortex_speed, vortex.vortex_threshold) == (3.0, 0.25)


def prepared(name, state, discs, memory=None, time=0.0, policy=None):
    rows = np.array(discs, dtype=float)
    obstacles = Obstacles.spheres(rows[:, :2], rows[:, 2:4], rows[:, 4])
    seen = Observation(
        np.array(state, float), np.array([6.0, 0]), time, np.zeros((8, 2)), obstacles
    )
    policy = policy or make_controller(name, TASK)
    return policy, policy.prepare(seen, {} if memory is None else memory)


@pytest.mark.parametrize(
    ("name", "state", "discs"),
    [
        ("db", [0, 0, 0, 1.0, 0], [(1.6, 0.6, 0, 0, 0.4)]),
        ("db", [0, 0, 0.2, 0.6, 0], [(1.7, 0.3, -0.3, 0.1, 0.3), (1.2, -1.2, 0, 0.2, 0.3)]),
        ("da", [0, 0, 0, 1.0, 0], [(2.3, 0.3, 0, 0, 0.4)]),
        ("da", [0, 0, -0.1, 0.8, 0], [(2.8, 0.2, -0.4, 0, 0.3), (1.5, -1.8, 0, 0.3, 0.3)]),
    ],
)
def test_converged_solvers_agree_on_the_cost_and_the_whole_plan(name, state, discs, untranslated):
    policy, situation = prepared(name, state, discs)
    problem, guess = policy.problem, policy.guess(situation)
    sqp, ipopt, fatrop = (
        make_solver(problem, SolverOptions(solver=solver, tolerance=tolerance)).solve(guess)
        for solver, tolerance in [("sqp", 1e-11), ("ipopt", 1e-8), ("fatrop", 1e-7)]
    )
    assert np.abs(sqp.duals[:, problem.rows["obstacles"]]).max() > 1, "no obstacle is active"
    for other in (ipopt, fatrop):
        assert other.converged
        assert sqp.cost == pytest.approx(other.cost, rel=1e-5)
        np.testing.assert_allclose(sqp.outputs, other.outputs, atol=1e-3)
        np.testing.assert_allclose(sqp.states, other.states, atol=1e-2)
        np.testing.assert_allclose(sqp.actions, other.actions, atol=0.1)


def episode(name, obstacles, **options):
    env = make_env(
        "DiffDriveStaticObstacles-v0", physics="analytic", obstacles=obstacles, **options
    ).unwrapped
    policy, (seen, info) = make_controller(name, env.task), env.reset(seed=0)
    while info["outcome"] == "running":
        seen, *_, info = env.step(policy.predict(seen)[0])
    return info, seen["time"][0]


def test_only_blind_drives_into_an_obstacle():
    disc = [{"position": (5.1, 5.0), "radius": 0.5}]
    outcomes = [episode(name, disc, goal=(8, 8))[0]["outcome"] for name in ("blind", "db", "da")]
    assert outcomes == ["collision", "goal", "goal"]


def test_the_vortex_turns_the_way_that_the_plan_already_passes():
    def axis(*displacement):
        ahead = ca.DM([1, 0, 0][: len(displacement)])
        return turning_axis(ca.DM(displacement), ahead).full().ravel().tolist()

    assert axis(1.0, -0.2) == [0, 0, 1]
    assert axis(1.0, 0.2) == [0, 0, -1]
    assert axis(1.0, 0.0) == [0, 0, 1]
    over = axis(1.0, 0.0, 0.3)
    np.testing.assert_allclose(np.cross(over, [-1, 0, 0]), [0, 0, 1])


@pytest.mark.parametrize(
    ("discs", "chosen"),
    [
        ([(1.0, -1.6, 0, 0, 0.3), (1.7, 0.1, 0, 0, 0.3)], (1.7, 0.1)),
        ([(5.0, 0.1, 0, 0, 0.3)], None),
        ([(1.3, 1.4, -0.8, -1.3, 0.3)], None),
    ],
    ids=["the hardest to brake for, not the nearest", "easy to brake for", "the plan gets past"],
)
def test_the_vortex_acts_only_while_both_conditions_hold(discs, chosen, untranslated):
    policy = make_controller("da-v", TASK, vortex_threshold=0.25)
    state, memory = [0, 0, 0, 1.2, 0], {}
    _, situation = prepared(None, state, [(50, 50, 0, 0, 0.3)], policy=policy)
    policy.act(situation.observation, memory)
    prepared(None, state, discs, memory, TASK.dt, policy)
    values = policy.problem.parameters
    assert values["vortex_axis"].any() == (chosen is not None)
    if chosen:
        np.testing.assert_allclose(values["vortex_center"][0], chosen)
