"""The simulated Crazyflie: a rigid body under an attitude loop, a mixer and four motors."""

import math

from mpcnav_gym.robots.algebra import Scalar, Vector, atan2, clip, cos, runge_kutta, sin, sqrt
from mpcnav_gym.robots.base import GRAVITY
from mpcnav_gym.robots.crazyflie import Airframe, CrazyflieAttitude
from mpcnav_gym.robots.plant import Plant
from mpcnav_gym.robots.rigid_body import STATE_NAMES, angular_acceleration

ARM = 0.0325
"""A rotor's distance from the body's x axis, and from its y axis, in m."""
ROTOR_SIGNS = ((1, 1, -1), (1, -1, 1), (-1, -1, -1), (-1, 1, 1))
"""The sign of each rotor's torque about the body's x, y and z axes."""
LEVERS = (ARM, ARM, 0.006)
"""A rotor's torque about each axis per N of thrust, in m."""
MOTOR_LAG = 0.02
"""The time constant of a rotor's thrust, in s."""
MAX_RATE = 100.0
"""Angular velocity is cut off here, in rad/s, so that an endless tumble stays finite."""


def rotate(quaternion: Vector, vector: Vector, inverse: bool = False) -> list[Scalar]:
    """Turn a vector from the body frame to the world, or back, by a quaternion (x, y, z, w)."""
    x, y, z = quaternion[0], quaternion[1], quaternion[2]
    w = -quaternion[3] if inverse else quaternion[3]
    a, b, c = vector[0], vector[1], vector[2]
    p, q, r = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return [a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p]


def _to_euler(quaternion: Vector) -> list[Scalar]:
    x, y, z, w = (quaternion[index] for index in range(4))
    side, up = 2 * (w * x + y * z), 1 - 2 * (x * x + y * y)
    return [
        atan2(side, up),
        atan2(2 * (w * y - z * x), sqrt(side**2 + up**2)),
        atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    ]


def _to_quaternion(roll: Scalar, pitch: Scalar, yaw: Scalar) -> list[Scalar]:
    cr, cp, cy = cos(roll / 2), cos(pitch / 2), cos(yaw / 2)
    sr, sp, sy = sin(roll / 2), sin(pitch / 2), sin(yaw / 2)
    return [
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    ]


class QuadrotorPlant(Plant):
    """Full state: position, quaternion, velocity, body rates, and the four rotors' thrusts in N.

    The quaternion lets it tumble through any attitude. Without `rotors`, the commanded wrench
    acts at once and the last four entries stay as they are.

    Attributes:
        attitude: The model, if its inputs go through the attitude loop.
    """

    model: Airframe
    robot: Airframe

    def __init__(self, model: Airframe, mass_scale: float = 1.0, rotors: bool = False) -> None:
        super().__init__(model, mass_scale)
        self.rotors = rotors
        self.attitude = model if isinstance(model, CrazyflieAttitude) else None
        self.longest_substep = 0.005 if rotors or self.attitude else 0.01

    def embed(self, state: Vector) -> list[Scalar]:
        known = {name: state[index] for index, name in enumerate(self.model.state_names)}
        body = [known.get(name, 0.0) for name in STATE_NAMES]
        hover = self.robot.mass * GRAVITY / 4
        return [*body[:3], *_to_quaternion(*body[3:6]), *body[6:], *[hover] * 4]

    def observe(self, full: Vector) -> list[Scalar]:
        body = dict(zip(STATE_NAMES, [*full[:3], *_to_euler(full[3:7]), *full[7:13]], strict=True))
        return [body[name] for name in self.model.state_names]

    def actuate(
        self, full: Vector, inputs: Vector, duration: float
    ) -> tuple[list[Scalar], list[Scalar]]:
        """Return the mean thrust and body torques over a substep, and the rotors at its end."""
        wrench = self._attitude_loop(self.attitude, full, inputs) if self.attitude else inputs
        if not self.rotors:
            return list(wrench), list(full[13:])
        left = math.exp(-duration / MOTOR_LAG)
        mean_left = (1 - left) * MOTOR_LAG / duration
        means, ends = [], []
        for signs, now in zip(ROTOR_SIGNS, full[13:], strict=True):
            share = wrench[0] + sum(signs[i] * wrench[1 + i] / LEVERS[i] for i in range(3))
            wanted = clip(share, 0.0, self.model.max_thrust) / 4
            means.append(wanted + mean_left * (now - wanted))
            ends.append(wanted + left * (now - wanted))
        torques = [
            lever * sum(signs[i] * mean for signs, mean in zip(ROTOR_SIGNS, means, strict=True))
            for i, lever in enumerate(LEVERS)
        ]
        return [sum(means), *torques], ends

    def acceleration(self, full: Vector, thrust: Scalar) -> list[Scalar]:
        """Return the acceleration by thrust, drag and gravity, in the world frame."""
        lift = rotate(full[3:7], [0.0, 0.0, thrust / self.robot.mass])
        lift[2] -= GRAVITY
        drag = self.attitude.drag if self.attitude else (0.0, 0.0, 0.0)
        return [lift[axis] - drag[axis] * full[7 + axis] for axis in range(3)]

    def substep(self, full: Vector, inputs: Vector, duration: float) -> list[Scalar]:
        wrench, rotors = self.actuate(full, inputs, duration)

        def rate(body: Vector) -> list[Scalar]:
            (x, y, z, w), (p, q, r) = body[3:7], body[10:13]
            return [
                *body[7:10],
                (w * p + y * r - z * q) / 2,
                (w * q + z * p - x * r) / 2,
                (w * r + x * q - y * p) / 2,
                -(x * p + y * q + z * r) / 2,
                *self.acceleration(body, wrench[0]),
                *angular_acceleration(self.robot.inertia, body[10:13], wrench[1:]),
            ]

        body = runge_kutta(rate, full[:13], duration)
        length = sqrt(sum(part**2 for part in body[3:7]))
        quaternion = [part / length for part in body[3:7]]
        rates = [clip(part, -MAX_RATE, MAX_RATE) for part in body[10:]]
        return [*body[:3], *quaternion, *body[7:10], *rates, *rotors]

    def _attitude_loop(
        self, model: CrazyflieAttitude, full: Vector, inputs: Vector
    ) -> list[Scalar]:
        """Return the wrench that tracks the Euler rates of the model's first-order lag."""
        roll, pitch, yaw = _to_euler(full[3:7])
        rolling, pitching = (inputs[1] - roll) / model.lag, (inputs[2] - pitch) / model.lag
        yawing = -yaw / model.lag
        wanted = [
            rolling - sin(pitch) * yawing,
            cos(roll) * pitching + sin(roll) * cos(pitch) * yawing,
            cos(roll) * cos(pitch) * yawing - sin(roll) * pitching,
        ]
        # With motor lag, the higher gain would oscillate.
        gain = 40.0 if self.rotors else 180.0
        torques = [
            clip(model.inertia[i] * gain * (wanted[i] - full[10 + i]), -limit, limit)
            for i, limit in enumerate(model.max_torques)
        ]
        return [model.mass * inputs[0], *torques]
