"""The papers' controllers on ground robots that no table of tunings names."""

import math
import warnings

import casadi as ca
import pytest

from mpcnav_gym import ControlWarning, InputError, Task, make_policy
from mpcnav_gym.controllers.mpc import robot_model
from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.controllers.terms.avoidable import Braking
from mpcnav_gym.controllers.terms.base import ObstacleSymbols
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.ocp.terms import Stage
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.crazyflie import Crazyflie
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.robots.kinematic import Unicycle
from mpcnav_gym.robots.outline import Outline
from mpcnav_gym.robots.velocity_drive import VelocityDrive

SLUGGISH = VelocityDrive(v_max=3.0, v_reverse=0.0, max_acceleration=0.7)
METHODS = ("db", "da", "da-v", "db-paper", "da-paper", "blind")
METHODS += ("predictive", "static", "apf", "ellipsoid")


def trip(spec, robot, disc=(2.5, 0.1), heading=0.0, **options):
    """Return the outcome and the warnings of 5 m past a disc."""
    scene = {
        "start": (0, 0, heading),
        "goal": (5, 0),
        "obstacles": [{"position": disc, "radius": 0.4}],
    }
    env = make_env(
        "DiffDriveStaticObstacles-v0", physics="analytic", robot=robot, **scene | options
    )
    policy, (observation, info) = make_policy(spec, env), env.reset(seed=0)
    with warnings.catch_warnings(record=True, action="always", category=ControlWarning) as said:
        while info["outcome"] == "running":
            observation, *_, info = env.step(policy.predict(observation)[0])
    return info["outcome"], [str(one.message) for one in said]


@pytest.mark.parametrize(
    ("spec", "robot", "dt"),
    [
        ("db", "turtlebot3", 0.1),
        ("da", "car", 0.031),
        ("da-v", "omni", 0.25),
        ("da-paper", "jackal", 0.031),
        ("predictive", "car", 0.05),
        ("apf", "omni", 0.05),
        ("ellipsoid", "delivery-cart", 0.1),
    ],
)
def test_it_passes_a_disc_without_a_warning(spec, robot, dt, untranslated):
    assert trip(spec, robot, dt=dt) == ("goal", [])


def test_the_lever_turns_a_robot_that_cannot_back_up_toward_a_goal_behind_it(untranslated):
    away = {"disc": (0, 9), "heading": math.pi, "time_limit": 10, "dt": 0.1}
    assert trip("blind", SLUGGISH, **away)[0] == "goal"
    assert trip("blind:lever=0", SLUGGISH, **away)[0] == "timeout"


def test_the_filter_stops_a_fast_robot_with_weak_brakes_short_of_a_disc(untranslated):
    far = {"disc": (14, 0), "goal": (20, 0), "time_limit": 12, "dt": 0.1}
    assert trip("blind", SLUGGISH, **far)[0] == "collision"
    assert trip("blind:safety_filter=true", SLUGGISH, **far)[0] != "collision"


@pytest.mark.parametrize("ahead", [0.0, 0.2])
def test_head_on_a_commanded_robot_needs_its_stopping_distance(ahead):
    robot = VelocityDrive(outline=Outline(length=0.5, width=0.4, offset=(ahead, 0.0)), lag=0.2)
    stage, state = Stage(robot_model(robot)), [0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 0.0]
    disc = ObstacleSymbols(ca.DM([3, 0]), ca.DM([0, 0]), 1.0)
    demand = ca.Function("way", [stage.state], [Braking(robot, stage, 200.0, 0.0).demand(disc)[1]])
    needed = float(demand(state))
    for _ in range(500):
        state = robot.advance(state, [0.0, 0.0], 0.01)
    assert needed == pytest.approx(state[0], rel=0.01)


@pytest.mark.parametrize("name", METHODS)
def test_the_papers_robots_get_nothing_derived(name):
    for robot in (DiffDrive(), Compact(), Unicycle()):
        assert CONTROLLERS[name].load().tuned_options(Task(robot=robot, dt=0.1)).lever == 0


@pytest.mark.parametrize("name", METHODS)
def test_the_horizon_holds_a_stop_at_any_period(name):
    robot = VelocityDrive(v_max=4.0, max_acceleration=1.0)
    for dt in (0.01, 0.25, 1.0):
        chosen = CONTROLLERS[name].load().tuned_options(Task(robot=robot, dt=dt))
        assert (chosen.duration or chosen.horizon * dt) > 4.0 + robot.lag
        if name.endswith("paper"):
            assert (chosen.caution, chosen.overrun, chosen.stops) == (0, 0, False)


def test_apf_refuses_a_robot_that_cannot_turn_on_the_spot():
    with pytest.raises(InputError, match="without room to turn"):
        trip("apf", "car")


def test_a_lever_is_refused_in_the_air():
    with pytest.raises(InputError, match="lever is for robots on the ground"):
        CONTROLLERS["blind"].load()(Task(robot=Crazyflie(), dt=0.02), lever=0.1)
