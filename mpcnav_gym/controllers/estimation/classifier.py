"""The trajectory classifier of Lindqvist et al. (2020), §II-E, as a predictor."""

import functools
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from mpcnav_gym.controllers.estimation.association import associate, header_size, track_function
from mpcnav_gym.controllers.estimation.ballistics import BallisticPredictor, Ballistics
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.predictors import Forecast
from mpcnav_gym.native.casadi_functions import ForEachRow
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import GRAVITY
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

__all__ = ["TrajectoryClassifier"]

MOTIONS = ("static", "linear", "projectile")
STATIC, LINEAR, PROJECTILE = range(3)

_MIN_HOP = 0.003
"""An object that cannot rise this far from the floor is rolling, not flying, in m."""


class ClassifierOptions(Ballistics):
    """How obstacles are classified, and how projectiles are taken to fly."""

    history: int = Field(default=5, ge=1, le=100)
    """M: the number of earlier measurements that each class must explain."""


class TrajectoryClassifier(BallisticPredictor[ClassifierOptions]):
    """Predicts each obstacle by the class of motion that best explains its last measurements.

    In the plane nothing is a projectile. After a prediction, `memory["motions"]` holds each
    observed obstacle's class, as an index into `MOTIONS`.

    Args:
        **options: Those of `ClassifierOptions`.
    """

    options_type = ClassifierOptions

    def __init__(self, task: Task, **options: Any) -> None:
        super().__init__(task, **options)
        self._classify = ForEachRow(_classify(self.options, task.robot.dimension))

    def forecast(self, observation: Observation, times: Array, memory: Memory) -> Forecast:
        seen = observation.obstacles
        memory["motions"] = motions = self.classify(observation, memory)
        velocities = seen.velocities * (motions != STATIC)[:, None]
        moving = Obstacles(seen.ids, seen.positions, velocities, seen.semi_axes, seen.orientations)
        return self.propagate(moving, motions == PROJECTILE, times)

    def classify(self, observation: Observation, memory: Memory) -> NDArray[np.intp]:
        """Remember an observation, and return its obstacles' classes (n,)."""
        seen, now, d = observation.obstacles, observation.time, self.task.robot.dimension
        header, patience = header_size(d), self.options.history * self.task.dt
        empty = np.zeros((0, header + (self.options.history + 1) * (2 + 2 * d)))
        tracks = associate(memory.get("classifier", empty), seen, now, patience, 0.0)
        memory["classifier"] = tracks
        pasts, hidden = tracks[: len(seen), header:], tracks[len(seen) :, header:]
        hidden[hidden[:, 1] <= now - patience] = 0.0  # Too old to classify by.
        lowest = self.resting_heights(seen)
        pasts[:], motions = self._classify(
            pasts, seen.positions, seen.velocities, lowest, np.array(now)
        )
        return motions[:, 0].astype(np.intp)


@functools.lru_cache(maxsize=8)
def _classify(options: ClassifierOptions, dimension: int) -> ca.Function:
    """Return (past, position, velocity, resting height, time) → the new past, and the class.

    A past is its measurements, newest first: each is 1 (or 0 for none), time, position, velocity.
    """
    past = ca.SX.sym("past", 2 + 2 * dimension, options.history + 1)
    position, velocity = ca.SX.sym("position", dimension), ca.SX.sym("velocity", dimension)
    lowest, now = ca.SX.sym("lowest"), ca.SX.sym("now")

    # A second observation at the same time replaces the first.
    earlier = ca.if_else(past[1, 0] == now, past[:, 1:], past[:, :-1])
    errors, flight, reached = ca.SX.zeros(3), ca.horzcat(position, velocity), now
    for measurement in ca.horzsplit(earlier):
        taken, time = measurement[0], ca.if_else(measurement[0], measurement[1], now)
        explained = [
            ca.horzcat(position, ca.SX.zeros(dimension)),
            ca.horzcat(position - (now - time) * velocity, velocity),
        ]
        if dimension == 3:
            flight, reached = options.rewind(flight, lowest, taken * (reached - time)), time
            explained.append(flight)
        for motion, expected in enumerate(explained):
            miss = ca.reshape(measurement[2:], dimension, 2) - expected
            errors[motion] += taken * (ca.norm_2(miss[:, 0]) + ca.norm_2(miss[:, 1]))  # Eq. 12.

    # Ties go to the simpler class. At first sight all tie, and only the velocity can tell.
    moves = ca.if_else(earlier[0, 0], errors[LINEAR] < errors[STATIC], ca.sumsqr(velocity) > 0)
    best = ca.if_else(moves, LINEAR, STATIC)
    if dimension == 3:
        airborne = position[2] - lowest + velocity[2] ** 2 / (2 * GRAVITY) > _MIN_HOP
        fits = errors[PROJECTILE] < ca.fmin(errors[STATIC], errors[LINEAR])
        best = ca.if_else(ca.logic_and(airborne, fits), PROJECTILE, best)
    remembered = ca.horzcat(ca.vertcat(1, now, position, velocity), earlier)
    return track_function(
        [ca.vec(past), position, velocity, lowest, now], [ca.vec(remembered), best]
    )
