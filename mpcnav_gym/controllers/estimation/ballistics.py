"""The flight of a thrown object, as predictors model it (Lindqvist et al. 2020, eq. 10)."""

import functools
from typing import Any, ClassVar, Generic, TypeVar

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat

from mpcnav_gym.controllers.predictors import Forecast, extrapolate
from mpcnav_gym.native.casadi_functions import ForEachRow
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import GRAVITY
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

_NO_FLOOR = -1e9
_MIN_DRAG = 1e-6
"""Replaces zero drag, since the closed form divides by it."""


class Ballistics(Options):
    """v̇ = −g z − drag · v in the air. A bounce turns v_z into −restitution · v_z."""

    drag: NonNegativeFloat = 0.1
    """In 1/s."""
    restitution: float = Field(default=0.78, gt=0.0, le=1.0)

    def advance(self, motion: ca.SX, lowest: ca.SX, dt: ca.SX) -> ca.SX:
        """Return the motion `dt` seconds later, after at most one bounce.

        Args:
            motion: (3, 2) a position in m and a velocity in m/s, side by side.
            lowest: The height of the centre of an object that lies on the floor, in m.
        """
        return _fly(motion, lowest, dt, max(self.drag, _MIN_DRAG), self.restitution)

    def rewind(self, motion: ca.SX, lowest: ca.SX, dt: ca.SX) -> ca.SX:
        """Return the motion `dt` seconds earlier: in reverse, drag and bounces add speed."""
        turn = ca.diag([1.0, -1.0])
        drag = -max(self.drag, _MIN_DRAG)
        return _fly(motion @ turn, lowest, dt, drag, 1 / self.restitution) @ turn


OptionsT = TypeVar("OptionsT", bound=Ballistics)


class BallisticPredictor(Generic[OptionsT]):
    """The base of predictors that tell thrown obstacles from the others."""

    options_type: ClassVar[type[Ballistics]] = Ballistics

    def __init__(self, task: Task, **options: Any) -> None:
        self.task = task
        self.options: OptionsT = self.options_type(**options)  # type: ignore[assignment]
        self._flights = functools.cache(lambda moments: ForEachRow(_flight(self.options, moments)))

    def resting_heights(self, obstacles: Obstacles) -> Array:
        """Return the heights (n,) of these obstacles' centres if they lay on the floor, in m."""
        return obstacles.radii + (_NO_FLOOR if self.task.floor is None else self.task.floor)

    def propagate(self, obstacles: Obstacles, thrown: NDArray[Any], times: Array) -> Forecast:
        """Predict the obstacles that are `thrown` (n,) ballistically, and the others linearly."""
        forecast = extrapolate(obstacles, times)
        if self.task.robot.dimension == 2:
            return forecast
        # Made at the first step, so that it doesn't delay the one that sees a throw.
        fly, which = self._flights(len(times)), np.flatnonzero(thrown)
        positions, velocities = forecast.positions, np.empty(forecast.positions.shape)
        velocities[:] = forecast.velocities
        if len(which):
            motions = np.concatenate([obstacles.positions, obstacles.velocities], axis=1)[which]
            [paths] = fly(motions, self.resting_heights(obstacles)[which], times)
            paths = paths.reshape(len(which), len(times), 6).transpose(1, 0, 2)
            positions[:, which], velocities[:, which] = paths[..., :3], paths[..., 3:]
        return Forecast(obstacles, positions, velocities)

    def __reduce__(self) -> tuple[Any, ...]:
        # Compiled code doesn't pickle, and all that a predictor remembers is in `memory`.
        return functools.partial(type(self), **self.options.model_dump()), (self.task,)


@functools.lru_cache(maxsize=16)
def _flight(model: Ballistics, moments: int) -> ca.Function:
    """Return (motion, resting height, times) → the motion at each of the times."""
    symbols = [ca.SX.sym("motion", 3, 2), ca.SX.sym("lowest"), ca.SX.sym("dt")]
    steps = ca.Function("step", symbols, [model.advance(*symbols)]).mapaccum(moments)
    motion, lowest, times = ca.MX.sym("motion", 3, 2), ca.MX.sym("z"), ca.MX.sym("t", 1, moments)
    path = steps(motion, lowest, times - ca.horzcat(0, times)[:, :moments])
    return ca.Function("flight", [motion, lowest, times], [path])


def _fly(motion: ca.SX, lowest: ca.SX, dt: ca.SX, drag: float, restitution: float) -> ca.SX:
    def free(place: ca.SX, speed: ca.SX, gravity: ca.SX, time: ca.SX) -> ca.SX:
        glide = -ca.expm1(-drag * time) / drag
        gained = speed * glide - gravity * (time - glide) / drag
        return ca.horzcat(place + gained, speed - gravity * time - drag * gained)

    later = free(motion[:, 0], motion[:, 1], ca.DM([0.0, 0.0, GRAVITY]), dt)
    # The last moments before a bounce are short enough to take their acceleration as constant.
    depth, falling = lowest - later[2, 0], -later[2, 1]
    gravity = ca.fmax(GRAVITY - drag * falling, 1e-3)
    impact = ca.sqrt(ca.fmax(falling**2 - 2 * gravity * depth, 0.0))
    since = ca.fmin(ca.fmax((falling - impact) / gravity, 0.0), dt)
    rebound = free(lowest, restitution * impact, GRAVITY, since)
    rebound = ca.if_else(rebound[0] > lowest, rebound, ca.horzcat(lowest, 0.0))
    return ca.vertcat(later[:2, :], ca.if_else(depth > 0, rebound, later[2, :]))
