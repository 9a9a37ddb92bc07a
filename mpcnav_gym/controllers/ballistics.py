"""The flight of a thrown object, as predictors model it (Lindqvist et al. 2020, eq. 10)."""

import functools

import casadi as ca
import numpy as np
from pydantic import Field, NonNegativeFloat

from mpcnav_gym.controllers.predictors import Forecast, extrapolate
from mpcnav_gym.ocp.interpreted import call
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import GRAVITY
from mpcnav_gym.world.obstacles import Obstacles

_NO_FLOOR = -1e9
_LEAST_DRAG = 1e-6
"""Stands in for no drag, which the closed form divides by."""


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
        return _fly(motion, lowest, dt, max(self.drag, _LEAST_DRAG), self.restitution)

    def rewind(self, motion: ca.SX, lowest: ca.SX, dt: ca.SX) -> ca.SX:
        """Return the motion `dt` seconds earlier: in reverse, drag and bounces add speed."""
        turn = ca.diag([1.0, -1.0])
        drag = -max(self.drag, _LEAST_DRAG)
        return _fly(motion @ turn, lowest, dt, drag, 1 / self.restitution) @ turn

    def forecast(
        self, obstacles: Obstacles, thrown: Array, floor: float | None, times: Array
    ) -> Forecast:
        """Let the obstacles with the indices `thrown` fly, and the others keep their velocity."""
        forecast = extrapolate(obstacles, times)
        if not len(thrown):
            return forecast
        forecast.velocities = forecast.velocities.repeat(len(times), axis=0)
        start = np.concatenate([obstacles.positions, obstacles.velocities], axis=1)[thrown]
        flights = _flights(self.drag, self.restitution, len(times), len(thrown))
        [paths] = call(flights, start, resting_heights(obstacles, floor)[thrown], times)
        paths = paths.reshape(len(thrown), len(times), 6).swapaxes(0, 1)
        forecast.positions[:, thrown] = paths[..., :3]
        forecast.velocities[:, thrown] = paths[..., 3:]
        return forecast


def resting_heights(obstacles: Obstacles, floor: float | None) -> Array:
    """Return the heights (n,) of the centres of these obstacles if they lay on the floor, in m."""
    return obstacles.radii + (_NO_FLOOR if floor is None else floor)


@functools.lru_cache(maxsize=64)
def _flights(drag: float, restitution: float, moments: int, count: int) -> ca.Function:
    """Return (motions, resting heights, times) → each object's motion at each of the times."""
    if count > 1:
        return _flights(drag, restitution, moments, 1).map("flights", "serial", count, [2], [])
    model = Ballistics(drag=drag, restitution=restitution)
    start, lowest, times = ca.SX.sym("start", 3, 2), ca.SX.sym("lowest"), ca.SX.sym("t", moments)
    path = [start]
    for dt in ca.vertsplit(ca.diff(ca.vertcat(0, times))):
        path.append(model.advance(path[-1], lowest, dt))
    return ca.Function("flight", [start, lowest, times], [ca.horzcat(*path[1:])])


def _fly(motion: ca.SX, lowest: ca.SX, dt: ca.SX, drag: float, restitution: float) -> ca.SX:
    def free(place: ca.SX, speed: ca.SX, pull: ca.SX, time: ca.SX) -> ca.SX:
        glide = -ca.expm1(-drag * time) / drag
        gained = speed * glide - pull * (time - glide) / drag
        return ca.horzcat(place + gained, speed - pull * time - drag * gained)

    later = free(motion[:, 0], motion[:, 1], ca.DM([0.0, 0.0, GRAVITY]), dt)
    # The last moments before a bounce are short enough to take their acceleration as constant.
    depth, falling = lowest - later[2, 0], -later[2, 1]
    pull = ca.fmax(GRAVITY - drag * falling, 1e-3)
    impact = ca.sqrt(ca.fmax(falling**2 - 2 * pull * depth, 0.0))
    since = ca.fmin(ca.fmax((falling - impact) / pull, 0.0), dt)
    rebound = free(lowest, restitution * impact, GRAVITY, since)
    rebound = ca.if_else(rebound[0] > lowest, rebound, ca.horzcat(lowest, 0.0))
    return ca.vertcat(later[:2, :], ca.if_else(depth > 0, rebound, later[2, :]))
