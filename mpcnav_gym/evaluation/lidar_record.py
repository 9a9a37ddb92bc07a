"""The record of an episode with lidar: the scans, the map as it was built, and the tracks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.lidar import Lidar
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.snapshot import Sensed

_PER_METRE = 100
_CELL, _ROW = 0.05, 2**31
"""Map points are identified by their grid cell: its size in m, and the cells in a row."""


@dataclass(frozen=True)
class LidarRecord:
    """What the robot sensed at a trajectory's f frames, in SI units and the world frame.

    The map and the tracks are empty unless the policy has a `perception`.

    Attributes:
        angles: (rays,) from the robot's heading.
        poses: (f, 3) the lidar's position, and that heading.
        scans: (f, rays) ranges in whole cm; 0 for no return.
        track_rows: (rows, 6) id, position, velocity and radius of the dynamic obstacles.
        track_starts: (f + 1,) where each frame's rows begin.
        map_rows: (points, 4) a position, the first frame that has it, and the first that no
            longer does.
    """

    angles: Array
    poses: Array
    scans: NDArray[np.uint16]
    track_rows: NDArray[Any]
    track_starts: NDArray[Any]
    map_rows: NDArray[Any]

    def at(self, frame: int) -> Sensed:
        """Return the returns, the map and the tracks of one frame."""
        frame = range(len(self.poses))[frame]
        hit, (x, y, heading) = self.scans[frame] > 0, self.poses[frame]
        ranges, angles = self.scans[frame, hit] / _PER_METRE, heading + self.angles[hit]
        returns = np.column_stack([x + ranges * np.cos(angles), y + ranges * np.sin(angles)])
        present = (self.map_rows[:, 2] <= frame) & (frame < self.map_rows[:, 3])
        rows = self.track_rows[slice(*self.track_starts[frame : frame + 2])].astype(float)
        movers = Obstacles.spheres(rows[:, 1:3], rows[:, 3:5], rows[:, 5])
        movers.ids = rows[:, 0].astype(int)
        return Sensed(returns, self.map_rows[present, :2].astype(float), movers)


class LidarRecorder:
    """Builds a `LidarRecord`. Call `add` at every frame, after the policy has seen the scan."""

    def __init__(self, lidar: Lidar) -> None:
        self._lidar = lidar
        self._scans: dict[int, NDArray[np.uint16]] = {}
        self._tracks: dict[int, Array] = {}
        self._gone: list[Array] = []
        self._cells, self._points = np.empty(0, np.int64), np.empty((0, 3))

    def add(self, step: int, time: float, ranges: Array, perception: Any) -> None:
        """Record a step's scan, and the map and tracks of a `FrontEnd` if there is one."""
        kept = np.rint(ranges * _PER_METRE).clip(1, 2**16 - 1) * (ranges < self._lidar.range)
        self._scans[step] = kept.astype(np.uint16)
        if perception is None:
            return
        movers, points = perception.movers, perception.map.points
        places = movers.positions + (time - perception.time) * movers.velocities
        self._tracks[step] = np.column_stack([movers.ids, places, movers.velocities, movers.radii])
        cells = np.rint(points / _CELL).astype(np.int64) @ (_ROW, 1)
        cells, first = np.unique(cells, return_index=True)
        stays, is_new = _among(self._cells, cells), ~_among(cells, self._cells)
        self._gone.append(np.insert(self._points[~stays], 3, step, axis=1))
        rows = np.insert(points[first], 2, step, axis=1)
        rows[~is_new, 2] = self._points[stays, 2]
        self._cells, self._points = cells, rows

    def record(self, frames: NDArray[Any], centers: Array, headings: Array) -> LidarRecord:
        """Return the record, given each frame's step, footprint's centre and heading."""
        lidar, steps = self._lidar, frames.tolist()
        # An error may have cut the last frame short.
        scans = [self._scans.get(step, np.zeros(lidar.rays, np.uint16)) for step in steps]
        tracks = [self._tracks.get(step, np.empty((0, 6))) for step in steps]
        points = np.concatenate([*self._gone, np.insert(self._points, 3, np.inf, axis=1)])
        points[:, 2:] = frames.searchsorted(points[:, 2:])
        return LidarRecord(
            angles=lidar.angles(),
            poses=np.column_stack([list(map(lidar.origin, centers, headings)), headings]),
            scans=np.array(scans),
            track_rows=np.concatenate(tracks, dtype=np.float32),
            track_starts=np.cumsum([0, *map(len, tracks)]),
            map_rows=points.astype(np.float32),
        )


def _among(some: NDArray[Any], ordered: NDArray[Any]) -> NDArray[np.bool_]:
    """Do `np.isin` for a sorted second argument, in a fraction of its time."""
    return ordered.searchsorted(some, "right") > ordered.searchsorted(some)
