import numpy as np
import pytest

from mpcnav_gym.controllers.mpc import robot_model
from mpcnav_gym.controllers.terms.ball_alternatives import (
    ActualDistance,
    LinearisedDistance,
    LogBarrier,
)
from mpcnav_gym.controllers.terms.clearance import motion_bounds
from mpcnav_gym.controllers.terms.free_balls import InsideBall, InsidePolygon
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.robots.astrobee import Astrobee
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.kinematic import Unicycle
from mpcnav_gym.world.free_space import FreeSpace

MARGIN = 0.05


def loaded(term, space, seed):
    """Return the balls, and (position, velocity entry) -> the stage's cost and constraint rows."""
    robot, seeds = term.robot, np.tile(seed, (2, 1))
    problem = Problem(robot_model(robot), [term], [0.1])
    term.set_up(problem)
    balls = space.maximise(seeds, 2.0)
    term.write(problem, space, seeds, balls)

    def evaluate(position, speed=0.0):
        state = robot.state_at_rest(position, 0.0)
        state[3 if robot.dimension == 2 else 6] = speed
        point = np.append(state, np.zeros(problem.inputs))
        _, cost, values, _ = problem.stage_function(point, problem.table[1])
        return float(cost), values.full().ravel()[problem.inputs :]

    return balls, evaluate


@pytest.mark.parametrize("kind", [InsideBall, InsidePolygon])
@pytest.mark.parametrize("robot", [Compact(), Astrobee()], ids=["plane", "space"])
def test_the_region_holds_a_seed_on_the_margin_and_nothing_nearer_to_the_obstacle(kind, robot):
    rng, size = np.random.default_rng(0), robot.dimension
    space, least = FreeSpace(None, np.zeros((1, size)), np.ones(1)), robot.footprint.radius + MARGIN
    for direction in [*np.eye(size)[:1], -np.eye(size)[0], rng.normal(size=size)]:
        seed = direction / np.linalg.norm(direction) * (1 + least + 0.012)
        balls, evaluate = loaded(kind(robot, MARGIN, 0.0, 1.0), space, seed)
        assert evaluate(seed)[1].max() <= 0
        points = balls.centers[0] + rng.uniform(-2, 2, (300, size))
        inside = np.array([evaluate(point)[1].max() <= 0 for point in points])
        assert inside.mean() > 0.15
        assert (np.linalg.norm(points - balls.centers[0], axis=1)[inside] <= 2.0 - least).all()


@pytest.mark.parametrize("kind", [InsideBall, InsidePolygon])
def test_a_ball_smaller_than_the_robot_admits_not_even_its_centre(kind):
    slot = FreeSpace(box=np.array([[-9.0, -0.2], [9.0, 0.2]]))
    _, evaluate = loaded(kind(Compact(), MARGIN, 0.0, 1.0), slot, np.zeros(2))
    assert evaluate(np.zeros(2))[1].max() > 0


def test_the_margin_grows_by_half_a_stages_travel():
    robot, space = Compact(), FreeSpace(None, np.zeros((1, 2)), np.ones(1))
    _, evaluate = loaded(LinearisedDistance(robot, MARGIN, 0.0, 1.0), space, np.array([2.0, 0.0]))
    bend = motion_bounds(robot).acceleration * 0.1**2 / 8
    gap = 1.0 - robot.footprint.radius - MARGIN - 2.0 * 0.05 - bend
    assert evaluate([2.0, 5.0], speed=2.0)[1] == pytest.approx([gap], abs=2e-4)


def test_the_actual_constraint_follows_the_curve_that_the_linear_one_misses():
    space, seed = FreeSpace(None, np.zeros((1, 2)), np.ones(1)), np.array([2.0, 0.0])
    _, evaluate = loaded(ActualDistance(Compact(), MARGIN, 0.0, 1.0, 2, False), space, seed)
    assert evaluate([0.0, 2.0])[1].min() == pytest.approx(evaluate(seed)[1].min())


def test_the_barrier_is_the_logarithm_of_the_gap_and_stays_finite_inside():
    space, seed = FreeSpace(None, np.zeros((1, 2)), np.ones(1)), np.array([2.0, 0.0])
    gap = loaded(ActualDistance(Compact(), MARGIN, 0.0, 1.0, 1, False), space, seed)[1](seed)[1][0]
    _, evaluate = loaded(LogBarrier(Compact(), MARGIN, 0.0, 1e3, 1, False, 0.5), space, seed)
    assert evaluate(seed)[0] == pytest.approx(-0.5 * np.log(gap))
    assert evaluate(seed)[0] < evaluate([1.2, 0.0])[0] < evaluate([0.0, 0.0])[0] < np.inf


def test_motion_bounds_cover_the_closed_forms():
    assert motion_bounds(Compact()) == (None, pytest.approx(1.1 * np.hypot(2.0, 2.0 * 2.0), 1e-3))
    assert motion_bounds(Astrobee()) == (None, pytest.approx(1.1 * 0.1, 1e-3))
    slow = Unicycle()
    assert motion_bounds(slow) == pytest.approx((0.2, 1.1 * 0.2 * slow.omega_max), 1e-3)
