"""The interface of a robot model, for the simulator and the controllers."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from mpcnav_gym.options import Options
from mpcnav_gym.robots.agility import measured_agility
from mpcnav_gym.robots.algebra import Array, Scalar, Vector, clip, runge_kutta

__all__ = ["Footprint", "Limit", "Robot"]

GRAVITY = 9.81
"""m/s², along −z."""


@dataclass(frozen=True)
class Footprint:
    """The robot's true shape about its centre, in its own frame (x forward, z up).

    Attributes:
        kind: A rectangle, or an ellipse or ellipsoid (which covers discs and spheres).
        half_extents: Half the size along each axis, in m; two entries on the ground, three in air.
        corners: If there are any, the true shape is this convex polygon, anticlockwise, in m. The
            other two then give its bounding box, which is safe to use in its place.
    """

    kind: Literal["box", "ellipsoid"]
    half_extents: tuple[float, ...]
    corners: tuple[tuple[float, float], ...] = ()

    @property
    def radius(self) -> float:
        """The radius of the bounding circle or sphere, in m."""
        if self.corners:
            return max(math.hypot(*corner) for corner in self.corners)
        return math.hypot(*self.half_extents) if self.kind == "box" else max(self.half_extents)

    @property
    def inner_radius(self) -> float:
        """The radius of the largest circle or sphere about the centre that lies within, in m."""
        if not self.corners:
            return min(self.half_extents)
        sides = zip(self.corners, self.corners[1:] + self.corners[:1], strict=True)
        return max(min((a[0] * b[1] - a[1] * b[0]) / math.dist(a, b) for a, b in sides), 0.0)


@dataclass(frozen=True)
class Agility:
    """A robot's dynamic limits besides `v_max`, from which controllers derive their defaults.

    Attributes:
        acceleration: From rest, in m/s².
        braking: The deceleration of a straight stop, in m/s². It is finite even where inputs set
            the velocity at once.
        reverse_speed: In m/s; zero if it cannot back up.
        turn_rate: In rad/s; zero if its heading never changes.
        turn_acceleration: In rad/s².
        turning_radius: The minimum, in m; zero if it turns on the spot or has no need to.
        lag: The delay of its motion behind its commands, besides those rate limits, in s.
        sideways: Whether it can move across its heading.
    """

    acceleration: float
    braking: float
    reverse_speed: float
    turn_rate: float
    turn_acceleration: float
    turning_radius: float = 0.0
    lag: float = 0.0
    sideways: bool = False


class Limit(NamedTuple):
    """A bound |value| ≤ limit on a function of the state, in that function's SI unit."""

    value: Scalar
    limit: float


