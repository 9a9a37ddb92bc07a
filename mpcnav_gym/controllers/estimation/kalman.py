"""A predictor for noisy sensing: Kalman filters that learn the sensor's noise as they run."""

import functools
import math
from typing import Any

import casadi as ca
import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.estimation.association import (
    associate,
    header_size,
    track_function,
    unseen_for,
)
from mpcnav_gym.controllers.estimation.ballistics import BallisticPredictor, Ballistics
from mpcnav_gym.controllers.estimation.motion_filter import FilterBank
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.predictors import Forecast
from mpcnav_gym.native.casadi_functions import ForEachRow
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.obstacles import ORIENTATION_SIZE, Obstacles
from mpcnav_gym.world.task import Task

__all__ = ["KalmanFilter"]

_INITIAL_NOISE = np.array([[0.05**2, 0.0], [0.03**2, 0.0]])
"""(variance, sample count) of a position in m², and of a velocity in m²/s²."""
_MIN_NOISE = (1e-4, 1e-3)
_NOISE_SAMPLES = 200
"""The length of the running mean that estimates the noise."""
_FADING = 2.0
"""For sorting by distance, an unseen obstacle is taken to recede at this speed, in m/s."""


class KalmanOptions(Ballistics):
    """How obstacles are filtered, and how projectiles are taken to fly."""

    position_noise: NonNegativeFloat | None = None
    """The standard deviation on each axis, in m. None learns it from the measurements."""
    velocity_noise: NonNegativeFloat | None = None
    """The same in m/s. A large value ignores the observed velocities."""
    steady_time: PositiveFloat = 4.0
    """How long an obstacle typically keeps to one motion, in s."""
    patience: NonNegativeFloat = 1.0
    """How long an obstacle that went out of sight is still predicted, in s."""


class KalmanFilter(BallisticPredictor[KalmanOptions]):
    """Estimates each obstacle's position, velocity and class of motion, and predicts its path.

    An observed velocity is used only if it says something new: not if it is zero, as from a sensor
    that gives none, nor if it is the difference of the last two positions. Obstacles that went out
    of sight are still predicted for a while, as far as the visible ones leave room within
    `task.max_obstacles`.

    Args:
        **options: Those of `KalmanOptions`.
    """

    options_type = KalmanOptions

    def __init__(self, task: Task, **options: Any) -> None:
        super().__init__(task, **options)
        update = _update(self.options, task.robot.dimension)
        self._update, self._width = ForEachRow(update), update.nnz_in(0)

    def forecast(self, observation: Observation, times: Array, memory: Memory) -> Forecast:
        d, most, now = self.task.robot.dimension, self.task.max_obstacles, observation.time
        seen, header = observation.obstacles[:most], header_size(d)
        table = memory.setdefault("kalman tracks", np.zeros((2 * most, header + self._width)))
        noises = memory.setdefault("kalman noises", _INITIAL_NOISE.copy())
        count, before = memory.get("kalman", (0, now))
        variances = self._variances(noises)
        tracks = associate(table[:count], seen, now, self.options.patience, math.sqrt(variances[0]))
        tracks, count = tracks[: len(table)], min(len(tracks), len(table))
        memory["kalman"] = count, now

        parts = [seen.positions, seen.velocities, self.resting_heights(seen)[:, None]]
        measured = np.concatenate([*parts, seen.ids[:, None], seen.semi_axes, seen.orientations], 1)
        sightings = np.zeros((len(tracks), 1 + measured.shape[1]))
        sightings[: len(seen), 0], sightings[: len(seen), 1:] = 1.0, measured
        common = np.array([now - before, *variances, *self.task.robot.center(observation.state)])
        table[:count, :header] = tracks[:, :header]
        table[:count, header:], estimates, evidence = self._update(
            tracks[:, header:], sightings, common
        )
        # A sensor may give no velocities, so the next sighting is expected by the estimated ones.
        table[: len(seen), 2 + d : header] = estimates[: len(seen), 3 + d : 3 + 2 * d]
        totals = evidence.sum(axis=0)
        _learn(noises[0], totals[0], totals[1])
        _learn(noises[1], totals[2], totals[3])

        ranks = estimates[:, 0] + _FADING * unseen_for(tracks, now)
        remembered = np.arange(len(tracks)) >= len(seen)
        kept = np.sort((ranks + 1e9 * remembered).argsort(kind="stable")[:most])
        nearest = estimates[kept[ranks[kept].argsort(kind="stable")]]
        ids, rest = nearest[:, 2].astype(seen.ids.dtype), nearest[:, 3:]
        known = Obstacles(ids, *(rest[:, k * d : (k + 1) * d] for k in range(4)))
        return self.propagate(known, nearest[:, 1], times)

    def _variances(self, noises: Array) -> list[float]:
        given = (self.options.position_noise, self.options.velocity_noise)
        return [
            max(learned if fixed is None else fixed**2, least**2)
            for fixed, learned, least in zip(given, noises[:, 0], _MIN_NOISE, strict=True)
        ]


