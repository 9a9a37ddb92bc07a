import math
import pickle

import gymnasium as gym
import numpy as np
import pytest

from mpcnav_gym import InputError, Navigator
from mpcnav_gym.robots.crazyflie import Crazyflie
from mpcnav_gym.robots.kinematic import Unicycle
from mpcnav_gym.world.mapping.grid_map import GridMap
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED
from mpcnav_gym.world.observation import ObservationLayout
from mpcnav_gym.world.obstacles import Obstacles

pytestmark = pytest.mark.filterwarnings("ignore::mpcnav_gym.ControlWarning")

EPOCH = 1_790_000_000.25
AT_REST = (0.0, 0.0, 0.0), (0.0, 0.0)


class Spy:
    """Keeps what it is shown, and answers with the actions that it was given, in turn."""

    def __init__(self, *actions):
        self.actions, self.shown = actions or [(0.0, 0.0)], []

    def predict(self, observation):
        self.shown.append(observation)
        return np.array(self.actions[(len(self.shown) - 1) % len(self.actions)])


def spied(*actions, robot="compact", **settings):
    """Return a navigator, and a function that gives the observations of its policy so far."""
    spy = Spy(*actions)
    navigator = Navigator(robot, spy, **settings)
    return navigator, lambda: [ObservationLayout(navigator.task).unpack(one) for one in spy.shown]


def drive(navigator, goal, seconds, obstacles=None, state=None, start=0.0):
    """Run on the robot's own model. Return the decisions and the last state."""
    robot, dt, decisions = navigator.robot, navigator.task.dt, []
    state = np.zeros(len(robot.state_names)) if state is None else state
    posed = robot.dimension + len(robot.angle_indices)
    for step in range(round(seconds / dt)):
        pose, velocity = state[:posed], state[posed : len(state) - len(robot.command_indices)]
        decisions.append(navigator.step(start + step * dt, pose, velocity, goal, obstacles))
        state = robot.advance(state, robot.govern(state, decisions[-1].command, dt), dt)
    return decisions, state


def drive_env(env, navigator, seed):
    """Tick every 3 to 8 of the env's short steps, with dropped and repeated ticks."""
    rng, core = np.random.default_rng(seed), env.unwrapped
    layout, (packed, info), sent = ObservationLayout(core.task), env.reset(seed=seed), []
    while info["outcome"] == "running":
        seen = layout.unpack(packed)
        around = seen.obstacles
        rows = rng.permutation(np.column_stack([around.positions, around.velocities, around.radii]))
        pose = (*seen.state[:2], seen.state[2] + math.tau * rng.integers(-2, 3))
        for _ in range(1 + (rng.random() < 0.1)):
            decision = navigator.step(EPOCH + seen.time, pose, seen.state[3:5], seen.goal, rows)
        sent.append([seen.time, *decision.command])
        for _ in range(15 if rng.random() < 0.03 else rng.integers(3, 9)):
            if info["outcome"] == "running":
                packed, *_, info = env.step(core.task.robot.to_action(decision.command))
    return info["outcome"], np.array(sent)


@pytest.mark.parametrize(
    ("robot", "policy"), [("heavy", "da"), ("jackal", "guided"), ("racecar", "guided")]
)
def test_it_drives_a_pybullet_robot_to_its_goal_on_an_uneven_clock(robot, policy, short):
    options = short | {"physics": "pybullet", "dt": 0.01, "time_limit": 15.0, "robot": robot}
    with gym.make("DiffDriveStaticObstacles-v0", **options) as env:
        navigator = Navigator(robot, policy)
        outcome, sent = drive_env(env, navigator, 1_000_000)
    assert outcome == "goal"
    if (rates := navigator.robot.input_rates) is not None:
        changes = np.abs(np.diff(sent, axis=0))
        assert (changes[:, 1:] <= rates * (changes[:, :1] + 1e-6)).all()


@pytest.mark.parametrize("name", ["delivery-cart", "car"])
def test_commands_keep_the_limits_over_the_time_that_passed(name):
    rng = np.random.default_rng(0)
    navigator, _ = spied(*rng.choice([-3.0, 3.0], (40, 2)).repeat(10, axis=0), robot=name)
    times = EPOCH + np.cumsum(
        rng.choice([0, 0.001, 0.05, 0.12, 2], 400, p=[0.1, 0.2, 0.4, 0.28, 0.02])
    )
    sent = np.array([navigator.step(time, *AT_REST, (5, 0)).command for time in times])
    robot, moved = navigator.robot, np.diff(times) > 0
    rates = np.abs(np.diff(sent, axis=0))[moved] / np.diff(times)[moved, None]
    assert rates.max(axis=0) == pytest.approx(robot.input_rates, rel=1e-6)
    assert not np.diff(sent, axis=0)[~moved].any()
    assert (sent[:, 0].min(), sent[:, 0].max()) == pytest.approx((-robot.v_reverse, robot.v_max))