class Robot(Options, ABC):
    """Parameters, limits, footprint and equations of motion, in SI units and a z-up world frame.

    Methods that take a `Vector` work on numbers, batches and symbols (see `algebra`), and return
    lists of scalars. An *input* is in SI units; an *action* is an input scaled to [−1, 1].
    """

    name: ClassVar[str]
    """Names the model in stored files, and picks a controller's default tuning."""
    dimension: ClassVar[int]
    """2 on the ground, 3 in the air."""
    state_names: ClassVar[tuple[str, ...]]
    """The first `dimension` entries of a state are a position."""
    input_names: ClassVar[tuple[str, ...]]
    input_units: ClassVar[tuple[str, ...]] = ()
    """The SI unit of each input, such as "N m", for reports. It may be left out."""
    angle_indices: ClassVar[tuple[int, ...]]
    """The entries of the state that observations wrap to ±π."""
    command_indices: ClassVar[tuple[int, ...]] = ()
    """The entries of the state that hold the last input, if the robot has `input_rates`."""

    v_max: float
    """The speed limit, in m/s."""

    @property
    @abstractmethod
    def footprint(self) -> Footprint:
        """The collision shape."""

    @property
    @abstractmethod
    def input_limits(self) -> tuple[Array, Array]:
        """The lowest and the highest input, each (inputs,)."""

    @property
    def input_rates(self) -> Array | None:
        """The rate limit of each input, per second, (inputs,), or None for no limit."""
        return None

    @property
    def agility(self) -> Agility:
        """The dynamic limits. By default they are measured by simulating `steer`."""
        return Agility(**measured_agility(self))

    @property
    def neutral_input(self) -> Array:
        """The input that keeps a robot at rest, (inputs,)."""
        return np.zeros(len(self.input_names))

    @abstractmethod
    def dynamics(self, state: Vector, inputs: Vector) -> list[Scalar]:
        """Return the time derivative of the state."""

    def center(self, state: Vector) -> list[Scalar]:
        """Return the position of the footprint's centre in m; by default the state's position."""
        return [state[axis] for axis in range(self.dimension)]

    def point_above(self, state: Vector, height: float) -> list[Scalar]:
        """Return the point `height` m from the centre along the body's own z axis."""
        return self.center(state)

    @abstractmethod
    def velocity(self, state: Vector, inputs: Vector) -> list[Scalar]:
        """Return the velocity of that centre, in m/s. Only kinematic models need the inputs."""

    @abstractmethod
    def heading(self, state: Vector) -> Scalar:
        """Return the yaw angle, in rad."""

    @abstractmethod
    def state_limits(self, state: Vector) -> list[Limit]:
        """Return the state constraints of a plan, such as the speed limit."""

    def combined_limits(self, inputs: Vector) -> list[Limit]:
        """Return the bounds on several inputs together, such as on the norm of a velocity.

        Each value is convex and never negative.
        """
        return []

    @abstractmethod
    def steer(self, state: Vector, direction: Vector, speed: Scalar) -> list[Scalar]:
        """Return an input within the limits that brings the velocity toward `speed · direction`.

        `direction` is a unit vector. A robot that cannot move sideways turns to face it, and backs
        up if `speed` is negative. A zero direction and speed ask it to brake or hover. This plain
        feedback law is the fallback after a failed solve and the source of motion primitives,
        so it should stay stable when its input is held for 0.1 s (0.05 s in the air).
        """

    def state_at_rest(self, position: Vector, heading: float) -> Array:
        """Return the state of standing or hovering at a position in m, with a yaw in rad."""
        state = np.zeros(len(self.state_names))
        state[: self.dimension] = position
        if self.dimension == 2:
            state[self.angle_indices[0]] = heading
        return state

    def at_top_speed(self, v_max: float) -> Self:
        """Return this robot with another speed limit, in m/s."""
        return self.replace(v_max=v_max)

    def heavier(self, factor: float) -> Self:
        """Return this robot with its `mass` and `inertia`, if it has them, times a factor."""
        fields = {"mass", "inertia"} & set(type(self).model_fields)
        return self.replace(
            **{name: np.multiply(factor, getattr(self, name)).tolist() for name in fields}
        )

    def govern(self, state: Vector, inputs: Vector, dt: float) -> list[Scalar]:
        """Return the input that is applied for the next `dt` seconds if `inputs` is commanded."""
        return [inputs[index] for index in range(len(self.input_names))]

    def advance(self, state: Vector, inputs: Vector, dt: Scalar) -> list[Scalar]:
        """Return the state after `dt` seconds of constant input, by one Runge-Kutta step."""
        start = [state[index] for index in range(len(self.state_names))]
        return runge_kutta(lambda now: self.dynamics(now, inputs), start, dt)

    def advance_smoothly(self, state: Vector, inputs: Vector, dt: Scalar) -> list[Scalar]:
        """Return `advance` without input saturation, whose zero gradient would stall a solver.

        The two are equal for inputs within `change_limits`.
        """
        return self.advance(state, inputs, dt)

    def change_limits(self, state: Vector, inputs: Vector, dt: Scalar) -> list[Limit]:
        """Return the bounds that `input_rates` put on an input for the next `dt` seconds."""
        if (rates := self.input_rates) is None:
            return []
        return [
            Limit((inputs[axis] - state[index]) / (dt + 1e-9), float(rates[axis]))
            for axis, index in enumerate(self.command_indices)
        ]

    def reachable(self, state: Vector, inputs: Vector, dt: Scalar) -> list[Scalar]:
        """Return the nearest input within `change_limits`, as an initial guess needs."""
        if not self.command_indices:
            return [inputs[axis] for axis in range(len(self.input_names))]
        return self.next_input([state[index] for index in self.command_indices], inputs, dt)

    def next_input(self, previous: Vector, wanted: Vector, dt: Scalar) -> list[Scalar]:
        """Return the input nearest to `wanted` that may be sent `dt` seconds after `previous`."""
        lower, upper = (bound.tolist() for bound in self.input_limits)
        inputs = [wanted[axis] for axis in range(len(lower))]
        if (rates := self.input_rates) is not None:
            for axis, rate in enumerate(rates.tolist()):
                before, step = previous[axis], rate * dt
                inputs[axis] = clip(inputs[axis], before - step, before + step)
        return [clip(*entry) for entry in zip(inputs, lower, upper, strict=True)]

    def action_steps(self, dt: float) -> Array | None:
        """Return the most that an action may change in `dt` seconds, (inputs,), or None."""
        if (rates := self.input_rates) is None:
            return None
        lower, upper = self.input_limits
        return 2 * rates * dt / (upper - lower)

    def to_input(self, action: Array) -> Array:
        """Scale actions (..., inputs) in [−1, 1] to SI units."""
        lower, upper = self.input_limits
        return (upper + lower) / 2 + (upper - lower) / 2 * action

    def to_action(self, inputs: Array) -> Array:
        """Scale inputs (..., inputs) in SI units to [−1, 1]."""
        lower, upper = self.input_limits
        return (2 * inputs - upper - lower) / (upper - lower)


class PlanarRobot(Robot):
    """A ground robot whose state starts with (x, y, θ). By default its state has no limits."""

    dimension = 2
    angle_indices = (2,)

    def heading(self, state: Vector) -> Scalar:
        return state[2]

    def state_limits(self, state: Vector) -> list[Limit]:
        return []


def limit_change(action: Array, last: Array, steps: Array) -> Array:
    """Return the actions (..., inputs) nearest to `action` within `Robot.action_steps` of `last`.

    Controllers apply this to their output, and envs to every action.
    """
    return np.minimum(np.maximum(action, last - steps), last + steps).clip(-1.0, 1.0)
