"""A predictor for noisy sensing: Kalman filters that learn the sensor's noise as they run."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.estimation.ballistics import BallisticPredictor, Ballistics
from mpcnav_gym.controllers.estimation.motion_filter import FilterBank
from mpcnav_gym.controllers.estimation.tracking import ForEachTrack, TrackTable, track_function
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.predictors import Forecast, extrapolate
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.obstacles import ORIENTATION_SIZE, Obstacles
from mpcnav_gym.world.task import Task

_FIRST_NOISE = (0.05, 0.03)
"""What is assumed of a position in m and a velocity in m/s until there are measurements."""
_LEAST_NOISE = (1e-4, 1e-3)
_NOISE_SAMPLES = 200
"""Older measurements of the noise than this many fade out."""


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


@dataclass
class _Noise:
    """A sensor's variance, as a running mean of logarithms, which a turn hardly moves."""

    variance: float
    samples: float = 0.0

    def learn(self, count: float, logarithms: float) -> None:
        if count:
            self.samples = min(self.samples, _NOISE_SAMPLES) + count
            self.variance *= math.exp((logarithms - count * math.log(self.variance)) / self.samples)


@dataclass
class _Episode:
    tracks: TrackTable
    time: float
    noises: list[_Noise] = field(default_factory=lambda: [_Noise(x**2) for x in _FIRST_NOISE])


class KalmanFilter(BallisticPredictor[KalmanOptions]):
    """Estimates each obstacle's position, velocity and kind of motion, and moves it on.

    An observed velocity is used only if it says something new: not if it is zero, as from a sensor
    that gives none, nor if it is the difference of the last two positions. Obstacles that went out
    of sight stay in the forecast for a while, which never holds more than `task.max_obstacles`.

    Args:
        **options: Those of `KalmanOptions`.
    """

    options_type = KalmanOptions

    def __init__(self, task: Task, **options: Any) -> None:
        super().__init__(task, **options)
        update = _update(self.options, task.robot.dimension)
        self._update, self._width = ForEachTrack(update), update.nnz_in(0)

    def forecast(self, observation: Observation, times: Array, memory: Memory) -> Forecast:
        seen, dimension = observation.obstacles, self.task.robot.dimension
        if "kalman" not in memory:
            tracks = TrackTable(self._width, self.options.patience)
            memory["kalman"] = _Episode(tracks, observation.time)
        episode: _Episode = memory["kalman"]
        tracks, dt = episode.tracks, observation.time - episode.time
        found, episode.time = tracks.match(seen.ids, observation.time), observation.time
        if not len(tracks.rows):
            return extrapolate(seen, times)

        lowest = self.resting_heights(seen)
        parts = [seen.positions, seen.velocities, lowest[:, None], seen.ids[:, None]]
        measured = np.concatenate([*parts, seen.semi_axes, seen.orientations], axis=1)
        sightings = np.zeros((len(tracks.rows), 1 + measured.shape[1]))
        sightings[found, 0], sightings[found, 1:] = 1.0, measured
        center = self.task.robot.center(observation.state)
        common = np.array([dt, *self._variances(episode), *center])
        tracks.rows[:], estimates, evidence = self._update(tracks.rows, sightings, common)
        totals = evidence.sum(axis=0).tolist()
        episode.noises[0].learn(*totals[:2])
        episode.noises[1].learn(*totals[2:])

        nearest = estimates[estimates[:, 0].argsort(kind="stable")[: self.task.max_obstacles]]
        ids, rest = nearest[:, 2].astype(seen.ids.dtype), nearest[:, 3:]
        known = Obstacles(ids, *(rest[:, k * dimension : (k + 1) * dimension] for k in range(4)))
        return self.move_on(known, nearest[:, 1], times)

    def _variances(self, episode: _Episode) -> list[float]:
        given = (self.options.position_noise, self.options.velocity_noise)
        return [
            max(learned.variance if told is None else told**2, least**2)
            for told, learned, least in zip(given, episode.noises, _LEAST_NOISE, strict=True)
        ]


@functools.lru_cache(maxsize=8)
def _update(options: KalmanOptions, dimension: int) -> ca.Function:
    """Return (track, sighting, common) → (track, estimate, evidence).

    An estimate is the gap to the robot, 1 for a projectile, and then the fields of `Obstacles`.
    Evidence is a count and a sum of log-variances for the position, and the same for the velocity.
    """

    def symbols(*sizes: int) -> list[ca.SX]:
        return [ca.SX.sym("x", size) for size in sizes]

    bank = FilterBank(dimension, options, options.steady_time)
    traits_size = 2 + dimension + ORIENTATION_SIZE[dimension]
    track = symbols(bank.size, traits_size, 1, dimension, dimension, dimension)
    sighting = symbols(1, dimension, dimension, traits_size)
    common = symbols(1, 2, dimension)
    belief, old_traits, streak, last, last_step, last_velocity = track
    seen, position, velocity, traits = sighting
    dt, variances, robot = common

    traits = ca.if_else(seen, traits, old_traits)
    lowest, number, shape = traits[0], traits[1], traits[2:]
    # A second look at the same moment is no new measurement.
    fresh = seen * ca.logic_or(dt > 0, bank.is_empty(belief))
    step, given = (position - last) / ca.fmax(dt, 1e-9), ca.sumsqr(velocity) > 0
    repeats = ca.logic_and(streak > 0, ca.sumsqr(velocity - step) < 1e-8)
    trust = ca.vertcat(fresh, fresh * given * (1 - repeats))
    belief = bank.update(belief, ca.horzcat(position, velocity), trust, variances, lowest, dt)
    motion, thrown = bank.estimate(belief)
    gap = ca.norm_2(motion[:, 0] - robot) - ca.mmax(shape[:dimension])

    # Differences remove a steady motion and leave 6 and 2 times the variance. Gravity would stay in
    # z, so only x and y count. The log of the mean of two squares is low by Euler's constant.
    evidence = []
    for usable, change, share, least in [
        (streak > 1, (step - last_step) * dt, 6, _LEAST_NOISE[0]),
        ((streak > 0) * given, velocity - last_velocity, 2, _LEAST_NOISE[1]),
    ]:
        logarithm = ca.log(ca.sumsqr(change[:2]) / (2 * share) + least**2 / 4) + np.euler_gamma
        evidence += [fresh * usable, fresh * usable * logarithm]
    recent = ca.if_else(
        fresh,
        ca.vertcat(streak + 1, position, step, velocity),
        ca.vertcat(seen * streak, *track[3:]),
    )
    results = [
        ca.vertcat(belief, traits, recent),
        ca.vertcat(gap, thrown, number, ca.vec(motion), shape),
        ca.vertcat(*evidence),
    ]
    arguments = [ca.vertcat(*group) for group in (track, sighting, common)]
    return track_function(arguments, results)