def test_commands_start_from_the_measured_speed_at_first_and_after_a_pause():
    navigator, _ = spied((1.0, 0.0), robot="jackal")
    assert navigator.step(7.0, (0, 0, 0), (1.5, 0), (5, 0)).command == pytest.approx((1.7, 0))
    assert navigator.step(17.0, *AT_REST, (5, 0)).command == pytest.approx((0.2, 0))


def test_a_slow_clock_does_not_weaken_the_acceleration():
    navigator = Navigator("jackal", period=0.05)
    state = np.zeros(7)
    for step in range(4):
        command = navigator.step(0.1 * step, state[:3], state[3:5], (20, 0)).command
        state = navigator.robot.advance(state, command, 0.1)
    assert command[0] == pytest.approx(4.0 * 0.35, rel=0.1)


def test_it_stops_at_a_goal_and_leaves_for_the_next():
    navigator = Navigator("jackal")
    decisions, state = drive(navigator, (2.0, 1.0), 6.0)
    assert (decisions[0].status, decisions[-1].status) == ("moving", "arrived")
    assert decisions[0].plan[0] == pytest.approx((0, 0))
    assert math.dist(decisions[0].plan[-1], (2, 1)) < 1
    assert math.dist(state[:2], (2, 1)) < 0.25
    assert state[3:5] == pytest.approx([0, 0], abs=1e-3)
    decisions, state = drive(navigator, (0.0, 2.0), 6.0, state=state, start=6.0)
    assert (decisions[0].status, decisions[-1].status) == ("moving", "arrived")
    assert math.dist(state[:2], (0, 2)) < 0.25


def test_a_kinematic_robot_parks_with_a_heading():
    navigator = Navigator(Unicycle(), "ellipsoid", period=0.2, heading_tolerance=0.1)
    decisions, state = drive(navigator, (0.6, 0.0, 1.0), 15.0)
    assert decisions[-1].status == "arrived"
    assert state[2] == pytest.approx(1.0, abs=0.13)


def test_a_flying_robot_holds_its_goal():
    decisions, state = drive(Navigator(Crazyflie(), "da"), (0.5, 0.0, 0.5), 3.0)
    assert decisions[-1].status == "arrived"
    assert state[:3] == pytest.approx((0.5, 0.0, 0.5), abs=0.1)


def test_a_robot_that_gets_nowhere_is_blocked_until_it_moves():
    navigator, _ = spied()
    decisions, _ = drive(navigator, (5.0, 0.0), 6.0)
    assert [decisions[step].status for step in (90, -1)] == ["moving", "blocked"]
    assert navigator.step(6.0, (1, 0, 0), (0, 0), (5, 0)).status == "moving"


def test_a_map_with_no_way_blocks_and_says_so():
    cells = np.full((40, 80), FREE, dtype=np.uint8)
    cells[:, 40:44] = OCCUPIED
    navigator = Navigator("compact", period=0.1, map=GridMap(cells, 0.1, (-2.0, -2.0, 0.0)))
    last = drive(navigator, (4.0, 0.0), 1.0)[0][-1]
    assert last.status == "blocked"
    assert "the map has none" in last.reason


def test_an_action_that_is_no_number_fails_and_brakes():
    decision = spied((np.nan, 0.0))[0].step(0.0, (0, 0, 0), (1.0, 0.0), (5, 0))
    assert decision.status == "failed"
    assert decision.command.tolist() == [-2.0, 0.0]


def test_a_failed_solve_is_reported():
    navigator = Navigator("compact", "db")
    solve = navigator.policy.solver.solve

    def fail(guess):
        solution = solve(guess)
        solution.success = False
        return solution

    navigator.policy.solver.solve = fail
    decision = navigator.step(0.0, (0, 0, 0), (1.0, 0.0), (5, 0))
    assert (decision.status, len(decision.plan), decision.command[0]) == ("failed", 0, -2.0)


def test_time_starts_at_zero_and_again_after_a_pause():
    navigator, shown = spied()
    for time in (0.0, 0.05, 0.3, 60.0, 60.1):
        navigator.step(EPOCH + time, *AT_REST, (5, 0))
    assert [one.time for one in shown()] == pytest.approx([0, 0.05, 0.3, 0, 0.1], abs=1e-6)


