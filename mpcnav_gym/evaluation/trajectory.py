"""The stored trajectory of one episode."""

import io
import zipfile
import zlib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.lidar_record import LidarRecord
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.obstacles import Obstacles

__all__ = ["Trajectory"]

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Trajectory:
    """An episode of n steps, in SI units and the world frame, free of sensor noise.

    The robot is kept at every step. Obstacles and plans, which are far larger, are kept at f
    *frames*, 10 to 25 a second; a replay of the actions gives the rest.

    Attributes:
        times: (n + 1,) seconds since the reset.
        states: (n + 1, states) of the robot's model.
        positions: (n + 1, d) the footprint's centre.
        headings: (n + 1,) yaw angles.
        speeds: (n + 1,) of the footprint's centre.
        actions: (n, inputs) exactly as the policy gave them.
        inputs: (n, inputs) what the robot applied, after any delay and speed limit.
        clearances: (n,) the gap between true shapes in each step.
        solve_seconds: (n,) the wall-clock time of each `predict`.
        goal: (d,) a position, followed by a heading if the task has one.
        frames: (f,) the step of each frame. The first is 0 and the last is n.
        obstacle_rows: (rows, columns) id, position, velocity, semi-axes and orientation.
        obstacle_starts: (f + 1,) where each frame's rows begin.
        plan_rows: (rows, d) planned positions.
        plan_starts: (f + 1,) where each frame's rows begin.
        lidar: Under `sensing="lidar"`, what the robot sensed. Its arrays are optional entries of
            the file, with the prefix `lidar_`.
    """

    times: Array
    states: Array
    positions: Array
    headings: Array
    speeds: Array
    actions: Array
    inputs: Array
    clearances: Array
    solve_seconds: Array
    goal: Array
    frames: NDArray[Any]
    obstacle_rows: NDArray[Any]
    obstacle_starts: NDArray[Any]
    plan_rows: NDArray[Any]
    plan_starts: NDArray[Any]
    lidar: LidarRecord | None = None

    def obstacles(self, frame: int) -> Obstacles:
        """Return the obstacles at step `frames[frame]`."""
        d = self.positions.shape[1]
        rows = _rows_of(frame, self.obstacle_rows, self.obstacle_starts)
        ids, *rest = np.split(rows, [1, 1 + d, 1 + 2 * d, 1 + 3 * d], axis=1)
        return Obstacles(ids[:, 0].astype(int), *rest)

    def plan(self, frame: int) -> Array:
        """Return the positions (stages, d) planned at step `frames[frame]`, if any."""
        return _rows_of(frame, self.plan_rows, self.plan_starts)

    def to_bytes(self) -> bytes:
        """Return the contents of an `.npz` file."""
        arrays = {name: getattr(self, name) for name in _ENTRIES}
        if self.lidar is not None:
            arrays |= {entry: getattr(self.lidar, name) for name, entry in _LIDAR_ENTRIES.items()}
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w", compresslevel=1) as archive:
            for name, array in {"format_version": FORMAT_VERSION, **arrays}.items():
                # Only these compress well. The rest would take long to shrink by a fifth.
                repeats = name in ("obstacle_rows", "lidar_scans")
                archive.compression = zipfile.ZIP_DEFLATED if repeats else zipfile.ZIP_STORED
                with archive.open(f"{name}.npy", "w") as entry:
                    np.save(entry, array)
        return file.getvalue()

    @classmethod
    def load(cls, path: Path) -> "Trajectory":
        """Read an `.npz` file. This runs no code."""
        try:
            with path.open("rb") as file, np.load(file) as arrays:
                version = int(arrays["format_version"])
                if version == FORMAT_VERSION:
                    return cls(**{name: arrays[name] for name in _ENTRIES}, lidar=_lidar_in(arrays))
        except FileNotFoundError:
            raise InputError(f"{path}: no such trajectory file") from None
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError(f"{path} is damaged, or is not a trajectory") from None
        raise InputError(f"{path} has format version {version}; upgrade mpcnav-gym")


_ENTRIES = [field.name for field in fields(Trajectory) if field.name != "lidar"]
_LIDAR_ENTRIES = {field.name: f"lidar_{field.name}" for field in fields(LidarRecord)}


def _lidar_in(arrays: Any) -> LidarRecord | None:
    if "lidar_scans" not in arrays:
        return None
    return LidarRecord(**{name: arrays[entry] for name, entry in _LIDAR_ENTRIES.items()})


def _rows_of(frame: int, rows: NDArray[Any], starts: NDArray[Any]) -> Array:
    return rows[starts[:-1][frame] : starts[1:][frame]].astype(float)