def _learn(noise: Array, count: float, logarithms: float) -> None:
    """Update (variance, samples) by a running mean of logarithms, which a turn hardly moves."""
    if count:
        noise[1] = min(noise[1], _NOISE_SAMPLES) + count
        noise[0] *= math.exp((logarithms - count * math.log(noise[0])) / noise[1])


@functools.lru_cache(maxsize=8)
def _update(options: KalmanOptions, dimension: int) -> ca.Function:
    """Return (track, sighting, common) → (track, estimate, evidence).

    An estimate is the gap to the robot, 1 for a projectile, and then the fields of `Obstacles`.
    Evidence is a count and a sum of log-variances for the position, and the same for the velocity.
    """

    def symbols(*sizes: int) -> list[ca.SX]:
        return [ca.SX.sym("x", size) for size in sizes]

    bank = FilterBank(dimension, options, options.steady_time)
    attributes_size = 2 + dimension + ORIENTATION_SIZE[dimension]
    track = symbols(bank.size, attributes_size, 1, dimension, dimension, dimension)
    sighting = symbols(1, dimension, dimension, attributes_size)
    common = symbols(1, 2, dimension)
    belief, old_attributes, streak, last, last_step, last_velocity = track
    seen, position, velocity, attributes = sighting
    dt, variances, robot = common

    attributes = ca.if_else(seen, attributes, old_attributes)
    lowest, number, shape = attributes[0], attributes[1], attributes[2:]
    # A second observation at the same time is no new measurement.
    fresh = seen * ca.logic_or(dt > 0, bank.is_empty(belief))
    step, given = (position - last) / ca.fmax(dt, 1e-9), ca.sumsqr(velocity) > 0
    repeats = ca.logic_and(streak > 0, ca.sumsqr(velocity - step) < 1e-8)
    is_measured = ca.vertcat(fresh, fresh * given * (1 - repeats))
    belief = bank.update(belief, ca.horzcat(position, velocity), is_measured, variances, lowest, dt)
    motion, thrown = bank.estimate(belief)
    gap = ca.norm_2(motion[:, 0] - robot) - ca.mmax(shape[:dimension])

    # Differences remove a steady motion and leave 6 and 2 times the variance. Gravity would stay in
    # z, so only x and y count. The log of the mean of two squares is low by Euler's constant.
    evidence = []
    for usable, change, share, least in [
        (streak > 1, (step - last_step) * dt, 6, _MIN_NOISE[0]),
        ((streak > 0) * given, velocity - last_velocity, 2, _MIN_NOISE[1]),
    ]:
        logarithm = ca.log(ca.sumsqr(change[:2]) / (2 * share) + least**2 / 4) + np.euler_gamma
        evidence += [fresh * usable, fresh * usable * logarithm]
    recent = ca.if_else(
        fresh,
        ca.vertcat(streak + 1, position, step, velocity),
        ca.vertcat(seen * streak, *track[3:]),
    )
    results = [
        ca.vertcat(belief, attributes, recent),
        ca.vertcat(gap, thrown, number, ca.vec(motion), shape),
        ca.vertcat(*evidence),
    ]
    arguments = [ca.vertcat(*group) for group in (track, sighting, common)]
    return track_function(arguments, results)
