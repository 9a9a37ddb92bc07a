import casadi as ca
import numpy as np
import pytest

from mpcnav_gym.controllers.planning import offline
from mpcnav_gym.controllers.planning.gusto import iteration
from mpcnav_gym.controllers.planning.gusto.convex import Step
from mpcnav_gym.controllers.planning.gusto.pieces import convex_pieces
from mpcnav_gym.controllers.planning.offline import plan_trajectory
from mpcnav_gym.envs.layouts.astrobee_room import draw_blocked_room
from mpcnav_gym.envs.layouts.rooms import generate_rooms
from mpcnav_gym.errors import InputError
from mpcnav_gym.papers.plan_measures import check_plan
from mpcnav_gym.robots.astrobee import Astrobee
from mpcnav_gym.robots.car import Car
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.holonomic import Holonomic
from mpcnav_gym.robots.kinematic import Omnidirectional, Unicycle
from mpcnav_gym.robots.velocity_drive import VelocityDrive
from mpcnav_gym.world.free_space import FreeSpace
from mpcnav_gym.world.mapping.shape_map import ShapeMap

START, GOAL = (0.0, 0.0, 0.0), (6.0, 0.0)
POST = FreeSpace(None, np.array([[3.0, 0.2]]), np.array([0.6]))


def gusto(robot, space, start=START, goal=GOAL, **options):
    return plan_trajectory(robot, space, start, goal, method="gusto", **{"steps": 30} | options)


def test_it_finds_ipopts_optimum_with_an_obstacle_and_the_speed_limit_in_force():
    robot, steps, duration = Compact(v_max=0.8), 30, 9.5
    result = gusto(robot, POST, duration=duration, convergence=1e-4)
    problem = ca.Opti()
    states, actions = problem.variable(steps + 1, 5), problem.variable(steps, 2)
    for k in range(steps):
        inputs = [2.0 * actions[k, 0], 4.0 * actions[k, 1]]
        after = robot.advance(states[k, :], inputs, duration / steps)
        problem.subject_to(states[k + 1, :] == ca.horzcat(*after))
    ranges = (states[:, 0] - 3.0) ** 2 + (states[:, 1] - 0.2) ** 2
    problem.subject_to(ranges >= (0.6 + robot.footprint.radius + 0.022) ** 2)
    problem.subject_to([states[0, :] == 0, states[-1, [0, 1, 3, 4]] == ca.DM([[*GOAL, 0, 0]])])
    problem.subject_to([states[:, 3] <= 0.8, ca.vec(actions) ** 2 <= 1])
    problem.minimize(ca.sumsqr(actions) / steps)
    problem.set_initial(states, result.plan.states + 0.05)
    problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    best = problem.solve()
    assert result.success
    assert result.plan.states[:, 3].max() == pytest.approx(0.8, abs=1e-4)
    assert result.costs[-1] == pytest.approx(best.value(problem.f), rel=1e-3)
    assert result.plan.states == pytest.approx(best.value(states), abs=0.02)


def test_the_astrobee_crosses_a_blocked_room_from_the_very_guess_that_ciao_gets(monkeypatch):
    robot, room, problems = Astrobee(), draw_blocked_room(1_000_002), []
    make_problem = offline.make_problem
    monkeypatch.setattr(
        offline, "make_problem", lambda *a: problems.append(make_problem(*a)) or problems[-1]
    )
    grid = {"steps": 80, "duration": 100.0, "guesses": 1}
    result = plan_trajectory(robot, *room, method="gusto", **grid)
    plan_trajectory(robot, *room, iterations=1, **grid)
    assert result.success
    assert check_plan(robot, *room, result.plan) is None
    np.testing.assert_array_equal(*(problem.guess.states for problem in problems))
    np.testing.assert_array_equal(*(problem.guess.actions for problem in problems))


@pytest.mark.parametrize(
    ("robot", "space", "goal"),
    [
        (Unicycle(), FreeSpace(ShapeMap([[3, 0, 0.5, 0.2, 1.0]], [[5, 1, 0.3]])), (*GOAL, 2.0)),
        (VelocityDrive(), POST, GOAL),
        (Car(), POST, GOAL),
        (Holonomic(), FreeSpace(), GOAL),
        (Compact(), FreeSpace(), START[:2]),
    ],
)
def test_it_plans_for_any_robot_on_a_map_in_empty_space_and_for_no_distance(robot, space, goal):
    result = gusto(robot, space, goal=goal, steps=60)
    assert result.success
    assert check_plan(robot, space, START, goal, result.plan) is None


def test_stages_that_leap_through_an_obstacle_are_no_success():
    robot, pin = Omnidirectional(), FreeSpace(None, np.array([[3.0, 0.0]]), np.array([0.05]))
    result = gusto(robot, pin, steps=5)
    assert pin.distance(result.plan.positions).min() > robot.footprint.radius
    assert "enters an obstacle" in check_plan(robot, pin, START, GOAL, result.plan)
    assert not result.success


def test_a_duration_that_leaves_no_time_to_speed_up_is_no_success():
    assert not gusto(Compact(), FreeSpace(), duration=3.2).success


def test_the_trust_region_and_the_penalty_follow_the_published_rules(monkeypatch):
    # Outside the region, inaccurate twice, fair, accurate but broken, accurate twice, infeasible.
    script = [(9, 0, 0), (1, 0, 0.1), (1, 0, 0.1), (1, 0, 0.03), (1, 1, 0), (1, 0, 0), (1, 0, 0)]
    asked = []

    class Scripted:
        def __init__(self, model, plan, around):
            self.plan = plan

        def solve(self, *settings):
            asked.append(settings)
            return Step(self.plan, *script.pop(0)) if script else None

    monkeypatch.setattr(iteration, "ConvexProblem", Scripted)
    monkeypatch.setattr(iteration.Model, "violation", lambda *_: 1.0)
    assert not gusto(Compact(), POST, trust_region=8).success
    assert asked == [(8, 1), (8, 5), (4, 5), (2, 5), (2, 5), (4, 25), (8, 25), (8, 25)]


@pytest.mark.parametrize("space", [draw_blocked_room(0).space, FreeSpace(generate_rooms(0))])
def test_the_nearest_piece_has_the_spaces_distance_and_gradient(space):
    size = 2 if space.box is None else 3
    points = np.random.default_rng(0).uniform(0, 10, (300, size))
    points = points[space.distance(points) > 0]
    pieces = convex_pieces(space, size)
    distances, gradients = pieces.measure(points, pieces.nearest(points))
    assert distances[:, 0] == pytest.approx(space.distance(points))
    assert gradients[:, 0] == pytest.approx(space.distance_and_gradient(points)[1], abs=1e-6)


@pytest.mark.parametrize(
    ("space", "options", "message"),
    [
        (POST, {"method": "gusta"}, "did you mean 'gusto'"),
        (POST, {"method": "gusto", "solver": "ipopt"}, "unknown option 'solver'"),
        (POST, {"method": "gusto", "accurate": 0.5}, "must not be above inaccurate"),
        (FreeSpace(POST), {"method": "gusto"}, "walls must be a Map or Boxes"),
    ],
)
def test_bad_input_is_named(space, options, message):
    with pytest.raises(InputError, match=message):
        plan_trajectory(Compact(), space, START, GOAL, **options)
