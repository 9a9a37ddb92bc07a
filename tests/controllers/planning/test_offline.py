import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mpcnav_gym.controllers.planning.offline import (
    PlanOptions,
    TrajectoryOptimiser,
    plan_trajectory,
)
from mpcnav_gym.controllers.planning.problem import make_problem
from mpcnav_gym.controllers.planning.rrt import RrtConnect, arc_lengths, points_at
from mpcnav_gym.controllers.terms.tracking import Reference
from mpcnav_gym.envs.layouts.astrobee_room import draw_room
from mpcnav_gym.errors import InputError
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.papers.plan_measures import measure_plan
from mpcnav_gym.robots.astrobee import Astrobee
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.kinematic import Unicycle
from mpcnav_gym.world.free_space import FreeSpace
from mpcnav_gym.world.geometry.boxes import Boxes
from mpcnav_gym.world.mapping.lattice import NoPathError

START, GOAL = (0.0, 0.0, 0.0), (8.0, 0.0)


def discs(seed):
    rng = np.random.default_rng(seed)
    centers = np.vstack([(4.0, 0.1), rng.uniform((2, -2), (6, 2), (4, 2))])
    return FreeSpace(None, centers, rng.uniform(0.2, 0.6, 5))


def gaps(space, robot, positions):
    ranges = np.linalg.norm(positions[:, None] - space.centers, axis=2)
    return (ranges - space.radii).min(axis=1) - robot.footprint.radius


def at_100_hz(robot, plan):
    """Integrate the plan's inputs from its first state with SciPy, and return the states."""
    states = [plan.states[:1]]
    for inputs, step in zip(robot.to_input(plan.actions), np.diff(plan.times), strict=True):
        times = np.linspace(0, step, int(np.ceil(step / 0.01)) + 1)
        run = solve_ivp(
            lambda _, state, inputs=inputs: robot.dynamics(state, inputs),
            (0, step),
            states[-1][-1],
            t_eval=times,
            rtol=1e-9,
            atol=1e-9,
        )
        states.append(run.y.T[1:])
    return np.vstack(states)


@pytest.mark.parametrize("seed", range(3))
def test_a_plan_without_slack_keeps_its_clearance_when_sampled_at_100_hz(seed):
    robot, space = Compact(), discs(seed)
    # Long stages and a pull straight at the goal put the plan against its margins.
    result = plan_trajectory(robot, space, START, GOAL, steps=40, margin=0.05, reference="goal")
    states = at_100_hz(robot, result.plan)
    assert result.success
    assert 0.05 <= gaps(space, robot, states[:, :2]).min() < 0.6
    assert states[-1, [0, 1, 3, 4]] == pytest.approx([*GOAL, 0, 0], abs=0.01)
    assert np.abs(result.plan.states[:, 3:]).max() <= 2.0 + 1e-3


@pytest.mark.parametrize(("solver", "seed"), [("sqp", 0), ("sqp", 1), ("ipopt", 0)])
def test_from_a_feasible_guess_each_iteration_stays_feasible_and_does_not_raise_the_cost(
    solver, seed
):
    robot, space = Compact(), discs(seed)
    slow = plan_trajectory(robot, space, START, GOAL, steps=40, duration=16, effort_weight=300)
    options = PlanOptions(steps=40, duration=16, solver=solver)
    pull = Reference(np.array(GOAL), 0.0, 0.0, 0.0)
    optimiser = TrajectoryOptimiser(make_problem(robot, space, START, GOAL, options), pull, options)
    guess, seeds, costs = Guess(slow.plan.actions, slow.plan.states), slow.plan.positions, []
    assert slow.success
    for _ in range(6):
        solution, violation = optimiser.iterate(guess, seeds)
        costs += [optimiser.solver.evaluate(guess).cost, solution.cost]
        assert violation <= 1e-4
        assert gaps(space, robot, solution.outputs).min() >= options.margin
        assert costs[-1] <= costs[-2] * (1 + 1e-5)
        guess, seeds = Guess(solution.actions, solution.states), solution.outputs
    assert (np.diff(costs[1::2]) <= 1e-4 * costs[0]).all()
    assert costs[-1] < 0.95 * costs[0]


