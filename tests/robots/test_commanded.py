import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.car import Car
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.crazyflie import Crazyflie
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.robots.holonomic import Holonomic
from mpcnav_gym.robots.kinematic import Omnidirectional, Unicycle
from mpcnav_gym.robots.outline import Outline
from mpcnav_gym.robots.plant import Plant
from mpcnav_gym.robots.velocity_drive import VelocityDrive

ROBOTS = {
    "drive": VelocityDrive(outline=Outline(length=0.5, width=0.3, offset=(0.1, 0.05))),
    "brisk": VelocityDrive(
        v_max=2, omega_max=4, max_acceleration=20, max_angular_acceleration=25, lag=0.02
    ),
    "sluggish": VelocityDrive(v_reverse=0, max_angular_acceleration=0.8, lag=0.5),
    "car": Car(v_max=1.5, v_reverse=0.6, max_acceleration=2),
    "truck": Car(
        wheelbase=1.0,
        max_steering_rate=0.6,
        lag=0.3,
        outline=Outline(length=1.5, width=0.8, offset=(0.5, 0)),
    ),
}
every_robot = pytest.mark.parametrize("robot", ROBOTS.values(), ids=ROBOTS)


def wild_inputs(robot, rng, steps):
    return robot.to_input(np.repeat(rng.choice([-1.0, 1.0], (steps // 4, 2)), 4, axis=0))


@every_robot
@pytest.mark.parametrize("dt", [0.03, 0.2])
def test_a_step_solves_the_equations_however_short_the_lag(robot, dt):
    state = np.zeros(7)
    for wanted in wild_inputs(robot, np.random.default_rng(0), 24):
        change = np.clip(wanted - state[5:], -robot.input_rates * dt, robot.input_rates * dt)

        def rate(_, x, change=change):
            turning = x[3] * np.tan(x[4]) / robot.wheelbase if robot.name == "car" else x[4]
            drives = (x[5:] - x[3:5]) / robot.lag
            return [x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), turning, *drives, *change / dt]

        exact = solve_ivp(rate, (0, dt), state, rtol=1e-8, atol=1e-10).y[:, -1]
        assert robot.advance(state, wanted, dt) == pytest.approx(exact, abs=0.05 * dt**2)
        assert Plant(robot).advance(state, wanted, dt) == pytest.approx(exact, abs=1e-4)
        state = exact


@every_robot
def test_a_solver_sees_a_gradient_beyond_the_limits_and_the_truth_within(robot):
    state, inputs = [0, 0, 0, 0.3, 0.1, 0.3, 0.1], ca.SX.sym("u", 2)
    after = ca.vertcat(*robot.advance_smoothly(state, inputs, 0.02))
    model = ca.Function("f", [inputs], [after, ca.jacobian(after, inputs)])
    assert (model(robot.input_limits[1])[1].full()[3:5].diagonal() > 0.01).all()
    near = robot.reachable(state, robot.input_limits[1], 0.02)
    assert model(near)[0].full().ravel() == pytest.approx(robot.advance(state, near, 0.02))
    shares = [value / limit for value, limit in robot.change_limits(state, near, 0.02)]
    assert shares == pytest.approx([1, 1], abs=1e-6)


@every_robot
def test_the_velocity_is_that_of_the_footprints_centre(robot):
    state = [1, 2, 0.7, 0.5, 0.3, 0.5, 0.3]
    moved = np.subtract(robot.center(robot.advance(state, state[5:], 1e-4)), robot.center(state))
    assert moved / 1e-4 == pytest.approx(robot.velocity(state, state[5:]), abs=1e-4)


@every_robot
@pytest.mark.parametrize("period", [0.03, 0.2])
def test_steering_reaches_goals_all_round_and_then_stops(robot, period):
    angles, sizes = np.meshgrid(np.linspace(-np.pi, np.pi, 25), [1.5, 2, 4, 10])
    offsets = (sizes * robot.footprint.radius * [np.cos(angles), np.sin(angles)]).reshape(2, -1)
    state, nearest = np.zeros((7, offsets.shape[1])), np.inf
    goals = np.array(robot.center(state)) + offsets
    for _ in range(round(30 / period)):
        way = goals - robot.center(state)
        distance = np.hypot(*way) + 1e-9
        nearest = np.minimum(nearest, distance)
        inputs = robot.steer(state, way / distance, np.minimum(distance, robot.v_max))
        assert np.abs(robot.to_action(np.transpose(inputs))).max() <= 1 + 1e-9
        state = robot.advance(state, inputs, period)
        if nearest.max() < min(robot.footprint.half_extents):
            break
    assert nearest.max() < min(robot.footprint.half_extents)
    for _ in range(round(6 / period)):
        state = robot.advance(state, robot.steer(state, [0.0, 0.0], 0.0), period)
    assert np.abs(state[3:]).max() < 0.01


@every_robot
@pytest.mark.parametrize("speed", [5.0, -5.0])
def test_steering_settles_on_a_heading_forward_and_backward(robot, speed):
    state = np.zeros((7, 20))
    state[2] = np.linspace(-3.1, 3.1, 20)
    for _ in range(100):
        state = robot.advance(state, robot.steer(state, [1.0, 0.0], speed), 0.2)
    expected = robot.v_max if speed > 0 else -robot.agility.reverse_speed
    assert np.abs(np.transpose(robot.velocity(state, None)) - [expected, 0]).max() < 0.02


@pytest.mark.parametrize(
    ("robot", "expected"),
    [
        (
            Compact(),
            {
                "braking": 1.9,
                "acceleration": 1.9,
                "reverse_speed": 2,
                "turn_rate": 2,
                "turn_acceleration": 4,
                "turning_radius": 0,
                "sideways": False,
            },
        ),
        (DiffDrive(), {"braking": 1, "reverse_speed": 1.2, "sideways": False}),
        (Unicycle(), {"turn_rate": np.pi / 4, "braking": 10, "sideways": False}),
        (Omnidirectional(), {"sideways": True, "turning_radius": 0}),
        (Holonomic(), {"sideways": True, "turn_rate": 0, "turning_radius": 0}),
        (Crazyflie(), {"sideways": True}),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_agility_is_measured_where_a_robot_does_not_state_it(robot, expected):
    assert {name: getattr(robot.agility, name) for name in expected} == pytest.approx(
        expected, rel=0.08
    )


def test_a_cars_measured_agility_is_the_stated_one():
    car = Car(lag=0, v_reverse=0.4)
    measured = super(Car, car).agility
    for name in ("braking", "reverse_speed", "turning_radius", "sideways"):
        assert getattr(measured, name) == pytest.approx(getattr(car.agility, name), rel=0.1)


def test_a_polygon_is_centred_on_its_bounding_box_whichever_way_it_is_listed():
    corners = [(0.4, 0), (-0.1, 0.2), (-0.1, -0.2)]
    for listed in (corners, corners[::-1], [*corners, corners[0]]):
        outline = Outline(shape="polygon", corners=listed, offset=(0, 0.1))
        assert outline.center == pytest.approx((0.15, 0.1))
        assert outline.footprint.half_extents == pytest.approx((0.25, 0.2))
        a, b, c = np.array(outline.footprint.corners)
        assert np.linalg.det([b - a, c - a]) == pytest.approx(0.2)


STAR = [(np.cos(angle), np.sin(angle)) for angle in np.arange(5) * 0.8 * np.pi]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"outline": {"shape": "polygon", "corners": [(0, 0), (2, 0), (1, 0.5), (1, 2)]}},
            r"not convex at \(1.0, 0.5\); list",
        ),
        ({"outline": {"shape": "polygon", "corners": STAR}}, "sides cross"),
        (
            {"outline": {"shape": "polygon", "corners": [(0, 0), (1, 1), (1, 0), (0, 1)]}},
            "sides cross",
        ),
        ({"outline": {"shape": "polygon", "corners": [(0, 0), (1, 1), (2, 2)]}}, "not on one line"),
        ({"outline": {"shape": "polygon", "corners": []}}, "at least three"),
        ({"outline": {"shape": "disc", "radius": 1, "width": 1}}, "width does not apply"),
        ({"outline": {"length": 1}}, "width is missing"),
        ({"v_max": 0.5, "v_reverse": 0.6}, "lower v_reverse or raise v_max"),
    ],
)
def test_a_robot_that_cannot_be_is_refused_with_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        VelocityDrive(**options)


@every_robot
def test_a_step_of_no_length_turns_at_the_true_rate_whatever_is_commanded(robot):
    # Gauss-Newton solvers take the curvature of the dynamics from this rate.
    dt, state = ca.SX.sym("dt"), [0.0, 0.0, 0.3, 0.5, 0.2, 0.5, 0.2]
    heading = robot.advance_smoothly(state, [0.7, 0.4], dt)[2]
    rate = ca.Function("rate", [dt], [ca.jacobian(heading, dt)])(0.0)
    assert float(rate) == pytest.approx(robot.yaw_rate(0.5, 0.2), rel=0.01)


@every_robot
def test_a_microsecond_changes_the_speed_as_the_lag_says(robot):
    after = robot.advance([0.0, 0.0, 0.0, 0.2, 0.0, 0.5, 0.0], [0.5, 0.0], 1e-6)
    assert (after[3] - 0.2) / 1e-6 == pytest.approx(0.3 / robot.lag, rel=1e-3)