def test_a_repeated_tick_repeats_the_decision_unless_the_goal_is_new():
    navigator, _ = spied((0.5, 0.0), (1.0, 0.0))
    navigator.step(3.0, *AT_REST, (5, 0)).command[:] = 9.0
    assert navigator.step(3.0, *AT_REST, (5, 0)).command.tolist() == [1.0, 0.0]
    assert navigator.step(3.0, *AT_REST, (0, 0)).status == "arrived"
    assert navigator.step(3.0, *AT_REST, (5, 0)).status == "moving"


def test_a_speed_limit_binds_the_commands_either_way():
    for sign in (1, -1):
        navigator, _ = spied((sign, 0.0), robot="jackal", v_max=0.4)
        decisions, _ = drive(navigator, (9, 9), 0.5)
        assert decisions[-1].command[0] == pytest.approx(0.4 * sign)


@pytest.mark.parametrize("name", ["period", "v_max", "map"])
def test_a_setting_of_the_wrong_kind_is_named(name):
    with pytest.raises(InputError, match=f"^{name}"):
        spied(**{name: {"a": 1}})


def test_time_running_backward_is_refused_until_a_reset():
    navigator, _ = spied()
    navigator.step(5.0, *AT_REST, (5, 0))
    with pytest.raises(InputError, match=r"time ran backward by 0\.5 s"):
        navigator.step(4.5, *AT_REST, (5, 0))
    navigator.reset()
    assert navigator.step(4.5, *AT_REST, (5, 0)).status == "moving"


def test_a_command_that_outlasted_a_dropped_tick_fills_two_rows_of_the_history():
    navigator, shown = spied((0.1, 0), (0.2, 0), (0.3, 0), period=0.1)
    for time in (1.0, 1.1, 1.3, 1.41):
        navigator.step(time, *AT_REST, (5, 0))
    assert shown()[-1].last_actions[:, 0] == pytest.approx([0.3, 0.2, 0.2, 0.1, 0, 0, 0, 0])


def test_the_nearest_obstacles_are_shown_with_lasting_ids_and_estimated_velocities():
    navigator, shown = spied(max_obstacles=3)
    rng, places = np.random.default_rng(0), np.column_stack([np.arange(1.0, 9.0), np.zeros(8)])
    for step in range(30):
        rows = np.column_stack([np.add(places, (0, 0.025 * step)), np.full(8, 0.2)])
        navigator.step(0.05 * step, *AT_REST, (5, 0), rng.permutation(rows).tolist())
    first, last = shown()[0].obstacles, shown()[-1].obstacles
    assert last.positions[:, 0] == pytest.approx([1, 2, 3], abs=0.01)
    assert last.ids.tolist() == first.ids.tolist()
    assert last.velocities == pytest.approx(np.tile((0.0, 0.5), (3, 1)), abs=0.05)


def test_ellipses_keep_their_shapes():
    navigator, shown = spied()
    navigator.step(0, *AT_REST, (5, 0), Obstacles([7], [[2, 0]], [[0, 1]], [[0.5, 0.2]], [0.3]))
    seen = shown()[0].obstacles
    assert (seen.semi_axes.tolist(), seen.orientations.tolist()) == ([[0.5, 0.2]], [[0.3]])


def test_a_copy_goes_on_as_the_original_does():
    navigator = Navigator("compact", "db")
    _, state = drive(navigator, (3.0, 1.0), 0.5)
    case = 0.5, state[:3], state[3:], (3.0, 1.0)
    copy = pickle.loads(pickle.dumps(navigator))
    assert copy.step(*case).command == pytest.approx(navigator.step(*case).command, abs=1e-6)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"time": 1.79e18}, "not in seconds"),
        ({"time": None}, "time holds None"),
        ({"pose": (0, 0)}, r"pose needs \(x, y, theta\), got 2"),
        ({"pose": (0, np.nan, 0)}, "pose holds None, NaN"),
        ({"velocity": (0, 0, 0)}, r"velocity needs \(v, omega\)"),
        ({"goal": (1, 2, 3)}, "give heading_tolerance="),
        ({"goal": "home"}, "goal must be numbers"),
        ({"obstacles": [(1, 2)]}, r"rows of \(x, y, radius\)"),
        ({"obstacles": [(1, 2, 0.3), (1, 2, 0, 0, 0.3)]}, "rows of one length"),
        ({"obstacles": [(1, 2, -0.3)]}, "radius"),
    ],
)
def test_a_bad_argument_is_named_and_changes_nothing(fault, message):
    navigator, shown = spied()
    good = {"time": 9.0, "pose": (0, 0, 0), "velocity": (0, 0), "goal": (5, 0)}
    with pytest.raises(InputError, match=message):
        navigator.step(**good | fault)
    navigator.step(**good | {"time": 1.0})
    assert len(shown()) == 1
