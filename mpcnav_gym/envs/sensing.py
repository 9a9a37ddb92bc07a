"""The robot's sensors: obstacle detection with range, occlusion and noise, and a lidar."""

import math

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.envs.scanner import Scanner
from mpcnav_gym.envs.scenario import Scenario, Streams
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.contact import ContactMonitor, Pose, gaps_from
from mpcnav_gym.world.geometry.shapes import ray_distances
from mpcnav_gym.world.obstacles import Obstacles


class Sensor:
    """The sensors of one episode. Detection is from the footprint's centre, a scan from its mount.

    Args:
        scanner: Casts the lidar's rays in C, with NumPy's results up to rounding.
    """

    def __init__(
        self, scenario: Scenario, streams: Streams, scanner: Scanner | None = None
    ) -> None:
        self._scenario, self._streams, self._map = scenario, streams, scenario.task.map
        self._noisy = bool(scenario.position_noise or scenario.velocity_noise)
        self._lidar, self._scanner = scenario.scanner, scanner
        self._previous: dict[int, Array] = {}

    def detect(self, step: int, pose: Pose, contacts: ContactMonitor) -> Obstacles:
        """Return the obstacles as they are observed, nearest first. Call it once a step."""
        scenario, order = self._scenario, contacts.order
        if scenario.sensing == "lidar":
            order = order[:0]
        elif scenario.sensor_range is not None:
            order = order[contacts.gaps[order] <= scenario.sensor_range]
        if scenario.occlusion and len(order):
            order = order[self._in_sight(np.array(pose.center), contacts.obstacles, order)]
        altered = self._noisy or scenario.estimated_velocities or scenario.assumed_radius
        if not altered or not len(order):
            self._previous = {}
            return contacts.obstacles.take(order[: scenario.max_obstacles])
        seen = contacts.obstacles[order]
        if scenario.assumed_radius:
            seen.semi_axes[:], seen.orientations[:] = scenario.assumed_radius, 0.0
        # An obstacle's noise depends on the step and its id, not on what else is in sight.
        shape = (seen.ids.max() + 1, 2, scenario.dimension)
        noise = self._streams.noise(step).standard_normal(shape)[seen.ids]
        seen.positions += scenario.position_noise * noise[:, 0]
        if scenario.estimated_velocities:
            seen.velocities = self._differences(seen)
        seen.velocities += scenario.velocity_noise * noise[:, 1]
        return seen[gaps_from(pose.center, seen).argsort(kind="stable")]

    def scan(self, pose: Pose, contacts: ContactMonitor) -> Array:
        """Return the lidar's ranges in m, with noise on the rays that hit. Call it once a step."""
        lidar = self._lidar
        assert lidar is not None
        origin = lidar.origin(pose.center, pose.heading)
        if self._scanner is not None and self._scanner.is_compiled:
            ranges = self._scanner.cast(origin, pose.heading, contacts.obstacles)
        else:
            near = contacts.obstacles[contacts.gaps < lidar.range + math.hypot(*lidar.mount)]
            ranges = self._cast(origin, lidar.angles(pose.heading), lidar.range, near)
        if lidar.noise:
            errors = self._streams.scan.normal(0.0, lidar.noise, lidar.rays)
            ranges = (ranges + errors * (ranges < lidar.range)).clip(0.0, lidar.range)
        return ranges

    def _cast(self, origin: list[float], angles: Array, reach: float, near: Obstacles) -> Array:
        directions = np.zeros((len(angles), len(origin)))
        directions[:, 0], directions[:, 1] = np.cos(angles), np.sin(angles)
        ranges = np.full(len(angles), reach)
        if len(near):
            ranges = ray_distances(np.array(origin), directions, near).min(axis=1, initial=reach)
        if self._map is not None:
            ranges = np.minimum(ranges, self._map.cast_rays(origin, angles, reach))
        return ranges

    def _in_sight(self, eye: Array, obstacles: Obstacles, which: NDArray) -> NDArray[np.bool_]:
        """Tell for each obstacle whether the ray toward its centre hits it before anything else."""
        offsets = obstacles.positions[which] - eye
        directions = offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-12)
        directions[~directions.any(axis=1), 0] = 1.0
        hits = ray_distances(eye, directions, obstacles)
        own, first = hits[np.arange(len(which)), which], hits.min(axis=1)
        if self._map is not None:
            angles = np.arctan2(directions[:, 1], directions[:, 0])
            first = np.minimum(first, self._map.cast_rays(eye, angles, float(own.max()) + 1.0))
        return own <= first

    def _differences(self, seen: Obstacles) -> Array:
        """Return finite-difference velocities, which are zero for obstacles that just appeared."""
        now = dict(zip(seen.ids.tolist(), seen.positions.copy(), strict=True))
        before = np.array([self._previous.get(number, at) for number, at in now.items()])
        self._previous = now
        return (seen.positions - before) / self._scenario.dt