def test_in_the_same_balls_the_polygon_costs_a_little_more_than_ipopts_true_optimum():
    ours, theirs = (
        plan_trajectory(Compact(), discs(0), START, GOAL, steps=40, solver=solver, iterations=1)
        for solver in ("sqp", "ipopt")
    )
    assert ours.success
    assert theirs.success
    assert theirs.costs[0] <= ours.costs[0] < 1.05 * theirs.costs[0]


def test_on_the_papers_problem_sqp_finds_ipopts_plan():
    paper = {"steps": 60, "region": "ball", "margin_speed": "top"}
    ours, theirs = (
        plan_trajectory(Compact(v_max=1.0), discs(0), START, GOAL, solver=solver, **paper)
        for solver in ("sqp", "ipopt")
    )
    assert ours.success
    assert ours.costs[-1] == pytest.approx(theirs.costs[-1], rel=0.01)
    assert ours.plan.positions == pytest.approx(theirs.plan.positions, abs=0.03)


def test_the_astrobee_crosses_its_room_and_ends_level_at_the_goal():
    robot, room = Astrobee(), draw_room(1)
    result = plan_trajectory(robot, *room, duration=100.0)
    found, last = measure_plan(robot, room.space, result.plan), result.plan.states[-1]
    assert result.success
    assert (np.diff(result.costs) <= 0).all()
    assert last[[0, 1, 2]] == pytest.approx(room.goal[:3], abs=1e-4)
    assert np.cos(last[3:6] - [0, 0, room.goal[3]]) == pytest.approx(1.0)
    assert last[6:] == pytest.approx(0, abs=1e-4)
    assert found.dynamics_error < 1e-8
    assert found.clearance_m >= 0.02


def test_a_kinematic_robot_parks_at_a_heading():
    result = plan_trajectory(Unicycle(), discs(0), START, (*GOAL, 2.0), steps=100)
    assert result.success
    assert result.plan.states[-1] == pytest.approx([*GOAL, 2.0], abs=1e-3)


def test_a_start_at_the_goal_stays_there():
    result = plan_trajectory(Compact(), FreeSpace(), START, START[:2], steps=10)
    assert result.success
    assert result.plan.positions == pytest.approx(0, abs=1e-3)


def test_a_duration_that_leaves_no_time_to_speed_up_is_no_success():
    assert not plan_trajectory(Compact(), FreeSpace(), START, GOAL, steps=20, duration=4.2).success


@pytest.mark.parametrize(
    ("start", "goal", "options", "message"),
    [
        ((4.0, 0.1), GOAL, {}, r"the start \(4, 0.1\) is 0 m from an obstacle"),
        (START, (4.0, 0.1), {}, "the goal"),
        (START, (1.0,), {}, "goal needs 2 or 3 finite numbers"),
        ((0.0, np.nan), GOAL, {}, "start needs 2 or 3 or 5 finite numbers"),
        (START, GOAL, {"duration": 1.0}, "too short"),
        (START, GOAL, {"step": 10}, "did you mean 'steps'"),
    ],
)
def test_bad_input_is_named(start, goal, options, message):
    with pytest.raises(InputError, match=message):
        plan_trajectory(Compact(), discs(0), start, goal, **options)


def wall(gap):
    boxes = Boxes(np.array([[5.0, 4.0 - gap], [5.0, 9.0]]), np.array([[0.01, 4.0], [0.01, 1.0]]))
    return FreeSpace(boxes, box=np.array([[0.0, 0.0], [10.0, 10.0]]))


def test_the_rrt_finds_the_gap_in_a_thin_wall():
    space, ends = wall(1.0), np.array([[1.0, 1.0], [9.0, 1.0]])
    path = RrtConnect(space, ends, 0.3, space.box, np.random.default_rng(0), 20_000).run()
    length = arc_lengths(path)[-1]
    assert path[[0, -1]] == pytest.approx(ends)
    assert space.distance(points_at(path, np.linspace(0, length, 5000))).min() > 0.29
    assert length < 1.1 * 2 * np.hypot(4.0, 6.3)


def test_the_rrt_says_when_no_gap_is_wide_enough():
    space, ends = wall(0.5), np.array([[1.0, 1.0], [9.0, 1.0]])
    with pytest.raises(NoPathError, match=r"no path 0\.6 m wide"):
        RrtConnect(space, ends, 0.3, space.box, np.random.default_rng(0), samples=200).run()
