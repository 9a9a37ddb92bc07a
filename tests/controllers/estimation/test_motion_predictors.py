"""The classifier and the Kalman filter, against the simulator's balls and against known paths."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mpcnav_gym.controllers.estimation.classifier import MOTIONS, TrajectoryClassifier
from mpcnav_gym.controllers.estimation.kalman import KalmanFilter
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.crazyflie import CrazyflieAttitude
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.world.movers.throws import Ball, Throw
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

DT = 0.05
AIR = Task(robot=CrazyflieAttitude(), dt=DT, floor=0.0)
GROUND = Task(robot=DiffDrive(), dt=DT)
TIMES = DT * np.arange(21)
both = pytest.mark.parametrize("kind", [TrajectoryClassifier, KalmanFilter])


def observe(task, time, obstacles):
    robot = task.robot
    state, goal = np.zeros(len(robot.state_names)), np.zeros(robot.dimension)
    return Observation(state, goal, time, np.zeros((8, len(robot.input_names))), obstacles)


def spheres(positions, velocities, ids=None):
    positions, velocities = np.array(positions, float), np.array(velocities, float)
    made = Obstacles.spheres(positions, velocities, np.full(len(positions), 0.1))
    made.ids = made.ids if ids is None else np.array(ids)
    return made


def watch(predictor, frames, times=TIMES):
    """Return the forecast after each of the frames, which are one period apart."""
    memory = {}
    return [
        predictor.forecast(observe(predictor.task, step * DT, frame), times, memory)
        for step, frame in enumerate(frames)
    ]


def throw(drag=0.1, restitution=0.78):
    hand, velocity = np.array([4.0, 0.0, 1.5]), np.array([-3.0, 1.0, 2.0])
    return Throw(Ball(0.1, drag, restitution), hand, velocity, release=0.52, arrival=2.0)


def sensed(paths, noise, velocities, seed=0):
    """Return frames for true paths (steps, n, d); `velocities` says what the sensor gives."""
    rng = np.random.default_rng(seed)
    positions = paths + noise * rng.standard_normal(paths.shape)
    given = {
        "none": np.zeros_like(paths),
        "differences": np.diff(positions, axis=0, prepend=positions[:1]) / DT,
        "noisy": np.gradient(paths, DT, axis=0) + 0.1 * rng.standard_normal(paths.shape),
        "garbage": 3.0 * rng.standard_normal(paths.shape),
    }[velocities]
    return [spheres(*frame) for frame in zip(positions, given, strict=True)]


@both
@pytest.mark.parametrize("times", [DT * np.arange(41), 0.1 + np.linspace(0, 1.4, 12) ** 2])
def test_a_ball_is_predicted_through_its_bounces(kind, times):
    ball = throw(0.14, 0.72)
    predictor = kind(AIR, drag=0.14, restitution=0.72)
    forecast = watch(predictor, [ball.at(step * DT) for step in range(21)], times)[-1]
    truth = [ball.at(1.0 + time) for time in times]
    assert ball.hidden(1.0 + times[-1])[0]["bounces"] >= 2
    np.testing.assert_allclose(forecast.positions, [at.positions for at in truth], atol=0.01)
    np.testing.assert_allclose(forecast.velocities, [at.velocities for at in truth], atol=0.05)


@pytest.mark.parametrize("drag", [0.0, 0.14])
def test_without_a_floor_a_projectile_follows_the_differential_equation(drag):
    def rate(_, motion):
        return [*motion[3:], *(np.array([0, 0, -9.81]) - drag * motion[3:])]

    moments = DT * np.arange(26)
    path = solve_ivp(rate, (0, 2), [0, 0, 1, 3, -1, 2], t_eval=moments, rtol=1e-10, atol=1e-12).y.T
    classifier = TrajectoryClassifier(AIR.replace(floor=None), drag=drag, restitution=0.72)
    forecast = watch(classifier, [spheres([row[:3]], [row[3:]]) for row in path[:6]])[-1]
    assert path[-1, 2] < -1
    np.testing.assert_allclose(forecast.positions[:, 0], path[5:, :3], atol=1e-5)


@both
def test_a_ball_that_has_stopped_bouncing_stays_on_the_floor(kind):
    ball = throw()
    for forecast in watch(kind(AIR), [ball.at(step * DT) for step in range(200)])[100:]:
        assert 0.09 < forecast.positions[..., 2].min() <= forecast.positions[..., 2].max() < 0.3


def test_each_obstacle_keeps_its_class_when_their_order_changes():
    ball, classifier, memory = throw(0.06, 0.84), TrajectoryClassifier(AIR), {}
    rng = np.random.default_rng(0)
    for step in range(50):
        time, flying = step * DT, ball.at(step * DT)
        positions = [[1, 1, 1], [time, 2, 1], flying.positions[0]]
        frame = spheres(positions, [[0, 0, 0], [1, 0, 0], flying.velocities[0]], [7, 900, 3])
        frame = frame[rng.permutation(3)]
        named = classifier.classify(observe(AIR, time, frame), memory)
        named = {number: MOTIONS[motion] for number, motion in zip(frame.ids, named, strict=True)}
        assert (named[7], named[900]) == ("static", "linear")
        if not 0.52 < time < 0.52 + 4 * DT:
            assert named[3] == ball.hidden(time)[0]["motion"]
    assert ball.hidden(time)[0]["bounces"] >= 2


def test_the_classifier_takes_a_jittering_obstacle_in_the_plane_as_still():
    forecasts = watch(
        TrajectoryClassifier(GROUND), sensed(np.ones((60, 8, 2)), 0.01, "differences")
    )
    assert np.mean([forecast.velocities == 0 for forecast in forecasts[5:]]) > 0.95


@both
@pytest.mark.parametrize("task", [GROUND, AIR])
def test_exact_straight_motion_is_continued_from_the_first_step(kind, task):
    d = task.robot.dimension
    start, velocities = np.array([[1, 1, 1], [4, 4, 2.0]])[:, :d], np.eye(d)[:2] * [[0], [0.6]]
    frames = [spheres(start + step * DT * velocities, velocities) for step in range(20)]
    for step, forecast in enumerate(watch(kind(task), frames)):
        expected = start + (step * DT + TIMES[:, None, None]) * velocities
        # The filter takes a few steps to learn that the sensor is exact.
        np.testing.assert_allclose(forecast.positions, expected, atol=0.03 if step < 5 else 2e-3)


@pytest.mark.parametrize("velocities", ["none", "differences", "noisy", "garbage"])
def test_kalman_finds_velocities_whatever_the_sensor_gives(velocities):
    true = np.array([[0.0, 0.0], [0.6, 0.0], [-0.5, 1.0], [0.0, 0.0]])
    paths = 10.0 * np.arange(1, 5)[:, None] + DT * np.arange(80)[:, None, None] * true
    forecasts = watch(KalmanFilter(GROUND), sensed(paths, 0.03, velocities))
    errors = np.array([forecast.obstacles.velocities - true for forecast in forecasts[30:]])
    # A difference of two positions would be off by 0.85 m/s.
    assert np.sqrt(np.mean(errors**2)) < 0.06


def test_kalman_follows_a_sharp_turn_within_half_a_second():
    steps = np.where(np.arange(80)[:, None] < 60, [1.0, 0.0], [0.0, 1.0])
    paths = DT * steps.cumsum(axis=0)[:, None]
    forecasts = watch(KalmanFilter(GROUND), sensed(paths, 0.02, "none"))
    assert max(np.abs(each.velocities - [0, 1]).max() for each in forecasts[70:]) < 0.3


@pytest.mark.parametrize("velocities", ["none", "differences"])
def test_kalman_predicts_a_throw_from_noisy_positions(velocities):
    ball = throw(0.13, 0.74)
    paths = np.array([ball.at(step * DT).positions for step in range(60)])
    forecasts = watch(KalmanFilter(AIR), sensed(paths, 0.005, velocities))
    # The ball leaves at step 10, and bounces at steps 26 and 43.
    for step in [*range(16, 20), *range(32, 37)]:
        assert np.linalg.norm(forecasts[step].positions[6] - paths[step + 6]) < 0.06


def test_kalman_carries_a_hidden_obstacle_on_and_then_forgets_it():
    paths = np.array([[[3 - step * DT, 0], [0, 2]] for step in range(100)])
    frames = sensed(paths, 0.01, "none")
    hidden = [*range(30, 45), *range(60, 100)]
    frames = [frame[1:] if step in hidden else frame for step, frame in enumerate(frames)]
    forecasts = watch(KalmanFilter(GROUND), frames)
    for step in range(30, 79):
        by_id = forecasts[step][forecasts[step].obstacles.ids.argsort()]
        assert by_id.obstacles.ids.tolist() == [0, 1]
        np.testing.assert_allclose(by_id.positions[0], paths[step], atol=0.12)
        np.testing.assert_allclose(by_id.velocities[0, 0], [-1, 0], atol=0.15)
    # The hidden one is the nearer throughout, but its memory fades.
    assert [forecasts[step].obstacles.ids[0] for step in (30, 44, 45)] == [0, 1, 0]
    assert forecasts[10].obstacles.ids.tolist() == [1, 0]
    assert forecasts[81].obstacles.ids.tolist() == [1]


TRACKERS = {
    "one id for all": lambda order, step: 0 * order,
    "new ids at every frame": lambda order, step: order + 100 * step,
    "ids that are places in the list": lambda order, step: np.arange(len(order)),
}


@both
@pytest.mark.parametrize("tracker", TRACKERS)
@pytest.mark.parametrize("seed", range(3))
def test_a_forecast_does_not_depend_on_the_trackers_ids(kind, tracker, seed):
    random = np.random.default_rng(seed)
    lanes = np.column_stack([random.uniform(-3, 3, 8), np.arange(8) - 3.6])
    velocities = np.column_stack([random.uniform(-2, 2, 8) * (np.arange(8) % 2), np.zeros(8)])

    def frames(ids):
        for step in range(60):
            positions = lanes + step * DT * velocities
            order = np.linalg.norm(positions, axis=1).argsort()
            yield spheres(positions[order], velocities[order], ids(order, step))

    lasting = watch(kind(GROUND), frames(lambda order, step: order))
    for ours, right in zip(watch(kind(GROUND), frames(TRACKERS[tracker])), lasting, strict=True):
        np.testing.assert_allclose(ours.positions, right.positions, atol=1e-9)


def test_a_seen_obstacle_keeps_its_place_against_nearer_remembered_ones():
    near, far = [[1, 0], [0, 1]], [[8, 0], [0, 9]]
    frames = [spheres(near, np.zeros((2, 2))), spheres(far, np.zeros((2, 2)), [2, 3])]
    assert watch(KalmanFilter(GROUND.replace(max_obstacles=3)), frames)[
        -1
    ].obstacles.ids.tolist() == [0, 2, 3]


def test_kalman_forecasts_no_more_obstacles_than_there_are_slots():
    frames = [spheres([[9 - step, 0]], [[0, 0]], [step]) for step in range(5)]
    forecast = watch(KalmanFilter(GROUND.replace(max_obstacles=2)), frames)[-1]
    assert forecast.obstacles.ids.tolist() == [4, 3]


@both
@pytest.mark.parametrize("task", [GROUND, AIR])
def test_nothing_in_sight_gives_an_empty_forecast(kind, task):
    nothing = np.zeros((0, task.robot.dimension))
    [forecast] = watch(kind(task), [spheres(nothing, nothing)])
    assert forecast.positions.shape == (len(TIMES), *nothing.shape)


@both
def test_a_pickled_predictor_goes_on_alike_and_leaves_earlier_forecasts_alone(kind):
    ball, predictor, memory = throw(), kind(AIR, drag=0.14, restitution=0.72), {}
    for step in range(20):
        earlier = predictor.forecast(observe(AIR, step * DT, ball.at(step * DT)), TIMES, memory)
    kept = earlier.positions.copy(), earlier.obstacles.positions.copy()
    twin, twin_memory = pickle.loads(pickle.dumps((predictor, memory)))
    last = observe(AIR, 1.0, ball.at(1.0))
    np.testing.assert_array_equal(
        predictor.forecast(last, TIMES, memory).positions,
        twin.forecast(last, TIMES, twin_memory).positions,
    )
    np.testing.assert_array_equal(earlier.positions, kept[0])
    np.testing.assert_array_equal(earlier.obstacles.positions, kept[1])


@both
def test_a_second_look_at_the_same_moment_changes_nothing(kind):
    ball, predictor, memory = throw(), kind(AIR), {}
    frames = [ball.at(step * DT) for step in range(30)]
    for step, (frame, once) in enumerate(zip(frames, watch(predictor, frames), strict=True)):
        for _ in range(2):
            again = predictor.forecast(observe(AIR, step * DT, frame), TIMES, memory)
            np.testing.assert_allclose(again.positions, once.positions, atol=1e-6)


@both
def test_bad_options_are_named(kind):
    with pytest.raises(InputError, match="did you mean 'drag'"):
        kind(AIR, darg=0.1)
    with pytest.raises(InputError, match="restitution"):
        kind(AIR, restitution=1.5)


@both
def test_the_memory_stays_small_while_obstacles_come_and_go(kind):
    predictor, memory, sizes = kind(GROUND), {}, []
    for step in range(100):
        frame = spheres([[10 * step, 0], [0, 5]], np.zeros((2, 2)), [step + 1, 0])
        predictor.forecast(observe(GROUND, step * DT, frame), TIMES, memory)
        sizes.append(len(pickle.dumps(memory)))
    assert max(sizes[50:]) < 1.2 * min(sizes[25:50])
