"""The arrays that a batch's compiled code works on. batch.h describes each of them."""

import ctypes
import math
from typing import Any

import numpy as np

from mpcnav_gym.envs.batch import native
from mpcnav_gym.envs.batch.equations import UPDATES, Equations
from mpcnav_gym.envs.layouts.placement import ATTEMPTS
from mpcnav_gym.envs.layouts.scatter import Scatter
from mpcnav_gym.envs.scenario import Scenario
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world import contact
from mpcnav_gym.world.contact_batch import require_round
from mpcnav_gym.world.movers.motion import Mover
from mpcnav_gym.world.observation import ObservationLayout
from mpcnav_gym.world.obstacles import ORIENTATION_SIZE, Obstacles


class Memory:
    """Owns the C struct `batch`, and keeps alive every array that it points to."""

    def __init__(
        self, scenario: Scenario, count: int, equations: Equations, generated: ctypes.CDLL
    ) -> None:
        self._scenario, self._generated = scenario, generated
        self._size = size = scenario.task.robot.dimension
        self.batch, self._arrays = _settings(scenario, count, equations), dict[str, Any]()
        for name in UPDATES:
            setattr(self.batch, name, self._address(name))
        table = self._share("table", np.zeros((equations.height, self.batch.stride)))
        self.table = table[:, :count]
        self.episodes = self._share("episodes", np.zeros(count, native.EPISODE))
        sizes = ObservationLayout(scenario.task).sizes
        keys = [key for key in sizes if key.startswith("obstacle")]
        self._seen_type = np.dtype([(key, "f8", (count, sizes[key])) for key in keys])
        self._allocate_obstacle_entries()
        self.discs = np.zeros((count, 2 * size + 2 + ORIENTATION_SIZE[size], 0))
        self.courses = np.zeros((count, 0), native.course_type(size))
        self._order = np.zeros((count, 0), np.int32)
        self._reserve(1)

    def take_observation(self) -> dict[str, Array]:
        """Return the obstacle entries that the C code wrote, and allocate the next ones."""
        entries = {key: self._seen[key] for key in self._seen_type.names or ()}
        self._allocate_obstacle_entries()
        return entries

    def write_discs(self, index: int, present: Obstacles) -> None:
        """Set an env's discs to their state at time 0."""
        require_round(present)
        count = self.episodes["discs"][index] = len(present)
        self._reserve(count)
        columns = [present.positions, present.velocities, present.semi_axes[:, :1]]
        columns += [present.ids[:, None], present.orientations]
        self.discs[index, :, :count] = np.concatenate(columns, axis=1).T

    def write_courses(self, index: int, periods: Array, angles: Array, groups: Any) -> None:
        """Set the discs' turn periods in s, their turn angles in rad, and their groups."""
        courses = self.courses[index, : len(periods)]
        courses["due"], courses["period"], courses["turned_at"] = periods, periods, 0.0
        courses["cosine"], courses["sine"] = np.cos(angles), np.sin(angles)
        courses["group"] = groups

    def discs_at(self, index: int, time: float) -> Obstacles:
        """Return the discs of an episode that is not delegated, given its current time in s."""
        size, rows = self._size, self.discs[index, :, : self.episodes["discs"][index]].T
        velocities = rows[:, size : 2 * size].copy()
        return Obstacles.spheres(rows[:, :size] + time * velocities, velocities, rows[:, 2 * size])

    def set_layout(self, scatters: list[Scatter], start: list[float]) -> None:
        """Give the C code the scatters to sample, and an env's initial column."""
        batch, described, discs = self.batch, (native.Scatter * len(scatters))(), 0
        for index, scatter in enumerate(scatters):
            keep_out = np.array([[*point, distance] for point, distance in scatter.keep_out], float)
            members, size = np.array(scatter.members, float), len(scatter.members)
            self._arrays[f"scatter{index}"] = members, keep_out
            described[index] = native.Scatter(
                *(scatter.groups, size, len(keep_out), *scatter.span, scatter.turn_period),
                *(np.cos(Mover.turn_angle), np.sin(Mover.turn_angle)),
                *(self._address(f"shape{index}"), members.ctypes.data, keep_out.ctypes.data),
            )
            discs += scatter.groups * size
        self._arrays["scatters"], batch.scatters = described, ctypes.addressof(described)
        batch.scatter_count, batch.attempts = len(scatters), ATTEMPTS
        batch.xmin, batch.ymin, batch.xmax, batch.ymax = self._scenario.region  # type: ignore[attr-defined]
        self._share("start", np.array(start))
        self._reserve(discs)

    def _allocate_obstacle_entries(self) -> None:
        block: Any = np.empty(self._seen_type.itemsize // 8)
        # Several times faster than `block.ctypes.data`.
        self.batch.seen = ctypes.addressof(ctypes.c_char.from_buffer(block))
        self._seen = np.ndarray((), self._seen_type, block)

    def _reserve(self, discs: int) -> None:
        old, new = self.batch.capacity, native.LANES * math.ceil(discs / native.LANES)
        if new <= old:
            return

        def wider(name: str, narrow: Any) -> Any:
            wide = np.zeros((*narrow.shape[:-1], new), narrow.dtype)
            wide[..., :old] = narrow
            return self._share(name, wide)

        self.discs, self.courses = wider("discs", self.discs), wider("courses", self.courses)
        self._order, self.batch.capacity = wider("order", self._order), new
        self.discs[:, 2 * self._size, old:] = -np.inf
        self.placed = self._share("placed", np.zeros((self.batch.count, self._size + 1, new)))

    def _share(self, name: str, array: Any) -> Any:
        self._arrays[name] = array
        setattr(self.batch, name, array.ctypes.data)
        return array

    def _address(self, function: str) -> int | None:
        return ctypes.cast(getattr(self._generated, function), ctypes.c_void_p).value


def _settings(scenario: Scenario, count: int, equations: Equations) -> native.Batch:
    task, footprint = scenario.task, scenario.task.robot.footprint
    return native.Batch(
        count=count,
        slots=task.max_obstacles,
        is_box=footprint.kind == "box",
        height=equations.height,
        # An odd number of cache lines keeps a column's entries from evicting each other.
        stride=8 * (math.ceil(count / 8) | 1),
        lidar=scenario.lidar,
        draws_sides=not scenario.reactive,
        dt=task.dt,
        radius=footprint.radius,
        swing=contact.swing_radius(footprint),
        half_length=footprint.half_extents[0],
        half_width=footprint.half_extents[1],
        floor=-math.inf if task.floor is None else task.floor,
        range=scenario.sensor_range or math.inf,
        sample_spacing=contact.SAMPLE_SPACING,
        precision=contact.PRECISION,
        tolerance=contact.TOLERANCE,
    )
